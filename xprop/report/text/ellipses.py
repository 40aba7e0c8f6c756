"""Variance ellipses, in words and as a table."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from xprop.kernels import BoolArray, IntArray
from xprop.kernels.canonical.multiple_testing import q_values
from xprop.kernels.ellipses import MEAN_LEVEL
from xprop.report import formatting
from xprop.report.formatting import (
    label,
    north,
    number,
    percent,
    probability,
    record_name,
    shown_units,
)
from xprop.report.result import Result
from xprop.report.spectrum import Spectrum, is_spectrum, moorings_of
from xprop.report.text.hypotheses import NOT_ANALYSED, Findings
from xprop.wording import counted, either, listed

_MOST_ROWS, _MOST_MOORINGS, _MOST_CHANGES = 48, 24, 3
_NEARLY = 20  # degrees from the reference, or from its normal, that count as along or across it
_NO_MEAN = 1e-6  # of the rms speed: the rounding left in modes, or where the mean was removed
SELECTED = (
    "These bands were selected because a test found them improper, on the same record. So their "
    "p-values are too small, and their anisotropy tends to be too high."
)
_WINDOWS = (
    "A direction in one window and none in the next is no evidence of a change. For that, see "
    "p_value_steady of the whole record."
)


def variance_ellipses(result: Result) -> Findings:
    """How many ellipses have a direction, and their table."""
    alpha, q_value = result.levels[0], result.values("q_value", "band")
    if not (known := np.isfinite(result.values("major", "band"))).any():
        return [NOT_ANALYSED], []
    if is_spectrum(result):
        return _spectrum(result)
    rule, directed = f"q-value < {alpha:g}", q_value < alpha
    among = counted(np.isfinite(q_value).sum(), "tested ellipse")
    if directed.any():
        names = formatting.listed(result.coordinate("band")[directed.any(0)], 12)
        lead = f"A preferred direction shows in {directed.sum():,} of {among} ({rule}): {names}."
    else:
        lead = f"No preferred direction was found in {among} (none has {rule})."
    row, band = table_rows(known, directed, result.top_down)
    table = formatting.table(columns(result, row, band))
    if row.size < known.sum():
        table = f"{row.size:,} of {known.sum():,} rows, preferring those with a direction:\n{table}"
    return [lead, table, _changes(result), mean_flow(result), key(result)], notes(result)


def _spectrum(result: Result) -> Findings:
    """The principal axes of one mooring, or of the first few."""
    moorings, total = moorings_of(result, most=_MOST_MOORINGS)
    alpha, tables = result.levels[0], []
    for where, one in moorings:
        names = {label(dim): [label(x)] * len(one.rows) for dim, x in where.items() if total > 1}
        tables.append(names | row_table(one))
    table = formatting.table({x: [cell for one in tables for cell in one[x]] for x in tables[0]})
    p_values = np.array([one.p_value for _, one in moorings])
    tested, first = np.isfinite(p_values).sum(), moorings[0][1]
    figures = (
        f"(p-value {probability(p_values[0], alpha)} allowing for the search, alpha {alpha:g})"
    )
    if not tested:
        lead = "Not tested: no band holds enough independent cycles. Use a longer record."
    elif total > 1:
        lead = (
            f"The flow favours a direction in {(p_values < alpha).sum()} of "
            f"{counted(tested, 'tested record')}. Each stands alone: about {percent(alpha)} of "
            "those with no direction show one by chance."
        )
    elif table:
        lead = f"The flow favours a direction {figures}."
    else:
        lead = f"No preferred direction was found {figures}. A weak one can go unseen."
    if len(moorings) < total:
        rest = either(": .propriety.principal_axes() lists the rows of all", "")
        lead += f" Only the first {len(moorings)} of {total:,} records were searched{rest}."
    parts = [lead, table]
    if total == 1:
        changing = np.flatnonzero(first.rows["p_value_steady"] < alpha)[:_MOST_CHANGES]
        parts += [through_time(first, row) for row in changing.tolist()]
    legend = (
        f"Bearings are degrees clockwise from {north(result)}, with {percent(1 - alpha)} intervals."
        " The rms speeds are along the major and the minor axis."
    )
    windows = [_WINDOWS] if result.batch.get("window", 1) > 1 else []
    unchecked = ["A clock, a compass or noise can make an axis too. An assessment checks for them."]
    return [*parts, mean_flow(result), legend], [*windows, *(unchecked if table else [])]


def row_table(spectrum: Spectrum, rows: Iterable[int] | None = None) -> dict[str, list[str]]:
    """The table of a spectrum's principal axes, or of some of them, by heading."""
    result, alpha = spectrum.result, spectrum.alpha
    shown = list(spectrum.rows.loc[slice(None) if rows is None else list(rows)].itertuples())
    scale, unit = speed_unit(result)

    def steadiness(p_value: float) -> str:
        if p_value < alpha:
            size = probability(p_value, alpha)
            return f"changes (p {size})" if size.startswith("<") else f"changes (p = {size})"
        return "not tested" if np.isnan(p_value) else "no change found"

    return {
        "periods": [formatting.periods(x.frequency_low, x.frequency_high, result) for x in shown],
        "depths": [depths(spectrum, x.Index) for x in shown],
        "bearing": [_bearing(x.bearing, x.bearing_error) for x in shown],
        f"to the {_reference(result)}": [_relation(x.relative_bearing) for x in shown],
        f"rms{unit}": [axes(x.major, x.minor, scale) for x in shown],
        "variance": [
            f"{x.variance_share:.0%}" if x.variance_share > 0.005 else "<1%" for x in shown
        ],
        "through time": [steadiness(x.p_value_steady) for x in shown],
        "doubt": [x.doubt for x in shown],
    }


def depths(spectrum: Spectrum, row: int) -> str:
    """``200–400 m`` or ``all``; nothing if the mooring has one depth."""
    if spectrum.result.size == 1:
        return ""
    if spectrum.all_depths(row) and spectrum.depths.size > 1:
        return "all"
    ends = spectrum.depths[spectrum.boxes[row].cells[0]][[0, -1]]
    first, last = (record_name(spectrum.result, x) for x in ends)
    return formatting.span(first, last, "–" if (first[0] + last[0]).isdigit() else " to ")


def through_time(spectrum: Spectrum, row: int) -> str:
    """A changing row's bearing and anisotropy in a few spans of time."""
    one, spans = spectrum.rows.loc[row], spectrum.through_time(row)
    periods = formatting.periods(one["frequency_low"], one["frequency_high"], spectrum.result)
    layer = depths(spectrum, row)
    where = {"": "", "all": " at all depths"}.get(layer, f" at {layer}")
    table = {
        "from": formatting.labels(spans["start"].to_numpy()),
        "bearing": [_bearing(x.bearing, x.bearing_error) for x in spans.itertuples()],
        "anisotropy": [f"{x:.2f}" for x in spans["anisotropy"]],
    }
    return f"{periods}{where}, through time:\n{formatting.table(table)}"


def mean_flow(result: Result) -> str:
    """One mooring's mean flow at its top, at its bottom, and where it is strongest."""
    others = [n for dim, n in result.batch.items() if dim != result.ds.attrs.get("channel_dim")]
    if "mean_speed" not in result.ds or max(others, default=1) > 1:
        return ""
    speed, toward = result.values("mean_speed"), result.values("mean_bearing")
    rms = np.fmax.reduce(result.values("major", "band"), 1)
    if not (held := result.top_down[(speed > _NO_MEAN * rms)[result.top_down]]).size:
        return ""
    scale, unit = speed_unit(result)
    clear = result.values("p_value_mean") < MEAN_LEVEL
    mooring, parts = replace(result, batch={x: n for x, n in result.batch.items() if n > 1}), []
    for i in held[sorted({0, speed[held].argmax(), held.size - 1})]:
        size = f"{number(scale * speed[i], 2)} {unit.strip(' ()')}".rstrip()
        way = f"toward {round(toward[i]) % 360:03d}°{'' if clear[i] else ' (uncertain)'}"
        where = f" at {record_name(mooring, i)}" if result.size > 1 else ""
        parts.append(f"{size} {way}{where}")
    return f"Mean flow: {listed(parts)}."


def _reference(result: Result) -> str:
    return "mean flow" if str(result.ds.attrs.get("reference", "mean")) == "mean" else "reference"


def _bearing(degrees: float, error: float) -> str:
    return formatting.bearing(degrees, error) if error < 90 else "none"


def _relation(degrees: float) -> str:
    """How an axis lies that is so far clockwise of the reference."""
    if np.isnan(degrees):
        return "-"
    if _NEARLY < abs(degrees) < 90 - _NEARLY:
        return f"{abs(degrees):.0f}° {'right' if degrees > 0 else 'left'}"
    return "along" if abs(degrees) < 45 else "across"


def _changes(result: Result) -> str:
    """The bands in which an ellipse is shown to change, allowing for the number of ellipses."""
    if "p_value_steady" not in result.ds:
        return ""
    q_value = q_values(result.values("p_value_steady", "band").ravel()).reshape(result.size, -1)
    if not (changing := q_value < result.levels[0]).any():
        return ""
    names = formatting.listed(result.coordinate("band")[changing.any(0)], 12)
    return (
        f"The shape or direction changes with time in {counted(changing.sum(), 'ellipse')}, "
        f"allowing for their number (see p_value_steady): {names}."
    )


def columns(result: Result, record: IntArray, band: IntArray) -> dict[str, list[str]]:
    """The table of these ellipses, by heading."""

    def cells(write: Any, *names: str) -> list[str]:
        rows = np.column_stack([result.values(name, "band")[record, band] for name in names])
        return ["-" if np.isnan(row).any() else write(*row) for row in rows]

    def bearing(degrees: float, error: float, q_value: float) -> str:
        return _bearing(degrees, error if q_value < result.levels[0] else 90)

    def covariance(value: float, error: float) -> str:
        return f"{number(scale**2 * value, 3)} ± {number(scale**2 * error, 2)}"

    scale, unit = speed_unit(result)
    table = row_labels(result, record, band) | {
        "bearing": cells(bearing, "bearing", "orientation_error", "q_value"),
        f"axes{unit}": cells(lambda major, minor: axes(major, minor, scale), "major", "minor"),
        "anisotropy": cells(
            "{:.2f} ({:.2f}-{:.2f})".format, "anisotropy", "anisotropy_lower", "anisotropy_upper"
        ),
        "q": cells(lambda q: probability(q, result.levels[0]), "q_value"),
    }
    if _reference(result) == "reference":
        heading = f"covariance{unit}^2" if unit else "covariance"
        table[heading] = cells(covariance, "covariance", "covariance_error")
    return table


def axes(major: float, minor: float, scale: float) -> str:
    """``4.1 × 2.0``: both to the precision of the first."""
    decimals = max(1 - int(np.floor(np.log10(abs(major) * scale or 1))), 0)
    return f"{major * scale:.{decimals}f} × {minor * scale:.{decimals}f}"


def speed_unit(result: Result) -> tuple[float, str]:
    """The factor that makes speeds easy to read, and the unit to put after their heading."""
    units = shown_units(result, "major")
    return (100, " (cm/s)") if units == "m s-1" else (1, f" ({units})" if units else "")


def key(result: Result) -> str:
    """What the table's columns and bands are."""
    return (
        f"Bearings are degrees clockwise from {north(result)}, axes are rms speeds, and anisotropy "
        f"runs from 0 (a circle) to 1 (a line). Intervals are {percent(1 - result.levels[0])}. "
        f"{band_key(result)}"
    )


def band_key(result: Result) -> str:
    """The unit of frequency, and the edges of the bands whose names do not give them."""
    low, high = (result.values(f"frequency_{end}", "band") for end in ("low", "high"))
    spans = []
    for name, start, end in zip(result.coordinate("band"), low.T, high.T, strict=True):
        if (held := np.isfinite(start)).any() and not re.fullmatch(
            r"[\d.]+ to [\d.]+", label(name)
        ):
            text = f"{label(name)} {number(start[held].min(), 3)}-{number(end[held].max(), 3)}"
            spans.append(
                f"{text} (by latitude)" if np.ptp([start[held], end[held]], 1).any() else text
            )
    bands = filter(None, [f"Bands are in {formatting.frequency_unit(result)}", "; ".join(spans)])
    return f"{': '.join(bands)}."


def notes(result: Result) -> list[str]:
    """The caveats that only ellipses have."""
    found = [_WINDOWS] if result.batch.get("window", 1) > 1 else []
    if result.ds.attrs.get("bands_selected") == "true":
        found.append(SELECTED)
    elif "selected" in result.ds.coords and (selected := result.coordinate("selected")).any():
        names = ", ".join(map(label, result.coordinate("band")[selected == 1]))
        found.append(f"{names}: {SELECTED}")
    major, p_value = (result.values(name, "band") for name in ("major", "p_value"))
    if untested := (np.isfinite(major) & np.isnan(p_value)).sum():
        found.append(
            f"{counted(untested, 'ellipse has', 'ellipses have')} too few independent cycles to "
            "be tested. Use wider bands or a longer record."
        )
    family = result.ds.attrs.get("channel_dim")
    if others := [label(x) for x, size in result.batch.items() if size > 1 and x != family]:
        found.append(
            f"The q-values do not allow for the number of records along {', '.join(others)}: "
            f"about {percent(result.levels[0])} of those with no direction show one by chance."
        )
    return found


def spread(items: IntArray, most: int, first: BoolArray | None = None) -> IntArray:
    """No more than ``most`` of the items, evenly spaced. Those marked ``first`` have precedence."""
    if first is not None:
        chosen = spread(items[first], most)
        return items[np.isin(items, [*chosen, *spread(items[~first], most - chosen.size)])]
    return items[np.linspace(0, items.size - 1, min(most, items.size)).round().astype(np.intp)]


def shown_records(result: Result, most: int) -> tuple[IntArray, int]:
    """Up to ``most`` records from the top down, those with a direction first; and of how many."""
    held = result.top_down[np.isfinite(result.values("major", "band")[result.top_down]).any(1)]
    directed = result.values("q_value", "band")[held] < result.levels[0]
    return spread(held, most, directed.any(1)), held.size


def row_labels(result: Result, record: IntArray, band: IntArray) -> dict[str, list[str]]:
    """The columns that say which band and record each row is of."""
    table = {"band": [label(x) for x in result.coordinate("band")[band]]}
    for dim, labels in result.labels(record).items():
        units = shown_units(result, dim)
        table[f"{dim} ({units})" if units else str(dim)] = formatting.labels(labels)
    return table


def table_rows(
    wanted: BoolArray, directed: BoolArray, order: IntArray
) -> tuple[IntArray, IntArray]:
    """As many of the ``wanted[record, band]`` as a table has room for, band by band."""
    most = max(_MOST_ROWS // max(wanted.any(0).sum(), 1), 1)
    records = [
        spread(order[column], most, first[column])
        for column, first in zip(wanted[order].T, directed[order].T, strict=True)
    ]
    return np.concatenate(records), np.repeat(np.arange(len(records)), [*map(len, records)])
