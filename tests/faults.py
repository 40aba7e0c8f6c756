"""Hourly proper flow `z[record, time]`, its tides, and what processing does to it."""

import numpy as np
from oceans import white
from scipy import interpolate, signal

# Degrees per hour from the standard tables, and each line's share of the equilibrium M2.
LINES = {
    "M2": (28.9841042, 1),
    "S2": (30.0, 0.4),
    "N2": (28.4397295, 0.19),
    "K2": (30.0821373, 0.11),
    "NU2": (28.5125831, 0.036),
    "L2": (29.5284789, 0.028),
    "K1": (15.0410686, 0.3),
    "O1": (13.9430356, 0.21),
    "P1": (14.9589314, 0.1),
}


def _coloured(rng, count, n, amplitude):
    """Noise of unit variance, whose spectrum has this amplitude at each number of cycles a step."""
    shape = amplitude(np.fft.fftfreq(n))
    return np.fft.ifft(white(rng, count, n) * shape, norm="ortho") / np.sqrt(np.mean(shape**2))


def sea(rng, count, n):
    """Eddies of about two weeks and internal waves, 8.5 cm/s rms."""

    def amplitude(f):
        return np.sqrt((1 + (300 * f) ** 2) ** -1.5 + 0.004 / (1 + (16 * f) ** 2))

    return 0.085 * _coloured(rng, count, 2 * n, amplitude)[:, :n]


def slow_change(rng, count, n, days):
    """Complex and of unit variance. Its correlation falls to 0.6 over √2 times so many days."""
    daily = _coloured(rng, count, n // 24 + 2000, lambda f: np.exp(-2 * (np.pi * f * days) ** 2))
    return interpolate.make_interp_spline(24 * np.arange(daily.shape[1]), daily, 1, axis=1)(
        np.arange(n)
    )


def tide(rng, hours, size, change=0, all_lines=False):
    """Nine lines at the true `hours[record, time]`. M2, or every line, is times 1 + `change`."""
    total = 0
    for name, (speed, share) in LINES.items():
        phase = np.radians(speed) * hours + rng.uniform(0, 2 * np.pi, (len(hours), 1))
        line = share * np.exp(1j * phase)
        total = total + (line * (1 + change) if all_lines or name == "M2" else line)
    return size * (total.real + 0.3j * total.imag)


def _weighted(*kernels):
    weights = kernels[0]
    for more in kernels[1:]:
        weights = np.convolve(weights, more)
    return lambda z: signal.fftconvolve(z, weights[None] / weights.sum(), "same")


def _interpolated(step, degree):
    def apply(z):
        times = np.arange(z.shape[1])
        return interpolate.make_interp_spline(times[::step], z[:, ::step], degree, axis=1)(times)

    return apply


def _butterworth(order, hours, kind="low"):
    return lambda z: signal.sosfiltfilt(signal.butter(order, 2 / hours, kind, output="sos"), z)


HIGH_PASS, SLOW_HIGH_PASS = (_butterworth(4, hours, "high") for hours in (40, 240))
BAND_PASS = _butterworth(4, np.array([14, 11]), "band")
FILTERS = {
    "Butterworth, 40 h": _butterworth(4, 40),
    "Butterworth, 6 h": _butterworth(2, 6),
    "Lanczos, 40 h": _weighted(signal.firwin(121, 2 / 40, window="lanczos")),
    "Godin": _weighted(np.ones(24), np.ones(24), np.ones(25)),
    **{f"running mean, {n} h": _weighted(np.ones(n)) for n in (3, 5, 7, 25)},
    **{f"linear, from {n} h": _interpolated(n, 1) for n in (2, 3, 6)},
    **{f"cubic, from {n} h": _interpolated(n, 3) for n in (2, 3, 6)},
}
