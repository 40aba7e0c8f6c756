"""Small synthetic moorings for the tests of reading."""

import numpy as np
import pandas as pd
import xarray as xr

DIMS = ("time", "depth")
TIMES = pd.date_range("2020-01-01", periods=48, freq="h")
Z = np.random.default_rng(0).normal(scale=0.2, size=(48, 3, 2)) @ [1, 1j]


def mooring(u="u", v="v", **attrs):
    """`Z` as two variables, with `attrs` on both."""
    attrs = {"units": "m s-1"} | attrs
    return xr.Dataset(
        {u: (DIMS, Z.real.copy(), dict(attrs)), v: (DIMS, Z.imag.copy(), dict(attrs))},
        coords={"time": TIMES, "depth": [10.0, 20.0, 30.0]},
    )


def with_gaps(*places):
    """`Z` with NaN at these indexes."""
    z = Z.copy()
    for place in places:
        z[place] = np.nan
    return z


def assert_reads(series, expected=Z, step=3600.0):
    np.testing.assert_allclose(series.values.values, expected, rtol=0, atol=1e-12)
    assert series.values.dtype == complex
    assert series.step == step
