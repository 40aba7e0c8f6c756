"""Complex autoregressions, one for each series ``[..., time]`` of a block.

They are complex-linear, so they keep a proper series proper.
"""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from xprop.kernels import BoolArray, ComplexArray

ORDER = 8  # of the autoregression


def whitening_filter(z: ComplexArray, used: BoolArray, order: int = ORDER) -> ComplexArray:
    """The prediction-error filters ``[..., (1, a_1, …)]`` of ``z[..., time]``, by Burg's method.

    Only runs of ``used[time]`` samples count. The order stops short where too few runs remain.
    """
    taps = np.ones((*z.shape[:-1], 1), complex)
    forward, runs = np.multiply(z, used, dtype=complex), used
    backward, (change, other) = forward.copy(), np.empty((2, *z.shape), complex)
    for _ in range(order):
        broken, runs = np.flatnonzero(runs[1:] != runs[:-1]), runs[1:] & runs[:-1]
        if np.count_nonzero(runs) < 10 * taps.shape[-1]:
            break
        forward, backward = forward[..., 1:], backward[..., :-1]
        forward[..., broken] = backward[..., broken] = 0
        power = np.vecdot(forward, forward).real + np.vecdot(backward, backward).real
        reflection = (-2 * np.vecdot(backward, forward) / np.where(power > 0, power, 1))[..., None]
        if taps.shape[-1] < order:
            change = np.multiply(reflection, backward, out=change[..., 1:])
            backward += np.multiply(reflection.conj(), forward, out=other[..., : runs.size])
            forward += change
        taps = np.concatenate([taps, np.zeros_like(reflection)], -1)
        taps = taps + reflection * taps[..., ::-1].conj()
    return taps


def predict_unknown(z: ComplexArray, unknown: BoolArray, taps: ComplexArray) -> ComplexArray:
    """``z[..., time]`` with the ``unknown`` values that its autoregression expects, given the rest.

    They minimise the prediction error: one banded system for all the series, solved for the change
    from the values that ``z`` holds there. The result has ``order`` more samples at each end.
    """
    order, shape = taps.shape[-1] - 1, z.shape[:-1]
    if order == 0:
        return z.copy()
    taps = np.broadcast_to(taps, (*shape, order + 1)).reshape(-1, order + 1)
    # Zeros lie beyond the new samples, and keep each series out of reach of the next.
    own = slice(order, -order)
    padded = np.zeros((len(taps), z.shape[-1] + 4 * order), complex)
    wanted, filled = np.zeros(padded.shape, bool), padded[:, own]
    filled[:, own] = z.reshape(len(taps), -1)
    filled[:, :order], filled[:, -order:] = filled[:, [order]], filled[:, [-order - 1]]
    wanted[:, own] = True
    wanted[:, own][:, own] = np.broadcast_to(unknown, z.shape).reshape(len(taps), -1)
    times = np.flatnonzero(wanted)
    series = times // padded.shape[-1]

    # The inverse covariance is Toeplitz, less the errors that would reach past either end.
    shifted = sliding_window_view(np.pad(taps, [(0, 0), (0, order + 1)]), order + 1, -1)
    by_lag = np.vecdot(taps[:, None], shifted)  # at lags 0…order, and then 0
    bands = np.zeros((order + 1, times.size), complex)
    for offset in range(order + 1):
        lag = np.minimum(times[offset:] - times[: times.size - offset], order + 1)
        bands[offset, : lag.size] = by_lag[series[offset:], lag]
    precision = np.hstack([by_lag[:, order:0:-1], by_lag[:, : order + 1].conj()])
    around = sliding_window_view(padded.ravel(), 2 * order + 1)[times - order]
    gradient = np.einsum("ij,ij->i", precision[series], around)

    steps = np.arange(order)
    beyond = np.triu(taps[:, order - abs(steps - steps[:, None])])
    last = beyond.conj().mT @ beyond
    starts = np.searchsorted(series, np.arange(len(taps) + 1))[:, None]
    row, column = np.tril_indices(order)
    for at, corner, values in (
        (starts[:-1], last[:, ::-1, ::-1].mT, filled[:, :order]),
        (starts[1:] - order, last, filled[:, -order:]),
    ):
        bands[row - column, at + column] -= corner[:, row, column]
        gradient[at + steps] -= (corner @ values[..., None])[..., 0]
    bands[0] *= 1 + 1e-12  # a long gap in a steep spectrum is singular to rounding
    change = scipy.linalg.solveh_banded(bands, gradient, lower=True, check_finite=False)
    padded.ravel()[times] -= change
    return filled.reshape(*shape, -1)


def prediction_error(z: ComplexArray, taps: ComplexArray) -> ComplexArray:
    """``z[..., time]`` through its filter, from the first time that has a whole past."""
    order = taps.shape[-1] - 1
    error = z[..., order:].copy()
    term = np.empty_like(error)
    for lag in range(1, order + 1):
        error += np.multiply(taps[..., [lag]], z[..., order - lag : -lag], out=term)
    return error


def fill(
    z: ComplexArray, known: BoolArray, order: int = ORDER
) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """`fill_and_whiten` by the autoregression of the ``known[time]`` values; and its taps.

    A trace of noise, in the fit only, keeps the filter of a pure tone from being degenerate.
    """
    dither = np.random.default_rng(0).normal(0, 1e-6, 2 * known.size).view(complex)
    noisy = z + z[..., known].std(-1, keepdims=True) * dither
    taps = whitening_filter(noisy, known, order)
    return *fill_and_whiten(z, ~known, taps), taps


def fill_and_whiten(
    z: ComplexArray, unknown: BoolArray, taps: ComplexArray
) -> tuple[ComplexArray, ComplexArray]:
    """``z[..., time]`` with its ``unknown`` values predicted, and its prediction error.

    A straight line across a short gap misses the curvature of strong, slow motions. If those are
    improper, so is the error, at every frequency.
    """
    order = taps.shape[-1] - 1
    filled = predict_unknown(z, unknown, taps)[..., : order + z.shape[-1]]
    return filled[..., order:], prediction_error(filled, taps)
