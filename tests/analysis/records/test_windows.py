import tracemalloc

import numpy as np
import oceans
import pandas as pd
import pytest
import xarray as xr

import xprop

MOORING = xprop.simulate.mooring(500, 2).assign_coords(lat=57.0)
Z = MOORING.propriety.currents()


def test_each_window_is_a_stretch_of_the_record():
    cut = MOORING.propriety.windows("5D", "3D")
    assert cut.sizes == {"window": 6, "time": 120, "depth": 2}
    assert (cut.window.length, cut.window.step) == (5 * 86400, 3 * 86400)
    assert (cut.units, float(cut.lat)) == ("m s-1", 57)
    np.testing.assert_array_equal(cut.time, pd.to_timedelta(np.arange(120), "h"))
    result = cut.propriety.test(dim="time")
    for i in range(6):
        stretch = Z.isel(time=slice(72 * i, 72 * i + 120))
        np.testing.assert_array_equal(cut[i], stretch)
        assert cut.window[i] == stretch.time.mean()
        np.testing.assert_allclose(result.M[i], stretch.propriety.test().M)


@pytest.mark.parametrize(
    ("time", "unit"),
    [
        (xr.date_range("0001-02-29", periods=500, freq="h", calendar="360_day"), 3600),
        (pd.date_range("2020-01-01", periods=500, freq="s", unit="s"), 1),
        (pd.to_timedelta(np.arange(500), "min"), 60),
        (xr.Variable("time", np.arange(500.0), {"units": "days"}), 86400),
        (0.25 * np.arange(500), 1),
    ],
    ids=["cftime", "seconds", "elapsed", "days", "numbers"],
)
def test_any_clock_keeps_its_frequencies_and_survives_netcdf(time, unit, tmp_path):
    z = Z.assign_coords(time=time).transpose()
    result = z.propriety.windows(200).propriety.test(dim="time")
    xr.testing.assert_allclose(
        result.M.isel(window=1, drop=True), z.isel(time=slice(100, 300)).propriety.test().M
    )
    before, middle, after = z.time.values[199], result.window.values[1], z.time.values[200]
    assert before < middle < after
    result.to_netcdf(tmp_path / "result.nc")
    stored = xr.load_dataset(tmp_path / "result.nc", decode_timedelta=False).window
    assert (stored.length, stored.step) == (200 * unit, 100 * unit)


def test_lazy_equals_eager(no_compute):
    with no_compute():
        lazy = MOORING.chunk(time=70).propriety.windows(100, 30)
    assert lazy.chunks
    xr.testing.assert_identical(lazy.compute(), MOORING.propriety.windows(100, 30))


def test_many_overlapping_windows_are_never_held_at_once():
    z = xprop.simulate.mooring(20000, 8).propriety.currents()
    z.chunk()  # so that importing dask is not counted
    tracemalloc.start()
    cut = z.propriety.windows(10000, 100).propriety.currents(dim="time")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert cut.nbytes > 50 * z.nbytes
    assert peak < 5 * z.nbytes
    np.testing.assert_array_equal(cut[7], z[700:10700])


def test_a_season_is_found_in_its_windows_and_in_no_others():
    rng = np.random.default_rng(0)
    z = oceans.white(rng, 40, 3600, 2)
    z[:, 1440:2160] = oceans.with_improper_band(rng, 40, 720, 2, (0.1, 0.2), 0.8)
    result = oceans.label(z).propriety.windows("30D").propriety.test(dim="time")
    found = (result.p_value_overall < 0.05).mean("record").values
    assert found[4] == 1
    outside = found[[0, 1, 2, 6, 7, 8]]  # windows 3 and 5 hold half of the season
    assert outside.mean() < 0.05 + 3 * oceans.binomial_error(0.05, 40 * 4)


def test_a_tree_is_cut_node_by_node():
    tree = xr.DataTree.from_dict({"a": MOORING, "b": MOORING.isel(time=slice(300))})
    result = tree.propriety.windows(200).propriety.test(dim="time")
    assert [result[name].sizes["window"] for name in "ab"] == [4, 2]


@pytest.mark.parametrize(
    ("data", "arguments", "cause"),
    [
        (Z, ["60D"], "length=125"),
        (Z, [2.5], "length='60D'"),
        (Z, [100, "1min"], "step must span 1 or more samples, which are 1 h apart"),
        (Z, [-5], "length must span"),
        (Z.drop_vars("time"), ["5D"], "dt='1h'"),
        (Z.assign_coords(window=1), [100], "Rename"),
    ],
)
def test_refusals(data, arguments, cause):
    with pytest.raises(xprop.InputError, match=cause):
        xprop.windows(data, *arguments)
