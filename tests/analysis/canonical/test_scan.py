import numpy as np
import oceans as o
import pytest
from numpy.testing import assert_allclose

from xprop import InputError
from xprop.analysis.canonical import frequency_test


@pytest.fixture
def z():
    return o.label(o.red(np.random.default_rng(0), 400, 4, memory=0.5))


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize(
    ("sets", "depths"),
    [
        ("nested", [[10], [10, 20], [10, 20, 30], [10, 20, 30, 40]]),
        ("sliding", [[10, 20], [20, 30], [30, 40]]),
        ([[40, 10], [30]], [[10, 40], [30]]),
    ],
)
def test_each_set_is_the_test_on_its_depths(z, sets, depths, robust):
    z[300:, 1] = z[50, 2] = np.nan
    result = o.quietly(z.propriety.scan, K=10, sets=sets, robust=robust)
    assert result.sizes["channel_set"] == len(depths)
    for i, labels in enumerate(depths):
        own = result.isel(channel_set=i)
        alone = o.quietly(z.sel(depth=labels).propriety.test, K=10, robust=robust)
        assert own.depth[own.channel_used].values.tolist() == labels
        for name in ("M", "q_value", "p_value_overall", "critical_value", "n_samples", "status"):
            assert_allclose(own[name], alone[name], rtol=1e-8)


def test_the_sets_share_one_transform(z, monkeypatch):
    calls, transform = [], frequency_test.transform
    monkeypatch.setattr(
        frequency_test, "transform", lambda *args: calls.append(1) or transform(*args)
    )
    z.propriety.scan()
    assert len(calls) == 1


def test_the_top_is_the_top_however_the_depths_are_stored(z):
    assert z.isel(depth=slice(None, None, -1)).propriety.scan().channel_set[1] == "10 to 20"
    upside_down = z.isel(depth=slice(None, None, -1)).rename(depth="pressure")
    assert upside_down.propriety.scan().channel_set[1] == "10 to 20"
    z = z.rename(depth="height")
    z.height.attrs = {"positive": "up", "units": "m"}
    assert z.propriety.scan().channel_set[1] == "40 to 30"


def test_k_need_only_serve_the_largest_set(z):
    assert z.propriety.scan(K=4, sets="sliding").sizes["mode"] == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sets": "all"}, "'sliding'"),
        ({"sets": []}, "lists of labels"),
        ({"sets": [10, 20]}, r"use \[10\]"),
        ({"sets": [[10, 15]]}, "Choose from: 10, 20"),
        ({"sets": [[10, 10]]}, "different"),
        ({"sets": "sliding", "size": 5}, "only 4"),
        ({"channel_dim": False}, "dimension of channels"),
        ({"K": 6}, "largest set has 4"),
    ],
)
def test_refusals(z, options, message):
    with pytest.raises(InputError, match=message):
        z.propriety.scan(**options)
