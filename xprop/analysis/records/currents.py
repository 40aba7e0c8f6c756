"""The currents in labelled data, as u + iv."""

from typing import Any

import xarray as xr

from xprop.errors import warn_combined
from xprop.ingest.declination import Declination
from xprop.ingest.time.zones import Zone
from xprop.pipeline.reading import Data, read_currents
from xprop.wording import public


@public
def currents(
    data: Data,
    dim: str | None = None,
    *,
    u: str | None = None,
    v: str | None = None,
    speed: str | None = None,
    direction: str | None = None,
    dt: Any = None,
    resample: Any = None,
    qc: bool = True,
    timezone: Zone = None,
    declination: Declination = None,
) -> xr.DataArray:
    """Read currents as the complex series u + iv, on a regular time axis.

    Every analysis starts from this. The input is never changed, and dask arrays stay lazy.

    Parameters
    ----------
    data : Dataset, DataArray, pandas.DataFrame or complex array
        Holds a complex velocity, eastward and northward components (as two variables or along a
        dimension), or a speed and a direction. A DataFrame is read as the same table in a file is,
        with its index as further columns. An array is u + iv, time first, and needs `dt`.
    dim : str, optional
        The time dimension, or a time variable along it. Found if not given.
    u, v : str, optional
        The eastward and northward variables, where they cannot be found or there is a choice.
        `u` alone names a variable that holds both.
    speed, direction : str, optional
        Instead of `u` and `v`. Direction is in degrees clockwise from north, toward which the
        water flows unless its name says ``from``. A wind's is where it comes from.
    dt : str, timedelta or pint.Quantity, optional
        The sampling interval, such as ``"1h"``, where time is absent or bare numbers.
    resample : str, timedelta or pint.Quantity, optional
        Average u + iv into intervals of this length, such as ``"1h"``, as xarray's
        ``resample(...).mean()`` does: each is labelled by its start, and masked values are skipped.
        This is the way to read uneven times, a changed interval, and depths on different clocks.
    qc : bool, default True
        Mask the values that quality flags mark as bad.
    timezone : str or tzinfo, optional
        The zone whose clocks the time stamps follow, summer time included, such as
        ``"Europe/Lisbon"``; or a fixed offset, such as ``"+08:00"``. They are turned into UTC.
    declination : float or "igrf", optional
        Degrees, east positive, that turn magnetic bearings into true ones. ``"igrf"`` takes them
        from the position and the dates, and needs ``xprop[igrf]``.

    Returns
    -------
    DataArray
        Complex, in m s-1 if the input states its units. Absent times, fill values and masked
        values are NaN. It keeps the position and every coordinate that does not depend on time.
        The attribute ``north`` is ``"true"``, ``"magnetic"``, ``"grid"`` or ``"not stated"``.

    Raises
    ------
    InputError
        If there are no currents, two equally good readings of them, or no regular time axis; or
        if the data already state the zone of their times, or that their north is true.

    Warns
    -----
    DataWarning
        Once, if values were masked, times were filled in or moved, or a flag could not be used.

    Examples
    --------
    >>> import pandas as pd, xarray as xr
    >>> ds = xr.Dataset(
    ...     {
    ...         "UCUR": ("time", [10.0, 0.0, -10.0], {"units": "cm/s"}),
    ...         "VCUR": ("time", [0.0, 20.0, 0.0], {"units": "cm/s"}),
    ...     },
    ...     coords={"time": pd.date_range("2024-01-01", periods=3, freq="h")},
    ... )
    >>> z = currents(ds)
    >>> z.values.tolist(), z.units
    ([(0.1+0j), 0.2j, (-0.1+0j)], 'm s-1')
    >>> currents(ds.to_dataframe(), resample="2h").values.tolist()
    [(5+10j), (-10+0j)]
    """
    names = {"u": u, "v": v, "speed": speed, "direction": direction}
    series = read_currents(
        data,
        dim,
        dt=dt,
        resample=resample,
        qc=qc,
        timezone=timezone,
        declination=declination,
        **names,
    )
    warn_combined(series.notes)
    return series.values
