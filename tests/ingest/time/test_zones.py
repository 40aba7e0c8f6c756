import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xprop import InputError, currents
from xprop.ingest.currents import read_currents

SPRING, AUTUMN = "2023-03-05", "2023-10-20"  # each a few days before the clocks change


def record(start, zone="UTC", step="1h", days=25):
    """Currents at even times, and the same with the stamps of a clock in `zone`."""
    utc = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=step)
    z = xr.DataArray(np.exp(1j * np.arange(utc.size)), {"time": utc}, name="velocity")
    return z, z.assign_coords(time=utc.tz_localize("UTC").tz_convert(zone).tz_localize(None))


def said(data, **options):
    try:
        return " ".join(read_currents(data, **options).notes)
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("zone", ["Europe/Dublin", "Europe/Oslo", "America/Halifax"])
@pytest.mark.parametrize(("start", "fault"), [(SPRING, "missing"), (AUTUMN, "repeated")])
@pytest.mark.parametrize("step", ["20min", "1h"])
def test_summer_time_is_named_and_undone(zone, start, fault, step):
    true, civil = record(start, zone, step)
    for rows in civil, civil[::-1], civil.sortby("time"):
        for resample in None, "2h":
            assert f"An hour is {fault}" in said(rows, resample=resample)
        xr.testing.assert_equal(currents(rows, timezone=zone), true)
    assert "timezone=" in said(civil.chunk())


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
@pytest.mark.parametrize("step", ["2h", "3h", "1D"])
def test_a_long_step_shows_the_change_too(start, step):
    assert "clocks change" in said(record(start, "Europe/Oslo", step)[1])


def test_each_depth_of_a_table_has_its_own_repeated_hour():
    true, civil = record(AUTUMN, "Europe/Oslo", "30min")
    parts = [civil.to_dataframe().assign(depth=depth) for depth in (5.0, 9.0)]
    for table in pd.concat(parts), pd.concat(parts).sort_index(kind="stable"):
        z = currents(table.reset_index(), timezone="Europe/Oslo")
        np.testing.assert_array_equal(z.transpose("depth", ...), [true, true])


def test_an_hour_lost_on_another_night_is_just_a_gap():
    z = record(SPRING)[0].drop_sel(time=pd.Timestamp("2023-03-19 02:00"))
    assert said(z) == "Filled absent times with NaN (1 of 601)."


def test_a_repeated_row_gets_advice_that_a_file_can_follow():
    z = record("2023-06-01")[0]
    z = z.assign_coords(time=z.time.where(z.time != z.time[5], z.time[4]))
    assert "resample='1h'" in said(z)
    assert read_currents(z, resample="1h").values[4] == z[4:6].mean()


def test_a_clock_that_was_never_changed():
    assert "skipped 2023-03-26 02:00" in said(record(SPRING)[0], timezone="Europe/Oslo")
    assert "the time of 1 row is unknown" in said(record(AUTUMN)[0], timezone="Europe/Oslo")
    true, civil = record(AUTUMN, "Asia/Kolkata")
    xr.testing.assert_equal(currents(civil, timezone="+05:30"), true)


@pytest.mark.parametrize("zone", ["Lisbon", "", "Europe", 8, "+25:00", "../x"])
def test_what_is_no_zone(zone):
    assert "IANA" in said(record(SPRING)[0], timezone=zone)


def test_times_that_need_no_zone_are_not_shifted():
    z = record(SPRING)[0]
    index = z.indexes["time"]
    for times in index.tz_localize("UTC"), index.strftime("%Y-%m-%dT%H:%MZ"), range(z.size):
        assert "Leave timezone= out" in said(z.assign_coords(time=times), timezone="Asia/Tokyo")


@pytest.mark.parametrize("zone", ["Australia/Perth", "Pacific/Honolulu"])
def test_days_begin_at_local_midnight(zone):
    true, civil = record(SPRING, zone)
    expected = civil.to_series().resample("1D").mean()
    aware = true.assign_coords(time=civil.indexes["time"].tz_localize(zone))
    for z in currents(aware, resample="1D"), currents(civil, resample="1D", timezone=zone):
        np.testing.assert_allclose(z, expected)
        np.testing.assert_array_equal(z.time, expected.index.tz_localize(zone).tz_convert(None))


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
def test_day_numbers_are_not_exact_at_the_change(start):
    true, civil = record(start, "Europe/Oslo", "10min")
    days = (civil.time - np.datetime64("1970")) / np.timedelta64(1, "D") + 719_529 - 2e-10
    found = currents(civil.assign_coords(time=days), timezone="Europe/Oslo")
    np.testing.assert_array_equal(found, true)
    np.testing.assert_array_equal(found.time, true.time)


@pytest.mark.parametrize(
    ("offset", "refused"), [(" +09:00", True), ("-3", True), (" +00:00", False)]
)
def test_an_offset_in_the_epoch_is_not_applied_twice(offset, refused):
    hours = "time", range(3), {"units": f"hours since 2023-01-01 00:00:00{offset}"}
    ds = xr.Dataset({"z": ("time", [1, 1j, -1])}, {"time": hours})
    for data in ds, xr.decode_cf(ds):
        assert ("Leave timezone= out" in said(data, timezone="Asia/Tokyo")) == refused


@pytest.mark.parametrize("zone", ["+09:00", "Asia/Tokyo"])
@pytest.mark.parametrize("resample", [None, "2h"])
def test_times_are_not_converted_twice(zone, resample):
    once = currents(record(SPRING)[0], timezone=zone, resample=resample)
    for passed in once, currents(once[5:]), xr.decode_cf(once.to_dataset()):
        assert "in UTC already" in said(passed, timezone=zone)
