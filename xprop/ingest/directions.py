"""Which way a velocity's numbers point: stacked components, frames of reference, bearings."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import xarray as xr

from xprop.errors import InputError
from xprop.ingest import conventions
from xprop.ingest.conventions import words
from xprop.ingest.units import units_of
from xprop.wording import option

REFERENCE = "orientation_reference"  # the attribute that says what angles are measured from
NORTH = "north"  # the attribute that says which: "true", "magnetic", "grid" or "not stated"
_OTHER_ORIGINS = "e|east|w|west|s|south|x|streamwise|principal|bow|heading|instrument|beam"
_DENIAL = r"(?i)\b(not?|never|be)\b"  # "has not been", "must be"
_UPSTREAM = (
    r"\bfrom (which|where|direction|deg)|(com|flow|blow)(ing|e?s) from|(?<!measured )\bfrom$"
    "|meteorological conv"
)


def component_dim(ds: xr.Dataset, name: Hashable) -> Hashable | None:
    """The dimension along which a variable stacks the components of a vector."""
    variable = ds.variables[name]
    for dim in variable.dims:
        if 2 <= variable.sizes[dim] <= 5 and (
            conventions.COMPONENT_DIMS.fullmatch(str(dim)) or _labelled_components(ds, dim)
        ):
            return dim
    return None


def split_components(ds: xr.Dataset, name: Hashable) -> list[dict[Hashable, int]]:
    """Indexers of the eastward and the northward part of a stacked variable."""
    dim = component_dim(ds, name)
    frame = stated_frame(ds, dim, name) or ("beam" if str(dim).lower().startswith("beam") else "")
    places = _labelled_components(ds, dim)
    if places is None and frame in ("earth", "enu") and not _labels(ds, dim):
        places = (0, 1)
    if frame == "beam" or (places is None and frame):
        raise InputError(frame_message(repr(name), frame))
    if places is None:
        raise InputError(
            f"The components of {name!r} along {dim!r} must be labelled E and N, but nothing says "
            f"which they are. If they are east, north and up, use .assign_coords({dim}=[...]) "
            "with the labels 'E', 'N' and 'U'; otherwise rotate them to earth coordinates first."
        )
    return [{dim: place} for place in places]


def direction_to_radians(name: Hashable, variable: xr.Variable) -> float:
    """Radians in a unit of a compass direction."""
    units = units_of(variable) or "degrees"
    for key in "units", "long_name", "positive", "description", "comment", "convention":
        text = str(variable.attrs.get(key, ""))
        # A remark may also tell how the axes were turned, which is no matter.
        sense = r"((counter|anti) ?clock ?wise|ccw)"
        if key in ("description", "comment"):
            sense += " from"
        origin = (
            rf"(cw|clockwise) from (the )?(true |positive )?({_OTHER_ORIGINS})\b"
            r"|relative to (true )?east|(^|[a-z] )0 (deg\w* )?(is )?east|(math\w*|cartesian) conv"
        )
        if key == "units":
            origin = r"\bfrom (?!direction|which)"
        if re.search(f"{sense}|{origin}", _without_north(text)):
            raise InputError(
                f"A direction must run clockwise from north, but {name!r} is described as "
                f"{text!r}. Convert it, or compute u and v and pass those."
            )
    if re.fullmatch(r"rad(ians?)?", units, re.IGNORECASE):
        return 1.0
    scaled = re.search(r"\b10+\b", units)  # "degrees*10"
    if not scaled and re.match(
        r"(arc_?|angular_|decimal[ _])?deg(?!(rees?)?[ _]?(c|f|k|celsius)$)|[°º](?!c)"
        r"|(true|magnetic)$",
        units,
        re.IGNORECASE,
    ):
        return math.pi / 180
    raise InputError(
        f"A direction must be in degrees or radians, but {name!r} is in {units!r}. "
        f"Correct its `units` attribute, or name another with {option('direction')}."
    )


def is_wind(ds: xr.Dataset, names: Sequence[Hashable]) -> bool:
    """Whether the names or descriptions of a velocity's variables say that it is the wind."""
    keys = "standard_name", "long_name"
    labels = [*names, *(ds.variables[name].attrs.get(key, "") for name in names for key in keys)]
    said = [word for label in labels for word in words(str(label))]
    if any(map(conventions.WATER_WORDS.fullmatch, said)):
        return False
    return any(map(conventions.WIND_WORDS.fullmatch, said)) or any(
        conventions.WIND_BESIDE.get(str(name)) in ds.variables for name in names
    )


def points_upstream(name: Hashable, variable: xr.Variable, wind: bool = False) -> bool:
    """Whether a direction tells where the flow comes from, as by custom a `wind`'s does."""
    stated = stated_upstream(name, variable)
    return wind if stated is None else stated


def stated_upstream(name: Hashable, variable: xr.Variable) -> bool | None:
    """Whether a direction says that it is where the flow comes from; None if it says neither."""
    for label in variable.attrs.get("standard_name", ""), name, variable.attrs.get("units", ""):
        text = _without_north(str(label))
        if re.search(r"\bfrom\b", text):
            return True
        if re.search(r"\b(to|towards?)\b", text):
            return False
    # In a sentence, "from" more often introduces north or the instrument.
    for key in "long_name", "description", "comment", "convention":
        text = _without_north(str(variable.attrs.get(key, "")))
        if re.search(
            r"\btowards?\b|\b(to which|(flow|blow)(ing|s) to|is to|oceanographic conv\w+)\b", text
        ):
            return False
        if re.search(_UPSTREAM, text):
            return True
    return None


def refuse_reversed(ds: xr.Dataset, names: Sequence[Hashable]) -> None:
    """Refuse a component that is positive to the west or the south."""
    for name in names:
        attrs = ds.variables[name].attrs
        for text in name, attrs.get("standard_name"), attrs.get("long_name"):
            if conventions.REVERSED.search(" ".join(words(str(text)))):
                raise InputError(
                    f"Components must be positive to the east and north, but {name!r} says "
                    f"{text!r}. Change its sign if need be, and name both with {option('u', 'v')}."
                )


def axes_attributes(ds: xr.Dataset, names: Sequence[Hashable], form: str) -> dict[str, str]:
    """Which north a velocity uses, and unless that is east, what its real axis points along."""
    name = names[-1] if form == "polar" else names[0]
    attrs = ds.variables[name].attrs
    keys = ("standard_name", "long_name", "units", "reference_datum", "sdn_parameter_name")
    labels = [" ".join(words(str(x))) for x in (name, *(attrs.get(key, "") for key in keys))]
    if re.search("(?i)relative to magnetic", str(attrs.get("comment"))):
        labels.append(" ".join(words(str(attrs["comment"]))))
    if form == "stacked":
        labels += _labels(ds, component_dim(ds, name))
    stated = {"true": "east", "magnetic": "magnetic east"}.get(str(attrs.get(NORTH)))
    reference = attrs.get(REFERENCE)
    if not isinstance(reference, str):
        reference = stated or _real_axis(ds, name, form, labels)
    if reference != "east":
        return {NORTH: "magnetic" if reference == "magnetic east" else "grid", REFERENCE: reference}
    comment = str(attrs.get("comment"))
    applied = (ds.attrs.get(key) for key in conventions.DECLINATION_APPLIED)
    true = (
        stated == "east"
        or any(map(conventions.TRUE_NORTH.search, labels))
        or (conventions.TURNED_TO_TRUE.search(comment) and not re.search(_DENIAL, comment))
        or any(any(conventions.attribute_numbers(x)) for x in applied)
    )
    return {NORTH: "true" if true else "not stated"}


def describe_north(attrs: Mapping[Any, Any]) -> str:
    """What the bearings of a series or a result with these attributes are clockwise from."""
    east = str(attrs.get(REFERENCE, "east"))
    if east == "east":
        return (
            "true north" if attrs.get(NORTH) == "true" else "north (true or magnetic: not stated)"
        )
    north = east.replace("east", "north").replace("x axis", "y axis")
    return north if north != east else f"90° left of {east}"


def _real_axis(ds: xr.Dataset, name: Hashable, form: str, labels: list[str]) -> str:
    """What the real axis of u + iv points along, to follow "anticlockwise from"."""

    def says(pattern: str | re.Pattern[str]) -> bool:
        return any(re.search(pattern, label) for label in labels)

    if says(conventions.MAGNETIC) and not says(r"\b(true|geographic) (north|east)"):
        return "magnetic east"
    if form == "polar" or "eastward" in labels[1]:
        return "east"
    if says(conventions.GRID_AXIS) and not re.search(r"\beast", labels[0]):
        return "the grid's x axis"
    if says(r"\b(east\w*|[uv]e|e|evel|ewct|lcew\w*)\b"):
        return "east"
    frame = stated_frame(ds, name)
    if frame == "principal" or says("streamwise"):
        return "the principal axis"
    if frame in conventions.UNROTATED_FRAMES and (
        conventions.FRAMELESS_NAMES.fullmatch(str(name)) or says(conventions.OTHER_AXIS)
    ):
        return "the instrument's x axis"
    known = (str(y) for n, x in ds.variables.items() for y in (n, x.attrs.get("standard_name")))
    if any(map(conventions.GRID_ANGLE.fullmatch, known)):
        return "the grid's x axis"
    return "the data's x axis" if says(conventions.OTHER_AXIS) else "east"


def stated_frame(ds: xr.Dataset, *names: Hashable) -> str:
    """The frame of reference that these variables state, or else the Dataset."""
    holders = [*(ds.variables[name].attrs for name in names if name in ds.variables), ds.attrs]
    stated = (attrs.get(key) for attrs in holders for key in conventions.FRAME_ATTRIBUTES)
    return next((frame.strip().lower() for frame in stated if isinstance(frame, str)), "")


def frame_message(what: str, frame: str) -> str:
    """Why velocities in this frame are refused."""
    return (
        f"Currents must be in earth coordinates, but {what} is in {frame} coordinates. Rotate to "
        "east and north first, with the instrument's software or dolfyn.rotate2(ds, 'earth')."
    )


def _without_north(text: str) -> str:
    return " ".join(conventions.FROM_NORTH.sub("", " ".join(words(text))).split())


def _labels(ds: xr.Dataset, dim: Hashable) -> list[str]:
    if dim not in ds.variables or ds.variables[dim].dtype.kind not in "USOT":
        return []
    return [
        str(label).strip().lower() for label in ds.variables[dim].values.astype(object).astype("U")
    ]


def _labelled_components(ds: xr.Dataset, dim: Hashable) -> tuple[int, int] | None:
    labels = _labels(ds, dim)
    for east, north in conventions.COMPONENT_LABELS:
        if east in labels and north in labels:
            return labels.index(east), labels.index(north)
    return None
