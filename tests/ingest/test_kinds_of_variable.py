"""What stands beside the currents: wind, barometers, positions and the flags of ARM."""

import numpy as np
import pytest
import xarray as xr
from ingest.moorings import DIMS, TIMES, Z, assert_reads, mooring, with_gaps

from xprop.errors import InputError
from xprop.ingest.coordinates import mean_position, unwrap_longitude
from xprop.ingest.currents import read_currents


@pytest.mark.parametrize(
    ("speed", "direction", "attrs", "east", "told"),
    [
        ("WSPD", "WDIR", {}, True, True),
        ("s", "WD", {}, True, True),
        ("TWS", "TWD", {}, True, True),
        ("s", "Windrichtung", {}, True, True),
        ("WindSpeed", "dir", {}, True, True),
        ("s", "d", {"long_name": "Wind direction"}, True, True),
        ("s", "d", {"standard_name": "wind_from_direction"}, True, False),
        ("WSPD", "WDIR", {"standard_name": "wind_to_direction"}, False, False),
        ("WSPD", "WDIR", {"comment": "where it is blowing to"}, False, False),
        ("WS", "WD", {"long_name": "water direction"}, False, False),
        ("s", "wind_driven_direction", {}, False, False),
    ],
)
def test_a_west_wind_blows_to_the_east(speed, direction, attrs, east, told):
    parts = {speed: ("time", np.linspace(1, 2, 9)), direction: ("time", [270] * 9, attrs)}
    series = read_currents(xr.Dataset(parts), speed=speed, direction=direction)
    assert ((series.values.real > 0) == east).all()
    assert ("where the wind comes from" in " ".join(series.notes)) == told


def test_easting_and_northing_are_currents_only_in_units_of_speed():
    assert_reads(read_currents(mooring("Easting", "Northing")))
    for units in "m", "":
        places = mooring("Easting", "Northing", units=units)
        assert_reads(read_currents(mooring().assign(places + 1)))
        with pytest.raises(InputError, match="Found no currents"):
            read_currents(places)


def messages(pressure, **attrs):
    """Two rows for each time."""
    parts = {"u": Z.real[:, :2].ravel(), "v": Z.imag[:, :2].ravel(), "time": TIMES.repeat(2)}
    ds = xr.Dataset({name: ("row", x) for name, x in parts.items()})
    return ds.assign(pressure=("row", pressure, attrs))


@pytest.mark.parametrize(
    "ds",
    [
        messages(np.linspace(1005, 1020, 96)),
        messages(np.tile([101.2, 101.3], 48), units="kPa", long_name="Barometric pressure"),
    ],
)
def test_a_barometer_is_no_depth(ds):
    series = read_currents(ds, resample="1h")
    assert_reads(series, Z[:, :2].mean(1))
    assert "96 of 96 rows share their time" in series.notes[0]


def test_meters_near_1000_dbar_are_no_barometer():
    assert_reads(read_currents(messages(np.tile([950.0, 1013], 48))), Z[:, :2])


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([358.5, 359.5, np.nan, 1], [-1.5, -0.5, np.nan, 1]),
        ([179, -179], [179, 181]),
        ([200, -170, 170], [200, 190, 170]),
        ([300, 310], [300, 310]),
        (range(0, 360, 10), range(0, 360, 10)),
        (range(-180, 180, 10), range(-180, 180, 10)),
    ],
)
def test_longitudes_on_the_shortest_stretch(given, expected):
    np.testing.assert_allclose(unwrap_longitude(given), expected)


@pytest.mark.parametrize(
    ("west", "east", "mean"), [(359.98, 0.04, 0.01), (179.98, -179.96, -179.99)]
)
def test_a_mooring_that_swings_across_the_cut(west, east, mean):
    tracked = mooring().assign(lon=("time", [west, east] * 24), lat=50)
    stated = mooring().assign_attrs(lat=50, geospatial_lon_min=west, geospatial_lon_max=east)
    for ds in tracked, stated:
        assert mean_position(ds) == pytest.approx((50, mean))
        assert mean_position(read_currents(ds).values) == pytest.approx((50, mean))
    assert np.isnan(mean_position(mooring())).all()


SENTENCES = ["The value failed a loose check", "The step is large"]


@pytest.mark.parametrize(
    ("own", "of_file"),
    [
        (
            {
                "flag_masks": [1, 2],
                "flag_meanings": SENTENCES,
                "flag_assessments": ["Indeterminate", "Bad"],
            },
            {},
        ),
        ({"bit_1_assessment": "Indeterminate", "bit_2_assessment": "Bad"}, {}),
        ({}, {"qc_bit_1_assessment": "Indeterminate", "qc_bit_2_assessment": "Bad"}),
        ({f"flag_{i}_assessment": "Bad" if i > 1 else "Indeterminate" for i in range(4)}, {}),
    ],
)
def test_assessments_say_which_bits_are_bad(own, of_file):
    codes = np.zeros(48, int)
    codes[:4] = 0, 1, 2, 3
    ds = mooring().assign(qc_u=("time", codes, own), qc_time=("time", codes[::-1], of_file))
    series = read_currents(ds.assign_attrs(of_file))
    assert_reads(series, with_gaps(2, 3))
    assert len(series.notes) == 1


@pytest.mark.parametrize(("fill", "expected"), [(9, with_gaps(5)), (99, Z)])
def test_the_code_for_missing_may_be_the_fill_of_the_flag(fill, expected):
    codes = np.ones(Z.shape, "i1")
    codes[5] = fill
    legend = {"flag_values": [1, 9], "flag_meanings": "good missing", "_FillValue": fill}
    ds = mooring().assign(u_qc=(DIMS, codes, legend))
    for data in ds, xr.decode_cf(ds), xr.decode_cf(ds).chunk():
        assert_reads(read_currents(data), expected)


def test_quantities_inside_dask():
    pytest.importorskip("pint_xarray")
    ds = mooring(units="cm/s").assign_coords(depth=("depth", [1.0, 2, 3], {"units": "m"}))
    series = read_currents(ds.pint.quantify().chunk(time=10))
    assert series.values.chunks is not None
    assert series.values.indexes["depth"].tolist() == [1, 2, 3]
    assert_reads(series, Z / 100)
