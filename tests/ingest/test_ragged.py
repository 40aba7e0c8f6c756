import numpy as np
import pytest
import xarray as xr
from ingest.moorings import TIMES, Z, assert_reads, with_gaps

from xprop.errors import InputError
from xprop.ingest.coordinates import latitude, vertical_dim
from xprop.ingest.currents import read_currents

HOUR = np.timedelta64(60, "m")


def ragged(counts=(48, 48, 48), shifts=(0, 0, 0), indexed=False, dim="station", **along):
    """The columns of `Z` end to end, each beginning so many hours late."""
    z = np.concatenate([Z[:n, i] for i, n in enumerate(counts)])
    time = np.concatenate(
        [TIMES.values[:n] + x * HOUR for n, x in zip(counts, shifts, strict=False)]
    )
    ds = xr.Dataset({"u": ("obs", z.real), "v": ("obs", z.imag), "time": ("obs", time)})
    ds = ds.assign({name: (dim, values) for name, values in along.items()})
    if not indexed:
        return ds.assign(row_size=(dim, list(counts), {"sample_dimension": "obs"}))
    ds["which"] = ("obs", np.repeat(range(len(counts)), counts), {"instance_dimension": dim})
    return ds.isel(obs=np.random.default_rng(0).permutation(z.size))


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize("lazy", [False, True])
def test_stations_become_records(indexed, lazy):
    ds = ragged(
        (48, 40, 48), indexed=indexed, lat=[10.0, 20, 30], name=list("abc"), depth=[5, 6, 7]
    )
    series = read_currents(ds.chunk(obs=25) if lazy else ds)
    z = series.values
    assert_reads(series, with_gaps((slice(40, None), 1)))
    np.testing.assert_array_equal(z.time, TIMES)
    assert (z.dims, vertical_dim(z, "time")) == (("time", "station"), None)
    assert (latitude(z).values.tolist(), z["name"].values.tolist()) == ([10, 20, 30], list("abc"))


def test_meters_on_one_mooring_become_depths():
    z = read_currents(ragged(dim="meter", depth=[5, 6, 7])).values
    assert vertical_dim(z, "time") == "meter"


@pytest.mark.parametrize("indexed", [False, True])
def test_one_station_is_a_plain_series(indexed):
    assert_reads(read_currents(ragged([48], indexed=indexed, lat=[10.0])), Z[:, 0])


@pytest.mark.parametrize(("last", "dated"), [(140, True), (142, False), (100.5, False)])
def test_deployments_far_apart_count_time_from_their_starts(last, dated):
    series = read_currents(ragged(shifts=(0, 60, last), dim="instrument", depth=[5, 6, 7]))
    z = series.values
    assert (z.time.dtype.kind == "M", z.count()) == (dated, Z.size)
    if not dated:
        assert_reads(series)
        np.testing.assert_array_equal(z.start_time, TIMES.values[0] + np.r_[0, 60, last] * HOUR)
        assert vertical_dim(z, "time") is None


def test_profiles_of_stations():
    both = np.concatenate([Z, 2 * Z]).ravel()
    ds = xr.Dataset(
        {
            "u": ("obs", both.real),
            "v": ("obs", both.imag),
            "z": ("obs", np.tile([10.0, 20, 30], 96)),
            "row_size": ("profile", np.full(96, 3), {"sample_dimension": "obs"}),
            "time": ("profile", np.tile(TIMES, 2)),
            "station_index": ("profile", np.repeat([0, 1], 48), {"instance_dimension": "station"}),
            "lat": ("station", [10.0, 20]),
        }
    )
    for data in ds, ds.set_coords(["time", "z", "lat"]):
        assert_reads(read_currents(data), np.stack([Z, 2 * Z], 1))


def test_spare_rows_are_left_out():
    ds = ragged(lat=[1, 2, 3]).pad(obs=(0, 200))
    assert_reads(read_currents(ds))


@pytest.mark.parametrize(
    "ds",
    [
        ragged().isel(obs=slice(5, None)),
        ragged(indexed=True, lat=[1, 2, 3]).isel(station=[0, 1]),
        ragged(indexed=True, lat=[1, 2, 3]).isel(station=0),
    ],
)
def test_a_ragged_array_that_was_cut_is_refused(ds):
    with pytest.raises(InputError, match="select afterwards"):
        read_currents(ds)


def test_an_index_needs_no_variable_along_its_dimension():
    assert_reads(read_currents(ragged(indexed=True)))


@pytest.mark.parametrize("choice", [1, [1], [0, 1], [1, 2], [2, 0, 1]])
def test_selected_counts_do_not_take_the_rows_of_another_series(choice):
    with pytest.raises(InputError, match="select afterwards"):
        read_currents(ragged((48, 30, 40)).isel(station=choice))


def test_a_series_selected_with_its_rows_is_read():
    assert_reads(read_currents(ragged().isel(station=1, obs=slice(48, 96))), Z[:, 1])


def test_a_series_may_have_no_rows():
    ds = ragged((48, 0, 48)).assign(lat=("obs", np.repeat([10.0, 30], 48)))
    series = read_currents(ds)
    assert_reads(series, with_gaps((slice(None), 1)))
    np.testing.assert_array_equal(series.values.lat, [10, np.nan, 30])


@pytest.mark.parametrize("shifts", [(0, 60, 120), (120, 60, 0), (0, 10, 5)])
@pytest.mark.parametrize("order", [[0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]])
def test_reordered_counts_are_refused_whenever_the_series_begin(shifts, order):
    with pytest.raises(InputError, match="select afterwards"):
        read_currents(ragged((48, 30, 40), shifts).isel(station=order))


def test_series_may_follow_each_other_at_once_and_have_gaps():
    ds = ragged((48, 30, 40), (0, 48, 78)).drop_isel(obs=[60, 61])
    ds.row_size[1] = 28
    assert read_currents(ds).values.count("time").values.tolist() == [48, 28, 40]
