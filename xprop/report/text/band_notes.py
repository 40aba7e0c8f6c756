"""What a reader of the table of bands would otherwise get wrong."""

import numpy as np
import pandas as pd

from xprop.analysis.canonical.frequency_test import RED_EDGE
from xprop.analysis.canonical.significant_bands import red_edge
from xprop.kernels import BoolArray
from xprop.nulls.band_mean import mean_sf
from xprop.report import reference_frequencies
from xprop.report.find_bands import holds
from xprop.report.formatting import frequency_unit, label, listed, number, span
from xprop.report.result import Result
from xprop.wording import advice, counted, option


def notes(result: Result, found: pd.DataFrame) -> list[str]:
    """The notes on these bands, the gravest first."""
    every = [_chance(result, found), _red_edge(result)]
    if len(found) and result.kind != "canonical_coherence":
        every += [note(result, found) for note in (noise_floor, _tides, _removed, _joint)]
    return [note for note in every if note]


def _chance(result: Result, found: pd.DataFrame) -> str:
    alpha = result.levels[0]
    if result.criterion == "p_value":
        return (
            f"By p-value, {100 * alpha:g}% of the frequencies reject by chance, in runs that look "
            f"like bands. The default, {option(criterion='band')}, allows for that."
        )
    if result.size == 1 and len(found) and not result.values("p_value_overall")[0] < alpha:
        return "The overall verdict does not back these bands: take them as leads only."
    width = found["frequency_high"] - found["frequency_low"]
    narrow = (width < result.values("bandwidth")[found.index] / 4).sum()
    if result.criterion == "q_value" and narrow:
        return (
            f"{counted(narrow, 'band is', 'bands are')} under a quarter of the bandwidth wide. The "
            "false discoveries that q-values let through look like that. The default, "
            f"{option(criterion='band')}, allows for them."
        )
    return ""


def _red_edge(result: Result) -> str:
    high = red_edge(result) & (result.values("q_value", "frequency") < result.levels[0])
    if not high.any():
        return ""
    return (
        f"M is high within {RED_EDGE:g} bandwidths of zero frequency, where a red spectrum raises "
        "false alarms, so the search for bands leaves those frequencies out."
    ) + advice("Use {} to test them.", robust=True)


def on_noise_floor(result: Result, found: pd.DataFrame) -> BoolArray:
    """Which of the bands lie mostly where the spectrum is flat."""
    if "noise_floor" not in result.ds:
        return np.zeros(len(found), bool)
    floor = result.values("noise_floor", "frequency")[found.index] == 1
    inside = _inside(result, found)
    return 2 * (floor & inside).sum(1) >= inside.sum(1)


def noise_floor(result: Result, found: pd.DataFrame) -> str:
    """A note on the bands that an instrument's noise may have made."""
    if not (mostly := on_noise_floor(result, found)).any():
        return ""
    return (
        f"The spectrum is on its flat floor in {_which(result, found, mostly)}. Instrument noise "
        "that is stronger along one axis is improper there, as with three beams of four or a "
        "coarse compass, so this may say nothing about the flow."
    )


def _tides(result: Result, found: pd.DataFrame) -> str:
    if "tides" in result.ds.attrs or found["near"].isin(["", "inertial"]).all():
        return ""
    text = "Some bands hold a tidal line, and a tidal ellipse is improper in itself."
    return text + advice("Use {} to test the flow beneath it.", tides="auto")


def _removed(result: Result, found: pd.DataFrame) -> str:
    names, lines, removed = reference_frequencies.fitted_tides(result)
    held = holds(result, found, lines) & removed[found.index]
    if not held.any():
        return ""
    return (
        f"Although {listed(names[held.any(0)])} {'was' if held.any(0).sum() == 1 else 'were'} "
        f"removed, the flow is improper there, in {_which(result, found, held.any(1))}. A fit "
        "removes only the steady part of a tide. What remains is usually its unsteady part, such "
        "as an internal tide that waxes and wanes. An instrument's clock that drifts does the same."
    )


def _joint(result: Result, found: pd.DataFrame) -> str:
    """Bands in which no channel, tested alone, is improper."""
    if "channel_coherency" not in result.ds:
        return ""
    own, K = result.variable("channel_coherency"), result.ds.attrs["K"]
    channels = [dim for dim in own.dims if dim not in (*result.batch, "frequency")]
    if not channels or own.sizes[channels[0]] < result.values("n_channels").max():
        return ""
    with np.errstate(divide="ignore"):
        M = -2 * K * np.log1p(-result.values(own, "frequency", channels[0]).clip(max=1))
    bandwidth, p = (result.values(name)[found.index] for name in ("bandwidth", "n_channels"))
    inside = _inside(result, found)
    best = [np.fmax.reduce(M[i, at].mean(0)) for i, at in zip(found.index, inside, strict=True)]
    width = inside.sum(1) * result.steps[found.index] / bandwidth
    joint = (p > 1) & (p * mean_sf(np.array(best), width, 1, 1, K) >= result.levels[0])
    if not joint.any():
        return ""
    noun = "channel" if channels[0] == "channel" else "depth"
    return (
        f"In {_which(result, found, joint)}, the flow is improper jointly, but at no single "
        f"{noun}. The anticlockwise motion at one {noun} keeps in step with the clockwise motion "
        f"at another, or a weak pattern is shared by many. No {noun}'s own ellipses show a "
        "preferred orientation there, so quote the pattern, not a direction."
    )


def _inside(result: Result, found: pd.DataFrame) -> BoolArray:
    """The tested ``[band, frequency]`` between each band's edges."""
    low, high = (found[[f"own_{edge}"]].to_numpy() for edge in ("low", "high"))
    return (low <= result.frequency) & (result.frequency <= high) & result.has_value[found.index]


def _which(result: Result, found: pd.DataFrame, meant: BoolArray) -> str:
    if result.size > 1:
        return f"{meant.sum():,} of the {counted(len(found), 'band')}"
    edges = found.loc[meant, ["frequency_low", "frequency_high"]].to_numpy()
    spans = [span(number(low, 3), number(high, 3)) for low, high in edges]
    unit = label(frequency_unit(result))
    return f"the {'bands' if len(spans) > 1 else 'band'} at {listed(spans)} {unit}"
