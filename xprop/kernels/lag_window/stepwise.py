"""Filters whose lags are chosen by stepwise least squares (Nettheim 1966, 2.1 iii and 3.1)."""

from typing import NamedTuple

import numpy as np
import scipy

from xprop.kernels import ComplexArray, FloatArray, IntArray
from xprop.kernels.lag_window.windows import lagged_products
from xprop.kernels.preprocess.gaps import has_inner_gaps

MAX_TERMS = 100
# A sum of squares that has fallen to this share of its start is mostly rounding error.
ROUNDING = 1e-12


def delayed(x: FloatArray, lag: int) -> FloatArray:
    """x[t − lag], with NaN where that lies outside the record."""
    padded = np.pad(x, abs(lag), constant_values=np.nan)
    return padded[abs(lag) - lag :][: x.size]


class Filter(NamedTuple):
    """The filter that turns x into Σ weights[i] x[t − lags[i]]."""

    lags: IntArray
    weights: FloatArray

    def __call__(self, x: FloatArray) -> FloatArray:
        """Filter ``x[time]``; NaN wherever a term is missing."""
        terms = (weight * delayed(x, lag) for lag, weight in zip(*self, strict=True))
        return sum(terms, np.zeros(x.size))

    def at(self, frequency: FloatArray) -> ComplexArray:
        """The `response` at any frequencies, in cycles per sample."""
        return np.dot(np.exp(-2j * np.pi * np.outer(frequency, self.lags)), self.weights)

    def response(self, n_samples: int) -> ComplexArray:
        """Σ weights e^(−iω lags) at the frequencies j / n_samples from 0 to Nyquist."""
        # Section 2.1 (iii) misprints a whitening filter's squared response, |1 − Σ b e^(−iωs)|².
        return scipy.fft.rfft(np.bincount(self.lags % n_samples, self.weights, n_samples))


def stepwise_regression(y: FloatArray, x: FloatArray, lags: IntArray, level: float) -> Filter:
    """Regress ``y[t]`` on those ``x[t − lags]`` whose F test is significant at ``level``.

    Each stage drops a lag that later ones have made needless, or else adds the best of the
    others (Efroymson 1960). Times at which y is NaN are left out, and a missing x counts as its
    mean, zero. Only the chosen lags' columns of the normal equations are ever formed.
    """
    rows = ~np.isnan(y)
    n_rows, index = int(rows.sum()), lags + x.size - 1
    total = np.nansum(y**2)
    with_y = lagged_products(x, y)[index]
    squares = lagged_products(x**2, rows.astype(float))[index]
    # The lags of a low-passed series are collinear to rounding error.
    ridge = ROUNDING * np.nansum(x**2) + np.finfo(float).tiny
    columns: dict[int, FloatArray] = {}

    for stage in range(4 * MAX_TERMS, -1, -1):
        chosen = list(columns)
        gram = np.reshape(list(columns.values()), (len(chosen), lags.size))
        inverse_root = np.linalg.inv(
            np.linalg.cholesky(gram[:, chosen] + ridge * np.eye(len(chosen)))
        )
        explained, projection = inverse_root @ with_y[chosen], inverse_root @ gram
        weights = inverse_root.T @ explained
        residual, freedom = total - explained @ explained, n_rows - len(chosen)
        if not stage or not lags.size or len(chosen) >= min(MAX_TERMS, n_rows // 4):
            break
        # The share of a residual sum of squares that a useless term explains is Beta(½, ν/2).
        to_stay, to_enter = scipy.special.betainccinv(0.5, [freedom / 2, (freedom - 1) / 2], level)

        loss = weights**2 / np.sum(inverse_root**2, axis=0)
        if chosen and loss.min() < to_stay * max(residual + loss.min(), ROUNDING * total):
            del columns[chosen[loss.argmin()]]
            continue
        new = np.maximum(squares - np.sum(projection**2, axis=0), 0) + ridge
        new[chosen] = np.inf
        gain = (with_y - explained @ projection) ** 2 / new
        best = int(gain.argmax())
        if gain[best] <= max(to_enter * residual, ROUNDING * total):
            break
        columns[best] = lagged_products(x, np.where(rows, delayed(x, lags[best]), 0))[index]
    return Filter(lags[chosen], weights)


def stepwise_whitening(x: FloatArray, max_order: int) -> Filter:
    """The filter that leaves the residuals of a stepwise autoregression of ``x[time]``.

    It looks only backward: the residuals of the thesis's two-sided regression are not white.
    """
    time, missing = np.arange(x.size), np.isnan(x)
    history = time - 1 - np.maximum.accumulate(np.where(missing, time, -1))
    # Every gap costs `order` more samples: keep at least half of them.
    usual = np.median(history[~missing]) if not missing.all() else 0
    order = int(min(max_order, usual))

    def fitted(order: int) -> tuple[Filter, float, float]:
        """The filter, the share of the samples that it leaves, and the variance of those."""
        target = np.where(history >= order, x, np.nan)
        fit = stepwise_regression(target, x, np.arange(1, order + 1), level=0.05 / max(order, 1))
        whiten = Filter(np.append(0, fit.lags), np.append(1, -fit.weights))
        left = (white := whiten(x))[~np.isnan(white)]
        return whiten, left.size / x.size, float(left @ left) / max(left.size, 1)

    whiten, share, least = fitted(order)
    # Gaps scatter power, the more so the more of them there are and the less white the series is.
    # A filter that multiplies them must whiten enough to pay for that.
    scatter = 1 / max(share, 1e-9) - 1
    while order and share < 0.8 * np.mean(~missing) and has_inner_gaps(~missing):
        order //= 2
        shorter, share, variance = fitted(order)
        colour = variance / (least + ROUNDING * variance + np.finfo(float).tiny)
        if (own := (1 / share - 1) * colour**2) < scatter:
            whiten, scatter = shorter, own
    return whiten


def longest_order(n_samples: int, max_lag: int) -> int:
    """The greatest lag of a prewhitening filter."""
    return min(max_lag, int(10 * np.log10(n_samples)))
