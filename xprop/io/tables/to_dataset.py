"""The columns of a table, long or wide, as a Dataset that `currents` can read."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from xprop.errors import InputError
from xprop.ingest.find_velocity import find_source
from xprop.io.request import Request
from xprop.io.tables import headers
from xprop.io.tables.cells import mask_fills
from xprop.io.tables.column import Column
from xprop.io.tables.time_columns import ignores_dayfirst, read_time, spreadsheet_advice
from xprop.io.tables.wide import stack_levels
from xprop.io.ways_out import with_columns
from xprop.wording import option

# 99 is an ordinary bearing, and 999 an ordinary depth.
SMALLEST_FILL = {"direction": 999, "depth": 9999}
_SERIAL_DAYS = (18_264, 73_051)  # 1950 to 2100, as spreadsheets count


def to_dataset(
    table: list[Column], request: Request, fills: Sequence[float] = ()
) -> tuple[xr.Dataset, list[str]]:
    """The table, and notes on what was changed. `fills` are the values declared missing."""
    named = request.named
    time, used = read_time(table, request.dayfirst, named.get("dim"))
    time_name = next((c.name for c in used if c.name == named.get("dim")), "time")
    # Ocean Data View gives every flag one label, and puts it after the column that it judges.
    judged = ["", *(time_name if c in used else c.name for c in table)]
    table = [
        replace(c, name=f"{name}_seadatanet_qc") if c.name == "QV:SEADATANET" else c
        for name, c in zip(judged, table, strict=False)
    ]
    table = [c for c in table if c.name not in ("", "row", time_name) and c not in used]
    known = headers.roles({column.name: column.units for column in table}, named)
    roles = _needed(table, known, request)
    if time is None:  # `t` was found to be no time, so it must not pass for one later
        table = [column for column in table if column.name.lower() != "t" or column in roles]

    notes = request.dayfirst_unused() if ignores_dayfirst(used, request) else []
    variables: dict[str, xr.Variable] = {}
    counts = Counter(column.name for column in table)
    for column in table:
        role = roles.get(column)
        if role not in (None, "depth") and counts[column.name] > 1:
            raise InputError(
                f"Two columns are called {column.name!r}. Rename them{with_columns()}."
            )
        values = _values(column, role)
        if role and values.dtype.kind == "f":
            values = np.where(np.isin(values, fills), np.nan, values)
            values, doubts = mask_fills(values, column.name, SMALLEST_FILL.get(role, 0))
            notes += doubts
        if role == "v" and not column.units and "v" not in named:
            _refuse_northing(column.name, values)
        attrs = {"units": column.units} if column.units.strip("-") else {}
        variables.setdefault(column.name, xr.Variable("row", values, attrs))
    ds = xr.Dataset(variables)
    if "Flags" in ds and "%GoodE" in ds:  # NDBC's expanded format: flag1 to flag9 are its digits
        ds = ds.assign(flag1=ds["Flags"] // 10**8).drop_vars("Flags")
        ds["flag1"].attrs = {"long_name": "Overall Bin Status"}
    if time is not None:
        ds.coords[time_name] = _fill_times(time, ds, roles, used[0].name)
        bare = time.dtype.kind == "f" and not time.attrs
        if bare and _SERIAL_DAYS[0] < time.min() and time.max() < _SERIAL_DAYS[1]:
            notes.append(f"{used[0].name!r} holds numbers with no unit. {spreadsheet_advice()}")
    ds = stack_levels(ds, known)
    return (ds.rename(row=time_name) if time is None and "row" in ds.dims else ds), notes


def _needed(table: list[Column], known: Mapping[str, str], request: Request) -> dict[Column, str]:
    """The role of each column of depths, and of those that will give the currents."""

    def name(column: Column) -> str:
        level = headers.split_level(column.name)
        return column.name if column.name in known or not level else level[0]

    roles = {column: known[name(column)] for column in table if name(column) in known}
    probe = xr.Dataset({name(c): ("row", [0.0], {"units": c.units}) for c in roles})
    try:
        chosen = find_source(probe, *request.velocities).names
    except InputError:  # which `currents` raises in its turn
        return roles
    return {c: role for c, role in roles.items() if role == "depth" or name(c) in chosen}


def _values(column: Column, role: str | None) -> np.ndarray:
    """Numbers, or else text. A fault stops the reading only in a column that cannot be spared."""
    if column.cells.dtype.kind in "Mc":
        return column.cells.to_numpy()
    try:
        return column.numbers().to_numpy()
    except InputError:
        if role not in (None, "depth"):
            raise
        if role:
            bare = replace(column, cells=column.cells.replace(r"(?<=\d) *m$", "", regex=True))
            with suppress(InputError):
                if (numbers := bare.numbers(strict=False)).count() > len(numbers) / 2:
                    return numbers.to_numpy()
        codes, texts = pd.factorize(column.cells)
        if role and "dep" in column.name.lower() and len(texts) > 1:
            raise
    return np.array([*(str(text).strip() for text in texts), None], object)[codes]


def _fill_times(
    time: xr.Variable, ds: xr.Dataset, roles: dict[Column, str], name: str
) -> xr.Variable:
    """Carry down a time that is written once for all depths; refuse if most rows still lack one."""
    times = pd.Series(time.values)
    if times.notna().all():
        return time
    speeds = [ds[c.name].notnull().values for c, role in roles.items() if role in ("u", "speed")]
    measured = np.any(speeds, axis=0) if speeds else np.ones(len(times), bool)
    profile = times.notna().cumsum()
    for column in (column for column, role in roles.items() if role == "depth"):
        depths = pd.DataFrame({"profile": profile, "depth": ds[column.name].values})[measured]
        mostly_blank = times[measured].isna().mean() > 1 / 3
        if (
            mostly_blank
            and not depths.duplicated().any()
            and depths.depth.duplicated().mean() >= 0.5
        ):
            return time.copy(data=times.ffill().to_numpy())
    if (lost := int(times[measured].isna().sum())) > measured.sum() / 2:
        raise InputError(
            f"Each row needs a time, but {name!r} gives none to {lost:,} of {measured.sum():,}. "
            "Write the date on the first row of each day at least, and the time of day on all."
        )
    return time


def _refuse_northing(name: str, values: np.ndarray) -> None:
    """`East` and `North` are also map coordinates, which no current reaches even in mm/s."""
    if np.fmin.reduce(np.abs(values), initial=np.nan) > 1e5:
        raise InputError(
            f"{name!r} stays above 100,000, so it seems to be a position and no velocity. "
            f"Name the currents with {option('u', 'v')}, or with {option('speed', 'direction')}."
        )
