"""A result in memory, seen as a flat list of records."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xprop.errors import InputError
from xprop.ingest.coordinates import top_down

Criterion = Literal["band", "q_value", "p_value"]
Latitude = float | xr.DataArray | None


@dataclass(frozen=True)
class Result:
    """A result, the analysis that made it, and the sizes of its batch dimensions."""

    ds: xr.Dataset
    kind: str
    batch: dict[Hashable, int]
    criterion: Criterion = "band"  # what makes a band
    latitude: Latitude = None  # if the caller gave one

    @property
    def size(self) -> int:
        """The number of records."""
        return prod(self.batch.values())

    @property
    def frequency(self) -> NDArray[Any]:
        """The frequencies, ascending."""
        return np.atleast_1d(self.variable("frequency").values)

    @cached_property
    def has_value(self) -> NDArray[np.bool_]:
        """Which ``[record, frequency]`` hold a value: of M, or else of any such variable."""
        dims = {*self.batch, "frequency"} & set(self.ds.dims)
        along = [x for x, y in self.ds.items() if set(y.dims) == dims and y.dtype.kind == "f"]
        known = np.full((self.size, self.frequency.size), not along)
        for name in ["M"] if "M" in along else along:
            known |= ~np.isnan(self.values(str(name), "frequency"))
        return known

    @cached_property
    def steps(self) -> NDArray[np.float64]:
        """Each record's own spacing of frequencies. Joined results of unequal lengths differ."""
        own = np.where(self.has_value, self.frequency, np.nan)
        step = np.fmin.reduce(own[:, 1:] - np.fmax.accumulate(own, 1)[:, :-1], 1, initial=np.inf)
        lone = np.abs(self.frequency).max(initial=0) / 50 or 1
        return np.where(np.isfinite(step), step, step.min() if np.isfinite(step).any() else lone)

    @cached_property
    def between_own(self) -> NDArray[np.bool_]:
        """The ``[record, frequency]`` between two of a record's own, which belong to another."""
        own = np.where(self.has_value, self.frequency, np.nan)
        gap = np.fmin.accumulate(own[:, ::-1], 1)[:, ::-1] - np.fmax.accumulate(own, 1)
        return ~self.has_value & (gap < 1.5 * self.steps[:, None])

    @cached_property
    def top_down(self) -> NDArray[np.intp]:
        """The records in the order of a table or figure: depths from the surface down."""
        orders = [top_down(self.ds[dim]) for dim in self.batch]
        return np.arange(self.size).reshape(*self.batch.values() or [1])[np.ix_(*orders)].ravel()

    @property
    def levels(self) -> NDArray[Any]:
        """The significance levels."""
        if "alpha" in self.ds.coords:
            return np.atleast_1d(self.ds["alpha"].values)
        if np.size(alpha := self.ds.attrs.get("alpha", ())) != 1:
            raise InputError(
                "The result no longer tells its significance level. Select one without "
                "drop=True, as in .sel(alpha=0.05)."
            )
        return np.atleast_1d(alpha)

    def variable(self, name: str) -> xr.Variable:
        """One of the result's variables."""
        if name not in self.ds.variables:
            raise InputError(f"The result has lost its variable {name!r}. Pass the whole Dataset.")
        return self.ds.variables[name]

    def values(self, name: str | xr.Variable, *core: Hashable) -> NDArray[Any]:
        """A variable as ``[record, *core]``. A dimension that was selected away has length 1."""
        variable = self.variable(name) if isinstance(name, str) else name
        sizes = {dim: self.ds.sizes.get(dim, 1) for dim in (*self.batch, *core)}
        if stray := [dim for dim in variable.dims if dim not in sizes]:
            raise InputError(
                f"The result's {name!r} should not lie along {stray[0]!r}. "
                "Select from a result with .sel or .isel, not with .where."
            )
        return variable.set_dims(sizes).values.reshape(self.size, *(sizes[dim] for dim in core))

    def flagged(self, flag: int) -> NDArray[np.bool_]:
        """The records whose ``status`` has this flag, anywhere."""
        status = self.variable("status")
        core = [dim for dim in status.dims if dim not in self.batch]
        has = (np.nan_to_num(self.values(status, *core)).astype(int) & int(flag)) > 0
        return has.any(tuple(range(1, has.ndim)))

    def coordinate(self, dim: Hashable) -> NDArray[Any]:
        """The labels along a dimension, also if it was selected away."""
        known = dim in self.ds.coords or dim in self.ds.dims
        return np.atleast_1d(self.ds[dim].values) if known else np.array([None])

    def labels(self, records: Any) -> dict[Hashable, NDArray[Any]]:
        """The coordinates of these ``records`` along each batch dimension."""
        return {dim: self.ds[dim].values[at] for dim, at in self._positions(records).items()}

    def pick(self, record: int) -> "Result":
        """One record alone."""
        return replace(self, ds=self.ds.isel(self._positions(record)), batch={})

    def _positions(self, records: Any) -> dict[Hashable, Any]:
        shape = [max(n, 1) for n in self.batch.values()]
        return dict(zip(self.batch, np.unravel_index(records, shape or 1), strict=False))
