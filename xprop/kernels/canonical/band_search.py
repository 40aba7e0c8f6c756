"""The features of M along frequency: where they lie, how sure they are, and their modes.

The most significant window is a poor guide to a feature, because one that spans two strong lines
and the gap between them beats either line. So M is first fitted by a staircase, in which each step
must pay for itself. A feature is a top of the staircase, down to half its height, and it is tested
on the frequencies that no higher feature has taken.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from xprop.kernels import BoolArray, FloatArray, IntArray
from xprop.nulls import band_mean
from xprop.nulls.propriety import exact

_CELLS = 3  # to a bandwidth: M holds no finer detail
# The heights of the staircase, in standard deviations of M.
_HEIGHTS = np.append(0, 0.2 * 1.4 ** np.arange(19))
_PROMINENCE = 3  # standard errors by which a peak must rise from a band to be a feature of its own
_FLANK = 6  # bandwidths: a slope that is narrower, and touches a higher feature, is its leakage
_BLOCK = 2**18  # values of M searched at once
_REMEMBERED = 2**16  # values of M: sixteen such searches hold 25 MB


@dataclass(frozen=True)
class Search:
    """Records that share a null. Frequency is counted in each record's own bandwidths.

    Two searches are equal if they were made from the same numbers.
    """

    M: FloatArray  # [record, frequency], NaN where it is not to be searched
    frequency: FloatArray  # [record, frequency], ascending
    step: FloatArray  # [record], between its own frequencies
    searched: FloatArray  # [record], the whole range that was tested
    shape: tuple[int, int, int]  # p, q, K
    divisor: FloatArray  # [record], by which M was divided

    @cached_property
    def _digest(self) -> bytes:
        arrays = self.M, self.frequency, self.step, self.searched, np.array(self.shape)
        return hashlib.sha256(b"".join(x.tobytes() for x in arrays)).digest()

    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Search) and self._digest == other._digest

    @classmethod
    def of(
        cls,
        M: FloatArray,
        excess: FloatArray,
        frequency: FloatArray,
        step: FloatArray,
        searched: FloatArray,
        shape: tuple[int, int, int],
    ) -> "Search":
        """The search of M, less the ``excess[record]`` that unsteadiness gives it everywhere.

        A wide band would pick up the slightest excess. It acts as a factor, but to divide a tall
        peak by the error of its estimate would cost power, so its doubtful part is subtracted.
        """
        null, excess = exact(*shape), np.fmax(excess, 0)
        doubtful = np.minimum(excess, 2 * np.sqrt(null.var() / (3 * searched + 1)))
        divisor = 1 + (excess - doubtful) / null.mean()
        even = (M - doubtful[:, None]) / divisor[:, None]
        return cls(even, frequency, step, searched, shape, divisor)

    def width(self, record: IntArray, count: IntArray) -> FloatArray:
        """The bandwidths of evidence in ``count`` frequencies, which are at best independent."""
        return np.minimum(self.step[record], 1 / band_mean.PER_BANDWIDTH) * count


def features(search: Search) -> IntArray:
    """The number of the feature that owns each ``[record, frequency]``, or 0. Some are chance.

    It is negative where the feature reaches so near to a higher one that M is no evidence for it.
    """
    if search.M.size < _REMEMBERED:
        return _remembered_features(search).copy()
    rows = np.arange(len(search.M))
    blocks = np.array_split(rows, min(search.M.size // _BLOCK + 1, rows.size))
    return np.concatenate([_features(search, block) for block in blocks])


@lru_cache(16)
def _remembered_features(search: Search) -> IntArray:
    """An analysis, its summary and its figure all ask for the features of the same result."""
    return _features(search, np.arange(len(search.M)))


def p_values(search: Search, record: IntArray, M: FloatArray, first: IntArray) -> FloatArray:
    """Each band's p-value, allowing for the search. ``M[first[i]:first[i + 1]]`` is band i."""
    count = np.add.reduceat(~np.isnan(M), first)
    mean = np.add.reduceat(np.where(np.isnan(M), 0, M), first) / np.maximum(count, 1)
    width, searched = search.width(record, count), search.searched[record]
    window = band_mean.mean_sf(mean, width, *search.shape)
    peak = band_mean.mean_sf(np.fmax.reduceat(M, first), 0, *search.shape)
    return np.minimum(
        band_mean.searched_window(window, width, searched),
        band_mean.searched_peak(peak, search.step[record], searched),
    )


def count_modes(
    terms: FloatArray, width: FloatArray, shape: tuple[int, int, int], alpha: float
) -> IntArray:
    """How many coherencies of each band are not zero, from its mean −log(1 − ℓ²) ``[band, mode]``.

    If r of them are not, 2(K − r) times the sum of the other terms has at most the null of M for
    (p − r, q − r, K − r). A band has one mode by being a band, and more are tested in turn.
    """
    p, q, K = shape
    count = np.ones(len(terms), np.intp)
    for r in range(1, min(p, q)):
        if not (open_ := np.flatnonzero(count == r)).size:
            break
        rest = 2 * (K - r) * np.nansum(terms[open_, r:], -1)
        count[open_] += band_mean.mean_sf(rest, width[open_], p - r, q - r, K - r) < alpha
    return count


def mean_coherency(terms: FloatArray, shape: tuple[int, int, int]) -> FloatArray:
    """The modes' mean ℓ² in each band, from its mean −log(1 − ℓ²) ``[band, mode]``.

    Each mode adds −2K log(1 − ℓ²) to the mean of M, so what chance gives can be subtracted. The
    sample ℓ² themselves are far too large.
    """
    p, q, K = shape
    excess = np.nansum(terms, -1) - exact(*shape).mean() / (2 * K)
    return -np.expm1(-np.maximum(excess, 0) / min(p, q))


def detectable_coherency(
    shape: tuple[int, int, int], step: float, searched: float, alpha: float
) -> float:
    """The ℓ² of one mode at which a single frequency survives the search four times in five.

    The mode adds exactly −2K log(1 − ℓ²) to the mean of M, and about 8Kℓ² to its variance.
    """
    null, K = exact(*shape), shape[2]
    chance = alpha * np.geomspace(1e-9, 1, 400)
    passes = band_mean.searched_peak(chance, np.array(step), np.array(searched)) <= alpha
    needed, coherency = null.isf(chance[passes].max(initial=chance[0])) - null.mean(), 0.0
    for _ in range(5):
        margin = 0.84 * np.sqrt(null.var() + 8 * K * coherency)
        coherency = -np.expm1(-(needed + margin) / (2 * K))
    return float(coherency)


def _features(search: Search, record: IntArray) -> IntArray:
    M, frequency, step = search.M[record], search.frequency[record], search.step[record, None]
    known = ~np.isnan(M)
    row, stride = np.nonzero(known)[0], np.maximum(np.rint(1 / (_CELLS * step)), 1)
    start = np.where(known, frequency, np.inf).min(1, keepdims=True)
    cell = (((frequency - start) / step + 0.5)[known] / stride[row, 0]).astype(np.intp)
    size = (record.size, cell.max(initial=0) + 1)
    flat = row * size[1] + cell

    # Impropriety raises the variance of M with its mean. The slope that matches the null's skew
    # is also a bound on that rise, so one quasi-likelihood serves at every height.
    null = exact(*search.shape)
    slope = null.cumulant(3) / null.var()
    rungs = (np.sqrt(null.var()) / slope + _HEIGHTS / 2) ** 2
    scaled = np.minimum(null.var() / slope**2 + (M[known] - null.mean()) / slope, rungs[-1])
    count, total = (np.bincount(flat, x, np.prod(size)).reshape(size) for x in (None, scaled))
    each = band_mean.PER_BANDWIDTH * search.width(record, np.ones_like(record))[:, None]
    price = 2 + np.log1p(search.searched[record]) / 2
    height = _HEIGHTS[_staircase(each * total, each * count, rungs, price)]

    # One frequency can be significant alone, and yet too narrow to pay for two steps.
    high = np.flatnonzero(M[known] > null.mean() + 2 * np.sqrt(null.var()))
    alone = band_mean.mean_sf(M[known][high], 0, *search.shape)
    alone = band_mean.searched_peak(alone, step[row[high], 0], search.searched[record][row[high]])
    spike = np.zeros(size, bool)
    spike.flat[flat[high[alone < 0.5]]] = True
    per_cell = (stride * step)[:, 0]
    spike = _widened(spike, 0.5 / per_cell) & ~_widened(height > 0, 1.5 / per_cell)
    height = np.where(spike, _HEIGHTS[1], height) * (count > 0)

    owner = np.zeros(M.shape, np.intp)
    owner[known] = _tops(height, per_cell).ravel()[flat]
    return owner


def _staircase(
    total: FloatArray, weight: FloatArray, rungs: FloatArray, price: FloatArray
) -> IntArray:
    """The likeliest rung of each ``[record, cell]``, if each step costs ``price`` (Viterbi).

    The likelihood is Poisson's, for counts ``total`` with the mean ``weight`` times the rung.
    """
    records = np.arange(len(total))
    cost = weight.T[:, None] * rungs[:, None] - total.T[:, None] * np.log(rungs)[:, None]
    cost[[0, -1], 1:] += price  # or a band would save a step by running on to either end
    for before, here in pairwise(cost):
        here += np.minimum(before, before.min(0) + price)
    best, limit = cost.argmin(1), cost.min(1) + price
    for cell in range(len(cost) - 2, -1, -1):
        stays = cost[cell, best[cell + 1], records] <= limit[cell]
        np.copyto(best[cell], best[cell + 1], where=stays)
    return best.T


def _tops(height: FloatArray, per_cell: FloatArray) -> IntArray:
    """Number the features of ``height[record, cell]``, the highest first."""
    owner, free = np.zeros(height.shape, np.intp), height > 0
    beside, number = np.zeros_like(free), 0
    while (rows := np.flatnonzero(free.any(1))).size:
        number += 1
        stairs, span = height[rows], per_cell[rows]
        seed = (stairs * free[rows]).argmax(1)[:, None]
        top = np.take_along_axis(stairs, seed, 1)
        plateau = (_run(stairs == top, seed) & free[rows]).sum(1) * span
        error = np.maximum(plateau, 1)[:, None] ** -0.5
        floor = np.maximum(np.minimum(top / 2, top - _PROMINENCE * error), 0)
        extent = _run(stairs > floor, seed)
        own = extent & free[rows]
        flank = (extent != own).any(1) & (own.sum(1) * span < _FLANK) & (2 * plateau < _FLANK)
        reached = extent & beside[rows] & (owner[rows] == 0)
        owner[rows] += number * (1 * own - reached) * ~flank[:, None]
        # M is correlated over a bandwidth, so what lies that close is no evidence of its own.
        beside[rows] |= _widened(extent, 1 / span) & ~extent & _run(stairs > 0, seed)
        free[rows] &= ~extent & ~beside[rows]
    return owner


def _run(inside: BoolArray, seed: IntArray) -> BoolArray:
    """The unbroken run of ``inside[record, cell]`` that holds each ``seed[record, 1]``."""
    breaks = np.cumsum(~inside, 1)
    return inside & (breaks == np.take_along_axis(breaks, seed, 1))


def _widened(inside: BoolArray, reach: FloatArray) -> BoolArray:
    """Whether each ``[record, cell]`` lies within ``reach[record]`` cells of one that is inside."""
    wide = inside.copy()
    for shift in range(1, int(reach.max()) + 1):
        near = (shift <= reach)[:, None]
        wide[:, shift:] |= inside[:, :-shift] & near
        wide[:, :-shift] |= inside[:, shift:] & near
    return wide
