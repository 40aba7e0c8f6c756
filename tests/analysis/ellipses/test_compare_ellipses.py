"""`compare_ellipses`: known differences, its error rates, and how two records are matched."""

import dask
import matplotlib.pyplot as plt
import numpy as np
import oceans as o
import pytest
import xarray as xr
from known_ellipses import stretched

import xprop
from xprop import compare_ellipses as compare

BAND = {"a": (2, 2 + 130 * 24 / 1000)}  # 130 Fourier frequencies of 1,000 hours
MEASURES = ("bearing_difference", "anisotropy_difference", "variance_ratio")


def flow(z, anisotropy=0.6, orientation=30):
    return o.label(0.1 * stretched(z, anisotropy, orientation))


def mooring(seed=0, n=1000, p=3, **ellipse):
    return flow(o.white(np.random.default_rng(seed), n, p), **ellipse)


def test_each_side_is_its_own_ellipse_and_swapping_them_changes_the_signs():
    first, second = mooring(), mooring(1, 1500, anisotropy=0.4, orientation=-80)[300:]
    found, back = compare(first, second, bands=BAND), compare(second, first, bands=BAND)
    a, b = (xprop.variance_ellipses(x, bands=BAND) for x in (first, second))
    np.testing.assert_allclose(found.bearing_difference, (b.bearing - a.bearing + 90) % 180 - 90)
    np.testing.assert_allclose(found.anisotropy_difference, b.anisotropy - a.anisotropy)
    variances = [x.major**2 + x.minor**2 for x in (a, b)]
    np.testing.assert_allclose(found.variance_ratio, variances[1] / variances[0])
    np.testing.assert_allclose(found.bearing_error_other, b.orientation_error)
    np.testing.assert_allclose(back.p_value, found.p_value)
    np.testing.assert_allclose(back.bearing_difference_lower, -found.bearing_difference_upper)
    np.testing.assert_allclose(back.variance_ratio_lower, 1 / found.variance_ratio_upper)


@pytest.mark.parametrize("anisotropy", [0, 0.6, 1])
def test_a_record_does_not_differ_from_a_larger_copy(anisotropy):
    z = mooring(anisotropy=anisotropy)
    found = compare(z, z.copy(data=3 * z.data), bands=BAND)
    assert (found.p_value > 0.99).all()
    np.testing.assert_allclose(found.variance_ratio_upper, 9, rtol=1e-5)


def test_a_circle_has_no_bearing_to_differ_in():
    found = compare(mooring(p=40, anisotropy=0), mooring(1, p=40), bands=BAND)
    assert (found.bearing_difference_upper - found.bearing_difference_lower == 180).mean() > 0.85
    assert (found.q_value < 0.001).all()


def test_a_bearing_that_barely_shows_has_limits_that_hold():
    first, second = o.white(np.random.default_rng(0), 2, 2000, 100, 1)
    band = {"a": (2, 2 + 25 * 24 / 100)}
    found = o.quietly(compare, flow(first, 0.8, 30), flow(second, 0.2, 10), bands=band)
    lower, upper = found.bearing_difference_lower.values, found.bearing_difference_upper.values
    given = upper - lower < 180
    covered = ((20 - lower) % 180 <= upper - lower)[given]
    assert given.sum() > 150
    assert covered.mean() > 0.95 - 3 * o.binomial_error(0.05, given.sum())


@pytest.mark.parametrize(
    ("correlation", "first", "second"),
    [
        (0, slice(None), slice(None)),
        (0.95, slice(None), slice(None)),
        (0.95, slice(700), slice(300, None)),
        (1, slice(400), slice(400, None)),
    ],
    ids=["independent", "paired", "overlapping", "successive"],
)
def test_false_alarms_and_coverage(correlation, first, second):
    count = 300
    z, noise = o.white(np.random.default_rng(0), 2, count, 1000, 1)
    like = correlation * z + np.sqrt(1 - correlation**2) * noise
    others = xr.concat([flow(like), flow(like / 2, 0.4, 10)], "case")
    found = compare(flow(z)[:, first], others[:, :, second], bands=BAND)
    allowed = 3 * o.binomial_error(0.05, count)
    assert abs((found.p_value.isel(case=0) < 0.05).mean() - 0.05) < allowed
    ratio = (1 + 0.6 / 1.4) / (1 + 0.4 / 1.6) / 4  # `stretched` keeps the major axis
    for name, truth in zip(MEASURES, (20, -0.2, ratio), strict=True):
        lower, upper = (found[f"{name}_{end}"].isel(case=1) for end in ("lower", "upper"))
        assert abs(((lower < truth) & (truth < upper)).mean() - 0.95) < allowed, name


@pytest.mark.parametrize(("correlation", "turn"), [(0, 15), (0.97, 5)])
def test_power_grows_where_the_records_are_paired(correlation, turn):
    z, noise = o.white(np.random.default_rng(0), 2, 200, 1000, 1)
    like = correlation * z + np.sqrt(1 - correlation**2) * noise
    assert (compare(flow(z), flow(like, 0.6, 30 + turn), bands=BAND).p_value < 0.05).mean() > 0.9


def test_a_coarser_record_is_paired_by_its_times_and_limits_the_bands():
    spectrum = o.white(np.random.default_rng(0), 3000, 1)
    spectrum[abs(np.fft.fftfreq(3000, 1 / 24)) > 4] = 0  # nothing to alias at three hours
    z = flow(np.fft.ifft(spectrum, axis=0, norm="ortho"))
    found = compare(z, z[31::3].rename(time="t")).sel(band="supertidal")
    assert found.frequency_high == 4
    assert found.variance_ratio_upper / found.variance_ratio_lower < 1.06  # 1.27 if independent
    with pytest.warns(xprop.DataWarning, match="'b' ends at 4 d-1, the most that the other record"):
        compare(z, z[::3], bands={"b": (1, 8)})
    with pytest.raises(xprop.InputError, match="In the other record: A band must be"):
        compare(z, z[::3], bands={"b": (5, 8)})
    with pytest.raises(xprop.InputError, match="the first record is too short for a cycle"):
        compare(z[:500], z, bands={"b": (0.01, 1)})
    with pytest.raises(xprop.InputError, match="no band in common: the first record lasts less"):
        compare(z[:20], z[::48])
    # A coarse record, hidden on the finer grid.
    with pytest.warns(xprop.DataWarning, match="too short or too coarse for b"):
        hidden = compare(z, z[::3].reindex_like(z), bands={"a": (1, 3), "b": (1, 8)})
    assert hidden.p_value.isnull().values.tolist() == [[False, True]]


def test_seasons_of_one_record():
    z = mooring(n=9000, p=1)
    season = z.time.dt.season
    z = z.where(season != "JJA", z * np.exp(-1j * np.radians(25)))
    with pytest.warns(xprop.DataWarning, match="In the first record: Left.*In the other record: "):
        found = compare(z.where(season == "DJF"), z.where(season == "JJA"), bands=BAND)
    assert found.bearing_difference_lower < 25 < found.bearing_difference_upper < 32


def test_tides_are_removed_from_each_record():
    z = mooring(n=2000, p=1)
    tidal = z.copy(data=o.with_tides(np.random.default_rng(0), z.values, 2, ["M2"]))
    kept, gone = (compare(z, tidal, tides=x).sel(band="semidiurnal") for x in (None, "auto"))
    assert kept.variance_ratio > 10
    assert abs(gone.variance_ratio - 1) < 0.15
    assert gone.tide_removed_other.any()
    assert not gone.tide_removed_data.any()


def test_depths_are_matched_by_label():
    z = mooring(p=4).assign_coords(depth=[10.1, 20.1, 30.1, 40.1])
    other = z[:, [2, 0]].assign_coords(depth=np.float32([30.1, 10.1])).rename(depth="deptht")
    with pytest.warns(xprop.DataWarning, match="2 depths that only the first record has: 20.1 and"):
        found = compare(z, other, bands=BAND)
    assert found.depth.values.tolist() == [10.1, 30.1]
    for pair in [(z, z[:, 2]), (z[:, 2], z), (z, z[:, [2]])]:
        one = compare(*pair, bands=BAND)
        assert one.depth.values.tolist() == [30.1]
        np.testing.assert_allclose(one.variance_ratio, 1)
    np.testing.assert_allclose(found.variance_ratio, 1)
    single = compare(z[:, [0]], z[:, [3]], bands=BAND)
    assert (single.depth.item(), single.depth_other.item()) == (10.1, 40.1)
    every = compare(z[:, 1].drop_vars("depth"), z, bands=BAND)
    assert np.isclose(every.variance_ratio, 1).ravel().tolist() == [False, True, False, False]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda z: z.assign_coords(depth=z.depth + 1), "no depth in common.*11, 21 and 31"),
        (lambda z: z.assign_coords(depth=[10, 10, 20]), "repeated"),
        (lambda z: z.rename(depth="height"), "measure them alike.*upward"),
        (lambda z: z[:, :2].drop_vars("depth"), "have 3 and 2"),
        (lambda z: z.assign_attrs(orientation_reference="magnetic east"), "north.*declination"),
        (lambda z: z.assign_coords(time=np.arange(1000)), "the other record have no unit"),
        (lambda z: z[:, 0].where(False), "In the other record: .*no usable data"),
        (lambda z: "file.nc", "In the other record: Expected a Dataset"),
    ],
)
def test_refusals(spoil, message):
    with pytest.raises(xprop.InputError, match=message):
        compare(mooring(), spoil(mooring(1)))


def test_faults_are_told_of_their_own_record():
    z, broken = mooring(), mooring(1)
    broken[:, 1], broken[300:400, 2] = np.nan, np.nan
    with pytest.warns(xprop.DataWarning, match="^In the other record: .*1 of 3 records are too"):
        found = compare(z, broken, bands=BAND)
    assert not found.status_data.any()
    assert (found.status == found.status_other).all()
    assert found.p_value.isnull().values.ravel().tolist() == [False, True, False]
    alone = o.quietly(compare, z[:, 2], broken[:, 2], bands=BAND)
    np.testing.assert_allclose(alone.p_value, found.p_value[2])
    assert "flags of the other record" in found.propriety.summary()


def test_a_lazy_ensemble_equals_the_eager_one_and_is_stored_whole(tmp_path):
    z = mooring()
    models = xr.concat([mooring(i, 800, orientation=30 * i) for i in (1, 2, 3)], "member")
    models = models.assign_coords(lat=("member", [40.0, 50, 60]))
    options = {"alpha": [0.05, 0.2], "tides": ["M2"]}
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = compare(z, models.chunk(member=1).assign_coords(lat=models.lat.variable), **options)
    eager = compare(z, models, **options)
    xr.testing.assert_allclose(lazy.compute(), eager)
    assert eager.frequency_low.sel(band="near-inertial").dims == ("member",)
    assert all({"long_name", "units"} <= {*x.attrs} for x in eager.values())
    eager.to_netcdf(tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc") as stored:
        assert stored.propriety.summary() == eager.propriety.summary()


def test_the_summary_and_the_figure_show_the_turn():
    z = mooring(p=2)
    found = compare(z, z.copy(data=z.data * np.exp(-1j * np.radians(20)) / 2), bands="spectrum")
    text = found.propriety.summary()
    assert text.startswith("The ellipses differ")
    assert "+20 ± 1" in text
    assert "0.25 times" in text
    figure, axes = found.isel(band=-2).propriety.plot()
    plt.close(figure)
    first, other = axes[0].collections[-2:]
    np.testing.assert_allclose(first.get_angles(), 30, atol=10)
    np.testing.assert_allclose((first.get_angles() - other.get_angles()) % 180, 20)


def test_a_tree_is_compared_with_one_record_or_node_by_node():
    moorings = {name: mooring(i, p=1).to_dataset(name="z") for i, name in enumerate("ab")}
    tree = xr.DataTree.from_dict(moorings)
    with_one, with_each = (tree.propriety.compare(x, bands=BAND) for x in (moorings["a"], tree))
    assert with_one["b"].p_value < 0.999 < with_one["a"].p_value
    assert with_each["b"].p_value > 0.999


def test_a_model_that_was_interpolated_in_time_is_doubted():
    z = mooring(n=4000, p=1)
    model = z[::6].interp(time=z.time[:-6], method="cubic")
    with pytest.warns(xprop.DataWarning, match="^In the other record: .*stop band"):
        found = compare(z, model)
    assert not found.status_data.any()
    assert not compare(z, model, bands={"slow": (0.1, 0.8)}).status.any()


def test_the_same_flow_at_two_steps_has_the_same_variance_in_a_narrow_band():
    count, n = 400, 400
    white = o.white(np.random.default_rng(0), count, n, 1)
    slow = (abs(np.fft.fftfreq(n)) < 0.1)[:, None]  # so that every fourth value holds all of it
    z = flow(np.fft.ifft(np.fft.fft(white, axis=1) * slow, axis=1))
    bands = {f"{low:.2f}": (low, low + 0.4) for low in np.linspace(0.2, 0.5, 7)}
    found = o.quietly(compare, z, z[:, ::4], bands=bands)
    missed = ((found.variance_ratio_lower > 1) | (found.variance_ratio_upper < 1)).values
    assert found.variance_ratio_lower.notnull().all()
    assert missed.reshape(count, -1).mean(0).max() < 0.05 + 3 * o.binomial_error(0.05, count)
