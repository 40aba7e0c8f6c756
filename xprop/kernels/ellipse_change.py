"""Whether a band's ellipse changes with time, from sums of |y|² and y² over blocks of time.

The series y is first stretched until its ellipse is a circle, and called w. If nothing changes, w²
then scatters alike in every direction about 0, and its slow cosines of time are all of one size.
"""

import numpy as np
import scipy

from xprop.kernels import ComplexArray, FloatArray

# The change is sought in the first few cosines (a drift or a step, seasons, spells), which are set
# against the next ones up to this term. Faster ones would miss the slow scatter of a peaked band.
_TRIES = {2: 14, 5: 24, 12: 40}
_COSINES_PER_FREQUENCY = 0.6  # faster cosines see less than 0.7 of the scatter
_ROUNDINGS = 5  # steps toward an ellipse that no single storm can turn (Tyler 1987)
_LINE = 1 - 1e-6  # an anisotropy past which the minor axis may be the rounding noise of float32


@np.errstate(divide="ignore", invalid="ignore")
def p_value_steady(
    power: FloatArray, relation: ComplexArray, count: FloatArray, independent: FloatArray
) -> FloatArray:
    """The p-value ``[...]`` of "every member keeps its shape and direction, whatever its size".

    ``power`` and ``relation`` are sums of |y|² and y² over the ``count`` observed times of each
    block, ``[..., member, block]``. The members are bands and depths on the same blocks, each
    with ``independent[..., member]`` Fourier frequencies. Their sum is judged against its own
    scatter, so they may be correlated. NaN members are skipped. Too few cycles give NaN.
    """
    present = (power > 0) & (count > 0) & np.isfinite(relation) & (independent > 0)[..., None]
    count, width = np.where(present, count, 0.0), np.where(present.any(-1), independent, 0)
    share = np.nan_to_num(count / count.sum(-1, keepdims=True))
    power, relation = (np.where(present, x / count, 0) for x in (power, relation))
    weight = share * width[..., None]
    sums, weight = (weight * _departures(power, relation, share)).sum(-2), weight.sum(-2)

    j, m = np.arange(1, max(_TRIES.values()) + 1), np.array(list(_TRIES))
    waves = cosines(weight, j.size + 1)[..., 1:, :]
    # Each cosine is expected to show the scatter of the blocks that it weighs most, less what is
    # lost because the spectrum of w² falls off as a triangle.
    expected = (waves**2 @ np.nan_to_num(np.abs(sums) ** 2 / weight)[..., None])[..., 0]
    expected *= (width[..., None] - j / 2).clip(0).sum(-2)
    energy = (np.abs(waves @ sums[..., None])[..., 0] ** 2 / expected).cumsum(-1)

    typical = np.nan_to_num((width**2).sum(-1) / width.sum(-1))
    most = _COSINES_PER_FREQUENCY * np.minimum(typical, present.any(-2).sum(-1))
    last = np.minimum(most[..., None], list(_TRIES.values())).astype(np.intp)
    tried = 2 * m <= last
    slow = energy[..., m - 1] / np.take_along_axis(energy, last - 1, -1)
    least = np.where(tried, scipy.special.betaincc(m, last - m, slow), 1).min(-1)
    p_value = np.where(sums.any(-1), np.minimum(least * tried.sum(-1), 1), 1)
    return np.where(tried.any(-1), p_value, np.nan)


def _departures(power: FloatArray, relation: ComplexArray, share: FloatArray) -> ComplexArray:
    """w² / (|w|² + its mean) in each block, about its mean.

    Dividing by |w|² keeps storms from ruling. Adding the mean keeps calms from ruling: the band's
    sharp edges fill those with the ringing of a storm, whose ellipse lasts.
    """

    def mean(x: np.ndarray) -> np.ndarray:
        return np.vecdot(share, x)[..., None]

    power, relation = power.astype(float), relation.astype(complex)
    line = np.abs(mean(relation)) > _LINE * mean(power)
    for _ in range(_ROUNDINGS):
        size = power + mean(power)
        power, relation = stretched(power, relation, mean(relation / size) / mean(power / size))
    shape = np.nan_to_num(relation / (power + mean(power)))
    return np.where(line, 0, shape - mean(shape))


def stretched(
    power: FloatArray, relation: ComplexArray, ellipse: ComplexArray
) -> tuple[FloatArray, ComplexArray]:
    """|w|² and w² from |y|² and y², where the stretch turns R/S = ``ellipse`` into a circle."""
    anisotropy = np.minimum(np.abs(ellipse), _LINE)
    direction = np.exp(1j * np.angle(ellipse))
    turned = relation / direction
    along, across = turned.real - anisotropy * power, turned.imag * np.sqrt(1 - anisotropy**2)
    return power - anisotropy * turned.real, (along + 1j * across) * direction


@np.errstate(divide="ignore", invalid="ignore")
def cosines(count: FloatArray, n_terms: int) -> FloatArray:
    """Cosines ``[..., term, block]`` of unit mean square, over blocks of ``count[..., block]``.

    Term 0 is constant, and gaps are closed up. Where all records have the same gaps, the leading
    axes are left out.
    """
    share = count / count.sum(-1, keepdims=True)
    if np.allclose(share, first := share.reshape(-1, share.shape[-1])[0], rtol=0, atol=1e-14):
        share = first
    j = np.arange(n_terms)[:, None]
    width, middle = share[..., None, :], (share.cumsum(-1) - share / 2)[..., None, :]
    waves = np.cos(np.pi * j * middle) * np.sinc(j * width / 2)  # their means over each block
    return waves / np.sqrt((width * waves**2).sum(-1, keepdims=True))


@np.errstate(divide="ignore", invalid="ignore")
def cosine_terms(sums: np.ndarray, count: FloatArray, n_terms: int) -> np.ndarray:
    """The mean ``[..., 0]`` of a series, and cosine terms of the same variance as it.

    The series is given by its ``sums[..., block]`` over ``count[..., block]`` times.
    """
    return (cosines(count, n_terms) @ sums[..., None])[..., 0] / count.sum(-1, keepdims=True)
