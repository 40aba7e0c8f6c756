"""What every figure shares: its panels, its axes of frequency and of records, and its text."""

import re
import textwrap
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from math import ceil
from pkgutil import resolve_name
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from xprop.kernels import FloatArray, IntArray
from xprop.report import formatting, reference_frequencies
from xprop.report.figures import frequency_axis
from xprop.report.figures.frequency_axis import ROUND
from xprop.report.kinds import kind_of
from xprop.report.result import Result

Style = dict[str, Any]
# Okabe and Ito's colours, which every kind of colour vision tells apart.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
INK, GREY, SAND = "0.15", "0.75", "#F4D48C"

_INERTIAL: Style = {"c": GREEN, "gapcolor": "w", "ls": "--", "lw": 1, "label": "inertial"}
MOST_ROWS, _MOST_COLUMNS = 250, 500  # of a map: any more would be finer than a pixel
SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass
class Canvas:
    """A request for a figure. ``axes`` are the caller's own, or those that `panels` made."""

    result: Result
    log: bool
    axes: list[Axes] = field(default_factory=list)
    made: Figure | None = None
    view: Result | None = None  # whose frequencies the axis spans, if not the result's own
    stated: bool = False  # whether the panels state their settings themselves

    def panels(self, heights: Sequence[float], columns: int = 1, **shared: Any) -> list[Axes]:
        """Panels of these heights in inches, column by column.

        Those for which the caller gave no axes belong to a figure that is thrown away.
        """
        if not self.axes:
            import matplotlib.pyplot as plt  # a caller with axes may be avoiding its global state

            self.made = plt.figure(figsize=(7.2, sum(heights) + 1.1), layout="constrained")
            grid = self.made.subplots(
                len(heights), columns, squeeze=False, height_ratios=heights, **shared
            )
            self.axes = list(grid.T.flat)
        count = len(heights) * columns
        self.axes = self.axes[:count]
        return [*self.axes, *(Figure().subplots() for _ in range(count - len(self.axes)))]

    def frequency_panels(self, heights: Sequence[float], columns: int = 1) -> list[Axes]:
        """`panels` along frequency, with periods on top, and the tides and inertial line marked."""
        panels = self.panels(heights, columns, sharex=True)
        for ax in self.axes:
            place = ax.get_subplotspec()
            top = place is None or place.is_first_row() or ax is self.axes[0]
            self.along_frequency(
                ax, top, place is None or place.is_last_row() or ax is self.axes[-1]
            )
        return panels

    def along_frequency(self, ax: Axes, top: bool, bottom: bool) -> None:
        """Give a panel its axis of frequency. One on ``top`` names the periods and the tides."""
        result = self.result
        frequency_axis.set_scale(ax, self.view or result, self.log)
        frequency_axis.mark_periods(ax, result, top)
        frequency_axis.mark_tides(ax, result, top)
        if bottom:
            sense = "\nnegative is clockwise" if result.frequency[0] < 0 else ""
            ax.set_xlabel(text(f"frequency ({formatting.frequency_unit(result)})") + sense)
        low, high = ax.get_xlim()
        rows = reference_frequencies.inertial(result)[result.top_down]
        if np.unique(rows).size == 1 and low < rows[0] < high:
            ax.axvline(rows[0], **_INERTIAL)
        elif ((low < rows) & (rows < high)).any():  # on a map, each row has its own
            steps = (np.arange(2 * rows.size) + 1) // 2 - 0.5
            ax.plot(rows.repeat(2), steps, **_INERTIAL)

    def line(self, ax: Axes, values: FloatArray, **style: Any) -> None:
        """Draw ``values[frequency]``, broken where frequencies are missing."""
        usual: Style = {
            "lw": 0.5 if values.size > 1000 else 1,
            "marker": "." if values.size < 30 else "",
        }
        ax.plot(*self._broken(values), **usual | style)

    def fill(self, ax: Axes, lower: Any, upper: FloatArray, **style: Any) -> None:
        """Shade between two curves along frequency."""
        lower = self._broken(np.full(upper.shape, lower, float))[1]
        ax.fill_between(*self._broken(upper), lower, lw=0, rasterized=upper.size > 5000, **style)

    def map(self, ax: Axes, values: FloatArray, pool: Any = None, **style: Any) -> Any:
        """Colour ``values[record, frequency]``. Cells finer than the eye are merged by ``pool``."""
        frequency, breaks = self.result.frequency, self._breaks()
        half = self.result.steps.min() / 2
        # A record's value holds until its own next frequency.
        own = np.where(self.result.between_own, 0, np.arange(frequency.size))
        values = np.take_along_axis(values, np.maximum.accumulate(own, 1), 1)
        x = np.append(frequency - half, frequency[-1] + half)
        x = np.insert(x, breaks, frequency[breaks - 1] + half).clip(*ax.get_xlim())
        y = np.arange(len(values) + 1) - 0.5
        place = frequency_axis.across(ax, x[:-1])
        columns = np.unique(np.floor(place * _MOST_COLUMNS), return_index=True)[1]
        rows = np.arange(0, len(values), ceil(len(values) / MOST_ROWS))
        cells = np.insert(values[self.result.top_down], breaks, np.nan, axis=1)
        if pool is None:
            cells = cells[np.ix_(rows, columns)]
        else:
            cells = pool.reduceat(pool.reduceat(cells, columns, axis=1), rows)
        x, y = np.append(x[columns], x[-1]), np.append(y[rows], y[-1])
        ax.set_facecolor(GREY)
        if np.isnan(values).any():
            ax.fill_between([], [], color=GREY, label="no value")
        record_axis(ax, self.result)
        return ax.pcolormesh(x, y, cells, rasterized=True, zorder=0, **style)

    def finish(self, title: str | None) -> None:
        """Add one legend for all the panels, the settings, the panels' letters and the title."""
        entries: dict[str, Any] = {}
        for ax in self.axes:
            handles, names = ax.get_legend_handles_labels()
            entries |= dict(zip(names, handles, strict=True))
        stated = "" if self.stated else settings(self.result)
        if stated and not entries:  # the settings are the legend's title
            entries = {"": Line2D([], [], ls="")}
        keys: Style = {"handles": [*entries.values()], "labels": [*entries], "fontsize": "small"}
        if self.made:
            columns = max(len(entries), 1) if sum(len(name) + 6 for name in entries) < 95 else 3
            keys |= {"title": stated, "title_fontsize": "small", "ncols": columns}
            if entries:
                self.made.legend(loc="outside lower center", frameon=False, **keys)
            self.made.align_ylabels(self.axes)
            letter(self.axes)
        elif entries:  # the box keeps the legend below the names of the tides
            keys |= {
                "title": textwrap.fill(stated, 36),
                "title_fontsize": "x-small",
                "fontsize": "x-small",
            }
            self.axes[0].legend(loc="best", bbox_to_anchor=(0, 0, 1, 0.92), **keys)
        if title is not None:
            lines = "\n".join(map(text, str(title).splitlines()))
            (self.made.suptitle if self.made else self.axes[0].set_title)(lines)

    def _breaks(self) -> IntArray:
        """The frequencies that come after zero, or after a gap that a selection left."""
        frequency = self.result.frequency
        apart = np.diff(frequency) > 1.5 * self.result.steps.max()
        return np.flatnonzero(apart | (frequency[1:] * frequency[:-1] < 0)) + 1

    def _broken(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        frequency, breaks = self.result.frequency, self._breaks()
        x = np.insert(frequency, breaks, np.nan)
        return np.where(self.log & (x == 0), np.nan, x), np.insert(values, breaks, np.nan)


def draw(canvas: Canvas) -> None:
    """Draw the figure that belongs to the kind of the result."""
    resolve_name(f"xprop.report.figures.{kind_of(canvas.result).figure}")(canvas)


def wants_log(result: Result) -> bool:
    """A test gets a logarithmic axis where a linear one would hide its slow bands."""
    kind = kind_of(result)
    if not (kind.has_bands or result.kind == "calibrate") or "frequency" not in result.ds.dims:
        return kind.log_frequency
    size = np.abs(result.frequency)
    return bool(size.max() > 30 * size.min())


def settings(result: Result) -> str:
    """K, the bandwidth and the remedies, on one line."""
    attrs, parts = result.ds.attrs, []
    if "K" in attrs:
        parts.append(f"K = {attrs['K']}")
    if "max_lag" in attrs:
        parts.append(f"{attrs['window']} window to lag {attrs['max_lag']}")
    if "frequency" in result.ds.coords and (width := formatting.extent(result, "bandwidth")):
        parts.append(f"bandwidth {width} {formatting.frequency_unit(result)}")
    remedies = []
    if attrs.get("robust", "false") != "false":
        remedies.append("robust" if attrs["robust"] == "true" else "robust in some")
    if "tides" in attrs:
        names, _, removed = reference_frequencies.fitted_tides(result)
        gone = formatting.listed(names[removed.any(0)], 4) or "no tide"
        remedies.append(f"{gone} removed" if names.size else f"tides: {attrs['tides']}")
    if "robust" in attrs or remedies:
        parts += remedies or ["no remedies"]
    return text("; ".join(parts), 110)


def letter(axes: Sequence[Axes]) -> None:
    """Put (a), (b), … in the corners of several panels."""
    box = {"facecolor": "white", "linewidth": 0, "pad": 1}
    where: Style = {"xycoords": "axes fraction", "textcoords": "offset points", "bbox": box}
    for ax, name in zip(axes if len(axes) > 1 else (), ascii_lowercase, strict=False):
        ax.annotate(f"({name})", (0, 1), (3, -3), va="top", size="small", weight="bold", **where)


def record_axis(ax: Axes, result: Result) -> None:
    """Name the records along the vertical axis, from the top down."""
    order = result.top_down
    least = max(result.size / (6 * ax.bbox.height / ax.figure.dpi), 1)  # six labels to the inch
    rows = np.arange(0, result.size, round(ROUND[least <= ROUND].min()))
    dims = [dim for dim, size in result.batch.items() if size > 1]
    labels = result.labels(order[rows])
    written = [formatting.labels(labels[dim]) for dim in dims]
    names = [", ".join(column[i] for column in written) for i in range(rows.size)]
    ax.set_yticks(rows, [text(name, 30) for name in names])
    ax.set_ylim(result.size - 0.5, -0.5)
    # A name that is longer than the panel is high would run into that of the next.
    words = ", ".join(caption(result, dim) for dim in dims).replace("_", "_ ")
    room = max(int(11 * ax.bbox.height / ax.figure.dpi), 10)
    ax.set_ylabel(textwrap.fill(words, room, break_long_words=False).replace("_ ", "_"))


def caption(result: Result, variable: Hashable, name: str = "") -> str:
    """A variable's ``name``, by default its long name, and its units."""
    units = formatting.shown_units(result, variable)
    units = re.sub(r"(?<=[a-zA-Z)])-?\d+", lambda x: x[0].translate(SUPERSCRIPT), units)
    name = name or text(result.ds[variable].attrs.get("long_name", variable), 40)
    return f"{name} ({text(units)})" if units else name


def text(value: Any, most: int = 1000) -> str:
    """A user's text, cut to ``most`` characters, that matplotlib will not read as mathematics."""
    line = formatting.label(value)
    line = line if len(line) <= most else f"{line[: most - 1]}…"
    return line.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else line


def shades(count: int) -> Any:
    """Ordered colours, dark to light."""
    return mpl.colormaps["viridis"](np.linspace(0.1, 0.9, count))


def blank(ax: Axes, reason: str) -> None:
    """Say why a panel is empty."""
    ax.text(0.5, 0.5, reason, transform=ax.transAxes, ha="center", backgroundcolor="white")


def rows_height(records: int) -> float:
    """The height in inches for a row per record."""
    return float(np.clip(0.3 * records, 1.8, 3.8))
