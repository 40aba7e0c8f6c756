"""The notes that the variable ``status`` of a result in memory calls for."""

from collections.abc import Iterator, Mapping, Sequence
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from xprop.errors import InputError
from xprop.kernels import BoolArray
from xprop.kernels.status import Status
from xprop.pipeline.apply import Records
from xprop.pipeline.groups import USAGE
from xprop.pipeline.options import Options
from xprop.pipeline.outcome import Note
from xprop.pipeline.status import MESSAGES, among, words


def input_notes(*inputs: Records) -> list[Note]:
    """What reading changed or doubted."""
    return [Note("input", {"text": text}) for x in inputs for text in x.series.notes]


def notes_or_refusal(
    result: Mapping[str, xr.Variable], inputs: Sequence[Records], analysis: str, options: Options
) -> list[Note]:
    """What happened to the records. A single one that could not be analysed raises an error."""
    notes, status = input_notes(*inputs), result.get("status")
    if status is None or status.chunks is not None or not status.values.any():
        return notes
    flags, call = status.values, {"analysis": analysis, "robust": options.robust}
    failed = flags & (Status.TOO_SHORT | Status.SINGULAR).value > 0
    if "n_samples" in result:
        failed &= result["n_samples"].values == 0
    if failed.all() and all(prod(records.batch.values()) == 1 for records in inputs):
        cause = Status(int(np.bitwise_or.reduce(flags, axis=None)))
        first = [Note(flag, call) for flag in (Status.SINGULAR, Status.STALLED) if flag in cause]
        if Status.SINGULAR not in cause:
            first.insert(0, _too_short(inputs, options, Status.STALLED in cause))
        raise InputError(" ".join(map(words, [*first, *notes])))

    having = {flag: (flags & flag.value > 0) & ~failed for flag in Status}
    notes += _changes(result, inputs[0], {flag: x for flag, x in having.items() if x.any()})
    if failed.any():
        counts = {"count": int(failed.sum()), "total": failed.size}
        notes.append(Note("failed", {**counts, "gaps_refused": options.missing == "raise"}))
    return notes + [
        Note(flag, {**call, "where": among(having[flag])})
        for flag, entry in MESSAGES.items()
        if entry.warn and having[flag].any()
    ]


def _too_short(inputs: Sequence[Records], options: Options, stalled: bool) -> Note:
    values = [records.series.values.values for records in inputs]
    missing, size = sum(int(np.isnan(x).sum()) for x in values), sum(x.size for x in values)
    refused = options.missing == "raise" and bool(missing or stalled)
    return Note("too short", {"missing": missing, "size": size, "gaps_refused": refused})


def _changes(
    result: Mapping[str, xr.Variable], records: Records, having: Mapping[Status, BoolArray]
) -> Iterator[Note]:
    """What was left out or filled in, with the counts that the result holds."""
    usage = {name: result[name].values for name in USAGE if name in result}
    for flag, which in having.items():
        facts: dict[str, Any] = {"where": among(which)}
        if flag is Status.CHANNELS_DROPPED:
            if "n_channels" in usage and "channel_set" not in result["status"].dims:
                facts["count"] = (records.p - usage["n_channels"])[which].sum()
            if which.size == 1 and (dim := records.channel_dim) and "channel_used" in usage:
                labels = records.series.values[dim].values[~usage["channel_used"].ravel()]
                facts |= {"dim": dim, "labels": labels.tolist()}
            yield Note("channels dropped", facts)
        elif flag is Status.GAPS_INTERPOLATED:
            yield Note("interpolated", facts | {"count": usage["_interpolated"][which].sum()})
        elif flag is Status.GAPS_SKIPPED:
            most = (records.n_times - usage["n_samples"])[which].max()
            yield Note("times skipped", facts | {"most": most, "total": records.n_times})
        elif flag is Status.RECURRING_GAPS:
            yield Note("gaps recur", {"period": np.nanmedian(usage["_gap_period"])})
        elif flag is Status.SINGULAR:
            yield Note("partly singular", facts)
