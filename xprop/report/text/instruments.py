"""The checks of the instruments, in words. An assessment borrows these sentences."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from xprop.kernels import BoolArray, FloatArray
from xprop.kernels.instruments.timing import simplest_fault
from xprop.kernels.status import Status
from xprop.report.formatting import (
    duration,
    fill,
    frequency_unit,
    label,
    labels,
    number,
    period,
    probability,
    shown_units,
    span,
)
from xprop.report.result import Result
from xprop.report.text.hypotheses import Findings
from xprop.wording import counted, listed

_MOST_SENTENCES = 6


def instruments(result: Result) -> Findings:
    """What each check found, and where it could not be made."""
    checked, timed = result.values("n_samples") > 0, np.isfinite(result.values("timing_p_value"))
    if not checked.any():
        return ["Nothing could be checked."], []
    found = {
        "time out of place": times_out_of_place(result),
        "a stop band": stop_bands(result),
        "a doubtful clock": clock_doubts(result),
    }
    ends, filters, clocks = found.values()
    if timed.any() and not clocks:
        clocks = [f"The tide's timing{places(result, timed)} shows no fault."]
    if (untimed := checked & ~timed).any():
        why = "that takes four weeks of a steady tide, sampled every four hours or faster"
        clocks = [*clocks, f"Not tested{places(result, untimed) if timed.any() else ''}: {why}."]
    sections = {
        "In place": ends or ["Neither end is unlike the rest of the record."],
        "Filters": filters or ["No stop band was found."],
        "Noise": noise_floors(result) or ["No flat floor was found."],
        "Clock": clocks,
    }
    faults = listed(name for name, sentences in found.items() if sentences)
    verdict = f"The checks found {faults}." if faults else "The checks found no fault."
    lines = [fill(f"{name}: {' '.join(text)}", "  ") for name, text in sections.items()]
    notes = ["A compass error cannot be seen in one record, and was not checked."]
    if found["a doubtful clock"] and timed.sum() > 1:
        level = f"Each of the {timed.sum():,} clocks was tested at {result.levels[0]:g}"
        notes.append(f"{level}, with no allowance for the others.")
    return [verdict, "\n".join(lines)], notes


def clock_doubts(result: Result) -> list[str]:
    """A sentence for each doubtful clock, or for those that went wrong together."""
    timing, weeks = result.values("timing", "week"), result.coordinate("week")
    p_value, error = result.values("timing_p_value"), result.values("timing_error")
    faults: dict[str, dict[int, list[float]]] = {}
    for record in _flagged(result, Status.DOUBTFUL_CLOCK):
        fault = simplest_fault(timing[record])
        what = " and ".join(_fault(timing[record], weeks, *x) for x in fault) or "wanders by {} rms"
        faults.setdefault(what, {})[record] = [abs(size) for _, size in fault] or [error[record]]
    return _cut(
        f"The tide's timing{places(result, [*sizes])} "
        + what.format(
            *(_range([f"{x:.0f} min" for x in xs]) for xs in np.sort([*sizes.values()], 0).T)
        )
        + f", as a faulty clock would make it (p = {probability(p_value[[*sizes]].min())})."
        for what, sizes in faults.items()
    )


def _fault(timing: FloatArray, weeks: Any, week: int, size: float) -> str:
    """One part of a `simplest_fault`, with ``{}`` for its size."""
    way = "later" if size > 0 else "earlier"
    if week == 0:
        return f"drifts about {{}} {way} over the record"
    last = np.flatnonzero(np.isfinite(timing[:week]))[-1]
    before, after = weeks[[last, week]]
    if week - last > 1:
        return f"jumps about {{}} {way} between {_day(before)} and {_day(after)}"
    return f"jumps about {{}} {way} near {_day(before + (after - before) / 2)}"


def _day(time: Any) -> str:
    if isinstance(time, np.datetime64):
        return str(time.astype("datetime64[D]"))
    return time.strftime("%Y-%m-%d") if hasattr(time, "strftime") else f"time {label(time)}"


def times_out_of_place(result: Result) -> list[str]:
    """A sentence for the ends that are unlike the rest of the record."""
    step, counts = result.ds.attrs.get("sampling_interval"), result.values("n_out_of_place", "end")
    ends = []
    for end, count in zip(result.coordinate("end"), counts.T, strict=True):
        if (some := count > 0).any():
            sizes = np.sort(count[some])[[0, -1]]
            long = [duration(x * step, 2) if step else counted(x, "sample") for x in sizes]
            ends.append(f"the {end} {_range(long)}{places(result, some)}")
    return (
        [f"Out of place, as on deck or on the way up or down: {'; '.join(ends)}."] if ends else []
    )


def stop_bands(result: Result) -> list[str]:
    """Sentences for the frequencies that a filter has emptied."""
    sides = {
        Status.STOP_BAND: ("frequency_limit", "above", "a filter or an interpolation"),
        Status.HIGH_PASS: ("lowest_frequency", "below", "a high-pass filter"),
    }
    return [
        f"The spectrum{places(result, some)} falls away {_beyond(result, name, some, side)}, as "
        f"{cause} would make it."
        for flag, (name, side, cause) in sides.items()
        if (some := result.flagged(flag)).any()
    ]


def noise_floors(result: Result) -> list[str]:
    """A sentence for the frequencies at which the spectrum is flat."""
    if not (some := np.isfinite(result.values("noise_frequency"))).any():
        return []
    where = _beyond(result, "noise_frequency", some, "above")
    return [f"The spectrum{places(result, some)} is flat {where}, as an instrument's noise is."]


def _beyond(result: Result, name: str, records: BoolArray, side: str) -> str:
    ends = np.sort(result.values(name)[records])[[0, -1]]
    frequencies = _range([f"{number(x, 2)} {frequency_unit(result)}" for x in ends])
    periods = _range([period(x, result, 2) for x in ends[::-1]])
    return f"{side} {frequencies} (periods {'under' if side == 'above' else 'over'} {periods})"


def places(result: Result, records: Any) -> str:
    """`` at 100 m and 200 m``: where these records are, if there are others."""
    dims = [dim for dim, size in result.batch.items() if size > 1]
    chosen = result.top_down[np.isin(result.top_down, np.arange(result.size)[records])]
    if not dims:
        return ""
    vertical = dims == [result.ds.attrs.get("channel_dim")]
    if chosen.size == result.size:
        return " at every depth" if vertical else " in every record"
    names = [labels(result.labels(chosen)[dim]) for dim in dims]
    if vertical and (units := shown_units(result, dims[0])):
        order = np.flatnonzero(np.isin(result.top_down, chosen))
        if order.size > 3 and np.ptp(order) < order.size:
            return f" at {names[0][0]} to {names[0][-1]} {units}"
        return f" at {listed(f'{x} {units}' for x in names[0])}"
    each = names[0] if len(dims) == 1 else [f"({', '.join(x)})" for x in zip(*names, strict=True)]
    return f" at {', '.join(map(label, dims))} {listed(each)}"


def _flagged(result: Result, flag: Status) -> list[int]:
    return [int(record) for record in result.top_down[result.flagged(flag)[result.top_down]]]


def _range(ordered: list[str]) -> str:
    return span(ordered[0], ordered[-1])


def _cut(sentences: Iterable[str]) -> list[str]:
    told = list(sentences)
    if len(told) <= _MOST_SENTENCES:
        return told
    more = counted(len(told) - _MOST_SENTENCES, "more fault")
    return [*told[:_MOST_SENTENCES], f"The variable timing shows {more} of a clock."]
