import numpy as np
import oceans as o

from xprop.kernels.preprocess.diagnostics import noise_floor


def test_the_floor_of_a_quickly_sampled_record_is_found():
    rng, n = np.random.default_rng(0), 40_000
    # The walk's density, (0.006 / 2πf)², meets the noise at f = 0.001: far below a segment's 1/64.
    z = 0.006 * o.white(rng, 1, 2, n).cumsum(-1) + o.white(rng, 1, 2, n)
    z -= z.mean(-1, keepdims=True)
    assert 0.001 < noise_floor(z, np.ones(n, bool))[0] < 1 / 64
