"""Signs that a record breaks the assumptions of the plain test."""

import numpy as np
import scipy

from xprop.kernels import BoolArray, ComplexArray, FloatArray, IntArray
from xprop.kernels.multitaper.tapers import Taper, first_values
from xprop.kernels.preprocess.spectral_lines import fade

_BLOCKS = 12
_SEGMENT = 64  # samples in each piece of a rough spectrum


def is_nonstationary(z: ComplexArray) -> BoolArray:
    """Whether the variance of each series ``z[..., time]`` changes with time, beyond chance.

    This looks at all frequencies together. `needs_inflation` asks it of each band, and
    `share_storms` of two series at once. Both of those need the transform or filters of their test.
    """
    length = (z.shape[-1] - 2) // _BLOCKS
    if length < 4:
        return np.zeros(z.shape[:-1], bool)
    # First differences, less what each predicts of the next: nearly white, whatever the spectrum.
    step = np.diff(z[..., : _BLOCKS * length + 2])
    now, before = (
        part.reshape(*z.shape[:-1], _BLOCKS, length) for part in (step[..., 1:], step[..., :-1])
    )
    own, earlier, cross = (
        np.vecdot(now, now).real,
        np.vecdot(before, before).real,
        np.vecdot(before, now),
    )
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        slope = cross.sum(-1, keepdims=True) / earlier.sum(-1, keepdims=True)
        power = own - 2 * (slope.conj() * cross).real + np.abs(slope) ** 2 * earlier
        unevenness = (power / power.mean(-1, keepdims=True)).var(-1)
    # Chance gives about 1/length. Up to 0.05 more raises the false alarms by a point or two.
    return unevenness > 0.05 + 6 / length


def leakage_probes(n_frequencies: int) -> IntArray:
    """The positions of the frequencies that `is_leaky` looks at."""
    return np.linspace(0, n_frequencies - 1, 20).astype(np.intp)


def is_leaky(
    z: ComplexArray, coefficients: ComplexArray, frequency: FloatArray, taper: Taper
) -> BoolArray:
    """Whether leakage outweighs the spectrum of ``z[..., time]`` at a tenth of the frequencies.

    Far from the strong frequencies, a taper leaks just the two end values of the series. They are
    common to f and −f, so a spectrum that falls below them looks improper.
    """
    some = leakage_probes(frequency.size)
    power = (np.abs(coefficients[..., some]) ** 2).sum(-2)
    edge = (first_values(taper, z.shape[-1], coefficients.shape[-2]) ** 2).sum()
    # Slepian tapers end in a step, and sine tapers in a corner.
    decay = (2 * np.sin(np.pi * frequency[some])) ** (-4 if taper == "sine" else -2)
    leakage = edge * (np.abs(z[..., :1]) ** 2 + np.abs(z[..., -1:]) ** 2) * decay
    return (leakage > power / 2).mean(-1) > 0.1


def is_coloured(z: ComplexArray, frequency: FloatArray, K: int) -> BoolArray:
    """Whether a whitened ``z[..., time]`` is still far from white at the tested frequencies.

    A record that was filtered, or holds strong lines, defeats a short autoregression. That leaves
    deep valleys, which leakage fills, or ripples within one band. Both are alike at f and −f.
    """
    n = z.shape[-1]
    gain = fade(np.ones(n, bool), 0.15) ** 2
    size = np.sqrt(np.vecdot(z, z).real)[..., None] + 1e-150
    faded = np.multiply(z, gain / size, out=np.empty(z.shape, np.complex64))  # twice as fast
    spectrum = scipy.fft.fft(faded, scipy.fft.next_fast_len(n), overwrite_x=True)
    periodogram = spectrum.real**2 + spectrum.imag**2
    periodogram = periodogram / (periodogram.mean(-1, keepdims=True) + 1e-30) + 1e-12
    smooth = scipy.ndimage.uniform_filter1d(periodogram, K + 1, mode="wrap").clip(1e-12)
    tested, bins = np.zeros(spectrum.shape[-1], np.float32), frequency * spectrum.shape[-1]
    tested[np.rint([bins, -bins]).astype(np.intp)] = 1
    count = tested.sum()
    white = scipy.special.digamma(K + 1) - scipy.special.digamma(1) - np.log(K + 1)
    ripple = np.log(smooth / periodogram) @ tested / count - white
    valleys = (smooth < 0.03) @ tested / count
    return (ripple > 0.06 + 3 / np.sqrt(count)) | (valleys > 0.1)


def is_red(pair: tuple[ComplexArray, ComplexArray]) -> BoolArray:
    """Whether each record's power more than halves from the first of two bins to the second."""
    power = np.hstack([(np.abs(x) ** 2).sum(-2) for x in pair])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log2(power[..., 0] / power[..., 1]).mean(-1) > 1


def noise_floor(z: ComplexArray, used: BoolArray) -> FloatArray:
    """The frequency ``[record]`` above which a red spectrum has sunk to a flat floor, or infinity.

    Sampling flattens any spectrum near the Nyquist frequency. A floor is flatter than that.
    """
    times = np.flatnonzero(used)
    if times.size < 8 * _SEGMENT:
        return np.full(len(z), np.inf)
    count = min(2 * times.size // _SEGMENT, 48)
    starts = np.linspace(0, times.size - _SEGMENT, count).astype(np.intp)
    segments = z.take(times[starts[:, None] + np.arange(_SEGMENT)], -1)
    spectrum = scipy.fft.fft(segments * np.hanning(_SEGMENT), overwrite_x=True).view(float)
    power = np.einsum("rcsf,rcsf->rcf", spectrum, spectrum).reshape(*z.shape[:2], -1, 2).sum(-1)
    bins = np.arange(1, _SEGMENT // 2)
    level = np.log(power[..., bins] + power[..., -bins] + np.finfo(float).tiny).mean(1)
    frequency = bins / _SEGMENT
    level -= level[:, frequency > 0.35].mean(-1, keepdims=True)
    # From 0.15 cycles per sample on, a sampled random walk still falls by a factor of 4.6.
    flat = np.abs(level[:, abs(frequency - 0.15) < 0.05].mean(-1)) < np.log(3.6)
    lowest = frequency[(level < np.log(3)).argmax(-1)]
    red = level.max(-1) > np.log(10)
    floor = np.where(flat & red, lowest, np.inf)
    # In fast sampling the floor may start below all these frequencies: look at means of 8 samples.
    if (again := flat & ~red).any() and (count := times.size // 8) >= 8 * _SEGMENT:
        means = z[again].take(times[: 8 * count].reshape(count, 8), -1).mean(-1)
        floor[again] = noise_floor(means, np.ones(count, bool)) / 8
    return floor


def is_rank_deficient(z: ComplexArray) -> BoolArray:
    """Whether a channel of each ``z[record, channel, time]`` is a mixture of the others.

    Filtering each channel on its own would hide that from the test.
    """
    # The Gram matrix is quick, and settles all but nearly collinear channels.
    with np.errstate(all="ignore"):
        gram = z @ z.conj().mT
        size = np.sqrt(np.diagonal(gram, 0, -2, -1).real)
        gram = np.nan_to_num(gram / size[..., None] / size[:, None], posinf=0, neginf=0)
    unsure = np.linalg.eigvalsh(gram)[:, 0] < 1e-12
    largest = np.abs(z := z[unsure]).max(-1, keepdims=True)
    z = z / np.where(largest > 0, largest, 1)
    pivots = np.abs(np.diagonal(np.linalg.qr(z.mT, mode="r"), 0, -2, -1))
    unsure[unsure] = (pivots <= 1e-10 * np.sqrt(np.vecdot(z, z).real)).any(-1)
    return unsure
