"""The frequencies that a filter or an interpolation has emptied.

A filter leaves a fall that is steeper than any sea's. A running mean leaves narrow valleys, at the
multiples of one frequency, and so does a linear interpolation. Rounding fills both in part, so the
mean is also known by its even ripple, and the interpolation by its corners.
"""

from bisect import bisect_right
from functools import lru_cache
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from xprop.kernels import BoolArray, ComplexArray, FloatArray, IntArray
from xprop.kernels.preprocess.gaps import interpolate_linearly

Levels = NDArray[np.float32]  # natural logarithms of power, as [series, block]
NYQUIST = 0.5
_LEAST_SAMPLES = 56  # six blocks
_BLOCK = 4  # Fourier frequencies that are averaged, with their negatives: about 5 independent ones

# A sea's spectrum falls as f⁻² or f⁻³, and a model's as f⁻⁶ at most. A filter's loses `_FALL` more
# than that, and its pass band ends where it has lost `_EDGE`.
_USUAL, _STEEPEST, _FALL, _EDGE = 3, 6, np.log(25), np.log(5)
# Rounding cuts a fall short. Where it is all the noise there is, which no instrument achieves, a
# lesser slope will do. A level is that of rounding up to this much above it.
_ROUNDED, _NEAR_ROUNDING = 4, np.log(2)
# In so few blocks a strong tide hides the background, and looks like a pass band. A fall there must
# follow no peak, and reach a floor (a share of the mean power) that no instrument's noise allows.
# Or it must start below the diurnal tides, in cycles per day.
_CROWDED, _QUIETEST, _SUBTIDAL = 10, 5e-7, 0.85
# A high-pass leaves the slowest frequencies this far below the mean level, up to an octave from it.
_RISE = np.log(50)
# A band-pass leaves both ends at the level of rounding, or at this share of the peak. It passes
# what is within `_PASSED` of the peak.
_EMPTY, _PASSED = np.log(1e-10), np.log(100)

# Noise dips this far below both sides in about one block of 400. The depths beyond that must add up
# to `_DEEP`: in three blocks side by side, or in all blocks after an allowance for each.
_DIP, _DEEP, _ALLOWANCE = np.log(6), 4.0, 0.003
_FEW_BLOCKS = 15  # fewer show neither a valley nor the peak of a tide
_MANY_BLOCKS = 200  # enough to look again at a quarter of the resolution
# A mean of so many samples ripples the level by 2, or by `_RIPPLE` under rounding. Shorter ones
# look like a swell. Over b blocks, chance gives a ripple of `_CHANCE` / √b at five deviations.
_WIDTHS, _RIPPLE, _CHANCE = np.arange(4, 50), 0.4, 4.2

# Corners are sought in a number of samples that the usual ratios of two intervals divide. Their
# mean resultant length must pass that of a rectified tide, and Rayleigh's statistic that of chance.
_FOLD, _ALIGNED, _RAYLEIGH = 120, 0.72, 15


def frequency_limits(z: ComplexArray, used: BoolArray, stride: int = 1) -> FloatArray:
    """The lowest and highest frequency left in each ``z[..., time]``: 0 and `NYQUIST` if all are.

    The longest stretch of ``used[time]`` is looked at, at every ``stride``-th time. NaN in it is a
    short gap. Gives ``[3, ...]``: the lowest, and two highest for `choose_limit`.
    """
    if (n := (stretch := _longest_stretch(z, used, stride)).shape[-1]) < _LEAST_SAMPLES:
        return np.multiply.outer([0, NYQUIST, NYQUIST], np.ones(z.shape[:-1]))
    level, scatter, slowest, rounding = _levels(stretch, _rounding_step(z))
    edges, middles, below = _bands(level.shape[-1])
    # Everything counts from the lowest level so far, since a tide or a swell has steep sides too.
    bands = np.add.reduceat(level, edges[:-1], -1) / np.diff(edges)
    lowest = np.minimum.accumulate(bands, -1)
    ceiling = lowest.astype(np.float32).take(below, -1)
    valleys = _below_valleys(level, scatter, ceiling)
    if level.shape[-1] >= _MANY_BLOCKS:  # where rounding has filled the bottom of a wide valley
        rest = level.shape[-1] % 4
        coarse = np.mean([level[:, rest + i :: 4] for i in range(4)], 0)
        valleys = np.minimum(valleys, 4 * _below_valleys(coarse, scatter, ceiling[:, rest::4]))
    rounded = lowest[:, -1] < rounding
    loss = _loss(lowest, middles, np.where(rounded, _ROUNDED, _STEEPEST)[:, None], bands)
    fall = _start_of_fall(level, loss, middles, rounded)
    low, high = _band_pass(level, slowest, rounding)
    limits = np.minimum(fall, np.minimum(valleys, high)) * _BLOCK / n
    limits = np.minimum(limits, _rate_of_ripples(level, scatter, rounding, n) / 2)
    for i in np.flatnonzero(_loss(lowest, middles, _USUAL, lowest).max(-1) > _EDGE):
        limits[:, i] = np.minimum(limits[:, i], _rate_of_corners(stretch[i]) / 2)
    low = np.maximum(low, _end_of_rise(level, scatter, slowest)) * _BLOCK / n / stride
    high = np.where(limits < NYQUIST, limits / stride, NYQUIST)
    return np.vstack([low, high]).reshape(3, *z.shape[:-1])


def choose_limit(sure: Any, unsure: Any, per_day: float) -> Any:
    """The highest frequency left. The ``unsure`` one may be only the side of a tide.

    ``per_day`` is the number of samples in a day, or 0 if that is not known.
    """
    subtidal = unsure < (_SUBTIDAL / per_day if per_day else 0)
    return subtidal * unsure + ~subtidal * sure


def rough_spectrum(
    z: ComplexArray, used: BoolArray, stride: int, frequency: FloatArray
) -> FloatArray:
    """What `frequency_limits` sees in ``z[time]``: the density at ±``frequency``, for a figure."""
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
    if not used.all():
        own = slice(used.argmax(), None, stride)
        edges = np.flatnonzero(np.diff(used[own], prepend=False, append=False)).reshape(-1, 2)
        start, stop = edges[np.diff(edges).argmax()] if edges.size else (0, 1)
        z = z[..., own][..., start:stop]
    elif stride > 1:
        z = z[..., ::stride]
    # What scipy.fft.prev_fast_len gives, from scipy 1.14 on.
    n = bisect_right(range(z.shape[-1] + 1), z.shape[-1], key=scipy.fft.next_fast_len) - 1
    z = z[..., :n].reshape(-1, n)
    if n < _LEAST_SAMPLES or np.isfinite(z.sum()):
        return z
    holes = ~np.isfinite(z)
    empty = holes.all(-1, keepdims=True)
    return interpolate_linearly(np.where(holes, 0, z), holes & ~empty, np.ones(n, bool))


def _levels(z: ComplexArray, step: Any = 0) -> tuple[Levels, Levels, Levels, FloatArray]:
    """The level of ``z[series, time]`` at ±f, its scatter, its slowest part and its rounding's.

    The scatter ``[series, 1]`` is 1 if f and −f are independent; more if alike, or one is empty.
    """
    parts = np.subtract(z, z[:, :1], order="C").view(float)
    scale = 1 / (np.sqrt(np.vecdot(parts, parts))[:, None] + 1e-150)
    faded = np.multiply(parts, scale, out=np.empty(parts.shape, np.float32))  # twice as fast
    faded *= _hann(z.shape[-1])
    power = np.square(np.abs(scipy.fft.fft(faded.view(np.complex64), overwrite_x=True)))
    # The blocks end at the Nyquist frequency. The mean reaches the first frequency.
    half = z.shape[-1] // 2
    first = 2 + (half - 1) % _BLOCK
    plus = power[:, first : half + 1]
    folded = plus + power[:, -first : -half - 1 : -1] + np.float32(1e-20)
    balance = np.abs(4 * plus[:, ::2] / folded[:, ::2] - 2).mean(-1, keepdims=True)  # 1 by chance
    level = np.log(folded.reshape(-1, _BLOCK) @ np.ones(_BLOCK, np.float32)).reshape(len(z), -1)
    # Each part is rounded with a variance of step²/12, and the taper keeps 3/8 of it.
    rounding = _BLOCK * z.shape[-1] / 8 * (step * scale[:, 0]) ** 2
    slowest = np.log(power[:, [2, 3, -3, -2]].sum(-1) * (_BLOCK / 2) + np.float32(1e-20))
    return level, 1 + 0.8 * np.abs(balance - 1), slowest, np.log(rounding + 1e-30) + _NEAR_ROUNDING


def _rounding_step(z: ComplexArray) -> FloatArray:
    """The step ``[series]`` that ``z[..., time]`` was rounded to, or 0. NaN is passed over."""
    some = z.real[..., :: z.shape[-1] // 128 | 1]
    with np.errstate(invalid="ignore"):
        gaps = np.diff(np.sort(some.reshape(-1, some.shape[-1])))
        step = gaps.min(-1, where=gaps > 0, initial=np.inf)
        steps = gaps / step[:, None]
        odd = np.abs(steps - np.rint(steps)) > 0.1
    return np.where(odd.any(-1) | np.isinf(step), 0, step)


@lru_cache(4)
def _hann(n: int) -> NDArray[np.float32]:
    """For real and imaginary parts in turn."""
    return np.square(np.sin(np.pi * np.arange(n) / n), dtype=np.float32).repeat(2)


@lru_cache(4)
def _bands(n_blocks: int) -> tuple[IntArray, FloatArray, IntArray]:
    """Bands of a quarter of an octave or more: their edges, middles, and one below each block."""
    edges = [0]
    while (edge := max(edges[-1] + 2, round(edges[-1] * 2**0.25))) < n_blocks - 1:
        edges.append(edge)
    edges.append(n_blocks)
    below = np.searchsorted(edges[1:], np.arange(n_blocks) / 1.5)
    return np.array(edges), np.convolve(edges, [0.5, 0.5], "valid") + 0.75, below


def _loss(lowest: FloatArray, middles: FloatArray, slope: Any, bands: FloatArray) -> FloatArray:
    """How much more each of the ``lowest[series, band]`` has lost than this slope explains.

    No loss is counted from ``bands`` that a peak fills, as the sea goes on falling beneath it.
    """
    lifted = lowest + slope * np.log(middles)
    starts = np.where(bands < lowest + _PASSED, lifted, -np.inf)
    return np.asarray(np.maximum.accumulate(starts, -1) - lifted)


def _start_of_fall(
    level: Levels, loss: FloatArray, middles: FloatArray, rounded: BoolArray
) -> FloatArray:
    """The block ``[(sure, unsure), series]`` where a spectrum falls too steeply, or infinity."""
    found = np.full((2, len(level)), np.inf)
    for i in np.flatnonzero(loss.max(-1) > _FALL):
        last = np.flatnonzero(loss[i, : (loss[i] > _FALL).argmax()] < _EDGE)[-1]
        quiet = rounded[i] or np.exp(np.median(level[i])) < _QUIETEST * np.exp(level[i]).mean()
        tideless = level[i].argmax() == 0 and level.shape[-1] >= _FEW_BLOCKS
        if middles[last] > _CROWDED or (quiet and tideless):
            found[:, i] = middles[last]
        elif last or quiet:
            found[1, i] = middles[last]
    return found


def _band_pass(level: Levels, slowest: Levels, rounding: FloatArray) -> FloatArray:
    """The blocks ``[(low, high), series]`` of a band between two empty ends, or 0 and infinity."""
    peak, ends = level.max(-1), np.maximum(slowest, level[:, -1])
    found = np.full((2, len(level)), [[0], [np.inf]])
    for i in np.flatnonzero(
        ends < np.clip(rounding + _NEAR_ROUNDING, peak + _EMPTY, peak - _PASSED)
    ):
        found[:, i] = np.flatnonzero(level[i] > peak[i] - _PASSED)[[0, -1]] + [1, 1.5]
    return found


def _end_of_rise(level: Levels, scatter: Levels, slowest: Levels) -> FloatArray:
    """The block ``[series]`` at which a spectrum climbs out of a stop band, or 0."""
    mean, found = level.mean(-1), np.zeros(len(level))
    empty = mean - _RISE * scatter[:, 0]
    for i in np.flatnonzero(slowest < empty):
        end = (level[i] >= mean[i]).argmax()
        if (level[i, : end // 2] < empty[i]).all():
            found[i] = end + 1.5
    return found


def _below_valleys(level: Levels, scatter: Levels, ceiling: Levels) -> FloatArray:
    """The block ``[series]`` up to which a filter that leaves valleys passes, or infinity."""
    if level.shape[-1] < _FEW_BLOCKS:
        return np.full(len(level), np.inf)
    # A valley's rim is the lower median of the 4th to the 6th block on either side, up to the
    # ceiling. The spectrum is mirrored at the Nyquist frequency.
    mirrored = np.concatenate([level, level[:, :-8:-1]], -1)
    a, b, c = mirrored[:, :-2], mirrored[:, 1:-1], mirrored[:, 2:]
    medians = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    rim, first = np.minimum(medians[:, :-10], medians[:, 10:]), 6
    inner, top = rim[:, :-1], ceiling[:, first:]
    inner[medians[:, 10:-1] > top + _PASSED] = -np.inf  # the foot of a tide is no valley
    np.minimum(inner, top, out=inner)
    depth = np.maximum((rim - mirrored[:, first:-first]) / scatter - np.float32(_DIP), 0)
    depth[:, -1] /= 2  # the mirror image of the last block is no further evidence
    total, found = depth.sum(-1), np.full(len(level), np.inf)
    for i in np.flatnonzero(total > _DEEP):
        deepest = np.convolve(depth[i], np.ones(3)).max()
        if max(deepest, total[i] - _ALLOWANCE * level.shape[-1]) > _DEEP:
            padded = np.pad(depth[i], 1)
            places = scipy.signal.find_peaks(padded, padded.max() / 3, distance=3)[0] + first
            spacing = np.quantile(np.diff(places, prepend=0), 0.25, method="lower")
            # A mean passes to half of its first valley. Side lobes start far above their spacing.
            found[i] = spacing / 2 if places[0] < first + 3 * spacing else places[0]
    return found


@lru_cache(4)
def _ripples(n: int, n_blocks: int) -> tuple[FloatArray, Levels]:
    """Each block's frequency, and the weights ``[block, width]`` that measure a mean's ripple."""
    frequency = (n // 2 - _BLOCK * np.arange(n_blocks)[::-1] - (_BLOCK - 1) / 2) / n
    angle = 2 * np.pi * frequency[:, None].astype(np.float32)
    # The sine keeps the tides and the slope of the spectrum out.
    weights = -np.cos(angle * _WIDTHS[n / _WIDTHS >= 3 * _BLOCK]) * np.sin(angle) ** 2
    return frequency, (4 / n_blocks * (weights - weights.mean(0))).astype(np.float32)


def _rate_of_ripples(level: Levels, scatter: Levels, rounding: FloatArray, n: int) -> FloatArray:
    """The spacing ``[(sure, unsure), series]`` of a running mean's valleys, or infinity."""
    frequency, weights = _ripples(n, level.shape[-1])
    ripple, found = level @ weights, np.full((2, len(level)), np.inf)
    least = np.maximum(_CHANCE / frequency.size**0.5 * scatter[:, 0], _RIPPLE)
    for i in np.flatnonzero(ripple.max(-1) > least):
        # A few peaks ripple too, so the first valleys must each show, between falling lobes.
        width = _WIDTHS[ripple[i].argmax()]
        part = np.rint(2 * width * frequency)
        heights = np.array([np.median(level[i, part == k]) for k in np.unique(part[part > 0])[:13]])
        heights = np.append(heights, heights[-2])  # mirrored at the Nyquist frequency
        before, valley, after = heights[:-2:2], heights[1:-1:2], heights[2::2]
        deep = (valley < (before + after) / 2 - np.log(2)) & (valley < after) & (after <= before)
        if deep.sum() >= max(deep.size / 2, 2):
            # Valleys that rounding has not filled are narrow. Wide ones may lie between overtides.
            sure = level[i].min() < rounding[i] + _NEAR_ROUNDING and frequency.size >= _FEW_BLOCKS
            found[:, i] = 1 / width if sure else np.inf, 1 / width
    return found


def _rate_of_corners(z: ComplexArray) -> float:
    """The corners to a sample, if ``z[time]`` bends at a steady interval alone; else infinity."""
    bend = np.abs(np.diff(z[: 8 * _FOLD], 2))
    bend = (bend / (bend.max() or 1)) ** 2
    resultant = np.abs(scipy.fft.rfft(np.bincount(np.arange(bend.size) % _FOLD, bend), _FOLD))
    # A burst is aligned at the longest intervals too.
    aligned = resultant > max(_ALIGNED * resultant[0], np.sqrt(_RAYLEIGH * bend @ bend))
    rates = np.flatnonzero(aligned[1:]) + 1
    return rates[0] / _FOLD if rates.size and rates[0] > 3 else np.inf
