"""An assessment as text."""

import re

import xarray as xr

from xprop.report import formatting
from xprop.report.formatting import fill, label
from xprop.report.result import Criterion, Latitude
from xprop.report.text import ellipses
from xprop.report.text.assessment import Mooring, moorings
from xprop.wording import counted, either

_MOST_ROWS, _MOST_CHANGES = 6, 2  # on one screen


def describe(tree: xr.DataTree, criterion: Criterion, latitude: Latitude) -> str:
    """As much as fits on one screen, for each mooring."""
    found = moorings(tree, criterion, latitude)
    if not found[0].name:
        return formatting.plain(_describe(found[0]))
    parts = [f"== {one.name} ==\n{_describe(one)}" for one in found]
    return formatting.plain("\n\n".join([fill(tally(found, tree)), *parts]))


def tally(found: list[Mooring], tree: xr.DataTree) -> str:
    """The finding for several moorings, and which were left out."""
    noun = "window" if any(re.search(r"(^|, )window ", one.name) for one in found) else "mooring"
    count, among = sum(one.improper for one in found), counted(len(found), noun)
    parts = [
        f"Improper at {count} of {among}." if count else f"No evidence of impropriety at {among}."
    ]
    if len(found) > 1:
        parts.append(f"Each {noun} stands alone: among several tests, some reject by chance.")
    if noun == "window":
        parts.append(
            "Windows that overlap share their evidence. A finding in one and none in the next is "
            "no evidence of a change: for that, assess the whole record."
        )
    return " ".join([*parts, *map(label, str(tree.attrs.get("notes", "")).splitlines())])


def _describe(one: Mooring) -> str:
    rows = one.changing_axes.index[:_MOST_CHANGES]
    changes = [ellipses.through_time(one.spectrum, row) for row in rows if one.spectrum]
    paragraphs = [
        _lines(one.record()),
        _lines(one.mean_flow(), one.tides()),
        _lines(
            one.verdict(),
            _table(one),
            one.slow_flow(),
        ),
        *changes,
        _list("Perhaps the instrument, and not the ocean:", one.instrument_doubts()),
        _lines(one.joint_test(), " ".join(one.left_out()), " ".join(one.notes())),
        _list("Caveats:", one.caveats()),
        _lines(one.settings(), _code(one)),
    ]
    return "\n\n".join(filter(None, paragraphs))


def _code(one: Mooring) -> str:
    """The lines of Python that lead to the joint test and to the rows."""
    calls = [label(line) for line in str(one.attrs["calls"]).splitlines()]
    wanted = {"z", "together", "modes", "test", "spectrum"}
    if any("instruments." in line for line in calls):
        wanted.add("instruments")
    shown = [f">>> {line}" for line in calls if line.partition(" = ")[0] in wanted]
    return "\n".join(["To repeat it in Python (the attribute 'calls' has the rest):", *shown])


def _table(one: Mooring) -> str:
    """The largest rows of the flow; or, where there is no spectrum, the ellipses that were kept."""
    if one.spectrum is None:
        paragraphs, notes = ellipses.variance_ellipses(one.by_depth)
        return _lines(*paragraphs, *notes)
    rows = one.flow_axes
    text = formatting.table(one.table(rows[:_MOST_ROWS]))
    if len(rows) > _MOST_ROWS:
        rest = either("see principal_axes()", "see the page")
        text += f"\n  and {counted(len(rows) - _MOST_ROWS, 'smaller row')}: {rest}"
    return text


def _lines(*texts: str) -> str:
    """Sentences that each begin a line. A text of several lines is laid out already."""
    return "\n".join(text if "\n" in text else fill(text, "  ") for text in texts if text)


def _list(heading: str, items: list[str]) -> str:
    return "\n".join([heading, *(fill(f"- {item}", "  ") for item in items)]) if items else ""
