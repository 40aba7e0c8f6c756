"""netCDF files and Zarr stores as Datasets, and how long a netCDF-3 file must be."""

import math
import re
import sys
import warnings
from collections.abc import Hashable
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import xarray as xr

from xprop.errors import InputError, import_extra
from xprop.ingest.currents import may_be_needed
from xprop.io.groups import read_group
from xprop.io.request import Request, damaged, suspecting_damage

# Times stay numbers: xarray cannot decode EPIC's, and misdates others.
_DECODING: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
# Bytes in a value of each nc_type, from NC_BYTE = 1 to NC_UINT64 = 11.
_ITEM_SIZES = dict(enumerate([1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8], start=1))
# What the libraries say of a sound file that they cannot read, and the way out.
_UNSUPPORTED = {
    "undefined filter|codec not available|unknown codec": (
        "It is compressed by a method that is not installed ({}). Install that, or ask for a copy "
        "that is compressed with zlib."
    ),
    "_ARRAY_DIMENSIONS|dimension_names": (
        "Its arrays do not name their dimensions. Read them with zarr, and save them from xarray."
    ),
}


def read_netcdf3(path: Path, request: Request) -> tuple[xr.Dataset, list[str]]:
    """A classic file, if it is as long as its header says."""
    size, whole = path.stat().st_size, False
    with path.open("rb") as file, suppress(EOFError, LookupError, OverflowError, ValueError):
        whole = size >= declared_size(file)
    if not whole:
        raise damaged(f"its header describes more than its {size:,} bytes hold")
    return read_netcdf(path, request)


def read_netcdf(path: Path, request: Request) -> tuple[xr.Dataset, list[str]]:
    """The group that holds the currents. HDF5 itself notices when a file is cut short."""
    import netCDF4

    with suspecting_damage("a netCDF file"), warnings.catch_warnings(action="ignore"):
        try:
            with netCDF4.Dataset(path.absolute()) as file:
                grouped = bool(file.groups)
        except (OSError, UnicodeError):
            _refuse_if_locked(path)
            netCDF4.Dataset("unnamed", memory=np.memmap(path, mode="r").data).close()
            raise InputError(
                "The file is sound, but the netCDF library cannot open it there. Give it a path "
                "of plain letters and digits; or if its disk has no locks, as on some clusters, "
                "set HDF5_USE_FILE_LOCKING=FALSE in the environment."
            ) from None
        return _read(path, request, grouped, engine="netcdf4", auto_complex=True)


def read_zarr(path: Path, request: Request) -> tuple[xr.Dataset, list[str]]:
    """The group that holds the currents."""
    import_extra("zarr", "cluster")
    with suspecting_damage("a Zarr store"), warnings.catch_warnings(action="ignore"):
        return _read(path, request, True, engine="zarr", consolidated=False)


def _refuse_if_locked(path: Path) -> None:
    """HDF5 gives one error for a damaged file and for one that is open for writing."""
    if sys.platform != "win32":  # where such a file cannot even be opened
        import fcntl

        with path.open("rb") as file, suppress(OSError):
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    "It is locked by a program that has it open for writing. Close it there, or "
                    "wait until that has finished."
                ) from None


def _read(path: Path, request: Request, grouped: bool, **how: Any) -> tuple[xr.Dataset, list[str]]:
    """Its callers ignore warnings: they concern variables that may never be used."""
    load = cache(partial(_load, path, **how))
    try:
        with ExitStack() as stack:
            groups = {}
            with suppress(Exception):  # a group that cannot be opened need not stop the root
                groups = xr.open_groups(path, decode_cf=False, **how) if grouped else {}
            for ds in groups.values():
                stack.enter_context(ds)
            return read_group(groups, load, request) if len(groups) > 1 else (load("/"), [])
    except (RuntimeError, ValueError, KeyError) as error:
        for pattern, message in _UNSUPPORTED.items():
            if re.search(pattern, str(error), re.IGNORECASE):
                raise InputError(message.format(error)) from None
        raise


def _load(path: Path, group: str, **how: Any) -> xr.Dataset:
    """Load and close. A variable that has no part in the currents cannot stop that."""
    how["group"] = group.lstrip("/") or None
    with suppress(Exception):
        return xr.load_dataset(path, **_DECODING, **how)
    with xr.open_dataset(path, decode_cf=False, **how) as stored:
        return _load_each(stored)


def _load_each(stored: xr.Dataset) -> xr.Dataset:
    """Variable by variable. One that xarray cannot decode stays as stored, which `ingest` reads."""
    variables: dict[Hashable, xr.Variable] = {}
    coords = set()
    for name, variable in stored.variables.items():
        coords.update(str(variable.attrs.get("coordinates", "")).split())
        try:
            variables[name] = variable.load()
        except Exception as error:
            if may_be_needed(stored, name) or isinstance(error, MemoryError):
                raise
            continue
        with suppress(Exception):
            alone = xr.decode_cf(xr.Dataset({"alone": variable.to_base_variable()}), **_DECODING)
            variables[name] = alone.variables["alone"].load()
    return xr.Dataset(variables, attrs=stored.attrs).set_coords(coords & set(variables))


def declared_size(file: BinaryIO) -> int:
    """The offset at which the header says that the data end. EOFError if it is cut short itself.

    The netCDF library reads what lies past the end of a classic file as zeros, so an interrupted
    download looks like a calm sea. Only the header, laid out as in Unidata's "NetCDF Classic Format
    Specification", tells that something is missing.
    """
    version = file.read(4)[3]
    count_size, offset_size = {1: (4, 4), 2: (4, 8), 5: (8, 8)}[version]

    def integer(size: int = count_size) -> int:
        raw = file.read(size)
        if len(raw) < size:
            raise EOFError("the header is incomplete")
        return int.from_bytes(raw, "big")

    def skip(size: int) -> None:
        file.seek(_padded(size), 1)

    def entries() -> range:
        integer(4)  # the tag that says what the list holds
        return range(integer())

    def skip_attributes() -> None:
        for _ in entries():
            skip(integer())
            skip(_ITEM_SIZES[integer(4)] * integer())

    n_records = integer()
    if n_records == 256**count_size - 1:  # a streamed file does not know its length
        n_records = 0
    lengths = []
    for _ in entries():
        skip(integer())
        lengths.append(integer())
    skip_attributes()

    ends, slabs = [file.tell()], []
    for _ in entries():
        skip(integer())
        shape = [lengths[integer()] for _ in range(integer())]
        skip_attributes()
        size = _ITEM_SIZES[integer(4)] * math.prod(filter(None, shape))
        integer()  # vsize, which overflows on large variables
        end = integer(offset_size) + size
        if shape[:1] == [0]:  # length 0 marks the record dimension
            slabs.append((size, end))
        else:
            ends.append(end)
    if n_records:
        # Records interleave a padded slab of each variable; a lone variable is not padded.
        stride = slabs[0][0] if len(slabs) == 1 else sum(_padded(size) for size, _ in slabs)
        ends += [end + (n_records - 1) * stride for _, end in slabs]
    return max(ends)


def _padded(size: int) -> int:
    return size + -size % 4
