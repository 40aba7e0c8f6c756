"""Estimates of a cross-spectrum that survive a delay (Nettheim 1966, chapter 3).

A lag window is fair only to a flat spectrum. Each method filters the series until their spectra
are nearly flat, applies the window, and undoes the filters. Series are real, ``[time]``, of zero
mean, and NaN where they are missing.
"""

from typing import NamedTuple

import numpy as np

from xprop.kernels import BoolArray, FloatArray, IntArray
from xprop.kernels.lag_window.assumptions import (
    allowing_for_storms,
    searched_lags,
    strongest_lags,
    unwhitened,
)
from xprop.kernels.lag_window.preflatten import FLATTENINGS, preflattened
from xprop.kernels.lag_window.stepwise import (
    Filter,
    delayed,
    longest_order,
    stepwise_regression,
    stepwise_whitening,
)
from xprop.kernels.lag_window.windows import (
    FEWEST_DEGREES,
    Spectra,
    windowed_spectra,
)
from xprop.nulls.goodman import debiased

# The chance that independent series are given any lag at all. A lag that was chosen for its
# chance correlation inflates the coherence, so the p-values hold only if this is small.
FIRST_LAG_LEVEL = 0.005
FURTHER_LAG_LEVEL = 0.05
MODEL_TEST_LEVEL = 0.01
DISTANT_LAG_LEVEL = 1e-4


class Estimate(NamedTuple):
    """What a method ends with."""

    spectra: Spectra
    method: str


class Model(NamedTuple):
    """A cross-regression of y on x."""

    spectra: Spectra
    lags: IntArray  # the largest term first
    adequate: bool  # whether the residual passed the test of zero coherence with x
    misfit: float  # Schwarz's criterion for the pair, as a product of innovation variances


class Search(NamedTuple):
    """What was seen before any lag was chosen."""

    spectra: Spectra  # with the window centred on lag 0
    p_value: float  # of the strongest correlation among the lags searched
    distant_lag: bool  # whether a stronger one lies beyond them
    unwhitened: BoolArray  # [frequency]: where prewhitening left a series only leakage


def adaptive_estimate(
    x: FloatArray, y: FloatArray, method: str, weights: FloatArray, max_lag: int
) -> tuple[Estimate, Search]:
    """Look for the lags that join the prewhitened series, and apply ``method``."""
    plain = allowing_for_storms(windowed_spectra(x, y, weights), x, y)
    reach = searched_lags(x, y, max_lag)
    (lag, p_value), (far_lag, far_p_value) = strongest_lags(x, y, (reach, x.size // 2))
    distant = abs(far_lag) > reach and far_p_value < DISTANT_LAG_LEVEL
    search = Search(plain, p_value, distant, unwhitened(x, y, max_lag))
    if p_value >= FIRST_LAG_LEVEL:
        return Estimate(plain, "cross_regression" if method == "auto" else method), search
    if method == "shift":
        spectra = shifted(x, y, lag, weights)
    else:
        lags = np.arange(-reach, reach + 1)
        spectra, method = _regress((x, y), lag, lags, method, weights, max_lag)
    return Estimate(allowing_for_storms(spectra, delayed(x, lag), y), method), search


def shifted(x: FloatArray, y: FloatArray, lag: int, weights: FloatArray) -> Spectra:
    """Centre the window on ``lag`` (section 3.6)."""
    delay = Filter(np.array([lag]), np.ones(1))
    return windowed_spectra(delayed(x, lag), y, weights).recolour(delay.response(x.size), 1.0)


def cross_regression(
    x: FloatArray, y: FloatArray, lag: int, lags: IntArray, weights: FloatArray, max_lag: int
) -> Model:
    """Regress y on x at those of ``lags`` that matter, and recolour the residual (section 3.1).

    The residual's window is centred on the strongest ``lag``, around which lie the terms that
    were too small to be chosen. The spectrum of y comes from the same model, so that the
    coherence cannot exceed 1.
    """
    fit = _affordable(stepwise_regression(y, x, lags, FURTHER_LAG_LEVEL / lags.size), x)
    residual = y - fit(x)
    # The residual has been through the filter of y, which takes a longer one to undo.
    whiten = stepwise_whitening(residual, 2 * longest_order(x.size, max_lag))
    innovation = whiten(residual)
    rest = shifted(x, innovation, lag, weights)
    adequate = not rest.zero_coherence_p_value() < MODEL_TEST_LEVEL
    rest, response = rest.recolour(1.0, whiten.response(x.size)), fit.response(x.size)

    # A chosen lag counts in full wherever it lies, and adds to the variance accordingly.
    effective = weights.copy()
    effective[fit.lags - lag + x.size - 1] = 1
    spectra = rest._replace(
        yy=np.abs(response) ** 2 * rest.xx + 2 * (response.conj() * rest.xy).real + rest.yy,
        xy=response * rest.xx + rest.xy,
        weights=effective,
    ).floored()
    if spectra.terms < FEWEST_DEGREES:
        return Model(spectra, fit.lags, False, np.inf)
    penalty = rest.n_used ** ((fit.lags.size + whiten.lags.size) / rest.n_used)
    return Model(spectra, fit.lags, adequate, np.nanvar(x) * np.nanvar(innovation) * penalty)


def _affordable(fit: Filter, x: FloatArray) -> Filter:
    """The largest terms of ``fit``: as many as leave half of the times that the largest leaves.

    Each term loses the times at which its x is missing. The window takes up those left out.
    """
    order = np.argsort(-np.abs(fit.weights), kind="stable")
    present = np.reshape([np.isfinite(delayed(x, lag)) for lag in fit.lags[order]], (-1, x.size))
    left = np.logical_and.accumulate(present).sum(-1)
    kept = order[2 * left >= left.max(initial=0)]
    return Filter(fit.lags[kept], fit.weights[kept])


def _regress(
    pair: tuple[FloatArray, FloatArray],
    lag: int,
    lags: IntArray,
    method: str,
    weights: FloatArray,
    max_lag: int,
) -> Estimate:
    """Steps 3 to 6 of section 3.9, or the part of them that ``method`` asks for."""
    # Either series may be the input, but often only one of the two filters is short.
    forward = cross_regression(*pair, lag, lags, weights, max_lag)
    backward = cross_regression(*pair[::-1], -lag, lags, weights, max_lag)
    model, (x, y) = (forward, pair) if forward.misfit <= backward.misfit else (backward, pair[::-1])

    spectra, used = model.spectra, "cross_regression"
    if method in FLATTENINGS:
        spectra, used = preflattened(x, y, model.lags, method, weights, max_lag), method
    elif method == "auto" and not model.adequate:
        flattened = preflattened(x, y, model.lags, "preflatten", weights, max_lag)
        # Now and then the test fails a right model, which preflattening would spoil.
        if _explained(flattened) > _explained(spectra):
            spectra, used = flattened, "preflatten"
    return Estimate(spectra if model is forward else spectra.swapped(), used)


def _explained(spectra: Spectra) -> float:
    """The mean coherence. More is better: what a window misses biases it toward 0 (section 2.3)."""
    n = spectra.degrees_of_freedom
    if n < FEWEST_DEGREES:
        return -np.inf
    return float(debiased(np.nan_to_num(spectra.coherence()), n).mean())
