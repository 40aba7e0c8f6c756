import numpy as np
import oceans as o
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import signal

from xprop import DataWarning, InputError, leading_modes
from xprop.kernels.status import Status


@pytest.fixture
def z():
    return o.label(o.red(np.random.default_rng(0), 400, 5, memory=0.5))


def test_modes_are_the_eigenvectors_of_the_covariance(z):
    modes = z.propriety.leading_modes(3)
    variance = np.linalg.eigvalsh(np.cov(z.values.T))[::-1]
    assert modes.dims == ("time", "channel")
    assert modes.units == "m s-1"
    assert_allclose(np.cov(modes.values.T), np.diag(variance[:3]), atol=1e-10)
    assert_allclose(modes.explained_variance, variance[:3] / variance.sum())
    assert_allclose((z * 1j).propriety.leading_modes(3), modes * 1j)
    assert_allclose(abs(modes.propriety.leading_modes(2)), abs(modes[:, :2]))


def test_all_the_modes_give_the_same_test(z):
    assert_allclose(z.propriety.leading_modes(5).propriety.test().M, z.propriety.test().M)


def test_gaps_stay_gaps_and_modes_of_nothing_are_nan(z):
    z[:, 0] = z[7] = z[20:27, 1] = np.nan
    z[:, 2] = z[:, 3].values
    with pytest.warns(DataWarning, match=r"Left out 1 empty.*8 of 400 times"):
        modes = z.propriety.leading_modes(5)
    assert modes.count("time").values.tolist() == [392, 392, 392, 0, 0]


@pytest.mark.parametrize("share", [0.05, 0.2])
def test_scattered_gaps_cost_no_depth_and_little_accuracy(share, no_compute):
    rng = np.random.default_rng(0)
    z = o.red(rng, 1000, 40) + 5 * o.red(rng, 1000, 1)
    gappy = o.with_scattered_gaps(rng, z, share, each_depth=True)
    gappy[:700, 3] = np.nan
    with no_compute():
        lazy = o.label(gappy).chunk().propriety.leading_modes(1)
    with pytest.warns(DataWarning, match="depth 40.0.*Interpolated"):
        modes = o.label(gappy).propriety.leading_modes(1)
    xr.testing.assert_identical(lazy.compute(), modes)
    assert modes.modes_n_channels == 39
    assert modes.modes_status & Status.CHANNELS_DROPPED
    assert modes.count() > 950
    complete = o.label(np.delete(z, 3, 1)).propriety.leading_modes(1)
    known = modes.notnull().values  # the phase of a mode is a convention
    assert abs(np.corrcoef(modes.values[known], complete.values[known])[0, 1]) > 0.999


def test_filled_gaps_spread_no_tide_to_other_frequencies():
    rng = np.random.default_rng(0)
    z = o.with_tides(rng, o.red(rng, 12, 1500, 12), size=1, names=["M2"])
    z = o.label(o.with_scattered_gaps(rng, z, 0.1, each_depth=True))
    modes = o.quietly(z.propriety.leading_modes, 3)
    result = o.quietly(modes.propriety.test, band=(3, 11))
    assert abs(o.rate(result) - 0.05) < 3 * o.binomial_error(0.05, o.independent_trials(result))


def test_the_level_holds_on_leading_modes():
    z = o.label(o.red(np.random.default_rng(0), 30, 2000, 25, memory=0.7))
    result = z.propriety.leading_modes(4).propriety.test()
    assert abs(o.rate(result) - 0.05) < 3 * o.binomial_error(0.05, o.independent_trials(result))


def test_too_many_modes_are_refused(z):
    with pytest.raises(InputError, match="there are 5"):
        z.propriety.leading_modes(6)


@pytest.mark.parametrize("offset", [1, 3, 5, 7])
def test_a_value_missing_just_after_a_long_gap_becomes_no_spike(offset):
    """A prediction from the neighbours is out by about one innovation, whose size is 1."""
    z = signal.lfilter([1], [1, -0.95], o.white(np.random.default_rng(0), 20, 600, 3), axis=1)
    z[:, 200:300] = np.nan
    holed = z.copy()
    holed[:, 300 + offset, 0] = np.nan
    whole, filled = (o.quietly(leading_modes, o.label(x), 3) for x in (z, holed))
    # All the modes together keep the length of each profile.
    length = [np.sqrt((abs(x) ** 2).sum("channel")) for x in (whole, filled)]
    assert abs(length[0] - length[1]).max() < 3
