import numpy as np
import oceans as o
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xprop
from xprop.analysis.records.mode_patterns import to_depths
from xprop.pipeline.options import Options


@pytest.fixture
def z():
    z = o.label(o.red(np.random.default_rng(0), 2, 200, 4, memory=0.5))
    z.depth.attrs = {"units": "m", "positive": "down", "range": np.array([0, 50], "f4")}
    return z - z.mean("time")


def profile(modes, **options):
    """The modes' amplitudes at one time are a pattern: that of the currents then."""
    records = Options(**options).read(modes)
    return to_depths(modes.isel(time=5, drop=True), records)


def test_all_the_modes_give_back_the_currents(z):
    found = profile(z.propriety.leading_modes(4))
    assert found.dims == ("record", "depth")
    assert found.depth.positive == "down"
    assert_allclose(found.depth, z.depth)
    assert_allclose(found, z[:, 5], atol=1e-10)


def test_a_pattern_of_the_conjugate(z):
    modes = z.propriety.leading_modes(4)
    found = to_depths(modes[:, 5].conj(), Options().read(modes), conjugate=True)
    assert_allclose(found, z[:, 5].conj(), atol=1e-10)


def test_selected_modes_add_up(z):
    modes = z.propriety.leading_modes(4)
    parts = (profile(modes.isel(channel=which)).values for which in ([3, 0], [1], 2))
    assert_allclose(sum(parts), z[:, 5], atol=1e-10)
    assert_allclose(profile(modes, channel_dim=False).sum("channel"), z[:, 5], atol=1e-10)


def test_a_depth_that_was_left_out_is_nan(z):
    z[0, :, 1] = np.nan
    assert_allclose(profile(o.quietly(z.propriety.leading_modes, 4)), z[:, 5], atol=1e-10)


def test_the_patterns_survive_dask_and_a_file(z, no_compute, tmp_path):
    with no_compute():
        modes = z.chunk(record=1).propriety.leading_modes(4)
        lazy, test = profile(modes), modes.propriety.test()
    assert_allclose(lazy, z[:, 5], atol=1e-10)
    modes.to_netcdf(tmp_path / "modes.nc", auto_complex=True)
    saved = xr.load_dataarray(tmp_path / "modes.nc", auto_complex=True)
    assert_allclose(profile(saved), z[:, 5], atol=1e-10)
    test.to_netcdf(tmp_path / "test.nc")
    assert xprop.summary(xr.load_dataset(tmp_path / "test.nc")) == xprop.summary(test)


def test_modes_of_channels_go_back_to_a_dimension_of_another_name(z):
    found = profile(z.rename(depth="channel").propriety.leading_modes(2))
    assert dict(found.sizes) == {"record": 2, "channel_input": 4}


def test_other_input_is_left_alone(z):
    xr.testing.assert_identical(profile(z), z.isel(time=5, drop=True))
    modes = z[0].propriety.leading_modes(2).isel(channel=0, drop=False)
    joined = xr.concat([modes, 2 * modes], "level", coords="minimal", compat="override")
    assert profile(joined, channel_dim="level").dims == ("level",)
