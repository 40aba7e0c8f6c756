"""Many files on a dask cluster, with a result folder that a rerun completes."""

import hashlib
import os
import re
import threading
import warnings
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from xprop.batch import fingerprint, revision, survey
from xprop.batch.cluster import connect, map_files, on_every_worker
from xprop.batch.one_file import (
    FileKeywords,
    Preprocess,
    analyse_file,
    assess_file,
    defaults,
    given_options,
)
from xprop.errors import InputError, check_choice, import_extra, warn_combined
from xprop.io.open import check_exists
from xprop.io.write import atomic_write, remove_partials, write_csv, write_netcdf
from xprop.wording import Caller, answering, caller, counted, listed

if TYPE_CHECKING:
    from distributed import Client

_FORMAT = 1  # of the folder, which docs/format.md describes and every later release must read
_SUMMARY = "summary.csv"
_CRASHED = "It crashed its worker. It may be damaged, or too large for the memory."
# Neither HDF5 nor the capture of warnings is thread-safe, so a process takes one file at a time.
_ONE_AT_A_TIME = threading.Lock()


class _Row(NamedTuple):
    state: str
    message: str
    p_value_overall: float = np.nan
    findings: str = ""  # of an assessment, as JSON


def run_batch(
    paths: Iterable[str | os.PathLike[str]],
    output_dir: str | os.PathLike[str],
    *,
    assess: bool = False,
    preprocess: Preprocess | None = None,
    client: "Client | None" = None,
    overwrite: bool = False,
    **options: Unpack[FileKeywords],
) -> pd.DataFrame:
    """Test or assess many files in parallel, and save one netCDF result for each.

    A file that cannot be tested fails alone. A rerun skips each file whose contents, options and
    `preprocess` are those of its saved result, so an interrupted run can simply be repeated. A
    result of an earlier release is replaced only if this one corrects its numbers.
    Needs the extra ``cluster``. In a script, call it under ``if __name__ == "__main__":``.

    Parameters
    ----------
    paths : iterable of path-like
        Files that `open_currents` reads.
    output_dir : path-like
        The folder for the results and ``summary.csv``. It is created if need be.
    assess : bool
        Whether to survey the files: each gets its stored assessment and its page, and the folder
        gets ``principal_axes.csv`` and ``index.html``, with a map. Needs the extra ``plot``.
    preprocess : callable, optional
        Maps the currents of each file, a complex DataArray, to what is analysed.
    client : distributed.Client, optional
        A cluster whose workers see the same files. By default a local one is started, with a
        process for each core. A worker process takes one file at a time, whatever its threads.
    overwrite : bool
        Whether to redo finished files too.
    **options
        Arguments of `open_currents`, and of `propriety_test` or else `assess`, such as ``K=12``.

    Returns
    -------
    pandas.DataFrame
        A row for each input, in order: ``path``, ``output``, ``state`` (``"done"``, ``"skipped"``
        or ``"failed"``), ``message`` (the reason for a failure, or the warnings) and
        the test's ``p_value_overall``, which is NaN unless the file holds exactly one record.

    Warns
    -----
    DataWarning
        If there is no telling whether `preprocess` has changed. Every file is then redone.

    Examples
    --------
    >>> import pathlib, tempfile, xprop
    >>> with tempfile.TemporaryDirectory() as name:
    ...     folder = pathlib.Path(name)
    ...     xprop.simulate.mooring(500, 2).to_netcdf(folder / "a.nc")
    ...     table = xprop.run_batch([folder / "a.nc", folder / "b.nc"], folder / "out", K=12)
    >>> table.state.tolist()
    ['done', 'failed']
    """
    given = [os.fspath(p) for p in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    if not given:
        raise InputError("paths is empty. Give at least one file.")
    if preprocess is not None and not callable(preprocess):
        raise InputError(f"preprocess must be a function of the currents, not {preprocess!r}.")
    check_choice("assess", assess, (True, False))
    changed = given_options(options, assess)
    if assess:
        import_extra("matplotlib", "plot")
    who = Caller(frozenset(defaults(assess)), caller().shell)
    # Workers may have another working directory.
    sources = [_absolute(path) for path in given]
    folder = _absolute(output_dir)
    outputs = {source: folder / _output_name(source, assess) for source in sources}
    tables = [_SUMMARY, *survey.TABLES] if assess else [_SUMMARY]
    _prepare(folder, sources, tables)

    before = {source: _version(output) for source, output in outputs.items()}
    rows: dict[Path, _Row] = {}
    with nullcontext(client) if client else connect(None, most=len(outputs)) as cluster:
        recipe = _recipe(cluster, preprocess, changed)
        task = _Task(assess, preprocess, changed, recipe, overwrite, who)
        for name in tables:  # those of an earlier run must not outlive the results they describe
            (folder / name).unlink(missing_ok=True)
        for source, answer in map_files(cluster, task, outputs):
            row, output = answer or _Row("failed", _CRASHED), outputs[source]
            # A worker that dies after saving loses the row, and the next one finds the work done.
            redone = row.state == "skipped" and _version(output) != before[source]
            rows[source] = row._replace(state="done") if redone else row
            if row.state == "failed" and output.is_file():
                output.replace(output.with_suffix(".stale"))
            if row.state == "failed" and assess:
                survey.page_of(output).unlink(missing_ok=True)

    written = (x.name for output in outputs.values() for x in (output, survey.page_of(output)))
    remove_partials(folder, {*tables, *written})
    if assess:
        paths_of = dict(zip(sources, given, strict=True))
        files = [(paths_of[x], outputs[x], rows[x].findings, rows[x].message) for x in outputs]
        survey.write_tables(folder, [survey.surveyed(*file) for file in files])
    table = pd.DataFrame([rows[source] for source in sources]).drop(columns="findings")
    saved = [os.path.join(output_dir, outputs[source].name) for source in sources]
    table.insert(0, "path", given)
    table.insert(1, "output", np.where(table["state"] == "failed", "", saved))
    with atomic_write(folder / _SUMMARY) as partial:
        write_csv(table, partial)
    return table


def _recipe(client: "Client", preprocess: Preprocess | None, options: dict[str, Any]) -> str:
    """The digest of what is done to each file. Warns if it is one that no result can have."""
    recipe = fingerprint.of_value((preprocess, sorted(options.items())))
    if recipe.members:
        theirs = on_every_worker(client, fingerprint.of_members, recipe.members)
        if theirs - {None, fingerprint.of_members(recipe.members)}:
            modules = listed(dict.fromkeys(module for module, _ in recipe.members), last="or")
            recipe = fingerprint.unknown(
                f"the workers' {modules} differs from the one imported here. After an edit, "
                "reload the module, and restart any cluster of your own with client.restart()"
            )
    if recipe.unknown:
        lead = "Every file is redone, since there is no telling whether preprocess has changed"
        warn_combined([f"{lead}: {recipe.unknown}."])
    return recipe.digest


def _absolute(path: str | os.PathLike[str]) -> Path:
    path = Path(path).expanduser()
    return path.parent.resolve() / path.name if path.is_symlink() else path.resolve()


def _output_name(source: Path, assess: bool) -> str:
    """A name that depends on this input alone, and differs between folders."""
    stem = re.sub(r"[^\w.-]", "_", source.stem).lstrip(".-")[:48]
    name = f"{stem}-{hashlib.sha256(os.fsencode(source)).hexdigest()[:12]}"
    return f"{name}-assessment.nc" if assess else f"{name}.nc"


def _version(path: Path) -> int | None:
    """What tells a file from one that later replaces it."""
    return path.stat().st_mtime_ns if path.exists() else None


def _prepare(folder: Path, sources: list[Path], tables: list[str]) -> None:
    if {*(folder / name for name in tables), folder, *folder.parents} & set(sources):
        raise InputError(
            f"Writing to {str(folder)!r} would change an input. Choose another folder."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {str(folder)!r}: {error.strerror}.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write in {str(folder)!r}. Choose another folder.")


@dataclass(frozen=True)
class _Task:
    """What a worker does with each file."""

    assess: bool
    preprocess: Preprocess | None
    options: dict[str, Any]
    recipe: str
    overwrite: bool
    who: Caller

    def __call__(self, source: Path, output: Path) -> _Row:
        import dask

        with _ONE_AT_A_TIME, dask.config.set(scheduler="synchronous"), answering(self.who):
            try:
                return self.complete(source, output)
            except InputError as error:
                return _Row("failed", str(error))
            except (Exception, SystemExit) as error:  # `preprocess` may raise anything
                return _Row("failed", f"{type(error).__name__}: {error}")

    def complete(self, source: Path, output: Path) -> _Row:
        check_exists(source)
        stamp = {
            "xprop_batch_format": _FORMAT,
            "xprop_batch_input_sha256": fingerprint.of_contents(source),
            "xprop_batch_options_sha256": self.recipe,
        }
        saved = None if self.overwrite else _saved(output, stamp)
        if saved is not None and self.assess:
            if revision.is_current(saved.attrs) and survey.has_page(output, saved.attrs):
                return _row("skipped", saved)
            saved = None
        if saved is not None and (told := revision.message(output, saved.attrs)) is not None:
            return _row("skipped", saved)._replace(message=told)
        result = self.analyse(source, output)
        result.attrs |= stamp | revision.STAMP
        if saved is not None and revision.confirm(output, result):
            return _row("skipped", result)
        with atomic_write(output) as partial:
            write_netcdf(result, partial)
        return _row("done", result)

    def analyse(self, source: Path, output: Path) -> Any:
        """The file's result, with its warnings. An assessment's page is written on the way."""
        result: xr.Dataset | xr.DataTree
        with warnings.catch_warnings(record=True) as caught:  # those of `preprocess` too
            warnings.simplefilter("always", UserWarning)
            if self.assess:
                result, left_out = assess_file(source, self.preprocess, self.options)
                result.attrs |= survey.write_page(result, left_out, output)
            else:
                result = analyse_file(source, self.preprocess, self.options).compute()
        notes = [str(warning.message) for warning in caught]
        if not self.assess and (count := result["p_value_overall"].size) > 1:
            notes.append(f"It holds {counted(count, 'record')}: see p_value_overall in the output.")
        result.attrs["xprop_batch_input"] = os.fsencode(source).decode(errors="replace")
        result.attrs["xprop_batch_message"] = " ".join(dict.fromkeys(notes))
        return result


def _saved(output: Path, stamp: dict[str, Any]) -> xr.Dataset | None:
    """The attributes and any verdicts of a saved result, if it is readable and has this stamp."""
    try:
        with xr.open_dataset(output, engine="netcdf4", decode_cf=False, auto_complex=True) as saved:
            if all(saved.attrs.get(name) == value for name, value in stamp.items()):
                return saved[[] if survey.FINDINGS in saved.attrs else ["p_value_overall"]].load()
    except (OSError, RuntimeError, ValueError, KeyError):
        pass
    return None


def _row(state: str, result: xr.Dataset | xr.DataTree) -> _Row:
    findings = result.attrs.get(survey.FINDINGS, "")
    overall = np.ravel(
        survey.verdicts(findings) if findings else result.variables["p_value_overall"]
    )
    verdict = overall[0] if overall.size == 1 else np.nan
    return _Row(state, result.attrs["xprop_batch_message"], verdict, findings)
