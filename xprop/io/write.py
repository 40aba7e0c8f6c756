"""Results as files, written whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Give a hidden name to write to, which becomes `path` only if the block succeeds.

    As in any other write, a link is followed, and a file that is replaced keeps its permissions.
    """
    path = Path(os.path.realpath(path))
    if path.exists() and not path.is_file():
        raise OSError(f"Cannot write {str(path)!r}, which is a folder or a device. Name a file.")
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        yield partial
        # Without this, a power cut can keep the new name and lose the contents.
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        with suppress(OSError):  # there is none, or the disk has no permissions
            shutil.copymode(path, partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def remove_partials(folder: Path, names: set[str]) -> None:
    """Delete what killed processes left behind while they were writing these files."""
    for partial in folder.glob(".*.partial"):
        if partial.name[1:].rsplit(".", 2)[0] in names:
            partial.unlink(missing_ok=True)


def write_netcdf(result: xr.Dataset | xr.DataTree, path: Path) -> None:
    """Save a result with every variable, the complex ones included."""
    if isinstance(result, xr.DataTree):
        stored: xr.Dataset | xr.DataTree = result.map_over_datasets(_as_cf)
        for group in stored.descendants:
            if stated := group.attrs.pop("Conventions", None):  # CF allows it only in the root
                stored.attrs.setdefault("Conventions", stated)
    else:
        stored = _as_cf(result)
    try:
        stored.to_netcdf(path, engine="netcdf4")
    except RuntimeError as error:  # how the netCDF library reports a full disk, among others
        raise OSError(f"Cannot write netCDF in {str(path.parent)!r}: {error}.") from None
    except UnicodeEncodeError as error:
        raise OSError(f"netCDF takes only UTF-8, which {error.object!r:.200} is not.") from None


def _as_cf(result: xr.Dataset) -> xr.Dataset:
    # CF has no complex type. With auto_complex=True, this last dimension is read back as one.
    pairs = {
        name: xr.Variable((*x.dims, "complex"), np.stack([x.data.real, x.data.imag], -1), x.attrs)
        for name, x in result.variables.items()
        if x.dtype.kind == "c"
    }
    stored = result.copy().assign(pairs)
    encode_axes(stored)
    return stored


def encode_axes(result: xr.Dataset) -> None:
    """Have xarray write each dimension's coordinate as CF allows."""
    for name, axis in result.coords.variables.items():
        # An axis has no fill value, and is numeric: labels go as characters, which read back.
        if name in result.dims and axis.dtype.kind == "f":
            axis.encoding["_FillValue"] = None
        elif name in result.dims and pd.api.types.infer_dtype(axis.values) == "string":
            axis.encoding["dtype"] = "S1"


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Save a table so that a spreadsheet shows its text as text, never as a formula."""
    text = {
        name: column.map(_escape_formula)
        for name, column in table.items()
        if column.dtype.kind in "OSU"
    }
    table = table.assign(**{str(name): column for name, column in text.items()})
    # With \r\n as the line end, a cell that holds either character is quoted.
    table.rename(columns=_escape_formula).to_csv(
        path, index=False, lineterminator="\r\n", errors="backslashreplace"
    )


def _escape_formula(cell: object) -> object:
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell
