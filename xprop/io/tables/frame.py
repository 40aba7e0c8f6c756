"""A DataFrame, read as the same table in a file is."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from xprop.errors import InputError
from xprop.io.request import Request
from xprop.io.tables import headers
from xprop.io.tables.cells import decimal_marks
from xprop.io.tables.column import Column
from xprop.io.tables.lines import holds_values
from xprop.io.tables.to_dataset import to_dataset
from xprop.io.ways_out import about_a_frame


def read_frame(frame: pd.DataFrame, named: Mapping[str, str]) -> tuple[xr.Dataset, list[str]]:
    """The table, and notes on what was changed. Messages count its rows from 0."""
    if frame.empty:
        raise InputError(f"The DataFrame is empty: its shape is {frame.shape}.")
    labelled = [(label, frame.iloc[:, i]) for i, label in enumerate(_labels(frame))]
    taken = {label for label, _ in labelled}
    for i, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(i)
        # Unnamed numbers only count the rows.
        if str(name) not in taken and (name is not None or level.dtype.kind not in "iuf"):
            unnamed = "time" if level.dtype.kind in "Mm" and "time" not in taken else ""
            labelled.insert(0, (unnamed if name is None else str(name), level.to_series()))
    cells = [_plain(column.reset_index(drop=True)) for _, column in labelled]

    texts = [x.head(1000).dropna().astype(str) for x in cells if x.dtype.kind == "O"]
    marks = decimal_marks(text.strip() for column in texts for text in column) or {"."}
    # pandas.read_csv leaves a second header row, as ERDDAP writes it, among the values.
    units = ["" if pd.isna(x[0]) else str(x[0]) for x in cells]
    if not holds_values(units) and any(map(headers.SPEED_UNITS.fullmatch, units)):
        cells = [x[1:] for x in cells]
    else:
        units = [""] * len(cells)
    table = [
        Column.labelled(label, "s", x.dt.total_seconds(), marks, named)
        if x.dtype.kind == "m"
        else Column.labelled(label, unit, x, marks, named)
        for (label, _), unit, x in zip(labelled, units, cells, strict=True)
    ]
    zones = [getattr(x.dtype, "tz", None) for _, x in labelled]
    table = [replace(column, zone=zone) for column, zone in zip(table, zones, strict=True)]
    with about_a_frame():
        return to_dataset(table, Request(named=named))


def names_currents(frame: pd.DataFrame) -> bool:
    """Whether the columns name a velocity, or one of them is complex and the others are not."""
    kinds = [dtype.kind for dtype in frame.dtypes]
    return headers.recognise(_labels(frame), {})[0] or kinds.count("c") == 1 < len(kinds)


def _labels(frame: pd.DataFrame) -> list[str]:
    """The columns' names. ``("u", 10.0)``, as a pivot over depth gives it, becomes "u 10.0m"."""

    def part(value: Hashable, level: Hashable) -> str:
        depth = isinstance(value, int | float | np.number) and "dep" in str(level).lower()
        return f"{value}m" if depth else str(value)

    labels = frame.columns if frame.columns.nlevels > 1 else [(x,) for x in frame.columns]
    return [
        re.sub(r"Unnamed: \d+\w*", "", " ".join(map(part, label, frame.columns.names))).strip()
        for label in labels
    ]


def _plain(column: pd.Series) -> pd.Series:
    """Numbers, dates in UTC or durations, in numpy's types; anything else as text."""
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype == object:
        column = column.astype(object).infer_objects()
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if column.dtype.kind == "M":
        return pd.to_datetime(column, utc=True).dt.tz_localize(None)
    if column.dtype.kind in "fiu":
        return pd.Series(column.to_numpy(float, na_value=np.nan))
    if column.dtype.kind in "mc":
        return column
    codes, values = pd.factorize(column.astype(str).where(column.notna()))
    return pd.Series(np.array([*map(str.strip, values), np.nan], object)[codes], dtype=object)
