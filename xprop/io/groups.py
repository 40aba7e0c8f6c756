"""The group of a netCDF file or Zarr store that holds the currents, with what it inherits.

In section 2.7 of the CF conventions, a variable refers to another by an absolute path, by a
relative one, or by a bare name, which is sought in its own group and then in each ancestor.
"""

import posixpath
from collections.abc import Callable, Mapping
from pathlib import PurePosixPath

import xarray as xr

from xprop.errors import InputError
from xprop.ingest.coordinates import is_depth, position_names
from xprop.ingest.currents import holds_currents
from xprop.ingest.find_velocity import candidates
from xprop.ingest.time.recognise import may_be_time
from xprop.io.request import Request
from xprop.io.ways_out import quoted
from xprop.wording import either, option

Groups = Mapping[str, xr.Dataset]  # by their paths, from "/"


def read_group(
    groups: Groups, load: Callable[[str], xr.Dataset], request: Request
) -> tuple[xr.Dataset, list[str]]:
    """The currents' group as one Dataset. `groups` need only be open: `load` gives the values."""
    home = _choose(groups, [name for name in request.velocities if name])
    ds = load(home).copy()

    def take(group: str, name: str, is_coordinate: bool) -> str:
        """Bring in a variable of another group, if it fits. Gives the name that it has here."""
        x = load(group).variables.get(name)
        if group == home or x is None or not x.sizes.items() <= ds.sizes.items():
            return name
        if name in ds.variables and not ds.variables[name].identical(x):
            name = f"{posixpath.basename(group) or 'root'}_{name}"
        (ds.coords if is_coordinate else ds)[name] = x
        return name

    def follow(reference: str, is_coordinate: bool) -> str:
        folder, name = posixpath.split(reference)
        places = [posixpath.normpath(posixpath.join(home, folder))] if folder else _lineage(home)
        holders = [x for x in places if x in groups and name in groups[x].variables]
        return take(holders[0], name, is_coordinate) if holders else reference

    if dim := request.named.get("dim"):
        follow(f"/{dim}".replace("//", "/") if "/" in dim else dim, True)
    for name in list(ds.data_vars):
        for key in "coordinates", "ancillary_variables":
            for holder in ds.variables[name].attrs, ds.variables[name].encoding:
                if isinstance(holder.get(key), str):
                    links = holder[key].replace(",", " ").split()
                    holder[key] = " ".join([follow(x, key == "coordinates") for x in links])
    for group in _lineage(home)[1:]:
        axes = [name for name in map(str, groups[group].indexes) if name not in ds.variables]
        lacking = [x for find in _PLACING if not find(ds) for x in find(groups[group])]
        for name in dict.fromkeys(axes + lacking):
            take(group, name, True)
        ds.attrs = groups[group].attrs | ds.attrs
    return ds, _time_elsewhere(ds, groups)


def _lineage(group: str) -> list[str]:
    return [group, *map(str, PurePosixPath(group).parents)]


def _times(ds: xr.Dataset) -> list[str]:
    return [str(name) for name, x in ds.variables.items() if x.ndim and may_be_time(name, x)]


# What a group takes from an ancestor unasked, if it has none. A lone depth may be the sea floor's.
_PLACING: tuple[Callable[[xr.Dataset], list[str]], ...] = (
    _times,
    lambda ds: [str(name) for name, x in ds.variables.items() if x.ndim and is_depth(name, x)],
    lambda ds: [str(name) for name in position_names(ds, "latitude")],
    lambda ds: [str(name) for name in position_names(ds, "longitude")],
)


def _choose(groups: Groups, given: list[str]) -> str:
    """The root if it holds the currents, or else the one group that does."""

    def holds(group: str, path: str) -> bool:
        folder, name = posixpath.split(path)
        return name in groups[group].variables and (not folder or group == f"/{folder.strip('/')}")

    if given:
        found = [group for group in groups if all(holds(group, path) for path in given)]
    else:
        found = [group for group, ds in groups.items() if holds_currents(ds)]
    if "/" in found or len(found) == 1:
        return min(found)
    if not found:
        paths = [posixpath.join(group, str(name)) for group, ds in groups.items() for name in ds]
        called = f" called {quoted(given)} in one group" if given else ""
        raise InputError(
            f"Found no currents{called}. The variables are {quoted(sorted(paths))}. Name two with "
            f"{option('u', 'v')}, or with {option('speed', 'direction')}."
        )
    ranked = candidates(groups[found[0]])
    names = given or (min(ranked, key=ranked.__getitem__).names if ranked else ["u", "v"])
    polar = any(x.form == "polar" and list(x.names) == list(names) for x in ranked)
    keys = ("speed", "direction") if polar else ("u", "v")
    example = option(**{key: f"{found[0]}/{x}" for key, x in zip(keys, names, strict=False)})
    tree = either(", or use xarray.open_datatree, whose accessor analyses each", "")
    raise InputError(
        f"One group is read, but {quoted(found)} all hold currents. Choose as in {example}{tree}."
    )


def _time_elsewhere(ds: xr.Dataset, groups: Groups) -> list[str]:
    """A group beside the currents' may hold their time, or that of another instrument."""
    fitting = [
        posixpath.join(group, name)
        for group, other in groups.items()
        for name in _times(other)
        if other.variables[name].sizes.items() <= ds.sizes.items()
    ]
    if _times(ds) or not fitting:
        return []
    return [f"The currents' group has no time. To use another's, give {option(dim=fitting[0])}."]
