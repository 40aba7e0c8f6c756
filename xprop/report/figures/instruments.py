"""The figure of the checks of the instruments."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from xprop.kernels import IntArray
from xprop.kernels.status import Status
from xprop.report.figures.canvas import BLUE, GREY, VERMILION, Canvas, blank, caption, shades, text
from xprop.report.result import Result
from xprop.report.text.instruments import places

_MOST_LINES, _MOST_NAMED = 40, 8
Styles = dict[int, dict[str, Any]]  # by record


def instruments(canvas: Canvas) -> None:
    """The speed at both ends, the spectrum with its limits, and the tide's timing."""
    result = canvas.result
    first, spectrum, last, timing = canvas.panels([1.9, 2.2], columns=2)
    canvas.stated = True
    last.sharey(first)
    styles = _styles(result)
    for side, ax in enumerate([first, last][: result.coordinate("end").size]):
        _end(ax, result, side, styles)
    _spectrum(spectrum, canvas, styles)
    # The legend is to show the lines of the other panels, which are never faint.
    _timing(timing, result, {record: x | {"label": None} for record, x in styles.items()})


def clock(canvas: Canvas) -> None:
    """The tide's timing alone."""
    canvas.stated = True
    _timing(canvas.panels([1.8])[0], canvas.result, _styles(canvas.result))


def _styles(result: Result) -> Styles:
    """The records that are drawn, from the top down. Of too many, those with a fault come first."""
    faulty = result.flagged(
        Status.OUT_OF_PLACE | Status.STOP_BAND | Status.HIGH_PASS | Status.DOUBTFUL_CLOCK
    )
    checked = result.top_down[result.values("n_samples")[result.top_down] > 0]
    drawn: IntArray = checked[np.sort(np.argsort(~faulty[checked], kind="stable")[:_MOST_LINES])]
    named = set(drawn[:: -(-drawn.size // _MOST_NAMED) or 1].tolist())
    colours = shades(drawn.size) if drawn.size > 1 else [BLUE] * drawn.size
    return {
        record: {"color": colour, "lw": 0.9}
        | ({"label": text(places(result, [record])[4:], 30)} if record in named else {})
        for record, colour in zip(drawn.tolist(), colours, strict=True)
    }


def _end(ax: Axes, result: Result, side: int, styles: Styles) -> None:
    step = result.ds.attrs.get("sampling_interval")
    scale, unit = (step / 3600, "hours") if step else (1, "samples")
    x = (result.coordinate("from_end") + 1) * scale
    speeds = result.values("end_speed", "end", "from_end")[:, side]
    for record, style in styles.items():
        ax.plot(x, speeds[record], **style)
    if count := result.values("n_out_of_place", "end")[:, side].max():
        ax.axvspan(
            0, (count + 0.5) * scale, color=VERMILION, alpha=0.15, lw=0, label="out of place"
        )
    is_last = result.coordinate("end")[side] == "last"
    ax.set(xscale="log", xlim=(x[-1] * 1.1, x[0] * 0.9) if is_last else (x[0] * 0.9, x[-1] * 1.1))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set_xlabel(f"{unit} {'before the end' if is_last else 'after the start'}")
    ax.set_ylabel(caption(result, "end_speed", "greatest speed"))


def _spectrum(ax: Axes, canvas: Canvas, styles: Styles) -> None:
    result = canvas.result
    spectra, frequency = result.values("spectrum", "frequency"), result.frequency
    limit = np.where(result.flagged(Status.STOP_BAND), result.values("frequency_limit"), np.nan)
    low = np.where(result.flagged(Status.HIGH_PASS), result.values("lowest_frequency"), np.nan)
    noise = result.values("noise_frequency")
    marks = (
        ("v", "filter's limit", limit),
        ("v", "filter's limit", low),
        ("o", "noise floor", noise),
    )
    for record, style in styles.items():
        ax.plot(frequency, spectra[record], **style)
        for marker, name, at in marks:
            if np.isfinite(at[record]):
                level = np.interp(at[record], frequency, spectra[record])
                ax.plot(at[record], level, marker, c=VERMILION, ms=4, zorder=3, label=name)
    if np.isnan(spectra).all():
        blank(ax, "too short")
    else:
        ax.set_yscale("log")
    canvas.along_frequency(ax, top=True, bottom=True)
    ax.set_ylabel(caption(result, "spectrum", "density"))


def _timing(ax: Axes, result: Result, styles: Styles) -> None:
    timing, weeks = result.values("timing", "week"), result.coordinate("week")
    ax.set_ylabel("the tide is late by (min)")
    if np.isnan(timing).all():
        ax.set(xticks=[], yticks=[])
        return blank(ax, "clock not tested")
    if weeks.dtype.kind == "M":
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        weeks = np.arange(weeks.size) + 1
        ax.set_xlabel("week")
    ax.axhline(0, color=GREY, lw=0.8)
    doubtful = result.flagged(Status.DOUBTFUL_CLOCK)
    for record, style in styles.items():
        faint = doubtful.any() and not doubtful[record]
        ax.plot(weeks, timing[record], **style, alpha=0.35 if faint else 1)
        if doubtful[record]:
            ax.plot(weeks, timing[record], ".", c=VERMILION, ms=3, label="doubtful clock")
    return None
