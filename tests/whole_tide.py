"""A shelf sea's steady tide in a proper flow. The frequencies are UTide's, not the library's."""

import numpy as np
import utide

# Relative to M2. Each record scatters them, and each species, by a factor of about 1.6.
SIZES = {
    **{"M2": 1, "S2": 0.35, "N2": 0.19, "K2": 0.095, "NU2": 0.037, "MU2": 0.03, "L2": 0.03},
    **{"2N2": 0.025, "T2": 0.02, "LDA2": 0.008, "K1": 0.3, "O1": 0.22, "P1": 0.1, "Q1": 0.042},
    **{"J1": 0.017, "NO1": 0.017, "OO1": 0.009, "RHO1": 0.008, "M4": 0.05, "MS4": 0.03},
    **{"MN4": 0.02, "MK4": 0.008, "M6": 0.015, "2MS6": 0.012, "MK3": 0.01},
}
_TABLE = utide.ut_constants.const
CYCLES_PER_HOUR = dict(zip(_TABLE.name, _TABLE.freq, strict=True))


def tide(rng, hours, size, depths=3):
    """``z[time, depth]`` at these ``hours``, with an M2 of ``size``: sheared, and turning."""
    species = np.exp(0.5 * rng.normal(size=7))
    z = np.zeros(hours.size, complex)
    for name, share in SIZES.items():
        scatter = species[int(name[-1])] / species[2] * np.exp(0.5 * rng.normal())
        phase = 2 * np.pi * (CYCLES_PER_HOUR[name] * hours + rng.random())
        z += (1 if name == "M2" else share * scatter) * (np.cos(phase) + 0.3j * np.sin(phase))
    down = np.linspace(0, 1, depths)
    return size * z[:, None] * (1 - 0.3 * down) * np.exp(1j * (rng.uniform(0, np.pi) + 0.2 * down))


def flow(rng, n, depths=3, step=1, band=(0, 0), anisotropy=0):
    """Eddies and internal waves of 8.5 cm/s, each ``step`` hours; proper outside ``band`` (cpd)."""
    f, level = np.fft.fftfreq(2 * n, step / 24), np.arange(depths)
    white = rng.normal(size=(2 * n, depths, 2)).view(complex)[..., 0] / np.sqrt(2 * step)
    z = white @ np.linalg.cholesky(0.6 ** abs(level[:, None] - level)).T
    k = np.flatnonzero((f > band[0]) & (f < band[1]))
    z[-k] = np.sqrt(1 - anisotropy**2) * z[-k] + anisotropy * z[k].conj()
    density = (1 + (f / 0.08) ** 2) ** -1.5 + 0.004 / (1 + (f / 1.5) ** 2)
    return np.fft.ifft(z * np.sqrt(density)[:, None], axis=0, norm="ortho")[:n]
