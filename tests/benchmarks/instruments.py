"""The checks of the instruments: their false flags, their power and their cost.

    python tests/benchmarks/instruments.py clocks|ends|filters|cost [records]

The flow is proper and hourly: eddies and internal waves of 8.5 cm/s rms.
"""

import sys
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
import faults
import oceans

import xprop
from xprop.kernels.status import Status

rng = np.random.default_rng(2117)
SEAS = (720, 1, "red"), (720, 6, "red"), (720, 1, "white"), (720, 1, "gaps"), (4000, 1, "red")


def labelled(z):
    """`z[record, time]` as records of one depth."""
    return oceans.label(z[..., None])


def row(name, shares):
    print(f"{name:58}", *(f"{100 * np.mean(x):6.1f}%" for x in shares), flush=True)


def clocks(count):
    lengths = (1000, 2000, 4000, 9000)
    print(f"{'flagged at 1%, in a record of so many hours':58}", *(f"{n:7}" for n in lengths))

    def flagged(name, size=0.3, fault=None, internal=(0, 1), all_lines=False, stormy=False):
        shares = []
        for n in lengths:
            hours = np.tile(np.arange(n, dtype=float), (count, 1))
            if fault == "row":
                hours += hours > n * rng.uniform(0.1, 0.9, (count, 1))
            elif fault == "drift":
                hours *= 1 + 1 / n
            change = internal[0] * faults.slow_change(rng, count, n, internal[1])
            z = faults.sea(rng, count, n) + faults.tide(rng, hours, size, change, all_lines)
            if stormy:
                z += 0.02 * oceans.stormy(rng, count, n, 1)[..., 0]
            shares.append(xprop.check_instruments(labelled(z)).timing_p_value < 0.01)
        row(name, shares)

    flagged("sound: M2 of 1.5 m/s", 1.5)
    flagged("sound: storms", stormy=True)
    for days in (5, 20, 80):
        flagged(f"sound: internal M2 of 0.3, changing over {days} days", internal=(0.3, days))
    flagged("sound: every line changes by 0.3 over 80 days", internal=(0.3, 80), all_lines=True)
    for size in (0.3, 0.1):
        flagged(f"a lost row, M2 of {size} m/s", size, "row")
        flagged(f"a drift of an hour, M2 of {size} m/s", size, "drift")
    flagged("a lost row, with an internal M2 of 0.1 over 20 days", 0.3, "row", (0.1, 20))
    flagged("a lost row, with an internal M2 of 0.3 over 20 days", 0.3, "row", (0.3, 20))


def ends(count):
    print(f"{'of records of 2,000 hours':58} flagged, lose 1%")
    hours = np.arange(2000)
    cases = {"sound": 0 * hours}
    for days in (0.25, 1, 3):
        fading = np.exp(-hours / 24 / days)
        cases[f"a storm of 1 m/s that fades over {days} days"] = fading
        cases[f"the same over {days} days, in inertial circles"] = fading * np.exp(-0.4j * hours)
        cases[f"the same over {days} days, in gusts"] = fading * oceans.white(
            rng, count, hours.size
        )
    for long in (1, 6, 48):
        cases[f"{long} hours on deck, at 1 m/s"] = hours < long
    for name, added in cases.items():
        z = faults.sea(rng, count, hours.size) + added
        lost = xprop.check_instruments(labelled(z)).n_out_of_place.sum("end")
        row(name, [lost > 0, lost >= hours.size / 100])


def filters(count):
    print("A false verdict with no warning of a filter, in the plain test and the recommended one,")
    print("for 30 days at 1 and 6 depths, 30 white days, 30 days with gaps, and 167 days.")
    warned = (Status.STOP_BAND | Status.HIGH_PASS).value
    cases = {"none": (lambda z: z, 1)} | {name: (f, 1) for name, f in faults.FILTERS.items()}
    cases["high-pass, 40 h"] = faults.HIGH_PASS, 1
    cases["high-pass, 10 days"] = faults.SLOW_HIGH_PASS, 1
    cases["band-pass, 11-14 h"] = faults.BAND_PASS, 1
    for name in ("Lanczos, 40 h", "Godin", "running mean, 25 h"):
        cases[f"{name}, every 6 h"] = faults.FILTERS[name], 6
    for name, (apply, step) in cases.items():
        for decimals, rounded in ((15, ""), (3, ", rounded to 1 mm/s")):
            shares = []
            for n, p, kind in SEAS:
                shape = count * p, n + 800
                z = (
                    0.085 * oceans.white(rng, *shape)
                    if kind == "white"
                    else faults.sea(rng, *shape)
                )
                z = apply(z)[:, 400:-400].round(decimals).reshape(count, p, n).swapaxes(1, 2)
                if kind == "gaps":  # the same in all records, which are then tested together
                    z[:, rng.random(n) < 0.02] = z[:, 450:500] = np.nan
                z = oceans.label(z)[:, ::step]
                for options in ({}, {"robust": True, "frequency_step": "auto"}):
                    x = z.propriety.test(**options)
                    shares.append((x.p_value_overall < 0.05) & (x.status & warned == 0))
            row(name + rounded, shares)


def cost(repeats):
    print("CPU time with the screens over that without them: plain, recommended")
    for count, n, p in ((1, 1600, 5), (1, 9000, 6), (1, 87600, 1), (200, 512, 2), (20, 4000, 3)):
        z = oceans.label(faults.sea(rng, count * p, n).reshape(count, p, n).swapaxes(1, 2))
        ratios = []
        for options in ({}, {"robust": True, "tides": "auto", "frequency_step": "auto"}):
            seconds = {True: [], False: []}
            for screened in [True, False] * repeats:
                screen = xprop.pipeline.screens.screen if screened else lambda *_: None
                with mock.patch("xprop.pipeline.groups.screen", screen):
                    start = time.process_time()
                    z.propriety.test(**options)
                    seconds[screened].append(time.process_time() - start)
            ratios.append(min(seconds[True]) / min(seconds[False]))
        print(f"{count:4} records of {n:6} times and {p} depths", *(f"{x:.3f}" for x in ratios))


if __name__ == "__main__":
    warnings.simplefilter("ignore", xprop.DataWarning)
    part, usual = {"clocks": (clocks, 200), "ends": (ends, 200), "filters": (filters, 100)}.get(
        sys.argv[1], (cost, 15)
    )
    part(int(sys.argv[2]) if sys.argv[2:] else usual)
