"""The figure of a comparison: two sets of ellipses over each other, and their differences."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection

from xprop.analysis.ellipses.record_pairs import NAMES
from xprop.kernels import IntArray
from xprop.report.figures.canvas import (
    BLUE,
    GREY,
    SAND,
    VERMILION,
    Canvas,
    Style,
    blank,
    shades,
    text,
)
from xprop.report.figures.ellipses import record_names
from xprop.report.formatting import north, percent
from xprop.report.result import Result
from xprop.report.text.ellipses import spread

_MOST_ROWS = 6
_WIDTH = 6  # inches, of the panels
_LARGEST_CELL = 0.7  # inches
_DIFFERENCES = {
    "bearing_difference": "turn (°)",
    "anisotropy_difference": "change of\nanisotropy",
    "variance_ratio": "variance\nratio",
}


def comparison(canvas: Canvas) -> None:
    """The ellipses by depth and band, above the three differences with their intervals."""
    result = canvas.result
    bands, order = result.coordinate("band"), result.top_down
    held = order[np.isfinite(result.values("variance_ratio", "band")[order]).any(1)]
    if not held.size:
        return blank(canvas.panels([2])[0], "not analysed")
    differs = result.values("q_value", "band") < result.levels[0]
    rows = spread(held, _MOST_ROWS, differs[held].any(1))
    cell = min(_WIDTH / bands.size, _LARGEST_CELL)
    panels = canvas.panels([cell * rows.size + 0.4, 1, 1, 1], sharex=True)
    names = record_names(result, rows, result.batch)
    _overlay(panels[0], result, rows, cell * bands.size / _WIDTH)
    panels[0].set_yticks(range(rows.size), names)
    if rows.size < held.size:
        panels[0].set_ylabel(f"{rows.size} of {held.size:,} records")
    for ax, name in zip(panels[1:], _DIFFERENCES, strict=True):
        _intervals(ax, result, name, rows, names)
    headings = [text(x, 20).replace(" to ", "–") for x in bands]
    slant: Style = {"rotation": 40, "ha": "right"} if bands.size > 5 else {}
    for ax in panels:
        ax.set_xlim(-0.5, bands.size - 0.5)
        ax.set_xticks(range(bands.size), headings, size="small", **slant)
    canvas.stated = "tides" not in result.ds.attrs
    return None


def _overlay(ax: Axes, result: Result, rows: IntArray, size: float) -> None:
    """Each pair on a scale of its own, on which the longer axis is ``size`` columns."""
    major, minor, bearing = (
        np.stack([result.values(f"{key}_{name}", "band")[rows] for name in NAMES])
        for key in ("major", "minor", "bearing")
    )
    compared = np.isfinite(result.values("variance_ratio", "band")[rows])
    scale = 0.85 * size / major.max(0)[compared]
    row, band = np.nonzero(compared)
    differs = result.values("q_value", "band")[rows][compared] < result.levels[0]
    shaded = f"shape or direction differs, q < {result.levels[0]:g}"
    x, y = band[differs], row[differs]
    ax.bar(x, 0.96, 0.96, y - 0.48, color=SAND, alpha=0.5, lw=0)
    ax.fill_between([], [], color=SAND, alpha=0.5, lw=0, label=shaded)
    for i, (whose, colour, style) in enumerate(
        zip(NAMES.values(), (BLUE, VERMILION), ("-", "--"), strict=True)
    ):
        widths, heights = (scale * x[i][compared] for x in (major, minor))
        ellipses = EllipseCollection(
            widths,
            heights,
            90 - bearing[i][compared],
            units="x",
            offsets=np.c_[band, row],
            offset_transform=ax.transData,
        )
        ellipses.set(facecolor="none", edgecolor=colour, linestyle=style, linewidth=1.3)
        ax.add_collection(ellipses)
        ax.plot([], [], style, c=colour, label=whose)
    ax.set_ylim(rows.size - 0.4, -0.7)
    ax.set_title(f"Up is {text(north(result))}. Each pair has its own scale.", size="small")


def _intervals(ax: Axes, result: Result, name: str, rows: IntArray, names: list[str]) -> None:
    value = result.values(name, "band")[rows]
    lower, upper = (
        result.values(f"{name}_{end}", "band", "alpha")[rows, :, 0] for end in ("lower", "upper")
    )
    shown = upper - lower < 180 if name == "bearing_difference" else np.isfinite(lower)
    for i, colour in enumerate(shades(rows.size)):
        x = np.flatnonzero(shown[i]) + 0.7 * ((i + 0.5) / rows.size - 0.5)
        ax.vlines(x, lower[i, shown[i]], upper[i, shown[i]], color=colour, lw=1)
        key = f"{names[i] or 'other against first'}, {percent(1 - result.levels[0])} interval"
        ax.plot(x, value[i, shown[i]], ".", c=colour, label=names[i] if i else key)
    ax.axhline(1 if name == "variance_ratio" else 0, c=GREY, lw=1, zorder=0)
    ax.set_ylabel(_DIFFERENCES[name], size="small")
    if not shown.any():
        blank(ax, "too few cycles" if np.isnan(lower).all() else "no pair has two directions")
        ax.set_yticks([])
    elif name == "variance_ratio":
        ax.set_yscale("log")
        low, high = min(lower[shown].min(), 0.5) / 1.1, max(upper[shown].max(), 2) * 1.1
        ax.set_ylim(low, high)
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 30 * low else (1,)))
        ax.yaxis.set_minor_locator(ticker.NullLocator())
        ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
