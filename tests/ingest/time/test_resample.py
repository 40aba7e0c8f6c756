"""The means must be xarray's own."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xprop import DataWarning, InputError, currents

RNG = np.random.default_rng(0)
START = pd.Timestamp("2021-03-11 05:17")
UNEVEN = START + pd.to_timedelta(np.cumsum(RNG.integers(60, 1500, 200)), "s")
Z = RNG.normal(0, 0.1, (200, 2)) + 1j * RNG.normal(0, 0.1, (200, 2))
Z[RNG.random(Z.shape) < 0.2] = np.nan


def record(times, z=Z):
    return xr.DataArray(z[: len(times)], {"time": times, "depth": [10.0, 50]})


def check(z, expected):
    np.testing.assert_allclose(z.transpose(*expected.dims), expected, atol=1e-15)
    np.testing.assert_array_equal(z.time, expected.time)


@pytest.mark.parametrize("interval", ["1h", "7h", "50min"])
@pytest.mark.parametrize(
    "times",
    [
        UNEVEN,
        START + pd.to_timedelta(np.r_[0:1000:10, 1000:4000:30], "min"),
        UNEVEN - UNEVEN[0] + pd.Timedelta("7min"),
    ],
    ids=["uneven", "changed", "elapsed"],
)
def test_as_xarray(times, interval):
    z = record(times)
    check(currents(z, resample=interval), z.resample(time=interval).mean())


def test_another_calendar():
    z = record(xr.date_range("2020-02-28", periods=200, freq="20min", calendar="noleap"))
    check(currents(z, resample="2h"), z.resample(time="2h").mean())


@pytest.mark.parametrize("chunks", [None, 7, 1000])
def test_depths_on_different_clocks_in_any_order_with_a_gap(chunks, no_compute):
    kept = np.r_[0:80, 120:200]
    meters = [record(UNEVEN + pd.Timedelta(minutes=9 * i))[kept, i] for i in (0, 1)]
    expected = xr.concat([x.resample(time="1h").mean() for x in meters], "depth", join="outer")
    rows = pd.concat([x.to_dataframe("z").reset_index() for x in meters], ignore_index=True)
    ds = rows.sample(frac=1, random_state=0, ignore_index=True).to_xarray()
    if chunks:
        ds["z"] = ds.z.chunk(chunks)
    with no_compute(), pytest.warns(DataWarning, match="hold no time"):
        z = currents(ds, resample="1h")
    assert (z.chunks is None) == (chunks is None)
    check(z, expected)


@pytest.mark.parametrize("chunks", [1, 13])
def test_lazily_with_time_last(chunks, no_compute):
    z = record(UNEVEN[:40]).T
    with no_compute():
        lazy = currents(z.chunk(time=chunks, depth=1), resample="1h")
    assert lazy.dims == z.dims
    check(lazy, z.resample(time="1h").mean())


def test_vectors_are_averaged_after_flags_and_units():
    meanings = {"flag_values": [1, 4], "flag_meanings": "good bad"}
    ds = xr.Dataset(
        {
            "speed": ("time", [10, 10, 20, 90], {"units": "cm/s"}),
            "direction": ("time", [300, 60, 90, 0]),
            "speed_qc": ("time", [1, 1, 1, 4], meanings),
        },
        {"time": pd.date_range("2021", periods=4, freq="30min")},
    )
    with pytest.warns(DataWarning, match="flagged"):
        np.testing.assert_allclose(currents(ds, resample="1h"), [0.05j, 0.2], atol=1e-15)


def test_rows_without_times_need_dt():
    z = xr.DataArray(np.arange(6) / 10 + 0j, dims="time")
    with pytest.raises(InputError, match="dt="):
        currents(z, resample="1h")
    np.testing.assert_allclose(currents(z, dt="20min", resample="1h"), [0.1, 0.4])


@pytest.mark.parametrize(("early", "first"), [("500us", 0.05), ("2ms", 0.1)])
def test_a_time_that_rounding_made_early_stays_in_its_interval(early, first):
    times = pd.date_range("2021", periods=4, freq="30min") - pd.to_timedelta(
        ["0s", "0s", early, "0s"]
    )
    assert currents(xr.DataArray(np.arange(4) / 10 + 0j, {"time": times}), resample="1h")[
        0
    ] == pytest.approx(first)


def test_series_that_nothing_tells_apart_are_not_averaged():
    times = pd.date_range("2021", periods=60, freq="10min")
    assert currents(record(times.append(times[:19])), resample="1h").sizes["time"] == 10
    with pytest.raises(InputError, match="42 of 81 rows share their time"):
        currents(record(times.append(times[:21])), resample="1h")


def test_how_many_intervals_there_may_be():
    z = record(pd.to_datetime(["2021-01-01 00:00", "2021-01-01 00:39"]))
    with pytest.warns(DataWarning, match="38 of 40"):
        currents(z, resample="1min")
    for interval in "58s", "1h":
        with pytest.raises(InputError, match="from 2 intervals to 20 for each row"):
            currents(z, resample=interval)


@pytest.mark.parametrize("interval", ["MS", 3600, "-1h", True])
def test_what_is_no_interval(interval):
    with pytest.raises(InputError, match="resample='1h'"):
        currents(record(UNEVEN), resample=interval)


def test_an_empty_selection_is_refused():
    with pytest.raises(InputError, match="only 0 of 0"):
        currents(record(pd.date_range("2021", periods=9)).isel(time=slice(0)), resample="1h")
