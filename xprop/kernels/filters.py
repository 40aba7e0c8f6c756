"""Operations that keep a proper series proper: complex-linear filters and real gains."""

import numpy as np
from scipy import fft, linalg

from xprop.kernels import BoolArray, ComplexArray, FloatArray

ORDER = 8  # of the autoregression
STORM_WIDTH = 16  # samples: the standard deviation of the Gaussian that smooths the power


def whitening_filter(z: ComplexArray, used: BoolArray, order: int = ORDER) -> ComplexArray:
    """The prediction-error filter ``[1, a_1, …]`` of ``z[time]``, by Burg's method.

    Only runs of ``used[time]`` samples count. The order stops short where too few runs remain.
    """
    taps = np.ones(1, complex)
    forward = backward = z * used
    runs, complete = used, used.all()
    for _ in range(order):
        forward, backward, runs = forward[1:], backward[:-1], runs[1:] & runs[:-1]
        if not complete:
            forward, backward = forward * runs, backward * runs
        power = np.vdot(forward, forward).real + np.vdot(backward, backward).real
        if np.count_nonzero(runs) < 10 * taps.size or power == 0:
            break
        reflection = -2 * np.vdot(backward, forward) / power
        forward, backward = forward + reflection * backward, backward + reflection.conj() * forward
        taps = np.append(taps, 0)
        taps = taps + reflection * taps[::-1].conj()
    return taps


def predict_unknown(z: ComplexArray, unknown: BoolArray, taps: ComplexArray) -> ComplexArray:
    """``z[time]`` with the ``unknown`` values that the autoregression expects, given the others.

    They minimise the prediction error: a banded system, solved for the change from the values
    that ``z`` holds there. The result has ``len(taps) - 1`` more samples at each end.
    """
    order = taps.size - 1
    z = np.pad(z, order, mode="edge")
    times = np.flatnonzero(np.pad(unknown, order, constant_values=True))
    if order == 0:
        return z
    precision = np.convolve(taps, taps[::-1].conj())  # at lags −order…order
    by_lag = np.append(precision[order:], 0)
    bands = np.zeros((order + 1, times.size), complex)
    for offset in range(order + 1):
        lag = times[offset:] - times[: times.size - offset]
        bands[offset, : lag.size] = by_lag[np.minimum(lag, order + 1)]
    bands[0] *= 1 + 1e-12  # a long gap in a steep spectrum is singular to rounding
    # The rows that would reach past the padding see zeros there, a fair guess after detrending.
    gradient = np.convolve(z, precision)[order + times]
    z[times] -= linalg.solveh_banded(bands, gradient, lower=True, check_finite=False)
    return z


def calming_gain(z: ComplexArray, used: BoolArray, width: float = STORM_WIDTH) -> FloatArray:
    """The real gain ``[..., time]`` that evens out the power of ``z[..., time]``."""
    n_fft = fft.next_fast_len(used.size + int(8 * width), real=True)
    gaussian = np.exp(-2 * (np.pi * width * fft.rfftfreq(n_fft)) ** 2)

    def smooth(x: FloatArray) -> FloatArray:
        return fft.irfft(fft.rfft(x, n_fft) * gaussian, n_fft)[..., : used.size]

    power = z.real**2 + z.imag**2
    # A stalled meter has no power. The floor keeps its rounding noise from being amplified.
    floor = 1e-6 * power.mean(-1, keepdims=True) + np.finfo(float).tiny
    local = smooth(power) / np.where(used, smooth(used.astype(float)), 1)
    return used / np.sqrt(np.maximum(local, floor))
