"""The test of one file, as the command line and a batch run it."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import xarray as xr

from xprop.analysis.canonical.propriety_test import propriety_test
from xprop.errors import InputError, check_count, check_keywords
from xprop.ingest.time.resample import resample_seconds
from xprop.io import open
from xprop.io.request import Request
from xprop.pipeline.options import Options, ProprietyKeywords

Preprocess = Callable[[xr.DataArray], xr.DataArray | xr.Dataset]


class FileKeywords(ProprietyKeywords, total=False):
    """The keywords of `propriety_test` and of `open_currents`."""

    dim: str | None
    K: int | None
    dayfirst: bool | None
    columns: Sequence[str] | None
    sheet: str | int | None
    resample: Any
    units: str | None
    speed: str | None
    direction: str | None


@runtime_checkable
class Cropping(Protocol):
    """A `Preprocess` that also picks the file's times before its currents are read."""

    def crop(self, ds: xr.Dataset, names: Mapping[str, str], has_dt: bool) -> xr.Dataset: ...  # noqa: D102


def _defaults(function: Callable[..., Any]) -> dict[str, Any]:
    return {p.name: p.default for p in [*inspect.signature(function).parameters.values()][1:]}


_READING, _TESTING = _defaults(open.open_currents), _defaults(propriety_test)
_OPENING = ("dayfirst", "columns", "sheet", "units")


def defaults() -> dict[str, Any]:
    """Each option of a batch, with its default."""
    return _READING | _TESTING


def given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that differ from their defaults, checked as far as can be without a file."""
    check_keywords(options, usual := defaults())
    full = usual | dict(options)
    Request(**{name: full[name] for name in _OPENING})
    if full["resample"] is not None:
        resample_seconds(full["resample"])
    Options(**{name: full[name] for name in _TESTING})
    if full["K"] is not None:
        check_count("K", full["K"], 2)
    return {name: value for name, value in options.items() if repr(value) != repr(usual[name])}


def analyse_file(
    path: str | os.PathLike[str], preprocess: Preprocess | None, given: Mapping[str, Any]
) -> xr.Dataset:
    """Read, preprocess and test. `given` holds options of `open_currents` and `propriety_test`."""
    data, source, options = read_file(path, preprocess, given)
    return propriety_test(data, **options).assign_attrs(source=source)


def read_file(
    path: str | os.PathLike[str], preprocess: Preprocess | None, given: Mapping[str, Any]
) -> tuple[xr.DataArray | xr.Dataset, str, dict[str, Any]]:
    """The currents to analyse, the name of their source, and the options left for the analysis."""
    options = given_options(given)

    def take(*group: str) -> dict[str, Any]:
        return {name: options.pop(name) for name in group if name in options}

    opening, names = take(*_OPENING), take(*open.NAMES)
    reading = take("dt", "resample", "qc")
    ds = open.open_dataset(path, **opening, **names)
    source = os.path.basename(os.path.abspath(path)).encode(errors="replace").decode()
    if isinstance(preprocess, Cropping):
        ds, source = preprocess.crop(ds, names, "dt" in reading), f"{source} {preprocess}"
    currents = open.file_currents(ds, **names, **reading)
    data = preprocess(currents) if preprocess else currents
    if not isinstance(data, xr.DataArray | xr.Dataset):
        raise InputError(f"preprocess must return the currents to test, but returned {data!r:.60}.")
    # The currents carry their step, which `preprocess` may have changed: so dt is not passed on.
    dim = names.get("dim") if names.get("dim") in data.dims else None
    return data, source, {**options, "dim": dim, "qc": reading.get("qc", True)}
