"""A result as a figure."""

from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xprop.errors import InputError, check_choice, import_extra
from xprop.report.result import (
    Criterion,
    Latitude,
    check_filled,
    is_assessment,
    nodes,
    read,
)
from xprop.report.text.assessment import moorings
from xprop.wording import either

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    result: xr.Dataset | xr.DataTree,
    *,
    criterion: Criterion = "band",
    latitude: Latitude = None,
    ax: Any = None,
    xscale: Literal["linear", "log"] | None = None,
    frequency: float | None = None,
    title: str | None = None,
) -> tuple["Figure", NDArray[Any]]:
    """Draw the result of any analysis.

    A test shows M with its critical value and the significant bands, over the canonical
    coherencies and their spread. A scan has a row for each set, and a batch is a map of
    its bands. The nodes of a tree are drawn one above another. Select from the result first to
    draw one record or a range of frequencies.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataTree
        What any analysis gave. A lazy one is computed. Of several ``alpha``, the first is shaded.
    criterion, latitude
        As for `bands`.
    ax : matplotlib.axes.Axes or sequence of them, optional
        Where to draw. They take the panels in order, so a single one gets the main panel.
    xscale : {"linear", "log"}, optional
        The scale of frequency. The default is logarithmic for rotary spectra and for a test whose
        frequencies span more than a factor of 30, and else linear.
    frequency : float, optional
        For a test with ``vectors=True``: draw instead the vertical structure at the nearest
        frequency, in the result's units.
    title : str, optional
        A title, as plain text.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure that was drawn on.
    axes : numpy.ndarray of matplotlib.axes.Axes
        Its panels in one dimension, column by column from the top.

    Examples
    --------
    >>> import matplotlib.pyplot as plt, xprop
    >>> result = xprop.simulate.mooring(2000, 3).propriety.test()
    >>> figure, axes = result.propriety.plot(xscale="log", latitude=57)
    >>> axes[-1].get_xlabel()
    'frequency (cpd)'
    >>> plt.close(figure)
    """
    check_choice("xscale", xscale, ("linear", "log", None))
    if frequency is not None and not isinstance(frequency, Real):
        if np.ndim(frequency) or np.asarray(frequency).dtype.kind not in "fiu":
            raise InputError(
                f"frequency must be a number in the result's units, not {frequency!r}."
            )
        frequency = float(frequency)
    given = _given(ax)
    if is_assessment(result):
        if given or xscale or frequency is not None:
            raise InputError(
                "An assessment lays out its own figure, and takes no ax, xscale or frequency. "
                "Draw one of its nodes, as in assessment['test'].propriety.plot(xscale='log')."
            )
        from xprop.report.figures.assessment import overview

        first, *others = moorings(result, criterion, latitude)
        if others:
            way = either(
                f"Select it, as in assessment[{first.name!r}].",
                "Leave --plot out: the page of -o OUT.html has a figure for each.",
            )
            raise InputError(f"A figure shows one mooring. {way}")
        return overview(first, title)
    found = nodes(result) if isinstance(result, xr.DataTree) else {"": result}
    if len(found) > 1 and frequency is not None:
        raise InputError(f"frequency= draws one result. Select it, as in tree[{min(found)!r}].")
    keep = () if frequency is None else ("pattern_a", "pattern_b", "vector_a", "vector_b")
    loaded = {path: read(ds, criterion, latitude, keep) for path, ds in found.items()}
    for one in loaded.values():
        check_filled(one)

    from xprop.report.figures import structure, tree
    from xprop.report.figures.canvas import Canvas, draw, wants_log

    log = xscale == "log" if xscale else any(map(wants_log, loaded.values()))
    canvas = Canvas(next(iter(loaded.values())), log, given)
    try:
        if frequency is not None:
            structure.vertical_structure(canvas, frequency)
        elif len(loaded) > 1:
            tree.compare(canvas, loaded)
        else:
            draw(canvas)
        canvas.finish(title)
    except BaseException:
        if canvas.made:
            import_extra("matplotlib.pyplot", "plot").close(canvas.made)
        raise
    return canvas.axes[0].figure.figure, np.array(canvas.axes, object)


def _given(ax: Any) -> list[Any]:
    kind = import_extra("matplotlib.axes", "plot").Axes
    given = [] if ax is None else list(np.asarray(ax, object).ravel("F"))
    if not all(isinstance(x, kind) for x in given):
        raise InputError(f"ax must be a matplotlib Axes or a sequence of them, not {ax!r}.")
    return given
