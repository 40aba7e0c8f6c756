"""The ranges of band and depth in an ellipse spectrum that share a direction.

The depths of a layer are added before they are scored, band by band, so the score Z of a proper
flow is standard normal however the depths are correlated. A box, which is a run of n bands in one
layer, has the score ΣZ/√n, or less if storms tie its bands together.
The best box is taken, then the best of what is left, and so on.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy

from xprop.kernels import BoolArray, ComplexArray, FloatArray, IntArray, ellipses
from xprop.kernels.band_pass import squared
from xprop.kernels.ellipse_change import cosines

_MOST_CUTS = 64  # with more depths than this, layers begin and end only at some of them
# In the search, no block of time counts for more than this many usual ones, so that a few storms
# do not hide a direction. With a limit of 1, stormy and steep spectra raise 7% false alarms.
_STORM = 4
_HEAVY_TAIL = 1.4  # in a steep spectrum, a score is large this much more often than a normal one
_SAME_AXIS = 15  # degrees: parts that lie so close share a row, however well they are told apart
_GROWTH_TRIES = 10  # so that a row takes in neighbours with no direction in under alpha of records
_BRIDGED = 0.8  # two rows that do not touch are neighbours if they fill this share of their union
_LEAST_FILLED = 0.6  # the least ratio, either way, of two rows' area and that of their union


class Box(NamedTuple):
    """Ranges of depth and band, as Python gives ranges. Its fields may be arrays."""

    top: int
    bottom: int
    low: int
    high: int

    @property
    def cells(self) -> tuple[slice, slice]:
        """The index into ``[depth, band]``."""
        return slice(self.top, self.bottom), slice(self.low, self.high)

    @property
    def area(self) -> int:
        """The number of cells."""
        return (self.bottom - self.top) * (self.high - self.low)

    def overlaps(self, other: "Box", margin: int = 0) -> BoolArray:
        """Whether they share a cell, once one has grown by the margin."""
        depths = (self.top < other.bottom + margin) & (other.top < self.bottom + margin)
        return np.logical_and(depths, self.low < other.high + margin) & (
            other.low < self.high + margin
        )

    def within(self, other: "Box") -> BoolArray:
        """Whether the other holds all of its cells."""
        depths = (self.top >= other.top) & (self.bottom <= other.bottom)
        return np.logical_and(depths, self.low >= other.low) & (self.high <= other.high)


class Found(NamedTuple):
    """A box with a direction."""

    p_value: float  # allowing for the search
    score: float  # its size
    box: Box


@dataclass(frozen=True)
class Cells:
    """One mooring's spectrum ``[depth, band]``. A cell that is not held is 0 throughout."""

    power: FloatArray  # [depth, band, block]: sums of |y|², as shares of the variance
    relation: ComplexArray  # the same of y²
    observations: FloatArray  # [depth, block]
    variance: FloatArray
    independent: FloatArray
    lines: FloatArray

    @property
    def precision(self) -> FloatArray:
        """The weights that tell best of an anisotropy that all the cells share."""
        return self.independent / self.observations.sum(-1, keepdims=True)

    @np.errstate(divide="ignore", invalid="ignore")
    def pooled(self, box: Box, weight: FloatArray) -> ellipses.Sums:
        """The sums of a box. With the weight `variance`, they are those of its flow."""
        weight, k = weight[box.cells], self.independent[box.cells]
        observations = self.observations[box.cells[0]]
        power, relation = (np.tensordot(weight, x[box.cells]) for x in (self.power, self.relation))
        # Each cell counts as it adds to the scatter of the sum.
        scatter = np.where(
            k > 0, (weight / weight.max() * observations.sum(-1)[:, None]) ** 2 / k, 0
        )
        share = np.where(k > 0, scatter / k, 0)
        independent, lines = (
            x.sum() / share.sum() for x in (scatter, share * self.lines[box.cells])
        )
        return ellipses.Sums(power.real, relation, observations.sum(0), independent, lines)


class Search:
    """Every box of a spectrum, with its score."""

    @np.errstate(divide="ignore", invalid="ignore")
    def __init__(self, cells: Cells) -> None:
        usual = _STORM * cells.observations[:, None]
        cells = replace(
            cells, relation=np.nan_to_num(cells.relation * usual / (cells.power + usual))
        )
        self._depths, bands = cells.variance.shape
        cuts = np.linspace(0, self._depths, min(self._depths, _MOST_CUTS) + 1).astype(np.intp)
        top, bottom = (cuts[x] for x in np.triu_indices(cuts.size, 1))
        scores, shared = _layer_scores(cells, top, bottom)
        tested = np.isfinite(scores)
        low, high = np.triu_indices(bands + 1, 1)
        total, count = (_between(x.T, low, high) for x in (np.nan_to_num(scores), 1.0 * tested))
        run, layer = np.nonzero(tested.T[low] & tested.T[high - 1])
        self._boxes = np.stack([top[layer], bottom[layer], low[run], high[run]])
        self._scores = (total / np.sqrt(count + shared[low, high - 1].clip(0)))[run, layer]
        self._squares = squared(self._scores)
        self._whole = self._boxes[1] - self._boxes[0] == self._depths
        self._bands, self._steps = int(tested.any(0).sum()), _layer_steps(cells, cuts)

    @property
    def p_value(self) -> float:
        """The chance that a proper flow has a box as clear as the best; NaN if none was tested."""
        best = self.best(np.arange(self._scores.size))
        return best.p_value if best else np.nan

    def rows(self, alpha: float) -> list[Found]:
        """Boxes that each have one direction, and do not overlap."""
        free, rows = np.arange(self._scores.size), []
        while (best := self.best(free)) and best.p_value < alpha:
            while dissent := self._dissent(best.box, alpha):
                boxes = Box(*self._boxes[:, free])
                apart = boxes.within(best.box) & (boxes.within(dissent) | ~boxes.overlaps(dissent))
                if (part := self.best(free[apart])) is None or part.p_value >= alpha:
                    break
                best = part
            rows.append(best._replace(box=self._grown(best.box, free, alpha)))
            free = free[~Box(*self._boxes[:, free]).overlaps(rows[-1].box)]
        return self._joined(rows, alpha)

    def best(self, among: IntArray) -> Found | None:
        """The box with the least p-value."""
        found = []
        for whole in (True, False):
            if (own := among[self._whole[among] == whole]).size:
                square = self._squares[at := own[self._squares[own].argmax()]]
                p_value = -np.expm1(-self._trials(square, whole) * np.exp(-square / 2))
                found.append(Found(p_value, np.sqrt(square), Box(*self._boxes[:, at].tolist())))
        return min(found, key=lambda x: (x.p_value, -x.score), default=None)

    def least_score(self, box: Box, alpha: float) -> float:
        """The score that a box of this kind needs to be found."""
        whole, square = box.bottom - box.top == self._depths, -2 * np.log(alpha)
        for _ in range(3):
            square = 2 * np.log(self._trials(square, whole) / -np.log1p(-alpha))
        return float(np.sqrt(max(square, 0)))

    def _trials(self, square: float, whole: bool) -> float:
        """How many independent tries the search is worth, at a score of √square.

        A box counts as often as it would pass that score while its neighbours do not (Hunter
        1976). Boxes of the whole depth keep at least half of alpha, and the layers share the rest.
        """

        def alone(step: FloatArray) -> FloatArray:
            return scipy.special.erf(np.sqrt(max(square, 0) * step) / 2)

        n = np.arange(1, self._bands + 1)
        runs = max(float(n[::-1] @ alone(1 / (2 * n)) ** 2), 1)
        layers = float(alone(self._steps).prod(0).sum())
        return float(
            _HEAVY_TAIL * runs * (1 + min(layers, 1) if whole else layers + max(layers, 1))
        )

    def _turned(self, among: IntArray, box: Box) -> ComplexArray:
        """These scores, turned so that the direction of the box is the real axis."""
        boxes = Box(*self._boxes)
        largest = (boxes.area * boxes.within(box)).argmax()
        return self._scores[among] * np.exp(-1j * np.angle(self._scores[largest]))

    def _grown(self, box: Box, free: IntArray, alpha: float) -> Box:
        """The box with the bands and depths beside it that show its direction by themselves.

        Those with few cycles lower a strong box's score, even if their ellipses are just the same.
        """
        boxes = Box(*self._boxes[:, free])
        layer = (boxes.top == box.top) & (boxes.bottom == box.bottom)
        run = (boxes.low == box.low) & (boxes.high == box.high)
        for side in (
            layer & (boxes.high == box.low),
            layer & (boxes.low == box.high),
            run & (boxes.bottom == box.top),
            run & (boxes.top == box.bottom),
        ):
            nearest = free[side][np.argsort(Box(*self._boxes[:, free[side]]).area)[:2]]
            for at, turned in zip(nearest, self._turned(nearest, box), strict=True):
                if turned.real > max(abs(turned.imag), -scipy.special.ndtri(alpha / _GROWTH_TRIES)):
                    both = next(_unions(box, Box(*self._boxes[:, at].tolist())))
                    if not self._dissent(both, alpha):
                        return self._grown(both, free, alpha)
        return box

    def _dissent(self, box: Box, alpha: float) -> Box | None:
        """The part of a box that most clearly has another direction than the rest, if any has."""
        inside = np.flatnonzero(Box(*self._boxes).within(box))
        parts = Box(*self._boxes[:, inside])
        rest = 1 - np.asarray(parts.area) / box.area
        turned = self._turned(inside, box)
        # A part draws the box's direction toward its own, the more so the larger it is.
        off = turned.imag**2 + np.minimum(turned.real, 0) ** 2
        differs = (rest > 0) & (np.abs(np.angle(turned, deg=True)) > 2 * _SAME_AXIS * rest)
        evidence = np.divide(off, rest, out=np.zeros(rest.size), where=differs)
        if not differs.any():
            return None
        part = Box(*self._boxes[:, inside[evidence.argmax()]].tolist())
        return part if evidence.max() > self.least_score(part, alpha) ** 2 else None

    def _joined(self, rows: list[Found], alpha: float) -> list[Found]:
        """The rows, with neighbours that agree made one."""
        for first, second in combinations(rows, 2):
            others = [x for x in rows if x not in (first, second)]
            for both in _unions(first.box, second.box):
                if any(both.overlaps(x.box) for x in others) or self._dissent(both, alpha):
                    continue
                boxes = Box(*self._boxes)
                left = (boxes.within(first.box) | boxes.within(second.box)) & ~boxes.overlaps(both)
                if not (lost := self.best(np.flatnonzero(left))) or lost.p_value >= alpha:
                    return self._joined([min(first, second)._replace(box=both), *others], alpha)
        return rows


def _unions(a: Box, b: Box) -> Iterator[Box]:
    """Boxes that could stand for two neighbours: around both, or without what only one spans."""
    outer, inner = (
        [start(a.top, b.top), stop(a.bottom, b.bottom), start(a.low, b.low), stop(a.high, b.high)]
        for start, stop in [(min, max), (max, min)]
    )
    if not a.overlaps(b, margin=1) and a.area + b.area < _BRIDGED * Box(*outer).area:
        return
    for both in (Box(*outer), Box(*outer[:2], *inner[2:]), Box(*inner[:2], *outer[2:])):
        if _LEAST_FILLED <= both.area / (a.area + b.area) <= 1 / _LEAST_FILLED:
            yield both


def _between(values: np.ndarray, start: IntArray, stop: IntArray) -> np.ndarray:
    """The sums of ``values[start:stop]``."""
    total = np.concatenate([np.zeros_like(values[:1]), values.cumsum(0)])
    return total[stop] - total[start]


def _layer_scores(cells: Cells, top: IntArray, bottom: IntArray) -> tuple[ComplexArray, FloatArray]:
    """The scores ``[layer, band]``, with every observation in a layer counting alike.

    A storm moves the scores of many bands together, and their cosines too. So the second result
    sums the correlations of those between different bands, as ``[first, last, layer]``.
    """
    observations, relation = (
        _between(x, top, bottom) for x in (cells.observations, cells.relation)
    )
    waves = cosines(observations, ellipses.MOST_COSINES + 1).mT
    terms = relation.real @ waves + 1j * (relation.imag @ waves)
    weight = (cells.independent > 0) * cells.observations.sum(-1, keepdims=True)
    total, independent, lines = (
        _between(weight * x, top, bottom) for x in (1, cells.independent, cells.lines)
    )
    blocks = np.count_nonzero(observations, -1)[:, None]
    scores = ellipses.score(terms, independent / total, lines / total, blocks - 1)

    scatter = np.ascontiguousarray(terms[..., 1:]).view(float)
    scatter /= np.sqrt(np.vecdot(scatter, scatter))[..., None]
    scatter[np.isnan(scores)] = 0
    correlation = np.triu(scatter @ scatter.mT, 1).transpose(1, 2, 0)
    shared = 2 * correlation[::-1].cumsum(0)[::-1].cumsum(1)
    return scores, shared


def _layer_steps(cells: Cells, cuts: IntArray) -> FloatArray:
    """1 − the correlation ``[edge, layer]`` of a layer's score with that of the next larger one.

    The layer of all depths is left out. An edge that cannot move outward moves inward.
    """
    share = cells.observations / cells.observations.sum(-1, keepdims=True)
    scatter = cells.relation - cells.relation.sum(-1, keepdims=True) * share[:, None]
    scatter = np.nan_to_num(scatter / np.sqrt(squared(scatter).sum((0, 2), keepdims=True)))
    above = _between(scatter.reshape(len(scatter), -1), 0 * cuts, cuts)
    products = (above @ above.conj().T).real
    variance = products.diagonal() + products.diagonal()[:, None] - 2 * products
    top, bottom = (np.delete(x, cuts.size - 2) for x in np.triu_indices(cuts.size, 1))
    steps = []
    for fixed, edge, moved in [
        (bottom, top, np.abs(top - 1)),
        (top, bottom, np.where(bottom + 1 < cuts.size, bottom + 1, bottom - 1)),
    ]:
        before, after = variance[fixed, edge], variance[fixed, moved]
        steps.append(1 - (before + after - variance[edge, moved]) / (2 * np.sqrt(before * after)))
    return np.nan_to_num(steps, nan=1, posinf=1, neginf=1).clip(0, 1)


def selection_margin(score: float, least: float, alpha: float) -> float:
    """How far above the truth, in standard errors, a score may be, given that it passed ``least``.

    This is the lower limit for a normal variable that is seen only above a threshold. Just above
    the threshold that says nothing, and the limit that holds for all boxes at once is used.
    """
    usual = -scipy.special.ndtri(alpha / 2)
    margin = np.linspace(usual, max(least, usual), 50)
    chance = scipy.special.ndtr(-margin) / scipy.special.ndtr(score - least - margin)
    return float(margin[chance <= alpha / 2 * 1.001].min(initial=margin[-1]))
