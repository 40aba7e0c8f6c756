import numpy as np
import oceans as o
import pytest
import xarray as xr
from scipy import signal, stats

from xprop.analysis.canonical.propriety_test import propriety_test
from xprop.analysis.spectra.rotary_spectra import rotary_spectra
from xprop.errors import DataWarning, InputError
from xprop.kernels.status import Status


def hourly(z):
    time = np.datetime64("2020", "ns") + np.arange(z.shape[-1]).astype("m8[h]")
    units = {} if (abs(z) >= 9).any() else {"units": "m s-1"}  # no sea is that fast
    dims = ("trial", "time")[-z.ndim :]
    return xr.DataArray(z, {"time": time}, dims, attrs=units)


def proper(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)).view(complex)[..., 0]


def red(trials, n, poles):
    """An autoregression, and its density per cycle per hour as a function of signed frequency."""
    z = signal.lfilter([1], np.poly(poles), proper(trials, n + 500))[:, 500:]
    return z, lambda f: 2 / abs(np.polyval(np.poly(poles), np.exp(2j * np.pi * f.values))) ** 2


def with_gaps(z, kind):
    z, rng = z.copy(), np.random.default_rng(1)
    for row in z:
        if kind == "long":
            row[200:400] = row[600:700] = np.nan
        elif kind == "medium":
            row[rng.integers(row.size - 5, size=(40, 1)) + np.arange(5)] = np.nan
        elif kind == "single":
            row[3 * rng.choice(row.size // 3 - 1, 150, replace=False) + 1] = np.nan
        else:
            row[rng.random(row.size) < 0.25] = np.nan
    return hourly(z)


@pytest.mark.parametrize(
    ("units", "label"), [("cpd", "m2 s-2 d"), ("cph", "m2 s-2 h"), ("Hz", "m2 s-2 s")]
)
def test_parseval(units, label):
    z = red(1, 400, [0.9])[0][0]
    tapers = np.sin(np.pi * np.outer(np.arange(1, 8), np.arange(1, 401)) / 401) * np.sqrt(2 / 401)
    result = rotary_spectra(hourly(z), K=7, frequency_units=units)
    total = (result.clockwise + result.anticlockwise).integrate("frequency")
    np.testing.assert_allclose(total, (tapers**2).mean(0) @ abs(z - z.mean()) ** 2, rtol=1e-12)
    assert result.clockwise.units == result.anticlockwise_upper.units == label


def test_a_northern_inertial_oscillation_is_clockwise():
    # du/dt = f v and dv/dt = −f u, with f > 0.
    phase = 2 * np.pi * 1.5 * np.arange(960) / 24
    ds = xr.Dataset({"u": hourly(np.cos(phase)), "v": hourly(-np.sin(phase))})
    peak = o.quietly(rotary_spectra, ds).sel(frequency=1.5)
    assert peak.clockwise > 1e4 * peak.anticlockwise
    assert peak.rotary_coefficient == pytest.approx(-1, abs=1e-4)


@pytest.mark.parametrize(("minor", "degrees"), [(0.5, 30), (-0.2, 120), (0, 90), (0.9, 175)])
def test_a_known_ellipse(minor, degrees):
    phase = 2 * np.pi * np.arange(2400) / 12 + 1
    z = (np.cos(phase) + 1j * minor * np.sin(phase)) * np.exp(1j * np.radians(degrees))
    peak = rotary_spectra(hourly(z), band=(2, 2)).squeeze()
    assert peak.orientation == pytest.approx(degrees, abs=0.05)
    assert peak.rotary_coefficient == pytest.approx(2 * minor / (1 + minor**2), abs=1e-3)
    assert peak.stability == pytest.approx(1, abs=1e-3)


def test_stability_is_the_coherency_of_the_test():
    data = hourly(proper(500))
    test = propriety_test(data).canonical_coherency.squeeze()
    np.testing.assert_allclose(rotary_spectra(data).stability.sel(frequency=test.frequency), test)


def covered(result, truth):
    return (result.clockwise_lower < truth) & (truth < result.clockwise_upper)


@pytest.mark.parametrize("taper", ["sine", "dpss"])
def test_limits_cover_at_their_level(taper):
    z, density = red(200, 1000, [0.6j])
    result = rotary_spectra(hourly(z), K=6, taper=taper, frequency_units="cph", alpha=[0.05, 0.3])
    apart = result.isel(frequency=slice(10, -10, 16))
    inside = covered(apart, apart.frequency.copy(data=density(-apart.frequency)))
    for alpha in (0.05, 0.3):
        hits = inside.sel(alpha=alpha)
        assert stats.binomtest(int(hits.sum()), hits.size, 1 - alpha).pvalue > 1e-3


def test_limits_cover_at_nyquist_even_in_rectilinear_flow():
    z = hourly(proper(3000, 64).real + 0j)
    result = o.quietly(rotary_spectra, z, K=6, frequency_units="cph")
    hits = covered(result.isel(frequency=-1), 1)
    assert stats.binomtest(int(hits.sum()), hits.size, 0.95).pvalue > 1e-3


@pytest.mark.parametrize("kind", ["long", "medium", "single", "random"])
def test_gaps_leave_a_steep_spectrum_unbiased(kind):
    z, density = red(24, 1000, [0.95, 0.9 * np.exp(-0.1j)])
    with pytest.warns(DataWarning):
        result = rotary_spectra(with_gaps(z, kind), frequency_units="cph", band=(0.08, 0.48))
    for sense, sign in (("anticlockwise", 1), ("clockwise", -1)):
        ratio = result[sense] / density(sign * result.frequency)
        thirds = ratio.coarsen(frequency=133, boundary="trim").mean()
        assert (abs(thirds.mean("trial") - 1) < 4 * thirds.std("trial") / np.sqrt(24)).all()


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("kind", ["long", "medium", "single", "random"])
def test_gaps_leave_a_tide_its_variance(kind, noise):
    phase = 2 * np.pi * np.arange(3000) / 12.42
    z = 2 * np.exp(-1j * phase) + np.exp(1j * phase + 1j) + noise * red(2, 3000, [0.95])[0]
    with pytest.warns(DataWarning):
        result = rotary_spectra(with_gaps(z, kind))
    np.testing.assert_allclose(result.clockwise.integrate("frequency"), 4, rtol=0.05)
    np.testing.assert_allclose(result.anticlockwise.integrate("frequency"), 1, rtol=0.08)
    peak = result.sel(frequency=24 / 12.42, method="nearest")
    np.testing.assert_allclose(peak.orientation, np.degrees(0.5), atol=1)


@pytest.mark.parametrize(("order", "taper"), [(2, "dpss"), (3, "sine"), (3, "dpss")])
def test_a_steep_spectrum_is_flagged_and_right_if_robust(order, taper):
    z, density = red(12, 2000, [0.98] * order)
    options = {"taper": taper, "frequency_units": "cph", "band": (0.1, 0.45)}
    with pytest.warns(DataWarning, match="Leakage.*12 of 12.*robust=True"):
        rotary_spectra(hourly(z), **options)
    result = rotary_spectra(hourly(z), robust=True, **options).isel(frequency=slice(0, None, 14))
    hits = covered(result, result.frequency.copy(data=density(-result.frequency)))
    assert stats.binomtest(int(hits.sum()), hits.size, 0.95).pvalue > 1e-3


def test_robust_keeps_the_storms_in_the_density_and_out_of_the_stability():
    size = np.where(np.arange(2000) // 200 == 4, 5, 1)
    data = hourly(proper(20, 2000) * size)
    with pytest.warns(DataWarning, match="variance changes with time in 20 of 20"):
        plain = rotary_spectra(data, frequency_units="cph")
    robust = rotary_spectra(data, frequency_units="cph", robust=True)
    assert robust.clockwise.mean() == pytest.approx(plain.clockwise.mean().item(), rel=0.02)
    tapers = np.sin(np.pi * np.outer(np.arange(1, 13), np.arange(1, 2001)) / 2001)
    truth = 2 * (tapers**2).mean(0) @ size**2 * 2 / 2001
    apart, threshold = {"frequency": slice(20, -20, 28)}, 1 - 0.05 ** (1 / 11)
    error = 3 * o.binomial_error(0.05, robust.stability[apart].size)
    assert (
        covered(plain[apart], truth).mean()
        < 0.85
        < 0.95 - error
        < covered(robust[apart], truth).mean()
    )
    assert (plain.stability[apart] > threshold).mean() > 0.2
    assert abs((robust.stability[apart] > threshold).mean() - 0.05) < error


def test_robust_keeps_an_ellipse_and_its_variance():
    phase = 2 * np.pi * np.arange(2000) / 12.42
    z = (np.cos(phase) + 0.5j * np.sin(phase)) * np.exp(0.5j) + 0.01 * red(1, 2000, [0.9])[0][0]
    result = rotary_spectra(hourly(z), robust=True).sel(frequency=slice(1.5, 2.4))
    assert result.anticlockwise.integrate("frequency") == pytest.approx(0.75**2, rel=0.01)
    peak = result.sel(frequency=1.93, method="nearest")
    assert peak.orientation == pytest.approx(np.degrees(0.5), abs=0.5)
    assert peak.stability > 0.9


@pytest.mark.filterwarnings("ignore:The spectrum has a stop band")  # three poles are a filter
@pytest.mark.parametrize(("poles", "robust"), [([0.9], False), ([0.98] * 3, True)])
def test_removed_tides_leave_the_density_of_the_rest(poles, robust):
    z, density = red(60, 1000, poles)
    tidal = z + 3 * z.std() * np.cos(2 * np.pi * o.TIDES["M2"] * np.arange(1000))
    result = rotary_spectra(hourly(tidal), tides="M2", robust=robust, frequency_units="cph")
    assert result.tide_removed.all()
    line = result.sel(frequency=o.TIDES["M2"], method="nearest")
    ratio = (line.clockwise + line.anticlockwise) / (2 * density(line.frequency))
    assert abs(ratio.mean() - 1) < 4 / np.sqrt(24 * 60)


@pytest.mark.parametrize("stride", [2, 4])
def test_a_record_sampled_more_slowly_keeps_its_density_and_its_own_nyquist(stride):
    z = red(1, 2400, [0.9])[0][0]
    thinned = np.where(np.arange(2400) % stride == 1, z, np.nan)
    with pytest.warns(DataWarning):
        result = rotary_spectra(hourly(thinned)).clockwise
    alone = rotary_spectra(hourly(z)[1::stride]).clockwise
    assert result[alone.size :].isnull().all()
    np.testing.assert_allclose(np.median(result.values[: alone.size] / alone), 1, atol=0.02)


@pytest.mark.parametrize("options", [{}, {"robust": True, "tides": "M2"}])
def test_a_frequency_step_picks_from_the_same_spectra(options):
    data = with_gaps(red(2, 960, [0.9])[0], "long")
    full = o.quietly(rotary_spectra, data, **options)
    coarse = o.quietly(rotary_spectra, data, frequency_step=0.1, **options)
    np.testing.assert_allclose(coarse.frequency, np.arange(121) / 10)
    xr.testing.assert_allclose(coarse, full.isel(frequency=slice(None, None, 4)), rtol=1e-6)


def test_the_robust_stability_gives_the_p_value_of_the_robust_test():
    data = o.label(o.stormy(np.random.default_rng(0), 1000, 1))
    test = propriety_test(data, robust=True, band=(1, 11))
    stability = rotary_spectra(data, robust=True, band=(1, 11)).stability[0]
    np.testing.assert_allclose((1 - stability) ** 11, test.p_value, rtol=1e-6)


def test_records_are_taken_alone():
    z = proper(3, 400)
    z[0, 200:], z[1] = np.nan, 1
    with pytest.warns(DataWarning, match="1 of 3 records"):
        result = rotary_spectra(hourly(z).rename(trial="depth"))
    alone = rotary_spectra(hourly(z[0, :200]))
    np.testing.assert_allclose(result.clockwise[0, ::2], alone.clockwise)
    assert result.bandwidth[0] == alone.bandwidth
    assert result.status[1] & Status.SINGULAR
    assert result.clockwise[1].isnull().all()


def test_lazy_equals_eager_and_survives_a_file(no_compute, tmp_path):
    data = hourly(proper(3, 100))
    with no_compute():
        lazy = rotary_spectra(data.chunk(trial=1, time=30))
    lazy.compute().to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc"), rotary_spectra(data))


@pytest.mark.parametrize(
    ("z", "options", "cause"),
    [
        (np.full(100, 1j), {}, "constant"),
        (proper(20), {}, "too short"),
        (proper(100).real, {}, "real|component"),
        (np.append(proper(100), np.nan), {"missing": "raise"}, "missing='raise'"),
        (proper(100), {"taper": "hann"}, "taper"),
        (proper(100), {"K": 1}, "K must"),
        (proper(100), {"band": (20, 30)}, "band"),
        (proper(100), {"frequency_units": "m"}, "frequency_units"),
    ],
)
def test_bad_input(z, options, cause):
    with pytest.raises(InputError, match=cause):
        rotary_spectra(hourly(z), **options)
