"""Which variable is time, and what its values mean."""

import re
import warnings
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xprop.errors import InputError
from xprop.ingest import conventions
from xprop.ingest.conventions import MATLAB_DAYS, MONTHS
from xprop.ingest.coordinates import is_vertical
from xprop.ingest.time.recognise import called_time, declared_time, holds_dates, is_cftime
from xprop.ingest.time.timestamps import Timestamps
from xprop.ingest.time.zones import find_zone
from xprop.ingest.units import DAY, seconds, strip_quantity, units_of
from xprop.wording import option

# Day numbers of 1970-01-01 00:00.
_JULIAN_1970, _MATLAB_1970 = 2_440_588, 719_529


def find_time(
    ds: xr.Dataset, sizes: dict[Hashable, int], dim: Hashable | None, has_dt: bool
) -> tuple[Hashable, Hashable | None]:
    """The one of these dimensions that time runs along, and the variable that holds it, if any."""
    variables, dims = ds.variables, tuple(sizes)
    if dim is None:
        dim = _time_dim(ds, sizes, has_dt)
    elif not isinstance(dim, Hashable) or dim not in dims:
        along = variables[dim].dims if isinstance(dim, Hashable) and dim in variables else ()
        if not along or not set(along) <= set(dims):
            raise InputError(
                f"dim must name the time dimension or a time variable along it, but got {dim!r}. "
                f"The data have the dimensions {dims}."
            )
        return _long_dim(variables[dim]), dim

    # FVCOM's `time` is float32, good to minutes only. It keeps the exact time beside it.
    exact = [variables.get(name) for name in ("Itime", "Itime2")]
    if all(x is not None and x.dims == (dim,) and x.dtype.kind in "fi" for x in exact):
        return dim, "Itime"
    own = dim in variables and dim in variables[dim].dims
    if own and _is_axis_of_time(variables[dim]):
        return dim, dim
    ranks = _time_variables(ds, dims, dim)
    if own and conventions.TIME.fullmatch(str(dim)):  # only real dates beat a bare `time`
        ranks = {name: rank for name, rank in ranks.items() if holds_dates(variables[name])}
    best = [name for name, rank in ranks.items() if rank == min(ranks.values())]
    if any(not variables[name].equals(variables[best[0]]) for name in best[1:]):
        raise InputError(
            f"{best[0]!r} and {best[1]!r} could both be the time along {dim!r}. "
            f"Choose with {option(dim=best[0])} or {option(dim=best[1])}."
        )
    return dim, best[0] if best else dim if own else None


def _is_axis_of_time(variable: xr.Variable) -> bool:
    """Whether a dimension's own coordinate holds dates or durations."""
    return holds_dates(variable) or variable.dtype.kind == "m"


def _time_dim(ds: xr.Dataset, sizes: dict[Hashable, int], has_dt: bool) -> Hashable:
    variables, dims = ds.variables, tuple(sizes)
    found = [
        dim
        for dim in dims
        if called_time(dim, variables.get(dim))
        or (dim in variables and _is_axis_of_time(variables[dim]))
    ]
    if not found:
        ranks = {dim: min(_time_variables(ds, dims, dim).values(), default=9) for dim in dims}
        found = [dim for dim, rank in ranks.items() if rank == min(ranks.values()) < 9]
    if not found and (has_dt or len(dims) == 1):
        found = [
            dim
            for dim in dims
            if dim != "channel"
            and not is_vertical(dim, variables[dim].attrs if dim in variables else {})
        ]
    found = [dim for dim in found if sizes[dim] > 1] or found[:1]
    # Windows have dates too, but only the time within them declares itself the axis.
    found = [d for d in found if d in variables and variables[d].attrs.get("axis") == "T"] or found
    if len(found) > 1:
        raise InputError(
            f"{found[0]!r} and {found[1]!r} could both be the time dimension. "
            f"Choose with {option(dim=found[0])} or {option(dim=found[1])}."
        )
    if not found:
        raise InputError(
            f"Found no time dimension among {dims}. Name it with {option('dim')}, and if it has "
            f"no time coordinate, give the sampling interval too: {option(dt='1h')}."
        )
    return found[0]


def _time_variables(
    ds: xr.Dataset, dims: tuple[Hashable, ...], dim: Hashable
) -> dict[Hashable, int]:
    """Variables that may hold the time along `dim`, with their ranks: the lowest is the best."""
    ranks: dict[Hashable, int] = {}
    vague = []
    for name, x in ds.variables.items():
        if name != dim and x.ndim and set(x.dims) <= set(dims) and _long_dim(x) == dim:
            called, tells = called_time(name, x), holds_dates(x)
            if name in ("num", "t", "T") and not (tells or declared_time(x)):
                vague.append(name)
            elif tells or called:
                ranks[name] = 0 if called and tells else 1 if tells else 2
    for name in () if ranks else sorted(vague, key=str.lower):
        if _counts_time(name, ds.variables[name], dim):
            return {name: 2}
    return ranks


def _counts_time(name: Hashable, variable: xr.Variable, dim: Hashable) -> bool:
    """Whether `t` is time and not temperature, or `num` MATLAB's dates and not some count."""
    units = units_of(variable)
    described = f"{variable.attrs.get('standard_name')} {variable.attrs.get('long_name')}"
    if units or "temp" in described.lower():
        return bool(units and (seconds(units) or re.search("(?i)matlab|datenum", units)))
    if name == "T" or variable.dtype.kind not in "fiu":
        return name == "t"
    values = variable.isel({d: 0 for d in variable.dims if d != dim}).values.astype(float)
    values = values[np.isfinite(values)]
    if name == "num":
        return bool(
            values.size and MATLAB_DAYS[0] <= values.min() <= values.max() <= MATLAB_DAYS[1]
        )
    # Time runs one way, or in shuffled rows comes in equal steps that are each about as common.
    steps = np.sign(np.diff(values))
    levels, counts = np.unique(values, return_counts=True)
    if levels.size < 2 or abs(steps.sum()) >= 0.8 * np.count_nonzero(steps):
        return levels.size > 1
    even = np.isclose(np.diff(levels), np.median(np.diff(levels)), rtol=0.2).mean() > 0.8
    return bool(even and np.mean(counts == np.median(counts).round()) > 0.5)


def _long_dim(variable: xr.Variable) -> Hashable:
    return max(reversed(variable.dims), key=lambda dim: variable.sizes[dim])


def read_timestamps(
    ds: xr.Dataset, name: Hashable, dim: Hashable, has_dt: bool
) -> Timestamps | None:
    """Decode a time variable. None if it holds mere labels, and `dt` stands in for it."""
    variable = ds.variables[name]
    if variable.ndim == 1 and isinstance(variable.dtype, np.dtype) and variable.dtype.kind == "M":
        return Timestamps(variable.values, zone=find_zone(variable.encoding.get("timezone")))
    variable = strip_quantity(variable)
    # Only pandas keeps a time zone: to some versions of xarray such dates are plain integers.
    index = variable.to_index() if variable.ndim == 1 and variable.dtype.kind in "MO" else None
    if isinstance(index, pd.DatetimeIndex):
        utc = index if index.tz is None else index.tz_convert(None)
        return Timestamps(utc.to_numpy(), zone=index.tz)
    stamps = variable.values
    if variable.ndim > 1:
        rows = np.moveaxis(stamps, variable.get_axis_num(dim), -1).reshape(-1, variable.sizes[dim])
        if not ((rows == rows[0]) | (pd.isna(rows) & pd.isna(rows[0]))).all():
            raise InputError(
                f"All series must share one time axis, but {name!r} varies along {variable.dims}. "
                "Select one series with xarray's .isel, or interpolate them to common times."
            )
        stamps = rows[0]
    if stamps.dtype.kind == "m" and _time_origin(variable):  # xarray took EPIC's for durations
        stamps, variable = stamps / np.timedelta64(1, "s"), variable.to_base_variable()
        variable.attrs = {**variable.attrs, "units": "seconds"}
    if stamps.dtype.kind in "Mm":
        return Timestamps(stamps)
    if stamps.dtype.kind in "fiu":
        return _from_numbers(ds, name, variable, stamps, has_dt)
    if any(map(is_cftime, stamps[:100])):
        # Decoded, SeaDataNet's day numbers are dates of the Julian calendar: 13 days behind.
        if conventions.JULIAN_DAYS.fullmatch(str(variable.encoding.get("units"))):
            days = [x.toordinal(fractional=True) if pd.notna(x) else np.nan for x in stamps]
            return _from_days(np.array(days, float) + 0.5 - _JULIAN_1970)
        return Timestamps(stamps)
    try:
        return _from_objects(stamps)
    except (TypeError, ValueError, OverflowError):
        if has_dt:
            return None
        raise InputError(
            f"Times must be dates, durations, numbers or ISO 8601 text, but {name!r} holds values "
            f"such as {stamps[:1].tolist()}. Convert them with pandas.to_datetime, or give the "
            f"interval of evenly spaced rows: {option(dt='1h')}."
        ) from None


def refuse_false_gaps(
    name: Hashable, variable: xr.Variable, clock: Timestamps, step: float
) -> None:
    """Refuse stamps whose gaps come from the way they are written, not from absent rows."""
    stamps = clock.stamps
    if _resolution(variable, clock) > 0.2 * step:
        raise InputError(
            f"Times must be exact to a tenth of a step, but {name!r} is stored as float32, which "
            f"is too coarse for them. Name a finer time variable with {option('dim')}, or remove "
            f"this one with xarray's .drop_vars and give the interval: {option(dt='10min')}."
        )
    if not clock.physical and (digits := len(f"{np.nanmax(stamps):.0f}")) in (8, 10, 12, 14):
        form = "%Y%m%d%H%M%S"[: digits - 2]
        texts = [f"{stamp:.0f}" for stamp in stamps[np.isfinite(stamps)]]
        if (
            texts[0][:2] in ("19", "20")
            and pd.to_datetime(texts, format=form, errors="coerce").notna().all()
        ):
            raise InputError(
                f"Numbers that stand for time must count it evenly, but {name!r} seems to spell "
                f"dates, such as {texts[0]}. Convert them with pandas.to_datetime(..., "
                f"format={form!r}), or if they do count time, set their `units`."
            )


def _resolution(variable: xr.Variable, clock: Timestamps) -> float:
    """The spacing of the times that float32 storage could hold; 0 for any other storage."""
    stored = {**variable.attrs, **variable.encoding}
    if np.dtype(stored.get("dtype", variable.dtype)) != np.float32:
        return 0.0
    elapsed, unit = clock.elapsed(), clock.unit or 1.0
    if clock.stamps.dtype.kind in "MO":
        cf = {key: stored[key] for key in ("units", "calendar") if key in stored}
        first_two = _decode(np.arange(2), cf)
        if first_two is None or first_two.dtype.kind != clock.stamps.dtype.kind:
            return 0.0
        epoch, one = clock.elapsed(first_two)
        elapsed, unit = elapsed - epoch, one - epoch
    return float(np.spacing(np.float32(np.nanmax(np.abs(elapsed)) / unit))) * unit


def _from_objects(stamps: np.ndarray) -> Timestamps:
    kind = pd.api.types.infer_dtype(stamps)
    if kind == "period":
        return Timestamps(pd.PeriodIndex(stamps).to_timestamp().values)
    if kind == "timedelta":
        return Timestamps(pd.to_timedelta(stamps).values)
    if kind in ("integer", "floating", "mixed-integer-float"):
        return Timestamps(stamps.astype(float))
    if kind == "bytes":
        stamps = stamps.astype("S").astype("U")
    # Only ISO 8601 leaves no doubt which number is the day. WRF joins date and time with "_".
    texts = [x.strip().replace("_", "T") if isinstance(x, str) else x for x in stamps.tolist()]
    utc = pd.to_datetime(texts, format="ISO8601", utc=True).tz_localize(None)
    return Timestamps(utc.values, zone=pd.Timestamp(texts[utc.notna().argmax()]).tzinfo)


def _from_numbers(
    ds: xr.Dataset, name: Hashable, variable: xr.Variable, numbers: np.ndarray, has_dt: bool
) -> Timestamps:
    attrs, units = variable.attrs, units_of(variable) or ""
    missing = np.isin(numbers, conventions.fill_values(attrs)) | (
        np.abs(numbers) >= np.float64(1e30)
    )
    if missing.any():
        numbers = np.where(missing, np.nan, numbers)
    if "scale_factor" in attrs or "add_offset" in attrs:
        scale, offset = conventions.packing(attrs)
        numbers = numbers * np.float64(scale) + offset

    # EPIC splits time into a day number and milliseconds; FVCOM does the same in Itime and Itime2.
    extra = ds.variables.get(f"{name}2")
    if extra is not None and extra.dims == variable.dims and extra.dtype.kind in "fium":
        days = " since " not in units or units.lower().startswith("d")
        whole = days and not np.any(numbers % 1 > 0)
        epic = np.nanmin(numbers, initial=np.iinfo(np.int32).max) > 2.3e6 and not units
        if whole and (
            epic or extra.dtype.kind == "m" or str(units_of(extra)).startswith(("msec", "millisec"))
        ):
            part = extra.values / (np.timedelta64(1, "D") if extra.dtype.kind == "m" else 1e3 * DAY)
            if " since " not in units:
                return _from_days(numbers.astype(float) - _JULIAN_1970 + part)
            numbers = numbers + part

    if units and not re.search(" (since|after|from) ", units.lower()) and _time_origin(variable):
        units += (
            f" since {_time_origin(variable)}"
            if seconds(units.lower()) and "julian" not in units.lower()
            else ""
        )
    text = units.lower()
    if conventions.JULIAN_DAYS.fullmatch(text):
        return _from_days(numbers.astype(float) - _JULIAN_1970)
    low, high = MATLAB_DAYS
    inside = numbers.dtype.kind == "f" and not np.any((numbers < low) | (numbers > high))
    if re.search(r"matlab|datenum|days since 0000-0?[01]-0?0(?!\d)", text) or (
        inside and not units and not has_dt
    ):
        return _from_days(numbers.astype(float) - _MATLAB_1970)

    unit, since, epoch = re.sub(" (since|after|from) ", " since ", text).partition(" since ")
    size = seconds(unit) if unit else None
    if since and size:
        calendar = str(attrs.get("calendar", "standard")).lower()
        # The standard calendar has no year 0. Those who count from it mean that of ISO 8601.
        if re.match("0+-", epoch) and calendar in ("standard", "gregorian"):
            calendar = "proleptic_gregorian"
        cf = {"units": f"{unit} since {epoch.upper()}", "calendar": calendar}
        if (dates := _decode(numbers, cf)) is not None:
            return Timestamps(dates)
    return Timestamps(numbers, size, units or None)


def _time_origin(variable: xr.Variable) -> str:
    """The epoch that EPIC and Ferret give apart from the units, as in "01-JAN-1995 00:00:00"."""
    text = str(variable.attrs.get("time_origin", "")).strip()
    found = re.fullmatch(r"(\d\d?)-([a-z]{3})-(\d{4})[ :]?(.*)", text.lower())
    if found and found[2] in MONTHS:
        return f"{found[3]}-{MONTHS.index(found[2]) + 1:02}-{int(found[1]):02} {found[4]}".strip()
    return text


def _decode(numbers: np.ndarray, attrs: dict[str, str]) -> np.ndarray | None:
    """CF dates, or None where the epoch is unreadable: frequencies need only the unit."""
    present = np.isfinite(numbers)
    # Decoding in float32 would add its own rounding to the file's.
    known = numbers[present].astype(float if numbers.dtype.kind == "f" else np.int64)
    try:
        with warnings.catch_warnings(action="ignore"):
            dates = xr.decode_cf(xr.Dataset({"stamps": ("row", known, attrs)}))["stamps"].values
    except (ValueError, OverflowError, TypeError):
        return None
    if dates.dtype.kind not in "MO":
        return None
    stamps = np.full(numbers.shape, None, dates.dtype)
    stamps[present] = dates
    return stamps


def _from_days(days: np.ndarray) -> Timestamps:
    """Dates from days since 1970, to the microsecond: a float holds no more."""
    return Timestamps(
        np.round(days * DAY * 1e6).astype("m8[us]") + np.datetime64("1970-01-01", "us")
    )
