"""How often the ellipses' 95% intervals hold the truth, and their false alarms at a nominal 5%.

Run as `python tests/benchmarks/ellipse_coverage.py [RECORDS [WORD]]`; WORD picks rows by label.
Stretching a proper record along one direction gives every band the same known ellipse.
"""

import os
import sys
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import ndimage

sys.path.insert(0, str(Path(__file__).parents[1]))
import oceans as o
from known_ellipses import eddies, stretched, turn

import xprop

RECORDS = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
WORD = sys.argv[2] if len(sys.argv) > 2 else ""
N = 2000  # hours, so the bands hold 12, 33, 58 and 817 Fourier frequencies
BANDS = {"narrow": (1.85, 2.0), "diurnal": (0.8, 1.2), "slow": (0.1, 0.8), "wide": (2.2, 12)}
KINDS = {
    "red": (o.red, None, None),
    "steep": (lambda rng, *shape: o.steep(rng, *shape, slope=4), None, None),
    "stormy": (o.stormy, None, None),
    "seasonal": (o.seasonal, None, None),
    "long gaps": (o.red, lambda rng, z: o.with_long_gaps(rng, z, 0.2), None),
    "scattered gaps": (o.red, lambda rng, z: o.with_scattered_gaps(rng, z, 0.1), None),
    "tides removed": (o.red, o.with_tides, list(o.TIDES)),
}


def row(name, make, spoil, tides, anisotropy):
    rng = np.random.default_rng(round(10 * anisotropy))
    z = stretched(make(rng, RECORDS // 4 if spoil else RECORDS, N, 1), anisotropy, 30)
    z = o.label(spoil(rng, z) if spoil else z)
    found = o.quietly(xprop.variance_ellipses, z, bands=BANDS, tides=tides).squeeze("depth")
    first = turn(found.orientation, 30) <= found.orientation_error
    second = (found.anisotropy_lower <= anisotropy) & (anisotropy <= found.anisotropy_upper)
    measures = [first, second] if anisotropy else [found.p_value < 0.05, second]
    cells = zip(*(100 * x.mean("record").values for x in measures), strict=True)
    print(f"| {name} | {anisotropy} |", " | ".join(f"{a:.1f}, {b:.1f}" for a, b in cells), "|")


print("Orientation covered (at anisotropy 0: false alarms), and anisotropy covered, in percent.")
print("| record | anisotropy |", " | ".join(BANDS), "|")
for name, kind in KINDS.items():
    for anisotropy in (0, 0.2, 0.7) if WORD in name else ():
        row(name, *kind, anisotropy)

for storms in (0, 2) if WORD in "covariance" else ():
    # These records all have one expected variance, which their mean gives.
    rng = np.random.default_rng(storms)
    spells = np.repeat(rng.random((RECORDS, N // 50 + 1, 1)) < 0.2, 50, axis=1)[:, :N]
    proper = eddies(rng, RECORDS, N, 1) * (
        1 + storms * ndimage.uniform_filter1d(1.0 * spells, 24, 1)
    )
    for anisotropy in (0, 0.3, 0.7):
        z = o.label(stretched(proper, anisotropy, 30))
        found = o.quietly(xprop.variance_ellipses, z, bands=BANDS, reference=90).squeeze("depth")
        truth = (
            anisotropy * np.sin(np.pi / 3) / 2 * (found.major**2 + found.minor**2).mean("record")
        )
        covered = 100 * (abs(found.covariance - truth) <= found.covariance_error).mean("record")
        print(
            f"Covariance covered, storms of {1 + storms} times, {anisotropy=}:",
            covered.values.round(1),
        )

if WORD in "Bravo":
    # Shifting every frequency keeps the spectrum, storms and gaps, but leaves no direction.
    folder = os.environ.get("XPROP_TEST_DATA")
    bravo = (
        xprop.open_currents(Path(folder, "bravo94_rcm.nc")) if folder else xprop.tutorial.bravo()
    )
    z = o.quietly(xprop.currents, bravo)
    shift = xr.DataArray(np.linspace(0.03, 0.5, RECORDS // 20), dims="copy")
    days = (z.time - z.time[0]) / np.timedelta64(1, "D")
    found = o.quietly(
        xprop.variance_ellipses, (z - z.mean("time")) * np.exp(2j * np.pi * shift * days)
    )
    rate = (found.p_value < 0.05).sum(["copy", "depth"]) / found.p_value.count(["copy", "depth"])
    print("Bravo made proper:", {x.band.item(): f"{x.item():.1%}" for x in rate})
