"""Labelled data as one regularly sampled series."""

import datetime
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xprop.errors import InputError
from xprop.ingest import conventions, coordinates, directions, find_velocity, long_format, ragged
from xprop.ingest.declination import Declination, check_declination, turn_to_true_north
from xprop.ingest.depth_jumps import OUT_OF_PLACE, check_depths
from xprop.ingest.find_velocity import Source
from xprop.ingest.qc_flags import Flag, find_flags, ignored_flags, is_flag
from xprop.ingest.time.decode import find_time, read_timestamps, refuse_false_gaps
from xprop.ingest.time.grid import Grid, fit_grid, impose_interval
from xprop.ingest.time.recognise import may_be_time
from xprop.ingest.time.resample import average, interval_grid, resample_seconds
from xprop.ingest.time.timestamps import Timestamps
from xprop.ingest.time.zones import FROM_ZONE, Zone, clock_changes, find_zone, to_utc
from xprop.ingest.units import interval_seconds
from xprop.ingest.unpack import unpack_values
from xprop.wording import option

_UNNAMED = "the data"


@dataclass(frozen=True)
class Series:
    """What every analysis starts from."""

    values: xr.DataArray  # complex128 or float64; ascending and regular along `dim`; NaN in gaps
    dim: str
    step: float  # seconds if `physical`, else units of the bare coordinate
    physical: bool
    notes: tuple[str, ...]  # sentences for the caller's one DataWarning


@dataclass(frozen=True)
class Reading:
    """A series, and how it was arrived at."""

    series: Series
    ds: xr.Dataset
    source: Source
    time_name: Hashable | None
    grid: Grid
    flags: list[Flag]


def read_currents(
    data: xr.Dataset | xr.DataArray,
    dim: str | None = None,
    *,
    u: str | None = None,
    v: str | None = None,
    speed: str | None = None,
    direction: str | None = None,
    dt: Any = None,
    resample: Any = None,
    qc: bool = True,
    timezone: Zone = None,
    declination: Declination = None,
) -> Series:
    """`currents`, with its step, and with notes in place of a warning."""
    names = u, v, speed, direction
    return interpret(
        data, dim, names, dt, qc, resample=resample, timezone=timezone, declination=declination
    ).series


def read_series(
    data: xr.Dataset | xr.DataArray, dim: str | None = None, *, dt: Any = None, qc: bool = True
) -> Series:
    """A Dataset's currents, or a DataArray as it is: real or complex, in its own units."""
    if not isinstance(data, xr.DataArray):
        return read_currents(data, dim, dt=dt, qc=qc)
    ds, name = _as_dataset(data)
    source = Source("complex" if data.dtype.kind == "c" else "real", (name,))
    series = _read(
        coordinates.drop_placeholders(ds, dim), source, dim, dt, qc, convert=False
    ).series
    series.values.name = data.name
    if "long_name" in data.attrs:
        series.values.attrs["long_name"] = data.attrs["long_name"]
    return series


def holds_currents(ds: xr.Dataset) -> bool:
    """Whether anything looks like currents, be it ambiguous or unusable. Reads no velocities."""
    return bool(find_velocity.candidates(ds) or find_velocity.beam_velocities(ds))


def may_be_needed(ds: xr.Dataset, name: Hashable) -> bool:
    """Whether a variable could have a part in reading the currents. Reads no velocities."""
    variable = ds.variables[name]
    return (
        any(name in source.names for source in find_velocity.candidates(ds))
        or is_flag(name, variable)
        or may_be_time(name, variable)
        or coordinates.is_depth(name, variable)
    )


def interpret(
    data: xr.Dataset | xr.DataArray,
    dim: str | None,
    names: tuple[str | None, ...],
    dt: Any,
    qc: bool,
    *,
    resample: Any = None,
    timezone: Zone = None,
    declination: Declination = None,
) -> Reading:
    """Read currents, given the `names` of u, v, speed and direction."""
    mean_over = None if resample is None else resample_seconds(resample)
    zone = find_zone(timezone)
    check_declination(declination)
    if isinstance(data, xr.DataArray):
        ds, name = _as_dataset(data)
        if any(given not in (None, name) for given in names):
            raise InputError(
                f"{option('u', 'v')} name variables of a Dataset, as do a speed and a direction, "
                "but got a DataArray. Pass the Dataset, or name none."
            )
        if data.dtype.kind != "c" and directions.component_dim(ds, name) is None:
            raise InputError(
                f"Currents need two components, but got one real DataArray ({name!r}). "
                "Pass the Dataset that holds both, or the complex u + 1j * v."
            )
        names = (name, None, None, None)
    else:
        ds = data
    ds = coordinates.drop_placeholders(ds, dim)
    source = find_velocity.find_source(ds, *names)
    reading = _read(ds, source, dim, dt, qc, True, mean_over if dt is None else None, zone)
    if dt is not None and mean_over is not None:  # dt says that the rows are evenly spaced
        reading = _averaged(reading, mean_over)
    values = reading.series.values
    if zone is not None:
        time = values[reading.series.dim].assign_attrs({FROM_ZONE: str(zone)})
        values = values.assign_coords({time.name: time.variable})
    if declination is not None:
        values = turn_to_true_north(values, reading.series.dim, declination)
    values.name = data.name if isinstance(data, xr.DataArray) else "velocity"
    values.attrs["long_name"] = "velocity, u + iv"
    return replace(reading, series=replace(reading.series, values=values))


def _averaged(reading: Reading, seconds: float) -> Reading:
    """A regular series, averaged into intervals of this length."""
    values, dim = reading.series.values, reading.series.dim
    grid = interval_grid(reading.grid.clock, seconds, [])
    labels = _coordinates(values.coords.to_dataset(), set(values.dims) - {dim}, dim, dim, grid, [])
    if (away := values.coords.variables.get(OUT_OF_PLACE)) is not None:
        labels = _mark_rows(labels, away, lambda x: average(x, dim, dim, grid, []))
    means = xr.DataArray(average(values.variable, dim, dim, grid, []), labels, attrs=values.attrs)
    series = Series(means, dim, grid.step, True, reading.series.notes + grid.notes)
    return replace(reading, series=series, grid=grid)


def _mark_rows(
    labels: xr.Coordinates, away: xr.Variable, place: Callable[[xr.Variable], xr.Variable]
) -> xr.Coordinates:
    """Add the rows that are out of place, which `place` puts on the grid as it did the samples."""
    marked = place(away.astype(float)).real > 0
    marked.attrs = {"long_name": "whether the depth shows the instrument on deck or on its way"}
    return labels.assign({OUT_OF_PLACE: marked})


def _as_dataset(data: xr.DataArray) -> tuple[xr.Dataset, str]:
    taken = not isinstance(data.name, str) or data.name in data.coords or data.name in data.dims
    name = _UNNAMED if taken else str(data.name)
    ds = data.to_dataset(name=name)
    ds.attrs = data.attrs
    return ds, name


def _read(
    ds: xr.Dataset,
    source: Source,
    dim: str | None,
    dt: Any,
    qc: bool,
    convert: bool,
    mean_over: float | None = None,
    zone: datetime.tzinfo | None = None,
) -> Reading:
    if not isinstance(qc, bool | np.bool_):
        raise InputError(f"qc must be True or False, but got {qc!r}.")
    interval = None if dt is None else interval_seconds(dt)
    sizes = dict(ds.variables[source.names[0]].sizes)
    if source.form == "stacked":
        del sizes[directions.component_dim(ds, source.names[0])]
    # A series of depths or of times must not be taken for its own axis.
    rest = ds.drop_vars([name for name in source.names if name not in ds.coords])

    row_dim, time_name = find_time(rest, sizes, dim, dt is not None)
    clock = None if time_name is None else read_timestamps(rest, time_name, row_dim, dt is not None)
    columns = []
    if clock is not None:
        columns = long_format.key_columns(rest, tuple(sizes), row_dim, clock, time_name == row_dim)
    numbers = long_format.series_numbers(columns) if columns else None
    time_notes: list[str] = []
    if zone is not None:
        clock, time_notes = to_utc(clock, zone, numbers, rest.variables.get(time_name))
    with _naming_clock_changes(clock, numbers):
        if mean_over is not None:
            grid = interval_grid(clock, mean_over, columns, long_format.barometer(rest, row_dim))
        elif clock is None:
            grid = Grid(None, sizes[row_dim], 1.0)
        else:
            rest, own_clock = ragged.own_clocks(rest, row_dim, clock)
            grid = fit_grid(own_clock, numbers)
            if grid.absent:
                refuse_false_gaps(time_name, rest.variables[time_name], own_clock, grid.step)
    if grid.notes or grid.slots is not None:
        time_notes += clock_changes(clock, numbers)
    if interval is not None:
        grid = impose_interval(grid, interval)

    flags, flag_notes = find_flags(ds, source.names, time_name, row_dim) if qc else ([], [])
    samples, sample_notes = unpack_values(ds, source, flags, convert, row_dim)
    samples, away = check_depths(rest, samples, row_dim, grid, columns)
    # A dimension of mere rows takes the name of its time variable.
    keep = time_name is None or conventions.TIME.fullmatch(str(row_dim))
    name = dim if dim is not None else row_dim if keep else time_name
    if mean_over is None:
        with _naming_clock_changes(clock, numbers):
            samples, row_notes = long_format.arrange(samples, row_dim, name, grid, columns)
    else:
        samples, row_notes = average(samples, row_dim, name, grid, columns), []

    labels = _coordinates(rest, set(sizes) - {row_dim}, row_dim, name, grid, columns)
    if away is not None:
        place = average if mean_over else lambda *given: long_format.arrange(*given)[0]
        labels = _mark_rows(labels, away, lambda x: place(x, row_dim, name, grid, columns))
    ignored = ignored_flags(ds.variables[source.names[0]]) if qc else labels
    if ignored := [str(n) for n in ignored if n in labels and is_flag(n, labels.variables[n])]:
        samples.attrs[conventions.IGNORED_FLAGS] = ", ".join(ignored)
    notes = (*sample_notes, *flag_notes, *grid.notes, *row_notes, *time_notes)
    # By way of a Dataset, because the constructor of DataArray copies every index.
    values = xr.Dataset({_UNNAMED: samples}, labels)[_UNNAMED]
    series = Series(values, str(name), grid.step, grid.physical, notes)
    return Reading(series, ds, source, time_name, grid, flags)


@contextmanager
def _naming_clock_changes(clock: Timestamps | None, series: np.ndarray | None) -> Iterator[None]:
    """Put a change of the clocks, as the likely cause, before a refusal of the times."""
    try:
        yield
    except InputError as error:
        raise InputError(" ".join([*clock_changes(clock, series), str(error)])) from None


def _coordinates(
    ds: xr.Dataset,
    dims: set[Hashable],
    row_dim: Hashable,
    name: Hashable,
    grid: Grid,
    columns: list[long_format.KeyColumn],
) -> xr.Coordinates:
    """The coordinates along the other `dims`, the columns' labels, and the times, called `name`."""
    instances = {column.name for column in columns if column.name in ds.dims}  # of a ragged array
    coords, indexes = coordinates.static_coordinates(
        ds, dims | instances, row_dim, long_format.station_rows(columns)
    )
    coords |= {column.name: column.labels for column in columns if column.name not in instances}
    coords = long_format.measured_depths(ds, row_dim, columns) | coords
    if grid.clock is not None and _is_index(ds, name, grid.clock.stamps):
        coords[name], indexes[name] = ds.variables[name], ds.xindexes[name]
    elif grid.clock is not None:
        units = {"units": grid.clock.units} if grid.clock.units else {}
        coords[name] = xr.Variable((name,), grid.clock.stamps, units)
    if unindexed := {n: x for n, x in coords.items() if n not in indexes and x.dims == (n,)}:
        fresh = xr.Coordinates(unindexed)
        coords, indexes = {**coords, **fresh.variables}, {**indexes, **fresh.xindexes}
    return xr.Coordinates(coords, indexes)


def _is_index(ds: xr.Dataset, name: Hashable, stamps: np.ndarray) -> bool:
    """Whether the dates already are this dimension's index, which is then kept as it is."""
    index = ds.variables.get(name)
    if index is None or index.dims != (name,) or name not in ds.xindexes:
        return False
    return (
        index.dtype == stamps.dtype
        and index.dtype.kind == "M"
        and np.array_equal(index.values.view("i8"), stamps.view("i8"))
    )
