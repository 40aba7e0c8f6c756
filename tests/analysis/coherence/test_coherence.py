from contextlib import nullcontext

import numpy as np
import pytest
import xarray as xr
from pairs import (
    hard_pair,
    hourly,
    lagged,
    red,
    shared_band,
    tides,
    two_delays,
    two_lag_coherence,
    with_gaps,
)
from scipy import signal, stats

import xprop
from xprop.analysis.coherence.coherence import coherence as _coherence
from xprop.errors import DataWarning, InputError

ADAPTIVE = ["auto", "cross_regression", "shift", "preflatten", "preflatten_ii"]
METHODS = [*ADAPTIVE, "lag_window", "multitaper"]
WINDOWS = ["rectangular", "bartlett", "hann", "hamming", "quadratic", "parzen", "daniell"]


def coherence(x, y, **options):
    return _coherence(x, y, frequency_units="cph", **options)


def flags(result):
    status = result.status
    named = zip(status.flag_masks, status.flag_meanings.split(), strict=True)
    return {name for mask, name in named if status.item() & mask}


def rms(difference):
    return float(np.sqrt((difference**2).mean()))


def holds_its_level(result):
    """The tests at each frequency and overall reject about 5% of the time."""
    rates, records = (result.p_value < 0.05).mean("frequency"), result.sizes["record"]
    assert 0.025 < rates.mean() < 0.05 + 3 * rates.std() / np.sqrt(records)
    assert (result.p_value_overall < 0.05).sum() <= stats.binom.isf(0.002, records, 0.05)


def coverage(result, true):
    return ((result.coherence_lower <= true) & (true <= result.coherence_upper)).mean()


quietly = pytest.mark.filterwarnings("ignore::xprop.errors.DataWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def pair(rng):
    return lagged(rng, (600,), [2])


@pytest.mark.parametrize("lag", [30, -30, 70])
@pytest.mark.parametrize("method", [*ADAPTIVE, "preflatten_iii"])
def test_a_delay_is_mended(rng, method, lag):
    result = coherence(*lagged(rng, (4000,), [lag]), method=method, max_lag=40)
    assert result.coherence.mean() == pytest.approx(0.8, abs=0.02)
    assert rms(result.coherence - 0.8) < 0.03
    assert result.method_used == method.replace("auto", "cross_regression")
    assert rms(np.angle(np.exp(1j * (result.phase + 2 * np.pi * result.frequency * lag)))) < 0.05
    assert rms(result.gain - 1) < 0.05
    assert result.information == pytest.approx(-np.log(0.2), abs=0.1)
    assert result.p_value_overall < 1e-10


def test_a_delay_defeats_the_lag_window(rng):
    result = coherence(*lagged(rng, (4000,), [30]), method="lag_window", max_lag=40)
    assert result.coherence.max() < 0.1


@pytest.mark.parametrize(("lag", "max_lag"), [(30, 40), (40, 40), (15, 40), (30, None)])
def test_two_lags_need_cross_regression(rng, lag, max_lag):
    x, y = lagged(rng, (4000,), [lag, -lag])
    result = coherence(x, y, max_lag=max_lag)
    true = two_lag_coherence(result.frequency, lag)
    assert rms(result.coherence - true) < 0.05
    assert rms(result.gain - 2 * abs(np.cos(2 * np.pi * result.frequency * lag))) < 0.1
    assert rms(coherence(x, y, method="shift", max_lag=max_lag).coherence - true) > 0.25


@pytest.mark.parametrize("method", METHODS)
def test_order_and_scale_do_not_matter(rng, method):
    x, y = lagged(rng, (1000,), [5, -3])
    forward, backward = (coherence(*p, method=method) for p in ((x, y), (1e120 * y, 1e-90 * x)))
    np.testing.assert_allclose(forward.coherence, backward.coherence, atol=1e-9)
    np.testing.assert_allclose(np.sin(forward.phase), -np.sin(backward.phase), atol=1e-7)
    np.testing.assert_allclose(forward.gain * backward.gain * 1e210, forward.coherence, atol=1e-9)


def test_auto_resorts_to_preflattening_when_the_model_fails(rng):
    """A weak, dispersed response has many lags that are each too small to be chosen."""
    x, noise = rng.standard_normal((2, 5, 4000))
    y = np.fft.irfft(np.fft.rfft(x) * np.exp(-80j * np.pi * np.fft.rfftfreq(4000) ** 2))
    pair = hourly(x), hourly(y + 2 * noise)
    auto, model = (coherence(*pair, method=m, max_lag=40) for m in ("auto", "cross_regression"))
    assert (auto.method_used == "preflatten").any()
    assert rms(auto.coherence - 0.2) < rms(model.coherence - 0.2)


@pytest.mark.parametrize(
    "options", [{"method": m} for m in METHODS] + [{"window": w} for w in WINDOWS], ids=str
)
def test_phase_and_gain_agree_with_scipy(rng, options):
    x = red(rng, (8000,), [0.6])
    y = signal.lfilter([0, 3, 1], [1, 0.3], x) + 0.2 * rng.standard_normal(8000)
    frequency, cross = signal.csd(x, y, nperseg=128)
    expected = (cross / signal.welch(x, nperseg=128)[1])[3:-3]
    result = coherence(hourly(x), hourly(y), **options)
    result = result.sel(frequency=frequency[3:-3], method="nearest")
    np.testing.assert_allclose(result.gain * np.exp(1j * result.phase), expected, rtol=0.06)


def test_multitaper_is_the_plain_formula(pair):
    x, y = (series.values - series.values.mean() for series in pair)
    tapers = np.sin(np.pi * np.outer(np.arange(1, 8), np.arange(1, 601)) / 601)
    result = coherence(*pair, method="multitaper", K=7)
    a, b = np.fft.rfft([tapers * x, tapers * y])[..., np.rint(result.frequency * 600).astype(int)]
    expected = abs((a.conj() * b).sum(0)) ** 2 / (abs(a) ** 2).sum(0) / (abs(b) ** 2).sum(0)
    np.testing.assert_allclose(result.coherence, expected)
    np.testing.assert_allclose(result.p_value, (1 - expected) ** 6)
    np.testing.assert_allclose(result.coherence_debiased, expected - (1 - expected) ** 2 / 7)
    assert result.degrees_of_freedom == 7
    assert result.bandwidth == pytest.approx(8 / 601)


def test_the_bandwidth_of_a_lag_window(pair):
    """Parzen's k² integrates to 151/280."""
    assert coherence(*pair, max_lag=50).bandwidth == pytest.approx(280 / 151 / 50, rel=1e-4)


def test_pandas_series_are_series(pair):
    xr.testing.assert_equal(coherence(*(x.to_series() for x in pair)), coherence(*pair))


@pytest.mark.parametrize(("method", "records"), [("auto", 400), ("multitaper", 200)])
def test_level_on_independent_red_series(rng, method, records):
    x, y = red(rng, (2, records, 500), [0.8])
    result = coherence(hourly(x), hourly(y), method=method)
    rates = (result.p_value < 0.05).mean("frequency")
    assert 0.04 < rates.mean() < 0.05 + 3 * rates.std() / np.sqrt(records)
    assert 0.01 < (result.p_value_overall < 0.05).mean() < 0.05 + 3 * np.sqrt(0.0475 / records)
    assert ((result.p_value < 0.05) == (result.coherence > result.threshold)).all()


@pytest.mark.parametrize("method", ["auto", "multitaper"])
def test_a_shared_band_is_found_there_and_only_there(rng, method):
    pair = shared_band(rng, (20, 2000), (0.1, 0.2), delay=10)
    inside, outside = (coherence(*pair, method=method, band=b) for b in ((0.12, 0.18), (0.3, 0.5)))
    assert (inside.p_value < 0.05).mean() > 0.95
    assert (inside.p_value_overall < 1e-3).all()
    assert (outside.p_value_overall < 0.05).sum() <= 4  # exceeded by chance 3 times in 1,000


def test_limits_cover_after_a_delay(rng):
    result = coherence(*lagged(rng, (60, 1000), [30]), max_lag=40, alpha=[0.05, 0.3])
    missed = ((result.coherence_lower > 0.8) | (result.coherence_upper < 0.8)).mean("frequency")
    error = missed.std("record") / np.sqrt(60)
    assert (abs(missed.mean("record") - result.alpha) < 3 * error).all()


def test_a_shared_tide_survives_prewhitening(rng):
    angle = 2 * np.pi * np.arange(4000) / 12.42
    x, y = red(rng, (2, 4000), [0.8]) + np.array([10 * np.cos(angle), 5 * np.cos(angle - 1)])
    result = coherence(hourly(x), hourly(y))
    at_m2 = result.sel(frequency=1 / 12.42, method="nearest")
    assert at_m2.coherence > 0.95
    assert at_m2.phase == pytest.approx(-1, abs=0.1)
    assert at_m2.gain == pytest.approx(0.5, abs=0.05)
    assert result.p_value_overall < 0.001
    assert flags(result) == {"shared_lines"}


@pytest.mark.parametrize("method", METHODS)
def test_a_series_is_coherent_with_itself(pair, method):
    result = coherence(pair[0], -2 * pair[0], method=method)
    np.testing.assert_allclose(result.coherence, 1)
    np.testing.assert_allclose(result.coherence_lower, 1)
    np.testing.assert_allclose(result.gain, 2)
    assert result.p_value_overall < 1e-10


@pytest.mark.parametrize("window", ["rectangular", "hann", "hamming", "quadratic"])
def test_a_negative_spectrum_is_not_passed_off(rng, window):
    x, y = rng.standard_normal((2, 1000)) + 30 * np.cos(np.arange(1000) + np.array([[0], [1]]))
    with pytest.warns(DataWarning, match="negative spectrum"):
        result = coherence(hourly(x), hourly(y), method="lag_window", window=window)
    invalid = result.coherence.isnull()
    assert invalid.any()
    assert result.coherence.max() <= 1
    assert "negative_spectrum" in flags(result)
    for name in ("p_value", "gain", "phase", "coherence_lower", "coherence_upper"):
        assert (result[name].isnull() == invalid).all()


@pytest.mark.parametrize("method", ["lag_window", "multitaper"])
def test_leakage_is_reported(rng, method):
    x, y = map(hourly, red(rng, (2, 1000), [1, 1]))
    with pytest.warns(DataWarning, match="Leakage"):
        assert flags(coherence(x, y, method=method)) == {"leakage"}
    assert not flags(coherence(x, y))


def test_low_passed_series_are_tested_only_in_their_pass_band(rng):
    low = signal.sosfiltfilt(
        signal.butter(8, 0.1, output="sos"), rng.standard_normal((2, 20, 1200))
    )
    x, y = map(hourly, low[..., 100:-100])
    with pytest.warns(DataWarning, match="almost no power"):
        apart, joined = coherence(x, y), coherence(x[0], x[0] + 0.5 * y[0])
    assert apart.coherence.sel(frequency=slice(0.2, None)).isnull().all()
    rates = (apart.p_value.sel(frequency=slice(0.05)) < 0.05).mean("frequency")
    assert rates.mean() < 0.05 + 3 * rates.std() / np.sqrt(20)
    assert joined.coherence.sel(frequency=slice(0.05)).mean() == pytest.approx(0.8, abs=0.1)


def test_shared_storms_are_allowed_for_or_reported(rng):
    x, y = map(hourly, rng.standard_normal((2, 40, 1000)) * np.exp(np.sin(np.arange(1000) / 50)))
    rates = (coherence(x, y).p_value < 0.05).mean("frequency")
    assert 0.02 < rates.mean() < 0.05 + 3 * rates.std() / np.sqrt(40)
    for method in ("lag_window", "multitaper"):
        with pytest.warns(DataWarning, match="share storms"):
            assert flags(coherence(x[0], y[0], method=method)) == {"shared_storms"}


def test_a_lag_beyond_the_search_is_reported(rng):
    with pytest.warns(DataWarning, match="larger max_lag"):
        assert flags(coherence(*lagged(rng, (2000,), [300]), max_lag=40)) == {"distant_lag"}


@pytest.mark.parametrize("method", METHODS)
def test_gaps_are_left_out(rng, method):
    x = red(rng, (4000,))
    y = 2 * np.roll(x, 1) + red(rng, (4000,))
    x[:100] = x[1000:1300] = y[2000:2050] = y[3000] = np.nan
    with pytest.warns(DataWarning, match="Left out 451 of 4,000"):
        result = coherence(hourly(x), hourly(y), method=method)
    assert result.n_samples == 3549
    assert result.coherence.mean() == pytest.approx(0.8, abs=0.03)
    assert result.gain.mean() == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("method", ["auto", "multitaper"])
def test_batches_dask_and_netcdf(rng, no_compute, tmp_path, method):
    x, y = lagged(rng, (4, 300), [3])
    y[1], y[2, 20:] = 1.0, np.nan
    with pytest.warns(DataWarning, match="2 of 4 records"):
        result = coherence(x, y, method=method)
    assert result.coherence[1:3].isnull().all()
    assert list(result.method_used.values[1:3]) == ["", ""]
    xr.testing.assert_identical(result.isel(record=3), coherence(x[3], y[3], method=method))
    with no_compute():
        lazy = coherence(x.chunk(record=3, time=100), y, method=method)
    xr.testing.assert_identical(lazy.compute(), result)
    lazy.to_netcdf(tmp_path / "coherence.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "coherence.nc"), result)


@quietly
def test_one_series_is_broadcast_and_times_are_shared(rng):
    x, y = lagged(rng, (3, 500), [3])
    wind, sea = x[0, 50:].assign_attrs(units="m s-1"), y.assign_attrs(units="Pa")
    result = coherence(wind, sea.rename(record="depth"))
    assert (result.n_samples == 450).all()
    assert list(result.p_value_overall < 1e-6) == [True, False, False]
    assert result.gain.units == "(Pa)/(m s-1)"


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda x: x + 0j, {}, "complex"),
        (lambda x: x.values, {}, "ndarray"),
        (lambda x: 0 * x + 3, {}, "constant"),
        (lambda x: 0 * x + 3, {"missing": "raise"}, "constant"),
        (lambda x: 0 * x + np.arange(600), {"detrend": "linear"}, "trend"),
        (lambda x: x[:20], {}, "too short.*32 times"),
        (lambda x: x[:20], {"method": "multitaper"}, "too short"),
        (lambda x: x, {"max_lag": 151}, "max_lag=150 or less"),
        (lambda x: x, {"max_lag": 2.5}, "whole number"),
        (lambda x: x, {"window": "tukey"}, "window must be .*'parzen'"),
        (lambda x: x, {"method": "welch"}, "method must be .*'shift'"),
        (lambda x: x, {"K": 8}, "no tapers"),
        (lambda x: x, {"frequency_step": "auto"}, "no tapers"),
        (lambda x: x, {"method": "multitaper", "max_lag": 9}, "no lag window"),
        (lambda x: x, {"alpha": 5}, "alpha"),
        (lambda x: x, {"endpoints": "yes"}, "endpoints must be"),
        (lambda x: x, {"tides": "Z9"}, "tides must be"),
        (lambda x: x.where(x < 2), {"missing": "raise"}, "NaN"),
        (lambda x: x.where(x.time < x.time[50]), {}, "NaN"),
        (lambda x: x * np.nan, {}, "NaN"),
    ],
)
def test_bad_input(pair, change, options, cause):
    with pytest.raises(InputError, match=cause):
        coherence(pair[0], change(pair[1]), **options)


def test_a_dataset_or_a_tree_of_one_variable_is_a_series():
    ds = xprop.simulate.mooring(400, 1).isel(depth=0)
    expected = xprop.coherence(ds.u, ds.v)
    xr.testing.assert_identical(ds[["u"]].propriety.coherence(ds[["v"]]), expected)
    tree = xr.DataTree.from_dict({"a": ds[["u"]]}).propriety.coherence(ds.v)
    xr.testing.assert_identical(tree["a"].to_dataset(), expected)
    with pytest.raises(xprop.InputError, match=r"\['u', 'v'\]. Select one"):
        ds.propriety.coherence(ds.v)


@quietly
@pytest.mark.parametrize(
    ("periods", "size", "gaps"), [((12.42, 12, 12.66, 23.93), 10, 0), ((17.3, 9.9), 100, 0.1)]
)
def test_shared_lines_spread_no_coherence(rng, periods, size, gaps):
    shape = (2, 20, 2000)
    x, y = with_gaps(rng, red(rng, shape) + size * tides(rng, shape, periods), gaps, 20)
    holds_its_level(coherence(hourly(x), hourly(y), band=(0.13, 0.5)))


@pytest.mark.parametrize("method", ["auto", "multitaper"])
def test_removed_tides_are_not_coherent(rng, method):
    result = coherence(*hard_pair("tidal", rng, (20, 1500)), method=method, tides="auto")
    assert result.tide_removed.sel(constituent=["M2", "S2", "K1"]).all()
    assert not result.tide_removed.sel(constituent="M6").all()
    holds_its_level(result)
    assert "Tides removed: M2" in xprop.summary(result)


def test_tides_are_removed_cleanly_from_a_steep_spectrum(rng):
    holds_its_level(coherence(*hard_pair("steep", rng, (20, 1000)), tides="M2 S2 K1 O1"))


@pytest.mark.parametrize("size", [0, 20])
def test_a_tide_that_leaks_through_the_lag_window_is_reported(rng, size):
    pair = red(rng, (2, 10, 2000)) + size * tides(rng, (2, 10, 2000))
    with pytest.warns(DataWarning, match="Leakage.* 10 of 10") if size else nullcontext():
        coherence(*map(hourly, pair), method="lag_window", band=(0.125, 0.5))


@pytest.mark.parametrize("method", ["auto", "lag_window", "multitaper"])
@pytest.mark.parametrize(("size", "lag"), [(12, 0), (1e4, 3)])
def test_a_shared_spike_is_reported_and_robust_leaves_it_out(rng, method, size, lag):
    x, y = red(rng, (2, 10, 1000))
    x[:, 300] += size
    y[:, 300 + lag] -= size
    with pytest.warns(DataWarning, match="10 of 10 records"):
        plain = coherence(hourly(x), hourly(y), method=method)
    found = [flags(plain.isel(record=i)) for i in range(10)]
    assert all("shared_storms" in own and "distant_lag" not in own for own in found)
    holds_its_level(coherence(hourly(x), hourly(y), method=method, robust=True))


@pytest.mark.parametrize("method", ["lag_window", "multitaper"])
@pytest.mark.parametrize("kind", ["steep", "stormy"])
def test_robust_mends_the_plain_methods(rng, kind, method):
    pair = hard_pair(kind, rng, (20, 1000))
    with pytest.warns(DataWarning, match="20 of 20 records"):
        coherence(*pair, method=method)
    holds_its_level(coherence(*pair, method=method, robust=True))


@pytest.mark.parametrize("method", ["auto", "multitaper"])
def test_robust_keeps_the_coherence_of_a_stormy_input(rng, method):
    x = red(rng, (4000,)) * np.exp(np.sin(np.arange(4000) * np.pi / 200))
    result = coherence(hourly(x), hourly(x + red(rng, (4000,))), method=method, robust=True)
    power = np.i0(2)  # the mean of exp(2 sin t)
    assert result.coherence.mean() == pytest.approx(power / (power + 1), abs=0.03)


@quietly
@pytest.mark.parametrize(
    ("method", "shares", "length", "lag"),
    [
        ("auto", (0, 0.2), 1, 0),
        ("auto", (0.1, 0.1), 1, 30),
        ("auto", (0.2, 0.1), 4, 1),
        ("lag_window", (0.2, 0), 1, 1),
        ("multitaper", (0, 0.1), 1, 1),
    ],
)
def test_scattered_gaps_bias_nothing(rng, method, shares, length, lag):
    x, noise = red(rng, (2, 6, 4000), [0.95])
    pair = x[:, 100:], np.roll(x, lag, -1)[:, 100:] + 0.5 * noise[:, 100:]
    gappy = (hourly(with_gaps(rng, *both, length)) for both in zip(pair, shares, strict=True))
    # With few degrees of freedom, any estimate has a bias of the order of their inverse.
    result = coherence(*gappy, method=method, K=58 if method == "multitaper" else None)
    assert result.coherence.mean() == pytest.approx(0.8, abs=0.02)
    assert result.gain.mean() == pytest.approx(1, abs=0.03)
    assert 0.9 < coverage(result, 0.8) < 0.99
    assert ((result.p_value < 0.05) == (result.coherence > result.threshold)).all()


@quietly
@pytest.mark.parametrize("method", ["auto", "multitaper"])
def test_scattered_gaps_keep_the_level(rng, method):
    holds_its_level(coherence(*hard_pair("scattered", rng, (20, 1000)), method=method))


@quietly
def test_gaps_in_common_do_not_carry_coherence_out_of_its_band(rng):
    x, y = shared_band(rng, (10, 4000), (0.05, 0.25))
    observed = rng.random(x.shape) > 0.2
    holds_its_level(coherence(x.where(observed), y.where(observed), band=(0.3, 0.5)))


@quietly
def test_a_series_observed_at_every_other_time_is_not_interpolated(rng):
    x, noise = red(rng, (2, 4001))
    y = np.where(np.arange(4001) % 2, np.roll(x, 2) + 0.5 * noise, np.nan)
    result = coherence(hourly(x), hourly(y))
    assert result.coherence.sel(frequency=slice(0.25, None)).isnull().all()
    assert result.coherence.mean() == pytest.approx(0.8, abs=0.03)
    assert rms(np.sin(result.phase + 4 * np.pi * result.frequency)) < 0.1


def test_quality_flags_are_obeyed_on_request(pair):
    x, y = pair
    bad = np.arange(600) == 100
    flag = x.copy(data=np.where(bad, 4, 1)).assign_attrs(
        flag_values=[1, 4], flag_meanings="good_data bad_data"
    )
    ds = xr.Dataset({"wind": x.assign_attrs(ancillary_variables="state"), "state": flag})
    with pytest.warns(DataWarning):
        xr.testing.assert_equal(coherence(ds, y), coherence(x.where(~bad), y))
    xr.testing.assert_equal(coherence(ds, y, qc=False), coherence(x, y))


def test_a_filter_for_each_frequency_follows_a_delay_that_changes(rng):
    pair = two_delays(rng, (4000,))
    for band, delay in (((0.03, 0.18), 30), ((0.32, 0.47), -20)):
        result = coherence(*pair, method="preflatten_ii", max_lag=40, band=band)
        assert result.coherence.mean() == pytest.approx(0.8, abs=0.06)
        assert rms(np.sin(result.phase + 2 * np.pi * result.frequency * delay)) < 0.1
    assert coherence(*pair, method="shift", max_lag=40).coherence.mean() < 0.5


@pytest.mark.parametrize(("method", "n"), [("auto", 300), ("lag_window", 301), ("multitaper", 301)])
def test_estimates_at_zero_and_nyquist(rng, method, n):
    """y = x(t − 1) + noise has the coherence 0.8, and the phases 0 and π."""
    pair = lagged(rng, (40, n), [1])
    result = coherence(*pair, method=method, endpoints=True, band=(0.2, 0.3))
    inner = coherence(*pair, method=method, band=(0.2, 0.3))
    xr.testing.assert_equal(result.isel(frequency=slice(1, -1)), inner)
    ends = result.isel(frequency=[0, -1])
    np.testing.assert_allclose(ends.frequency, [0, 0.5])
    np.testing.assert_allclose(np.cos(ends.phase), [[1, -1]] * 40)
    assert ends.coherence.mean() == pytest.approx(0.8, abs=0.04)
    assert coverage(ends, 0.8) > 0.95 - 3 * np.sqrt(0.0475 / 80)


@pytest.mark.parametrize("minutes", [5, 30, -20, 200])
def test_offset_clocks_leave_the_phase_alone(rng, minutes):
    """One flow, with no power above the hourly Nyquist frequency, seen by two instruments."""
    spectrum = np.fft.rfft(rng.standard_normal(2000))
    later = np.exp(2j * np.pi * np.fft.rfftfreq(2000) * minutes / 60)
    x, y = (hourly(np.fft.irfft(spectrum * turn)[:1000]) for turn in (1, later))
    y = (y + 0.1 * rng.standard_normal(1000)).assign_coords(
        time=y.time + np.timedelta64(minutes, "m")
    )
    with pytest.warns(DataWarning, match="allows for that offset"):
        result = coherence(x, y, band=(0, 0.45))
    assert rms(result.phase) < 0.03


def test_the_third_preflattening_says_where_it_fails(rng):
    with pytest.warns(DataWarning, match="coherence above 1"):
        result = coherence(*two_delays(rng, (2000,)), method="preflatten_iii", max_lag=40)
    assert result.coherence.isnull().any()


@quietly
@pytest.mark.parametrize("options", [{}, {"robust": True, "tides": "M2", "endpoints": True}])
def test_fewer_frequencies_hold_the_same_values(rng, options):
    x, y = (series + 5 * tides(rng, (1000,)) for series in lagged(rng, (1000,), [2]))
    y[500] = np.nan if options else 0
    full, coarse, odd = (
        coherence(x, y, method="multitaper", frequency_step=step, **options)
        for step in (None, 0.005, 1 / 333)
    )
    assert coarse.sizes["frequency"] < 101
    shared = full.sel(frequency=coarse.frequency, method="nearest")
    for name in ("frequency", "coherence", "gain", "p_value"):
        np.testing.assert_allclose(coarse[name].values, shared[name].values, rtol=1e-9)
    assert odd.coherence.median() == pytest.approx(full.coherence.median().item(), abs=0.02)
    assert odd.p_value_overall < 1e-10
