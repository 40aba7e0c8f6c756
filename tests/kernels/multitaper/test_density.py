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


def test_many_gaps_spread_no_strong_line_over_a_steep_spectrum():
    rng, time = np.random.default_rng(0), np.arange(3000)[:, None]
    z = o.red(rng, 12, 3000, 1, slope=4) + 100 * np.exp(-0.5j * time)
    whole, gappy = (
        o.quietly(o.label(x).propriety.rotary, band=(2.5, 11)).clockwise
        for x in (z, o.with_scattered_gaps(rng, z, 0.3))
    )
    assert_allclose((gappy / gappy.frequency**-4).mean(), (whole / whole.frequency**-4).mean(), 0.1)
