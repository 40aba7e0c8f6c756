"""Which depths of a mooring to test together. Nothing here looks at their impropriety."""

import numpy as np

from xprop.kernels import BoolArray, ComplexArray, FloatArray, IntArray
from xprop.kernels.preprocess.gaps import group_records

_SAME_BIN = 0.25  # of the usual spacing: depths this close are one bin, deployed twice


def usable_times(z: ComplexArray) -> BoolArray:
    """The times ``[depth, time]`` that an analysis of each depth of ``z`` alone would use."""
    usable = np.zeros(z.shape, bool)
    for group in group_records(z[:, None], "auto"):
        usable[group.records] = group.used
    return usable


def best_together(usable: BoolArray) -> IntArray:
    """The depths whose shared times hold the most, given their ``usable[depth, time]``.

    A joint test loses every time that one depth lacks. Times give both power and resolution,
    while neighbouring depths largely repeat each other, so a set is worth depths × times².
    """
    packed, left = np.packbits(usable, axis=-1), list(np.flatnonzero(usable.any(-1)))
    shared, order, worth = np.full(packed.shape[-1], 255, np.uint8), [], []
    while left:
        counts = np.bitwise_count(packed[left] & shared).sum(-1, dtype=float)
        order.append(left.pop(int(counts.argmax())))
        shared &= packed[order[-1]]
        worth.append(len(order) * counts.max() ** 2)
    return np.sort(order[: np.argmax(worth) + 1]) if order else np.arange(0)


def redeployed(depths: FloatArray, usable: BoolArray) -> FloatArray:
    """The first two ``depths`` that are nearly the same, yet never present together; or none."""
    order = np.array([i for i in np.argsort(depths) if usable[i].any()], np.intp)
    together = np.sort(depths[usable[:, usable.sum(0).argmax()]])
    spacing = np.median(np.diff(together)) if together.size > 1 else 0.1 * np.abs(together).sum()
    apart = ~(usable[order[:-1]] & usable[order[1:]]).any(-1)
    pairs = np.flatnonzero(apart & (np.diff(depths[order]) < _SAME_BIN * spacing))
    return depths[order[pairs[0] : pairs[0] + 2]] if pairs.size else depths[:0]
