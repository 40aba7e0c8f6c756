"""Which dimension is vertical, and that different depths never become one series."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from ingest.moorings import DIMS, TIMES, Z, assert_reads, mooring

from xprop.errors import InputError
from xprop.ingest.coordinates import top_down, vertical_dim
from xprop.ingest.currents import read_currents

NOISE = np.random.default_rng(5).normal(size=200)


def rows(time, **columns):
    variables = {"u": NOISE[: len(time)], "v": NOISE[::-1][: len(time)], "time": time, **columns}
    return xr.Dataset({name: ("row", np.asarray(x)) for name, x in variables.items()})


def hours(values):
    return TIMES[0] + pd.to_timedelta(np.asarray(values, float), "h")


@pytest.mark.parametrize("name", ["depth", "Depth water", "PRES_dbar", "Tiefe", "meter no", "x7"])
@pytest.mark.parametrize("labels", [(50, 200), (50, 52)])
@pytest.mark.parametrize("by_time", [False, True])
def test_two_meters_under_any_heading(name, labels, by_time):
    def table(offset):
        ds = rows(hours(np.r_[0:48, offset + np.r_[0:48]]), **{name: np.repeat(labels, 48)})
        return ds.sortby("time") if by_time else ds

    assert_reads(read_currents(table(0)), (NOISE + 1j * NOISE[::-1])[:96].reshape(2, 48).T)
    with pytest.raises(InputError, match="resample='1h'"):
        read_currents(table(0.5))


def test_two_meters_under_one_advancing_index():
    ds = rows(hours(np.arange(96) / 2), depth=[50, 200] * 48).swap_dims(row="time")
    with pytest.raises(InputError, match="resample="):
        read_currents(ds)


@pytest.mark.parametrize(
    "columns",
    [
        {"minute": [0, 30] * 48},
        {"m": [0, 30] * 48},
        {"wave height": 5 + 4 * np.sign(NOISE[:96])},
        {"battery": np.repeat([12, 11], 48)},
        {"heading": np.sign(NOISE[:96])},
    ],
)
def test_other_columns_split_nothing(columns):
    assert read_currents(rows(hours(np.arange(96) / 2), **columns)).values.shape == (96,)


@pytest.mark.parametrize(("leap", "series"), [(4, 1), (6, 2)])
def test_meters_that_report_at_random_are_told_apart_by_their_distance(leap, series):
    ds = rows(hours(np.arange(200)), depth=100 + leap * (NOISE > 0))
    assert read_currents(ds).values.size == 200 * series


@pytest.mark.parametrize(("shared", "series"), [(1, 1), (3, 2)])
def test_rows_that_share_a_time_but_not_a_depth(shared, series):
    ds = rows(hours(np.arange(200)), depth=np.full(200, 100))
    extra = ds.isel(row=[5, 90, 170][:shared])
    both = xr.concat([ds, extra.assign(depth=extra.depth + 1)], "row").sortby("time")
    assert read_currents(both).values.size == 200 * series


@pytest.mark.parametrize(
    ("before", "after", "place", "refused"),
    [
        (20, 24.9, 100, False),
        (20, 25.1, 100, True),
        (500, 549, 100, False),
        (500, 551, 100, True),
        (0, 500, 60, False),
        (20, 500, 9, False),
        (20, 500, 10, True),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_a_depth_that_jumps(before, after, place, refused, lazy, no_compute):
    depth = np.where(np.arange(200) < place, before, after)
    ds = rows(hours(np.arange(200)), DEPH=depth).swap_dims(row="time")
    for data in ds, ds.expand_dims(DEPTH=2):
        if lazy:
            with no_compute():
                z = read_currents(data.chunk(time=50)).values
        if refused:
            with pytest.raises(InputError, match=f"jumps from {before} to {after} at 2020-01"):
                z.compute() if lazy else read_currents(data)
        else:
            assert (z if lazy else read_currents(data).values).notnull().all()


def test_knock_down_and_time_on_deck_are_no_jumps():
    ds = rows(hours(np.arange(200))).swap_dims(row="time")
    read_currents(
        ds.assign(depth=100 + 200 * np.exp(-(((np.arange(200) - 100) / 8) ** 2)) + 0 * ds.u)
    )
    on_deck = ds.time < ds.time[40]
    assert read_currents(ds.where(~on_deck).assign(depth=500 * ~on_deck)).values.count() == 160


@pytest.mark.parametrize("lazy", [False, True])
def test_a_models_layers_are_found_by_their_heights(lazy, no_compute):
    ds = mooring().drop_vars("depth").rename(depth="q").expand_dims(stations=2)
    ds.coords["zc"] = (0 * ds.u + [-9, -5, -1]).assign_attrs(positive="up", units="m")
    with no_compute():
        z = read_currents(ds.chunk() if lazy else ds).values
        assert vertical_dim(z, "time") == "q"
    assert z.zc.values.tolist() == [[-9, -5, -1]] * 2


@pytest.mark.parametrize(
    ("name", "attrs", "order"),
    [
        ("p", {"units": "dbar"}, [0, 1, 2]),
        ("q", {"positive": "up"}, [2, 1, 0]),
        ("altitude", {}, [2, 1, 0]),
        ("h", {"standard_name": "height_above_sea_floor"}, [2, 1, 0]),
        ("height", {"positive": "down"}, [0, 1, 2]),
    ],
)
def test_what_an_axis_declares(name, attrs, order):
    z = xr.DataArray(Z, {name: (name, [1, 2, 3], attrs)}, ("time", name))
    assert vertical_dim(z, "time") == name
    assert top_down(z[name]).tolist() == order


def test_bins_are_ordered_by_their_depths():
    z = xr.DataArray(Z, {"bin": [1, 2, 3], "depth": ("bin", [30, 20, 10])}, ("time", "bin"))
    assert top_down(z["bin"]).tolist() == [2, 1, 0]


def test_a_flux_that_is_positive_up_is_no_depth():
    flux = (DIMS[0], np.repeat([10, 300], 24), {"positive": "up", "units": "W m-2"})
    assert_reads(read_currents(mooring().assign(flux=flux)))


def test_a_mean_does_not_hide_a_jump():
    with pytest.raises(InputError, match="jumps from 20 to 200"):
        read_currents(rows(hours(range(200)), DEPH=np.repeat([20, 200], 100)), resample="2h")


@pytest.mark.parametrize(("shift", "refused"), [(45, False), (50, True)])
def test_a_column_that_takes_its_neighbours_depth(shift, refused):
    depths = np.array([1000.0, 1050, 1100]) + shift * (np.arange(48) >= 24)[:, None]
    ds = mooring().assign(DEPH=(DIMS, depths))
    if refused:
        with pytest.raises(InputError, match="jumps from 1000 to 1050"):
            read_currents(ds)
    else:
        assert_reads(read_currents(ds))


def test_bins_that_follow_one_another_are_not_one_series():
    with pytest.raises(InputError, match="'bin' jumps from 1 to 2"):
        read_currents(rows(hours(range(200)), bin=np.repeat([1, 2], 100)))
    tide = np.round(3 * np.sin(np.arange(200) / 2))
    assert read_currents(rows(hours(range(200)), elevation=tide)).values.size == 200


@pytest.mark.parametrize(
    ("meters", "noise", "refused"), [(2, 4, True), (2, 8, False), (32, 1, True), (33, 1, False)]
)
def test_meters_that_take_turns_under_a_measured_depth(meters, noise, refused):
    depth = 100 + 50 * (np.arange(200) % meters) + noise * NOISE
    ds = rows(hours(range(200)), pressure=depth)
    if refused:
        with pytest.raises(InputError, match=f"goes round {meters} depths"):
            read_currents(ds)
    else:
        assert read_currents(ds).values.size == 200


@pytest.mark.parametrize(
    ("labels", "refused"),
    [(range(24), True), (range(0, 2400, 600), True), (range(23), False), ([8, 14, 20, 26], False)],
)
def test_hours_under_an_unknown_heading_are_no_depths(labels, refused):
    ds = rows(hours(np.repeat(24 * np.arange(8), len(labels))), Uhrzeit=np.tile(labels, 8))
    if refused:
        with pytest.raises(InputError, match="time of day"):
            read_currents(ds)
    else:
        assert read_currents(ds).values.shape == (8, len(labels))
