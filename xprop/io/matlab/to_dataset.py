"""Arrays that have names but no dimensions, as a Dataset that `currents` can read."""

import re
from collections.abc import Hashable
from contextlib import suppress
from os.path import commonprefix
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xprop.errors import InputError
from xprop.ingest import conventions
from xprop.ingest.coordinates import is_depth
from xprop.ingest.find_velocity import Source, candidates, find_source
from xprop.ingest.units import DAY, metres_per_second, seconds
from xprop.io.matlab.arrays import read_arrays
from xprop.io.request import Request
from xprop.io.tables.cells import mask_fills
from xprop.io.tables.column import Column
from xprop.io.tables.dates import DATE, parse_dates
from xprop.io.tables.headers import time_parts
from xprop.io.tables.time_columns import advances, ignores_dayfirst, read_time, stated_zone
from xprop.io.tables.to_dataset import SMALLEST_FILL, to_dataset
from xprop.io.ways_out import hand_over, quoted
from xprop.wording import listed, option

Arrays = dict[str, np.ndarray]
_DAYS = re.compile(r"jd|jday|julian(_?day)?|dday|yd|yday|year_?day|doy|days", re.I)
_OBJECTS = (
    "MATLAB's datetime, table and timetable objects cannot be read: save plain arrays, with "
    "datenum for the time."
)
_ONE_MOORING = 0.01  # degrees, about a kilometre: how far apart a line's instruments can lean


def read_matlab(path: Path, request: Request) -> tuple[xr.Dataset, list[str]]:
    """The currents, with the time, depths and position that stand in or around their struct."""
    found = read_arrays(path)
    # A struct that holds `data` and `units` is one variable.
    arrays = {
        re.sub(r"\.(data|values?)$", "", name) if _is_wrapped(name, found) else name: x
        for name, x in found.items()
        if x is not None and x.size and x.dtype.kind in "fiucU"
    }
    has_objects = any(x is None for x in found.values())
    if request.columns:
        return _read_matrix(arrays, request)
    struct, source = _find_currents(arrays, request, has_objects)
    arrays = _without_affix(arrays, struct, source)
    near = _around(arrays, struct)
    shape = near[str(source.names[0])].shape
    time, notes = _find_time(arrays, struct, shape, request), []
    if time is None and has_objects:
        notes.append(f"Found no time, and took the rows to be evenly spaced. {_OBJECTS}")
    dims = _name_dims(shape, near, time[1].size if time else max(shape))

    ds = xr.Dataset()
    for key in conventions.FRAME_ATTRIBUTES:
        for name in (name for name in _matching(arrays, key) if name.startswith(struct)):
            # rdradcp calls the velocities east_vel and north_vel in any frame.
            if (frame := str(arrays[name]).lower()) in conventions.UNROTATED_FRAMES:
                notes.append(f"{name!r} says {frame!r}: check that the currents were rotated.")
    for name, x in near.items():
        # Text is of no use, and a `t` that is not the time is a temperature.
        clashes = name in dims.values() and not (x.ndim == 1 and dims.get(x.size) == name != "row")
        wanted = name in source.names or not (x.dtype.kind == "U" or _called_time(name) or clashes)
        if wanted and len(set(x.shape)) == x.ndim and set(x.shape) <= set(dims):
            ds[name] = [dims[n] for n in x.shape], x, _units(arrays, struct, name, source)
            if x.ndim == 1 and dims[x.size] == "mooring" and _is_vertical(name):
                ds = ds.set_coords(name)
    for name in map(str, source.names):
        smallest = (
            SMALLEST_FILL["direction"] if source == Source("polar", (source.names[0], name)) else 0
        )
        if ds[name].dtype.kind != "c":
            values, doubts = mask_fills(ds[name].values.astype(float).ravel(), name, smallest)
            ds[name], notes = ds[name].copy(data=values.reshape(ds[name].shape)), notes + doubts
    if time:
        ds.coords[request.named.get("dim", "time")] = _as_time(*time, arrays, request)
    else:
        ds = ds.rename(row=request.named.get("dim", "time"))
    if not time or time[1].dtype.kind != "U" or ignores_dayfirst([_texts(*time)], request):
        notes += request.dayfirst_unused()
    given = {_short(name): name for name in request.velocities if name}
    for name in given.keys() & set(source.names):
        if struct:  # whose name may say that it is the wind
            ds[name].attrs["long_name"] = f"{struct}.{name}"
    depth = [dim for dim in dims.values() if dim.lower() in ("depth", "depths", "dep")]
    return ds.rename(given | ({depth[0]: "depth"} if depth and "depth" not in ds else {})), notes


def _is_wrapped(name: str, found: dict[str, np.ndarray | None]) -> bool:
    struct, _, key = name.rpartition(".")
    beside = [x for other, x in found.items() if other != name and _struct(other) == struct]
    only_words = all(x is not None and (x.dtype.kind == "U" or x.size < 2) for x in beside)
    return bool(struct) and key in ("data", "value", "values") and only_words


def _struct(path: str) -> str:
    return path.rpartition(".")[0]


def _short(path: str) -> str:
    return path.rpartition(".")[2]


def _matching(arrays: Arrays, name: str) -> list[str]:
    """The paths that a name can mean: itself, or those that end in it."""
    return [name] if name in arrays else [path for path in arrays if path.endswith(f".{name}")]


def _find_currents(arrays: Arrays, request: Request, has_objects: bool) -> tuple[str, Source]:
    """The one struct that holds currents ("" for the file itself), and its reading."""
    given = [name for name in request.velocities if name]
    probes: dict[str, xr.Dataset] = {}
    for path, x in arrays.items():
        if x.ndim and x.dtype.kind != "U":
            dims = [f"{i} of {n}" for i, n in enumerate(sorted(x.shape))]
            probe = probes.setdefault(_struct(path), xr.Dataset())
            probe[_short(path)] = dims, np.zeros([1] * x.ndim, x.dtype)
    if given:
        structs = set.intersection(*({*map(_struct, _matching(arrays, x))} for x in given))
        holders = [struct for struct in probes if struct in structs]
    else:
        holders = [struct for struct, probe in probes.items() if candidates(probe)]
        # `wind.u` is no current.
        holders = [
            x
            for x in holders
            if not any(map(conventions.NOT_CURRENT.fullmatch, conventions.words(_short(x))))
        ]
    if not holders:
        paths = [path for path, x in arrays.items() if x.ndim and x.dtype.kind != "U"]
        called = f" called {quoted(given)} in one struct" if given else ""
        objects = f" {_OBJECTS}" if has_objects else ""
        raise InputError(
            f"Found no currents{called}. The arrays are {quoted(paths)}. Name two of them with "
            f"{option('u', 'v')}, or the columns of a matrix with {option('columns')}.{objects}"
        )
    names = [name and _short(name) for name in request.velocities]
    if len(holders) == 1:
        return holders[0], find_source(probes[holders[0]], *names)
    choices = []
    for struct in holders:
        with suppress(InputError):
            source = find_source(probes[struct], *names)
            keys = ("speed", "direction") if source.form == "polar" else ("u", "v")
            paths = [f"{struct}.{name}".lstrip(".") for name in source.names]
            choices.append(f"({option(**dict(zip(keys, paths, strict=False)))})")
    raise InputError(
        f"Several structs hold currents: {quoted(holders)}. "
        f"Choose with {listed(choices, last='or') or option('u', 'v')}."
    )


def _without_affix(arrays: Arrays, struct: str, source: Source) -> Arrays:
    """With `z_grid` as `z`, beside `Ugrid` and `Vgrid`: it is theirs, whatever else is there."""
    names = [str(name) for name in source.names]
    prefix = commonprefix(names)  # noqa: RUF071
    suffix = commonprefix([name[::-1] for name in names])[::-1]  # noqa: RUF071
    if len(names) == 1:
        prefix, suffix = names[0].partition("_")[0], names[0].rpartition("_")[2]
    own = {_short(path): x for path, x in arrays.items() if _struct(path) == struct}
    placed = {}
    for name, x in own.items():
        stem = name.removeprefix(prefix.strip("_")).removesuffix(suffix.strip("_")).strip("_")
        component = x.shape == own[names[0]].shape  # such as vz, beside vx and vy
        if stem != name and (_is_position(stem) or (_is_vertical(stem) and not component)):
            placed[f"{struct}.{stem}".lstrip(".")] = x
    has_depths = any(_is_vertical(_short(path)) and x.ndim == 1 for path, x in placed.items())
    return {
        p: x for p, x in arrays.items() if not (has_depths and _is_vertical(_short(p)))
    } | placed


def _around(arrays: Arrays, struct: str) -> Arrays:
    """Its fields, and the depths and position in the structs within and above it, nearest first."""
    near = {_short(path): x for path, x in arrays.items() if _struct(path) == struct}
    for path in sorted(arrays, key=lambda path: -path.count(".")):
        name, x = _short(path), arrays[path]
        shorter, longer = sorted((f".{_struct(path)}.", f".{struct}."), key=len)
        related = shorter == ".." or longer.startswith(shorter)
        if related and (_is_position(name) or (x.ndim == 1 and _is_vertical(name))):
            near.setdefault(name, x)
    return near


def _is_position(name: str) -> bool:
    return bool(conventions.LATITUDE.fullmatch(name) or conventions.LONGITUDE.fullmatch(name))


def _is_vertical(name: str) -> bool:
    return is_depth(name, xr.Variable((), 0.0))


def _called_time(name: str) -> bool:
    words = conventions.words(name)
    return bool(conventions.TIME.fullmatch(name) or _DAYS.fullmatch(name) or "time" in words)


def _holds_dates(x: np.ndarray) -> bool:
    """Whether a vector is dates in text, or day numbers."""
    if x.dtype.kind == "U":
        return bool(DATE.match(x[0].strip()))
    known = x[np.isfinite(x)]
    low, high = conventions.MATLAB_DAYS
    inside = np.count_nonzero((known > low) & (known < high))
    return bool(inside > known.size / 2) and advances(known)


def _find_time(
    arrays: Arrays, struct: str, shape: tuple[int, ...], request: Request
) -> tuple[str, np.ndarray] | None:
    """The path and values of the time: in the currents' struct, or else in any other."""
    own = {path: x for path, x in arrays.items() if _struct(path) == struct}
    dim = request.named.get("dim", "")
    if paths := _matching(own, dim) or _matching(arrays, dim):
        times = {path: x for path in paths if (x := _collapse(arrays[path])).ndim == 1}
        if not any(x.size in shape for x in times.values()):
            raise InputError(f"{option(dim=dim)} must name a vector that fits the shape {shape}.")
    else:
        times = _times(own, shape)
        unfit = [
            p
            for p, x in own.items()
            if x.ndim and _called_time(_short(p)) and _short(p) not in "tT"
        ]
        if unfit and not times and not dim:
            raise InputError(
                f"Time must advance, with a value for each sample, but {unfit[0]!r} does not, or "
                f"its shape {own[unfit[0]].shape} does not fit {shape}. Name the time with "
                f"{option('dim')}, or save it as datenum gives it."
            )
        times = times or _times(arrays, shape)
        if times and dim not in ("", "time"):
            raise InputError(f"{option(dim=dim)} names no array. The time may be {quoted(times)}.")
    if not times:
        return None
    (name, first), *others = times.items()
    for other, x in others:
        if not pd.Series(x).equals(pd.Series(first)):
            raise InputError(
                f"{name!r} and {other!r} may each be the time. Name one: {option(dim=name)}."
            )
    return name, first


def _times(arrays: Arrays, shape: tuple[int, ...]) -> Arrays:
    """The vectors that fit and may be the time: dates if there are any, or else by their names."""
    vectors = {path: _collapse(x) for path, x in arrays.items() if x.dtype.kind != "c"}
    vectors = {path: x for path, x in vectors.items() if x.ndim == 1 and x.size in shape}
    if dated := {path: x for path, x in vectors.items() if _holds_dates(x)}:
        return dated
    numbers = {
        path: x for path, x in vectors.items() if x.dtype.kind != "U" and _short(path) != "T"
    }
    for year in (x for path, x in numbers.items() if time_parts([_short(path)]) == ["year"]):
        beside = {_short(path): pd.Series(x) for path, x in numbers.items() if x.size == year.size}
        time, _ = read_time([Column(name, "", x, {"."}) for name, x in beside.items()], None, None)
        if time is not None and time.dtype.kind == "M":
            return {"time": time.values}
    return {path: x for path, x in numbers.items() if _called_time(_short(path)) and advances(x)}


def _collapse(x: np.ndarray) -> np.ndarray:
    """A matrix that repeats one vector, as `repmat` and `meshgrid` make it, as that vector."""
    for rows in (x, x.T) if x.ndim == 2 else ():
        if (rows == rows[0]).all():
            return rows[0]
    return x


def _texts(path: str, x: np.ndarray) -> Column:
    return Column(path, "", pd.Series(np.char.strip(x), range(1, x.size + 1), object), set())


def _refuse_coarse(name: str, x: np.ndarray) -> None:
    """Refuse a time whose rounding exceeds a tenth of its step, unless no stamp was rounded."""
    if x.dtype != np.float32 or not (steps := np.diff(np.unique(x[np.isfinite(x)]))).size:
        return
    spacing = np.spacing(np.nanmax(np.abs(x)))
    if np.median(steps) < 5 * spacing and (steps.min() <= spacing or (steps % steps.min()).any()):
        raise InputError(
            f"Times must be exact to a tenth of a step, but {name!r} is in single precision, which "
            f"rounds it to multiples of {spacing:.3g}. Make it anew in double precision, or name "
            f"another with {option('dim')}."
        )


def _as_time(path: str, x: np.ndarray, arrays: Arrays, request: Request) -> xr.Variable:
    if x.dtype.kind == "U":
        column = _texts(path, x)
        dates = parse_dates(column.cells, request.dayfirst).to_numpy()
        return xr.Variable("row", dates, encoding=stated_zone([column]))
    if x.dtype.kind == "M":
        return xr.Variable("row", x)
    _refuse_coarse(path, x)
    units = _stated_units(arrays, path) or ("days" if _DAYS.fullmatch(_short(path)) else "")
    if " since " not in units and _holds_dates(x) and seconds(units or "d") in (DAY, None):
        units = "datenum"
    return xr.Variable("row", x.astype(float), {"units": units} if units else {})


def _name_dims(shape: tuple[int, ...], near: Arrays, n_times: int) -> dict[int, str]:
    """The name of the dimension of each length."""
    if len(set(shape)) < len(shape):
        raise InputError(
            f"Dimensions are told apart by their lengths, but the currents have the shape {shape}. "
            f"Load them with scipy.io.loadmat, name the dimensions, and {hand_over('Dataset')}."
        )
    dims = {n_times: "row"}
    for n in set(shape) - {n_times}:
        fitting = [name for name, x in near.items() if x.shape == (n,) and x.dtype.kind != "U"]
        vertical = [name for name in fitting if _is_vertical(name)]
        unnamed = "bin" if len(shape) == 2 and "bin" not in near else f"dim_{shape.index(n)}"
        dims[n] = min(vertical, key=lambda name: "dep" not in name.lower(), default=unnamed)
        distinct = any(np.unique(near[name]).size == n for name in vertical)
        if _spread(near, n) > (_ONE_MOORING if distinct else 0):
            dims[n] = f"mooring_{shape.index(n)}" if "mooring" in dims.values() else "mooring"
    return dims


def _spread(near: Arrays, n: int) -> float:
    """Degrees between the positions along the dimension of length `n`; 0 if it has none."""
    tables = [
        pd.DataFrame(np.moveaxis(x, x.shape.index(n), 0).reshape(n, -1), dtype=float)
        for name, x in near.items()
        if _is_position(name) and n in x.shape and x.dtype.kind in "fiu"
    ]
    return max([0.0, *((table.max() - table.min()).max() for table in tables)])


def _stated_units(arrays: Arrays, path: str) -> str | None:
    beside = path.removesuffix(_short(path))
    for key in f"{path}.units", f"{path}.unit", f"{path}_units", f"{beside}units.{_short(path)}":
        if key in arrays and arrays[key].dtype.kind == "U" and not arrays[key].ndim:
            return str(arrays[key])
    return None


def _units(arrays: Arrays, struct: str, name: str, source: Source) -> dict[Hashable, str]:
    units = _stated_units(arrays, f"{struct}.{name}".lstrip("."))
    shared = str(arrays.get(f"{struct}.units".lstrip("."), ""))
    if not units and name in source.names[: 1 if source.form == "polar" else 2]:
        shared = "mm/s" if name.endswith("mmpersec") else shared  # WinADCP
        units = shared if shared and metres_per_second(shared) else None
    return {"units": units} if units else {}


def _read_matrix(arrays: Arrays, request: Request) -> tuple[xr.Dataset, list[str]]:
    """The one matrix that has a column for each name in ``columns=``, as a table."""
    labels = request.columns or ()
    shapes = {name: x.shape for name, x in arrays.items() if x.ndim == 2 and x.dtype.kind in "fiu"}
    fitting = [name for name, shape in shapes.items() if shape[1] == len(labels)]
    if len(fitting) != 1:
        raise InputError(
            f"{option('columns')} needs just one matrix of {len(labels)} columns, but the matrices "
            f"are {shapes}. Leave it out, and name the currents with {option('u', 'v')}."
        )
    cells = pd.DataFrame(arrays[fitting[0]]).rename(lambda row: row + 1)
    table = [Column.labelled(x, "", cells[i], {"."}, request.named) for i, x in enumerate(labels)]
    for column in table:
        if _called_time(column.name) and column.name not in "tT":
            _refuse_coarse(column.name, column.cells.to_numpy())
    return to_dataset(table, request)
