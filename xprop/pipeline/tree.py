"""An analysis over every node of a DataTree that holds currents."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from xprop.errors import InputError, gathering_notes, warn_combined
from xprop.ingest.currents import holds_currents


def map_over_tree(
    analysis: Callable[..., Any], tree: xr.DataTree, /, *args: Any, **kwargs: Any
) -> xr.DataTree:
    """A tree of the same shape, with results in place of currents and its other nodes empty."""
    names = [kwargs[key] for key in ("u", "v", "speed", "direction") if kwargs.get(key)]
    any_series = analysis.__name__ == "coherence"  # the others need currents
    results: dict[str, xr.Dataset | xr.DataTree | None] = {}
    notes: list[str] = []
    for path, node in tree.subtree_with_keys:
        ds, results[path] = node.to_dataset(), None
        currents = all(name in ds for name in names) if names else holds_currents(ds)
        if not (any(x.ndim for x in ds.data_vars.values()) if any_series else currents):
            continue
        with gathering_notes() as own:
            try:
                result = analysis(
                    ds,
                    *(_at(x, path) for x in args),
                    **{k: _at(x, path) for k, x in kwargs.items()},
                )
            except InputError as error:
                raise InputError(f"In node {node.path}: {error}") from None
        notes += [f"In node {node.path}: {' '.join(own)}"] if own else []
        results[path] = result.to_dataset() if isinstance(result, xr.DataArray) else result
    if all(result is None for result in results.values()):
        wanted = "a series." if any_series else "currents. Name them with u= and v=."
        raise InputError(f"No node of the tree holds {wanted}")
    try:
        mapped = xr.DataTree.from_dict(results, name=tree.name)
    except ValueError as error:
        raise InputError(
            "A node and one of its descendants both hold currents, and their results differ in "
            "shape, which a DataTree cannot hold. Make them siblings, or analyse each alone."
        ) from error
    if analysis.__name__ == "assess":  # so that the reports take the whole for assessments
        mapped.attrs["xprop_analysis"] = "assess"
    warn_combined(notes)
    return mapped


def _at(argument: Any, path: str) -> Any:
    """An argument as it is; or if it is another tree, its node at the same path."""
    if not isinstance(argument, xr.DataTree):
        return argument
    if path not in dict(argument.subtree_with_keys):
        raise InputError("The other tree has no such node. Give both trees the same paths.")
    return argument[path].to_dataset()
