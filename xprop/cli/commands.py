"""The command line: `xpropriety`, or `python -m xprop`."""

import inspect
import logging
import shlex
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any, get_args

import click

from xprop import simulate
from xprop.analysis.assessment.assess import assess
from xprop.analysis.canonical.calibrate import calibrate
from xprop.analysis.canonical.propriety_test import propriety_test
from xprop.analysis.ellipses.variance_ellipses import variance_ellipses
from xprop.analysis.spectra.rotary_spectra import rotary_spectra
from xprop.batch.one_file import given_options, read_file
from xprop.batch.run import connect, run_batch
from xprop.cli.info import describe_file
from xprop.cli.messages import in_shell_words
from xprop.cli.outputs import PAGES, TABLES, check_outputs, save
from xprop.cli.selection import split_selection
from xprop.errors import DataWarning, InputError, warn_combined
from xprop.io.open import open_currents
from xprop.kernels.multitaper.tapers import Taper
from xprop.kernels.options import Engine
from xprop.kernels.preprocess.gaps import Missing
from xprop.nulls.propriety import Null
from xprop.report.assessment import PROMPT
from xprop.report.result import Criterion
from xprop.report.summary import summary
from xprop.wording import Caller, answering


class _Refusal(click.ClickException):
    exit_code = 2


class _PlainGroup(click.Group):
    """Shows errors and warnings as plain lines that name options, not Python arguments."""

    def invoke(self, ctx: click.Context) -> None:
        with warnings.catch_warnings(record=True) as caught, answering(Caller(shell=True)):
            warnings.simplefilter("always", DataWarning)
            try:
                super().invoke(ctx)
            except BrokenPipeError:
                raise  # click ends quietly, as `| head` expects
            except (InputError, ImportError, OSError, MemoryError) as error:
                # What was masked on the way may be the cause, so it joins the one message.
                said = [str(error) or "Out of memory.", *(str(w.message) for w in caught)]
                raise _Refusal(in_shell_words(" ".join(said))) from None
        for warning in {str(x.message): x for x in caught}.values():
            # An assessment's summary holds its notes already.
            if ctx.invoked_subcommand != "assess" or warning.category is not DataWarning:
                _tell(f"Warning: {warning.message}")


def _tell(text: str) -> None:
    click.echo(in_shell_words(text), err=True)


def _show(text: str) -> None:
    """Print a summary in the shell's words, but for the lines of Python that it quotes."""
    lines = text.split("\n")
    for quoted, group in groupby(lines, lambda line: line.startswith(PROMPT)):
        part = "\n".join(group)
        click.echo(part if quoted else in_shell_words(part))


class _ProgressLine(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        click.echo(f"\r{record.getMessage()} ...\x1b[K", err=True, nl=False)


@contextmanager
def _progress() -> Iterator[logging.Logger]:
    """On a terminal, show what xprop is doing in one line, which is wiped at the end."""
    logger, line = logging.getLogger("xprop"), _ProgressLine()
    level, shown = logger.level, sys.stderr.isatty()
    if shown:
        logger.addHandler(line)
        logger.setLevel(logging.INFO)
    try:
        yield logger
    finally:
        logger.removeHandler(line)
        logger.setLevel(level)
        click.echo("\r\x1b[K" * shown, err=True, nl=False)


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _tides(text: str) -> str | list[str | float]:
    lines = [float(x) if x.replace(".", "", 1).isdecimal() else x for x in _names(text)]
    return "auto" if text == "auto" else lines


def _bands(text: str) -> dict[str, tuple[float, float]]:
    bands = {}
    for item in _names(text):
        name, _, ends = item.rpartition("=")
        try:
            low, high = map(float, ends.split(":"))
        except ValueError:
            raise ValueError(f"a band is NAME=LOW:HIGH, as in M2=1.8:2.1, not {item!r}.") from None
        bands[name or ends] = low, high
    return bands


def _frequency_step(text: str) -> str | float:
    return text if text == "auto" else click.FLOAT(text)


Decorator = Callable[..., Any]


def _options(*options: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _choice(flag: str, choices: Any, text: str) -> Decorator:
    """An option whose default is the first of its choices."""
    choices = get_args(choices) or choices
    return click.option(
        flag, type=click.Choice(choices), default=choices[0], show_default=True, help=text
    )


_BY_DEFAULT = click.core.ParameterSource.DEFAULT
_PATH = click.Path(path_type=Path, readable=False)
_file = click.argument("file", type=_PATH)
_reading = _options(
    click.option("--dim", metavar="NAME", help="The time dimension or column."),
    click.option("--u", metavar="NAME", help="The eastward velocity."),
    click.option("--v", metavar="NAME", help="The northward velocity."),
    click.option("--speed", metavar="NAME", help="The speed, in place of u and v."),
    click.option("--direction", metavar="NAME", help="Its direction, clockwise from north."),
    click.option("--units", help="Units of speed, if the file has none: cm/s."),
    click.option("--dt", help="The sampling interval, if time does not tell: 1h."),
    click.option("--qc/--no-qc", default=True, help="Leave out values flagged bad, or keep them."),
    click.option("--dayfirst/--no-dayfirst", default=None, help="Is 01/02/2024 in February?"),
    click.option("--columns", type=_names, metavar="A,B,...", help="Names for a table's columns."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
)
_selecting = _options(
    click.option("--depths", type=_names, metavar="LIST", help="Depths or ranges: 110,700:1300."),
    click.option("--start", metavar="TIME", help="The first time to use: 1994-08-19T10:00."),
    click.option("--end", metavar="TIME", help="The last. A date alone includes its whole day."),
    click.option("--resample", metavar="INTERVAL", help="Average into regular intervals: 1h."),
)
_saving = _options(
    click.option("-o", "--output", type=_PATH, metavar="OUT.nc|OUT.csv", help="Save the result."),
    click.option("--plot", type=_PATH, metavar="OUT.png|pdf|svg", help="Save a figure."),
)
_xscale = click.option(
    "--xscale", type=click.Choice(["linear", "log"]), help="The figure's scale of frequency."
)
# The option for each argument of an analysis.
_ARGUMENTS = {
    "modes": click.option(
        "--modes", type=click.IntRange(1), metavar="N", help="Test N leading complex EOFs."
    ),
    "K": click.option("-K", "--K", "K", type=int, help="The number of tapers."),
    "bands": click.option(
        "--bands", type=_bands, metavar="NAME=LOW:HIGH,...", help="In place of the usual bands."
    ),
    "channel_dim": click.option(
        "--channel-dim",
        type=lambda name: False if name.lower() == "false" else name,
        metavar="NAME|false",
        help="The dimension of the depths; false takes each depth alone.",
    ),
    "alpha": click.option(
        "--alpha",
        type=float,
        multiple=True,
        default=[0.05],
        show_default=True,
        callback=lambda _, __, levels: levels if len(levels) > 1 else levels[0],
        help="The significance level. May be repeated, except for assess.",
    ),
    "null": _choice("--null", Null, "The null distribution."),
    "taper": _choice("--taper", Taper, "The family of tapers."),
    "detrend": click.option(
        "--detrend",
        type=click.Choice(["mean", "linear", "none"]),
        default="mean",
        show_default=True,
        callback=lambda _, __, name: None if name == "none" else name,
        help="What to subtract from each channel.",
    ),
    "tides": click.option(
        "--tides", type=_tides, metavar="auto|M2,S2,...", help="Tidal lines to remove."
    ),
    "robust": click.option("--robust/--no-robust", help="Allow for storms and steep spectra."),
    "missing": _choice("--missing", Missing, "Work around gaps, or refuse them."),
    "band": click.option(
        "--band", type=(float, float), metavar="LOW HIGH", help="The frequencies to analyse."
    ),
    "frequency_step": click.option(
        "--frequency-step",
        type=_frequency_step,
        metavar="auto|STEP",
        help="Fewer frequencies than Fourier's: this far apart, or three to a bandwidth.",
    ),
    "frequency_units": click.option(
        "--frequency-units", default="cpd", show_default=True, help="cpd, cph, Hz, ..."
    ),
    "vectors": click.option(
        "--vectors", is_flag=True, help="Add the canonical vectors to netCDF output."
    ),
    "engine": _choice("--engine", Engine, "What computes the coherencies."),
    "shifts": click.option(
        "--shifts", default=8, show_default=True, help="The number of proper copies."
    ),
    "latitude": click.option(
        "--latitude", type=float, help="Degrees north, for the inertial frequency."
    ),
}


def _arguments_of(analysis: Callable[..., Any], *more: str) -> Decorator:
    """The options for the arguments of an analysis, and for selecting and reading its currents."""
    taken = {*inspect.signature(analysis).parameters, *more}
    return _options(*(x for name, x in _ARGUMENTS.items() if name in taken), _selecting, _reading)


def _analyse(analysis: Callable[..., Any], file: Path, options: dict[str, Any]) -> Any:
    """The result for a file. A test's options are checked before the file is read."""
    taken = inspect.signature(analysis).parameters
    own = {x: options.pop(x) for x in ("bands", "latitude", "modes", "shifts") if x in taken}
    selection, options = split_selection({"modes": None, "channel_dim": None, **options})
    try:
        with warnings.catch_warnings(record=True) as caught:
            data, source, options = read_file(file, selection, options)
    finally:
        warn_combined(notes := [str(warning.message) for warning in caught])
    result = analysis(data, **options, **own)
    result.attrs["source"] = source
    if "notes" in result.attrs:  # an assessment tells all that was left out
        result.attrs["notes"] = " ".join([*notes, result.attrs["notes"]]).strip()
    return result


def _report(
    analysis: Callable[..., Any], file: Path, options: dict[str, Any], **style: Any
) -> None:
    """Analyse a file, save what was asked for, and print the summary."""
    output, figure, xscale = (options.pop(name, None) for name in ("output", "plot", "xscale"))
    check_outputs(file, output, figure, TABLES)
    result = _analyse(analysis, file, options)
    text = summary(result, **style)
    save(result, output, figure, xscale=xscale, **style)
    _show(text)


@click.group(cls=_PlainGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="xprop")
def main() -> None:
    """Test ocean currents for propriety. Start with: xpropriety assess FILE."""


@main.command()
def demo() -> None:
    """Assess a simulated mooring whose answer is known."""
    low, high = band = (2.5, 3.5)
    click.echo(
        "Simulated: 4,096 hours at 3 depths.\n"
        f"The truth: improper from {low:g} to {high:g} cycles per day (cpd), along a bearing of "
        "060,\nat all times, and proper at other frequencies.\n"
    )
    _show(summary(assess(simulate.mooring(4096, 3, band=band, coherency=0.7))))


@main.command()
@_file
@_reading
def info(file: Path, **options: Any) -> None:
    """Show what is recognised in FILE."""
    click.echo(in_shell_words(describe_file(file, **options)))


@main.command("assess")
@_file
@click.option("-o", "--output", type=_PATH, metavar="OUT.html|OUT.nc", help="Save a page, or all.")
@click.option("--plot", type=_PATH, metavar="OUT.png|pdf|svg", help="Save a figure.")
@_arguments_of(assess)
def assess_file(file: Path, output: Path | None, plot: Path | None, **options: Any) -> None:
    """Say whether, where, which way and when FILE is improper."""
    check_outputs(file, output, plot, PAGES)
    provenance = _provenance(file, options)
    with _progress() as logger:
        logger.info("Reading")
        assessment = _analyse(assess, file, options)
        assessment.attrs |= provenance
        text = summary(assessment)
        logger.info("Writing")
        save(assessment, output, plot)
    _show(text)


def _provenance(file: Path, options: dict[str, Any]) -> dict[str, str]:
    """What a report needs to repeat the reading: in the shell, and in Python."""
    name = click.format_filename(file, shorten=True)
    reading = inspect.signature(open_currents).parameters
    given = {x: y for x, y in options.items() if x in reading and y != reading[x].default}
    arguments = ", ".join([repr(name), *(f"{x}={y!r}" for x, y in given.items())])
    selection, _ = split_selection({**options, "modes": None})
    words, context = [], click.get_current_context()
    for option in context.command.params:
        value = options.get(str(option.name))
        if value is None or context.get_parameter_source(str(option.name)) is _BY_DEFAULT:
            continue
        if option.secondary_opts:
            words.append((option.opts if value else option.secondary_opts)[0])
        else:
            words += [option.opts[-1], ",".join(value) if isinstance(value, list) else str(value)]
    return {
        "command": shlex.join(["xpropriety", "assess", name, *words]),
        "opening": f"data = xprop.open_currents({arguments})"
        + f"  # then select as {selection} does" * bool(selection),
    }


@main.command("test")
@_file
@_saving
@_xscale
@_choice("--criterion", Criterion, "What makes a band significant.")
@_arguments_of(propriety_test, "modes", "latitude")
def test_file(file: Path, criterion: Criterion, latitude: float | None, **options: Any) -> None:
    """Test the currents in FILE, and print a summary."""
    _report(propriety_test, file, options, criterion=criterion, latitude=latitude)


@main.command("calibrate")
@_file
@_saving
@_arguments_of(propriety_test, "modes", "shifts")
def calibrate_file(file: Path, **options: Any) -> None:
    """Measure the test's false alarms on FILE."""
    _report(calibrate, file, options)


@main.command("ellipses")
@_file
@_saving
@_arguments_of(variance_ellipses)
def ellipses_file(file: Path, **options: Any) -> None:
    """Give the variance ellipses of FILE, by band and depth."""
    _report(variance_ellipses, file, options)


@main.command("rotary")
@_file
@_saving
@_xscale
@_arguments_of(rotary_spectra, "latitude")
def rotary_file(file: Path, latitude: float | None, **options: Any) -> None:
    """Give the rotary spectra of FILE."""
    _report(rotary_spectra, file, options, latitude=latitude)


@main.command()
@click.argument("files", nargs=-1, required=True, type=_PATH)
@click.option("-o", "--output-dir", type=_PATH, required=True, help="The folder for the results.")
@click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1),
    metavar="N",
    help="Local processes.  [default: all cores]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Use a running dask cluster instead.")
@click.option("--overwrite", is_flag=True, help="Redo finished files too.")
@_arguments_of(propriety_test, "modes")
def batch(
    files: tuple[Path, ...],
    output_dir: Path,
    jobs: int | None,
    scheduler: str | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Test many FILES in parallel. A rerun skips what is finished."""
    if jobs and scheduler:
        raise click.UsageError("Give --jobs or --scheduler, not both.")
    selection, options = split_selection(options)
    options = given_options(options)
    with connect(jobs, scheduler, most=len(files)) as client:
        table = run_batch(
            files, output_dir, preprocess=selection, client=client, overwrite=overwrite, **options
        )
    for row in table[table["message"] != ""].itertuples():
        _tell(f"{'Failed' if row.state == 'failed' else 'Warning'}: {row.path!r}: {row.message}")
    counts = (
        f"{(table['state'] == state).sum()} {state}" for state in ("done", "skipped", "failed")
    )
    click.echo(f"{', '.join(counts)}. See {click.format_filename(output_dir / 'summary.csv')}")
    if (table["state"] == "failed").any():
        raise SystemExit(1)
