"""The ellipses of the lines that were removed, as far as the record can tell them apart."""

import numpy as np
import scipy

from xprop.kernels import BoolArray, ComplexArray, FloatArray, IntArray
from xprop.kernels.preprocess.gaps import span
from xprop.kernels.preprocess.harmonic_fit import (
    NEIGHBOURS,
    alias,
    both_senses,
    by_count,
    noise_under,
    overlaps,
)

_ALIKE = 0.7  # the correlation above which gaps have made two lines one
# A direction needs both senses of rotation. Noise alone gives a sense this many times its
# variance about once in two hundred tries.
_CLEAR = 6
_COVERAGE = 0.95


def reported_with(
    lines: FloatArray, removed: BoolArray, used: BoolArray, rank: IntArray
) -> IntArray:
    """The line with which each ``removed[record, line]`` is reported; −1 for the others.

    That is itself, or the nearest line within a cycle per record that comes earlier in ``rank``.
    """
    first, some = np.full(removed.shape, -1), rank[removed[:, rank].any(0)]
    seen = alias(lines[some])
    distance = np.abs(seen[:, None] - seen) * used[span(used)].size
    distance[(distance >= 1) & (np.abs(overlaps(used, seen)) < _ALIKE * used.sum())] = np.inf
    alone = np.zeros((len(removed), some.size), bool)
    for i, line in enumerate(some):
        near = np.where(alone, distance[i], np.inf)
        alone[:, i] = removed[:, line] & np.isinf(near.min(1))
        first[:, line] = np.where(alone[:, i], line, some[near.argmin(1)])
    return np.where(removed, first, -1)


def tidal_ellipses(
    amplitudes: ComplexArray,
    residual: ComplexArray,
    used: BoolArray,
    lines: FloatArray,
    first: IntArray,
) -> dict[str, FloatArray]:
    """The ellipse ``[record, channel, line]`` of each group, at its ``first`` line; else NaN.

    The errors are half of an interval of 95%. An orientation that is not known has one of 90°.
    """
    some = (first >= 0).any(0)
    frequency, shape = both_senses(lines[some]), (*amplitudes.shape[:2], -1)
    fitted, leading = ((x[:, some]).repeat(2, 1) for x in (first >= 0, first == range(lines.size)))
    gram = overlaps(used, np.append(0, frequency))
    gram = gram[1:, 1:] - np.outer(gram[1:, 0], gram[0, 1:]) / used.sum()  # less the mean
    # The separate amplitudes of close lines mean little, so the first alone is fitted to their sum.
    products = amplitudes[:, :, some].reshape(shape) @ gram.T
    joint, variance = np.full(products.shape, np.nan, complex), np.full(fitted.shape, np.nan)
    for records, own in by_count(leading):
        ridge = 1e-12 * used.sum() * np.eye(own.shape[1])
        inverse = np.linalg.inv(gram[own[..., None], own[:, None]] + ridge)
        joint[records, :, own] = inverse @ products[records, :, own]
        variance[records, own] = np.abs(inverse.diagonal(0, 1, 2))
    variance = variance[:, None] * noise_under(residual, used, frequency, fitted, coloured=True)[0]

    size, quantile = np.abs(joint), scipy.special.stdtrit(2 * NEIGHBOURS, (1 + _COVERAGE) / 2)
    doubt = variance / (size**2 + np.finfo(float).tiny + variance * 1e-30)
    plus, minus = np.s_[..., ::2], np.s_[..., 1::2]
    angle_error = np.degrees(quantile * np.sqrt((doubt[plus] + doubt[minus]) / 2)) / 2
    found = {
        "major": size[plus] + size[minus],
        "minor": size[plus] - size[minus],
        "orientation": np.angle(joint[plus] * joint[minus], True) / 2 % 180,
        "major_error": quantile * np.sqrt((variance[plus] + variance[minus]) / 2),
        "orientation_error": np.where(
            np.maximum(doubt[plus], doubt[minus]) > 1 / _CLEAR, 90, angle_error
        ),
    }
    ellipses = {name: np.full(amplitudes.shape[:3], np.nan) for name in found}
    for name, values in found.items():
        ellipses[name][..., some] = values
    return ellipses
