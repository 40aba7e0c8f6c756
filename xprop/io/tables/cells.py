"""Cells as numbers: decimal marks, and the ways of writing "missing"."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xprop.errors import InputError
from xprop.ingest.conventions import SUSPECT_FILLS
from xprop.io.ways_out import line

NUMBER = re.compile(r"[-+]?(\d[\d., ]*|[.,]\d+)([eEdD][-+]?\d+)?")
MISSING = {"", "-", "--", "---", "?", ".", "mm", "na", "n/a", "#n/a", "nan", "-nan", "nat", "nd"}
MISSING |= {"null", "none", "missing"}

# 1.234 may be a thousand times 1,234. These forms cannot: 0.123, 1.23, 1.2345, 1234.567, 1.234e5.
_DECIMAL = re.compile(
    r"[-+]?(?:0?|\d{4,}|\d+[., ]\d{3})([.,])\d+(?<![.,]\d\d\d[.,]\d\d\d)"
    r"|[-+]?\d+([.,])(?:\d\d?|\d{4,}|\d+[eEdD][-+]?\d+)"
)
_NINES = [10**digits - 10**-places for digits in range(1, 9) for places in range(5)]
_FILLS = np.sort([x for x in _NINES if x > 9.98] + list(SUSPECT_FILLS))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Those of "." and "," that some cell uses in a way that cannot mark thousands."""
    return {found[1] or found[2] for found in map(_DECIMAL.fullmatch, cells) if found}


def to_numbers(
    column: pd.Series, name: str, table_marks: set[str], strict: bool
) -> NDArray[np.float64]:
    """Read every cell as a number or as missing, or if `strict` refuse one that is neither."""
    if column.dtype.kind in "fiu":
        return column.to_numpy(float)
    codes, cells = pd.factorize(column)
    texts = ["nan" if (text := str(cell).strip()).lower() in MISSING else text for cell in cells]

    def refusal(i: int, problem: str) -> InputError:
        number = column.index[np.argmax(codes == i)]
        return InputError(f"{texts[i][:40]!r} in column {name!r}, {line()} {number}, {problem}")

    marks = decimal_marks(texts) or table_marks
    if len(marks) != 1:
        # Points are decimal by default, but not beside whole numbers, as in 987 and 1.012.
        whole = any(text.lstrip("+-").isdigit() and int(text) for text in texts)
        for i, text in enumerate(texts):
            if NUMBER.fullmatch(text) and ("," in text or (whole and "." in text)):
                raise refusal(
                    i,
                    "may hold a decimal mark or a thousands separator, and the other cells do not "
                    "settle which. Save the table with decimal points and no thousands separators.",
                )
    mark, thousands = ",." if marks == {","} else ".,"
    grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}([{thousands} ]\d{{3}})+([{mark}]\d*)?")

    values = np.full(len(texts) + 1, np.nan)  # the last is for code -1, an empty cell
    for i, text in enumerate(texts):
        if grouped.fullmatch(text):
            text = text.replace(thousands, "").replace(" ", "")
        try:
            # Fortran writes its exponents with a D.
            values[i] = float(text.replace(thousands, "?").replace(mark, ".").replace("D", "E"))
        except ValueError:
            if strict:
                raise refusal(
                    i, "is not a number. Mend it, or write NaN if it is missing."
                ) from None
    return values[codes]


def mask_fills(
    values: NDArray[np.float64], name: str, smallest: float = 0
) -> tuple[NDArray[np.float64], list[str]]:
    """Replace stand-ins such as -999, 99.9 and 1e35 by NaN, with a note on each doubtful case.

    A table does not declare its fill value, and 99 cm/s is a possible current. So a row of nines
    is kept if the rest of the column reaches that far, and about as often. Positive values below
    `smallest` are always kept.
    """
    values = np.where(np.abs(values) >= 1e10, np.nan, values)
    size = np.abs(values)
    slack = 1e-6 + 6e-8 * size  # they may have passed through float32
    nearest = _FILLS.take(np.searchsorted(_FILLS, size - slack), mode="clip")
    suspect = (np.abs(size - nearest) < slack) & ((values >= smallest) | (values < 0))
    if not suspect.any():
        return values, []

    others, notes = size[~suspect], []
    for fill, count in zip(*np.unique(values[suspect], return_counts=True), strict=True):
        _, rivals = np.unique(others[others >= 0.8 * abs(fill)], return_counts=True)
        what = f"{fill:.10g} in column {name!r} ({count} of {len(values)} values)"
        if rivals.size and count <= 3 * rivals.max():
            if abs(fill) >= 999:
                notes.append(f"Kept {what}, as others are as large; write NaN if it means missing.")
            continue
        values[values == fill] = np.nan
        if (others > abs(fill) / 2).any() or (abs(fill) < 999 and (others > abs(fill) / 5).any()):
            notes.append(f"Read {what} as missing.")
    return values, notes
