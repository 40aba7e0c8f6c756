"""Labelled data as one regularly sampled series."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xprop.errors import InputError, warn_once


@dataclass(frozen=True)
class Series:
    """Values that are ascending and regular along `dim`."""

    values: xr.DataArray
    dim: str
    step: float
    physical: bool
    notes: tuple[str, ...]


def read_currents(
    data: xr.Dataset | xr.DataArray,
    dim: str | None = None,
    *,
    u: str | None = None,
    v: str | None = None,
    speed: str | None = None,
    direction: str | None = None,
    dt: Any = None,
    qc: bool = True,
) -> Series:
    """Read u + iv."""
    if isinstance(data, xr.Dataset):
        found = [x for x in data.data_vars.values() if x.dtype.kind == "c"]
        if found and u is None:
            data = found[0]
        elif (u or "u") in data and (v or "v") in data:
            units = data[u or "u"].attrs.get("units")
            data = data[u or "u"] + 1j * data[v or "v"]
            if units == "cm s-1":
                data, units = data / 100, "m s-1"
            data.attrs = {"units": units} if units else {}
        else:
            raise InputError("Found no currents. Name them with u= and v=.")
    if data.dtype.kind != "c":
        raise InputError("Currents need two components, but got one real variable.")
    return read_series(data, dim, dt=dt, qc=qc)


def read_series(
    data: xr.Dataset | xr.DataArray, dim: str | None = None, *, dt: Any = None, qc: bool = True
) -> Series:
    """Read a DataArray as it is, or a Dataset's currents."""
    if isinstance(data, xr.Dataset):
        return read_currents(data, dim, dt=dt, qc=qc)
    dim = dim or "time"
    if dim not in data.dims:
        raise InputError(f"There is no dimension {dim!r}.")
    values = data.astype(complex if data.dtype.kind == "c" else float)
    step = np.diff(data[dim].values[:2])[0]
    if dt is not None:
        return Series(values, dim, pd.Timedelta(dt).total_seconds(), True, ())
    if step.dtype.kind == "m":
        return Series(values, dim, float(step / np.timedelta64(1, "s")), True, ())
    return Series(values, dim, float(step), False, ())


def currents(
    data: xr.Dataset | xr.DataArray, dim: str | None = None, **options: Any
) -> xr.DataArray:
    """Read u + iv."""
    series = read_currents(data, dim, **options)
    warn_once(series.notes)
    return series.values


def holds_currents(ds: xr.Dataset) -> bool:
    """Whether there is anything to read."""
    return "u" in ds or any(x.dtype.kind == "c" for x in ds.data_vars.values())


def common_times(first: Series, second: Series) -> tuple[Series, Series]:
    """Cut two series to the times that they share."""
    other = second.values.rename({second.dim: first.dim})
    rest = (set(first.values.dims) | set(other.dims)) - {first.dim}
    a, b = xr.align(first.values, other, exclude=rest)
    return replace(first, values=a), replace(second, values=b, dim=first.dim)
