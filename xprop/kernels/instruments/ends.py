"""Runs at the ends of a record that are unlike all the rest, as on deck or during the descent."""

import numpy as np

from xprop.kernels import BoolArray, ComplexArray, FloatArray, IntArray

# Times the departure that 99% of the rest stays within. Gaussian flow passes it once in 10⁸ values.
_FAR = 2.0
# The run ends by falling this many times within three samples. A storm dies down more slowly.
_ABRUPT = 2.5
_LEAST_SAMPLES = 64  # fewer do not show what is usual
_GLANCE = 32  # samples from the middle of the record that the ends are first compared with


def out_of_place(z: ComplexArray, used: BoolArray) -> IntArray:
    """How many of the ``used[time]`` times are out of place, as ``[..., (start, end)]``.

    ``z[..., time]`` may be NaN in short gaps. At most a quarter of the times go at each end.
    """
    times = np.flatnonzero(used)
    counts = np.zeros((*z.shape[:-1], 2), np.intp)
    if times.size < _LEAST_SAMPLES:
        return counts
    for index in zip(*np.nonzero(_suspect(z, times)), strict=True):
        known = np.flatnonzero(np.isfinite(values := z[index][times]))
        first, last = _runs(values[known])
        counts[index] = first and known[first], last and times.size - 1 - known[-1 - last]
    return counts


def _suspect(z: ComplexArray, times: IntArray) -> BoolArray:
    """Which series need a closer look. A few samples keep sound records fast."""
    quarter = times.size // 4
    probes = 2 ** np.arange(quarter.bit_length()) - 1
    middle = z[..., times[quarter + np.arange(_GLANCE) * 2 * quarter // _GLANCE]]
    known = np.isfinite(middle)
    centre = middle.sum(-1, where=known) / np.maximum(known.sum(-1), 1)
    usual = np.sort(np.where(known, np.abs(middle - centre[..., None]), 0))[..., -3]
    ends = np.abs(z[..., times[np.append(probes, -1 - probes)]] - centre[..., None])
    if (suspect := np.fmax.reduce(ends, -1) > _FAR * usual).any():
        # A slow flow often ends far from its middle, but does not get there in four samples.
        sides = z[suspect][:, np.stack([times[: quarter + 4], times[-quarter - 4 :]])]
        step = np.fmax.reduce(np.abs(sides[..., 4:] - sides[..., :-4]), (1, 2))
        suspect[suspect] = step > 0.8 * _FAR * usual[suspect]
    return np.asarray(suspect)


def _runs(z: ComplexArray) -> tuple[int, int]:
    """The lengths of the runs at the start and at the end of a complete ``z[time]``."""
    quarter = z.size // 4
    middle = z[quarter:-quarter]
    departure = np.abs(z - np.median(middle.real) - 1j * np.median(middle.imag))
    usual = _usual(departure[quarter:-quarter])
    sides = departure, departure[::-1]
    first, last = (_leading_run(side, usual) if usual else 0 for side in sides)
    if not first + last:
        return 0, 0
    rest = _usual(departure[first : z.size - last])  # with any storms outside the middle
    first, last = (
        n if n and np.median(side[:n]) > _FAR * rest else 0
        for side, n in zip(sides, (first, last), strict=True)
    )
    return first, last


def _usual(departure: FloatArray) -> float:
    rank = int(0.99 * departure.size)
    return float(np.partition(departure, rank)[rank])


def _leading_run(departure: FloatArray, usual: float) -> int:
    """The length of a run that is mostly far, ends abruptly, and takes its stragglers along."""
    quarter = departure.size // 4
    far = departure[:quarter] > _FAR * usual
    surplus = np.cumsum(2 * far - 1)
    end = int(surplus.argmax()) + 1
    if surplus[end - 1] < 0 or not far[end - 1]:
        return 0
    after = np.sort(departure[end : end + 12])[-3]
    if np.median(departure[max(end - 3, 0) : end]) < _ABRUPT * after:
        return 0
    # The instrument may be lifted, set down and lifted again, and one sample may straddle the move.
    end += int(np.flatnonzero(far[end - 1 : end + end // 4])[-1])
    return end + int(departure[end] > usual)
