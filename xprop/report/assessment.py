"""An assessment as text."""

import xarray as xr

from xprop.report import formatting
from xprop.report.formatting import fill, label
from xprop.report.result import Criterion, Latitude
from xprop.report.text.assessment import Mooring, moorings
from xprop.wording import counted

PROMPT = ">>> "  # begins each line of Python in a summary
_SEVERAL = "Each mooring stands alone: among several tests, some reject by chance."
_MOST_BANDS = 6


def describe(tree: xr.DataTree, criterion: Criterion, latitude: Latitude) -> str:
    """The finding, and then as much as fits on one screen for each mooring."""
    found = moorings(tree, criterion, latitude)
    parts = [f"== {one.name} ==\n" * bool(one.name) + _describe(one) for one in found]
    if found[0].name:
        parts.insert(0, fill(f"{tally(found)} {label(tree.attrs.get('notes', ''))}"))
    return formatting.plain("\n\n".join(parts))


def tally(found: list[Mooring]) -> str:
    """The finding for several moorings."""
    count, among = sum(one.improper for one in found), counted(len(found), "mooring")
    lead = (
        f"Improper at {count} of {among}." if count else f"No evidence of impropriety at {among}."
    )
    return f"{lead} {_SEVERAL}" if len(found) > 1 else lead


def _describe(one: Mooring) -> str:
    parts = [fill(one.finding())]
    if count := len(one.bands):
        cut = f", of which the {_MOST_BANDS} clearest" * (count > _MOST_BANDS)
        table = formatting.table(one.band_table(_MOST_BANDS))
        parts.append(
            "\n".join([f"{counted(count, 'band')}{cut}:", table, *map(fill, one.band_notes())])
        )
    facts = [one.tides(), one.seasons(), one.check(), one.used(), label(one.attrs["notes"])]
    parts.append("\n".join(fill(text, "  ") for text in facts if text))
    calls = [label(line) for line in one.attrs["calls"].splitlines()]
    last = next(i for i, line in enumerate(calls) if line.startswith("test ="))
    shown = [f"{PROMPT}{line}" for line in calls[: last + 1]]
    parts.append("\n".join(["To repeat the test (the attribute 'calls' has the rest):", *shown]))
    return "\n\n".join(parts)
