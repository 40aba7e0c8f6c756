"""Variance ellipses, in words and as a table."""

import re
from typing import Any

import numpy as np

from xprop.kernels import BoolArray, IntArray
from xprop.report import formatting
from xprop.report.formatting import label, number, percent, probability, shown_units
from xprop.report.result import Result
from xprop.report.text.hypotheses import NOT_ANALYSED, Findings
from xprop.wording import counted

_MOST_ROWS = 48
SELECTED = (
    "These bands were selected because a test found them improper, on the same record. So their "
    "p-values are too small, and their anisotropy tends to be too high."
)


def variance_ellipses(result: Result) -> Findings:
    """How many ellipses have a direction, and their table."""
    alpha, q_value = result.levels[0], result.values("q_value", "band")
    if not (known := np.isfinite(result.values("major", "band"))).any():
        return [NOT_ANALYSED], []
    rule, directed = f"q-value < {alpha:g}", q_value < alpha
    among = counted(np.isfinite(q_value).sum(), "tested ellipse")
    if directed.any():
        names = ", ".join(map(label, result.coordinate("band")[directed.any(0)]))
        lead = f"A preferred direction shows in {directed.sum():,} of {among} ({rule}): {names}."
    else:
        lead = f"No preferred direction was found in {among} (none has {rule})."

    if result.batch.get("window", 1) > 1:
        records = along_windows(result)
        ever = directed[records].any(1)
        row, band = _rows(ever, ever, np.arange(len(records)))
        table, total = _seasons(result, records[row], band), ever.sum()
    else:
        row, band = _rows(known, directed, result.top_down)
        table, total = columns(result, row, band), known.sum()
    cut = f"{row.size:,} of {total:,} rows, preferring those with a direction:\n" * int(
        row.size < total
    )
    return [lead, cut + formatting.table(table), key(result)], notes(result)


def columns(result: Result, record: IntArray, band: IntArray) -> dict[str, list[str]]:
    """The table of these ellipses, by heading."""

    def cells(write: Any, *names: str) -> list[str]:
        rows = np.column_stack([result.values(name, "band")[record, band] for name in names])
        return ["-" if np.isnan(row).any() else write(*row) for row in rows]

    def bearing(degrees: float, error: float, q_value: float) -> str:
        directed = q_value < result.levels[0] and error < 90
        return f"{round(degrees) % 180:03d} +/- {max(error, 0.5001):.0f}" if directed else "none"

    scale, unit = speed_unit(result)
    return _row_labels(result, record, band) | {
        "bearing": cells(bearing, "bearing", "orientation_error", "q_value"),
        f"axes{unit}": cells(lambda major, minor: axes(major, minor, scale), "major", "minor"),
        "anisotropy": cells(
            "{:.2f} ({:.2f}-{:.2f})".format, "anisotropy", "anisotropy_lower", "anisotropy_upper"
        ),
        "q": cells(lambda q: probability(q, result.levels[0]), "q_value"),
    }


def axes(major: float, minor: float, scale: float) -> str:
    """``4.1 x 2.0``: both to the precision of the first."""
    decimals = max(1 - int(np.floor(np.log10(abs(major) * scale or 1))), 0)
    return f"{major * scale:.{decimals}f} x {minor * scale:.{decimals}f}"


def speed_unit(result: Result) -> tuple[float, str]:
    """The factor that makes speeds easy to read, and the unit to put after their heading."""
    units = shown_units(result, "major")
    return (100, " (cm/s)") if units == "m s-1" else (1, f" ({units})" if units else "")


def north(result: Result) -> str:
    """What bearings are measured from."""
    east = label(result.ds.attrs.get("orientation_reference", "east"))
    return "north" if east == "east" else f"the direction 90 degrees anticlockwise of {east}"


def key(result: Result) -> str:
    """What the table's columns and bands are."""
    low, high = (result.values(f"frequency_{end}", "band") for end in ("low", "high"))
    spans = [
        f"{label(name)} {number(np.nanmin(start), 3)}-{number(np.nanmax(end), 3)}"
        + " (by latitude)" * (len({*zip(start[held], end[held], strict=True)}) > 1)
        for name, start, end in zip(result.coordinate("band"), low.T, high.T, strict=True)
        if (held := np.isfinite(start)).any() and not re.fullmatch(r"[\d.]+ to [\d.]+", label(name))
    ]
    return (
        f"Bearings are degrees clockwise from {north(result)}, axes are rms speeds, and anisotropy "
        f"runs from 0 (a circle) to 1 (a line). Intervals are {percent(1 - result.levels[0])}. "
        f"Bands are in {frequency_unit(result)}{': ' * bool(spans)}{'; '.join(spans)}."
    )


def frequency_unit(result: Result) -> str:
    """The unit of the bands' edges as it is spoken."""
    edges = result.ds[["frequency_low"]].rename(frequency_low="frequency")
    return formatting.frequency_unit(Result(edges, result.kind, {}))


def notes(result: Result) -> list[str]:
    """The caveats that only ellipses have."""
    found = []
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


def along_windows(result: Result) -> IntArray:
    """The records as ``[series, window]``."""
    records = result.top_down.reshape(*result.batch.values())
    records = np.moveaxis(records, list(result.batch).index("window"), -1)
    return records.reshape(-1, result.batch["window"])


def _seasons(result: Result, records: IntArray, band: IntArray) -> dict[str, list[str]]:
    """When each series ``records[row, window]`` has a direction in its band, and which."""
    q_value, degrees = (
        result.values(name, "band")[records, band[:, None]] for name in ("q_value", "bearing")
    )
    found = q_value < result.levels[0]
    mean = np.angle(np.where(found, np.exp(2j * np.radians(degrees)), 0).sum(1), deg=True) / 2
    table = _row_labels(result, records[:, 0], band)
    del table[next(name for name in table if name.partition(" (")[0] == "window")]
    return table | {
        "mean bearing": [f"{round(x) % 180:03d}" for x in mean],
        "in the windows about": [formatting.runs(result.coordinate("window"), x, 3) for x in found],
    }


def _row_labels(result: Result, record: IntArray, band: IntArray) -> dict[str, list[str]]:
    table = {"band": [label(x) for x in result.coordinate("band")[band]]}
    for dim, labels in result.labels(record).items():
        units = shown_units(result, dim)
        table[f"{dim} ({units})" if units else str(dim)] = [label(x) for x in labels]
    return table


def _rows(wanted: BoolArray, directed: BoolArray, order: IntArray) -> tuple[IntArray, IntArray]:
    """As many of the ``wanted[record, band]`` as a table has room for, band by band."""
    most = max(_MOST_ROWS // max(wanted.any(0).sum(), 1), 1)
    records = [
        spread(order[column], most, first[column])
        for column, first in zip(wanted[order].T, directed[order].T, strict=True)
    ]
    return np.concatenate(records), np.repeat(np.arange(len(records)), [*map(len, records)])
