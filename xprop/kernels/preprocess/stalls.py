"""Stretches in which an instrument repeats one value, though the flow goes on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xprop.kernels import BoolArray, ComplexArray, IntArray

SHORTEST_STALL = 20  # samples, and times as long as the record's own long runs
_NEIGHBOURS = 20  # runs on each side that tell how calm the flow is at the time


def stalled_samples(z: ComplexArray, valid: BoolArray, count: IntArray) -> BoolArray | None:
    """Which of the ``valid`` samples of ``z[record, channel, time]`` are stalled; None if none is.

    ``count[record, channel]`` is the number of valid samples. A stall may have gaps in it.
    """
    # Every stall spans four of these samples, so a sound record is passed after a glance.
    step, ends = SHORTEST_STALL // 4, count.cumsum()
    sparse = (z.reshape(-1) if ends[-1] == z.size else z[valid])[::step]
    same = sparse[1:] == sparse[:-1]
    starts = step * np.flatnonzero(same[2:] & same[1:-1] & same[:-2])
    if starts.size == 0:
        return None
    stalled = np.zeros(z.shape, bool)
    suspects = np.unique(np.searchsorted(ends, starts, side="right"))
    for index in zip(*np.unravel_index(suspects, count.shape), strict=True):
        stalled[index][valid[index]] = _in_stall(z[index][valid[index]])
    return stalled if stalled.any() else None


def _in_stall(z: ComplexArray) -> BoolArray:
    """Whether each ``z[time]`` is in a run far longer than the record's resolution explains."""
    starts, lengths = _runs(z)
    values, stall = z[starts], np.zeros(starts.size, bool)
    suspects = np.flatnonzero(lengths >= SHORTEST_STALL)
    usual = _usual_length(starts, lengths, starts[suspects])
    # A flow that dies down below the resolution keeps coming back to the value first.
    returns = (_around(values, suspects) == values[suspects, None]).mean(-1)
    usual[returns > 0.3] *= 10
    zeros = values[suspects] == 0
    if zeros.any() and values.size > 1:
        usual[zeros] = np.maximum(usual[zeros], _usual_slack(z, starts[suspects[zeros]]))
    stall[suspects] = lengths[suspects] >= SHORTEST_STALL * usual
    return stall.repeat(lengths)


def _usual_slack(z: ComplexArray, times: IntArray) -> IntArray:
    """How long a run of zeros usually is at each of the ``times``, if a threshold causes them."""
    starts, lengths = _runs(z == 0)
    spells = lengths[z[starts] == 0]
    # Rain, or a speed, is zero for spells of every length.
    often_zero = np.count_nonzero((spells > 1) & (spells < SHORTEST_STALL)) >= 5
    usual = np.full(times.size, np.quantile(spells, 0.75, method="lower") if often_zero else 1)
    # The threshold of a rotor is its resolution at slack water, if the flow passes through zero.
    moving = z[z != 0]
    if abs(moving.mean()) >= moving.std():
        return usual
    coarse = np.round(z / max(abs(moving).min(), 1e-9 * moving.std()))
    return np.maximum(usual, _usual_length(*_runs(coarse), times))


def _runs(z: NDArray[Any]) -> tuple[IntArray, IntArray]:
    """The start and the length of each run of one value."""
    starts = np.flatnonzero(np.append(True, z[1:] != z[:-1]))
    return starts, np.diff(starts, append=z.size)


def _usual_length(starts: IntArray, lengths: IntArray, times: IntArray) -> IntArray:
    """How long the long runs are: in the whole record or, if it is calmer, around the ``times``."""
    nearby = _around(lengths, np.searchsorted(starts, times, side="right") - 1)
    overall = np.quantile(lengths, 0.95, method="lower")
    return np.fmax(overall, np.sort(np.nan_to_num(nearby))[:, -4]).astype(np.intp)


def _around(runs: NDArray[Any], positions: IntArray) -> NDArray[Any]:
    """The neighbours ``[position, neighbour]`` among the ``runs``; NaN past either end."""
    padded = np.pad(runs * 1.0, _NEIGHBOURS, constant_values=np.nan)
    return padded[positions[:, None] + np.arange(2 * _NEIGHBOURS + 1)]
