"""Figures of the estimates: rotary spectra, spectral matrices and coherence."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.ticker import NullLocator

from xprop.kernels import BoolArray, FloatArray
from xprop.nulls import goodman
from xprop.report.figures.canvas import (
    BLUE,
    INK,
    SUPERSCRIPT,
    VERMILION,
    Canvas,
    caption,
    shades,
    text,
)
from xprop.report.formatting import label, shown_units
from xprop.report.result import Result
from xprop.report.text.spectra import diagonal

_DOTS: dict[str, Any] = {"ls": "", "marker": ".", "ms": 2.5}  # angles wrap, so no line joins them


def rotary_spectra(canvas: Canvas) -> None:
    """Both senses with their limits, over the ellipse parameters; for a batch, maps."""
    result, senses = canvas.result, {"clockwise": VERMILION, "anticlockwise": BLUE}
    densities = [result.values(sense, "frequency") for sense in senses]
    coefficient = result.values("rotary_coefficient", "frequency")
    # An ellipse with no preferred orientation has a random one, which would hide the others.
    stability, testable = result.values("stability", "frequency"), _away_from_ends(result)
    stable = testable & (stability > goodman.null_isf(result.levels[0], result.ds.attrs["K"]))
    orientation = np.where(stable, result.values("orientation", "frequency"), np.nan)
    reference = text(result.ds.attrs.get("orientation_reference", "east"), 30)
    angle = f"orientation\n(° anticlockwise\nfrom {reference})"
    significant = f"significant, α = {result.levels[0]:g}"
    if result.size > 1:
        *panels, third, last = canvas.frequency_panels([1.5] * 4)
        for ax, sense, density in zip(panels, senses, densities, strict=True):
            name = caption(result, sense, f"{sense}\n").replace("\n ", "\n")
            _map(canvas, ax, density, name, norm=LogNorm(*_limits(np.array(densities))))
        name = "rotary coefficient\n(+1 anticlockwise)"
        _map(canvas, third, coefficient, name, cmap="RdBu", vmin=-1, vmax=1)
        return _orientation_map(canvas, last, orientation, testable & np.isfinite(stability), angle)

    top, *others = canvas.frequency_panels([2.8] if len(canvas.axes) == 1 else [2.8, 1, 1.3])
    for (sense, colour), density in zip(senses.items(), densities, strict=True):
        limits = (result.values(f"{sense}_{x}", "frequency", "alpha") for x in ("lower", "upper"))
        canvas.fill(top, *(x[0, :, 0] for x in limits), color=colour, alpha=0.2)
        canvas.line(top, density[0], color=colour, label=sense)
    top.fill_between([], [], color=INK, alpha=0.2, lw=0, label=_confidence(canvas))
    _density_axis(top, np.array(densities), caption(result, "clockwise", "spectral density"))
    if not others:
        return None
    middle, bottom = others
    middle.axhline(0, color=INK, lw=0.5)
    canvas.line(middle, coefficient[0], color=INK)
    middle.set(ylim=(-1.05, 1.05), ylabel="rotary\ncoefficient")
    canvas.line(bottom, orientation[0], color=INK, label=significant, **_DOTS)
    bottom.set(ylim=(0, 180), yticks=[0, 90, 180], ylabel=angle)
    return None


def _away_from_ends(result: Result) -> BoolArray:
    """The ``[record, frequency]`` at which the two senses are not the same coefficients."""
    K, bandwidth = result.ds.attrs["K"], result.values("bandwidth")[:, None]
    nyquist = bandwidth * result.values("n_samples")[:, None] / (2 * (K + 1))
    return np.minimum(result.frequency, nyquist - result.frequency) > bandwidth / 2


def _orientation_map(
    canvas: Canvas, ax: Axes, orientation: FloatArray, known: BoolArray, name: str
) -> None:
    """Angles in colours that close on themselves, and white where there is no direction."""
    # Hues of one lightness, so that no direction stands out, and none looks white or grey.
    turn = np.linspace(0, 2 * np.pi, 180)[:, None] - [0, 2 * np.pi / 3, 4 * np.pi / 3]
    colours = ListedColormap(0.5 + np.cos(turn) * [0.42, 0.25, 0.42]).with_extremes(under="white")
    values = np.where(known & np.isnan(orientation), -1, orientation)
    mesh = canvas.map(ax, values, cmap=colours, vmin=0, vmax=180)
    ax.figure.colorbar(mesh, ax=ax, label=name, pad=0.02, aspect=12, ticks=[0, 45, 90, 135, 180])
    name = f"no orientation at α = {canvas.result.levels[0]:g}"
    ax.fill_between([], [], facecolor="white", edgecolor=INK, lw=0.5, label=name)


def spectral_matrix(canvas: Canvas) -> None:
    """The diagonals of S and of |R|; for a batch, a map of the trace of S."""
    result = canvas.result
    (S, channels), (R, _) = diagonal(result, "S"), diagonal(result, "R")
    if result.size > 1:
        (ax,) = canvas.frequency_panels([3])
        trace = np.where(np.isnan(S).all(-1), np.nan, np.nansum(S, -1))
        norm = LogNorm(*_limits(trace))
        return _map(canvas, ax, trace, caption(result, "S", "trace of S"), norm=norm)
    panels, dim = canvas.frequency_panels([2.2, 2.2]), result.ds.attrs["channel_dim"]
    named = np.linspace(0, len(channels) - 1, 6).round() if len(channels) > 1 else ()
    for i, colour in enumerate(shades(len(channels))):
        name = f"{label(dim)} {label(channels[i])} {shown_units(result, dim)}" if i in named else ""
        canvas.line(panels[0], S[0, :, i], color=colour, label=text(name, 30))
        canvas.line(panels[1], R[0, :, i], color=colour)
    _density_axis(panels[0], S, caption(result, "S", "diagonal of S"))
    _density_axis(panels[1], S, caption(result, "R", "diagonal of |R|"))
    return None


def coherence(canvas: Canvas) -> None:
    """Coherence with its limits and threshold, over phase and gain; for a batch, a map."""
    result = canvas.result
    value = result.values("coherence", "frequency")
    if result.size > 1:
        (ax,) = canvas.frequency_panels([3])
        return _map(canvas, ax, value, "squared coherence", vmin=0, vmax=1)
    top, middle, bottom = canvas.frequency_panels([2.2, 1.2, 1.2])
    lower, upper, threshold = (
        result.values(name, "frequency", "alpha")[0, :, 0]
        for name in ("coherence_lower", "coherence_upper", "threshold")
    )
    canvas.fill(top, lower, upper, color=BLUE, alpha=0.2, label=_confidence(canvas))
    canvas.line(top, value[0], color=BLUE, lw=1)
    canvas.line(top, threshold, color=VERMILION, lw=1, label=f"threshold, α = {result.levels[0]:g}")
    top.set(ylim=(0, 1.1), ylabel="squared coherence")
    # Where the series are not coherent, phase and gain are noise.
    shown = np.where(value[0] > threshold, 1, np.nan)
    phase, gain = (shown * result.values(name, "frequency")[0] for name in ("phase", "gain"))
    canvas.line(middle, np.degrees(phase), color=BLUE, **_DOTS)
    middle.set(ylim=(-180, 180), yticks=[-180, 0, 180], ylabel="phase of other\n(° ahead of data)")
    canvas.line(bottom, gain, color=BLUE, lw=1)
    bottom.set(ylim=(0, 1.15 * np.nanmax([*gain, 0]) or 1), ylabel=caption(result, "gain", "gain"))
    return None


def _map(canvas: Canvas, ax: Axes, values: FloatArray, name: str, **style: Any) -> None:
    mesh = canvas.map(ax, values, **{"cmap": "viridis", **style})
    ax.figure.colorbar(mesh, ax=ax, label=name, pad=0.02, aspect=12)


def _limits(density: FloatArray) -> tuple[float, float]:
    """The range of a density, less what is only rounding error."""
    positive = density[density > 0]
    high = positive.max() if positive.size else 1
    return max(positive.min(initial=high / 10), high * 1e-12), high


def _density_axis(ax: Axes, density: FloatArray, name: str) -> None:
    low, high = _limits(density)
    ax.set_ylim(low / 2, high * 2 * (high / low) ** 0.1)
    ax.set(yscale="log", ylabel=name)
    # Matplotlib's own labels are mathtext, which takes longer to set than the rest of the panel.
    ax.yaxis.set_major_formatter(lambda x, _: f"10{f'{np.log10(x):.0f}'.translate(SUPERSCRIPT)}")
    ax.yaxis.set_minor_locator(NullLocator())


def _confidence(canvas: Canvas) -> str:
    return f"{100 * (1 - canvas.result.levels[0]):g}% confidence"
