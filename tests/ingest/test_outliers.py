import numpy as np
import pytest
import xarray as xr

from xprop import DataWarning, currents
from xprop.ingest.currents import read_currents, read_series

N = 400
PHASE = np.random.default_rng(2).uniform(0, 2 * np.pi, N)
CIRCLE = np.exp(1j * PHASE)  # every speed is 1, and no component repeats


def read(z, units="m/s"):
    """The rows that were masked, and the notes. Lazy reading must mask the same."""
    attrs = {"units": units} if units else {}
    ds = xr.Dataset({"u": ("time", z.real, attrs), "v": ("time", z.imag, attrs)})
    series = read_currents(ds)
    xr.testing.assert_equal(read_currents(ds.chunk(time=37)).values.compute(), series.values)
    return np.flatnonzero(series.values.isnull()).tolist(), " ".join(series.notes)


def planted(speed, *values):
    z = speed * CIRCLE
    z[10 : 10 + 2 * len(values) : 2] = values
    return z


@pytest.mark.parametrize("count", [1, 60, 200, 350, N])
@pytest.mark.parametrize("fill", [-32.768, 9.999, -9999])
@pytest.mark.parametrize("both", [False, True])
def test_undeclared_fills_however_many(count, fill, both):
    z = 0.2 * CIRCLE
    z[:count] = fill + 1j * (fill if both else z[:count].imag)
    masked, notes = read(z)
    assert masked == list(range(count))
    assert f"Masked {count} of 400" in notes


@pytest.mark.parametrize(
    ("z", "units", "masked"),
    [
        (planted(0.1, 8.9), "m/s", 0),
        (planted(0.1, 9.1), "m/s", 1),
        (planted(10, 910), "cm/s", 1),
        (planted(2, 19), "m/s", 0),
        (planted(2, 21), "m/s", 1),
        (planted(7, 10.4, 10.4), "m/s", 0),
        (planted(7, 10.6, 10.6), "m/s", 2),
        (planted(7, 10.6), "m/s", 0),
        (planted(7, *[20, 21, 22, 23] * 2), "m/s", 8),
        (planted(7, *[20, 21, 22, 23, 24] * 2), "m/s", 0),
        (planted(1, 29, 29), None, 0),
        (planted(1, 31, 31), None, 2),
        (planted(1, 0.9e6), None, 0),
        (planted(1, 1.1e6), None, 1),
    ],
)
def test_what_is_masked(z, units, masked):
    assert len(read(z, units)[0]) == masked


def test_a_fill_in_the_speed_is_found_whatever_the_direction():
    speed = np.where(np.arange(N) < 300, 99.9, 0.2 + PHASE / 100)
    ds = xr.Dataset({"speed": ("time", speed, {"units": "m/s"}), "dir": ("time", 50 * PHASE)})
    assert read_currents(ds).values.count() == 100


def test_a_record_in_the_wrong_units_is_kept_but_not_its_fills():
    z = np.round(np.random.default_rng(3).normal(0, 10, (N, 2))) @ [1, 1j]
    z[:5] = -999
    masked, notes = read(z)
    assert masked == list(range(5))
    assert "Check the units" in notes


@pytest.mark.parametrize(("size", "reported"), [(6.5, False), (7.5, True)])
def test_a_spike_stands_far_from_a_steady_record(size, reported):
    masked, notes = read(planted(0.1, 0.1 * size) + 1)
    assert not masked
    assert ("Kept 1 isolated spike" in notes) == reported


@pytest.mark.parametrize(("size", "reported"), [(2.8, False), (3.2, True)])
def test_a_spike_stands_far_from_the_storms_too(size, reported):
    z = planted(0.01, size)
    z[200:220] *= 100
    assert ("spike" in read(z)[1]) == reported


def test_an_event_that_lasts_is_no_spike():
    z = 0.1 * CIRCLE
    z[10:13] = 1, 2, 1
    assert read(z) == ([], "")


def test_gaussian_records_raise_no_alarm():
    noise = np.random.default_rng(4).normal(0, 0.1, (1000, 500, 2))
    for ellipse in [1, 1j], [1, 0.01j]:
        z = xr.DataArray(noise @ ellipse, dims=("time", "mooring"), attrs={"units": "m/s"})
        assert not read_currents(z).notes


def test_each_depth_is_judged_by_itself_along_any_axis():
    z = np.stack([planted(0.1, 15), planted(2, 15)])
    for data in (x := xr.DataArray(z, dims=("depth", "time"), attrs={"units": "m/s"})), x.T:
        assert read_currents(data).values.isnull().sum("time").values.tolist() == [1, 0]


@pytest.mark.parametrize(("name", "masked"), [("wind", 0), ("sea_water_velocity", 1)])
def test_only_water_has_a_top_speed(name, masked):
    attrs = {"units": "m/s", "standard_name": f"eastward_{name}"}
    u = xr.DataArray(planted(0.5, 25).real, dims="time", attrs=attrs)
    assert read_series(u).values.isnull().sum() == masked
    assert read_currents(xr.Dataset({"a": u, "b": u}), u="a", v="b").values.isnull().sum() == masked


@pytest.mark.parametrize(
    ("values", "reported"), [([-2.1, -2.1], True), ([-1.9, -1.9], False), ([-2.1], False)]
)
def test_a_possible_speed_that_repeats_far_from_the_rest_is_reported(values, reported):
    z = planted(1, *values)
    z[50] = 50  # which is masked, and hides nothing
    masked, notes = read(z)
    assert masked == [50]
    assert ("stands for missing" in notes) == reported


@pytest.mark.parametrize(("varied", "reported"), [(9, False), (10, True)])
def test_a_few_round_numbers_are_no_record_to_stand_apart_from(varied, reported):
    z = np.r_[np.arange(varied) / 100, 1, 1] + 0j
    assert ("stands for missing" in read(z)[1]) == reported


def test_storms_are_kept_where_the_units_are_in_doubt():
    rng = np.random.default_rng(0)
    z = rng.normal(0, 3, (2000, 2)) @ [1, 1j] * np.where(np.arange(2000) < 100, 8, 1)
    data = xr.DataArray(z, dims="time", attrs={"units": "m s-1"})
    with pytest.warns(DataWarning, match="Check the units"):
        np.testing.assert_array_equal(currents(data, dt="1h"), z)
