"""The bands of a result, as a table."""

import numpy as np
import pandas as pd
import xarray as xr

from xprop.analysis.canonical.significant_bands import INTERNAL, count_tested, with_q_values
from xprop.errors import InputError
from xprop.report.find_bands import find_bands
from xprop.report.kinds import KINDS, kind_of
from xprop.report.result import Criterion, Latitude, Result, is_assessment, nodes, read
from xprop.report.text.assessment import moorings


def bands(
    result: xr.Dataset | xr.DataTree, *, criterion: Criterion = "band", latitude: Latitude = None
) -> pd.DataFrame:
    """List the bands of frequency in which a test rejects.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataTree
        What `propriety_test`, `scan`, `canonical_coherence` or `assess` gave. A lazy one is
        computed.
    criterion : {"band", "q_value", "p_value"}
        ``"band"`` gives one row for one feature of the flow, and a proper record has any row with
        a chance of at most the result's ``alpha``. A sharp peak inside a wide band has a row of its
        own. The other two give every run of frequencies at which that variable is below ``alpha``,
        and many of those are false.
    latitude : float or xarray.DataArray, optional
        Degrees north, for the inertial frequency. The default is the result's own coordinate.

    Returns
    -------
    pandas.DataFrame
        A row per band: ``frequency_low``, ``frequency_high`` and ``peak_frequency``, in the
        result's units; ``peak_period``, in their inverse (days for cpd); ``peak_M``;
        ``min_p_value``; ``coherence_spread`` at the peak; ``near``, the tidal lines and
        ``inertial`` if they lie within half a bandwidth of the band; ``p_value``, which allows for
        the search over frequency; ``q_value``, which allows also for the number of records; and
        ``n_modes``, how many canonical coherencies are shown not to be zero. Columns for a tree's
        ``node``, each batch dimension and a dimension ``alpha`` come first. A record that could
        not be tested has no rows, like one with no bands: `summary` tells them apart.

    Examples
    --------
    >>> import xprop
    >>> result = xprop.simulate.mooring(4000, 2, band=(1.8, 2.1), coherency=0.9).propriety.test()
    >>> result.propriety.bands()[["near", "n_modes"]]
      near  n_modes
    0   M2        2
    """
    if is_assessment(result):
        tests = {one.name: one.test for one in moorings(result, criterion, latitude)}
        latitude = next(iter(tests.values())).latitude
        several = {name: test.ds for name, test in tests.items()}
        result = several[""] if "" in tests else xr.DataTree.from_dict(several)
    is_tree = isinstance(result, xr.DataTree)
    found = nodes(result) if isinstance(result, xr.DataTree) else {"": result}
    tables, records, tested = [], 0, 0
    for path, ds in found.items():
        one = read(ds, criterion, latitude)
        table = _labelled(one)
        if is_tree:
            table = table.rename(columns={"node": "node_input"})
            table.insert(0, "node", np.full(len(table), path))
        tables.append(table.set_axis(table.index + records))
        records, tested = records + one.size, tested + count_tested(one)
    own = list(tables[0].loc[:, "frequency_low":])
    leading = dict.fromkeys(name for table in tables for name in table if name not in own)
    joined = pd.concat([table for table in tables if len(table)] or tables[:1])
    joined = with_q_values(joined, joined.index, tested)
    return joined.reindex(columns=[*leading, *own]).reset_index(drop=True)


def _labelled(result: Result) -> pd.DataFrame:
    if not kind_of(result).has_bands:
        tests = [name for name, kind in KINDS.items() if kind.has_bands]
        raise InputError(
            f"Bands come from {', '.join(tests)}, but this is a result of {result.kind}. "
            "Use .propriety.summary() or .propriety.plot()."
        )
    tables = [find_bands(result, alpha).drop(columns=INTERNAL) for alpha in result.levels]
    if "alpha" in result.ds.dims:
        for alpha, table in zip(result.levels, tables, strict=True):
            table.insert(0, "alpha", alpha)
    table = pd.concat([x for x in tables if len(x)] or tables[:1]).sort_index(kind="stable")
    for i, (dim, labels) in enumerate(result.labels(table.index.to_numpy()).items()):
        table.insert(i, f"{dim}_input" if dim in table else dim, labels)
    return table
