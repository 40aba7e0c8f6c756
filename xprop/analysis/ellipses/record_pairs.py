"""Two records made ready to compare: the same axes, depths and bands, on one clock."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xprop.analysis.ellipses.frequency_bands import Bands, Edges, band_edges, find_latitude
from xprop.errors import InputError
from xprop.ingest import coordinates
from xprop.ingest.directions import REFERENCE, describe_north
from xprop.ingest.time import align
from xprop.ingest.units import units_of
from xprop.kernels import BoolArray, FloatArray
from xprop.pipeline.apply import Records
from xprop.pipeline.options import Options
from xprop.wording import counted, either, listed, option

NAMES = {"data": "the first record", "other": "the other record"}  # by the argument that gives it
_METRES = {"meter", "meters", "metre", "metres"}
_SAME_LABEL = 1e-6  # a relative difference that float32 explains
_SAME_LENGTH = 0.9  # records this alike in length miss much the same slow motions
_LEAST_STEPS = 8  # for the octave below the Nyquist frequency to hold two cycles
_NYQUIST = 0.5 + 1e-6


@contextmanager
def concerning(name: str) -> Iterator[None]:
    """Say which record an error inside is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In {NAMES[name]}: {error}") from None


def check_alike(first: Records, second: Records) -> list[str]:
    """Refuse records whose angles or times mean different things, and tell of lesser doubts."""
    a, b = first.series.values.attrs, second.series.values.attrs
    east = a.get(REFERENCE, "east")
    if east != (other := b.get(REFERENCE, "east")):
        way = (
            f"Turn the magnetic one to true north with {option('declination')}."
            if {east, other} == {"east", "magnetic east"}
            else "Rotate both to east and north first."
        )
        raise InputError(
            f"Both records must have the same north, but bearings are from {describe_north(a)} in "
            f"the first and from {describe_north(b)} in the other. {way} If their axes do agree, "
            f"give both u variables the attribute {REFERENCE}='east'."
        )
    if first.series.physical != second.series.physical:
        raise InputError(
            f"The times of {NAMES['other' if first.series.physical else 'data']} have no unit, so "
            f"the two have no frequency in common. Give its step, as in {option(dt='1h')}."
        )
    doubts = []
    if east != "east":
        doubts.append(
            f"Each record's bearings are from {describe_north(a)}. If that is not the same "
            "direction in both, the bearings differ by as much."
        )
    if a.get("units") != b.get("units"):
        units = " and ".join(x.get("units", "no stated unit") for x in (a, b))
        doubts.append(f"The records' speeds are in {units}, so the variance ratio may be off.")
    return doubts


def match_depths(first: Records, second: Records) -> tuple[Records, Records, list[str]]:
    """The records at the depths that both have, under the first one's labels."""
    labels = [_labels(first), _labels(second)]
    single = first.p == second.p == 1
    if single and second.channel_dim:
        second = _with(second, second.series.values.squeeze(second.channel_dim, drop=True), None)
    # A label that was selected from the first cannot stand beside a dimension of its name.
    selected = {*second.series.values.dims} - {*first.series.values.dims}
    values = first.series.values.drop_vars(selected, errors="ignore")
    first = _with(first, values, first.channel_dim)
    if single:
        return first, second, []
    pair, (a, b) = [first, second], labels
    if a is None or b is None:
        if None in (first.channel_dim, second.channel_dim):
            return first, second, []  # one series against every depth
        if first.p != second.p:
            raise InputError(
                f"Depths are matched by label, but the records have {first.p} and {second.p}, and "
                "not both are labelled. Give both a coordinate of depth."
            )
        positions: Any = [np.arange(first.p)] * 2
        told = ["The depths are not labelled in both records, and were matched in order."]
    else:
        positions, told = _common_labels(a, b), []
        for name, x, kept in zip(NAMES.values(), (a, b), positions, strict=True):
            if (left := np.delete(x.values, kept)).size and min(first.p, second.p) > 1:
                told.append(
                    f"Left out {counted(left.size, 'depth')} that only {name} has: {_show(left)}."
                )

    dim = first.channel_dim or second.channel_dim
    for i, records in enumerate(pair):
        if own := records.channel_dim:
            values = records.series.values.isel({own: positions[i]})
            if i and first.channel_dim:
                along = [name for name, x in values.coords.items() if own in x.dims or name == dim]
                values = values.drop_vars(along).rename({} if own == dim else {own: dim})
            pair[i] = _with(records, values, dim)
    return pair[0], pair[1], told


def other_depth(first: Records, second: Records) -> dict[str, xr.Variable]:
    """A coordinate that keeps the second's label, where two unlike single depths are matched."""
    a, b = _labels(first), _labels(second)
    if b is None or max(first.p, second.p) > 1:
        return {}
    label = b.variable.to_base_variable()[0]
    same = a is not None and not (a.chunks or b.chunks) and a.item() == b.item()
    return (
        {}
        if same
        else {
            "depth_other": xr.Variable(
                (),
                label.data,
                {"long_name": "depth of the other record", "units": units_of(label) or "1"},
            )
        }
    )


def later_by(first: Records, second: Records) -> float:
    """How long after the first the second begins, in steps of the first.

    Records whose clocks cannot be compared are set apart, which can only cost the test power.
    """
    try:
        return align.lag(first.series, second.series)
    except InputError:
        return 2.0 * first.n_times


def common_edges(
    bands: Bands, first: Records, second: Records, options: Options, latitude: Any
) -> tuple[Edges, list[str]]:
    """The bands of a record that is as short as the shorter and as coarse as the coarser."""
    pair = dict(zip(NAMES, (first, second), strict=True))
    steps = np.array([x.series.step for x in pair.values()])
    spans = steps * [x.n_times for x in pair.values()]
    shorter, coarser = (list(NAMES.values())[i] for i in (spans.argmin(), steps.argmax()))
    if steps[spans.argmin()] < steps.max() and spans.min() < _LEAST_STEPS * steps.max():
        raise InputError(
            f"The records have no band in common: {shorter} lasts less than {_LEAST_STEPS} steps "
            f"of {coarser}. Use a longer record, or a finer one."
        )
    named = not (bands is None or isinstance(bands, str))
    asked = {}
    for name, records in pair.items() if named else ():
        with concerning(name):
            asked[name] = band_edges(bands, records, options.units(records), None)

    placed = first if find_latitude(latitude, first) is not None else second
    values = placed.series.values.isel({placed.series.dim: slice(round(spans.min() / steps.max()))})
    least = Records(replace(placed.series, values=values, step=steps.max()), None)
    units = options.units(least)
    edges = band_edges(bands, least, units, latitude)
    told = []
    for band, (low, high) in edges.items() if named else ():
        if not comparable(np.array([low, high]) / units.per_sample / steps.max(), spans, steps):
            raise InputError(
                f"The band {band!r} begins at {low:.3g} {units.label}, but {shorter} is too short "
                f"for a cycle of that, so the two would hold different motions. Begin it at "
                f"{units.per_sample * steps.max() / spans.min() * 1.005:.3g} or above, or cut the "
                "records to the same length."
            )
        if max(x[band][1] for x in asked.values()) > high * (1 + 1e-6):
            told.append(
                f"The band {band!r} ends at {high:.6g} {units.label}, the most that "
                f"{coarser} shows."
            )
    return edges, told


def comparable(edges: FloatArray, spans: FloatArray, steps: FloatArray) -> BoolArray:
    """Whether records with these two spans and steps hold the same part of ``edges[..., 2]``."""
    slow = (edges[..., 0] * spans.min() >= 1 - 1e-9) | (spans.min() >= _SAME_LENGTH * spans.max())
    return slow & ((edges[..., 1] * steps.max() <= _NYQUIST) | np.isclose(*steps))


def _with(records: Records, values: xr.DataArray, dim: str | None) -> Records:
    return Records(replace(records.series, values=values), dim)


def _labels(records: Records) -> xr.DataArray | None:
    """What names the depths, also one that was selected; None if nothing does."""
    values = records.series.values
    if dim := records.channel_dim:
        found = coordinates.depth_labels(values, dim)
        return found if found.name in values.coords else None
    single = (x for x in values.coords.values() if not x.dims)
    depth = next((x for x in single if coordinates.is_depth(x.name, x.variable)), None)
    return depth if depth is None else depth.reset_coords(drop=True).expand_dims("<depth>")


def _common_labels(a: xr.DataArray, b: xr.DataArray) -> tuple[np.ndarray, ...]:
    """Where the labels that both have stand in each."""
    x, y = a.values[:, None], b.values
    numbers = x.dtype.kind in "fiu" and y.dtype.kind in "fiu"
    same = np.isclose(x, y, _SAME_LABEL, 0) if numbers else x.astype(object) == y.astype(object)
    have = f"the first has {_described(a)}, and the other {_described(b)}"
    way = either(
        "Select one depth of each, or give both the same depths, as with .sel or .interp.",
        "Give both files the same depths, or one depth each.",
    )
    units = {
        "m" if x.lower() in _METRES else x.lower()
        for x in map(units_of, (a.variable, b.variable))
        if x
    }
    if len(units) > 1 or (numbers and _counts_up(a) != _counts_up(b)):
        raise InputError(
            f"Depths are matched by label, so both must measure them alike, but {have}. {way}"
        )
    if a.size == b.size and same.diagonal().all():
        return np.diag_indices(a.size)
    if not same.any() or max(same.sum(0).max(), same.sum(1).max()) > 1:
        fault = "some are repeated" if same.any() else "there is no depth in common"
        raise InputError(f"Depths are matched by label, but {fault}: {have}. {way}")
    return np.nonzero(same)


def _counts_up(labels: xr.DataArray) -> bool:
    """Whether a larger positive label lies higher in the water."""
    ruler = xr.DataArray([1.0, 2.0], name=labels.name, attrs=labels.attrs)
    return bool(coordinates.top_down(ruler)[0])


def _described(labels: xr.DataArray) -> str:
    upward = "(upward)" if _counts_up(labels) else ""
    words = labels.name, _show(labels.values), units_of(labels.variable), upward
    return " ".join(map(str, filter(None, words)))


def _show(labels: np.ndarray) -> str:
    return listed(f"{x:.6g}" if isinstance(x, float) else x for x in labels.tolist())
