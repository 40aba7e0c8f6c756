"""The statistic on complete records: its values, its level, its labels and its refusals."""

import mpmath
import numpy as np
import oceans as o
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

import xprop
from xprop import DataWarning, InputError

ENGINES = ["numpy", "numba"]


def sine_tapers(n, K):
    k, t = np.ogrid[1 : K + 1, 1 : n + 1]
    return np.sqrt(2 / (n + 1)) * np.sin(np.pi * k * t / (n + 1))


def obvious(z, tapers, f):
    """Equations 12 and 33 as printed, for `z[time, depth]`: S(f), Sᵀ(−f), R(f) and ℓ²."""
    wave = np.exp(-2j * np.pi * f * np.arange(len(z)))
    a, b = (tapers * wave) @ z, (tapers * wave) @ z.conj()
    s_a, s_b, r = (x.T @ y.conj() / len(tapers) for x, y in ((a, a), (b, b), (a, b)))
    product = np.linalg.solve(s_a, r) @ np.linalg.solve(s_b, r.conj().T)
    return s_a, s_b, r, np.sort(np.linalg.eigvals(product).real)[::-1]


@pytest.fixture
def record():
    return o.label(o.red(np.random.default_rng(0), 300, 3, memory=0.5))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("p", [1, 2, 3, 6])
def test_the_labrador_sea_matches_the_reference(real_data, reference, p, engine):
    expected = pd.read_csv(reference / "bravo_2000_3600_K12.csv").query("p == @p")
    with xr.open_dataset(real_data / "bravo94_rcm.nc") as ds:
        ds = ds.isel(time=slice(2000, 3600), depth=slice(p))
        result = o.quietly(ds.propriety.test, "time", 12, frequency_units="cph", engine=engine)
    result = result.sel(frequency=expected.cycles_per_hour.values, method="nearest", tolerance=1e-9)
    assert_allclose(result.M, expected.M, rtol=1e-7)
    assert_allclose(result.canonical_coherency.sel(mode=1), expected.largest_coherency, rtol=1e-7)
    assert_allclose(result.coherence_spread, expected.coherence_spread, rtol=1e-7)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("p", "K", "taper", "detrend"),
    [
        (1, 2, "sine", "mean"),
        (2, 7, "sine", None),
        (3, 8, "dpss", "mean"),
        (6, 12, "sine", "linear"),
    ],
)
def test_the_obvious_formula(p, K, taper, detrend, engine):
    n = 151
    z = o.red(np.random.default_rng(p), n, p, memory=0.3) + 0.2
    options = {"taper": taper, "detrend": detrend, "engine": engine, "frequency_units": "cph"}
    result = o.label(z).propriety.test(K=K, **options)

    W = (K + 1) / (2 * (n + 1) if taper == "sine" else 2 * n)
    frequencies = [j / n for j in range(n) if W < j / n < 0.5 - W]
    tapers = sine_tapers(n, K) if taper == "sine" else signal.windows.dpss(n, (K + 1) / 2, K)
    if detrend:
        z = signal.detrend(z, 0, {"mean": "constant"}.get(detrend, detrend))
    coherency = np.array([obvious(z, tapers, f)[-1] for f in frequencies])
    assert_allclose(result.frequency, frequencies)
    assert_allclose(result.period, 1 / np.array(frequencies))
    assert_allclose(result.bandwidth, 2 * W)
    assert_allclose(result.canonical_coherency, coherency, atol=1e-10)
    assert_allclose(result["T"], (1 - coherency).prod(-1), rtol=1e-7)
    assert_allclose(result.M, -2 * K * np.log1p(-coherency).sum(-1), rtol=1e-8)
    assert_allclose(result.total_coherence, coherency.sum(-1))
    assert_allclose(result.q_value, stats.false_discovery_control(result.p_value))
    assert_array_equal(result.reject, result.p_value < 0.05)


def test_canonical_vectors_solve_lemma_1(record):
    result = record.propriety.test(K=8, vectors=True, frequency_units="cph").isel(frequency=40)
    z = record.values - record.values.mean(0)
    s_a, s_b, r, coherency = obvious(z, sine_tapers(300, 8), float(result.frequency))
    a, b = result.vector_a.values, result.vector_b.values
    assert result.vector_a.dims == ("depth", "mode")
    assert_allclose(a.conj().T @ s_a @ a, np.eye(3), atol=1e-9)
    assert_allclose(b.conj().T @ s_b @ b, np.eye(3), atol=1e-9)
    assert_allclose(a.conj().T @ r @ b, np.diag(np.sqrt(coherency)), atol=1e-9)


@pytest.mark.parametrize("engine", ENGINES)
def test_channels_that_differ_by_one_part_in_a_million(engine):
    rng, n, K = np.random.default_rng(0), 64, 8
    z = o.white(rng, n, 1) + 1e-6 * o.white(rng, n, 3)
    result = o.label(z).propriety.test(K=K, detrend=None, frequency_units="cph", engine=engine)
    with mpmath.workdps(50):
        both = mpmath.matrix(np.hstack([z, z.conj()]).tolist())
        for j in (6, 17):
            h = mpmath.matrix(K, n)
            for k, t in np.ndindex(K, n):
                wave = mpmath.expjpi(mpmath.mpf(-2 * j * t) / n)
                h[k, t] = mpmath.sinpi(mpmath.mpf((k + 1) * (t + 1)) / (n + 1)) * wave
            s = (h * both).H * (h * both)
            T = mpmath.det(s) / (mpmath.det(s[:3, :3]) * mpmath.det(s[3:, 3:]))
            assert_allclose(
                result.M.sel(frequency=j / n), float(-2 * K * mpmath.log(T.real)), rtol=1e-6
            )


@given(st.integers(0, 10**6), st.integers(1, 4), st.floats(0, 7), st.sampled_from([1e-12, 1e12]))
def test_m_ignores_mixing_rotation_and_scale(seed, p, angle, scale):
    rng = np.random.default_rng(seed)
    z = o.white(rng, 100, p)
    expected = o.label(z).propriety.test(K=9).M
    for changed in (z @ o.white(rng, p, p), z * np.exp(1j * angle), z * [scale, *[1] * (p - 1)]):
        assert_allclose(o.label(changed).propriety.test(K=9).M, expected, rtol=1e-7)


@pytest.mark.parametrize(("p", "K"), [(1, 2), (2, 6), (6, 12), (10, 20)])
def test_false_alarms_on_coloured_and_correlated_noise(p, K):
    z = o.red(np.random.default_rng(p), 40, 2048, p, memory=0.7)
    result = o.label(z).propriety.test(K=K).isel(frequency=slice(None, None, K + 1))
    assert abs(o.rate(result) - 0.05) < 3 * o.binomial_error(0.05, result.M.size)


@pytest.mark.parametrize(("p", "K", "power"), [(2, 6, [0.272, 0.562]), (3, 8, [0.427, 0.723])])
def test_table_ii(p, K, power):
    z = o.label(o.table_ii(np.random.default_rng(p), 1500, p))
    result = z.propriety.test(K=K, alpha=[0.01, 0.05], null="scaled_f", frequency_units="cph")
    for frequencies, expected in (([0.06, 0.12, 0.18], [0.01, 0.05]), ([0.24, 0.42], power)):
        reject = result.reject.sel(frequency=frequencies, method="nearest")
        error = o.binomial_error(np.array(expected), 1500 * len(frequencies))
        assert (abs(reject.mean(["record", "frequency"]) - expected) < 3 * error).all()
    for alpha, expected in zip([0.01, 0.05], power, strict=True):
        assert xprop.power(p, K, 4 / 9, alpha) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("robust", [False, True])
def test_rectilinear_flow_is_a_valid_result(robust):
    z = np.random.default_rng(0).standard_normal((300, 2)) * np.exp(0.4j)
    result = o.label(z).propriety.test(robust=robust)
    assert np.isposinf(result.M).all()
    assert (result.p_value == 0).all()
    assert result.reject.all()
    assert (result.p_value_overall, result.status) == (0, 0)


def test_band_and_frequency_units_only_select_and_rescale(record):
    whole = record.propriety.test()
    ends = whole.frequency.values[[10, 30]]
    for units, label, per_cpd in (
        ("cph", "h-1", 1 / 24),
        ("Hz", "s-1", 1 / 86400),
        ("cycle/day", "d-1", 1),
    ):
        part = record.propriety.test(band=tuple(ends * per_cpd), frequency_units=units)
        assert_allclose(part.frequency, whole.frequency[10:31] * per_cpd)
        assert_allclose(part.M, whole.M[10:31])
        assert part.frequency.units == part.bandwidth.units == label


def test_dt_serves_where_time_has_no_coordinate(record):
    result = record.drop_vars("time").propriety.test("time", dt="30min")
    assert_allclose(result.frequency, 2 * record.propriety.test().frequency)


def test_the_default_k_follows_the_number_of_depths():
    z = o.label(o.white(np.random.default_rng(0), 200, 7))
    assert (z.propriety.test().K, z.isel(depth=[0, 1]).propriety.test().K) == (21, 12)


def test_batch_dimensions_in_any_order_are_tested_one_by_one():
    values = o.white(np.random.default_rng(0), 2, 120, 3, 2)
    z = xr.DataArray(values, dims=["a", "time", "b", "depth"], coords={"b": list("xyz")})
    result = z.propriety.test("time", 6, dt="1h")
    assert result.canonical_coherency.dims == ("a", "b", "frequency", "mode")
    alone = z.isel(a=1, b=2).propriety.test("time", 6, dt="1h")
    xr.testing.assert_allclose(result.isel(a=1, b=2), alone)
    each = z.propriety.test("time", 6, dt="1h", channel_dim=False).isel(a=1, b=2, depth=1)
    assert_allclose(each.M, z.isel(a=1, b=2, depth=1).propriety.test("time", 6, dt="1h").M)
    assert z.propriety.test("time", 6, dt="1h", channel_dim="b").M.dims == (
        "a",
        "depth",
        "frequency",
    )


def test_a_stacked_dimension_unstacks():
    values = o.white(np.random.default_rng(0), 100, 2, 3)
    z = xr.DataArray(values, dims=["time", "y", "x"], coords={"y": [5, 6], "x": [1, 2, 3]})
    stacked = z.stack(point=["y", "x"]).propriety.test("time", dt="1h")
    assert_allclose(
        stacked.unstack().M.transpose("y", "x", ...), z.propriety.test("time", dt="1h").M
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"alpha": [0.05], "detrend": None, "channel_dim": False},
        {"alpha": (0.01, 0.05), "band": (1, 3), "tides": ["M2", 1.1], "robust": True},
        {"vectors": True, "dt": np.timedelta64(1, "h")},
    ],
)
def test_a_result_survives_netcdf(options, tmp_path):
    ds = xprop.simulate.mooring(400, 2, n_moorings=2).assign_coords(lat=50.0, period=3)
    before = ds.copy(deep=True)
    result = ds.propriety.test(**options)
    xr.testing.assert_identical(ds, before)
    complex_ = {"auto_complex": True} if "vectors" in options else {}
    result.to_netcdf(tmp_path / "result.nc", **complex_)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc", **complex_), result)
    assert (result.lat, result.period_input, result.xprop_format) == (50, 3, 1)
    assert result.robust == str(options.get("robust", False)).lower()
    assert "u" not in result.attrs
    for variable in result.data_vars.values():
        assert variable.long_name
        assert variable.units in ("1", "d-1", "m s-1", "degree")
        assert "standard_name" not in variable.attrs


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"K": 5}, r"at most 2 channels.*'depth' has 3.*K=6.*leading_modes.*channel_dim=False"),
        ({"K": 6.0}, "whole number"),
        ({"K": 160}, "too short"),
        ({"K": 3000}, "2048"),
        ({"dim": "hour"}, "hour"),
        ({"channel_dim": "level"}, "'depth'"),
        ({"channel_dim": "time"}, "'depth'"),
        ({"taper": "hann"}, "'sine' or 'dpss'"),
        ({"null": "normal"}, "'exact'"),
        ({"detrend": True}, "'linear'"),
        ({"robust": "no"}, "True or False"),
        ({"engine": "jax"}, "'numba'"),
        ({"missing": "drop"}, "'auto'"),
        ({"frequency_units": "m"}, "frequency_units"),
        *(({"alpha": bad}, "between 0 and 1") for bad in (0, 1, 5, np.nan, [], "0.05", [0.1, 0.1])),
        *(({"band": bad}, "holds no frequency") for bad in ((3, 2), (20, 30), (0, 0.01))),
        *(({"band": bad}, "two numbers") for bad in (3, "12", (1, 2, 3))),
        ({"tides": ["M22"]}, "such as M2"),
        ({"tides": [13]}, "Nyquist"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(record, no_compute, options, message):
    with no_compute(), pytest.raises(InputError, match=message):
        record.chunk().propriety.test(**options)


def test_unusable_data_are_refused(record):
    uneven = record.assign_coords(time=record.time + pd.to_timedelta(np.arange(300) ** 2, "s"))
    for data, message in (
        (record.real, "real"),
        (xr.Dataset({"temperature": record.real}), "u="),
        (uneven, "interval|step"),
        (record.isel(depth=[]), "empty"),
        (record.expand_dims(mode=2), "rename"),
    ):
        with pytest.raises(InputError, match=message):
            data.propriety.test()


def test_the_limits_are_checked_before_memory_is_taken(no_compute):
    import dask.array as da

    def lazy(n, p):
        return xr.DataArray(da.zeros((n, p), dtype=complex), dims=["time", "depth"])

    with no_compute():
        with pytest.raises(InputError, match=r"256 channels.*leading_modes"):
            lazy(5000, 257).propriety.test("time", dt="1h")
        with pytest.raises(InputError, match="band="):
            lazy(10**6, 20).propriety.test("time", dt="1h")
        assert lazy(10**6, 20).propriety.test("time", dt="1h", band=(1, 2)).K == 60


@pytest.mark.parametrize("options", [{}, {"robust": True}, {"tides": ["M2"]}])
def test_a_redundant_channel_is_an_error_alone_and_a_flag_in_a_batch(record, options):
    bad = record.copy()
    bad[:, 2] = bad[:, 0].values + 2j * bad[:, 1].values
    with pytest.raises(InputError, match="singular"):
        bad.propriety.test(**options)
    with pytest.warns(DataWarning, match="1 of 2 records"):
        result = xr.concat([bad, record], "mooring").propriety.test(**options)
    assert result.status.values.tolist() == [32, 0]
    assert result.M[0].isnull().all()
    assert result.p_value_overall[0].isnull()
    assert not result.reject[0].any()
    assert_allclose(result.M[1], record.propriety.test(**options).M)
