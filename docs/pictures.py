"""Draw the manual's stored pictures: `python docs/pictures.py [cur0n165e_dy.cdf]`."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.patches import Ellipse

import xprop

DAYS = np.arange(200 * 144) / 144  # ten minutes apart
CPD = np.fft.fftfreq(DAYS.size, DAYS[1])
M2, INERTIAL = 1.9323, 1.4
rng = np.random.default_rng(0)


def in_band(z, low, high):
    return np.fft.ifft(np.fft.fft(z) * ((low < abs(CPD)) & (high > abs(CPD))))


def proper(low, high):
    z = in_band(rng.standard_normal((DAYS.size, 2)) @ [1, 1j], low, high)
    return z / z.std()


def toward(bearing):
    return np.exp(1j * np.radians(90 - bearing))


def waves(low, high, bearing):
    """Plane internal waves, whose ellipses turn clockwise with minor / major = f / ω."""
    along = proper(low, high).real
    across = np.fft.ifft(np.fft.fft(along) * 1j * INERTIAL / np.where(CPD, CPD, np.inf)).real
    return (along + 1j * across) * toward(bearing)


def tide(days):
    return (np.cos(2 * np.pi * M2 * days) + 0.2j * np.sin(2 * np.pi * M2 * days)) * toward(125)


def less_the_steady_tide(z):
    lines = np.exp(2j * np.pi * np.outer(DAYS, [M2, -M2]))
    return z - lines @ np.linalg.lstsq(lines, z)[0]


def flows():
    slope = proper(0.1, 0.6)
    internal_tide = (proper(0, 0.05) * np.exp(2j * np.pi * M2 * DAYS)).real * toward(20)
    return {
        "(a) eddies": proper(0.2, 1),
        "(b) along a slope": (slope.real + 0.3j * slope.imag) * toward(60),
        "(c) inertial": proper(0, 0.1) * np.exp(-2j * np.pi * INERTIAL * DAYS),
        "(d) internal waves": waves(2.5, 3.5, 150),
        "(e) an unsteady tide": internal_tide + 0.3 * proper(1.8, 2.1),
    }


def faults():
    late = 8 * tide(DAYS + (DAYS > 100) / 24) + proper(1.8, 2.1)
    jitter = np.exp(1j * np.radians(3) * rng.standard_normal(DAYS.size))
    mean = 20 * toward(60) + 3 * proper(0, 0.5) + 0.1 * proper(6, 8)
    eddies = proper(0.2, 4)
    return {
        "(a) a clock jumps by an hour": less_the_steady_tide(late),
        "(b) jitter of 3°, flow toward 060°": in_band(mean * jitter, 6, 8),
        "(c) a compass error of 10°": eddies
        * np.exp(1j * np.radians(10) * np.sin(2 * np.angle(eddies))),
    }


def draw(series, name):
    figure, axes = plt.subplots(
        1, len(series), figsize=(9, 11.5 / len(series)), layout="constrained"
    )
    for ax, (title, z) in zip(axes, series.items(), strict=True):
        z = z / z.std()
        R = np.mean(z**2)
        width, height = 4 * np.sqrt((1 + np.array([1, -1]) * abs(R)) / 2)
        shown = z[: z.size // 4]
        ax.plot(shown.real, shown.imag, color="#0072B2", linewidth=0.2, alpha=0.7)
        style = {"fill": False, "color": "#D55E00", "linewidth": 2, "zorder": 3}
        ax.add_patch(Ellipse((0, 0), width, height, angle=np.angle(R, deg=True) / 2, **style))
        ax.set(xlim=(-3, 3), ylim=(-3, 3), xticks=[], yticks=[], aspect="equal")
        ax.set_xlabel(f"anisotropy {abs(R):.2f}")
        ax.set_title(title, fontsize="medium")
    save(figure, name)


def save(figure, name):
    figure.savefig(Path(__file__).with_name(name), dpi=100, metadata={"Software": None})


draw(flows(), "reading_ellipses.png")
draw(faults(), "instrument_faults.png")
if sys.argv[1:]:
    spectrum = xprop.open_currents(sys.argv[1]).propriety.ellipses(bands="spectrum")
    save(spectrum.propriety.plot()[0], "tao.png")
