"""The one loop over the usable groups of a block of records, and the variables that it fills."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from xprop.kernels import Bins, BoolArray, ComplexArray, IntArray
from xprop.kernels.multitaper.tapers import bandwidth_in_bins, half_bandwidth, supported
from xprop.kernels.options import Plan
from xprop.kernels.preprocess.gaps import Group, gap_period
from xprop.kernels.status import Status
from xprop.pipeline.apply import CHANNEL, Arrays, Output
from xprop.pipeline.screens import SCREENS, screen

# A record that could not be analysed at all has n_samples = 0.
USAGE = {
    "n_channels": Output("number of channels used", dtype=np.int32),
    "n_samples": Output("number of times used", dtype=np.int32),
    "channel_used": Output("whether the channel was used", (CHANNEL,), bool),
    "status": Output(
        "what was changed, left out or found unfit in the record",
        dtype=np.int32,
        attrs={
            "flag_masks": np.array(list(Status), np.int32),
            "flag_meanings": " ".join(str(flag.name).lower() for flag in Status),
        },
    ),
    "_interpolated": Output("number of values interpolated", dtype=np.int32),
    "_gap_period": Output("number of samples after which gaps recur"),
    **SCREENS,
}


def usable_groups(
    groups: Iterable[Group],
    out: Arrays,
    suffices: Callable[[Group], bool],
    z: ComplexArray | None = None,
) -> Iterator[Group]:
    """Those ``groups`` that have enough data, with the `USAGE` variables of all written to ``out``.

    An analysis of time series gives its block ``z[record, channel, time]``, to be looked over.
    """
    for group in groups:
        if not group.n_samples or not suffices(group):
            note_failure(out, group.records, group.status)
            continue
        # The channels of a second series follow those of the first, which alone are counted.
        own = group.channels[group.channels < out["channel_used"].shape[-1]]
        out["n_channels"][group.records] = own.size
        out["n_samples"][group.records] = group.n_samples
        out["channel_used"][np.ix_(group.records, own)] = True
        out["status"][group.records] |= group.status.value
        if z is not None:
            screen(out, group, values := group.take(z))
            if group.status & (Status.GAPS_INTERPOLATED | Status.GAPS_SKIPPED):
                _note_gaps(out, group, values)
        yield group


def _note_gaps(out: Arrays, group: Group, z: ComplexArray) -> None:
    out["_interpolated"][group.records] = (np.isnan(z) & group.used).sum((1, 2))
    period = gap_period(group.used & np.isfinite(z[0]).all(0), group.stride)
    if np.isfinite(period):
        out["_gap_period"][group.records] = period
        out["status"][group.records] |= Status.RECURRING_GAPS.value


def note_failure(out: Arrays, records: IntArray, status: Status) -> None:
    """Flag records that cannot be analysed; by default, as too short."""
    out["status"][records] |= (
        status if Status.SINGULAR in status else status | Status.TOO_SHORT
    ).value
    for name in ("n_channels", "n_samples", "channel_used"):
        out[name][records] = 0


def supported_bins(group: Group, plan: Plan, bins: Bins) -> BoolArray:
    """Which ``bins`` this group's own length and sampling let the plan's tapers estimate."""
    if group.n_samples < 2 * (plan.K + 2 * len(plan.lines) * (not plan.detect_lines)):
        return np.zeros(bins.size, bool)
    half_width = half_bandwidth(plan.taper, group.n_samples, plan.K)
    return supported(bins, group.used.size, half_width, group.stride)


def supports(plan: Plan, bins: Bins) -> Callable[[Group], bool]:
    """For `usable_groups`: whether a group has any of these `supported_bins`."""
    return lambda group: bool(supported_bins(group, plan, bins).any())


def independent_spacing(group: Group, plan: Plan) -> int:
    """The group's own 2W in the plan's steps: frequencies this far apart are nearly independent."""
    half_width = half_bandwidth(plan.taper, group.n_samples, plan.K)
    return bandwidth_in_bins(plan.n_fft or group.used.size, half_width)
