import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from ingest.moorings import DIMS, TIMES, Z, assert_reads, mooring, with_gaps

from xprop.analysis.records.currents import currents
from xprop.cli.info import describe
from xprop.errors import DataWarning, InputError
from xprop.ingest.coordinates import latitude, vertical_dim
from xprop.ingest.currents import read_currents, read_series
from xprop.ingest.time.align import common_times


def table(ds):
    return xr.Dataset.from_dataframe(ds.to_dataframe(list(ds.u.dims)).reset_index())


def untidy():
    ds = mooring(valid_max=5.0).isel(time=np.r_[47:20:-1, 0:19]).copy(deep=True)
    ds.u[0, 0] = 9
    flag = np.where(ds.time == TIMES[3], 4, 1)
    ds["u_qc"] = ("time", flag, {"flag_values": [1, 4], "flag_meanings": "good bad"})
    return ds.assign_attrs(latitude=56.75)


def test_one_warning_and_no_second():
    ds = untidy()
    with pytest.warns(DataWarning, match="valid range.*flagged bad.*absent") as caught:
        z = currents(ds)
    assert len(caught) == 1
    xr.testing.assert_identical(ds, untidy())
    xr.testing.assert_identical(currents(z), z)


def test_the_result_shares_no_memory_with_the_input():
    z = xr.DataArray(Z, dims=DIMS)
    assert not np.shares_memory(currents(z).values, Z)


@pytest.mark.parametrize(("times", "layers"), [(-1, 1), (10, 4)])
def test_dask_keeps_its_chunks_and_gains_few_layers(times, layers, no_compute):
    ds = mooring(units="cm/s").chunk(time=times, depth=2)
    with no_compute():
        z = currents(ds)
    assert z.chunks == ds.u.chunks
    assert len(z.data.dask.layers) == len(ds.__dask_graph__().layers) + layers
    xr.testing.assert_identical(z.compute(), currents(ds.compute()))


def test_only_the_needed_variables_are_loaded(tmp_path):
    mooring().assign(temperature=(DIMS, Z.real), heading=("time", Z.real[:, 0])).to_netcdf(
        tmp_path / "a.nc"
    )
    with xr.open_dataset(tmp_path / "a.nc") as ds:
        assert_reads(read_currents(ds))
        assert not ds.temperature.variable._in_memory
        assert not ds.heading.variable._in_memory


def test_one_real_variable_is_no_current():
    with pytest.raises(InputError, match="two components"):
        read_currents(mooring().u)


def test_a_data_array_is_taken_as_it_is():
    data = xr.DataArray(
        [3, 4, -99, 6], {"time": TIMES[[0, 1, 2, 4]]}, attrs={"units": "degC", "_FillValue": -99}
    )
    series = read_series(data)
    np.testing.assert_array_equal(series.values, [3, 4, np.nan, np.nan, 6])
    assert series.values.attrs == {"units": "degC"}
    assert_reads(read_series(xr.DataArray(Z, mooring().coords, DIMS, attrs={"units": "cm/s"})))


def test_coordinates_that_do_not_depend_on_time_are_kept():
    ds = mooring().expand_dims(a=[1, 2], b=["x"]).stack(record=["a", "b"])
    z = currents(
        ds.assign_coords(serial=("depth", list("pqr")), tilt=("time", Z.real[:, 0]), site="K1")
    )
    assert set(z.coords) == {"time", "depth", "record", "a", "b", "serial", "site"}
    assert z.sel(a=2, b="x").dims == DIMS


@pytest.mark.parametrize(
    "ds",
    [
        mooring().expand_dims(lat=[-32.5], lon=[115.0], instrument=1),
        mooring().assign(LATITUDE=-32.5),
        mooring().assign_coords(LATITUDE=np.full(48, -32.5)),
        mooring().assign(y=("time", np.r_[0, np.full(47, -32.5)], {"standard_name": "latitude"})),
        mooring().assign_attrs(geospatial_lat_min="-32.5", geospatial_lat_max="-32.5"),
        mooring().assign_attrs(Latitude="32.5 S"),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_position(ds, lazy, no_compute):
    with no_compute():
        z = currents(ds.chunk() if lazy else ds)
        found = latitude(z)
    assert (z.dims, found.dims, float(found)) == (DIMS, (), -32.5)


def test_a_moving_platform_has_no_latitude():
    assert latitude(currents(mooring().assign(lat=("time", np.arange(48.0))))) is None
    assert (
        latitude(currents(mooring().assign_attrs(geospatial_lat_min=0, geospatial_lat_max=9)))
        is None
    )


@pytest.mark.parametrize(("drift", "fixed"), [(0.49, True), (0.51, False)])
def test_a_watch_circle_is_one_place(drift, fixed):
    ds = mooring().assign(lat=("time", np.repeat([10, 10 + drift], 24)))
    assert (latitude(currents(ds)) is not None) == fixed


def test_a_length_one_depth_or_batch_stays_a_dimension():
    assert currents(mooring().isel(depth=[0]).expand_dims("mooring")).shape == (1, 48, 1)


def test_copernicus_and_seadatanet_layouts():
    ds = mooring("EWCT", "NSCT").drop_vars("depth").rename(depth="DEPTH")
    ds["DEPH"] = (("time", "DEPTH"), np.tile([5.0, 6.0, 7.0], (48, 1)))
    assert currents(ds).DEPH.values.tolist() == [5, 6, 7]
    ds = mooring().drop_vars("time").rename(time="MAXT").assign(TIME=("MAXT", TIMES))
    assert_reads(read_currents(ds.expand_dims("INSTANCE")))


@pytest.mark.parametrize(
    ("name", "attrs", "found"),
    [
        *[
            (name, {}, True)
            for name in ("DEPTH", "z", "s_rho", "siglay", "range", "bin", "deptht", "channel")
        ],
        ("k", {"axis": "Z"}, True),
        ("h", {"positive": "up"}, True),
        ("p", {"standard_name": "sea_water_pressure"}, True),
        *[(name, {}, False) for name in ("mooring", "lat", "nele", "cell", "deployment")],
    ],
)
def test_vertical_dimension(name, attrs, found):
    z = xr.DataArray(Z, {name: (name, [1, 2, 3], attrs)}, ("time", name))
    assert vertical_dim(z, "time") == (name if found else None)


def test_depths_make_instruments_vertical_but_not_moorings():
    for name, expected in ("instrument", "instrument"), ("mooring", None):
        z = xr.DataArray(Z, {"depth": (name, [1, 2, 3])}, ("time", name))
        assert vertical_dim(z, "time") == expected
    with pytest.raises(InputError, match=r"'z' and 'depth'.*channel_dim="):
        vertical_dim(xr.DataArray(Z, dims=DIMS).expand_dims(z=2), "time")


@pytest.mark.parametrize("chunks", [None, 25])
@pytest.mark.parametrize(
    ("rows", "gaps"),
    [(np.arange(144), []), (np.random.default_rng(0).permutation(np.r_[0:4, 5:144, 9]), [(1, 1)])],
)
def test_long_tables(rows, gaps, chunks):
    ds = table(mooring()).isel(index=rows)
    series = read_currents(ds.chunk(chunks) if chunks else ds)
    assert_reads(series, with_gaps(*gaps))
    xr.testing.assert_equal(series.values.coords.to_dataset(), mooring().coords.to_dataset())


def test_long_tables_of_other_shapes():
    ds = table(mooring())
    assert_reads(read_currents(ds.swap_dims(index="time")))
    assert_reads(read_currents(mooring().stack(row=DIMS)))
    assert_reads(read_currents(ds.assign(pressure=ds.depth + ds.u)))
    assert_reads(read_currents(ds.assign(time=ds.time + ds.depth.astype("m8[s]"))))
    with pytest.raises(InputError, match="nominal depth"):
        read_currents(ds.assign(depth=ds.depth + ds.u))
    with pytest.raises(InputError, match="irregular"):
        read_currents(ds.assign(time=ds.time + (ds.depth * 120).astype("m8[s]")))


def test_measured_depths_are_refused_but_those_of_a_new_deployment_are_not():
    ds = table(mooring())
    with pytest.raises(InputError, match="nominal depth"):
        read_currents(ds.assign(depth=ds.depth + np.round(ds.u, 1)))
    assert currents(ds.assign(depth=ds.depth + ds["index"] // 48)).shape == (48, 9)


@pytest.mark.parametrize("name", ["t", "depth", "time", "lat"])
def test_a_series_is_not_its_own_axis(name):
    series = read_series(xr.DataArray(Z.real[:, 0], dims="time", name=name))
    assert (series.step, series.values.name, list(series.values.coords)) == (1, name, [])


def test_a_wandering_depth_is_no_dimension():
    ds = table(mooring().isel(depth=[0]))
    assert_reads(read_currents(ds.assign(depth=np.round(40 + 5 * ds.u))), Z[:, 0])


def test_a_table_of_stations():
    both = xr.concat([mooring(), 2 * mooring()], pd.Index(["A", "B"], name="station"))
    z = currents(table(both.assign(lat=("station", [10.0, 20.0]))))
    np.testing.assert_array_equal(z.sel(station="B"), 2 * Z)
    assert latitude(z).values.tolist() == [10, 20]


@pytest.mark.parametrize(
    "time",
    [TIMES, np.arange(48) * 0.5, xr.date_range("2000", periods=48, freq="D", calendar="noleap")],
)
def test_common_times(time):
    ds = mooring().assign_coords(time=time)
    first = read_currents(ds.isel(time=slice(5, 48)))
    second = read_series(ds.u[:30].rename(time="t"))
    for a, b in common_times(first, second), common_times(second, first)[::-1]:
        np.testing.assert_array_equal(a.values, Z[5:30])
        np.testing.assert_array_equal(b.values, Z[5:30].real)
        xr.align(a.values, b.values, join="exact")
        assert a.dim == b.dim
        assert "25 times" in " ".join(a.notes + b.notes)
    assert not common_times(first, first)[0].notes


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (pd.date_range("2020", periods=48, freq="2h"), "same sampling interval"),
        (np.arange(48), "same sampling interval"),
        (TIMES + pd.Timedelta("9D"), "overlap"),
        (TIMES - TIMES[0], "count time alike"),
    ],
)
def test_no_common_times(time, message):
    with pytest.raises(InputError, match=message):
        common_times(read_currents(mooring()), read_currents(mooring().assign_coords(time=time)))


@pytest.mark.parametrize("lazy", [False, True])
def test_description(lazy):
    text = " ".join(describe(untidy().chunk() if lazy else untidy()).split())
    for expected in (
        "u: eastward, m s-1",
        "48 times, every 1 h 2020-01-01 00:00:00 to 2020-01-02 23:00:00",
        "latitude 56.75",
        "depth: 3 levels, 10 to 30",
        "1 4 = bad: masked",
        "Masked 3 of 138 values flagged bad",
        "10 91.6% 2 2 h 2020-01-01 00:00:00 2020-01-02 22:00:00",  # 44 of 48
    ):
        assert expected in text


@pytest.mark.parametrize("chunks", [(24, -1), (-1, 50_000)])
def test_a_large_grid_is_cut_once_into_small_chunks_of_whole_series(chunks, no_compute):
    u = (
        ("time", "point"),
        dask.array.zeros((720, 100_000), dtype="f4", chunks=chunks),
        {"units": "m/s"},
    )
    with no_compute():
        z = read_currents(xr.Dataset({"u": u, "v": u}), dt="1h").values
    assert z.chunksizes["time"] == (720,)
    assert len(set(z.chunksizes["point"][:-1])) == 1  # as Zarr needs
    assert 720 * max(z.chunksizes["point"]) * 16 <= 2**25


def test_a_grid_that_is_cut_gives_the_same_currents(monkeypatch):
    monkeypatch.setattr("xprop.ingest.chunks._MOST_VALUES", 200)
    rng, dims = np.random.default_rng(0), ("time", "y", "x")
    u, v = rng.normal(0, 0.1, (2, 50, 3, 6)).astype("f4")
    attrs = {"units": "m/s", "ancillary_variables": "qc"}
    flags = {"flag_values": [1, 4], "flag_meanings": "good bad"}
    qc = ("time", rng.choice([1, 1, 1, 4], 50).astype("i1"), flags)
    ds = xr.Dataset({"u": (dims, u, attrs), "v": (dims, v, attrs), "qc": qc})
    eager, lazy = (read_currents(x, dt="1h").values for x in (ds, ds.chunk(time=7)))
    assert lazy.chunks[0] == (50,)
    xr.testing.assert_identical(lazy.compute(), eager)
