import re

import faults
import numpy as np
import oceans as o
import pytest
import xarray as xr
from scipy import stats

import xprop
from xprop import DataWarning, InputError, check_instruments
from xprop.kernels.status import Status

HOURS = np.arange(3000.0)
YEAR = np.arange(8760.0)  # tells K2 from S2, whose beat adds up to 10 minutes to a drift


@pytest.fixture
def rng():
    return np.random.default_rng(20)


def mooring(z):
    return o.label(z.T)


def checked(z, **options):
    return o.quietly(check_instruments, z, **options)


def said(result):
    return " ".join(xprop.summary(result).split())


def has(result, flag):
    return (result.status.values & flag.value > 0).tolist()


@pytest.fixture
def faulty(rng):
    """A sound depth, one on deck, a filtered one, one with a lost row, and an empty one."""
    hours = HOURS + np.outer(np.arange(5) == 3, HOURS >= 1420)
    z = faults.sea(rng, 5, HOURS.size) + faults.tide(rng, hours, 0.2)
    z[1, :5], z[1, -30:] = 1.5 + 0.01 * o.white(rng, 5), 1.5j + 0.01 * o.white(rng, 30)
    z[2] = faults.FILTERS["linear, from 2 h"](z[2:3])
    z[4] = np.nan
    return mooring(z)


def test_each_fault_is_found_at_its_own_depth(faulty):
    before = faulty.copy(deep=True)
    with pytest.warns(DataWarning, match="out of place.*faulty clock.*stop band"):
        found = check_instruments(faulty)
    xr.testing.assert_identical(faulty, before)
    flags = [0, Status.OUT_OF_PLACE, Status.STOP_BAND, Status.DOUBTFUL_CLOCK]
    assert found.status.values[:4].tolist() == flags
    assert has(found, Status.TOO_SHORT)[4]
    assert (found.first_time[:4].values == faulty.time[[0, 5, 0, 0]].values).all()
    assert (found.last_time[:4].values == faulty.time[[-1, -31, -1, -1]].values).all()
    assert found.first_time[4].isnull()
    np.testing.assert_allclose(found.frequency_limit, [12, 12, 6, 12, np.nan], rtol=0.03)
    # After a lost row the tide comes an hour early: half an hour each side of the mean.
    timing = found.timing[3].values
    assert timing[:7].mean() - timing[-7:].mean() == pytest.approx(60, abs=6)
    assert found.timing_error[3] == pytest.approx(30, abs=4)
    text = said(found)
    assert "the first 5 h at 20 m" in text
    assert "min earlier near 2000-0" in text
    assert "above 6 cpd" in text


@pytest.mark.parametrize(
    ("delay", "words"),
    [
        (YEAR / YEAR.size, r"drifts about (5\d|6\d) min later over the record"),
        (
            (YEAR > 880) * (YEAR < 5120),
            r"min later near 2000-02-0\d and jumps about \d+ min earlier",
        ),
    ],
)
def test_the_summary_tells_how_the_clock_went_wrong(rng, delay, words):
    z = faults.sea(rng, 1, YEAR.size) + faults.tide(rng, (YEAR - delay)[None], 0.5)
    assert re.search(words, said(checked(mooring(z))))


def test_sound_clocks_under_an_internal_tide_and_lost_rows(rng):
    count, hours = 100, np.tile(HOURS, (100, 1))
    change = 0.3 * faults.slow_change(rng, count, HOURS.size, 20)
    sea = faults.sea(rng, count, HOURS.size)
    sound = checked(mooring(sea + faults.tide(rng, hours, 0.3, change))).timing_p_value
    assert (sound < 0.01).sum() <= stats.binom.isf(1e-3, count, 0.01) < sound.count()
    lost = hours[:20] + (hours[:20] > rng.uniform(300, 2700, (20, 1)))
    assert (
        checked(mooring(sea[:20] + faults.tide(rng, lost, 0.2))).timing_p_value < 0.01
    ).sum() > 17


def test_a_lost_row_in_six_weeks(rng):
    hours = HOURS[:1000] + (HOURS[:1000] > rng.uniform(100, 900, (40, 1)))
    found = checked(mooring(faults.sea(rng, 40, 1000) + faults.tide(rng, hours, 0.3)))
    assert found.timing_p_value.notnull().all()
    assert (found.timing_p_value < 0.01).sum() >= stats.binom.ppf(0.01, 40, 0.9)


def test_no_tide_or_a_short_record_gives_no_timing(rng):
    z = faults.sea(rng, 2, HOURS.size)
    tidal = mooring(z + faults.tide(rng, HOURS[None], 0.3))
    for data in mooring(z), tidal[:600], tidal[::24], tidal.drop_vars("time"):
        found = check_instruments(data, "time")
        assert found.timing_p_value.isnull().all()
        assert found.timing.isnull().all()
        assert "Clock: Not tested" in said(found)


def test_a_depth_that_is_sampled_more_slowly_is_no_interpolation(rng):
    hours = HOURS + np.outer([0, 1], HOURS >= 1500)
    z = faults.sea(rng, 2, HOURS.size) + faults.tide(rng, hours, 0.3)
    z[1, ::2] = np.nan
    found = checked(mooring(z))
    assert has(found, Status.STOP_BAND) == [False] * 2
    assert has(found, Status.DOUBTFUL_CLOCK) == [False, True]


def test_the_spectrum_and_its_floor(rng):
    z = faults.sea(rng, 1, 8000) + 0.03 * o.white(rng, 1, 8000)
    found = check_instruments(mooring(z)).squeeze()
    # White noise has its variance spread over the 12 cpd, and the sea adds a little.
    assert found.spectrum.sel(frequency=slice(8, 12)).mean() == pytest.approx(9e-4 / 12, rel=0.15)
    assert 0.5 < found.noise_frequency < 4


@pytest.mark.parametrize("name", faults.FILTERS)
def test_filters_are_found_and_every_test_warns(rng, name):
    z = mooring(faults.FILTERS[name](faults.sea(rng, 2, 4400))[:, 200:-200])
    hours = 48 if name == "Godin" else int(name.split()[-2])
    cutoff = 24 / hours if name.startswith(("Butter", "Lanczos", "Godin")) else 12 / hours
    assert (abs(np.log(checked(z).frequency_limit / cutoff)) < np.log(1.6)).all()
    with pytest.warns(DataWarning, match="stop band"):
        assert has(z.propriety.test(frequency_step="auto"), Status.STOP_BAND)
    assert not has(o.quietly(z.propriety.test, band=(0, cutoff)), Status.STOP_BAND)


@pytest.mark.parametrize(
    ("name", "step"),
    [("linear, from 2 h", 1), ("Lanczos, 40 h", 1), ("Lanczos, 40 h", 6), ("Godin", 1)]
    + [(f"running mean, {hours} h", 1) for hours in (5, 7, 25)],
)
def test_a_month_that_was_filtered_and_then_rounded(rng, name, step):
    z = faults.FILTERS[name](faults.sea(rng, 20, 1120))[:, 200:-200].round(3)
    assert sum(has(checked(mooring(z)[::step]), Status.STOP_BAND)) >= 18


@pytest.mark.parametrize("decimals", [3, 15])
def test_a_narrow_band_pass_has_both_of_its_limits(rng, decimals):
    found = checked(
        mooring(faults.BAND_PASS(faults.sea(rng, 5, 3000))[:, 400:-400].round(decimals))
    )
    np.testing.assert_allclose(found.lowest_frequency, 24 / 14, rtol=0.15)
    np.testing.assert_allclose(found.frequency_limit, 24 / 11, rtol=0.15)


def test_a_high_pass_inside_the_first_bandwidth_is_flagged(rng):
    z = mooring(faults.SLOW_HIGH_PASS(faults.sea(rng, 6, 3200))[:, 400:-400])
    assert has(o.quietly(z.propriety.test), Status.HIGH_PASS)
    assert not has(o.quietly(z.propriety.test, band=(0.3, 12)), Status.HIGH_PASS)


@pytest.mark.parametrize("n", [240, 720, 8000])
def test_strong_tides_steep_spectra_and_real_series_are_no_faults(rng, n):
    z = faults.sea(rng, 30, n)
    z[:10] += faults.tide(rng, np.tile(np.arange(n), (10, 1)), 1.5)
    z[10:20] = 1e-5 * o.steep(rng, 10, n, 1, slope=4)[..., 0]
    z[15:20] += faults.tide(rng, np.tile(np.arange(n), (5, 1)), 0.5)
    z[20:] = z[20:].real
    z[::2] = z[::2].round(3)
    assert not any(has(checked(mooring(z)), Status.STOP_BAND | Status.OUT_OF_PLACE))


@pytest.mark.parametrize("hours", [12, 72])
def test_a_storm_at_either_end_is_in_place(rng, hours):
    storm = np.exp(-HOURS / hours) * np.exp(-0.4j * HOURS * rng.integers(2, size=(20, 1)))
    z = faults.sea(rng, 20, HOURS.size) + storm - storm[:, ::-1]
    assert not checked(mooring(z)).n_out_of_place.any()


def descending(rng, pressure):
    ds = mooring(faults.sea(rng, 2, pressure.size)).to_dataset(name="z")
    tide = 0.3 * np.sin(np.arange(pressure.size) / 2)
    return ds.assign(pressure=("time", pressure + tide, {"units": "dbar"}))


@pytest.mark.parametrize("air", [0.2, 10.1])
@pytest.mark.parametrize("way", ["in memory", "lazy", "read first", "averaged", "backwards"])
def test_the_descent_and_the_recovery_are_known_by_the_pressure(rng, air, way, no_compute):
    ds = descending(rng, np.r_[[air] * 100, 60, 110, [140.0] * 494, 70, [air] * 3])
    data = {
        "lazy": ds.chunk(time=200),
        "read first": xprop.currents(ds),
        "averaged": xprop.currents(ds, resample="2h"),
        "backwards": ds.isel(time=slice(None, None, -1)),
    }.get(way, ds)
    with no_compute():
        found, test = checked(data), o.quietly(xprop.propriety_test, data)
    assert (found.n_out_of_place == ([51, 2] if way == "averaged" else [102, 4])).all()
    assert has(test, Status.OUT_OF_PLACE)
    cut = o.quietly(xprop.currents, data).sel(time=slice(ds.time[102], ds.time[-6]))
    assert not has(o.quietly(xprop.propriety_test, cut), Status.OUT_OF_PLACE)


def test_a_knock_down_is_in_place_and_a_move_is_refused(rng):
    blow = 100 * np.exp(-((np.arange(600) / 30) ** 2))
    for pressure in 140 + blow, 240 - blow[::-1] - np.roll(blow[::-1], 250):
        assert not check_instruments(descending(rng, pressure)).n_out_of_place.any()
    with pytest.raises(InputError, match="jumps from"):
        check_instruments(descending(rng, np.r_[[0.2] * 9, [140.0] * 300, [200.0] * 300]))


ANALYSES = {
    "test": xprop.propriety_test,
    "scan": xprop.scan,
    "calibrate": xprop.calibrate,
    "rotary": xprop.rotary_spectra,
    "matrix": xprop.spectral_matrix,
    "ellipses": xprop.variance_ellipses,
    "compare": lambda z: xprop.compare_ellipses(z, z.conj()),
    "coherence": lambda z: xprop.coherence(z.real[:, 0], z.imag[:, 1]),
    "canonical": lambda z: xprop.canonical_coherence(z[:, :1], z[:, 1:]),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_every_analysis_warns_and_sets_its_status(rng, name):
    z = faults.sea(rng, 2, 1100)
    filtered, on_deck = faults.FILTERS["cubic, from 3 h"](z), z + (np.arange(1100) < 4) * (1 + 1j)
    for data, flag, words in (
        (filtered, Status.STOP_BAND, "filter"),
        (on_deck, Status.OUT_OF_PLACE, "on deck"),
    ):
        with pytest.warns(DataWarning, match=words):
            assert np.all(has(ANALYSES[name](mooring(data)), flag))


def test_a_high_pass_is_flagged_below_its_cutoff_only(rng):
    z = mooring(faults.HIGH_PASS(faults.sea(rng, 2, 3000))[:, 200:-200])
    found = checked(z)
    np.testing.assert_allclose(found.lowest_frequency, 24 / 40, rtol=0.25)
    assert "falls away below" in said(found)
    with pytest.warns(DataWarning, match="high-pass"):
        assert has(z.propriety.test(), Status.HIGH_PASS)
    assert not has(o.quietly(z.propriety.test, band=(0.6, 12)), Status.HIGH_PASS)


def test_bands_below_the_limit_are_not_flagged(rng):
    z = mooring(faults.FILTERS["cubic, from 3 h"](faults.sea(rng, 2, 1100)))
    assert not xprop.variance_ellipses(z, bands={"slow": (0.2, 3)}).status.any()


def test_windows_and_modes_have_only_the_ends_of_their_record(rng):
    z = faults.sea(rng, 3, 1200)
    z[:, :3] += 1
    z[:, 400:403] += 1
    cut = o.quietly(xprop.windows, mooring(z), 400, 400)
    flagged = has(o.quietly(xprop.propriety_test, cut), Status.OUT_OF_PLACE)
    assert flagged == [True, False, False]
    assert not has(o.quietly(xprop.propriety_test, cut[1]), Status.OUT_OF_PLACE)
    with pytest.warns(DataWarning, match="on deck"):
        modes = xprop.leading_modes(mooring(z), 2)
    assert has(o.quietly(xprop.propriety_test, modes), Status.OUT_OF_PLACE)


def test_batches_dask_and_trees_agree(faulty, no_compute):
    eager = checked(faulty)
    batch = xr.concat([faulty, faulty], "mooring")
    with no_compute():
        lazy = check_instruments(batch.chunk(mooring=1, time=1000))
    xr.testing.assert_identical(lazy.compute().isel(mooring=1), eager)
    assert "(0, 40) and (1, 40) jumps" in said(lazy)
    tree = xr.DataTree.from_dict({"a": faulty.to_dataset(name="z")})
    xr.testing.assert_identical(
        o.quietly(tree.propriety.check_instruments)["a"].to_dataset(), eager
    )


@pytest.mark.parametrize("clock", ["dates", "noleap", "elapsed", "numbers"])
def test_a_stored_result_reads_and_draws_the_same(faulty, clock, tmp_path):
    plt = pytest.importorskip("matplotlib.pyplot")
    time = {
        "dates": faulty.time,
        "noleap": xr.date_range("2000", periods=HOURS.size, freq="h", calendar="noleap"),
        "elapsed": HOURS.astype("m8[h]").astype("m8[ns]"),
        "numbers": HOURS,
    }[clock]
    found = checked(faulty.assign_coords(time=time))
    found.to_netcdf(tmp_path / "checks.nc")
    stored = xr.load_dataset(tmp_path / "checks.nc", decode_timedelta=clock == "elapsed")
    xr.testing.assert_equal(stored, found)
    assert said(stored) == said(found)
    figure, axes = stored.propriety.plot()
    assert len(axes[0].lines) == 4
    assert len(axes[0].patches) == 1
    plt.close(figure)


@pytest.mark.parametrize("alpha", [0, [0.01, 0.05], "low"])
def test_bad_levels_are_refused(faulty, alpha):
    with pytest.raises(InputError, match="alpha"):
        check_instruments(faulty, alpha=alpha)


def test_bravo_has_two_doubtful_clocks(real_data):
    found = checked(xr.load_dataset(real_data / "bravo94_rcm.nc"))
    assert found.depth[has(found, Status.DOUBTFUL_CLOCK)].values.tolist() == [1260, 2510]
    assert not any(has(found, Status.STOP_BAND | Status.OUT_OF_PLACE))


def test_the_tilt_meter_has_the_tide_of_its_time_on_the_bottom(real_data):
    z = o.quietly(xprop.open_currents, real_data / "2006052_Halfway_TCM_Current.csv.gz")
    found = checked(z)

    def major_axis(z):
        hours = (z.time - z.time[0]).values / np.timedelta64(1, "h")
        turn = np.exp(2j * np.pi * o.TIDES["M2"] * hours)
        z = z.values - z.values.mean()
        return np.angle(np.mean(z * turn) * np.mean(z / turn), True) / 2

    by_hand = major_axis(z[90:-180])  # three hours and six
    assert abs(major_axis(z.sel(time=slice(found.first_time, found.last_time))) - by_hand) < 3
    assert abs(major_axis(z) - by_hand) > 10
