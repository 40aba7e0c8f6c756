"""Cells as times: dates in any usual spelling, in one column or spread over several."""

import re

import numpy as np
import pandas as pd

from xprop.errors import InputError
from xprop.ingest.conventions import MONTHS
from xprop.io.ways_out import file_or_frame, line
from xprop.wording import option

_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*"
_DATE = (
    rf"(?:\d{{1,4}}(?:-\d\d?-|/\d\d?/|\.\d\d?\.)\d{{1,4}}|\d{{1,4}}[-/. ]*{_MONTH}[-/., ]*\d{{1,4}}"
    rf"|{_MONTH}[-/. ]+\d\d?[-/., ]+\d{{2,4}})(?![\d.]|,\d)"
)
DATE = re.compile(rf"{_DATE}|\d{{8}}T\d|\d{{4}}-\d\d$", re.I)
WHOLE_DAYS = re.compile(r"(?:\d+ days?,? )")  # before a clock, as Python writes a duration
CLOCK = re.compile(
    rf"{WHOLE_DAYS.pattern}?(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? *([AP]M)? *"
    r"(?:Z|UTC|GMT)?(?:([-+]\d\d):?(\d\d)?)?",
    re.I,
)
HALF_DAY = re.compile(r"[AP]M\s*$", re.I)
_DATE_AND_CLOCK = re.compile(rf"({_DATE})[T_, ]*(.*)", re.I | re.S)
# The length in seconds, the number of the first, and the largest number.
_COUNTS = {
    "day_of_year": (86400, 1, 367),
    "hour": (3600, 0, 24),
    "minute": (60, 0, 60),
    "second": (1, 0, 61),
}


def parse_dates(column: pd.Series, dayfirst: bool | None) -> pd.Series:
    """Text as times in UTC. The index of `column` holds line numbers, and it has no empty cell."""
    if column.dtype.kind == "M":
        return column
    codes, texts = pd.factorize(column.astype(object))  # a long table repeats each time
    if re.match(r"\d{4}(-\d\d|\d{4}T)", texts[0]):
        iso = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce", cache=False)
        if iso.notna().all():
            return pd.Series(iso.tz_localize(None)[codes], column.index)

    # Days and clock times repeat too, so only the distinct ones are worked out.
    found = [_DATE_AND_CLOCK.fullmatch(text.strip()) for text in texts.tolist()]
    _require(column, np.array([match is not None for match in found])[codes], "a date")
    day_codes, days = pd.factorize(np.array([match[1] for match in found if match], object))
    clocks = pd.Categorical([match[2] or "0:00" for match in found if match])
    times = pd.Series(
        _parse_days(days.tolist(), dayfirst).to_numpy()[day_codes[codes]], column.index
    )
    order = "" if dayfirst is None else f" with {option(dayfirst=dayfirst)}"
    _require(column, times.notna(), f"a date{order}")
    return times + parse_clocks(pd.Series(clocks[codes], column.index))


def _parse_days(days: list[str], dayfirst: bool | None) -> pd.Series:
    """Distinct dates, with the order of their fields worked out from all of them together."""
    fields = [re.findall(r"\d+|[a-z]+", day.lower()) for day in days]
    first, middle, last = np.array([[_number(field) for field in row] for row in fields]).T
    named = [field.isalpha() for field in fields[0]]
    if len(fields[0][0]) == 4 and not named[0]:
        return _calendar(first, middle, last)
    if not (dayfirst or named[0]) and max(len(row[2]) for row in fields) <= 2:
        # With two digits for each, the year comes first if the dates then lie closer together.
        lengths = [_path(last, middle, first), _path(last, first, middle)]
        limit = min(lengths) if dayfirst is None else np.inf if first.max() > 31 else 0
        if _path(first, middle, last) < limit:
            return _calendar(first, middle, last)
    if any(named):
        dayfirst = named[1]
    elif dayfirst is None:
        dayfirst = bool(first.max() > 12)
        if not dayfirst and middle.max() <= 12 and (first != middle).any():
            example = int(np.argmax(first != middle))
            a, b = first[example], middle[example]
            way_out = file_or_frame(
                f"Pass {option(dayfirst=True)} or {option(dayfirst=False)}.",
                "Convert them with pandas.to_datetime.",
            )
            raise InputError(
                f"The dates do not show whether day or month comes first: {days[example]!r} may be "
                f"{a} {MONTHS[b - 1].title()} or {b} {MONTHS[a - 1].title()}. {way_out}"
            )
    return _calendar(last, middle, first) if dayfirst else _calendar(last, first, middle)


def _path(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> float:
    """The days from each date to the next, summed; infinite if one is no date."""
    dates = _calendar(year, month, day).dropna()
    steps = np.abs(np.diff(dates.to_numpy("M8[D]").astype(int)))
    return float(steps.sum()) if len(dates) == len(year) else np.inf


def _number(field: str) -> int:
    return MONTHS.index(field[:3]) + 1 if field.isalpha() else int(field)


def _calendar(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> pd.Series:
    """Midnight of each day, or NaT. Two-digit years run from 1969 to 2068, as in POSIX."""
    year = np.where(year < 100, 1969 + (year - 69) % 100, year)
    valid = (month >= 1) & (month <= 12) & (year >= 1000) & (year <= 9999)
    months = (12 * (year - 1970) + month - 1).astype(int).astype("datetime64[M]")
    days = months + (day // 1 - 1).astype(int).astype("timedelta64[D]")
    valid &= (days.astype(months.dtype) == months) & (year % 1 + month % 1 == 0)
    return pd.Series(days.astype("datetime64[us]")).where(valid) + _duration(day % 1 * 86400)


def _duration(seconds: np.ndarray) -> np.ndarray:
    return np.round(seconds * 1e6).astype(np.int64).astype("timedelta64[us]")


def parse_clocks(column: pd.Series) -> pd.Series:
    """Times of day, as the time since midnight in UTC."""
    codes, texts = pd.factorize(column)
    seconds = np.array([_seconds(text) for text in texts.tolist()])[codes]
    _require(column, ~np.isnan(seconds), "a time of day such as 13:30, 1:30:00 PM or 13:30+01:00")
    return pd.Series(_duration(seconds), column.index)


def _seconds(clock: str) -> float:
    found = CLOCK.fullmatch(clock.strip())
    if not found or int(found[1]) > (12 if found[4] else 24):
        return np.nan
    hour, minute, second, half, zone_hours, zone_minutes = found.groups("0")
    hours = int(hour) % 12 + 12 * (half.upper() == "PM") if found[4] else int(hour)
    hours += 24 * int(clock.split()[0]) if "day" in clock else 0
    zone = 60 * int(zone_hours) + int(zone_minutes) * (-1 if "-" in zone_hours else 1)
    return 60 * (60 * hours + int(minute) - zone) + float(second.replace(",", "."))


def month_numbers(column: pd.Series) -> pd.Series:
    """A column of months, with their names replaced by numbers."""
    named = [cell for cell in column.unique() if re.fullmatch(_MONTH, str(cell), re.I)]
    return column.replace({cell: str(_number(cell.lower())) for cell in named}) if named else column


def from_calendar(year: pd.Series, month: pd.Series | int, day: pd.Series | int) -> pd.Series:
    """Dates from columns of numbers, for the lines on which none is missing."""
    parts = pd.DataFrame({"year": year, "month": month, "day": day}).dropna()
    times = _calendar(*parts.to_numpy(float).T).set_axis(parts.index)
    if times.isna().any():
        dates = parts[times.isna()][:1].apply(lambda row: "-".join(f"{x:g}" for x in row), axis=1)
        _require(dates, np.array([False]), "a date")
    return times


def from_count(numbers: pd.Series, part: str) -> pd.Series:
    """The time that a column of hours, minutes, seconds or days of the year adds to a date."""
    if part in ("hhmm", "hhmmss"):
        packed = numbers * (100 if part == "hhmm" else 1)
        hours, minutes = (
            from_count(packed // 10**4, "hour"),
            from_count(packed // 100 % 100, "minute"),
        )
        return hours + minutes + from_count(packed % 100, "second")
    numbers, (seconds, first, last) = numbers.dropna(), _COUNTS[part]
    _require(numbers, numbers.between(0, last), f"a valid {part.replace('_', ' ')}")
    return pd.Series(_duration((numbers.to_numpy() - first) * seconds), numbers.index)


def from_digits(numbers: pd.Series, dayfirst: bool | None = None) -> pd.Series | None:
    """Read numbers such as 20210310 and 202103100600, or give None if they are other numbers."""
    year_last = numbers.between(1e6, 1e8) & (numbers % 10**4).between(1900, 2100)
    if dayfirst is not None and year_last.all():  # as in 10032021
        first, second = divmod(numbers // 10**4, 100)
        return from_calendar(numbers % 10**4, *((second, first) if dayfirst else (first, second)))
    digits = len(f"{numbers.median():.0f}")
    if digits not in (8, 10, 12, 14) or (numbers % 1).any():
        return None
    date, clock = divmod(numbers * 10 ** (14 - digits), 10**6)
    year, month, day = date // 10**4, date // 100 % 100, date % 100
    # Seconds since 1970 have ten digits too, but do not go on looking like dates.
    plausible = year.between(1900, 2100) & month.between(1, 12) & day.between(1, 31)
    if (plausible & (clock <= 240000)).mean() < 0.9:
        return None
    return from_calendar(year, month, day) + from_count(clock, "hhmmss")


def _require(column: pd.Series, valid: np.ndarray | pd.Series, what: str) -> None:
    if not valid.all():
        i = int(np.argmin(valid))
        raise InputError(
            f"{str(column.iloc[i])[:40]!r} on {line()} {column.index[i]} is not {what}. "
            f"Mend or remove the {line()}."
        )
