"""Civil time: stamps that follow a zone's clocks, summer time included."""

import datetime
import re
from contextlib import suppress
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
import xarray as xr

from xprop.errors import InputError
from xprop.ingest.time.timestamps import Timestamps
from xprop.wording import counted, option

Zone: TypeAlias = str | datetime.tzinfo | None

FROM_ZONE = "converted_from_zone"  # marks times in UTC, so that they are not shifted twice
# One zone for each of the common rules by which clocks change. All do so on a weekend night.
_RULES = ("Europe/London", "Europe/Paris", "Europe/Athens", "America/New_York", "America/Santiago",
          "America/Sao_Paulo", "Australia/Sydney", "Pacific/Auckland")  # fmt: skip
# Decoding has applied an offset in the epoch. One of zero is too often a default to be believed.
_EPOCH_OFFSET = re.compile(r" since .*\d:\d[\d.]* ?[-+][0:]*[1-9][\d:]* *$")
_HOUR = np.timedelta64(3600, "s")


def find_zone(timezone: Any) -> datetime.tzinfo | None:
    """The argument `timezone`: a zone, its name, or a fixed offset."""
    if timezone is None or isinstance(timezone, datetime.tzinfo):
        return timezone
    with suppress(ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        if offset := re.fullmatch(r"(?:UTC)?([-+])(\d\d?)(?::?([0-5]\d))?", timezone):
            size = datetime.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return datetime.timezone(-size if offset[1] == "-" else size)
        return ZoneInfo(timezone)
    raise InputError(
        f"A time zone is a name from the IANA database or an offset from UTC, but got "
        f"{timezone!r}. Use for example {option(timezone='Europe/Lisbon')} or "
        f"{option(timezone='+08:00')}."
    )


def to_utc(
    clock: Timestamps | None,
    zone: datetime.tzinfo,
    series: np.ndarray | None,
    source: xr.Variable | None,
) -> tuple[Timestamps, list[str]]:
    """Civil stamps as UTC, and a note on those left out.

    `series` numbers each row's series, and `source` is the variable that the stamps came from.
    """
    attrs = {} if source is None else source.encoding | source.attrs
    stated = (clock and clock.zone) or _EPOCH_OFFSET.search(str(attrs.get("units")))
    if FROM_ZONE in attrs:
        raise InputError(
            f"The times are in UTC already: they were converted from {attrs[FROM_ZONE]}. Leave "
            f"{option('timezone')} out."
        )
    if clock is None or clock.stamps.dtype.kind != "M" or stated:
        cause = "state their own zone" if stated else "are no such dates"
        raise InputError(
            f"A time zone applies to dates of the ordinary calendar that state none, but the times "
            f"{cause}. Leave {option('timezone')} out."
        )
    stamps = _rounded(clock.stamps)
    summer, winter = _readings(stamps, zone)
    if (skipped := np.isnat(summer) & ~np.isnat(stamps)).any():
        raise InputError(
            f"Clocks in {zone} skipped {clock.show(int(skipped.argmax()))}, but a row has that "
            "time, so the stamps do not follow that zone's summer time. If the clock was never "
            f"changed, give its offset from UTC, as in {option(timezone='-05:00')}."
        )
    timed = stamps[~np.isnat(stamps)]
    newest_first = np.count_nonzero(timed[1:] < timed[:-1]) > np.count_nonzero(
        timed[1:] > timed[:-1]
    )
    twice = np.flatnonzero(winter > summer)[:: -1 if newest_first else 1]
    nights = [stamps[twice].astype("M8[D]"), 0 * twice if series is None else series[twice]]
    unknown = []
    for _, night in pd.Series(twice).groupby(nights):
        rows = night.to_numpy()
        # In the order of writing, winter begins where the clock goes back. A sorted table has lost
        # that order, and there the second row of each stamp is the later one.
        back = (
            np.cumsum(np.diff(stamps[rows], prepend=stamps[rows[0]]) < np.timedelta64(0, "s")) > 0
        )
        later = back if back.any() else pd.Index(stamps[rows]).duplicated()
        summer[rows[later]] = winter[rows[later]]
        if not back.any():
            unknown += rows[~pd.Index(stamps[rows]).duplicated(keep=False)].tolist()
    summer[unknown] = np.datetime64("NaT")
    notes = []
    if unknown:
        notes.append(
            f"Clocks in {zone} showed {clock.show(unknown[0])} twice, but the stamps have it once, "
            f"so the time of {counted(len(unknown), 'row')} is unknown. If the clock was never "
            f"changed, give its offset from UTC, as in {option(timezone='-05:00')}."
        )
    return Timestamps(clock.stamps + (summer - stamps), zone=zone), notes


def clock_changes(clock: Timestamps | None, series: np.ndarray | None) -> list[str]:
    """A note if an hour is missing or repeated just where summer time begins or ends."""
    if clock is None or clock.stamps.dtype.kind != "M" or clock.zone is not None:
        return []
    rows = np.flatnonzero(np.is_busday(clock.stamps.astype("M8[D]"), weekmask="Fri Sat Sun Mon"))
    series = 0 * rows if series is None else series[rows]
    order = np.lexsort((clock.stamps[rows], series))
    rows, stamps = rows[order], _rounded(clock.stamps[rows[order]])
    steps, within = np.diff(stamps), np.diff(series[order]) == 0
    if not (forward := steps[within & (steps > 0 * _HOUR)]).size:
        return []
    usual = np.sort(forward)[forward.size // 2]
    # Stamps that repeat throughout are several instruments, and no change of the clocks.
    repeated = (steps == 0 * _HOUR) & (np.mean(steps[within] == 0 * _HOUR) < 0.25)
    odd = np.flatnonzero(within & (repeated | (abs(abs(steps - usual) - _HOUR) <= _HOUR / 60)))
    for name in _RULES if odd.size else ():
        with suppress(ZoneInfoNotFoundError):  # a system may lack the database
            zone = ZoneInfo(name)
            passed = _readings(stamps[odd + 1], zone)[1] - _readings(stamps[odd], zone)[0]
            fits = np.where(repeated[odd], passed == _HOUR, abs(passed - usual) <= _HOUR / 60)
            if fits.any():
                first = odd[fits.argmax()]
                return [
                    f"An hour is {'missing' if steps[first] > usual else 'repeated'} at "
                    f"{clock.show(rows[first])}, on a night when clocks change. If the stamps "
                    "follow summer time, months of them are an hour out, which can pass for "
                    f"impropriety: name their zone, as in {option(timezone=name)}."
                ]
    return []


def _rounded(stamps: np.ndarray) -> np.ndarray:
    """A day number gives 03:00 as 02:59:59.99999, which a zone's clocks may have skipped."""
    return np.asarray(pd.DatetimeIndex(stamps).round("ms"))


def _readings(stamps: np.ndarray, zone: datetime.tzinfo) -> tuple[np.ndarray, np.ndarray]:
    """The earliest and the latest UTC that each stamp can mean; NaT if the clocks skipped it."""
    a, b = (
        pd.DatetimeIndex(stamps)
        .tz_localize(zone, ambiguous=np.full(stamps.size, summer), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy()
        for summer in (True, False)
    )
    return np.minimum(a, b), np.maximum(a, b)  # Ireland counts its winter as the shifted time
