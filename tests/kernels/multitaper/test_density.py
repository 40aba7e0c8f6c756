import numpy as np
import oceans as o
import pytest
from numpy.testing import assert_allclose


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("step", [2, 3])
@pytest.mark.parametrize("fault", ["slip", "extra sample"])
def test_a_slowly_sampled_depth_keeps_its_variance(fault, step, robust):
    z, time = o.red(np.random.default_rng(0), 3000, 1, memory=0.8), np.arange(3000)
    kept = (time - (time > 1400) * (fault == "slip")) % step == 0
    kept[1501] |= fault == "extra sample"
    slow = o.label(np.hstack([z, np.where(kept[:, None], z, np.nan)]))
    spectra = o.quietly(slow.propriety.rotary, robust=robust)
    total = (spectra.clockwise + spectra.anticlockwise).fillna(0).integrate("frequency")
    assert_allclose(total, z.var(), rtol=0.1)
