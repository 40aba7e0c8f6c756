"""Files laid out as models and data centres write them."""

import warnings

import numpy as np
import pytest
import xarray as xr
from ingest.moorings import TIMES, Z

from xprop.analysis.records.currents import currents
from xprop.errors import InputError
from xprop.ingest.coordinates import vertical_dim
from xprop.io.open import open_currents

HOURS = np.arange(48)
MJD = {"units": "days since 1858-11-17 00:00:00"}


def layout(names, dims, units="m s-1", scale=1, **others):
    """`Z` along the first two of `dims`, and repeated along the rest."""
    dims = dims.split()
    z = np.tile(scale * Z.reshape(Z.shape + (1,) * (len(dims) - 2)), (2,) * (len(dims) - 2))
    pair = zip(names.split(), (z.real, z.imag), strict=True)
    return xr.Dataset({name: (dims, x, {"units": units}) for name, x in pair} | others)


SEADATANET = layout(
    "LCEWAP01 LCNSAP01",
    "MAXT MAXZ",
    "cm/s",
    100,
    TIME=(
        "MAXT",
        2458850 + HOURS / 24,
        {"units": "days since -4713-01-01T00:00:00Z", "calendar": "julian"},
    ),
).expand_dims("INSTANCE")
LAYOUTS = {
    "s_rho": layout(
        "u_eastward v_northward",
        "ocean_time s_rho eta_rho xi_rho",
        "meter second-1",
        ocean_time=("ocean_time", 3600.0 * HOURS, {"units": "seconds since 2020-01-01 00:00:00"}),
        u=(("ocean_time", "s_rho", "eta_u", "xi_u"), np.ones((48, 3, 2, 1))),
        v=(("ocean_time", "s_rho", "eta_v", "xi_v"), np.ones((48, 3, 1, 2))),
    ),
    "siglay": layout(
        "u v",
        "time siglay nele",
        "meters s-1",
        time=("time", np.float32(58849 + HOURS / 24), MJD),
        Itime=("time", np.int32(58849 + HOURS // 24), MJD),
        Itime2=("time", np.int32(HOURS % 24 * 3_600_000), {"units": "msec since 00:00:00"}),
        siglay=(("siglay", "node"), -np.ones((3, 4)), {"positive": "up"}),
        ua=(("time", "nele"), np.ones((48, 2))),
        va=(("time", "nele"), np.ones((48, 2))),
    ),
    "Layer": layout(
        "u_velocity v_velocity",
        "MT Layer Y X",
        "m/s",
        MT=("MT", 43465 + HOURS / 24, {"units": "days since 1900-12-31 00:00:00"}),
        Date=("MT", 20200101 + HOURS / 24, {"units": "day as %Y%m%d.%f"}),
    ),
    "MAXZ": SEADATANET,
}


@pytest.mark.parametrize("vertical", LAYOUTS)
def test_values_times_and_levels(tmp_path, vertical):
    LAYOUTS[vertical].to_netcdf(tmp_path / "a.nc")
    z = open_currents(tmp_path / "a.nc")
    assert vertical_dim(z, z.dims[0]) == vertical
    np.testing.assert_allclose(z.values.reshape(48, 3, -1)[..., -1], Z)
    np.testing.assert_array_equal(z[z.dims[0]], TIMES)


def test_seadatanet_dates_are_gregorian_after_decoding_too():
    with warnings.catch_warnings(action="ignore"):  # cftime remarks on the year -4713
        decoded = xr.decode_cf(SEADATANET).load()
    np.testing.assert_array_equal(currents(decoded).MAXT, TIMES)


@pytest.mark.parametrize(
    ("names", "u_dims", "v_dims"),
    [
        ("uo vo", "time_counter depthu y x", "time_counter depthv y x"),
        ("UVEL VVEL", "T Zmd000003 Y Xp1", "T Zmd000003 Yp1 X"),
    ],
    ids=["NEMO", "MITgcm"],
)
def test_native_grids_are_refused(names, u_dims, v_dims):
    u, v = names.split()
    with pytest.raises(InputError, match="staggered"):
        currents(xr.Dataset({u: layout(names, u_dims)[u], v: layout(names, v_dims)[v]}))
