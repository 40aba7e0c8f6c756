import numpy as np
import oceans as o
import pytest
from numpy.testing import assert_allclose

import xprop


def test_the_rate_is_that_of_the_test_on_shifted_copies():
    n, options = 1300, {"K": 11, "band": (0.1, 0.4), "frequency_units": "cph", "detrend": None}
    z = o.label(o.stormy(np.random.default_rng(0), n, 2))
    M = []
    for bandwidths in (2, -2, 3, -3, 5, -5, 7, -7):
        shifted = z * np.exp(1j * np.pi * bandwidths * 12 / n * np.arange(n))[:, None]
        M.append(o.quietly(shifted.propriety.test, **options).M)
    result = z.propriety.calibrate(**options)
    assert result.false_alarm_rate > 0.1
    assert_allclose(result.false_alarm_rate, np.mean(np.array(M) > float(result.critical_value)))
    assert np.mean(np.array(M) > float(result.calibrated_critical_value)) == pytest.approx(
        0.05, abs=1e-3
    )


def test_an_improper_record_calibrates_at_the_level_and_the_error_is_the_scatter():
    z = o.label(o.with_improper_band(np.random.default_rng(0), 150, 1500, 2, (0, 0.5), 0.4))
    result = z.propriety.calibrate(K=12)
    scatter = float(result.false_alarm_rate.std())
    assert abs(result.false_alarm_rate.mean() - 0.05) < 3 * scatter / np.sqrt(150)
    assert np.sqrt((result.false_alarm_error**2).mean()) == pytest.approx(
        scatter, rel=3 / np.sqrt(300)
    )


def test_a_level_beyond_the_sample_has_no_calibrated_value():
    result = xprop.simulate.mooring(500, 2).propriety.calibrate(alpha=[0.05, 1e-6])
    assert result.calibrated_critical_value.notnull().values.tolist() == [True, False]


def test_refusals():
    with pytest.raises(xprop.InputError, match="too short"):
        xprop.simulate.mooring(60, 2).propriety.calibrate()
    with pytest.raises(xprop.InputError, match="shifts"):
        xprop.simulate.mooring(500, 2).propriety.calibrate(shifts=0)
