"""What the summary of an assessment says, and what it must not."""

import re

import numpy as np
import oceans as o
import pytest
from known_ellipses import eddies, stretched, turn

import xprop
from xprop.report.formatting import encodable
from xprop.report.text.assessment import moorings

HOURS = np.arange(2000)[:, None]
M2 = 2 * np.pi * o.TIDES["M2"] * HOURS
TIDE = (0.3 * np.cos(M2) + 0.1j * np.sin(M2)) * np.exp(1j * np.radians(20))


def assess(z, **options):
    return o.quietly(xprop.assess, o.label(z), **options)


def words(assessment):
    return " ".join(xprop.summary(assessment).split())


def flow(seed, p, *features):
    return eddies(np.random.default_rng(seed), 1, HOURS.size, p, features)[0]


@pytest.fixture(scope="module")
def assessment():
    """A mean flow toward 180°, a tide along 070°, and an axis of 030° from 3 to 6 cpd."""
    z = flow(0, 2, (3, 6, 0.6, 30, slice(2))) + TIDE * [0.5, 1] - 0.2j
    z[700:760] = np.nan
    return assess(z)


def test_the_summary_goes_from_the_mean_to_the_settings_on_one_screen(assessment):
    text = words(assessment)
    parts = ["83 d from 2000-01-01 at 2 depths (10 to 20 m)", "clockwise from north (true or"]
    parts += ["Mean flow:", "Tides: M2 is the largest found, 30 × 10 cm/s along 070° at 20 m."]
    parts += ["The flow favours a direction", "The slowest flow", "All depths together: improper"]
    parts += ["Left out 60 of 2,000 times", "K = 24"]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    assert [text.count(part) for part in parts] == [1] * len(parts)
    assert turn(int(re.search(r"all (\d{3}) ± ", text)[1]), 30) < 8
    assert len(xprop.summary(assessment).splitlines()) <= 26
    assert "through time:" not in text


def test_a_console_without_the_signs_gets_them_spelt(assessment):
    text = xprop.summary(assessment)
    assert encodable(text, "cp1252") == text
    assert "30 x 10 cm/s along 070 deg" in encodable(text, "ascii")


def test_the_verdict_allows_for_both_looks():
    proper = assess(flow(1, 2))
    assert "No evidence that the flow favours a direction" in words(proper)
    assert "The slowest flow" in words(proper)
    for joint, said in (0.04, "No evidence"), (0.02, "The record is improper (p = 0.04)"):
        proper["test"]["p_value_overall"] = joint
        assert said in words(proper)
        assert ("together: improper" in words(proper)) == (joint < 0.025)


def test_impropriety_that_only_the_depths_together_have():
    first, second = o.with_improper_band(np.random.default_rng(0), 2, 1500, 1, (0.2, 0.25), 0.9)
    # Mixed like this, the two depths' own relation spectra cancel.
    text = words(assess(np.hstack([first + 1j * second, first - 1j * second]), alpha=0.001))
    assert re.search(r"The record is improper \(.*?\), but no clear direction", text)


def test_a_change_is_shown_through_time(tmp_path):
    z = 0.05 * o.white(np.random.default_rng(0), HOURS.size, 1)
    turning = assess(np.where(HOURS < 1000, stretched(z, 0.6, 60), stretched(z, 0.6, 20)))
    course = re.findall(r"2000-\d\d-\d\d (\d{3}) ±", words(turning))
    assert turn(np.array(course, int)[[0, -1]], np.array([30, 70])).max() < 8
    assert "it changes with time" in moorings(turning, "band", None)[0].headline()
    xprop.write_report(turning, tmp_path / "a.html")
    assert "Bearing against time" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_a_clock_is_named_with_its_depth_and_date_and_is_no_finding(tmp_path):
    z = flow(2, 2) + TIDE
    z[1000:-1, 1] = z[1001:, 1].copy()  # a row was lost on 11 February
    faulty = assess(z[:-1])
    (one,) = moorings(faulty, "band", None)
    assert "perhaps only because of its instruments" in one.headline()
    assert re.search(r"at 20 m jumps about \d+ min earlier near 2000-02-[01]\d", one.doubts()[0])
    xprop.write_report(faulty, tmp_path / "a.html")
    assert "timing against time" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_noise_that_is_stronger_along_one_axis_is_doubted_once():
    rng = np.random.default_rng(0)
    text = words(assess(flow(4, 2) + stretched(0.04 * o.white(rng, HOURS.size, 2), 0.5, 0)))
    assert "perhaps only because of its instruments" in text
    assert text.count("noise") == 1


def test_seasons_and_bins_in_the_air_are_called_so():
    days = np.arange(1500)
    z = o.label(0.02 * o.white(np.random.default_rng(0), days.size, 2))
    z = z + 0.2 * np.cos(2 * np.pi * days / 365.25)[:, None]
    depth = ("depth", [-2.0, 6.0], {"units": "m", "positive": "down"})
    z = z.assign_coords(time=np.datetime64("2000-01-01") + days, depth=depth)
    text = words(o.quietly(xprop.assess, z.assign_attrs(units="m s-1")))
    assert "the seasonal cycle Sa is the largest found, 20 × 0 cm/s along 090°" in text
    assert "Above the surface, and so no current: -2 m." in text


def test_a_circular_tide_has_no_bearing():
    (one,) = moorings(assess(flow(3, 1) + 0.3 * np.exp(-1j * M2)), "band", None)
    assert "30 × 30 cm/s, with no clear direction" in one.tides()
    assert np.isnan(one.largest_tide()[1])


@pytest.mark.parametrize("report", [xprop.summary, xprop.plot, xprop.principal_axes])
def test_a_selection_of_no_depth_is_refused(assessment, report):
    with pytest.raises(xprop.InputError, match="empty along 'depth'"):
        report(assessment.sel(depth=slice(20, 10)))


def test_modes_are_not_called_depths_nor_windows_moorings():
    z = o.label(flow(1, 3)[:400])
    text = words(o.quietly(xprop.assess, xprop.leading_modes(z, 2)))
    assert "in 2 modes" in text
    assert "at the depth where each mode is strongest" in text
    text = words(o.quietly(xprop.assess, xprop.windows(z, 200)))
    assert "3 windows" in text
    assert "no evidence of a change" in text
    assert "mooring" not in text
