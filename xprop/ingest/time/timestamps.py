"""Arithmetic on time stamps, whatever their type and calendar."""

import datetime
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xprop.ingest.units import DAY, YEAR

_YEAR_DAYS = {"noleap": 365, "all_leap": 366, "360_day": 360, "julian": 365.25}


@dataclass(frozen=True)
class Timestamps:
    """Time stamps of any kind, measured as floats from an origin.

    `stamps` holds datetime64, timedelta64, cftime dates, or numbers of `unit` seconds each (bare
    numbers if that is None). Dates with a `zone` were given in it, and are held as UTC.
    """

    stamps: np.ndarray
    unit: float | None = None
    units: str | None = None
    zone: datetime.tzinfo | None = None

    @property
    def physical(self) -> bool:
        """Whether `elapsed` is in seconds."""
        return self.stamps.dtype.kind in "MmO" or self.unit is not None

    @property
    def time_reference(self) -> str:
        """What the stamps count, in words. Stamps of one time_reference can be compared."""
        kind = self.stamps.dtype.kind
        if kind in "MO":
            return (
                "dates" if kind == "M" else f"dates in the {self.origin.item().calendar} calendar"
            )
        _, since, epoch = (self.units or "").partition(" since ")
        return f"time{since}{epoch}" if since else "elapsed time" if self.physical else "numbers"

    @property
    def origin(self) -> np.ndarray:
        """Zero, or for dates the midnight before the first one, so that round times stay round."""
        kind = self.stamps.dtype.kind
        if kind not in "MO":
            return np.zeros((), self.stamps.dtype)
        first = self.stamps[pd.notna(self.stamps).argmax()]
        if kind == "M":
            return np.asarray(first.astype("M8[D]"))
        return np.asarray(first.replace(hour=0, minute=0, second=0, microsecond=0))

    def elapsed(self, stamps: np.ndarray | None = None) -> np.ndarray:
        """Seconds (or bare units) from the origin; NaN where a stamp is missing."""
        stamps = self.stamps if stamps is None else stamps
        if stamps.dtype.kind in "Mm":
            return (stamps - self.origin) / np.timedelta64(1, "s")
        if stamps.dtype.kind != "O":
            return stamps.astype(float) * (self.unit or 1.0)
        origin = self.origin.item()
        return np.array([(x - origin).total_seconds() if pd.notna(x) else np.nan for x in stamps])

    def regular(self, start: float, step: float, size: int) -> np.ndarray:
        """Evenly spaced stamps of this clock's kind and, where it can hold them, resolution."""
        dtype = self.stamps.dtype
        if dtype.kind not in "MmO":
            numbers = (start + step * np.arange(size)) / (self.unit or 1.0)
            return (
                numbers.astype(dtype) if dtype.kind in "iu" and not (numbers % 1).any() else numbers
            )
        # Whole ticks keep the steps exactly equal. Nanoseconds span only a few centuries.
        fine = dtype.kind != "O" and step < 1 and dtype.name.endswith("[ns]")
        tick, rate = ("m8[ns]", 1e9) if fine else ("m8[us]", 1e6)
        offsets = (round(start * rate) + round(step * rate) * np.arange(size)).astype(tick)
        if dtype.kind == "O":
            return self.origin + offsets.astype(object)
        stamps = self.origin + offsets
        return stamps.astype(dtype) if (stamps.astype(dtype) == stamps).all() else stamps

    @property
    def month(self) -> float:
        """Seconds in the mean month of the calendar."""
        calendar = getattr(self.origin.item(), "calendar", None)
        return (_YEAR_DAYS[calendar] * DAY if calendar in _YEAR_DAYS else YEAR) / 12

    def month_numbers(self) -> np.ndarray:
        """A count of calendar months for each date."""
        if self.stamps.dtype.kind == "M":
            return self.stamps.astype("M8[M]").astype(np.int64)
        return np.array([12 * x.year + x.month - 1 for x in self.stamps])

    def month_starts(self, numbers: np.ndarray) -> np.ndarray:
        """The first instant of each such month."""
        if self.stamps.dtype.kind == "M":
            return numbers.astype("M8[M]").astype(self.stamps.dtype)
        first = self.origin.item()
        return np.array([first.replace(year=n // 12, month=n % 12 + 1, day=1) for n in numbers])

    def show(self, row: int) -> str:
        """One stamp, for a message."""
        stamp = self.stamps[row]
        if self.stamps.dtype.kind == "M":
            return re.sub(r"\.0*$|(\.\d*[1-9])0+$", r"\1", str(stamp)).replace("T", " ")
        if self.stamps.dtype.kind == "m":
            return str(pd.Timedelta(stamp))
        return (
            str(stamp)
            if self.stamps.dtype.kind == "O"
            else f"{stamp:.12g} {self.units or ''}".strip()
        )
