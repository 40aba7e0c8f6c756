"""What the summary of a test says so that it is not misread."""

import re

import numpy as np
import oceans as o
import pytest
import xarray as xr

import xprop
from xprop.kernels.canonical.band_search import detectable_coherency
from xprop.simulate import mooring


def said(result):
    return " ".join(xprop.summary(result).split())


def run(data, **options):
    return o.quietly(xprop.propriety_test, data, **options)


@pytest.mark.parametrize(("p", "K"), [(1, 12), (3, 12), (6, 36)])
def test_the_detectable_coherency_has_the_stated_power(p, K):
    # Ten independent frequencies share the half of the level that peaks get.
    coherency = detectable_coherency((p, p, K), 100, 1000, 0.05)
    assert xprop.power(p, K, [coherency], 0.025 / 10) == pytest.approx(0.8, abs=0.05)


def test_no_evidence_comes_with_the_power_and_advice_that_runs(single):
    ds = mooring(4000, 6, coherency=0)
    text = said(run(ds, K=12))
    assert "little power" in text
    K, modes = map(int, re.search(r"K=(\d+).*leading_modes\((\d+)\)", text).groups())
    for better in run(ds, K=K), run(ds.propriety.leading_modes(modes), K=12):
        assert "little power" not in said(better.assign(p_value_overall=0.5))
    assert "four times in five" not in said(single)


def test_a_bandwidth_that_hides_the_tides():
    ds = mooring(1000, 9, coherency=0)
    text = said(run(ds, K=48, robust=True))
    assert "the diurnal and semidiurnal bands merge" in text
    K, modes = map(int, re.search(r"use K=(\d+) after leading_modes\((\d+)\)", text).groups())
    assert "so wide" not in said(run(ds.propriety.leading_modes(modes), K=K, robust=True))
    assert "diurnal band is not tested" in said(run(ds, K=100, robust=True))
    assert "so wide" not in said(run(ds.drop_vars("time"), dt="1s"))


def test_the_noise_floor_is_named_only_where_a_band_lies_on_it():
    rng = np.random.default_rng(0)
    z = 0.04 * o.red(rng, 4000, 2, memory=0.97)
    noise = 0.03 * (3**0.5 * rng.standard_normal(z.shape) + 1j * rng.standard_normal(z.shape))
    assert "Instrument noise" in said(run(o.label(z + noise), robust=True))
    assert "noise" not in said(run(mooring(4000, 2, band=(1, 2)), robust=True))


def test_a_band_at_a_removed_line():
    for band, expected in ((1.8, 2.1), True), ((5, 6), False):
        text = said(run(mooring(2000, 2, band=band, coherency=0.9), tides=["M2"]))
        assert ("Although M2 was removed" in text) == expected


def test_impropriety_between_the_depths_but_at_none():
    rng = np.random.default_rng(0)
    common = o.white(rng, 2000)
    z = o.white(rng, 2000, 2) + np.column_stack([common, common.conj()])
    assert "at no single depth" in said(run(o.label(z), vectors=True))
    assert "at no single depth" not in said(run(mooring(2000, 2), vectors=True))


def test_the_depths_dropped_are_named():
    ds = mooring(600, 3)
    assert "Left out: depth 200 m." in said(run(ds.where(ds.depth != 200)))


def test_the_red_edge_is_left_out_aloud():
    text = said(run(mooring(1000, 1, band=(0, 0.4), coherency=0.95).cumsum("time"), dt="1h"))
    assert "leaves those frequencies out" in text


def test_a_tree_is_counted_as_a_batch_is():
    fleet = run(mooring(300, 1, coherency=0.3, n_moorings=15))
    tree = xr.DataTree.from_dict({f"m{i}": fleet.isel(mooring=i) for i in range(15)})
    text = xprop.summary(tree)
    assert "their number" in said(tree)
    assert text.split("\n\n")[0] == xprop.summary(fleet).split("\n\n")[0]
    assert text.count("== /") == 12


def test_windows_tell_when_and_that_they_overlap():
    ds = mooring(24 * 100, 1, coherency=0)
    season = mooring(24 * 100, 1, coherency=0.95, seed=1)
    ds = season.where(ds.time < np.datetime64("2020-01-31"), ds)
    result = run(ds.propriety.windows("20D"))
    text = said(result)
    assert re.search(r"middles at 2020-01-10 to 2020-01-[23]0\.", text)
    assert "overlap by 50%" in text
    assert "no evidence of a change" in text
    assert "9 windows hold the data of 5 separate ones" in text
    assert "overlap" not in said(run(ds.propriety.windows("20D", "20D")))
    _, (ax,) = xprop.plot(result)
    assert ax.get_yticklabels()[0].get_text() == "2020-01-10"


def test_windows_of_a_record_without_dates_are_labelled_in_days():
    cut = mooring(2400, 1).drop_vars("time").propriety.windows("40D", dt="1h")
    assert "middles at 20 d to 80 d." in said(run(cut))
