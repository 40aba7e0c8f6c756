"""A text file as a Dataset: its encoding, and which lines name the columns and hold the rows."""

import codecs
import re
import unicodedata
from functools import partial

import xarray as xr

from xprop.errors import InputError
from xprop.io.request import Request
from xprop.io.tables import blocks, declared, headers
from xprop.io.tables.column import Column
from xprop.io.tables.dates import DATE
from xprop.io.tables.delimited import Layout, find_header, fits, name_block, read_cells
from xprop.io.tables.lines import COMMENT, holds_values, split
from xprop.io.tables.to_dataset import to_dataset
from xprop.io.tables.wide import NDBC_DEPTH
from xprop.io.ways_out import hand_over
from xprop.wording import counted, option

_HEADS = (40, 2000)  # lines searched for the header: at first, and if that finds no good one
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark begins this one
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_PLAIN = str.maketrans("−–‘’“”", "--''\"\"", "\ufeff\u200b")


def decode(raw: bytes) -> str:
    """The text of a file, in any usual encoding."""
    encoding = next((e for mark, e in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)), None)
    if encoding is None and b"\0" * 4 in (raw[0:8:2], raw[1:8:2]):
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"It is cut short, or is not {encoding} text as it claims.") from None
        # Numbers and dates are the same in every code page, so a wrong one only garbles words.
        text = raw.decode("utf-8-sig", errors="surrogateescape").translate(_WINDOWS_1252)
    return normalise(text)


def normalise(text: str) -> str:
    """The text with plain digits, spaces, quotes, minus signs and line ends."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\0", "").rstrip("\x1a")  # which ended a file under DOS


def read_text(text: str, request: Request) -> tuple[xr.Dataset, list[str]]:
    """The table in the text, and notes on what was changed or left out."""
    lines = text.split("\n", _HEADS[-1])[: _HEADS[-1]]
    try:
        ds, notes = _read(text, lines, request)
    except InputError:
        blocks.refuse_profiles(lines)
        raise
    if not ds.coords:  # the times may stand between the rows, in comments
        blocks.refuse_profiles(lines)
    return ds, notes


def names_velocity(text: str, request: Request) -> bool:
    """Whether the text has a header that names a velocity, or rows that suit ``columns=``."""
    if request.columns:
        return blocks.last_block(text, partial(fits, request.columns)) is not None
    layout = _header(text.split("\n"), request)
    labels = layout.labels if layout else declared.declared_columns(text)
    return headers.recognise(labels, request.named)[0]


def _read(text: str, lines: list[str], request: Request) -> tuple[xr.Dataset, list[str]]:
    layout, notes = _find_layout(text, lines, request)
    if "depth" not in headers.roles(dict(map(headers.split_units, layout.labels)), {}).values():
        blocks.refuse_instruments(text)
    head = "\n".join(lines[: layout.start])
    # An NDBC row stops after its last bin, of three cells.
    is_ndbc = any(label.upper().startswith(f"{NDBC_DEPTH}01") for label in layout.labels)
    cells, marks = read_cells(text, layout, ragged=3 if is_ndbc else 0)
    table = [
        Column.labelled(label, layout.units[i], cells[i], marks, request.named)
        for i, label in enumerate(layout.labels)
        if label or not request.columns
    ]
    if len(cells) < text.count("\n") / 2:
        _refuse_lost_rows(text, layout, len(cells))
    ds, more = to_dataset(table, request, declared.declared_fills(head))
    declared.describe_rodb(ds, head, request.units)
    return ds, notes + _commented_rows(text, layout) + more


def _find_layout(text: str, lines: list[str], request: Request) -> tuple[Layout, list[str]]:
    """By ``columns=``, or else by a row of labels, or else by what the preamble declares."""
    if request.columns:
        return name_block(text, request.columns, f"{option('columns')} gives")
    layout = _header(lines, request)
    if not (layout and headers.recognise(layout.labels, request.named)[0]):
        labels = declared.declared_columns("\n".join(lines))
        if any(headers.recognise(labels, request.named)):
            return name_block(text, labels, "The header declares")
    if layout is None:
        raise InputError(
            "Found no header that names a time or a velocity and has rows of numbers below it. If "
            "this is a table without one, name its columns in order: "
            f"{option(columns=['time', 'depth', 'u', 'v'])}. For any other layout, read it with "
            f"pandas and {hand_over()}."
        )
    return layout, []


def _header(lines: list[str], request: Request) -> Layout | None:
    lines = declared.without_declarations("\n".join(lines)).split("\n")
    for n_lines in _HEADS:
        layout, good = find_header(lines[:n_lines], request.named)
        if good:
            break
    return layout


def _commented_rows(text: str, layout: Layout) -> list[str]:
    """A note on whole rows that begin as a comment does, as those of a station "#1" would."""
    start = text.find(layout.header_lines[-1]) if layout.header_lines else 0
    if not any(text.find(mark, start) >= 0 for mark in ("#", "%", "*", "!", "//")):
        return []
    comments = re.compile(rf"\n *{COMMENT}.*").findall(text, start)
    dated = any(map(DATE.match, layout.first_row))
    rows = [
        line.strip()
        for line in comments
        if 2 < len(cells := split(line[1:], layout.separator)) == len(layout.first_row)
        and (any(map(DATE.match, cells)) if dated else holds_values(cells))
    ]
    if not rows:
        return []
    return [
        f"Left out {counted(len(rows), 'row')} marked as a comment, such as {rows[0][:40]!r}. "
        "To keep a row, put its first cell in quotes."
    ]


def _refuse_lost_rows(text: str, layout: Layout, n_read: int) -> None:
    """Rows are lost above a second header, behind the mark of a comment, or in an open quote."""
    n_rows = blocks.count_like(text.split("\n"), layout.separator, layout.start)
    if n_read < n_rows / 2:
        raise InputError(
            f"{n_rows:,} lines look like rows, but the table that begins on line "
            f"{layout.start + 1} has only {n_read:,}. The others stand above it, begin as a "
            "comment does, or follow a quote that is not closed. Keep one table in the file, or "
            f"read the one that you want with pandas and {hand_over()}."
        )
