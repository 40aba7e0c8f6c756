"""The frequencies that a filter or an interpolation has emptied.

A filter leaves a fall that is steeper than any sea's. A running mean or a linear interpolation
leaves narrow valleys, at the multiples of one frequency. Each is sought in one periodogram.
"""

from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import NDArray

from xprop.kernels import BoolArray, ComplexArray, FloatArray, IntArray
from xprop.kernels.preprocess.gaps import interpolate_linearly

NYQUIST = 0.5
_LEAST_SAMPLES = 128
_BLOCK = 4  # Fourier frequencies that are averaged, with their negatives: about 5 independent ones
# Levels are natural logarithms of power. A sea's spectrum falls as f⁻² or f⁻³, and a model's as
# f⁻⁶ at most. A filter's must lose this much more than that.
_STEEPEST, _FALL = 6, np.log(25)
_EDGE = np.log(5)  # the pass band ends where the spectrum has lost this much more than a sea's
# In so few blocks a strong tide hides the background, and looks like a pass band. A fall there must
# reach a floor, as a share of the mean power, that no instrument's noise allows.
_CROWDED, _QUIETEST = 10, 1e-6
_SIDE = 7  # blocks on each side of a valley, whose median it is measured from
# Noise dips this far below both sides in about one block of 400. The depths beyond that must add up
# to `_DEEP`: in three blocks side by side, or in all blocks after an allowance for each.
_DIP, _DEEP, _ALLOWANCE = np.log(6), 4.0, 0.003


def frequency_limit(z: ComplexArray, used: BoolArray, stride: int = 1) -> FloatArray:
    """The highest frequency that is left in each ``z[..., time]``; `NYQUIST` if all are.

    The longest stretch of ``used[time]`` is looked at, at every ``stride``-th time. NaN in it is a
    short gap.
    """
    if (stretch := _longest_stretch(z, used, stride)).shape[-1] < _LEAST_SAMPLES:
        return np.full(z.shape[:-1], NYQUIST)
    level, scatter = _levels(stretch)
    blocks = np.minimum(_start_of_fall(level), _below_valleys(level / scatter))
    limit = blocks.reshape(z.shape[:-1]) * _BLOCK / stretch.shape[-1]
    return np.where(limit < NYQUIST, limit / stride, NYQUIST)


def rough_spectrum(
    z: ComplexArray, used: BoolArray, stride: int, frequency: FloatArray
) -> FloatArray:
    """What `frequency_limit` sees in ``z[time]``: the density at ±``frequency``, for a figure."""
    if (n := (stretch := _longest_stretch(z, used, stride)).shape[-1]) < _LEAST_SAMPLES:
        return np.full(frequency.size, np.nan)
    power = np.exp(_levels(stretch)[0][0].astype(float))
    step = _BLOCK / n / stride
    # `_levels` scaled the series, and the square of its taper has a mean of 3/8.
    density = power * np.sum(np.abs(stretch - stretch[:, :1]) ** 2) / (3 / 8 * n**2 * step)
    middles = NYQUIST / stride - step * (np.arange(power.size)[::-1] + 0.5)
    _, starts = np.unique(np.searchsorted(frequency, middles), return_index=True)
    x, y = (np.add.reduceat(a, starts) / np.diff(starts, append=a.size) for a in (middles, density))
    smooth = np.exp(np.interp(frequency, x, np.log(y + 1e-300), left=np.nan))
    return np.where(frequency <= NYQUIST / stride, smooth, np.nan)


def _longest_stretch(z: ComplexArray, used: BoolArray, stride: int) -> ComplexArray:
    """As ``[series, time]``, with its short gaps bridged, and of a length that transforms fast."""
    own = slice(used.argmax(), None, stride)
    edges = np.flatnonzero(np.diff(used[own], prepend=False, append=False)).reshape(-1, 2)
    start, stop = edges[np.diff(edges).argmax()] if edges.size else (0, 1)
    n = scipy.fft.prev_fast_len(int(stop - start))
    z = z[..., own][..., start : start + n].reshape(-1, n)
    if n < _LEAST_SAMPLES or np.isfinite(z.sum()):
        return z
    holes = ~np.isfinite(z)
    empty = holes.all(-1, keepdims=True)
    return interpolate_linearly(np.where(holes, 0, z), holes & ~empty, np.ones(n, bool))


def _levels(z: ComplexArray) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The log power ``[series, block]`` of ``z[series, time]`` at ±f, and how widely it scatters.

    That is 1 if f and −f are independent, and more if they are alike or one of them is empty.
    """
    z = z - z[:, :1]
    z *= 1 / (np.sqrt(np.vecdot(z, z).real)[:, None] + 1e-150)
    faded = z.astype(np.complex64)  # twice as fast
    faded *= _hann(z.shape[-1])
    power = np.square(np.abs(scipy.fft.fft(faded, overwrite_x=True)))
    # The blocks end at the Nyquist frequency. The mean reaches the first frequency.
    half = z.shape[-1] // 2
    first = 2 + (half - 1) % _BLOCK
    plus = power[:, first : half + 1]
    folded = plus + power[:, -first : -half - 1 : -1] + np.float32(1e-20)
    balance = np.abs(4 * plus[:, ::2] / folded[:, ::2] - 2).mean(-1, keepdims=True)  # 1 by chance
    level = np.log(sum(folded[:, i::_BLOCK] for i in range(_BLOCK)))
    return level, 1 + 0.8 * np.abs(balance - 1)


@lru_cache(4)
def _hann(n: int) -> NDArray[np.float32]:
    return np.square(np.sin(np.pi * np.arange(n) / n), dtype=np.float32)


@lru_cache(4)
def _bands(n_blocks: int) -> tuple[IntArray, FloatArray]:
    """The first blocks of bands a quarter of an octave wide or more, and the bands' middles."""
    edges = [0]
    while (edge := max(edges[-1] + 2, round(edges[-1] * 2**0.25))) < n_blocks - 1:
        edges.append(edge)
    return np.array(edges), np.convolve([*edges, n_blocks], [0.5, 0.5], "valid") + 0.75


def _start_of_fall(level: NDArray[np.float32]) -> FloatArray:
    """The block ``[series]`` at which a spectrum starts to fall too steeply, or infinity."""
    starts, middles = _bands(level.shape[-1])
    bands = np.add.reduceat(level, starts, -1) / np.diff(starts, append=level.shape[-1])
    # A fall counts from the lowest level so far, since a tide or a swell has a steep side too.
    lifted = np.minimum.accumulate(bands, -1) + _STEEPEST * np.log(middles)
    loss = np.maximum.accumulate(lifted, -1) - lifted
    found = np.full(len(level), np.inf)
    for i in np.flatnonzero(loss.max(-1) > _FALL):
        before = np.flatnonzero(loss[i, : (loss[i] > _FALL).argmax()] < _EDGE)[-1]
        floor = np.exp(np.median(level[i])) / np.exp(level[i]).mean()
        if middles[before] > _CROWDED or floor < _QUIETEST:
            found[i] = middles[before]
    return found


def _below_valleys(level: NDArray[np.float32]) -> FloatArray:
    """The block ``[series]`` up to which a filter that leaves valleys passes, or infinity."""
    # The spectrum is mirrored at the Nyquist frequency. Valleys are sought past the first side.
    mirrored = np.concatenate([level, level[:, : -_SIDE - 3 : -1]], -1)
    sides = scipy.ndimage.median_filter(mirrored.ravel(), _SIDE).reshape(mirrored.shape)
    reach, first, stop = _SIDE // 2 + 2, _SIDE + 1, level.shape[-1] + 1
    rim = np.minimum(*(sides[:, first + shift : stop + shift] for shift in (-reach, reach)))
    depth = np.maximum(rim - mirrored[:, first:stop] - _DIP, 0)
    depth[:, -1] /= 2  # the mirror image of the last block is no further evidence
    deepest = (depth[:, :-2] + depth[:, 1:-1] + depth[:, 2:]).max(-1)
    found = np.full(len(level), np.inf)
    for i in np.flatnonzero(np.maximum(deepest, depth.sum(-1) - _ALLOWANCE * stop) > _DEEP):
        padded = np.pad(depth[i], 1)
        places = scipy.signal.find_peaks(padded, padded.max() / 3, distance=3)[0] + first
        spacing = np.quantile(np.diff(places, prepend=0), 0.25, method="lower")
        # A mean passes up to half of its first valley. Side lobes start far above their spacing.
        found[i] = spacing / 2 if places[0] < first + 3 * spacing else places[0]
    return found
