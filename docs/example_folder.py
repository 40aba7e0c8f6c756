"""The files that the examples in the manual read, and how their warnings are shown."""

import os
import sysconfig
import warnings
from pathlib import Path

import numpy as np

import xprop


def write_files():
    for name in ("mooring.nc", "archive/2020/a.nc", "archive/2021/a.nc"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        xprop.simulate.mooring(3000, 4).to_netcdf(name)
    ds = xprop.simulate.mooring(3000, 4)
    errors = xprop.simulate.mooring(3000, 4, seed=1)
    model = ds + 0.3 * errors
    turned = (model.u + 1j * model.v) * np.exp(-1j * np.radians(15))
    ds.copy(data={"u": turned.real, "v": turned.imag}).to_netcdf("model.nc")


if __name__ == "__main__":
    write_files()
    os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    os.environ["TQDM_DISABLE"] = "1"
    warnings.formatwarning = lambda message, kind, *_, **__: f"{kind.__name__}: {message}\n"
