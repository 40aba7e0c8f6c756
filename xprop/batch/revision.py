"""Whether a saved result still has the numbers that this release would give.

A correction, such as to the reading of fill values, changes the results of some files and not of
others. Only a new computation can tell which, so each older result is checked once.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xprop.batch import fingerprint
from xprop.io.write import atomic_write

_REVISION = 3  # raise it with any release that can change the numbers or the status of a result
_NAME = "xprop_batch_revision"
STAMP = {_NAME: _REVISION}


def is_current(attrs: dict[Any, Any]) -> bool:
    """Whether this revision made the result that has these attributes."""
    return bool(attrs.get(_NAME, 1) >= _REVISION)


def message(output: Path, attrs: dict[Any, Any]) -> str | None:
    """The warnings of a result that this revision made or has confirmed; None for any other."""
    if is_current(attrs):
        return attrs["xprop_batch_message"]
    with suppress(OSError):
        signature, _, told = _receipt(output).read_bytes().partition(b"\n")
        if signature == _signature(output):
            return told.decode(errors="replace")
    return None


def confirm(output: Path, result: xr.Dataset) -> bool:
    """Whether ``result`` has every value of the saved one. If so, a hidden file beside says so.

    That file also keeps the warnings, since a later release may doubt more.
    """
    try:
        saved = xr.load_dataset(output, engine="netcdf4", auto_complex=True)
    except (OSError, RuntimeError, ValueError):
        return False
    # A longer list of tides is no correction in itself. If a new one is removed, M changes.
    listed = slice(saved.sizes.get("constituent"))
    result = result.isel(constituent=listed, missing_dims="ignore")
    if not all(_agree(old, result.variables.get(name)) for name, old in saved.variables.items()):
        return False
    told = result.attrs["xprop_batch_message"].encode(errors="replace")
    with atomic_write(_receipt(output)) as partial:
        partial.write_bytes(_signature(output) + b"\n" + told)
    return True


def _agree(old: xr.Variable, new: xr.Variable | None) -> bool:
    if new is None or old.shape != new.shape or old.attrs.get("units") != new.attrs.get("units"):
        return False
    if {old.dtype.kind, new.dtype.kind} <= set("fc"):  # the engines round differently
        return np.allclose(old, new, rtol=1e-5, atol=1e-9, equal_nan=True)
    return old.equals(new)


def _receipt(output: Path) -> Path:
    return output.with_name(f".{output.stem}.checked")


def _signature(output: Path) -> bytes:
    return f"{_REVISION} {fingerprint.of_contents(output)}".encode()
