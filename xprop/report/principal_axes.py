"""The directions in an ellipse spectrum, as a table."""

import pandas as pd
import xarray as xr

from xprop.errors import InputError
from xprop.report.result import check_filled, is_assessment, nodes, read
from xprop.report.spectrum import moorings_of


def principal_axes(result: xr.Dataset | xr.DataTree) -> pd.DataFrame:
    """List the ranges of frequency and depth in which the flow favours one direction.

    A flow with no direction has any row with a chance of at most the result's ``alpha``. The
    intervals have confidence 1 − alpha, and are wider for a row that was only just found.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataTree
        What `variance_ellipses` gave with ``bands="spectrum"``, or `assess`. A lazy one is
        computed. Of several ``alpha``, the first is used.

    Returns
    -------
    pandas.DataFrame
        A row for each range, the largest ``variance_share`` (of all depths together) first:
        ``frequency_low`` and ``frequency_high``, in the result's units; ``first_channel`` and
        ``last_channel``, its top and bottom depth; ``bearing``, in degrees clockwise from north,
        with half of its interval as ``bearing_error``; ``relative_bearing``, clockwise from the
        reference; the rms speeds ``major`` and ``minor`` (m s-1); ``anisotropy``, with
        ``anisotropy_lower`` and ``anisotropy_upper``; ``p_value``, which allows for the search;
        ``p_value_steady``, of "the same shape and direction throughout"; and ``doubt``. That is
        empty, or in an assessment what else could have made the row: ``"clock"``, ``"noise"`` or
        ``"compass"``. Columns for a tree's ``node`` and each batch dimension come first. A mooring
        that could not be tested has no rows: `summary` tells it from one with no direction.

    Raises
    ------
    InputError
        If the result holds no ellipse spectrum.

    Examples
    --------
    >>> import xprop
    >>> ds = xprop.simulate.mooring(4000, 2, band=(1.8, 2.2), coherency=0.8)
    >>> rows = ds.propriety.ellipses(bands="spectrum").propriety.principal_axes()
    >>> len(rows), bool(abs(rows.bearing[0] - 60) < 5)
    (1, True)
    """
    tables = []
    for path, ds, instruments in _spectra(result):
        check_filled(whole := read(ds))
        for labels, spectrum in moorings_of(whole, instruments)[0]:
            table = spectrum.rows.copy()
            leading = {f"{x}_input" if x in [*table, "node"] else x: y for x, y in labels.items()}
            for i, (name, value) in enumerate((({"node": path} if path else {}) | leading).items()):
                table.insert(i, name, pd.Index([value]).repeat(len(table)))
            tables.append(table)
    own = list(tables[0].loc[:, "frequency_low":])
    names = dict.fromkeys(name for table in tables for name in table if name not in own)
    joined = pd.concat([x for x in tables if len(x)] or tables[:1], ignore_index=True)
    return joined.reindex(columns=[*names, *own])


def _spectra(result: xr.Dataset | xr.DataTree) -> list[tuple[str, xr.Dataset, xr.Dataset | None]]:
    """Each spectrum, with its path if there may be several, and its instruments' checks."""
    if not isinstance(result, xr.DataTree):
        return [("", result, None)]
    assessed = [x for x in result.subtree if is_assessment(x) and "test" in x.children]
    if not assessed:
        alone = "xprop_analysis" in result.attrs and not result.children
        return [("" if alone else path, ds, None) for path, ds in nodes(result).items()]
    if any("spectrum" not in x.children for x in assessed):
        raise InputError(
            "This assessment holds no ellipse spectrum, because an earlier xprop made it. Assess "
            "the currents again. Its bands(), summary() and node 'ellipses' show what it holds."
        )
    return [
        (
            "" if x is result else x.path,
            x["spectrum"].to_dataset(),
            x["instruments"].to_dataset() if "instruments" in x.children else None,
        )
        for x in assessed
    ]
