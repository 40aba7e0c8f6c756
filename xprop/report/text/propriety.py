"""The tests along frequency, and their calibration, in words."""

import numpy as np
import pandas as pd

from xprop.kernels import FloatArray
from xprop.kernels.canonical.multiple_testing import q_values
from xprop.report import formatting
from xprop.report.find_bands import find_bands
from xprop.report.formatting import number, percent, period, probability, span
from xprop.report.result import Result
from xprop.report.text import band_notes, resolution
from xprop.report.text.hypotheses import (
    COHERENCE,
    NOT_ANALYSED,
    PROPRIETY,
    Columns,
    Findings,
    judge,
    listing,
    lowest,
)
from xprop.wording import advice, counted, either


def across_frequencies(result: Result) -> Findings:
    """The verdict, and the bands."""
    terms = COHERENCE if "coherence" in result.kind else PROPRIETY
    alpha, overall = result.levels[0], result.values("p_value_overall")
    found = find_bands(result, alpha)
    columns = _best_bands(result, found) if result.size > 1 else {}
    paragraphs = judge(result, overall, terms, "overall p-value", columns)
    if result.size == 1 and np.isfinite(overall[0]):
        paragraphs += _bands(result, found)
    if not (q_values(overall) < alpha).any():
        paragraphs.append(resolution.power(result))

    notes = resolution.merged_tides(result) + band_notes.notes(result, found)
    if result.kind == "scan" and result.size > 1:
        notes.append("Sets that share depths share evidence: they do not confirm one another.")
    if result.frequency[0] < 0:
        notes.append("Negative frequencies turn clockwise, and positive ones anticlockwise.")
    return paragraphs, notes + _coverage(result)


def _rule(result: Result) -> str:
    alpha = result.levels[0]
    if result.criterion == "band":
        return f"p-value < {alpha:g}, allowing for the search"
    return f"{result.criterion.replace('_', '-')} < {alpha:g}"


def _bands(result: Result, found: pd.DataFrame) -> list[str]:
    if not result.has_value.any():
        return ["None of the selected frequencies could be tested."]
    if found.empty:
        thin = result.values("p_value_overall")[0] < result.levels[0] and not _is_selection(result)
        text = f"No band has {_rule(result)}."
        return [f"{text} The evidence is too thin to place." if thin else text]
    rows = found.iloc[lowest(_rank(found))]
    heading = f"{counted(len(found), 'band')} with {_rule(result)}"
    if len(rows) < len(found):
        rest = either("see bands() for all", "save the result with -o for all")
        heading += f", of which the {len(rows)} strongest ({rest})"
    return [
        f"{heading}:\n{formatting.table(band_table(result, rows))}",
        "The coherency is the mean of the squared canonical coherencies over the band and all the "
        "modes, less what chance gives. It runs high in a band that only just stands out.",
    ]


def band_table(result: Result, rows: pd.DataFrame) -> dict[str, list[str]]:
    """Some of one record's bands, by heading."""
    edges = np.column_stack([rows["frequency_low"], rows["frequency_high"]])
    return {
        f"frequency ({formatting.frequency_unit(result)})": [span(*map(number, x)) for x in edges],
        "period": [span(*(period(f, result) for f in sorted(x, key=abs)[::-1])) for x in edges],
        "peak at": [period(x, result) for x in rows["peak_frequency"]],
        "coherency": [f"{x:.2f}" for x in rows["mean_coherency"]],
        "patterns": list(rows["n_modes"]),
        "p-value": [probability(x, result.levels[0]) for x in rows["p_value"]],
        "near": list(rows["near"]),
    }


def _rank(found: pd.DataFrame) -> FloatArray:
    """Each band's place by its p-value, and among those that underflow, by its peak."""
    return np.argsort(np.lexsort([-found["peak_M"], found["p_value"]])).astype(float)


def _best_bands(result: Result, found: pd.DataFrame) -> Columns:
    best = found.iloc[np.argsort(_rank(found))]
    heading = "bands" if result.criterion == "band" else f"bands, {_rule(result)}"
    best = best[~best.index.duplicated()].reindex(range(result.size))
    return {
        heading: (np.bincount(found.index, minlength=result.size), str),
        "strongest at": (best["peak_frequency"].to_numpy(), lambda x: period(x, result)),
        "near": (best["near"].to_numpy(), str),
    }


def _coverage(result: Result) -> list[str]:
    """Notes on frequencies that were not tested, or are not shown."""
    notes = []
    blank = (~result.has_value & ~result.between_own).sum(1)
    blank = blank[np.isfinite(result.values("p_value_overall"))]
    if blank.any():
        text = f"{blank.max():,} of the {result.frequency.size:,} frequencies could not be tested"
        if result.size > 1:
            text = f"Up to {text} in {counted(np.count_nonzero(blank), 'record')}"
        notes.append(f"{text}, and count neither way.")
    return notes + selections(result)


def selections(result: Result) -> list[str]:
    """Notes on what was selected from the result, which changes none of its p-values."""
    notes = []
    if _is_selection(result):
        notes.append(
            "This is a selection of the frequencies. The verdict and the p-values of bands still "
            "refer to all that were tested."
            + advice("For a verdict on one range, test with {}.", "band")
        )
    dim, count = result.ds.attrs.get("channel_dim"), result.values("n_channels").max()
    if dim in result.ds.coords and result.ds[dim].size < count:
        notes.append(
            f"This is a selection along {formatting.label(dim)}. The p-values still refer to all "
            f"{count:.0f} channels together. To test fewer, select them before the test."
        )
    return notes


def _is_selection(result: Result) -> bool:
    """Whether frequencies are gone: the q-values then no longer follow from the p-values."""
    record = np.isfinite(result.values("p_value_overall")).argmax()
    p_value, q_value = (result.values(x, "frequency")[record] for x in ("p_value", "q_value"))
    return not np.allclose(q_values(p_value), q_value, rtol=1e-5, atol=0, equal_nan=True)


def calibration(result: Result) -> Findings:
    """Whether the test holds its level."""
    alpha = result.levels[0]
    rate, error = (result.values(f"false_alarm_{x}") for x in ("rate", "error"))
    nominal, own = (result.values(f"{x}critical_value") for x in ("", "calibrated_"))
    high, known = rate - alpha > 2 * error, np.isfinite(rate)
    if not known.any():
        return [NOT_ANALYSED], []
    if result.size > 1:
        lead = (
            f"Too many false alarms in {high.sum():,} of {counted(known.sum(), 'record')}: their "
            f"rate is over two standard errors above the nominal {percent(alpha)}. About one "
            "record in 40 is that high by chance."
        )
    else:
        state = "Too many false alarms" if high[0] else "No excess of false alarms was found"
        lead = (
            f"{state}: on proper copies of this record the test rejects {percent(rate[0])} of the "
            f"frequencies (standard error {percent(error[0])}), at a nominal {percent(alpha)}."
        )
    columns: Columns = {
        "false alarms": (rate, percent),
        "standard error": (error, percent),
        "critical M": (nominal, number),
        "calibrated M": (own, number),
    }
    remedy = "Compare M with calibrated_critical_value."
    if result.ds.attrs["robust"] == "false":
        remedy += advice("Or try {}.", robust=True)
    warning = f"Where false alarms are too many, p-values are too small. {remedy}"
    notes = [warning] if high.any() else []
    return [lead + _worst_stretch(result), listing(result, -rate, columns, "highest")], notes


def _worst_stretch(result: Result) -> str:
    """Where in frequency one record's false alarms are too many, allowing for having looked."""
    if result.size > 1 or "local_false_alarm_rate" not in result.ds:
        return ""
    rate, error = (
        result.values(f"local_false_alarm_{x}", "frequency")[0] for x in ("rate", "error")
    )
    high = rate - result.levels[0] > 3 * error
    if not high.any():
        return ""
    at = np.where(high, rate, 0).argmax()
    where = f"{number(result.frequency[at], 2)} {formatting.frequency_unit(result)}"
    return f" They are most frequent around {where}, at {percent(rate[at])}."
