"""Signs that a record breaks the assumptions of the plain test."""

import numpy as np

from xprop.kernels import BoolArray, ComplexArray, FloatArray, IntArray
from xprop.kernels.tapers import Taper, first_values

_BLOCKS = 12


def is_intermittent(z: ComplexArray) -> BoolArray:
    """Whether the variance of each series ``z[..., time]`` changes with time, beyond chance."""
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


def is_leaky(
    z: ComplexArray, pair: tuple[ComplexArray, ComplexArray], frequency: FloatArray, taper: Taper
) -> BoolArray:
    """Whether leakage outweighs the spectrum of ``z[..., time]`` at a tenth of the frequencies.

    Far from the strong frequencies, a taper leaks just the two end values of the series. They are
    common to f and −f, so a spectrum that falls below them looks improper.
    """
    a, b = pair
    some: IntArray = np.linspace(0, frequency.size - 1, 20).astype(np.intp)
    power = (np.abs(a[..., some]) ** 2 + np.abs(b[..., some]) ** 2).sum(-2) / 2
    edge = (first_values(taper, z.shape[-1], a.shape[-2]) ** 2).sum()
    # Slepian tapers end in a step, and sine tapers in a corner.
    decay = (2 * np.sin(np.pi * frequency[some])) ** (-4 if taper == "sine" else -2)
    leakage = edge * (np.abs(z[..., :1]) ** 2 + np.abs(z[..., -1:]) ** 2) * decay
    return (leakage > power / 2).mean(-1) > 0.1


def is_rank_deficient(z: ComplexArray) -> BoolArray:
    """Whether a channel of each ``z[record, channel, time]`` is a mixture of the others.

    Filtering each channel on its own would hide that from the test.
    """
    largest = np.abs(z).max(-1, keepdims=True)
    z = z / np.where(largest > 0, largest, 1)
    pivots = np.abs(np.diagonal(np.linalg.qr(z.mT, mode="r"), 0, -2, -1))
    return (pivots <= 1e-10 * np.sqrt(np.vecdot(z, z).real)).any(-1)
