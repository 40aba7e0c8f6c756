"""What the analyses of ellipses share: from a block of records to sums in bands, and q-values."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from xprop.kernels import BoolArray, ComplexArray, FloatArray, IntArray
from xprop.kernels.band_pass import squared
from xprop.kernels.canonical.multiple_testing import q_values
from xprop.kernels.ellipses import Sums, band_sums
from xprop.kernels.options import Plan
from xprop.kernels.preprocess.chain import detide
from xprop.kernels.preprocess.gaps import Group, group_records, sampling_times, span
from xprop.kernels.preprocess.harmonic_fit import alias
from xprop.kernels.status import Status
from xprop.pipeline.apply import Arrays, Output
from xprop.pipeline.groups import note_failure, usable_groups
from xprop.pipeline.tides import write_tides

_LEAST_SAMPLES = 16
_ROUNDING = 1e-24  # of the mean square: all that is left of a pure trend or tide
_LEAST_WIDTH = 0.75  # of a band, in Fourier frequencies of what is left of the record


class Filtered(NamedTuple):
    """The bands of records that have the same gaps. The sums of one that is not held are NaN."""

    records: IntArray
    own: Sums  # [record, band, block], in blocks with equal numbers of observations
    given: Sums  # the same, between the bounds that were given
    held: BoolArray  # [record, band]: whether the record is long and fine enough for the band
    measures: dict[str, FloatArray]  # [record, band], by the name of their variable
    flow: ComplexArray  # [record, observation], with its mean and tides


def filter_bands(
    z: ComplexArray,
    edges: FloatArray,
    plan: Plan,
    out: Arrays,
    bounds: IntArray | None = None,
    spectrum: bool = False,
) -> Iterator[Filtered]:
    """Divide ``z[record, 1, time]`` among ``edges[record, band, 2]``, in cycles a sample.

    The tides that were removed and the records' status are written to ``out``. The ``bounds`` of
    blocks of time are in samples, and never decrease. The bands of a ``spectrum`` are narrow.
    """
    tidal = alias(np.array(plan.lines))
    least = _LEAST_SAMPLES + (0 if plan.detect_lines else 2 * len(plan.lines))

    def observed_in(group: Group) -> BoolArray:
        return group.used & np.isfinite(z[group.records[0], 0])

    groups = group_records(z, plan.missing)
    for group in usable_groups(groups, out, lambda x: observed_in(x).sum() >= least, z):
        records, values, observed = group.records, group.take(z), observed_in(group)
        detided = detide(values, group.used, plan)
        write_tides(out, group, detided)
        residual, removed = detided.unfiltered, detided.removed
        low, high = edges[records, :, 0], edges[records, :, 1]
        lines = (removed[:, None] & (low[..., None] <= tidal) & (high[..., None] > tidal)).sum(-1)

        # A depth that was sampled more slowly than the grid is filtered on a grid of its own.
        grid, stride = sampling_times(observed, span(observed))
        times, marks = grid[observed[grid]], np.searchsorted(grid, [] if bounds is None else bounds)
        own, given, measures = band_sums(
            residual[:, 0].take(grid, -1),
            observed[grid],
            edges[records] * stride,
            1.0 * lines,
            marks,
            values[:, 0].take(grid, -1) if spectrum else None,
        )
        flow, left = (x[:, 0].take(times, -1) for x in (values, residual))
        total = squared(left).sum(-1)
        empty = total <= _ROUNDING * squared(flow).sum(-1)
        measures["variance_share"] = share = own.power.sum(-1) / total[:, None]
        resolved = (low * group.stride < 0.5) & ((high - low) * np.ptp(times) > _LEAST_WIDTH)
        held = (share > 0) & ~empty[:, None] & resolved
        for sums in (*own[:2], *given[:2]):
            sums[~held] = np.nan
        yield Filtered(records, own, given, held, measures, flow)
        note_failure(out, records[empty], Status.SINGULAR)


def q_values_of(p_value: xr.Variable, channel_dim: str | None) -> xr.Variable:
    """The q-values over each mooring's depths and bands."""
    dims = [channel_dim, "band"] if channel_dim else ["band"]
    q_value = xr.apply_ufunc(
        partial(_joint_q_values, n_axes=len(dims)),
        p_value if p_value.chunks is None else p_value.chunk(dict.fromkeys(dims, -1)),
        input_core_dims=[dims],
        output_core_dims=[dims],
        dask="parallelized",
        output_dtypes=[float],
    )
    q_value.attrs = Output("p-value adjusted for the false discovery rate").attributes()
    return q_value.transpose(*p_value.dims)


def _joint_q_values(p_value: FloatArray, n_axes: int) -> FloatArray:
    return q_values(p_value.reshape(*p_value.shape[:-n_axes], -1)).reshape(p_value.shape)
