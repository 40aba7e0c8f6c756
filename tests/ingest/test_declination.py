import numpy as np
import pandas as pd
import pytest
import xarray as xr
from ingest.moorings import Z, mooring

from xprop import InputError, currents
from xprop.ingest.directions import describe_north

NOT_STATED = "north (true or magnetic: not stated)"
# Test values of the World Magnetic Model 2020 (NOAA NCEI and BGS), a model apart from the IGRF.
PUBLISHED = [
    ("2020-01-01", -50, -103, 28.10),
    ("2020-07-02", -52, -75, 15.39),
    ("2021-07-02", 33, -145, 12.36),
    ("2022-07-02", -13, -59, -16.65),
    ("2023-01-01", -22, -21, -24.12),
    ("2024-01-01", 46, -22, -6.60),
]


def northward(times, **coords):
    return xr.DataArray(np.full(len(times), 0.1j), {"time": times}).assign_coords(coords)


def bearing(z):
    return np.degrees(np.arctan2(z.real, z.imag))


@pytest.mark.parametrize(
    ("ds", "north", "words"),
    [
        (mooring(), "not stated", NOT_STATED),
        (mooring(comment="Must be corrected to true north."), "not stated", NOT_STATED),
        (mooring().assign_attrs(magnetic_variation_applied=0), "not stated", NOT_STATED),
        (mooring(reference_datum="true north"), "true", "true north"),
        (mooring(comment="Rotated to true north."), "true", "true north"),
        (mooring().assign_attrs(magnetic_variation_applied=-15.6), "true", "true north"),
        (mooring("UCUR_MAG", "VCUR_MAG"), "magnetic", "magnetic north"),
        (mooring(reference_datum="true north", north="magnetic"), "magnetic", "magnetic north"),
        (mooring().assign(angle=0.3), "grid", "the grid's y axis"),
    ],
)
def test_which_north(ds, north, words):
    z = currents(currents(ds))
    assert (z.attrs["north"], describe_north(z.attrs)) == (north, words)
    if north in ("true", "grid"):
        with pytest.raises(InputError, match=words):
            currents(ds, declination=5)
    else:
        assert describe_north(currents(currents(ds, declination=5)).attrs) == "true north"


def test_a_compass_that_points_west_of_north(no_compute):
    assert bearing(currents(northward([0, 1]), declination=-29)).values == pytest.approx(-29)
    with no_compute():
        z = currents(mooring().chunk(time=10), declination=90)
    np.testing.assert_allclose(z, Z.imag - 1j * Z.real)


@pytest.mark.parametrize("declination", [np.nan, 200, True, "29W", [1, 2]])
def test_what_is_no_declination(declination):
    with pytest.raises(InputError, match="east positive"):
        currents(mooring(), declination=declination)


def test_the_igrf_at_each_place_and_date():
    pytest.importorskip("ppigrf")
    dates, lat, lon, expected = map(list, zip(*PUBLISHED, strict=True))
    z = northward(pd.date_range("2020", "2024")).expand_dims(site=6)
    z = z.assign_coords(lat=("site", lat), lon=("site", np.mod(lon, 360)))
    found = bearing(currents(z, declination="igrf"))
    found = found.sel(time=xr.DataArray(pd.to_datetime(dates), dims="site"))
    np.testing.assert_allclose(found, expected, atol=0.5)


@pytest.mark.parametrize(
    ("z", "lacking"),
    [
        (northward(pd.date_range("2020", periods=3), lat=50), "longitude"),
        (northward(pd.date_range("1890", periods=3), lat=50, lon=0), "dates from 1900"),
        (northward([1, 2, 3], lat=50, lon=0), "dates from 1900"),
    ],
)
def test_the_igrf_needs_a_place_and_dates(z, lacking):
    pytest.importorskip("ppigrf")
    with pytest.raises(InputError, match=f"{lacking}.*declination=-29"):
        currents(z, declination="igrf")
