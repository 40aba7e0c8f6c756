"""Whether a band's ellipse changes with time, from sums of |y|² and y² over blocks of time.

The series y is first stretched until its ellipse is a circle, and called w. If nothing changes, w²
then scatters alike in every direction about 0, and its slow cosines of time are all of one size.
"""

import numpy as np
import scipy

from xprop.kernels import ComplexArray, FloatArray

_TRIES = (2, 5, 12)  # how many slow cosines may hold the change: a drift or step, seasons, spells
_MOST_COSINES = 60
_COSINES_PER_FREQUENCY = 0.6  # faster cosines see less than four fifths of the scatter
_ROUNDINGS = 5  # steps toward Tyler's (1987) ellipse, which no single storm can turn
_FLATTEST = 1 - 1e-6  # anisotropy: past this, the minor axis is rounding noise in float32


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
    count, width = np.where(present, count, 0), np.where(present.any(-1), independent, 0)
    share = np.nan_to_num(count / count.sum(-1, keepdims=True))
    shape = np.where(present, relation / power, 0).astype(complex)
    for _ in range(_ROUNDINGS):
        size, shape = stretched(1, shape, (share * shape).sum(-1, keepdims=True))
        shape = np.nan_to_num(shape / size)
    shape -= (share * shape).sum(-1, keepdims=True)

    weight = share * width[..., None]
    terms = cosine_terms((weight * shape).sum(-2), weight.sum(-2), _MOST_COSINES + 1)[..., 1:]
    # The spectrum of w²/|w|² falls off about as a triangle, whose base is three times the band.
    j = np.arange(1, _MOST_COSINES + 1)
    expected = (width[..., None] - j / 3).clip(0).sum(-2)
    typical = (width**2).sum(-1) / width.sum(-1)
    n = np.floor(_COSINES_PER_FREQUENCY * np.minimum(typical, present.any(-2).sum(-1)))[..., None]
    n = n.clip(max=_MOST_COSINES)
    energy = np.where(j <= n, np.abs(terms) ** 2 / expected, 0).cumsum(-1)
    m = np.array(_TRIES)
    tried = 2 * m <= n
    p_values = scipy.special.betaincc(m, n - m, energy[..., m - 1] / energy[..., -1:])
    # A line that stays a line has no scatter at all.
    p_values = np.where(np.abs(shape).max((-2, -1))[..., None] > 1e-6, p_values, 1)
    least = np.where(tried, p_values, 1).min(-1)
    return np.where(tried.any(-1), np.minimum(least * tried.sum(-1), 1), np.nan)


def stretched(
    power: FloatArray | float, relation: ComplexArray, ellipse: ComplexArray
) -> tuple[FloatArray, ComplexArray]:
    """|w|² and w² from |y|² and y², where the stretch turns R/S = ``ellipse`` into a circle."""
    anisotropy = np.minimum(np.abs(ellipse), _FLATTEST)
    direction = np.exp(1j * np.angle(ellipse))
    turned = relation / direction
    along, across = turned.real - anisotropy * power, turned.imag * np.sqrt(1 - anisotropy**2)
    return power - anisotropy * turned.real, (along + 1j * across) * direction


@np.errstate(divide="ignore", invalid="ignore")
def cosine_terms(sums: np.ndarray, count: FloatArray, n_terms: int) -> np.ndarray:
    """The mean ``[..., 0]`` of a series, and cosine terms of the same variance as it.

    The series is given by its ``sums[..., block]`` over ``count[..., block]`` times. Gaps are
    closed up. Only fewer terms than there are blocks with data are independent.
    """
    total = count.sum(-1, keepdims=True)
    share = count / total
    if np.allclose(share, first := share.reshape(-1, share.shape[-1])[0], rtol=0, atol=1e-14):
        share = first  # records with the same gaps need one set of cosines
    j = np.arange(n_terms)[:, None]
    width, middle = share[..., None, :], (share.cumsum(-1) - share / 2)[..., None, :]
    cosines = np.cos(np.pi * j * middle) * np.sinc(j * width / 2)  # each block's mean of them
    cosines /= np.sqrt((width * cosines**2).sum(-1, keepdims=True))
    return (cosines @ sums[..., None])[..., 0] / total
