from itertools import pairwise

import numpy as np
import oceans
import pandas as pd
import pytest
import xarray as xr
from known_ellipses import stretched, turn
from scipy import signal

import xprop

MOORING = xprop.simulate.mooring(1000, 2, band=(1.8, 2.2), coherency=0.8)
GAPPY = MOORING.where(np.random.default_rng(0).random((1000, 2)) > 0.05)
HOURS = np.arange(720)[:, None]
BANDS = {"narrow": (1.7, 2.1), "slow": (0.1, 0.8), "wide": (2.2, 12)}


def ellipse(cpd, major, minor, degrees):
    phase = 2 * np.pi * cpd * HOURS / 24 + 1
    return (major * np.cos(phase) + 1j * minor * np.sin(phase)) * np.exp(1j * np.radians(degrees))


def test_pure_ellipses_have_their_closed_forms():
    z = oceans.label(0.3 + ellipse(1.9323, 0.5, 0.2, 30) + ellipse(1.0027, 0.1, -0.06, 125))
    result = oceans.quietly(xprop.variance_ellipses, z).squeeze("depth")  # tones have a stop band
    for band, a, b, degrees in [("semidiurnal", 0.5, 0.2, 30), ("diurnal", 0.1, -0.06, 125)]:
        expected = {
            "major": a / np.sqrt(2),
            "minor": abs(b) / np.sqrt(2),
            "orientation": degrees,
            "bearing": (90 - degrees) % 180,
            "anisotropy": (a**2 - b**2) / (a**2 + b**2),
            "rotary_coefficient": 2 * a * b / (a**2 + b**2),
            "variance_share": (a**2 + b**2) / 2 / np.var(z.values),
        }
        for name, value in expected.items():
            assert result[name].sel(band=band) == pytest.approx(value, rel=0.005), name
    assert result.major.sel(band="supertidal") < 0.005 * 0.5


@pytest.mark.parametrize(
    ("name", "ends"),
    [("bravo94_rcm.nc", (1.7, 2.3)), ("bravo94_rcm.nc", (0.1, 0.8)), ("44029.adcp", (1.5, 2.6))],
)
def test_real_records_agree_with_a_band_pass_and_covariance(real_data, name, ends):
    z = oceans.quietly(xprop.open_currents, real_data / name).transpose("time", ...)[:, 3]
    result = oceans.quietly(xprop.variance_ellipses, z, bands={"x": ends}).squeeze("band")
    filter_ = signal.butter(10, ends, "bandpass", fs=24, output="sos")
    parts = [pd.Series(x).interpolate(limit_direction="both") for x in (z.real, z.imag)]
    variances, axes = np.linalg.eigh(np.cov(signal.sosfiltfilt(filter_, parts)))
    np.testing.assert_allclose([result.minor, result.major], np.sqrt(variances), rtol=0.06)
    assert turn(result.orientation, np.degrees(np.arctan2(axes[1, 1], axes[0, 1]))) < 2


@pytest.mark.parametrize("data", [MOORING, GAPPY], ids=["complete", "gappy"])
def test_rotating_the_currents_rotates_the_orientation_and_nothing_else(data):
    z = data.propriety.currents()
    before, after = (
        oceans.quietly(xprop.variance_ellipses, z * np.exp(1j * np.radians(x))) for x in (0, 70)
    )
    assert turn(after.orientation, before.orientation + 70).max() < 1e-3
    assert turn(after.bearing, before.bearing - 70).max() < 1e-3
    assert turn(after.mean_bearing, before.mean_bearing - 70).max() < 1e-3
    angles = ["orientation", "bearing", "mean_bearing", "reference_bearing"]
    xr.testing.assert_allclose(after.drop_vars(angles), before.drop_vars(angles), rtol=1e-4)


@pytest.mark.parametrize("make", [oceans.red, oceans.stormy])
def test_level_power_and_coverage(make):
    proper = make(np.random.default_rng(0), 400, 1500, 1)
    error = 3 * oceans.binomial_error(0.05, 1200)
    result = oceans.label(proper).propriety.ellipses(bands=BANDS)
    assert 0.02 < (result.p_value < 0.05).mean() < 0.05 + error
    assert ((result.orientation_error == 90) >= (result.p_value > 0.05)).all()
    result = oceans.label(stretched(proper, 0.6, 170)).propriety.ellipses(bands=BANDS)
    assert (result.p_value < 0.05).mean() > 0.8
    assert 0.93 < (turn(result.orientation, 170) < result.orientation_error).mean() < 0.98
    assert ((result.anisotropy_lower < 0.6) & (result.anisotropy_upper > 0.6)).mean() > 0.95 - error


def test_a_random_walk_has_no_direction():
    z = oceans.white(np.random.default_rng(0), 400, 500, 1).cumsum(1)
    result = oceans.label(z).propriety.ellipses(bands={"all": (0, 12)})
    assert (result.p_value < 0.05).mean() < 0.05


@pytest.mark.parametrize("spoil", [oceans.with_long_gaps, oceans.with_scattered_gaps])
def test_gaps_neither_leak_slow_motions_nor_lose_variance(spoil):
    rng = np.random.default_rng(0)
    slow = signal.lfilter(*signal.butter(4, 0.03), rng.normal(size=(12, 1500, 1)), axis=1)
    z = oceans.label(spoil(rng, 300 * slow + oceans.white(rng, 12, 1500, 1), 0.2))
    result = oceans.quietly(xprop.variance_ellipses, z, bands={"fast": (4, 10)})
    assert (result.major**2 + result.minor**2).mean() == pytest.approx(0.5, rel=0.07)
    assert result.anisotropy.mean() < 0.1


def test_tides_are_removed_if_asked():
    z = oceans.label(ellipse(24 * oceans.TIDES["M2"], 30, 5, 0))
    z = z + stretched(oceans.white(np.random.default_rng(0), 720, 1), 0.9, 60)
    kept, removed = (z.propriety.ellipses(tides=x).sel(band="semidiurnal") for x in (None, "auto"))
    assert turn(kept.orientation, 0) < 1
    assert turn(removed.orientation, 60) < 15
    assert removed.tide_removed.sel(constituent="M2")


@pytest.mark.parametrize(
    ("step", "latitude", "names"),
    [
        ("1h", None, ["10-30 d", "subinertial", "diurnal", "semidiurnal", "supertidal"]),
        ("1D", 5, ["90-365 d", "30-90 d", "10-30 d", "subinertial"]),
        (
            "1s",
            45,
            [
                " to ".join(x)
                for x in pairwise(["338", "675", "1350", "2700", "5400", "10800", "21600", "43200"])
            ],
        ),
    ],
)
def test_default_bands_follow_the_clock(step, latitude, names):
    z = xr.DataArray(oceans.white(np.random.default_rng(0), 1500), dims="time")
    assert z.propriety.ellipses(dt=step, latitude=latitude).band.values.tolist() == names


def test_the_near_inertial_band_follows_each_latitude(no_compute):
    latitude = xr.DataArray([0, -20, 45, 60], dims="site")
    z = oceans.label(ellipse(1.418, 1, -1, 0) + 1e-3 * ellipse(5, 1, 0, 0))
    z = z.expand_dims(site=4).assign_coords(lat=latitude)
    result = oceans.quietly(xprop.variance_ellipses, z)
    inertial = result.sel(band="near-inertial").squeeze("depth")
    np.testing.assert_allclose(inertial.frequency_low, [np.nan, 0.549, 1.2, 1.389], atol=1e-3)
    np.testing.assert_allclose(inertial.frequency_high, [np.nan, 0.8, 1.702, 1.8], atol=1e-3)
    np.testing.assert_allclose(inertial.variance_share[:3], [np.nan, 0, 1], atol=0.01)
    with no_compute():
        lazy = z.chunk(site=1).propriety.ellipses()
    xr.testing.assert_allclose(lazy.compute(), result, atol=1e-6)


def test_q_values_span_the_bands_and_depths_of_each_mooring(no_compute):
    from scipy.stats import false_discovery_control

    fleet = xprop.simulate.mooring(600, 3, n_moorings=2)
    with no_compute():
        lazy = fleet.chunk(depth=1).propriety.ellipses(bands=BANDS, alpha=[0.05, 0.01])
    result = lazy.compute().isel(mooring=1)
    expected = false_discovery_control(result.p_value.values, axis=None)
    np.testing.assert_allclose(result.q_value.values.ravel(), expected)
    assert (result.anisotropy_upper.diff("alpha") > 0).all()


def test_a_table_of_bands_is_taken_and_remembered_as_selected(tmp_path):
    table = MOORING.propriety.test().propriety.bands()
    MOORING.propriety.ellipses(bands=table).to_netcdf(tmp_path / "result.nc")
    result = xr.load_dataset(tmp_path / "result.nc")
    np.testing.assert_allclose(
        result.frequency_low + result.frequency_high, table.frequency_low + table.frequency_high
    )
    assert turn(result.orientation, 30).max() < 12
    assert "were selected" in result.propriety.summary()


def test_a_slower_depth_has_no_ellipse_above_its_nyquist_frequency():
    z = MOORING.propriety.currents().copy()
    z[1::2, 1] = np.nan
    result = oceans.quietly(xprop.variance_ellipses, z, bands={"a": (1.8, 2.2), "b": (7, 9)})
    whole = MOORING.propriety.ellipses(bands={"a": (1.8, 2.2)})
    assert result.major[1, 0] == pytest.approx(float(whole.major[1, 0]), rel=0.15)
    assert result.major.isnull().values.tolist() == [[False, False], [False, True]]


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (MOORING, {"bands": (1, 2)}, "map names"),
        (MOORING, {"bands": {"a": (13, 14)}}, "from 0 to 12"),
        (MOORING, {"bands": {"a": (2, 2.001)}}, "0.024 wide"),
        (MOORING, {"bands": {"a": "12"}}, "'a' is '12'"),
        (MOORING, {"bands": pd.DataFrame()}, "leave bands out"),
        (MOORING, {"latitude": 91}, "degrees north"),
        (MOORING, {"reference": "north"}, "or a bearing"),
        (MOORING.isel(time=slice(10), depth=0), {}, "too short"),
        (oceans.label(HOURS * (1 + 1j)), {"detrend": "linear"}, "singular|constant"),
    ],
)
def test_refusals(data, options, cause):
    with pytest.raises(xprop.InputError, match=cause):
        data.propriety.ellipses(**options)


@pytest.mark.parametrize("data", [MOORING, GAPPY], ids=["complete", "gappy"])
def test_the_spectrum_agrees_with_full_transforms_of_its_bands(data):
    short = oceans.quietly(xprop.variance_ellipses, data, bands="spectrum")
    low, high = short.frequency_low.values, short.frequency_high.values
    assert (low[0], high[-1]) == pytest.approx((2 * 0.024, 12))
    assert (low[1:] == high[:-1]).all()
    assert (high - low).min() >= 12 * 0.024
    edges = dict(zip(short.band.values, zip(low, high, strict=True), strict=True))
    full = oceans.quietly(xprop.variance_ellipses, data, bands=edges)
    np.testing.assert_allclose(short.major, full.major, rtol=0.03)
    for name in ("anisotropy", "rotary_coefficient"):
        np.testing.assert_allclose(short[name], full[name], atol=0.03)


@pytest.mark.filterwarnings("ignore:The spectrum has a stop band")  # a pure tone has nothing else
def test_the_mean_flow_and_the_covariance_have_their_closed_forms():
    z = oceans.label(-0.3 - 0.3j + ellipse(2, 0.5, 0.2, 30) * [1, 1])
    stress = (0.5**2 - 0.2**2) / 2 * np.sin(np.radians(60)) / 2
    result = z.propriety.ellipses(bands=BANDS).sel(band="narrow")
    np.testing.assert_allclose(
        [result.mean_speed, result.mean_bearing], [[0.18**0.5] * 2, [225] * 2]
    )
    np.testing.assert_allclose(result.relative_bearing, 60 - 45, atol=0.2)
    isobath = xr.DataArray([0, 90], {"depth": z.depth.values[::-1]})
    result = z.propriety.ellipses(bands=BANDS, reference=isobath).sel(band="narrow")
    np.testing.assert_allclose(result.relative_bearing, [-30, 60], atol=0.2)
    np.testing.assert_allclose(result.covariance, [stress, -stress], rtol=0.01)


def test_eddies_alone_give_no_reference_and_the_covariance_is_covered():
    z = oceans.label(stretched(oceans.white(np.random.default_rng(0), 400, 500, 1), 0.6, 45))
    assert z.propriety.ellipses(bands=BANDS).relative_bearing.notnull().mean() < 0.09
    result = z.propriety.ellipses(bands={"a": (3, 9)}, reference=90)
    truth = 0.5 * (z.real * z.imag).mean()  # the band is half of a flat spectrum
    assert 0.91 < (abs(result.covariance - truth) < result.covariance_error).mean() < 0.985
