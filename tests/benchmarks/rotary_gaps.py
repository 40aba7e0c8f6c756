"""Bias and coverage of the rotary spectra, on a red spectrum with a tide and gaps."""

import warnings

import numpy as np
import xarray as xr
from scipy import signal

from xprop.analysis.spectra.rotary_spectra import rotary_spectra
from xprop.errors import DataWarning

TRIALS, N = 100, 4000
FILTER = np.poly([0.97, 0.95])  # falls as the fourth power of frequency
TIDE, AMPLITUDE = 1 / 12.42, 100
GAPS = {  # name: how many, how long
    "none": (0, 0),
    "6 of 220 samples": (6, 220),
    "40 of 24": (40, 24),
    "150 of 5": (150, 5),
    "1,400 of 1": (1400, 1),
}


def main():
    warnings.simplefilter("ignore", DataWarning)
    rng = np.random.default_rng(0)
    print("| gaps | missing | 0.02–0.06 | 0.1–0.3 | 0.3–0.49 | tide | 95% limits cover |")
    for name, (count, length) in GAPS.items():
        z = signal.lfilter([1], FILTER, rng.normal(size=(TRIALS, 4 * N)).view(complex))[:, N:]
        z += AMPLITUDE * np.exp(-2j * np.pi * TIDE * np.arange(N))
        for row in z:
            row[rng.integers(N - length, size=(count, 1)) + np.arange(length)] = np.nan
        result = rotary_spectra(
            xr.DataArray(z, dims=("trial", "time")), dt="1h", frequency_units="cph"
        )
        truth = 2 / abs(np.polyval(FILTER, np.exp(2j * np.pi * result.frequency.values))) ** 2
        bands = [slice(0.02, 0.06), slice(0.1, 0.3), slice(0.3, 0.49)]
        ratios = [(result.clockwise / truth).sel(frequency=band).mean() for band in bands]
        line = (result.clockwise - truth).sel(frequency=slice(TIDE - 0.01, TIDE + 0.01))
        ratios.append(line.integrate("frequency").mean() / AMPLITUDE**2)
        inside = (result.clockwise_lower < truth) & (result.clockwise_upper > truth)
        cover = inside.sel(frequency=slice(0.1, 0.49)).mean()
        cells = " | ".join(f"{float(ratio):.2f}" for ratio in ratios)
        print(f"| {name} | {np.isnan(z).mean():.0%} | {cells} | {float(cover):.1%} |")


if __name__ == "__main__":
    main()
