"""The figure of an ellipse spectrum. It shows a direction only where a principal axis has one."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from xprop.kernels import FloatArray
from xprop.report.figures.canvas import BLUE, GREY, INK, SAND, Canvas, blank, record_axis, text
from xprop.report.formatting import north, percent
from xprop.report.spectrum import Spectrum, moorings_of

_MOST_MOORINGS = 24
_PALE = 0.4  # the opacity of a cell that shows no direction by itself
_TOLERANCE = 15  # degrees by which a cell's interval may miss the bearing of its row
# Hues of about equal lightness, so that no bearing looks like the blank of "no direction".
_WHEEL = colors.LinearSegmentedColormap.from_list(
    "bearing", ["#C8384B", "#C98A00", "#3C9A3A", "#00A0B0", "#3B62D0", "#A844B8", "#C8384B"]
)
_RAMP = colors.LinearSegmentedColormap.from_list("anisotropy", ["#FBF0D0", "#D98A1F", "#5A2300"])
_OUTLINES: dict[bool, dict[str, Any]] = {
    False: {"color": INK, "lw": 1.2, "zorder": 1.5, "label": "one direction"},
    True: {"color": INK, "lw": 1.2, "zorder": 1.5, "ls": ":", "label": "perhaps the instrument"},
}


def of_result(canvas: Canvas) -> None:
    """Draw the canvas's result, with its moorings one above another."""
    result = canvas.result
    moorings, total = moorings_of(result, most=_MOST_MOORINGS)
    draw(canvas, *(one for _, one in moorings))
    last = canvas.axes[-1]
    last.set_xlabel(f"{last.get_xlabel()}\nbearings are clockwise from {text(north(result))}")
    if total > 1:
        names = [text(", ".join(map(text, where.values())), 20) for where, _ in moorings]
        size, dims = result.size // total, ", ".join(map(text, moorings[0][0]))
        for ax in canvas.axes:
            ax.set_yticks(size * np.arange(len(names)) + (size - 1) / 2, names, size="x-small")
            ax.hlines(size * np.arange(1, len(names)) - 0.5, *ax.get_xlim(), color=GREY, lw=0.5)
            ax.set_ylim(size * len(names) - 0.5, -0.5)
            ax.set_ylabel(
                dims if len(names) == total else f"{dims}: first {len(names)} of {total:,}"
            )


def draw(canvas: Canvas, *spectra: Spectrum) -> None:
    """Two panels, of bearing and of anisotropy: maps, or for one depth, lines."""
    result = spectra[0].result
    low, high = (result.values(f"frequency_{end}", "band")[0] for end in ("low", "high"))
    count = result.size * len(spectra)
    height = float(np.clip(0.15 * count, 1.7, 2.4))
    # The axis of frequency takes its span, its tides and its latitude from a stand-in.
    ends = [low.min(), low.min() * 1.001, high.max()]
    axis = xr.Variable("frequency", ends, result.variable("frequency_low").attrs)
    latitude = canvas.result.latitude
    if latitude is None:
        latitude = result.ds.attrs.get("latitude")
    whole = canvas.result if len(spectra) > 1 else result
    whole = replace(whole, ds=whole.ds.assign_coords(frequency=axis), latitude=latitude)
    inner = replace(canvas, result=whole, log=True, view=None)
    panels = inner.frequency_panels([height, height])
    canvas.axes, canvas.made = inner.axes, inner.made
    if count == 1:
        _lines(panels, spectra[0], low, high)
    else:
        _maps(panels, spectra, low, high)
    if not any(one.boxes for one in spectra):
        tested = any(np.isfinite(one.p_value) for one in spectra)
        blank(panels[0], "no direction found" if tested else "not tested")


def _directions(spectrum: Spectrum) -> tuple[FloatArray, FloatArray]:
    """The bearing to show for each ``[record, band]``, and whether the cell shows it by itself.

    Outside the rows there is none. Inside, a cell that has no direction of its own, or by chance
    another, takes its row's.
    """
    result = spectrum.result
    own, error = result.values("bearing", "band"), _limit(spectrum, "orientation_error")
    of_row = np.full(own.shape, np.nan)
    for box, bearing in zip(spectrum.boxes, spectrum.rows["bearing"], strict=True):
        of_row[spectrum.depths[box.cells[0]], box.cells[1]] = bearing
    of_row[~spectrum.held] = np.nan
    apart = np.abs((own - of_row + 90) % 180 - 90)
    clear = (error < 90) & (apart < np.minimum(error + _TOLERANCE, 45))
    return np.where(clear, own, of_row), clear


def _limit(spectrum: Spectrum, name: str) -> FloatArray:
    return spectrum.result.values(name, "band", "alpha")[..., 0]


def _maps(
    panels: list[Axes], spectra: tuple[Spectrum, ...], low: FloatArray, high: FloatArray
) -> None:
    cells = []
    outlines: dict[bool, list[FloatArray]] = {False: [], True: []}
    for i, one in enumerate(spectra):
        order, anisotropy = one.result.top_down, one.result.values("anisotropy", "band")
        cells.append(np.array([*_directions(one), anisotropy, one.held])[:, order])
        place = np.argsort(order)[one.depths] + i * order.size
        for box, doubt in zip(one.boxes, one.rows["doubt"], strict=True):
            top, bottom = place[box.top] - 0.5, place[box.bottom - 1] + 0.5
            x = np.array([low[box.low], high[box.high - 1]])[[0, 1, 1, 0, 0]]
            outlines[bool(doubt)].append(np.column_stack([x, [top, top, bottom, bottom, top]]))
    bearing, clear, anisotropy, held = np.concatenate(cells, 1)
    # Every band has its own two edges, in case some were selected away.
    x, y = np.column_stack([low, high]).ravel(), np.arange(len(bearing) + 1) - 0.5
    anisotropy = np.where(np.isnan(bearing), np.nan, anisotropy)
    scales: list[tuple[FloatArray, colors.Colormap, list[float], str]] = [
        (bearing, _WHEEL, [0, 45, 90, 135, 180], "bearing (°)"),
        (anisotropy, _RAMP, [0, 0.5, 1], "anisotropy"),
    ]
    for ax, (values, palette, ticks, name) in zip(panels, scales, strict=True):
        shade = palette(values / ticks[-1])
        if values is bearing:
            shade[..., 3] *= np.where(clear, 1, _PALE)
        shade[held == 0] = colors.to_rgba(GREY)
        spaced = np.insert(shade, np.arange(1, low.size), 0, axis=1)
        ax.pcolormesh(x, y, spaced, rasterized=True, zorder=0)
        for doubted, lines in outlines.items():
            if lines:
                ax.add_collection(LineCollection(lines, **_OUTLINES[doubted]), autolim=False)
        if len(spectra) == 1:
            record_axis(ax, spectra[0].result)
        bar = ax.inset_axes((1.02, 0, 0.02, 1), xticks=[], yticks=ticks, ylabel=name)
        bar.imshow(
            np.linspace(0, 1, 90)[:, None],
            palette,
            aspect="auto",
            extent=(0, 1, 0, ticks[-1]),
            origin="lower",
        )
        bar.yaxis.set(ticks_position="right", label_position="right")
    keys: dict[str, Any] = {"no direction found": "white"} | (
        {} if held.all() else {"not analysed": GREY}
    )
    if (np.isfinite(bearing) & (clear == 0)).any():
        keys["pale: shown only by its range"] = colors.to_rgba(_WHEEL(0.6), _PALE)
    for name, colour in keys.items():
        panels[0].fill_between([], [], fc=colour, ec=GREY, label=name)


def _lines(panels: list[Axes], spectrum: Spectrum, low: FloatArray, high: FloatArray) -> None:
    upper, lower = panels
    (bearing,), (clear,) = _directions(spectrum)
    middle, level = np.sqrt(low * high), percent(1 - spectrum.alpha)
    error = _limit(spectrum, "orientation_error")[0]
    turns = np.array([-180, 0, 180])  # an interval may wrap around
    for row in spectrum.rows.itertuples():
        ends, centres = (row.frequency_low, row.frequency_high), row.bearing + turns
        spans = centres[:, None] + [-row.bearing_error, row.bearing_error]
        for start, stop in spans if row.bearing_error < 90 else ():
            upper.fill_between(ends, start, stop, color=SAND, lw=0, label=f"its {level} interval")
        upper.hlines(centres, *ends, **_OUTLINES[bool(row.doubt)])
    x, y = np.tile(middle[clear], 3), (bearing[clear] + turns[:, None]).ravel()
    upper.errorbar(x, y, np.tile(error[clear], 3), fmt=".", c=BLUE, lw=0.8, label="each band")
    upper.set(ylim=(0, 180), yticks=[0, 45, 90, 135, 180], ylabel="bearing (°)")

    held, inside = spectrum.held[0], np.isfinite(bearing)
    least, most = (_limit(spectrum, f"anisotropy_{end}")[0] for end in ("lower", "upper"))
    anisotropy = np.where(held, spectrum.result.values("anisotropy", "band")[0], np.nan)
    # Outside the rows, the search has shown no more than an upper limit.
    lower.vlines(
        middle[held],
        np.where(inside, least, 0)[held],
        most[held],
        np.where(inside, BLUE, GREY)[held],
        lw=0.8,
    )
    lower.plot(middle, np.where(inside, anisotropy, np.nan), ".-", c=BLUE, lw=0.8)
    lower.plot(middle[~inside], anisotropy[~inside], ".", c="0.55", label="no direction found")
    lower.set(ylim=(0, 1), ylabel="anisotropy")
