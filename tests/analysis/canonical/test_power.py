import numpy as np
import oceans as o
import pytest
from scipy import stats

from xprop import InputError, power


def test_one_channel_follows_goodmans_distribution():
    K, true, k = 10, 0.3, np.arange(200)
    threshold = 1 - 0.05 ** (1 / (K - 1))
    expected = stats.nbinom.pmf(k, K, 1 - true) @ stats.beta.sf(threshold, k + 1, K - 1)
    assert power(1, K, true) == pytest.approx(expected, abs=3 * o.binomial_error(expected, 40_000))


def test_the_ends_of_the_range_and_a_short_list():
    assert power(3, 8, 0) == pytest.approx(0.05, abs=3 * o.binomial_error(0.05, 40_000))
    assert power(3, 8, [1]) == 1
    assert power(3, 8, [0.6]) == power(3, 8, [0.6, 0, 0]) < power(3, 8, 0.6)


@pytest.mark.parametrize("coherency", [-0.1, 1.5, np.nan, [0.1] * 3, "high", []])
def test_refusals(coherency):
    with pytest.raises(InputError, match="coherency"):
        power(2, 6, coherency)
