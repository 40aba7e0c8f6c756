"""How time and memory grow: with the records on a cluster, with length, and with the depths.

Run as `python tests/benchmarks/scaling.py [cluster] [model] [length] [depths]`. The first two write
up to 4 GB to a temporary folder.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import re
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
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
    """This process's high-water mark, on Linux. That of getrusage would include its parent's."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def on_cluster(folder, analysis, n_workers=2):
    """Zarr to Zarr on new workers of 1 GiB: the seconds, a worker's peak, and any restart."""
    options = {"threads_per_worker": 1, "memory_limit": "1GiB", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=n_workers, host="127.0.0.1", **options) as workers,
        Client(workers) as client,
    ):
        client.run(lambda: xprop.simulate.mooring(8760, 6).propriety.test(engine="numba").K)
        before = client.run(os.getpid)

        def job():
            result = analysis(xr.open_zarr(folder / "in.zarr", consolidated=False))
            result.to_zarr(folder / "out.zarr", mode="w", consolidated=False)

        elapsed = seconds(job)
        return elapsed, max(client.run(peak_resident_mib).values()), client.run(os.getpid) != before


def moorings(folder, count, n_workers):
    def test(ds):
        return ds.isel(mooring=slice(count)).propriety.test(K=12, robust=True, tides="auto")

    elapsed, peak, restarted = on_cluster(folder, test, n_workers)
    print(f"| {count:,} | {n_workers} | {elapsed:.1f} s | {peak:.0f} MiB | {restarted} |")
    return elapsed, peak


def write_grid(path, points, chunks):
    """A month of red noise and M2, in single precision."""
    rng, state, days = np.random.default_rng(0), np.zeros((2, points), np.float32), []
    for hour in range(720):
        state = 0.9 * state + rng.standard_normal(state.shape, np.float32) / 50
        days.append(state + np.float32(0.1 * np.cos(2 * np.pi * hour / 12.4206012)))
    parts = {
        name: (("time", "point"), x, {"units": "m s-1"})
        for name, x in zip("uv", np.stack(days, 1), strict=True)
    }
    ds = xr.Dataset(parts, {"time": xr.date_range("2020", periods=720, freq="h")})
    ds.chunk(chunks).to_zarr(path, mode="w", consolidated=False)


def model(sizes=(25_000, 100_000)):
    print("| points | chunked by | analysis | time | a worker's peak | restarted |")
    print("| --- " * 6 + "|")
    analyses = {
        "test": lambda ds: ds.propriety.test(robust=True, tides="auto"),
        "ellipses": lambda ds: ds.propriety.ellipses(tides="auto"),
    }
    for points in sizes:
        for chunks in ({"time": 24}, {"point": 2000}):
            with tempfile.TemporaryDirectory() as name:
                write_grid(Path(name, "in.zarr"), points, chunks)
                for label, analysis in analyses.items():
                    elapsed, peak, restarted = on_cluster(Path(name), analysis)
                    cells = f"{points:,}", *chunks, label, f"{elapsed:.0f} s", f"{peak:.0f} MiB"
                    print("|", " | ".join(cells), "|", restarted, "|", flush=True)


def cluster():
    print("| moorings | workers | time | a worker's peak | restarted |\n" + "| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for seed in range(1000 // CHUNK):
            part = xprop.simulate.mooring(8760, 6, n_moorings=CHUNK, seed=seed)
            part = part.assign_coords(mooring=part.mooring + seed * CHUNK).chunk()
            how = {"append_dim": "mooring"} if seed else {}
            part.to_zarr(folder / "in.zarr", consolidated=False, **how)
        small, large, alone = (moorings(folder, *n) for n in ((100, 2), (1000, 2), (1000, 1)))
    print(f"\nTen times the moorings: {large[0] / small[0]:.1f} x the time,", end=" ")
    print(f"{large[1] / small[1]:.2f} x the memory. Two workers: {alone[0] / large[0]:.2f} x.\n")


def noise(n, p):
    values = np.random.default_rng(p).normal(0, 0.1, (n, p, 2)).view(complex)[..., 0]
    return xr.DataArray(
        values, {"time": xr.date_range("1950", periods=n, freq="h")}, ["time", "depth"]
    )


def length():
    """Six depths and the default K. The recommended options, where an analysis takes them."""
    usual = {"robust": True, "tides": "auto"}
    analyses = {
        "`test`, plain": xprop.propriety_test,
        "`test`": partial(xprop.propriety_test, **usual),
        "`scan`": partial(xprop.scan, **usual),
        "`calibrate`": partial(xprop.calibrate, **usual),
        "`ellipses`": partial(xprop.variance_ellipses, tides="auto"),
        "`windows`, tested": lambda z: xprop.windows(z, 2000).propriety.test(**usual),
        "`assess`": xprop.assess,
        "`leading_modes`": partial(xprop.leading_modes, n=2),
        "`rotary`": partial(xprop.rotary_spectra, **usual),
        "`spectral_matrix`": partial(xprop.spectral_matrix, **usual),
        "`canonical_coherence`": lambda z: xprop.canonical_coherence(z[:, :3], z[:, 3:], **usual),
        "`coherence`": lambda z: xprop.coherence(z[:, 0].real, z[:, 1].real, **usual),
        "`vector_test`": partial(xprop.vector_propriety_test, robust=True),
        "`whiteness`": partial(xprop.whiteness_test, robust=True),
    }
    print("| analysis | 20,000 h | 200,000 h | ratio | peak memory at 200,000 h | ratio |")
    print("| --- " * 6 + "|")
    records = noise(20_000, 6), noise(200_000, 6)
    records[0].propriety.test(engine="numba")  # so that "auto" does not switch on the way
    for name, analysis in analyses.items():
        short, long = (seconds(partial(analysis, z), 3) for z in records)
        small, peak = (peak_bytes(partial(analysis, z)) / 2**20 for z in records)
        times = f"{short:.2f} s | {long:.2f} s | {long / short:.1f}"
        print(f"| {name} | {times} | {peak:.0f} MiB | {peak / small:.1f} |", flush=True)


def depths():
    times = [seconds(partial(xprop.scan, noise(8760, p))) for p in (6, 15, 30, 60)]
    print("A nested scan of 6, 15, 30 and 60 depths:", *(f"{x:.1f} s" for x in times))
    for name, analysis, z in [
        (
            "canonical_coherence",
            lambda z: z[:, :30].propriety.canonical_coherence(z[:, 30:]),
            (87_600, 60),
        ),
        ("spectral_matrix", xprop.spectral_matrix, (8760, 60)),
    ]:
        results, data = [], noise(*z)
        peak = peak_bytes(lambda: results.append(analysis(data)))  # noqa: B023
        sizes = (
            f"a peak of {peak / 2**20:,.0f} MiB, a result of {results[0].nbytes / 2**20:,.0f} MiB"
        )
        print(f"{name} of {z[0]:,} hours × {z[1]}: {sizes}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # of the noise's chance findings, and Zarr's about labels
    for part in (cluster, model, length, depths):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
