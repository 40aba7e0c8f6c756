import numpy as np
import oceans as o
import pytest
import xarray as xr

import xprop
from xprop.kernels.preprocess.gaps import group_records
from xprop.kernels.status import Status

TIME = np.arange(3000)


def flow(records=20, memory=0.95):
    z = o.red(np.random.default_rng(0), records, TIME.size, 1, memory=memory)[..., 0]
    return z / z.std(-1, keepdims=True)


def tide(period):
    springs = 1 + 0.45 * np.cos(2 * np.pi * TIME / period / 28.5)
    return springs * np.cos(2 * np.pi * TIME / period) + 0.03 * flow()


def above(threshold, z):
    return np.where(abs(z) < threshold, 0, z)


SOUND = {
    "fine": flow,
    "real": lambda: flow().real,
    "rounded": lambda: np.round(2 * flow()),
    "rounded and smooth": lambda: np.round(10 * flow(memory=0.999)),
    "a calm season": lambda: np.round(flow() * np.exp(np.sin(2 * np.pi * TIME / TIME.size))),
    "slack water": lambda: above(0.3, tide(74.5)),
    "a strong mean": lambda: flow() + 10,
    "each value held": lambda: flow()[:, :600].repeat(5, -1),
}
COARSE = {
    "two or three values": lambda: np.round(flow(memory=0.99) / 2),
    "long slacks": lambda: above(0.6, tide(745)),
    "held for a day": lambda: flow()[:, :125].repeat(24, -1),
    "rain": lambda: (flow().real - 1).clip(0),
    "constant": lambda: np.zeros((2, 100)),
}


@pytest.mark.parametrize("kind", SOUND | COARSE)
def test_what_the_resolution_explains_is_no_stall(kind):
    groups = group_records((SOUND | COARSE)[kind]()[:, None], "auto")
    assert not any(Status.STALLED in group.status for group in groups)


@pytest.mark.parametrize("value", ["zero", "last", "out of range"])
@pytest.mark.parametrize("kind", SOUND)
def test_a_stall_is_left_out(kind, value):
    z = SOUND[kind]()
    z[:, 300:1200] = {"zero": 0, "last": z[:, 300:301], "out of range": 999}[value]
    for group in group_records(z[:, None], "auto"):
        assert group.status == Status.STALLED | Status.GAPS_SKIPPED
        assert not group.used[300:1200].any()
        assert group.n_samples > 2000


@pytest.mark.parametrize("stride", [1, 2, 5])
def test_many_short_stalls_are_found_among_gaps(stride):
    z, stalled = flow(1)[0], np.mod(TIME, 300) < 25 * stride
    z[stalled] = 0
    z[(TIME % stride != 0) | (TIME % 11 == 0)] = np.nan
    (group,) = group_records(z[None, None], "auto")
    assert not group.used[stalled].any()
    assert group.used[~stalled & np.isfinite(z)].all()


@pytest.mark.parametrize(
    "analysis",
    [
        xprop.propriety_test,
        xprop.calibrate,
        xprop.rotary_spectra,
        xprop.spectral_matrix,
        xprop.vector_propriety_test,
        xprop.whiteness_test,
        lambda z: xprop.coherence(z[:, 0].real, z[:, 1].real),
        lambda z: xprop.canonical_coherence(z[:, :1], z[:, 1:]),
    ],
)
def test_every_analysis_takes_a_stall_for_a_gap_and_says_so(analysis):
    z = o.label(o.red(np.random.default_rng(0), 800, 2, memory=0.5))
    stalled, gappy = z.copy(), z.copy()
    stalled[200:400, 1], gappy[200:400, 1] = 0, np.nan
    with pytest.warns(xprop.DataWarning, match="stalls"):
        found = analysis(stalled)
    expected = o.quietly(analysis, gappy)
    assert found.status.max() == expected.status.max() | Status.STALLED
    xr.testing.assert_allclose(found.drop_vars("status"), expected.drop_vars("status"))
    assert "stalled" in xprop.summary(found)


def test_missing_raise_refuses_a_stall():
    z = o.label(flow(1).T)
    z[100:200] = 0
    with pytest.raises(xprop.InputError, match=r"missing='raise'.*stalls"):
        xprop.propriety_test(z, missing="raise")
