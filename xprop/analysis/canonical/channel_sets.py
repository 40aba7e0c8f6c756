"""The propriety test of one or more sets of channels, as `propriety_test` and `scan` run it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xprop.analysis.canonical import frequency_test
from xprop.analysis.canonical.vertical_structure import vector_outputs
from xprop.analysis.records.mode_patterns import to_depths
from xprop.kernels import ComplexArray, IntArray
from xprop.kernels.options import Plan
from xprop.kernels.preprocess.chain import preprocess
from xprop.kernels.preprocess.gaps import Group, group_records
from xprop.kernels.status import Status
from xprop.nulls.propriety import null_distribution
from xprop.pipeline import metadata
from xprop.pipeline.apply import Arrays, Records, map_records
from xprop.pipeline.groups import (
    supports,
    usable_groups,
)
from xprop.pipeline.limits import check_size, choose_tapers, refuse_misfit
from xprop.pipeline.options import Options, fourier_bins
from xprop.pipeline.outcome import Outcome
from xprop.pipeline.tides import tide_axes, tide_outputs, write_tides


def plan_test(records: Records, options: Options, p: int | None = None) -> Plan:
    """Check the options against the records, for sets of up to ``p`` channels: by default, all."""
    K = choose_tapers(options.K, records, p)
    null_distribution(p or records.p, K, options.null)
    bins = fourier_bins(records, K, options.taper, options.n_fft(records, K))
    plan = options.plan(records, K, bins)
    check_size(K, 2 * records.p, plan.bins.size)
    return plan


def run_test(
    analysis: Callable[..., Any],
    records: Records,
    options: Options,
    sets: Sequence[IntArray] | None = None,
    set_axis: xr.Variable | None = None,
    own: Mapping[str, Any] | None = None,
) -> Outcome:
    """Test each of the ``sets`` of channels in every record, or all together, and label it."""
    plan = plan_test(records, options, max(map(len, sets)) if sets else None)
    units = options.units(records)
    sets = sets or [np.arange(records.p)]
    axes = {
        "channel_set": set_axis,
        "frequency": metadata.frequency_axis(plan.bins, records.n_times, units, plan.n_fft),
        "mode": metadata.counting_axis("mode", max(map(len, sets)), "canonical mode"),
        "alpha": metadata.alpha_axis(options.alpha),
        **tide_axes(plan, units),
    }
    speed_units = str(records.series.values.attrs.get("units") or "1")
    outputs = frequency_test.outputs(plan, units) | tide_outputs(plan, speed_units)
    if plan.vectors:
        outputs |= vector_outputs(speed_units)
    outputs = {name: replace(x, dims=("channel_set", *x.dims)) for name, x in outputs.items()}
    kernel = partial(_test_block, plan=plan, sets=sets, per_sample=units.per_sample)
    draft = map_records(kernel, [records], outputs, axes, cost=plan.K)
    status = draft.variables["status"]
    lone = status.chunks is None and status.size == 1 and plan.missing == "auto"
    if lone and status.values.item() & Status.TOO_SHORT:
        refuse_misfit(plan.K, records, sets[0].size if set_axis is not None else None)
    result, notes = metadata.finalise_result(
        draft,
        [records],
        analysis,
        options.resolved(plan),
        metadata.CHANDNA_WALDEN,
        own=own,
        units=units,
    )
    for name in ("pattern_a", "pattern_b") if plan.vectors else ():
        result[name] = to_depths(result[name], records, conjugate=name == "pattern_b")
    return Outcome(result, notes)


def _test_block(
    z: ComplexArray, *, plan: Plan, sets: Sequence[IntArray], per_sample: float, out: Arrays
) -> None:
    """Test ``z[record, channel, time]``. Sets that use the same times share one transform."""
    sharing: dict[bytes, list[tuple[Arrays, Group]]] = {}
    for position, channels in enumerate(sets):
        own = {name: array[:, position] for name, array in out.items()}
        groups = group_records(z[:, _as_slice(channels)], plan.missing)
        among_all = (replace(group, channels=channels[group.channels]) for group in groups)
        for group in usable_groups(among_all, own, supports(plan, plan.bins), z):
            key = group.records.tobytes() + np.packbits(group.used).tobytes()
            sharing.setdefault(key, []).append((own, group))

    for members in sharing.values():
        everyone = np.unique(np.concatenate([group.channels for _, group in members]))
        shared = replace(members[0][1], channels=everyone)
        series = preprocess(shared.take(z), shared.used, plan)
        comparisons = []
        for own, group in members:
            part = _as_slice(np.searchsorted(everyone, group.channels))
            write_tides(own, group, series, part)
            comparisons.append(frequency_test.Comparison(own, group, part, part))
        frequency_test.write_test_statistics(comparisons, series, plan, per_sample)


def _as_slice(index: IntArray) -> slice | IntArray:
    """A slice if ``index`` is consecutive, which spares a copy."""
    consecutive = (np.diff(index) == 1).all()
    return slice(index[0], index[-1] + 1) if consecutive else index
