"""An axis of frequency: its scale, the periods along its top, and the tides marked on it."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from xprop.kernels import FloatArray
from xprop.kernels.preprocess.constituents import MAIN_CONSTITUENTS
from xprop.report import formatting, reference_frequencies
from xprop.report.result import Result

_MARKED = ("M2", "K1", "S2", "O1", "M4")
_TIDE: dict[bool, dict[str, Any]] = {
    False: {"color": "0.4", "ls": ":", "lw": 0.8},
    True: {"color": "#AA3377", "ls": (0, (5, 1.5, 1, 1.5)), "lw": 0.8, "label": "(tide) removed"},
}
# Round periods in seconds, those that are most wanted as ticks first.
_PERIODS = np.concatenate(
    [
        3600 * np.array([24, 12, 6, 3, 240, 2400, 48, 4, 8, 120, 720, 1, 2, 18, 10, 16, 14, 5]),
        31557600 * np.array([10, 100, 2]),
        60 * np.array([10, 1, 30, 5, 2]),
        [10, 1, 0.1, 5, 2, 20, 0.5, 0.2],
    ]
)
ROUND = np.outer([1, 5, 2, 3, 4], 10.0 ** np.arange(-12, 13)).ravel()


def set_scale(ax: Axes, result: Result, log: bool) -> None:
    """Make the horizontal axis span the result's frequencies."""
    frequency, half = result.frequency, result.steps.min() / 2
    low, high = frequency[0] - half * (frequency[0] != 0), frequency[-1] + half
    if log:
        known = frequency[result.has_value.any(0)] if result.has_value.any() else frequency
        least = np.abs(known[known != 0]).min(initial=abs(high))
        if frequency[0] < 0:
            ax.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(least)), linscale=0.5)
        else:
            ax.set_xscale("log")
            low = max(least - half, least * 0.9)
        ax.xaxis.set_major_locator(_RoundLocator(ax))
        ax.xaxis.set_major_formatter(lambda x, _: f"{x:g}".replace("-", "−"))
    ax.set_xlim(low, high)


class _Locator(ticker.Locator):
    """Ticks at as many of the candidates as the view has room for, the earlier ones first."""

    def __init__(self, ax: Axes, candidates: FloatArray, inches: float) -> None:
        self._ax, self._inches = ax, inches
        self._candidates = np.column_stack([candidates, -candidates]).ravel()

    def __call__(self) -> Any:
        return self._candidates[spaced(self._ax, self._candidates, self._inches)]


class _RoundLocator(_Locator):
    """Round numbers on a logarithmic axis, or evenly spaced ones in a view of under a decade."""

    def __init__(self, ax: Axes) -> None:
        candidates = ROUND[: 3 * ROUND.size // 5]  # 1, 5 and 2 times each power of ten
        linear = getattr(ax.xaxis.get_transform(), "linthresh", 0)
        super().__init__(ax, candidates[candidates >= linear], 0.5)

    def __call__(self) -> Any:
        low, high = self._ax.get_xlim()
        if low > 0 and high < 10 * low:
            return ticker.MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
        return np.sort(super().__call__())


def mark_periods(ax: Axes, result: Result, shown: bool) -> None:
    """Put the periods along the top."""
    unit = reference_frequencies.unit_in_hertz(result)
    # As minor ticks of the frequency axis itself, the periods stay right under any zoom.
    ax.xaxis.remove_overlapping_locs = False
    periods = ROUND if unit is None else _PERIODS * unit
    ax.xaxis.set_minor_locator(_Locator(ax, 1 / periods, 0.48))
    ax.xaxis.set_minor_formatter(lambda x, _: formatting.period(x, result))
    ax.tick_params("x", which="minor", bottom=False, labelbottom=False, top=shown, labeltop=shown)
    ax.tick_params("x", which="minor", length=3.5, labelsize="small")
    if shown:
        where: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
        ax.annotate("period", (0, 1), (-12, 7), ha="right", va="bottom", size="small", **where)


def mark_tides(ax: Axes, result: Result, named: bool) -> None:
    """Draw the main tidal lines. One that was removed has its own style, and a name in brackets."""
    tides = reference_frequencies.tides(result)
    lines = {name: (tides[name], False) for name in _MARKED if tides}
    names, fitted, removed = reference_frequencies.fitted_tides(result)
    for name, line, gone in zip(names, fitted, removed.max(0), strict=True):
        if gone and (name in MAIN_CONSTITUENTS or names.size < 10):
            lines[name] = line, True
    both = [(name, sign * x, gone) for name, (x, gone) in lines.items() for sign in (1, -1)]
    for i in spaced(ax, np.array([x for _, x, _ in both]), 0.3):
        name, x, gone = both[i]
        ax.axvline(x, **_TIDE[gone])
        # The panel's letter has the corner.
        if named and across(ax, np.array([x]))[0] * _inches(ax) > 0.4:
            ax.annotate(
                f"({name[:5]})" if gone else name,
                (x, 1),
                (0, -3),
                xycoords=ax.get_xaxis_transform(),
                textcoords="offset points",
                ha="center",
                va="top",
                size=7,
                color=_TIDE[gone]["color"] if gone else "black",
                bbox={"facecolor": "white", "linewidth": 0, "pad": 1},
            )


def across(ax: Axes, frequency: FloatArray) -> FloatArray:
    """Where frequencies fall across the panel, from 0 to 1."""
    scale = ax.xaxis.get_transform()
    low, high = scale.transform(np.array(ax.get_xlim()))
    return (scale.transform(frequency) - low) / (high - low)


def spaced(ax: Axes, frequency: FloatArray, inches: float) -> list[int]:
    """Those in view that keep this distance from every earlier one that is kept."""
    kept: dict[int, float] = {}
    gap = inches / _inches(ax)
    for i, x in enumerate(across(ax, frequency)):
        if gap / 5 < x < 1 - gap / 5 and all(abs(x - other) > gap for other in kept.values()):
            kept[i] = x
    return list(kept)


def _inches(ax: Axes) -> float:
    return ax.bbox.width / ax.figure.dpi
