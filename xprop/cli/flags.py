"""The flags of the commands: one for each argument of the analyses and the readers."""

import inspect
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

import click

from xprop.kernels.multitaper.tapers import Taper
from xprop.kernels.options import Engine
from xprop.kernels.preprocess.gaps import Missing
from xprop.nulls.propriety import Null


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _tides(text: str) -> str | list[str | float]:
    lines = [float(x) if x.replace(".", "", 1).isdecimal() else x for x in _names(text)]
    return "auto" if text == "auto" else lines


def _bands(text: str) -> str | dict[str, tuple[float, float]]:
    if text == "spectrum":
        return text
    bands = {}
    for item in _names(text):
        name, _, ends = item.rpartition("=")
        try:
            low, high = map(float, ends.split(":"))
        except ValueError:
            raise ValueError(f"a band is NAME=LOW:HIGH, as in M2=1.8:2.1, not {item!r}.") from None
        bands[name or ends] = low, high
    return bands


def _number_or(word: str) -> Callable[[str], str | float]:
    return lambda text: text if text == word else click.FLOAT(text)


Decorator = Callable[..., Any]


def _together(*options: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def choice(flag: str, choices: Any, text: str) -> Decorator:
    """An option whose default is the first of its choices."""
    choices = get_args(choices) or choices
    return click.option(
        flag, type=click.Choice(choices), default=choices[0], show_default=True, help=text
    )


def _alpha(default: float) -> Decorator:
    return click.option(
        "--alpha",
        type=float,
        multiple=True,
        default=[default],
        show_default=True,
        callback=lambda _, __, levels: levels if len(levels) > 1 else levels[0],
        help="The significance level. May be repeated, except for assess and check.",
    )


PATH = click.Path(path_type=Path, readable=False)
file = click.argument("file", type=PATH)
reading = _together(
    click.option("--dim", metavar="NAME", help="The time dimension or column."),
    click.option("--u", metavar="NAME", help="The eastward velocity."),
    click.option("--v", metavar="NAME", help="The northward velocity."),
    click.option("--speed", metavar="NAME", help="The speed, in place of u and v."),
    click.option("--direction", metavar="NAME", help="Its direction, clockwise from north."),
    click.option("--units", help="Units of speed, if the file has none: cm/s."),
    click.option("--dt", help="The sampling interval, if time does not tell: 1h."),
    click.option("--resample", metavar="INTERVAL", help="Average into regular intervals: 1h."),
    click.option("--timezone", metavar="ZONE", help="The stamps' civil time: Europe/Lisbon."),
    click.option(
        "--declination",
        type=_number_or("igrf"),
        metavar="DEGREES|igrf",
        help="Turn magnetic bearings into true ones. East is positive.",
    ),
    click.option("--qc/--no-qc", default=True, help="Leave out values flagged bad, or keep them."),
    click.option("--dayfirst/--no-dayfirst", default=None, help="Is 01/02/2024 in February?"),
    click.option("--columns", type=_names, metavar="A,B,...", help="Names for a table's columns."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
)
_selecting = _together(
    click.option("--depths", type=_names, metavar="LIST", help="Depths or ranges: 110,700:1300."),
    click.option("--start", metavar="TIME", help="The first time to use: 1994-08-19T10:00."),
    click.option("--end", metavar="TIME", help="The last. A date alone includes its whole day."),
)
saving = _together(
    click.option("-o", "--output", type=PATH, metavar="OUT.nc|OUT.csv", help="Save the result."),
    click.option("--plot", type=PATH, metavar="OUT.png|pdf|svg", help="Save a figure."),
)
xscale = click.option(
    "--xscale", type=click.Choice(["linear", "log"]), help="The figure's scale of frequency."
)
# The option for each argument of an analysis.
_ARGUMENTS = {
    "modes": click.option(
        "--modes", type=click.IntRange(1), metavar="N", help="Test N leading complex EOFs."
    ),
    "K": click.option("-K", "--K", "K", type=int, help="The number of tapers."),
    "bands": click.option(
        "--bands",
        type=_bands,
        metavar="spectrum|NAME=LOW:HIGH,...",
        help="In place of the usual bands: narrow ones at all frequencies, or your own.",
    ),
    "reference": click.option(
        "--reference",
        type=_number_or("mean"),
        default="mean",
        show_default=True,
        metavar="mean|BEARING",
        help="What to relate the ellipses to: the mean flow, or a bearing such as an isobath's.",
    ),
    "channel_dim": click.option(
        "--channel-dim",
        type=lambda name: False if name.lower() == "false" else name,
        metavar="NAME|false",
        help="The dimension of the depths; false takes each depth alone.",
    ),
    "alpha": _alpha(0.05),
    "null": choice("--null", Null, "The null distribution."),
    "taper": choice("--taper", Taper, "The family of tapers."),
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
    "missing": choice("--missing", Missing, "Work around gaps, or refuse them."),
    "band": click.option(
        "--band", type=(float, float), metavar="LOW HIGH", help="The frequencies to analyse."
    ),
    "frequency_step": click.option(
        "--frequency-step",
        type=_number_or("auto"),
        metavar="auto|STEP",
        help="Fewer frequencies than Fourier's: this far apart, or three to a bandwidth.",
    ),
    "frequency_units": click.option(
        "--frequency-units", default="cpd", show_default=True, help="cpd, cph, Hz, ..."
    ),
    "vectors": click.option(
        "--vectors", is_flag=True, help="Add the canonical vectors to netCDF output."
    ),
    "engine": choice("--engine", Engine, "What computes the coherencies."),
    "shifts": click.option(
        "--shifts", default=8, show_default=True, help="The number of proper copies."
    ),
    "latitude": click.option(
        "--latitude", type=float, help="Degrees north, for the inertial frequency."
    ),
}


def arguments_of(analysis: Callable[..., Any], *more: str) -> Decorator:
    """The options for the arguments of an analysis, and for selecting and reading its currents."""
    parameters = inspect.signature(analysis).parameters
    taken, flags = {*parameters, *more}, _ARGUMENTS | {"alpha": _alpha(parameters["alpha"].default)}
    return _together(*(x for name, x in flags.items() if name in taken), _selecting, reading)


def as_typed(options: dict[str, Any]) -> str:
    """Those of the running command's ``options`` that the user gave, as flags again."""
    words, context = [], click.get_current_context()
    for option in context.command.params:
        value, source = (
            options.get(str(option.name)),
            context.get_parameter_source(str(option.name)),
        )
        if value is None or source is click.core.ParameterSource.DEFAULT:
            continue
        if option.secondary_opts:
            words.append((option.opts if value else option.secondary_opts)[0])
        else:
            words += [option.opts[-1], ",".join(value) if isinstance(value, list) else str(value)]
    return shlex.join(words)
