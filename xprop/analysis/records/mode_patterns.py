"""The way back from the channels of `leading_modes` to the depths that they were made of.

The modes are a DataArray along time and ``channel``, which can hold no coordinate along depth. So
each mode's pattern is one string, in a coordinate along ``channel``. Like any other coordinate it
follows selections, is lazy under dask, and goes into files. Its attributes label the depths.
"""

import json
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xprop.kernels import ComplexArray
from xprop.pipeline.apply import Output, Records

NAME = "eof"
_NUMBER, _WIDTH = "{:+.12f}", 16  # the elements of a unit vector, and the room for each


def output(records: Records, mode_dim: str) -> Output:
    """The variable that holds the patterns of these ``records``, as `encode` writes them."""
    attrs = {}
    if (dim := records.channel_dim) is not None:
        coords = {
            str(name): [coord.values, coord.attrs]
            for name, coord in records.series.values.coords.items()
            if coord.dims == (dim,) and coord.chunks is None and name != NAME
        }
        attrs["source"] = json.dumps([dim, records.p, coords], default=_plain)
    name = "real and imaginary part of the complex EOF at each depth"
    return Output(name, (mode_dim,), f"U{2 * _WIDTH * records.p}", None, attrs)


def encode(patterns: ComplexArray) -> NDArray[np.str_]:
    """Each of the ``patterns[..., channel]`` as one string."""
    rows = patterns.view(float).reshape(-1, 2 * patterns.shape[-1]).tolist()
    return np.reshape([" ".join(map(_NUMBER.format, row)) for row in rows], patterns.shape[:-1])


def to_depths(pattern: xr.DataArray, records: Records, *, conjugate: bool = False) -> xr.DataArray:
    """A ``pattern`` along the modes in ``records``, as one along the depths that they came from.

    It is returned unchanged if the records are no such modes. Depths that the modes left out are
    NaN. The pattern is one of z; with ``conjugate``, one of its conjugate, as B = conj J(−f) is.
    """
    text = records.series.values.coords.get(NAME)
    if text is None or "source" not in text.attrs:
        return pattern
    dim, size, coords = json.loads(text.attrs["source"])
    channels = [] if records.channel_dim is None else [records.channel_dim]
    if not set(channels) <= set(text.dims) <= set(pattern.dims):
        return pattern
    if dim in pattern.dims:  # the modes' own dimension, if they were made of channels
        coords = {f"{name}_input": coord for name, coord in coords.items()}
        dim = f"{dim}_input"
    eofs = xr.apply_ufunc(
        _decode,
        text.variable.to_base_variable(),
        kwargs={"size": size},
        output_core_dims=[[dim]],
        dask="parallelized",
        output_dtypes=[complex],
        dask_gufunc_kwargs={"output_sizes": {dim: size}},
        keep_attrs=False,
    )
    eofs = xr.DataArray(eofs.conj() if conjugate else eofs)
    # A mode that the analysis left out adds nothing.
    known = pattern.notnull().any(channels) & eofs.notnull().any(channels)
    result = xr.dot(pattern.fillna(0), eofs.fillna(0), dim=channels).where(known)
    order = [dim if own in channels else own for own in pattern.dims]
    labels = {name: (dim, *coord) for name, coord in coords.items() if name not in result.coords}
    result = result.transpose(*order, ...).assign_coords(labels)
    return result.rename(pattern.name).assign_attrs(pattern.attrs)


def _decode(text: NDArray[Any], size: int) -> ComplexArray:
    """``pattern[..., channel]`` of each string; NaN if it is empty, or of another record's size."""
    patterns = np.full((*text.shape, size), np.nan, complex)
    for index, item in np.ndenumerate(text):
        if isinstance(item, str | bytes) and len(numbers := item.split()) == 2 * size:
            patterns[index] = np.array([float(x) for x in numbers]).view(complex)
    return patterns


def _plain(value: Any) -> Any:
    """What JSON cannot hold, as what it can."""
    if isinstance(value, np.ndarray | np.generic):
        return (value.astype(str) if value.dtype.kind in "mMS" else value).tolist()
    return str(value)
