"""Many channels reduced to their leading complex empirical orthogonal functions."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xprop.analysis.records import mode_patterns
from xprop.errors import InputError, check_count
from xprop.ingest import marks
from xprop.kernels import ComplexArray
from xprop.kernels.eofs import fill_gaps, principal_components
from xprop.kernels.preprocess.gaps import Group, group_records
from xprop.kernels.status import Status
from xprop.pipeline import metadata
from xprop.pipeline.apply import Arrays, ChannelDim, Output, Records, map_records
from xprop.pipeline.groups import (
    USAGE,
    usable_groups,
)
from xprop.pipeline.options import Options
from xprop.pipeline.outcome import Outcome
from xprop.pipeline.status import deliver
from xprop.wording import option, public

LONGEST_FILLED = 6  # samples. One channel of many is a small part of a mode.
_MODE = "<mode>"  # becomes "channel", which may also be the name of the input's dimension


@public
def leading_modes(
    data: xr.Dataset | xr.DataArray,
    n: int,
    dim: str | None = None,
    *,
    channel_dim: ChannelDim = None,
    u: str | None = None,
    v: str | None = None,
    dt: Any = None,
    qc: bool = True,
) -> xr.DataArray:
    """Reduce the currents to n complex EOFs, so that few tapers can test many depths.

    The reduction is complex-linear, so it keeps a proper series proper. Empty, constant and poorly
    covered depths are left out as in `propriety_test`. Gaps of up to six samples are filled, at
    times when at least half of the depths are present. Other gaps are NaN in every mode.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        The currents, in any form that `currents` accepts.
    n : int
        The number of modes.
    dim, channel_dim, u, v, dt, qc
        As for `propriety_test`.

    Returns
    -------
    xarray.DataArray
        The complex amplitude of each mode, along time and ``channel``, in the units of the currents
        (m s-1 if known). The coordinate ``explained_variance`` is each mode's share of the
        variance. Modes that a record has too few depths for are NaN. ``modes_status`` and
        ``modes_n_channels`` tell what was left out, as ``status`` and ``n_channels`` do in a
        test. ``eof`` holds the patterns as text, by which later results find the depths again.

    Examples
    --------
    >>> import xprop
    >>> modes = xprop.simulate.mooring(1000, 20).propriety.leading_modes(4)
    >>> dict(modes.sizes)
    {'time': 1000, 'channel': 4}
    >>> int(modes.propriety.test(K=12).n_channels)
    4
    """
    n = check_count("n", n)
    options = Options(dim, channel_dim=channel_dim, u=u, v=v, dt=dt, qc=qc)
    records = options.read(data)
    return marks.derived(deliver(run(records, options, n))["modes"], records.series, "modes")


def run(records: Records, options: Options, n: int) -> Outcome:
    """`leading_modes` of records that have been read, as the variable ``modes``."""
    if n > records.p:
        raise InputError(
            f"{n} modes need as many channels, but there are {records.p}. Ask for fewer, "
            f"or name the dimension that holds the channels with {option('channel_dim')}."
        )
    values, time = records.series.values, records.series.dim
    units = values.attrs.get("units")
    outputs = {
        "modes": Output("amplitude of the complex EOF", (time, _MODE), complex, units),
        "explained_variance": Output("share of the variance", (_MODE,)),
        mode_patterns.NAME: mode_patterns.output(records, _MODE),
        **USAGE,
    }
    axes = {time: values[time].variable, _MODE: metadata.counting_axis(_MODE, n, "complex EOF")}
    draft = map_records(_modes_block, [records], outputs, axes, cost=3)
    result, notes = metadata.finalise_result(draft, [records], leading_modes, options, "")
    usage = {name: f"modes_{name}" for name in ("status", "n_channels")}
    kept = ["explained_variance", mode_patterns.NAME, *usage.values()]
    result = result.drop_vars(list(usage.values()), errors="ignore").rename(usage)
    modes = result.set_coords(kept)["modes"].rename({_MODE: "channel"})
    along_time = {name: x.variable for name, x in values.coords.items() if x.dims == (time,)}
    return Outcome(modes.drop_vars(time).assign_coords(along_time).to_dataset(), notes)


def _well_sampled(group: Group, z: ComplexArray) -> Group:
    """The group at the times when at least half of its channels are present."""
    present = np.isfinite(z[group.records[0], group.channels]).sum(0)
    used = group.used & (2 * present >= group.channels.size)
    status = group.status & ~Status.GAPS_INTERPOLATED
    if (present[used] < group.channels.size).any():
        status |= Status.GAPS_INTERPOLATED
    if (used != group.used).any():
        status |= Status.GAPS_SKIPPED
    return replace(group, used=used, status=status)


def _modes_block(z: ComplexArray, *, out: Arrays) -> None:
    bridged = {x.records[0]: x for x in group_records(z, "auto", longest=LONGEST_FILLED)}
    groups = (_well_sampled(group, z) for group in bridged.values())
    for group in usable_groups(groups, out, lambda group: group.n_samples >= 2, z):
        values, used = group.take(z), group.used
        if Status.GAPS_INTERPOLATED in group.status:
            values = fill_gaps(values, bridged[group.records[0]].used)
        amplitude, pattern, share = principal_components(values[..., used], out["modes"].shape[-1])
        modes = np.arange(share.shape[-1])
        out["modes"][np.ix_(group.records, np.flatnonzero(used), modes)] = amplitude
        out["explained_variance"][np.ix_(group.records, modes)] = share
        patterns = np.full((*share.shape, z.shape[1]), np.nan, complex)
        patterns[..., group.channels] = pattern
        out[mode_patterns.NAME][np.ix_(group.records, modes)] = mode_patterns.encode(patterns)
