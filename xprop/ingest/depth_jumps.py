"""What a measured depth says of a series: its descent and recovery, or a move in mid-record.

A series whose depth jumps, as where two deployments were joined, is not one series.
"""

from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray as xr

from xprop.errors import InputError
from xprop.ingest.conventions import PRESSURE_UNITS
from xprop.ingest.coordinates import is_depth, is_measured_depth
from xprop.ingest.long_format import KeyColumn, series_numbers
from xprop.ingest.time.grid import Grid
from xprop.ingest.units import strip_quantity
from xprop.wording import either

OUT_OF_PLACE = "out_of_place"  # a coordinate of the currents, along time
# A jump exceeds both, in one step and in the medians on either side. Tides and knock-down do not.
_METRES, _SHARE_OF_DEPTH = 5.0, 0.1
_LASTING = 0.05  # of the record, on either side: a descent or a recovery takes less
_LEAST_DESCENT = 2.0  # metres
_SURFACE, _ATMOSPHERE = 1.0, 10.1  # metres or dbar: a sensor in air reads this near to 0 or to that
_MOST_TURNS = 32  # instruments whose rows may take turns in one series
_LARGEST_LAZY = 2**24  # depths that one dask task may hold


def check_depths(
    ds: xr.Dataset, samples: xr.Variable, dim: Hashable, grid: Grid, columns: list[KeyColumn]
) -> tuple[xr.Variable, xr.Variable | None]:
    """The `samples`, unless a depth along `dim` jumps, and which of their rows are out of place.

    That is None if no depth was measured along `dim`. Dask arrays refuse once computed.
    """
    away = ds.variables.get(OUT_OF_PLACE)
    if away is not None and not {dim} <= set(away.dims) <= set(samples.dims):
        away = None
    keys = {column.name for column in columns}
    for name, depth in ds.variables.items():
        if dim in depth.dims and set(depth.dims) <= set(samples.dims) and is_depth(name, depth):
            depth = strip_quantity(depth.to_base_variable()).transpose(dim, ...)
            others = [d for d in samples.dims if d not in depth.dims]
            present = samples.notnull().any(others).transpose(*depth.dims)
            measured = is_measured_depth(name, depth)
            check = partial(
                _check,
                name=name,
                measured=measured,
                is_pressure=bool(PRESSURE_UNITS.fullmatch(str(depth.attrs.get("units", "")))),
                grid=grid,
                series=series_numbers(columns) if columns else None,
            )
            if samples.chunks is None:
                found = xr.Variable(depth.dims, check(depth.values, present.values))
            elif depth.size <= _LARGEST_LAZY:
                import dask.array

                whole = [dask.array.asarray(x.data).rechunk(-1) for x in (depth, present)]
                lazy = dask.array.map_blocks(check, *whole, meta=np.zeros((0,) * depth.ndim, bool))
                samples = samples.copy(data=samples.data + 0 * lazy.any())
                found = xr.Variable(depth.dims, lazy)
            else:
                continue
            if measured and name not in keys:
                away = found if away is None else (away > 0) | found
    return samples, away


def _check(
    depth: np.ndarray,
    present: np.ndarray,
    name: Hashable,
    measured: bool,
    is_pressure: bool,
    grid: Grid,
    series: np.ndarray | None,
) -> np.ndarray:
    depth = np.where(present & (np.abs(depth) < 1e9), depth, np.nan).reshape(len(depth), -1)
    away = np.zeros(depth.shape, bool)
    slots = np.arange(len(depth)) if grid.slots is None else grid.slots
    series = np.zeros_like(slots) if series is None else series
    order = np.lexsort((slots, series))
    order = order[(slots[order] >= 0) & (series[order] >= 0)]
    for rows in np.split(order, np.flatnonzero(np.diff(series[order])) + 1) if order.size else ():
        low, high = np.fmin.reduce(depth[rows]), np.fmax.reduce(depth[rows])
        # A bin that takes its neighbour's depth has jumped, however near that is.
        gaps = np.diff(np.unique(low[~np.isnan(low)]))
        spacing = 0.99 * gaps.min(initial=np.inf) if measured else 0
        for column in np.flatnonzero(_differ(low, high, _LEAST_DESCENT) | (high - low > spacing)):
            known = rows[~np.isnan(depth[rows, column])]
            if measured and (n := _taking_turns(depth[known, column])):
                raise InputError(
                    f"A series must stay at one depth, but {name!r} goes round {n} depths from row "
                    "to row. Replace it with each instrument's nominal depth or bin number."
                )
            if measured:
                first, last = _descent_and_recovery(np.abs(depth[known, column]), is_pressure)
                known, slot = known[first : known.size - last], slots[rows]
                before = (slot < slots[known[0]]) & (first > 0)
                away[rows, column] = before | (slot > slots[known[-1]]) & (last > 0)
            if jump := _find_jump(depth[known, column], spacing, measured):
                place, old, new = jump
                at = int(slots[known[place]])
                when = grid.clock.show(at) if grid.clock else f"row {at:,}"
                raise InputError(
                    f"A series must stay at one depth, but {name!r} jumps from {old:.4g} to "
                    f"{new:.4g} at {when}. Select one side of that time with "
                    + either(
                        ".sel, or if that does not matter, remove the variable with .drop_vars.",
                        "--start or --end.",
                    )
                )
    return away.reshape(present.shape)


def _descent_and_recovery(depth: np.ndarray, is_pressure: bool) -> tuple[int, int]:
    """How many samples at the start and at the end lie well above the depth of the middle."""
    in_air = (depth < _SURFACE) | is_pressure & (np.abs(depth - _ATMOSPHERE) < _SURFACE)
    wet = depth[~in_air] if in_air[[0, -1]].any() and in_air.mean() < 0.75 else depth
    middle = wet[wet.size // 4 : wet.size - wet.size // 4]
    top, lower, upper = np.percentile(middle, [1, 25, 75])
    counts = []
    for side, dry in (depth, in_air), (depth[::-1], in_air[::-1]):
        # A tide or a knock-down moves the middle of the record too.
        above = side < top - max(3 * (upper - lower), 0.01 * top, _LEAST_DESCENT / 2)
        count = int(above.argmin())
        high = count and _differ(side[:count].min(), top, _LEAST_DESCENT)
        # A long stay at another depth under water is a second deployment.
        counts.append(count if high and (~dry[:count]).sum() < _lasting(depth) else 0)
    return counts[0], counts[1]


def _lasting(depth: np.ndarray) -> int:
    return max(3, round(_LASTING * depth.size))


def _differ(a: np.ndarray, b: np.ndarray, least: float = _METRES) -> np.ndarray:
    return np.abs(a - b) > np.maximum(least, _SHARE_OF_DEPTH * np.minimum(np.abs(a), np.abs(b)))


def _taking_turns(depth: np.ndarray) -> int:
    """After how many rows a depth that keeps jumping comes back, or 0. Noise does not come back."""
    if np.count_nonzero(_differ(depth[:-1], depth[1:])) <= depth.size / 4:
        return 0
    lags = range(1, min(_MOST_TURNS, depth.size // 4) + 1)
    changes = [np.median(np.abs(depth[lag:] - depth[:-lag])) for lag in lags]
    return next((lag for lag in lags if changes[lag - 1] < changes[0] / 10), 0)


def _find_jump(
    depth: np.ndarray, spacing: float, measured: bool
) -> tuple[int, float, float] | None:
    """The first sample at a new depth, and the depths before and after.

    A depth that is constant on either side need only pass `spacing`. The number of a bin, which
    is not `measured`, jumps in that way alone.
    """
    least = _lasting(depth)
    steps = np.pad(np.abs(np.diff(depth)), 1)
    lone = (steps[1:-1] > spacing) & (steps[:-2] + steps[2:] == 0)
    for place in np.flatnonzero(lone | (measured & _differ(depth[:-1], depth[1:])))[:1000] + 1:
        if least <= place <= depth.size - least:
            sides = depth[max(place - 2 * least, 0) : place], depth[place : place + 2 * least]
            (a, before, b), (c, after, d) = (np.percentile(x, [25, 50, 75]) for x in sides)
            # A noisy depth differs from one stretch to the next by chance.
            size, noise = abs(after - before), max(b - a, d - c)
            far = measured and _differ(before, after) and size > 2 * noise
            if far or (not noise and size > spacing):
                return int(place), before, after
    return None
