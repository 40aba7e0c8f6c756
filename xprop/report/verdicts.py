"""The findings of the tests, in words."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xprop.analysis.outcome import RED_EDGE
from xprop.kernels import FloatArray, IntArray
from xprop.kernels.verdict import q_values
from xprop.report import bands, wording
from xprop.report.bands import Criterion
from xprop.report.landmarks import Latitude
from xprop.report.results import Result
from xprop.report.wording import counted, number, period, probability

MOST_ROWS = 12
Findings = tuple[list[str], list[str]]  # paragraphs, and the caveats on them
# By heading: a value for each record, and how to write one.
Columns = Mapping[str, tuple[NDArray[Any], Callable[[Any], str]]]


class Terms(NamedTuple):
    """How a test's hypotheses are spoken of."""

    found: str
    null: str
    noun: str
    meaning: str


PROPRIETY = Terms("improper", "proper", "impropriety", "the ellipses keep a preferred orientation")
COHERENCE = Terms("coherent", "incoherent", "coherence", "the two series are related")
VECTORS = PROPRIETY._replace(meaning="the vectors are correlated with their conjugates")
WHITENESS = Terms("not white", "white", "serial correlation", "the samples are serially correlated")


def across_frequencies(result: Result, criterion: Criterion, latitude: Latitude) -> Findings:
    """The verdict, and the bands."""
    terms = COHERENCE if "coherence" in result.kind else PROPRIETY
    alpha, overall = result.levels[0], result.values("p_value_overall")
    found = bands.find(result, criterion, alpha, latitude)
    rule = f"{criterion.replace('_', '-')} < {alpha:g}"
    columns = _best_bands(result, found, rule) if result.size > 1 else {}
    paragraphs = judge(result, overall, terms, "overall p-value", columns)
    if result.size == 1 and np.isfinite(overall[0]):
        paragraphs.append(_bands(result, found, rule))

    notes = []
    if result.size == 1 and len(found) and not overall[0] < alpha:
        notes.append("The overall verdict does not back these bands: take them as leads only.")
    elif result.size == 1 and criterion == "q_value":
        width = found["frequency_high"] - found["frequency_low"]
        if narrow := (width < result.values("bandwidth")[0] / 4).sum():
            notes.append(
                f"{counted(narrow, 'band is', 'bands are')} under a quarter of the bandwidth wide. "
                "The false discoveries that q-values let through look like that."
            )
    if criterion == "p_value":
        notes.append(
            f"By p-value, {100 * alpha:g}% of the frequencies reject by chance, in runs that look "
            "like bands. The default, criterion='q_value', allows for that."
        )
    edge = RED_EDGE * result.values("bandwidth")[found.index]
    red = (found["peak_frequency"].abs() <= edge).any()
    if red and result.ds.attrs.get("robust") != "true":
        notes.append(
            f"A band peaks within {RED_EDGE:g} bandwidths of zero frequency, where a red spectrum "
            "raises false alarms. Do not rely on it"
            f"{' unless robust=True finds it too' * (terms is PROPRIETY)}."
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


def whiteness(result: Result) -> Findings:
    """The verdict, and how far the eigenvalues stray."""
    columns = {"largest deviation": (result.values("statistic"), number)}
    return judge(result, result.values("p_value"), WHITENESS, "p-value", columns), []


def vector_test(result: Result) -> Findings:
    """The verdict of the likelihood ratio test, with T2 beside it."""
    correlation = np.fmax.reduce(result.values("canonical_correlation", "mode"), 1)
    columns: Columns = {
        "T1": (result.values("T1"), number),
        "T2": (result.values("T2"), number),
        "p-value of T2": (result.values("p_value_T2"), probability),
        "largest correlation": (correlation, "{:.2f}".format),
    }
    notes = ["T2 is a second test: choose between T1 and T2 before seeing either."]
    return judge(result, result.values("p_value_T1"), VECTORS, "p-value of T1", columns), notes


def judge(
    result: Result, p_values: FloatArray, terms: Terms, name: str, columns: Columns
) -> list[str]:
    """The verdict on one record or on many, and a table of them."""
    alpha = result.levels[0]
    if result.size == 1:
        lead = _verdict(p_values[0], alpha, terms, name)
    else:
        lead = _tally(p_values, alpha, terms, name)
        columns = {name: (p_values, lambda x: probability(x, alpha)), **columns}
    return [lead, listing(result, p_values, columns, "strongest")]


def listing(result: Result, rank: FloatArray, columns: Columns, which: str) -> str:
    """A table of the records of lowest ``rank``. A NaN marks one that was not analysed."""
    if not columns or np.isnan(rank).all():
        return ""
    shown = _lowest(rank)
    table = {
        f"{dim} ({units})" if (units := wording.units_of(result, dim)) else dim: list(labels)
        for dim, labels in result.labels(shown).items()
    }
    for name, (values, write) in columns.items():
        blank = np.isnan(rank[shown]) | pd.isna(values[shown])
        table[name] = ["-" if no else write(x) for x, no in zip(values[shown], blank, strict=True)]
    cut = f"The {shown.size} {which} of {result.size:,} records:\n" * (shown.size < result.size)
    return cut + wording.table(table)


def _verdict(p_value: float, alpha: float, terms: Terms, name: str) -> str:
    if np.isnan(p_value):
        return f"Not tested: nothing is known about {terms.noun} in this record."
    figures = f"({name} {probability(p_value, alpha)}, alpha {alpha:g})"
    if p_value < alpha:
        return f"{terms.found.capitalize()}: {terms.meaning} {figures}."
    return (
        f"No evidence of {terms.noun} {figures}. That does not prove the record {terms.null}: "
        f"weak {terms.noun} can go unseen."
    )


def _tally(p_values: FloatArray, alpha: float, terms: Terms, name: str) -> str:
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


def _lowest(rank: FloatArray) -> IntArray:
    """The positions, in order, of as many of the lowest values as a table has room for."""
    return np.sort(np.argsort(rank, kind="stable")[:MOST_ROWS])


def _bands(result: Result, found: pd.DataFrame, rule: str) -> str:
    if np.isnan(result.values("p_value", "frequency")).all():
        return "None of the selected frequencies could be tested."
    if found.empty:
        thin = result.values("p_value_overall")[0] < result.levels[0] and not _is_selection(result)
        return f"No band has {rule}{': the evidence is spread over many frequencies' * int(thin)}."
    rows = found.iloc[_lowest(-found["peak_M"].to_numpy())]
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
    return f"{counted(len(found), 'band')} with {rule}{cut}:\n{wording.table(table)}"


def _span(start: str, end: str) -> str:
    (value, _, unit), same = start.partition(" "), end.partition(" ")[2]
    return end if start == end else f"{value if unit == same else start} to {end}"


def _best_bands(result: Result, found: pd.DataFrame, rule: str) -> Columns:
    best = found.sort_values("peak_M", ascending=False, kind="stable")
    best = best[~best.index.duplicated()].reindex(range(result.size))
    return {
        f"bands, {rule}": (np.bincount(found.index, minlength=result.size), str),
        "strongest at": (best["peak_frequency"].to_numpy(), lambda x: period(x, result)),
        "near": (best["near"].to_numpy(), str),
    }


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
