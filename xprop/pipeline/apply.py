"""Mapping a kernel over the records of a labelled series, in memory or lazily with dask."""

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from math import prod
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray

from xprop.errors import InputError
from xprop.ingest.chunks import shrink
from xprop.ingest.coordinates import vertical_dim
from xprop.ingest.currents import Series
from xprop.pipeline.progress import showing_progress, tracked
from xprop.wording import either, option

CHANNEL = "<channel>"  # in an Output's dims: the channel dimension, whatever its name
ChannelDim = str | Literal[False] | None
Arrays = dict[str, NDArray[Any]]
# The coordinates of new dimensions. None: the kernel sees a length of 1, the result no axis.
Axes = Mapping[str, xr.Variable | None]

_BLOCK_BYTES = 2**24  # working memory of one call of a kernel, if a single record fits in it
_TASK_BYTES = 2**28  # working memory of one dask task, were its records all taken at once


@dataclass(frozen=True)
class Records:
    """A series seen as a batch of records, each ``[channel, time]``."""

    series: Series
    channel_dim: str | None

    @property
    def p(self) -> int:
        """The number of channels."""
        return 1 if self.channel_dim is None else self.series.values.sizes[self.channel_dim]

    @property
    def n_times(self) -> int:
        """The length of the time axis."""
        return self.series.values.sizes[self.series.dim]

    @property
    def batch(self) -> dict[Hashable, int]:
        """The sizes of the other dimensions."""
        core = (self.channel_dim, self.series.dim)
        return {dim: n for dim, n in self.series.values.sizes.items() if dim not in core}


@dataclass(frozen=True)
class Output:
    """A result variable. ``dims`` follow the batch dimensions."""

    long_name: str
    dims: tuple[str, ...] = ()
    dtype: DTypeLike = float
    units: str | None = "1"
    attrs: Mapping[str, Any] = field(default_factory=dict)

    def attributes(self) -> dict[str, Any]:
        """What the variable is labelled with."""
        units = {} if self.units is None else {"units": self.units}
        return {"long_name": self.long_name, **units, **self.attrs}


class Draft(NamedTuple):
    """A result that is still to be finalised. Building or changing a Dataset is slow."""

    variables: dict[str, xr.Variable]
    coords: dict[str, xr.Variable]


def as_records(series: Series, channel_dim: ChannelDim) -> Records:
    """Find or check the channel dimension. With False, or none found, each series stands alone."""
    values = series.values
    others = [dim for dim in values.dims if dim != series.dim]
    if empty := [dim for dim in values.dims if values.sizes[dim] == 0]:
        raise InputError(f"Dimension {empty[0]!r} is empty. Check the selection that made it.")
    if channel_dim is None:
        return Records(series, vertical_dim(values, series.dim))
    if channel_dim is False:
        return Records(series, None)
    if not isinstance(channel_dim, str) or channel_dim not in others:
        raise InputError(
            f"{option(channel_dim=channel_dim)} is none of the dimensions besides time, {others}. "
            f"Name one of them, or use {option(channel_dim=False)} to take each series alone."
        )
    return Records(series, channel_dim)


def map_records(
    kernel: Callable[..., None],
    inputs: Sequence[Records],
    outputs: Mapping[str, Output],
    axes: Axes,
    cost: int,
) -> Draft:
    """Run ``kernel(*blocks, out=arrays)`` over every record, and label what it writes.

    The kernel gets a block ``[record, channel, time]`` of each input, which it must not change.
    It fills ``out[name][record, ...]``; whatever it leaves alone is NaN, 0 or False. Its working
    memory is about ``cost`` times its input. It must be picklable, as a `functools.partial` of a
    module's function is. Batch dimensions are broadcast between the inputs.
    """
    first = inputs[0]
    batch = _common_batch(inputs)
    if mixed := {records.channel_dim for records in inputs} & set(batch):
        raise InputError(
            f"{mixed.pop()!r} holds the channels of one series, but is a batch dimension of the "
            "other. Rename it in one of them."
        )
    names = {dim: None if axis is None else dim for dim, axis in axes.items()}
    names[CHANNEL] = first.channel_dim
    sizes = {dim: 1 if axis is None else axis.size for dim, axis in axes.items()}
    sizes[CHANNEL] = first.p
    coords = {dim: axis for dim, axis in axes.items() if axis is not None}
    if clash := {*batch, first.channel_dim} & {*coords, *outputs}:
        name = clash.pop()
        raise InputError(
            f"The input has a dimension {name!r}, a name that the result needs. "
            f"Rename it first, as in .rename({name}='{name}_input')."
        )

    layout = {
        name: (tuple(sizes[dim] for dim in output.dims), np.dtype(output.dtype))
        for name, output in outputs.items()
    }
    record_bytes = cost * sum(16 * records.p * records.n_times for records in inputs)
    run = partial(_run_blocks, kernel=kernel, layout=layout, step=_BLOCK_BYTES // record_bytes or 1)
    arrays = [_batch_first(records, batch) for records in inputs]
    if any(records.series.values.chunks is not None for records in inputs):
        results = _run_lazily(run, arrays, layout, _TASK_BYTES // record_bytes or 1)
    else:
        with showing_progress():
            results = run(*arrays)

    variables = {}
    for (name, output), data in zip(outputs.items(), results, strict=True):
        dims = [names[dim] for dim in output.dims]
        if None in dims:
            data = data[(..., *(0 if dim is None else slice(None) for dim in dims))]
        kept = [dim for dim in dims if dim is not None]
        variables[name] = xr.Variable((*batch, *kept), data, output.attributes())
    return Draft(variables, coords)


def _common_batch(inputs: Sequence[Records]) -> dict[Hashable, int]:
    first, batch = inputs[0].series.values, dict(inputs[0].batch)
    for records in inputs[1:]:
        other = records.series.values
        for dim, size in records.batch.items():
            labelled = dim in first.indexes and dim in other.indexes
            relabelled = labelled and not first.indexes[dim].equals(other.indexes[dim])
            if batch.setdefault(dim, size) != size or relabelled:
                raise InputError(
                    f"The two series differ along {dim!r}, so their records cannot be paired. "
                    "Align them first, or rename that dimension in one to pair all with all."
                )
    return batch


def _batch_first(records: Records, batch: Mapping[Hashable, int]) -> Any:
    """The values as an array ``[*batch, channel, time]``."""
    core = {records.channel_dim or CHANNEL: records.p, records.series.dim: records.n_times}
    return records.series.values.variable.set_dims({**batch, **core}).data


Shapes = Mapping[str, tuple[tuple[int, ...], np.dtype[Any]]]


def _run_blocks(
    *arrays: NDArray[Any], kernel: Callable[..., None], layout: Shapes, step: int
) -> tuple[NDArray[Any], ...]:
    batch = arrays[0].shape[:-2]
    count = prod(batch)
    out = _allocate(layout, count)
    for start in tracked(range(0, count, step)):
        block = slice(start, min(start + step, count))
        # Indexing copies one block; a reshape of transposed input would copy all of them.
        index = np.unravel_index(np.arange(block.start, block.stop), batch) if batch else None
        blocks = [np.ascontiguousarray(array[index]) for array in arrays]
        kernel(*blocks, out={name: array[block] for name, array in out.items()})
    return tuple(array.reshape(batch + array.shape[1:]) for array in out.values())


def _allocate(layout: Shapes, count: int) -> Arrays:
    """Blank results for ``count`` records, if memory can hold them."""
    size = count * sum(prod(shape) * dtype.itemsize for shape, dtype in layout.values())
    if size < _memory_limit():
        with suppress(MemoryError):
            return {
                name: np.full((count, *shape), np.nan if dtype.kind in "fc" else 0, dtype)
                for name, (shape, dtype) in layout.items()
            }
    raise InputError(
        f"The result would take {size / 2**30:,.1f} GiB, which does not fit in memory. Select "
        "fewer times, depths or records"
        + either(", or .chunk() the records and save the result lazily.", ".")
    )


@cache
def _memory_limit() -> float:
    """The bytes of the machine or its container. The system may promise more than it has."""
    limit = np.inf
    with suppress(AttributeError, OSError, ValueError):  # on Windows, or in no container
        limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        limit = min(limit, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return limit


def _run_lazily(run: Callable[..., Any], arrays: list[Any], layout: Shapes, most: int) -> Any:
    import dask.array as da  # slow to import, and work in memory needs none of it

    lazy = next(array for array in arrays if isinstance(array, da.Array))
    chunks = (*shrink(lazy.chunks[:-2], most), -1, -1)
    arrays = [
        array.rechunk(chunks) if isinstance(array, da.Array) else da.from_array(array, chunks)
        for array in arrays
    ]
    # Core dimensions are named by their length, which is all that dask needs to know of them.
    shapes = [shape for shape, _ in layout.values()]
    sizes = {f"n{n}": n for shape in shapes for n in shape}
    taken = ",".join(f"(channel{i},time{i})" for i in range(len(arrays)))
    given = ",".join(f"({','.join(f'n{n}' for n in shape)})" for shape in shapes)
    meta = tuple(np.empty((0,) * (lazy.ndim - 2 + len(s)), dtype) for s, dtype in layout.values())
    return da.apply_gufunc(run, f"{taken}->{given}", *arrays, output_sizes=sizes, meta=meta)
