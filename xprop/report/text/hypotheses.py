"""The sentence and the table that any test gives."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xprop.kernels import FloatArray, IntArray
from xprop.kernels.canonical.multiple_testing import q_values
from xprop.report import formatting
from xprop.report.formatting import number, probability
from xprop.report.result import Result
from xprop.wording import counted

MOST_ROWS = 12
NOT_ANALYSED = "Not analysed: the result holds no values."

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


def judge(
    result: Result, p_values: FloatArray, terms: Terms, name: str, columns: Columns
) -> list[str]:
    """The verdict on one record or on many, and a table of them."""
    alpha = result.levels[0]
    if result.size == 1:
        lead = _one_record(p_values[0], alpha, terms, name)
    else:
        lead = tally(p_values, alpha, terms, name) + _stretches(result, p_values, terms)
        columns = {name: (p_values, lambda x: probability(x, alpha)), **columns}
    return [lead, listing(result, p_values, columns, "strongest")]


def listing(result: Result, rank: FloatArray, columns: Columns, which: str) -> str:
    """A table of the records of lowest ``rank``. A NaN marks one that was not analysed."""
    if not columns or np.isnan(rank).all():
        return ""
    shown = lowest(rank)
    table = {
        f"{dim} ({units})"
        if (units := formatting.shown_units(result, dim))
        else dim: formatting.labels(labels)
        for dim, labels in result.labels(shown).items()
    }
    for name, (values, write) in columns.items():
        blank = np.isnan(rank[shown]) | pd.isna(values[shown])
        table[name] = ["-" if no else write(x) for x, no in zip(values[shown], blank, strict=True)]
    if shown.size == result.size:
        return formatting.table(table)
    return f"The {shown.size} {which} of {result.size:,} records:\n{formatting.table(table)}"


def _one_record(p_value: float, alpha: float, terms: Terms, name: str) -> str:
    if np.isnan(p_value):
        return f"Not tested: nothing is known about {terms.noun} in this record."
    figures = f"({name} {probability(p_value, alpha)}, alpha {alpha:g})"
    if p_value < alpha:
        return f"{terms.found.capitalize()}: {terms.meaning} {figures}."
    return (
        f"No evidence of {terms.noun} {figures}. That does not prove the record {terms.null}: "
        f"weak {terms.noun} can go unseen."
    )


def tally(p_values: FloatArray, alpha: float, terms: Terms, name: str) -> str:
    """The verdict on many records, allowing for their number."""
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


def _stretches(result: Result, p_values: FloatArray, terms: Terms) -> str:
    """When the windows that survive the allowance for their number lie."""
    if result.batch.get("window") != result.size:
        return ""
    spans = formatting.runs(result.coordinate("window"), q_values(p_values) < result.levels[0], 8)
    return f" The {terms.found} windows that remain have their middles at {spans}." if spans else ""


def lowest(rank: FloatArray) -> IntArray:
    """The positions, in order, of as many of the lowest values as a table has room for."""
    return np.sort(np.argsort(rank, kind="stable")[:MOST_ROWS])
