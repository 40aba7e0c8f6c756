import numpy as np
import oceans
import pytest
import xarray as xr
from known_ellipses import stretched, turn

import xprop

MOORING = xprop.simulate.mooring(4096, 2, band=(3, 4), coherency=0.7).assign_coords(lat=57.0)


def words(assessment):
    return " ".join(assessment.propriety.summary().split())


@pytest.fixture(scope="module")
def assessment():
    return MOORING.propriety.assess()


def test_it_finds_the_band_and_its_direction(assessment):
    assert list(assessment)[:5] == ["test", "calibration", "ellipses", "rotary", "windows"]
    (band,) = assessment.propriety.bands().itertuples()
    np.testing.assert_allclose([band.frequency_low, band.frequency_high], [3, 4], atol=0.1)
    found = assessment["ellipses"].ds.isel(band=-1)
    assert found.selected
    assert float(found.frequency_low) == pytest.approx(band.frequency_low, rel=1e-5)
    assert turn(found.orientation, 30).max() < 6
    assert "were selected" in words(assessment["ellipses"])


def test_every_band_of_a_stormy_record_has_its_ellipses():
    rng = np.random.default_rng(0)
    z = oceans.seasonal(rng, 2000, 2) + oceans.stormy(rng, 2000, 2)
    for band in [(0.1, 0.15), (0.3, 0.4)]:
        z = z + 30 * oceans.with_improper_band(rng, 1, 2000, 2, band, 0.7)[0]  # above the eddies
    assessment = oceans.quietly(xprop.assess, oceans.label(z))
    table, ellipses = assessment.propriety.bands(), assessment["ellipses"].to_dataset()
    selected = ellipses.isel(band=ellipses.selected.values)
    assert len(table) > 1
    middles = [x["frequency_low"] + x["frequency_high"] for x in (table, selected)]
    np.testing.assert_allclose(*middles, rtol=1e-5)


def test_it_survives_netcdf(assessment, tmp_path):
    assessment.to_netcdf(tmp_path / "all.nc")
    with xr.open_datatree(tmp_path / "all.nc") as stored:
        assert words(stored) == words(assessment)


def test_its_calls_repeat_it():
    rng = np.random.default_rng(0)
    z = oceans.with_tides(rng, oceans.red(rng, 900, 12), names=["M2"])
    z[:30], z[:, 3] = np.nan, np.nan
    data = oceans.label(z).rename(time="t", depth="the level").chunk()
    with pytest.warns(xprop.DataWarning, match="the level 40: no data") as caught:
        assessment = data.propriety.assess(channel_dim="the level", frequency_units="cph")
    assert len(caught) == 1
    assert "11 depths were reduced" in assessment.choices
    names = {"xprop": xprop, "data": data}
    oceans.quietly(exec, assessment.calls, names)
    for node in ("test", "calibration", "rotary"):
        xr.testing.assert_allclose(assessment[node].to_dataset(), names[node].compute())
    assert assessment["ellipses"].tide_major.sizes["the level"] == 11


@pytest.mark.parametrize(("n", "p"), [(64, 1), (64, 30), (500, 4), (1200, 60)])
def test_the_choices_suit_the_record_and_not_its_impropriety(n, p):
    z = oceans.red(np.random.default_rng(0), n, p)
    proper, improper = (
        oceans.quietly(xprop.assess, oceans.label(x))["test"] for x in (z, stretched(z, 0.9, 0))
    )
    assert (proper.K, proper.n_channels) == (improper.K, improper.n_channels)
    assert 4 * proper.n_channels <= proper.K
    assert proper.bandwidth <= 0.5 or n == 64
    assert improper.p_value_overall < 0.01


def test_given_choices_are_kept_and_a_repeated_depth_is_not_fatal():
    short = MOORING.isel(time=slice(600))
    test = short.propriety.assess(K=9, modes=1)["test"]
    assert (test.K, test.n_channels) == (9, 1)
    doubled = short.isel(depth=[0, 0]).assign_coords(depth=[1, 2]).propriety.assess()
    assert "some repeat the others" in doubled.choices


def test_a_record_with_no_units_of_time_and_no_depths():
    z = xr.DataArray(stretched(oceans.white(np.random.default_rng(0), 300), 0.9, 90), dims="time")
    assert "The flow favours a direction" in words(z.propriety.assess())


def test_several_moorings_get_an_assessment_each():
    fleet = xprop.simulate.mooring(500, 1, n_moorings=3, band=(2, 6)).assign_coords(
        mooring=["a/b", "c", "lost"]
    )
    with pytest.warns(xprop.DataWarning, match="Left out mooring lost"):
        assessment = fleet.where(fleet.mooring != "lost").propriety.assess()
    assert list(assessment) == ["mooring a_b", "mooring c"]
    assert words(assessment).startswith("Improper at 2 of 2 moorings")
    assert set(assessment.propriety.bands().node) == {"/mooring a_b", "/mooring c"}
    with pytest.raises(xprop.InputError, match="Select it"):
        assessment.propriety.plot()
    tree = xr.DataTree.from_dict({"north/c": fleet.isel(mooring=1)}).propriety.assess()
    xr.testing.assert_allclose(tree["north/c/test"].M, assessment["mooring c/test"].M)
    assert "== north/c ==" in words(tree)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (MOORING.expand_dims(site=13), {}, r"isel\(site=0\)"),
        (MOORING.isel(time=slice(20)), {}, "32 times or more"),
        (MOORING * np.nan, {}, "no usable data"),
        (MOORING, {"modes": 3}, "there are 2"),
        (MOORING, {"alpha": [0.1, 0.2]}, "one level"),
        (MOORING, {"latitude": "north"}, "degrees north"),
    ],
)
def test_refusals(data, options, cause):
    with pytest.raises(xprop.InputError, match=cause):
        data.propriety.assess(**options)


def test_bravo_is_improper_in_the_semidiurnal_band(real_data):
    assessment = oceans.quietly(xprop.assess, xprop.open_currents(real_data / "bravo94_rcm.nc"))
    strongest = assessment.propriety.bands().sort_values("p_value").iloc[0]
    assert strongest.frequency_low < 1.93 < strongest.frequency_high < 2.3


def test_a_selection_says_that_its_p_values_are_those_of_the_whole(assessment):
    assert "selection" not in words(assessment)
    assert "selection of the frequencies" in words(assessment.sel(frequency=slice(6, 9)))
    assert "select them before the test" in words(assessment.isel(depth=0))


def test_the_root_alone_says_how_to_open_the_rest(assessment):
    with pytest.raises(xprop.InputError, match="open_datatree"):
        assessment.to_dataset().propriety.summary()
