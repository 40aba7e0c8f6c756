"""Giving back the degrees of freedom that the fit of tidal lines takes.

The residual of the fit is (I − P)x. For K′ sine tapers H, modulated to f, its coefficients have
covariance H(I − P)Hᴴ. K′ is raised until that has K eigenvalues above ½, and their eigenvectors,
normalised, are the tapers.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from xprop.kernels import Bins, BoolArray, ComplexArray, FloatArray, IntArray
from xprop.kernels.preprocess.gaps import has_inner_gaps
from xprop.kernels.preprocess.harmonic_fit import both_senses, overlaps, run_edges

_NEGLIGIBLE = 0.1  # of one taper's variance; losing less moves the level by under 0.05 points
_CLEARANCE = 6  # Fourier frequencies: lines further apart than K and these share no taper or bin


class Mixing(NamedTuple):
    """The tapers that some records take, at the frequencies that one cluster of lines disturbs."""

    records: IntArray
    near: IntArray  # positions among the bins
    weights: ComplexArray  # [position, K, K′]


def tidal_mixings(
    used: BoolArray, lines: FloatArray, removed: BoolArray, bins: Bins, K: int
) -> list[Mixing]:
    """The mixings for the ``removed[record, line]`` lines.

    Without gaps, lines more than a bandwidth apart are taken separately. The points of a model's
    grid share their times, and then mostly their clusters of lines too.
    """
    some = removed.any(0)
    signed = both_senses(lines[some])
    apart = np.inf if has_inner_gaps(used) else (K + _CLEARANCE) / used.sum()
    lowest = bins.min(initial=used.size) / used.size
    patterns: dict[bytes, list[int]] = {}
    for record, own in enumerate(removed[:, some].repeat(2, 1)):
        patterns.setdefault(own.tobytes(), []).append(record)
    sharing: dict[tuple[float, ...], list[int]] = {}
    for pattern, records in patterns.items():
        for cluster in _clusters(sorted(signed[np.frombuffer(pattern, bool)].tolist()), apart):
            if cluster[-1] + apart > lowest or cluster[0] - apart < -0.5:
                sharing.setdefault(tuple(cluster), []).extend(records)
    small = used.size < 2**14 and K <= 32 and np.isfinite(apart)  # as the cache must stay
    mixing, times = _mixing if small else _mixing.__wrapped__, used.tobytes()
    frequency = (bins / used.size).tobytes()
    found = (Mixing(np.array(x), *mixing(times, own, frequency, K)) for own, x in sharing.items())
    return [x for x in found if x.near.size]


def _clusters(lines: list[float], apart: float) -> list[list[float]]:
    """Divide the sorted ``lines``, on the circle of frequencies, where they lie ``apart``."""
    clusters = [lines[:1]] if lines else []
    for before, line in pairwise(lines):
        if line - before > apart:
            clusters.append([])
        clusters[-1].append(line)
    if len(clusters) > 1 and lines[0] + 1 - lines[-1] <= apart:
        first = clusters.pop(0)
        clusters[-1] = first + clusters[-1]
    return clusters


@lru_cache(maxsize=512)
def _mixing(
    used_bytes: bytes, cluster: tuple[float, ...], frequency_bytes: bytes, K: int
) -> tuple[IntArray, ComplexArray]:
    used, lines = np.frombuffer(used_bytes, bool), np.array(cluster)
    frequency, gram = np.frombuffer(frequency_bytes), overlaps(used, lines)
    size, direction = np.linalg.eigh(gram)
    orthonormal = direction * np.where(size > 1e-12 * size[-1], size, np.inf) ** -0.5

    def overlap(where: IntArray, start: int, stop: int) -> ComplexArray:
        """HQ[bin, k, column], for the tapers from ``start`` to ``stop``."""
        rate = np.arange(start + 1, stop + 1) / (2 * (used.sum() + 1))
        sums = _sums(used, lines - frequency[where, None], np.concatenate([rate, -rate]))
        sines = (sums[..., : rate.size] - sums[..., rate.size :]) / (
            2j * np.sqrt((used.sum() + 1) / 2)
        )
        return sines.mT @ orthonormal

    near = np.flatnonzero(_within_reach(used, lines, frequency, K))
    lost = overlap(near, 0, K)
    disturbed = (lost.real**2 + lost.imag**2).sum((1, 2)) > _NEGLIGIBLE
    near, lost = near[disturbed], lost[disturbed]
    mixing = np.zeros((near.size, K, K + lines.size), complex)
    pending = np.arange(near.size)
    for count in range(K, K + lines.size + 1):
        loss = lost @ lost.conj().mT
        # At least 2 tr L² − tr L eigenvalues of L exceed ½, which spares most attempts.
        at_least = 2 * (abs(loss) ** 2).sum((1, 2)) - np.trace(loss, 0, 1, 2).real
        done = at_least < count - K + 1e-6
        value, vector = np.linalg.eigh(np.eye(count) - loss[done])
        done[done] = enough = value[:, -K] > 0.5
        tapers = vector[enough, :, -K:] / np.sqrt(value[enough, None, -K:])
        mixing[pending[done], :, :count] = tapers.conj().mT
        pending, lost = pending[~done], lost[~done]
        if pending.size == 0:
            break
        lost = np.concatenate([lost, overlap(near[pending], count, count + 1)], axis=1)
    return near, mixing[..., :count].copy()


def _within_reach(used: BoolArray, lines: FloatArray, frequency: FloatArray, K: int) -> BoolArray:
    """A generous guess at where the tapers see the lines, also through the sidelobes of gaps."""
    n_grid, n_used = used.size, used.sum()
    window = np.abs(scipy.fft.fft(used.astype(float))) ** 2 / (n_grid * n_used)
    width = min(2 * int((K / 2 + 4) * n_grid / n_used) + 1, n_grid)
    window = width * scipy.ndimage.uniform_filter1d(window, width, mode="wrap")
    offset = np.rint((frequency[:, None] - lines) * n_grid).astype(np.intp)
    return window[offset % n_grid].sum(-1) > _NEGLIGIBLE / 4


def _sums(used: BoolArray, frequency: FloatArray, rate: FloatArray) -> ComplexArray:
    """Σ exp 2πi(ft + rj) as ``[..., rate]``, over the used times t, which j counts from 1.

    Each run of times gives a geometric series.
    """
    edges = run_edges(used)
    counts = np.append(0, np.cumsum(used))[edges] + 1
    signs = (-1) ** np.arange(1, edges.size + 1)
    at_edges = signs[:, None] * np.exp(2j * np.pi * np.outer(counts - 0.5, rate))
    flat = frequency.ravel()
    waves = np.exp(2j * np.pi * np.outer(flat, edges - 0.5))
    angle, turn = np.pi * flat[:, None], np.pi * rate
    sine = np.sin(angle) * np.cos(turn) + np.cos(angle) * np.sin(turn)
    # Where the terms of a run are all but equal, the closed form would be 0/0.
    row, column = np.nonzero(np.abs(sine) * used.size < 1e-5)
    sine[row, column] = 1
    sums = waves @ at_edges / (2j * sine)
    starts, lengths = edges[::2], np.diff(edges)[::2]
    slope = (flat[row] + rate[column] + 0.5) % 1 - 0.5
    phase = np.outer(flat[row], starts) + np.outer(rate[column], counts[::2])
    sums[row, column] = np.exp(2j * np.pi * (phase + np.outer(slope, lengths - 1) / 2)) @ lengths
    return sums.reshape(*frequency.shape, rate.size)
