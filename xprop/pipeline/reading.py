"""Whatever an analysis is given, as a regular series. Here tables and arrays get their labels."""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xprop.errors import InputError
from xprop.ingest import currents
from xprop.ingest.currents import Series
from xprop.ingest.declination import Declination
from xprop.ingest.time.zones import Zone
from xprop.io.tables.frame import names_currents, read_frame
from xprop.wording import option

Data: TypeAlias = xr.Dataset | xr.DataArray | pd.DataFrame | pd.Series | NDArray[np.complexfloating]


def read_currents(
    data: Data,
    dim: str | None = None,
    *,
    dt: Any = None,
    resample: Any = None,
    qc: bool = True,
    timezone: Zone = None,
    declination: Declination = None,
    **names: str | None,
) -> Series:
    """The currents in `data`. `names` are u, v, speed and direction."""
    labelled, notes = label(data, dim, dt, **names)
    series = currents.read_currents(
        labelled,
        dim,
        dt=dt,
        resample=resample,
        qc=qc,
        timezone=timezone,
        declination=declination,
        **names,
    )
    return replace(series, notes=(*notes, *series.notes))


def read_series(data: Data, dim: str | None = None, *, dt: Any = None, qc: bool = True) -> Series:
    """The currents of a Dataset or table, or else one variable as it is: real or complex."""
    labelled, notes = label(data, dim, dt)
    series = currents.read_series(labelled, dim, dt=dt, qc=qc)
    return replace(series, notes=(*notes, *series.notes))


def label(
    data: Any, dim: str | None, dt: Any, **names: str | None
) -> tuple[xr.Dataset | xr.DataArray, list[str]]:
    """`data` as an xarray object, and notes on what that changed."""
    if isinstance(data, xr.Dataset | xr.DataArray):
        return data, []
    named = {role: name for role, name in {"dim": dim, **names}.items() if isinstance(name, str)}
    if isinstance(data, pd.DataFrame):
        if len(data.columns) > 1 and all(dtype.kind == "c" for dtype in data.dtypes):
            dims = data.index.name or "time", data.columns.name or "channel"
            return xr.DataArray(data, dims=dims), []  # as `to_pandas` gives the currents
        return read_frame(data, named)
    if isinstance(data, pd.Series):
        ds, notes = read_frame(data.to_frame("series"), named)
        return ds.set_coords(set(ds) - {"series"})["series"].rename(data.name), notes
    is_array = isinstance(data, np.ndarray) or (hasattr(data, "dask") and hasattr(data, "dtype"))
    if not is_array:
        raise InputError(
            "Expected a Dataset, a DataArray, a DataFrame or a complex array, but got a "
            f"{type(data).__name__}. Open a file with xprop.open_currents."
        )
    if data.dtype.kind != "c" or data.ndim not in (1, 2):
        raise InputError(
            "A plain array must be the complex u + 1j * v, of shape (time,) or (time, depth), but "
            f"got {data.dtype} of shape {data.shape}. For several records at once, name the "
            'dimensions, as in xr.DataArray(z, dims=["time", "depth", "mooring"]).'
        )
    if dt is None:
        raise InputError(
            f"A plain array has no times. Give its sampling interval, as in {option(dt='1h')}."
        )
    return xr.DataArray(data, dims=(dim or "time", "channel")[: data.ndim]), []


def is_table_of_currents(data: Any, u: str | None, v: str | None) -> bool:
    """Whether `data` is a DataFrame whose columns are velocities, and not just any variables."""
    return isinstance(data, pd.DataFrame) and bool(u or v or names_currents(data))
