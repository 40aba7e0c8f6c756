"""Which dimension is vertical, and where the mooring stands."""

import xarray as xr


def vertical_dim(values: xr.DataArray, time_dim: str) -> str | None:
    """The vertical dimension, or the one named `channel`."""
    names = ("channel", "depth", "z")
    return next((str(d) for d in values.dims if d != time_dim and str(d).lower() in names), None)


def latitude(obj: xr.Dataset | xr.DataArray) -> xr.DataArray | None:
    """The latitude coordinate."""
    return next((obj[n] for n in obj.coords if str(n).lower() in ("lat", "latitude")), None)
