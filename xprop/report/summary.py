"""A result as text."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xprop.report import assessment
from xprop.report.formatting import fill, label, plain
from xprop.report.kinds import kind_of
from xprop.report.result import (
    Criterion,
    Latitude,
    Result,
    check_filled,
    is_assessment,
    maker,
    nodes,
    read,
)
from xprop.report.text import caveats
from xprop.report.text.hypotheses import lowest, tally
from xprop.wording import answering, counted, either


def summary(
    result: xr.Dataset | xr.DataTree, *, criterion: Criterion = "band", latitude: Latitude = None
) -> str:
    """Say in plain words what an analysis found, and what to be wary of.

    For a test this is the verdict, then the bands with their periods, then the settings and every
    caveat. A batch or a tree is counted, and only its strongest records are listed.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataTree
        What any analysis gave. A lazy one is computed. Of several ``alpha``, the first is used.
    criterion, latitude
        As for `bands`.

    Returns
    -------
    str
        Text for people, in ASCII but for the signs °, ±, × and –. Its wording may change: programs
        should read the result itself.

    Examples
    --------
    >>> import xprop
    >>> result = xprop.simulate.mooring(2000, 2, coherency=0.8).propriety.test()
    >>> result.propriety.summary().split(":")[0]
    'Improper'
    """
    if is_assessment(result):
        with answering(maker("assess")):
            return assessment.describe(result, criterion, latitude)
    if not isinstance(result, xr.DataTree):
        return plain(_describe(read(result, criterion, latitude)))
    return plain(_fleet({x: read(ds, criterion, latitude) for x, ds in nodes(result).items()}))


def _fleet(results: dict[str, Result]) -> str:
    """Count the verdicts of a tree's nodes as those of a batch, and describe the strongest."""
    parts, shown = [], list(results)
    first, *others = results.values()
    if others and (verdict := kind_of(first).verdict) and all(x.kind == first.kind for x in others):
        variable, terms, name = verdict
        p_values = [result.values(variable) for result in results.values()]
        parts.append(fill(tally(np.concatenate(p_values), first.levels[0], terms, name)))
        if doubted := sum(caveats.is_suspect(result) for result in results.values()):
            parts.append(fill(f"In {counted(doubted, 'node')}, the test may not hold its level."))
        best = np.array([np.fmin.reduce(x, initial=np.inf) for x in p_values])
        shown = [shown[i] for i in lowest(best)]
        note = "Each node below stands alone, with no allowance for the others."
        if len(shown) < len(results):
            note += f" Only the {len(shown)} strongest of {len(results):,} are shown."
        parts.append(fill(note))
    elif others:
        parts.append("Each node stands alone: among many tests, some reject by chance.")
    return "\n\n".join(parts + [f"== {label(x)} ==\n{_describe(results[x])}" for x in shown])


def _describe(result: Result) -> str:
    check_filled(result)
    unused = []
    if result.ds.sizes.get("alpha", 1) > 1:
        first, other = result.levels[:2]
        rest = either(
            f"Select another level with .sel(alpha={other:g})", "A file holds every level"
        )
        unused = [f"This is for alpha {first:g}. {rest}."]
    result = replace(result, ds=result.ds.isel(alpha=0, missing_dims="ignore"))
    with answering(maker(result.kind)):
        paragraphs, own = kind_of(result).text(result)
        notes = [*caveats.caveats(result), *own, *unused]
    if caveats.is_suspect(result):
        paragraphs[0] += " But the test may not hold its level here: see the caveats."
    paragraphs.append(caveats.settings(result))
    if notes:
        paragraphs.append("\n".join(["Caveats:", *(fill(f"- {note}", "  ") for note in notes)]))
    # A paragraph of several lines is laid out already.
    return "\n\n".join(text if "\n" in text else fill(text) for text in paragraphs if text)
