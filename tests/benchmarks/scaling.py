"""How time and memory grow: with moorings on a cluster, with short records, and with length.

Run as `python tests/benchmarks/scaling.py [cluster] [grid] [length]`. The cluster part writes
about 1.5 GB to a temporary folder.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import resource
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import xarray as xr
from distributed import Client, LocalCluster

import xprop

CHUNK = 25  # moorings


def seconds(function, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_bytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def peak_resident_mib():
    """This process's high-water mark (Linux counts it in KiB)."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def on_cluster(folder, n_moorings, n_workers):
    """Zarr to Zarr on new workers, which have first loaded the compiled kernel."""
    options = {"threads_per_worker": 1, "memory_limit": "1GiB", "dashboard_address": None}
    with (
        LocalCluster(n_workers=n_workers, host="127.0.0.1", **options) as workers,
        Client(workers) as client,
    ):
        client.run(lambda: xprop.simulate.mooring(8760, 6).propriety.test(engine="numba").K)
        before = client.run(os.getpid)

        def job():
            ds = xr.open_zarr(folder / "in.zarr", consolidated=False)
            result = ds.isel(mooring=slice(n_moorings)).propriety.test(K=12, engine="numba")
            result.to_zarr(folder / "out.zarr", mode="w", consolidated=False)

        elapsed = seconds(job, 2)
        restarted = client.run(os.getpid) != before
        peak = max(client.run(peak_resident_mib).values())
    print(f"| {n_moorings:,} | {n_workers} | {elapsed:.1f} s | {peak:.0f} MiB | {restarted} |")
    return elapsed, peak


def cluster():
    print("| moorings | workers | time | a worker's peak | restarted |\n" + "| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for seed in range(1000 // CHUNK):
            part = xprop.simulate.mooring(8760, 6, n_moorings=CHUNK, seed=seed)
            part = part.assign_coords(mooring=part.mooring + seed * CHUNK).chunk()
            how = {"append_dim": "mooring"} if seed else {}
            part.to_zarr(folder / "in.zarr", consolidated=False, **how)
        small, large, alone = (on_cluster(folder, *n) for n in ((100, 2), (1000, 2), (1000, 1)))
    print(f"\nTen times the moorings: {large[0] / small[0]:.1f} x the time,", end=" ")
    print(f"{large[1] / small[1]:.2f} x the memory. Two workers: {alone[0] / large[0]:.2f} x.\n")


def noise(**sizes):
    values = np.random.default_rng(0).standard_normal((*sizes.values(), 2)).view(complex)[..., 0]
    return xr.DataArray(values, dims=list(sizes))


def run(z, **options):
    return lambda: z.propriety.test("time", 12, dt="1h", engine="numba", **options)


def grid():
    many, few = noise(time=720, point=20_000), noise(time=72_000, point=200)
    short, long = seconds(run(many), 2), seconds(run(few), 2)
    print(f"20,000 points x 720 hours: {short:.2f} s, {short / 20_000 * 1e6:.0f} us a record,")
    print(f"{short / long:.2f} x the same number of values in 200 records.\n")


def length():
    print("| N | time | peak memory | with a hundredth of the band |\n" + "| --- " * 4 + "|")
    rows = []
    for n in (10_000, 100_000, 1_000_000):
        z = noise(time=n, depth=6)
        whole, narrow = run(z), run(z, band=(1, 1.12))
        rows.append([seconds(whole, 3), peak_bytes(whole) / 2**20, peak_bytes(narrow) / 2**20])
        print("| {:,} | {:.3f} s | {:.0f} MiB | {:.0f} MiB |".format(n, *rows[-1]))
    for ratios in np.divide(rows[1:], rows[:-1]):
        print("| ten times N | {:.1f} x | {:.1f} x | {:.1f} x |".format(*ratios))


if __name__ == "__main__":
    for part in (cluster, grid, length):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
