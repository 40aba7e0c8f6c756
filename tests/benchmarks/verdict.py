"""How often the verdict of an assessment calls a proper record improper, at a nominal 5%.

Run as `python tests/benchmarks/verdict.py [RECORDS]`. The choices follow from length and gaps, so
one record is assessed, and the calls that the verdict rests on are repeated on the others.
"""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
import oceans as o

import xprop
from xprop.report.result import read
from xprop.report.text.assessment import moorings

RECORDS, BLOCK = int(sys.argv[1]) if len(sys.argv) > 1 else 1000, 25
UNUSED = ("instruments", "calibration", "ellipses", "selected", "rotary", "cut", "windows")


def tidal(rng, *shape):
    return o.with_tides(rng, o.stormy(rng, *shape))


def gappy(rng, *shape):
    gaps = o.with_long_gaps(np.random.default_rng(0), np.zeros((shape[1], 1)), 0.2)
    return o.red(rng, *shape) + gaps


def labrador(rng, count, n, p):
    """Stretches of the real mooring, made proper by shifting one sense of rotation in time."""
    path = Path(os.environ["XPROP_TEST_DATA"], "bravo94_rcm.nc")
    z = o.quietly(xprop.open_currents, path).transpose("time", ...).values[:, -p:]
    spectrum, clockwise = np.fft.fft(z - z.mean(0), axis=0), np.fft.fftfreq(len(z))[:, None] < 0
    senses = [np.fft.ifft(spectrum * part, axis=0) for part in (clockwise, ~clockwise)]
    starts = rng.integers(len(z) - n, size=(20 * count, 2))
    starts = starts[abs(starts[:, 0] - starts[:, 1]) > n / 2][:count]
    return np.array([senses[0][i : i + n] + senses[1][j : j + n] for i, j in starts])


def false_verdicts(make, n, p):
    """Of the joint test alone, of the spectrum alone, and of the two together."""
    rng = np.random.default_rng([n, p])
    first = o.quietly(xprop.assess, o.label(make(rng, 1, n, p)[0]))
    calls = [line for line in first.calls.splitlines() if not line.startswith(UNUSED)]
    (model,), found = moorings(first, "band", None), []
    for _ in range(RECORDS // BLOCK):
        names = {"xprop": xprop, "data": o.label(make(rng, BLOCK, n, p))}
        o.quietly(exec, "\n".join(calls), names)
        for i in range(BLOCK):
            own = {name: read(names[name].isel(record=i)) for name in ("test", "spectrum")}
            one = replace(model, results=own)
            joint = one.test.values("p_value_overall")[0]
            found.append([joint < 0.05, one.spectrum.p_value < 0.05, one.improper])
    return np.mean(found, 0)


cases = [(o.red, 200, 1), (o.stormy, 2000, 1), (tidal, 2000, 3), (gappy, 2000, 4)]
cases += [(o.stormy, 500, 20)] + ([(labrador, 2000, 3)] if "XPROP_TEST_DATA" in os.environ else [])
print("| record | hours | depths | joint test | spectrum | verdict |")
for make, n, p in cases:
    rates = " | ".join(f"{x:.1%}" for x in false_verdicts(make, n, p))
    print(f"| {make.__name__} | {n} | {p} | {rates} |", flush=True)
