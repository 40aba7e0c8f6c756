"""A Dataset recognised as a result, and brought into memory."""

from collections.abc import Collection
from dataclasses import replace
from importlib import import_module
from numbers import Integral
from typing import Any, TypeGuard, get_args

import xarray as xr

from xprop.errors import InputError, check_choice
from xprop.pipeline.metadata import FORMAT
from xprop.pipeline.result import Criterion, Latitude, Result
from xprop.wording import Caller, arguments_of

# No report reads these unless it asks for them, and they are most of a large result.
_BULKY = {"T", "total_coherence", "vector_a", "vector_b", "pattern_a", "pattern_b"}


def read(
    result: Any,
    criterion: Criterion = "band",
    latitude: Latitude = None,
    keep: Collection[str] = (),
) -> Result:
    """Check a result and compute it, once. Of its bulky variables only ``keep`` are loaded."""
    check_choice("criterion", criterion, get_args(Criterion))
    kind = result.attrs.get("xprop_analysis") if isinstance(result, xr.Dataset) else None
    if kind is None:
        raise InputError(
            f"This {type(result).__name__} is not a result of xprop: a Dataset with the attribute "
            "xprop_analysis. Run an analysis first, as in ds.propriety.test(), and pass all of it."
        )
    if kind == "assess":
        raise InputError("This is only the root of an assessment. Open it with xr.open_datatree.")
    version = result.attrs.get("xprop_format")
    if not isinstance(version, Integral) or int(version) > FORMAT:
        raise InputError(
            f"This xprop reads its own results up to format {FORMAT}, but got one of {kind!r} in "
            f"format {version}. Upgrade xprop, or run the analysis again."
        )
    ds = result.drop_vars(_BULKY - set(keep), errors="ignore").compute()
    if "frequency" in ds.indexes and not ds.indexes["frequency"].is_monotonic_increasing:
        ds = ds.sortby("frequency")
    sizes = Result(ds, kind, {}).variable("status").sizes
    core = ("band" if kind in ("variance_ellipses", "compare_ellipses") else "frequency", "alpha")
    batch = {d: n for d, n in sizes.items() if d not in core}
    found = Result(ds, str(kind), batch, criterion, latitude)
    if found.size == 1 and "frequency" in ds.dims and found.between_own.any():
        return replace(found, ds=ds.isel(frequency=~found.between_own[0]))
    return found


def maker(kind: str) -> Caller:
    """The analysis that makes this kind of result: advice on the result names its arguments."""
    function = getattr(import_module("xprop"), kind, None)
    return Caller(arguments_of(function) if function else None)


def is_assessment(result: Any) -> TypeGuard[xr.DataTree]:
    """Whether this is what `assess` gave, which is reported as a whole."""
    return isinstance(result, xr.DataTree) and result.attrs.get("xprop_analysis") == "assess"


def nodes(tree: xr.DataTree) -> dict[str, xr.Dataset]:
    """The results in a tree, by path."""
    found = {x.path: x.to_dataset() for x in tree.subtree if "xprop_analysis" in x.attrs}
    if not found:
        raise InputError("No node of the tree holds a result. Run tree.propriety.test() first.")
    return found


def check_filled(result: Result) -> None:
    """Refuse a selection that left nothing to describe."""
    if empty := [dim for dim, size in result.ds.sizes.items() if size == 0]:
        raise InputError(f"The result is empty along {empty[0]!r}. Check what was selected.")
