import matplotlib.pyplot as plt
import numpy as np
import oceans
import pandas as pd
import pytest
import xarray as xr
from known_ellipses import eddies, stretched, turn

import xprop
from xprop.kernels.status import Status
from xprop.report.principal_axes import principal_axes
from xprop.report.spectrum import Spectrum

ALL = slice(None)
SIDE_BY_SIDE = [(0.02, 0.8, 0.7, 30, ALL), (0.8, 3, 0.7, 75, ALL)]
LAYERS = [(2, 4, 0.6, 20, slice(3)), (2, 4, 0.8, 110, slice(3, 4))]


@pytest.fixture(autouse=True)
def close():
    yield
    plt.close("all")


def flow(features=(), p=3, records=1, n=4000, **options):
    z = eddies(np.random.default_rng(0), records, n, p, features, **options)
    return z if records > 1 else z[0]


def spectrum(z, **options):
    z = z if isinstance(z, xr.DataArray) else oceans.label(z)
    return oceans.quietly(xprop.variance_ellipses, z, bands="spectrum", **options)


def checks(result, **values):
    """What `check_instruments` would give for these depths."""
    sound = {
        "lowest_frequency": 0.0,
        "frequency_limit": 12.0,
        "noise_frequency": np.nan,
        "status": 0,
    }
    found = {name: result.depth * 0 + np.array(x) for name, x in (sound | values).items()}
    return xr.Dataset(found)


@pytest.mark.parametrize(("p", "correlation"), [(2, 0.99), (5, 0.5)])
def test_a_proper_flow_seldom_has_a_row(p, correlation):
    rows = principal_axes(spectrum(flow(p=p, records=100, n=600, correlation=correlation)))
    assert rows.record.nunique() / 100 < 0.05 + 2 * oceans.binomial_error(0.05, 100)


def test_a_burst_that_all_bands_share_is_one_event_and_not_a_direction():
    z = oceans.white(np.random.default_rng(0), 4000, 1)
    z[2000] += 300
    assert (
        not Spectrum.of(spectrum(xr.DataArray(z, dims=["time", "depth"]), dt="1h")).p_value < 0.05
    )


def test_storms_neither_make_a_direction_nor_hide_one():
    z = oceans.stormy(np.random.default_rng(0), 60, 1000, 1)
    false, true = (principal_axes(spectrum(x)).record.nunique() for x in (z, stretched(z, 0.3, 0)))
    assert false / 60 < 0.05 + 2 * oceans.binomial_error(0.05, 60)
    assert true / 60 > 0.9


def test_directions_side_by_side_are_two_rows_with_honest_intervals():
    rows = principal_axes(spectrum(flow(SIDE_BY_SIDE, p=2, records=20)))
    assert (rows.groupby("record").size() == 2).sum() >= 17
    truth = np.where(rows.frequency_low < 0.5, 30, 75)
    assert (turn(rows.bearing, truth) < rows.bearing_error).mean() > 0.8
    assert (rows.p_value_steady < 0.05).mean() < 0.05 + 3 * oceans.binomial_error(0.05, 40)


def test_a_band_across_the_rest_is_not_swallowed():
    features = [(0, 1.68, 0.6, 10, ALL), (1.68, 2.38, 0.6, 100, ALL), (2.38, 12, 0.6, 10, ALL)]
    rows = principal_axes(spectrum(flow(features))).sort_values("frequency_low")
    assert turn(rows.bearing, [10, 100, 10]).max() < 12


def test_slow_bands_stay_in_a_row_whose_fast_bands_are_far_clearer():
    rows = principal_axes(spectrum(stretched(flow(), 0.9, 20)))
    assert rows.variance_share.tolist() == [pytest.approx(0.9, abs=0.1)]


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [2, 0, 3, 1]], ids=["sorted", "shuffled"])
def test_layers_are_neighbours_in_depth(order):
    rows = principal_axes(spectrum(oceans.label(flow(LAYERS, p=4)).isel(depth=order)))
    assert rows[["first_channel", "last_channel"]].values.tolist() == [[10, 30], [40, 40]]
    assert turn(rows.bearing, [20, 110]).max() < 6


def test_a_row_has_the_ellipse_of_all_its_bands_and_depths():
    z = flow([(1, 3, 0.7, 40, ALL)]) * [1, 2, 0.5] + 0.5j
    row = principal_axes(spectrum(z)).iloc[0]
    cpd = abs(np.fft.fftfreq(len(z), 1 / 24))[:, None]
    inside = (cpd >= row.frequency_low) & (cpd < row.frequency_high)
    periodic = z - np.linspace(z[0], z[-1], len(z))  # or the step between the ends would leak
    y = np.fft.ifft(np.fft.fft(periodic, axis=0) * inside, axis=0).ravel()
    variances, axes = np.linalg.eigh(np.cov(y.real, y.imag))
    np.testing.assert_allclose([row.minor, row.major], np.sqrt(variances), rtol=0.03)
    assert turn(row.bearing, np.degrees(np.arctan2(*axes[:, 1]))) < 1
    assert row.variance_share == pytest.approx(y.var() / z.var(0).mean(), rel=0.05)
    assert row.relative_bearing == pytest.approx(row.bearing, abs=2)


def test_a_row_that_turns_is_shown_through_time():
    z = np.vstack([flow([(2, 3, 0.8, x, ALL)], p=1, n=2000 + x) for x in (30, 70)])
    found = Spectrum.of(result := spectrum(z))
    assert found.rows.p_value_steady[0] < 1e-3
    assert turn(found.through_time(0).bearing.values[[0, -1]], [30, 70]).max() < 10
    assert "through time:" in result.propriety.summary()


def test_the_slow_flow_is_given_though_it_has_no_row():
    found = Spectrum.of(spectrum(flow()))
    assert found.rows.empty
    assert found.p_value > 0.05
    slow = found.slow_flow
    assert slow["frequency_high"] < 0.5
    assert slow["variance_share"] > 0.7
    assert slow["anisotropy_lower"] < slow["anisotropy"] < slow["anisotropy_upper"]


def test_stored_lazy_and_in_a_tree(tmp_path, no_compute):
    z = oceans.label(flow(LAYERS, p=4, records=2, n=1500))
    expected = principal_axes(result := spectrum(z))
    assert expected.columns[0] == "record"
    assert set(expected.record) == {0, 1}
    result.to_netcdf(tmp_path / "spectrum.nc")
    with no_compute():
        lazy = spectrum(z.chunk(depth=2))
    for same in (xr.load_dataset(tmp_path / "spectrum.nc"), lazy):
        pd.testing.assert_frame_equal(principal_axes(same), expected, rtol=1e-4)
    tree = xr.DataTree.from_dict({"a": result.isel(record=0), "b": result.isel(record=1)})
    assert principal_axes(tree).node.tolist() == [["/a", "/b"][i] for i in expected.record]


def test_a_result_with_no_spectrum_is_refused():
    z = oceans.label(flow(n=400))
    assessment = oceans.quietly(xprop.assess, z)
    with pytest.raises(xprop.InputError, match="Assess the currents again"):
        principal_axes(assessment.drop_nodes("spectrum"))
    for result in (z.propriety.ellipses(), assessment["test"].to_dataset()):
        with pytest.raises(xprop.InputError, match="bands='spectrum'"):
            principal_axes(result)


def test_noise_that_turns_with_the_flow_is_doubted():
    jitter = np.exp(0.05j * np.random.default_rng(1).normal(size=(4000, 3)))
    z = flow([(0.8, 1.7, 0.7, 90, ALL)])
    result = spectrum((z + 3 * z.std()) * jitter)
    rows = Spectrum.of(result, checks(result)).rows.sort_values("frequency_low")
    assert rows.doubt.tolist() == ["", "noise"]


def test_the_checks_of_the_instruments_become_doubts():
    z = oceans.with_tides(np.random.default_rng(0), flow([(1.7, 2.3, 0.7, 0, slice(1))])[None])
    result = spectrum(z[0], tides="auto")

    def doubts(**values):
        return Spectrum.of(result, checks(result, **values)).rows.doubt.tolist()

    assert doubts() == doubts(status=[0, 0, Status.DOUBTFUL_CLOCK]) == [""]
    assert doubts(status=[Status.DOUBTFUL_CLOCK, 0, 0]) == ["clock"]
    assert doubts(noise_frequency=1.0) == ["noise"]
    assert doubts(frequency_limit=1.5) == doubts(lowest_frequency=2.5) == []


def test_a_slight_anisotropy_could_be_the_compass():
    result = spectrum(stretched(oceans.white(np.random.default_rng(0), 20000, 2), 0.04, 0))
    assert Spectrum.of(result, checks(result)).rows.doubt.tolist() == ["compass"]


def test_the_figure_colours_the_rows_and_nothing_else():
    result = spectrum(flow(LAYERS, p=4), latitude=45)
    _, axes = result.propriety.plot()
    inside = xr.zeros_like(result.major, bool)
    for row in principal_axes(result).itertuples():
        bands = (result.frequency_low >= row.frequency_low) & (
            result.frequency_high <= row.frequency_high
        )
        inside |= bands & (result.depth >= row.first_channel) & (result.depth <= row.last_channel)
    for ax in axes:
        np.testing.assert_array_equal(ax.collections[0].get_array()[:, ::2, 3] > 0, inside)
    assert "inertial" in axes[0].get_legend_handles_labels()[1]


@pytest.mark.parametrize(
    "selection",
    [{}, {"record": 0, "depth": 0}, {"record": 1, "band": 3}, {"record": 0, "depth": 2}],
)
def test_any_selection_is_reported(selection):
    z = flow(SIDE_BY_SIDE, records=2, n=900) * [1, 1, np.nan]
    result = spectrum(z, alpha=[0.05, 0.01]).isel(selection)
    found = "favours a direction" in result.propriety.summary()
    assert found == bool(len(principal_axes(result)))
    result.propriety.plot()[0].canvas.draw()


def test_tao_is_zonal_at_long_periods_and_meridional_at_short_ones(real_data):
    z = oceans.quietly(xprop.open_currents, real_data / "cur0n165e_dy.cdf")
    rows = principal_axes(spectrum(oceans.quietly(xprop.currents, z)))
    assert turn(rows.bearing[:2], [90, 0]).max() < 5
    assert 20 < 1 / rows.frequency_high[0] < 40
