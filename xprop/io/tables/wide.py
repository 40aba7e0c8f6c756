"""Columns such as u_10m and u_20m, gathered into one variable with a vertical dimension."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import xarray as xr

from xprop.errors import InputError
from xprop.ingest.conventions import WIND_LEVELS
from xprop.io.tables.headers import split_level
from xprop.io.ways_out import by_empty_name, with_columns

NDBC_DEPTH = "DEP"  # as in DEP01 DIR01 SPD01
_METRES = {"standard_name": "depth", "units": "m", "positive": "down"}


def stack_levels(ds: xr.Dataset, roles: Mapping[str, str]) -> xr.Dataset:
    """Stack the numbered velocities, and their flags. `roles` tells what a name stands for."""
    role = roles.get
    groups: dict[str, dict[float, str]] = {}
    in_metres = set()
    numbered = {name: split for name in map(str, ds.data_vars) if (split := split_level(name))}
    siblings = Counter(stem.lower() for stem, _, _ in numbered.values())
    for name, (stem, level, metres) in numbered.items():
        if role(name) == "depth" or (role(name) and siblings[stem.lower()] == 1):
            continue  # u_1205 is an EPIC code
        stem = next((known for known in groups if known.lower() == stem.lower()), stem)
        if role(stem) and level in groups.get(stem, {}):
            raise InputError(
                f"{groups[stem][level]!r} and {name!r} name the same level. "
                f"Rename them{with_columns()}."
            )
        groups.setdefault(stem, {})[level] = name
        if role(stem) not in (None, "depth"):
            in_metres.add(metres)
    velocities = [stem for stem in groups if role(stem) not in (None, "depth")]
    levels = sorted({level for stem in velocities for level in groups[stem]})
    is_ndbc = NDBC_DEPTH in map(str.upper, groups)
    wind = WIND_LEVELS.issuperset(name for stem in velocities for name in groups[stem].values())
    # A lone number without a unit is a height or a code.
    if wind or (len(levels) == 1 and not any(in_metres) and not is_ndbc):
        return ds
    rest = set(map(str, ds.data_vars)).difference(*(names.values() for names in groups.values()))
    if plain := sorted(name for name in rest if role(name) in map(role, velocities)):
        example = next(iter(groups[velocities[0]].values()))
        raise InputError(
            f"The table has both {plain[0]!r} and numbered columns such as {example!r}. "
            f"Leave one set out{by_empty_name()}."
        )

    dim = "depth" if all(in_metres) else "bin"
    stacked = ds.drop_vars(dim, errors="ignore")
    stacked.coords[dim] = dim, levels, _METRES if dim == "depth" else {}
    for stem, names in groups.items():
        if absent := [level for level in levels if level not in names]:
            if stem in velocities:
                raise InputError(
                    f"There is no column of {stem!r} for level {absent[0]:g}, although the other "
                    f"component has one. Add it, or leave that one out{by_empty_name()}."
                )
            continue
        columns = [ds.variables[names[level]] for level in levels]
        units = {column.attrs["units"] for column in columns if "units" in column.attrs}
        if len(units) > 1 and stem in velocities:
            raise InputError(f"The columns of {stem!r} must share units, but have {sorted(units)}.")
        values = np.stack([column.values for column in columns], axis=1)
        stacked = stacked.drop_vars(names.values())
        stacked[stem] = ("row", dim), values, {"units": units.pop()} if len(units) == 1 else {}
    return _by_depth(stacked) if is_ndbc else stacked


def _by_depth(ds: xr.Dataset) -> xr.Dataset:
    """NDBC leaves out a bin that has no data and moves the deeper ones left: trust only DEP."""
    depth = next(name for name in map(str, ds.data_vars) if name.upper() == NDBC_DEPTH)
    long = ds.drop_vars("bin").stack(cell=("row", "bin"), create_index=False)
    long = long.rename({"cell": "row", depth: "depth"})
    long["depth"].attrs = _METRES
    return long.dropna("row", how="all")
