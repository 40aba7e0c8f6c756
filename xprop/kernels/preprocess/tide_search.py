"""Which of the `SOUGHT_CONSTITUENTS` must be fitted, so that no steady tide is left in a record.

The null needs no resolution, only that the tide lies in the span of the fit. So the lines are put
in order of what each usually adds to those before it, and made orthogonal in that order. A line
that stands apart is taken if an F-test finds it. Each species (diurnal, semidiurnal, …) is then
followed down its order for as long as its lines, together, hold more than noise.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from xprop.kernels import BoolArray, ComplexArray, FloatArray, IntArray
from xprop.kernels.preprocess import autoregression
from xprop.kernels.preprocess.constituents import (
    MAIN_CONSTITUENTS,
    SEASONS,
    SOUGHT_CONSTITUENTS,
    USUAL_SIZE,
)
from xprop.kernels.preprocess.gaps import interpolate_linearly, span, usual_step
from xprop.kernels.preprocess.harmonic_fit import (
    NEIGHBOURS,
    HarmonicFit,
    Projector,
    alias,
    both_senses,
    noise_under,
    overlaps,
)

_MAIN = np.isin(SOUGHT_CONSTITUENTS, MAIN_CONSTITUENTS + SEASONS)
_FALSE_DETECTION = 0.05  # the chance of finding any line in a record that has none
_LEADING = 6  # lines taken out at first, so that the tide shapes neither the filter nor the filling
_NEGLIGIBLE = 1e-8  # of M2's energy. To drop a line that adds less keeps the fit well conditioned
_DISTINCT = 0.1  # of a line's energy: with this much outside the earlier ones, it is tested alone
# Standard deviations above the noise that the lines of a species must average. In simulations, half
# of this cost a true band much of its power, and twice this began to leave tide behind.
_PRICE = 2
_MARGIN = 25  # a line too weak for the F-test is allowed five times its usual size
_COMMON_SPECIES = (1, 2, 3, 4, 6)  # these are followed even if none of their lines stands out
_STEEP = 0.9  # the correlation of neighbours above which a series is differenced again


class _Candidates(NamedTuple):
    """The lines that some times can support, and their waves: a column for each sense."""

    lines: IntArray  # in order; the mean, which comes first, is not listed
    gram: ComplexArray  # [column, column], of the mean and the lines
    to_orthonormal: ComplexArray  # [column, column]; zero for a column that adds nothing
    expected: FloatArray  # [line]: the energy that it usually adds
    distinct: BoolArray  # [line]


def find_tides(z: ComplexArray, holes: BoolArray, used: BoolArray, lines: FloatArray) -> BoolArray:
    """Which ``[record, line]`` to remove from ``z[record, channel, time]``, zero at unused times.

    ``lines`` are the sought constituents in cycles per sample. ``holes`` are short gaps.
    """
    found, key = np.zeros((len(z), lines.size), bool), tuple(lines.tolist())
    pairs = _with_a_past(used)
    leading = _candidates((used if pairs is None else pairs).tobytes(), key).lines[:_LEADING]
    if not leading.size:
        return found
    rest = z.copy()
    fit = HarmonicFit(lines[leading], np.ones((len(z), leading.size), bool), used.size, "mean")
    amplitudes = fit.subtract(rest, used & ~holes if holes.any() else used)
    rest[..., ~used] = 0
    rest = interpolate_linearly(rest, holes, used)
    for records, white, known, response in _whitened(rest, used, both_senses(lines[leading])):
        tide = amplitudes[records].reshape(response.shape) * response
        if (candidates := _candidates(known.tobytes(), key)).lines.size:
            energy, freedom = _energies(white, tide, leading, known, lines, candidates)
            found[np.ix_(records, candidates.lines)] = _chosen(energy, freedom, lines, candidates)
    return found


def _with_a_past(known: BoolArray) -> BoolArray | None:
    """The ``known`` times that follow another; None if they are too few to filter with."""
    pairs = known & np.append(False, known[:-1])
    return pairs if 2 * pairs.sum() >= known.sum() else None


def _whitened(
    z: ComplexArray, used: BoolArray, frequency: FloatArray
) -> Iterator[tuple[IntArray, ComplexArray, BoolArray, ComplexArray]]:
    """Records, their roughly white series, its times, and the filter's response at ``frequency``.

    Leakage from the low frequencies would hide the lines. A longer autoregression would fit the
    lines themselves, so what one term leaves smooth is differenced.
    """
    records, delay = np.arange(len(z)), np.exp(-2j * np.pi * frequency)
    if (known := _with_a_past(used)) is None:
        yield records, z, used, np.ones((*z.shape[:2], delay.size), complex)
        return
    taps = autoregression.whitening_filter(z, used, order=1)
    white, response = np.zeros_like(z), taps @ np.vander(delay, taps.shape[-1], True).T
    white[..., taps.shape[-1] - 1 :] = autoregression.prediction_error(z, taps)
    for _ in range(2):
        white[..., ~known] = 0
        memory = np.vecdot(white[..., :-1], white[..., 1:]).real
        steep = (memory > _STEEP * np.vecdot(white, white).real).any(-1)
        if not steep.any() or (fewer := _with_a_past(known)) is None:
            break
        if not steep.all():
            yield records[~steep], white[~steep], known, response[~steep]
        records, known, response = records[steep], fewer, response[steep] * (1 - delay)
        white = np.diff(white[steep], prepend=0) * known
    yield records, white, known, response


@lru_cache(maxsize=4)  # the points of a model's grid share their times
def _candidates(used_bytes: bytes, line_values: tuple[float, ...]) -> _Candidates:
    used, lines = np.frombuffer(used_bytes, bool), np.array(line_values)
    count, length = used.sum(), used[span(used)].size
    sought = np.flatnonzero(_worth_seeking(lines, length, step := usual_step(used)))
    gram = overlaps(used, both_senses(np.append(0, lines[sought])))
    size = np.append([2 * USUAL_SIZE.max(), 0], USUAL_SIZE[sought].repeat(2))
    # Cholesky's pivots take next the wave that usually adds the most to those before it.
    scaled = gram * np.outer(size, size / count)
    factor, pivots, rank, _ = scipy.linalg.lapack.zpstrf(scaled, tol=_NEGLIGIBLE, lower=True)
    pivots = pivots[:rank] - 1
    order = pivots[np.sort(np.unique(pivots // 2, return_index=True)[1])] // 2
    # Most samples, and most frequencies among the tides, must be left to measure the noise.
    order = order[: 1 + int(min(count / 5, max(2 * count * lines[0], 3)))]
    rank = np.append(np.isin(pivots // 2, order), False).argmin()
    pivots, factor = pivots[:rank], np.tril(factor[:rank, :rank]) * np.sqrt(count)
    to_orthonormal, added = np.zeros(gram.shape, complex), np.zeros(size.size)
    inverse = scipy.linalg.lapack.ztrtri(factor, lower=True)[0]
    to_orthonormal[np.ix_(pivots, pivots)] = inverse * size[pivots]
    added[pivots] = factor.diagonal().real ** 2 / count

    columns = np.ix_(*2 * [(2 * order[:, None] + [0, 1]).ravel()])
    expected, chosen = added.reshape(-1, 2)[order[1:]].mean(1), sought[order[1:] - 1]
    distinct = expected > _DISTINCT * USUAL_SIZE[chosen] ** 2
    distinct &= alias(lines[chosen]) * length >= 1
    # What stands at the alias of a lesser line is more likely some slow cycle of the sea's own.
    distinct &= _MAIN[chosen] | (lines[chosen] * step < 0.5)
    return _Candidates(chosen, gram[columns], to_orthonormal[columns], expected, distinct)


def _worth_seeking(lines: FloatArray, length: int, step: int) -> BoolArray:
    """All the ``lines`` but the slow ones that a record of this ``length`` would mistake."""
    fast = _species(lines) > 0
    # The long-period tides are weak and lie on a red slope, so they need neighbours on both sides.
    sought = fast | (lines * length >= NEIGHBOURS / 2)
    for season in map(SOUGHT_CONSTITUENTS.index, SEASONS):  # only in place of a main line's alias
        distance = np.abs(alias(lines[_MAIN & fast] * step) - alias(lines[season] * step)) / step
        sought[season] = distance.min() < min(1 / length, lines[season] / 4)
    return sought


def _species(lines: FloatArray) -> IntArray:
    """The cycles in a lunar day, rounded. The first of the ``lines`` is M2."""
    return np.rint(2 * lines / lines[0]).astype(np.intp)


def _energies(
    white: ComplexArray,
    tide: ComplexArray,
    leading: IntArray,
    known: BoolArray,
    lines: FloatArray,
    candidates: _Candidates,
) -> tuple[FloatArray, FloatArray]:
    """What each ``[record, channel, line, sense]`` adds, over the noise; and the noise's freedom.

    ``tide[..., column]`` holds the amplitudes of the ``leading`` lines, which ``white`` lacks.
    """
    own, basis = np.append(0, lines[candidates.lines]), candidates.to_orthonormal
    projector, shape = Projector(white, own), (*white.shape[:2], -1, 2)
    parts = projector.products().reshape(-1, len(basis)) @ basis.T
    residual = projector.residual((parts @ basis.conj()).reshape(*white.shape[:2], -1))
    residual[..., ~known] = 0
    noise, freedom = noise_under(residual, known, both_senses(own), basis.diagonal()[None] != 0)

    where, which = np.nonzero(candidates.lines[:, None] == leading)
    columns = np.ravel(2 + 2 * where[:, None] + np.arange(2)).astype(np.intp)
    tide = tide.reshape(len(parts), -1, 2)[:, which].reshape(len(parts), -1)
    parts += tide @ (basis @ candidates.gram[:, columns]).T
    energy = (parts.real**2 + parts.imag**2).reshape(noise.shape)
    rounding = 1e-18 * energy.sum(-1, keepdims=True) + np.finfo(float).tiny
    return (energy / (noise + rounding)).reshape(shape)[:, :, 1:], freedom.reshape(-1, 2)[1:]


def _chosen(
    energy: FloatArray, freedom: FloatArray, lines: FloatArray, candidates: _Candidates
) -> BoolArray:
    """Which ``[record, candidate]`` to fit, from `_energies`."""
    n_channels, distinct = energy.shape[1], candidates.distinct
    p_value = ((1 + energy.max(1) / freedom) ** -freedom).min(-1)  # F on 2 and 2·freedom
    # The main lines share half of the level, so that the many lesser ones do not hide them.
    main = _MAIN[candidates.lines]
    tests = np.where(main, (main & distinct).sum(), (~main & distinct).sum()) * 4 * n_channels
    found = distinct & (p_value * tests < _FALSE_DETECTION)

    # Noise gives each sense a mean of 1, which scatters less the more channels it is taken over.
    mean, scatter = energy.mean(1).sum(-1), n_channels**-0.5
    gain = np.where(found, 0, mean - 2 * (1 + _PRICE * scatter))
    species = _species(lines)[candidates.lines]
    tidal = found[:, species > 0].any(1)
    for kind in np.unique(species[found.any(0) | np.isin(species, _COMMON_SPECIES)]):
        own = np.flatnonzero(species == kind)
        present = found[:, own].any(1)
        strength = np.maximum((mean * found)[:, own].sum(1), 1)[:, None]
        likely = _MARGIN * strength * candidates.expected[own] > candidates.expected[own[0]]
        total = np.where(likely, gain[:, own].cumsum(1), -np.inf)
        # A species with no clear line must pay more, which chance does about once in a hundred.
        threshold = np.where(present, 0, np.where(tidal & (kind in _COMMON_SPECIES), 1, np.inf))
        follow = (total.max(1) > threshold * scatter) & (kind > 0)
        found[:, own] |= follow[:, None] & (np.arange(own.size) <= total.argmax(1)[:, None])
    return found
