"""The figures of an assessment, which are mostly those of its results."""

import base64
import io
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.figure import Figure
from numpy.typing import NDArray

from xprop.report import formatting
from xprop.report.figures import ellipse_spectrum, ellipses, instruments
from xprop.report.figures.canvas import Canvas, draw, shades, text, wants_log
from xprop.report.result import Result
from xprop.report.text.assessment import Mooring

_WIDTH, _DPI = 7.2, 140
# In inches. A page's figures have fixed margins, as measuring the labels takes longer than drawing.
_LEFT, _RIGHT, _TOP, _BOTTOM, _BETWEEN = 0.85, 0.85, 0.3, 1.25, 0.12
_LABEL = 0.62  # from a panel to its vertical label
_MOST_COURSES = 4


class _Part(NamedTuple):
    """The first panels of one figure."""

    result: Result
    heights: list[float]  # inches
    draw: Callable[[Canvas], None] = draw
    measured: bool = False  # whether its margins depend on its labels


def overview(mooring: Mooring, title: str | None) -> tuple[Figure, NDArray[Any]]:
    """The ellipses over the joint test."""
    import matplotlib.pyplot as plt  # a page needs none of its global state

    parts = _parts(mooring)
    rows = [parts[name] for name in ("spectrum", "ellipses", "test", "windows") if name in parts]
    figure = plt.figure(layout="constrained")
    try:
        panels = _draw(figure, rows, title)
        if mooring.spectrum and panels[-1].get_xscale() == "log":
            panels[-1].set_xlim(panels[0].get_xlim())
        return figure, np.array(panels, object)
    except BaseException:
        plt.close(figure)
        raise


def page_figures(mooring: Mooring, record: int) -> dict[str, str]:
    """Each figure as a data URL. The rotary spectra are those of one ``record``."""
    parts = _parts(mooring)
    if rotary := mooring.results.get("rotary"):
        parts["rotary"] = _Part(rotary.pick(record), [2.0])
    if mooring.clock_doubts:
        parts["clock"] = _Part(mooring.results["instruments"], [1.6], instruments.clock)
    if mooring.spectrum and len(rows := mooring.changing_axes[:_MOST_COURSES]):
        courses = zip(
            mooring.places(rows), map(mooring.spectrum.through_time, rows.index), strict=True
        )
        parts["changes"] = _Part(mooring.by_depth, [1.8], partial(_courses, dict(courses)))
    return {name: _embedded(part) for name, part in parts.items()}


def _parts(mooring: Mooring) -> dict[str, _Part]:
    result, parts = mooring.by_depth, {"test": _Part(mooring.test, [1.8])}
    if spectrum := mooring.spectrum:
        heights = [float(np.clip(0.15 * result.size, 1.6, 2.4))] * 2
        parts["spectrum"] = _Part(result, heights, lambda x: ellipse_spectrum.draw(x, spectrum))
        return parts
    parts["ellipses"] = _Part(result, [ellipses.table_height(result)], measured=True)
    if "windows" in mooring.results:
        parts["windows"] = _Part(mooring.results["windows"], [2.1], measured=True)
    return parts


def _embedded(part: _Part) -> str:
    layout: Any = "constrained" if part.measured else "none"
    figure, file = Figure(dpi=_DPI, layout=layout), io.BytesIO()
    _draw(figure, [part], None)
    figure.savefig(file, format="png", dpi=_DPI, metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"


def _draw(figure: Figure, parts: list[_Part], title: str | None) -> list[Any]:
    heights = [height for part in parts for height in part.heights]
    height = sum(heights) + _TOP + _BOTTOM + 0.8 * (len(parts) - 1)
    figure.set_size_inches(_WIDTH, height)
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    if fixed := figure.get_layout_engine() is None:
        grid.update(left=_LEFT / _WIDTH, right=1 - _RIGHT / _WIDTH, hspace=_BETWEEN / heights[0])
        grid.update(top=1 - _TOP / height, bottom=_BOTTOM / height)
    panels: list[Any] = []
    for part in parts:
        first = figure.add_subplot(grid[len(panels)])
        rows = range(len(panels) + 1, len(panels) + len(part.heights))
        axes = [first, *(figure.add_subplot(grid[row], sharex=first) for row in rows)]
        for ax in axes[:-1]:
            ax.tick_params(labelbottom=False)
        part.draw(Canvas(part.result, wants_log(part.result), axes))
        panels += axes
    if fixed and not all(map(_fits_the_margin, panels)):
        figure.set_layout_engine("constrained")
        fixed = False
    for ax in panels if fixed else ():
        ax.yaxis.set_label_coords(-_LABEL / (_WIDTH - _LEFT - _RIGHT), 0.5)
    # The page and the summary state the settings.
    Canvas(parts[0].result, False, panels, figure, stated=True).finish(title)
    return panels


def _fits_the_margin(ax: Any) -> bool:
    """Whether the vertical axis has one line of label, and short ticks."""
    ticks = (label.get_text() for label in ax.get_yticklabels())
    return "\n" not in ax.get_ylabel() and all(len(tick) <= 5 for tick in ticks)


def _courses(courses: dict[str, pd.DataFrame], canvas: Canvas) -> None:
    """The bearing through time of some rows, by their names."""
    (ax,) = canvas.axes
    for (place, spans), colour in zip(courses.items(), shades(len(courses) + 1), strict=False):
        start, end = spans["start"].to_numpy(), spans["end"].to_numpy()
        if start.dtype.kind == "M":
            start, end = dates.date2num(start), dates.date2num(end)
            ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(maxticks=8))
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        elif start.dtype.kind == "m":
            start, end = start / np.timedelta64(1, "D"), end / np.timedelta64(1, "D")
            ax.set_xlabel("days")
        elif start.dtype.kind not in "fiu":  # another calendar
            ax.set_xticks(range(start.size), [text(x, 11) for x in start], size="x-small")
            start, end = np.arange(start.size), np.arange(start.size) + 1
        bearing = spans["bearing"].where(spans["bearing_error"] < 90)
        ax.plot([start[0], end[-1]], [90, 90], ls="")  # so that spans with no direction show
        for turn in (-180, 0, 180):  # an interval may wrap around
            errors = spans["bearing_error"], (end - start) / 2
            style = {"fmt": "o", "ms": 4, "lw": 0.8, "c": colour, "label": text(place, 40)}
            ax.errorbar((start + end) / 2, bearing + turn, *errors, **style)
    ax.set(ylim=(0, 180), yticks=[0, 45, 90, 135, 180], ylabel="bearing (°)")
    ax.set_title(f"clockwise from {text(formatting.north(canvas.result))}", size="small")
