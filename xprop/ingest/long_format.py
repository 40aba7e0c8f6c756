"""Rows in any order, repeated or absent, put in their places on a grid of time and depth."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xprop.errors import InputError
from xprop.ingest import conventions, ragged
from xprop.ingest.coordinates import is_barometer, is_depth, is_measured_depth, is_vertical
from xprop.ingest.qc_flags import is_flag
from xprop.ingest.time.grid import Grid, own_intervals, resampling
from xprop.ingest.time.timestamps import Timestamps
from xprop.ingest.units import DAY, strip_quantity
from xprop.wording import counted

_MOST_LABELS = 256  # in a column that nothing marks as a depth or a station


@dataclass(frozen=True)
class KeyColumn:
    """A column of a long table that tells its series apart, and so becomes a dimension."""

    name: Hashable
    labels: xr.Variable
    codes: np.ndarray  # each row's index into `labels`, or -1


def key_columns(
    ds: xr.Dataset, dims: tuple[Hashable, ...], dim: Hashable, clock: Timestamps, indexed: bool
) -> list[KeyColumn]:
    """The station and depth columns, if the rows along `dim` belong to more than one series."""
    along = {n: x for n, x in ds.variables.items() if x.dims == (dim,) and n != dim and x.size > 1}
    stations = [
        name
        for name, x in along.items()
        if conventions.STATION.fullmatch(str(name)) or x.attrs.get("cf_role") == "timeseries_id"
    ]
    profiled = any(
        is_vertical(d, ds.variables[d].attrs if d in ds.variables else {}) for d in dims if d != dim
    )
    depths = [] if profiled else [name for name, x in along.items() if is_depth(name, x)]
    depths = [name for name in depths if not is_barometer(name, along[name])]
    instance = ragged.instance_column(ds, dim)
    # An index that only ever advances is one series, unless depths that are at hand take turns.
    advancing = indexed and not instance
    if advancing and not stations + depths and _advances(clock):
        return []
    elapsed = clock.elapsed()
    if advancing := advancing and bool((np.diff(elapsed) > 0).all()):
        stations, depths = ([n for n in x if along[n].chunks is None] for x in (stations, depths))

    timed = np.isfinite(elapsed)  # a row of totals is no station
    found = [c for n in stations if (c := _column(n, along[n], timed)).labels.size > 1][:1]
    if instance:
        found = [KeyColumn(instance[0], ds[instance[0]].variable, instance[1])]
    # Equal only for rows of one station at one time.
    times = (
        elapsed
        if not found
        else series_numbers([*found, _column(dim, xr.Variable((dim,), elapsed))])
    )
    order = np.argsort(times, kind="stable")
    columns = (_column(name, along[name]) for name in depths)
    splitting = [column for column in columns if _splits(column, times, elapsed, order)]
    if not splitting and not advancing:
        others = (
            _column(n, x)
            for n, x in along.items()
            if n not in stations + depths and _may_label(n, x) and not is_barometer(n, x)
        )
        labels = [c for c in others if _separates(c, times, elapsed, order)]
        for column in labels:
            _refuse_time_of_day(column, elapsed)
        return [*found, *sorted(labels, key=lambda column: column.labels.size)[:1]]
    if not splitting:
        return found
    # Nominal depths or bin numbers, rather than a measured depth.
    column = min(splitting, key=lambda c: (c.labels.size, "dep" not in str(c.name).lower()))
    if _wanders(column, times, order):
        raise InputError(
            f"A table's depths must repeat from one time to the next, but {column.name!r} has "
            f"{column.labels.size:,} different values in {elapsed.size:,} rows. Replace them "
            "with each instrument's nominal depth or bin number."
        )
    return [*found, column]


def _advances(clock: Timestamps) -> bool:
    stamps = clock.elapsed() if clock.stamps.dtype.kind == "O" else clock.stamps
    return bool((stamps[1:] > stamps[:-1]).all())


def _may_label(name: Hashable, variable: xr.Variable) -> bool:
    """Whether a column of any name has few enough values to be the labels of instruments."""
    clock = any(map(conventions.CLOCK_WORDS.fullmatch, conventions.words(str(name))))
    if (
        clock
        or variable.dtype.kind in "Mmc"
        or "instance_dimension" in variable.attrs
        or is_flag(name, variable)
    ):
        return False
    if variable.chunks is not None and variable.dtype.kind == "f" and not _is_length(variable):
        return False  # most likely a measurement, and not worth computing
    head = strip_quantity(variable.to_base_variable()[: 8 * _MOST_LABELS]).values
    return pd.unique(head.astype(str)).size <= min(_MOST_LABELS, head.size / 4)


def _is_length(variable: xr.Variable) -> bool:
    return bool(conventions.LENGTH_UNITS.fullmatch(str(variable.attrs.get("units"))))


def _separates(
    column: KeyColumn, times: np.ndarray, elapsed: np.ndarray, order: np.ndarray
) -> bool:
    """Whether its labels have rows that overlap in time, with no time twice under one label."""
    if not 1 < column.labels.size <= min(_MOST_LABELS, times.size / 4):
        return False
    if pd.Series(times + 1j * column.codes).duplicated().mean() > 0.01:
        return False
    if np.mean(np.diff(times[order]) == 0) > 0.1:
        return True
    # The minute of the hour takes turns too, but gives its own time away.
    first = np.unique(column.codes, return_index=True)[1]
    parts = elapsed[first] % 60, elapsed[first] // 60 % 60, elapsed[first] // 3600 % 24
    if any(np.array_equal(part, column.labels.values[column.codes[first]]) for part in parts):
        return False
    return _splits(column, times, elapsed, order, depth=False)


def _refuse_time_of_day(column: KeyColumn, elapsed: np.ndarray) -> None:
    """Hours under an unknown heading would turn one hourly series into 24 daily ones."""
    labels = column.labels.values
    if labels.dtype.kind not in "fiu" or (elapsed % DAY > 0).any():
        return
    step = float(labels[1] - labels[0])
    fills_a_day = np.isclose(step * labels.size, [1, 24, 1440, 2400, DAY], rtol=0.01).any()
    if fills_a_day and 0 <= labels[0] <= step and np.allclose(np.diff(labels), step, rtol=0.01):
        raise InputError(
            f"The times are whole days, and {column.name!r} may be the time of day or tell several "
            "series apart. Add it to the dates, or call it `depth` or `station`. In a table, the "
            "names `hour` and `hhmm` are understood too."
        )


def series_numbers(columns: list[KeyColumn]) -> np.ndarray:
    """One number for each combination of labels, in the order of the grid; -1 if one is missing."""
    if len(columns) == 1:
        return columns[0].codes
    codes = np.array([column.codes for column in columns])
    numbers = np.ravel_multi_index(
        tuple(codes), [max(c.labels.size, 1) for c in columns], mode="clip"
    )
    return np.where((codes < 0).any(axis=0), -1, numbers)


def station_rows(columns: list[KeyColumn]) -> xr.Variable | None:
    """The first row of each station, or -1 if it has none, if there is a column of stations."""
    if not columns or is_vertical(columns[0].name, columns[0].labels.attrs):
        return None
    codes, first = np.unique(columns[0].codes, return_index=True)
    rows = np.full(columns[0].labels.size, -1)
    rows[codes[codes >= 0]] = first[codes >= 0]
    return xr.Variable((columns[0].name,), rows)


def barometer(ds: xr.Dataset, dim: Hashable) -> np.ndarray | None:
    """The air's pressure in each row along `dim`, if it is given."""
    found = (
        x
        for name, x in ds.variables.items()
        if x.dims == (dim,) and not x.chunks and is_barometer(name, x)
    )
    return next((strip_quantity(x).values for x in found), None)


def measured_depths(
    ds: xr.Dataset, dim: Hashable, columns: list[KeyColumn]
) -> dict[Hashable, xr.Variable]:
    """The median depth of each series, where the rows were told apart by something else."""
    names = [column.name for column in columns]
    if not columns or is_measured_depth(names[-1], columns[-1].labels):
        return {}
    sizes = [column.labels.size for column in columns]
    for name, x in ds.variables.items():
        if x.dims == (dim,) and x.chunks is None and is_measured_depth(name, x):
            if is_barometer(name, x):
                continue
            x = strip_quantity(x)
            depths = pd.Series(x.values).mask(np.isin(x.values, conventions.fill_values(x.attrs)))
            medians = (
                depths.groupby(series_numbers(columns)).median().reindex(range(math.prod(sizes)))
            )
            attrs = {k: x.attrs[k] for k in ("standard_name", "units", "positive") if k in x.attrs}
            return {name: xr.Variable(names, medians.to_numpy().reshape(sizes), attrs)}
    return {}


def _column(
    name: Hashable, variable: xr.Variable, rows: np.ndarray | slice = slice(None)
) -> KeyColumn:
    variable, codes = strip_quantity(variable), np.full(variable.size, -1)
    codes[rows], labels = pd.factorize(variable.values[rows], sort=True)
    return KeyColumn(name, xr.Variable((name,), np.asarray(labels), variable.attrs), codes)


def _splits(
    column: KeyColumn, times: np.ndarray, elapsed: np.ndarray, order: np.ndarray, depth: bool = True
) -> bool:
    """Whether a depth column tells instruments apart, rather than following one up and down."""
    order = order[(np.isfinite(elapsed) & (column.codes >= 0))[order]]
    codes = column.codes[order]
    moves = np.diff(codes) != 0
    if np.count_nonzero(moves & (np.diff(times[order]) == 0)) > order.size / 100:
        return True
    # Each instrument's rows stand together in the table, though their times overlap.
    if np.count_nonzero(np.diff(column.codes)) < column.labels.size < np.count_nonzero(moves) / 2:
        return True
    # Instruments whose clocks differ share no time. Their rows take turns among a few depths,
    # which are far apart or else come round at a steady interval.
    own = own_intervals(elapsed[order], codes)
    if own.size <= 0.75 * order.size:
        return False
    steady = np.abs(own - np.median(own)) <= 0.2 * np.median(own)
    if moves.mean() > 0.75 and steady.mean() > 0.75:
        return True
    few = depth and column.labels.size <= order.size / 4
    return few and bool(
        np.mean(np.abs(np.diff(column.labels.values[codes].astype(float))) > 5) > 0.25
    )


def _wanders(column: KeyColumn, times: np.ndarray, order: np.ndarray) -> bool:
    """Whether the depths are many more than the instruments, and keep coming and going."""
    ranks = np.cumsum(np.diff(times[order], prepend=np.nan) != 0)
    if column.labels.size <= 2 * np.bincount(ranks).max():
        return False
    # A mooring that is laid again at other depths keeps each of them for a long while.
    returns = own_intervals(ranks, column.codes[order])
    stays = np.count_nonzero(returns <= np.median(returns)) if returns.size else 0
    return bool(stays < 0.9 * order.size)


def arrange(
    values: xr.Variable, dim: Hashable, name: Hashable, grid: Grid, columns: list[KeyColumn]
) -> tuple[xr.Variable, list[str]]:
    """Replace `dim` with the grid's times, called `name`, and a dimension for each column."""
    axis = values.get_axis_num(dim)
    dims = (*values.dims[:axis], name, *(c.name for c in columns), *values.dims[axis + 1 :])
    if grid.slots is None and not columns:
        return (values if name == dim else xr.Variable(dims, values.data, values.attrs)), []

    notes = []
    slots = np.arange(grid.size) if grid.slots is None else grid.slots
    sizes = [column.labels.size for column in columns]
    width = math.prod(sizes)
    series = series_numbers(columns) if columns else np.zeros_like(slots)
    rows = np.flatnonzero((slots >= 0) & (series >= 0))
    if rows.size < slots.size / 2:
        _refuse_loss(values, dim, rows, columns)
    if unlabelled := int(np.count_nonzero(slots >= 0)) - rows.size:
        keys = " or ".join(str(column.name) for column in columns)
        notes.append(f"Left out {counted(unlabelled, 'row')} with no {keys}.")
    cells = slots[rows] * width + series[rows]
    order = np.argsort(cells, kind="stable")
    rows, cells = rows[order], cells[order]
    if repeats := np.count_nonzero(np.diff(cells) == 0):
        notes.append(f"Merged rows that repeat an earlier time ({repeats:,} of {slots.size:,}).")

    data = values.data
    if not np.array_equal(rows, np.arange(slots.size)):
        backwards = np.array_equal(rows[::-1], np.arange(slots.size))
        data = data[(slice(None),) * axis + (slice(None, None, -1) if backwards else rows,)]
    if repeats or cells.size != grid.size * width:
        if values.chunks is not None:
            data = _place_lazily(data, cells, axis, grid.size, width)
        else:
            data, conflicts = _place(data, cells, axis, grid.size * width)
            if conflicts.size and grid.clock is not None:
                when = grid.clock.show(conflicts[0] // width)
                raise InputError(
                    f"Each time can have only one value, but {when} is repeated with different "
                    f"values ({conflicts.size:,} such in all). Average the repeats with "
                    f"{resampling(grid.step, grid.clock)}, or if the rows belong to different "
                    "depths or moorings, label them in a variable `depth` or `station`."
                )
    shape = (*data.shape[:axis], grid.size, *sizes, *data.shape[axis + 1 :])
    return xr.Variable(dims, data.reshape(shape), values.attrs), notes


def _refuse_loss(
    values: xr.Variable, dim: Hashable, rows: np.ndarray, columns: list[KeyColumn]
) -> None:
    """Refuse to keep only these `rows` if most data are in the others. Padding is no data."""
    held = np.ones(values.sizes[dim], bool)
    if values.chunks is None:
        held = values.notnull().any([d for d in values.dims if d != dim]).values
    if (kept := np.count_nonzero(held[rows])) < held.sum() / 2:
        keys = " and a ".join(["time", *(str(column.name) for column in columns)])
        raise InputError(
            f"Rows of data need a {keys}, but only {kept:,} of {held.sum():,} have that. Fill in "
            "the others, or if they are not wanted, remove them with xarray's .dropna."
        )


def _place(
    data: np.ndarray, cells: np.ndarray, axis: int, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Rows at their ascending `cells`, and the cells whose rows disagree, which are left NaN."""
    blank = complex(np.nan, np.nan) if data.dtype.kind == "c" else np.nan
    out = np.full((*data.shape[:axis], size, *data.shape[axis + 1 :]), blank)
    data, starts = np.moveaxis(data, axis, 0), np.flatnonzero(np.diff(cells, prepend=-1))
    conflicts = cells[:0]
    if starts.size < cells.size:
        # fmin and fmax skip NaN, so a row that lacks a value does not contradict one that has it.
        least, most = np.fmin.reduceat(data, starts), np.fmax.reduceat(data, starts)
        differ = (least != most) & ~np.isnan(least)
        data, cells = np.where(differ, blank, least), cells[starts]
        conflicts = cells[differ.reshape(cells.size, -1).any(axis=1)]
    np.moveaxis(out, axis, 0)[cells] = data
    return out, conflicts


def _place_lazily(data: Any, cells: np.ndarray, axis: int, n_times: int, width: int) -> Any:
    """`_place` chunk by chunk, with the chunks' edges moved so that none splits a time."""
    import dask.array

    slots = cells // width
    starts = np.unique(
        np.searchsorted(
            slots, slots[np.cumsum([0, *data.chunks[axis][:-1]]).clip(max=slots.size - 1)]
        )
    )
    edges = np.array([0, *slots[starts[1:]], n_times]) * width
    chunks = tuple(np.diff(starts, append=cells.size).tolist())
    axes = tuple(range(data.ndim))
    return dask.array.blockwise(
        _place_block,
        axes,
        *(data.rechunk({axis: chunks}), axes),
        *(dask.array.from_array(cells - np.repeat(edges[:-1], chunks), chunks=(chunks,)), (axis,)),
        *(dask.array.from_array(np.diff(edges), chunks=1), (axis,)),
        axis=axis,
        adjust_chunks={axis: tuple(np.diff(edges).tolist())},
        align_arrays=False,
        meta=np.empty((0,) * data.ndim, data.dtype),
    )


def _place_block(data: np.ndarray, cells: np.ndarray, size: np.ndarray, axis: int) -> np.ndarray:
    return _place(data, cells, axis, size.item())[0]
