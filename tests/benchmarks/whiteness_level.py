"""False-alarm rate and power of the whiteness test, on simulated series."""

import warnings

import numpy as np
import xarray as xr

from xprop.analysis.independent.whiteness_test import whiteness_test
from xprop.errors import DataWarning
from xprop.kernels.cumulative_periodogram import cumulative_eigenvalues, fourier_coefficients

TRIALS = 10_000


def white(rng, n, p):
    return rng.normal(size=(n, p)) @ np.triu(np.ones((p, p)))


def heavy_tailed(rng, n, p):
    return rng.standard_t(5, size=(n, p))


def stormy(rng, n, p):
    return white(rng, n, p) * np.where(np.arange(n) < n // 5, 3, 1)[:, None]


def lagged(lag):
    def draw(rng, n, p):
        x = rng.normal(size=(n, p))
        x[:, 1] = 0.3 * np.roll(x[:, 0], lag) + np.sqrt(1 - 0.3**2) * x[:, 1]
        return x

    return draw


CASES = [
    *(("white", white, n, p) for n, p in [(9, 2), (50, 4), (256, 2), (4000, 6), (2000, 24)]),
    ("Student's t, 5 degrees of freedom", heavy_tailed, 1000, 2),
    ("three times as strong for a fifth of the time", stormy, 1000, 2),
    *((f"correlation 0.3 at lag {lag}", lagged(lag), 1000, 2) for lag in (1, 2, 5, 20)),
]


def main():
    warnings.simplefilter("ignore", DataWarning)
    rng = np.random.default_rng(0)
    print(f"| series | n | p | rejected at 1% | at 5% |  ({TRIALS:,} trials)")
    for name, draw, n, p in CASES:
        # The bands depend only on the shape, so one call serves all the trials.
        bands = whiteness_test(
            xr.DataArray(draw(rng, n, p), dims=("time", "channel")), alpha=[0.01, 0.05]
        )
        divisions = np.rint(bands.expected.values * ((n - 1) // 2)).astype(int)
        lower, upper = bands.lower.values, bands.upper.values
        rejected = np.zeros(2)
        for _ in range(TRIALS):
            roots = cumulative_eigenvalues(fourier_coefficients(draw(rng, n, p)), divisions)
            rejected += ((roots[:, -1:] < lower) | (roots[:, :1] > upper)).any(0) / TRIALS
        print(f"| {name} | {n} | {p} | {rejected[0]:.1%} | {rejected[1]:.1%} |")


if __name__ == "__main__":
    main()
