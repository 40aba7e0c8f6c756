"""Figures of the tests along frequency."""

from dataclasses import replace
from math import ceil

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MaxNLocator

from xprop.analysis.canonical.significant_bands import critical_coherency, shapes, significant_bands
from xprop.kernels import FloatArray
from xprop.kernels.canonical.multiple_testing import q_values
from xprop.nulls.propriety import exact
from xprop.report import formatting
from xprop.report.figures.canvas import (
    BLUE,
    GREY,
    INK,
    MOST_ROWS,
    SAND,
    VERMILION,
    Canvas,
    Style,
    blank,
    rows_height,
    text,
)
from xprop.report.figures.frequency_axis import across
from xprop.report.result import Result

MOST_SETS = 8
_LEGIBLE = 60  # bandwidths across a panel


def frequency_test(canvas: Canvas) -> None:
    """One record in full, a row for each set of a scan, or else a map."""
    result = canvas.result
    sets = result.ds.sizes.get("channel_set")
    if result.size == 1:
        _one_record(canvas)
    elif result.size == sets and sets <= min(MOST_SETS, len(canvas.axes) or MOST_SETS):
        _scan(canvas)
    else:
        significance_map(canvas, evidence(result))


def _one_record(canvas: Canvas) -> None:
    result = canvas.result
    coherency = result.values("canonical_coherency", "frequency", "mode")[0].T
    spread = np.isfinite(result.values("coherence_spread", "frequency")).any()
    heights = [2.2, 1.4, 1] if spread else [2.2, 1.4]
    top, *others = canvas.frequency_panels(heights[:1] if len(canvas.axes) == 1 else heights)
    _statistic(canvas, top)
    if not others:
        return
    middle, *bottom = others
    modes = result.coordinate("mode")
    drawn = np.flatnonzero(np.isfinite(coherency).any(1))
    crowded = _is_crowded(result)
    if crowded and modes[0] == 1:
        canvas.line(middle, coherency[0], color="0.8", rasterized=coherency[0].size > 5000)
    for i, shade in zip(drawn, np.linspace(1, 0.4, drawn.size), strict=True):
        name = f"mode {modes[i]}" if i in drawn[[0, -1]] and drawn.size > 1 else None
        curve = _running_mean(middle, result, coherency[i]) if crowded else coherency[i]
        canvas.line(middle, curve, color=mpl.colormaps["Blues"](shade), lw=1, label=name)
    if modes[0] == 1:
        _critical(middle, result, critical_coherency(result))
    middle.set(ylim=(0, 1.03), ylabel="canonical\ncoherency ℓ²")
    for ax in bottom:
        _spread(canvas, ax)
        ax.set_ylabel("coherence\nspread")


def _scan(canvas: Canvas) -> None:
    result = canvas.result
    spread = np.isfinite(result.values("coherence_spread", "frequency")).any()
    panels = canvas.frequency_panels([1.15] * result.size, 1 + int(spread))
    channel = result.ds.attrs["channel_dim"]
    units = formatting.shown_units(result, channel) if channel in result.ds.coords else ""
    for record, name in enumerate(result.coordinate("channel_set")):
        one = replace(canvas, result=result.pick(record))
        _statistic(one, panels[record])
        panels[record].set_ylabel(
            f"{text(f'{formatting.label(name)} {units}', 18)}\nM", size="small"
        )
        for ax in panels[result.size + record :: result.size]:
            _spread(one, ax)
            ax.set_ylabel("coherence\nspread", size="small")


def _statistic(canvas: Canvas, ax: Axes) -> None:
    result = canvas.result
    M, critical = result.values("M", "frequency")[0], result.values("critical_value", "alpha")[0]
    known = np.concatenate([M, 1.3 * critical])
    highest = known[np.isfinite(known)].max(initial=1)
    ceiling = highest * (1.2 if np.isinf(M).any() else 1.03)
    _trace(canvas, ax, np.minimum(M, ceiling))
    if np.isinf(M).any():
        infinite = result.frequency[np.isinf(M)]
        marks: Style = {"color": INK, "ms": 4, "markevery": 0.02 if infinite.size > 30 else 1}
        ax.plot(infinite, np.full(infinite.size, ceiling), "^", label="M = ∞", **marks)
        ticks = [x for x in MaxNLocator(4).tick_values(0, highest) if x <= highest]
        ax.set_yticks([*ticks, ceiling], [*(f"{x:g}" for x in ticks), "∞"])
    _critical(ax, result, critical)

    found = significant_bands(result, result.levels[0])
    half = result.steps[0] / 2
    low, high = found["frequency_low"] - half, found["frequency_high"] + half
    # The outline keeps a band in view that is narrower than a pixel, and a peak inside a band
    # comes out darker.
    style: Style = {"color": SAND, "lw": 0.6, "zorder": 0, "transform": ax.get_xaxis_transform()}
    rule = f"{result.criterion[0].replace('b', 'band, p')} < {result.levels[0]:g}"
    ax.broken_barh(list(zip(low, high - low, strict=True)), (0, 1), label=rule, alpha=0.65, **style)
    if result.criterion == "band" and len(found):
        mean = np.minimum(found["mean_M"], ceiling)
        ax.hlines(mean, low, high, color=BLUE, lw=2.5, zorder=3, label="mean of M in the band")
    for _, shape in shapes(result):
        ax.axhline(exact(*shape).mean(), color=BLUE, lw=0.8, label="mean of M by chance")
    if np.isnan(M).all():
        blank(ax, "not tested")
    elif np.isnan(M).any():
        canvas.fill(
            ax, 0, np.where(np.isnan(M), 2 * ceiling, np.nan), color=GREY, label="not tested"
        )
    ax.set(ylim=(0, 1.13 * ceiling), ylabel="test statistic M")


def _critical(ax: Axes, result: Result, values: FloatArray) -> None:
    for i, (alpha, value) in enumerate(zip(result.levels, values, strict=True)):
        dashes = ("-", "-.", ":")[i % 3]
        ax.axhline(value, c=VERMILION, lw=1, ls=dashes, label=f"critical value, α = {alpha:g}")


def _trace(canvas: Canvas, ax: Axes, values: FloatArray) -> None:
    """A curve. Where it has more detail than the eye can follow, its local mean goes over it."""
    if not _is_crowded(canvas.result) or np.isnan(values).all():
        canvas.line(ax, values, color=INK)
        return
    canvas.line(ax, values, color="0.65", rasterized=values.size > 5000)
    mean = _running_mean(ax, canvas.result, values)
    canvas.line(ax, mean, color=INK, lw=0.8, label="running mean")


def _is_crowded(result: Result) -> bool:
    return bool(result.frequency.size * result.steps[0] >= _LEGIBLE * result.values("bandwidth")[0])


def _running_mean(ax: Axes, result: Result, values: FloatArray) -> FloatArray:
    """The mean over a fixed share of the panel's width."""
    known, place = ~np.isnan(values), across(ax, result.frequency)
    start, stop = (np.searchsorted(place, place + side / (6 * _LEGIBLE)) for side in (-1, 1))
    total, count = (np.cumsum(np.append(0, x)) for x in (np.nan_to_num(values), known))
    return (total[stop] - total[start]) / np.where(known, count[stop] - count[start], np.nan)


def _spread(canvas: Canvas, ax: Axes) -> None:
    spread = canvas.result.values("coherence_spread", "frequency")[0]
    _trace(canvas, ax, spread)
    ax.set_ylim(0, 1)
    if np.isnan(spread).all():
        blank(ax, "no spread")


def evidence(result: Result) -> FloatArray:
    """At each ``[record, frequency]``, the p-value of its band, or else the criterion itself."""
    if result.criterion != "band":
        return result.values(result.criterion, "frequency")
    values = np.ones(result.has_value.shape)
    found = significant_bands(result, result.levels[0])
    starts = np.searchsorted(result.frequency, found["frequency_low"])
    stops = np.searchsorted(result.frequency, found["frequency_high"], "right")
    for i in np.argsort(starts - stops):  # a peak goes over the wide band that holds it
        values[found.index[i], starts[i] : stops[i]] = found["p_value"].iat[i]
    return np.where(result.has_value, values, np.nan)


def significance_map(canvas: Canvas, values: FloatArray) -> None:
    """The `evidence` of many records."""
    result = canvas.result
    (ax,) = canvas.frequency_panels([rows_height(result.size)])
    edges = result.levels[0] * np.array([0, 1e-3, 1e-2, 0.1, 1])
    colours = ListedColormap([*mpl.colormaps["YlOrBr"]([0.99, 0.8, 0.6, 0.35]), "white"])
    norm = BoundaryNorm([*edges, 1], colours.N, clip=True)
    mesh = canvas.map(ax, values, np.fmin, cmap=colours, norm=norm)
    if "p_value_overall" in result.ds and result.size <= MOST_ROWS:
        overall = q_values(result.values("p_value_overall"))[result.top_down]
        rows = np.flatnonzero(overall < result.levels[0])
        marks: Style = {"color": INK, "ms": 4, "clip_on": False, "scalex": False, "scaley": False}
        marks |= {"transform": ax.get_yaxis_transform(), "label": "significant overall"}
        ax.plot(np.ones(rows.size), rows, "<", **marks)
    name = result.criterion.replace("_", "-").replace("band", "band's p-value")
    if (merged := ceil(result.size / MOST_ROWS)) > 1:
        name = f"smallest {name} of each {merged:,} records"
    ax.figure.colorbar(mesh, ax=ax, label=name, format="%g", pad=0.02)
