"""Eigencoefficients for spectral densities, which need their true size where a test does not.

Short gaps are predicted, and the power that this loses is restored. Around long gaps, strong lines
are set aside, the rest is whitened and tapered, and each line is put back within a bandwidth of its
frequency. Short gaps at different times in two channels weaken their cross-spectrum where the
autoregression cannot predict.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from xprop.kernels import Bins, BoolArray, ComplexArray, FloatArray, IntArray
from xprop.kernels.multitaper.eigencoefficients import remove_trend
from xprop.kernels.multitaper.tapers import half_bandwidth, taper_blocks
from xprop.kernels.options import Plan
from xprop.kernels.preprocess import autoregression, diagnostics, harmonic_fit
from xprop.kernels.preprocess.chain import Pair, subtract_tides, transform_residual
from xprop.kernels.preprocess.gaps import has_inner_gaps, sampling_times, span
from xprop.kernels.preprocess.spectral_lines import find_lines, refit_tides

_PROBES = np.arange(32) / 32  # the frequencies at which the loss to filling is measured


class DensityEstimator:
    """The eigencoefficients of ``z[record, channel, time]``, less the tides that the plan names.

    The mean of |J|² over k is a density per cycle per sample, gaps or no gaps. Whatever was done
    to stop leakage is undone, and storms keep their weight.
    """

    def __init__(self, z: ComplexArray, used: BoolArray, plan: Plan) -> None:
        self.used, self.plan = used, plan
        self.z, self.removed = subtract_tides(z, used, plan)
        # The edges of a gap leak the strong frequencies into the weak ones, unless there are none.
        self.whitened = plan.robust or has_inner_gaps(used)
        self._filtered: dict[tuple[int, ...], _Filtered] = {}
        if self.whitened or np.isnan(self.z).any():
            for index in np.ndindex(z.shape[:2]):
                own = _filter(self.z[index], used, self.removed[index[0]], self.whitened, plan)
                self._filtered[index] = own
                self.z[index] = 0
                self.z[index][own.grid] = own.parts[-1 if self.whitened else 0]

    def coefficients(self, bins: Bins, classes: int = 1) -> Pair:
        """A = J(f) and B = conj J(−f), each ``[record, channel, k, bin]``, for ``bins`` ≥ 0."""
        if not self._filtered:
            return transform_residual(self.z, self.used, self.removed, self.plan, bins, classes)
        a, b = np.empty((2, *self.z.shape[:2], self.plan.K, bins.size), complex)
        frequency = bins / self.used.size
        for index, own in self._filtered.items():
            laid = np.zeros((1, len(own.parts), self.used.size), complex)
            laid[..., own.grid] = own.parts * own.scale
            removed = self.removed[index[0], None]
            positive, negative = transform_residual(
                laid, self.used, removed, self.plan, bins, classes
            )
            a[index] = own.restore(positive[0], frequency)
            b[index] = own.restore(negative[0].conj(), -frequency).conj()
        return a, b

    def is_leaky(self, pair: Pair, bins: Bins) -> BoolArray:
        """Whether leakage spoils each record's ``pair`` of coefficients, which are at ``bins``."""
        frequency, plan = bins / self.used.size, self.plan
        clear = np.flatnonzero(frequency > 2 * half_bandwidth(plan.taper, self.used.sum(), plan.K))
        leaky = np.zeros(self.z.shape[:2], bool)
        if clear.size and self.whitened:
            for index, own in self._filtered.items():
                tested = frequency[clear] * own.stride
                if (tested := tested[tested <= 0.5]).size:
                    leaky[index] = diagnostics.is_coloured(own.parts[-1], tested, plan.K)
        elif clear.size:
            some = clear[diagnostics.leakage_probes(clear.size)]
            # What leaks is the end values, which may chance to be small in a steep record.
            z = abs(self.z[..., span(self.used)])
            z = np.maximum(z, np.sqrt((z**2).mean(-1, keepdims=True)))
            for side in pair:
                leaky |= diagnostics.is_leaky(z, side[..., some], frequency[some], plan.taper)
        return np.logical_or.reduce(leaky, -1)

    def near_lines(self, bins: Bins) -> BoolArray:
        """Whether each ``[record, channel, bin]`` holds a strong line that was set aside."""
        near = np.zeros((*self.z.shape[:2], bins.size), bool)
        for index, own in self._filtered.items():
            near[index] = own.near_line(bins / self.used.size * own.stride)
        return near

    def is_nonstationary(self) -> BoolArray:
        """Whether the variance of any channel of each record changes with time."""
        return np.logical_or.reduce(diagnostics.is_nonstationary(self.z[..., self.used]), -1)

    def effective_tapers(self) -> FloatArray:
        """How many independent tapers the K of each whitened ``[record, channel]`` are worth.

        Storms correlate the coefficients. With C their covariance, it is (tr C)² / tr C².
        """
        tapers = np.concatenate(list(taper_blocks(self.plan.taper, self.used, self.plan.K)))
        count = np.empty(self.z.shape[:2])
        for index in np.ndindex(count.shape):
            covariance = (tapers * abs(self.z[index]) ** 2) @ tapers.T
            with np.errstate(invalid="ignore"):
                count[index] = 1 / ((covariance / covariance.trace()) ** 2).sum()
        return count


def mean_power(coefficients: ComplexArray) -> FloatArray:
    """The mean of |J|² over k in ``coefficients[..., k, bin]``."""
    return (coefficients.real**2 + coefficients.imag**2).mean(-2)


@dataclass(frozen=True)
class _Filtered:
    """One channel, ready for the tapers. Frequencies count cycles per step of its own ``grid``."""

    grid: IntArray  # positions on the time axis
    stride: int  # their usual step, which is longer if the channel was sampled more slowly
    parts: ComplexArray  # [part, time]: the filled series; if whitened, its lines and its residual
    scale: float  # makes up for the times that the grid skips
    taps: ComplexArray
    gain: FloatArray  # at `_PROBES`
    lines: FloatArray
    variance: float
    width: float  # the bandwidth
    unscattered: float  # the share of a line's power that the gaps leave within `width` of it

    def restore(self, parts: ComplexArray, frequency: FloatArray) -> ComplexArray:
        """J[k, bin] of the flow, from ``parts[part, k, bin]`` at each signed ``frequency``."""
        frequency = frequency * self.stride
        gain = np.sqrt(np.interp(frequency, _PROBES, self.gain, period=1))
        if len(parts) == 1:
            return parts[0] / gain
        plain, lines = parts[:2] / np.sqrt(self.unscattered)
        response = np.polyval(self.taps[::-1], np.exp(-2j * np.pi * frequency))
        with np.errstate(divide="ignore", invalid="ignore"):
            recoloured = parts[2] / (response * gain)
        # Recolouring needs a filter that is nearly flat across the band. At a sharp peak it is
        # not, and can be out tenfold. But little leaks into a strong peak.
        power = mean_power(plain)
        peak = (power > self.variance) & _near_sharp_pole(frequency, self.taps, self.width)
        # Leakage only adds, so far more than the plain estimate is a weak line, wrongly recoloured.
        credible = mean_power(recoloured) < 3 * power
        return np.where(credible & ~peak, recoloured, plain) + lines * self.near_line(frequency)

    def near_line(self, frequency: FloatArray) -> BoolArray:
        """Whether each signed ``frequency`` is within a bandwidth of one of the `lines`."""
        return np.logical_or.reduce(abs(abs(frequency) - self.lines[:, None]) <= self.width)


def _filter(
    z: ComplexArray, used: BoolArray, removed: BoolArray, whiten: bool, plan: Plan
) -> _Filtered:
    """Fill the gaps of ``z[time]``. To ``whiten`` it, set its lines aside and filter the rest."""
    observed = np.isfinite(z) & used
    grid, stride = sampling_times(observed, span(used))
    kept, known = used[grid], observed[grid]
    width = 2 * half_bandwidth(plan.taper, int(kept.sum()), plan.K)
    tides = tuple(harmonic_fit.alias(stride * np.compress(removed, plan.lines)).tolist())

    series = remove_trend(z[grid], known, plan.detrend)
    lines, waves = np.zeros(0), np.zeros_like(series)
    if whiten:
        rest = refit_tides(np.where(known, series, np.nan)[None], tides)
        lines, _, (waves,) = find_lines(rest, (0, *tides), width)
        series = remove_trend(rest[0] - waves, known, plan.detrend)
    variance = np.mean(abs(series[known]) ** 2)
    filled, residual, taps = autoregression.fill(series, known)
    if whiten and tides:  # the tapers near them are made for the residual of a plain fit
        fit = harmonic_fit.HarmonicFit(np.array(tides), removed[None, removed], kept.size, None)
        fit.subtract(residual[None, None], kept)
    window = abs(scipy.fft.fft(kept, scipy.fft.next_fast_len(2 * kept.size))) ** 2
    near = window[abs(np.fft.fftfreq(window.size)) <= width].sum() / window.sum()
    return _Filtered(
        grid,
        stride,
        np.array([filled, waves, residual] if whiten else [filled]) * kept,
        np.sqrt(stride * used.sum() / kept.sum()),
        taps,
        _surviving_power(kept, known, taps),
        lines,
        stride * variance,
        width,
        1.0 if kept.all() else near,
    )


def _surviving_power(used: BoolArray, known: BoolArray, taps: ComplexArray) -> FloatArray:
    """The share of the power at each of `_PROBES` that is left after filling.

    A prediction is smoother than the value that it replaces. Filling projects the innovations
    orthogonally, so the share is the energy that it leaves of a sinusoid among them.
    """
    if known.all():
        return np.ones(_PROBES.size)
    time = np.arange(used.size)
    # What is lost at the ends of the record does not count, since the tapers fade there too.
    envelope = used * np.minimum(time + 1, used.size - time).clip(max=4 * autoregression.ORDER)
    turns = np.exp(2j * np.pi * _PROBES)
    left, recursion = [], np.tile(taps, (used.size, 1)).T  # scipy.signal is slow to import
    for probes in np.array_split(np.arange(turns.size), min(used.size // 1024 + 1, turns.size)):
        innovations = envelope * turns[np.outer(probes, time) % turns.size]
        waves = scipy.linalg.lapack.ztbtrs(recursion, innovations.T, uplo="L")[0].T
        errors = autoregression.fill_and_whiten(waves, ~known, taps)[1]
        left.append(np.vecdot(errors, errors).real)
    return np.concatenate(left) / (envelope @ envelope)


def _near_sharp_pole(frequency: FloatArray, taps: ComplexArray, width: float) -> BoolArray:
    """Whether the autoregression has, within ``width``, a peak narrower than three times it."""
    poles = np.roots(taps)
    sharp = poles[abs(poles) > np.exp(-3 * np.pi * width)]
    offset = np.angle(np.exp(-2j * np.pi * frequency[:, None]) * sharp) / (2 * np.pi)
    return (abs(offset) <= width).any(-1)
