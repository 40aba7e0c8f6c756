"""What a series carries so that it reads the same when a user passes it back in.

The marks are attributes, which survive selection and netCDF. They survive a change of the values
too, so none of them turns the screening off: each names only what has been settled already.
"""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from xprop.ingest import conventions, directions
from xprop.ingest.currents import Series
from xprop.ingest.find_velocity import Source
from xprop.ingest.unpack import unpack_values

_MARKS = (
    directions.NORTH,
    directions.REFERENCE,
    conventions.VELOCITY_OF,
    conventions.IGNORED_FLAGS,
    conventions.ACCEPTED_SPEEDS,
)


def carried(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The marks among a series' attributes."""
    return {key: attrs[key] for key in _MARKS if key in attrs}


def derived(values: xr.DataArray, series: Series, velocity_of: str | None = None) -> xr.DataArray:
    """Mark `values` that were made from `series`, so that reading them finds nothing to doubt."""
    marks = carried(series.values.attrs)
    if velocity_of:
        marks[conventions.VELOCITY_OF] = velocity_of
    values = values.assign_attrs(marks)
    if values.chunks is not None:
        return values
    ds, source = xr.Dataset({"z": values.variable}), Source("complex", ("z",))
    screened, _ = unpack_values(ds, source, [], True, series.dim)
    return values.assign_attrs(carried(screened.attrs))
