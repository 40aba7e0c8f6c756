"""From M at each frequency to p-values, q-values and one verdict."""

from functools import lru_cache

import numpy as np

from xprop.kernels import FloatArray, IntArray
from xprop.nulls.statistic import Null, exact, null_distribution


@lru_cache(maxsize=512)
def critical_values(p: int, q: int, K: int, null: Null, alpha: tuple[float, ...]) -> FloatArray:
    """The upper ``alpha`` points of M."""
    return null_distribution(p, K, null, q).isf(alpha)


def q_values(p_value: FloatArray) -> FloatArray:
    """Benjamini and Hochberg's adjustment along the last axis, in which NaN does not count."""
    order = np.argsort(p_value, axis=-1)  # NaN goes last
    ranked = np.take_along_axis(p_value, order, -1)
    count = np.isfinite(p_value).sum(-1, keepdims=True)
    scaled = ranked * count / np.arange(1, ranked.shape[-1] + 1)
    adjusted = np.empty_like(p_value)
    np.put_along_axis(adjusted, order, np.fmin.accumulate(scaled[..., ::-1], -1)[..., ::-1], -1)
    return adjusted


def overall_p_value(
    M: FloatArray, q_value: FloatArray, bins: IntArray, spacing: int, shape: tuple[int, int, int]
) -> FloatArray:
    """The p-value ``[record]`` of "uncorrelated at every frequency", for ``shape`` (p, q, K).

    The smallest q-value (Simes's test) finds one narrow band. The sum of M over frequencies that
    are ``spacing`` bins apart, and so nearly independent, finds weak correlation everywhere. Each
    gets half of the level. The two signs of frequency are summed apart, because they are
    correlated in an improper series.
    """
    halves = [half for half in (np.flatnonzero(bins > 0), np.flatnonzero(bins < 0)) if half.size]
    broad = np.ones(len(M))
    for half in halves:
        sample = M[:, half[(half.size - 1) % spacing // 2 :: spacing]]
        count, total = (~np.isnan(sample)).sum(-1), np.nansum(sample, -1)
        for n in np.unique(count[count > 0]):
            tail = exact(*shape, int(n)).sf(total[count == n])
            broad[count == n] = np.minimum(broad[count == n], len(halves) * tail)
    return np.minimum(2 * np.minimum(broad, np.fmin.reduce(q_value, -1)), 1)
