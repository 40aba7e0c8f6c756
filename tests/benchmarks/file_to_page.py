"""The CPU time from a file to its page, for six depths and a year of hours, against other code.

Run as `python tests/benchmarks/file_to_page.py OTHER [ROUNDS]`, where the folder OTHER holds
another version of the package, such as a checkout of a release. The two take turns, each in a new
process, which makes the page twice: the first time includes every import, and the second is what
each further file of a survey costs.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
import oceans as o

JOB = """
import time, xprop
for _ in range(2):
    assessment = xprop.assess(xprop.open_currents("mooring.nc"))
    print(time.process_time())
    xprop.write_report(assessment, "mooring.html")
    print(time.process_time())
"""


def write_mooring(path):
    """Red flow with tides, a band with a direction, and a gap."""
    rng = np.random.default_rng(0)
    z = o.red(rng, 8760, 6) / 10 + o.with_improper_band(rng, 1, 8760, 6, (0.1, 0.15), 0.5)[0]
    z = o.label(0.005 * o.with_tides(rng, z, size=2))
    z[4000:4100] = np.nan
    ds = z.real.to_dataset(name="u").assign(v=z.imag).assign_coords(lat=45.0, lon=-30.0)
    ds.to_netcdf(path)


def seconds(package, folder):
    """To the first assessment, its page, the second assessment and its page."""
    done = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", JOB],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(Path(package).resolve())},
        capture_output=True,
        check=True,
    )
    return np.diff(np.array(done.stdout.split(), float), prepend=0)


packages = {"other": sys.argv[1], "this": Path(__file__).parents[2]}
with tempfile.TemporaryDirectory() as folder:
    write_mooring(Path(folder, "mooring.nc"))
    rounds = range(int(sys.argv[2]) if len(sys.argv) > 2 else 5)
    other, this = np.median([[seconds(x, folder) for x in packages.values()] for _ in rounds], 0)
print("| work | other (s) | this (s) | ratio |")
for name, parts in {
    "file to assessment": [2],
    "assessment to page": [3],
    "file to page": [2, 3],
    "file to page, with the imports": [0, 1],
}.items():
    a, b = other[parts].sum(), this[parts].sum()
    print(f"| {name} | {a:.2f} | {b:.2f} | {b / a:.2f} |")
