"""The part of a series in a band of frequencies, with little leakage from its ends and gaps.

A record's ends and the edges of its gaps are steps, which would spread strong motions over every
band. So the series is first continued across them by an autoregression.
"""

from typing import NamedTuple

import numpy as np
import scipy

from xprop.kernels import BoolArray, ComplexArray, FloatArray, IntArray
from xprop.kernels.preprocess import autoregression
from xprop.kernels.preprocess.gaps import interpolate_linearly

_ORDER = 24  # room for both senses of several tides, and for the background
_LONGEST_EXTENSION = 1024
_SPARE_BINS = (
    128  # so that what is aliased in a product of envelopes is faster than any cosine used
)


class Part(NamedTuple):
    """The part y of several series in a band. All but the power is of the first series alone."""

    power: FloatArray  # [series, record, time], |y|²
    relation: ComplexArray  # [record, time], y²
    rotary_coefficient: FloatArray  # [record]


def fill(z: ComplexArray, observed: BoolArray) -> ComplexArray:
    """``z[record, time]`` with the values that it predicts where it was not ``observed[time]``."""
    if observed.all():
        return z
    holes = np.broadcast_to(~observed, z.shape)
    bridged = interpolate_linearly(z, holes, np.ones_like(observed))
    return autoregression.fill(bridged, observed, _ORDER)[0]


def extended_spectrum(z: ComplexArray) -> ComplexArray:
    """The FFT of ``z[record, time]`` followed by predictions that lead back to its start."""
    n = z.shape[-1]
    order, count = min(_ORDER, n // 4), min(n // 5 + _ORDER, _LONGEST_EXTENSION)
    weights = _predictor(z, order)
    # Run backward and conjugated, a series has the same autoregression.
    ends = np.empty((2, len(z), order + count), complex)
    ends[0, :, :order], ends[1, :, :order] = z[:, n - order :], z[:, :order][:, ::-1].conj()
    for t in range(count):
        ends[..., order + t] = np.vecdot(weights, ends[..., t : order + t])
    after, before = ends[..., order:] * np.cos(np.pi / 2 * np.arange(count) / count) ** 2
    silence = np.zeros((len(z), scipy.fft.next_fast_len(n + 2 * count) - n - 2 * count))
    return scipy.fft.fft(np.hstack([z, after, silence, before[:, ::-1].conj()]), overwrite_x=True)


def bin_ranges(size: int, edges: FloatArray) -> IntArray:
    """The start and stop ``[..., 2]`` of the bins of an FFT in [low, high) = ``edges[..., 2]``."""
    ranges = np.searchsorted(scipy.fft.rfftfreq(size), edges * (1 - 1e-12))
    ranges[..., 1][edges[..., 1] > 0.5 - 1e-9] = size // 2 + 1
    return ranges


def at_every_time(spectrum: ComplexArray, bins: IntArray, times: IntArray | slice) -> Part:
    """The part of ``spectrum[..., record, bin]`` in ``bins[record, 2]``, at these times."""
    signed = np.rint(scipy.fft.fftfreq(spectrum.shape[-1]) * spectrum.shape[-1])
    inside = spectrum * ((abs(signed) >= bins[:, :1]) & (abs(signed) < bins[:, 1:]))
    y = scipy.fft.ifft(inside)[..., times]
    # The two senses of rotation are (y ± turned)/2.
    turned = scipy.fft.ifft(inside[0] * np.sign(signed), overwrite_x=True)[:, times]
    total = (np.vecdot(y[0], y[0]) + np.vecdot(turned, turned)).real
    return Part(squared(y), y[0] * y[0], 2 * np.vecdot(y[0], turned).real / total)


def from_envelopes(
    spectrum: ComplexArray, start: int, stop: int, seen: FloatArray
) -> tuple[Part, FloatArray, FloatArray]:
    """The same for one narrow range of bins, from short transforms.

    Write y = a exp(iωt) + b exp(−iωt), with ω the lowest frequency. The envelopes a and b are slow,
    and the slow parts of |y|² and y² are |a|² + |b|² and 2ab. ``seen[time + 1]`` counts the
    observations so far. With the values come their times, and ``seen`` between them.
    """
    size = spectrum.shape[-1]
    bins = np.arange(start, min(stop, (size + 1) // 2))
    length = scipy.fft.next_fast_len(bins.size + _SPARE_BINS)
    times = np.arange(min(int(seen.size * length / size) + 2, length)) * (size / length)
    a = scipy.fft.ifft(spectrum[..., bins] / size, length, norm="forward")[..., : times.size]
    b = scipy.fft.fft(spectrum[..., -bins] / size, length)[..., : times.size]
    between = np.append(times - size / length / 2 + 0.5, seen.size)
    between = np.interp(between, np.arange(seen.size), seen)
    senses, weight = (squared(a), squared(b)), np.diff(between)
    anticlockwise, clockwise = (x[0] @ weight for x in senses)
    rotary = (anticlockwise - clockwise) / (anticlockwise + clockwise)
    return Part(senses[0] + senses[1], 2 * a[0] * b[0], rotary), times, between


def squared(z: ComplexArray) -> FloatArray:
    """|z|²."""
    return z.real**2 + z.imag**2


def scrambled(z: ComplexArray) -> ComplexArray:
    """``z[record, time]`` with its spectrum kept, but no memory of where its gaps were."""
    phase = np.random.default_rng(0).random(z.shape[-1])
    return scipy.fft.ifft(scipy.fft.fft(z) * np.exp(2j * np.pi * phase))


def _predictor(z: ComplexArray, order: int) -> ComplexArray:
    """The w[record, order] for which vecdot(w, the last values) predicts the next.

    The Yule–Walker equations of the tapered series give a stable filter for all records at once.
    """
    n = z.shape[-1]
    tapered = z * np.sin(np.pi * np.arange(1, n + 1) / (n + 1)) ** 2
    lags = [np.vecdot(tapered[:, : n - lag], tapered[:, lag:]) for lag in range(order + 1)]
    covariance = np.stack([*np.conj(lags[:0:-1]), *lags], -1)  # at lags −order…order
    covariance[:, order] = covariance[:, order] * (1 + 1e-10) + np.finfo(float).tiny
    lag = np.arange(order)
    matrix, target = covariance[:, order + lag[:, None] - lag], covariance[:, :order, None]
    return np.linalg.solve(matrix, target)[..., 0]
