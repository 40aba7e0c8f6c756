"""One column of a table, before its meaning is known."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from xprop.io.tables.cells import MISSING, to_numbers
from xprop.io.tables.headers import split_units

_HEAD = 100  # cells that show what a column holds


@dataclass(frozen=True, eq=False)
class Column:
    """`cells` are indexed by line number. `marks` are the decimal marks of the whole table."""

    name: str
    units: str
    cells: pd.Series
    marks: set[str]
    zone: Any = None  # that of a DataFrame's dates, before they were turned into UTC

    @classmethod
    def labelled(
        cls, label: str, units: str, cells: pd.Series, marks: set[str], named: Mapping[str, str]
    ) -> Self:
        """Named by its label less any units; or by all of it, if the user has called it that."""
        name, own = split_units(label)
        return cls(
            label if label in named.values() else name, own or units.strip("()[] "), cells, marks
        )

    def numbers(self, strict: bool = True) -> pd.Series:
        """The cells as numbers. One that is neither that nor missing is refused, if `strict`."""
        return pd.Series(to_numbers(self.cells, self.name, self.marks, strict), self.cells.index)

    def texts(self) -> pd.Series:
        """The cells that are not missing."""
        cells = self.cells.dropna()
        return cells if cells.dtype.kind == "M" else cells[~cells.isin([*MISSING, "NaT"])]

    def looks_like(self, pattern: re.Pattern[str]) -> bool:
        """Whether one of the first cells begins with `pattern`."""
        return any(pattern.match(str(cell)) for cell in self.cells.head(_HEAD))
