"""CF's ragged arrays, which lay several series end to end (CF conventions, section 9.3)."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xprop.errors import InputError
from xprop.ingest import conventions
from xprop.ingest.time.recognise import may_be_time
from xprop.ingest.time.timestamps import Timestamps

_LINK = "instance_dimension"
_SPARSEST = 0.25  # the least share of a common time axis that its series must fill
_JITTER = 0.2  # of a step: each of two stamps may be a tenth off
_SELECT_LATER = (
    "Selecting or sorting its series does not move their rows. Read the whole array with "
    "xprop.currents, and select afterwards."
)


def to_indexed(ds: xr.Dataset) -> xr.Dataset:
    """Any ragged array as rows that each have a time, and the index of their series."""
    for name in [name for name, x in ds.variables.items() if "sample_dimension" in x.attrs]:
        counts, rows = ds.variables[name], str(ds.variables[name].attrs["sample_dimension"])
        if rows in ds.dims and counts.ndim <= 1:
            codes = _row_index(ds, name, rows)
            ds = ds.drop_vars([name])
            if counts.ndim:
                ds = ds.assign({name: xr.Variable(rows, codes, {_LINK: counts.dims[0]})})
    links = [name for name, x in ds.variables.items() if _LINK in x.attrs and x.ndim == 1]
    # Samples lead to profiles and those to stations, so the longest dimension comes first.
    for name in sorted(links, key=lambda name: -ds.variables[name].size):
        ds = _follow(ds, name)
    return ds


def instance_column(ds: xr.Dataset, dim: Hashable) -> tuple[Hashable, np.ndarray] | None:
    """The dimension of the series that the rows along `dim` belong to, and each row's index."""
    for name, x in ds.variables.items():
        if x.dims == (dim,) and (instance := str(x.attrs.get(_LINK))) in ds.dims:
            return instance, _codes(name, x, ds.sizes[instance])
    return None


def own_clocks(ds: xr.Dataset, dim: Hashable, clock: Timestamps) -> tuple[xr.Dataset, Timestamps]:
    """Series that hardly share a time axis get their starts, and time counted from those."""
    if not (column := instance_column(ds, dim)):
        return ds, clock
    instance, codes = column
    elapsed = np.where(codes >= 0, clock.elapsed(), np.nan)
    times = pd.Series(elapsed).dropna().groupby(codes[~np.isnan(elapsed)])
    first, last = times.min(), times.max()
    if not first.max() > last.min():
        return ds, clock
    steps = np.diff(np.unique(elapsed[codes == (last - first).idxmax()]))
    phases = (first - first.min()) / np.nanmedian(steps) if steps.size else first
    aligned = (abs(phases - phases.round()) <= 0.1).all()
    if aligned and (last - first).mean() >= _SPARSEST * (last.max() - first.min()):
        return ds, clock
    since = elapsed - first.reindex(codes).to_numpy()
    starts = pd.Series(clock.stamps[times.idxmin()], first.index).reindex(range(ds.sizes[instance]))
    attrs = {"long_name": "time at which the record starts"}
    ds = ds.assign_coords({conventions.START: (instance, starts.to_numpy(), attrs)})
    return ds, Timestamps(np.round(since * 1e6).astype("m8[us]") if clock.physical else since)


def _row_index(ds: xr.Dataset, name: Hashable, dim: str) -> np.ndarray:
    """The series that each row belongs to, by the counts in `name`; -1 for a spare row."""
    counts, size = ds.variables[name], ds.sizes[dim]
    lengths = np.nan_to_num(np.ravel(counts.values).astype(float))
    lengths[np.isin(lengths, conventions.fill_values(counts.attrs))] = 0
    total = int(lengths.sum())
    along = {n: x for n, x in ds.variables.items() if x.dims == (dim,)}
    # CF allows spare rows at the end, if they hold missing values (section 9.6).
    spare = (x[total:] for n, x in along.items() if n != dim and x.dtype.kind in "fM")
    if (
        lengths.min(initial=0) < 0
        or total > size
        or (total < size and any(map(_holds_data, spare)))
    ):
        raise InputError(
            f"The counts of a ragged array must add up to its {size:,} rows, but {name!r} gives "
            f"{total:,}. {_SELECT_LATER}"
        )
    codes = np.repeat([*range(lengths.size), -1], [*lengths.astype(int), size - total])
    times = [x for n, x in along.items() if x.dtype.kind in "fiuM" and may_be_time(n, x)]
    if times and total > 2:
        steps = np.diff(Timestamps(times[0].values[:total]).elapsed())
        usual, between = pd.Series(steps).median(), np.diff(codes[:total]) != 0
        even = np.isclose(steps, usual, _JITTER, 0)
        runs = np.diff(np.flatnonzero(np.r_[True, ~even, True]))
        reordered = sorted(runs) == sorted(lengths[lengths > 0])
        if usual and even[between].any() and (reordered or (steps[~between] * usual < 0).any()):
            raise InputError(
                f"The counts of a ragged array must end where its series do, but by {name!r} time "
                f"jumps within one series and runs on into the next. {_SELECT_LATER}"
            )
    return codes


def _holds_data(rows: xr.Variable) -> bool:
    values = rows.values[pd.notna(rows.values)]
    if values.dtype.kind == "M":
        return bool(values.size)
    unwritten = np.isin(values, [0, *conventions.fill_values(rows.attrs)]) | (abs(values) >= 1e20)
    return not unwritten.all()


def _codes(name: Hashable, index: xr.Variable, size: int) -> np.ndarray:
    values = index.values.astype(float)
    values[np.isnan(values) | np.isin(values, conventions.fill_values(index.attrs))] = -1
    if values.max(initial=0) >= size:
        raise InputError(
            f"The index of a ragged array counts its {size:,} series from 0, but {name!r} reaches "
            f"{values.max():g}. {_SELECT_LATER}"
        )
    return values.clip(-1).astype(int)


def _follow(ds: xr.Dataset, name: Hashable) -> xr.Dataset:
    """Give the rows what their profile holds, or make coordinates of what their station does."""
    index = ds.variables[name]
    instance = str(index.attrs[_LINK])
    if instance not in ds.dims:  # xarray drops a dimension that no variable has, or that was picked
        picked = instance in ds.variables or any(x.ndim == 0 for x in ds.variables.values())
        ds = ds.assign_coords({instance: np.arange(1 if picked else int(index.max().values) + 1)})
    along = [n for n, x in ds.variables.items() if x.dims == (instance,)]

    def timed(dim: Hashable) -> bool:
        return any(x.dims == (dim,) and may_be_time(n, x) for n, x in ds.variables.items())

    codes = _codes(name, index, ds.sizes[instance])
    if timed(instance) and not timed(index.dims[0]):
        rows = xr.Variable(index.dims, codes[codes >= 0])
        return ds.drop_vars([name]).isel({index.dims[0]: codes >= 0}).isel({instance: rows})
    ds = ds.set_coords(along)
    if ds.sizes[instance] > 1:
        return ds
    ds = ds.drop_vars([name]).isel({instance: 0})
    return ds.isel({index.dims[0]: codes == 0}) if codes.any() else ds
