"""How often `principal_axes` gives false rows and the right rows, and how its intervals cover.

Run as `python tests/benchmarks/principal_axes.py [RECORDS [WORD]]`; WORD picks lines by label.
"""

import os
import sys
from pathlib import Path

import numpy as np
import xarray as xr

sys.path.insert(0, str(Path(__file__).parents[1]))
import oceans as o
from known_ellipses import eddies, eddy_spectrum, stretched, turn

import xprop
from xprop.report.spectrum import Spectrum

RECORDS = int(sys.argv[1]) if len(sys.argv) > 1 else 400
WORD = sys.argv[2] if len(sys.argv) > 2 else ""
N, ALL = 4000, slice(None)


def tables(make, count=RECORDS, **options):
    """For each record that `make(rng, count)` gives: its rows, and its bands' edges."""
    rng = np.random.default_rng(21)
    for start in range(0, count, 20):
        z = make(rng, min(20, count - start))
        z = z if isinstance(z, xr.DataArray) else o.label(z)
        rows = xprop.principal_axes(
            o.quietly(xprop.variance_ellipses, z, bands="spectrum", **options)
        )
        yield from (rows[rows.record == i] for i in range(z.sizes["record"]))


def false_rows(name, make, count=RECORDS, **options):
    if WORD in (name := f"proper: {name}"):
        rate = np.mean([len(rows) > 0 for rows in tables(make, count, **options)])
        print(f"{name}: any row in {rate:.1%} of {count}", flush=True)


def right_rows(name, p, features, count=RECORDS):
    """Each feature is (low, high, anisotropy, bearing, depths)."""
    if WORD not in (name := f"rows: {name}"):
        return
    depth = o.label(np.ones((2, p), complex)).depth.values

    def matches(rows, low, high, _, bearing, depths):
        ends = np.searchsorted(depth, [rows.first_channel, rows.last_channel]).T
        near = (abs(ends - np.arange(p)[depths][[0, -1]]) <= p // 12).all(1)
        inside = (rows.frequency_low < high) & (rows.frequency_high > low)
        return (near & inside & (turn(rows.bearing, bearing) < 22.5)).any()

    found = list(tables(lambda rng, n: eddies(rng, n, N, p, features), count))
    counted = np.array([len(rows) == len(features) for rows in found])
    placed = np.array([all(matches(rows, *x) for x in features) for rows in found])
    print(
        f"{name}: {counted.mean():.1%} have their number, "
        f"{(counted & placed).mean():.1%} are right, of {count}",
        flush=True,
    )


def intervals(name, p, low, high, anisotropy):
    """The truth of a row is the feature's anisotropy times its share of the row's variance."""
    if WORD not in (name := f"intervals: {name}"):
        return
    f = np.linspace(0, 12, 48001)
    power, feature = eddy_spectrum(f), (f >= low) & (f < high)
    covered, above, errors = [], [], []
    for rows in tables(lambda rng, n: eddies(rng, n, N, p, [(low, high, anisotropy, 60, ALL)])):
        for row in rows.itertuples():
            weight = power * ((f >= row.frequency_low) & (f < row.frequency_high))
            if truth := anisotropy * (weight @ feature) / weight.sum():
                covered.append(turn(row.bearing, 60) <= row.bearing_error)
                above.append(row.anisotropy_lower > truth)
                errors.append(row.bearing_error)
    print(
        f"{name}: {len(covered)} rows in {RECORDS}; the bearing's (±{np.median(errors):.0f}°) "
        f"covers {np.mean(covered):.1%}, lower limit too high in {np.mean(above):.1%}",
        flush=True,
    )


def steady(name, make):
    if WORD in (name := f"steady: {name}"):
        found = tables(lambda rng, n: stretched(make(rng, n), 0.5, 30))
        p_values = np.concatenate([rows.p_value_steady.dropna() for rows in found])
        print(f"{name}: {np.mean(p_values < 0.05):.1%} of {p_values.size} rows change", flush=True)


for p, correlation in [(1, 0), (3, 0.6), (6, 0), (20, 0.9), (20, 0.99), (60, 0), (60, 0.9)]:
    false_rows(
        f"{p} depths, correlated by {correlation}",
        lambda rng, n, p=p, r=correlation: eddies(rng, n, N // 2, p, correlation=r),
        RECORDS // (1 + p // 20),
    )
false_rows("a week", lambda rng, n: eddies(rng, n, 168, 3))
false_rows("ten years", lambda rng, n: eddies(rng, n, 87660, 1), RECORDS // 2)
false_rows("stormy", lambda rng, n: o.stormy(rng, n, N, 3))
false_rows("seasonal", lambda rng, n: o.seasonal(rng, n, N, 3))
false_rows("steep", lambda rng, n: o.steep(rng, n, N, 3, slope=4))
false_rows("long gaps", lambda rng, n: o.with_long_gaps(rng, eddies(rng, n, N, 3), 0.3))
false_rows(
    "scattered gaps", lambda rng, n: o.with_scattered_gaps(rng, eddies(rng, n, N, 3), 0.1, True)
)
false_rows("tidal", lambda rng, n: o.with_tides(rng, eddies(rng, n, N, 3), 3), tides="auto")

for file in ["bravo94_rcm.nc", "cur0n165e_dy.cdf", "44029.adcp", "41008_adcp2.nc"]:
    if (folder := os.environ.get("XPROP_TEST_DATA")) and WORD in f"proper: real {file}":
        real = o.quietly(xprop.currents, o.quietly(xprop.open_currents, Path(folder, file)))
        real = (real - real.mean("time")).squeeze(drop=True)

        def made_proper(rng, n, z=real):
            """Shifting every frequency keeps the storms and gaps, and leaves no direction."""
            cycles = xr.DataArray(rng.uniform(10, 150, n), dims="record")
            time = xr.DataArray(np.linspace(0, 1, z.sizes["time"]), dims="time")
            return z * np.exp(2j * np.pi * cycles * time)

        false_rows(f"real {file}", made_proper, RECORDS // 4)

for p in (1, 4):
    right_rows(f"one direction, {p} depths", p, [(1, 3, 0.6, 60, ALL)])
    right_rows(f"weak and wide, {p} depths", p, [(0, 12, 0.2, 60, ALL)])
    for second in (120, 75):
        sides = [(0.02, 0.8, 0.7, 30, ALL), (0.8, 3, 0.7, second, ALL)]
        right_rows(f"030 beside {second:03d}, {p} depths", p, sides)
right_rows("one direction, 24 depths", 24, [(1, 3, 0.5, 60, ALL)], RECORDS // 2)
right_rows("two layers of 4", 4, [(2, 4, 0.6, 20, slice(3)), (2, 4, 0.8, 110, slice(3, 4))])
right_rows("two layers of 12", 12, [(1, 3, 0.6, 20, slice(6)), (1, 3, 0.6, 65, slice(6, 12))])
right_rows("3 of 24 depths", 24, [(2, 4, 0.6, 60, slice(21, 24))], RECORDS // 2)

for p in (1, 4):
    for low, high, anisotropy in [
        (2, 3, 0.2),
        (2, 3, 0.3),
        (2, 3, 0.7),
        (0, 0.4, 0.4),
        (0, 12, 0.08),
        (0, 12, 0.3),
    ]:
        a = anisotropy if p == 1 else 0.7 * anisotropy
        intervals(f"{a:.2f} in {low}-{high} cpd, {p} depths", p, low, high, a)

steady("stormy", lambda rng, n: o.stormy(rng, n, N, 3))
steady("seasonal", lambda rng, n: o.seasonal(rng, n, N, 3))
steady("long gaps", lambda rng, n: o.with_long_gaps(rng, eddies(rng, n, N, 2), 0.3))

for name, features, jitter in [
    ("jitter of 3 degrees", [], 3),
    ("a band along the mean flow", [(3, 8, 0.3, 90, ALL)], 0),
    ("slow flow along it", [(0, 0.5, 0.6, 90, ALL)], 0),
]:
    if WORD in (name := f"doubts: {name}"):
        rng, doubts = np.random.default_rng(21), []
        for z in eddies(rng, RECORDS // 4, N, 2, features):
            z = o.label(
                (z + 2.5 * z.std()) * np.exp(1j * np.radians(rng.normal(0, jitter, z.shape)))
            )
            nodes = (z.propriety.ellipses(bands="spectrum"), z.propriety.check_instruments())
            doubts += Spectrum.of(*nodes).rows.doubt.tolist()
        print(f"{name}: {doubts.count('noise')} of {len(doubts)} rows are doubted as noise")
