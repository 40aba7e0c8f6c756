"""The screens that every analysis of time series passes: time out of place, and a stop band.

A kernel writes what it sees. Whether that matters depends on the frequencies that were analysed
and on where the records came from, so the flags are set afterwards.
"""

from collections.abc import Mapping
from functools import reduce
from operator import or_
from typing import Any

import numpy as np
import xarray as xr

from xprop.ingest.depth_jumps import OUT_OF_PLACE
from xprop.ingest.units import DAY
from xprop.kernels import ComplexArray
from xprop.kernels.instruments.ends import out_of_place
from xprop.kernels.instruments.stop_band import NYQUIST, choose_limit, frequency_limits
from xprop.kernels.preprocess.gaps import Group
from xprop.kernels.status import Status
from xprop.pipeline.apply import Arrays, Output, Records

SCREENS = {
    "_odd_start": Output("whether the speed at the start is out of place", dtype=bool),
    "_odd_end": Output("whether the speed at the end is out of place", dtype=bool),
    "_low_limit": Output("where a pass band starts, in cycles per sample"),
    "_limit": Output("where a stop band starts, in cycles per sample"),
    "_unsure_limit": Output("where a stop band or the side of a tide starts"),
}
# A limit is known to a quarter of an octave or so, and a band may run to the filter's own cutoff.
_SLACK = 1.3


def screen(out: Arrays, group: Group, z: ComplexArray) -> None:
    """Write the `SCREENS` of a group, whose values are ``z[record, channel, time]``."""
    odd = out_of_place(z, group.used).max(1) > 0
    out["_odd_start"][group.records], out["_odd_end"][group.records] = odd.T
    low, sure, unsure = frequency_limits(z, group.used, group.stride)
    out["_low_limit"][group.records] = low.max(1)
    out["_limit"][group.records], out["_unsure_limit"][group.records] = sure.min(1), unsure.min(1)


def screened_status(
    variables: Mapping[str, xr.Variable], *inputs: Records, between: tuple[Any, Any]
) -> xr.Variable:
    """``status`` with the flags of the `SCREENS`, for an analysis ``between`` two frequencies."""
    status, series = variables["status"], inputs[0].series
    start, end, low, sure, unsure = (variables[name] for name in SCREENS)
    marked = [x for records in inputs for x in _marked(records)]
    in_memory = status.chunks is None and not marked
    if in_memory and not (start.data | end.data | (low.data > 0) | (unsure.data < NYQUIST)).any():
        return status
    away = reduce(or_, marked, _own_ends(start, end, series.values))
    limit = choose_limit(sure, unsure, DAY / series.step if series.physical else 0)
    flagged = (
        status
        | Status.OUT_OF_PLACE.value * away
        | Status.STOP_BAND.value * ((limit < NYQUIST) & (_SLACK * limit < between[1]))
        | Status.HIGH_PASS.value * (low > _SLACK * between[0])
    )
    return status.copy(data=flagged.transpose(*status.dims).data.astype(status.dtype))


def analysed_range(coords: Mapping[str, xr.Variable], per_sample: float) -> tuple[Any, Any]:
    """The lowest and the highest of a result's frequencies or bands, in cycles per sample.

    The lowest is 0 within a bandwidth of it, if ``coords`` holds the result's variables too.
    """
    if "frequency_high" in coords:
        low, high = coords["frequency_low"].min("band"), coords["frequency_high"].max("band")
        return low / per_sample, high / per_sample
    if "frequency" in coords:
        frequency = np.abs(coords["frequency"].values) / per_sample
        low = frequency.min()
        if "bandwidth" in coords:
            width = coords["bandwidth"] / per_sample
            low *= (width < low).any([x for x in width.dims if x not in coords["status"].dims])
        return low, frequency.max()
    return NYQUIST, 0  # none, as of modes, which are screened when they are analysed


def _own_ends(start: xr.Variable, end: xr.Variable, values: xr.DataArray) -> xr.Variable:
    """Whether an odd end is the record's. Modes have none, and windows only the outermost."""
    window = values.coords.variables.get("window")
    windowed = window is not None and "length" in window.attrs
    if "modes_status" in values.coords or (windowed and "window" not in values.dims):
        return xr.zeros_like(start)
    if not windowed:
        return start | end
    place = xr.Variable("window", np.arange(values.sizes["window"]))
    return (start & (place == 0)) | (end & (place == place.size - 1))


def _marked(records: Records) -> list[xr.Variable]:
    """Whether each record holds times that its depth, or the making of its modes, has marked."""
    values, found = records.series.values, []
    core = [dim for dim in values.dims if dim not in records.batch]
    away = values.coords.variables.get(OUT_OF_PLACE)
    if away is not None and (away.chunks is not None or away.values.any()):
        found.append((values.variable.notnull() & (away > 0)).any(core))
    if (status := values.coords.variables.get("modes_status")) is not None:
        found.append(status.fillna(0).astype(int) & Status.OUT_OF_PLACE.value > 0)
    return found
