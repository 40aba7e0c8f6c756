"""What was understood of a Dataset, as text."""

import os
import textwrap
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from xprop.errors import InputError, warn_combined
from xprop.ingest import coordinates, directions, find_velocity
from xprop.ingest.currents import Reading, interpret
from xprop.ingest.qc_flags import holds
from xprop.ingest.units import format_duration, strip_quantity, units_of
from xprop.io.open import NAMES, NOTES, local_names, open_dataset
from xprop.wording import counted, option

_ROLES = {
    "components": ("eastward", "northward"),
    "polar": ("speed", "direction"),
    "complex": ("u + iv",),
    "stacked": ("components",),
}


def describe(
    ds: xr.Dataset, dim: str | None = None, *, dt: Any = None, qc: bool = True, **options: Any
) -> str:
    """The variables, units, times, depths, gaps and flags that `currents` finds."""
    names = tuple(options.pop(role, None) for role in ("u", "v", "speed", "direction"))
    reading = interpret(ds, dim, names, dt, qc, **options)
    if reading.series.values.chunks is not None:
        # Counting what is masked takes the numbers themselves, but only of the variables in use.
        used = [*reading.source.names, *(flag.name for flag in reading.flags)]
        loaded = ds.assign({name: ds.variables[name].compute() for name in used})
        reading = interpret(loaded, dim, names, dt, qc, **options)
    series = reading.series
    try:
        vertical = coordinates.vertical_dim(series.values, series.dim)
    except InputError:  # both candidates are then listed as records
        vertical = None
    sections = {
        "Currents": _variables(reading),
        "Time": _time(reading),
        "Position": _position(series.values),
        "Depths": _depths(series.values, vertical),
        "Records": _records(series.values, series.dim, vertical),
        "Flags": _flags(reading) if qc else ["not applied (qc is off)"],
        "Notes": [line for note in series.notes for line in textwrap.wrap(note, 88)],
    }
    lines = [
        f"{title if number == 0 else '':<10}{line}"
        for title, section in sections.items()
        for number, line in enumerate(section)
    ]
    lines += ["", *_coverage(reading, vertical)]
    # Names come from the file, and must not drive the terminal.
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)


def _variables(reading: Reading) -> Iterator[str]:
    source, ds = reading.source, reading.ds
    for role, name in zip(_ROLES[source.form], source.names, strict=True):
        variable = strip_quantity(ds.variables[name])
        units = units_of(variable)
        if role == "direction":
            wind = directions.is_wind(ds, source.names)
            sense = "from" if directions.points_upstream(name, variable, wind) else "toward"
            units = f"{units or 'degrees'}, clockwise from north, flowing {sense}"
        elif role == "components":
            role = f"east and north along {directions.component_dim(ds, name)}"
        yield f"{name}: {role}, {units or 'no units stated'}"
    if reading.series.values.attrs.get("units"):
        yield "read as u + iv in m s-1"
    yield f"bearings are clockwise from {directions.describe_north(reading.series.values.attrs)}"
    for other in find_velocity.candidates(ds):
        if not set(other.names) & set(source.names):
            yield f"not used: {' and '.join(map(str, other.names))}"


def _time(reading: Reading) -> Iterator[str]:
    grid = reading.grid
    step = grid.show_step() + (
        "" if grid.physical else f" (no unit: give {option('dt')} for physical frequencies)"
    )
    yield f"{reading.time_name or reading.series.dim}: {grid.size:,} times, every {step}"
    if grid.clock is not None and grid.size:
        length = f" ({format_duration(grid.step * (grid.size - 1))})" if grid.physical else ""
        calendar = f", {grid.clock.time_reference}" if grid.clock.stamps.dtype.kind == "O" else ""
        yield f"{grid.clock.show(0)} to {grid.clock.show(-1)}{length}{calendar}"


def _position(values: xr.DataArray) -> Iterator[str]:
    for axis in "latitude", "longitude":
        for name in coordinates.position_names(values, axis)[:1]:
            known = values[name].values[np.isfinite(values[name].values)]
            yield f"{axis} {_extent(known) if known.size else 'not fixed'}"


def _depths(values: xr.DataArray, vertical: str | None) -> Iterator[str]:
    if vertical is None:
        yield "no one vertical dimension"
        return
    labels = coordinates.depth_labels(values, vertical)
    line = f"{vertical}: {counted(labels.size, 'level')}"
    if labels.dtype.kind in "fiu" and labels.size and labels.name != "index":
        line += f", {_extent(labels.values)} {units_of(labels.variable) or ''}".rstrip()
        line += "" if labels.name == vertical else f" ({labels.name})"
    yield line


def _records(values: xr.DataArray, dim: str, vertical: str | None) -> Iterator[str]:
    if batch := [f"{d} ({n:,})" for d, n in values.sizes.items() if d not in (dim, vertical)]:
        yield f"one for each {' and '.join(batch)}; the table below pools them"


def _flags(reading: Reading) -> Iterator[str]:
    if not reading.flags:
        yield "none applied"
    for flag in reading.flags:
        yield f"{flag.name}:"
        values = reading.ds.variables[flag.name].values
        for meaning in flag.meanings:
            if count := np.count_nonzero(holds(values, [meaning])):
                fate = "masked" if meaning.bad else "kept"
                yield f"{count:>11,}  {meaning.value} = {meaning.text}: {fate}"


def _coverage(reading: Reading, vertical: str | None) -> Iterator[str]:
    """A row for each depth: how much is there, its gaps, its span and its speeds."""
    values, dim, clock = reading.series.values, reading.series.dim, reading.grid.clock
    labels = (
        coordinates.depth_labels(values, vertical) if vertical else xr.DataArray(["all"], name="")
    )
    first_dims: list[Hashable] = [vertical, dim] if vertical else [dim]
    data = values.transpose(*first_dims, ...).values
    if not data.size:
        return
    show = str if clock is None else clock.show
    headings = "coverage", "gaps", "longest gap", "first", "last", "mean speed", "top speed"
    table: list[tuple[str, ...]] = [(str(labels.name), *headings)]
    for label, z in zip(
        labels.values, data.reshape(labels.size, values.sizes[dim], -1), strict=True
    ):
        good = ~np.isnan(z)
        times = np.flatnonzero(good.any(axis=1))
        name = f"{label:g}" if labels.dtype.kind in "fiu" else str(label)
        if not times.size:
            table.append((name, "empty", *[""] * 6))
            continue
        gaps = np.diff(times) - 1
        longest = int(gaps.max(initial=0))
        length = (
            format_duration(longest * reading.grid.step)
            if reading.grid.physical
            else f"{longest:,}"
        )
        speeds = np.abs(z[good])
        # Rounded down, so that 100% means complete.
        table.append((
            name,
            f"{1000 * np.count_nonzero(good) // good.size / 10:.1f}%",
            f"{np.count_nonzero(gaps):,}",
            length if longest else "-",
            show(int(times[0])),
            show(int(times[-1])),
            f"{speeds.mean():.3g}",
            f"{speeds.max():.3g}",
        ))  # fmt: skip
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        yield "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)).rstrip()


def _extent(numbers: np.ndarray) -> str:
    low, high = np.fmin.reduce(numbers, None), np.fmax.reduce(numbers, None)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def describe_file(path: str | os.PathLike[str], **options: Any) -> str:
    """What `open_currents` makes of a file, as text."""
    opening = {name: options.pop(name) for name in ("dayfirst", "columns", "sheet", "units")}
    ds = open_dataset(path, **opening, **{name: options[name] for name in NAMES})
    warn_combined(ds.encoding[NOTES])
    return describe(ds, **local_names(ds, options))
