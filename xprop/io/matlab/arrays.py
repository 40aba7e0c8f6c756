"""The arrays of a MATLAB file by their paths, such as ``adcp.u`` or ``moor(2).u``.

Versions 5 to 7 are laid out as in MathWorks' "MAT-File Format". Version 7.3 is HDF5.
"""

import math
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np
import scipy

from xprop.errors import import_extra
from xprop.io.request import check_unpacked, suspecting_damage

# None stands for an object, such as a datetime or a table, whose layout is not published.
Found = Iterator[tuple[str, np.ndarray | None]]
_COMPRESSED = 15  # miCOMPRESSED


def read_arrays(path: Path) -> dict[str, np.ndarray | None]:
    """Numbers and text, without their dimensions of length 1. Structs and cells are opened."""
    with (
        suspecting_damage("a MATLAB file"),
        warnings.catch_warnings(action="ignore"),
        path.open("rb") as file,
    ):
        header = file.read(128)
        is_hdf5 = header[124:] in (b"\0\2IM", b"\2\0MI") or header.startswith(b"MATLAB 7.3")
        found = _version_7_3(file) if is_hdf5 else _version_5(file, header)
        return {name: None if x is None else _plain(x.squeeze()) for name, x in found}


def _plain(x: np.ndarray) -> np.ndarray:
    """MATLAB stores whole numbers in the smallest type, in which their differences would wrap."""
    return x.astype(float) if x.dtype.kind in "iu" and x.ndim <= 1 else x


def _version_5(file: BinaryIO, header: bytes) -> Found:
    order: Literal["little", "big"] = "little" if header.endswith(b"IM") else "big"
    size = 0
    while tag := file.read(8):
        kind, length = int.from_bytes(tag[:4], order), int.from_bytes(tag[4:], order)
        end = file.tell() + length
        if kind == _COMPRESSED:  # whose own first tag gives its whole length
            length = int.from_bytes(zlib.decompressobj().decompress(file.read(1024), 8)[4:], order)
        size += length
        file.seek(end)
    check_unpacked(size, "scipy.io.loadmat")
    file.seek(0)
    for name, value in scipy.io.loadmat(file, appendmat=False).items():
        if not name.startswith("__"):
            yield from _open_5(name, value)


def _open_5(name: str, value: Any) -> Found:
    if isinstance(value, scipy.io.matlab.MatlabOpaque):
        yield name, None
    elif not isinstance(value, np.ndarray):  # a sparse matrix
        return
    elif value.dtype.names:
        for label, element in _numbered(name, "({})", value.ravel("F")):
            for key in value.dtype.names:
                yield from _open_5(f"{label}.{key}", element[key])
    elif value.dtype.kind == "O":
        cells = _numbered(name, "{{{}}}", value.ravel("F"))
        yield from _gathered(name, [found for cell in cells for found in _open_5(*cell)])
    else:
        yield name, value


def _version_7_3(file: BinaryIO) -> Found:
    h5py = import_extra("h5py", "formats")
    with h5py.File(file, "r") as root:
        sizes: list[int] = []
        root.visititems(lambda _, x: sizes.append(getattr(x, "nbytes", 0)))
        check_unpacked(sum(sizes), "h5py")

        def fields(prefix: str, group: Any) -> Found:
            for key in group:
                # MATLAB keeps its own records under "#", and never links to another file.
                if key[0] != "#" and isinstance(group.get(key, getlink=True), h5py.HardLink):
                    yield from opened(prefix, key, group[key])

        def opened(prefix: str, key: str, node: Any) -> Found:
            name, kind = f"{prefix}{key}", node.attrs.get("MATLAB_class", b"")
            if "MATLAB_object_decode" in node.attrs:
                yield name, None
            elif isinstance(node, h5py.Group):
                yield from fields(f"{name}.", node)
            elif node.attrs.get("MATLAB_empty"):
                return
            elif h5py.check_dtype(ref=node.dtype) and kind:  # a cell array
                cells = _numbered(name, "{{{}}}", node[()].ravel())
                yield from _gathered(name, [y for n, x in cells for y in opened("", n, root[x])])
            elif h5py.check_dtype(ref=node.dtype):  # one field of an array of structs
                for label, x in _numbered(prefix[:-1], "({})", node[()].ravel()):
                    yield from opened(f"{label}.", key, root[x])
            else:
                yield name, _values(np.asarray(node[()]).T, kind in (b"char", "char"))

        yield from fields("", root)


def _values(stored: np.ndarray, is_text: bool) -> np.ndarray:
    if is_text:
        rows = stored.reshape(-1, math.prod(stored.shape[-1:]))
        return np.array(["".join(map(chr, row)) for row in rows.tolist()])
    if stored.dtype.names != ("real", "imag"):
        return stored
    values = stored["real"].astype(complex)
    values.imag = stored["imag"]
    return values


def _numbered(name: str, form: str, elements: np.ndarray) -> list[tuple[str, Any]]:
    """Each element with its name in MATLAB, which counts from 1. A lone one needs no number."""
    several = len(elements) > 1
    return [(name + form.format(i) if several else name, x) for i, x in enumerate(elements, 1)]


def _gathered(name: str, cells: list[tuple[str, np.ndarray | None]]) -> Found:
    """A cell array of texts, such as dates, as one array."""
    texts = [x.item() for _, x in cells if x is not None and x.dtype.kind == "U" and x.size == 1]
    yield from [(name, np.array(texts))] if 1 < len(texts) == len(cells) else cells
