import numpy as np
import oceans as o
import pandas as pd
import pytest
import utide
import whole_tide
import xarray as xr
from numpy.testing import assert_allclose

import xprop
from xprop.kernels.preprocess.constituents import CYCLES_PER_DAY
from xprop.pipeline.tides import reported_tides


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def ellipse(hours, degrees_per_hour, major, minor, orientation):
    phase = np.radians(degrees_per_hour) * hours + 1
    return (major * np.cos(phase) + 1j * minor * np.sin(phase)) * np.exp(
        1j * np.radians(orientation)
    )


def removed(result):
    return set(result.constituent.values[result.tide_removed.values])


def test_every_name_of_utide_has_its_frequency():
    ours = {name.upper(): value for name, value in CYCLES_PER_DAY.items()}
    table = utide.ut_constants.const
    assert_allclose([ours[name] for name in table.name[1:]], 24 * table.freq[1:], atol=5e-7)


@pytest.mark.parametrize("hours", [24, 9])  # at 9 hours the alias turns the other way
def test_an_aliased_tide_is_found_with_its_true_ellipse(rng, hours):
    tide = ellipse(hours * np.arange(1500), 28.9841042, 3, -1, 40)
    time = pd.date_range("2000", periods=1500, freq=f"{hours}h")
    z = xr.DataArray(tide + 0.1 * o.red(rng, 1500, 1, memory=0.5)[:, 0], {"time": time})
    assert o.quietly(z.propriety.test).p_value_overall < 1e-10
    result = z.propriety.test(tides="auto")
    assert result.p_value_overall > 0.01
    m2 = result.sel(constituent="M2")
    assert_allclose([m2.tide_major, m2.tide_minor, m2.tide_orientation], [3, -1, 40], rtol=0.02)


def test_shallow_water_lines_are_found_across_gaps(rng):
    speeds = {"M2": 28.9841042, "MN4": 57.4238337, "2MS6": 87.9682084, "MK3": 44.0251729}
    tide = sum(ellipse(np.arange(3000), speed, 2, 0.3, 100) for speed in speeds.values())
    z = o.with_long_gaps(rng, tide[:, None] + o.red(rng, 3000, 2, memory=0.7), 0.1)
    result = o.quietly(o.label(z).propriety.test, tides="auto", robust=True)
    assert set(speeds) <= removed(result)
    assert (result.tide_major.drop_sel(constituent=list(speeds)).fillna(0) < 0.3).all()
    assert result.tide_major.sel(constituent="S2").isnull().all()


def test_lines_are_seldom_found_where_there_are_none(rng):
    result = o.label(o.red(rng, 400, 1500, 1)).propriety.test(tides="auto", band=(6, 6.02))
    assert result.tide_removed.any("constituent").mean() < 0.05 + 3 * o.binomial_error(0.05, 400)


def test_the_ellipses_removed_are_those_of_utide(real_data):
    z = xprop.open_currents(real_data / "bravo94_rcm.nc").isel(depth=[2, 4])
    names = ["M2", "S2", "N2", "K1", "O1"]
    result = o.quietly(z.propriety.test, tides=names, robust=True, band=(3, 3.1))
    for depth in z.depth.values:
        own = z.sel(depth=depth)
        how = {"nodal": False, "trend": False, "conf_int": "none", "verbose": False}
        fit = utide.solve(
            own.time.values, own.real.values, own.imag.values, 57, constit=names, **how
        )
        ours = result.sel(depth=depth, constituent=list(fit.name))
        assert_allclose(ours.tide_major, fit.Lsmaj, rtol=1e-3)
        assert_allclose(ours.tide_minor, fit.Lsmin, rtol=0.02)
        assert_allclose(ours.tide_orientation, fit.theta, atol=0.1)


def test_slow_eddies_in_a_short_record_are_no_fortnightly_tide():
    rng = np.random.default_rng(0)
    z = o.red(rng, 100, 1100, 1, memory=0.98, slope=4) / 500 + o.white(rng, 100, 1100, 1)
    result = o.quietly(o.label(z).propriety.test, tides="auto", band=(5, 6))
    assert not result.tide_removed.sel(constituent=["Mf", "Mm", "MSf"]).any()


def test_a_steep_spectrum_holds_no_tides_but_those_that_were_added():
    rng = np.random.default_rng(0)
    z = o.red(rng, 100, 2000, 1, memory=0.98, slope=6)
    for x, lines in [(z, []), (o.with_tides(rng, z, size=0.01, names=["M2"]), ["M2"])]:
        removed = o.quietly(o.label(x).propriety.test, tides="auto", band=(5, 6)).tide_removed
        assert removed.sel(constituent=lines).all()
        # Beside a line that is there, it is safer to fit one too many.
        apart = removed.where(abs(removed.tide_frequency - 2) > 0.5 * len(lines), False)
        false = apart.any("constituent").mean()
        assert false < 0.05 + 3 * o.binomial_error(0.05, 100)


def reported(result):
    return reported_tides(result.constituent.values, result.tide_group.values)


def sampled(z, step):
    return o.label(z).assign_coords(time=pd.date_range("2000", periods=z.shape[-2], freq=step))


@pytest.mark.parametrize(("days", "K"), [(2, 6), (10, 8), (83, 24)])
def test_a_whole_steady_tide_leaves_a_proper_flow_proper(rng, days, K):
    hours = np.arange(24 * days)
    z = np.array(
        [whole_tide.flow(rng, hours.size) + whole_tide.tide(rng, hours, 1) for _ in range(40)]
    )
    z[-4:] = o.with_scattered_gaps(rng, z[-4:], 0.02, each_depth=True)
    options = {"K": K, "robust": True, "tides": "auto", "frequency_step": "auto"}
    result = o.quietly(o.label(z).propriety.test, **options)
    assert (result.p_value_overall < 0.05).mean() < 0.05 + 3 * o.binomial_error(0.05, 40)


def test_unresolved_lines_are_reported_as_one_and_can_be_named_so(rng):
    hours = np.arange(2000)
    z = o.label(whole_tide.flow(rng, 2000) + whole_tide.tide(rng, hours, 0.5))
    found = z.propriety.test(tides="auto", robust=True)
    names = reported(found)
    assert names["S2"].startswith("S2+K2")
    assert names["K1"].startswith("K1+P1")
    assert found.tide_major.sel(constituent="K2").isnull().all()
    assert_allclose(found.tide_major.sel(constituent="M2"), [0.5, 0.425, 0.35], atol=0.02)
    named = z.propriety.test(tides=list(names.values()), robust=True)
    again = z.propriety.test(tides=named.attrs["tides"], robust=True)
    assert reported(named) == reported(again) == names
    for name in ("M", "tide_major", "tide_orientation_error"):
        assert_allclose(named[name], found.sel(constituent=named.constituent)[name], rtol=1e-5)


def test_the_seasons_keep_their_names_in_daily_values(rng):
    year = 2 * np.pi * np.arange(3000)[:, None] / 365.2422
    z = o.red(rng, 3000, 1, memory=0.5) + np.cos(year) + 1j * np.sin(2 * year) + np.sin(3 * year)
    assert removed(sampled(z, "1D").propriety.test(tides="auto")) == {"Sa", "Ssa"}


def test_two_days_in_a_channel_have_no_high_overtides(rng):
    z = 2 * np.cos(2 * np.pi * np.arange(192) / 4 / 12.42)[:, None] + 0.05 * o.white(
        rng, 50, 192, 3
    )
    result = o.quietly(sampled(z, "15min").propriety.test, K=6, tides="auto")
    assert not result.tide_removed.where(result.tide_frequency > 7, False).any()
    assert_allclose(result.tide_major.sel(constituent="M2"), 2, atol=0.03)


@pytest.mark.parametrize("n", [240, 1500])
def test_the_errors_of_an_ellipse_cover_the_truth_and_a_circle_has_no_direction(rng, n):
    hours = np.arange(n)
    tide = ellipse(hours, 28.9841042, 0.1, 0.03, 40) + ellipse(hours, 15.0410686, 0.1, -0.1, 0)
    z = np.array([whole_tide.flow(rng, n, 1) for _ in range(300)]) + tide[:, None]
    result = o.quietly(o.label(z).propriety.test, tides=["M2", "K1"], band=(5, 5.2))
    m2, k1 = (result.sel(constituent=name) for name in ("M2", "K1"))
    for miss, error in [
        (m2.tide_major - 0.1, m2.tide_major_error),
        (m2.tide_orientation - 40, m2.tide_orientation_error),
    ]:
        assert abs((abs(miss) > error).mean() - 0.05) < 3 * o.binomial_error(0.05, 300)
    assert (k1.tide_orientation_error == 90).mean() > 0.97


def test_twenty_years_of_a_tide_that_the_node_modulates_leave_no_band(rng):
    hours = 3.0 * np.arange(20 * 2922)
    node = np.exp(2j * np.pi * hours / (18.613 * 8766))
    m2, k1 = (np.exp(2j * np.pi * o.TIDES[name] * hours) for name in ("M2", "K1"))
    tide = (m2 * (1 - 0.037 / node) + 0.3 * k1 * (1 + 0.136 * node - 0.02 / node)).real
    z = sampled(whole_tide.flow(rng, hours.size, 1, step=3) + tide[:, None], "3h")
    assert o.quietly(z.propriety.test, K=24, tides=["M2", "K1"]).p_value_overall < 1e-6
    assert o.quietly(z.propriety.test, K=24, tides="auto").p_value_overall > 0.01


def test_a_shared_whole_tide_leaves_ten_days_incoherent(rng):
    tide = np.array([whole_tide.tide(rng, np.arange(240), 1, 1) for _ in range(100)])
    x, y = (o.label(tide + [whole_tide.flow(rng, 240, 1) for _ in tide]).real[..., 0] for _ in "xy")
    result = o.quietly(xprop.coherence, x, y, tides="auto")
    assert (result.p_value_overall < 0.05).mean() < 0.05 + 3 * o.binomial_error(0.05, 100)
