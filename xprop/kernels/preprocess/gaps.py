"""Which channels and times of each record can be used."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy

from xprop.kernels import BoolArray, ComplexArray, IntArray
from xprop.kernels.preprocess.stalls import stalled_samples
from xprop.kernels.status import Status

Missing = Literal["auto", "raise"]
_Gaps = tuple[IntArray, IntArray, IntArray]
LONGEST_INTERPOLATED = 2
_SPARSE_RUN = 12  # this many long steps in a row are a slower sampling rate, and no accident
# With this share of single steps, a series is full of holes, not slow: a filter can fill them.
_ENOUGH_NEIGHBOURS = 0.1


@dataclass(frozen=True)
class Group:
    """Records that use the same channels at the same times, and so can be analysed together."""

    records: IntArray
    channels: IntArray
    used: BoolArray  # [time]; all False if the records cannot be analysed
    status: Status
    stride: int = 1  # the usual number of steps from one observation to the next

    @property
    def n_samples(self) -> int:
        """How many times are used."""
        return int(self.used.sum())

    def take(self, z: ComplexArray) -> ComplexArray:
        """The group's part of ``z[record, channel, time]``, perhaps without a copy."""
        whole = z.shape[:2] == (self.records.size, self.channels.size)
        return z if whole else z[np.ix_(self.records, self.channels)]


def group_records(
    z: ComplexArray,
    missing: Missing,
    splits: Sequence[int] = (),
    longest: int = LONGEST_INTERPOLATED,
) -> Iterator[Group]:
    """Sort the records of ``z[record, channel, time]`` into groups. Each is in exactly one.

    ``splits`` divides the channels among several series, each of which must keep a channel.
    Values at used times may still be NaN: those are the gaps of up to ``longest`` samples, to be
    interpolated. Values at unused times may be finite, as those of a stalled instrument are.
    """
    valid = np.isfinite(z)
    count = np.full(z.shape[:2], z.shape[-1]) if valid.all() else _count(valid)
    stalled = np.zeros(len(z), bool)
    if (stalls := stalled_samples(z, valid, count)) is not None:
        valid, count = valid & ~stalls, count - _count(stalls)
        stalled |= stalls.any((1, 2))
    alive = _varies(z, valid)
    ragged = (alive & (count < z.shape[-1])).any(-1)

    # Records with no gaps in time, such as a model's grid, differ only in their channels.
    patterns: dict[tuple[bytes, bytes, bool], list[int]] = {}
    for record in range(len(z)) if ragged.any() or not alive.all() else ():
        times = np.packbits(valid[record]).tobytes() if ragged[record] else b""
        patterns.setdefault((alive[record].tobytes(), times, stalled[record]), []).append(record)

    for members in patterns.values() or [np.arange(len(z))]:
        records, first = np.asarray(members), members[0]
        if missing == "raise" and not (valid[first].all() and alive[first].all()):
            gaps = not valid[first].all()
            status = Status.GAPS_SKIPPED | Status.TOO_SHORT if gaps else Status.SINGULAR
            group = _unusable(records, z.shape[-1], status)
        else:
            group = _choose(records, valid[first], alive[first], splits, longest)
        yield replace(group, status=group.status | Status.STALLED) if stalled[first] else group


def without_interpolation(group: Group, z: ComplexArray) -> Group:
    """The group with its short gaps in ``z[record, channel, time]`` left out like the long ones."""
    if Status.GAPS_INTERPOLATED not in group.status:
        return group
    observed = group.used & np.isfinite(z[group.records[0], group.channels]).all(0)
    status = group.status & ~Status.GAPS_INTERPOLATED | Status.GAPS_SKIPPED
    return replace(group, used=observed, status=status)


def has_inner_gaps(used: BoolArray) -> bool:
    """Whether any time is left out between the first and the last that are used."""
    return not used[span(used)].all()


def gap_period(observed: BoolArray, stride: int) -> float:
    """The period, in samples, with which gaps in ``observed[time]`` clearly recur; else NaN."""
    mask = observed[span(observed)]
    count, slowest = np.count_nonzero(mask), 20 / mask.size
    # Random gaps give peaks of about 2 / √n.
    clear = 0.1 * count + 3 * np.sqrt(count)
    # A stretch adds at most its length to a peak, and at most 1/2f: few gaps need no transform.
    _, starts, stops = _inner_gaps(mask[None])
    most = np.minimum(stops - starts, 0.5 / slowest).sum() + (1 - count / mask.size) / 2 / slowest
    if most <= clear:
        return np.nan
    n_fft = scipy.fft.next_fast_len(2 * mask.size, real=True)
    size, frequency = np.abs(scipy.fft.rfft(mask - mask.mean(), n_fft)), np.fft.rfftfreq(n_fft)
    size[(frequency < slowest) | (frequency > 0.501 / stride)] = 0
    peak = frequency[size.argmax()]
    # A few long gaps give peaks too, but at random places they add only in their squares.
    chance = np.linalg.norm((stops - starts) * np.sinc(peak * (stops - starts)))
    return 1 / peak if size.max() > max(clear, 3 * chance) else np.nan


def usual_step(observed: BoolArray) -> int:
    """The median number of steps from one ``observed[time]`` to the next."""
    if 2 * _count(observed[1:] & observed[:-1]) > _count(observed) - 1:
        return 1
    return int(np.median(np.diff(np.flatnonzero(observed))))


def sampling_times(observed: BoolArray, inside: slice) -> tuple[IntArray, int]:
    """One time in each `usual_step` ``inside`` a span, and that step: the grid to filter on.

    They are the ``observed[time]`` ones where possible, so a slip or an extra sample does no harm.
    """
    times, step = np.flatnonzero(observed), usual_step(observed)
    if step == 1 or np.mean(np.diff(times) == 1) > _ENOUGH_NEIGHBOURS:
        return np.arange(inside.start, inside.stop), 1
    first = inside.start + np.bincount((times - inside.start) % step).argmax()
    grid, times = np.arange(first, inside.stop, step), times[times >= first]
    cells, earliest = np.unique((times - first) // step, return_index=True)
    grid[cells] = times[earliest]
    return grid, step


def span(used: BoolArray) -> slice:
    """From the first used time to the last."""
    return slice(int(used.argmax()), used.size - int(used[::-1].argmax()))


def interpolate_linearly(z: ComplexArray, holes: BoolArray, used: BoolArray) -> ComplexArray:
    """``z[..., time]`` with its ``holes[..., time]`` bridged between the used times around them."""
    if not holes.any():
        return z
    known, wanted = np.flatnonzero(used & ~holes), np.flatnonzero(holes)
    after = np.searchsorted(known, wanted)
    left, right = known.take(after - 1, mode="clip"), known.take(after, mode="clip")
    # At either end of a series, the nearest value is held.
    series = wanted // used.size
    left = np.where(left // used.size == series, left, right)
    right = np.where(right // used.size == series, right, left)
    flat = z.flatten()
    slope = (flat[right] - flat[left]) / np.maximum(right - left, 1)
    flat[wanted] = flat[left] + slope * (wanted - left)
    return flat.reshape(z.shape)


def _count(mask: BoolArray) -> IntArray:
    """``mask.sum(-1)``, several times faster."""
    return np.bitwise_count(np.packbits(mask, axis=-1)).sum(-1, dtype=np.intp)


def _varies(z: ComplexArray, valid: BoolArray) -> BoolArray:
    """Whether each channel ``[record, channel]`` holds two different values."""
    varies = valid[..., 0] & valid[..., -1] & (z[..., 0] != z[..., -1])
    unsure = np.nonzero(~varies)
    values, present = z[unsure], valid[unsure]
    first = np.take_along_axis(values, present.argmax(-1)[:, None], -1)
    varies[unsure] = (present & (values != first)).any(-1)
    return varies


def _choose(
    records: IntArray, valid: BoolArray, alive: BoolArray, splits: Sequence[int], longest: int
) -> Group:
    """Apply the rule of ``missing="auto"`` to ``valid[channel, time]``."""
    n_grid = valid.shape[-1]
    if alive.all() and valid.all():
        return Group(records, np.arange(alive.size), valid[0], Status(0))

    series = np.split(np.arange(alive.size), list(splits))
    for channels in series:
        if not alive[channels].any():
            constant = valid[channels].sum(-1).max() > 1
            cause = Status.SINGULAR if constant else Status.TOO_SHORT
            return _unusable(records, n_grid, Status.CHANNELS_DROPPED | cause)
    gaps = _inner_gaps(valid)
    bridged = _bridge(valid, gaps, longest)
    kept = np.concatenate([_well_covered(valid, bridged, own[alive[own]]) for own in series])

    stride = max(map(usual_step, valid[kept]))
    used = _less_sparse_stretches(bridged, gaps, stride)[kept].all(0)
    valid = valid[kept]
    if _count(valid & used).min() < 2:
        return _unusable(records, n_grid, Status.GAPS_SKIPPED | Status.TOO_SHORT)
    status = Status(0)
    if kept.size < alive.size:
        status |= Status.CHANNELS_DROPPED
    if (used & ~valid).any():
        status |= Status.GAPS_INTERPOLATED
    if not used.all():
        status |= Status.GAPS_SKIPPED
    return Group(records, kept, used, status, stride)


def _unusable(records: IntArray, n_grid: int, status: Status) -> Group:
    return Group(records, np.arange(0), np.zeros(n_grid, bool), status)


def _well_covered(valid: BoolArray, bridged: BoolArray, channels: IntArray) -> IntArray:
    """Drop the worst-covered channels until the rest share half as many times as the best has.

    Short gaps cost no time, since they are ``bridged``. But each channel must itself have half
    as many ``valid`` samples as the best.
    """
    count = _count(valid[channels])
    order = np.argsort(-count, kind="stable")
    best_first = channels[order][2 * count[order] >= count.max()]
    shared = np.bitwise_and.accumulate(np.packbits(bridged[best_first], axis=-1))
    return np.sort(best_first[2 * np.bitwise_count(shared).sum(-1) >= count.max()])


def _inner_gaps(valid: BoolArray) -> _Gaps:
    """The channel, start and stop of each gap between two times of ``valid[channel, time]``."""
    edges = np.flatnonzero(valid[:, 1:] != valid[:, :-1])
    channel, time = np.divmod(edges, max(valid.shape[1] - 1, 1))
    first = np.flatnonzero(valid[channel, time][:-1] & (channel[1:] == channel[:-1]))
    return channel[first], time[first] + 1, time[first + 1] + 1


def _bridge(valid: BoolArray, gaps: _Gaps, longest: int) -> BoolArray:
    """The ``valid[channel, time]`` times, and those of the ``gaps`` of up to ``longest``."""
    channel, start, stop = (x[gaps[2] - gaps[1] <= longest, None] for x in gaps)
    bridged = valid.copy()
    bridged[channel, np.minimum(start + np.arange(longest), stop)] = True
    return bridged


def _less_sparse_stretches(bridged: BoolArray, gaps: _Gaps, stride: int) -> BoolArray:
    """``bridged[channel, time]`` without the stretches that were sampled more slowly than usual.

    Interpolation there would invent the high frequencies that the rest of the record holds.
    """
    channel, start, stop = (x[gaps[2] - gaps[1] >= stride] for x in gaps)
    chained = (channel[1:] == channel[:-1]) & (start[1:] == stop[:-1] + 1)
    first = np.flatnonzero(np.append(True, ~chained))
    last = np.append(first[1:], start.size) - 1
    sparse = last - first + 1 >= _SPARSE_RUN
    usable = bridged.copy()
    for i, j in zip(first[sparse], last[sparse], strict=True):
        usable[channel[i], start[i] : stop[j]] = False
    return usable
