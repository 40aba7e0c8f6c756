"""The false-alarm rate of the test on the user's own record."""

from functools import partial
from typing import Unpack

import numpy as np
import xarray as xr

from xprop.analysis.canonical.channel_sets import plan_test
from xprop.errors import check_count
from xprop.kernels import ComplexArray, IntArray
from xprop.kernels.canonical import multiple_testing
from xprop.kernels.canonical.inflation import Weights, local_pair
from xprop.kernels.canonical.surrogates import offsets, rejection_rate, shifted_statistic
from xprop.kernels.multitaper.tapers import half_bandwidth
from xprop.kernels.options import Plan
from xprop.kernels.preprocess.chain import preprocess, transform
from xprop.kernels.preprocess.gaps import group_records
from xprop.kernels.status import Status
from xprop.pipeline import metadata
from xprop.pipeline.apply import Arrays, Output, Records, map_records
from xprop.pipeline.groups import (
    USAGE,
    independent_spacing,
    note_failure,
    supported_bins,
    supports,
    usable_groups,
)
from xprop.pipeline.options import Options, ProprietyKeywords
from xprop.pipeline.outcome import Outcome
from xprop.pipeline.reading import Data
from xprop.pipeline.status import deliver
from xprop.pipeline.tides import tide_axes, tide_outputs, write_tides
from xprop.wording import public

_RANGES = 12  # of frequency, each with a rate of its own
_LOCAL = ("frequency", "alpha")
_OUTPUTS = {
    "false_alarm_rate": Output("share of rejections on proper copies of the record", ("alpha",)),
    "false_alarm_error": Output("standard error of the false-alarm rate", ("alpha",)),
    "local_false_alarm_rate": Output("false-alarm rate around this frequency", _LOCAL),
    "local_false_alarm_error": Output("standard error of the local false-alarm rate", _LOCAL),
    "critical_value": Output("upper alpha point of M", ("alpha",)),
    "calibrated_critical_value": Output("upper alpha point of M on proper copies", ("alpha",)),
    **USAGE,
}


@public
def calibrate(
    data: Data,
    dim: str | None = None,
    K: int | None = None,
    *,
    shifts: int = 8,
    **options: Unpack[ProprietyKeywords],
) -> xr.Dataset:
    """Measure how often the test raises a false alarm on this very record.

    Multiplying z by exp(iπδt) keeps its spectrum, storms and gaps, but pairs unrelated
    frequencies, so the copy is proper. The share of rejections over several shifts δ is the
    test's real level here. Compare it with `alpha`.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray, pandas.DataFrame or complex array
        The currents, in any form that `currents` accepts.
    dim : str, optional
        The time dimension, if it cannot be found.
    K : int, optional
        The number of tapers.
    shifts : int
        The number of copies. δ is ±2, ±3, ±5, ±7, ±9, … times the bandwidth 2W.
    **options
        The other options of `propriety_test`: give the same as to the test.

    Returns
    -------
    xarray.Dataset
        Per record, all dimensionless: ``false_alarm_rate``; ``false_alarm_error``, one standard
        error; the nominal ``critical_value``; and ``calibrated_critical_value``, which a share
        `alpha` of the copies' M exceed. That is NaN if too few values of M reach so far.
        ``local_false_alarm_rate`` and its error are along a dozen ranges of ``frequency``.

    Examples
    --------
    >>> import xprop
    >>> result = xprop.simulate.mooring(4000, 2).propriety.calibrate(K=12)
    >>> bool(abs(result.false_alarm_rate - 0.05) < 3 * result.false_alarm_error)
    True
    """
    shifts, checked = check_count("shifts", shifts), Options.of_test(dim, K, options)
    return deliver(run(checked.read(data), checked, shifts))


def run(records: Records, options: Options, shifts: int = 8) -> Outcome:
    """`calibrate` of records that have been read."""
    plan = plan_test(records, options)
    # The ranges are narrower at the low frequencies, where most faults lie.
    size, units = plan.bins.size, options.units(records)
    count = int(np.clip(np.sqrt(np.ptp(plan.bins) / (plan.K + 1)), 1, _RANGES))
    starts = np.unique((size * (np.arange(count) / count) ** 2).astype(np.intp))
    middles = np.add.reduceat(plan.bins, starts) / np.diff(starts, append=size)
    kernel = partial(
        _calibrate_block, plan=plan, shifts=shifts, starts=starts, per_sample=units.per_sample
    )
    axes = {
        "frequency": metadata.frequency_axis(middles, records.n_times, units),
        "alpha": metadata.alpha_axis(options.alpha),
        **tide_axes(plan, units),
    }
    bandwidth = Output("resolution bandwidth, 2W", units=units.label)
    outputs = {**_OUTPUTS, "bandwidth": bandwidth, **tide_outputs(plan)}
    result = map_records(kernel, [records], outputs, axes, cost=plan.K)
    return metadata.finalise_result(
        result,
        [records],
        calibrate,
        options.resolved(plan),
        metadata.CHANDNA_WALDEN,
        own={"shifts": shifts},
        units=units,
    )


def _calibrate_block(
    z: ComplexArray, *, plan: Plan, shifts: int, starts: IntArray, per_sample: float, out: Arrays
) -> None:
    for group in usable_groups(group_records(z, plan.missing), out, supports(plan, plan.bins), z):
        spacing = independent_spacing(group, plan)
        deltas, step = offsets(shifts) * spacing, z.shape[-1] / (plan.n_fft or z.shape[-1])
        centres, reach = np.rint(plan.bins / step).astype(np.intp), np.abs(deltas).max() // 2 + 1
        steps = np.arange(max(1, centres[0] - reach), centres[-1] + reach + 1)
        steps = steps[supported_bins(group, plan, steps * step)]
        series = preprocess(group.take(z), group.used, plan)
        M = shifted_statistic(
            transform(series, plan, steps * step), centres - steps[0], deltas, plan.engine
        )
        if plan.robust:
            grid, local = local_pair(series, plan, steps * step, group.stride)
            weights = Weights.of(grid, *local)
            M /= np.stack([weights.inflation(plan.bins, delta * step) for delta in deltas], 1)
        M[series.is_rank_deficient(slice(None))] = np.nan

        write_tides(out, group, series, slice(None))
        half_width = half_bandwidth(plan.taper, group.n_samples, plan.K)
        out["bandwidth"][group.records] = 2 * half_width * per_sample
        p, alpha = group.channels.size, np.array(plan.alpha)
        critical = multiple_testing.critical_values(p, p, plan.K, plan.null, plan.alpha)
        for record, own in zip(group.records, M, strict=True):
            sample = own[~np.isnan(own)]
            if sample.size == 0:
                cause = Status.SINGULAR if steps.size > deltas[0] else Status.TOO_SHORT
                note_failure(out, record, cause)
                continue
            parts = [own, *np.split(own, starts[1:], -1)]
            rates = np.array([[rejection_rate(x, c, spacing) for c in critical] for x in parts])
            for i, name in enumerate(("false_alarm_rate", "false_alarm_error")):
                out[name][record], out[f"local_{name}"][record] = rates[0, :, i], rates[1:, :, i]
            quantile = np.quantile(sample, 1 - alpha, method="higher")
            out["critical_value"][record] = critical
            reached = alpha * sample.size >= 1
            out["calibrated_critical_value"][record] = np.where(reached, quantile, np.nan)
