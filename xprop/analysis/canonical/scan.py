"""The test on several sets of depths."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr

from xprop.analysis.canonical.channel_sets import run_test
from xprop.errors import InputError, check_choice, check_count
from xprop.ingest.coordinates import top_down
from xprop.kernels import IntArray
from xprop.pipeline.apply import Records
from xprop.pipeline.options import Options, ProprietyKeywords
from xprop.pipeline.outcome import Outcome
from xprop.pipeline.reading import Data
from xprop.pipeline.status import deliver
from xprop.wording import either, listed, option, public


@public
def scan(
    data: Data,
    dim: str | None = None,
    K: int | None = None,
    *,
    sets: Literal["nested", "sliding"] | Sequence[Sequence[Any]] = "nested",
    size: int = 2,
    **options: Unpack[ProprietyKeywords],
) -> xr.Dataset:
    """Test several sets of depths, to see where in the water column the flow is improper.

    Sets that use the same times share one transform. Each set's result is that of
    `propriety_test` on those depths, except that ``tides="auto"`` removes a line from all such
    sets if any of their depths holds it. The p-values are not adjusted for the number of sets.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray, pandas.DataFrame or complex array
        The currents, in any form that `currents` accepts.
    dim : str, optional
        The time dimension, if it cannot be found.
    K : int, optional
        The number of tapers for every set. The default is max(12, 3p) for the largest set.
    sets : {"nested", "sliding"} or sequence of sequences
        ``"nested"`` is the top 1, 2, … p depths. ``"sliding"`` is each run of `size` neighbours.
        Or list each set's labels, in the units of the depth coordinate.
    size : int
        The number of depths in a sliding set.
    **options
        The other options of `propriety_test`.

    Returns
    -------
    xarray.Dataset
        The variables of `propriety_test`, along ``channel_set``. ``channel_used`` tells the depths
        of each set.

    Examples
    --------
    >>> import xprop
    >>> result = xprop.simulate.mooring(1000, 3).propriety.scan()
    >>> result.channel_set.values.tolist()
    ['100', '100 to 200', '100 to 300']
    >>> result.n_channels.values.tolist()
    [1, 2, 3]
    """
    checked = Options.of_test(dim, K, options)
    return deliver(run(checked.read(data), checked, sets, size))


def run(records: Records, options: Options, sets: Any, size: int) -> Outcome:
    """`scan` of records that have been read."""
    if records.channel_dim is None:
        raise InputError(
            "A scan needs a dimension of channels, and has none. Name it with "
            f"{option('channel_dim')}, or use {either('.propriety.test()', 'the command test')} "
            "on a single series."
        )
    channels = records.series.values[records.channel_dim]
    if isinstance(sets, str):
        check_choice("sets", sets, ("nested", "sliding"))
        named = _runs(channels, None if sets == "nested" else check_count("size", size))
    else:
        named = _listed(channels, sets)

    rule = sets if isinstance(sets, str) else "; ".join(named)
    own = {"sets": rule, "size": size if rule == "sliding" else None}
    long_name = f"set of {channels.name}"
    axis = xr.Variable("channel_set", np.array(list(named)), {"long_name": long_name})
    return run_test(scan, records, options, list(named.values()), axis, own)


def _runs(channels: xr.DataArray, size: int | None) -> dict[str, IntArray]:
    """Runs of neighbours by label: of this ``size``, or else of every size from the top."""
    order, names = top_down(channels), _names(channels)
    if size is None:
        runs = [order[:stop] for stop in range(1, order.size + 1)]
    elif size <= order.size:
        runs = [order[start : start + size] for start in range(order.size - size + 1)]
    else:
        raise InputError(f"size={size}, but {channels.name!r} has only {order.size}. Use fewer.")
    return {" to ".join(dict.fromkeys(names[run[[0, -1]]])): np.sort(run) for run in runs}


def _listed(channels: xr.DataArray, sets: Iterable[Iterable[Any]]) -> dict[str, IntArray]:
    names, named = _names(channels), {}
    for labels in sets if isinstance(sets, Iterable) else ():
        if isinstance(labels, str) or not isinstance(labels, Iterable):
            raise InputError(
                f"Each set must list its labels, but got {labels!r}: use [{labels!r}]."
            )
        positions = np.array([_position(channels, label) for label in labels], np.intp)
        if not 0 < np.unique(positions).size == positions.size:
            raise InputError(f"A set must name one or more different channels, not {labels!r}.")
        named[", ".join(names[positions])] = np.sort(positions)
    if not named:
        raise InputError(f"sets must be 'nested', 'sliding' or lists of labels, not {sets!r}.")
    return named


def _position(channels: xr.DataArray, label: Any) -> int:
    values = channels.values
    if values.dtype.kind == "f" and isinstance(label, int | float | np.number):
        matches = np.isclose(values, label, rtol=1e-6, atol=0)  # files hold depths as float32
    else:
        matches = np.array([value == label for value in values])
    if matches.sum() != 1:
        raise InputError(
            f"{label!r} does not pick one label of {channels.name!r}. "
            f"Choose from: {listed(_names(channels), 40, 'or')}."
        )
    return int(matches.argmax())


def _names(channels: xr.DataArray) -> np.ndarray:
    values = channels.values
    names = [f"{x:g}" if values.dtype.kind == "f" else str(x) for x in values]
    unique = len(set(names)) == len(names)
    return np.array(names if unique else [f"{name} ({i})" for i, name in enumerate(names)], object)
