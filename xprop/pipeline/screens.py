"""The two screens that every analysis of time series passes: time out of place, and a stop band.

A kernel writes what it sees. Whether that matters depends on the frequencies that were analysed
and on where the records came from, so the flags are set afterwards.
"""

from collections.abc import Mapping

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
    "_limit": Output("where a stop band starts, in cycles per sample"),
    "_unsure_limit": Output("where a stop band or the side of a tide starts"),
}
# A limit is known to a quarter of an octave or so, and a band may run to the filter's own cutoff.
_SLACK = 1.3


def screen(out: Arrays, group: Group, z: ComplexArray) -> None:
    """Write the `SCREENS` of a group, whose values are ``z[record, channel, time]``."""
    odd = out_of_place(z, group.used).any(1)
    out["_odd_start"][group.records], out["_odd_end"][group.records] = odd.T
    limits = frequency_limits(z, group.used, group.stride).min(-1)
    out["_limit"][group.records], out["_unsure_limit"][group.records] = limits


def screened_status(
    variables: Mapping[str, xr.Variable], *inputs: Records, highest: xr.Variable | float
) -> xr.Variable:
    """``status`` with the flags of the `SCREENS`, for an analysis up to the ``highest`` frequency.

    That is in cycles per sample.
    """
    status = variables["status"]
    start, end, sure, unsure = (variables[name] for name in SCREENS)
    marked = [x for records in inputs for x in _marked(records)]
    in_memory = status.chunks is None and not marked
    if in_memory and not (start.data | end.data | (unsure.data < NYQUIST)).any():
        return status
    # A mode or a window has no ends of its own, except where a window shares one with the record.
    coords = inputs[0].series.values.coords
    if "length" in (window := coords.get("window", xr.Variable((), 0))).attrs:
        place = xr.Variable(window.dims, np.arange(window.size).reshape(window.shape))
        start, end = (start & (place == 0), end & (place == window.size - 1))
    away = start | end
    if "modes_status" in coords or ("length" in window.attrs and not window.ndim):
        away = away & False
    for other in marked:
        away = away | other
    series = inputs[0].series
    limit = choose_limit(sure, unsure, DAY / series.step if series.physical else 0)
    stopped = (limit < NYQUIST) & (highest > _SLACK * limit)
    flags = Status.OUT_OF_PLACE.value * away + Status.STOP_BAND.value * stopped
    flagged = (status | flags).transpose(*status.dims)
    return status.copy(data=flagged.data.astype(status.dtype))


def highest_frequency(coords: Mapping[str, xr.Variable], per_sample: float) -> xr.Variable | float:
    """The highest frequency, in cycles per sample, among a result's frequencies or bands."""
    if "frequency_high" in coords:
        return coords["frequency_high"].max("band") / per_sample
    if "frequency" in coords:
        return float(np.abs(coords["frequency"].values).max() / per_sample)
    return 0  # such as modes, which are screened when they are analysed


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
