"""Where the rows of a text file are, judged by their look alone."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from xprop.errors import InputError
from xprop.io.tables.cells import MISSING, NUMBER
from xprop.io.tables.dates import CLOCK, DATE
from xprop.io.tables.lines import SEPARATORS, holds_values, is_comment, split
from xprop.io.ways_out import hand_over

Fits = Callable[[str, list[str]], bool]  # of a separator, and the cells that it gives

_HEADER = 3  # lines above the first row that may come again further down
_TAIL = 200  # lines that show what a row looks like
_FIXED = 10  # so many rows with equally many decimals show a fixed format
_PROFILES = 3  # so many blocks of one length are a layout, and no accident
_BROKEN_CELL = re.compile(r'(?<![^\s,;|])"[^"\n]*\n[^"\n]*"(?![^\s,;|])')
_NO_DIGITS = str.maketrans("", "", "0123456789+-")
_END_OF_HEADER = re.compile(r"end[\W_]*(of[\W_]*)?head|^\W*(end|(begin|start)?\W*data)\W*$", re.I)
_STATED_DEPTH = re.compile(
    r"\n[^\w\n]*(?:instr[a-z]*|sensor|nominal|meter)?[ _]*depth[^\d\n]{0,12}(\d+\.?\d*)", re.I
)
_TIME_LIKE = re.compile(rf"{DATE.pattern}|(?<![\d.])(19|20)\d\d(?![\d.])", re.I)


@dataclass(frozen=True)
class Block:
    """The last rows of a file. `start` is the number of lines above them."""

    separator: str
    start: int
    first_row: list[str]
    header: list[str]  # lines that may come again between the rows
    above: list[int]  # the lines above that look like its rows


def last_block(text: str, fits: Fits) -> Block | None:
    """The last run of rows that `fits`.

    Empty lines, comments and a repeated header do not end a run, and neither does one damaged row.
    """
    lines = text.split("\n")
    for i, line in enumerate(lines[:-1] if '"' in text else ()):
        if line.count('"') % 2 and _BROKEN_CELL.search(f"{line}\n{lines[i + 1]}"):
            lines[i : i + 2] = f"{line} {lines[i + 1]}", ""
    tail = [line for line in lines if line.strip()][-_TAIL:]
    separator = max(SEPARATORS, key=lambda mark: _kinds(tail, mark, fits).count("R"))
    kinds = _kinds(lines, separator, fits).rstrip("DW ")
    if not kinds:
        return None

    def cells(i: int) -> list[str]:
        return split(lines[i], separator)

    # Lines of a preamble can have as many numbers as a row, but seldom in the same format.
    unbroken = range(len(kinds.rstrip("R")), len(kinds))
    alike = _likeness([cells(i) for i in (unbroken[1:] or unbroken)[-_TAIL:]])

    def rows(start: int, stop: int) -> Iterator[int]:
        return (i for i in range(start, stop) if kinds[i] == "R" and alike(cells(i)))

    first = next(rows(0, len(kinds)))
    header = [x for x in lines[max(first - _HEADER, 0) : first] if x.strip()]
    runs = "".join(
        " " if k != "R" and x in header else k for x, k in zip(lines, kinds, strict=False)
    )
    runs = re.sub("(?<=RR)D(?=R)", " ", runs)
    start = next(rows(max(runs.rfind("D"), runs.rfind("W"), 0), len(kinds)))
    repeated = [line for line in header if not holds_values(split(line, separator))]
    return Block(separator, start, cells(start), repeated, list(rows(first, start)))


def _kinds(lines: list[str], separator: str, fits: Fits) -> str:
    """For each line: R for a row, a space if it may stand between rows, D for digits, else W."""
    known: dict[tuple[str, bool], str] = {}

    def kind(line: str) -> str:
        if is_comment(line) or not re.search(r"\w", line):
            return "W" if _END_OF_HEADER.search(line) else " "
        cells = split(line, separator)
        if (holds_values(cells) or any(map(CLOCK.fullmatch, cells))) and fits(separator, cells):
            return "R"
        return "D" if re.search(r"\d", line) else "W"

    def remembered(line: str) -> str:
        bare = line.translate(_NO_DIGITS)  # which most rows share, so that few need be split
        key = bare, bool(line.strip(f"{bare}+-"))
        return known.get(key) or known.setdefault(key, kind(line))

    return "".join(map(remembered, lines))


def count_like(lines: list[str], separator: str, start: int) -> int:
    """How many lines, comments or not, are written as the rows from `start` on."""
    rows = [split(line, separator) for line in lines]
    width = len(rows[start])
    fitting = [i for i, cells in enumerate(rows) if len(cells) == width and holds_values(cells)]
    alike = _likeness([rows[i] for i in fitting if i >= start][:_FIXED])
    return sum(alike(rows[i]) for i in fitting)


def _likeness(rows: list[list[str]]) -> Callable[[list[str]], bool]:
    """A test of whether most cells are written as their column is in all of these rows."""

    def form(cell: str) -> int:
        """The number of decimals; -1 for a date, and -2 for a word."""
        if DATE.match(cell) or not NUMBER.fullmatch(cell):
            return -1 if DATE.match(cell) else -2
        return len(re.sub(r"^[^.,]*[.,]?", "", cell)) if len(rows) >= _FIXED else 0

    forms = [set(map(form, column)) for column in zip(*rows, strict=False)]

    def alike(cells: list[str]) -> bool:
        judged = [
            {form(cell)} == usual
            for cell, usual in zip(cells, forms, strict=False)
            if len(usual) == 1 and cell.lower() not in MISSING
        ]
        dated = [cell for cell, usual in zip(cells, forms, strict=False) if usual == {-1}]
        if dated:
            return any(DATE.match(cell) or cell.lower() in MISSING for cell in dated)
        return judged.count(False) <= max(1, len(judged) / 2)

    return alike


def refuse_instruments(text: str) -> None:
    """Refuse a file in which a line states a new depth, and more rows follow."""
    if "epth" not in text and "EPTH" not in text:  # far quicker than the search below
        return
    _, *parts = _STATED_DEPTH.split(f"\n{text}")
    stated = zip(parts[::2], parts[1::2], strict=True)
    depths = sorted({float(x) for x, rest in stated if re.search(r"(\n[ '\"-]*\d.*){3}", rest)})
    if len(depths) > 1:
        raise InputError(
            f"It joins the rows of several instruments, at {depths[0]:g} and {depths[1]:g} m among "
            f"them. Read each alone, or gather them with a column of depths and {hand_over()}."
        )


def refuse_profiles(lines: list[str]) -> None:
    """Refuse a file that gives each time on a line of its own, with a row for each depth below."""
    cells = [re.split(r"[\s,;|]+", line.strip()) for line in lines]
    widths = [len(row) if all(map(NUMBER.fullmatch, row)) else 0 for row in cells]
    width = max(Counter(n for n in widths if n > 1).most_common(1), default=(-1,))[0]
    timed = [n == 1 or bool(_TIME_LIKE.search(x)) for x, n in zip(lines, widths, strict=True)]
    kinds = "".join(
        "R" if n == width else "T" if t else "" for n, t in zip(widths, timed, strict=True)
    )
    lengths = [len(rows) for rows in re.findall("T(R{2,})", kinds)]
    untimed = sum(n == width and not t for n, t in zip(widths, timed, strict=True))
    alike = max(Counter(lengths).values(), default=0)
    if alike >= _PROFILES and min(untimed, sum(lengths) - max(lengths)) > kinds.count("R") / 2:
        raise InputError(
            "It has a block of lines for each profile, a layout that xprop does not read. Gather "
            f"the rows in pandas with the columns time, depth, u and v, and {hand_over()}."
        )
