"""The multitaper transform."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import scipy

from xprop.kernels import Bins, BoolArray, ComplexArray, FloatArray, IntArray

Detrend = Literal["mean", "linear"] | None
_BLOCK = 2**17  # values transformed in one call: they stay in the processor's cache


def remove_trend(z: ComplexArray, used: BoolArray, detrend: Detrend) -> ComplexArray:
    """A copy of ``z[..., time]``: zero at unused times, less the trend fitted to ``used[time]``."""
    complete = used.all()
    residual = np.array(z if complete else np.where(used, z, 0), order="C")
    weight = 1.0 if complete else used
    if detrend is not None:
        residual -= residual.sum(-1, keepdims=True) / used.sum() * weight
    if detrend == "linear":
        ramp = (np.arange(used.size) - np.flatnonzero(used).mean()) * weight
        before = np.abs(residual).max(-1)
        residual -= (residual * ramp).sum(-1, keepdims=True) / (ramp**2).sum() * ramp
        # A pure trend leaves rounding noise, which must not be analysed as if it were a current.
        residual[np.abs(residual).max(-1) < 1e-12 * before] = 0
    return residual


def eigencoefficients(
    z: ComplexArray,
    tapers: Iterable[FloatArray],
    K: int,
    bins: Bins,
    n_fft: int | None = None,
    classes: int = 1,
) -> ComplexArray:
    """J[..., k, bin] of ``z[..., time]`` at the signed frequencies ``bins / N`` (section II-D).

    ``tapers`` gives the K tapers as blocks ``[k, time]``. The frequencies must be multiples of
    1 / ``n_fft``, by default 1 / N. If Fourier frequencies leave few remainders on division by
    ``classes``, a divisor of N, then each remainder costs only a short FFT.

    Only the bins asked for are kept, so memory follows the band. The factor √Δt is left out.
    """
    n_grid = z.shape[-1]
    n_fft, series = n_fft or n_grid, np.ascontiguousarray(z, complex).reshape(-1, n_grid)
    out = np.empty((len(series), K, bins.size), complex)
    index = np.rint(bins * (n_fft / n_grid)).astype(np.intp) % n_fft
    done = 0
    for block in tapers:
        target, done = out[:, done : done + len(block)], done + len(block)
        if n_fft == n_grid:
            _transform_whole(series, block, index, classes, target)
        else:
            _transform_folded(series, block, index, n_fft, target)
    return out.reshape(*z.shape[:-1], K, bins.size)


def frequency_blocks(bins: Bins, n_grid: int, n_fft: int, count: int) -> list[tuple[IntArray, int]]:
    """Share the positions in ``bins`` among ``count`` or more blocks, each with its ``classes``.

    Interleaved blocks together cost about one transform. If N has no suitable divisor, or the
    frequencies are not Fourier's, each block costs a whole one.
    """
    if count <= 1:
        return [(np.arange(bins.size), 1)]
    divisors = [n for n in range(1, 4 * count + 1) if n_fft % n == 0]
    classes = 2 * count if 2 * count in divisors else divisors[-1]
    remainder = np.rint(bins * (n_fft / n_grid)).astype(np.intp) % classes
    # A frequency's mirror image has the opposite remainder. The two that are their own go together.
    pair = np.minimum(remainder, classes - remainder) * (2 * remainder != classes)
    order = np.argsort(pair, kind="stable")
    return [(np.sort(part), classes) for part in np.array_split(order, min(count, bins.size))]


def rotary_pair(
    z: ComplexArray,
    tapers: Iterable[FloatArray],
    K: int,
    bins: Bins,
    n_fft: int | None = None,
    classes: int = 1,
) -> tuple[ComplexArray, ComplexArray]:
    """A = J(f) and B = conj J(−f), each ``[..., k, bin]``, from one transform (eq. 7)."""
    both = eigencoefficients(z, tapers, K, np.concatenate([bins, -bins]), n_fft, classes)
    a, b = both[..., : bins.size], both[..., bins.size :]
    return a, np.conjugate(b, out=b)


def _transform_whole(
    series: ComplexArray, tapers: FloatArray, index: IntArray, classes: int, out: ComplexArray
) -> None:
    """With several ``classes``, this takes the first step of the FFT for only those wanted."""
    n_grid = series.shape[-1]
    if classes > 1:
        remainders, which = np.unique(index % classes, return_inverse=True)
        turns = -2j * np.pi * remainders[:, None]
        across = np.exp(turns * np.arange(classes) / classes)
        along = np.exp(turns * np.arange(n_grid // classes) / n_grid)
        index = which * (n_grid // classes) + index // classes
    runs, per_call = _runs(index), max(1, _BLOCK // n_grid)
    n_series = max(1, per_call // len(tapers))
    scratch = np.empty((min(per_call, len(series) * len(tapers)), n_grid), complex)
    for k in range(0, len(tapers), per_call):
        # One copy for the real parts and one for the imaginary: real products are twice as fast.
        taper = np.stack(2 * [tapers[k : k + per_call]], -1).reshape(-1, 2 * n_grid)
        for i in range(0, len(series), n_series):
            some = series[i : i + n_series, None]
            tapered = scratch[: len(some) * len(taper)].reshape(len(some), -1, n_grid)
            np.multiply(some.view(float), taper, out=tapered.view(float))
            shape = tapered.shape[:2]
            if classes > 1:
                tapered = across @ tapered.reshape(*shape, classes, -1)
                tapered *= along
            spectrum = scipy.fft.fft(tapered, overwrite_x=True).reshape(*shape, -1)
            for kept, source in runs:
                out[i : i + n_series, k : k + per_call, kept] = (
                    spectrum[..., source]
                    if isinstance(source, slice)
                    else spectrum.take(source, -1)  # faster than indexing
                )


def _transform_folded(
    series: ComplexArray, tapers: FloatArray, index: IntArray, n_fft: int, out: ComplexArray
) -> None:
    """Folding a series modulo L leaves its transform at each j / L as it was."""

    def folded(x: Any) -> Any:
        """``x[row, time]`` as ``[time modulo L, lap, row]``."""
        laps = np.zeros((-(-x.shape[-1] // n_fft) * n_fft, len(x)), x.dtype)
        laps[: x.shape[-1]] = x.T
        return laps.reshape(-1, n_fft, len(x)).transpose(1, 0, 2)

    weights, n_series = folded(tapers).mT, max(4, _BLOCK // (n_fft * len(tapers)))
    for i in range(0, len(series), n_series):
        tapered = (weights @ folded(series[i : i + n_series]).view(float)).view(complex)
        out[i : i + n_series] = scipy.fft.fft(tapered.T).take(index, -1)


def _runs(index: IntArray) -> list[tuple[slice, slice | IntArray]]:
    """Split an index into a few slices, which copy several times faster than it does."""
    cuts = np.r_[0, np.flatnonzero(np.abs(np.diff(index)) != 1) + 1, index.size]
    runs: list[tuple[slice, slice | IntArray]] = []
    if len(cuts) > 5 or index.size == 0:
        return [(slice(None), index)]
    for start, stop in pairwise(cuts):
        first, last = index[start], index[stop - 1]
        step = 1 if last >= first else -1
        end = last + step if last + step >= 0 else None
        straight = abs(last - first) == stop - start - 1
        runs.append(
            (slice(start, stop), slice(first, end, step) if straight else index[start:stop])
        )
    return runs
