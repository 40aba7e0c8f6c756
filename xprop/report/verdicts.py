"""The findings of a test across frequencies, in words."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from xprop.kernels.verdict import q_values
from xprop.report import bands, wording
from xprop.report.bands import Criterion
from xprop.report.landmarks import Latitude
from xprop.report.results import Result
from xprop.report.wording import counted, number, period, probability

MOST_ROWS = 12


class Terms(NamedTuple):
    """How a test's hypotheses are spoken of."""

    found: str
    null: str
    noun: str
    meaning: str


PROPRIETY = Terms("improper", "proper", "impropriety", "the ellipses keep a preferred orientation")
COHERENCE = Terms("coherent", "incoherent", "coherence", "the two series are related")


def across_frequencies(
    result: Result, criterion: Criterion, latitude: Latitude
) -> tuple[list[str], list[str]]:
    """The paragraphs that give the verdict and the bands, and the caveats on them."""
    terms = COHERENCE if "coherence" in result.kind else PROPRIETY
    alpha, overall = result.levels[0], result.values("p_value_overall")
    found = bands.find(result, criterion, alpha, latitude)
    rule = f"{criterion.replace('_', '-')} < {alpha:g}"
    if result.size > 1:
        paragraphs = [tally(overall, alpha, terms), _records(result, found, rule)]
    elif np.isnan(overall[0]):
        paragraphs = [verdict(overall[0], alpha, terms)]
    else:
        paragraphs = [verdict(overall[0], alpha, terms), *_bands(result, found, rule)]

    notes = []
    if result.size == 1 and len(found) and not overall[0] < alpha:
        notes.append("The overall verdict does not back these bands: take them as leads only.")
    if criterion == "p_value":
        notes.append(
            f"By p-value, {100 * alpha:g}% of the frequencies reject by chance, in runs that look "
            "like bands. The default, criterion='q_value', allows for that."
        )
    tidal = ~found["near"].isin(["", "inertial"])
    if terms is PROPRIETY and "tides" not in result.ds.attrs and tidal.any():
        notes.append(
            "Some bands hold a tidal line, and a tidal ellipse is improper in itself. "
            "Use tides='auto' to test the flow beneath it."
        )
    if result.kind == "scan" and result.size > 1:
        notes.append("Sets that share depths share evidence: they do not confirm one another.")
    if result.frequency[0] < 0:
        notes.append("Negative frequencies turn clockwise, and positive ones anticlockwise.")
    return paragraphs, notes + _coverage(result)


def verdict(p_value: float, alpha: float, terms: Terms, name: str = "overall p-value") -> str:
    """The verdict on one record."""
    if np.isnan(p_value):
        return f"Not tested: nothing is known about {terms.noun} in this record."
    figures = f"({name} {probability(p_value, alpha)}, alpha {alpha:g})"
    if p_value < alpha:
        return f"{terms.found.capitalize()}: {terms.meaning} {figures}."
    return (
        f"No evidence of {terms.noun} {figures}. That does not prove the record {terms.null}: "
        f"weak {terms.noun} can go unseen."
    )


def tally(p_values: np.ndarray, alpha: float, terms: Terms, name: str = "overall p-value") -> str:
    """The verdict on many records."""
    tested, count = np.isfinite(p_values).sum(), (p_values < alpha).sum()
    if not tested:
        return (
            f"Not tested: nothing is known about {terms.noun} in these {p_values.size:,} records."
        )
    among, rule = counted(tested, "tested record"), f"{name} < {alpha:g}"
    if count:
        text = (
            f"{terms.found.capitalize()} in {count:,} of {among} ({rule}). Among many records "
            f"some reject by chance: up to {number(alpha * tested, 2)} on average, if all were "
            f"{terms.null}. Allowing for their number (by the false discovery rate) leaves "
            f"{(q_values(p_values) < alpha).sum():,}."
        )
    else:
        text = f"No evidence of {terms.noun} in {among} (none has {rule})."
    if count < tested:
        text += f" A record that does not reject is not proved {terms.null}."
    if untested := p_values.size - tested:
        text += f" Not tested: {counted(untested, 'more record')}."
    return text


def strongest(p_values: np.ndarray) -> np.ndarray:
    """The positions, in order, of as many of the smallest p-values as a table has room for."""
    return np.sort(np.argsort(p_values, kind="stable")[:MOST_ROWS])


def _bands(result: Result, found: pd.DataFrame, rule: str) -> list[str]:
    alpha = result.levels[0]
    if found.empty:
        thin = result.values("p_value_overall")[0] < alpha and not _is_selection(result)
        return [
            f"No band has {rule}{': the evidence is spread over many frequencies' * int(thin)}."
        ]
    rows = found.iloc[strongest(-found["peak_M"].to_numpy())]
    edges = np.column_stack([rows["frequency_low"], rows["frequency_high"]])
    table = {
        f"frequency ({wording.frequency_unit(result)})": [_span(*map(number, x)) for x in edges],
        "period": [_span(*(period(f, result) for f in sorted(x, key=abs)[::-1])) for x in edges],
        "peak at": [period(x, result) for x in rows["peak_frequency"]],
        "peak M": [number(x) for x in rows["peak_M"]],
        "p-value": [probability(x) for x in rows["min_p_value"]],
        "near": list(rows["near"]),
    }
    cut = f", of which the {len(rows)} strongest (see bands() for all)" * (len(rows) < len(found))
    return [f"{counted(len(found), 'band')} with {rule}{cut}:\n{wording.table(table)}"]


def _span(start: str, end: str) -> str:
    (value, _, unit), same = start.partition(" "), end.partition(" ")[2]
    return end if start == end else f"{value if unit == same else start} to {end}"


def _records(result: Result, found: pd.DataFrame, rule: str) -> str:
    overall, alpha = result.values("p_value_overall"), result.levels[0]
    shown = strongest(overall)
    own = [found[found.index == record] for record in shown]
    best = [x.iloc[x["peak_M"].argmax()] if len(x) else None for x in own]
    tested = np.isfinite(overall[shown])
    table = {
        **{dim: list(labels) for dim, labels in result.labels(shown).items()},
        "overall p-value": [
            probability(x, alpha) if np.isfinite(x) else "not tested" for x in overall[shown]
        ],
        "bands": [len(x) if known else "" for x, known in zip(own, tested, strict=True)],
        "strongest at": ["" if x is None else period(x["peak_frequency"], result) for x in best],
        "near": ["" if x is None else x["near"] for x in best],
    }
    which = "Each record" if shown.size == result.size else f"The {shown.size} strongest records"
    return f"{which}, and the bands with {rule} (see bands() for all):\n{wording.table(table)}"


def _coverage(result: Result) -> list[str]:
    """Notes on frequencies that were not tested, or are not shown."""
    notes = []
    blank = np.isnan(result.values("p_value", "frequency")).sum(1)
    blank = blank[np.isfinite(result.values("p_value_overall"))]
    if blank.any():
        where = f" in {counted(np.count_nonzero(blank), 'record')}" * (result.size > 1)
        notes.append(
            f"{'Up to ' * (result.size > 1)}{blank.max():,} of the {result.frequency.size:,} "
            f"frequencies could not be tested{where}, and count neither way."
        )
    if _is_selection(result):
        notes.append(
            "This is a selection of the frequencies. The verdict and the q-values still refer to "
            "all that were tested. For a verdict on one range, test with band=."
        )
    return notes


def _is_selection(result: Result) -> bool:
    """Whether frequencies are gone: the q-values then no longer follow from the p-values."""
    record = np.isfinite(result.values("p_value_overall")).argmax()
    p_value, q_value = (result.values(x, "frequency")[record] for x in ("p_value", "q_value"))
    return not np.allclose(q_values(p_value), q_value, rtol=1e-5, atol=0, equal_nan=True)
