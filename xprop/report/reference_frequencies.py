"""The frequencies that an oceanographer steers by: the tides and the inertial frequency."""

from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xprop.errors import InputError
from xprop.ingest import coordinates
from xprop.ingest.units import DAY, hertz
from xprop.kernels import BoolArray, FloatArray
from xprop.kernels.preprocess.constituents import (
    CYCLES_PER_DAY,
    MAIN_CONSTITUENTS,
    inertial_frequency,
)
from xprop.report.result import Latitude, Result


def frequency_units(result: Result) -> str:
    """The units of the result's frequencies, or of the edges of its bands."""
    name = next((x for x in ("frequency", "frequency_low") if x in result.ds.variables), None)
    return result.variable(name).attrs.get("units", "1") if name else "1"


def unit_in_hertz(result: Result) -> float | None:
    """The size of the result's unit of frequency; None for bare numbers."""
    return hertz(frequency_units(result))


def tides(result: Result) -> dict[str, float]:
    """The main tidal lines in the result's units, the principal ones first."""
    unit = unit_in_hertz(result)
    return {name: CYCLES_PER_DAY[name] / DAY / unit for name in MAIN_CONSTITUENTS} if unit else {}


def fitted_tides(result: Result) -> tuple[NDArray[Any], FloatArray, BoolArray]:
    """The lines that ``tides=`` tried: their names, frequencies and ``removed[record, line]``."""
    if "tide_removed" not in result.ds:
        return np.empty(0, str), np.empty(0), np.empty((result.size, 0), bool)
    names = result.coordinate("constituent")
    removed = result.values("tide_removed", "constituent") == 1
    if "tide_frequency" in result.ds.coords:  # where a line is aliased, only this tells
        return names, np.fmin.reduce(result.values("tide_frequency", "constituent")), removed
    per_day = 1 / DAY / (unit_in_hertz(result) or np.nan)
    lines = [CYCLES_PER_DAY[x] * per_day if x in CYCLES_PER_DAY else float(x) for x in names]
    return names, np.array(lines), removed


def inertial(result: Result) -> FloatArray:
    """Each record's inertial frequency, or NaN. On a signed axis it is negative in the north."""
    degrees, unit = _degrees(result, result.latitude), unit_in_hertz(result) or np.nan
    frequency = inertial_frequency(degrees) / DAY / unit
    signed = "frequency" in result.ds.variables and (result.frequency < 0).any()
    return frequency if signed else np.abs(frequency)


def _degrees(result: Result, latitude: Latitude) -> FloatArray:
    if latitude is None:
        own = coordinates.latitude(result.ds)
        if own is None or own.dtype.kind not in "fiu":
            return np.full(result.size, np.nan)
        own = own.where(abs(own) <= 90)  # a fill value is no latitude
        return result.values(own.mean([d for d in own.dims if d not in result.batch]).variable)
    if isinstance(latitude, Real) and not isinstance(latitude, bool) and abs(latitude) <= 90:
        return np.full(result.size, float(latitude))
    if (
        isinstance(latitude, xr.DataArray)
        and latitude.dtype.kind in "fiu"
        and set(latitude.dims) <= set(result.batch)
        and not (abs(latitude) > 90).any()
    ):
        try:
            return result.values(latitude.reindex_like(result.ds).variable)
        except ValueError:
            pass
    raise InputError(
        "latitude must be in degrees north, from -90 to 90: a number, or a DataArray along the "
        f"result's records, {list(result.batch)}. It is {latitude!r}."
    )
