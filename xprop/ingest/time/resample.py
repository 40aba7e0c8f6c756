"""Currents at any times, averaged into regular intervals."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xprop.errors import InputError
from xprop.ingest import long_format
from xprop.ingest.time.grid import MAX_GROWTH, Grid
from xprop.ingest.time.timestamps import Timestamps
from xprop.ingest.units import DAY, format_duration, interval_seconds
from xprop.wording import counted, option

_ROUNDING = 1e-3  # seconds: a day number gives 02:00 as 01:59:59.99999


def resample_seconds(resample: Any) -> float:
    """The argument `resample` in seconds."""
    try:
        return interval_seconds(resample)
    except InputError:
        raise InputError(
            f"resample must be a fixed length of time with its unit, but got {resample!r}. "
            f"Use for example {option(resample='1h')} or {option(resample='30min')}."
        ) from None


def interval_grid(
    clock: Timestamps | None,
    interval: float,
    columns: list[long_format.KeyColumn],
    barometer: np.ndarray | None = None,
) -> Grid:
    """Intervals of so many seconds, labelled by their starts, and the one that each row is in.

    A platform has one `barometer`, so rows in which it differs were not measured together.
    """
    if clock is None or not clock.physical:
        raise InputError(
            "Averaging needs dates, or times with a unit, but the data have neither. Give the "
            f"interval between rows too, as in {option(dt='10min')}."
        )
    elapsed = clock.elapsed() if clock.stamps.size else np.empty(0)
    series = long_format.series_numbers(columns) if columns else np.zeros(elapsed.size, int)
    rows = np.flatnonzero(np.isfinite(elapsed) & (series >= 0))
    if rows.size < max(elapsed.size / 2, 1):
        raise InputError(
            f"Rows need a time, and in a table of several series a depth or station, but only "
            f"{rows.size:,} of {elapsed.size:,} have that. Fill in the others."
        )
    times, slack = elapsed[rows], min(_ROUNDING, 1e-4 * interval)
    notes = _shared_times(times, series[rows], 0 if barometer is None else barometer[rows])
    # As in xarray, dates count from the first local midnight, and other times from the first one.
    first = times.min()
    origin = first
    if clock.stamps.dtype.kind in "MO":
        start = clock.stamps[rows[times.argmin()]]
        local = pd.Timestamp(start, tz="UTC").tz_convert(clock.zone) if clock.zone else None
        ahead = 0 if local is None else (local.tz_localize(None) - start).total_seconds()
        origin = (first + ahead + slack) // DAY * DAY - ahead
    counts = (times - origin + slack) // interval
    size = int(np.ptp(counts)) + 1
    if not 2 <= size <= MAX_GROWTH * rows.size:
        raise InputError(
            f"{option('resample')} must give from 2 intervals to {MAX_GROWTH} for each row, but "
            f"{rows.size:,} rows from {clock.show(rows[times.argmin()])} to "
            f"{clock.show(rows[times.argmax()])} give {size:,} of {format_duration(interval)}. "
            "Choose another length, or drop a stray time."
        )
    slots = np.full(elapsed.size, -1)
    slots[rows] = counts - counts.min()
    if lost := elapsed.size - rows.size:
        keys = " or ".join(["time", *(str(column.name) for column in columns)])
        notes.append(f"Left out {counted(lost, 'row')} with no {keys}.")
    if absent := size - np.unique(counts).size:
        notes.append(f"Filled intervals that hold no time with NaN ({absent:,} of {size:,}).")
    starts = clock.regular(origin + counts.min() * interval, interval, size)
    return Grid(replace(clock, stamps=starts), size, interval, slots, tuple(notes), absent)


def _shared_times(times: np.ndarray, series: np.ndarray, barometer: Any) -> list[str]:
    """A mean must not hide that the rows may come from instruments that nothing tells apart."""
    rows = pd.DataFrame({"time": times, "series": series, "barometer": barometer})
    if (shared := rows.duplicated(["time", "series"], keep=False).sum()) <= times.size / 2:
        return []
    fact = (
        f"{shared:,} of {times.size:,} rows share their time with another. If they belong to "
        "different depths or moorings, label them in a variable `depth` or `station`."
    )
    if rows.duplicated(keep=False).sum() > times.size / 2:
        raise InputError(f"{option('resample')} averages one series at a time, but {fact}")
    return [f"Averaged the rows as one series, although {fact}"]


def average(
    values: xr.Variable,
    dim: Hashable,
    name: Hashable,
    grid: Grid,
    columns: list[long_format.KeyColumn],
) -> xr.Variable:
    """As `long_format.arrange`, but rows that share a place give their mean, which skips NaN."""
    assert grid.slots is not None
    axis, sizes = values.get_axis_num(dim), [column.labels.size for column in columns]
    cells = grid.slots * math.prod(sizes) + (long_format.series_numbers(columns) if columns else 0)
    rows = np.flatnonzero(grid.slots >= 0)
    rows = rows[np.argsort(cells[rows], kind="stable")]
    held, starts = np.unique(cells[rows], return_index=True)
    data = np.moveaxis(values.data, axis, 0)
    data = data if np.array_equal(rows, np.arange(cells.size)) else data[rows]
    means = _means(data, starts) if values.chunks is None else _means_lazily(data, starts)
    if held.size < (size := grid.size * math.prod(sizes)):
        nearest = np.searchsorted(held, np.arange(size)).clip(max=held.size - 1)
        present = (held[nearest] == np.arange(size)).reshape(-1, *[1] * (data.ndim - 1))
        means = np.where(present, means[nearest], complex(np.nan, np.nan))
    new = (name, *(column.name for column in columns))
    before, after = values.dims[:axis], values.dims[axis + 1 :]
    means = means.reshape(grid.size, *sizes, *data.shape[1:])
    return xr.Variable((*new, *before, *after), means, values.attrs).transpose(
        *before, *new, *after
    )


@np.errstate(invalid="ignore")
def _means(data: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The mean of each run of ``data[row, ...]`` that begins at one of the `starts`."""
    known = ~np.isnan(data)
    totals = np.add.reduceat(np.where(known, data, 0), starts)
    return totals / np.add.reduceat(known, starts, dtype=float)


def _means_lazily(data: Any, starts: np.ndarray) -> Any:
    """`_means` chunk by chunk, with the chunks' edges moved so that none splits a run."""
    import dask.array

    firsts = np.unique(np.searchsorted(starts, np.cumsum([0, *data.chunks[0][:-1]]), "right") - 1)
    runs = np.diff(firsts, append=starts.size)
    within = dask.array.from_array(
        starts - np.repeat(starts[firsts], runs), (tuple(runs.tolist()),)
    )
    data = data.rechunk({0: tuple(np.diff(starts[firsts], append=len(data)).tolist())})
    axes = tuple(range(data.ndim))
    return dask.array.blockwise(
        _means,
        axes,
        *(data, axes, within, (0,)),
        adjust_chunks={0: within.chunks[0]},
        align_arrays=False,
        meta=np.empty((0,) * data.ndim, complex),
    )
