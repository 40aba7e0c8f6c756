"""The cumulative periodogram of a vector series (Liggett 1977, section 2)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from xprop.kernels import ComplexArray, FloatArray
from xprop.kernels.preprocess.variance import normalising_gain
from xprop.nulls.whiteness import LargestDeviation

# A bound on any one sample's weight, in sizes that a tenth of them exceed. It finds no spikes.
_CLIP = 3
_STORM = 4  # samples over which the power is smoothed: neighbours must not share their size
Counts = tuple[int, ...]  # N_0 … N_m: the number of frequencies in all, then below each division


def even_divisions(n_frequencies: int, m: int) -> tuple[int, ...]:
    """The descending N_1 … N_m of eq. 17, centred in the N_0 = ``n_frequencies``."""
    step = n_frequencies // (m + 1)
    lowest = (n_frequencies - (m - 1) * step + 1) // 2
    return tuple(lowest + step * k for k in reversed(range(m)))


def division_counts(total: int, p: int, rule: Any) -> Counts:
    """N_0 … N_m for ``total`` frequencies. ``rule`` is None, m, or N_0 … N_m to be scaled."""
    if isinstance(rule, tuple):
        return tuple(round(count * total / rule[0]) for count in rule)
    # Parts of fewer than 16 frequencies add little power, and need many quadrature nodes.
    default = min(max(total // 16, 4), 16, total // p) - 1
    return (total, *even_divisions(total, rule or max(default, 1)))


def wide_enough(counts: Counts, p: int) -> bool:
    """The condition of Theorem 1."""
    return bool(np.all(np.diff([*counts, 0]) <= -p))


def even_out(x: FloatArray) -> FloatArray:
    """``x[time, channel]`` with its storms and spikes scaled down, which adds no correlation.

    A singular series is returned as it is.
    """
    x = x - x.mean(0)
    components, sizes, _ = np.linalg.svd(x / (x.std(0) + np.finfo(float).tiny), full_matrices=False)
    if sizes[-1] <= 1e-10 * sizes[0]:
        return x
    # A spike would lower the gain of its neighbours, and draw the mean away from them.
    components -= np.median(components, axis=0)
    limit = _CLIP * np.quantile(abs(components), 0.9, axis=0)
    components = components.clip(-limit, limit) if limit.all() else components
    components -= components.mean(0)
    components *= normalising_gain(components.T + 0j, np.ones(len(x), bool), _STORM).T
    # Storms too short for that gain still raise all the components at once.
    size = np.sqrt(((components / components.std(0)) ** 2).mean(1, keepdims=True))
    return components / np.maximum(size, 1)


def inflation(x: FloatArray, null: LargestDeviation) -> float:
    """By what factor uneven variance in ``x[time, channel]`` raises the 5% point of the statistic.

    The fifth largest of 99 draws makes the test at 5% an exact randomisation test.
    """
    return max(np.sort(_with_random_signs(x, null, 99))[-5] / null.isf(0.05), 1)


def has_uneven_variance(x: FloatArray, null: LargestDeviation) -> bool:
    """Whether uneven variance in ``x[time, channel]`` clearly raises the statistic."""
    excess = np.log(_with_random_signs(x, null, 48) / null.isf(0.5))
    return bool(excess.mean() > 0.02 + 3 * excess.std() / np.sqrt(excess.size))


def _with_random_signs(x: FloatArray, null: LargestDeviation, count: int) -> FloatArray:
    """Draws of the statistic without serial correlation, but with the storms of ``x``.

    They also keep any slow change in how the channels covary, which no gain can even out.
    """
    # The signs leave these channels orthonormal, so their sums need no further factorisation.
    rng, basis = np.random.default_rng(null.seed), np.linalg.qr(x - x.mean(0))[0].T.copy()
    draws = []
    for block in np.array_split(np.arange(count), min(count * x.size // 2**17 + 1, count)):
        flipped = basis * rng.choice([-1, 1], (block.size, 1, len(x)))
        transform = scipy.fft.rfft(flipped)[..., 1 : (len(x) + 1) // 2]
        parts = np.split(transform, null.counts[:0:-1], -1)
        sums = np.stack([part @ part.conj().mT for part in parts], 1).cumsum(1)
        whiten = np.linalg.inv(np.linalg.cholesky(sums[:, -1:] + 1e-12 * np.eye(len(basis))))
        eigenvalues = np.linalg.eigvalsh(whiten @ sums[:, -2::-1] @ whiten.conj().mT)
        draws.append(abs(eigenvalues.mT - null.expected).max((-2, -1)))
    return np.concatenate(draws)


def largest_deviation(x: FloatArray, null: LargestDeviation) -> tuple[Any, FloatArray]:
    """The statistic of ``x[..., time, channel]``, and its eigenvalues ``[..., division, mode]``."""
    eigenvalues = cumulative_eigenvalues(fourier_coefficients(x), null.counts[1:])
    return abs(eigenvalues.mT - null.expected).max((-2, -1)), eigenvalues


def serial_p_value(x: FloatArray, seed: int, robust: bool = False) -> float:
    """The whiteness p-value of the leading components of ``x[time, channel]``; NaN if too short.

    They are chosen by the covariance, of which the eigenvalues are independent: it stays exact.
    """
    total = (len(x) - 1) // 2
    if total < 8:
        return np.nan
    components, sizes, _ = np.linalg.svd(x - x.mean(0), full_matrices=False)
    p = min(int(np.sum(sizes > 1e-10 * sizes[0])), total // 8, 12)
    null = LargestDeviation(division_counts(total, p, None), p, seed)
    leading = even_out(components[:, :p]) if robust else components[:, :p]
    statistic, _ = largest_deviation(leading, null)
    return np.nan if np.isnan(statistic) else null.sf(statistic)


def fourier_coefficients(x: FloatArray) -> ComplexArray:
    """``ξ[..., frequency, channel]`` of ``x[..., time, channel]``, less the real ones (eq. 1)."""
    transform = scipy.fft.rfft(x - x.mean(-2, keepdims=True), axis=-2)
    return transform[..., 1 : (x.shape[-2] + 1) // 2, :]


def cumulative_eigenvalues(coefficients: ComplexArray, divisions: Sequence[int]) -> FloatArray:
    """Descending eigenvalues ``[..., division, mode]`` of A_0⁻¹A_k (eq. 2); NaN if singular."""
    # In an orthonormal basis A_0 is the identity, so its condition number is never squared.
    q, r = np.linalg.qr(coefficients)
    singular = abs(r.diagonal(0, -2, -1)) <= 1e-10 * np.linalg.norm(r, axis=-2)
    parts = np.split(q, list(divisions)[::-1], -2)[:-1]
    sums = np.stack([part.conj().mT @ part for part in parts], -3).cumsum(-3)
    eigenvalues = np.linalg.eigvalsh(sums)[..., ::-1, ::-1].clip(0, 1)
    return np.where(singular.any(-1)[..., None, None], np.nan, eigenvalues)
