"""How often a whole steady tide leaves a band, and what its removal costs a true one.

    python tests/benchmarks/tides.py [RECORDS DEPTHS [DAYS ...]]

Hourly records with 25 lines and an M2 of 0.1 to 1.5 m/s. Every other record loses
a tenth of its times in three gaps, and 1% in holes. The same flows are tested with no tide.
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
import oceans as o
import whole_tide

BANDS = [(1.4, 2.8), (1.75, 2.25)]  # cycles per day, across the semidiurnal lines
STRENGTH = 2


def share_with_band(z, tides, within=(0, 12)):
    K = min(24, max(z.shape[1] // 48 - 1, 8))  # as `assess` chooses it
    options = {"K": K, "robust": True, "tides": tides, "frequency_step": "auto"}
    rows = o.quietly(o.label(z).propriety.test, **options).propriety.bands()
    rows = rows[(rows.frequency_low < within[1]) & (rows.frequency_high > within[0])]
    return rows["record"].nunique() / len(z)


def row(days, count, depths):
    rng, n = np.random.default_rng(days), 24 * days
    lost = np.zeros((count, n, depths))
    lost[1::2] = o.with_scattered_gaps(rng, o.with_long_gaps(rng, lost[1::2], 0.1, 3), 0.01, True)
    sizes = 0.1 * 15 ** rng.random(count)
    tide = np.array([whole_tide.tide(rng, np.arange(n), size, depths) for size in sizes])

    def flows(**band):
        return lost + [whole_tide.flow(rng, n, depths, **band) for _ in range(count)]

    proper = flows()
    rates = [share_with_band(proper + tide, "auto"), share_with_band(proper, None)]
    # Strong enough to be found in nearly every record, if there is no tide.
    for band in BANDS:
        anisotropy = min(0.95, STRENGTH / (days * np.ptp(band) * depths**0.5) ** 0.25)
        z = flows(band=band, anisotropy=anisotropy)
        rates += [share_with_band(z + tide, "auto", band), share_with_band(z, None, band)]
    return f"| {days} | " + " | ".join(f"{x:.1%}" for x in rates) + " |"


if __name__ == "__main__":
    count, depths, *lengths = [int(x) for x in sys.argv[1:]] or [200, 3]
    found = (f"{low}–{high} cpd found | with no tide |" for low, high in BANDS)
    print("| days | false band | with no tide |", *found)
    print("| --- " * (3 + 2 * len(BANDS)) + "|")
    for days in lengths or (10, 20, 42, 83, 167, 280, 730):
        print(row(days, count, depths), flush=True)
