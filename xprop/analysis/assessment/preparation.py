"""What an assessment analyses: which times, frequencies and depths, or modes of them."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xprop.analysis.assessment import coverage, resolution
from xprop.analysis.assessment.log import Log
from xprop.analysis.records import leading_modes
from xprop.errors import InputError
from xprop.ingest.coordinates import depth_labels
from xprop.ingest.units import units_of
from xprop.kernels import BoolArray, ComplexArray, IntArray
from xprop.kernels.preprocess.gaps import group_records, span
from xprop.kernels.status import Status
from xprop.pipeline.apply import Records
from xprop.pipeline.options import Band, Options
from xprop.wording import counted, listed

_LEAST_SAMPLES = 32
_NEGLIGIBLE = 1e-9  # of the variance: such a mode is rounding error


@dataclass(frozen=True)
class Named:
    """Records, and what the calls that repeat the assessment name them."""

    name: str
    records: Records

    @property
    def values(self) -> xr.DataArray:
        """The currents, with their labels."""
        return self.records.series.values

    @property
    def block(self) -> ComplexArray:
        """The values as ``[channel, time]``."""
        return self.values.transpose(..., self.records.series.dim).values.reshape(
            self.records.p, -1
        )

    def holding(self, values: xr.DataArray, name: str = "", channel_dim: str = "") -> "Named":
        """Records derived from these. They are not screened again, and bring no notes."""
        series = replace(self.records.series, values=values, notes=())
        return Named(name or self.name, Records(series, channel_dim or self.records.channel_dim))


def trimmed(z: Named, log: Log, depths_too: bool = True) -> Named:
    """The currents less their empty depths, and their empty start and end."""
    time, channel = z.records.series.dim, z.records.channel_dim
    present, kept = np.isfinite(z.block), {}
    if not present.any():
        raise InputError("The record has no usable data. Check the selection and its flags.")
    if depths_too and channel and not (filled := present.any(1)).all():
        kept[channel] = _indexer(np.flatnonzero(filled))
        log.leave_out(f"Left out {_depths(z, np.flatnonzero(~filled))}: no data.")
    if (times := span(np.logical_or.reduce(present))) != slice(0, z.records.n_times):
        kept[time] = times
    if kept:
        log.call("z", "z.isel", str(kept))
    return z.holding(z.values.isel(kept))


def in_place(z: Named, checks: xr.Dataset, log: Log) -> Named:
    """The currents less their times on deck, or on the way down or up."""
    away = _flagged(checks, Status.OUT_OF_PLACE)
    if not away.any():
        return z
    series, counts = z.records.series, checks["n_out_of_place"].values.reshape(-1, 2).max(0)
    ends = [
        f"the {end} {resolution.duration(count, series.step if series.physical else None)}"
        for end, count in zip(("first", "last"), counts, strict=True)
        if count
    ]
    log.leave_out(
        f"Left out {listed(ends) or 'all'}{_at(z, away)}: out of place, as on deck or on the way "
        "down or up."
    )
    time, shown = z.values[series.dim], f"z[{series.dim!r}]"
    inside = f"({shown} >= instruments.first_time) & ({shown} <= instruments.last_time)"
    log.call("z", "z.where", inside)
    kept = z.values.where((time >= checks["first_time"]) & (time <= checks["last_time"]))
    return trimmed(z.holding(kept), log, depths_too=False)


def pass_band(z: Named, checks: xr.Dataset, units: str, log: Log) -> Band:
    """The frequencies that filters and interpolations have left at every depth; None if all."""
    low, high = (checks[x].values.ravel() for x in ("lowest_frequency", "frequency_limit"))
    ends = [0.0, float(np.nanmax(high, initial=0))]
    sides = {Status.HIGH_PASS: ("below", low, max), Status.STOP_BAND: ("above", high, min)}
    filtered = [_flagged(checks, flag) for flag in sides]
    for end, (side, limits, innermost) in enumerate(sides.values()):
        if (some := filtered[end]).any():
            ends[end] = float(f"{innermost(limits[some]):.3g}")
            log.leave_out(
                f"Left out the frequencies {side} {ends[end]:.2g} {units}, where the spectrum"
                f"{_at(z, some)} falls away as a filter or an interpolation makes it."
            )
    if ends[0] >= ends[1] > 0:
        raise InputError(
            "The depths were filtered so differently that they share no frequency. Assess them "
            "apart, or use the unfiltered currents."
        )
    return (ends[0], ends[1]) if np.any(filtered) else None


def together(z: Named, log: Log) -> Named:
    """The depths for the joint test: not those whose gaps would cost it too many times."""
    if not (channel := z.records.channel_dim):
        return z
    usable = coverage.usable_times(z.block)
    kept = coverage.best_together(usable)
    if kept.size in (0, z.records.p):
        return z
    labels, lost = depth_labels(z.values, channel), np.delete(np.arange(len(usable)), kept)
    varying = usable[usable.any(-1)]
    cost = 1 - varying.all(0).sum() / usable[kept].all(0).sum()
    cause = f"gaps there would cost it {cost:.0%} of its times" if cost else "nothing varies there"
    if labels.dtype.kind in "fiu" and (pair := coverage.redeployed(labels.values, usable)).size:
        cause = (
            f"{pair[0]:g} and {pair[1]:g} are never present together, as when deployments "
            "whose bins differ slightly are joined. Give such bins the same depths before "
            "joining them, to use the whole record"
        )
    log.leave_out(f"The joint test leaves out {_depths(z, lost)}: {cause}.")
    log.call("together", "z.isel", str(choice := {channel: _indexer(kept)}))
    return z.holding(z.values.isel(choice), "together")


def reduced(z: Named, options: Options, modes: int | None, log: Log) -> Named:
    """What to test: the depths, or as many of their modes as the tapers can test well."""
    (extent, p), channel = extent_of(z, options), z.records.channel_dim
    if modes and modes > p:
        raise InputError(f"{modes} modes need as many usable depths, but there are {p}.")
    if not channel:
        return z
    n = chosen = modes or resolution.choose_channels(p, extent, options.K)
    dim = z.records.series.dim
    result, notes = leading_modes.run(z.records, Options(dim, channel_dim=channel), chosen)
    share = result["explained_variance"].values
    if not modes and (n := max(int((share > _NEGLIGIBLE).sum()), 1)) == p:
        return z
    log.call("modes", "xprop.leading_modes", z.name, n=n, dim=dim, channel_dim=channel)
    log.pass_on(notes)
    cause = "some repeat the others" if n < chosen else "testing them all has little power"
    log.choices.append(
        f"The {int(result['modes_n_channels'])} depths were reduced to {counted(n, 'mode')} "
        f"with {share[:n].sum():.0%} of the variance, "
        f"{'as given' if modes else f'since {cause}'}."
    )
    return z.holding(result["modes"].isel(channel=slice(n)), "modes", "channel")


def extent_of(z: Named, options: Options) -> tuple[resolution.Extent, int]:
    """The times and the number of channels that a joint test of ``z`` would use."""
    series, group = z.records.series, next(group_records(z.block[None], "auto"))
    if group.n_samples < _LEAST_SAMPLES:
        raise InputError(
            f"An assessment needs {_LEAST_SAMPLES} times or more at which the currents are "
            f"known and vary, but there are {group.n_samples}. Use a longer record."
        )
    nyquist = options.units(z.records).per_sample / 2
    stride = max(group.stride, nyquist / options.band[1] if options.band else 1)
    step = series.step * stride if series.physical else None
    return resolution.Extent(int(group.n_samples / stride), step, stride), group.channels.size


def _flagged(checks: xr.Dataset, flag: Status) -> BoolArray:
    return checks["status"].values.ravel() & flag.value > 0


def _at(z: Named, some: BoolArray) -> str:
    return "" if some.all() else f" at {_depths(z, np.flatnonzero(some))}"


def _indexer(positions: IntArray) -> slice | list[int]:
    whole = (np.diff(positions) == 1).all()
    return slice(int(positions[0]), int(positions[-1]) + 1) if whole else positions.tolist()


def _depths(z: Named, positions: IntArray) -> str:
    """``10 and 20 m``; or ``bin 3 and 4``, for channels without a unit."""
    labels = depth_labels(z.values, str(z.records.channel_dim))[positions]
    texts = [f"{x:.5g}" if labels.dtype.kind == "f" else x for x in labels.values]
    runs = np.split(np.array(texts), np.flatnonzero(np.diff(positions) > 1) + 1)
    names = listed(x for run in runs for x in ([f"{run[0]} to {run[-1]}"] if run.size > 3 else run))
    units = units_of(labels.variable)
    return f"{names} {units}" if units not in (None, "1") else f"{z.records.channel_dim} {names}"
