import numpy as np
import oceans as o
import pytest

from xprop.kernels.preprocess.gaps import gap_period, group_records, interpolate_linearly


def test_interpolation_is_that_of_numpy():
    rng = np.random.default_rng(0)
    z, used = o.white(rng, 4, 3, 40), rng.random(40) < 0.8
    holes = (rng.random(z.shape) < 0.4) & used
    found = interpolate_linearly(np.where(holes, np.nan, z), holes, used)
    for index in np.ndindex(4, 3):
        known = np.flatnonzero(used & ~holes[index])
        expected = np.interp(np.arange(40), known, z[index][known])
        np.testing.assert_allclose(found[index], np.where(holes[index], expected, z[index]))


@pytest.mark.parametrize(
    ("given", "used"),
    [
        ("..xxx.xx..xxx...xxxx.", "..xxxxxxxxxxx...xxxx."),
        ("x" * 20 + ".x" * 11 + "xx", "x" * 44),
        ("x" * 20 + ".x" * 12 + "xx", "x" * 20 + "." * 23 + "xxx"),
        ("x." * 20, "x" * 39 + "."),
        ("x..." * 9, "x..." * 9),
    ],
)
def test_which_times_are_used(given, used):
    z = np.where([x == "x" for x in given], np.arange(len(given)), np.nan)
    (group,) = group_records(z[None, None], "auto")
    assert "".join(".x"[x] for x in group.used.tolist()) == used


def test_short_gaps_cost_no_channel_but_long_ones_do():
    rng = np.random.default_rng(0)
    z = o.with_scattered_gaps(rng, o.white(rng, 2000, 40), 0.05, each_depth=True).T
    z[3, :1200] = z[7, rng.random(2000) < 0.55] = np.nan
    (group,) = group_records(z[None], "auto")
    assert set(range(40)) - set(group.channels) == {3, 7}
    assert group.n_samples > 1900


def test_only_regular_gaps_recur():
    time = np.arange(5000)
    assert gap_period(time % 24 > 3, 1) == pytest.approx(24, rel=0.01)
    assert np.isnan(gap_period(np.random.default_rng(0).random(5000) > 0.3, 1))
    assert np.isnan(gap_period(abs(time - 2000) > 500, 1))


def test_a_dozen_long_gaps_at_random_do_not_recur():
    rng, recurring = np.random.default_rng(0), 0
    for _ in range(50):
        observed = np.ones(9000, bool)
        for start in rng.integers(9000, size=20):
            observed[start : start + rng.integers(100, 400)] = False
        recurring += np.isfinite(gap_period(observed, 1))
    assert recurring <= 1
    assert gap_period(np.arange(9000) % 400 < 250, 1) == pytest.approx(400, rel=0.02)
