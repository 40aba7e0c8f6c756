"""Canonical coherencies between two sets of eigencoefficients (Chandna and Walden 2016).

Everything works on the K × p and K × q matrices A and B themselves. Neighbouring depths are nearly
collinear, and forming their spectral matrix would square the condition number.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

ComplexArray = NDArray[np.complex128]
FloatArray = NDArray[np.float64]

SINGULAR = 1e-10  # the least part of a channel that the channels before it may leave unexplained
RECTILINEAR = 1e-12  # a smaller 1 − ℓ² is rounding noise


def canonical_coherencies(
    a: ComplexArray, b: ComplexArray, engine: str = "auto"
) -> tuple[FloatArray, FloatArray]:
    """Find log T and ℓ² of ``a[record, p, K, frequency]`` and ``b[record, q, K, frequency]``.

    Gives ``log_t[record, frequency]`` (eq. 31) and ``coherency[record, frequency, mode]``, squared
    and descending. Both are NaN where A or B is singular; rectilinear flow has ℓ² = 1, log T = −∞.
    """
    records, p, _, frequencies = a.shape
    log_t = np.empty((records, frequencies))
    coherency = np.empty((records, frequencies, min(p, b.shape[1])))
    for where, x, y in _blocks(a, b):
        _, _, q, _, singular = _factor(x, y)
        cosines = np.linalg.svd(q[..., :p, :], compute_uv=False)
        with np.errstate(divide="ignore"):
            log_t[where] = 2 * np.log(_pivots(q[..., p:, :])).sum(-1)
        coherency[where] = cosines**2
        log_t[where][singular] = coherency[where][singular] = np.nan
    rectilinear = coherency > 1 - RECTILINEAR
    coherency[rectilinear] = 1
    log_t[rectilinear[..., 0]] = -np.inf
    return np.minimum(log_t, 0), coherency


def canonical_vectors(a: ComplexArray, b: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """The weights A_j and B_j of Lemma 1, each ``[record, frequency, channel, mode]``.

    They have unit variance (eq. 21) under S = J Jᴴ / K, and A_jᴴ R B_j = ℓ_j. The phase that a pair
    shares makes real and positive the weight that contributes most to A_j. NaN where singular.
    """
    records, p, K, frequencies = a.shape
    modes = min(p, b.shape[1])
    vector_a = np.empty((records, frequencies, p, modes), complex)
    vector_b = np.empty((records, frequencies, b.shape[1], modes), complex)
    for where, x, y in _blocks(a, b):
        r_a, r_b, q, scale, singular = _factor(x, y)
        r_a[singular], r_b[singular] = np.eye(p), np.eye(b.shape[1])
        left, _, right = np.linalg.svd(q[..., :p, :], full_matrices=False)
        weights = np.concatenate(
            [np.linalg.solve(r_a, left).conj(), np.linalg.solve(r_b, right.conj().mT).conj()], -2
        )
        largest = np.abs(weights[..., :p, :]).argmax(-2, keepdims=True)
        weights *= np.exp(-1j * np.angle(np.take_along_axis(weights, largest, -2)))
        weights *= np.sqrt(K) / scale.mT
        weights[singular] = np.nan
        vector_a[where], vector_b[where] = weights[..., :p, :], weights[..., p:, :]
    return vector_a, vector_b


def coherence_spread(coherency: FloatArray) -> FloatArray:
    """Concentration of ``coherency[..., mode]``: 1 in one mode, 0 if all are equal (eq. 58)."""
    p = coherency.shape[-1]
    if p == 1:
        return np.full(coherency.shape[:-1], np.nan)
    with np.errstate(invalid="ignore"):
        concentration = (coherency**2).sum(-1) / coherency.sum(-1) ** 2
    return np.clip((p * concentration - 1) / (p - 1), 0, 1)


def _blocks(a: ComplexArray, b: ComplexArray) -> Iterator[tuple]:
    records, p, K, frequencies = a.shape
    size = max(1, 2**17 // (K * (p + b.shape[1])))
    step = max(1, size // max(1, frequencies))
    for i in range(0, records, step):
        for j in range(0, frequencies, size):
            r, f = slice(i, i + step), slice(j, j + size)
            yield (r, f), a[r, ..., f], b[r, ..., f]


def _pivots(r: ComplexArray) -> FloatArray:
    return np.abs(np.diagonal(r, axis1=-2, axis2=-1))


def _factor(a: ComplexArray, b: ComplexArray) -> tuple:
    p = a.shape[1]
    x = np.concatenate([a, b], 1, dtype=complex).transpose(0, 3, 2, 1)
    scale = np.abs(x).max(-2, keepdims=True)
    scale[scale == 0] = 1
    x /= scale
    norm = np.linalg.norm(x, axis=-2)
    r = np.linalg.qr(x, mode="r")
    q, r_b = np.linalg.qr(r[..., p:])
    r_a = r[..., :p, :p]
    singular = (np.concatenate([_pivots(r_a), _pivots(r_b)], -1) <= SINGULAR * norm).any(-1)
    return r_a, r_b, q, scale, singular
