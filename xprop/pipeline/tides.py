"""The argument ``tides`` as lines in cycles per sample, and the variables that report on them."""

from collections.abc import Iterable
from contextlib import suppress
from numbers import Real
from types import EllipsisType

import numpy as np
import xarray as xr

from xprop.errors import InputError
from xprop.ingest.currents import Series
from xprop.ingest.units import FrequencyUnits
from xprop.kernels import BoolArray, IntArray
from xprop.kernels.options import Plan
from xprop.kernels.preprocess.chain import Detided
from xprop.kernels.preprocess.constituents import (
    CYCLES_PER_DAY,
    MAIN_CONSTITUENTS,
    SEASONS,
    SOUGHT_CONSTITUENTS,
)
from xprop.kernels.preprocess.gaps import Group
from xprop.kernels.preprocess.harmonic_fit import alias
from xprop.kernels.preprocess.tidal_ellipses import reported_with, tidal_ellipses
from xprop.pipeline.apply import CHANNEL, Arrays, Output
from xprop.wording import either, listed, option

Tides = str | float | Iterable[str | float] | None
_NAMES = {name.upper(): name for name in CYCLES_PER_DAY}
# Of two lines that cannot be told apart, the earlier gives their sum its name.
_PRECEDENCE = np.argsort(~np.isin(SOUGHT_CONSTITUENTS, SEASONS), kind="stable")


def is_auto(tides: Tides) -> bool:
    """Whether the lines are to be detected."""
    return isinstance(tides, str) and tides == "auto"


def tidal_lines(tides: Tides, series: Series, units: FrequencyUnits) -> dict[str, float]:
    """The candidate lines by label, in cycles per sample. ``"S2+K2"`` gives S2 and +K2."""
    if tides is None:
        return {}
    if is_auto(tides):
        tides = SOUGHT_CONSTITUENTS
    if isinstance(tides, np.ndarray | xr.DataArray):
        tides = np.ravel(tides).tolist()
    if isinstance(tides, str):
        tides = tides.replace(",", " ").split()
    lines: dict[str, float] = {}
    for tide in tides if isinstance(tides, Iterable) else [tides]:
        parts = tide.split("+") if isinstance(tide, str) and "+" in tide else [tide]
        for position, part in enumerate(parts):
            if position or part != "":
                label, line = _line(part, series, units)
                if label not in lines and f"+{label}" not in lines:
                    lines[f"+{label}" if position and lines else label] = line
    return lines


def tide_axes(plan: Plan, units: FrequencyUnits) -> dict[str, xr.Variable]:
    """The coordinates of the `tide_outputs`: each line's name, and where the record shows it."""
    attrs = {"long_name": "frequency of the line, or of its alias", "units": units.label}
    frequency = alias(np.array(plan.lines)) * units.per_sample
    names = np.array([name.removeprefix("+") for name in plan.line_names])
    axes = {
        "constituent": xr.Variable("constituent", names, {"long_name": "tidal line"}),
        "tide_frequency": xr.Variable("constituent", frequency, attrs),
    }
    return axes if plan.lines else {}


def tide_outputs(
    plan: Plan, speed_units: str | None = None, channels: bool = True
) -> dict[str, Output]:
    """The variables that `write_tides` fills: with ``speed_units``, the ellipses too."""
    each = ("constituent",)
    variables = {
        "tide_removed": Output("whether the line was removed", each, bool),
        "tide_group": Output("number shared by lines that are reported as one", each, np.int16),
    }
    ellipse = {
        "major": ("semi-major axis of the tide removed", speed_units),
        "minor": ("semi-minor axis, positive if anticlockwise", speed_units),
        "orientation": ("major axis of the tide, anticlockwise from east", "degree"),
        "major_error": ("half of the 95% interval of either semi-axis", speed_units),
        "orientation_error": ("half of the orientation's 95% interval; 90 if unknown", "degree"),
    }
    dims = (*each, CHANNEL) if channels else each
    for name, (text, units) in ellipse.items() if speed_units is not None else ():
        variables[f"tide_{name}"] = Output(text, dims, units=units)
    return variables if plan.lines else {}


def write_removed(
    out: Arrays, records: IntArray | EllipsisType, removed: BoolArray, used: BoolArray, plan: Plan
) -> IntArray:
    """Record the lines ``removed[record, line]``. Gives the one that each is reported with."""
    removed = np.atleast_2d(removed)
    if plan.detect_lines:
        first = reported_with(np.array(plan.lines), removed, used, _PRECEDENCE)
    else:
        own = [0 if name.startswith("+") else i for i, name in enumerate(plan.line_names)]
        first = np.broadcast_to(np.maximum.accumulate(np.array(own, np.intp)), removed.shape)
    if plan.lines:
        out["tide_removed"][records], out["tide_group"][records] = removed, first + 1
    return first


def write_tides(
    out: Arrays, group: Group, series: Detided, channels: slice | IntArray = slice(None)
) -> None:
    """Record the lines removed from the group, which is these ``channels`` of the series."""
    if "tide_removed" not in out or not series.removed.any():
        return
    first = write_removed(out, group.records, series.removed, series.used, series.plan)
    if "tide_major" in out:
        amplitudes, residual = series.amplitudes[:, channels], series.unfiltered[:, channels]
        lines = np.array(series.plan.lines)
        for name, values in tidal_ellipses(amplitudes, residual, series.used, lines, first).items():
            target = np.atleast_3d(out[f"tide_{name}"])
            target[group.records[:, None], :, group.channels] = values


def reported_tides(names: Iterable[str], tide_group: Iterable[float]) -> dict[str, str]:
    """One record's removed lines as they are reported: ``{"M2": "M2", "S2": "S2+K2"}``.

    The keys are the constituents that hold the ellipses. The values can be given to ``tides=``.
    """
    groups: dict[float, list[str]] = {}
    for name, number in sorted(
        zip(map(str, names), tide_group, strict=True), key=lambda x: x[0] not in SEASONS
    ):
        if number > 0:
            groups.setdefault(number, []).append(name)
    return {members[0]: "+".join(members) for members in groups.values()}


def _line(tide: object, series: Series, units: FrequencyUnits) -> tuple[str, float]:
    if isinstance(tide, str):
        with suppress(ValueError):  # a result labels a frequency with its digits
            tide = float(tide)
    if isinstance(tide, Real) and not isinstance(tide, bool):
        if not 0 < float(tide) / units.per_sample < 0.5:
            raise InputError(
                "A tidal line must lie between 0 and the Nyquist frequency, "
                f"{units.per_sample / 2:g} {units.label}, but one lies at {float(tide):g}. "
                "Leave it out, or give its aliased frequency."
            )
        return f"{float(tide):.10g}", float(tide) / units.per_sample
    name = _NAMES.get(tide.strip().upper()) if isinstance(tide, str) else None
    if name is None:
        raise InputError(
            f"{either('tides', '--tides')} must be 'auto', or constituents and frequencies, but it "
            f"holds {tide!r}. Give a frequency in {units.label}, or a name that UTide knows, such "
            f"as {listed(MAIN_CONSTITUENTS[:8], last='or')}."
        )
    if not series.physical:
        raise InputError(
            f"The tide {name} cannot be placed, because {series.dim!r} has no units of time. "
            f"Give the sampling interval, as in {option(dt='1h')}, or give tides as frequencies."
        )
    return name, CYCLES_PER_DAY[name] * series.step / 86400
