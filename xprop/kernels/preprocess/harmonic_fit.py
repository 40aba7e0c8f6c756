"""Least squares on sinusoids, for blocks ``z[record, channel, time]``.

A line may lie above the Nyquist frequency: its cosine and sine are then those of its alias.
A last axis ``sense`` holds the anticlockwise part, at +f, and then the clockwise one, at −f.
"""

from collections.abc import Iterator
from math import isqrt
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from xprop.kernels import BoolArray, ComplexArray, FloatArray, IntArray
from xprop.kernels.multitaper.eigencoefficients import Detrend
from xprop.kernels.preprocess.gaps import span

NEIGHBOURS = 24  # independent periodogram ordinates that estimate the noise under a line
WEIGHT_BLOCK = 8  # samples that share a weight, which makes the normal equations quick to form
_REACHES = NEIGHBOURS * np.array([0.55, 0.65, 0.8, 1, 1.3, 2, 3])  # tried in turn, to either side


def alias(lines: FloatArray) -> FloatArray:
    """The frequencies from 0 to ½ cycle per sample at which these ``lines`` appear."""
    return np.abs(lines - np.rint(lines))


def both_senses(lines: FloatArray) -> FloatArray:
    """+f and −f for each of the ``lines`` in turn, from −½ to ½ cycle per sample."""
    return np.outer(lines - np.rint(lines), [1, -1]).ravel()


def regressors(lines: ArrayLike, n_grid: int, detrend: Detrend = None) -> FloatArray:
    """Rows ``[row, time]``: the cosine and the sine of each line, which span ±f; then the trend."""
    coarse, fine = _phase_factors(np.asarray(lines, float), n_grid)
    count, degrees = 2 * fine.shape[1], {None: 0, "mean": 1, "linear": 2}[detrend]
    rows = np.ones((count + degrees, n_grid))
    for i in range(0, count, 2):
        wave = np.outer(coarse[:, i // 2], fine[:, i // 2]).ravel()[:n_grid]
        rows[i], rows[i + 1] = wave.real, wave.imag
    rows[count + 1 :] = np.linspace(-1, 1, n_grid)
    return rows


class HarmonicFit:
    """Least squares on each record's ``removed[record, line]`` lines, jointly with the trend."""

    def __init__(
        self, lines: FloatArray, removed: BoolArray, n_grid: int, detrend: Detrend
    ) -> None:
        self._lines = removed.any(0)
        self._basis = regressors(lines[self._lines], n_grid, detrend)
        rows = removed.any(1, keepdims=True).repeat(len(self._basis), 1)
        rows[:, : 2 * self._lines.sum()] = removed[:, self._lines].repeat(2, 1)
        self._batches = list(by_count(rows))

    def subtract(self, z: ComplexArray, weight: FloatArray | BoolArray) -> ComplexArray:
        """Take the fit from ``z`` in place, for a ``weight[time]`` or one shaped like ``z``.

        Real weights must be constant over the times that count in each `WEIGHT_BLOCK`.
        Gives the amplitudes ``[record, channel, line, sense]``.
        """
        basis, parts = self._basis, np.empty((*z.shape[:-1], 2, z.shape[-1]))
        np.multiply(z.real, weight, out=parts[..., 0, :])
        np.multiply(z.imag, weight, out=parts[..., 1, :])
        flat = parts.reshape(-1, z.shape[-1])
        products = (flat @ basis.T).reshape(*parts.shape[:-1], -1)
        solution, gram = np.zeros(products.shape), _gram(basis, weight)
        for records, rows in self._batches:
            own, pairs = products[records, :, :, rows], (rows[..., None], rows[:, None])
            if weight.ndim > 1:  # a matrix for each channel
                matrices = np.moveaxis(gram[records[..., None], :, *pairs], -1, 1)
                found = _solve(matrices, own.swapaxes(1, 2)).swapaxes(1, 2)
            else:
                found = _solve(gram[pairs], own.reshape(*rows.shape, -1)).reshape(own.shape)
            solution[records, :, :, rows] = found
        np.matmul(solution.reshape(len(flat), -1), basis, out=flat)
        z.real -= parts[..., 0, :]
        z.imag -= parts[..., 1, :]

        count, both = 2 * self._lines.sum(), solution[..., 0, :] + 1j * solution[..., 1, :]
        cosine, sine = both[..., :count:2], both[..., 1:count:2]
        amplitudes = np.zeros((*z.shape[:-1], self._lines.size, 2), complex)
        amplitudes[:, :, self._lines] = np.stack([cosine - 1j * sine, cosine + 1j * sine], -1) / 2
        return amplitudes


def by_count(active: BoolArray) -> Iterator[tuple[IntArray, IntArray]]:
    """The ``[record, 1]`` that have as many ``active[record, row]`` rows, and those rows."""
    counts = active.sum(1)
    for count in np.unique(counts[counts > 0]):
        records = np.flatnonzero(counts == count)
        yield records[:, None], active[records].nonzero()[1].reshape(-1, count)


class Projector:
    """Products of ``z[..., time]`` with many ``lines``, without ever holding their sinusoids."""

    def __init__(self, z: ComplexArray, lines: FloatArray) -> None:
        self._shape = z.shape
        self._coarse, self._fine = _phase_factors(lines, z.shape[-1], z.size // z.shape[-1])
        self._parts = np.zeros((2, *z.shape[:-1], len(self._coarse) * len(self._fine)))
        self._parts[0, ..., : z.shape[-1]], self._parts[1, ..., : z.shape[-1]] = z.real, z.imag

    def products(self) -> ComplexArray:
        """Σ z exp(−2πift) as ``[..., column]``, for f in `both_senses` of the lines."""
        sums = self._parts.reshape(-1, len(self._fine)) @ self._fine.view(float)
        sums = sums.view(complex).reshape(2, -1, *self._coarse.shape)
        u, v = np.einsum("psal,al->psl", sums, self._coarse)
        return np.stack([u.conj() + 1j * v.conj(), u + 1j * v], -1).reshape(*self._shape[:-1], -1)

    def residual(self, amplitudes: ComplexArray) -> ComplexArray:
        """The series less the waves with these ``amplitudes[..., column]``."""
        plus, minus = amplitudes[..., ::2].conj(), amplitudes[..., 1::2]
        waves = np.stack([plus + minus, 1j * (plus - minus)])[..., None, :] * self._coarse.conj()
        fitted = waves.reshape(-1, plus.shape[-1]).view(float) @ self._fine.view(float).T
        parts, fitted = (
            x.reshape(self._parts.shape)[..., : self._shape[-1]] for x in (self._parts, fitted)
        )
        residual = np.empty(self._shape, complex)
        np.subtract(parts[0], fitted[0], out=residual.real)
        np.subtract(parts[1], fitted[1], out=residual.imag)
        return residual


def overlaps(used: BoolArray, frequency: FloatArray) -> ComplexArray:
    """The Gram matrix Σ exp 2πi(g − f)t as ``[f, g]``, over the ``used[time]`` times.

    Each run of times gives a geometric series.
    """
    edges, half_turn = run_edges(used), np.exp(1j * np.pi * frequency)
    at_edges = np.exp(2j * np.pi * np.outer(frequency, edges - 0.5))
    sine = np.outer(half_turn.conj(), half_turn).imag
    # Where the terms are all but equal, the closed form would be 0/0.
    row, column = np.nonzero(np.abs(sine) * used.size < 1e-5)
    sine[row, column] = 1
    gram = (at_edges.conj() * (-1) ** np.arange(edges.size) * 0.5j) @ at_edges.T * (1 / sine)
    slope = (frequency[column] - frequency[row] + 0.5) % 1 - 0.5
    gram[row, column] = used.sum() * np.exp(2j * np.pi * slope * np.flatnonzero(used).mean())
    return gram


def run_edges(used: BoolArray) -> IntArray:
    """The first time of each run of ``used[time]`` samples and the time after it, in turn."""
    padded = np.concatenate([[False], used, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1])


def noise_under(
    residual: ComplexArray,
    used: BoolArray,
    frequency: FloatArray,
    fitted: BoolArray,
    coloured: bool = False,
) -> tuple[FloatArray, FloatArray]:
    """The density ``[record, channel, column]`` of a fit's residual around each signed frequency.

    Also gives how many independent ordinates that rests on: each of the ``fitted[record, column]``
    has emptied one. A ``coloured`` spectrum is levelled for the average, by one autoregression.
    """
    residual = residual[..., span(used)]
    size, n_used = scipy.fft.next_fast_len(residual.shape[-1]), used.sum()
    reach = np.minimum(np.ceil(_REACHES * size / n_used), (size - 1) // 2).astype(np.intp)
    centre = np.rint(frequency * size).astype(np.intp)
    apart = np.abs((centre[:, None] - centre + size // 2) % size - size // 2)
    emptied = fitted.astype(np.float32) @ (apart <= reach[:, None, None]).astype(np.float32)
    free = (2 * reach[:, None, None] + 1) * n_used / size - emptied  # [reach, record, column]
    choice = np.minimum((free < NEIGHBOURS).sum(0), reach.size - 1)[:, None]
    free, reach = np.take_along_axis(free.swapaxes(0, 1), choice, 1).clip(0.5), reach[choice]

    spectrum = scipy.fft.fft(residual, size)
    power, response = spectrum.real**2 + spectrum.imag**2, np.ones(1)
    if coloured:
        angle = 2 * np.pi * np.arange(size) / size
        waves = np.array([np.ones(size), np.cos(angle), np.sin(angle)])
        total, cosine, sine = np.moveaxis(power @ waves.T + np.finfo(float).tiny, -1, 0)
        a, b = cosine / total, sine / total
        weights = np.stack([1 + 1e-12 + a**2 + b**2, -2 * a, -2 * b], -1)
        power, response = power * (weights @ waves), weights @ waves[:, centre]
    running = np.cumsum(power, -1, out=power)

    def below(end: IntArray) -> FloatArray:
        return np.take_along_axis(running, end % size, -1) + end // size * running[..., -1:]

    total = (below(centre + reach) - below(centre - reach - 1)).clip(0)
    return total / (size * free * response), free


def _gram(basis: FloatArray, weight: FloatArray | BoolArray) -> FloatArray:
    """The products ``[..., row, row]`` of ``basis[row, time]`` under each ``weight[..., time]``."""
    rows: NDArray[Any] = weight.reshape(-1, weight.shape[-1])
    anyone, size = np.logical_or.reduce(rows), len(basis)
    whole = basis if anyone.all() else basis * anyone
    if weight.dtype == bool:  # the series differ only in a few short gaps
        some = anyone & ~rows.all(0)
        gram = whole @ whole.T - (basis[:, some] * ~rows[:, None, some]) @ basis[:, some].T
    elif len(rows) < 2 * WEIGHT_BLOCK or size**2 * anyone.size > 2**25:
        gram = np.array([part @ part.T for part in (basis * np.sqrt(row) for row in rows)])
    else:  # many short series share the products in each block
        padded = np.pad(whole, [(0, 0), (0, -anyone.size % WEIGHT_BLOCK)])
        blocks = padded.reshape(size, -1, WEIGHT_BLOCK).swapaxes(0, 1)
        starts = np.arange(0, anyone.size, WEIGHT_BLOCK)
        counts = np.add.reduceat(anyone, starts, dtype=float).clip(1)
        gram = (
            np.add.reduceat(rows, starts, -1) / counts @ (blocks @ blocks.mT).reshape(-1, size**2)
        )
    return gram.reshape(*weight.shape[:-1], size, size)


def _solve(gram: FloatArray, products: FloatArray) -> FloatArray:
    # Lines that the record cannot tell apart leave the matrix singular to rounding.
    diagonal = np.einsum("...ii->...i", gram)
    diagonal += 1e-14 * diagonal.max(-1, keepdims=True)
    return np.asarray(np.linalg.solve(gram, products), float)


def _phase_factors(
    lines: FloatArray, n_grid: int, n_series: int = 1
) -> tuple[ComplexArray, ComplexArray]:
    """exp(2πift) as ``[t, line]`` on a coarse and a fine grid, whose sums give every time."""
    laps = -(-n_grid // (2 * isqrt(n_grid * n_series)))
    side = -(-n_grid // laps)
    coarse, fine = (
        np.vander(np.exp(2j * np.pi * step * lines), count, increasing=True).T.copy()
        for step, count in ((side, laps), (1, side))
    )
    return coarse, fine
