"""The tests on independent samples, in words."""

import numpy as np

from xprop.report.formatting import number, probability
from xprop.report.result import Result
from xprop.report.text.hypotheses import PROPRIETY, Columns, Findings, Terms, judge

VECTORS = PROPRIETY._replace(meaning="the vectors are correlated with their conjugates")
WHITENESS = Terms("not white", "white", "serial correlation", "the samples are serially correlated")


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
