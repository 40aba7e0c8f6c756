import warnings

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest

import xprop

mpl.use("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def single():
    """One record that is improper from 3 to 4 cpd."""
    return xprop.simulate.mooring(1200, 2, coherency=0.9).propriety.test()


@pytest.fixture(scope="session")
def fleet():
    """Three moorings: complete, empty, and a third as long."""
    ds = xprop.simulate.mooring(600, 2, coherency=0.9, n_moorings=3)
    ds["u"][1] = np.nan
    ds["u"][2, 200:] = np.nan
    return ds.assign_coords(mooring=["A", "B", "C"], lat=("mooring", [20.0, 40.0, -60.0]))


@pytest.fixture(scope="session")
def results(fleet):
    """The result of every analysis on the fleet."""
    z, alpha = fleet.propriety.currents(), [0.05, 0.01]
    top, bottom = (fleet.u.isel(depth=i, drop=True) for i in (0, 1))
    with warnings.catch_warnings(action="ignore", category=xprop.DataWarning):
        every = [
            fleet.propriety.test(alpha=alpha, tides=["M2"]),
            fleet.propriety.scan(),
            fleet.propriety.calibrate(alpha=alpha, shifts=2),
            xprop.canonical_coherence(z.isel(depth=[0]), z.isel(depth=[1])),
            xprop.rotary_spectra(fleet.isel(depth=0), alpha=alpha),
            xprop.spectral_matrix(fleet),
            xprop.coherence(top, bottom, method="lag_window", max_lag=20, alpha=alpha),
            xprop.whiteness_test(fleet.isel(depth=0), divisions=3),
            xprop.vector_propriety_test(fleet.isel(depth=0)),
        ]
    return {result.xprop_analysis: result for result in every}


@pytest.fixture(
    params=[
        "propriety_test",
        "scan",
        "calibrate",
        "canonical_coherence",
        "rotary_spectra",
        "spectral_matrix",
        "coherence",
        "whiteness_test",
        "vector_propriety_test",
    ]
)
def result(request, results):
    """Each of them in turn."""
    return results[request.param]


@pytest.fixture(scope="session")
def painted(single):
    """`painted((low, high), ...)`: a result that is significant in just these ranges, in cpd."""

    def paint(*ranges):
        f = single.frequency
        inside = sum(((f > low - 1e-9) & (f < high + 1e-9) for low, high in ranges), 0 * f) > 0
        return single.assign(q_value=single.q_value.copy(data=np.where(inside, 1e-3, 0.9)))

    return paint
