"""Every analysis of one mooring, with the choices made from its length and coverage."""

import re
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from xprop.analysis.assessment.log import Log
from xprop.analysis.assessment.mooring import Mooring
from xprop.analysis.ellipses.frequency_bands import find_latitude
from xprop.errors import InputError, check_count, warn_combined
from xprop.pipeline.apply import ChannelDim, Records
from xprop.pipeline.options import Options
from xprop.pipeline.reading import Data
from xprop.wording import either, option, public

_MOST_MOORINGS = 12


@public
def assess(
    data: Data,
    dim: str | None = None,
    *,
    K: int | None = None,
    modes: int | None = None,
    latitude: float | None = None,
    alpha: float = 0.05,
    channel_dim: ChannelDim = None,
    u: str | None = None,
    v: str | None = None,
    dt: Any = None,
    qc: bool = True,
    frequency_units: str = "cpd",
) -> xr.DataTree:
    """Say what a mooring's flow does: which way at each period and depth, and what to doubt.

    This checks the instruments, and leaves out time on deck and a filter's stop band. It chooses
    the depths, the modes and K without looking at any test's outcome, and runs the other analyses
    with ``robust=True`` and ``tides="auto"``. Dask input is computed.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray, pandas.DataFrame or complex array
        The currents of one mooring or of up to 12, in any form that `currents` accepts.
    dim : str, optional
        The time dimension, if it cannot be found.
    K : int, optional
        The number of tapers, in place of the one chosen.
    modes : int, optional
        The number of `leading_modes` to test, in place of the depths or the number chosen.
    latitude : float, optional
        Degrees north, for the inertial frequency. The default is the currents' own.
    alpha : float
        The significance level.
    channel_dim, u, v, dt, qc, frequency_units
        As in `propriety_test`.

    Returns
    -------
    xarray.DataTree
        The results ``spectrum``, ``instruments``, ``test``, ``ellipses``, ``rotary``, and where
        the record is long enough, ``calibration`` and ``windows``. The ellipses' coordinate
        ``selected`` marks the bands that the test found. The attributes ``choices``, ``notes`` and
        ``calls`` say what was chosen, changed and doubted, and repeat it. Several moorings each
        have such a tree, as a child. `summary`, `principal_axes`, `bands`, `plot` and
        `write_report` take the whole.

    Raises
    ------
    InputError
        If an argument is unusable, or no mooring can be tested.

    Warns
    -----
    DataWarning
        If data were changed or left out, or break an assumption of the test.

    Examples
    --------
    >>> import xprop
    >>> assessment = xprop.simulate.mooring(2000, 2, band=(3, 4)).propriety.assess()
    >>> rows = assessment.propriety.principal_axes()
    >>> bool(abs(rows.bearing[0] - 60) < rows.bearing_error[0] < 15)
    True
    >>> list(assessment.children)
    ['test', 'calibration', 'ellipses', 'rotary', 'spectrum', 'instruments']
    """
    options = Options(
        dim,
        K,
        channel_dim=channel_dim,
        u=u,
        v=v,
        dt=dt,
        qc=qc,
        alpha=alpha,
        frequency_units=frequency_units,
    )
    check_arguments(options, modes)
    records = options.read(data)
    if (count := prod(records.batch.values())) > _MOST_MOORINGS:
        select = f"Select one, as in data.isel({next(iter(records.batch))}=0), or take"
        raise InputError(
            f"An assessment is for one mooring, or at most {_MOST_MOORINGS}, but these currents "
            f"hold {count:,}: {records.batch}. "
            + either(
                f"{select} the ellipses of them all. For an archive, use run_batch(assess=True).",
                "The command ellipses takes them all. For an archive, use the command batch.",
            )
        )
    tree, notes = run(records, options, modes, latitude)
    warn_combined(notes)
    return tree


def check_arguments(options: Options, modes: int | None) -> None:
    """Refuse what `Options` lets pass, but an assessment cannot use."""
    if np.ndim(options.alpha):
        raise InputError(
            f"An assessment has one level, not {options.alpha!r}. Use for example "
            f"{option(alpha=0.05)}."
        )
    if options.K is not None:
        check_count("K", options.K, 2)
    if modes is not None:
        check_count("modes", modes)


def run(
    records: Records, options: Options, modes: int | None = None, latitude: float | None = None
) -> tuple[xr.DataTree, list[str]]:
    """`assess` of any number of records that have been read, and the notes that it holds."""
    series, several = records.series, prod(records.batch.values()) > 1
    trees, refused, notes = {}, [], list(series.notes)
    for index in np.ndindex(*records.batch.values()):
        where = dict(zip(records.batch, index, strict=True))
        name = ", ".join(f"{dim} {_text(series.values[dim].values[i])}" for dim, i in where.items())
        one = replace(records, series=replace(series, values=series.values.isel(where).compute()))
        find_latitude(latitude, one)
        log = Log(notes=list(series.notes))
        reading = {x: getattr(options, x) for x in ("dim", "u", "v", "dt", "qc")}
        log.call("z", "data.propriety.currents", **reading)
        if where:
            log.call("z", "z.isel", str(where))
        try:
            tree = Mooring(options, modes, latitude, log).assess(one)
        except InputError as error:
            if not several:
                raise InputError(" ".join([str(error), *log.notes])) from None
            refused.append(f"Left out {name}: {error}")
            continue
        if not several:
            return tree, log.notes
        key = re.sub(r"[/\x00-\x1f\x7f]", "_", name)[:60].strip()  # as netCDF can name a group
        trees[f"{key} ({index})" if key in trees else key] = tree
        notes += [f"In {name}: {note}" for note in log.notes[len(series.notes) :]]
    if not trees:
        raise InputError(" ".join(refused))
    root = xr.Dataset(attrs={"xprop_analysis": "assess", "notes": "\n".join(refused)})
    return xr.DataTree(root, trees), [*notes, *refused]


def _text(label: Any) -> str:
    if isinstance(label, np.datetime64):
        return str(np.datetime_as_string(label, "auto"))
    return (label.decode(errors="replace") if isinstance(label, bytes) else str(label)).strip()
