"""A choice of times, depths and modes, as the command line spells it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xprop.analysis.records.leading_modes import leading_modes
from xprop.errors import InputError
from xprop.ingest.coordinates import depth_labels, drop_placeholders, vertical_dim
from xprop.ingest.find_velocity import find_source
from xprop.ingest.time.decode import find_time, read_timestamps
from xprop.ingest.time.timestamps import Timestamps
from xprop.wording import listed

_ISO = re.compile(r"\d{4}(-\d\d(-\d\d(T\d\d(:\d\d(:\d\d(\.\d+)?)?)?)?)?)?")


@dataclass(frozen=True)
class Selection:
    """`crop` picks the times of a file, and a call picks the depths and modes of its currents."""

    depths: Sequence[str] | None
    start: str | None
    end: str | None
    modes: int | None
    dim: str | None
    channel_dim: str | None

    def __str__(self) -> str:
        chosen = {**vars(self), "depths": ",".join(self.depths or ())}
        return " ".join(f"--{name} {chosen[name]}" for name in _CHOICES if chosen[name])

    def crop(self, ds: xr.Dataset, names: Mapping[str, str], has_dt: bool) -> xr.Dataset:
        """Done before `currents`, so that it can cut away a change of interval or a stray time."""
        if self.start is None and self.end is None:
            return ds
        ds = drop_placeholders(ds, self.dim)
        source = find_source(ds, *map(names.get, ("u", "v", "speed", "direction")))
        sizes, rest = dict(ds[source.names[0]].sizes), ds.drop_vars(source.names)
        dim, time = find_time(rest, sizes, self.dim, has_dt)
        clock = None if time is None else read_timestamps(rest, time, dim, has_dt)
        clock = clock or Timestamps(np.arange(sizes[dim]))
        timed = np.flatnonzero(pd.notna(clock.stamps))
        rows = timed[_between(clock.stamps[timed], self.start, self.end)] if timed.size else timed
        if timed.size and not rows.size:
            first, last = (clock.show(row) for row in timed[clock.stamps[timed].argsort()[[0, -1]]])
            raise InputError(
                f"--start and --end select no times: the record runs from {first} to {last}."
            )
        return ds.isel({dim: rows})

    def __call__(self, currents: xr.DataArray) -> xr.DataArray:
        """The chosen depths of `currents`, or their leading modes."""
        if self.depths:
            dim = self.channel_dim or vertical_dim(currents, self.dim or "")
            if dim is None or dim not in currents.dims:
                raise InputError(
                    f"--depths needs a vertical dimension, but the currents have {currents.dims}. "
                    "Name one with --channel-dim."
                )
            chosen = [_matching(depth_labels(currents, dim).values, item) for item in self.depths]
            currents = currents.isel({dim: np.any(chosen, axis=0)})
        if self.modes:
            return leading_modes(currents, self.modes, self.dim, channel_dim=self.channel_dim)
        return currents


_CHOICES = ("depths", "start", "end", "modes")


def split_selection(options: Mapping[str, Any]) -> tuple[Selection | None, dict[str, Any]]:
    """The selection among the command line's options, if there is one, and the other options."""
    rest = dict(options)
    chosen = {name: rest.pop(name) for name in _CHOICES}
    if all(value is None for value in chosen.values()):
        return None, rest
    selection = Selection(**chosen, dim=rest["dim"], channel_dim=rest["channel_dim"] or None)
    if selection.modes and selection.channel_dim:
        rest["channel_dim"] = None  # the modes take its place
    return selection, rest


def _between(stamps: np.ndarray, start: str | None, end: str | None) -> np.ndarray:
    keep = np.ones(stamps.size, bool)
    if stamps.dtype.kind == "O":  # cftime: ISO text sorts rightly in any calendar
        texts = np.array([stamp.isoformat() for stamp in stamps])
        if start is not None:
            keep &= texts >= _iso(start)
        return keep if end is None else keep & (texts <= f"{_iso(end)}~")
    # A stamp of 09:59:59.98 stands for 10:00.
    steps = np.diff(np.unique(stamps))
    slack = np.sort(steps)[steps.size // 2] / 100 if steps.size else stamps[0] - stamps[0]
    if start is not None:
        keep &= stamps + slack >= _bound(start, stamps)
    if end is not None:
        last = _bound(end, stamps)
        # A date's precision is its length: 2021-03 ends when April begins.
        within = (stamps + slack).astype(last.dtype) <= last if stamps.dtype.kind == "M" else False
        keep &= within | (stamps - slack <= last)
    return keep


def _iso(text: str) -> str:
    found = _ISO.fullmatch(text.strip().removesuffix("Z").replace(" ", "T"))
    if not found:
        raise InputError(f"--start and --end take dates such as 2021-03-10T06:00, not {text!r}.")
    return found[0]


def _bound(text: str, stamps: np.ndarray) -> Any:
    kind = stamps.dtype.kind
    try:
        if kind == "M":
            return np.datetime64(_iso(text))
        if kind != "m":
            return np.float64(text)
        if not text.isdecimal() or not int(text):  # pandas would read nanoseconds
            return pd.Timedelta(text).to_numpy()
    except ValueError:
        pass
    like = {"M": "dates such as 2021-03-10T06:00", "m": "durations such as 36h"}.get(
        kind, "numbers"
    )
    raise InputError(f"For this record --start and --end take {like}, not {text!r}.")


def _matching(labels: np.ndarray, item: str) -> np.ndarray:
    """Which `labels` are meant by one value, or by LOW:HIGH with either end left open."""
    if labels.dtype.kind not in "fiu":
        found = labels.astype(str) == item
    else:
        low, colon, high = item.partition(":")
        try:
            ends = [float(low or "-inf"), float(high or "inf")] if colon else [float(item)]
        except ValueError:
            raise InputError(
                f"--depths takes numbers or ranges such as 10:50, not {item!r}."
            ) from None
        found = (labels >= min(ends)) & (labels <= max(ends))
        for end in filter(np.isfinite, ends):  # as printed, or as stored in single precision
            distance = np.abs(labels - end)
            found |= (distance == np.nanmin(distance)) & (distance <= 1e-3 * abs(end))
    if not found.any():
        names = [f"{x:g}" if labels.dtype.kind == "f" else str(x) for x in labels]
        raise InputError(f"--depths {item} matches none of {listed(names, 40)}.")
    return found
