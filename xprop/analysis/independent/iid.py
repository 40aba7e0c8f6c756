"""Reading for the tests whose null hypothesis is that the samples are independent."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from xprop.errors import InputError
from xprop.kernels.preprocess.gaps import Group, Missing, group_records, without_interpolation
from xprop.pipeline.apply import Arrays, Records, as_records
from xprop.pipeline.groups import usable_groups
from xprop.pipeline.options import Options
from xprop.pipeline.reading import Data, is_table_of_currents, read_series

Samples = Data | ArrayLike


def read_samples(data: Any, options: Options) -> Records:
    """The currents of a Dataset or table, a DataArray as it is, or ``data[sample, channel]``."""
    dim, u, v = options.dim, options.u, options.v
    if isinstance(data, xr.Dataset) or is_table_of_currents(data, u, v):
        return options.read(data)
    if not isinstance(data, xr.DataArray):
        if dim is not None:
            raise InputError(
                f"A plain array has its samples along the first axis, but dim={dim!r}. "
                "Leave dim out, and transpose the array if need be."
            )
        data, dim = _label(data), "sample"
    if u is not None or v is not None:
        return replace(options, dim=dim).read(data)
    return as_records(read_series(data, dim, qc=options.qc), options.channel_dim)


def _label(data: Any) -> xr.DataArray:
    rule = "The data must be a Dataset, a DataArray, or an array of n numbers or n × p numbers"
    try:
        array = data if hasattr(data, "dask") else np.asanyarray(data)
    except ValueError:
        raise InputError(f"{rule}, but the rows differ in length. Pad them with NaN.") from None
    if array.ndim not in (1, 2) or array.dtype.kind not in "iufc":
        raise InputError(
            f"{rule}, not a {type(data).__name__} of shape {array.shape} and type {array.dtype}. "
            "For several records at once, name the dimensions in a DataArray."
        )
    return xr.DataArray(array, dims=("sample", "channel")[: array.ndim])


def complete_samples(
    z: NDArray[Any], missing: Missing, out: Arrays, suffices: Callable[[Group], bool]
) -> Iterator[tuple[Group, NDArray[Any]]]:
    """Each usable group of ``z[record, channel, time]``, and its values with the gaps closed up.

    Nothing is interpolated, which would correlate neighbours. What is left of independent samples
    is still independent, so both tests stay exact.
    """
    groups = (without_interpolation(group, z) for group in group_records(z, missing))
    for group in usable_groups(groups, out, suffices):
        yield group, group.take(z).compress(group.used, axis=-1)


def real_components(z: NDArray[Any]) -> NDArray[np.float64]:
    """``z[channel, time]`` as ``x[time, component]``: a complex channel gives two."""
    return (np.concatenate([z.real, z.imag]) if np.iscomplexobj(z) else z).T
