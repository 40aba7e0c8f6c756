"""The vertical structure of the leading mode at one frequency."""

import numpy as np

from xprop.analysis.canonical.significant_bands import critical_coherency
from xprop.errors import InputError
from xprop.ingest.coordinates import top_down
from xprop.report import formatting
from xprop.report.figures.canvas import BLUE, VERMILION, Canvas, Style, caption, text
from xprop.report.result import Result

_SENSES = {"anticlockwise": ("a", BLUE, "o"), "clockwise": ("b", VERMILION, "s")}


def vertical_structure(canvas: Canvas, frequency: float) -> None:
    """The size and phase of the leading pair of patterns. An older result has only the weights."""
    result = canvas.result
    stem, noun = ("pattern", "pattern") if "pattern_a" in result.ds else ("vector", "weight")
    dims = getattr(result.ds.get(f"{stem}_a"), "dims", ())
    channels = [dim for dim in dims if dim not in (*result.batch, "frequency", "mode")]
    if not channels:
        raise InputError(
            "frequency= draws the vertical structure, which this result lacks. Test several depths "
            "together with vectors=True. To narrow a figure, use .sel(frequency=slice(low, high))."
        )
    channel, at = channels[0], _position(result, frequency)
    size, phase = canvas.panels([3.4], 2, sharey=True)
    order = top_down(result.ds[channel])
    levels = result.coordinate(channel)[order]
    numeric = levels.dtype.kind in "fiu"
    y = levels if numeric else np.arange(levels.size)
    for sense, (suffix, colour, marker) in _SENSES.items():
        values = result.values(f"{stem}_{suffix}", "frequency", channel, "mode")[0, at, order, 0]
        largest = values[np.nanargmax(abs(values))]
        style: Style = {"color": colour, "marker": marker, "ms": 5}
        size.plot(abs(values / largest), y, label=sense, **style)
        # B is the conjugate of the clockwise part. Only differences of phase have a meaning.
        turn = np.angle(values / largest, deg=True) * (1 if suffix == "a" else -1)
        phase.plot(turn, y, ls="", **style)
    for ax in (size, phase):
        ax.yaxis.set_inverted(bool(y[0] < y[-1]))
        ax.margins(y=0.1)
        if not numeric:
            ax.set_yticks(y, [text(level, 30) for level in levels])
    size.set(xlim=(0, 1.05), xlabel=f"size of {noun}, relative", ylabel=caption(result, channel))
    phase.set(xlim=(-190, 190), xticks=range(-180, 181, 90))
    phase.set_xlabel("angle, anticlockwise from\nwhere the size is largest (°)")

    nearest, unit = result.frequency[at], text(formatting.frequency_unit(result))
    mode, period = result.coordinate("mode")[0], formatting.period(nearest, result)
    size.set_title(f"mode {mode} at {nearest:.4g} {unit} ({period})", loc="left", size="medium")
    coherency = result.values("canonical_coherency", "frequency", "mode")[0, at, 0]
    p_value = formatting.probability(result.values("p_value", "frequency")[0, at])
    critical = f" (critical {critical_coherency(result)[0]:.2f})" if mode == 1 else ""
    phase.set_title(f"ℓ² = {coherency:.2f}{critical}, p-value {p_value}", size="medium")


def _position(result: Result, frequency: float) -> int:
    if result.size > 1:
        dim = max(result.batch, key=result.batch.__getitem__)
        raise InputError(f"frequency= draws one record. Select it, as in .isel({dim}=0).")
    at = int(np.abs(result.frequency - frequency).argmin())
    reach = max(result.values("bandwidth")[0], result.steps[0]) / 2
    if not (abs(result.frequency[at] - frequency) <= reach and result.has_value[0, at]):
        raise InputError(
            f"The result holds no test near frequency={frequency}. Choose one between "
            f"{result.frequency[0]:.4g} and {result.frequency[-1]:.4g} "
            f"{formatting.frequency_unit(result)} where M is not NaN."
        )
    return at
