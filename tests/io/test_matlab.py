import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from matlab_files import datenum, save_5, save_7_3

from xprop import DataWarning, InputError, open_currents
from xprop.ingest.coordinates import vertical_dim

TIME = pd.date_range("2021-03-11", periods=24, freq="3h")
NUM, DEPTH = datenum(TIME), np.array([10.0, 20, 40])
U, V, T = np.random.default_rng(0).normal(0, 0.2, (3, 24, 3))
Z = U + 1j * V
ONE = {"u": U[:, 0], "v": V[:, 0]}


@pytest.fixture(params=[save_5, save_7_3])
def read(request, tmp_path):
    def read(contents, **options):
        request.param(tmp_path / "a", contents)
        return open_currents(tmp_path / "a", **options)

    return read


def check(z, expected=Z):
    np.testing.assert_allclose(z.transpose("time", ...), expected, atol=1e-12)
    np.testing.assert_array_equal(z.time, TIME)


LAYOUTS = {
    "variables": {"time": NUM, "u": U, "v": V, "depth": DEPTH},
    "time last": {"adcp": {"mtime": NUM, "east_vel": U.T, "north_vel": V.T, "Depths": DEPTH}},
    "transposed v": {"t": NUM, "u": U, "v": V.T, "depth": DEPTH},
    "complex": {
        "m": {"rcm": {"num": NUM, "cv": Z, "depths": DEPTH}, "cat": {"num": NUM + 1, "t": T}}
    },
    "time above": {"dn": NUM, "depth": DEPTH, "a": {"b": {"u": U, "v": V, "t": T[:, 0]}}},
    "time beside": {"clock": {"time": NUM}, "vel": {"u": U, "v": V, "config": {"depth": DEPTH}}},
    "own time first": {"time": NUM + 5, "a": {"num": NUM, "u": U, "v": V, "depth": DEPTH}},
    "repmat": {"time": np.tile(NUM, (3, 1)).T, "u": U, "v": V, "depth": DEPTH},
    "polar": {"time": NUM, "spd": abs(Z), "dir": 90 - np.angle(Z, True), "depth": DEPTH},
    "wind": {"time": NUM, "depth": DEPTH, "wind": ONE, "adcp": {"u": U, "v": V}},
    "wrapped": {"time": NUM, "depth": DEPTH}
    | {k: {"data": 100 * x, "units": "cm/s"} for k, x in zip("uv", (U, V), strict=True)},
    "units": {"time": NUM, "depth": DEPTH, "u": U * 1000, "v": V * 1000, "units": "mm/s"},
    "long": {"time": NUM.repeat(3), "depth": np.tile(DEPTH, 24), "u": U.ravel(), "v": V.ravel()},
    "datestr": {"d": np.array(TIME.strftime("%d-%b-%Y %H:%M:%S"), "U"), "cv": Z, "depth": DEPTH},
    "cellstr": {"d": list(TIME.strftime("%Y-%m-%d %H:%M")), "cv": Z, "depth": DEPTH, "row": 3.0},
    "calendar": {"cv": Z, "depth": DEPTH}
    | {part: getattr(TIME, part).values for part in ("year", "month", "day", "hour")},
}


@pytest.mark.parametrize("contents", LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(read, contents):
    check(z := read(contents))
    np.testing.assert_array_equal(z.depth, DEPTH)


def test_several_instruments_are_a_choice(read):
    meters = {"m": [{"time": NUM, "u": U[:, i], "v": V[:, i]} for i in range(2)]}
    for names in {}, {"u": "u", "v": "v"}:
        with pytest.raises(InputError, match=r"\(u='m\(2\).u', v='m\(2\).v'\)"):
            read(meters, **names)
    check(read(meters, u="m(2).u", v="m(2).v"), Z[:, 1])


def test_two_times_are_a_choice(read):
    contents = {"time": NUM, "local": NUM + 0.5, **ONE}
    with pytest.raises(InputError, match="may each be the time"):
        read(contents)
    check(read(contents, dim="time"), Z[:, 0])


def test_t_is_the_time_only_if_it_advances(read):
    assert "time" not in read({"t": T[:, 0], **ONE}).coords
    assert read({"t": np.arange(24.0) * 2, **ONE}).time[1] == 2
    assert read({"yday": np.arange(24.0) / 8, **ONE}).time.units == "days"


@pytest.mark.parametrize(
    ("first", "dated"), [(693_950, False), (693_960, True), (766_990, True), (767_005, False)]
)
def test_day_numbers_are_dates_from_1900_to_2100(read, first, dated):
    assert ("time" in read({"x": first + np.arange(24.0), **ONE}).coords) == dated


def test_a_fill_value_is_missing(read):
    assert read({"time": NUM, "u": np.where(U > 0.3, -999, U), "v": V}).count() == (U <= 0.3).sum()


def test_a_matrix_is_a_table(read):
    contents = {"data": np.c_[NUM, T[:, 0], U[:, 0], V[:, 0]]}
    with pytest.raises(InputError, match=r"no currents.*'data'.*columns="):
        read(contents)
    check(read(contents, columns=["time", "", "u", "v"]), Z[:, 0])


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        ({"time": NUM[:3], "u": U[:3], "v": V[:3]}, r"shape \(3, 3\)"),
        ({"a": {"time": NUM[1:], **ONE}, "b": {"time": NUM}}, "'a.time'.*does not fit"),
    ],
)
def test_what_is_not_guessed(read, contents, cause):
    with pytest.raises(InputError, match=cause):
        read(contents)


def test_a_time_that_is_an_object_is_reported(tmp_path):
    save_7_3(tmp_path / "a.mat", {"time": np.arange(6), **ONE})
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        file["time"].attrs["MATLAB_object_decode"] = 3
    with pytest.warns(DataWarning, match="no time.*datenum"):
        open_currents(tmp_path / "a.mat")


@pytest.mark.parametrize("save", [save_5, save_7_3])
def test_a_file_that_is_cut_short(tmp_path, save):
    save(path := tmp_path / "a.mat", LAYOUTS["variables"])
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="cut short"):
        open_currents(path)


def test_an_uncompressed_file(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", LAYOUTS["variables"])
    check(open_currents(tmp_path / "a.mat"))


def test_the_bravo_mooring(real_data, recwarn):
    z = open_currents(real_data / "bravo94.mat")
    ds = xr.load_dataset(real_data / "bravo94_rcm.nc")
    np.testing.assert_allclose(z, (ds.u + 1j * ds.v).transpose("time", "depth"))
    for name in "time", "depth", "lat", "lon":
        np.testing.assert_array_equal(z[name], ds[name])


@pytest.mark.parametrize(
    ("beside", "dim"),
    [
        ({"lat": [41.0, 44, 47]}, "mooring"),
        ({"lat": [41.0, 41, 41], "lon": [3.0, 3.001, 3.002]}, "mooring"),
        ({"lat": [41.0, 44, 47], "depth": DEPTH}, "mooring"),
        ({"lon": np.add.outer(np.arange(24) / 100, [3, 5, 7])}, "mooring"),
        ({"lat": [41.0, 41.001, 41.002], "depth": DEPTH}, "depth"),
        ({"lat": [41.0, 41, 41]}, "bin"),
    ],
)
def test_columns_with_positions_of_their_own_are_moorings(read, beside, dim):
    z = read({"time": NUM, "u": U, "v": V} | {k: np.array(x) for k, x in beside.items()})
    assert z.dims == ("time", dim)
    assert vertical_dim(z, "time") == (None if dim == "mooring" else dim)
    assert ("depth" in z.coords) == ("depth" in beside)


@pytest.mark.parametrize("form", ["{}grid", "{}_lp", "adcp_{}"])
def test_the_depths_that_are_named_as_the_currents_are(read, form):
    u, v, z = map(form.format, "uvz")
    found = read({"time": NUM, u: U, v: V, z: DEPTH, "depth": DEPTH + 7}, u=u, v=v)
    np.testing.assert_array_equal(found[vertical_dim(found, "time")], DEPTH)


def test_a_third_component_is_no_depth(read):
    check(read({"time": NUM, "vx": U[:, 0], "vy": V[:, 0], "vz": 50 * T[:, 0]}), Z[:, 0])


def test_whole_numbers_stored_as_bytes(tmp_path):
    degrees = np.random.default_rng(0).integers(4, 20, 24).astype("u1")
    scipy.io.savemat(tmp_path / "a.mat", {"t": degrees, **ONE})
    assert "time" not in open_currents(tmp_path / "a.mat").coords


@pytest.mark.parametrize("hours", [1, 2, 4])
def test_day_numbers_in_single_precision(read, hours):
    """They are multiples of 1.5 h, which holds a step of 3 h exactly."""
    check(read({"time": NUM.astype("f4"), **ONE}), Z[:, 0])
    coarse = np.float32(NUM[0] + np.arange(24) * hours / 24)
    with pytest.raises(InputError, match="'time' is in single precision"):
        read({"time": coarse, **ONE})
    with pytest.raises(InputError, match="'time' is in single precision"):
        read({"x": np.float32([coarse, *ONE.values()]).T}, columns=["time", "u", "v"])


def test_a_dim_that_names_nothing_does_not_lose_the_time(read):
    check(read({"mtime": NUM, **ONE}, dim="time"), Z[:, 0])
    with pytest.raises(InputError, match=r"dim='mtme' names no array.*'mtime'"):
        read({"mtime": NUM, **ONE}, dim="mtme")


def test_dayfirst_is_used_or_reported(read):
    written = np.array(TIME.strftime("%d/%m/%Y %H:%M"), "U")
    check(read({"d": written, **ONE}, dayfirst=True), Z[:, 0])
    with pytest.warns(DataWarning, match="dayfirst=True had no effect"):
        read({"time": NUM, **ONE}, dayfirst=True)


def test_a_list_that_is_cut_short_says_so(read):
    with pytest.raises(InputError, match="and 11 more"):
        read({f"a{i}": T[:, 0] for i in range(40)})
    with pytest.raises(InputError, match="or 3 more"):
        read({"m": [{"time": NUM, **ONE}] * 10})


def test_a_struct_called_wind_holds_a_wind(read):
    with pytest.warns(DataWarning, match="from"):
        z = read(
            {"wind": {"time": NUM, "spd": 1 + 0 * NUM, "dir": 270 + 0 * NUM}},
            speed="spd",
            direction="dir",
        )
    check(z, 1)
