"""Spectral lines of unknown frequency, to be set aside for an estimate and put back after it.

Lines leak through any window, and through gaps. Two of one frequency correlate at every lag, so a
search for lags would fit them (step 1 of Nettheim's section 3.9). `tide_search` answers another
question: which lines of known frequency to remove for good, at a stated rate of error.

The series are a real pair ``[2, time]`` or one complex series ``[1, time]``, NaN where missing.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from xprop.kernels import BoolArray, FloatArray
from xprop.kernels.preprocess.gaps import span
from xprop.kernels.preprocess.harmonic_fit import regressors

Values = NDArray[Any]
# A periodogram exceeds r times its median with the chance 2⁻ʳ. Noise that passes for a line does
# little harm, because it is put back.
_LINE_RATIO = 24
# A spectral density puts back, with each line, what the gaps scatter there from the others. So it
# asks for this many times the ratio, which noise reaches in under one record of a thousand.
_CAUTION = 2.5
_LOWEST_BIN = 5
_ROUNDS = 4  # strong lines hide their neighbours until they are gone


class Lines(NamedTuple):
    """The lines of some series."""

    frequency: FloatArray  # [line], in cycles per sample
    shared: BoolArray  # [line]: whether both series, or both senses of rotation, clearly have it
    fit: Values  # [series, time]


def find_lines(series: Values, avoid: Sequence[float] = (), width: float = 0) -> Lines:
    """Fit to all the ``series`` the lines of any, but none within ``width`` of one to ``avoid``."""
    n_grid = series.shape[-1]
    lines = Lines(np.zeros(0), np.zeros(0, bool), np.zeros_like(series))
    # Each line takes four rows, which must leave freedom and fit in memory.
    most = min(int(np.isfinite(series).sum(1).min()) // 32, int(np.clip(2**22 // n_grid, 8, 48)))
    for _ in range(_ROUNDS if most else 0):
        rest = series - lines.fit
        slopes = [_slope(row) for row in rest]
        new, shared = _peaks(np.array(list(map(_differenced, rest, slopes))), slopes)
        wanted = np.flatnonzero((np.abs(new[:, None] - np.array(avoid)) > width).all(1))
        if not (wanted := wanted[: most - lines.frequency.size]).size:
            break
        frequency = np.append(lines.frequency, new[wanted])
        # An amplitude that may change steadily takes up an error in the frequency.
        basis = regressors(frequency, n_grid)
        basis = np.vstack([basis, basis * np.linspace(-1, 1, n_grid)])
        fit = np.array([_fit(row, basis, slope) for row, slope in zip(series, slopes, strict=True)])
        lines = Lines(frequency, np.append(lines.shared, shared[wanted]), fit)
    return lines


def refit_tides(series: Values, tides: ArrayLike) -> Values:
    """The ``series`` less the lines that an ordinary fit of the ``tides`` left in them.

    In a steep spectrum the low frequencies leak into that fit, and its error is a line.
    """
    if not np.size(tides):
        return series
    basis = regressors(tides, series.shape[-1])
    return np.array([row - _fit(row, basis, _slope(row)) for row in series])


def fade(present: BoolArray, share: float = 0.5) -> FloatArray:
    """A gain that rises as a sine over a ``share`` of the ``present`` span, at both ends."""
    gain = np.zeros(present.size)
    inside = gain[span(present)]
    time = np.arange(1, inside.size + 1) / (inside.size + 1)
    inside[:] = np.sin(np.pi / 2 * np.minimum(np.minimum(time, 1 - time) / share, 1))
    return gain


def _slope(x: Values) -> float:
    """The real autoregression of order 1, or none if gaps leave too few neighbours."""
    product, square = (x[1:] * x[:-1].conj()).real, np.abs(x) ** 2
    if 4 * np.isfinite(product).sum() < np.isfinite(x).sum():
        return 0.0
    power = np.sum(square[1:] + square[:-1], where=np.isfinite(product))
    return float(2 * np.nansum(product) / (power + np.finfo(float).tiny))


def _differenced(x: Values, slope: float) -> Values:
    """Roughly white, so that the low frequencies leak into neither the search nor the fit."""
    return x[..., 1:] - (slope * x[..., :-1] if slope else 0)


def _fit(x: Values, basis: FloatArray, slope: float) -> Values:
    """Least squares, faded out at the ends: leakage into the fit would make a line of its own."""
    target = _differenced(x, slope)
    weight = np.isfinite(target) * fade(np.isfinite(target), 0.05)
    design = _differenced(basis, slope) * weight
    # The real and imaginary parts are columns, so that the basis is never made complex.
    parts = np.where(weight > 0, target * weight, 0).view(float).reshape(target.size, -1)
    solution = np.linalg.lstsq(design @ design.T, design @ parts, rcond=1e-12)[0]
    return np.ravel(basis.T @ solution).view(x.dtype)


def _peaks(white: Values, slopes: list[float]) -> tuple[FloatArray, BoolArray]:
    """The frequencies of the lines in ``white`` series, strongest first; and which are shared."""
    size = scipy.fft.next_fast_len(white.shape[-1], real=True)
    tapered = np.where(np.isnan(white), 0, white) * fade(np.isfinite(white).sum(0) > 0) ** 2
    if np.iscomplexobj(white):  # the two senses of rotation make the pair
        spectrum = scipy.fft.fft(tapered[0], size)[np.outer([1, -1], np.arange(size // 2 + 1))]
    else:
        spectrum = scipy.fft.rfft(tapered, size)
    power = np.abs(spectrum) ** 2
    # A line stands above both its sides, unlike the top of a red spectrum. Differencing makes a
    # peak of a flat pass band, so the line must stand out without that too.
    response = np.abs(scipy.fft.rfft([[1, -slope] for slope in slopes], size)) ** 2 + 1e-24
    background = np.maximum(_sides(power), _sides(power / response) * response / 1.5)
    ratio = power / (background + 1e-24 * power.max(1, keepdims=True) + np.finfo(float).tiny)
    # A weaker line will do if both have it, unless their periodograms rise and fall together.
    high = ratio > 1
    together = np.mean(high[0] & high[1]) > 1.2 * high.mean(1).prod() + 0.5 / np.sqrt(size)
    score = np.maximum(ratio.max(0), (1.5 if together else 3) * ratio.min(0))
    if np.iscomplexobj(white):
        score = ratio.max(0) / _CAUTION
    peaks = np.flatnonzero(
        (score > _LINE_RATIO) & (score == scipy.ndimage.maximum_filter1d(score, 5))
    )
    peaks = peaks[(peaks >= _LOWEST_BIN) & (peaks < score.size - 2)]
    peaks = peaks[np.argsort(-score[peaks])]
    # Under Hann's taper, the sizes of three neighbours place a line exactly.
    left, top, right = (np.sqrt(power[ratio[:, peaks].argmax(0), peaks + i]) for i in (-1, 0, 1))
    frequency = (peaks + 2 * (right - left) / (left + 2 * top + right)) / size
    return frequency, ratio[:, peaks].min(0) > 2 * _LINE_RATIO


def _sides(power: FloatArray) -> FloatArray:
    """The greater of the medians to the left and to the right, in ``power[2, frequency]``."""
    size = power.shape[1]
    half = int(np.clip(size // 32, 3, 12))
    padded = np.pad(power, ((0, 0), (half + 2, half + 2)), "reflect")
    medians = np.array([scipy.ndimage.median_filter(row, 2 * half + 1) for row in padded])
    return np.maximum(medians[:, :size], medians[:, -size:])
