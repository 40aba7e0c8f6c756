"""The variables of a test between two sets of eigencoefficients, and how they are filled."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xprop.analysis.canonical.vertical_structure import write_vectors
from xprop.ingest.units import FrequencyUnits
from xprop.kernels import FloatArray, IntArray
from xprop.kernels.canonical import multiple_testing
from xprop.kernels.canonical.coherencies import (
    canonical_coherencies,
    coherence_spread,
    nested_coherencies,
)
from xprop.kernels.canonical.inflation import Weights, local_pair, needs_inflation
from xprop.kernels.canonical.multiple_testing import control_pairs, mean_excess
from xprop.kernels.multitaper.eigencoefficients import frequency_blocks
from xprop.kernels.multitaper.tapers import half_bandwidth
from xprop.kernels.options import Plan
from xprop.kernels.preprocess import diagnostics
from xprop.kernels.preprocess.chain import Pair, Preprocessed, transform
from xprop.kernels.preprocess.gaps import Group
from xprop.kernels.status import Status
from xprop.nulls.largest_coherency import critical_coherency
from xprop.nulls.propriety import null_distribution
from xprop.pipeline.apply import Arrays, Output
from xprop.pipeline.groups import (
    USAGE,
    independent_spacing,
    note_failure,
    supported_bins,
)
from xprop.pipeline.progress import tracked

# In bandwidths. Below this, a red spectrum falls so fast across one band that M runs high, unless
# the record is prewhitened. Those frequencies then stay out of the overall verdict.
RED_EDGE = 1.5
_HELD = 2**24  # eigencoefficients at once, unless that is under four copies of the record
_WORTH_SHARING = 10  # nested sets; fewer are quicker one by one, in the engines


class Comparison(NamedTuple):
    """One test on a series: where its results go, and the series' channels on each side."""

    out: Arrays
    group: Group
    a: slice | IntArray
    b: slice | IntArray

    def of(self, pair: Pair) -> Pair:
        """Its part of the series' pair."""
        return pair[0][:, self.a], pair[1][:, self.b]


def outputs(plan: Plan, units: FrequencyUnits) -> dict[str, Output]:
    """The result variables of a test."""
    each = ("frequency",)
    inflation = {"inflation": Output("factor by which uneven variance would raise M", each)}
    return {
        # xarray's repr shows the first six and the last six.
        "p_value_overall": Output("p-value over all frequencies"),
        "M": Output(f"test statistic, -2K log T{' / inflation' if plan.robust else ''}", each),
        "critical_value": Output("upper alpha point of M", ("alpha",)),
        "p_value": Output("p-value at this frequency", each),
        "canonical_coherency": Output("squared canonical coherency", (*each, "mode")),
        "coherence_spread": Output("coherence spread", each),
        "reject": Output("whether M exceeds the critical value", (*each, "alpha"), bool),
        "q_value": Output("p-value adjusted for the false discovery rate", each),
        "T": Output("product of 1 - squared canonical coherency", each),
        **(inflation if plan.robust else {}),
        "critical_coherency": Output("upper alpha point of the largest coherency", ("alpha",)),
        "total_coherence": Output("sum of the squared canonical coherencies", each),
        "excess_M": Output("excess of the mean of M between unrelated frequencies"),
        "red_edge": Output("whether a red spectrum spoils the test here", each, bool),
        "noise_floor": Output("whether the spectrum is on its flat floor here", each, bool),
        "bandwidth": Output("resolution bandwidth, 2W", units=units.label),
        **USAGE,
    }


def write_test_statistics(
    comparisons: Sequence[Comparison], series: Preprocessed, plan: Plan, per_sample: float
) -> None:
    """Make the ``comparisons``, which use the same times, from one transform of the ``series``."""
    group = comparisons[0].group
    keep, spacing = supported_bins(group, plan, plan.bins), independent_spacing(group, plan)
    lattices = multiple_testing.independent_lattices(plan.bins, keep, spacing)
    # In steps from zero.
    distance = np.where(
        keep, np.abs(plan.bins) * ((plan.n_fft or group.used.size) / group.used.size), np.inf
    )
    lowest = np.array([distance.argmin(), np.abs(distance - distance.min() - spacing).argmin()])
    low = distance <= RED_EDGE * spacing + 1e-9
    wanted = [diagnostics.leakage_probes(keep.size), lowest, *(x for _, x in lattices)]
    log_ts, (probes, low_pair, *lattice_pairs) = _coherencies(comparisons, series, plan, wanted)

    unfit = series.violates_assumptions(probes[0], plan)
    grid, local = (
        local_pair(series, plan, plan.bins, group.stride) if plan.robust else (plan.bins, None)
    )
    for comparison, log_t in zip(comparisons, log_ts, strict=True):
        out, records = comparison.out, comparison.group.records
        shape = comparison.of(probes)[0].shape[1], comparison.of(probes)[1].shape[1], plan.K
        deficient = series.is_rank_deficient(comparison.a)
        if series.split:
            deficient |= series.is_rank_deficient(comparison.b)
        log_t[:, ~keep] = log_t[deficient] = np.nan
        weights = Weights.of(grid, *comparison.of(local)) if local else None
        M = -2 * plan.K * log_t
        if weights:
            inflation = np.where(np.isnan(M), np.nan, weights.inflation(plan.bins))
            out["inflation"][records], M = inflation, M / inflation
        p_value = _write_each_frequency(out, records, M, log_t, shape, plan)

        edge = np.zeros(M.shape, bool)
        if not series.whitened and (keep & ~low).any():
            edge = diagnostics.is_red(comparison.of(low_pair))[:, None] & low
            M[edge] = p_value[edge] = np.nan
        sides = []
        for (side, at), pair in zip(lattices, lattice_pairs, strict=True):
            factor = weights.across(*plan.bins[at[control_pairs(at.size)]]) if weights else 1
            sides.append((side, at.size, mean_excess(*comparison.of(pair), plan, factor)))
        out["red_edge"][records] = edge
        out["excess_M"][records] = np.mean([excess for _, _, excess in sides], 0)
        out["p_value_overall"][records] = multiple_testing.combined_p_value(
            M, p_value, sides, shape
        )
        out["bandwidth"][records] = (
            2 * half_bandwidth(plan.taper, group.n_samples, plan.K) * per_sample
        )
        if group.stride == 1 and not series.split:
            floor = diagnostics.noise_floor(series.unfiltered[:, comparison.a], series.used)
            out["noise_floor"][records] = plan.bins >= floor[:, None] * group.used.size

        # The null holds as long as either side is fit for the test.
        uneven = unfit[:, comparison.a].any(-1) & unfit[:, comparison.b].any(-1)
        for pair in () if plan.robust else lattice_pairs:
            uneven |= needs_inflation(*comparison.of(pair))
        out["status"][records[uneven]] |= Status.INTERMITTENT.value
        singular = np.isnan(log_t[:, keep])
        out["status"][records[singular.any(-1)]] |= Status.SINGULAR.value
        if (failed := records[singular.all(-1)]).size:
            note_failure(out, failed, Status.SINGULAR)
            for name in ("critical_value", "critical_coherency", "excess_M", "bandwidth"):
                out[name][failed] = np.nan


def _coherencies(
    comparisons: Sequence[Comparison], series: Preprocessed, plan: Plan, wanted: Sequence[IntArray]
) -> tuple[list[FloatArray], list[Pair]]:
    """Write the canonical coherencies, a block of frequencies at a time.

    Gives each comparison's log T, and the series' pair at each of the ``wanted`` sets of positions.
    """
    (records, channels, n_grid), size = series.z.shape, plan.bins.size
    per_bin = channels * plan.K * (1 if series.split else 2)
    count = -(-per_bin * size // max(_HELD, 4 * channels * n_grid))
    log_ts = [np.empty((records, size)) for _ in comparisons]
    kept = [np.empty((2, records, channels, plan.K, x.size), complex) for x in wanted]
    for positions, classes in tracked(
        frequency_blocks(plan.bins, n_grid, plan.n_fft or n_grid, count)
    ):
        bins, where = plan.bins[positions], positions if count > 1 else slice(None)
        pair = transform(series, plan, bins, classes)
        for comparison, log_t, found in zip(
            comparisons, log_ts, _factor(comparisons, pair, plan), strict=True
        ):
            log_t[:, where], coherency = found
            rows = comparison.group.records[:, None] if count > 1 else comparison.group.records
            comparison.out["canonical_coherency"][rows, where, : coherency.shape[-1]] = coherency
        if plan.vectors:
            own = transform(series.without_gain(), plan, bins, classes) if plan.robust else pair
            for out, group, own_channels, _ in comparisons:
                write_vectors(out, group, series, plan, own_channels, positions, pair, own)
        for target, chosen in zip(kept, wanted, strict=True):
            at = np.searchsorted(positions, chosen).clip(max=positions.size - 1)
            here = positions[at] == chosen
            for side in range(2):
                target[side][..., slice(None) if here.all() else here] = pair[side][..., at[here]]
        del pair
    return log_ts, [(a, b) for a, b in kept]


def _factor(
    comparisons: Sequence[Comparison], pair: Pair, plan: Plan
) -> list[tuple[FloatArray, FloatArray]]:
    """Log T and ℓ² of each comparison. Many nested sets of channels share one factorisation."""
    if len(comparisons) >= _WORTH_SHARING:
        sets = [np.arange(pair[0].shape[1])[comparison.a] for comparison in comparisons]
        order = np.argsort(-np.bincount(np.concatenate(sets)), kind="stable")
        if all(np.isin(order[: x.size], x).all() for x in sets):
            return nested_coherencies(pair[0][:, order], pair[1][:, order], [x.size for x in sets])
    return [canonical_coherencies(*comparison.of(pair), plan.engine) for comparison in comparisons]


def _write_each_frequency(
    out: Arrays,
    records: IntArray,
    M: FloatArray,
    log_t: FloatArray,
    shape: tuple[int, ...],
    plan: Plan,
) -> FloatArray:
    """Write what follows from M alone, and blank what could not be tested. Gives the p-values."""
    p, q, K = shape
    if np.isnan(M).any():
        record, position = np.nonzero(np.isnan(M))
        for name, values in out.items():
            if name.startswith(("canonical_", "vector_", "pattern_", "channel_coherency")):
                values[records[record], position] = np.nan
    p_value = null_distribution(p, K, plan.null, q).sf(M)
    critical = multiple_testing.critical_values(p, q, K, plan.null, plan.alpha)
    coherency = out["canonical_coherency"][records, :, : min(p, q)]
    out["M"][records] = M
    out["T"][records] = np.exp(log_t)
    out["critical_value"][records] = critical
    out["critical_coherency"][records] = critical_coherency(p, q, K, plan.alpha)
    out["p_value"][records] = p_value
    out["reject"][records] = M[..., None] > critical
    out["q_value"][records] = multiple_testing.q_values(p_value)
    out["coherence_spread"][records] = coherence_spread(coherency)
    out["total_coherence"][records] = coherency @ np.ones(coherency.shape[-1])
    return p_value
