"""Real records to try the library on."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xprop.errors import import_extra

__all__ = ["bravo"]

_NAME = "bravo94.mat"
_URL = (
    "https://raw.githubusercontent.com/jonathanlilly/jLab/"
    f"0d07ff70b4556f97394f2f890a3c7cb0dfd2c4e9/jmatfiles/{_NAME}"
)
_SHA256 = "b1653ba155f850f4793e8228c8bd3ea0704341efdc789ad90da27e53f8cdcd7d"
_MATLAB_DAY_OF_1970 = 719_529


def bravo() -> xr.Dataset:
    """Load the Labrador Sea mooring that Chandna and Walden (2016) analysed.

    The file (2.7 MB) is taken from the folder named by the environment variable
    ``XPROP_TEST_DATA`` if it is there. Otherwise it is downloaded once, checked against its hash,
    and kept in the user's cache folder. Needs the extra ``tutorial``.

    Returns
    -------
    xarray.Dataset
        ``u`` and ``v`` in cm s-1: 9,126 hours from May 1994, at six depths from 110 to 3,476 m.
        The top instrument stops after 7,238 hours.

    Raises
    ------
    OSError
        If the file cannot be downloaded. The message says where to put a copy.

    Notes
    -----
    The record is distributed with jLab 1.7.3, copyright 1993–2024 J. M. Lilly, under the MIT
    licence. The file states no units; cm s-1 is inferred from how jLab uses it.

    Examples
    --------
    >>> import xprop
    >>> xprop.tutorial.bravo().depth.values  # doctest: +SKIP
    array([ 110.,  760., 1260., 1760., 2510., 3476.])
    """
    h5py = import_extra("h5py", "tutorial")
    with h5py.File(_fetch(), "r") as file:
        mooring = file["bravo94"]
        velocity = mooring["rcm/cv"][()].T
        days, depth = mooring["rcm/num"][()].ravel(), mooring["rcm/depths"][()].ravel()
        lat, lon = mooring["lat"][()].item(), mooring["lon"][()].item()

    # A missing value is NaN + 0i there, and that zero is no measurement.
    u, v = velocity["real"], np.where(np.isnan(velocity["real"]), np.nan, velocity["imag"])
    time = pd.to_datetime(days - _MATLAB_DAY_OF_1970, unit="D").round("s")
    dims, units = ("time", "depth"), {"units": "cm s-1"}
    return xr.Dataset(
        {
            "u": (dims, u, {"standard_name": "eastward_sea_water_velocity", **units}),
            "v": (dims, v, {"standard_name": "northward_sea_water_velocity", **units}),
        },
        coords={
            "time": time,
            "depth": ("depth", depth, {"standard_name": "depth", "units": "m", "positive": "down"}),
            "lat": ((), lat, {"standard_name": "latitude", "units": "degrees_north"}),
            "lon": ((), lon, {"standard_name": "longitude", "units": "degrees_east"}),
        },
        attrs={
            "title": "Bravo mooring, Labrador Sea, 1994-1995",
            "source": _URL,
            "license": "MIT, as part of jLab 1.7.3. Copyright (C) 1993-2024 J. M. Lilly",
        },
    )


def _fetch() -> Path:
    """The path of a copy of the file, which is downloaded if there is none."""
    folder = os.environ.get("XPROP_TEST_DATA")
    if folder and Path(folder, _NAME).is_file():
        return Path(folder, _NAME)
    pooch = import_extra("pooch", "tutorial")
    cache = pooch.os_cache("xprop")
    try:
        return Path(pooch.retrieve(_URL, f"sha256:{_SHA256}", fname=_NAME, path=cache))
    except (OSError, ValueError) as error:  # pooch reports a wrong hash as a ValueError
        raise OSError(
            f"Could not fetch {_NAME}. Download {_URL} and put it in {cache}, or in a folder "
            f"named by the environment variable XPROP_TEST_DATA. The cause: {error}"
        ) from error
