"""The coherence of one pair of real series, by any of the methods."""

from dataclasses import dataclass
from enum import IntFlag
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft, ndimage

from xprop.kernels import BoolArray, ComplexArray, FloatArray, IntArray, verdict
from xprop.kernels.conditioning import condition
from xprop.kernels.cross_spectra import FIRST_LAG_LEVEL, adaptive_estimate
from xprop.kernels.gaps import interpolate_linearly
from xprop.kernels.lag_windows import FEWEST_DEGREES, Spectra, lag_weights, windowed_spectra
from xprop.kernels.plan import Plan
from xprop.kernels.tapers import half_bandwidth, supported, taper_blocks
from xprop.kernels.transform import eigencoefficients, remove_trend
from xprop.nulls import goodman

Method = Literal["auto", "cross_regression", "lag_window", "shift", "preflatten", "multitaper"]

# A periodogram exceeds its running median by this factor about once in 10⁷ frequencies.
LINE_RATIO = 50
# The share of the overall test's level that pays for the search among the lags.
SEARCH_SHARE = FIRST_LAG_LEVEL / 0.05


class Finding(IntFlag):
    """The bits that coherence adds to ``status``. Stored results depend on these values."""

    NEGATIVE_SPECTRUM = 256
    DISTANT_LAG = 512
    SHARED_LINES = 1024


@dataclass(frozen=True)
class Smoothing:
    """The method, and its lag window or its number of tapers."""

    method: Method
    window: str
    max_lag: int
    plan: Plan

    @property
    def fewest_samples(self) -> int:
        """The shortest record that can be analysed."""
        return 2 * self.plan.K if self.method == "multitaper" else max(32, 4 * self.max_lag)

    def half_bandwidth(self, n_samples: int) -> float:
        """W in cycles per sample. For a lag window, that of the boxcar of equal variance."""
        if self.method == "multitaper":
            return half_bandwidth(self.plan.taper, n_samples, self.plan.K)
        return float(0.5 / np.sum(lag_weights(self.window, self.max_lag, n_samples) ** 2))


class Outcome(NamedTuple):
    """One record's estimate. Both arrays are NaN where it is not valid."""

    coherence: FloatArray
    transfer: ComplexArray  # from x to y: its modulus is the gain, and its angle the phase
    degrees_of_freedom: float
    p_value_overall: float
    method: str
    findings: Finding


def usable_bins(bins: IntArray, used: BoolArray, stride: int, smoothing: Smoothing) -> BoolArray:
    """Which ``bins`` a record observed at ``used[time]``, every ``stride`` steps, can support."""
    n_samples = int(used.sum())
    if n_samples < smoothing.fewest_samples:
        return np.zeros(bins.size, bool)
    return supported(bins, used.size, smoothing.half_bandwidth(n_samples), stride)


def estimate(pair: FloatArray, used: BoolArray, bins: IntArray, smoothing: Smoothing) -> Outcome:
    """Analyse ``pair[2, time]`` at ``bins / N``. NaN at a ``used[time]`` is a short gap."""
    scale = np.nanmax(np.abs(pair), axis=-1)  # fourth powers of the values must not overflow
    z = (pair / scale[:, None]).astype(complex)
    series = condition(z[None], used, smoothing.plan)
    ready = series.z[0]
    taps = np.ones((2, 1)) if series.taps is None else series.taps[0].real
    responses = fft.rfft(taps, used.size)

    if smoothing.method == "multitaper":
        outcome = _multitaper(ready, used, bins, responses[:, bins], smoothing.plan)
    else:
        filled = interpolate_linearly(z, np.isnan(z) & used, used)
        raw = remove_trend(filled, used, smoothing.plan.detrend)
        ready, raw = np.where(used, np.real([ready, raw]), np.nan)
        outcome = _windowed(ready, raw, bins, responses, smoothing)
    return outcome._replace(transfer=outcome.transfer * (scale[1] / scale[0]))


def shared_lines(pair: FloatArray) -> BoolArray:
    """At which frequencies j / N, from 0 to Nyquist, both of ``pair[2, time]`` have a line."""
    n_grid = pair.shape[-1]
    power = np.abs(fft.rfft(np.nan_to_num(pair) * np.hanning(n_grid))) ** 2
    reach = int(np.clip(n_grid // 32, 6, 25))
    lines = np.all(
        [row > LINE_RATIO * ndimage.median_filter(row, 2 * reach + 1) for row in power], axis=0
    )
    lines[:reach] = False  # the top of a red spectrum is no line
    return lines


def _multitaper(
    pair: ComplexArray, used: BoolArray, bins: IntArray, responses: ComplexArray, plan: Plan
) -> Outcome:
    K, n_samples = plan.K, int(used.sum())
    x, y = eigencoefficients(pair, taper_blocks(plan.taper, used, K), K, bins) / responses[:, None]
    power = np.sum(np.abs([x, y]) ** 2, axis=1)
    spectra = Spectra(power[0], power[1], np.sum(x.conj() * y, axis=0), n_samples, np.ones(1))
    coherence = spectra.coherence()
    with np.errstate(divide="ignore"):
        M = -2 * K * np.log1p(-coherence[None])
    q_value = verdict.q_values(goodman.null_sf(coherence[None], K))
    spacing = int(np.ceil(2 * half_bandwidth(plan.taper, n_samples, K) * used.size - 1e-9))
    overall = verdict.overall_p_value(M, q_value, bins, spacing, (1, 1, K))[0]
    return Outcome(coherence, spectra.transfer(), K, overall, "multitaper", Finding(0))


def _windowed(
    pair: FloatArray, raw: FloatArray, bins: IntArray, responses: ComplexArray, smoothing: Smoothing
) -> Outcome:
    n_grid = pair.shape[-1]
    weights = lag_weights(smoothing.window, smoothing.max_lag, n_grid)
    findings = Finding(0)
    if smoothing.method == "lag_window":
        method, search = "lag_window", None
        spectra = windowed_spectra(pair[0], pair[1], weights)
    else:
        (spectra, method), search = adaptive_estimate(
            pair[0], pair[1], smoothing.method, weights, smoothing.max_lag
        )
        findings |= Finding.DISTANT_LAG * search.distant_lag
    estimates = [spectra.before(*responses), *([search.spectra] if search else [])]

    # Prewhitening cuts a line out, and with it the coherence of a tide that both series hold.
    # Around such a line the plain estimate is the right one: no delay can weaken a sinusoid.
    if (search or np.isnan(raw).any()) and (lines := shared_lines(raw)).any():
        width = int(smoothing.half_bandwidth(n_grid) * n_grid)
        near = ndimage.maximum_filter1d(lines, 2 * width + 1)
        plain = windowed_spectra(raw[0], raw[1], weights)
        estimates = [own.replaced(near, plain) for own in estimates]
        findings |= Finding.SHARED_LINES * bool(near[bins].any())

    spectra = estimates[0]
    overall = spectra.zero_coherence_p_value(bins)
    if search:
        # An estimate at chosen lags is evidence only as far as the choice was beyond chance.
        unchosen = estimates[1].zero_coherence_p_value(bins) / (1 - SEARCH_SHARE)
        overall = np.minimum(
            np.fmin(unchosen, np.maximum(overall, search.p_value / SEARCH_SHARE)), 1
        )
    coherence, n = spectra.coherence()[bins], spectra.degrees_of_freedom
    findings |= Finding.NEGATIVE_SPECTRUM * bool(n >= FEWEST_DEGREES and np.isnan(coherence).any())
    return Outcome(coherence, spectra.transfer()[bins], n, overall, method, findings)
