import numpy as np
import oceans as o
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xprop
from xprop import DataWarning, InputError, canonical_coherence


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_with_the_conjugate_it_is_the_propriety_test(rng):
    z = o.label(o.with_long_gaps(rng, o.red(rng, 500, 2), 0.1))
    expected = o.quietly(z.propriety.test)
    result = o.quietly(canonical_coherence, z, z.conj(), band=(0, 12))
    for name in ("frequency", "M", "q_value", "p_value_overall", "canonical_coherency"):
        assert_allclose(result[name], expected[name], rtol=1e-7)


def test_one_real_channel_each_gives_multitaper_coherence(rng):
    x, y = rng.standard_normal((2, 200))
    tapers = np.sin(np.pi * np.outer(np.arange(1, 6), np.arange(1, 201)) / 201)
    a, b = (np.fft.rfft(tapers * (w - w.mean()))[:, 3:98] for w in (x, y))
    expected = abs((a.conj() * b).sum(0)) ** 2 / ((abs(a) ** 2).sum(0) * (abs(b) ** 2).sum(0))
    result = canonical_coherence(o.label(x[:, None]), o.label(y[:, None]), K=5)
    assert_allclose(result.canonical_coherency.sel(mode=1), expected)


@pytest.mark.parametrize("parts", [(np.real, np.real), (np.real, np.array), (np.array, np.array)])
@pytest.mark.parametrize(("p", "q"), [(1, 4), (3, 2)])
def test_the_level_holds(rng, p, q, parts):
    x, y = (
        o.label(part(o.red(rng, 200, 300, n, memory=0.5)))
        for part, n in zip(parts, (p, q), strict=True)
    )
    result = canonical_coherence(x, y, K=7)
    assert (result.n_channels[0], result.n_channels_other[0]) == (p, q)
    assert abs(o.rate(result) - 0.05) < 3 * o.binomial_error(0.05, o.independent_trials(result))
    assert (result.p_value_overall < 0.05).mean() < 0.05 + 3 * o.binomial_error(0.05, 200)


def test_a_shared_clockwise_band_shows_at_negative_frequencies_only(rng):
    f = np.fft.fftfreq(2000)[:, None]
    shared = np.fft.ifft(
        np.fft.fft(o.white(rng, 10, 2000, 1), axis=1) * (abs(f + 0.2) < 0.1), axis=1
    )
    x, y = (o.label(3 * shared + o.white(rng, 10, 2000, 2)) for _ in range(2))
    result = canonical_coherence(x, y, frequency_units="cph")
    assert o.rate(result.sel(frequency=slice(-0.29, -0.11))) > 0.99
    positive = result.sel(frequency=slice(0, None))
    assert abs(o.rate(positive) - 0.05) < 3 * o.binomial_error(0.05, o.independent_trials(positive))


def test_one_wind_serves_many_moorings_and_survives_netcdf(tmp_path):
    moorings = xprop.simulate.mooring(300, 2, n_moorings=3)
    wind = xprop.simulate.mooring(300, 1, seed=1).squeeze("depth")
    result = moorings.propriety.canonical_coherence(wind)
    assert_allclose(result.M[2], canonical_coherence(moorings.isel(mooring=2), wind).M)
    result.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), result)


def test_different_time_axes(rng):
    x, y = (o.label(o.white(rng, 400, 2)) for _ in range(2))
    with pytest.warns(DataWarning, match="common|share"):
        result = canonical_coherence(x[:350], y[50:])
    assert_allclose(result.M, canonical_coherence(x[50:350], y[50:350]).M)
    with pytest.raises(InputError, match=r"step|interval"):
        canonical_coherence(x, y[::2])


def test_refusals(rng):
    x, y = (o.label(o.white(rng, 2, 200, 3)) for _ in range(2))
    with pytest.raises(InputError, match="K=6 or more"):
        canonical_coherence(x, y, K=5)
    with pytest.raises(InputError, match="constant"):
        canonical_coherence(x[0], 0 * y[0].real)
    with pytest.raises(InputError, match="differ along 'record'"):
        canonical_coherence(x.assign_coords(record=[1, 2]), y.assign_coords(record=[2, 1]))


def test_shared_storms_are_noticed_and_mended(rng):
    storms = np.where(np.arange(1440) % 360 < 72, np.sqrt(10), 1)[:, None]
    x, y = (o.label(storms * o.red(rng, 10, 1440, 2, memory=0.7)) for _ in range(2))
    with pytest.warns(DataWarning, match="10 of 10 records.*robust=True"):
        canonical_coherence(x, y)
    result = canonical_coherence(x, y, robust=True)
    assert abs(o.rate(result) - 0.05) < 3 * o.binomial_error(0.05, o.independent_trials(result))


def test_a_dimension_cannot_be_channels_in_one_series_and_batch_in_the_other(rng):
    x = o.label(o.white(rng, 2, 200, 3))
    with pytest.raises(InputError, match="Rename"):
        canonical_coherence(x, x[0], channel_dim="record")


def test_robust_keeps_the_coherency_of_a_stormy_forcing(rng):
    wind = o.white(rng, 6, 2000, 1) * np.exp(np.sin(np.arange(2000) / 40))[:, None]
    current = 3 * wind + o.white(rng, 6, 2000, 1)
    power = 9 * np.mean(abs(wind) ** 2)
    result = canonical_coherence(o.label(wind), o.label(current), robust=True)
    assert abs(result.canonical_coherency.mean() - power / (power + 1)) < 0.05


def test_shared_tides_are_removed_from_both_senses(rng):
    x, y = (o.label(o.with_tides(rng, o.red(rng, 60, 1000, 1), names=["M2"])) for _ in range(2))
    result = canonical_coherence(x, y, tides="M2", band=(-2, 2))
    lines = result.sel(frequency=[-1.932, 1.932], method="nearest")
    assert o.rate(lines) < 0.05 + 3 * o.binomial_error(0.05, 120)
