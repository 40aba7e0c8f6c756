"""Records whose variance ellipses are known."""

import numpy as np


def stretched(z, anisotropy, orientation):
    """A proper `z` stretched along `orientation`, so that every band has this anisotropy."""
    ratio = np.sqrt((1 - anisotropy) / (1 + anisotropy))
    return (z.real + 1j * ratio * z.imag) * np.exp(1j * np.radians(orientation))


def turn(first, second):
    """The angle between two axes, in degrees."""
    return abs((first - second + 90) % 180 - 90)


def eddy_spectrum(cpd):
    """A red spectrum with a shoulder of internal waves."""
    return 1 / (1 + (cpd / 0.1) ** 3) + 0.003 / (1 + (cpd / 2) ** 2)


def eddies(rng, records, n, p, features=(), correlation=0.6):
    """Hourly `z[record, time, depth]`, proper but for the features.

    Each is (low, high, anisotropy, bearing, depths), in cpd and with a slice of the depths.
    """
    cpd = abs(np.fft.fftfreq(2 * n, 1 / 24))
    white = rng.normal(size=(records, 2 * n, 2 * p)).view(complex)
    for depth in range(1, p):
        white[..., depth] *= np.sqrt(1 - correlation**2)
        white[..., depth] += correlation * white[..., depth - 1]
    spectrum = 0.3 * white * np.sqrt(eddy_spectrum(cpd))[:, None]
    for low, high, anisotropy, bearing, depths in features:
        inside = ((cpd >= low) & (cpd < high))[:, None]
        part = np.fft.ifft(spectrum[..., depths] * inside, axis=1)
        part = stretched(part * np.exp(-1j * np.radians(90 - bearing)), anisotropy, 90 - bearing)
        part = np.fft.fft(part, axis=1) * np.sqrt(1 + anisotropy)
        spectrum[..., depths] = np.where(inside, part, spectrum[..., depths])
    return np.fft.ifft(spectrum, axis=1, norm="ortho")[:, :n]
