"""Units of speed, time and frequency, in UDUNITS or casual spelling."""

import math
import re
import warnings
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xprop.errors import InputError
from xprop.wording import counted, option

DAY = 86400.0
YEAR = 365.2425 * DAY

# Building pint's registry takes longer than most analyses, so usual spellings never reach it.
_DURATIONS = {
    "ns": (1e-9, "nanoseconds?"),
    "us": (1e-6, "microseconds?"),
    "ms": (1e-3, "msecs?|milliseconds?"),
    "s": (1.0, "secs?|seconds?"),
    "min": (60.0, "mins|minutes?"),
    "h": (3600.0, "hrs?|hours?"),
    "d": (DAY, "days?|(decimal|year|(modified[ _])?julian)[ _]?days?|days?[ _]of[ _](the )?year"),
    "week": (7 * DAY, "weeks"),
    "month": (YEAR / 12, "months"),
    "year": (YEAR, "y|yrs?|years|decimal[ _]years?"),
}
_LENGTHS = {
    "m|met(er|re)s?": 1.0,
    "cm|centimet(er|re)s?": 1e-2,
    "mm|millimet(er|re)s?": 1e-3,
    "km|kilomet(er|re)s?": 1e3,
}
_FREQUENCIES = {
    "hz": "s",
    "hertz": "s",
    "cps": "s",
    "cpm": "min",
    "cph": "h",
    "cpd": "d",
    "cpy": "year",
}
_SPEED_UNITS = (1e-8, 100.0)  # m s-1: no current is measured in a unit outside these
_UNKNOWN = {"", "1", "-", "?", "none", "unknown", "n/a", "dimensionless", "nondimensional"}
_SUPERSCRIPTS = str.maketrans("⁻−–¹²·⋅", "---12  ", "{}[]$")


@dataclass(frozen=True)
class FrequencyUnits:
    """How a result writes its frequencies and periods."""

    per_sample: float  # one cycle per sample, in these units
    label: str
    period_label: str


def strip_quantity(variable: xr.Variable) -> xr.Variable:
    """Move the units of a pint quantity into the attributes. Loads a lazily indexed variable."""
    data = variable.data
    quantity = getattr(data, "_meta", data)  # dask may hold quantities, as well as be held by one
    if hasattr(data, "magnitude"):
        quantity, data = data, data.magnitude
    elif hasattr(quantity, "magnitude"):
        data = data.map_blocks(getattr, "magnitude", meta=quantity.magnitude)
    else:
        return variable
    attrs = {**variable.attrs, "units": f"{quantity.units:D}"}
    return xr.Variable(variable.dims, data, attrs, variable.encoding)


def units_of(variable: xr.Variable) -> str | None:
    """The units that a variable states, or None."""
    attrs = variable.attrs
    units = attrs.get("units", attrs.get("Units", attrs.get("UNITS", attrs.get("unit", ""))))
    text = (units.decode(errors="replace") if isinstance(units, bytes) else str(units)).strip()
    return None if text.lower() in _UNKNOWN else text


@lru_cache(maxsize=256)
def metres_per_second(units: str) -> float | None:
    """Size of a unit of speed, or None if it is no such thing."""
    text = _tidy(units).lower().removesuffix(".")
    if re.fullmatch("kn|kts?|knots?", text):  # to pint, kt is a kilotonne
        return 1852 / 3600
    if text in ("kmh", "kmph"):
        return 1 / 3.6
    for pattern, metres in _LENGTHS.items():
        # As a speed, "ms-1" can only be metres per second.
        form = rf"(?:{pattern})(?: ?/ ?(?P<a>\w+)| ?(?P<b>[a-z]+) ?-1|p(?P<c>s))"
        match = re.fullmatch(form, text)
        period = match and _period(match["a"] or match["b"] or match["c"])
        if period and _DURATIONS[period][0] >= 1:  # "mms-1" is not metres per millisecond
            return metres / _DURATIONS[period][0]
    if re.search(r"[*x] ?1(0+|e\d)$", text):  # to some a larger unit, to others larger numbers
        return None
    size = _convert(units, "m/s") or _convert(units.lower(), "m/s")
    # pint finds a prefix wherever it can: to it, the nautical "nm/h" is nanometres per hour.
    return size if size and _SPEED_UNITS[0] < size < _SPEED_UNITS[1] else None


def seconds(units: str) -> float | None:
    """Size of a unit of time, or None if it is no such thing."""
    period = _period(units)
    return _DURATIONS[period][0] if period else _convert(units, "s")


def interval_seconds(dt: Any) -> float:
    """The argument `dt` in seconds."""
    try:
        size = _interval(dt)
    except (TypeError, ValueError, OverflowError):
        size = None
    if size is None or not 0 < size < math.inf:
        raise InputError(
            f"dt must be a positive length of time with its unit, but got {dt!r}. "
            f"Use for example {option(dt='1h')} or {option(dt='10min')}."
        )
    return size


def _interval(dt: Any) -> float | None:
    if isinstance(dt, xr.DataArray):
        dt = dt.data[()]
    if hasattr(dt, "magnitude"):
        return float(dt.magnitude) * (seconds(f"{dt.units:D}") or math.nan)
    if isinstance(dt, np.timedelta64):
        unit = np.datetime_data(dt.dtype)[0]
        exact = dt.astype("m8[s]") if unit in ("Y", "M") else dt
        return None if unit == "generic" else float(exact / np.timedelta64(1, "s"))
    if isinstance(dt, int | float | np.number):  # pandas would read nanoseconds
        return None
    if isinstance(dt, str) and (match := re.fullmatch(r"([\d.]+)? *([a-zA-Z]*)", dt.strip())):
        if match[2] in ("", "M", "MS"):  # no unit, or a month to some and not to others
            return None
        return float(match[1] or 1) * (seconds("min" if match[2] == "m" else match[2]) or math.nan)
    with warnings.catch_warnings(action="ignore"):  # pandas keeps deprecating spellings
        return pd.Timedelta(dt) / pd.Timedelta(1, "s")


def squared_units(speed: str) -> str:
    """The units of a variance, from those of the speed."""
    return {"m s-1": "m2 s-2", "1": "1"}.get(speed, f"({speed})2")


def format_duration(size: float) -> str:
    """Seconds, in the largest unit that suits them."""
    months = size / (YEAR / 12)
    if months > 0.5 and abs(months - round(months)) < 1e-9:
        return counted(round(months), "month")
    unit = next((u for u in ("d", "h", "min", "s") if size >= _DURATIONS[u][0]), "ms")
    return f"{size / _DURATIONS[unit][0]:.6g} {unit}"


def frequency_units(units: str, step: float, physical: bool) -> FrequencyUnits:
    """Express cycles per sample in `units`, for samples `step` seconds (or bare units) apart."""
    known = _frequency(units) if isinstance(units, str) else _frequency(_pint_name(units))
    if known is None:
        raise InputError(
            f"Frequencies must be in cycles per unit of time, but got {units!r}. "
            f"Use for example {option(frequency_units='cpd')}, or 'cph', 'Hz' or '1/year'."
        )
    if not physical:
        return FrequencyUnits(1 / step, "1", "1")
    size, label, period_label = known
    return FrequencyUnits(size / step, label, period_label)


def hertz(label: str) -> float | None:
    """Size in Hz of a result's unit of frequency; None for bare numbers."""
    known = _frequency(label)
    return None if known is None else 1 / known[0]


@lru_cache(maxsize=64)
def _frequency(units: str) -> tuple[float, str, str] | None:
    """Seconds in the period of one such unit, and the labels of frequency and period."""
    # pint counts a cycle as 2π radians, and a radian as 1: neither may reach it.
    text = re.sub(r"^(cycles?|cyc|turns?|revolutions?)\b", "1", _tidy(units), flags=re.IGNORECASE)
    if re.search(r"rad|deg|cycle|turn|rev|rp[ms]", text, re.IGNORECASE):
        return None
    match = re.fullmatch(r"1? ?/ ?(\w+)|(?:1 )?(\w+) ?-1", text)
    period = _period(match[1] or match[2]) if match else _FREQUENCIES.get(text.lower())
    if period:
        return _DURATIONS[period][0], f"{period}-1", period
    size = _convert(text, "Hz")
    return (1 / size, f"{size:.15g} s-1", f"{1 / size:.15g} s") if size else None


def _pint_name(units: Any) -> str:
    return f"{units:D}" if hasattr(units, "dimensionality") else ""


def _period(units: str) -> str | None:
    text = units.strip().lower()
    return next((k for k, v in _DURATIONS.items() if re.fullmatch(f"{k}|{v[1]}", text)), None)


def _tidy(units: str) -> str:
    """One spelling for powers ("s-1"), products (a space) and quotients ("/")."""
    text = re.sub(r"\((-?\d)\)", r"\1", units.translate(_SUPERSCRIPTS))
    text = re.sub(r"(?<=[a-zA-Z]) ?(\^|\*\*) ?", "", text)
    text = re.sub(r"^10(?:\^|\*\*|(?=-))(-?\d)\b", r"1e\1", text)
    text = re.sub(r"(^|[ _])per[ _]", "/", text, flags=re.IGNORECASE)
    text = re.sub(r"(?<=[a-zA-Z])[.*](?=[a-zA-Z])|(?<=m)_(?=s)", " ", text)
    return " ".join(re.sub(r"^\s*\((.*)\)\s*$", r"\1", text).split())


def _convert(units: str, target: str) -> float | None:
    if re.search(r"\^|\*\*", _tidy(units)):  # a power of a number, which pint would work out
        return None
    expression = re.sub(r"(?<=[a-zA-Z])(?<!\de)(?<!\dE) ?(-\d|\d)\b", r"**\1", _tidy(units))
    try:
        size = float(_registry().Quantity(expression).to(target).magnitude)
    except Exception:  # pint's parser raises whatever Python's tokenizer and arithmetic do
        return None
    return size if 0 < size < math.inf else None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
