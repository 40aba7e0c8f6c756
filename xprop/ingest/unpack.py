"""Stored numbers as physical values: unpacked, converted, combined and masked in one pass."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xprop.errors import InputError
from xprop.ingest import conventions, directions
from xprop.ingest.chunks import map_series
from xprop.ingest.find_velocity import Source, is_something_else
from xprop.ingest.limits import Limits, Role, outside, read_limits, stored_type
from xprop.ingest.outliers import Doubt, is_accepted, mask_impossible
from xprop.ingest.qc_flags import Flag
from xprop.ingest.units import metres_per_second, strip_quantity, units_of
from xprop.wording import advice, counted, listed, option

_ROLES: dict[str, list[Role]] = {"polar": ["speed", "direction"], "real": ["other"]}
_SAMPLE = 1024
_VARIED = 10  # so many different numbers look like data, and not like stand-ins for none


@dataclass(frozen=True)
class _Part:
    """How to read one real component. Its `limits` apply before `scale` and `offset`."""

    name: Hashable
    scale: float
    offset: float
    limits: Limits
    role: Role


def unpack_values(
    ds: xr.Dataset,
    source: Source,
    flags: Sequence[Flag],
    convert: bool,
    dim: Hashable,
) -> tuple[xr.Variable, list[str]]:
    """The source's values, NaN wherever they cannot be used, and notes on what was masked.

    With `convert` they are velocities and become m s-1. Each series along `dim` is judged as a
    whole. Dask arrays give no counts. They keep their chunks, unless whole series would not fit.
    """
    picks = directions.split_components(ds, source.names[0]) if source.form == "stacked" else [{}]
    names = [name for name in source.names for _ in picks]
    stored = [_numbers(name, _pick(ds, name, pick)) for name in source.names for pick in picks]
    wind = directions.is_wind(ds, source.names)
    factors, units = (
        _factors(source, names, stored, wind) if convert else ([1.0], units_of(stored[0]))
    )
    roles = _ROLES.get(source.form) or ["component"] * len(names)
    parts = [_part(*each) for each in zip(names, stored, factors, roles, strict=True)]
    notes = list(dict.fromkeys(note for part in parts for note in part.limits.notes))
    if wind and source.form == "polar" and directions.stated_upstream(names[1], stored[1]) is None:
        notes.append(
            f"Read {names[1]!r} as where the wind comes from, as is the custom; u + iv points "
            "where it blows to. If it is the other way, put `to` in its name."
        )
    attrs: dict[str, Any] = {"units": units} if units else {}
    marks = stored[0].attrs
    other = "wind" if wind else "other" if is_something_else(names[0], stored[0]) else None
    velocity_of = marks.get(conventions.VELOCITY_OF, other)
    accepted = conventions.attribute_numbers(marks.get(conventions.ACCEPTED_SPEEDS))
    if source.form != "real":
        attrs |= directions.axes_attributes(ds, source.names, source.form)
        attrs |= {conventions.VELOCITY_OF: velocity_of} if velocity_of else {}

    judges = [(flag, _pick(ds, flag.name, pick)) for flag in flags for pick in picks]
    dims = stored[0].dims
    arrays = [
        (x if x.dims == dims else x.set_dims(dims)).data for x in stored + [x for _, x in judges]
    ]
    axis = dims.index(dim)
    water = convert or "sea_water" in str(stored[0].attrs.get("standard_name"))
    in_metres = bool(units and metres_per_second(units) == 1)
    combine = partial(
        _combine,
        form=source.form,
        parts=parts,
        flags=[flag for flag, _ in judges],
        axis=axis,
        in_metres=in_metres and water and not velocity_of,
        screen=convert or (water and in_metres),
        accepted=tuple(accepted),
    )
    doubts: list[Doubt] = []
    if all(isinstance(array, np.ndarray) for array in arrays):
        values = combine(*arrays, doubts=doubts)
    else:
        values = map_series(combine, arrays, axis, float if source.form == "real" else complex)
    if accepted := accepted + [speed for doubt in doubts for speed in doubt.speeds]:
        attrs[conventions.ACCEPTED_SPEEDS] = accepted
    return xr.Variable(dims, values, attrs), notes + [doubt.note for doubt in doubts]


def _pick(ds: xr.Dataset, name: Hashable, pick: dict[Hashable, int]) -> xr.Variable:
    variable = ds.variables[name]
    return strip_quantity(variable.isel(pick, missing_dims="ignore") if pick else variable)


def _numbers(name: Hashable, variable: xr.Variable) -> xr.Variable:
    if "_Unsigned" in variable.attrs and variable.dtype.kind in "iu":  # not yet decoded
        data = variable.data.astype(stored_type(variable))
        return xr.Variable(variable.dims, data, variable.attrs, {"dtype": variable.dtype})
    if isinstance(variable.dtype, np.dtype) and variable.dtype.kind in "fiucb":
        return variable
    try:
        if variable.dtype.kind in "Ofiu":  # Python's numbers, or pandas' nullable ones
            return variable.copy(data=np.asarray(variable.fillna(np.nan).values, float))
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{name!r} must hold numbers, but its type is {variable.dtype}. Convert it with "
        ".astype(float), after replacing any text that stands for a missing value."
    )


def _factors(
    source: Source, names: list[Hashable], stored: list[xr.Variable], wind: bool
) -> tuple[list[float], str | None]:
    """What turns each variable into m s-1 or radians, and the units that result."""
    speeds = stored[:1] if source.form == "polar" else stored
    stated = [units_of(x) for x in speeds]
    if any(stated) and not all(stated):
        raise InputError(
            f"Both components need units or neither, but {names[0]!r} and {names[1]!r} have "
            f"{stated[0]!r} and {stated[1]!r}. Set the `units` attribute that is missing."
        )
    factors = []
    for name, units in zip(names, stated, strict=False):
        factor = metres_per_second(units) if units else 1.0
        if factor is None:
            raise InputError(
                f"A current needs units of speed, such as 'm s-1' or 'cm/s', but {name!r} is in "
                f"{units!r}. Correct its `units` attribute, or name others with {option('u', 'v')}."
            )
        factors.append(factor)
    if source.form == "polar":
        factors[0] *= -1 if directions.points_upstream(names[1], stored[1], wind) else 1
        factors.append(directions.direction_to_radians(names[1], stored[1]))
    return factors, "m s-1" if stated[0] else None


def _part(name: Hashable, variable: xr.Variable, factor: float, role: Role) -> _Part:
    scale, offset = conventions.packing(variable.attrs)
    units = units_of(variable)
    unit = metres_per_second(units) if units and role in ("component", "speed") else None
    limits = read_limits(name, variable, factor if role == "direction" else unit, role)
    return _Part(name, scale * factor, offset * factor, limits, role)


@np.errstate(all="ignore")
def _combine(
    *arrays: np.ndarray,
    form: str,
    parts: list[_Part],
    flags: list[Flag],
    axis: int,
    in_metres: bool,
    screen: bool,
    accepted: Sequence[float],
    doubts: list[Doubt] | None = None,
) -> np.ndarray:
    """One block of whole series from its stored components, followed by its flags."""
    stored, flag_values = list(arrays[: len(parts)]), arrays[len(parts) :]
    out = np.empty_like(stored[0], dtype=float if form == "real" else complex, subok=False)
    if not out.size:
        return out
    if form == "complex":
        stored, parts = [stored[0].real.copy("K"), stored[0].imag.copy("K")], parts * 2
    for x, part, target in zip(
        stored, parts, [out] if form == "real" else [out.real, out.imag], strict=True
    ):
        np.multiply(x, part.scale, out=target, dtype=float)
        if part.offset:
            target += part.offset

    # The extremes rule out most comparisons, which keeps clean data fast.
    extremes = [(float(x.min()), float(x.max())) for x in stored]
    gap = np.zeros_like(out, bool)
    if np.isnan(extremes).any():
        gap, extremes = np.isnan(out), [_extremes(x) for x in stored]
    if doubts is not None and len(stored) == 2 and gap.all():
        _refuse_disjoint(stored, parts)
    notes = _mask(gap, stored, parts, extremes, list(zip(flags, flag_values, strict=True)), axis)
    if form == "polar":
        speed, bearing = out.real.copy(), out.imag
        np.multiply(speed, np.sin(bearing), out=out.real)
        np.multiply(speed, np.cos(bearing), out=out.imag)
    if gap.any():
        out[gap] = np.nan if form == "real" else complex(np.nan, np.nan)
    found = mask_impossible(out, axis, in_metres, form == "polar", accepted) if screen else []

    if doubts is not None:
        doubts += [*map(Doubt, notes), *found]
        kept = out
        if found or gap.any():
            present = ~np.isnan(out)
            kept, stored = out[present], [x[present] for x in stored]
            extremes = [_extremes(x) for x in stored if x.size]
        for x, part, ends in zip(stored, parts, extremes, strict=False):
            for note, where in _odd_numbers(x, part, ends, screen):
                speeds = np.abs(kept[where])
                if not is_accepted(speeds, accepted).all():
                    ends = float(speeds.min()), float(speeds.max())
                    # An odd bearing leaves the speed ordinary, and does not show in u + iv.
                    doubts.append(Doubt(note, () if part.role == "direction" else ends))
    return out


def _extremes(x: np.ndarray) -> tuple[float, float]:
    return float(np.fmin.reduce(x, None)), float(np.fmax.reduce(x, None))


def _mask(
    gap: np.ndarray,
    stored: list[np.ndarray],
    parts: list[_Part],
    extremes: list[tuple[float, float]],
    flags: list[tuple[Flag, np.ndarray]],
    axis: int,
) -> list[str]:
    """Widen `gap` to all that is unusable, and say why. Fills were never data to count."""
    names = listed(dict.fromkeys(repr(flag.name) for flag, _ in flags))
    invalid = "outside the valid range"
    flagged = f"flagged bad in {names}{advice('({} keeps them)', qc=False)}"
    notes: list[str] = []
    counts = Counter({invalid: 0, flagged: 0})

    def add(cause: str, mask: np.ndarray) -> None:
        counts[cause] += int(np.count_nonzero(mask & ~gap))
        np.logical_or(gap, mask, out=gap)

    for x, part, (least, most) in zip(stored, parts, extremes, strict=True):
        for fill, slack in part.limits.fills:
            if least - slack <= fill <= most + slack:
                gap |= np.abs(x - np.float64(fill)) <= slack
        if np.isinf(least) or np.isinf(most):
            add("that are infinite", np.isinf(x))
    for flag, values in flags:
        add(flagged, flag.rejects(values))

    beyond = [
        (x, part, _invalid(x, part, gap, axis, notes))
        for x, part, ends in zip(stored, parts, extremes, strict=True)
        if any(ends[0] < a or ends[1] > b for a, b in (part.limits.valid, part.limits.possible))
    ]
    if beyond:
        usable = gap.size - np.count_nonzero(gap)
        for *_, mask in beyond:
            add(invalid, mask)
        for x, part, mask in beyond if counts[invalid] > usable / 2 else ():
            if np.unique(x[mask]).size >= _VARIED:
                lows, highs = zip(part.limits.valid, part.limits.possible, strict=True)
                low, high = max(lows), min(highs)
                raise InputError(
                    f"Most values must lie in their valid range, but {counts[invalid]:,} of "
                    f"{usable:,} do not: {part.name!r} runs from {x[mask].min():g} to "
                    f"{x[mask].max():g} there, and its limits are {low:g} and {high:g}. If the "
                    "units or the packing changed, correct or delete the attributes `valid_range`, "
                    "`valid_min` and `valid_max`. A speed is never negative."
                )
    masked = [f"Masked {n:,} of {gap.size:,} values {why}." for why, n in counts.items() if n]
    return [*masked, *dict.fromkeys(notes)]


def _invalid(
    x: np.ndarray, part: _Part, gap: np.ndarray, axis: int, notes: list[str]
) -> np.ndarray:
    """Where numbers lie outside their limits, but for the series that show those to be stale."""
    impossible = outside(x, part.limits.possible)
    beyond = outside(x, part.limits.valid) & ~impossible & ~gap
    series, masks = np.moveaxis(x, axis, -1), np.moveaxis(beyond, axis, -1)
    for index in map(tuple, np.argwhere(masks.any(-1))):
        if part.limits.are_stale(series[index][masks[index]]):
            masks[index] = False
            notes.append(
                f"Kept values of {part.name!r} outside its valid range, which seems meant for "
                "other units or angles, or for the first of several joined files."
            )
    return beyond | (impossible & ~gap)


def _refuse_disjoint(stored: list[np.ndarray], parts: list[_Part]) -> None:
    if parts[0].name != parts[1].name and not any(np.isnan(x).all() for x in stored):
        raise InputError(
            f"{parts[0].name!r} and {parts[1].name!r} must share their times and depths, but one "
            "is missing wherever the other is present, as after merging different grids. "
            "Interpolate both to the same points first."
        )


def _odd_numbers(
    x: np.ndarray, part: _Part, ends: tuple[float, float], water: bool
) -> Iterator[tuple[str, np.ndarray]]:
    """Notes on kept numbers that seem to stand for missing or to be in other units, and where."""
    turn = math.tau / abs(part.scale)
    is_bearing = part.role == "direction" and not part.offset
    sample = x.flat[:_SAMPLE].astype(float)
    for extreme in dict.fromkeys(ends):
        size = abs(extreme)
        if not is_bearing and ((np.abs(sample) >= size / 2) & (sample != extreme)).any():
            continue  # it does not stand apart, which spares sound data a pass over them all
        same = x == extreme
        usual = any(abs(size - fill) <= 1e-7 * fill for fill in conventions.SUSPECT_FILLS)
        if not usual and (not water or np.count_nonzero(same) < 2):
            continue
        others = x[~same].astype(float)
        apart = np.all(np.abs(others) < size / 2)
        if is_bearing and not 0 <= extreme <= 1.001 * turn:
            apart |= not outside(others, (0, turn)).any()
        if apart and (usual or np.unique(others).size >= _VARIED):
            yield (
                f"{part.name!r} is {extreme:g} in {counted(same.sum(), 'place')}, and was kept. If "
                "that stands for missing, set it as the variable's `missing_value` attribute.",
                same,
            )
    within = is_bearing and math.isclose(turn, 360) and max(map(abs, ends)) <= math.tau
    if within and ends[1] - ends[0] > math.pi and np.unique(x).size >= _VARIED:
        yield (
            f"Read {part.name!r} as degrees, although it runs only from {ends[0]:.3g} to "
            f"{ends[1]:.3g}. If it is in radians, say so in its `units`.",
            np.ones(x.shape, bool),
        )
