"""Speeds that no sea has, and spikes: what a file's own fills and flags have missed."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xprop.kernels import BoolArray, ComplexArray, FloatArray
from xprop.wording import counted

FASTEST = 9.0  # m s-1: about the fastest tidal race, and just below the fill value 9.999
_SLOWEST = 0.01  # m s-1: even the abyss passes this at times, and 1 m/s read as cm/s does not
_LONGEST_CALM = 100  # samples: four days of hourly ones can be as slow as that
_FAR, _FAR_WITHOUT_UNITS = 10.0, 1e6  # times the median speed of its series
# A fill stands this many times above the other speeds; where the units are unknown, much further.
_APART, _APART_WITHOUT_UNITS = 1.5, 30.0
_MOST_FILLS = 4  # different ones in a series
_SPIKE = 3.0  # times the departures from the median of its neighbours, and of 99% of the series
_UNUSUAL = 7.0  # times the median departure, which a Gaussian series hardly reaches
_FEWEST = 20  # samples: fewer do not show what is usual
_SAMPLE = 64


class Doubt(NamedTuple):
    """A note, and the least and the greatest speed that it is about, if those were kept."""

    note: str
    speeds: tuple[float, ...] = ()


def is_accepted(speeds: FloatArray, accepted: Sequence[float]) -> BoolArray:
    """Which speeds lie in the ranges ``low, high, low, …``, to the precision of float32."""
    found = np.zeros(speeds.shape, bool)
    for low, high in zip(accepted[::2], accepted[1::2], strict=False):
        found |= (speeds >= low * (1 - 1e-6)) & (speeds <= high * (1 + 1e-6))
    return found


def mask_impossible(
    z: np.ndarray, axis: int, in_metres: bool, polar: bool, accepted: Sequence[float]
) -> list[Doubt]:
    """Set impossible values to NaN in each series along `axis`, and say what was found.

    `in_metres` is whether the values are known to be water's speeds in m s-1, and `polar` whether
    they came from a speed and a direction. Speeds in the `accepted` ranges are passed over.
    """
    suspect, top = _suspect(z, axis, in_metres)
    doubts = []
    slow = in_metres and 0 < top < _SLOWEST and z.shape[axis] > _LONGEST_CALM
    if slow and not is_accepted(np.array(top), accepted):
        note = (
            f"No speed is above {top:.2g} m s-1, which is slower than almost any sea. Check the "
            "units: arithmetic may have left the old ones behind."
        )
        doubts.append(Doubt(note, (0.0, top)))
    series = np.moveaxis(z, axis, -1)
    found: dict[str, list[float]] = {"masked": [], "fast": [], "spikes": []}
    for index in map(tuple, np.argwhere(suspect)):
        times = np.flatnonzero(~np.isnan(series[index]))
        values = series[index][times]
        speed = np.abs(values)
        # A fill in one component leaves the speed to vary with the other.
        size = speed if polar else np.maximum(np.abs(values.real), np.abs(values.imag))
        masked = _repeated(size.astype(np.float32), in_metres)
        if (moving := speed[~masked & (speed > 0)]).size:
            far = (_FAR if in_metres else _FAR_WITHOUT_UNITS) * np.median(moving)
            if in_metres and ((moving >= FASTEST) & (moving <= far)).any():
                far *= _FAR  # the units are in doubt, so these may be storms
            masked |= (speed > far) & (speed >= FASTEST)
        new = ~is_accepted(speed, accepted)
        masked &= new
        series[index][times[masked]] = complex(np.nan, np.nan) if z.dtype.kind == "c" else np.nan
        found["masked"] += speed[masked].tolist()
        speed, new = speed[~masked], new[~masked]
        found["fast"] += speed[new & (speed >= FASTEST) & in_metres].tolist()
        found["spikes"] += speed[new & _isolated_spikes(values[~masked])].tolist()

    units = " m s-1" if in_metres else ""
    if speeds := found["masked"]:
        note = (
            f"Masked {len(speeds):,} of {z.size:,} values as undeclared fills or faults: no sea "
            f"has their speeds, of up to {max(speeds):.4g}{units}."
        )
        doubts.append(Doubt(note))
    if speeds := found["fast"]:
        note = (
            f"Kept {len(speeds):,} of {z.size:,} values that are faster than any sea, up to "
            f"{max(speeds):.4g}{units}. Check the units: they may be cm/s or mm/s."
        )
        doubts.append(Doubt(note, (min(speeds), max(speeds))))
    if speeds := found["spikes"]:
        note = (
            f"Kept {counted(len(speeds), 'isolated spike')}, with speeds of up to "
            f"{max(speeds):.3g}{units}. A spike can pass for impropriety: mask any that are faults."
        )
        doubts.append(Doubt(note, (min(speeds), max(speeds))))
    return doubts


def _suspect(z: np.ndarray, axis: int, in_metres: bool) -> tuple[BoolArray, float]:
    """Which series need a closer look, and a bound on all the speeds.

    Their extremes and a sample keep sound data fast.
    """
    sample = np.moveaxis(z, axis, -1)[..., :: max(z.shape[axis] // _SAMPLE, 1) | 1]
    centre = _median(sample.real) + 1j * _median(sample.imag)
    spread = _median(np.abs(sample - centre[..., None]))
    low, high = (_extreme(pick, z, axis) for pick in (np.fmin, np.fmax))
    middle = np.stack([centre.real, centre.imag], -1)[..., : low.shape[-1]]
    reach = np.linalg.norm(np.maximum(high - middle, middle - low), axis=-1)
    top = np.linalg.norm(np.maximum(high, -low), axis=-1)
    # The sample may miss all of a short stretch of data, and then says nothing.
    unusual = ~(reach <= _UNUSUAL * spread) | (in_metres & (top >= FASTEST))
    return np.asarray((top > 0) & unusual), float(np.fmax.reduce(top, None))


def _extreme(pick: np.ufunc, z: np.ndarray, axis: int) -> FloatArray:
    """The least or the greatest of each series, as ``[..., component]``."""
    before, n = math.prod(z.shape[:axis]), z.shape[axis]
    x = np.ascontiguousarray(z).view(float).reshape(before, n, -1)
    # numpy reduces quickly only along long rows, so fold the times into such rows first.
    fold = min(n, max(512 // x.shape[-1], 1))
    folded = pick.reduce(x[:, : n - n % fold].reshape(before, n // fold, -1), 1)
    rest = np.concatenate([folded.reshape(before, fold, -1), x[:, n - n % fold :]], 1)
    return np.asarray(pick.reduce(rest, 1)).reshape(*z.shape[:axis], *z.shape[axis + 1 :], -1)


def _median(x: FloatArray) -> FloatArray:
    """The lower median along the last axis, of what is not NaN. `nanmedian` is slow, and warns."""
    x = np.sort(x)  # NaN last
    if not np.isnan(x[..., -1]).any():
        return x[..., (x.shape[-1] - 1) // 2]
    middle = np.maximum(np.count_nonzero(~np.isnan(x), axis=-1, keepdims=True) - 1, 0) // 2
    return np.take_along_axis(x, middle, -1)[..., 0]


def _repeated(size: np.ndarray, in_metres: bool) -> BoolArray:
    """Where the largest sizes are a few that repeat exactly, above a gap."""
    levels, counts = np.unique(size[size > 0], return_counts=True)
    for start in range(max(levels.size - _MOST_FILLS, 0), levels.size):
        if in_metres:
            apart = levels[start] >= max(FASTEST, _APART * levels[start - 1] if start else 0)
        else:
            apart = start and levels[start] >= _APART_WITHOUT_UNITS * levels[start - 1]
        if apart and counts[start] > 1 and counts[start:].mean() >= 2:
            return np.asarray(size >= levels[start])
    return np.zeros(size.shape, bool)


def _isolated_spikes(z: ComplexArray) -> BoolArray:
    """Where a raw value stands far from its series, and its neighbours do not.

    These are told to the user as likely faults, so a sound record must have none. The kernels'
    rules for outliers of a prewhitened series act unseen, and may take a few sound samples.
    """
    if z.size < _FEWEST:
        return np.zeros(z.size, bool)
    departure = np.abs(z - np.median(z.real) - 1j * np.median(z.imag))
    ordered, beside = np.sort(departure), np.pad(departure, 1)
    usual = ordered[-1 - max(3, z.size // 100)]
    around = np.maximum(usual, np.maximum(beside[:-2], beside[2:]))
    unusual = departure > _UNUSUAL * ordered[z.size // 2]
    return np.asarray(unusual & (departure > _SPIKE * around) & (usual > 0))
