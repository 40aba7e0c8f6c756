"""Estimates of a cross-spectrum that survive a delay (Nettheim 1966, chapter 3).

A lag window is fair only to a flat spectrum. Each method filters the series until their spectra
are nearly flat, applies the window, and undoes the filters. Series are real, ``[time]``, of zero
mean, and NaN where they are missing.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from xprop.kernels import FloatArray, IntArray
from xprop.kernels.lag_windows import FEWEST_DEGREES, Spectra, lagged_products, windowed_spectra
from xprop.kernels.stagewise import Filter, delayed, stagewise, whitening_filter
from xprop.nulls.goodman import debiased

# The chance that independent series are given any lag at all. A lag that was chosen for its
# chance correlation inflates the coherence, so the p-values hold only if this is small.
FIRST_LAG_LEVEL = 0.005
FURTHER_LAG_LEVEL = 0.05
MODEL_TEST_LEVEL = 0.05
DISTANT_LAG_LEVEL = 1e-4


class Estimate(NamedTuple):
    """What a method ends with."""

    spectra: Spectra
    method: str


class Search(NamedTuple):
    """What was seen before any lag was chosen."""

    spectra: Spectra  # prewhitened, windowed and recoloured
    p_value: float  # of the strongest correlation among the lags searched
    distant_lag: bool  # whether a stronger one lies beyond them


def adaptive_estimate(
    x: FloatArray, y: FloatArray, method: str, weights: FloatArray, max_lag: int
) -> tuple[Estimate, Search]:
    """Prewhiten both series, look for the lags that join them, and apply ``method``."""
    filters = [whitening_filter(series, max_lag) for series in (x, y)]
    x, y = filters[0](x), filters[1](y)
    responses = [whiten.response(x.size) for whiten in filters]
    plain = windowed_spectra(x, y, weights)

    # Prewhitening can move a lag by as much as its order, which is at most max_lag.
    reach = min(2 * max_lag, plain.n_used // 4)
    lag, p_value = strongest_lag(x, y, reach)
    far_lag, far_p_value = strongest_lag(x, y, x.size // 2)
    distant = abs(far_lag) > reach and far_p_value < DISTANT_LAG_LEVEL
    if p_value >= FIRST_LAG_LEVEL:
        lag, lags = 0, np.arange(0)
    else:
        lags = np.arange(-reach, reach + 1)

    if method == "shift":
        estimate = Estimate(shifted(x, y, lag, weights), "shift")
    else:
        # Either series may be the input, but often only one of the two filters is short.
        forward = _regress(x, y, lag, lags, method, weights, max_lag)
        backward = _regress(y, x, -lag, lags, method, weights, max_lag)
        estimate = _least_biased(forward, backward._replace(spectra=backward.spectra.swapped()))
    return (
        estimate._replace(spectra=estimate.spectra.before(*responses)),
        Search(plain.before(*responses), p_value, distant),
    )


def strongest_lag(x: FloatArray, y: FloatArray, reach: int) -> tuple[int, float]:
    """The lag within ±reach at which white series correlate most, and its Bonferroni p-value."""
    squares = lagged_products(x, y)[x.size - 1 - reach : x.size + reach] ** 2
    r2 = min(squares.max() / max(np.nansum(x**2) * np.nansum(y**2), np.finfo(float).tiny), 1)
    n_used = min(np.isfinite(x).sum(), np.isfinite(y).sum())
    p_value = squares.size * special.betaincc(0.5, (n_used - 2) / 2, r2)
    return int(squares.argmax()) - reach, min(float(p_value), 1)


def shifted(x: FloatArray, y: FloatArray, lag: int, weights: FloatArray) -> Spectra:
    """Centre the window on ``lag`` (section 3.6)."""
    delay = Filter(np.array([lag]), np.ones(1))
    return windowed_spectra(delayed(x, lag), y, weights).before(delay.response(x.size), 1.0)


def cross_regression(
    x: FloatArray, y: FloatArray, fit: Filter, lag: int, weights: FloatArray, max_lag: int
) -> tuple[Estimate, bool]:
    """The recoloured estimate for y = fit(x) + residual (3.1), and whether that model fits (3.5).

    The residual's window is centred on the strongest ``lag``, around which lie the terms that
    were too small to be chosen. The spectrum of y comes from the same model, so that the
    coherence cannot exceed 1.
    """
    residual = y - fit(x)
    whiten = whitening_filter(residual, max_lag)
    rest = shifted(x, whiten(residual), lag, weights)
    adequate = not rest.zero_coherence_p_value() < MODEL_TEST_LEVEL
    rest, response = rest.before(1.0, whiten.response(x.size)), fit.response(x.size)

    # A chosen lag counts in full wherever it lies, and adds to the variance accordingly.
    effective = weights.copy()
    effective[fit.lags - lag + x.size - 1] = 1
    spectra = rest._replace(
        yy=np.abs(response) ** 2 * rest.xx + 2 * (response.conj() * rest.xy).real + rest.yy,
        xy=response * rest.xx + rest.xy,
        weights=effective,
    )
    return Estimate(spectra, "cross_regression"), adequate


def flattening_filter(products: FloatArray, lags: IntArray, weights: FloatArray) -> Filter:
    """The filter of y, on ``lags``, that best flattens the windowed cross-spectrum (3.7 i).

    ``products`` and ``weights`` are both centred on lag 0. A flat spectrum is a spike in the
    covariances, and the equations of the thesis are the normal equations of a fit to that spike.
    """
    seen = np.arange(weights.size) - weights.size // 2
    design = weights[:, None] * products[products.size // 2 + seen[:, None] - lags]
    solution = np.linalg.lstsq(design, (seen == 0).astype(float))[0]
    return Filter(lags, solution / np.abs(solution).sum())


def preflattened(
    x: FloatArray, y: FloatArray, lags: IntArray, weights: FloatArray, max_lag: int
) -> Estimate:
    """Best linear preflattening, for a y that follows x at ``lags`` (section 3.7 i)."""
    if not lags.size:
        return Estimate(windowed_spectra(x, y, weights), "preflatten")
    central = weights[x.size - 1 - max_lag : x.size + max_lag]
    flatten = flattening_filter(lagged_products(x, y), -lags, central)
    spectra = windowed_spectra(x, flatten(y), weights)
    return Estimate(spectra.before(1.0, flatten.response(x.size)), "preflatten")


def _regress(
    x: FloatArray,
    y: FloatArray,
    lag: int,
    lags: IntArray,
    method: str,
    weights: FloatArray,
    max_lag: int,
) -> Estimate:
    """Steps 3 to 6 of section 3.9 with x as the input, or the part that ``method`` asks for."""
    fit = stagewise(y, x, lags, FURTHER_LAG_LEVEL / max(lags.size, 1))
    if method == "preflatten":
        return preflattened(x, y, fit.lags, weights, max_lag)
    estimate, adequate = cross_regression(x, y, fit, lag, weights, max_lag)
    if method == "cross_regression" or adequate:
        return estimate
    # The test fails one right model in twenty, and preflattening can do much worse than that.
    return _least_biased(estimate, preflattened(x, y, fit.lags, weights, max_lag))


def _least_biased(*estimates: Estimate) -> Estimate:
    """The estimate with the most coherence: what the window misses biases it toward 0 (2.3)."""

    def score(estimate: Estimate) -> float:
        n = estimate.spectra.degrees_of_freedom
        coherence = np.nan_to_num(estimate.spectra.coherence())
        return float(debiased(coherence, n).mean()) if n >= FEWEST_DEGREES else -np.inf

    return max(estimates, key=score)
