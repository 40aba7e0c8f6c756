"""Which dimension is vertical, and where the mooring stands."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xprop.errors import InputError
from xprop.ingest import conventions, ragged
from xprop.ingest.units import strip_quantity, units_of
from xprop.kernels import FloatArray, IntArray
from xprop.wording import advice

_POSITION = {
    "latitude": (conventions.LATITUDE, "degrees_north", r"degrees?_?n(orth)?"),
    "longitude": (conventions.LONGITUDE, "degrees_east", r"degrees?_?e(ast)?"),
}
_WATCH_CIRCLE = 0.5  # degrees: positions further apart than this are not one place
_SEA_LEVEL = 870, 1085  # hPa: the lowest and the highest pressure on record
_FEWEST_READINGS = 10  # different ones: fewer are nominal depths


def is_vertical(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    """Whether a variable or dimension measures depth or height, by CF or by its name."""
    if axis := str(attrs.get("axis", "")).upper():
        return axis == "Z"
    return bool(
        _declared_vertical(attrs)
        or conventions.VERTICAL.fullmatch(str(name))
        or _called_depth(name)
    )


def _declared_vertical(attrs: Mapping[Any, Any]) -> bool:
    units = str(attrs.get("units", "")).strip()
    return bool(
        str(attrs.get("axis", "")).upper() == "Z"
        or conventions.VERTICAL_STANDARD.fullmatch(str(attrs.get("standard_name", "")))
        or conventions.PRESSURE_UNITS.fullmatch(units)
        # A vertical velocity or a flux has `positive` too.
        or (
            str(attrs.get("positive", "")).lower() in ("up", "down")
            and not re.search(r"/|-\d", units)
        )
    )


def _called_depth(name: Hashable) -> bool:
    return any(map(conventions.DEPTH_WORDS.fullmatch, conventions.words(str(name))))


def vertical_dim(values: xr.DataArray, time_dim: str) -> str | None:
    """The vertical dimension, or the one named `channel`."""
    coords = values.coords.variables
    dims = [dim for dim in values.dims if dim != time_dim]
    found = [
        dim
        for dim in dims
        if dim == "channel" or is_vertical(dim, coords[dim].attrs if dim in coords else {})
    ]
    if all(values.sizes[dim] == 1 for dim in found):
        found = [dim for dim in dims if _spans_depths(values, dim)] or found
    found = [dim for dim in found if values.sizes[dim] > 1] or found[:1]
    if len(found) > 1:
        raise InputError(
            f"The channels lie along one dimension, but {found[0]!r} and {found[1]!r} could both "
            f"be it. Keep one level of the other."
            + advice("Or choose with {}.", channel_dim=found[0])
            + advice("With {} each series stands alone.", channel_dim=False)
        )
    return str(found[0]) if found else None


def _spans_depths(values: xr.DataArray, dim: Hashable) -> bool:
    """Whether a coordinate shows that a dimension of another name runs through the water."""
    coords = values.coords.variables
    if conventions.START in coords and dim in coords[conventions.START].dims:
        return False  # its series were not measured together
    depths = {name: x for name, x in coords.items() if dim in x.dims and is_depth(name, x)}
    if conventions.MAYBE_VERTICAL.fullmatch(str(dim)) and any(x.ndim == 1 for x in depths.values()):
        return True
    # Otherwise it must be the only one, of a declared depth's, that does not lead to other places.
    positions = [name for axis in _POSITION for name in position_names(values, axis)]
    places = {d for name in positions for d in coords[name].dims}
    return any(
        _declared_vertical(x.attrs)
        and [dim]
        == [d for d in x.dims if d not in places and not conventions.HORIZONTAL.fullmatch(str(d))]
        for x in depths.values()
    )


def latitude(obj: xr.Dataset | xr.DataArray) -> xr.DataArray | None:
    """The latitude, from a coordinate, a variable or the global attributes."""
    if names := position_names(obj, "latitude"):
        found = obj[names[0]]
        return None if found.chunks is None and found.isnull().all() else found
    stated = _stated_position(obj.attrs, "latitude")
    return None if stated is None else xr.DataArray(stated, name="latitude")


def mean_position(obj: xr.Dataset | xr.DataArray) -> tuple[float, float]:
    """The mean latitude, and the mean longitude from -180 to 180; NaN where unknown."""
    means = []
    for axis in _POSITION:
        names = position_names(obj, axis)
        found = obj[names[0]] if names else _stated_position(obj.attrs, axis)
        degrees = np.ravel([] if found is None else found.values)
        degrees = unwrap_longitude(degrees[np.abs(degrees) <= 360])  # which leaves latitudes alone
        means.append(float(degrees.mean()) if degrees.size else np.nan)
    return means[0], (means[1] + 180) % 360 - 180


def unwrap_longitude(longitude: Any) -> FloatArray:
    """The same longitudes on the shortest stretch that holds them all: 359 and 1 as -1 and 1."""
    degrees = np.asarray(longitude, float)
    known = degrees[np.isfinite(degrees)]
    if not known.size or np.ptp(known) <= 180:
        return degrees
    circle = np.unique(known % 360)
    gaps = np.diff(circle, append=circle[0] + 360)
    if 360 - np.ptp(known) >= gaps.max() - 1e-3 and np.ptp(known) < 360:  # as in a global grid
        return degrees
    west = (circle[gaps.argmax()] + gaps.max() / 2) % 360  # the middle of the widest gap
    unwrapped = west + (degrees - west) % 360
    return np.asarray(unwrapped - 360 if np.nanmin(unwrapped) >= 180 else unwrapped)


def drop_placeholders(ds: xr.Dataset, keep: Hashable) -> xr.Dataset:
    """Turn the length-1 dimensions in which formats wrap a single mooring into scalars.

    A ragged array loses its counts too, so that its rows can be selected.
    """
    ds = ragged.to_indexed(ds)
    single = {dim for dim, size in ds.sizes.items() if size == 1 and dim != keep}
    if not single:
        return ds
    wrappers = {*position_names(ds, "latitude"), *position_names(ds, "longitude")}
    wrappers.update(
        x.dims[0]
        for x in ds.variables.values()
        if x.ndim and x.attrs.get("cf_role") == "timeseries_id"
    )
    patterns = conventions.PLACEHOLDER_DIMS, conventions.LATITUDE, conventions.LONGITUDE
    return ds.isel(
        {d: 0 for d in single if d in wrappers or any(p.fullmatch(str(d)) for p in patterns)}
    )


def static_coordinates(
    ds: xr.Dataset, dims: set[Hashable], time_dim: Hashable, stations: xr.Variable | None
) -> tuple[dict[Hashable, xr.Variable], dict[Hashable, xr.Index]]:
    """The coordinates along `dims` and their indexes, with position and depths however stored.

    In a table of several stations, `stations` picks one row of each along `time_dim`.
    """
    coords, indexes, indexed = {}, {}, ds.xindexes
    for name, variable in ds.coords.variables.items():
        if dims.issuperset(variable.dims):
            coords[name] = strip_quantity(variable)
            if name in indexed and coords[name] is variable:
                indexes[name] = indexed[name]

    for axis in _POSITION:
        names = position_names(ds, axis)
        if any(name in coords for name in names):
            continue
        if names:
            name = min(names, key=lambda name: len(set(ds.variables[name].dims) - dims))
            variable = ds.variables[name]
            if stations is not None and variable.dims == (time_dim,):
                first = strip_quantity(variable.to_base_variable()[stations])
                coords[name] = first if stations.min() >= 0 else first.where(stations >= 0)
            else:
                coords[name] = _typical(variable, dims, _WATCH_CIRCLE, axis == "longitude")
        elif axis not in dims and (stated := _stated_position(ds.attrs, axis)) is not None:
            coords[axis] = stated

    # Copernicus and the models leave the vertical dimension bare, and give depths in a variable.
    for dim in dims - set(coords):
        named = is_vertical(dim, {}) or conventions.MAYBE_VERTICAL.fullmatch(str(dim))
        for name, x in ds.variables.items():
            along = set(x.dims) - {time_dim}
            if dim in along and name not in coords and dims >= along and is_depth(name, x):
                linked = name in ds.coords or len(along) == 1
                if (named and len(along) == 1) or (
                    linked
                    and _declared_vertical(x.attrs)
                    and not conventions.HORIZONTAL.fullmatch(str(dim))
                ):
                    coords[name] = _typical(x, dims, np.inf)
    return coords, indexes


def is_depth(name: Hashable, variable: xr.Variable) -> bool:
    """Whether a variable places the currents in the vertical: no flag, wave height or sea floor."""
    if variable.dtype.kind not in "fiu" or not is_vertical(name, variable.attrs):
        return False
    words = conventions.words(f"{name} {variable.attrs.get('standard_name', '')}")
    if "above" in words:  # as in height_above_sea_floor
        words = words[: words.index("above")]
    patterns = conventions.FLAG_WORDS, conventions.NOT_DEPTH_WORDS
    other = any(pattern.fullmatch(word) for word in words for pattern in patterns)
    return not (other or _called_barometer(name, variable))


def _called_barometer(name: Hashable, variable: xr.Variable) -> bool:
    labels = name, variable.attrs.get("standard_name"), variable.attrs.get("long_name")
    return any(conventions.OF_AIR.search(" ".join(conventions.words(str(x)))) for x in labels)


def is_barometer(name: Hashable, variable: xr.Variable) -> bool:
    """Whether it is the air's pressure: by its name, or else by its values if they are at hand."""
    if variable.dtype.kind not in "fiu":
        return False
    if _called_barometer(name, variable):
        return True
    label = " ".join(conventions.words(f"{name} {variable.attrs.get('standard_name', '')}"))
    if variable.chunks or "water" in label or not conventions.PRESSURE.search(label):
        return False
    variable = strip_quantity(variable)
    if not conventions.HECTOPASCALS.fullmatch(units_of(variable) or "hPa"):
        return False
    # Instruments near 1000 dbar keep apart, but the weather passes through every value between.
    levels = np.unique(variable.values[(variable.values > 0) & (variable.values < 9999)])
    if levels.size < _FEWEST_READINGS:
        return False
    return bool(
        levels[0] >= _SEA_LEVEL[0] and levels[-1] <= _SEA_LEVEL[1] and np.diff(levels).max() < 5
    )


def is_measured_depth(name: Hashable, variable: xr.Variable) -> bool:
    """Whether it is a depth in metres or the like, rather than the number of a bin or a level."""
    return is_depth(name, variable) and bool(
        _called_depth(name) or _declared_vertical(variable.attrs) or str(name).lower() == "z"
    )


def position_names(obj: xr.Dataset | xr.DataArray, axis: str) -> list[Hashable]:
    """The variables that hold "latitude" or "longitude", coordinates first."""
    pattern, _, units = _POSITION[axis]
    coords = obj.coords.variables
    variables = {**coords, **obj.variables} if isinstance(obj, xr.Dataset) else coords
    return [
        name
        for name, x in variables.items()
        if x.dtype.kind in "fiu"
        and (
            pattern.fullmatch(str(name))
            or str(x.attrs.get("standard_name")) == axis
            # Some files give a current's direction in degrees_north, hence coordinates only.
            or (name in coords and re.fullmatch(units, str(x.attrs.get("units")), re.IGNORECASE))
        )
    ]


def _stated_position(attrs: Mapping[Any, Any], axis: str) -> xr.Variable | None:
    lower = {str(key).lower(): value for key, value in attrs.items()}
    bounds = [f"geospatial_{axis[:3]}_min", f"geospatial_{axis[:3]}_max"]
    for keys in (keys for keys in ([axis], [axis[:3]], bounds) if keys[0] in lower):
        ends = np.array([_degrees(lower.get(key)) for key in keys])
        ends = unwrap_longitude(ends) if axis == "longitude" else ends
        if abs(ends[0] - ends[-1]) <= _WATCH_CIRCLE and abs(ends[0]) <= (
            90 if axis == "latitude" else 360
        ):
            attrs = {"standard_name": axis, "units": _POSITION[axis][1]}
            return xr.Variable((), (ends[0] + ends[-1]) / 2, attrs)
    return None


def _degrees(value: Any) -> float:
    match = re.fullmatch(r"\s*([-+]?\d+\.?\d*)\s*°?\s*([NESW]?)\s*", str(value))
    return float(match[1]) * (-1 if match[2] in ("S", "W") else 1) if match else np.nan


def _typical(
    variable: xr.Variable, dims: set[Hashable], spread: float, circular: bool = False
) -> xr.Variable:
    """The median over all but `dims`, or NaN where the quartiles are over `spread` apart."""
    variable = strip_quantity(variable.to_base_variable())
    over = [dim for dim in variable.dims if dim not in dims]
    if not over:
        return variable
    fills = conventions.fill_values(variable.attrs)

    def median(values: np.ndarray) -> np.ndarray:
        values = values.reshape(*values.shape[: values.ndim - len(over)], -1).astype(float)
        values[~np.isfinite(values) | np.isin(values, fills)] = np.nan
        if circular:
            span = np.fmax.reduce(values, -1) - np.fmin.reduce(values, -1)
            for index in map(tuple, np.argwhere(span > 180)):
                values[index] = unwrap_longitude(values[index])
        values.sort()  # NaN last: nanpercentile would loop over the series, and warn
        last = np.maximum(np.count_nonzero(~np.isnan(values), axis=-1, keepdims=True) - 1, 0)
        low, left, right, high = (
            np.take_along_axis(values, place, -1)[..., 0]
            for place in (last // 4, last // 2, (last + 1) // 2, last - last // 4)
        )
        return np.where(high - low <= spread, (left + right) / 2, np.nan)

    typical = xr.apply_ufunc(
        median,
        variable if variable.chunks is None else variable.chunk(dict.fromkeys(over, -1)),
        input_core_dims=[over],
        dask="parallelized",
        output_dtypes=[float],
    )
    kept = ("standard_name", "long_name", "units", "positive", "axis")
    typical.attrs = {key: variable.attrs[key] for key in kept if key in variable.attrs}
    return typical


def top_down(channels: xr.DataArray) -> IntArray:
    """Positions from the surface down; as stored, if the coordinate does not tell which is up."""
    if channels.chunks is None and not is_measured_depth(channels.name, channels.variable):
        along = (x for x in channels.coords.values() if x.dims == channels.dims and not x.chunks)
        channels = next((x for x in along if is_measured_depth(x.name, x.variable)), channels)
    values, attrs = channels.values, channels.attrs
    if values.dtype.kind not in "fiu":
        return np.arange(values.size)
    words = f"{channels.name} {attrs.get('standard_name', '')}".lower()
    if positive := str(attrs.get("positive", "")).lower():
        upward = positive == "up"
    elif conventions.PRESSURE_UNITS.fullmatch(units_of(channels.variable) or ""):
        upward = False
    elif re.search(r"height|altitude|elevation|\b[hm]ab\b|ocean_s|\bs_rho|\bsigl", words):
        upward = "depth" not in str(attrs.get("standard_name"))
    elif re.search("dep|pres", words):
        upward = bool((values <= 0).all())
    else:
        return np.arange(values.size) if channels.name != "z" else np.argsort(np.abs(values))
    return np.argsort(-values.astype(float) if upward else values, kind="stable")


def depth_labels(values: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """What names the levels along ``dim``: its index, else its depths, else their positions."""
    along = [x for x in values.coords.values() if x.dims == (dim,)]
    found = [x for x in along if x.name == dim] or [
        x for x in along if is_depth(x.name, x.variable)
    ]
    return found[0] if found else xr.DataArray(np.arange(values.sizes[dim]), name="index")
