"""Files as Datasets in memory. One table tells their formats apart, by their first bytes."""

import gzip
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from xprop.errors import InputError, warn_combined
from xprop.ingest.currents import read_currents
from xprop.ingest.declination import Declination
from xprop.ingest.find_velocity import find_source
from xprop.ingest.time.zones import Zone
from xprop.ingest.units import metres_per_second, units_of
from xprop.io import netcdf
from xprop.io.matlab.to_dataset import read_matlab
from xprop.io.request import Request, check_stream, suspecting_damage
from xprop.io.tables.text import decode, read_text
from xprop.io.tables.workbook import read_workbook
from xprop.io.ways_out import hand_over
from xprop.wording import either, option, public

NAMES = ("dim", "u", "v", "speed", "direction")  # the arguments of `currents` that name something
NOTES = "xprop_notes"  # in a Dataset's encoding: what was changed in reading it

Loaded = tuple[xr.Dataset, list[str]]


@public
def open_currents(
    path: str | os.PathLike[str],
    dim: str | None = None,
    *,
    dayfirst: bool | None = None,
    columns: Sequence[str] | None = None,
    sheet: str | int | None = None,
    units: str | None = None,
    u: str | None = None,
    v: str | None = None,
    speed: str | None = None,
    direction: str | None = None,
    dt: Any = None,
    resample: Any = None,
    qc: bool = True,
    timezone: Zone = None,
    declination: Declination = None,
) -> xr.DataArray:
    r"""Read the currents in a file into memory as u + iv, and close the file.

    Parameters
    ----------
    path : path-like
        A netCDF file, a Zarr store, a MATLAB file, an Excel workbook or a text file, which may be
        gzipped. A table may be long (time, depth, u, v) or wide (``u_10m``, ``v_10m``, …).
    dim : str, optional
        The time dimension or column, if it cannot be found.
    dayfirst : bool, optional
        Whether a table's 01/02/2024 is 1 February. Needed only if no date settles it.
    columns : sequence of str, optional
        A name for each column of a table, in place of its header, if it has one. A name may carry
        units, as in ``"u (cm/s)"``. An empty name leaves the column out.
    sheet : str or int, optional
        The name of a workbook's sheet, or its position from 0. Needed if several hold currents.
    units : str, optional
        The units of velocities for which the file gives none, such as ``"cm/s"``. If the file
        gives others, they prevail, with a warning.
    u, v, speed, direction, dt, resample, qc, timezone, declination
        As for `currents`. In a wide table, ``u="east"`` names ``east_10m``, ``east_20m``, …. In a
        MATLAB file, ``u="adcp.east"`` names a field of a struct, and in a netCDF file,
        ``u="/adcp/east"`` a variable of a group.

    Returns
    -------
    xarray.DataArray
        What `currents` gives: complex, regular in time, and in m s-1 if the units are known.

    Raises
    ------
    InputError
        If the file is missing, damaged or of another kind, can be read in two ways, or would
        unpack to more than 1 GiB.

    Warns
    -----
    DataWarning
        If values were masked or left out, or `dayfirst` or `units` had no effect.

    Examples
    --------
    >>> import pathlib, tempfile, xprop
    >>> rows = ["time;u (cm/s);v (cm/s)", "30.01.2024;12,5;0", "31.01.2024;0;-25", "1.2.2024;50;0"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "meter.csv")
    ...     _ = path.write_text("\n".join(rows))
    ...     xprop.open_currents(path).values.tolist()
    [(0.125+0j), -0.25j, (0.5+0j)]
    """
    names = {"dim": dim, "u": u, "v": v, "speed": speed, "direction": direction}
    Request(timezone=timezone, declination=declination)
    ds = open_dataset(path, dayfirst=dayfirst, columns=columns, sheet=sheet, units=units, **names)
    return file_currents(
        ds, **names, dt=dt, resample=resample, qc=qc, timezone=timezone, declination=declination
    )


def file_currents(ds: xr.Dataset, **options: Any) -> xr.DataArray:
    """`currents` of what `open_dataset` gave, with one warning for both."""
    series = read_currents(ds, **local_names(ds, options))
    warn_combined([*ds.encoding[NOTES], *series.notes])
    return series.values


def open_dataset(
    path: str | os.PathLike[str],
    *,
    dayfirst: bool | None = None,
    columns: Sequence[str] | None = None,
    sheet: str | int | None = None,
    units: str | None = None,
    **names: str | None,
) -> xr.Dataset:
    """Read a whole file. `names` are the dim=, u=, v=, speed= and direction= that will follow."""
    request = Request(dayfirst, columns, units, sheet, {k: x for k, x in names.items() if x})
    path = check_exists(path)
    with _blaming(path):
        kind = _ZARR if path.is_dir() else _format_of(_first_bytes(path), request)
        if isinstance(kind.read, str):
            way_in = kind.read.format(frame=hand_over(), dataset=hand_over("Dataset"))
            raise InputError(f"It is {kind.name}, which xprop does not read. {way_in}")
        for name, value in ("columns", columns), ("sheet", sheet):
            if value is not None and name not in kind.takes:
                raise InputError(
                    f"It is {kind.name}, which has no {name}. Leave {option(name)} out."
                )
        ds, notes = kind.read(path, request)
    if "dayfirst" not in kind.takes:
        notes += request.dayfirst_unused()
    if units is not None:
        notes += _give_units(ds, units, local_names(ds, request.named))
    ds.encoding[NOTES] = notes
    return ds


def local_names(ds: xr.Dataset, options: Mapping[str, Any]) -> dict[str, Any]:
    """`options`, with each path such as "/adcp/u" as the name that the variable has in `ds`.

    It is not renamed to its path, since its name may tell its flags and its north.
    """
    paths = {key: x for key, x in options.items() if key in NAMES and x not in ds.variables}
    names = {key: str(path).rpartition("/")[2] for key, path in paths.items()}
    return {**options, **{key: x for key, x in names.items() if x in ds.variables}}


def _give_units(ds: xr.Dataset, units: str, names: Mapping[str, str]) -> list[str]:
    """Set the units of the velocities that state none, with a note if one states others."""
    source, notes = find_source(ds, *Request(named=names).velocities), []
    for name in source.names[: 1 if source.form == "polar" else 2]:
        if (stated := units_of(ds.variables[name])) is None:
            ds.variables[name].attrs["units"] = units
        elif metres_per_second(stated) != metres_per_second(units):
            notes.append(
                f"{option(units=units)} was not applied: the file states {stated!r}, which "
                "prevails. If the file is wrong, correct its units."
            )
    return notes


def check_exists(name: str | os.PathLike[str]) -> Path:
    """The path of a file or of a Zarr store."""
    if not isinstance(name, str | os.PathLike):
        raise InputError(
            f"path must name a file, not a {type(name).__name__}. For open data, use currents()."
        )
    path = Path(os.path.expanduser(name))
    with _blaming(path):
        path.stat()
        marks = ("zarr.json", ".zgroup")
        if path.is_dir() and not any((path / mark).is_file() for mark in marks):
            raise InputError("It is a folder, and not a Zarr store. Name a file in it.")
    return path


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Put the file's name before each cause, and turn the system's errors into ours."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot read {str(path)!r}. {error}") from error.__cause__
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r}. {error.strerror or error}.") from None
    except MemoryError:
        way_in = either("Open it with xarray and dask.", "Save a part of it with xarray.")
        raise InputError(f"{str(path)!r} does not fit in memory. {way_in}") from None


class Format(NamedTuple):
    """A kind of file, and its reader; or for one that is not read, the way in."""

    mark: bytes  # a regular expression for its first bytes
    name: str
    read: Callable[[Path, Request], Loaded] | str
    takes: tuple[str, ...] = ()


def _first_bytes(path: Path, opener: Callable[..., Any] = open) -> bytes:
    with opener(path, "rb") as file:
        return file.read(4096)


def _format_of(head: bytes, request: Request) -> Format:
    if not head.strip(b"\0\xef\xbb\xbf\xff\xfe \t\r\n") and len(head) < 4096:
        raise InputError("It is empty.")
    for kind in _FORMATS if request.columns else _FORMATS + _MARKUP:
        if re.match(kind.mark, head, re.DOTALL):
            return kind
    controls = len(re.findall(rb"[\1-\10\16-\32]|\0{4}", head))
    utf16 = head.startswith((b"\xff\xfe", b"\xfe\xff"))  # whose high bytes can be anything
    return _TEXT if request.columns or utf16 or controls <= len(head) / 50 else _BINARY


def _read_text(path: Path, request: Request) -> Loaded:
    return read_text(decode(path.read_bytes()), request)


def _read_gzip(path: Path, request: Request) -> Loaded:
    with suspecting_damage("a gzipped file"):
        if (kind := _format_of(_first_bytes(path, gzip.open), request)) is not _TEXT:
            raise InputError(f"It is {kind.name}, compressed. Unpack it first, with gunzip.")
        with gzip.open(path) as file:
            check_stream(file, "pandas.read_csv")  # the size that gzip records wraps at 4 GiB
            text = decode(file.read())
    return read_text(text, request)


def _by_way_of(library: str) -> str:
    return f"Read it with {library}, and {{frame}}."


_DOLFYN = "Read it with MHKiT's dolfyn.read, rotate it to earth coordinates, and {dataset}."
_TABLE = ("columns", "dayfirst")
_MAT = rb"MATLAB \d\.\d MAT|.{124}(\0[\1\2]IM|[\1\2]\0MI)"
_FORMATS = (
    Format(rb"CDF[\1\2\5]", "a netCDF file", netcdf.read_netcdf3),
    Format(rb"\x89HDF", "a netCDF file", netcdf.read_netcdf),
    Format(_MAT, "a MATLAB file", read_matlab, _TABLE),
    Format(rb"PK\x03\x04", "a zip archive or a spreadsheet", read_workbook, (*_TABLE, "sheet")),
    Format(rb"\x1f\x8b", "a gzipped file", _read_gzip, _TABLE),
    Format(rb"\x7f[\x7f\x79]", "a raw file of a Teledyne RDI instrument", _DOLFYN),
    Format(rb"\xa5[\5\n\x0c]", "a raw file of a Nortek instrument", _DOLFYN),
    Format(rb"\xd0\xcf\x11\xe0", "an older Office file", _by_way_of("pandas.read_excel")),
    Format(rb"PAR1", "a Parquet file", _by_way_of("pandas.read_parquet")),
    Format(rb"SQLite format", "an SQLite database", _by_way_of("pandas.read_sql")),
    Format(rb"GRIB", "a GRIB file", "Read it with cfgrib, and {dataset}."),
    Format(rb"BZh\d|\xfd7zXZ", "compressed with bzip2 or xz", "Unpack it first."),
    Format(rb"%PDF", "a PDF document", "Ask its authors for the data."),
    Format(rb"version https://git-lfs", "a Git LFS pointer", "Fetch the data with git lfs pull."),
)  # fmt: skip
# With columns=, these are only what stands above the rows.
_MARKUP = (
    Format(rb"\s*<", "a web page or XML", _by_way_of("pandas.read_html or pandas.read_xml")),
    Format(rb"\s*(\[\s*)?\{", "JSON", _by_way_of("pandas.read_json")),
)
_ZARR = Format(b"", "a Zarr store", netcdf.read_zarr)
_TEXT = Format(b"", "a text file", _read_text, _TABLE)
_BINARY = Format(
    b"",
    "a binary file",
    "If an instrument wrote it, export a table with the maker's software, or read it with a "
    "library such as MHKiT's dolfyn, and {frame}.",
)
