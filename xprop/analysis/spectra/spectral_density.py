"""What the two estimates of spectral density share: their units, and their pass over a block."""

from collections.abc import Iterator

import numpy as np

from xprop.ingest.units import FrequencyUnits, squared_units
from xprop.kernels import Bins, BoolArray, ComplexArray
from xprop.kernels.multitaper.density import DensityEstimator
from xprop.kernels.multitaper.tapers import half_bandwidth
from xprop.kernels.options import Plan
from xprop.kernels.preprocess.chain import Pair
from xprop.kernels.preprocess.gaps import Group, group_records
from xprop.kernels.status import Status
from xprop.pipeline.apply import Arrays, Output, Records
from xprop.pipeline.groups import (
    USAGE,
    supports,
    usable_groups,
)
from xprop.pipeline.tides import tide_outputs, write_removed


def density_units(records: Records, units: FrequencyUnits) -> str:
    """Velocity squared per unit of frequency. Velocities without units count as pure numbers."""
    speed = records.series.values.attrs.get("units") or "1"
    squared = squared_units(speed)
    return " ".join(part for part in (squared, units.period_label) if part != "1") or "1"


def record_outputs(plan: Plan, units: FrequencyUnits) -> dict[str, Output]:
    """The variables that `estimators` writes."""
    bandwidth = Output("resolution bandwidth, 2W", units=units.label)
    return {"bandwidth": bandwidth, **USAGE, **tide_outputs(plan)}


def estimators(
    z: ComplexArray, plan: Plan, per_sample: float, out: Arrays
) -> Iterator[tuple[Group, DensityEstimator]]:
    """Each usable group of ``z[record, channel, time]``, ready to be transformed."""
    suffices = supports(plan, np.arange(z.shape[-1] // 2))
    for group in usable_groups(group_records(z, plan.missing), out, suffices, z):
        half_width = half_bandwidth(plan.taper, group.n_samples, plan.K)
        out["bandwidth"][group.records] = 2 * half_width * per_sample
        estimator = DensityEstimator(group.take(z), group.used, plan)
        write_removed(out, group.records, estimator.removed, group.used, plan)
        yield group, estimator


def scaled_pair(
    group: Group,
    estimator: DensityEstimator,
    bins: Bins,
    per_sample: float,
    out: Arrays | None,
    classes: int = 1,
) -> Pair:
    """J(f) and conj J(−f) at ``bins`` ≥ 0, scaled to give densities in the result's units.

    Leakage at these frequencies is flagged in ``out``, if that is given.
    """
    pair = estimator.coefficients(bins, classes)
    if out is not None:
        out["status"][group.records[estimator.is_leaky(pair, bins)]] |= Status.LEAKAGE.value
    # A record that was sampled more slowly than the grid has its own Nyquist frequency.
    scale = np.where(2 * group.stride * bins > group.used.size + 1e-6, np.nan, per_sample**-0.5)
    for side in pair:
        side *= scale
    return pair


def note_storms(
    out: Arrays, group: Group, estimator: DensityEstimator, known: BoolArray | bool = False
) -> None:
    """After `scaled_pair`, flag the records whose variance is found or ``known`` to change."""
    # What a pure tone or a very steep spectrum leaves unpredicted is no sign of storms.
    leaky = out["status"][group.records] & Status.LEAKAGE.value > 0
    stormy = (estimator.is_nonstationary() | known) & ~leaky
    out["status"][group.records[stormy]] |= Status.INTERMITTENT.value
