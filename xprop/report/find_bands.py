"""The bands of a result, with the tidal and inertial lines that they may hold."""

import numpy as np
import pandas as pd

from xprop.analysis.canonical.significant_bands import significant_bands
from xprop.kernels import BoolArray, FloatArray
from xprop.report import reference_frequencies
from xprop.report.result import Result

# Half a bandwidth can reach from the fortnightly tide to a period of five weeks. So a line must
# also lie within this share of its frequency from the band,
_BESIDE = 0.1
_FROM_PEAK = 2.2  # and within this factor of its peak, which is from O1 to S2


def find_bands(result: Result, alpha: float) -> pd.DataFrame:
    """The bands at one level, indexed by record.

    Of lines that the bandwidth cannot tell apart, ``near`` names the principal one.
    """
    table, tides = significant_bands(result, alpha), reference_frequencies.tides(result)
    bandwidth = result.values("bandwidth")[table.index, None]
    lines = np.array(list(tides.values()))
    inertial = reference_frequencies.inertial(result)[table.index, None]
    held = holds(result, table, lines) | holds(result, table, -lines)
    for i, line in enumerate(lines):
        held[:, i] &= ~(held[:, :i] & (np.abs(lines[:i] - line) < bandwidth)).any(1)
    held = np.hstack([held, holds(result, table, inertial)])
    names = np.array([*tides, "inertial"])
    examples, which = np.unique(held, return_inverse=True, axis=0)
    near = np.array([", ".join(names[row]) for row in examples], str)
    return table.assign(near=near[which.ravel()])


def holds(result: Result, table: pd.DataFrame, lines: FloatArray) -> BoolArray:
    """Whether each of the bands may be due to each of the ``lines[..., line]``.

    A band of several octaves holds many lines by chance, so there only those at its peak count.
    The bandwidth must tell a line from the slow flow, and from the next species of tide.
    """
    low, high, peak = (
        table[[name]].to_numpy() for name in ("own_low", "own_high", "peak_frequency")
    )
    half, size = result.values("bandwidth")[table.index, None] / 2, np.abs(lines)
    reach = np.minimum(half, _BESIDE * size)
    inside = (low - reach <= lines) & (lines <= high + reach)
    inside &= (size < _FROM_PEAK * np.abs(peak)) & (np.abs(peak) < _FROM_PEAK * size)
    species = reference_frequencies.tides(result).get("O1", np.inf)
    inside &= 2 * half < np.minimum(size, species)
    broad = high - low > np.maximum(np.abs(high + low) / 2, 12 * half)
    return inside & (~broad | (np.abs(lines - peak) <= 2 * half))
