"""Complex empirical orthogonal functions."""

import numpy as np
import scipy

from xprop.kernels import BoolArray, ComplexArray, FloatArray
from xprop.kernels.multitaper.eigencoefficients import remove_trend
from xprop.kernels.preprocess import autoregression
from xprop.kernels.preprocess.gaps import interpolate_linearly, span

_STEPS = 20  # of conjugate gradients. Each one improves on a prediction that is usable already.


def fill_gaps(z: ComplexArray, used: BoolArray) -> ComplexArray:
    """``z[record, channel, time]`` less its mean, with NaN at ``used[time]`` predicted.

    Each channel is first predicted from its own past and future. The other channels then tell how
    far off that is. Their values alone would turn strong, slow motions into noise at all
    frequencies.
    """
    holes = np.isnan(z) & used
    z, inside = remove_trend(interpolate_linearly(z, holes, used), used, "mean"), span(used)
    length = autoregression.ORDER + 1
    whole = (np.convolve(used, np.ones(length))[: used.size] == length)[inside]
    for record, missing in zip(z[..., inside], holes[..., inside], strict=True):
        taps = np.zeros((len(record), length), complex)
        for row, known, own in zip(record, used[inside] & ~missing, taps, strict=True):
            row[:], _, fitted = autoregression.fill(row, known)
            own[: fitted.size] = fitted
        # Just after a gap a value has no innovation of its own, which leaves its change unbounded.
        missing = missing & whole
        record[missing] += _correction(record, missing, whole, taps)
    return z


def _correction(
    z: ComplexArray, holes: BoolArray, whole: BoolArray, taps: ComplexArray
) -> ComplexArray:
    """The change at the ``holes`` of ``z[channel, time]`` that makes its innovations likeliest.

    Those of the channels' ``taps[channel, lag]`` are taken to be white, and correlated in depth.
    They are known at the ``whole[time]`` times.
    """
    lags = range(taps.shape[1])

    def innovations(x: ComplexArray) -> ComplexArray:
        terms = (taps[:, lag, None] * np.roll(x, lag, -1) for lag in lags)
        return whole * sum(terms, np.zeros_like(x))

    first = innovations(z)
    covariance = first @ first.conj().T
    if not covariance.diagonal().all():
        return np.zeros(holes.sum(), complex)
    precision = np.linalg.inv(covariance + 1e-3 * np.diag(covariance.diagonal()))

    def gradient(errors: ComplexArray) -> ComplexArray:
        weighted = precision @ errors
        terms = (
            taps[:, lag].conj()[channel] * weighted[channel, (time + lag) % whole.size]
            for lag in lags
        )
        return sum(terms, np.zeros(time.size, complex))

    def curvature(change: ComplexArray) -> ComplexArray:
        x = np.zeros_like(z)
        x[holes] = change
        return gradient(innovations(x))

    channel, time = np.nonzero(holes)
    system = scipy.sparse.linalg.LinearOperator((time.size,) * 2, curvature, dtype=complex)
    return scipy.sparse.linalg.cg(system, -gradient(first), rtol=0.01, maxiter=_STEPS)[0]


def principal_components(z: ComplexArray, n: int) -> tuple[ComplexArray, ComplexArray, FloatArray]:
    """Up to n amplitudes ``[record, time, mode]`` of ``z[record, channel, time]``, mean removed.

    Also each mode's pattern ``[record, mode, channel]``, of length 1, and its share
    ``[record, mode]`` of the variance. Modes of rounding noise are NaN.
    """
    anomaly = (z - z.mean(-1, keepdims=True)).mT
    _, size, pattern = np.linalg.svd(np.linalg.qr(anomaly, mode="r"), full_matrices=False)
    with np.errstate(invalid="ignore"):
        relative = size / size[:, :1]
    share = relative**2 / (relative**2).sum(-1, keepdims=True)
    share = np.where(relative > 1e-10, share, np.nan)[:, :n]
    # Each amplitude points the way of the current at the depth where its mode is strongest.
    pattern = pattern[:, :n]
    strongest = np.take_along_axis(pattern, np.abs(pattern).argmax(-1)[..., None], -1)
    pattern = pattern * strongest.conj() / np.abs(strongest)
    pattern[np.isnan(share)] = np.nan
    return anomaly @ pattern.conj().mT, pattern, share
