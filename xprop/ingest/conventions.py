"""What data centres, instruments and models call things. A new convention is a new line here.

Patterns are regular expressions that must match a whole name, in any letter case.
"""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np


def _either(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns), re.IGNORECASE)


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    """The lower-case words of a name, whether it is joined by spaces, marks or capitals."""
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()))


def attribute_numbers(value: Any) -> list[float]:
    """The numbers in an attribute, even if they are written as text. NaN is left out."""
    if value is None:
        return []
    if isinstance(value, str):
        value = re.findall(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", value)
    try:
        return [x for x in np.ravel(value).astype(complex).real.tolist() if x == x]
    except (TypeError, ValueError):
        return []


def fill_values(attrs: Mapping[Any, Any]) -> list[float]:
    """The numbers that a variable declares to stand for missing, unless decoding has used them."""
    return [
        number
        for key, value in attrs.items()
        if re.fullmatch("(?i)_?(fill|missing|bad)_?values?", str(key))
        for number in attribute_numbers(value)
        # Under a name that is not CF's, zero may only be what gaps are to be filled with.
        if number or key in ("_FillValue", "missing_value")
    ]


def packing(attrs: Mapping[Any, Any]) -> tuple[float, float]:
    """The scale and the offset of stored numbers."""
    scale, offset = (attribute_numbers(attrs.get(key)) for key in ("scale_factor", "add_offset"))
    return (scale[0] if scale else 0.0) or 1.0, offset[0] if offset else 0.0


# Velocity -----------------------------------------------------------------------------------------

# CF standard names, as (first, second). An earlier line outranks a later one.
STANDARD_COMPONENTS = tuple(
    (name.format("eastward", "x"), name.format("northward", "y"))
    for name in (
        "{0}_sea_water_velocity",
        "sea_water_{1}_velocity|{1}_sea_water_velocity",
        "surface_{0}_sea_water_velocity",
        "surface_sea_water_{1}_velocity",
        "baroclinic_{0}_sea_water_velocity",
        "surface_(geostrophic_{0}|{0}_geostrophic)_sea_water_velocity",
        "surface_geostrophic_sea_water_{1}_velocity",
    )
)
STANDARD_POLAR = (
    (
        "sea_water_speed",
        "(direction_of_sea_water_velocity|sea_water(_velocity)?_(to|from)_direction)",
    ),
)
# Currents too, but read only where a file has no plainer ones.
_ANOMALY = "_assuming_(mean_)?sea_level_for_geoid"
LESSER_COMPONENTS = tuple(
    (name.format("eastward", "x"), name.format("northward", "y"))
    for name in (
        "{0}_sea_water_velocity_assuming_no_tide",
        "{0}_sea_water_velocity_at_sea_floor",
        "geostrophic_{0}_sea_water_velocity",
        "surface_(geostrophic_{0}|{0}_geostrophic)_sea_water_velocity" + _ANOMALY,
        "surface_geostrophic_sea_water_{1}_velocity" + _ANOMALY,
    )
)
LESSER_POLAR = (("sea_water_speed_at_sea_floor", "sea_water_velocity_to_direction_at_sea_floor"),)

# Codes and run-together names. What a group captures must be the same in both names.
COMPONENTS = (
    (r"ucur(_?\d*|_mag)", r"vcur(_?\d*|_mag)"),  # OceanSITES, IMOS
    (r"ewct(_?\d*)", r"nsct(_?\d*)"),  # Copernicus in situ, GF3
    (r"lcew(\w{4}_?\d*|)", r"lcns(\w{4}_?\d*|)"),  # SeaDataNet and BODC, vocabulary P01
    (r"u_1205(_\d+|)", r"v_1206(_\d+|)"),  # EPIC
    (r"u_320(_\d+|)", r"v_321(_\d+|)"),  # EPIC, as in TAO, PIRATA and RAMA
    ("uo", "vo"),  # NEMO, CMIP
    ("uoce", "voce"),  # NEMO
    ("vozocrtx", "vomecrty"),  # NEMO before version 3.6
    ("uvel", "vvel"),  # MITgcm, POP
    ("evel", "nvel"),  # MITgcm in ECCO
    ("ue_vel_c", "vn_vel_c"),  # MITgcm, at the centres of cells
    (r"(\w+_|)ucx", r"(\w+_|)ucy"),  # Delft3D FM, likewise
    (r"(\w+_)velocityzonal", r"(\w+_)velocitymeridional"),  # MPAS, likewise
    ("ocu", "ocv"),  # ECMWF
    ("seremmpersec", "sernmmpersec"),  # Teledyne RDI's WinADCP
    ("u(curr|comp|c)", "v(curr|comp|c)"),
    ("(vel|cur|v)u", "(vel|cur|v)v"),
    ("(vel|u|v)e", "(vel|u|v)n"),
    ("(vel|u|v)x", "(vel|u|v)y"),
    ("(vel|u|v)east", "(vel|u|v)north"),
    ("east(vel)", "north(vel)"),
    ("ue", "vn"),
)
# Means, totals and the models' surface currents: read only where a file has no plainer ones.
LESSER_NAMES = (
    ("u(_?mean|_?avg|total|_?surf?|os)", "v(_?mean|_?avg|total|_?surf?|os)"),
    ("ssu", "ssv"),
)
POLAR = (
    (r"cspd(_?\d*)", r"cdir(_?\d*)(?:_mag)?"),  # OceanSITES, IMOS
    (r"hcsp(_?\d*)", r"hcd[tm](_?\d*)"),  # Copernicus in situ, GF3
    (r"lcsa(\w{4}_?\d*|)", r"lcda(\w{4}_?\d*|)"),  # SeaDataNet and BODC
    (r"cs_300(_\d+|)", r"cd_310(_\d+|)"),  # EPIC
    ("cs", "cd"),  # NOAA CO-OPS, USGS
    ("u_mag", "u_dir"),  # DOLfYN
)

# Any other name, or long name, is read word by word: one word that gives its role, and otherwise
# only words that cannot make it something else. This covers `u` (ROMS, FVCOM), `u_eastward`
# (ROMS), `water_u` (HYCOM), `water_spd` (NDBC), `East velocity (cm/s)` and their like.
ROLE_WORDS = {
    "u": _either("u", "east(wards?|ern|ing)?", "zonal", "ew", "e", "x"),
    "v": _either("v", "north(wards?|ern|ing)?", "meridional", "ns", "n", "y"),
    "direction": _either("dir", "dirn", "direction"),
    "speed": _either("speed", "spd", "magnitude", "mag"),
}
NEEDS_VELOCITY_WORD = _either("e", "n", "x", "y", "ew", "ns")
NEEDS_SPEED_UNITS = _either("(east|north)ing")  # otherwise a position on a map
VELOCITY_WORDS = _either("vel", "velocity", "velocities", "cur", "curr", "currents?", "flow", "uv")
NEUTRAL_WORDS = _either(
    "sea|water|seawater|ocean|adcp|horizontal|abs|absolute|comp|component|momentum|of|the|in",
    "at|rho|points?|cell|cent(er|re)d?|centered",  # a model's velocities, moved to one point
    "true|magnetic|geographic|to|towards?|from|west|south",
    "[cm]?m|s|sec|[cm]?ms|[cm]?mps|per|kn|kts?|knots?|deg|degt|degrees?",
)

# One of these words in a name or description shows that the variable is not the current.
NOT_VELOCITY = _either(
    "err|errors?|std|stdev|stddev|sd|deviation|var|variance|rms|uncertainty",
    "qc|flags?|quality|count|observations",
)
NOT_CURRENT = _either(
    "[uv]?winds?|air|gust|ice|waves?|stokes|stress|barotropic|bolus",
    "ship|vessel|boat|platform|nav|gps|bt|track|tracking",
    NOT_VELOCITY.pattern,
)
# From such a word on, a description tells how the variable was made, and not what it is.
PROCESSING = _either(r"(?<=\w)\W+(corrected|adjusted|referenced|after|using|without)\b.*")
EXTREMES = _either("max|min|maximum|minimum")
# A sea-water velocity's description may mention the ship or the wind, but none of these.
NOT_WHOLE_CURRENT = _either("standard[ _](deviation|error)|variance|uncertainty|velocity_due_to_")
# The `cell_methods` whose result is no longer the current (CF conventions, appendix E).
OTHER_METHODS = _either(
    r"\w*(max|min)imum\w*|(mid_)?range|sum\w*|mode|mean_\w+|root_\w+|standard_\w+|variance"
)
# A word of a name or description that means wind, unless one of the second kind stands beside it.
WIND_WORDS = _either(
    r"[uv]?wi?nds?[uv]?(10m?)?|wi?nd(dir|spd|speed|richt)\w*",
    r"w(d|dir|dirn|drn|s|sp|spd|speed)\d*|gdr|gst|gust|tw[ds]",  # NDBC, Copernicus, ships
)
WATER_WORDS = _either("(sea)?water|currents?|driven|drift|ekman")
# Names that mean wind where the other is there too: NDBC's older continuous winds.
WIND_BESIDE = {"DIR": "GDR", "SPD": "GDR"}
# Columns that are the wind at 10 and 100 m, and no bins: ECMWF's reanalyses.
WIND_LEVELS = {"u10", "v10", "u100", "v100"}

# Labels along a dimension of components (DOLfYN's earth and principal frames among them).
COMPONENT_LABELS = (
    ("e", "n"),
    ("east", "north"),
    ("eastward", "northward"),
    ("u", "v"),
    ("streamwise", "x-stream"),
)
COMPONENT_DIMS = _either("dir", "direction", "comp", "components?", "beams?", "enu", "xyz")
FRAME_ATTRIBUTES = ("ref_frame", "coord_sys", "coordinate_system")
UNROTATED_FRAMES = ("beam", "inst", "instrument", "xyz", "ship")
# Only these names give way to such a frame: files keep the attribute after they are rotated.
FRAMELESS_NAMES = _either("u|[uv]x|[ux]_?vel(ocity)?|vel(ocity)?_?[ux]")
# Searched for among the words of a velocity's name and descriptions.
MAGNETIC = _either(
    r"(?<!for )\bmagnetic\b(?! (decl|var|dev|corr))",
    r"^([uv]cur|cdir) mag\b|^hcdm|\bdeg\w* m(ag)?$",
)
TRUE_NORTH = _either(r"(?<!not )\btrue\b|\bdeg\w* ?t$|^hcdt")
# Searched for in a comment, unless it also denies something.
TURNED_TO_TRUE = _either(r"\b(relative|refers?|referenced|corrected|rotated) to true north")
# Global attributes that are not zero once the declination has been applied: USGS, DOLfYN.
DECLINATION_APPLIED = ("magnetic_variation_applied", "declination_in_orientmat")
GRID_AXIS = _either(
    r"\b(sea water x|x sea water|grid x|model x|xi|i axis|u momentum|ucx)\b", "^vozo"
)
OTHER_AXIS = _either(r"\b(x|[uv]x|velx|along\w*|longshore|streamwise|downstream|major|rotated)\b")
# Searched for likewise: a component that counts the other way, which mirrors every rotation.
REVERSED = _either(
    r"\bpositive (to |towards? )?(the )?(west|south)(wards?)?\b(?! (to )?(east|north))",
    r"^(?!.*\b(east|north))(.* )?(west|south)(wards?)?( (sea water |current )?velocity)?$",
)
# A variable that gives the angle between a model's grid and east: ROMS, POP, MITgcm, MOM.
GRID_ANGLE = _either("angle", "angle_?(cs|sn)", "(cos|sin)_rot", "angle_of_rotation_from_east_to_x")
# In "degrees from true north", "from" tells where the angle starts, and not where the water does.
_NORTH = "true|mag|magnetic|geographic|geographical|geodetic|grid|compass|due|local"
FROM_NORTH = _either(rf"\bfrom (the )?(({_NORTH}) )*({_NORTH}|north|n)\b")
BEAM_VELOCITIES = _either(r"(vel|velocity)_?(b|beam)?_?[1-5]", r"(b|beam)_?[1-5]?_?vel(ocity)?")

# Certain even if undeclared: the fill values of EPIC, netCDF, NEMO, ROMS and HYCOM.
IMPLICIT_FILLS = (1e35, 9.969209968386869e36, 1e20, 1e37, 2.0**100)
# What netCDF leaves in whole numbers that were never written (NC_FILL_SHORT and its like).
DEFAULT_FILLS = {"i1": -127, "u1": 255, "i2": -32767, "u2": 65535, "i4": 1 - 2**31, "u4": 2**32 - 1,
                 "i8": 2 - 2**63, "u8": 2**64 - 2}  # fmt: skip
# Likely to stand for "missing", but only the file's maker knows.
SUSPECT_FILLS = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999,
                 32767, 32768)  # fmt: skip
# HYCOM ends a long name with the experiment, as in "[90.9H]". Its `valid_range` holds the extremes
# of one snapshot, and the first one's survives when snapshots are joined.
OBSERVED_RANGE = _either(r".*\[\d\d\.\d\w?\] *")

# Axes ---------------------------------------------------------------------------------------------

TIME = _either(
    "t|times?|date|dates|date_?time|time_?stamp|(date_?)?time_utc|datenum|mtime|dnum",
    "juld",  # OceanSITES before version 1.2
    "ocean_time",  # ROMS
    "time_counter",  # NEMO
    "mt",  # HYCOM
    "maxt",  # SeaDataNet
)
MATLAB_DAYS = (693_962, 767_011)  # 1900 to 2100, as `datenum` counts
# Not from the `calendar` module, whose names follow the user's locale.
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# Day numbers that begin at midnight: EPIC's and SeaDataNet's.
JULIAN_DAYS = _either("true julian days?", "days since -471[23]-0?1-0?1([t ]00:00(:00)?z?)?")
VERTICAL = _either(
    r"depth\w*|\w+_depths?|deph|dep|height\w*|altitude|pres|pressure|z|nz",
    "levels?|lev|olevel|n_levels|layers?|bins?|bin_?(num|number|dist)|elevation",
    "(bin|cell|layer|level)_?(index|idx|no|number)|(bin|cell)_?(range|dist|distance)s?",
    r"(\w+_)?(laydim|n_?layers?)|kmaxout(_restr)?",  # Delft3D
    "nvertlevels|nschism_vgrid_layers|nk",  # MPAS, SCHISM, SUNTANS
    "range(s|_avg|_b5)?",  # DOLfYN, rdradcp
    "dist_along_beams",  # IMOS
    "maxz|adepzz01",  # SeaDataNet
    "s_rho|s_w",  # ROMS
    "siglay|siglev|sigma",  # FVCOM, POM
    r"z[clt]|z_[lt]|st_ocean|zmd\d+",  # MITgcm, MOM, POP
)
VERTICAL_STANDARD = _either(
    r"depth|height\w*|altitude|sea_water_pressure\w*|model_level_number|ocean_s\w*_coordinate\w*"
)
PRESSURE_UNITS = _either("(d|deci|m|milli)?bars?|db|(h|k|m)?pa|pascals?|psi")
HECTOPASCALS = _either("hpa|hectopascals?|mb|mbars?|millibars?")
# Searched for among the words of a name or a description.
PRESSURE = _either(r"\b(pres|press|pressure|baro|barometer)\b")
OF_AIR = _either(r"^(air|atm\w*|baro\w*|(mean )?sea level) pres|^baro(meter)?\b")
LENGTH_UNITS = _either("[ck]?m|met(er|re)s?|ft|feet|fathoms?")
# A variable with one of the first words is a depth, unless it has one of the second.
DEPTH_WORDS = _either(
    r"(nom|inst|bin|meas|sensor)?depths?\d*|deph|dep|pres|press|pressure|height|altitude|hab|mab",
    "tiefe|profondeur|profundidade?|diepte|dybde",
)
NOT_DEPTH_WORDS = _either(
    "waves?|swell|mixed|mld|air|atm|atmospheric|baro|barometric|wind|floor|bathymetry|ice|tide",
    "isotherm|thermocline|boundary|max|min|maximum|minimum",
    NOT_VELOCITY.pattern,
)
# Dimensions along which a depth tells where each record is, and which are no vertical axis.
HORIZONTAL = _either(
    "(n_?)?(station|stn|mooring|site|platform|buoy|deployment|record|trajectory|profile|point|location"
    "|node|face|cell|time_?series|member|file|run|case|window)s?(_?(id|name|code|index))?",
    r"nele|(eta|xi)_\w+|n?[xyij]|lat\w*|lon\w*",
)
# Vertical only where a depth or height is given along them.
MAYBE_VERTICAL = _either("cells?", "instruments?", "sensors?", "meters?", "distance", "k")
LATITUDE = _either("lat", "latitude", "latc", "lat_(rho|u|v)", "nav_lat", "alatzz01")
LONGITUDE = _either("lon", "long", "longitude", "lonc", "lon_(rho|u|v)", "nav_lon", "alonzz01")
# At length 1, these are how a format stores a single mooring, and no batch.
PLACEHOLDER_DIMS = _either("x", "y", "instruments?", "instance", "position", "timeseries")
STATION = _either("(station|mooring|site|platform|buoy)([_ ]?(id|name|code))?")
# Columns that come round in turn because they count time, and not because they label instruments.
CLOCK_WORDS = _either(
    "time|hours?|hr|hh|hhmm|hhmmss|minutes?|min|mn|mm|mi|seconds?|sec|ss|ms|msec|hundredths",
    "days?|doy|weekday|months?|season|ping|sample|burst|ensemble|phase",
)

# Our own names ------------------------------------------------------------------------------------

START = "start_time"  # a coordinate along records that each count time from their start
# Attributes of a series that has been read. `marks` tells why.
VELOCITY_OF = "velocity_of"  # "wind", "modes" or "other": no sea's speed limits it
IGNORED_FLAGS = "ignored_flags"  # the flags among its coordinates that qc=False left unapplied
ACCEPTED_SPEEDS = "accepted_speeds"  # low, high, low, …: ranges that were doubted, and kept

# Quality flags ------------------------------------------------------------------------------------

FLAG_WORDS = _either(
    r"qc(\d*|[sduv]|flags?\d*|codes?|tests?|index)",
    r"flags?\d*",
    "quality",
    "qartod",
    "q[fv]",
    "qflag",
)
# `{}` is the variable that the flag judges.
FLAG_LINKS = (
    r"{}[_ ]?(qc|qf|qflag|flags?|quality|qartod)([_ ]\w+)?",
    "{}_seadatanet_qc",
    "(qc|qf|flags?|quality)_{}",
)
# A flag that nothing links, and has one of these words in its name, judges something else.
OTHER_QUANTITIES = _either(
    "position|pos|lat|lon|latitude|longitude|gps|depth|deph|pres|pressure|land|ice|mask",
    "temp|temperature|sst|psal|sal|salt|salinity|cndc|conductivity|density|doxy?|oxygen|chla?",
    "turb|turbidity|wind|wspd|wdir|air|waves?|rain|wcur|w|vertical|upward|battery",
)

# ARM's verdict on one bit, counted from 1: an attribute of the flag, or with `qc_` of the file.
ASSESSMENT = _either(r"(?:qc_)?(bit|flag)_(\d+)_assessment")

# Searched for among the words of a flag's meaning. A meaning that is in neither list is reported.
BAD_MEANINGS = _either(
    r"\b(?<!no )(?<!not )(?<!non )(bad|fail(s|ed|ure)?|missing|invalid|reject(ed)?|erroneous)\b",
    r"\b(wrong|unusable|incorrect|non ?functional|malfunction|out of range|outside \w* ?range)\b",
    r"\b(not (good|valid|ok|usable|pass(ed)?)|do not use)\b",
)
KEPT_MEANINGS = _either(
    r"\b(good|pass(ed)?|ok|valid|correct|accept(ed|able)|highest|standard|lower|nominal)\b",
    r"\b(suspect|suspicious|questionable|doubtful|uncertain|unknown|unchecked|unused|raw|none)\b",
    "^indeterminate$",  # ARM
    r"\b(changed|adjusted|modified|corrected|interpolated|estimated|detection|quantif\w+|excess)\b",
    r"\b(no|not) (qc|quality|evaluated|assessed|checked|tested|used|applied|bad|fail|error|flag)",
)


class FlagScheme(NamedTuple):
    """A centre's fixed meanings, for flags that do not carry their own."""

    centre: str
    meanings: dict[int, str]
    evidence: str  # searched for in the flag's name and attributes, and the file's `institution`
    flags: str = ""  # flags that need no link...
    judges: str = ".*"  # ...to the variables of these names
    details: str = ""  # flags that those already sum up


_ZERO_TO_NINE = {0: "no QC", 1: "good", 2: "probably good", 3: "probably bad", 4: "bad"}
_ZERO_TO_NINE |= {5: "changed", 7: "nominal", 8: "interpolated", 9: "missing"}

FLAG_SCHEMES = (
    FlagScheme(
        "NDBC",
        {0: "not evaluated", 1: "failed", 2: "questionable", 3: "passed", 9: "missing"},
        evidence=r"^flag\d .*(ndbc|national data buoy|overall bin status|1=failed quality test)",
        flags="flag1",
        details="flag[2-9]",
    ),
    FlagScheme(
        "PMEL",
        {0: "missing", 1: "highest", 2: "standard", 3: "adjusted", 4: "lower", 5: "bad"},
        evidence=r"^q[a-z]+_5\d{3} ",
        flags="qcs_5300|qcd_5310|qcu_5320|qcv_5321|qu_5205|qv_5206",
        judges=r"(u|v|cs|cd)_\d+",
    ),
    FlagScheme(
        "OceanSITES", _ZERO_TO_NINE, "(oceansites|argo|in situ) (reference table 2(?!a)|qc flags)"
    ),
    FlagScheme("SeaDataNet", _ZERO_TO_NINE | {7: "in excess"}, r"^\w+_seadatanet_qc "),
    FlagScheme("IMOS", _ZERO_TO_NINE, "imos standard (flags|set)"),
    FlagScheme(
        "QARTOD", {1: "pass", 2: "not evaluated", 3: "suspect", 4: "fail", 9: "missing"}, "qartod"
    ),
)
