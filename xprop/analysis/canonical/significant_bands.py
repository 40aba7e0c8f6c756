"""The bands of frequency in which a test rejects, found from its result alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xprop.analysis.canonical.frequency_test import RED_EDGE
from xprop.kernels import BoolArray, FloatArray, IntArray
from xprop.kernels.canonical import band_search
from xprop.kernels.canonical.band_search import Search
from xprop.kernels.status import Status
from xprop.nulls import largest_coherency
from xprop.nulls.propriety import exact
from xprop.pipeline.result import Result

# Columns for the summary and the figure, from the frequencies that no stronger band has claimed.
INTERNAL = ["mean_M", "mean_coherency", "own_low", "own_high"]
_NO_BANDS = {
    **dict.fromkeys(("frequency_low", "frequency_high", "peak_frequency", "peak_period"), float),
    **dict.fromkeys(("peak_M", "min_p_value", "coherence_spread"), float),
    **{"near": str, "p_value": float, "q_value": float, "n_modes": int},
    **dict.fromkeys(INTERNAL, float),
}


def band_edges(test: xr.Dataset) -> FloatArray:
    """The ``[band, 2]`` edges of one record's bands, each made at least a bandwidth wide."""
    result = Result(test, "propriety_test", {})
    edges = significant_bands(result, result.levels[0])[["frequency_low", "frequency_high"]]
    spare = np.maximum(result.values("bandwidth") - np.diff(edges), 0) / 2
    return edges.to_numpy() + spare * [-1, 1]


def significant_bands(result: Result, alpha: float) -> pd.DataFrame:
    """The bands at one level, indexed by record. Their column ``near`` is left to the report."""
    rejected = None
    if result.criterion != "band":
        rejected = result.values(result.criterion, "frequency") < alpha
    tables = [pd.DataFrame({name: np.empty(0, kind) for name, kind in _NO_BANDS.items()})]
    for records, search in _searches(result):
        if rejected is None:
            owner = band_search.features(search)
        else:
            owner = _runs(rejected[records], search)
        tables.append(_measure(result, records, search, owner, alpha))
    table = pd.concat([x for x in tables if len(x)] or tables[:1])
    table = table.iloc[np.lexsort([table["frequency_low"], table.index])]
    return with_q_values(table, table.index, count_tested(result))


def count_tested(result: Result) -> int:
    """The number of records that could be tested."""
    return int(np.isfinite(result.values("p_value_overall")).sum())


def with_q_values(table: pd.DataFrame, record: Any, tested: int) -> pd.DataFrame:
    """Adjust the bands' p-values for the false discovery rate among ``tested`` records.

    Records are counted, not bands, so that many true bands in one let no false one through.
    """
    p_value = table["p_value"].to_numpy()
    best = np.sort(pd.Series(p_value).groupby(np.asarray(record)).min())
    scaled = p_value * max(tested, best.size) / np.searchsorted(best, p_value, "right")
    order, q_value = np.argsort(-p_value), np.empty(len(table))
    q_value[order] = np.minimum.accumulate(np.minimum(scaled[order], 1))
    return table.assign(q_value=q_value)


def red_edge(result: Result) -> BoolArray:
    """The ``[record, frequency]`` that the verdict leaves out, and so the search too."""
    if "red_edge" in result.ds:
        return result.values("red_edge", "frequency") == 1
    # An older result does not say whether its spectrum was red.
    low = np.abs(result.frequency) <= RED_EDGE * result.values("bandwidth")[:, None]
    return low & (result.ds.attrs.get("robust") != "true") & ~low.all(1, keepdims=True)


def shapes(result: Result) -> Iterator[tuple[IntArray, tuple[int, int, int]]]:
    """The tested records that share each null, and its p, q and K."""
    other = "n_channels_other" if "n_channels_other" in result.ds else "n_channels"
    sizes = np.column_stack([result.values("n_channels"), result.values(other)])
    tested = np.isfinite(result.values("bandwidth")) & (sizes > 0).all(1)
    for p, q in np.unique(sizes[tested], axis=0):
        records = np.flatnonzero(tested & (sizes == (p, q)).all(1))
        yield records, (int(p), int(q), int(result.ds.attrs["K"]))


def critical_coherency(result: Result) -> FloatArray:
    """The largest ℓ² that one record, if proper, exceeds with each chance ``alpha``."""
    if "critical_coherency" in result.ds:
        return result.values("critical_coherency", "alpha")[0]
    for _, shape in shapes(result):
        return largest_coherency.critical_coherency(*shape, result.levels)
    return np.full(result.levels.size, np.nan)


def searched(result: Result) -> FloatArray:
    """How many bandwidths each record's test covered, whatever has been selected since."""
    attrs, bandwidth = result.ds.attrs, result.values("bandwidth")
    signs = 1 + (result.frequency < 0).any()
    whole = signs * (result.values("n_samples") / (2 * attrs["K"] + 2) - 1)
    if np.size(attrs.get("band", ())) == 2:
        whole = np.minimum(whole, np.ptp(attrs["band"]) / bandwidth)
    elif "band" in attrs:  # a range with an open end, which is stored as text
        whole = np.zeros(result.size)
    present = (~np.isnan(result.values("M", "frequency"))).sum(1) * result.steps / bandwidth
    return np.fmax(whole, present)


def _searches(result: Result) -> Iterator[tuple[IntArray, Search]]:
    """For each null: its records, and their search."""
    M = np.where(red_edge(result), np.nan, result.values("M", "frequency"))
    bandwidth, extent = result.values("bandwidth"), searched(result)
    for records, shape in shapes(result) if M.size else ():
        own, excess = bandwidth[records], _excess(result, records, shape)
        frequency, step = result.frequency / own[:, None], result.steps[records] / own
        yield records, Search.of(M[records], excess, frequency, step, extent[records], shape)


def _excess(result: Result, records: IntArray, shape: tuple[int, int, int]) -> FloatArray:
    """By how much unsteadiness raises the mean of M.

    An older result did not keep that. If it is flagged, its typical frequency is taken as proper,
    as far as storms can raise M.
    """
    if "excess_M" in result.ds:
        return result.values("excess_M")[records]
    typical = pd.DataFrame(result.values("M", "frequency")[records]).median(axis=1).to_numpy()
    unsteady = result.flagged(Status.INTERMITTENT)[records] & np.isfinite(typical)
    null = exact(*shape)
    return np.where(unsteady, np.minimum(typical - null.isf(0.5), 1.5 * np.sqrt(null.var())), 0)


def _runs(rejected: BoolArray, search: Search) -> IntArray:
    """Number the runs of neighbours. None crosses zero, or a gap that a selection left."""
    row, position = np.nonzero(rejected)
    frequency = search.frequency[row, position]
    begins = np.diff(row, prepend=-1) != 0
    begins |= np.diff(frequency, prepend=0) > 1.5 * search.step[row]
    owner = np.zeros(rejected.shape, np.intp)
    owner[row, position] = np.cumsum(begins | (np.diff(np.sign(frequency), prepend=0) != 0))
    return owner


def _measure(
    result: Result, records: IntArray, search: Search, owner: IntArray, alpha: float
) -> pd.DataFrame:
    """A row for each band, from the frequencies that it owns."""
    row, position = np.nonzero(owner)
    order = np.lexsort([np.abs(owner[row, position]), row])
    row, position = row[order], position[order]
    number = owner[row, position]
    begins = (np.diff(row, prepend=-1) != 0) | (np.diff(np.abs(number), prepend=0) != 0)
    low, high = (result.frequency[position[at]] for at in (begins, np.roll(begins, -1)))
    row, position, band = (x[number > 0] for x in (row, position, np.cumsum(begins) - 1))
    count = np.bincount(band)
    first = np.cumsum(count) - count

    def inside(name: str, *core: str) -> FloatArray:
        return result.values(name, "frequency", *core)[records[row], position]

    # Where M is infinite throughout a stretch, the peak is its middle.
    height = inside("M")
    tied = np.flatnonzero(height == np.fmax.reduceat(height, first)[band])
    ties = np.bincount(band[tied])
    peak = tied[np.cumsum(ties) - 1 - ties // 2]

    with np.errstate(divide="ignore"):
        terms = -np.log1p(-inside("canonical_coherency", "mode").clip(max=1))
    if "inflation" in result.ds:
        terms /= inside("inflation")[:, None]
    terms = np.add.reduceat(terms, first) / (count * search.divisor[row[first]])[:, None]
    width = search.width(row[first], count)

    frequency, record = result.frequency[position], records[row[first]]
    columns = {
        "frequency_low": low,
        "frequency_high": high,
        "peak_frequency": frequency[peak],
        "peak_period": 1 / frequency[peak],
        "peak_M": height[peak],
        "min_p_value": np.fmin.reduceat(inside("p_value"), first),
        "coherence_spread": inside("coherence_spread")[peak],
        "near": "",
        "p_value": band_search.p_values(search, row[first], search.M[row, position], first),
        "q_value": np.nan,
        "n_modes": band_search.count_modes(terms, width, search.shape, alpha),
        "mean_M": np.add.reduceat(height, first) / count,
        "mean_coherency": band_search.mean_coherency(terms, search.shape),
        "own_low": frequency[first],
        "own_high": frequency[first + count - 1],
    }
    table = pd.DataFrame(columns, record)
    return table[table["p_value"] < alpha] if result.criterion == "band" else table
