"""The coherence of one pair of real series, by any of the methods."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from xprop.kernels import Bins, BoolArray, ComplexArray, FloatArray
from xprop.kernels.canonical import multiple_testing
from xprop.kernels.lag_window import assumptions
from xprop.kernels.lag_window.delay_correction import FIRST_LAG_LEVEL, adaptive_estimate
from xprop.kernels.lag_window.stationary import Stationary, make_stationary
from xprop.kernels.lag_window.windows import (
    FEWEST_DEGREES,
    Spectra,
    comparable,
    lag_weights,
    windowed_spectra,
)
from xprop.kernels.multitaper.tapers import half_bandwidth, supported
from xprop.kernels.options import Plan
from xprop.kernels.preprocess import diagnostics
from xprop.kernels.preprocess.chain import transform_residual
from xprop.kernels.preprocess.gaps import has_inner_gaps, span
from xprop.kernels.preprocess.harmonic_fit import alias
from xprop.kernels.status import Status
from xprop.nulls import goodman

Method = Literal[
    "auto",
    "cross_regression",
    "lag_window",
    "shift",
    "preflatten",
    "preflatten_ii",
    "preflatten_iii",
    "multitaper",
]
PLAIN = ("lag_window", "multitaper")  # these look for no lags, and prewhiten only if they must

# The share of the overall test's level that pays for the search among the lags.
SEARCH_SHARE = FIRST_LAG_LEVEL / 0.05


@dataclass(frozen=True)
class Smoothing:
    """The method, and its lag window or its number of tapers."""

    method: Method
    window: str
    max_lag: int  # with tapers, it limits only the filters and the checks
    plan: Plan

    @property
    def fewest_samples(self) -> int:
        """The shortest record that can be analysed."""
        least = 2 * self.plan.K if self.method == "multitaper" else max(32, 4 * self.max_lag)
        return least + 4 * len(self.plan.lines) * (not self.plan.detect_lines)

    def half_bandwidth(self, used: BoolArray) -> float:
        """W in cycles per sample. For a lag window, that of the boxcar of equal variance."""
        n_samples = int(used.sum())
        if self.method == "multitaper":
            return half_bandwidth(self.plan.taper, n_samples, self.plan.K)
        return float(0.5 / np.sum(lag_weights(self.window, self.max_lag, n_samples) ** 2))


class Estimate(NamedTuple):
    """One record's estimate, at the frequencies that were asked for."""

    spectra: Spectra  # NaN where they are not valid
    spent: FloatArray  # the degrees of freedom that fits took at each frequency
    p_value_overall: float
    method: str
    findings: int  # bits of Status


def usable_bins(bins: Bins, used: BoolArray, smoothing: Smoothing) -> BoolArray:
    """Which ``bins`` a record that was observed at ``used[time]`` can support."""
    if used.sum() < smoothing.fewest_samples:
        return np.zeros(bins.size, bool)
    return supported(bins, used.size, smoothing.half_bandwidth(used))


def thinned(
    pair: FloatArray, used: BoolArray, stride: int, smoothing: Smoothing
) -> tuple[FloatArray, BoolArray, Smoothing]:
    """A pair that was observed only every ``stride`` steps, as a series with that longer step.

    It keeps its length, with unused times at the end, so that bin j becomes bin j × stride.
    """
    observed = used & np.isfinite(pair).all(0)
    first = int(np.bincount(np.flatnonzero(observed) % stride, minlength=1).argmax())
    pair, observed = pair[:, first::stride], observed[first::stride]
    rest = used.size - observed.size
    plan = replace(smoothing.plan, lines=tuple(line * stride for line in smoothing.plan.lines))
    return (
        np.pad(pair, ((0, 0), (0, rest))),
        np.pad(observed, (0, rest)),
        replace(smoothing, max_lag=max(smoothing.max_lag // stride, 4), plan=plan),
    )


def estimate(
    pair: FloatArray, used: BoolArray, bins: Bins, smoothing: Smoothing
) -> tuple[Estimate, BoolArray]:
    """Analyse ``pair[2, time]`` at ``bins / N``, and say which of the plan's tides were removed.

    NaN at a ``used[time]`` is a gap in that series alone. Values must be of order 1.
    """
    plan, max_lag = smoothing.plan, smoothing.max_lag
    record = make_stationary(pair, used, plan, max_lag)
    gappy = any(map(has_inner_gaps, np.isfinite(record.raw)))
    whiten = gappy or plan.robust or smoothing.method not in PLAIN
    analyse = _multitaper if smoothing.method == "multitaper" else _windowed
    found = analyse(record, whiten, used, bins, smoothing)

    x, y = record.white
    shared = _lines_near(record.lines.frequency[record.lines.shared], used, bins, smoothing)
    findings = found.findings | Status.SHARED_LINES * bool(whiten and shared.any())
    if assumptions.share_spikes(x, y, assumptions.searched_lags(x, y, max_lag)):
        # Spikes defeat the prewhitening, and the colour that is left passes for a distant lag.
        findings = findings & ~Status.DISTANT_LAG | Status.SHARED_STORMS
    elif smoothing.method in PLAIN and not plan.robust and assumptions.share_storms(x, y):
        findings |= Status.SHARED_STORMS
    return found._replace(findings=findings), record.removed


def _lines_near(lines: FloatArray, used: BoolArray, bins: Bins, smoothing: Smoothing) -> FloatArray:
    """How many of the ``lines`` lie within the band of each of the ``bins``."""
    near = np.abs(bins / used.size - lines[:, None]) <= smoothing.half_bandwidth(used)
    return np.sum(near, 0, dtype=float)


def _spent_on_trend(bins: Bins, plan: Plan) -> FloatArray:
    return (bins == 0) * {None: 0.0, "mean": 1.0, "linear": 2.0}[plan.detrend]


def _multitaper(
    record: Stationary, whiten: bool, used: BoolArray, bins: Bins, smoothing: Smoothing
) -> Estimate:
    plan, K = replace(smoothing.plan, bins=bins), smoothing.plan.K
    half_width, frequency = smoothing.half_bandwidth(used), bins / used.size
    pair = comparable(*(record.white if whiten else record.raw))
    z = np.nan_to_num(pair).astype(complex)
    J = transform_residual(z[None], used, record.removed[None], plan, bins, rotary=False)[0][0]
    power, cross = np.mean(np.abs(J) ** 2, axis=1), np.mean(J[0].conj() * J[1], axis=0)
    spectra = Spectra(power[:1], power[1:], cross[None], K, np.ones(1))

    if any(map(has_inner_gaps, np.isfinite(pair))):
        # What gaps scatter is smooth in frequency, so a lag window measures it.
        weights = lag_weights("parzen", smoothing.max_lag, used.size)
        window = windowed_spectra(pair[0], pair[1], weights)
        own = np.mean(np.abs(z[:, used]) ** 2, 1) + 1e-300
        scale = np.sqrt(own / (np.array([window.xx[-1], window.yy[-1]]).mean(1) + 1e-300))
        xx, yy, xy = (x - x[-1] for x in window.at(bins)[:3])
        spectra = spectra.recolour(*scale).plus(Spectra(xx.real, yy.real, xy + 0j, K, np.ones(1)))
        spectra = spectra.floored()._replace(kept=min(window.kept, 1))
    if plan.robust:
        weights = lag_weights("parzen", round(1 / half_width), used.size)  # as wide as the tapers
        steady = spectra._replace(n_used=used.sum(), weights=weights)
        left = assumptions.allowing_for_storms(steady, *pair).terms / steady.terms
        spectra = spectra._replace(n_used=max(K * left, FEWEST_DEGREES))
    if whiten:
        spectra = spectra.recolour(*(whitening.at(frequency) for whitening in record.filters))
        spectra = spectra.plus(record.line_spectra(used, half_width).at(bins))
    found = Estimate(spectra, _spent_on_trend(bins, plan), np.nan, "multitaper", 0)
    if bins[0] == 0:
        return found

    # Leakage that is a twentieth of the spectrum, on average over the ends that the record might
    # have had, is enough to mislead the overall test.
    z = z[:, span(used)]
    ends = np.broadcast_to(3 * z.std(-1, keepdims=True), z.shape)
    leaky = not whiten and diagnostics.is_leaky(ends, J, frequency, plan.taper).any()
    step = frequency[1] - frequency[0] if bins.size > 1 else 1
    overall = _overall_p_value(spectra, J, int(np.ceil(2 * half_width / step - 1e-9)), plan)
    return found._replace(p_value_overall=overall, findings=Status.LEAKAGE * bool(leaky))


def _overall_p_value(spectra: Spectra, J: ComplexArray, spacing: int, plan: Plan) -> float:
    """The verdict of the propriety test, from the eigencoefficients ``J[2, k, bin]``."""
    tested = np.minimum(spectra.coherence() * spectra.dilution(), 1)[None]
    inflation = (plan.K - 1) / (spectra.terms - 1)
    with np.errstate(divide="ignore"):
        M = -2 * plan.K * np.log1p(-tested) / inflation
    ((side, lattice),) = multiple_testing.independent_lattices(plan.bins, plan.bins > 0, spacing)
    a, b = J[:, None, None][..., lattice]
    sides = [(side, lattice.size, multiple_testing.mean_excess(a, b, plan, inflation))]
    p_value = goodman.null_sf(tested, spectra.terms)
    return multiple_testing.combined_p_value(M, p_value, sides, (1, 1, plan.K))[0]


def _windowed(
    record: Stationary, whiten: bool, used: BoolArray, bins: Bins, smoothing: Smoothing
) -> Estimate:
    (x, y), plan, max_lag = record.white, smoothing.plan, smoothing.max_lag
    weights = lag_weights(smoothing.window, max_lag, x.size)
    lines = record.line_spectra(used, smoothing.half_bandwidth(used))
    responses = [whitening.response(x.size) for whitening in record.filters]

    def restored(spectra: Spectra) -> Spectra:
        return spectra.recolour(*responses).plus(lines)

    empty = np.zeros(bins.size, bool)
    tides = _lines_near(alias(np.compress(record.removed, plan.lines)), used, bins, smoothing)
    if smoothing.method == "lag_window":
        spectra, method, findings = restored(windowed_spectra(x, y, weights)), "lag_window", 0
        if plan.robust:
            spectra = assumptions.allowing_for_storms(spectra, x, y)
        elif not whiten:
            spectra, clean = windowed_spectra(record.raw[0], record.raw[1], weights), spectra
            findings = Status.LEAKAGE * assumptions.window_leaks(spectra.at(bins), clean.at(bins))
        overall = spectra.zero_coherence_p_value(bins, tides)
    else:
        (spectra, method), search = adaptive_estimate(x, y, smoothing.method, weights, max_lag)
        spectra = restored(spectra)
        empty = (search.unwhitened & (lines.xx[0] * lines.yy[0] == 0))[bins]
        findings = Status.DISTANT_LAG * search.distant_lag | Status.STOP_BAND * bool(empty.any())
        tested = bins[~empty], tides[~empty]
        # An estimate at chosen lags is evidence only as far as the choice was beyond chance.
        chosen = np.maximum(spectra.zero_coherence_p_value(*tested), search.p_value / SEARCH_SHARE)
        unchosen = restored(search.spectra).zero_coherence_p_value(*tested) / (1 - SEARCH_SHARE)
        overall = np.minimum(np.fmin(chosen, unchosen), 1)

    spectra = spectra.at(bins)
    findings |= Status.NEGATIVE_SPECTRUM * bool(np.isnan(spectra.coherence()[~empty]).any())
    spectra = spectra._replace(xx=np.where(empty, np.nan, spectra.xx))
    return Estimate(spectra, tides + _spent_on_trend(bins, plan), overall, method, findings)
