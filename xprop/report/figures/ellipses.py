"""Figures of variance ellipses: by depth and band, on a map, or along windows of time."""

import textwrap
from collections.abc import Hashable
from math import ceil
from typing import Any

import numpy as np
from matplotlib import dates, patches, ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from xprop.ingest.coordinates import position_names, unwrap_longitude
from xprop.kernels import FloatArray, IntArray
from xprop.report.figures import ellipse_spectrum
from xprop.report.figures.canvas import BLUE, INK, SAND, Canvas, blank, caption, shades, text
from xprop.report.formatting import label, labels, north, number, percent, shown_units
from xprop.report.result import Result
from xprop.report.spectrum import is_spectrum
from xprop.report.text.ellipses import shown_records, speed_unit, spread

_MOST_ROWS, _MOST_LINES, _MOST_AXES = 8, 4, 400
_WIDTH = 6  # inches, of the table
_RADIUS = 0.44  # of a column's longest major axis, in cells
_LIMITS = ("orientation_error", "anisotropy_lower", "anisotropy_upper")
_DIRECTED: dict[str, Any] = {"color": BLUE, "lw": 1.6}
_UNDIRECTED: dict[str, Any] = {"color": "0.45", "lw": 1, "ls": "--"}
_FAINT: dict[str, Any] = {"color": "0.7", "lw": 0.5}


def variance_ellipses(canvas: Canvas) -> None:
    """A spectrum; else a map if the records lie apart, a time series of windows, or a table."""
    result = canvas.result
    place = [_position(result, axis) for axis in ("longitude", "latitude")]
    apart = {dim for x in place if x is not None for dim in x.dims if result.batch[dim] > 1}
    if is_spectrum(result):
        ellipse_spectrum.of_result(canvas)
    elif apart and all(x is not None for x in place):
        _maps(canvas, place, apart)
    elif result.batch.get("window", 1) > 1:
        _time_series(canvas)
    else:
        (ax,) = canvas.panels([table_height(result)])
        table(ax, result)


def table_height(result: Result) -> float:
    """The height in inches that `table` needs."""
    cell = min(_WIDTH / result.coordinate("band").size, 0.75)
    return cell * min(result.size, _MOST_ROWS) + 0.6


def table(ax: Axes, result: Result) -> None:
    """An ellipse for each record and band, with the uncertainty of its direction and its shape."""
    names = ("major", "minor", "orientation", "q_value")
    major, minor, angle, q_value = (result.values(name, "band") for name in names)
    error, *limits = (result.values(name, "band", "alpha")[..., 0] for name in _LIMITS)
    rows, total = shown_records(result, _MOST_ROWS)
    if not rows.size:
        return blank(ax, "not analysed")
    longest, alpha = np.fmax.reduce(major[rows], 0), result.levels[0]
    pitch = max(0.9 * _WIDTH * rows.size / (table_height(result) - 0.6) / longest.size, 1)
    for row, band in np.argwhere(np.isfinite(major[rows])):
        at, centre, scale = (rows[row], band), (pitch * band, -row), 2 * _RADIUS / longest[band]
        if error[at] < 90 and q_value[at] < alpha:
            for middle in (angle[at], angle[at] + 180):
                ends = middle - error[at], middle + error[at]
                ax.add_patch(patches.Wedge(centre, 0.49, *ends, color=SAND, lw=0.6))
        for limit in limits:
            sizes = (
                scale * np.hypot(major[at], minor[at]) * np.sqrt(0.5 + limit[at] * np.r_[0.5, -0.5])
            )
            ax.add_patch(patches.Ellipse(centre, *sizes, angle=angle[at], fill=False, **_FAINT))
        style = _DIRECTED if q_value[at] < alpha else _UNDIRECTED
        sizes = scale * major[at], scale * minor[at]
        ax.add_patch(patches.Ellipse(centre, *sizes, angle=angle[at], fill=False, **style))

    level = percent(1 - alpha)
    ax.plot([], [], label=f"direction, q < {alpha:g}", **_DIRECTED)
    ax.plot([], [], label="no direction shown", **_UNDIRECTED)
    ax.plot([], [], label=f"{level} limits of shape", **_FAINT)
    ax.fill_between([], [], color=SAND, label=f"{level} limits of direction")
    factor, unit = speed_unit(result)
    sizes = [number(factor * x, 2) if x > 0 else "" for x in longest]
    bands = [text(label(x).replace(" to ", "–"), 16) for x in result.coordinate("band")]
    if "selected" in result.ds.coords:
        bands = [
            f"{x}*" if y else x for x, y in zip(bands, result.coordinate("selected"), strict=True)
        ]
    headings = [f"{band}\n{size}" for band, size in zip(bands, sizes, strict=True)]
    ax.set_xticks(pitch * np.arange(len(bands)), headings, size=min(9, 58 / len(bands)))
    ax.set_yticks(-np.arange(rows.size), record_names(result, rows, result.batch, units=False))
    ax.set(
        xlim=pitch * np.array([-0.55, len(bands) - 0.45]),
        ylim=(0.45 - rows.size, 0.55),
        aspect="equal",
    )
    some = f": {rows.size} of {total:,}" if rows.size < total else ""
    ax.set_ylabel(", ".join(caption(result, dim) for dim in result.batch) + some)
    east = text(result.ds.attrs.get("orientation_reference", "east"))
    chosen = "; * selected by the test" if any(x.endswith("*") for x in bands) else ""
    ax.set_xlabel(
        f"band, and its longest rms axis{text(unit)}\nto the right is {east}{chosen}", size="small"
    )
    return None


def _time_series(canvas: Canvas) -> None:
    result = canvas.result
    bands, middle = result.coordinate("band"), result.coordinate("window")
    records = result.top_down.reshape(*result.batch.values())
    records = np.moveaxis(records, list(result.batch).index("window"), -1).reshape(-1, middle.size)
    filled = np.isfinite(result.values("major", "band")[records]).any((1, 2))
    directed = result.values("q_value", "band") < result.levels[0]
    first = directed[records[filled]].any((1, 2))
    lines = records[spread(np.flatnonzero(filled), _MOST_LINES, first)]
    names = record_names(result, lines[:, 0], [dim for dim in result.batch if dim != "window"])
    panels = np.reshape(np.array(canvas.panels([1.1] * bands.size, 3, sharex=True)), (3, -1))
    x, factor, unit = _times(middle, panels), *speed_unit(result)

    for record, name, colour in zip(lines, names, shades(len(lines)), strict=True):
        one = {
            key: result.values(key, "band")[record] for key in ("bearing", "anisotropy", "major")
        }
        error, lower, upper = (result.values(key, "band", "alpha")[record, :, 0] for key in _LIMITS)
        for band, (left, centre, right) in enumerate(panels.T):
            bearing = np.where(directed[record, band], one["bearing"][:, band], np.nan)
            for turn in (-180, 0, 180):  # an interval may wrap around
                left.errorbar(x, bearing + turn, error[:, band], fmt=".", ms=4, lw=0.7, c=colour)
            centre.fill_between(x, lower[:, band], upper[:, band], color=colour, alpha=0.15, lw=0)
            centre.plot(x, one["anisotropy"][:, band], color=colour, lw=1)
            right.plot(x, factor * one["major"][:, band], color=colour, lw=1, label=name or None)
    for band, (left, centre, right) in zip(bands, panels.T, strict=True):
        left.set(ylim=(0, 180), yticks=[0, 90, 180])
        left.set_ylabel(text(band, 16), size="small")
        centre.set_ylim(0, 1)
        right.set_ylim(0, 1.2 * right.get_ylim()[1])  # with room for the panel's letter
    level = percent(1 - result.levels[0])
    origin = textwrap.fill(f"bearing (°), if any, from {text(north(result))}", 28)
    titles = (origin, f"anisotropy,\n{level} limits", f"major axis{unit}")
    for ax, title in zip(panels[:, 0], titles, strict=True):
        ax.set_title(title, size="small", wrap=True)
    some = (
        f"\n{len(lines)} of {filled.sum():,} series are drawn" if len(lines) < filled.sum() else ""
    )
    panels[1, -1].set_xlabel(f"middle of the window{some}")
    panels[1, -1].xaxis.offsetText.set_visible(False)  # the year, which would print over the label


def _times(middle: np.ndarray, panels: np.ndarray) -> np.ndarray:
    """Where the windows lie along the panels, whose ticks are set to suit."""
    for ax in panels.flat:
        ax.tick_params(labelsize="x-small")
        if middle.dtype.kind == "M":
            locator = dates.AutoDateLocator(minticks=2, maxticks=6)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        elif middle.dtype.kind not in "fiu":
            ticks = spread(np.arange(middle.size), 2)
            ax.set_xticks(ticks, [text(x).replace(" ", "\n") for x in labels(middle[ticks])])
    return middle if middle.dtype.kind in "Mfiu" else np.arange(middle.size)


def _maps(canvas: Canvas, place: list[Any], apart: set[Hashable]) -> None:
    """The uppermost depth, and the first of any other dimension, at every position."""
    result = canvas.result
    where = tuple(slice(None) if dim in apart else 0 for dim in result.batch)
    records = result.top_down.reshape(*result.batch.values())[where].ravel()
    x, y = (result.values(variable)[records] for variable in place)
    known = np.isfinite(x) & (np.abs(y) <= 90)
    records, x, y = records[known], x[known], y[known]
    if not records.size:
        return blank(canvas.panels([2])[0], "no positions")
    x = unwrap_longitude(x)
    stretch = 1 / max(np.cos(np.radians(y.mean())), 0.1)
    span = max(np.ptp(x) / stretch, np.ptp(y)) or 1.0
    shown = _thinned(x / stretch / span, y / span)
    length = span * min(0.9 / np.sqrt(shown.size), 0.2) if shown.size < 30 else span / 24

    bands, alpha = result.coordinate("band"), result.levels[0]
    columns = min(bands.size, 2)
    rows = ceil(bands.size / columns)
    height = np.clip(5.4 / columns * (np.ptp(y) + length) / (np.ptp(x) / stretch + length), 1.2, 3)
    panels = canvas.panels([height + 0.3] * rows, columns, sharex=True, sharey=True)
    if canvas.made:
        panels = [*np.reshape(np.array(panels), (columns, rows)).T.flat]
    names = ("anisotropy", "orientation", "q_value")
    anisotropy, angle, q_value = (result.values(name, "band")[records] for name in names)
    size = np.clip(40000 / columns**2 / records.size, 1, 60)
    style: dict[str, Any] = {"cmap": "YlOrBr", "vmin": 0, "vmax": 1.25, "lw": 0}
    for band, ax in enumerate(panels[: bands.size]):
        dots = ax.scatter(x, y, size, anisotropy[:, band], rasterized=x.size > 2000, **style)
        at = shown[q_value[shown, band] < alpha]
        half = length / 2 * np.exp(1j * np.radians(angle[at, band])) * np.c_[[-1, 1]]
        ends = np.stack([x[at] + stretch * half.real, y[at] + half.imag], -1).transpose(1, 0, 2)
        name = f"major axis, where q < {alpha:g}"
        ax.add_collection(LineCollection(list(ends), color=INK, lw=1, label=name))
        ax.set_title(text(bands[band], 30), size="medium")
        ax.set_xlim(x.min() - stretch * length, x.max() + stretch * length)
        ax.set(ylim=(y.min() - length, y.max() + length), aspect=stretch)
        ax.xaxis.set_major_locator(ticker.MaxNLocator(4))
        ax.ticklabel_format(useOffset=False)
        if band >= bands.size - columns:
            ax.set_xlabel("longitude (°E)")
            ax.tick_params(labelbottom=True)
        if band % columns == 0:
            ax.set_ylabel("latitude (°N)")
    for ax in panels[bands.size :]:
        ax.set_visible(False)
    if canvas.made:
        bar = canvas.made.colorbar(dots, ax=panels, label="anisotropy", shrink=0.6)
        bar.ax.set_ylim(0, 1)
    level = record_names(result, records[:1], [dim for dim in result.batch if dim not in apart])[0]
    east = text(result.ds.attrs.get("orientation_reference", "east"))
    note = f"at {level}; to the right is {east}" if level else f"to the right is {east}"
    panels[0].plot([], [], ls="", label=note)
    return None


def _thinned(x: FloatArray, y: FloatArray) -> IntArray:
    """One point in each cell of a grid over a unit square, if there are too many to draw."""
    if x.size <= _MOST_AXES / 4:
        return np.arange(x.size)
    side = np.sqrt(_MOST_AXES)
    cells = np.floor((x - x.min()) * side) + 1j * np.floor((y - y.min()) * side)
    return np.unique(cells, return_index=True)[1]


def _position(result: Result, axis: str) -> Any:
    found = (result.variable(str(name)) for name in position_names(result.ds, axis))
    return next((x for x in found if set(x.dims) <= set(result.batch)), None)


def record_names(result: Result, records: IntArray, dims: Any, units: bool = True) -> list[str]:
    """What to call each record along these dimensions."""
    along = result.labels(records)

    def name(dim: Hashable, i: int) -> str:
        value, unit = label(along[dim][i]), shown_units(result, dim)
        return value if not units else f"{value} {unit}" if unit else f"{label(dim)} {value}"

    return [text(", ".join(name(dim, i) for dim in dims), 40) for i in range(records.size)]
