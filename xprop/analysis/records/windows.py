"""The currents cut into windows of time."""

from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from xprop.errors import InputError, warn_combined
from xprop.ingest import marks
from xprop.ingest.currents import Series
from xprop.ingest.depth_jumps import OUT_OF_PLACE
from xprop.ingest.time.grid import Grid, impose_interval
from xprop.ingest.units import format_duration, interval_seconds
from xprop.pipeline.reading import Data, read_currents
from xprop.wording import public

# An analysis in memory copies its input. Windows that exceed both limits are therefore lazy.
_MOST_COPIES, _MOST_BYTES = 3, 2**26


@public
def windows(
    data: Data,
    length: Any,
    step: Any = None,
    *,
    dim: str | None = None,
    u: str | None = None,
    v: str | None = None,
    dt: Any = None,
    qc: bool = True,
) -> xr.DataArray:
    """Cut the currents into windows, so that any analysis can tell when something happens.

    The first window starts with the record. Times after the last whole window are left out.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray, pandas.DataFrame or complex array
        The currents, in any form that `currents` accepts. Dask input gives a lazy result.
    length : str, timedelta, pint.Quantity or int
        The length of a window: a duration such as ``"60D"``, or a number of samples.
    step : str, timedelta, pint.Quantity or int, optional
        From the start of one window to the next. The default is half of `length`.
    dim, u, v, dt, qc
        As in `propriety_test`.

    Returns
    -------
    xarray.DataArray
        u + iv, in m s-1 if the units are known. ``window`` holds the middle times, and has the
        attributes ``length`` and ``step``: in seconds, or in samples if time has no unit. Time
        counts from each window's start. The values are a read-only view of one copy of the
        record, or a dask array if the windows are large and overlap many times.

    Examples
    --------
    >>> import xprop
    >>> cut = xprop.simulate.mooring(2400, 2).propriety.windows("20D")
    >>> dict(cut.sizes)
    {'window': 9, 'time': 480, 'depth': 2}
    >>> cut.propriety.test(dim="time").p_value_overall.dims
    ('window',)
    """
    series = read_currents(data, dim, u=u, v=v, dt=dt, qc=qc)
    cut = run(series, length, step)
    warn_combined(series.notes)
    return marks.derived(cut, series)


def run(series: Series, length: Any, step: Any = None) -> xr.DataArray:
    """`windows` of a series that has been read. Nothing is changed, so there are no notes."""
    values, time = series.values, series.dim
    if "window" in (*values.dims, *values.coords):
        raise InputError(
            "The input has a 'window' already, a name that the result needs. "
            "Rename it first, as in .rename(window='window_input')."
        )
    size, total = _samples("length", length, series, least=2), values.sizes[time]
    stride = size // 2 if step is None else _samples("step", step, series, least=1)
    if size > total:
        raise InputError(
            f"A window must fit in the record, but length={length!r} is {size:,} samples and the "
            f"record has {total:,}. Use a shorter one, such as length={max(total // 4, 2)}."
        )
    starts = np.arange(0, total - size + 1, stride)

    stamps = values[time].values
    first, last = stamps[starts], stamps[starts + size - 1]
    if stamps.dtype.kind in "Mm" and np.datetime_data(stamps.dtype)[0] == "s":
        first = first + np.timedelta64(0, "ms")  # the middle may fall on half a second
    unit = series.step if series.physical else 1
    attrs = {"long_name": "middle of the window", "length": size * unit, "step": stride * unit}
    attrs |= {key: x for key, x in values[time].attrs.items() if key == "units"}
    coords = {
        "window": xr.Variable("window", first + (last - first) / 2, attrs),
        time: _elapsed(series, size),
    }
    cut = _cut(values.variable, time, starts, size, stride)
    if (away := values.coords.variables.get(OUT_OF_PLACE)) is not None:
        coords[OUT_OF_PLACE] = _cut(away, time, starts, size, stride)
    along_time = [name for name, x in values.coords.items() if time in x.dims]
    result = xr.Dataset({"<windows>": cut}, values.drop_vars(along_time).coords)["<windows>"]
    return result.assign_coords(coords).rename(values.name)


def _samples(name: str, value: Any, series: Series, least: int) -> int:
    """A duration or a count, as the nearest number of samples."""
    if isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64):
        count = int(value)
    else:
        try:
            count = round(interval_seconds(value) / series.step)
        except InputError:
            raise InputError(
                f"{name} must be a duration with its unit or a whole number of samples, not "
                f"{value!r}. Use for example {name}='60D' or {name}=1000."
            ) from None
        if not series.physical:
            raise InputError(
                f"{name}={value!r} cannot be measured, because {series.dim!r} has no units of "
                "time. Give a number of samples, or the sampling interval, as in dt='1h'."
            )
    if count < least:
        apart = f", which are {format_duration(series.step)} apart" if series.physical else ""
        raise InputError(
            f"{name} must span {least} or more samples{apart}, but it is {value!r}. Make it longer."
        )
    return count


def _elapsed(series: Series, size: int) -> xr.Variable:
    attrs = {"long_name": "time since the start of the window", "axis": "T"}
    clock = impose_interval(Grid(None, size, 1.0), series.step).clock if series.physical else None
    if clock is None:
        return xr.Variable(series.dim, series.step * np.arange(size), attrs)
    units = {"units": clock.units} if clock.units else {}
    return xr.Variable(series.dim, clock.stamps, attrs | units)


def _cut(values: xr.Variable, time: str, starts: Any, size: int, stride: int) -> xr.Variable:
    axis, copies = values.dims.index(time), starts.size * size / values.sizes[time]
    large = copies > _MOST_COPIES and copies * values.nbytes > _MOST_BYTES
    if values.chunks is None and not large:
        view = sliding_window_view(np.moveaxis(values.data, axis, 0), size, axis=0)[::stride]
        data = np.moveaxis(view, -1, axis + 1)
    else:
        import dask.array as da  # slow to import

        lazy = values.chunk() if values.chunks is None else values
        data = da.stack([lazy[{time: slice(x, x + size)}].chunk({time: -1}).data for x in starts])
    return xr.Variable(("window", *values.dims), data, values.attrs)
