"""The regular grid that time stamps lie on, or why there is none."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from xprop.errors import InputError
from xprop.ingest.time.timestamps import Timestamps
from xprop.ingest.units import DAY, format_duration
from xprop.wording import caller, counted, option, takes

_JITTER = 0.105  # of a step, either way: a tenth, and a little for the error of the fitted step
MAX_GROWTH = 20
# So many equal, longer intervals in a row are a new rate. Rows lost at random, even half of them,
# start such a run once in 10⁷ rows.
_NEW_RATE = 12


@dataclass(frozen=True)
class Grid:
    """Regular times, and the place of each row among them."""

    clock: Timestamps | None  # None where the data have no time coordinate
    size: int
    step: float
    slots: np.ndarray | None = None  # -1 for a row with no time; None if the rows are the grid
    notes: tuple[str, ...] = ()
    absent: int = 0  # times that no row has

    @property
    def physical(self) -> bool:
        """Whether `step` is in seconds."""
        return self.clock is not None and self.clock.physical

    def show_step(self) -> str:
        """The step, for a message."""
        return _show(self.step, self.physical)


def fit_grid(clock: Timestamps, series: np.ndarray | None = None) -> Grid:
    """The grid of these stamps. `series` numbers each row's series, if a table mixes several."""
    stamps = clock.stamps
    if series is None and stamps.size > 1 and stamps.dtype.kind != "O":
        steps = np.diff(stamps)
        if stamps[1] > stamps[0] and (steps == steps[0]).all() and stamps[-1] > stamps[0]:
            step = (
                steps[0] / np.timedelta64(1, "s")
                if steps.dtype.kind == "m"
                else float(steps[0]) * (clock.unit or 1)
            )
            return Grid(clock, stamps.size, _tidy(step))

    elapsed = clock.elapsed() if stamps.size else np.empty(0)
    timed = np.flatnonzero(np.isfinite(elapsed))
    times, first, inverse = np.unique(elapsed[timed], return_index=True, return_inverse=True)
    if times.size < 2:
        raise InputError(
            f"A time series needs at least two different times, but got {times.size}. "
            f"Select a longer stretch, or name another time variable with {option('dim')}."
        )
    distinct = replace(clock, stamps=stamps[timed[first]])
    times = distinct.elapsed()
    intervals = np.diff(times)
    if series is not None and (own := own_intervals(elapsed, series)).size:
        intervals = own
    places, step = _find_places(distinct, times, intervals)
    grid = _calendar_months(distinct, places, step) or _even_steps(distinct, times, places, step)

    slots = np.full(stamps.size, -1)
    slots[timed] = places[inverse]
    notes = list(grid.notes)
    if untimed := stamps.size - timed.size:
        notes.append(f"Left out {counted(untimed, 'row')} with no time.")
    if absent := grid.size - 1 - np.count_nonzero(np.diff(places)):
        notes.append(f"Filled absent times with NaN ({absent:,} of {grid.size:,}).")
    in_place = np.array_equal(slots, np.arange(grid.size))
    return replace(grid, slots=None if in_place else slots, notes=tuple(notes), absent=int(absent))


def own_intervals(elapsed: np.ndarray, series: np.ndarray) -> np.ndarray:
    """The intervals between successive times of one and the same series."""
    order = np.argsort(elapsed, kind="stable")
    # In a narrow type, the second sort is a radix sort.
    order = order[
        np.argsort(
            (series + 1).astype(np.min_scalar_type(series.max(initial=0) + 1))[order], kind="stable"
        )
    ]
    intervals = np.diff(elapsed[order])
    return intervals[(np.diff(series[order]) == 0) & (intervals > 0)]


def impose_interval(grid: Grid, dt: float) -> Grid:
    """Give a grid with no unit of time a step of `dt` seconds; check any other against it."""
    if grid.physical:
        if not math.isclose(dt, grid.step, rel_tol=1e-3):
            raise InputError(
                f"dt is {format_duration(dt)}, but the time coordinate has steps of "
                f"{grid.show_step()}. Leave {option('dt')} out, or if the coordinate is wrong, "
                "remove it with xarray's .drop_vars."
            )
        return grid
    # The step goes into the coordinate, so that the result can be read again without dt. Its
    # origin is kept, so that two series still line up.
    start = 0.0 if grid.clock is None else float(grid.clock.stamps[0]) / grid.step * dt
    clock = Timestamps(np.zeros(0, "m8[ns]"))
    if abs(start) + dt * grid.size > 9e9 or not math.isclose(
        dt * 1e6, round(dt * 1e6), rel_tol=1e-13
    ):
        clock = Timestamps(np.zeros(0), 1.0, "s")
    return replace(
        grid, clock=replace(clock, stamps=clock.regular(start, dt, grid.size)), step=_tidy(dt)
    )


def _find_places(
    clock: Timestamps, times: np.ndarray, intervals: np.ndarray
) -> tuple[np.ndarray, float]:
    """The grid index of each of the ascending `times`, and the step."""
    refusals = []
    # The usual interval is the step, unless most rows are absent.
    for guess in dict.fromkeys(np.quantile(intervals, [0.5, 0.1], method="lower")):
        step = _typical_step(intervals, guess, clock.physical)
        counts = np.rint(np.diff(times) / step)
        if counts.sum() >= MAX_GROWTH * times.size:
            refusals.append(_stray_time(clock, counts, step))
            continue
        places = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
        fitted = _fitted_step(times, places, clock.physical) if places[-1] else step

        if np.ptp(times - fitted * places) > 2 * _JITTER * fitted or not places[-1]:
            refusals.append(_off_grid(clock, times, places, step))
            continue
        _refuse_new_rate(clock, places, fitted)
        return places, fitted
    raise refusals[0]


def _typical_step(intervals: np.ndarray, guess: float, physical: bool) -> float:
    """The mean of the intervals like `guess`, as round as their scatter allows."""
    for width in 0.45, 0.25:
        near = np.abs(intervals - guess) <= width * guess
        if near.any():
            like, guess = intervals[near], float(intervals[near].mean())
    # Timing errors cancel within an unbroken run, so only the ends of the runs count.
    runs = 1 + np.count_nonzero(near[:-1] & ~near[1:])
    middle = float(np.median(like))
    if np.mean(np.abs(like - middle) <= 1e-6 * middle) > 0.75:  # a good clock, with a few faults
        return float(like[np.abs(like - middle) <= 1e-6 * middle].mean())
    error = 3 * like.std() * math.sqrt(runs) / like.size
    return next((x for x in _roundings(guess, guess, physical) if abs(x - guess) <= error), guess)


def _fitted_step(times: np.ndarray, places: np.ndarray, physical: bool) -> float:
    """The roundest step that fits about as well as the least-squares one."""
    centred, times = places - places.mean(), times - times[0]
    slope = float(centred @ times / (centred @ centred))
    spread = np.ptp(times - slope * places)
    allowed = max(spread, min(1.5 * spread, 2 * _JITTER * slope)) + 1e-13 * times[-1]
    near = (
        x for x in _roundings(slope, slope, physical) if abs(x - slope) * places[-1] <= 2 * allowed
    )
    return next((x for x in near if np.ptp(times - x * places) <= allowed), slope)


def _roundings(value: float, step: float, physical: bool) -> Iterator[float]:
    """`value` rounded ever more finely, starting from the size of `step`."""
    for unit in (DAY, 3600.0, 60.0) if physical else ():
        if unit <= 1.5 * step:
            yield round(value / unit) * unit
    coarsest = -math.floor(math.log10(1.5 * (min(step, 1) if physical else step)))
    for digits in range(coarsest, coarsest + 12):
        yield round(value, digits)


def _even_steps(clock: Timestamps, times: np.ndarray, places: np.ndarray, step: float) -> Grid:
    starts = times - step * places
    low, high, size = starts.min(), starts.max(), int(places[-1]) + 1
    if size == times.size and clock.stamps.dtype.kind in "fiu" and high - low <= 1e-6 * step:
        return Grid(clock, size, _tidy(step))  # nothing but the rounding of floats
    middle, slack = float(np.median(starts)), 1e-6 * min(step, 100)
    start = next(
        (x for x in _roundings(middle, step, clock.physical) if low - slack <= x <= high + slack),
        middle,
    )
    notes = []
    if (shift := max(high - start, start - low)) > 0.01 * step:
        notes.append(
            f"Moved times by up to {_show(float(f'{shift:.2g}'), clock.physical)} onto steps of "
            f"{_show(step, clock.physical)}."
        )
    regular = replace(clock, stamps=clock.regular(start, step, size))
    if regular.stamps.dtype.kind in "MmO":  # the step as the stamps hold it
        step = float(
            np.diff(regular.stamps[:2]).astype("m8[ns]" if step < 1 else "m8[us]")[0]
            / np.timedelta64(1, "s")
        )
    return Grid(regular, size, _tidy(step), notes=tuple(notes))


def _calendar_months(clock: Timestamps, places: np.ndarray, step: float) -> Grid | None:
    """Monthly or yearly dates keep their days, and the step is the calendar's mean."""
    if clock.stamps.dtype.kind not in "MO" or step < 27 * DAY:
        return None
    months, every = clock.month_numbers(), round(step / clock.month)
    exact = np.ptp(clock.elapsed() - step * places) < 1e-6 * step
    if exact or not np.array_equal(months - months[0], every * places):
        return None
    wanted = months[0] + every * np.arange(places[-1] + 1)
    into = np.sort(clock.stamps - clock.month_starts(months))[months.size // 2]
    last_days = clock.month_starts(wanted + 1) - _one_day(clock)
    stamps = np.minimum(clock.month_starts(wanted) + into, last_days)
    stamps[places] = clock.stamps
    return Grid(replace(clock, stamps=stamps), stamps.size, _tidy(every * clock.month))


def _one_day(clock: Timestamps) -> np.ndarray:
    return np.array(1, "m8[D]").astype(object if clock.stamps.dtype.kind == "O" else "m8[D]")


def _refuse_new_rate(clock: Timestamps, places: np.ndarray, step: float) -> None:
    """A slower rate fits the faster one's grid, and would pass for absent rows."""
    rows = np.flatnonzero(np.diff(places))
    counts = np.diff(places)[rows]
    starts = np.flatnonzero(np.diff(counts, prepend=0))
    lengths = np.diff(starts, append=counts.size)
    slow = (counts[starts] > 1) & (lengths >= min(_NEW_RATE, max(4, counts.size // 3)))
    if not slow.any():
        return
    start = starts[slow.argmax()]
    fast = np.flatnonzero(counts == 1)
    if fast.size and fast[0] > start:
        raise _new_rate(clock, rows[fast[0]], counts[start] * step, step)
    raise _new_rate(clock, rows[start], step, counts[start] * step)


def _off_grid(clock: Timestamps, times: np.ndarray, places: np.ndarray, step: float) -> InputError:
    intervals = np.diff(times)
    opening = float(np.median(intervals[:5]))
    # A new rate: the first place from which several intervals agree, but not with the opening ones.
    if intervals.size >= 10:
        windows = np.lib.stride_tricks.sliding_window_view(intervals, 5)
        low, high = windows.min(axis=1), windows.max(axis=1)
        steady = high - low <= 0.05 * low
        changed = steady & (np.abs(np.median(windows, axis=1) - opening) > 0.02 * opening)
        if changed.any() and steady[: changed.argmax()].any():
            row = int(changed.argmax())
            return _new_rate(clock, row, opening, float(np.median(windows[row])))
    errors = times - step * places
    row = int(
        (
            np.maximum.accumulate(errors) - np.minimum.accumulate(errors) > 2 * _JITTER * step
        ).argmax()
    )
    return InputError(
        f"Times must lie within a tenth of a step of a regular grid, but with steps of "
        f"{_show(step, clock.physical)} the sampling interval is irregular at {clock.show(row)}, "
        f"which follows {clock.show(max(row - 1, 0))}. Select a regular stretch with "
        f"{_selecting()}, or average the record onto a grid with {resampling(step, clock)}."
    )


def _new_rate(clock: Timestamps, row: int, before: float, after: float) -> InputError:
    old, new = _show(before, clock.physical), _show(after, clock.physical)
    return InputError(
        f"The sampling interval must be constant, but it changes from {old} "
        f"to {new} at {clock.show(row)}. Select one side of that time "
        f"with {_selecting()}, or average the record to the longer interval with "
        f"{resampling(max(before, after), clock)}."
    )


def _stray_time(clock: Timestamps, counts: np.ndarray, step: float) -> InputError:
    row = int(counts.argmax())
    return InputError(
        f"Filling absent times may make a record at most {MAX_GROWTH} times longer, but "
        f"{counts.size + 1:,} times at steps of {_show(step, clock.physical)} would become "
        f"{counts.sum() + 1:,.0f}: time jumps from {clock.show(row)} to {clock.show(row + 1)}. "
        "Drop the stray time, select one side of the jump, or average bursts with "
        f"{resampling(step * float(np.median(counts[counts >= counts.max() / 2])), clock)}."
    )


def _selecting() -> str:
    return option("start", "end") if caller().shell and takes("start", "end") else "xarray's .sel"


def resampling(step: float, clock: Timestamps) -> str:
    """The call that averages a record into intervals of about `step`."""
    if not clock.physical:
        return "xarray's .groupby_bins"
    size, unit = format_duration(step).split()
    rule = f"{max(round(float(size)), 1)}{'D' if unit == 'd' else unit}"
    return option(resample="30D" if "month" in unit else rule)


def _show(step: float, physical: bool) -> str:
    return format_duration(step) if physical else f"{step:.6g}"


def _tidy(step: float) -> float:
    """Drop the digits that only tell by which arithmetic a step was reached."""
    return float(f"{step:.12g}")
