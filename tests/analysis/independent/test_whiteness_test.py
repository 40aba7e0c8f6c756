import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

import xprop
from xprop.analysis.independent.whiteness_test import whiteness_level, whiteness_test
from xprop.errors import DataWarning, InputError
from xprop.kernels.status import Status


def batch(x):
    return xr.DataArray(x, dims=("trial", "time", "channel"))


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def holds(rejections, level):
    return stats.binomtest(int(rejections.sum()), rejections.size, level).pvalue > 1e-3


def test_level_of_the_closing_example():
    assert whiteness_level(256, 2, [95, 64, 33]) == pytest.approx(0.08390, abs=5e-6)
    assert whiteness_level(256, 2, 3) == whiteness_level(256, 2, [95, 64, 33])


@pytest.mark.parametrize(
    ("n", "p", "divisions", "trials"),
    [(61, 1, [25, 14, 9], 4000), (200, 3, [80, 45, 20], 2000), (2001, 6, [570, 430], 500)],
)
def test_level_agrees_with_simulated_series(n, p, divisions, trials):
    xi = np.fft.rfft(noise(trials, p, n))[..., 1 : (n + 1) // 2]
    whole, *parts = (xi[..., :k] @ xi[..., :k].conj().mT for k in (n, *divisions))
    roots = np.linalg.eigvals(np.linalg.solve(whole, parts)).real
    edges = np.add(divisions[1:], divisions[:-1])[:, None] / (2 * xi.shape[-1])
    outside = (roots[:-1].min(-1) < edges) | (roots[1:].max(-1) > edges)
    assert holds(outside.any(0), whiteness_level(n, p, divisions))


def test_level_is_refused_where_rounding_would_spoil_it():
    with pytest.raises(InputError, match="Rounding"):
        whiteness_level(100_001, 6, [49_000, 10])


def test_level_holds_with_correlated_channels():
    x = noise(300, 200, 3) @ [[1, 1, 100], [0, 0.1, 5], [0, 0, 1]] + 7
    result = whiteness_test(batch(x), alpha=[0.05, 0.5])
    assert holds(result.reject.sel(alpha=0.05), 0.05)
    assert stats.kstest(result.p_value, "uniform").pvalue > 1e-3
    outside = (result.eigenvalue < result.lower) | (result.eigenvalue > result.upper)
    assert (result.reject == outside.any(["division", "mode"])).all()
    assert (result.reject == (result.p_value <= result.alpha)).all()


def test_level_holds_with_gaps_which_are_not_interpolated():
    x = noise(400, 300, 2)
    x[:, ::3, 0] = x[:, 100:140, 1] = np.nan
    with pytest.warns(DataWarning, match="Left out up to 127 of 300 times"):
        result = whiteness_test(batch(x))
    assert holds(result.reject, 0.05)
    assert (result.status == Status.GAPS_SKIPPED).all()


@pytest.mark.parametrize("lag", [1, 2])
def test_finds_a_lagged_dependence_between_white_channels(lag):
    x, e = noise(2, 25, 600)
    pair = batch(np.stack([x, 0.7 * np.roll(x, lag, -1) + 0.7 * e], -1))
    assert whiteness_test(pair).reject.mean() > 0.9
    assert holds(whiteness_test(pair, channel_dim=False).reject, 0.05)


def test_a_red_series_has_too_much_variance_at_low_frequencies():
    result = whiteness_test(signal.lfilter([1], [1, -0.5], noise(6000, 6), axis=0))
    share = 2 / np.pi * np.arctan(3 * np.tan(np.pi / 2 * result.expected))
    np.testing.assert_allclose(result.eigenvalue.mean("mode"), share, atol=0.02)
    assert result.p_value < 1e-8


def test_storms_are_flagged():
    data = batch(noise(8, 600, 2) * np.repeat([4, 1], [100, 500])[:, None])
    with pytest.warns(DataWarning, match="variance changes with time"):
        result = whiteness_test(data)
    assert (result.status == Status.INTERMITTENT).all()
    xr.testing.assert_identical(whiteness_test(data.chunk()).status, result.status)


@pytest.mark.parametrize("storms", [1, 3])
def test_robust_holds_its_level_in_storms(storms):
    stormy = np.random.default_rng(1).random((60, 10, storms)).repeat(40, 1) < 0.2
    x = noise(60, 400, 3) * np.where(stormy, 4, 1) @ [[1, 1, 100], [0, 0.1, 5], [0, 0, 1]]
    assert holds(whiteness_test(batch(x), robust=True).reject, 0.05)


def test_channels_that_covary_differently_with_time_are_flagged_and_allowed_for():
    """Random signs make a slowly changing profile uncorrelated, though not independent."""
    slow = signal.lfilter([1], np.poly([0.95, 0.95]), noise(60, 600, 4), axis=1)[:, 200:]
    data = batch(slow * np.random.default_rng(1).choice([-1, 1], (60, 400, 1)))
    with pytest.warns(DataWarning, match="variance changes with time"):
        assert (whiteness_test(data[:20]).status == Status.INTERMITTENT).mean() >= 0.9
    robust = whiteness_test(data, robust=True)
    assert holds(robust.reject, 0.05)
    outside = (robust.eigenvalue < robust.lower) | (robust.eigenvalue > robust.upper)
    assert (outside.any(["division", "mode"]) == robust.reject).all()
    assert ((robust.p_value < 0.05) == robust.reject).all()


def test_robust_finds_correlation_despite_a_spike():
    x = signal.lfilter([1], [1, -0.3], noise(20, 600, 2), axis=1)
    x[:, 100] = 1000
    assert whiteness_test(batch(x), robust=True).reject.all()


def test_a_complex_series_enters_as_its_real_components():
    x = noise(300, 4)
    ds = xr.Dataset({"u": (("time", "depth"), x[:, :2]), "v": (("time", "depth"), x[:, 2:])})
    for data in (ds, x[:, :2] + 1j * x[:, 2:], x.tolist()):
        np.testing.assert_allclose(whiteness_test(data).eigenvalue, whiteness_test(x).eigenvalue)


@pytest.mark.parametrize(("divisions", "own"), [(None, None), (4, 4), ([150, 50], [75, 25])])
def test_a_padded_record_is_tested_as_if_alone(divisions, own):
    x = noise(3, 401, 3)
    x[0, 201:] = x[0, :, 2] = x[1] = np.nan
    x[2, :, 2] = x[2, :, 0]
    with pytest.warns(DataWarning, match="2 of 3 records"):
        result = whiteness_test(batch(x), divisions=divisions)
    alone = whiteness_test(x[0, :201, :2], divisions=own)
    assert result.p_value[0] == pytest.approx(alone.p_value.item())
    assert result.status[1] & Status.TOO_SHORT
    assert result.status[2] & Status.SINGULAR
    assert result.p_value[1:].isnull().all()
    assert not result.reject[1:].any()


def test_lazy_equals_eager_and_survives_a_file(no_compute, tmp_path):
    data = batch(noise(3, 100, 2))
    with no_compute():
        lazy = whiteness_test(data.chunk(trial=1, time=30), divisions=[30, 15])
    lazy.compute().to_netcdf(tmp_path / "a.nc")
    eager = whiteness_test(data, divisions=[30, 15])
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc"), eager)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (np.ones(50), {}, "constant"),
        (noise(50, 1) * [1, 2], {}, "singular"),
        (noise(50, 1) * [1, 2], {"robust": True}, "singular"),
        (noise(8, 2), {}, "4p \\+ 1 samples"),
        (noise(500, 41), {}, "p <= 40"),
        (noise(5, 50, 2), {}, "shape \\(5, 50, 2\\)"),
        ("file.nc", {}, "not a str"),
        ([[1, 2], [3]], {}, "differ in length"),
        (noise(50), {"dim": "time"}, "first axis"),
        (np.append(noise(50), np.nan), {"missing": "raise"}, "missing='raise'"),
        (np.full(50, np.nan), {}, "no usable data"),
        (noise(50), {"alpha": 5}, "alpha"),
        (noise(50), {"seed": None}, "seed"),
        *(
            (noise(50, 2), {"divisions": bad}, "divisions must")
            for bad in (0, 12, 10**9, 2.5, "3", [], [5, 10], [10, 9], [24], [10.5], [[10]])
        ),
    ],
)
def test_bad_input(data, options, cause):
    with pytest.raises(InputError, match=cause):
        whiteness_test(data, **options)


@pytest.mark.parametrize("analysis", [xprop.whiteness_test, xprop.vector_propriety_test])
def test_the_quality_flags_of_a_data_array_are_obeyed_on_request(analysis):
    z = xr.DataArray(np.random.default_rng(0).normal(size=400).view(complex), dims="time")
    legend = {"flag_values": [1, 4], "flag_meanings": "good_data bad_data"}
    state = ("time", np.where(np.arange(200) < 10, 4, 1), legend)
    z = z.assign_coords(state=state).assign_attrs(ancillary_variables="state")
    with pytest.warns(DataWarning):
        assert analysis(z).n_samples == 190
    assert analysis(z, qc=False).n_samples == 200
