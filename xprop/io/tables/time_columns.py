"""Which columns of a table hold the time, and the time that they give together."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xprop.errors import InputError
from xprop.ingest.units import seconds
from xprop.io.request import Request
from xprop.io.tables import dates
from xprop.io.tables.column import Column
from xprop.io.tables.headers import time_parts
from xprop.io.ways_out import by_empty_name, with_columns
from xprop.wording import option

_SPREADSHEET_DAYS = "days since 1899-12-30"
_ZONE = re.compile(r"[:T]\d[\d.,]* *(?:[AP]M *)?(Z|UTC|GMT|)(?:([-+]\d\d):?(\d\d)?)?\s*$", re.I)
_UNIVERSAL = re.compile(r"(?<![a-z])(utc|gmt)(?! ?[-+])(?![a-z])", re.I)
_DAY = pd.Timedelta(days=1)
_HEAD = 200  # rows, which mostly show at once that the order of day and month matters
_ELAPSED = {"day_of_year": "day", "day": "day", "hour": "hour", "minute": "min", "second": "s"}


def read_time(
    table: list[Column], dayfirst: bool | None, dim: str | None
) -> tuple[xr.Variable | None, list[Column]]:
    """The time of each row, as dates or else as numbers, and the columns that gave it."""
    names = [c.units if c.units.lower() in ("hhmm", "hhmmss") else c.name for c in table]
    part_of = dict(zip(table, time_parts(names), strict=True))
    parts = {part: column for column, part in reversed(part_of.items()) if part}
    calendar = "year" in parts and ("month" in parts or "day_of_year" in parts)
    # `T` is as often a temperature, and so can `t` be.
    labelled = [c for c in table if part_of[c] == "time" and c.name.lower() != "t"]
    written = [column for column in table if column.looks_like(dates.DATE)]
    clocks = [c for c in table if c.name and c not in written and c.looks_like(dates.CLOCK)]
    elapsed = [c for c in table if part_of[c] in _ELAPSED]
    candidates = (
        [column for column in table if column.name == dim and column not in clocks]
        or [column for column in written if column in labelled]
        or (_varying(written) if calendar or labelled else written)
        or ([] if calendar else [c for c in labelled if c not in clocks] or written or elapsed)
        or ([] if calendar else [c for c in table if c.name == "t" and _counts_time(c)])
    )
    if len(candidates) > 1:
        candidates = _varying(candidates) or candidates
    bare = {column.name.lower(): column for column in candidates if column not in written}
    if bare.keys() == {"date", "time"} and not bare["time"].units:  # as in 20210310 and 1330
        candidates = [bare["date"]]
    if len(candidates) > 1:
        both = " and ".join(repr(column.name) for column in candidates)
        first = option(dim=candidates[0].name)
        raise InputError(f"{both} may each be the time. Name one: {first}.")

    if not candidates:
        if not calendar and (clocks := _varying(clocks)):
            raise InputError(
                f"{clocks[0].name!r} holds times of day, but no column holds the date. Add one; "
                f"or if no row is absent, give {option('dt')} and leave it out{by_empty_name()}."
            )
        if not calendar:
            return None, []
        time, used = _from_calendar(parts)
    elif (time := _from_column(column := candidates[0], dayfirst)) is not None:
        used = [column]
    elif not column.units and any(clock in labelled for clock in clocks):
        raise InputError(
            f"{clocks[0].name!r} holds times of day, but {column.name!r} holds plain numbers. "
            + spreadsheet_advice()
        )
    else:
        units = column.units or _ELAPSED.get(part_of[column] or "")
        attrs = {"units": units} if units else {}
        return xr.Variable("row", column.numbers().values, attrs), [column]

    if (time == time.dt.normalize()).all():  # so the time of day stands elsewhere
        others = [column for column in labelled if column not in used + written]
        clock, more = _time_of_day(table, clocks, others, parts)
        if clock is not None:
            if more[0] in clocks and clock.max() >= _DAY and _holds_days(more[0]):
                clock = _count_days_once(time, clock, more[0].name)
            time, used = _carry_dates(time, clock), used + more
    values = time.reindex(table[0].cells.index).values
    return xr.Variable("row", values, encoding=stated_zone(used)), used


def spreadsheet_advice() -> str:
    """The way out for a time in bare numbers."""
    label = f"date ({_SPREADSHEET_DAYS})"
    return f"If they are a spreadsheet's dates, call the column {label!r}{with_columns()}."


def stated_zone(used: list[Column]) -> dict[str, Any]:
    """The encoding of a time that gives its own zone, and so is in UTC already."""
    for column in used:
        found = _ZONE.search("".join(map(str, column.cells.head(_HEAD).dropna()[:1])))
        if column.zone is not None:
            return {"timezone": column.zone}
        if found and found[2]:
            return {"timezone": f"{found[2]}:{found[3] or '00'}"}
        if (found and found[1]) or _UNIVERSAL.search(f"{column.name} {column.units}"):
            return {"timezone": "UTC"}
    return {}


def ignores_dayfirst(used: list[Column], request: Request) -> bool:
    """Whether `dayfirst` was given, and these columns give the same times either way."""

    def same(n_rows: int | None) -> bool:
        part = [replace(column, cells=column.cells.iloc[:n_rows]) for column in used]
        a, b = (read_time(part, order, request.named.get("dim"))[0] for order in (True, False))
        return a is None or a.equals(b)

    try:
        return request.dayfirst is not None and same(_HEAD) and same(None)
    except InputError:
        return False


def _holds_days(column: Column) -> bool:
    return any(map(dates.WHOLE_DAYS.match, column.texts().unique()))


def _count_days_once(days: pd.Series, clock: pd.Series, name: str) -> pd.Series:
    """A spreadsheet's time of day reaches a whole day at 24:00, and when it is filled down."""
    days, whole = days.reindex(clock.index).ffill(), clock.dt.floor("D")
    if whole.nunique() > 1 and (days - whole).nunique() == 1:  # the dates count the days too
        return clock - whole
    if clock.max() <= _DAY or days.nunique() == 1:
        return clock
    raise InputError(
        f"{name!r} runs past 24:00, and the dates neither keep step with it nor stay the same. "
        "Write the times of day from 0:00 to 24:00."
    )


def advances(values: np.ndarray) -> bool:
    """Whether nearly all changes go one way: time starts anew only with each depth."""
    steps = np.diff(values[np.isfinite(values)])
    up, down = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(max(up, down) > 9 * min(up, down))


def _counts_time(column: Column) -> bool:
    if column.units:
        return "since" in column.units or bool(seconds(column.units))
    return advances(column.numbers(strict=False).to_numpy())


def _varying(columns: list[Column]) -> list[Column]:
    """A date that never changes, such as that of a calibration, is not the time."""
    return [column for column in columns if column.texts().nunique() > 1]


def _time_of_day(
    table: list[Column], clocks: list[Column], labelled: list[Column], parts: dict[str, Column]
) -> tuple[pd.Series | None, list[Column]]:
    """The time since midnight, and the columns that gave it."""
    clocks = (
        [column for column in clocks if column in labelled]
        or _varying(clocks)
        or ([] if "hour" in parts else clocks)
    )
    if len(clocks) > 1:
        raise InputError(
            f"{clocks[0].name!r} and {clocks[1].name!r} may each be the time of day. "
            f"Leave one out{by_empty_name()}."
        )
    if clocks:
        texts, halves = clocks[0].texts(), [c for c in table if c.looks_like(dates.HALF_DAY)]
        texts = (texts + " " + halves[0].texts()).dropna() if halves else texts
        return dates.parse_clocks(texts), clocks
    # Without an hour, `min` and `ss` are something else.
    counts = ["hour", "minute", "second"]
    counts = counts[: [part in parts for part in [*counts, ""]].index(False)]
    if chosen := sorted(parts.keys() & {"hhmm", "hhmmss"})[-1:] or counts:
        first, *rest = (dates.from_count(parts[part].numbers(), part) for part in chosen)
        return sum(rest, first).dropna(), [parts[part] for part in chosen]
    for column in labelled:
        numbers = column.numbers(strict=False)
        sixties = (numbers % 100 >= 60) | (numbers // 100 % 100 >= 60) | (numbers % 1 > 0)
        if not column.units and 100 <= numbers.max() <= 240_000 and not sixties.any():
            part = "hhmm" if numbers.max() <= 2400 else "hhmmss"
            return dates.from_count(numbers, part).dropna(), [column]
        if column.units and (unit := seconds(column.units)):
            hours = numbers * unit / 3600
            if hours.max() <= 24:
                return dates.from_count(hours, "hour"), [column]
    return None, []


def _carry_dates(days: pd.Series, clock: pd.Series) -> pd.Series:
    """Each time of day on its date. A date holds for the rows below until the clock turns back."""
    days = days.reindex(clock.index)
    if days.isna().any():
        backward = days.dropna().is_monotonic_decreasing and days.nunique() > 1
        turned = ((-clock if backward else clock).diff() < pd.Timedelta(0)) & days.isna()
        days = days.groupby((days.notna() | turned).cumsum()).ffill()
    return days + clock


def _from_column(column: Column, dayfirst: bool | None) -> pd.Series | None:
    """Dates, or None if the column holds plain numbers."""
    if column.units == _SPREADSHEET_DAYS:  # whose fractions are good to a millisecond
        days = pd.to_timedelta(column.numbers().dropna(), "D").dt.round("ms")
        return pd.Timestamp("1899-12-30") + days
    if not column.looks_like(dates.DATE):
        numbers = column.numbers().dropna()
        return None if "since" in column.units else dates.from_digits(numbers, dayfirst)
    # A label such as "Date (dd/mm/yyyy)" settles the order too.
    order = re.search(r"(dd?\Wmm?|mm?\Wdd?)\Wy", f"{column.name} {column.units}".lower())
    if order and dayfirst is None and not re.search(r"yy\W[md]", order.string):
        dayfirst = order[1].startswith("d")
    texts = column.texts()
    if not column.looks_like(dates.CLOCK):
        return dates.parse_dates(texts, dayfirst)
    # Only the first row of each day has a date before its time.
    bare = texts.map(lambda text: bool(dates.CLOCK.fullmatch(text.strip())))
    dated = dates.parse_dates(texts[~bare], dayfirst)
    days = dated.dt.normalize()
    return _carry_dates(
        days, pd.concat([dated - days, dates.parse_clocks(texts[bare])]).sort_index()
    )


def _from_calendar(parts: dict[str, Column]) -> tuple[pd.Series, list[Column]]:
    year, day = parts["year"], parts.get("day")
    if "day_of_year" in parts and not (day and "month" in parts):
        day = parts["day_of_year"]
        new_year = dates.from_calendar(year.numbers(), 1, 1)
        return (new_year + dates.from_count(day.numbers(), "day_of_year")).dropna(), [year, day]
    month = parts["month"]
    months = replace(month, cells=dates.month_numbers(month.cells)).numbers()
    time = dates.from_calendar(year.numbers(), months, day.numbers() if day else 1)
    return time, [year, month, day] if day else [year, month]
