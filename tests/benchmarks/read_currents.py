"""Time `currents` on a clean year of six depths, against xarray's own (u + 1j * v) / 100.

Run: python tests/benchmarks/read_currents.py
"""

import time
import timeit

import numpy as np
import pandas as pd
import xarray as xr

import xprop


def main():
    rng = np.random.default_rng(0)
    ds = xr.Dataset(
        {
            name: (("time", "depth"), rng.normal(size=(8760, 6)), {"units": "cm s-1"})
            for name in "uv"
        },
        {
            "time": pd.date_range("2020", periods=8760, freq="h"),
            "depth": np.arange(6.0),
            "lat": 5.0,
        },
    )
    calls = {"currents": lambda: xprop.currents(ds), "by hand": lambda: (ds.u + 1j * ds.v) / 100}
    rounds = [
        [timeit.timeit(call, number=10, timer=time.process_time) / 10 for call in calls.values()]
        for _ in range(40)
    ]
    best = np.min(rounds, axis=0)
    for name, seconds in zip(calls, best, strict=True):
        print(f"{name:>9}: {1e3 * seconds:.2f} ms")
    print(f"    ratio: {best[0] / best[1]:.2f}")


if __name__ == "__main__":
    main()
