"""The arguments that the analyses share, checked once and before any work."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import Any, Literal, Self, TypedDict, get_args

import numpy as np

from xprop.errors import InputError, check_choice, check_keywords, import_extra
from xprop.ingest.units import FrequencyUnits, frequency_units
from xprop.kernels import Bins
from xprop.kernels.multitaper.eigencoefficients import Detrend
from xprop.kernels.multitaper.tapers import Taper, coarse_length, half_bandwidth, supported
from xprop.kernels.options import Engine, Plan
from xprop.kernels.preprocess.gaps import Missing
from xprop.nulls.propriety import Null
from xprop.pipeline.apply import ChannelDim, Records, as_records
from xprop.pipeline.reading import read_currents
from xprop.pipeline.tides import Tides, is_auto, tidal_lines
from xprop.wording import advice, option

Alpha = float | Sequence[float]
Band = tuple[float, float] | None
FrequencyStep = float | Literal["auto"] | None
_CHOICES: dict[str, tuple[Any, ...]] = {
    "taper": get_args(Taper),
    "detrend": ("mean", "linear", None),
    "missing": get_args(Missing),
    "null": get_args(Null),
    "engine": get_args(Engine),
    **dict.fromkeys(("qc", "robust", "vectors"), (True, False)),
}


class ProprietyKeywords(TypedDict, total=False):
    """The keywords of `propriety_test`, for the functions that pass them on."""

    channel_dim: ChannelDim
    u: str | None
    v: str | None
    dt: Any
    qc: bool
    alpha: Alpha
    null: Null
    taper: Taper
    detrend: Detrend
    tides: Tides
    robust: bool
    missing: Missing
    band: Band
    frequency_step: FrequencyStep
    frequency_units: str
    vectors: bool
    engine: Engine


@dataclass(frozen=True)
class Options:
    """The arguments that the analyses share. An analysis leaves those that it lacks alone."""

    dim: str | None = None
    K: int | None = None
    _: KW_ONLY
    channel_dim: ChannelDim = None
    u: str | None = None
    v: str | None = None
    dt: Any = None
    qc: bool = True
    alpha: Alpha = 0.05
    null: Null = "exact"
    taper: Taper = "sine"
    detrend: Detrend = "mean"
    tides: Tides = None
    robust: bool = False
    missing: Missing = "auto"
    band: Band = None
    frequency_step: FrequencyStep = None
    frequency_units: str = "cpd"
    vectors: bool = False
    engine: Engine = "auto"

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            check_choice(name, getattr(self, name), choices)
        check_alpha(self.alpha)
        step = self.frequency_step
        number = isinstance(step, Real) and not isinstance(step, bool) and 0 < float(step) < np.inf
        if not (number or step is None or (isinstance(step, str) and step == "auto")):
            raise InputError(
                f"frequency_step must be None, 'auto' or a positive number, not {step!r}."
            )
        if self.engine == "numba":
            import_extra("numba", "fast")

    @classmethod
    def of_test(cls, dim: str | None, K: int | None, keywords: ProprietyKeywords) -> Self:
        """The options of a function that takes those of the test."""
        check_keywords(keywords, ProprietyKeywords.__annotations__)
        return cls(dim, K, **keywords)

    def read(self, data: Any) -> Records:
        """The currents in ``data``, as records."""
        series = read_currents(data, self.dim, u=self.u, v=self.v, dt=self.dt, qc=self.qc)
        return as_records(series, self.channel_dim)

    def units(self, records: Records) -> FrequencyUnits:
        """The units of frequency for these records."""
        return frequency_units(self.frequency_units, records.series.step, records.series.physical)

    def n_fft(self, records: Records, K: int) -> int | None:
        """How many steps of frequency fill the sampling frequency; None for Fourier's."""
        if self.frequency_step is None:
            return None
        if self.frequency_step == "auto":
            return min(coarse_length(records.n_times, K), records.n_times)
        units = self.units(records)
        steps = units.per_sample / self.frequency_step
        if not 3.5 <= steps <= max(2**20, 4 * records.n_times):
            raise InputError(
                f"{option(frequency_step=self.frequency_step)} does not suit a record that "
                f"resolves {units.per_sample / records.n_times:.3g} to {units.per_sample / 2:.3g} "
                f"{units.label}. Give a step in {units.label}, or use "
                f"{option(frequency_step='auto')}."
            )
        return round(steps)

    def plan(self, records: Records, K: int, bins: Bins) -> Plan:
        """What the kernels need, for those of the ``bins`` that lie in the band."""
        units = self.units(records)
        lines = tidal_lines(self.tides, records.series, units)
        return Plan(
            K,
            select_band(bins, self.band, records.n_times, units),
            taper=self.taper,
            detrend=self.detrend,
            missing=self.missing,
            robust=self.robust,
            lines=tuple(lines.values()),
            line_names=tuple(lines),
            detect_lines=is_auto(self.tides),
            alpha=check_alpha(self.alpha),
            null=self.null,
            vectors=self.vectors,
            engine=self.engine,
            n_fft=self.n_fft(records, K),
        )

    def resolved(self, plan: Plan) -> Self:
        """The options as a result records them: with the K and the lines that were used."""
        tides = "auto" if plan.detect_lines else " ".join(plan.line_names) or None
        return replace(self, K=plan.K or None, tides=tides)


def check_alpha(alpha: Alpha) -> tuple[float, ...]:
    """One or several different levels, each strictly between 0 and 1."""
    levels = np.atleast_1d(np.asarray(alpha, object))
    fit = levels.ndim == 1 and all(isinstance(x, Real) and 0 < float(x) < 1 for x in levels)
    if not fit or not 0 < len(set(levels)) == levels.size:
        raise InputError(
            "alpha must lie strictly between 0 and 1, or list different such levels, not "
            f"{alpha!r}. For a test at 5%, use {option(alpha=0.05)}."
        )
    return tuple(float(level) for level in levels)


def all_bins(n_times: int, n_fft: int | None, signed: bool = False) -> Bins:
    """The multiples of 1 / ``n_fft`` up to the Nyquist frequency, from 0 or from minus that."""
    n = n_fft or n_times
    steps = np.arange(n) - n // 2 if signed else np.arange(n // 2 + 1)
    return steps if n_fft is None else steps * (n_times / n_fft)


def fourier_bins(records: Records, K: int, taper: Taper, n_fft: int | None = None) -> Bins:
    """Those of `all_bins` that lie strictly inside (W, Nyquist − W)."""
    n = records.n_times
    bins = all_bins(n, n_fft)
    bins = bins[supported(bins, n, half_bandwidth(taper, n, K))]
    if bins.size == 0:
        coarse = n_fft is not None and n > 2 * K + 6
        raise InputError(
            f"The record is too short for K={K} tapers: it has {n} times, and about "
            f"{2 * K + 6} are needed for even one frequency. Use a longer record or a smaller K."
            + (advice("Or give a finer {}.", "frequency_step") if coarse else "")
        )
    return bins


def select_band(bins: Bins, band: Band, n_times: int, units: FrequencyUnits) -> Bins:
    """The ``bins`` whose frequencies lie in ``band``, ends included."""
    if band is None:
        return bins
    try:
        low, high = (float(end) for end in (() if isinstance(band, str) else band))
    except (TypeError, ValueError):
        raise InputError(
            f"band must be two numbers (low, high) in frequency_units, not {band!r}."
        ) from None
    # A frequency copied from a result must select itself, whatever its rounding.
    resolution = units.per_sample / n_times
    chosen = bins[(bins >= low / resolution - 1e-9) & (bins <= high / resolution + 1e-9)]
    if chosen.size == 0:
        raise InputError(
            f"The band {low:g} to {high:g} holds no frequency that can be analysed. Those "
            f"run from {bins[0] * resolution:.6g} to {bins[-1] * resolution:.6g} {units.label} in "
            f"steps of {resolution * np.diff(bins).min(initial=bins[-1]):.3g}. "
            f"Give {option('band')} in that range, or set {option('frequency_units')}."
        )
    return chosen
