"""How a survey scales, and that it finishes after a kill or a full disk.

Run as `python tests/benchmarks/survey.py [sizes] [workers] [broken] [level]`; by default all.
A mooring is 30 days of hours at two depths. Each worker has assessed two before it is timed.
"""

import filecmp
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
import oceans as o

import xprop
from xprop.batch.cluster import connect
from xprop.report import survey


def archive(folder, count):
    paths = [folder / f"{seed}.nc" for seed in range(count)]
    for seed, path in enumerate(paths):
        place = {"lat": 40 + seed // 20 / 2, "lon": seed % 20 - 10.0}
        xprop.simulate.mooring(720, 2, band=(2, 5), seed=seed).assign_coords(place).to_netcdf(path)
    return paths


def measured(paths, jobs):
    """Seconds on the clock and of CPU, and the largest worker's peak of memory in MiB."""

    def cpu():
        return time.process_time() + sum(client.run(time.process_time).values())

    with connect(jobs) as client, tempfile.TemporaryDirectory() as out:
        xprop.run_batch(paths[: 2 * jobs], Path(out, "warm"), assess=True, client=client)
        used, start = cpu(), time.perf_counter()
        table = xprop.run_batch(paths, out, assess=True, client=client)
        clock, used = time.perf_counter() - start, cpu() - used
        peaks = client.run(resource.getrusage, resource.RUSAGE_SELF).values()
    assert set(table.state) == {"done"}
    figures = np.array([clock, used, max(x.ru_maxrss for x in peaks) / 1024])
    print(f"{len(paths)} moorings, {jobs} workers: {figures.round(1)} (s, s of CPU, MiB)")
    return figures


def sizes(folder):
    paths = archive(folder, 200)
    few, many = measured(paths[:20], 1), measured(paths, 1)
    print(f"200 against 20: {(many / few).round(2)} (clock, CPU, memory)")


def workers(folder):
    paths = archive(folder, 40)
    one, two = measured(paths, 1), measured(paths, 2)
    print(f"two workers are {one[0] / two[0]:.2f} times as fast as one")


def broken(folder):
    paths = archive(folder, 8)

    def start(name, **more):
        command = [sys.executable, "-m", "xprop", "batch", *paths, "--assess", "-j1", "-o", name]
        return subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL, **more)

    start("whole").wait()
    killed = start("killed", start_new_session=True)
    while len(list(folder.glob("killed/*.nc"))) < len(paths) / 2 and killed.poll() is None:
        time.sleep(0.01)
    os.killpg(killed.pid, signal.SIGKILL)
    # Writes fail past this size, as they do on a full disk. At most half of the files fit.
    largest = [max(x.stat().st_size for x in folder.glob(f"whole/{y.stem}-*")) for y in paths]
    limit = (int(np.median(largest)) - 1,) * 2
    start("full", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit)).wait()
    for name in "killed", "full":
        start(name).wait()
        found = filecmp.dircmp(folder / "whole", folder / name)
        same = {"principal_axes.csv", "index.html"} <= set(found.same_files)
        print(f"{name}: the same table and index: {same}; other files: {found.right_only}")


def level(_, archives=200, count=20):
    """The share of archives of proper moorings in which any axis has a q-value under 0.05."""
    rng, false, listed = np.random.default_rng(0), 0, 0
    for _ in range(archives):
        z = o.label(o.red(rng, count, 720, 2))
        rows = xprop.principal_axes(o.quietly(xprop.variance_ellipses, z, bands="spectrum"))
        entries = [{"axes": rows[rows.record == i].to_dict("records")} for i in range(count)]
        survey.add_q_values([survey.Surveyed("", "", entries, "")])
        false += any(axis["q_value"] < 0.05 for entry in entries for axis in entry["axes"])
        listed += len(rows) > 0
    print(f"of {archives} archives of {count}: {listed} have a row, {false} one with q < 0.05")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["sizes", "workers", "broken", "level"]:
        with tempfile.TemporaryDirectory() as name:
            globals()[part](Path(name))
