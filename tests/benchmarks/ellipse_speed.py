"""The CPU time of the ellipse spectrum, against that of the default bands.

Run as `python tests/benchmarks/ellipse_speed.py [CHECKOUT]`. The default bands are those of the
xprop in the folder CHECKOUT, such as an earlier release, or else of this one.
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

SHAPES = [(720, 3), (4000, 1), (4000, 6), (9000, 30), (87660, 4), (2000, 300)]
TIMER = f"""
import sys, time, timeit, xprop
for n, p in {SHAPES}:
    ds = xprop.simulate.mooring(n, p)
    call = lambda: ds.propriety.ellipses(bands=sys.argv[1] or None, latitude=45)
    print(min(timeit.repeat(call, timer=time.process_time, number=1, repeat=4)))
"""


def seconds(checkout, bands):
    settings = os.environ | {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
    printed = subprocess.check_output([sys.executable, "-P", "-c", TIMER, bands], env=settings)
    return np.array(printed.split(), float)


here = Path(__file__).parents[2]
other = sys.argv[1] if len(sys.argv) > 1 else here
best = np.min([[seconds(other, ""), seconds(here, "spectrum")] for _ in range(3)], 0)
print("| hours × depths | default bands (ms) | spectrum (ms) | ratio |")
for (n, p), (default, spectrum) in zip(SHAPES, 1000 * best.T, strict=True):
    print(f"| {n:,} × {p} | {default:.0f} | {spectrum:.0f} | {spectrum / default:.2f} |")
