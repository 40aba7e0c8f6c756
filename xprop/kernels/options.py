"""The options of a multitaper analysis, as they travel inward once checked."""

from dataclasses import dataclass
from typing import Literal

from xprop.kernels import Bins
from xprop.kernels.multitaper.eigencoefficients import Detrend
from xprop.kernels.multitaper.tapers import Taper
from xprop.kernels.preprocess.gaps import Missing
from xprop.nulls.propriety import Null

Engine = Literal["auto", "numpy", "numba"]


@dataclass(frozen=True)
class Plan:
    """Everything that a kernel needs besides the data."""

    K: int
    bins: Bins
    taper: Taper = "sine"
    detrend: Detrend = "mean"
    missing: Missing = "auto"
    robust: bool = False
    lines: tuple[float, ...] = ()  # tidal lines in cycles per sample, unaliased
    line_names: tuple[str, ...] = ()  # "+K2" is reported with the line before it
    detect_lines: bool = False  # the lines are the sought constituents: remove those present
    alpha: tuple[float, ...] = (0.05,)
    null: Null = "exact"
    vectors: bool = False
    engine: Engine = "auto"
    n_fft: int | None = None  # the frequencies are multiples of 1 / n_fft; None for 1 / N
