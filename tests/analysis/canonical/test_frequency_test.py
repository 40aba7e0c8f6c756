import re
import tracemalloc

import numpy as np
import oceans as o
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xprop
from xprop.analysis.canonical import frequency_test
from xprop.pipeline import apply, progress


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("options", [{}, {"robust": True, "tides": "M2"}, {"taper": "dpss"}])
def test_a_coarser_step_gives_the_same_statistic(rng, options):
    z = o.label(o.red(rng, 1200, 2))
    full, coarse = (z.propriety.test(frequency_step=x, **options) for x in (None, 0.1))
    assert_allclose(np.diff(coarse.frequency), 0.1)
    assert_allclose(coarse.M, full.M.sel(frequency=coarse.frequency, method="nearest"), rtol=1e-9)


def test_a_step_lines_up_records_of_any_length(rng):
    first, second = (
        o.label(o.red(rng, n, 1)).propriety.test(frequency_step=0.07, band=(1, 11))
        for n in (301, 1999)
    )
    xr.testing.assert_identical(first.frequency, second.frequency)
    # 24 / 0.07 rounds to 343 steps, which is finer than the shorter record's Fourier grid.
    z, time = o.red(np.random.default_rng(0), 301, 1)[:, 0], np.arange(301)
    tapers = np.sin(np.pi * np.outer(np.arange(1, 13), time + 1) / 302)
    a, b = (
        tapers @ (x * np.exp(-2j * np.pi * 15 / 343 * time))
        for x in (z - z.mean(), (z - z.mean()).conj())
    )
    expected = abs(np.vdot(a, b)) ** 2 / (np.vdot(a, a) * np.vdot(b, b)).real
    assert first.canonical_coherency[0, 0] == pytest.approx(expected)


def test_the_auto_step_keeps_the_level_and_the_power_of_the_verdict(rng):
    proper = o.label(o.red(rng, 600, 600, 1)).propriety.test(frequency_step="auto")
    assert 2.7 < proper.bandwidth[0] / np.diff(proper.frequency)[0] <= 3.01
    assert (proper.p_value_overall < 0.05).mean() < 0.05 + 3 * o.binomial_error(0.05, 600)
    z = o.label(o.with_improper_band(rng, 300, 600, 1, (0.2, 0.25), 0.55))
    full, coarse = (z.propriety.test(frequency_step=x).p_value_overall for x in (None, "auto"))
    assert (coarse < 0.05).mean() > 0.95 * (full < 0.05).mean() > 0.5


@pytest.mark.parametrize("step", [0, -1, "fine", True, 20, 1e-9])
def test_a_bad_step_is_refused(rng, step):
    with pytest.raises(xprop.InputError, match="frequency_step"):
        o.label(o.red(rng, 200, 1)).propriety.test(frequency_step=step)


@pytest.mark.parametrize("n", [600, 601])  # a prime has no interleaved blocks
def test_blocks_of_frequency_change_nothing(rng, monkeypatch, n):
    x, y = (o.label(o.with_tides(rng, o.red(rng, n, p), 1)) for p in (2, 1))

    def both():
        options = {"K": 16, "robust": True, "tides": "auto"}
        return x.propriety.test(vectors=True, **options), xprop.canonical_coherence(x, y, **options)

    whole = o.quietly(both)
    monkeypatch.setattr(frequency_test, "_HELD", 1)
    for blocked, expected in zip(o.quietly(both), whole, strict=True):
        xr.testing.assert_allclose(blocked, expected, rtol=1e-6)


def test_memory_follows_the_record_and_not_its_eigencoefficients(rng, monkeypatch):
    monkeypatch.setattr(frequency_test, "_HELD", 1)
    x, y = (o.label(o.white(rng, 6000, p)) for p in (10, 1))
    xprop.canonical_coherence(x[:300], y[:300], K=100, engine="numpy")
    tracemalloc.start()
    xprop.canonical_coherence(x, y, K=100, engine="numpy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.5 * 100 * (x.nbytes + y.nbytes)


def test_many_nested_sets_share_a_factorisation_and_agree_with_single_tests(rng):
    z = o.label(o.red(rng, 300, 11)).isel(depth=slice(None, None, -1))
    result = o.quietly(z.propriety.scan, K=33)
    for size in (1, 4, 11):
        alone = o.quietly(z.isel(depth=slice(-size, None)).propriety.test, K=33)
        own = result.isel(channel_set=size - 1, mode=slice(size))
        assert_allclose(own.M, alone.M, rtol=1e-7)
        assert_allclose(own.canonical_coherency, alone.canonical_coherency, atol=1e-9)


@pytest.mark.parametrize("how", ["plain", "robust", "modes"])
def test_the_pattern_is_the_structure_that_was_put_in(rng, how):
    structure = np.array([1, 0.8j, -0.5, 0.2 + 0.2j])
    wave = np.cos(2 * np.pi * 0.2 * np.arange(2000) + np.cumsum(rng.normal(0, 0.2, 2000)))
    z = o.label(wave[:, None] * structure + 0.05 * o.red(rng, 2000, 4) * [1, 3, 1, 0.3])
    z = z.propriety.leading_modes(3) if how == "modes" else z
    result = o.quietly(z.propriety.test, K=16, vectors=True, robust=how != "plain")
    at = result.sel(frequency=4.8, method="nearest").isel(mode=0)
    for pattern, expected in ((at.pattern_a, structure), (at.pattern_b, structure.conj())):
        assert pattern.dims == ("depth",)
        cosine = (
            abs(np.vdot(pattern, expected)) / np.linalg.norm(pattern) / np.linalg.norm(expected)
        )
        assert cosine > 0.98
        assert 0.25 < abs(pattern[0]) < 0.55  # a sense's rms is ½, and most of it is in the band


def test_a_channel_s_own_coherency_is_that_of_testing_it_alone(rng):
    z = o.label(o.red(rng, 300, 3))
    alone = z.propriety.test(channel_dim=False).canonical_coherency.isel(mode=0)
    assert_allclose(z.propriety.test(vectors=True).channel_coherency.T, alone, atol=1e-12)


def test_the_noise_floor_is_found_only_where_there_is_one(rng):
    red = o.red(rng, 8, 4000, 1)
    noisy = red + 3 * np.std(np.diff(red, axis=1), (1, 2), keepdims=True) / 2 * o.white(
        rng, 8, 4000, 1
    )
    floor = o.label(noisy).propriety.test().noise_floor
    assert floor.sel(frequency=slice(5, None)).all()
    assert not floor.sel(frequency=slice(0.7)).any()
    for z in (red, o.white(rng, 8, 4000, 1)):
        assert not o.label(z).propriety.test().noise_floor.any()


@pytest.mark.parametrize(
    ("n", "p", "K", "gap"),
    [(284, 95, None, 0), (284, 95, 12, 0), (284, 19, 12, 0), (100, 2, 60, 0), (400, 20, None, 330)],
)
def test_when_nothing_fits_each_way_out_works(rng, n, p, K, gap):
    z = o.white(rng, n, p)
    z[10 : 10 + gap] = np.nan
    z = o.label(z)
    with pytest.raises(xprop.InputError) as caught:
        z.propriety.test(K=K)
    text, calls = str(caught.value), []
    for found in re.finditer(r"Use K=(\d+)(?: or more, up to (\d+))?", text):
        calls += [(z, {"K": int(x)}) for x in found.groups() if x]
    for modes, own in re.findall(r"leading_modes\((\d+)\)(?: and K=(\d+))?", text):
        calls.append((o.quietly(z.propriety.leading_modes, int(modes)), {"K": int(own or K)}))
        calls.append((z, {"K": int(own or K), "channel_dim": False}))
    assert calls
    for data, options in calls:
        assert o.quietly(data.propriety.test, **options).p_value_overall.notnull().all()


def test_a_result_too_large_for_memory_is_refused_at_once(rng, monkeypatch):
    monkeypatch.setattr(apply, "_memory_limit", lambda: 10_000)
    with pytest.raises(xprop.InputError, match="does not fit in memory"):
        o.label(o.red(rng, 500, 2)).propriety.test()


@pytest.mark.parametrize(("watched", "patience"), [(True, 0), (False, 0), (True, 60)])
def test_progress_is_shown_only_for_long_work_that_is_watched(
    monkeypatch, capsys, watched, patience
):
    monkeypatch.setattr(progress, "is_watched", lambda: watched)
    monkeypatch.setattr(progress, "_PATIENCE", patience)
    xprop.simulate.mooring(200, 1).propriety.test()
    assert ("0%" in capsys.readouterr().err) == (watched and not patience)
