"""One mooring's ellipse spectrum: its rows, each with its ellipse and its doubts."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from math import prod
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from xprop.errors import InputError
from xprop.ingest.coordinates import depth_labels
from xprop.ingest.units import DAY
from xprop.kernels import BoolArray, FloatArray, IntArray, ellipses
from xprop.kernels.axis_search import Box, Cells, Found, Search, selection_margin
from xprop.kernels.ellipse_change import p_value_steady
from xprop.kernels.status import Status
from xprop.report import reference_frequencies
from xprop.report.result import Result, read

COLUMNS = [
    *("frequency_low", "frequency_high", "first_channel", "last_channel"),
    *("bearing", "bearing_error", "relative_bearing", "major", "minor"),
    *("anisotropy", "anisotropy_lower", "anisotropy_upper", "variance_share"),
    *("p_value", "p_value_steady", "doubt"),
]
_SLOW = 0.5 / DAY  # hertz: the slow flow has periods of over two days
_OVERTIDES = 5 / DAY  # hertz: tides faster than M4 are too weak for a clock to matter
_VAGUEST = 30  # degrees of error, past which a row's own ellipse does not show its direction
_WIDENING = 2 / 3  # this power of its margin lets a marginal row's bearing cover 90% in simulations
_COMPASS = 0.05  # the anisotropy that a two-cycle compass error of 3° gives to a circle
_AGREEING = 0.8  # the mean resultant of axes that lie within about 20° of their mean
_MOST_SPANS, _SPAN_ELLIPSES = 6, 10  # of time, and the independent ellipses that each should hold
_CLEARLY_TURNING = 3  # squared standard errors: 1% of fixed axes seem to turn with the flow so much


def _score(p_value: float) -> float:
    return float(np.sqrt(-2 * np.log(max(p_value, 1e-300))))


def is_spectrum(result: Result) -> bool:
    """Whether these ellipses were made with ``bands="spectrum"``."""
    return result.kind == "variance_ellipses" and result.ds.attrs.get("bands") == "spectrum"


def moorings_of(
    result: Result, instruments: xr.Dataset | None = None, most: int | None = None
) -> tuple[list[tuple[dict[Hashable, Any], "Spectrum"]], int]:
    """The first ``most`` moorings, each with its labels besides depth; and how many there are."""
    if not is_spectrum(result):
        raise InputError(
            f"Principal axes come from an ellipse spectrum, but this is a result of {result.kind} "
            "that holds none. Use ds.propriety.ellipses(bands='spectrum') or ds.propriety.assess()."
        )
    others = {x: n for x, n in result.batch.items() if x != result.ds.attrs.get("channel_dim")}
    depths = {x: n for x, n in result.batch.items() if x not in others}
    found = []
    for index in islice(np.ndindex(*others.values()), most):
        where = dict(zip(others, index, strict=True))
        one = replace(result, ds=result.ds.isel(where), batch=depths)
        labels = {dim: result.ds[dim].values[at] for dim, at in where.items()}
        found.append((labels, Spectrum(one, float(result.levels[0]), instruments)))
    return found, prod(others.values())


@dataclass(frozen=True)
class Spectrum:
    """The spectrum of one mooring. It is searched once, when that is first needed."""

    result: Result
    alpha: float
    instruments: xr.Dataset | None = None  # what `check_instruments` gave

    @classmethod
    def of(
        cls, ds: xr.Dataset, instruments: xr.Dataset | None = None, alpha: float | None = None
    ) -> Self:
        """From a result that has no dimension of records but depth."""
        result = read(ds)
        return cls(result, alpha or float(result.levels[0]), instruments)

    @cached_property
    def p_value(self) -> float:
        """Of no direction at any frequency and depth; NaN if nothing could be tested."""
        return self._search.p_value if self.depths.size else np.nan

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The table of `principal_axes`."""
        table = pd.DataFrame([row for _, row in self._rows], columns=COLUMNS)
        return table.astype(dict.fromkeys(COLUMNS[:2] + COLUMNS[4:-1], float) | {"doubt": str})

    @cached_property
    def boxes(self) -> list[Box]:
        """Where each row lies among the `depths` and the bands."""
        return [box for box, _ in self._rows]

    @cached_property
    def depths(self) -> IntArray:
        """The records that hold any band, from the top down."""
        return self.result.top_down[self.held[self.result.top_down].any(1)]

    @cached_property
    def held(self) -> BoolArray:
        """The ``[record, band]`` that have an ellipse, and that no filter has emptied."""
        values = self.result.values
        above = values("frequency_high", "band") > self._check("frequency_limit") * (1 + 1e-9)
        stopped = above | (values("frequency_low", "band") < self._check("lowest_frequency"))
        known = np.isfinite(values("major", "band")) & (values("n_independent", "band") > 0)
        return known & ~stopped

    @cached_property
    def slow_flow(self) -> dict[str, Any] | None:
        """The ellipse of the slow bands at all depths, as a row, be it significant or not."""
        if not self.depths.size:
            return None
        first = int(self.held.any(0).argmax())
        box = Box(0, self.depths.size, first, max(int(self._slower_than(_SLOW).sum()), first + 1))
        return self._describe(box)

    def all_depths(self, row: int) -> bool:
        """Whether a row holds every depth that has data."""
        return self.boxes[row].bottom - self.boxes[row].top == self.depths.size

    @np.errstate(divide="ignore", invalid="ignore")
    def through_time(self, row: int) -> pd.DataFrame:
        """A row's ellipse in a few spans of time, with its bands weighted as the test has them."""
        sums = self._cells.pooled(self.boxes[row], self._cells.precision)
        blocks = np.flatnonzero(sums.observations)
        count = int(np.clip(sums.independent / _SPAN_ELLIPSES, 2, _MOST_SPANS))
        starts, ends = (self.result.coordinate(x) for x in ("block", "block_end"))
        spans = []
        for at in np.array_split(blocks, min(count, blocks.size)):
            share = sums.observations[at].sum() / sums.observations.sum()
            inside = sums.power[at], sums.relation[at], sums.observations[at]
            one = self._ellipse(
                ellipses.Sums(*inside, share * sums.independent, share * sums.lines)
            )
            kept = {name: one[name] for name in ("bearing", "bearing_error", "anisotropy")}
            spans.append({"start": starts[at[0]], "end": ends[at[-1]], **kept})
        return pd.DataFrame(spans)

    def _values(self, name: str, *core: str) -> FloatArray:
        """A variable as ``[depth, band, *core]``."""
        return self.result.values(name, "band", *core)[self.depths].astype(float)

    def _slower_than(self, hertz: float) -> BoolArray:
        unit = reference_frequencies.unit_in_hertz(self.result) or np.nan
        return self._values("frequency_high")[0] * unit <= hertz

    @cached_property
    def _cells(self) -> Cells:
        def known(name: str, *core: str) -> FloatArray:
            values = np.nan_to_num(self._values(name, *core))
            values[~self.held[self.depths]] = 0
            return values

        return Cells(
            known("block_variance", "block"),
            known("block_difference", "block") + 1j * known("block_product", "block"),
            self._values("block_samples", "block")[:, 0],
            known("major") ** 2 + known("minor") ** 2,
            known("n_independent"),
            known("n_lines"),
        )

    @cached_property
    def _search(self) -> Search:
        return Search(self._cells)

    @cached_property
    def _rows(self) -> list[tuple[Box, dict[str, Any]]]:
        found = self._search.rows(self.alpha) if self.depths.size else []
        return sorted(map(self._row, found), key=lambda row: -row[1]["variance_share"])

    def _row(self, found: Found) -> tuple[Box, dict[str, Any]]:
        box, own = self._trimmed(found.box)
        # The row was selected twice: by the search, and for the direction of its own ellipse.
        margin = max(
            selection_margin(
                found.score, self._search.least_score(found.box, self.alpha), self.alpha
            ),
            selection_margin(_score(own["p_value"]), _score(self.alpha), self.alpha),
        )
        return box, self._describe(box, margin) | {
            "p_value": found.p_value,
            "doubt": self._doubt(box),
        }

    def _trimmed(self, box: Box) -> tuple[Box, dict[str, Any]]:
        """The box without edges that hold much variance but hide its direction, and its ellipse."""
        cells, tried = self._cells, []
        scatter = (cells.variance / cells.variance.max()) ** 2 / np.maximum(cells.independent, 1)
        while True:
            tried.append((box, ellipse := self._pooled(box, cells.variance)))
            if ellipse["bearing_error"] <= _VAGUEST or box.area == 1:
                return min(tried, key=lambda x: x[1]["bearing_error"])
            steps = np.array(box) + np.diag([1, -1, 1, -1])
            smaller = [part for x in steps.tolist() if (part := Box(*x)).area]
            box = min(smaller, key=lambda part: scatter[part.cells].mean())

    def _pooled(self, box: Box, weight: FloatArray, margin: float | None = None) -> dict[str, Any]:
        return self._ellipse(self._cells.pooled(box, weight), margin)

    @np.errstate(divide="ignore", invalid="ignore")
    def _ellipse(self, sums: ellipses.Sums, margin: float | None = None) -> dict[str, Any]:
        """The ellipse and its limits. One that was selected has a `selection_margin`."""
        moments = ellipses.Moments.of(sums)
        limits = ellipses.uncertainty(moments, np.array([self.alpha]))
        found = {name: x.item() for name, x in (ellipses.shape(moments) | limits).items()}
        wider = margin / -scipy.special.ndtri(self.alpha / 2) if margin else 1
        middle, lower = np.arctanh(
            np.minimum([found["anisotropy"], found["anisotropy_lower"]], 1 - 1e-15)
        )
        return found | {
            "bearing_error": min(found["orientation_error"] * wider**_WIDENING, 90),
            "anisotropy_lower": max(np.tanh(middle - wider * (middle - lower)), 0),
        }

    def _describe(self, box: Box, margin: float | None = None) -> dict[str, Any]:
        cells, depths = self._cells, self.depths[box.cells[0]]
        row = self._pooled(box, cells.variance, margin)
        variance = cells.variance * cells.observations.sum(-1, keepdims=True)
        members: Any = (
            np.broadcast_to(x, cells.power.shape)[box.cells].reshape(box.area, -1)
            for x in (cells.power, cells.relation, cells.observations[:, None])
        )
        power, relation, count = members
        steady = p_value_steady(power, relation, count, cells.independent[box.cells].ravel())
        row |= {
            "frequency_low": self._values("frequency_low")[0, box.low],
            "frequency_high": self._values("frequency_high")[0, box.high - 1],
            "first_channel": self._labels[depths[0]],
            "last_channel": self._labels[depths[-1]],
            "relative_bearing": (row["bearing"] - self._reference(depths) + 90) % 180 - 90,
            "variance_share": variance[box.cells].sum() / self._total_variance,
            "p_value_steady": float(steady),
            "doubt": "",
        }
        return {name: row[name] for name in COLUMNS}

    @cached_property
    def _total_variance(self) -> float:
        """The sum of squares at all depths, which holds also what is slower than any band."""
        share = np.where(self._cells.variance > 0, self._values("variance_share"), 0)
        return self._cells.variance.sum(1) / share.sum(1) @ self._cells.observations.sum(1)

    @cached_property
    def _labels(self) -> np.ndarray:
        """What names each record's depth."""
        dim = self.result.ds.attrs.get("channel_dim", "")
        if dim in self.result.batch:
            return depth_labels(self.result.ds["status"], dim).values
        return self.result.coordinate(dim) if dim in self.result.ds else np.array([np.nan])

    def _reference(self, depths: IntArray) -> float:
        """The axis of these depths' references, if most have one and they agree."""
        bearing = self.result.values("reference_bearing")[depths]
        known = np.exp(2j * np.radians(bearing[np.isfinite(bearing)]))
        agree = 2 * known.size >= bearing.size and abs(known.mean()) > _AGREEING
        return float(np.angle(known.mean(), deg=True) / 2) if agree else np.nan

    def _check(self, name: str) -> FloatArray:
        """One of the instruments' checks, as ``[record, 1]``; NaN if there are none."""
        if self.instruments is None:
            return np.full((self.result.size, 1), np.nan)
        return self.result.values(self.instruments[name].variable)[:, None]

    def _doubt(self, box: Box) -> str:
        """What besides the ocean could have made a row."""
        if self.instruments is None:
            return ""
        cells = self._cells

        def share(suspect: BoolArray, weight: FloatArray) -> float:
            return (suspect * weight)[box.cells].sum() / weight[box.cells].sum()

        unsteady = self._check("status")[self.depths].astype(int) & Status.DOUBTFUL_CLOCK > 0
        tidal = (cells.lines > 0).any(0) & ~self._slower_than(_SLOW) & self._slower_than(_OVERTIDES)
        fixed = self._pooled(box, cells.precision)
        if share(tidal & unsteady, cells.variance):
            rest = self._pooled(box, cells.precision * ~tidal)["p_value"]
            # The square root of a p-value holds half of its evidence.
            if share(tidal, cells.variance) > 0.5 or not rest < np.sqrt(fixed["p_value"]):
                return "clock"

        # Noise in speed or direction keeps to the flow, while the ocean's axes keep to the compass.
        turning = share(np.nan_to_num(self._values("anisotropy_along_flow")), cells.independent)
        error = (fixed["anisotropy"] / max(_score(fixed["p_value"]), 1)) ** 2
        middle = np.sqrt(self._values("frequency_low") * self._values("frequency_high"))
        floor = middle > self._check("noise_frequency")[self.depths]
        if (
            turning**2 > fixed["anisotropy"] ** 2 + _CLEARLY_TURNING * error
            or share(floor, cells.variance) > 0.5
        ):
            return "noise"
        lower = max(x["anisotropy_lower"] for x in (fixed, self._pooled(box, cells.variance)))
        return "compass" if lower < _COMPASS else ""
