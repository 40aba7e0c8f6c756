"""Variance ellipses in bands of frequency, with errors that come from the record itself.

For the part y of z in a band, S = mean |y|² and R = mean y². Storms and red spectra make the usual
degrees of freedom wrong. So y² and |y|² are expanded in slow cosines of time: the constant terms
are R and S, and the next few terms show how far chance moves those.
"""

from typing import Any, NamedTuple, Self

import numpy as np
import scipy
from numpy.typing import NDArray

from xprop.kernels import BoolArray, ComplexArray, FloatArray, IntArray, band_pass
from xprop.kernels.band_pass import squared
from xprop.kernels.ellipse_change import cosine_terms, cosines

_BLOCKS = 96  # sums over this many blocks of time stand for the samples, under slow cosines
MOST_COSINES = 30
_LEAST_COSINES = 2
_SMOOTHING = 12  # Fourier frequencies: a narrower peak is taken for a line, not for chance
_CARRYING_PERIODS = 4  # a running mean over so many periods keeps under a tenth of a band's motion
_MEAN_COSINES = 6  # few, since a current's spectrum is flat only at its very lowest frequencies
MEAN_LEVEL = 0.05  # at which a mean flow is taken to have a direction


class Sums(NamedTuple):
    """What bands hold, summed over the observations in each block of time."""

    power: FloatArray  # [..., block], of |y|²
    relation: ComplexArray  # [..., block], of y²
    observations: FloatArray  # [block]
    independent: FloatArray  # [...]: how many independent ellipses the record has seen
    lines: FloatArray  # [...]: how many tidal lines were removed from the band


class Moments(NamedTuple):
    """`Sums` as series of cosines ``[..., term]``, of which term 0 is the mean."""

    power: FloatArray
    relation: ComplexArray
    independent: FloatArray
    lines: FloatArray

    @classmethod
    def of(cls, sums: Sums) -> Self:
        """Expand the sums."""
        n_terms = min(MOST_COSINES + 1, int(np.count_nonzero(sums.observations)))
        waves = cosines(sums.observations, n_terms).T / sums.observations.sum()
        power, relation = np.tensordot(sums.power, waves, 1), np.tensordot(sums.relation, waves, 1)
        return cls(power, relation, sums.independent, sums.lines)


def band_sums(
    z: ComplexArray,
    observed: BoolArray,
    edges: FloatArray,
    lines: FloatArray,
    bounds: IntArray,
    flow: ComplexArray | None = None,
) -> tuple[Sums, Sums, dict[str, FloatArray]]:
    """The sums of ``z[record, time]`` in each band ``edges[record, band, (low, high)]``.

    They are taken in blocks with equal numbers of observations, and again between the times
    ``bounds[block + 1]``. Last come the measures ``[record, band]`` that need more than sums.
    Only the ``observed[time]`` values are read. They must include the first and the last.

    A spectrum, whose bands are narrow and the same for all records, gives the whole ``flow``, with
    its mean and tides. Its bands are also related to that, and are taken from short transforms.
    """
    series = [band_pass.fill(z, observed)]
    if not observed.all():
        # A prediction is smoother than what it replaces. A copy given the same gaps tells how much.
        copy = band_pass.scrambled(series[0])
        series += [copy, band_pass.fill(copy, observed)]
    spectra = band_pass.extended_spectrum(np.vstack(series)).reshape(len(series), len(z), -1)
    size, periodogram = spectra.shape[-1], squared(spectra[0])
    seen = _running_total(1.0 * observed)
    n, times = int(seen[-1]), slice(observed.size) if observed.all() else np.flatnonzero(observed)
    own = np.linspace(0, n, min(n, _BLOCKS) + 1).astype(np.intp)
    marks = np.concatenate([own, seen[bounds]])
    travel = None if flow is None else _running_total(np.where(observed, flow, 0))

    power, relation = (np.zeros((*lines.shape, marks.size), kind) for kind in (float, complex))
    width, rotary, along = np.zeros((3, *lines.shape))
    for band, bins in enumerate(band_pass.bin_ranges(size, edges).transpose(1, 0, 2)):
        if travel is None:
            part, between = band_pass.at_every_time(spectra, bins, times), np.arange(n + 1.0)
        else:
            part, at, between = band_pass.from_envelopes(spectra, bins[0, 0], bins[0, 1], seen)
            heading = _heading(travel, at, _CARRYING_PERIODS / edges[0, band, 0])
            along[:, band] = (part.relation * heading.conj()).real @ np.diff(between)
        totals = _totals(part.power, between, marks)
        whole = totals[..., own.size - 1, None]
        gain = whole[1] / whole[2] if len(series) > 1 else 1
        power[:, band] = gain * totals[0]
        relation[:, band] = gain * _totals(part.relation, between, marks)
        rotary[:, band], along[:, band] = part.rotary_coefficient, along[:, band] / whole[0, :, 0]
        width[:, band] = _effective_width(periodogram, bins, size / observed.size)

    def sums(which: slice) -> Sums:
        blocks = (np.diff(x[..., which]) for x in (power, relation, marks))
        return Sums(next(blocks), next(blocks), next(blocks), width * n / size, lines)

    measures = {"rotary_coefficient": rotary}
    if flow is not None:
        measures["anisotropy_along_flow"] = along
    return sums(slice(own.size)), sums(slice(own.size, None)), measures


def cosine_weights(
    independent: FloatArray, lines: FloatArray, most: int, usable: Any = MOST_COSINES
) -> tuple[IntArray, FloatArray]:
    """How many cosines ``[..., 1]`` tell the variance of a mean, and weights ``[..., most]``."""
    count = np.fmin(np.fmax(0.6 * (independent - lines), 0), np.minimum(most, usable))
    count, independent, lines = (
        count.astype(np.intp)[..., None],
        independent[..., None],
        lines[..., None],
    )
    # The spectrum of y² falls off as a triangle, so cosine j shows only 1 − j/2n of the variance.
    # Each line that was removed takes a further 1/n.
    shown = 1 - ((count + 1) / 4 + lines) / independent
    return count, (np.arange(most) < count) / (count * shown)


def score(
    relation: ComplexArray, independent: FloatArray, lines: FloatArray, usable: Any = MOST_COSINES
) -> ComplexArray:
    """√(−2 ln p) exp(2i·orientation) from the cosines ``relation[..., term]``; NaN if untested.

    In a proper record the terms of y² scatter alike in every direction, and both parts of the
    score are standard normal. No more than ``usable[...]`` cosines are used.
    """
    count, weight = cosine_weights(independent, lines, relation.shape[-1] - 1, usable)
    R, count = relation[..., 0], count[..., 0]
    ratio = squared(R) / np.vecdot(weight, squared(relation[..., 1:]))
    size = np.sqrt(2 * count * np.log1p(ratio / count))
    return np.where(count >= _LEAST_COSINES, size * np.exp(1j * np.angle(R)), np.nan)


def shape(moments: Moments) -> dict[str, FloatArray]:
    """The axes, the orientation in degrees and the anisotropy of each ellipse."""
    S, R = moments.power[..., 0], moments.relation[..., 0]
    anisotropy = np.minimum(np.abs(R) / S, 1)
    orientation = np.angle(R, deg=True) / 2
    return {
        "major": np.sqrt(S * (1 + anisotropy) / 2),
        "minor": np.sqrt(S * (1 - anisotropy) / 2),
        "orientation": orientation % 180 % 180,  # the first rounds −1e-20 up to 180
        "bearing": (90 - orientation) % 180,
        "anisotropy": anisotropy,
    }


def uncertainty(moments: Moments, alpha: FloatArray) -> dict[str, FloatArray]:
    """The p-value ``[...]`` of "a circle", and limits ``[..., alpha]`` at 1 − alpha."""
    S, R = moments.power[..., :1], moments.relation[..., :1]
    anisotropy = np.minimum(np.abs(R) / S, 1 - 1e-15)
    count, weight = cosine_weights(*moments[2:], moments.power.shape[-1] - 1)

    def covariance(x: FloatArray, y: FloatArray) -> FloatArray:
        return np.vecdot(weight * x, y)[..., None]

    terms = moments.relation[..., 1:] * np.exp(-1j * np.angle(R)) / S
    along, across = terms.real, terms.imag
    along_variance, across_variance = covariance(along, along), covariance(across, across)
    p_value = np.exp(-squared(score(moments.relation / S, *moments[2:])) / 2)[..., None]
    t, directed = _student(count, alpha), p_value < alpha

    # Fieller's interval: the turns δ for which Im(y² e^(−2i(θ + δ))) may have mean 0. They solve
    # a quadratic in tan 2δ, and this is the angle between its roots.
    square = anisotropy**2 - t**2 * along_variance
    linear, constant = t**2 * covariance(along, across), t**2 * across_variance
    discriminant = linear**2 + square * constant
    error = np.degrees(np.arctan2(2 * np.sqrt(discriminant), square - constant)) / 4

    energy = moments.power[..., 1:] / S
    influence = (along - anisotropy * energy) / (1 - anisotropy**2)
    # A few strong events pull the estimate toward themselves, which hides their own scatter.
    margin = t * np.sqrt(covariance(influence, influence)) * (1 + 3 * covariance(energy, energy))
    # Scatter across the direction of R can only lengthen it.
    debiased = np.sqrt(np.maximum(anisotropy**2 - across_variance * (1 - anisotropy**4), 0))
    lower, upper = np.tanh(np.arctanh(debiased) - margin), np.tanh(np.arctanh(anisotropy) + margin)
    return {
        "p_value": p_value[..., 0],
        "orientation_error": np.where(directed & (discriminant >= 0), error, 90),
        "anisotropy_lower": np.where(directed, lower.clip(0), 0),
        "anisotropy_upper": np.where(np.isnan(p_value), 1, upper),
    }


def relative_to(moments: Moments, bearing: FloatArray, alpha: FloatArray) -> dict[str, FloatArray]:
    """Each ellipse as seen from a reference, whose ``bearing[...]`` is in degrees."""
    terms = moments.relation * np.exp(-2j * np.radians(90 - bearing))[..., None]
    S = moments.power[..., :1]
    product = terms.imag / 2  # of the parts along the reference and to its left
    count, weight = cosine_weights(*moments[2:], terms.shape[-1] - 1)
    scatter, energy = (
        np.vecdot(weight, (x[..., 1:] / S) ** 2)[..., None] for x in (product, moments.power)
    )
    # A record with few storms has both a small covariance and a small scatter. So the part of the
    # scatter that comes from the energy is taken as it would be at the far limit.
    t = _student(count, alpha)
    error = t * (S * np.sqrt(scatter) + t * energy * np.abs(product[..., :1]))
    return {
        "relative_bearing": -np.angle(terms[..., 0], deg=True) / 2,
        "covariance": product[..., 0],
        "covariance_error": np.where(count >= _LEAST_COSINES, error, np.nan),
    }


def mean_flow(z: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """The mean of ``z[record, time]``, and the chance that slow eddies alone give as much."""
    bounds = np.linspace(0, z.shape[-1], min(z.shape[-1], _BLOCKS) + 1).astype(np.intp)
    sums = np.add.reduceat(z, bounds[:-1], axis=-1)
    terms = cosine_terms(sums, 1.0 * np.diff(bounds), _MEAN_COSINES + 1)
    mean, terms = terms[:, 0], terms[:, 1:] / terms[:, :1]
    # Hotelling's test, since the eddies may have an ellipse. Its minor axis is kept above 0.
    S, R = 1.0001 * squared(terms).sum(-1), (terms**2).sum(-1)
    ratio = 2 * (S - R.real) / (S**2 - squared(R))
    return mean, (1 + ratio) ** ((1 - _MEAN_COSINES) / 2)


def _student(count: IntArray, alpha: FloatArray) -> FloatArray:
    """Two-sided points ``[..., alpha]`` of t with ``count[..., 1]`` degrees of freedom."""
    table = -scipy.special.stdtrit(np.arange(MOST_COSINES + 1)[:, None], alpha / 2)
    return table[count[..., 0]]


def _running_total(values: NDArray[Any]) -> NDArray[Any]:
    total = np.zeros((*values.shape[:-1], values.shape[-1] + 1), values.dtype)
    np.cumsum(values, -1, out=total[..., 1:])
    return total


def _totals(values: NDArray[Any], between: FloatArray, marks: FloatArray) -> NDArray[Any]:
    """The integral up to each mark of ``values[..., i]``, which hold from ``between[i]`` on."""
    piece = np.searchsorted(between[1:-1], marks)
    before = _running_total(values * np.diff(between))[..., piece]
    return before + values[..., piece] * (marks - between[piece])


def _heading(travel: ComplexArray, times: FloatArray, window: float) -> ComplexArray:
    """e² for the unit vector e of the flow around these times, from its running total."""
    start, stop = np.rint([times - window / 2, times + window / 2]).astype(np.intp)
    way = travel.take(stop + 1, -1, mode="clip") - travel.take(start, -1, mode="clip")
    return way * way * (1 / (squared(way) + np.finfo(float).tiny))


def _effective_width(periodogram: FloatArray, bins: IntArray, oversampling: float) -> FloatArray:
    """The width, in bins of the FFT, of a flat band as uncertain as each ``bins[record, 2]``."""
    held = np.arange(bins[:, 0].min(), min(bins[:, 1].max(), (periodogram.shape[-1] + 1) // 2))
    if not held.size:
        return np.zeros(len(periodogram))
    inside = (held >= bins[:, :1]) & (held < bins[:, 1:])
    power = (periodogram[:, held] + periodogram[:, -held]) * inside
    power /= power.sum(-1, keepdims=True)
    size = round(_SMOOTHING * oversampling)
    total, count = scipy.ndimage.uniform_filter1d([power, inside], size, mode="constant")
    smooth = np.where(inside, total / count, 0)
    smooth /= smooth.sum(-1, keepdims=True)
    width = 1 / (smooth**2).sum(-1)
    # Power that is piled against an edge of the band makes the spectrum of y² fall off faster.
    ends = (bins - [0, 1] - held[0]).clip(0, held.size - 1)
    width /= np.maximum(width**2 * (np.take_along_axis(smooth, ends, -1) ** 2).mean(-1), 1)
    # Smoothing hides how few of the slowest cycles carry a red spectrum.
    median = held[(power.cumsum(-1) >= 0.5).argmax(-1)]
    return np.minimum(width, 2 * median)
