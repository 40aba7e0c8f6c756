"""One row for one feature of the flow, and none for chance."""

import re
from pathlib import Path

import numpy as np
import oceans as o
import pytest
import xarray as xr
from scipy import stats

import xprop
from xprop import bands
from xprop.analysis.canonical.significant_bands import band_edges
from xprop.kernels.canonical import band_search

STORED = Path(__file__).parents[1] / "reference/format_1"


def run(z, **options):
    return o.quietly(o.label(z).propriety.test, frequency_units="cph", **options)


def improper(rng, count, n, *parts):
    """White noise, with the squared coherencies of each mode in each (low, high, coherencies)."""
    spectrum = o.white(rng, count, n, len(parts[0][2]))
    bins = np.arange(1, n // 2)
    true = np.zeros((bins.size, spectrum.shape[-1]))
    for low, high, coherency in parts:
        true[(bins > low * n) & (bins < high * n)] = coherency
    spectrum[:, -bins] *= np.sqrt(1 - true)
    spectrum[:, -bins] += np.sqrt(true) * spectrum[:, bins].conj()
    return o.mixed(rng, np.fft.ifft(spectrum, axis=1))


def matches(table, low, high, tolerance):
    return (abs(table.frequency_low - low) < tolerance) & (
        abs(table.frequency_high - high) < tolerance
    )


def test_short_red_records_seldom_have_a_band():
    table = bands(run(o.red(np.random.default_rng(0), 500, 500, 2), K=12))
    assert 0.01 < table.record.nunique() / 500 < 0.05 + 2 * o.binomial_error(0.05, 500)


def test_a_slight_excess_everywhere_is_no_band():
    z = o.white(np.random.default_rng(0), 30, 4000, 2) * np.linspace(0.5, 1.5, 4000)[:, None]
    result = run(z, K=12)
    wide = lambda table: (table.frequency_high - table.frequency_low > 0.1).sum()  # noqa: E731
    assert wide(bands(result)) <= 2
    assert wide(bands(result.drop_vars("excess_M").assign(status=result.status | 8))) <= 2
    assert wide(bands(result.assign(excess_M=0 * result.excess_M))) > 15


@pytest.mark.parametrize("every", [1, 4], ids=["Fourier", "coarse"])
@pytest.mark.parametrize(
    ("low", "high", "coherency"),
    [(0.03, 0.2, [0.8, 0.8, 0]), (0.1, 0.3, [0.4, 0, 0]), (0.1, 0.11, [0.9, 0, 0])],
)
def test_one_true_band_is_one_row(low, high, coherency, every):
    result = run(improper(np.random.default_rng(1), 30, 3000, (low, high, coherency)), K=15)
    table = bands(result.isel(frequency=slice(None, None, every)))
    true = table[(table.frequency_high > low) & (table.frequency_low < high)]
    assert (true.record.value_counts() == 1).sum() >= 27
    assert len(table) - len(true) <= 3
    assert (true.n_modes > np.count_nonzero(coherency)).sum() <= 3
    if max(coherency) > 0.5:
        assert matches(true, low, high, 2 * float(result.bandwidth[0])).sum() >= 27
        assert (true.n_modes == np.count_nonzero(coherency)).sum() >= 27


def test_a_peak_inside_a_weak_band_has_its_own_row():
    parts = (0.1, 0.35, [0.25, 0.25]), (0.2, 0.208, [0.95, 0.95])
    table = bands(run(improper(np.random.default_rng(2), 20, 3000, *parts)))
    wide = table[matches(table, 0.1, 0.35, 0.03)]
    assert min(len(wide), matches(table, 0.2, 0.208, 0.009).sum()) >= 18
    assert not wide.peak_frequency.between(0.196, 0.212).any()
    assert len(table) <= 44


@pytest.mark.parametrize("size", [1, 10])
def test_strong_lines_are_neither_joined_nor_split(size):
    rng = np.random.default_rng(3)
    table = bands(run(o.with_tides(rng, o.white(rng, 20, 4000, 2), size, ("M2", "K1"))))
    assert (
        table.groupby("record").near.agg(lambda x: [y[:2] for y in x] == ["K1", "M2"])
    ).sum() >= 17


def test_q_values_allow_for_the_records_of_a_batch_or_a_tree():
    result = run(improper(np.random.default_rng(4), 12, 600, (0.1, 0.12, [0.55])))
    table = bands(result)
    assert 3 < len(table) == table.record.nunique() < 12
    p_values = np.pad(table.p_value, (0, 12 - len(table)), constant_values=1)
    np.testing.assert_allclose(table.q_value, stats.false_discovery_control(p_values)[: len(table)])
    tree = xr.DataTree.from_dict({f"m{i}": result.isel(record=i) for i in range(12)})
    np.testing.assert_allclose(bands(tree)[["p_value", "q_value"]], table[["p_value", "q_value"]])
    alone = bands(result.isel(record=table.record[0]))
    assert alone.p_value[0] == alone.q_value[0] == pytest.approx(table.p_value[0])


def test_selecting_frequencies_does_not_shrink_the_search():
    result = run(improper(np.random.default_rng(5), 1, 2000, (0.2, 0.21, [0.8]))[0])
    whole, part = (bands(x) for x in (result, result.sel(frequency=slice(0.15, 0.25))))
    assert 0.1 < part.p_value.min() / whole.p_value.min() < 10


@pytest.mark.parametrize("criterion", ["band", "q_value"])
def test_interleaved_frequencies_do_not_break_a_band(criterion):
    ds = xprop.simulate.mooring(24 * 91, 1, band=(3, 5), coherency=0.95)
    months = {time: part.propriety.test() for time, part in ds.resample(time="MS")}
    joined = xr.concat(months.values(), "month", join="outer")
    assert (joined.M.isnull().mean("frequency") > 0.4).all()
    table = bands(joined, criterion=criterion)
    for i, own in enumerate(months.values()):
        expected = bands(own, criterion=criterion)[["frequency_low", "frequency_high", "p_value"]]
        np.testing.assert_allclose(table.loc[table.month == i, list(expected)], expected)
        assert "could not be tested" not in xprop.summary(
            joined.isel(month=i).sel(frequency=slice(1, 11))
        )
    cells = xprop.plot(joined.sel(frequency=slice(1, 11)))[1][0].collections[-1].get_array()
    assert not np.ma.is_masked(cells[:, 5:-5])


def test_a_band_stops_at_zero_frequency():
    rng = np.random.default_rng(6)
    x = o.white(rng, 1000, 1)
    result = xprop.canonical_coherence(o.label(x), o.label(x + 0.5 * o.white(rng, 1000, 1)))
    table = bands(result)
    assert np.sign(table[["frequency_low", "frequency_high"]]).values.tolist() == [[-1, -1], [1, 1]]


@pytest.mark.parametrize("name", ["test", "scan", "canonical_coherence"])
def test_stored_results(name):
    with xr.open_dataset(STORED / f"{name}.nc", auto_complex=True) as stored:
        table = bands(stored)
        assert len(table)
        assert (table.p_value < 0.05).all()
        assert "nan" not in xprop.summary(stored)


def test_a_result_is_searched_once_and_a_changed_one_again(monkeypatch):
    searches, search = [], band_search._features
    monkeypatch.setattr(band_search, "_features", lambda *x: searches.append(1) or search(*x))
    result = run(improper(np.random.default_rng(7), 1, 700, (0.2, 0.3, [0.8]))[0])
    (edges,) = band_edges(result)
    np.testing.assert_allclose(edges, [0.2, 0.3], atol=0.02)
    assert "1 band" in xprop.summary(result.copy(deep=True))
    assert len(searches) == 1
    result.M.values[:] = 0
    assert bands(result).empty


@pytest.mark.parametrize("true", [[0.1] * 3, [0.5] * 3])
def test_the_printed_coherency_is_near_the_truth(true):
    result = run(improper(np.random.default_rng(8), 1, 6000, (0.1, 0.3, true))[0], K=24)
    printed = re.search(r" h +(0\.\d\d) ", xprop.summary(result))[1]
    assert float(printed) == pytest.approx(true[0], abs=0.04)


def test_a_period_of_five_weeks_is_not_near_the_fortnightly_tide():
    result = o.label(o.white(np.random.default_rng(9), 3000, 1)).assign_coords(
        time=np.arange(3000) * np.timedelta64(3, "h")
    )
    result = result.propriety.test(K=16)
    for days, near in (37, ""), (14, "Mf"):
        M = 30 / (1 + abs(result.frequency - 1 / days))
        inside = (result.frequency > 0.7 / days) & (result.frequency < 1 / days + 0.035)
        painted = result.assign(M=M, q_value=xr.where(inside, 0.0, 1.0))
        assert bands(painted, criterion="q_value").near.tolist() == [near]
