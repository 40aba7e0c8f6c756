"""A series that is passed back in reads the same, and a fault added since is still found."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xprop
from xprop.ingest import marks
from xprop.ingest.currents import read_currents

TIMES = pd.date_range("2020", periods=400, freq="h")
CALM = np.random.default_rng(0).normal(scale=0.05, size=(400, 2, 2)) @ [1, 1j]


def record(z=CALM, **attrs):
    return xr.DataArray(z.copy(), {"time": TIMES, "depth": [5, 9]}, attrs={"units": "m/s"} | attrs)


def with_values(z, *values):
    z = z.copy()
    z[100 : 100 + 2 * len(values) : 2, 0] = values
    return z


@pytest.mark.parametrize(
    ("z", "doubt"),
    [
        (with_values(CALM, 1.5), "1 isolated spike,"),
        (with_values(CALM, 2.0, 2.0), "in 2 places"),
        (100 * CALM, "faster than any sea"),
        (CALM / 100, "slower than almost any sea"),
    ],
)
def test_a_doubt_is_told_once(z, doubt, tmp_path):
    first = read_currents(record(z))
    assert doubt in " ".join(first.notes)
    first.values.rename("z").to_netcdf(tmp_path / "z.nc", auto_complex=True)
    for again in first.values, first.values.isel(depth=0, time=slice(50, 300)):
        xr.testing.assert_equal(xprop.currents(again), again)
    np.testing.assert_array_equal(xprop.open_currents(tmp_path / "z.nc"), z)


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        (lambda z: z.where(z.time != TIMES[7], 99), "Masked 2 of"),
        (lambda z: z.where(z.time != TIMES[7], 1.0), "2 isolated spikes"),
        (lambda z: z.copy(data=100 * z.values), "faster than any sea"),
        (lambda z: z.copy(data=z.values / 1000), "slower than almost any sea"),
    ],
)
def test_a_fault_added_later_is_found(change, doubt):
    z = read_currents(record(with_values(CALM, 1.5))).values
    assert change(z).attrs == z.attrs
    assert doubt in " ".join(read_currents(change(z)).notes)


@pytest.mark.parametrize(("size", "doubted"), [(0.006, True), (0.011, False)])
def test_the_slowest_sea(size, doubted):
    z = record(size * np.exp(1j * np.angle(CALM)))
    assert bool(read_currents(z).notes) == doubted
    assert not read_currents(z[:100]).notes + read_currents(z.drop_attrs()).notes


@pytest.mark.parametrize("lazy", [False, True])
def test_modes_are_no_speeds_of_water(lazy):
    stormy = record(with_values(CALM, 12, 14, 13))
    modes = marks.derived(stormy.chunk() if lazy else stormy, read_currents(record()), "modes")
    np.testing.assert_array_equal(xprop.currents(modes), stormy)
    assert xprop.currents(modes.where(modes.time > TIMES[9], 9999).chunk()).isnull().sum() == 20


@pytest.mark.parametrize(
    ("names", "attrs"), [(("UWND", "VWND"), {}), (("a", "b"), {"long_name": "10 m wind"})]
)
def test_wind_stays_wind(names, attrs):
    gale = CALM.copy()
    gale[200:230] += 14
    parts = record(gale.real, **attrs), record(gale.imag, **attrs)
    z = xprop.currents(xr.Dataset(dict(zip(names, parts, strict=True))), u=names[0], v=names[1])
    np.testing.assert_array_equal(xprop.currents(z), gale)
    np.testing.assert_array_equal(xprop.currents(z, resample="1h"), gale)


def test_flags_that_were_ignored_stay_ignored():
    legend = {"flag_values": [1, 4], "flag_meanings": "good bad"}
    z = record().rename("z").assign_coords(z_qc=("depth", [1, 4], legend))
    assert read_currents(z).values.count() == 400
    kept = xprop.currents(z, qc=False)
    assert xprop.currents(xprop.currents(kept)).count() == 800
    assert read_currents(kept.assign_coords(z_flag=("depth", [4, 1], legend))).values.count() == 400
