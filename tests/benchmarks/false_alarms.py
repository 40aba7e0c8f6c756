"""False alarms and power of the propriety test on faulty records, at a nominal 5%.

Run as `python tests/benchmarks/false_alarms.py [RECORDS [WORD]]`; WORD picks rows by their label.
The Labrador Sea rows come from `xprop.tutorial.bravo()`.
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
import oceans as o

import xprop

SHAPES = [(2, 12), (2, 24), (6, 12), (6, 24)]
N = 2000
RECORDS = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
WORD = sys.argv[2] if len(sys.argv) > 2 else ""


def everywhere(result):
    return [o.rate(result)]


def lowest(result):
    return [o.rate(result.sel(frequency=slice(1.5 * float(result.bandwidth[0]))))]


def at_lines(result):
    return [o.rate(result.sel(frequency=list(o.TIDES.values()), method="nearest"))]


def at_m2(result):
    return [o.rate(result.sel(frequency=[o.TIDES["M2"]], method="nearest"))]


def verdicts(result):
    any_q = (result.q_value < 0.05).any("frequency")
    return [float((result.p_value_overall < 0.05).mean()), float(any_q.mean())]


def flagged(result):
    return [float((result.status & 8 > 0).mean())]


def row(name, make, measure=everywhere, n=N, **options):
    """One line of the table. Rates over all frequencies need a tenth of the records."""
    label = name + "".join(f", `{key}={value!r}`" for key, value in options.items())
    if WORD not in label:
        return
    count = RECORDS // 10 if measure is everywhere else RECORDS
    if measure in (at_lines, at_m2):
        options["band"] = (0.035, 0.09)
    cells = []
    for p, K in SHAPES:
        rng, values = np.random.default_rng([p, K]), []
        for _ in range(max(1, count // 20)):
            z = o.label(make(rng, 20, n, p))
            values.append(
                measure(o.quietly(z.propriety.test, K=K, frequency_units="cph", **options))
            )
        cells.append(" / ".join(f"{100 * x:.1f}" for x in np.mean(values, 0)))
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


def header(title):
    print(f"\n| {title} | {' | '.join(f'p = {p}, K = {K}' for p, K in SHAPES)} |")
    print("| --- " * 5 + "|")


def long_gaps(share, base=o.red):
    return lambda rng, *shape: o.with_long_gaps(rng, base(rng, *shape), share)


def scattered(share, base=o.red, **how):
    return lambda rng, *shape: o.with_scattered_gaps(rng, base(rng, *shape), share, **how)


def tidal(rng, *shape):
    return o.with_tides(rng, o.red(rng, *shape))


def drifting(rng, count, n, p):
    return o.red(rng, count, n, p) * np.sqrt(np.linspace(0.75, 1.25, n))[:, None]


def improper(band, coherency):
    return lambda rng, *shape: o.with_improper_band(rng, *shape, band, coherency)


def false_alarms():
    header("false alarms, % of frequencies")
    row("red", o.red)
    for options in ({}, {"robust": True}):
        row("red, 500 samples, below 3W", o.red, lowest, n=500, **options)
    for slope in (4, 6):
        for options in ({}, {"robust": True}):
            make = lambda rng, *shape, slope=slope: o.steep(rng, *shape, slope=slope)  # noqa: E731
            row(f"spectrum ∝ f^-{slope}", make, **options)
    for share in (0.1, 0.3):
        row(f"red, {share:.0%} missing in five long gaps", long_gaps(share))
        row(f"red, {share:.0%} of the times missing at random", scattered(share))
        row(f"red, {share:.0%} of each depth missing at random", scattered(share, each_depth=True))
    row("five tides, at the lines", tidal, at_lines)
    row("five tides, at the lines", tidal, at_lines, tides="auto")
    row("five tides, 30% in long gaps, at the lines", long_gaps(0.3, tidal), at_lines, tides="auto")
    row("five tides, 30% at random, at the lines", scattered(0.3, tidal), at_lines, tides="auto")
    stormy_tides = long_gaps(0.1, lambda rng, *shape: o.with_tides(rng, o.stormy(rng, *shape)))
    row("five tides, storms, gaps, at the lines", stormy_tides, at_lines, tides="auto", robust=True)
    row("storms", o.stormy)
    row("storms", o.stormy, robust=True)
    row("a season in the slow motions only", o.seasonal, band=(0, 0.03))
    row("a season in the slow motions only", o.seasonal, band=(0, 0.03), robust=True)
    for options in ({}, {"robust": True}, {"robust": True, "tides": "auto"}):
        row("five tides, beside the lines", tidal, band=(0.09, 0.11), **options)


def bravo():
    if WORD not in "Bravo":
        return
    ds = xprop.tutorial.bravo().isel(time=slice(7238))
    for options in ({}, {"robust": True}, {"robust": True, "tides": "auto"}):
        cells = []
        for p, K in SHAPES:
            result = o.quietly(ds.isel(depth=slice(p)).propriety.calibrate, K=K, **options)
            cells.append(
                f"{100 * result.false_alarm_rate:.1f} ± {100 * result.false_alarm_error:.1f}"
            )
        label = "".join(f", `{key}={value!r}`" for key, value in options.items())
        print(f"| Bravo[:7238], by `calibrate`{label} | {' | '.join(cells)} |", flush=True)


def overall():
    header("verdicts, % of proper records: `p_value_overall` / any `q_value`")
    row("verdict: complete", o.red, verdicts)
    row("verdict: 30% in long gaps", long_gaps(0.3), verdicts)
    row("verdict: 10% at random", scattered(0.1), verdicts)
    row("verdict: 30% at random", scattered(0.3), verdicts)
    row("verdict: padded to eight times", lambda *a: o.padded(o.red(*a), 8), verdicts)
    row("verdict: 500 samples", o.red, verdicts, n=500)
    row("verdict: 500 samples", o.red, verdicts, n=500, robust=True)
    row("verdict: variance drifts by ±25%", drifting, verdicts)
    row("verdict: five tides", tidal, verdicts, tides="auto")
    row("verdict: storms", o.stormy, verdicts)
    row("verdict: storms", o.stormy, verdicts, robust=True)


def power():
    header("power, %")
    m2 = o.TIDES["M2"]
    in_band = lambda result: everywhere(result.sel(frequency=slice(0.25, 0.4)))  # noqa: E731
    for options in ({}, {"robust": True}):
        make = lambda rng, count, n, p: o.table_ii(rng, count, p, n)  # noqa: E731
        row("power: the paper's Table II model, in its band", make, in_band, n=512, **options)
    around = improper((m2 - 0.015, m2 + 0.015), 0.5)
    row("power: ℓ² = 0.5 around M2, no tide", around, at_m2)
    with_tide = lambda rng, *shape: o.with_tides(rng, around(rng, *shape))  # noqa: E731
    row("power: ℓ² = 0.5 around M2, five tides", with_tide, at_m2, tides="auto")
    row("power: ℓ² = 0.9 in 13 bins, overall / any q", improper((0.2, 0.207), 0.9), verdicts)
    row("power: ℓ² = 0.05 everywhere, overall / any q", improper((0, 0.5), 0.05), verdicts)


def notice():
    header("flagged `intermittent`, % of records")
    row("flagged: stationary, 200 samples", o.red, flagged, n=200)
    row("flagged: stationary, 10,000 samples", o.red, flagged, n=10_000, band=(0.1, 0.11))
    row("flagged: storms", o.stormy, flagged)
    row("flagged: spectrum ∝ f^-6", lambda *a: o.steep(*a, slope=6), flagged)


if __name__ == "__main__":
    false_alarms()
    bravo()
    overall()
    power()
    notice()
