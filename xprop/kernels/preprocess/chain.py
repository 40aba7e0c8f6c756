"""From a group's raw values to a series that meets the assumptions of the test."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from xprop.kernels import Bins, BoolArray, ComplexArray, IntArray
from xprop.kernels.multitaper.eigencoefficients import eigencoefficients, remove_trend, rotary_pair
from xprop.kernels.multitaper.tapers import lay_over, sine_tapers, taper_blocks
from xprop.kernels.options import Plan
from xprop.kernels.preprocess import autoregression, diagnostics, variance
from xprop.kernels.preprocess.gaps import has_inner_gaps, interpolate_linearly, span
from xprop.kernels.preprocess.harmonic_fit import WEIGHT_BLOCK, HarmonicFit
from xprop.kernels.preprocess.tidal_tapers import tidal_mixings
from xprop.kernels.preprocess.tide_search import find_tides

Pair = tuple[ComplexArray, ComplexArray]


@dataclass(frozen=True)
class Detided:
    """Series ``[record, channel, time]`` less their trend and tides, and what was taken out."""

    unfiltered: ComplexArray  # zero at unused times, and interpolated across short gaps
    used: BoolArray
    plan: Plan
    removed: BoolArray  # [record, line]
    amplitudes: ComplexArray  # [record, channel, line, sense], of the lines removed
    fit: HarmonicFit | None


@dataclass(frozen=True)
class Preprocessed(Detided):
    """Series ``z[record, channel, time]`` that are ready for the tapers: zero at unused times."""

    z: ComplexArray
    whitened: bool
    taps: ComplexArray  # [record, channel, lag], of each channel's autoregression
    before_gain: ComplexArray  # z before its variance was evened out
    split: int | None  # if the channels are of two series, how many the first has

    def without_gain(self) -> Self:
        """The series with their variance as uneven as it was."""
        return replace(self, z=self.before_gain)

    def is_rank_deficient(self, channels: slice | IntArray) -> BoolArray:
        """Whether, in each record, the filters hide that one of the ``channels`` is redundant."""
        if self.unfiltered is self.z:
            return np.zeros(len(self.z), bool)
        return diagnostics.is_rank_deficient(self.unfiltered[:, channels])

    def violates_assumptions(self, coefficients: ComplexArray, plan: Plan) -> BoolArray:
        """Whether each ``[record, channel]`` is still too unsteady or too coloured for the test.

        The ``coefficients[..., bin]`` are spread evenly over the plan's bins.
        """
        z, frequency = self.z[..., span(self.used)], plan.bins / self.used.size
        if self.whitened:
            coloured = diagnostics.is_coloured(z, frequency, plan.K)
            if plan.robust and self.split:  # the inflation allows for uneven variance
                return coloured
            return coloured | diagnostics.is_nonstationary(self.z.compress(self.used, -1))
        if coefficients.shape[-1] != frequency.size:
            frequency = frequency[diagnostics.leakage_probes(frequency.size)]
        leaky = diagnostics.is_leaky(z, coefficients, frequency, plan.taper)
        return diagnostics.is_nonstationary(z) | leaky

    def response(self, bins: Bins) -> ComplexArray:
        """What prewhitening multiplied ``[record, channel, bin]`` by."""
        taps = self.taps if self.whitened else self.taps[..., :1]
        lags = np.arange(taps.shape[-1])
        return taps @ np.exp(-2j * np.pi / self.used.size * np.outer(lags, bins))

    def pair(self, z: ComplexArray, tapers: Any, K: int, bins: Bins, *grid: Any) -> Pair:
        """The two sides of the test: J(f) and conj J(−f), or for two series J(f) twice."""
        return _pair(self.split is None, z, tapers, K, bins, *grid)


def preprocess(
    z: ComplexArray, used: BoolArray, plan: Plan, split: int | None = None
) -> Preprocessed:
    """Fill, detrend, de-tide, prewhiten and normalise ``z[record, channel, time]``, as needed.

    NaN at a ``used[time]`` is a short gap. Complete records on the default plan are only detrended.
    """
    holes = np.isnan(z) & used
    detided = _detide(z, holes, used, plan)
    # The edges of a gap leak the strong frequencies into the weak ones, unless there are none.
    whiten = plan.robust or has_inner_gaps(used)
    z = before_gain = detided.unfiltered
    taps = np.ones((*z.shape[:2], 1), complex)
    if whiten or holes.any():
        inside = span(used)
        taps = autoregression.whitening_filter(z[..., inside], used[inside])
        both = autoregression.fill_and_whiten(z[..., inside], (holes | ~used)[..., inside], taps)
        z = before_gain = np.zeros_like(z)
        np.copyto(z[..., inside], both[bool(whiten)], where=used[inside])
        if plan.robust:
            z = _normalised(z, used, detided.fit, split)
        if detided.fit:
            detided.fit.subtract(z, used)
        z = remove_trend(z, used, plan.detrend and "mean")
    return Preprocessed(
        **vars(detided), z=z, whitened=whiten, taps=taps, before_gain=before_gain, split=split
    )


def detide(z: ComplexArray, used: BoolArray, plan: Plan) -> Detided:
    """Take the trend and the plan's tides from ``z[record, channel, time]``, which may hold NaN."""
    return _detide(z, np.isnan(z) & used, used, plan)


def subtract_tides(z: ComplexArray, used: BoolArray, plan: Plan) -> tuple[ComplexArray, BoolArray]:
    """What `detide` leaves, with NaN in its short gaps, and the ``[record, line]`` removed."""
    found = detide(z, used, plan)
    found.unfiltered[np.isnan(z) & used] = np.nan
    return found.unfiltered, found.removed


def transform(series: Preprocessed, plan: Plan, bins: Bins, classes: int = 1) -> Pair:
    """The series' `pair`, each ``[record, channel, k, bin]``, with K looks beside the tides too."""
    rotary = series.split is None
    return transform_residual(series.z, series.used, series.removed, plan, bins, classes, rotary)


def transform_residual(
    z: ComplexArray,
    used: BoolArray,
    removed: BoolArray,
    plan: Plan,
    bins: Bins,
    classes: int = 1,
    rotary: bool = True,
) -> Pair:
    """`transform` for series that were prepared elsewhere, and lack the ``removed`` lines."""
    K = plan.K
    pair = _pair(rotary, z, taper_blocks(plan.taper, used, K), K, bins, plan.n_fft, classes)
    if not removed.any():
        return pair
    if not (mixings := tidal_mixings(used, np.array(plan.lines), removed, bins, K)):
        return pair
    disturbed = np.unique(np.concatenate([x.near for x in mixings]))
    have = K if plan.taper == "sine" else 0
    extra = sine_tapers(int(used.sum()), have, max(x.weights.shape[-1] for x in mixings))
    blocks = [lay_over(extra, used)] if len(extra) else []
    more = _pair(rotary, z, blocks, len(extra), bins[disturbed], plan.n_fft, classes)
    for side, added in zip(pair[: 2 if rotary else 1], more, strict=False):
        for records, near, weights in mixings:
            rows, count = records[:, None], weights.shape[-1] - have
            parts = side[rows, :, :have, near], added[rows, :, :count, disturbed.searchsorted(near)]
            raw = np.concatenate(parts, -1).swapaxes(0, 1)  # [bin, record, channel, k]
            mixed = raw.reshape(near.size, -1, have + count) @ weights.mT
            side[rows, :, :, near] = mixed.reshape(*raw.shape[:-1], K).swapaxes(0, 1)
    return pair


def _pair(rotary: bool, z: ComplexArray, tapers: Any, K: int, bins: Bins, *grid: Any) -> Pair:
    if rotary:
        return rotary_pair(z, tapers, K, bins, *grid)
    coefficients = eigencoefficients(z, tapers, K, bins, *grid)
    return coefficients, coefficients


def _detide(z: ComplexArray, holes: BoolArray, used: BoolArray, plan: Plan) -> Detided:
    z = remove_trend(interpolate_linearly(z, holes, used), used, plan.detrend)
    lines = np.array(plan.lines)
    removed = np.ones((len(z), lines.size), bool)
    if plan.detect_lines:
        removed = find_tides(z, holes, used, lines)
    if not removed.any():
        none = np.zeros((*z.shape[:2], lines.size, 2), complex)
        return Detided(z, used, plan, removed, none, None)
    # The trend is fitted again, jointly: alone, it took up part of the tide.
    fit, before = HarmonicFit(lines, removed, used.size, plan.detrend), np.vecdot(z, z).real
    amplitudes = fit.subtract(z, used & ~holes if holes.any() else used)
    z[..., ~used] = 0
    z = interpolate_linearly(z, holes, used)
    z[np.vecdot(z, z).real < 1e-22 * before] = 0  # nothing but tide: rounding noise is left
    return Detided(z, used, plan, removed, amplitudes, fit)


def _normalised(
    white: ComplexArray, used: BoolArray, fit: HarmonicFit | None, split: int | None
) -> ComplexArray:
    z = white.copy()
    gain = (
        variance.shared_burst_gain(z, used, split) if split else variance.normalising_gain(z, used)
    )
    if fit:  # storms dominated the first fit, and the gain would expose its error
        starts = np.arange(0, used.size, WEIGHT_BLOCK)
        weight = np.maximum.reduceat(gain, starts, -1) ** 2
        fit.subtract(z, weight.repeat(WEIGHT_BLOCK, -1)[..., : used.size] * used)
    z *= gain
    return z
