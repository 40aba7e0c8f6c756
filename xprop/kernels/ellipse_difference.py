"""How the variance ellipses of two records differ, whether or not they share their times.

The error of any measure is a mean over time, whose variance the slow cosines of y² and |y|² show
(`xprop.kernels.ellipses`). Where both records have data, the cosines of their difference are used.
So what they have in common, such as a storm that a model also has, cancels.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from xprop.kernels import ComplexArray, FloatArray, IntArray
from xprop.kernels.band_pass import squared
from xprop.kernels.ellipse_change import cosine_terms, stretched
from xprop.kernels.ellipses import MOST_COSINES, Moments, Sums, cosine_weights, uncertainty

_BLOCKS = 3 * MOST_COSINES  # of each record
_LEAST_COSINES = 2
# Of a band's independent frequencies. A steep spectrum has fewer than it shows: with all of them
# counted, one that falls as f⁻⁴ gets 10% of false alarms.
_TRUSTED = 0.7
_ROUNDING_NOISE = 1e-14  # a relative variance: without it, a record would differ from its copy


class _Record(NamedTuple):
    """Cosine terms ``[..., term]``: the mean, the record's own cosines, those of the shared time.

    They are relative to the mean |y|², so term 0 of the ``energy`` is 1.
    """

    energy: FloatArray  # of |y|²
    relation: ComplexArray  # of y²
    n_cosines: IntArray  # [..., 1], how many of its own have weight
    weight: FloatArray  # of each of its own cosines
    independent: FloatArray  # [..., 1]

    def variance(self, terms: np.ndarray) -> FloatArray:
        """The variance ``[..., 1]`` of a mean over the whole record."""
        own = squared(terms[..., 1 : 1 + self.weight.shape[-1]])
        return np.where(
            self.n_cosines < _LEAST_COSINES, np.nan, np.vecdot(self.weight, own)[..., None]
        )

    def shared(self, terms: np.ndarray) -> np.ndarray:
        """The cosines of the shared time."""
        return terms[..., 1 + self.weight.shape[-1] :]


class _Pair(NamedTuple):
    """Two records, and the time that they share."""

    records: list[_Record]
    overlap: FloatArray  # [2]: the part of each record that lies in the shared time
    n_cosines: IntArray
    weight: FloatArray

    def variance(self, terms: Sequence[np.ndarray]) -> tuple[FloatArray, FloatArray]:
        """That ``[..., 1]`` of a difference, and its degrees of freedom (Satterthwaite 1946)."""
        # A brief overlap cannot show what cancels, and counts as separate time.
        paired, (first, second) = self.n_cosines >= _LEAST_COSINES, self.records
        between = squared(second.shared(terms[1]) - first.shared(terms[0]))
        parts = [
            (1 - paired * self.overlap[0]) * first.variance(terms[0]),
            (1 - paired * self.overlap[1]) * second.variance(terms[1]),
            np.where(paired, np.vecdot(self.weight, between)[..., None] + _ROUNDING_NOISE, 0),
        ]
        counts, total = (
            np.maximum([first.n_cosines, second.n_cosines, self.n_cosines], 1),
            np.sum(parts, 0),
        )
        return total + _ROUNDING_NOISE, 1 / np.sum((parts / total) ** 2 / counts, 0)


def common_bounds(first: FloatArray, second: FloatArray) -> FloatArray:
    """Blocks of time that are fine enough for each of two sets of times, and for what they share.

    The blocks hold whole steps of the coarser set, so that none misses it by chance.
    """
    step, origin = max((np.median(np.diff(x)), x[0]) for x in (first, second))
    marks = np.concatenate(
        [np.quantile(x, np.linspace(0, 1, _BLOCKS + 1)) for x in (first, second)]
    )
    steps = np.floor((marks - origin) / step + 0.5)
    return origin + step * (np.unique([*steps, steps[_BLOCKS] + 1, steps[-1] + 1]) - 0.5)


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def differences(
    own: Sequence[Moments], common: Sequence[Sums], alpha: FloatArray, alike: bool
) -> dict[str, FloatArray]:
    """The second record's ellipses ``[...]`` against the first's, with limits ``[..., alpha]``.

    Each record is given as its ``own`` moments, and as sums over the ``common`` blocks. They are
    ``alike`` if they have the same length and step.
    """
    pair = _paired(own, common)
    # A few strong events pull an estimate toward themselves, which hides their own scatter. They
    # show as more scatter in |y|² than any steady flow has. The factor was found by simulation.
    excess = (np.maximum(x.variance(x.energy) - 1 / x.independent, 0) for x in pair.records)
    widening = 1 + np.sqrt(np.maximum(*excess))

    def margin(errors: Sequence[FloatArray]) -> FloatArray:
        variance, freedom = pair.variance(errors)
        return -scipy.special.stdtrit(freedom, alpha / 2) * np.sqrt(variance) * widening

    along, across, anisotropy, debiased = [], [], [], []
    for record in pair.records:
        turned = record.relation * np.exp(-1j * np.angle(record.relation[..., :1]))
        size = turned[..., :1].real
        along.append(turned.real - size * record.energy)
        across.append(turned.imag / size)
        anisotropy.append(size)
        # Chance lengthens an ellipse, and that of a short record more.
        debiased.append(np.sqrt(np.maximum(size**2 - record.variance(turned.imag), 0)))

    turn = np.angle(own[0].relation[..., :1] * own[1].relation[..., :1].conj(), deg=True) / 2
    sine = margin(across)
    shown = [uncertainty(x, alpha) for x in own]
    # A direction that only just shows owes much to chance, and is less sure than it looks. So the
    # limits open out as its p-value nears alpha. The square was found by simulation.
    nearness = np.log(alpha) / np.log(np.maximum(*(x["p_value"][..., None] for x in shown)))
    half = np.degrees(np.arcsin(sine)) / 2 / (1 - nearness**2)
    unknown = (sine >= 1) | (np.fmax.reduce([half, *(x["orientation_error"] for x in shown)]) >= 90)
    change, width = anisotropy[1] - anisotropy[0], margin(along)
    low, high = np.sort([change, debiased[1] - debiased[0]], 0)
    ratio = own[1].power[..., :1] / own[0].power[..., :1]
    scatter = margin([x.energy for x in pair.records]) * widening  # storms pull it twice
    # Unlike records round a band's edges to different frequencies, so one may hold one more.
    rounding = 0 if alike else 1 / np.minimum(*(x.independent for x in pair.records))
    factor = np.exp(np.hypot(scatter, rounding))
    return {
        "bearing_difference": turn[..., 0],
        "bearing_difference_lower": np.where(unknown, -90, turn - half),
        "bearing_difference_upper": np.where(unknown, 90, turn + half),
        "anisotropy_difference": change[..., 0],
        "anisotropy_difference_lower": (low - width).clip(-1),
        "anisotropy_difference_upper": (high + width).clip(max=1),
        "variance_ratio": ratio[..., 0],
        "variance_ratio_lower": ratio / factor,
        "variance_ratio_upper": ratio * factor,
        "p_value": _p_value(pair)[..., 0],
    }


def _paired(own: Sequence[Moments], common: Sequence[Sums]) -> _Pair:
    shares = np.stack([x.observations / x.observations.sum() for x in common])
    both = (shares > 0).all(0)
    length, overlap = shares[:, both].sum(0), shares[:, both].sum(-1).clip(max=1)
    n_shared = min(max(both.sum() - 1, 0), MOST_COSINES)

    records = []
    for moments, sums, share in zip(own, common, shares, strict=True):
        series = []
        for terms, blocks in zip(moments[:2], sums[:2], strict=True):  # of |y|², then of y²
            errors = (blocks / sums.observations.sum() - terms[..., :1] * share)[..., both]
            shared = (
                cosine_terms(errors, length, n_shared + 1)[..., 1:] if n_shared else errors[..., :0]
            )
            series.append(
                np.concatenate([terms, shared * length.sum()], -1) / moments.power[..., :1]
            )
        most = moments.power.shape[-1] - 1
        weights = cosine_weights(_TRUSTED * moments.independent, moments.lines, most)
        records.append(_Record(series[0], series[1], *weights, moments.independent[..., None]))
    independent = np.minimum(overlap[0] * own[0].independent, overlap[1] * own[1].independent)
    lines = np.maximum(overlap[0] * own[0].lines, overlap[1] * own[1].lines)
    return _Pair(records, overlap, *cosine_weights(_TRUSTED * independent, lines, n_shared))


def _p_value(pair: _Pair) -> FloatArray:
    """An F-test ``[..., 1]`` of one shape and direction.

    Both records are stretched until their pooled ellipse is a circle, and called w. If that is the
    ellipse of both, the difference of their mean w² scatters alike in every direction.
    """
    pooled = np.sum([x.independent * x.relation[..., :1] for x in pair.records], 0)
    pooled /= sum(x.independent for x in pair.records)
    rounded = (stretched(x.energy, x.relation, pooled) for x in pair.records)
    first, second = (relation / power[..., :1] for power, relation in rounded)
    variance, freedom = pair.variance([first, second])
    return (1 + squared(second[..., :1] - first[..., :1]) / variance / freedom) ** -freedom
