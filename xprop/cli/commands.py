"""The command line: `xpropriety`, or `python -m xprop`."""

import inspect
import shlex
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from xprop import simulate
from xprop.analysis.assessment.assess import assess
from xprop.analysis.canonical.calibrate import calibrate
from xprop.analysis.canonical.propriety_test import propriety_test
from xprop.analysis.ellipses.compare_ellipses import compare_ellipses
from xprop.analysis.ellipses.record_pairs import NAMES, concerning
from xprop.analysis.ellipses.variance_ellipses import variance_ellipses
from xprop.analysis.records.check_instruments import check_instruments
from xprop.analysis.records.currents import currents
from xprop.analysis.spectra.rotary_spectra import rotary_spectra
from xprop.batch.one_file import read_file
from xprop.cli import flags
from xprop.cli.batch import batch
from xprop.cli.info import describe_file
from xprop.cli.outputs import PAGES, TABLES, check_outputs, save
from xprop.cli.plain import PlainCommand
from xprop.cli.selection import split_selection
from xprop.errors import gathering_notes, warn_combined
from xprop.ingest.directions import NORTH
from xprop.io.open import open_currents
from xprop.report.formatting import encodable
from xprop.report.result import Criterion
from xprop.report.summary import summary
from xprop.version import __version__

# Arguments that go straight to the analysis: `read_file` knows only the test's, and its defaults.
_OWN = ("bands", "latitude", "modes", "shifts", "reference", "alpha")


def _show(text: str) -> None:
    click.echo(encodable(text, getattr(sys.stdout, "encoding", None)))


def _read(
    analysis: Callable[..., Any], file: Path, options: dict[str, Any]
) -> tuple[Any, str, dict[str, Any]]:
    """The selected currents of a file, the name of their source, and the analysis's arguments."""
    taken = inspect.signature(analysis).parameters
    own = {name: options[name] for name in _OWN if name in taken}
    shared = {name: value for name, value in options.items() if name not in own}
    selection, shared = split_selection({"modes": None, "channel_dim": None, **shared})
    data, source, arguments = read_file(file, selection, shared)
    return data, source, arguments | own


def _read_pair(
    analysis: Callable[..., Any], files: Sequence[Path], options: dict[str, Any]
) -> tuple[list[Any], str, dict[str, Any]]:
    """`_read` for two files. Notes and errors say which they concern."""
    inputs, sources, declination = [], [], options.pop("declination")
    for file, name in zip(files, NAMES, strict=True):
        with gathering_notes() as notes, concerning(name):
            data, source, arguments = _read(analysis, file, options)
        inputs.append(data)
        sources.append(source)
        warn_combined([f"In {source}: {' '.join(notes)}"] if notes else [])
    if declination is not None:  # if only one record is magnetic, only that one is turned
        magnetic = [i for i, x in enumerate(inputs) if x.attrs[NORTH] == "magnetic"]
        for i in magnetic or range(len(inputs)):
            inputs[i] = currents(inputs[i], arguments["dim"], declination=declination)
    return inputs, " and ".join(sources), arguments


def _report(
    analysis: Callable[..., Any], files: Sequence[Path], options: dict[str, Any], **style: Any
) -> None:
    """Analyse one file or a pair, save what was asked for, and print the summary."""
    output, figure, xscale = (options.pop(name, None) for name in ("output", "plot", "xscale"))
    for file in files:
        check_outputs(file, output, figure, TABLES)
    if len(files) == 2:
        inputs, source, arguments = _read_pair(analysis, files, options)
    else:
        data, source, arguments = _read(analysis, files[0], options)
        inputs = [data]
    result = analysis(*inputs, **arguments).assign_attrs(source=source)
    text = summary(result, **style)
    save(result, output, figure, xscale=xscale, **style)
    _show(text)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Test ocean currents for propriety. Start with: xpropriety assess FILE."""


main.command_class = PlainCommand
main.add_command(batch)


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
@flags.file
@flags.reading
def info(file: Path, **options: Any) -> None:
    """Show what is recognised in FILE."""
    _show(describe_file(file, **options))


@main.command("assess")
@flags.file
@click.option(
    "-o", "--output", type=flags.PATH, metavar="OUT.html|OUT.nc", help="Save a page, or all."
)
@click.option("--plot", type=flags.PATH, metavar="OUT.png|pdf|svg", help="Save a figure.")
@flags.arguments_of(assess)
def assess_file(file: Path, output: Path | None, plot: Path | None, **options: Any) -> None:
    """Say whether, where, which way and when FILE is improper."""
    check_outputs(file, output, plot, PAGES)
    provenance = _provenance(file, options)
    with gathering_notes() as notes:  # the summary tells them
        data, source, options = _read(assess, file, options)
        read = len(notes)
        assessment = assess(data, **options)
    told = "\n".join([*notes[:read], assessment.attrs["notes"]]).strip()
    assessment.attrs |= {"source": source, "notes": told, **provenance}
    text = summary(assessment)
    save(assessment, output, plot)
    _show(text)


def _provenance(file: Path, options: dict[str, Any]) -> dict[str, str]:
    """What a report needs to repeat the reading: in the shell, and in Python."""
    name = click.format_filename(file, shorten=True)
    reading = inspect.signature(open_currents).parameters
    given = {x: y for x, y in options.items() if x in reading and y != reading[x].default}
    arguments = ", ".join([repr(name), *(f"{x}={y!r}" for x, y in given.items())])
    selection, _ = split_selection({**options, "modes": None})
    rest = f"  # then select as {selection} does" if selection else ""
    return {
        "command": f"xpropriety assess {shlex.quote(name)} {flags.as_typed(options)}".strip(),
        "opening": f"data = xprop.open_currents({arguments}){rest}",
    }


@main.command("check")
@flags.file
@flags.saving
@flags.arguments_of(check_instruments)
def check_file(file: Path, **options: Any) -> None:
    """Look for time on deck, a filter, a noise floor and a faulty clock in FILE."""
    _report(check_instruments, [file], options)


@main.command("test")
@flags.file
@flags.saving
@flags.xscale
@flags.choice("--criterion", Criterion, "What makes a band significant.")
@flags.arguments_of(propriety_test, "modes", "latitude")
def test_file(file: Path, criterion: Criterion, latitude: float | None, **options: Any) -> None:
    """Test the currents in FILE, and print a summary."""
    _report(propriety_test, [file], options, criterion=criterion, latitude=latitude)


@main.command("calibrate")
@flags.file
@flags.saving
@flags.arguments_of(propriety_test, "modes", "shifts")
def calibrate_file(file: Path, **options: Any) -> None:
    """Measure the test's false alarms on FILE."""
    _report(calibrate, [file], options)


@main.command("ellipses")
@flags.file
@flags.saving
@click.option("--spectrum", is_flag=True, help="Use narrow bands, and print the principal axes.")
@flags.arguments_of(variance_ellipses)
def ellipses_file(file: Path, spectrum: bool, **options: Any) -> None:
    """Give the variance ellipses of FILE, by band and depth."""
    if spectrum:
        if options["bands"]:
            raise click.UsageError("Give --spectrum or --bands, not both.")
        options["bands"] = "spectrum"
    _report(variance_ellipses, [file], options)


@main.command("compare")
@flags.file
@click.argument("other", type=flags.PATH)
@flags.saving
@flags.arguments_of(compare_ellipses)
def compare_files(file: Path, other: Path, **options: Any) -> None:
    """Say whether FILE and OTHER have the same ellipses.

    The options apply to both, but if only one file is magnetic, --declination turns that one.
    """
    _report(compare_ellipses, [file, other], options)


@main.command("rotary")
@flags.file
@flags.saving
@flags.xscale
@flags.arguments_of(rotary_spectra, "latitude")
def rotary_file(file: Path, latitude: float | None, **options: Any) -> None:
    """Give the rotary spectra of FILE."""
    _report(rotary_spectra, [file], options, latitude=latitude)
