"""The coordinates and attributes that make a result stand on its own, also in a netCDF file."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xprop.ingest import marks
from xprop.ingest.directions import NORTH, REFERENCE, describe_north
from xprop.ingest.units import FrequencyUnits
from xprop.io.write import encode_axes
from xprop.kernels import Bins
from xprop.pipeline.apply import Draft, Records
from xprop.pipeline.cf_coordinates import inherited_attributes
from xprop.pipeline.notes import notes_or_refusal
from xprop.pipeline.options import Alpha, Options
from xprop.pipeline.outcome import Note, Outcome
from xprop.pipeline.screens import analysed_range, screened_status
from xprop.version import __version__

FORMAT = 1
CHANDNA_WALDEN = (
    "Chandna, S. and Walden, A. T. (2016). A frequency domain test for propriety of "
    "complex-valued vector time series. IEEE Transactions on Signal Processing. "
    "doi:10.1109/TSP.2016.2639459"
)


def frequency_axis(
    bins: Bins, n_times: int, units: FrequencyUnits, n_fft: int | None = None
) -> xr.Variable:
    """The coordinate ``frequency``. `finalise_result` adds ``period`` beside it."""
    if n_fft:  # whole numbers, so that records of any length get the very same values
        bins, n_times = np.rint(bins * (n_fft / n_times)), n_fft
    attrs = {"long_name": "frequency", "units": units.label}
    return xr.Variable("frequency", bins * units.per_sample / n_times, attrs)


def counting_axis(dim: str, size: int, long_name: str) -> xr.Variable:
    """A coordinate that counts from 1."""
    return xr.Variable(dim, np.arange(1, size + 1), {"long_name": long_name, "units": "1"})


def alpha_axis(alpha: Alpha) -> xr.Variable | None:
    """The coordinate ``alpha`` for a sequence of levels, and no axis for a single one."""
    attrs = {"long_name": "significance level", "units": "1"}
    return xr.Variable("alpha", np.array(alpha, float), attrs) if np.ndim(alpha) else None


def finalise_result(
    draft: Draft,
    inputs: Sequence[Records],
    analysis: Callable[..., Any],
    options: Options,
    references: str,
    *,
    own: Mapping[str, Any] | None = None,
    units: FrequencyUnits | None = None,
    notes: Sequence[Note] = (),
) -> Outcome:
    """Complete what `map_records` gave, with notes on what happened to the records.

    The attributes record the ``options`` that the ``analysis`` takes, and its ``own`` arguments.
    Variables whose names start with an underscore serve the notes only, and are dropped.
    """
    first = inputs[0]
    found = {"dim": first.series.dim, "channel_dim": first.channel_dim or False}
    shared = {name: getattr(options, name) for name in _options_taken(analysis)}
    arguments, kind = {**shared, **(own or {}), **found}, analysis.__name__
    if "status" in draft.variables:
        between = analysed_range(draft.coords | draft.variables, options.units(first).per_sample)
        draft.variables["status"] = screened_status(draft.variables, *inputs, between=between)
    notes = (*notes_or_refusal(draft.variables, inputs, kind, options), *notes)

    coords = draft.coords | _inherited({*draft.variables, *draft.coords, "period"}, inputs)
    if units is not None:
        with np.errstate(divide="ignore"):
            period = 1 / coords["frequency"].values
        attrs = {"long_name": "period", "units": units.period_label}
        coords["period"] = xr.Variable("frequency", period, attrs)
    kept = {name: x for name, x in draft.variables.items() if not name.startswith("_")}
    result = xr.Dataset(kept, coords)
    for dim, index in first.series.values.indexes.items():
        if isinstance(index, pd.MultiIndex) and dim in first.batch:  # so that the result unstacks
            result = result.drop_vars([dim, *index.names])
            result = result.assign_coords(xr.Coordinates.from_pandas_multiindex(index, dim))
    marked = marks.carried(first.series.values.attrs)
    axes = {REFERENCE: marked.get(REFERENCE, "east"), NORTH: marked.get(NORTH, "not stated")}
    if axes[REFERENCE] != "east":
        _name_axes(result, {"east": axes[REFERENCE], "north": describe_north(axes)})
    for variable in result.data_vars.variables.values():
        if first.series.dim in variable.dims:  # currents again, for another analysis
            variable.attrs |= marked
    encode_axes(result)
    result.attrs = {
        **{name: as_attribute(value) for name, value in arguments.items() if value is not None},
        **axes,
        "Conventions": "CF-1.11",
        "title": f"Result of xprop.{kind}",
        "history": f"xprop {__version__}: {kind}",
        "references": references,
        "xprop_analysis": kind,
        "xprop_format": FORMAT,
    }
    return Outcome(result, notes)


def as_attribute(value: Any) -> Any:
    """``value`` as a string, a number or numbers: what netCDF gives back unchanged."""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, Real) and not isinstance(value, np.timedelta64):
        return value
    if isinstance(value, list | tuple | range | np.ndarray):
        items = [
            as_attribute(item) for item in (value.ravel() if hasattr(value, "ravel") else value)
        ]
        if items and all(isinstance(item, Real) for item in items):
            return items[0] if len(items) == 1 else np.array(items)
        return " ".join(map(str, items))
    return str(value)


def _name_axes(result: xr.Dataset, axes: Mapping[str, str]) -> None:
    """Make labels name the axes that the currents were given in."""
    for variable in result.data_vars.variables.values():
        if "long_name" in variable.attrs:
            variable.attrs["long_name"] = re.sub(
                r"(?<=from )(east|north)\b", lambda x: axes[x[0]], variable.attrs["long_name"]
            )


def _inherited(taken: set[str], inputs: Sequence[Records]) -> dict[Any, xr.Variable]:
    """The coordinates that do not depend on time; of a second input, those of its batch."""
    coords: dict[Any, xr.Variable] = {}
    for position, records in enumerate(inputs):
        for name, coord in records.series.values.coords.variables.items():
            if records.series.dim in coord.dims or name in coords:
                continue
            if position and not (coord.dims and set(coord.dims) <= set(records.batch)):
                continue
            attrs = {key: as_attribute(x) for key, x in inherited_attributes(name, coord).items()}
            copy = xr.Variable(coord.dims, coord.data.copy(), attrs)
            coords[f"{name}_input" if name in taken else name] = copy
    return coords


@cache
def _options_taken(analysis: Callable[..., Any]) -> list[str]:
    taken = inspect.signature(analysis).parameters
    return [x.name for x in fields(Options) if x.name in taken or "options" in taken]
