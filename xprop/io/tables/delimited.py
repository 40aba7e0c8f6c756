"""From lines of text to a header and cells."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from xprop.errors import InputError
from xprop.io.tables.blocks import last_block
from xprop.io.tables.cells import NUMBER, decimal_marks
from xprop.io.tables.dates import CLOCK, DATE, HALF_DAY
from xprop.io.tables.headers import SPEED_UNITS, recognise, split_units, time_parts
from xprop.io.tables.lines import (
    COMMENT,
    SEPARATORS,
    SINGLY_QUOTED,
    holds_values,
    is_comment,
    split,
)
from xprop.wording import option

_REMARKS = re.compile(r"(remark|comment|note|event|description)s?", re.I)


@dataclass(frozen=True)
class Layout:
    """How a table is written. `labels`, `units` and `first_row` have an entry per column."""

    separator: str
    labels: list[str]
    units: list[str]
    first_row: list[str]
    header_lines: list[str]
    start: int  # the number of lines above the first row


def name_block(text: str, labels: Sequence[str], source: str) -> tuple[Layout, list[str]]:
    """The last block of rows under these `labels`, and a note if rows like them are left out."""
    block = last_block(text, partial(fits, labels))
    if block is None:
        raise InputError(
            f"{source} {len(labels)} names, but no row holds that many values. "
            f"Give one name for each column, in order, in {option('columns')}."
        )
    notes = []
    if n := len(block.above):
        notes.append(
            f"Read the rows from line {block.start + 1} on, and left out {n:,} like them above, "
            f"from line {block.above[0] + 1}."
        )
    return _layout(
        block.separator, list(labels), [], block.first_row, block.header, block.start
    ), notes


def fits(labels: Sequence[str], separator: str, cells: list[str]) -> bool:
    """Whether a row has a cell for each label."""
    width = len(_layout(separator, list(labels), [], cells, [], 0).labels)
    undated = separator == " " and bool(cells and CLOCK.fullmatch(cells[0]))
    return len(cells) + undated >= width and not any(cells[width:])


def find_header(lines: list[str], named: Mapping[str, str]) -> tuple[Layout | None, bool]:
    """The best header among titles, comments and metadata, and whether it is a good one."""
    ranked = [found for separator in SEPARATORS for found in _candidates(lines, separator, named)]
    rank, layout = max(ranked, key=lambda candidate: candidate[0], default=((False,), None))
    return layout, all(rank[:2])


def _candidates(
    lines: list[str], separator: str, named: Mapping[str, str]
) -> Iterator[tuple[tuple[int, ...], Layout]]:
    """Each line of words that has a row of values below it, ranked by how well the two agree."""
    above: list[tuple[str, list[str]]] = []
    seen: list[list[str]] = []
    for number, line in enumerate(lines):
        cells = split(line, separator)
        if not any(re.search(r"\w", cell) for cell in cells):
            continue
        if not holds_values(cells):
            above = [*above[-20:], (line, cells)]
            continue
        if is_comment(line):
            continue
        for i, (_, labels) in enumerate(above):
            if len(labels) < 2 or labels in seen:  # a repeated header starts no new table
                continue
            seen.append(labels)
            velocity, time = recognise(labels, named)
            if not (velocity or time or any(map(DATE.match, cells))):
                continue
            # The units may be followed by more, such as a logger's "Avg".
            units = next((u for text, u in above[i + 1 :] if _are_units(text, u, labels)), [])
            over = above[i - 1][1] if i else []
            raised = len(over) == len(labels) and _names_speed(over) and not _names_speed(units)
            units = over if raised else units
            header = [text for text, _ in above[i - raised :]]
            layout = _layout(separator, labels, units, cells, header, number)
            numbers = sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
            exact = len(layout.labels) == len(cells)
            # A sheet's row ends at its last value, and NDBC's at its last bin.
            short = separator == "\t" and len(cells) < len(labels)
            near = exact or short or numbers > 4
            # A row of units may name times too ("yr mo dy"), and a title may name velocities.
            names = not _names_speed(labels)
            yield (velocity, near, -number, names, time, exact, i if velocity else -i), layout
        above = []


def _names_speed(cells: list[str]) -> bool:
    return any(map(SPEED_UNITS.fullmatch, cells))


def _are_units(line: str, cells: list[str], labels: list[str]) -> bool:
    """Tell a row of units from a comment that follows the header."""
    speed = any(re.search(r"m.?s|kn|kt|deg", cell, re.I) and len(cell) < 25 for cell in cells)
    if is_comment(line) and len(cells) != len(labels):
        return set(cells) == {"m", "degT", "cm/s"}  # older NDBC files give none for the date
    return speed or len(cells) == len(labels)


def _layout(
    separator: str,
    labels: list[str],
    units: list[str],
    row: list[str],
    lines: list[str],
    start: int,
) -> Layout:
    if separator == " ":
        # Spaces cannot show an empty cell; the time is the column that goes without units.
        units = [""] * (len(labels) - len(units)) + units if units else units
        # "2021-03-10 6:00 PM" is three cells under one or two labels.
        for i in range(1, min(len(row), len(labels) + 2)):
            clock = DATE.fullmatch(row[i - 1]) and CLOCK.fullmatch(row[i])
            unlabelled = clock and not any(
                time_parts([split_units(x)[0] for x in labels[i : i + 1]])
            )
            if len(row) > len(labels) and (unlabelled or HALF_DAY.match(row[i])):
                labels, units = [*labels[:i], "clock", *labels[i:]], [*units[:i], "", *units[i:]]
    width = len(labels)
    return Layout(separator, labels, (units + [""] * width)[:width], row, lines, start)


def read_cells(text: str, layout: Layout, ragged: int = 0) -> tuple[pd.DataFrame, set[str]]:
    """The rows, indexed by line number, and the decimal marks that the first ones prove.

    pandas converts the columns that are plainly numbers. The rest stay text. A row that is
    separated by spaces may lack a multiple of `ragged` cells.
    """
    body = _rows_only(text, layout)
    sample = body[: layout.start + 20_000].split("\n")
    marks = decimal_marks(
        cell for line in sample[:-1] or sample for cell in split(line, layout.separator)
    )
    if layout.separator == "," and not marks:
        marks = {"."}
    plain = len(marks) == 1 or not ("." in body or "," in body)
    width = len(layout.labels)
    try:
        cells = _read_csv(
            body,
            layout.separator,
            width + 1,  # a spare column catches rows that are too long
            decimal="," if marks == {","} and layout.separator != "," else ".",
            dtype=None if plain else object,
        )
    except pd.errors.ParserError as error:
        if found := re.search(r"line (\d+), saw", str(error)):
            raise _wrong_width(body, layout, int(found[1]) - 1) from None
        raise InputError(f"Its rows cannot be split into cells: {error}") from None
    if (line := cells.pop(width).first_valid_index()) is not None:
        raise _wrong_width(body, layout, line)
    empty = cells[cells[width - 1].isna()].isna().all(axis=1)
    cells = cells.drop(empty.index[empty])

    # Between spaces, an absent cell moves its neighbours into the wrong columns. Between other
    # separators it is harmless, except where the file stops in the middle of a row.
    suspects = cells.index[cells[width - 1].isna()]
    if layout.separator != " ":
        suspects = suspects[:0] if body.endswith("\n") else suspects[suspects == body.count("\n")]
    lines = body.split("\n") if len(suspects) else []
    for line in suspects:
        row = lines[line]
        simple = layout.separator == " " and '"' not in row
        absent = width - len(row.split() if simple else split(row, layout.separator))
        usual = layout.separator != " " and len(layout.first_row) <= width - absent
        if absent > 0 and not usual and (not ragged or absent % ragged):
            raise _wrong_width(body, layout, line)
    return cells, marks


def _read_csv(body: str, separator: str, width: int, **options: Any) -> pd.DataFrame:
    """A row of `width` cells for each line, the empty ones too."""
    read = partial(
        pd.read_csv,
        sep=r"\s+" if separator == " " else separator,
        names=range(width),
        index_col=False,
        skipinitialspace=True,
        skip_blank_lines=False,
        na_values=["MM"],
        low_memory=False,
        **options,
    )
    try:
        return read(io.BytesIO(body.encode()))
    except pd.errors.ParserError as error:
        if "Buffer overflow" not in str(error):
            raise
    # pandas 2 can run out of room as it pads short rows, so pad them for it.
    rows = []
    for line in body.split("\n"):
        n_cells = len(split(line, separator))
        rows.append(separator.join(([line] if n_cells else []) + ["NaN"] * (width - n_cells)))
    return read(io.BytesIO("\n".join(rows).encode()))


def _rows_only(text: str, layout: Layout) -> str:
    """Each row with a cell for each column. Other lines are emptied, which keeps their numbers."""
    body = "\n" * (layout.start + 1) + text.split("\n", layout.start)[-1]
    if any(mark in body for mark in "#%*!/`"):
        body = re.sub(rf"\n *{COMMENT}.*", "\n", body)
    for line in layout.header_lines:  # files joined end to end repeat them
        body = body.replace(f"\n{line}\n", "\n\n")
    rows, _, last = body.rstrip().rpartition("\n")
    if re.fullmatch(r"\W*(end|eof)\D*", last, re.I):
        body = f"{rows}\n"
    if "'" in body:
        body = SINGLY_QUOTED.sub(r'"\1"', body)
    first, mark = [*layout.first_row, "", ""], layout.separator
    if mark == " " and DATE.fullmatch(first[0]) and CLOCK.fullmatch(first[1]):
        body = re.sub(r"\n[ \t]*(?=\d\d?:\d\d)", "\nNaN ", body)  # a date written once a day
    if _REMARKS.fullmatch(layout.labels[-1]) and len(layout.labels) > 2:
        # Words after the last number may hold the separator, or be absent.
        cell, gap = (r'[^\s"]++', r"[ \t]++") if mark == " " else (rf'[^{mark}"\n]*+', f"[{mark}]")
        values = rf"\n *+(?:{cell}{gap}){{{len(layout.labels) - 2}}} *[-+]?\d[\d.]*+"
        body = re.sub(rf"({values})(?:{gap} *[^\W\d].*| *)(?![^\n])", rf"\1{mark}-", body)
    return body


def _wrong_width(body: str, layout: Layout, line: int) -> InputError:
    row = body.split("\n", line + 1)[line]
    return InputError(
        f"Line {line} has {len(split(row, layout.separator))} cells, but there are "
        f"{len(layout.labels)} columns: {row[:80]!r}. Mend the line if the file was cut short or "
        f"lacks a value, or name every column with {option('columns')} if the header does not."
    )
