"""Whether a variable is a time: by what it is called, or by what it holds."""

import datetime
import re
from collections.abc import Hashable

import pandas as pd
import xarray as xr

from xprop.ingest import conventions


def may_be_time(name: Hashable, variable: xr.Variable) -> bool:
    """Whether either makes it a time, or EPIC's second half of one."""
    return called_time(str(name).removesuffix("2"), variable) or holds_dates(variable)


def called_time(name: Hashable, variable: xr.Variable | None = None) -> bool:
    """Whether its name, or CF's attributes, say that it is time."""
    return declared_time(variable) or bool(conventions.TIME.fullmatch(str(name)))


def declared_time(variable: xr.Variable | None) -> bool:
    """Whether CF's attributes say so."""
    attrs = {} if variable is None else variable.attrs
    return str(attrs.get("standard_name")) == "time" or str(attrs.get("axis")) == "T"


def holds_dates(variable: xr.Variable) -> bool:
    """Whether it holds dates, decoded or not."""
    if variable.dtype.kind == "O" and variable.size and variable.chunks is None:
        first = variable[(0,) * variable.ndim].values.item()
        return is_cftime(first) or isinstance(first, datetime.date | pd.Period)
    units = str(variable.attrs.get("units", ""))
    return variable.dtype.kind == "M" or bool(re.search("(?i) since |true julian", units))


def is_cftime(stamp: object) -> bool:
    """Whether it is a date of one of CF's calendars."""
    import cftime

    return isinstance(stamp, cftime.datetime)
