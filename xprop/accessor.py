"""The accessor ``propriety``. Each method forwards to the function that holds its code."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import xarray as xr

from xprop.analysis.calibrate import calibrate
from xprop.analysis.canonical_coherence import canonical_coherence
from xprop.analysis.modes import leading_modes
from xprop.analysis.propriety import propriety_test
from xprop.analysis.scan import scan
from xprop.ingest.series import currents
from xprop.report.bands import bands
from xprop.report.summary import summary

P = ParamSpec("P")
R = TypeVar("R")


def _forward(function: Callable[Concatenate[Any, P], R]) -> Callable[Concatenate[Any, P], R]:
    @wraps(function)
    def method(self: Any, /, *args: P.args, **kwargs: P.kwargs) -> R:
        return function(self._data, *args, **kwargs)

    return method


@xr.register_dataset_accessor("propriety")
@xr.register_dataarray_accessor("propriety")
class ProprietyAccessor:
    """The analyses of xprop, as methods of a Dataset or DataArray."""

    def __init__(self, data: xr.Dataset | xr.DataArray) -> None:
        self._data = data

    test = _forward(propriety_test)
    currents = _forward(currents)
    scan = _forward(scan)
    calibrate = _forward(calibrate)
    leading_modes = _forward(leading_modes)
    canonical_coherence = _forward(canonical_coherence)
    bands = _forward(bands)
    summary = _forward(summary)
