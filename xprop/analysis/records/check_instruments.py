"""Whether the instruments, or the processing, could have made what looks like flow."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xprop.errors import InputError
from xprop.ingest.depth_jumps import OUT_OF_PLACE
from xprop.ingest.units import DAY
from xprop.kernels import BoolArray, ComplexArray, FloatArray, IntArray
from xprop.kernels.instruments.ends import out_of_place
from xprop.kernels.instruments.stop_band import (
    NYQUIST,
    choose_limit,
    frequency_limits,
    rough_spectrum,
)
from xprop.kernels.instruments.timing import tide_timing, week_edges
from xprop.kernels.preprocess.diagnostics import noise_floor
from xprop.kernels.preprocess.gaps import Group, group_records
from xprop.kernels.status import Status
from xprop.pipeline import metadata
from xprop.pipeline.apply import Arrays, ChannelDim, Output, Records, map_records
from xprop.pipeline.groups import USAGE, usable_groups
from xprop.pipeline.options import Options, check_alpha
from xprop.pipeline.outcome import Outcome
from xprop.pipeline.reading import Data
from xprop.pipeline.status import deliver
from xprop.wording import option, public

_LEAST_SAMPLES = 16
_POINTS = 96  # on each of the curves that the result keeps for its figure


@public
def check_instruments(
    data: Data,
    dim: str | None = None,
    *,
    alpha: float = 0.01,
    channel_dim: ChannelDim = None,
    u: str | None = None,
    v: str | None = None,
    dt: Any = None,
    qc: bool = True,
    frequency_units: str = "cpd",
) -> xr.Dataset:
    """Look at each depth for time on deck, a filter, a noise floor and a faulty clock.

    Each of these can make a proper flow look improper. Nothing is changed: `assess` acts on them.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray, pandas.DataFrame or complex array
        The currents, in any form that `currents` accepts. Dask input gives a lazy result.
    dim : str, optional
        The time dimension, if it cannot be found.
    alpha : float
        The level at which each depth's clock is doubted.
    channel_dim, u, v, dt, qc, frequency_units
        As in `propriety_test`.

    Returns
    -------
    xarray.Dataset
        Per depth: ``first_time`` and ``last_time``, between which the instrument was in place;
        ``frequency_limit``, the highest frequency that a filter or an interpolation has left, or
        else the Nyquist frequency; ``noise_frequency``, above which the spectrum is a flat floor,
        or NaN; ``timing`` along ``week``, how many minutes late the tide is against the record's
        mean; ``timing_p_value`` of a sound clock, and ``timing_error``, the rms minutes that the
        ocean does not explain, both NaN without four weeks of a clear tide; ``n_out_of_place`` at
        each ``end``; ``lowest_frequency``, which is 0 unless a high-pass filter was used;
        ``n_samples``; and ``status``. The figure draws ``spectrum`` (m2 s-2 per unit of
        ``frequency``) and ``end_speed`` (m s-1).

    Raises
    ------
    InputError
        If an argument is unusable, or a single record in memory is constant or too short.

    Warns
    -----
    DataWarning
        If data in memory have gaps, or fail a check.

    Examples
    --------
    >>> import xprop
    >>> checks = xprop.simulate.mooring(2000, 2).propriety.check_instruments()
    >>> checks.frequency_limit.values.tolist(), checks.status.values.tolist()
    ([12.0, 12.0], [0, 0])
    """
    if np.ndim(alpha):
        raise InputError(f"The clocks are judged at one level, as in {option(alpha=0.01)}.")
    options = Options(
        dim,
        channel_dim=channel_dim,
        u=u,
        v=v,
        dt=dt,
        qc=qc,
        alpha=alpha,
        frequency_units=frequency_units,
    )
    return deliver(run(options.read(data), options))


def run(mooring: Records, options: Options) -> Outcome:
    """`check_instruments` of records that have been read, at the level ``options.alpha``."""
    records, series = replace(mooring, channel_dim=None), mooring.series
    n, units, time = records.n_times, options.units(records), series.values[series.dim].variable
    per_day = DAY / series.step if series.physical else 0
    frequency = np.geomspace(min(4 / n, 0.25), NYQUIST, _POINTS)
    offsets = np.unique(np.geomspace(1, max(n // 3, 1), _POINTS).astype(np.intp)) - 1
    edges = week_edges(n, per_day)
    axes = {
        "week": xr.Variable("week", time.values[(edges[:-1] + edges[1:]) // 2], _like(time)),
        "end": xr.Variable("end", np.array(["first", "last"]), {"long_name": "end of the record"}),
        "from_end": xr.Variable("from_end", offsets, {"long_name": "samples from the end"}),
        "frequency": metadata.frequency_axis(frequency, 1, units),
    }
    axes["week"].attrs["long_name"] = "middle of a period of about a week"
    axes["from_end"].attrs["units"] = "1"
    inputs = [records]
    if OUT_OF_PLACE in series.values.coords:
        inputs.append(Records(replace(series, values=series.values[OUT_OF_PLACE]), None))
    kernel = partial(
        _check_block,
        alpha=check_alpha(options.alpha)[0],
        per_day=per_day,
        per_sample=units.per_sample,
        frequency=frequency,
        offsets=offsets,
    )
    outputs = _outputs(str(series.values.attrs.get("units") or "1"), units.label)
    draft = map_records(kernel, inputs, outputs, axes, cost=4)
    del draft.variables["n_channels"], draft.variables["channel_used"]
    for name in ("first_time", "last_time"):
        draft.variables[name] = _stamps(draft.variables[name], time)
    own = {"sampling_interval": series.step} if series.physical else {}
    result, notes = metadata.finalise_result(
        draft, [records], check_instruments, options, "", own=own, units=units
    )
    return Outcome(result.assign_attrs(channel_dim=mooring.channel_dim or "false"), notes)


def _outputs(speed: str, frequency: str) -> dict[str, Output]:
    density = f"{'m2 s-2' if speed == 'm s-1' else f'({speed})2'} ({frequency})-1"
    return {
        "first_time": Output("first time at which the instrument was in place", units=None),
        "last_time": Output("last time at which the instrument was in place", units=None),
        "frequency_limit": Output("highest frequency that no filter has emptied", units=frequency),
        "noise_frequency": Output("frequency above which the spectrum is flat", units=frequency),
        "timing": Output("how late the tide is, against the record's mean", ("week",), units="min"),
        "timing_p_value": Output("p-value of a sound clock"),
        "timing_error": Output("rms timing that the ocean does not explain", units="min"),
        "status": USAGE["status"],
        "lowest_frequency": Output("lowest frequency that no filter has emptied", units=frequency),
        "n_out_of_place": Output("number of times out of place", ("end",), np.int32),
        **USAGE,
        "spectrum": Output("spectral density of both senses", ("frequency",), units=density),
        "end_speed": Output(
            "greatest speed since the point before", ("end", "from_end"), units=speed
        ),
    }


def _like(time: xr.Variable) -> dict[str, Any]:
    """The units of a time that is a bare number."""
    return {"units": time.attrs.get("units", "1")} if time.dtype.kind in "fiu" else {}


def _stamps(position: xr.Variable, time: xr.Variable) -> xr.Variable:
    """The times at these positions. A calendar that has no missing date gives its first."""
    stamps = time.values
    missing = stamps[0] if stamps.dtype.kind == "O" else np.nan
    stamps = np.append(
        stamps, np.array("NaT", stamps.dtype) if time.dtype.kind in "Mm" else missing
    )
    index = position.fillna(-1).data.astype(np.intp)
    if position.chunks is None:
        data = stamps[np.ravel(index)].reshape(position.shape)
    else:
        data = index.map_blocks(partial(np.take, stamps), dtype=stamps.dtype)
    return xr.Variable(position.dims, data, position.attrs | _like(time))


def _check_block(
    z: ComplexArray,
    away: BoolArray | None = None,
    *,
    alpha: float,
    per_day: float,
    per_sample: float,
    frequency: FloatArray,
    offsets: IntArray,
    out: Arrays,
) -> None:
    """Check ``z[record, 1, time]``, whose depth shows it out of place where it is ``away``."""
    groups = map(_gaps_left_out, group_records(z, "auto"))
    for group in usable_groups(groups, out, lambda group: group.n_samples >= _LEAST_SAMPLES):
        for record in group.records:
            values, own = z[record, 0], {name: x[record, ...] for name, x in out.items()}
            times = np.flatnonzero(group.used & np.isfinite(values))
            used = group.used if away is None else group.used & ~away[record, 0]
            if (kept := times[used[times]]).size < _LEAST_SAMPLES:
                own["status"] |= (Status.OUT_OF_PLACE | Status.TOO_SHORT).value
                own["n_samples"][...] = 0
                continue
            head, tail = out_of_place(values[None, kept], np.ones(kept.size, bool))[0]
            first, last = kept[head], kept[-1 - tail]
            used = used.copy()
            used[:first] = used[last + 1 :] = False
            known = used & np.isfinite(values)
            low, sure, unsure = frequency_limits(values, used, group.stride)
            limit = choose_limit(sure, unsure, per_day)
            floor = noise_floor(values[None, None], known)[0] / group.stride
            found = {
                "first_time": first,
                "last_time": last,
                "n_out_of_place": [first - times[0], times[-1] - last],
                "n_samples": known.sum(),
                "frequency_limit": limit * per_sample,
                "lowest_frequency": low * per_sample,
                "noise_frequency": floor * per_sample if floor < limit else np.nan,
                "spectrum": rough_spectrum(values, used, group.stride, frequency) / per_sample,
                "end_speed": _end_speeds(np.abs(values[times[0] : times[-1] + 1]), offsets),
            }
            if timing := tide_timing(values, known, per_day, group.stride):
                minutes = 1440 / per_day
                found |= {"timing": timing.delay * minutes, "timing_error": timing.error * minutes}
                found["timing_p_value"] = timing.p_value
            for name, value in found.items():
                own[name][...] = value
            own["status"] |= (
                Status.OUT_OF_PLACE * bool(own["n_out_of_place"].any())
                | Status.STOP_BAND * bool(limit < NYQUIST)
                | Status.HIGH_PASS * bool(low)
                | Status.DOUBTFUL_CLOCK * bool(own["timing_p_value"] < alpha)
            )


def _gaps_left_out(group: Group) -> Group:
    """The checks count no interpolated value as a sample, so short gaps are told like long ones."""
    if Status.GAPS_INTERPOLATED not in group.status:
        return group
    return replace(group, status=group.status & ~Status.GAPS_INTERPOLATED | Status.GAPS_SKIPPED)


def _end_speeds(speed: FloatArray, offsets: IntArray) -> FloatArray:
    """The greatest ``speed[time]`` up to each of the ``offsets``, as ``[end, offset]``."""
    sides = np.pad([speed, speed[::-1]], [(0, 0), (0, offsets[-1])], constant_values=np.nan)
    return np.fmax.reduceat(sides[:, : offsets[-1] + 1], np.append(0, offsets[:-1] + 1), 1)
