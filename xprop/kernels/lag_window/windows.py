"""Lag windows and the spectra that they smooth (Nettheim 1966, sections 2.1, 2.2 and 3.4)."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
import scipy

from xprop.kernels import Bins, ComplexArray, FloatArray, IntArray
from xprop.kernels.preprocess.gaps import has_inner_gaps, span
from xprop.nulls.goodman import mean_coherence_sf

FEWEST_DEGREES = 2  # with one degree of freedom every coherence is 1

# k(u) for u = |lag| / max_lag, in the order of Table 5.
# Table 7 has two misprints: row 1 should read 1/π and −0.25, and row 4 0.126496.
WINDOWS: dict[str, Callable[[FloatArray], FloatArray]] = {
    "rectangular": np.ones_like,
    "bartlett": lambda u: 1 - u,
    "hann": lambda u: 0.5 + 0.5 * np.cos(np.pi * u),
    "hamming": lambda u: 0.54 + 0.46 * np.cos(np.pi * u),
    "quadratic": lambda u: 1 - u**2,
    "parzen": lambda u: np.where(u <= 0.5, 1 - 6 * u**2 + 6 * u**3, 2 * (1 - u) ** 3),
    "daniell": np.sinc,
}


def lag_weights(window: str, max_lag: int, n_samples: int) -> FloatArray:
    """The weights k(v / max_lag) at the lags v = 1 − n_samples … n_samples − 1."""
    u = np.abs(np.arange(1 - n_samples, n_samples)) / max_lag
    # Daniell's window is a boxcar in frequency only if none of its lags is cut off.
    return np.where((u <= 1) | (window == "daniell"), WINDOWS[window](u), 0.0)


def window_moment(weights: FloatArray, power: int) -> float:
    """(2π max_lag)^(power − 1) ∫ K^power, for the spectral window K of ``weights`` (Table 7)."""
    lags = np.flatnonzero(weights) - weights.size // 2
    # On this many points the mean of a trigonometric polynomial is its integral.
    size = scipy.fft.next_fast_len(power * int(np.abs(lags).max()) + 1)
    response = scipy.fft.fft(np.bincount(lags % size, weights[weights != 0], size))
    return float(np.mean(np.real(response**power)))


def lagged_products(x: FloatArray, y: FloatArray) -> FloatArray:
    """Σ x[t] y[t + v] at the lags v = 1 − N … N − 1, over the pairs in which neither is NaN."""
    first = _padded_transform(x)
    return _lags_of(first.conj() * (first if y is x else _padded_transform(y)), x.size)


def transformed(products: FloatArray) -> ComplexArray:
    """Σ ``products[..., v]`` e^(−iωv) over v = 1 − N … N − 1, at j / N from 0 to Nyquist."""
    middle = products.shape[-1] // 2
    folded = products[..., middle:].copy()
    folded[..., 1:] += products[..., :middle]
    return scipy.fft.rfft(folded)


class Spectra(NamedTuple):
    """|X|², |Y|² and conj(X) Y, each ``[layer, frequency]``.

    The first layer is the estimate. Gaps scatter power over all frequencies, and the last layer
    still holds that power, which sets the estimate's variance. Without gaps there is one layer.
    """

    xx: FloatArray
    yy: FloatArray
    xy: ComplexArray
    n_used: float  # times, or how many they are worth
    weights: FloatArray  # the lag window that gives the estimate its variance
    kept: float = 1.0  # the share of the pairs of times that scattered gaps leave

    @property
    def degrees_of_freedom(self) -> float:
        """The n of Theorem 2, from sums over the lags, less what gaps cost."""
        return self.terms * self.kept

    @property
    def terms(self) -> float:
        """How many independent terms the last layer averages."""
        return float(self.n_used / np.sum(self.weights**2))

    def coherence(self) -> FloatArray:
        """The squared coherence; NaN where these are the spectra of no pair of series."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.abs(self.xy) ** 2 / (self.xx * self.yy)
        valid = (self.xx > 0).all(0) & (self.yy > 0).all(0) & (ratio[-1] <= 1 + 1e-9)
        return np.where(valid, np.minimum(ratio[0], 1), np.nan)

    def dilution(self) -> FloatArray:
        """The factor that turns the coherence into a statistic with the null of n = `terms`."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.xx[0] / self.xx[-1] * self.yy[0] / self.yy[-1]

    def transfer(self) -> ComplexArray:
        """The response of the filter that best predicts y from x; NaN as in `coherence`."""
        invalid, xy = np.isnan(self.coherence()), self.xy[0]
        return np.divide(xy, self.xx[0], out=np.full_like(xy, np.nan), where=~invalid)

    def zero_coherence_p_value(
        self, bins: IntArray | slice = slice(None), spent: FloatArray | float = 0
    ) -> float:
        """Test that the coherence is zero at all of ``bins`` (section 3.5).

        Where fits have ``spent[bin]`` degrees of freedom, chance gives more, which is scaled down.
        """
        left = np.maximum(1 - spent / max(self.terms, FEWEST_DEGREES), 0)
        coherence = (self.coherence() * self.dilution())[bins] * left
        coherence = coherence[~np.isnan(coherence)]
        if not coherence.size or self.terms < FEWEST_DEGREES:
            return np.nan
        K0 = window_moment(self.weights, 3) / window_moment(self.weights, 2) ** 2 - 1
        share = coherence.size / self.xx.shape[-1]
        return mean_coherence_sf(coherence.mean(), share, self.weights, K0, self.n_used)

    def at(self, bins: Bins) -> Self:
        """These spectra at the nearest of their frequencies."""
        bins = np.rint(bins).astype(np.intp)
        return self._replace(xx=self.xx[:, bins], yy=self.yy[:, bins], xy=self.xy[:, bins])

    def plus(self, other: Self) -> Self:
        """The spectra of the sum of two independent pairs."""
        return self._replace(xx=self.xx + other.xx, yy=self.yy + other.yy, xy=self.xy + other.xy)

    def floored(self) -> Self:
        """With no power below the standard error of the scattered power that was taken from it."""
        xx, yy = (np.maximum(x, x[-1] / np.sqrt(max(self.terms, 1))) for x in self[:2])
        return self._replace(xx=xx, yy=yy)

    def swapped(self) -> Self:
        """The spectra of y and x."""
        return self._replace(xx=self.yy, yy=self.xx, xy=self.xy.conj(), weights=self.weights[::-1])

    def recolour(self, x_response: ComplexArray | float, y_response: ComplexArray | float) -> Self:
        """Recolour: the spectra as they were before filters with these responses."""
        # The filter of a pure tone or trend can have an exact zero, which the coherence ignores.
        x, y = (np.where(response == 0, 1e-16, response) for response in (x_response, y_response))
        return self._replace(
            xx=self.xx / np.abs(x) ** 2, yy=self.yy / np.abs(y) ** 2, xy=self.xy / (x.conj() * y)
        )


class Covariances(NamedTuple):
    """What `Spectra` holds, but ``[layer, lag]`` and before any window."""

    xx: FloatArray
    yy: FloatArray
    xy: FloatArray
    n_used: float
    weights: FloatArray
    kept: float = 1.0

    def windowed(self) -> Spectra:
        """The lag-window estimates (section 2.2)."""
        xx, yy, xy = (transformed(self.weights * products) for products in self[:3])
        return Spectra(xx.real, yy.real, xy, *self[3:]).floored()


def comparable(x: FloatArray, y: FloatArray) -> FloatArray:
    """The pair ``[2, time]``, each with the other's gaps too unless that wastes samples.

    Gaps that differ add noise to a high coherence, and gaps in common do not. The variance is the
    same either way at a squared correlation between ⅓ and ½.
    """
    pair = np.array([x, y])
    present = ~np.isnan(pair)
    shared = present.all(0)
    a, b = pair[:, shared]
    costly = shared.sum() < 0.98 * np.sqrt(present.sum(1).prod(dtype=float))
    if costly and (a @ b) ** 2 <= 0.4 * (a @ a) * (b @ b) and any(map(has_inner_gaps, present)):
        return pair
    return np.where(shared, pair, np.nan)


def covariances(x: FloatArray, y: FloatArray, weights: FloatArray) -> Covariances:
    """The covariances of ``x[time]`` and ``y[time]``, which are NaN where they are missing."""
    pair = comparable(x, y)
    present = ~np.isnan(pair)
    count, products = present.sum(1), _all_lagged_products(pair)
    if not count.all() or not any(map(has_inner_gaps, present)):
        # One divisor for all lags keeps the estimate non-negative if the spectral window is.
        xx, yy, xy = products[:, None] / max(count[0], 1)
        return Covariances(xx, yy, xy, count.min(), weights)

    # With gaps it would shrink some lags more than others, so each is divided by its own number of
    # pairs. The ends of the record do not count as gaps, and lags with no pair do not count at all.
    length = x[span(present[0] | present[1])].size
    overlap = np.maximum(length - np.abs(np.arange(1 - x.size, x.size)), 1) / length
    pairs = np.rint(_all_lagged_products(present.astype(float))) / overlap
    square = weights**2 * (pairs > 0) + np.finfo(float).tiny
    usual = np.sum(square * pairs, 1) / square.sum(1) + 1e-9
    pairs = np.maximum(pairs, usual[:, None] / 4)
    common = np.append(usual[:2], np.sqrt(usual[:2].prod()))
    xx, yy, xy = np.stack([products / pairs, products / common[:, None]], 1)
    kept = float(np.prod(usual[:2] / count))
    n_used = np.sum(weights**2) / max(np.sum(square[2] / pairs[2]), 1e-300) / kept
    return Covariances(xx, yy, xy, n_used * (usual[2] > 1), weights, kept)


def windowed_spectra(x: FloatArray, y: FloatArray, weights: FloatArray) -> Spectra:
    """Lag-window estimates at the frequencies j / N from 0 to Nyquist."""
    return covariances(x, y, weights).windowed()


def _all_lagged_products(pair: FloatArray) -> FloatArray:
    """`lagged_products` of x with x, y with y and x with y, from one transform of each."""
    x, y = _padded_transform(pair)
    return _lags_of(np.array([x.conj() * x, y.conj() * y, x.conj() * y]), pair.shape[-1])


def _padded_transform(x: FloatArray) -> ComplexArray:
    return scipy.fft.rfft(
        np.where(np.isnan(x), 0, x), 2 * scipy.fft.next_fast_len(x.shape[-1], real=True)
    )


def _lags_of(spectrum: ComplexArray, n_samples: int) -> FloatArray:
    circular = scipy.fft.irfft(spectrum)
    return np.concatenate([circular[..., 1 - n_samples :], circular[..., :n_samples]], -1)
