"""False alarms at a nominal 5%, power and coverage of `p_value_steady` and `compare_ellipses`.

Run as `python tests/benchmarks/ellipse_changes.py [RECORDS [WORD]]`; WORD picks rows by label.
Stretching a proper record along one direction gives every band the same known ellipse.
"""

import os
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import xarray as xr
from scipy import signal

sys.path.insert(0, str(Path(__file__).parents[1]))
import oceans as o
from known_ellipses import stretched

import xprop
from xprop import compare_ellipses

RECORDS = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
WORD = sys.argv[2] if len(sys.argv) > 2 else ""
N = 2000  # hours, so the bands hold 12, 33, 58 and 150 Fourier frequencies
BANDS = {"narrow": (1.85, 2.0), "diurnal": (0.8, 1.2), "slow": (0.1, 0.8), "fast": (2.2, 4)}
MEASURES = ("bearing_difference", "anisotropy_difference", "variance_ratio")


def violent(rng, *shape):
    """Red noise whose size wanders over days, by a factor of e rms."""
    size = signal.lfilter([0.14], [1, -0.99], rng.normal(size=(shape[0], 300 + shape[1], 1)), 1)
    return o.red(rng, *shape) * np.exp(size[:, 300:])


def whole(z):
    return z


def hours(*ends):
    return lambda z: z.isel(time=slice(*ends))


def months(*which):
    """Three months of twelve, in years of 667 hours."""
    return lambda z: z.where(np.isin(np.arange(N) * 36 // N % 12, which)[:, None])


def gaps(make, share):
    """The same gaps in every record, which is quicker."""
    return lambda z: z + make(np.random.default_rng(0), np.zeros(z.shape[1:]), share)


def every_third(z):
    """Without aliasing, which would be a true difference."""
    spectrum = np.fft.fft(z.values, axis=1) * (abs(np.fft.fftfreq(N)) < 1 / 6)[:, None]
    return z.copy(data=np.fft.ifft(spectrum, axis=1))[:, ::3]


def tidal(z):
    return z.copy(data=o.with_tides(np.random.default_rng(1), z.values))


# The flow, the correlation of the two records, and what is kept of each.
PAIRS = {
    "red": (o.red, 0, whole, whole),
    "steep": (lambda rng, *shape: o.steep(rng, *shape, slope=4), 0, whole, whole),
    "stormy": (o.stormy, 0, whole, whole),
    "violent": (violent, 0, whole, whole),
    "seasonal": (o.seasonal, 0, whole, whole),
    "paired": (o.red, 0.95, whole, whole),
    "paired, stormy": (o.stormy, 0.95, whole, whole),
    "paired, seasonal": (o.seasonal, 0.95, whole, whole),
    "paired, half overlapping": (o.red, 0.95, hours(1400), hours(600, N)),
    "paired, nearly overlapping": (o.red, 0.95, hours(1950), hours(50, N)),
    "paired, a half and the whole": (o.red, 0.95, whole, hours(500, 1500)),
    "paired, other step": (o.red, 0.95, whole, every_third),
    "paired, long gaps": (o.red, 0.95, gaps(o.with_long_gaps, 0.2), whole),
    "paired, scattered gaps": (o.red, 0.95, gaps(o.with_scattered_gaps, 0.1), whole),
    "paired, tides removed": (o.red, 0.95, tidal, whole),
    "one record's halves": (o.stormy, 1, hours(1000), hours(1000, N)),
    "winters and summers": (o.red, 1, months(0, 1, 2), months(6, 7, 8)),
}


def percent(hits, known):
    rates = (
        100 * (hits & known).sum(set(hits.dims) - {"band"}) / known.sum(set(hits.dims) - {"band"})
    )
    return " ".join(f"{x:5.1f}" for x in rates.values)


def rejected(p_value):
    return percent(p_value < 0.05, p_value.notnull())


def unit_gain(make, rng):
    """Records of one spectrum. As depths they would be mixed, and each has a gain of its own."""
    with mock.patch.object(o, "mixed", lambda _, z: z):
        z = make(rng, 2 * RECORDS, N, 1)
    return z / z.std()


def compared(name, make, correlation, first, second):
    rng = np.random.default_rng(0)
    z, noise = np.split(unit_gain(make, rng), 2)
    pair = z, correlation * z + np.sqrt(1 - correlation**2) * noise
    data = first(o.label(0.02 * stretched(pair[0], 0.6, 30)))
    options = {"bands": BANDS, "tides": "auto" if "tides" in name else None}
    same, different = (
        o.quietly(compare_ellipses, data, second(o.label(other)), **options)
        for other in (0.02 * stretched(pair[1], 0.6, 30), 0.01 * stretched(pair[1], 0.4, 10))
    )
    cells = [rejected(same.p_value)]
    ratio = 0.25 * (1 + 0.6 / 1.4) / (1 + 0.4 / 1.6)
    for measure, truth in zip(MEASURES, (20, -0.2, ratio), strict=True):
        lower, upper = (different[f"{measure}_{end}"] for end in ("lower", "upper"))
        covered = (lower <= truth) & (truth <= upper)
        cells.append(percent(covered, lower.notnull()))
        if measure == "bearing_difference":  # whose interval may be the whole circle
            cells.append(percent(covered, upper - lower < 180))
    print(f"| {name:28} |", " | ".join(cells), "|", flush=True)


def steady(name, make, keep):
    z = keep(
        o.label(0.02 * stretched(unit_gain(make, np.random.default_rng(0))[:RECORDS], 0.6, 30))
    )
    found = o.quietly(xprop.variance_ellipses, z, bands=BANDS)
    print(f"| {name:28} |", rejected(found.p_value_steady), "|", flush=True)


def power():
    """In a band of 130 Fourier frequencies, with an anisotropy of 0.6."""
    bands = {"a": (2, 2 + 130 * 24 / N)}
    z, noise = 0.1 * o.white(np.random.default_rng(0), 2, RECORDS, N, 1)
    turning = o.label(stretched(z, 0.6, 30 * (np.arange(N)[:, None] >= N / 2)))
    print("A turn of 30°:", rejected(xprop.variance_ellipses(turning, bands=bands).p_value_steady))
    for correlation, turn in (0, 15), (0.95, 5):
        other = stretched(correlation * z + np.sqrt(1 - correlation**2) * noise, 0.6, turn)
        found = compare_ellipses(o.label(stretched(z, 0.6, 0)), o.label(other), bands=bands)
        print(f"{turn}° apart, correlated by {correlation}:", rejected(found.p_value))


def made_proper(name, z, bands):
    """Shifting every frequency keeps the storms, seasons and gaps, but leaves no direction."""
    # In cycles a sample. A smaller shift would let K1 and O1 beat slowly, which is a true change.
    size = np.linspace(0.004, 0.02, RECORDS // 10)
    shift = xr.DataArray(size * (-1) ** np.arange(size.size), dims="copy")
    count = xr.DataArray(np.arange(z.time.size), dims="time")
    z = stretched((z - z.mean("time")) * np.exp(2j * np.pi * shift * count), 0.5, 30)
    season, options = z.time.dt.season, {"bands": dict(enumerate(bands))}
    upper, lower = (z.isel(depth=x).drop_vars("depth") for x in (slice(-1), slice(1, None)))
    found = {
        "steady": o.quietly(xprop.variance_ellipses, z, **options).p_value_steady,
        "neighbouring depths": o.quietly(compare_ellipses, upper, lower, **options).p_value,
        "winter and summer": o.quietly(
            compare_ellipses, z.where(season == "DJF"), z.where(season == "JJA"), **options
        ).p_value,
    }
    print(f"{name} made proper, in {bands} cpd:")
    for question, p_value in found.items():
        print(f"| {question:28} |", rejected(p_value), "|", flush=True)


print(f"Each cell is in percent, for the bands {', '.join(BANDS)}.")
print("| compared | false alarms | turn covered | that, where given | anisotropy | variance |")
for name, pair in PAIRS.items():
    if WORD in f"compared {name}":
        compared(name, *pair)
print("| steady | false alarms |")
for name, (make, correlation, keep, _) in PAIRS.items():
    if (not correlation or "gaps" in name) and WORD in f"steady {name}":
        steady(name.removeprefix("paired, "), make, keep)
if WORD in "power":
    power()
if WORD in "real" and (folder := os.environ.get("XPROP_TEST_DATA")):
    bravo, tao = (
        o.quietly(lambda x=x: xprop.currents(xprop.open_currents(Path(folder, x)))).squeeze()
        for x in ("bravo94_rcm.nc", "cur0n165e_dy.cdf")
    )
    made_proper(
        "Bravo", bravo, [(0.03, 0.1), (0.1, 0.4), (0.4, 0.8), (0.8, 1.2), (1.3, 2.2), (2.2, 12)]
    )
    made_proper("TAO", tao.sel(time=slice("1986", "2000")), [(0.01, 0.03), (0.03, 0.1), (0.1, 0.5)])
