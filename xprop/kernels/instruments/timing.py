"""The tide as a clock. A wrong clock shifts the tide's phase, and leaves its amplitude alone.

An unsteady internal tide changes both alike, so the amplitude tells how much of the wandering of
the phase is the ocean's. Times are in samples, and ``per_day`` is the number of samples in a day.
"""

from typing import NamedTuple

import numpy as np
import scipy

from xprop.kernels import BoolArray, ComplexArray, FloatArray, IntArray
from xprop.kernels.preprocess.constituents import CYCLES_PER_DAY
from xprop.kernels.preprocess.harmonic_fit import regressors

_WEEK = 7.38  # days: from springs to neaps, so that every week holds a like share of both
_LEAST_WEEKS = 4
_BLOCKS, _MOST_PARTS = 24, 4  # the weeks of a short record are split, to give the test more terms
_MOST_TERMS = 64
_WEEKS_TO_NAME = 8  # in fewer, the fit of N2 and S2 makes half of all jumps look like drifts
_UNEXPLAINED = 1 / 3  # of the timing's variance: a fault that leaves more is not named
_SLOWEST_SAMPLING = 5.9  # samples a day, which still show the semidiurnal tides
_LINES = ("M2", "K1", "S2", "O1", "N2", "K2", "P1", "Q1")
_NEAR = 0.1  # cycles per day on each side of a line, in which its background is measured
_LEAST_NEAR = 16  # Fourier frequencies: within fewer, a jump's own leakage passes for background
_MOST_SCATTER = 0.35  # of the weekly amplitude's logarithm. Beyond it there is no steady tide.
_NODAL = 0.01  # radians rms in a year: the 18.6-year cycle of the Moon's node turns the tide too
# The second tide agrees to this share, unless its own changes mislead, which they do this often.
_AGREEMENT, _MISLEADING = 0.25, 0.03


class Timing(NamedTuple):
    """How late the tide is ``[week]``, and whether and by how much (rms) a clock made it so."""

    delay: FloatArray
    p_value: float
    error: float


class _Blocks(NamedTuple):
    """The tide in each block of time that has data, over the tide of the whole record."""

    held: IntArray
    change: ComplexArray
    weight: FloatArray
    beats: ComplexArray  # [line, block]: the change that an error in a lesser line would make
    witness: ComplexArray  # the change of a tide of the other species, scaled to the same rate
    rate: float  # radians of phase to a sample of delay


def week_edges(n_times: int, per_day: float, parts: int = 1) -> IntArray:
    """The first sample of each week, or of each of its ``parts``, and then ``n_times``."""
    count = parts * (np.clip(round(n_times / per_day / _WEEK), 1, n_times) if per_day else 1)
    return np.arange(count + 1) * n_times // count


def _faults(times: FloatArray) -> FloatArray:
    """The delays ``[fault, time]`` of a drift, and then of a jump after each time but the last."""
    return np.vstack([(times - times[0]) / np.ptp(times), times > times[:-1, None]])


def simplest_fault(delay: FloatArray) -> list[tuple[int, float]]:
    """The drift, jump or two jumps that describe ``delay[week]`` best; none if they do it badly.

    Each is the week in which it first shows, or 0 for a drift, and its size. NaN is a gap.
    """
    if (held := np.flatnonzero(np.isfinite(delay))).size < _WEEKS_TO_NAME:
        return []
    late, shapes = delay[held] - delay[held].mean(), _faults(held.astype(float))
    shapes -= shapes.mean(1, keepdims=True)
    gram, along = shapes @ shapes.T, shapes @ late
    own, (i, j) = gram.diagonal(), np.add(np.triu_indices(held.size - 1, 2), 1)
    pairs = along[i] ** 2 * own[j] + along[j] ** 2 * own[i] - 2 * along[i] * along[j] * gram[i, j]
    pair = (pairs / (own[i] * own[j] - gram[i, j] ** 2)).argmax()
    fits = []
    for which in [0], [(along**2 / own)[1:].argmax() + 1], [i[pair], j[pair]]:
        sizes = np.linalg.solve(gram[np.ix_(which, which)], along[which])
        left = max(1 - sizes @ along[which] / (late @ late), 1e-6)
        # Schwarz's criterion, counting a size and a date, and as much again for the internal tide.
        cost = held.size * np.log(left) + 2 * np.log(held.size) * (2 * len(which) - (not which[0]))
        fits.append(
            (cost, left, [(x and int(held[x]), y) for x, y in zip(which, sizes, strict=True)])
        )
    _, left, fault = min(fits)
    return fault if left < _UNEXPLAINED else []


def tide_timing(
    z: ComplexArray, known: BoolArray, per_day: float, stride: int = 1
) -> Timing | None:
    """The timing of ``z[time]``, which is ``known`` at every ``stride``-th time or so.

    None if the record is too short or the tide too weak to tell.
    """
    rate = per_day / stride
    if rate < _SLOWEST_SAMPLING or (weeks := known.sum() / rate / _WEEK) < _LEAST_WEEKS:
        return None
    parts = min(int(np.ceil(_BLOCKS / weeks)), _MOST_PARTS)
    edges = week_edges(z.size, per_day, parts)
    if (blocks := _demodulate(z, known, per_day, stride, edges)) is None:
        return None
    held, starts = np.unique(blocks.held // parts, return_index=True)
    weekly = np.add.reduceat(blocks.change * blocks.weight, starts)
    weekly = np.log(weekly / np.add.reduceat(blocks.weight, starts))
    gain, phase = weekly.real, np.unwrap(weekly.imag)
    if held.size < _LEAST_WEEKS or not gain.std() < _MOST_SCATTER:
        return None
    delay = np.full((edges.size - 1) // parts, np.nan)
    delay[held] = (phase.mean() - phase) / blocks.rate

    around = (gain + 1j * phase).repeat(np.diff(starts, append=blocks.held.size))
    changes = around + blocks.change / np.exp(around) - 1  # the logarithm, which noise cannot wrap
    years = np.ptp(held) * _WEEK / 365
    jumps = blocks.rate * np.outer([-1, 1], [stride, per_day / 24]).ravel()  # a row, or an hour
    factor = _bayes_factor(changes, blocks.beats, _NODAL * min(years, 5), jumps)
    # By Markov's inequality, a sound clock gives a factor of B or more with a chance under 1/B.
    p_value = 1 / max(factor * _testimony(blocks.witness, around.imag), 1)
    return Timing(delay, p_value, np.sqrt(max(phase.var() - gain.var(), 0)) / blocks.rate)


def _demodulate(
    z: ComplexArray, known: BoolArray, per_day: float, stride: int, edges: IntArray
) -> _Blocks | None:
    """Fit the tide, and compare the record with it between the ``edges``."""
    lag = stride * max(round(per_day / stride / 8), 1)  # over three hours, to flatten the spectrum
    pairs = np.append(known[lag:] & known[:-lag], np.zeros(lag, bool))
    covered = stride * np.add.reduceat(pairs, edges[:-1], dtype=float)
    index = np.flatnonzero(covered > np.diff(edges) / 2)
    if index.size < _LEAST_WEEKS:
        return None
    steps = np.zeros_like(z)
    np.subtract(z[lag:], z[:-lag], out=steps[:-lag], where=pairs[:-lag])
    steps /= np.abs(steps).max() or 1
    lines = np.array([CYCLES_PER_DAY[name] for name in _LINES]) / per_day
    lines = lines[~np.tril(np.abs(lines[:, None] - lines) * covered.sum() < 0.9, -1).any(1)]
    basis = regressors(lines, z.size)
    basis *= pairs
    parts = steps.view(float).reshape(-1, 2)
    spans = [slice(edges[i], edges[i + 1]) for i in index]
    gram = np.array([basis[:, x] @ basis[:, x].T for x in spans])
    data = np.array([basis[:, x] @ parts[x] for x in spans]).view(complex)[..., 0]
    fit = np.linalg.lstsq(gram.sum(0), data.sum(0), rcond=1e-8)[0]
    residual = steps - fit.real @ basis - 1j * (fit.imag @ basis)
    weighted, diurnal = _over_noise(fit.reshape(-1, 2), residual, lines, per_day)

    def project(chosen: BoolArray) -> tuple[ComplexArray, ComplexArray]:
        """The residual ``[block]`` and the fitted ``[line, block]``, along the chosen lines.

        The real part is in phase with those lines, and the imaginary part ahead of them.
        """
        template = weighted * chosen[:, None]
        both = np.stack([template, template[:, ::-1] * [1, -1]]).reshape(2, -1).conj()
        each = ((both @ gram) * fit).real.reshape(index.size, 2, -1, 2).sum(-1).T
        each = each[:, 0] + 1j * each[:, 1]
        return (data @ both.T).real @ [1, 1j] - each.sum(0), each

    # The diurnal and the semidiurnal tides together would be more precise, but their beat would
    # copy an internal tide's phase into terms that the test takes for independent.
    chosen = (lines < 1.5 / per_day) == diurnal
    seen, each = project(chosen)
    weight = each.real.sum(0)
    if (clear := weight > 0).sum() < _LEAST_WEEKS:  # the fitted lines can cancel at neaps
        return None
    seen, each, weight = seen[clear], each[:, clear], weight[clear]
    rate = 2 * np.pi * each.real.sum(1) @ lines / weight.sum()
    beats = each[np.flatnonzero(chosen)[1:]] / weight
    line = 0 if diurnal else _LINES.index("O1")  # which has no large neighbour, as K1 has P1
    witness, own = project(np.arange(lines.size) == line)
    witness *= rate / (2 * np.pi * lines[line]) / (own[line].real.mean() or 1)
    return _Blocks(index[clear], 1 + seen / weight, weight, beats, witness[clear], rate)


def _over_noise(
    fit: ComplexArray, residual: ComplexArray, lines: FloatArray, per_day: float
) -> tuple[ComplexArray, bool]:
    """Each sense of ``fit[line, (cosine, sine)]`` over its noise, and if the diurnal is clearer."""
    n = scipy.fft.next_fast_len(residual.size)
    spectrum, reach = scipy.fft.fft(residual, n), max(int(_NEAR / per_day * n) + 1, _LEAST_NEAR)
    bins = np.rint(np.outer(lines[:2], [n, -n])).astype(int)[..., None] + np.arange(-reach, reach)
    diurnal = (lines < 1.5 / per_day).astype(int)
    noise = np.median(np.abs(spectrum[bins % n]) ** 2, -1)[diurnal] + 1e-20
    turning = np.array([[1, 1], [-1j, 1j]]) / np.sqrt(2)  # [(cosine, sine), sense]
    rotary = fit @ turning
    clarity = np.bincount(diurnal, lines**2 * (np.abs(rotary) ** 2 / noise).sum(-1))
    return (rotary / noise) @ turning.conj().T, bool(clarity.argmax())


def _testimony(witness: ComplexArray, phase: FloatArray) -> float:
    """The Bayes factor from a second tide. A clock delays it as much as the first: a slope of 1."""
    phase = phase - phase.mean()
    slope = witness @ phase / (spread := phase @ phase + 1e-20)
    variance = np.var(witness - slope * phase) / 2 / spread + slope.real**2 / 2
    faulty, sound = variance + _AGREEMENT**2, variance + 1
    exponent = (slope.imag**2 / sound - (slope.imag - 1) ** 2 / faulty) / 2
    return float(_MISLEADING + (1 - _MISLEADING) * np.sqrt(sound / faulty) * np.exp(exponent))


def _bayes_factor(
    changes: ComplexArray, beats: ComplexArray, least_change: float, jumps: FloatArray
) -> float:
    """The odds of a faulty clock, given the logarithms of the ``changes[block]``.

    With a sound clock, the slow cosine terms of amplitude and phase share one spectrum: noise, and
    an internal tide of unknown size and speed. The evidence is averaged over those spectra. The
    fit has taken up any mixture of the ``beats[line, block]``, so they count for nothing. Half of
    all single jumps are taken to have one of the usual sizes, ``jumps``, in radians.
    """
    times = np.linspace(-1, 1, changes.size)
    # A jump in the first or the last block cannot be told from one odd value.
    faults = 1j * np.delete(_faults(times), [1, -1], 0)
    beats = np.vstack([beats, beats[:2] * times])  # lines that were not resolved change them slowly
    terms = scipy.fft.dct(np.vstack([beats, 1j * beats, changes, faults]), norm="ortho")
    terms = np.ascontiguousarray(terms[:, 1 : _MOST_TERMS + 1]).view(float)  # amplitude, phase, …
    rows, shapes = np.split(terms, [2 * len(beats) + 1])
    order, is_phase = np.divmod(np.arange(2, terms.shape[1] + 2), 2)
    freedom = order.size - 2 * len(beats)
    if freedom < 4:
        return 1

    def evidence(variance: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The log likelihood with its scale integrated out, and the Cholesky factor of the rows."""
        gram = (1 / variance) @ (rows[:, None] * rows).reshape(-1, order.size).T
        gram[..., -1] += least_change**2 * changes.size / variance[..., 0]
        gram[..., :: len(rows) + 1] *= 1 + 1e-9
        factor = np.linalg.cholesky(gram.reshape(*gram.shape[:-1], len(rows), -1))
        pivots = np.log(np.diagonal(factor, 0, -2, -1))
        volume = np.log(variance).sum(-1) / 2 + pivots[..., :-1].sum(-1)
        return -volume - freedom * pivots[..., -1], factor

    ratio = (order / np.geomspace(0.7, order[-1], 6)[:, None]) ** 2
    slopes = np.vstack([1 / (1 + ratio), np.exp(-ratio)])
    variance = 1 + (np.logspace(-1, 6, 12)[:, None, None] * slopes).reshape(-1, order.size)
    sound, factor = evidence(variance)

    sizes = np.logspace(1, 5, 4)[:, None, None]  # the fault's variance over that of its estimate
    along = np.linalg.inv(factor) @ ((rows / variance[:, None]) @ shapes.T)
    free = (1 / variance) @ shapes.T**2 * (1 + 1e-9) - (along[:, :-1] ** 2).sum(1)
    explained = along[:, -1] ** 2 / free * sizes / (1 + sizes)
    single = sound[:, None] - (np.log1p(sizes) + freedom * np.log1p(-explained)) / 2
    shift = jumps[:, None, None] / factor[:, -1, -1:]
    usual = sound[:, None] - freedom / 2 * np.log1p(shift * (shift * free - 2 * along[:, -1]))
    # Several jumps, or a rate that changes, are taken as a random walk.
    several, _ = evidence(variance + sizes * variance[:, :1] * is_phase / order**2)

    top = max(x.max() for x in (sound, single, usual, several))
    kinds = sound, single[..., 0], single[..., 1:], usual[..., 1:], several
    null, *faulty = (np.exp(x - top).mean() for x in kinds)
    return float(np.average(faulty, weights=[2, 1, 1, 2]) / (null + 1e-300))
