import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xprop import DataWarning, InputError, open_currents

TIME = pd.date_range("2021-03-11", periods=24, freq="2h")
U, V = np.random.default_rng(0).normal(0, 0.2, (2, 24))
METER = xr.Dataset({"u": ("obs", U), "v": ("obs", V)})
CLOCK = xr.Dataset({"time": ("obs", TIME)})


@pytest.fixture(params=["netCDF", "Zarr"])
def save(request, tmp_path):
    def save(groups):
        for name, ds in groups.items():
            if request.param == "Zarr":
                ds.to_zarr(tmp_path / "a", group=name, mode="a", consolidated=False)
            else:
                ds.to_netcdf(tmp_path / "a", "a" if (tmp_path / "a").exists() else "w", group=name)
        return tmp_path / "a"

    return save


def check(z, sign=1):
    np.testing.assert_allclose(z, sign * (U + 1j * V))
    np.testing.assert_array_equal(z.time, TIME)


def test_time_and_position_come_from_the_nearest_ancestor_that_has_them(save):
    root = CLOCK.assign(lat=1.0, lon=2.0, depth=4000.0)
    z = open_currents(save({"/": root, "site": xr.Dataset({"lat": -41.0}), "site/adcp": METER}))
    check(z)
    assert (z.lat, z.lon, "depth" in z.coords) == (-41, 2, False)


def test_a_groups_own_time_prevails(save):
    late = xr.Dataset({"date": ("obs", TIME + pd.Timedelta("1D"))})
    check(open_currents(save({"/": late, "adcp": METER.assign(CLOCK)})))


def test_paths_lead_to_coordinates_and_flags(save):
    meter = METER.copy()
    meter.u.attrs = {"coordinates": "/nav/time", "ancillary_variables": "../qc/u"}
    legend = {"flag_values": [1, 4], "flag_meanings": "good bad"}
    flags = xr.Dataset({"u": ("obs", np.where(np.arange(24) == 5, 4, 1), legend)})
    with pytest.warns(DataWarning, match="qc_u"):
        z = open_currents(save({"nav": CLOCK, "qc": flags, "adcp": meter}))
    np.testing.assert_array_equal(z.time[z.isnull()], TIME[[5]])


def test_the_time_of_a_group_beside_is_taken_only_if_named(save):
    path = save({"ctd": CLOCK, "adcp": METER})
    with pytest.warns(DataWarning, match="no time.*dim='/ctd/time'"):
        assert "time" not in open_currents(path).coords
    check(open_currents(path, "/ctd/time"))


def test_variables_are_named_within_a_group(save):
    path = save({"/": CLOCK, "adcp": METER.rename(u="c1", v="c2")})
    with pytest.raises(InputError, match="'/adcp/c1', '/adcp/c2'"):
        open_currents(path)
    check(open_currents(path, u="c1", v="c2"))


def test_several_groups_are_a_choice(save):
    path = save({"/": CLOCK, "top": METER, "deep": -100 * METER})
    with pytest.raises(InputError, match=r"u='/(top|deep)/u', v='/\1/v'"):
        open_currents(path)
    check(open_currents(path, u="/top/u", v="/top/v"))
    check(open_currents(path, u="deep/u", v="deep/v", units="cm/s"), -1)
    with pytest.raises(InputError, match="in one group"):
        open_currents(path, u="top/u", v="deep/v")


def test_a_group_that_xarray_cannot_open_does_not_stop_the_root(tmp_path):
    import zarr

    METER.assign(CLOCK).to_zarr(tmp_path / "a", consolidated=False)
    zarr.save_array(str(tmp_path / "a"), U, path="raw/counts")
    check(open_currents(tmp_path / "a"))
