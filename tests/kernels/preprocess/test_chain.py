"""Gaps, storms, tides and the overall verdict. `benchmarks/false_alarms.py` has long runs."""

import numpy as np
import oceans as o
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import signal

import xprop
from xprop import DataWarning, InputError

DROPPED, INTERPOLATED, SKIPPED, INTERMITTENT, TOO_SHORT, SINGULAR = 2 ** np.arange(6)
LINES = list(o.TIDES.values())


def run(z, K=12, **options):
    return o.quietly(o.label(z).propriety.test, K=K, frequency_units="cph", **options)


def assert_level(rate, trials):
    assert abs(rate - 0.05) < 3 * o.binomial_error(0.05, trials)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_padding_changes_nothing_at_the_frequencies_that_both_have(rng):
    z = o.red(rng, 300, 2, memory=0.5)
    wide = np.full((1200, 3), np.nan, complex)
    wide[300:600, ::2] = z
    with pytest.warns(DataWarning, match=r"1 empty.*900 of 1,200 times") as caught:
        padded = o.label(wide).propriety.test(frequency_units="cph")
    alone = run(z)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert_allclose(padded.M.sel(frequency=alone.frequency, method="nearest"), alone.M)
    for name in ("critical_value", "bandwidth", "n_channels", "n_samples"):
        assert_allclose(padded[name], alone[name])
    assert padded.channel_used.values.tolist() == [True, False, True]
    assert padded.status == DROPPED | SKIPPED
    assert padded.canonical_coherency.sel(mode=3).isnull().all()
    unsupported = padded.sel(frequency=slice(13 / 602))
    assert unsupported.q_value.size > 0
    assert unsupported.q_value.isnull().all()
    assert not unsupported.reject.any()


def test_the_rule_for_channels_and_gaps(rng):
    z = o.white(rng, 400, 5)
    z[:, 0] = 3 + 1j  # constant
    z[:130, 1] = z[-120:, 2] = np.nan  # together they leave under half
    z[200:202, 3] = z[220:223, 4] = np.nan  # one short gap, one long
    with pytest.warns(DataWarning, match=r"Left out 2 .*Interpolated 2 .*123 of 400"):
        result = o.label(z).propriety.test()
    assert result.channel_used.values.tolist() == [False, False, True, True, True]
    assert result.status == DROPPED | INTERPOLATED | SKIPPED


def test_a_coarser_record_is_not_tested_above_its_own_nyquist_frequency(rng):
    z = o.white(rng, 600, 2)
    z[1::2] = np.nan
    tested = run(z).M.dropna("frequency").frequency
    assert 0.23 < tested.max() < 0.25


@pytest.mark.parametrize(
    ("kept", "fill", "missing", "message", "flag"),
    [
        (0, np.nan, "auto", "no usable data", TOO_SHORT),
        (20, np.nan, "auto", "too short", TOO_SHORT),
        (0, 1j, "auto", "constant", SINGULAR),
        (299, np.nan, "raise", "missing='auto'", TOO_SHORT),
    ],
)
def test_nothing_usable_is_an_error_alone_and_a_flag_in_a_batch(
    rng, kept, fill, missing, message, flag
):
    z = o.white(rng, 2, 300, 2)
    z[0, kept:] = fill
    with pytest.raises(InputError, match=message):
        o.label(z[0]).propriety.test(missing=missing)
    result = run(z, missing=missing)
    assert result.status[0] & flag
    assert result.M[0].isnull().all()
    assert result.M[1].notnull().all()


def test_records_with_different_gaps_are_each_tested_as_if_alone(rng):
    z = o.with_tides(rng, o.red(rng, 3, 800, 3), names=["M2"])
    z = o.with_scattered_gaps(rng, o.with_long_gaps(rng, z, 0.2), 0.02, each_depth=True)
    z[1, :, 0] = np.nan
    together = run(z, robust=True, tides="auto")
    for i in range(3):
        xr.testing.assert_allclose(together.isel(record=i), run(z[i], robust=True, tides="auto"))


@pytest.mark.parametrize("options", [{}, {"robust": True}, {"robust": True, "tides": "auto"}])
def test_remedies_ignore_rotation_and_units(rng, options):
    z = o.with_tides(rng, o.stormy(rng, 900, 2))
    z = o.with_scattered_gaps(rng, o.with_long_gaps(rng, z, 0.1), 0.05)
    expected = run(z, **options).M
    for factor in (np.exp(0.7j), 1e-9, 1e9):
        assert_allclose(run(z * factor, **options).M, expected, rtol=1e-6)


FAULTS = {
    "f^-4": (lambda rng, *s: o.steep(rng, *s, slope=4), {"robust": True}),
    "f^-6": (lambda rng, *s: o.steep(rng, *s, slope=6), {"robust": True}),
    "storms": (o.stormy, {"robust": True}),
    "long gaps": (lambda rng, *s: o.with_long_gaps(rng, o.red(rng, *s), 0.3), {}),
    "scattered": (lambda rng, *s: o.with_scattered_gaps(rng, o.red(rng, *s), 0.3), {}),
}


@pytest.mark.parametrize("p", [2, 6])
@pytest.mark.parametrize("fault", FAULTS)
def test_the_level_holds(rng, fault, p):
    make, options = FAULTS[fault]
    result = run(make(rng, 16, 2000, p), **options)
    assert_level(o.rate(result), o.independent_trials(result))


def test_a_season_in_the_slow_motions_is_evened_out(rng):
    z = o.seasonal(rng, 30, 2000, 2)
    assert o.rate(run(z, band=(0, 0.03))) > 0.3
    result = run(z, band=(0, 0.03), robust=True)
    assert_level(o.rate(result), o.independent_trials(result))


def test_short_gaps_do_not_spread_an_improper_band_over_the_spectrum(rng):
    z = o.white(rng, 10, 2000, 1) + 100 * np.cos(0.5 * np.arange(2000))[:, None]
    result = run(o.with_scattered_gaps(rng, z, 0.05), band=(0.3, 0.5))
    assert_level(o.rate(result), o.independent_trials(result))


@pytest.mark.parametrize(("p", "K"), [(2, 6), (3, 8)])
def test_robust_keeps_nine_tenths_of_the_power(rng, p, K):
    z = o.table_ii(rng, 100, p)
    plain, robust = (o.rate(run(z, K, band=(0.24, 0.42), robust=x)) for x in (False, True))
    assert robust > 0.9 * plain > 0.45


@pytest.mark.parametrize(
    ("p", "share", "taper"), [(2, 0, "sine"), (6, 0, "sine"), (6, 0.2, "sine"), (2, 0.2, "dpss")]
)
def test_the_level_holds_at_removed_tides(rng, p, share, taper):
    z = o.with_long_gaps(rng, o.with_tides(rng, o.red(rng, 60, 1600, p)), share)
    result = run(z, tides="auto", band=(0.035, 0.09), taper=taper)
    assert result.tide_removed.sel(constituent=list(o.TIDES)).mean() > 0.99
    assert_level(o.rate(result.sel(frequency=LINES, method="nearest")), 2 * 60)  # two clusters


def test_tides_removed_beforehand_still_need_naming(rng):
    z, time = o.red(rng, 50, 1600, 6), np.arange(1600)
    lines = np.exp(2j * np.pi * np.outer(time, [*LINES, *np.negative(LINES)]))
    z = z - lines @ np.linalg.pinv(lines) @ z
    at_m2 = {"band": (o.TIDES["M2"] - 3e-4, o.TIDES["M2"] + 3e-4)}
    assert o.rate(run(z, **at_m2)) > 0.5
    assert_level(o.rate(run(z, tides=list(o.TIDES), **at_m2)), 50)


def test_an_improper_band_under_a_tide_is_found(rng):
    m2 = o.TIDES["M2"]
    z = o.with_tides(rng, o.with_improper_band(rng, 20, 2000, 2, (m2 - 0.015, m2 + 0.015), 0.6))
    assert run(z, tides="auto").reject.sel(frequency=m2, method="nearest").mean() > 0.8


def test_auto_takes_the_lines_that_are_present_and_few_others(rng):
    z = o.with_tides(rng, o.red(rng, 40, 2000, 2), 1, ["M2", "S2"])
    removed = run(z, tides="auto", band=(0.2, 0.21)).tide_removed
    assert removed.sel(constituent=["M2", "S2"]).all()
    assert removed.drop_sel(constituent=["M2", "S2"]).sum("constituent").mean() < 1
    short = run(z[:, :200], tides="auto").sel(constituent=["M2", "S2"])  # they part after 354 hours
    assert (short.tide_group == 1).all()


def test_a_tide_by_name_or_by_frequency_changes_only_its_neighbourhood(rng):
    z = o.red(rng, 2000, 2)
    named, plain = run(o.with_tides(rng, z, names=["M2"]), tides="m2"), run(z)
    assert_allclose(run(z, tides=[o.TIDES["M2"]]).M, named.M, rtol=0.01)
    assert_allclose(
        named.M.sel(frequency=slice(0.15, 1)), plain.M.sel(frequency=slice(0.15, 1)), rtol=0.01
    )


VERDICTS = {
    "complete": lambda rng, z: z,
    "gaps": lambda rng, z: o.with_long_gaps(rng, z, 0.3),
    "padded": lambda rng, z: o.padded(z, 8),
}


@pytest.mark.parametrize("case", VERDICTS)
def test_one_verdict_holds_its_level(rng, case):
    result = run(VERDICTS[case](rng, o.red(rng, 300, 400, 2, memory=0.6)))
    limit = 0.05 + 3 * o.binomial_error(0.05, 300)
    assert (result.p_value_overall < 0.05).mean() < limit
    assert (result.q_value < 0.05).any("frequency").mean() < limit


def test_a_slight_drift_in_variance_is_no_verdict(rng):
    z = o.white(rng, 60, 4000, 6) * np.sqrt(np.linspace(0.75, 1.25, 4000))[:, None]
    assert (run(z, 24).p_value_overall < 0.05).mean() < 0.05 + 3 * o.binomial_error(0.05, 60)


@pytest.mark.parametrize(("band", "coherency"), [((0.2, 0.207), 0.9), ((0, 0.5), 0.06)])
def test_the_verdict_finds_a_narrow_band_and_weak_impropriety_everywhere(rng, band, coherency):
    result = run(o.with_improper_band(rng, 40, 2000, 2, band, coherency))
    assert (result.p_value_overall < 0.05).mean() > 0.85


@pytest.mark.parametrize(("count", "n"), [(200, 200), (30, 10_000)])
@pytest.mark.parametrize("memory", [0, 0.95])
def test_stationary_records_are_rarely_called_intermittent(rng, count, n, memory):
    result = run(o.red(rng, count, n, 6, memory=memory), band=(0.2, 0.22))
    assert (result.status & INTERMITTENT > 0).mean() < 0.05


@pytest.mark.parametrize("fault", ["storms", "f^-6"])
def test_a_record_that_needs_robust_is_noticed(rng, fault):
    z = o.label(FAULTS[fault][0](rng, 2000, 2))
    with pytest.warns(DataWarning, match="robust=True"):
        assert z.propriety.test().status == INTERMITTENT
    assert z.propriety.test(robust=True).status == 0


def test_the_whole_labrador_sea_record(real_data):
    ds = xr.load_dataset(real_data / "bravo94_rcm.nc")
    with pytest.warns(DataWarning, match=r"1,888 of 9,126 times.*robust=True"):
        result = ds.propriety.test(dim="time", K=12)
    assert (result.n_channels, result.n_samples, result.status) == (6, 7238, SKIPPED | INTERMITTENT)
    complete = ds.isel(time=slice(7238))
    assert complete.propriety.calibrate(K=24).false_alarm_rate > 0.2
    assert complete.propriety.calibrate(K=24, robust=True).false_alarm_rate < 0.075


@pytest.mark.parametrize(
    "name", ["cur0n165e_dy.cdf", "IMOS_NRSROT-ADCP-1808_FV01.nc", "41008_adcp2.nc", "py9991wh.nc"]
)
def test_real_records_with_gaps(real_data, name):
    z = o.quietly(xprop.open_currents, real_data / name)
    for data in (z, o.quietly(z.propriety.leading_modes, 2)):
        result = o.quietly(data.propriety.test, tides="auto", robust=True)
        assert 0 <= result.p_value_overall <= 1
        assert result.M.notnull().mean() > 0.8


@pytest.mark.parametrize(
    "taps",
    [
        np.convolve(np.convolve(np.ones(24), np.ones(24)), np.ones(25)),
        signal.firwin(121, 1 / 40, window="lanczos", fs=1),
        signal.lfilter(*signal.butter(8, 1 / 33, fs=1), np.arange(800) == 0),
    ],
    ids=["Godin", "Lanczos", "Butterworth"],
)
def test_a_low_passed_record_is_noticed_even_when_robust(rng, taps):
    z = signal.lfilter(taps, 1, o.red(rng, 3000, 2, memory=0.8), axis=0)[800:]
    with pytest.warns(DataWarning, match="only the pass band"):
        result = o.label(z).propriety.test(robust=True)
    assert "only the pass band" in " ".join(result.propriety.summary().split())


@pytest.mark.parametrize("n", [200, 3000])
def test_whitened_records_are_rarely_flagged(rng, n):
    z = o.with_long_gaps(rng, o.red(rng, 60, n, 6), 0.1)
    for robust in (False, True):
        assert (run(z, robust=robust).status & INTERMITTENT > 0).mean() < 0.05


@pytest.mark.parametrize("every", [2, 3])
def test_a_stretch_that_was_sampled_slowly_is_left_out(rng, every):
    z, time = o.red(rng, 20, 1440, 2), np.arange(1440)
    z[:, (time > 840) & (time % every > 0)] = np.nan
    result = run(z)
    assert (abs(result.n_samples - 841) <= 1).all()
    assert_level(o.rate(result), o.independent_trials(result))


@pytest.mark.parametrize("detrend", ["mean", "linear"])
@pytest.mark.parametrize("hours_on", [24, 6])
def test_m_does_not_depend_on_the_size_of_a_named_tide(rng, detrend, hours_on):
    z, time = o.red(rng, 480, 2), np.arange(480)[:, None]
    z[time[:, 0] % 24 >= hours_on] = np.nan
    tide = 100 * sum(np.cos(2 * np.pi * line * time + 1) for line in LINES)
    without, with_tide = (run(x, tides=LINES, detrend=detrend).M for x in (z, z + tide))
    assert_allclose(with_tide, without, rtol=1e-6)


def test_auto_finds_a_tide_in_a_record_with_no_neighbouring_samples(rng):
    z = o.with_tides(rng, o.red(rng, 2000, 2), names=["M2"])
    z[np.arange(2000) % 4 > 0] = np.nan
    assert run(z, tides="auto").tide_removed.sel(constituent="M2")


def test_the_summary_doubts_the_red_edge(rng):
    z = o.with_tides(rng, o.red(rng, 480, 6, memory=0.999), names=["M2"])
    text = " ".join(run(z, 24, tides="auto").propriety.summary().split())
    assert "where a red spectrum raises false alarms" in text


def test_recurring_gaps_are_pointed_out_and_random_ones_are_not(rng):
    z = o.red(rng, 1200, 2)
    with pytest.warns(DataWarning, match="recur about every 24 samples"):
        o.label(np.where(np.arange(1200)[:, None] % 24 < 16, z, np.nan)).propriety.test()
    with pytest.warns(DataWarning, match="^(?!.*recur)"):
        o.label(o.with_scattered_gaps(rng, o.with_long_gaps(rng, z, 0.2), 0.3)).propriety.test()


def test_the_lowest_frequencies_count_in_the_verdict_unless_the_spectrum_is_red(rng):
    flat = run(o.with_improper_band(rng, 40, 720, 3, (0.008, 0.02), 0.95))
    assert (flat.p_value_overall < 0.05).mean() > 0.7
    red = run(o.red(rng, 100, 500, 6), 24)
    assert (red.p_value_overall < 0.05).mean() < 0.05 + 3 * o.binomial_error(0.05, 100)
