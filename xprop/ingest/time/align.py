"""The times that two series share."""

import math
from dataclasses import replace

from xprop.errors import InputError
from xprop.ingest.currents import Series
from xprop.ingest.time.decode import read_timestamps
from xprop.ingest.time.timestamps import Timestamps
from xprop.ingest.units import format_duration

# In steps. Clocks that drift apart by this much turn the phase at Nyquist by under four degrees.
_NEGLIGIBLE = 0.02


def common_times(first: Series, second: Series) -> tuple[Series, Series]:
    """Cut two series to the times that they share, along the first one's time dimension.

    Each sample is paired with the nearest of the other series. That leaves every coherence as it
    is, but an analysis that reports a phase must correct it by the `clock_offset`.
    """
    sizes = first.values.sizes[first.dim], second.values.sizes[second.dim]
    tolerance = max(1e-6, _NEGLIGIBLE / min(sizes))
    if first.physical != second.physical or not math.isclose(
        first.step, second.step, rel_tol=tolerance
    ):
        steps = [_show_step(series, series.step) for series in (first, second)]
        difference = abs(first.step - second.step)
        if first.physical == second.physical and difference < 1e-3 * first.step:
            steps[1] = (
                f"one that is {_show_step(first, difference)} "
                f"{'longer' if second.step > first.step else 'shorter'}, which adds up to "
                f"{min(sizes) * difference / first.step:.2g} of a step"
            )
        raise InputError(
            f"Both series need the same sampling interval, but they have {steps[0]} and "
            f"{steps[1]}. Put them on one time axis first, with .resample or .interp_like."
        )
    if first.dim != second.dim and first.dim in second.values.dims:
        raise InputError(
            f"The first series' time dimension, {first.dim!r}, is another dimension of the second. "
            "Rename one of them."
        )
    shift = round(lag(first, second))
    start, stop = max(shift, 0), min(sizes[0], sizes[1] + shift)
    if stop - start < 2:
        raise InputError(
            f"The series must overlap in time, but they run {_span(first)} and {_span(second)}."
        )

    a = first.values.isel({first.dim: slice(start, stop)})
    b = second.values.isel({second.dim: slice(start - shift, stop - shift)})
    b = b.drop_vars([first.dim, second.dim], errors="ignore")
    if second.dim != first.dim:
        b = b.rename({second.dim: first.dim})
    if first.dim in a.coords:
        b = b.assign_coords({first.dim: a.coords.variables[first.dim]})
    notes: tuple[str, ...] = ()
    if stop - start < max(sizes):
        notes = (
            f"Used the {stop - start:,} times common to series of {sizes[0]:,} and {sizes[1]:,}.",
        )
    if abs(offset := clock_offset(first, second)) > _NEGLIGIBLE:
        notes += (
            f"The second series is sampled {_show_step(first, abs(offset) * first.step)} "
            f"{'after' if offset > 0 else 'before'} the first. The result allows for that offset.",
        )
    return (
        replace(first, values=a, notes=first.notes + notes),
        replace(second, values=b, dim=first.dim, step=first.step),
    )


def clock_offset(first: Series, second: Series) -> float:
    """By what part of a step, from −½ to ½, the second's samples follow those paired with them."""
    steps = lag(first, second)
    return steps - round(steps)


def _show_step(series: Series, size: float) -> str:
    return format_duration(size) if series.physical else f"{size:g} (no unit)"


def _clock(series: Series) -> Timestamps | None:
    if series.dim not in series.values.coords:
        return None
    return read_timestamps(series.values.coords.to_dataset(), series.dim, series.dim, has_dt=True)


def _span(series: Series) -> str:
    clock = _clock(series)
    return "without times" if clock is None else f"from {clock.show(0)} to {clock.show(-1)}"


def lag(first: Series, second: Series) -> float:
    """How many steps after the first series the second begins."""
    a, b = _clock(first), _clock(second)
    if a is None or b is None:
        sizes = first.values.sizes[first.dim], second.values.sizes[second.dim]
        if sizes[0] != sizes[1]:
            raise InputError(
                f"Series without a time coordinate must be equally long, but they have "
                f"{sizes[0]:,} and {sizes[1]:,} samples. Give both one, or cut one with .isel."
            )
        return 0
    if a.time_reference != b.time_reference:
        raise InputError(
            f"Both series must count time alike, but one has {a.time_reference} and the other "
            f"{b.time_reference}. Convert one, with .convert_calendar or .assign_coords."
        )
    later = (a if a.stamps.dtype.kind in "MO" else b).elapsed(b.stamps[:1])
    return float(later[0] - a.elapsed(a.stamps[:1])[0]) / first.step
