"""Complex empirical orthogonal functions."""

import numpy as np

from xprop.kernels import ComplexArray, FloatArray


def principal_components(z: ComplexArray, n: int) -> tuple[ComplexArray, FloatArray]:
    """Up to n amplitudes ``[record, time, mode]`` of ``z[record, channel, time]``, mean removed.

    Also each mode's share ``[record, mode]`` of the variance. Modes of rounding noise are NaN.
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
    amplitude = anomaly @ (pattern.conj() * strongest / np.abs(strongest)).mT
    return np.where(np.isnan(share)[:, None], np.nan, amplitude), share
