import pytest
import xarray as xr

import xprop


def test_the_band_has_its_coherency_and_the_rest_is_proper():
    ds = xprop.simulate.mooring(20_000, 2, band=(3, 6), coherency=0.5)
    coherency = ds.propriety.test(K=300, band=(2, 7)).canonical_coherency
    assert coherency.sel(frequency=slice(3.2, 5.8)).mean().item() == pytest.approx(0.5, abs=0.03)
    assert coherency.sel(frequency=slice(6.2, None)).max() < 0.05


def test_it_repeats_exactly_and_moorings_differ():
    ds = xprop.simulate.mooring(100, 2, n_moorings=2)
    xr.testing.assert_identical(ds, xprop.simulate.mooring(100, 2, n_moorings=2))
    assert (ds.u[0] != ds.u[1]).all()


@pytest.mark.parametrize("options", [{"coherency": 2}, {"band": (20, 30)}, {"p": 0}, {"seed": -1}])
def test_refusals(options):
    with pytest.raises(xprop.InputError):
        xprop.simulate.mooring(**options)
