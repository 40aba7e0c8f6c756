import numpy as np
import oceans as o
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats

from xprop.analysis.independent.vector_propriety_test import vector_propriety_test
from xprop.errors import DataWarning, InputError
from xprop.kernels.status import Status


def batch(z):
    return xr.DataArray(z, dims=("trial", "time", "channel"))


def proper(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)).view(complex)[..., 0]


def holds(rejections, level):
    return stats.binomtest(int(rejections.sum()), rejections.size, level).pvalue > 1e-3


def test_statistics_are_equations_20_and_23():
    z = proper(30, 3)
    x = np.hstack([z.real, z.imag])
    turn = np.kron([[0, -1], [1, 0]], np.eye(3))
    w = x.T @ x
    dot = (w + turn @ w @ turn.T) / 2
    ratio = np.linalg.solve(dot, w - dot)
    result = vector_propriety_test(z, demean=False)
    np.testing.assert_allclose(result.T1, np.linalg.det(w) / np.linalg.det(dot))
    np.testing.assert_allclose(result.T2, np.trace(ratio @ ratio) / 2)
    largest = np.sort(np.linalg.eigvals(ratio).real)[:2:-1]
    np.testing.assert_allclose(result.canonical_correlation, largest)


@pytest.mark.parametrize("demean", [False, True])
def test_critical_values_are_the_reference_ones(reference, demean):
    table = pd.read_csv(reference / "critical_values_T1.csv").query("p == 4 and n == 20")
    result = vector_propriety_test(proper(20 + demean, 4), demean=demean, alpha=list(table.alpha))
    np.testing.assert_allclose(result.critical_value_T1, table.T1, rtol=1e-8)


@pytest.mark.parametrize(("n", "p", "demean"), [(4, 2, False), (7, 3, True), (12, 1, True)])
def test_level_holds_down_to_the_fewest_samples(n, p, demean):
    z = proper(5000, n, p) @ proper(p, p) + 3 * demean
    result = o.quietly(vector_propriety_test, batch(z), demean=demean)
    assert (result.status > 0).mean() < 0.01
    for name in ("T1", "T2"):
        assert holds(result[f"reject_{name}"], 0.05)
        assert stats.kstest(result[f"p_value_{name}"], "uniform").pvalue > 1e-3
        assert (result[f"reject_{name}"] == (result[f"p_value_{name}"] <= 0.05)).all()


def test_t2_wins_on_equal_correlations_and_t1_on_a_single_large_one():
    def only(correlations):
        z = proper(3000, 16, 4)
        z = z.real * np.sqrt(1 + correlations) + 1j * z.imag * np.sqrt(1 - correlations)
        result = o.quietly(vector_propriety_test, batch(z))
        assert (result.status > 0).mean() < 0.01  # impropriety is no heavy tail
        one, two = result.reject_T1, result.reject_T2
        assert min(one.mean(), two.mean()) > 0.2
        return int((one & ~two).sum()), int((two & ~one).sum())

    for winner, loser in (only(np.full(4, 0.5))[::-1], only(np.array([0.9, 0, 0, 0]))):
        assert winner - loser > 3 * np.sqrt(winner + loser)


@pytest.mark.parametrize("tails", ["common", "each channel", "one spike"])
def test_heavy_tails_are_flagged_and_robust_allows_for_them(tails):
    z, rng = proper(120, 150, 3), np.random.default_rng(1)
    if tails == "one spike":
        z[:, 7] *= 30
    else:
        z *= rng.chisquare(5, (120, 150, 1 if tails == "common" else 3)) ** -0.5
    with pytest.warns(DataWarning, match="heavier tails.*robust=True"):
        plain = vector_propriety_test(batch(z))
    assert plain.reject_T1.mean() > 0.2
    assert (plain.status == Status.HEAVY_TAILS).mean() > 0.9
    robust = vector_propriety_test(batch(z), robust=True)
    xr.testing.assert_equal(robust.canonical_correlation, plain.canonical_correlation)
    for name in ("reject_T1", "reject_T2"):
        assert robust[name].mean() < 0.05 + 3 * o.binomial_error(0.05, 120)


def test_robust_keeps_its_power_on_gaussian_vectors():
    z = proper(200, 100, 3)
    data = batch(z + 0.13 * z.conj())
    plain, robust = (o.quietly(vector_propriety_test, data, robust=x) for x in (False, True))
    assert robust.reject_T1.mean() > 0.95 * plain.reject_T1.mean() > 0.7


@pytest.mark.parametrize("p", [1, 3, 30])
def test_warns_of_serial_correlation(p):
    z = signal.lfilter([1], [1, -0.7], proper(300, p), axis=0)
    with pytest.warns(DataWarning, match="serially correlated"):
        assert vector_propriety_test(z).p_value_whiteness < 1e-3


def test_the_check_of_independence_holds_its_level():
    result = vector_propriety_test(batch(proper(120, 50, 4) * [1, 1, 3, 0.1]).chunk()).compute()
    assert stats.kstest(result.p_value_whiteness, "uniform").pvalue > 1e-3


def test_rectilinear_flow_is_a_result():
    result = vector_propriety_test(proper(60).real * (1 + 2j))
    assert (result.T1, result.T2, result.p_value_T1, result.p_value_T2) == (0, 1, 0, 0)


def test_incomplete_samples_and_empty_channels_are_left_out():
    z = proper(3, 40, 3)
    z[0, 5, 0] = z[0, :, 2] = z[1, 6:] = np.nan
    z[2, :, 2] = 1j * z[2, :, 0]
    with pytest.warns(DataWarning, match="2 of 3 records"):
        result = vector_propriety_test(batch(z))
    alone = vector_propriety_test(np.delete(z[0, :, :2], 5, 0))
    assert result.p_value_T1[0] == pytest.approx(alone.p_value_T1.item())
    assert result.status[1] & Status.TOO_SHORT
    assert result.status[2] & Status.SINGULAR
    assert result.critical_value_T1[1:].isnull().all()


def test_samples_need_not_be_regular_in_time():
    z = proper(30)
    hours = np.cumsum(np.random.default_rng(0).integers(1, 10**6, 30))
    data = xr.DataArray(z, {"time": np.datetime64("2020", "ns") + hours.astype("m8[s]")})
    assert vector_propriety_test(data, "time").T1 == vector_propriety_test(z).T1


def test_the_seed_moves_only_t2():
    first, again, other = (vector_propriety_test(proper(30, 2), seed=seed) for seed in (0, 0, 1))
    xr.testing.assert_identical(first, again)
    assert first.p_value_T1 == other.p_value_T1
    assert 0 < abs(first.p_value_T2 - other.p_value_T2) < 0.01


def test_lazy_equals_eager_and_survives_a_file(no_compute, tmp_path):
    data = batch(proper(3, 40, 2))
    with no_compute():
        lazy = vector_propriety_test(data.chunk(trial=1, time=30))
    lazy.compute().to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc"), lazy)
    # numpy sums a block of one record in another order than a block of several.
    xr.testing.assert_allclose(lazy, vector_propriety_test(data), rtol=1e-12, atol=0)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (proper(6, 3), {}, "at least 7 samples"),
        (proper(5, 3), {"demean": False}, "at least 6 samples"),
        (proper(30, 2).real, {}, "data are real"),
        (np.full(30, 1j), {}, "constant"),
        (np.append(proper(30), np.nan), {"missing": "raise"}, "missing='raise'"),
        (proper(30), {"demean": "no"}, "demean"),
        (proper(30), {"seed": -1}, "seed"),
    ],
)
def test_bad_input(data, options, cause):
    with pytest.raises(InputError, match=cause):
        vector_propriety_test(data, **options)
