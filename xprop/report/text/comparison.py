"""A comparison of two records' ellipses, in words and as a table."""

from collections.abc import Callable

import numpy as np

from xprop.analysis.ellipses.record_pairs import NAMES
from xprop.kernels import IntArray
from xprop.kernels.status import Status
from xprop.report import formatting
from xprop.report.formatting import extent, label, listed, number, percent, probability
from xprop.report.result import Result
from xprop.report.text.ellipses import band_key, row_labels, table_rows
from xprop.report.text.hypotheses import NOT_ANALYSED, Findings
from xprop.wording import counted


def comparison(result: Result) -> Findings:
    """Where the two records differ, and the table of their differences."""
    alpha, q_value = result.levels[0], result.values("q_value", "band")
    if not (known := np.isfinite(result.values("variance_ratio", "band"))).any():
        return [NOT_ANALYSED], _notes(result)
    rule, differs = f"q-value < {alpha:g}", q_value < alpha
    among = counted(np.isfinite(q_value).sum(), "tested pair")
    if differs.any():
        lead = (
            f"The ellipses differ in shape or direction in {differs.sum():,} of {among} ({rule}): "
            f"{listed(result.coordinate('band')[differs.any(0)])}."
        )
    elif np.isfinite(q_value).any():
        lead = (
            f"No difference of shape or direction was found in {among} (none has {rule}). The "
            "intervals show how large one could still be."
        )
    else:
        lead = "No pair of ellipses could be tested."
    ratio = result.values("variance_ratio", "band")[known]
    ratios = formatting.span(_ratio(ratio.min()), _ratio(ratio.max()))
    lead += f" The other record has {ratios} times the variance of the first."

    record, band = table_rows(known, differs, result.top_down)
    table = formatting.table(_columns(result, record, band))
    if record.size < known.sum():
        table = f"{record.size:,} of {known.sum():,} rows, preferring those that differ:\n{table}"
    key = (
        f"Bearings are those of the first record and the other, clockwise from "
        f"{formatting.north(result)}, or none where no direction shows. The turn (clockwise) "
        "and the anisotropy are the other's less the first's, and the variance is their ratio. "
        f"Size plays no part in q. Each interval is {percent(1 - alpha)}, with no allowance for "
        f"the others. {band_key(result)}"
    )
    samples = [f"{extent(result, f'n_samples_{x}')} samples of {NAMES[x]}" for x in NAMES]
    return [lead, table, key, f"Used: {'; '.join(samples)}."], _notes(result)


def _columns(result: Result, record: IntArray, band: IntArray) -> dict[str, list[str]]:
    def cells(write: Callable[..., str], *names: str) -> list[str]:
        rows = np.column_stack([result.values(name, "band")[record, band] for name in names])
        return [write(*row) for row in rows]

    def with_limits(name: str, write: Callable[[float], str]) -> list[str]:
        def cell(value: float, lower: float, upper: float) -> str:
            return (
                write(value)
                if np.isnan(lower)
                else f"{write(value)} ({write(lower)}, {write(upper)})"
            )

        return cells(cell, name, f"{name}_lower", f"{name}_upper")

    def bearing(degrees: float, error: float) -> str:
        return formatting.bearing(degrees) if error < 90 else "none"

    def turn(degrees: float, upper: float, lower: float) -> str:
        half = (upper - lower) / 2
        return f"{degrees:+z.0f} ± {max(half, 0.5001):.0f}" if half < 90 else "-"

    bearings = (cells(bearing, f"bearing_{x}", f"bearing_error_{x}") for x in NAMES)
    return row_labels(result, record, band) | {
        "bearings": [" ".join(x) for x in zip(*bearings, strict=True)],
        "turn": cells(turn, *(f"bearing_difference{x}" for x in ("", "_upper", "_lower"))),
        "anisotropy": with_limits("anisotropy_difference", "{:z.2f}".format),
        "variance": with_limits("variance_ratio", _ratio),
        "q": cells(lambda q: probability(q, result.levels[0]), "q_value"),
    }


def _ratio(value: float) -> str:
    return f"{value:.2f}" if 0.1 <= value < 10 else number(value, 2)


def _notes(result: Result) -> list[str]:
    """Which record each caveat concerns, and the caveats that only a comparison has."""
    attrs, notes = result.ds.attrs, []
    for name, whose in NAMES.items():
        status = np.bitwise_or.reduce(np.nan_to_num(result.values(f"status_{name}")).astype(int))
        if flags := [str(flag.name).lower() for flag in Status if status & flag]:
            notes.append(f"The flags of {whose}: {listed(flags, len(Status))}.")
    for name, whose in NAMES.items() if "tides" in attrs else ():
        removed = (result.values(f"tide_removed_{name}", "constituent") == 1).any(0)
        lines = listed(result.coordinate("constituent")[removed], 12) or "none"
        notes.append(f"Tides removed from {whose}: {lines}.")
    if "comment" in attrs:
        notes.append(label(attrs["comment"]))
    if attrs.get("bands_selected") == "true":
        notes.append(
            "If these bands were selected by a test of one of the records, that one tends to be "
            "the more elongated, and the p-values are too small."
        )
    held = np.isfinite(result.values("frequency_low", "band"))
    if untested := (held & np.isnan(result.values("p_value", "band"))).sum():
        notes.append(
            f"{counted(untested, 'pair')} could not be tested: a record has too few cycles of the "
            "band, or none. That is no evidence that they agree."
        )
    if others := [x for x, size in result.batch.items() if size > 1 and x != attrs["channel_dim"]]:
        notes.append(
            f"The q-values do not allow for the number of records along {listed(others)}: about "
            f"{percent(result.levels[0])} of those that agree show a difference by chance."
        )
    return notes
