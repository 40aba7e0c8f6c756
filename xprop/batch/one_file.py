"""The test or the assessment of one file, as the command line and a batch run it."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from math import prod
from typing import Any, Protocol, runtime_checkable

import xarray as xr

from xprop.analysis.assessment import assess as assessing
from xprop.analysis.canonical.propriety_test import propriety_test
from xprop.errors import InputError, check_count, check_keywords, gathering_notes, warn_combined
from xprop.ingest.declination import Declination
from xprop.ingest.time.resample import resample_seconds
from xprop.ingest.time.zones import Zone
from xprop.io import open
from xprop.io.request import Request
from xprop.pipeline.options import Options, ProprietyKeywords
from xprop.wording import either, listed, option

Preprocess = Callable[[xr.DataArray], xr.DataArray | xr.Dataset]
_MOST_MOORINGS = 250  # in one file: their page would be too large for a browser


class FileKeywords(ProprietyKeywords, total=False):
    """The keywords of `propriety_test`, `assess` and `open_currents`."""

    dim: str | None
    K: int | None
    modes: int | None
    latitude: float | None
    dayfirst: bool | None
    columns: Sequence[str] | None
    sheet: str | int | None
    resample: Any
    timezone: Zone
    declination: Declination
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
_ASSESSING = _defaults(assessing.assess)
_OPENING = ("dayfirst", "columns", "sheet", "units")


def defaults(assess: bool = False) -> dict[str, Any]:
    """Each option of a batch of tests or of assessments, with its default."""
    return _READING | (_ASSESSING if assess else _TESTING)


def given_options(options: Mapping[str, Any], assess: bool = False) -> dict[str, Any]:
    """The options that differ from their defaults, checked as far as can be without a file."""
    check_keywords(options, usual := defaults() | defaults(assess=True))
    given = {name: value for name, value in options.items() if repr(value) != repr(usual[name])}
    if stray := [option(name) for name in given if name not in defaults(assess)]:
        rule = "An assessment makes its own choices, and" if assess else "The test"
        raise InputError(
            f"{rule} does not take {listed(stray, last='or')}. Leave that out, or "
            f"{'drop' if assess else 'add'} {option(assess=True)}."
        )
    full = usual | given
    Request(**{name: full[name] for name in (*_OPENING, "timezone", "declination")})
    if full["resample"] is not None:
        resample_seconds(full["resample"])
    checked = Options(**{name: full[name] for name in _TESTING})
    if assess:
        assessing.check_arguments(checked, full["modes"])
    elif full["K"] is not None:
        check_count("K", full["K"], 2)
    return given


def analyse_file(
    path: str | os.PathLike[str], preprocess: Preprocess | None, given: Mapping[str, Any]
) -> xr.Dataset:
    """Read, preprocess and test. `given` holds options of `open_currents` and `propriety_test`."""
    data, source, options = read_file(path, preprocess, given)
    return propriety_test(data, **options).assign_attrs(source=source)


def assess_file(
    path: str | os.PathLike[str], preprocess: Preprocess | None, given: Mapping[str, Any]
) -> tuple[xr.DataTree, str]:
    """Read, preprocess and assess. Also says which moorings were left out, and why."""
    shared = {name: value for name, value in given.items() if name in defaults()}
    with gathering_notes() as read:
        data, source, arguments = read_file(path, preprocess, shared)
    records = (options := Options(**arguments)).read(data)
    if (count := prod(records.batch.values())) > _MOST_MOORINGS:
        raise InputError(
            f"A survey assesses at most {_MOST_MOORINGS} moorings in one file, but this holds "
            f"{count:,}: {records.batch}. Split the file, or take the ellipses of them all with "
            f"{either('variance_ellipses', 'the command ellipses')}."
        )
    try:
        tree, notes = assessing.run(records, options, given.get("modes"), given.get("latitude"))
    except InputError as error:  # what was masked in reading may be the cause
        raise InputError(" ".join([str(error), *read])) from None
    warn_combined([*read, *notes])
    left_out = tree.attrs["notes"] if count > 1 else ""
    reading = "".join(f", {name}={x!r}" for name, x in given.items() if name in _READING)
    then = f"select as {preprocess} does" if isinstance(preprocess, Cropping) else "preprocess it"
    tree.attrs |= {
        "source": source,
        "notes": "\n".join([*read, tree.attrs["notes"]]).strip(),
        "opening": f"data = xprop.open_currents({os.path.basename(path)!r}{reading})"
        + (f"  # then {then}" if preprocess else ""),
    }
    return tree, left_out


def read_file(
    path: str | os.PathLike[str], preprocess: Preprocess | None, given: Mapping[str, Any]
) -> tuple[xr.DataArray | xr.Dataset, str, dict[str, Any]]:
    """The currents to analyse, the name of their source, and the options left for the analysis."""
    options = given_options(given)

    def take(*group: str) -> dict[str, Any]:
        return {name: options.pop(name) for name in group if name in options}

    opening, names = take(*_OPENING), take(*open.NAMES)
    reading = take(*_READING)
    ds = open.open_dataset(path, **opening, **names)
    names = open.local_names(ds, names)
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
