"""An assessment as one HTML page."""

import os
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xprop.errors import InputError, import_extra
from xprop.io.write import atomic_write
from xprop.report.assessment import tally
from xprop.report.formatting import label, percent, record_name
from xprop.report.result import is_assessment, maker
from xprop.report.text import ellipses, propriety, resolution, tides
from xprop.report.text.assessment import Mooring, moorings
from xprop.wording import answering, listed

_MOST_DEPTHS, _MOST_TIDES = 8, 8  # in a table


def write_report(assessment: xr.DataTree, path: str | os.PathLike[str]) -> None:
    """Write an assessment as one HTML file, which needs no other file and no network.

    The page follows the order of the summary, with figures and fuller tables. It ends with a
    paragraph of methods, the code that repeats it, and references. It needs the extra ``plot``.

    Parameters
    ----------
    assessment : xarray.DataTree
        What `assess` gave. Its attribute ``title``, or else ``source``, heads the page.
    path : str or path
        The file to write, ending in ``.html``. It appears whole or not at all.

    Examples
    --------
    >>> import pathlib, tempfile, xprop
    >>> assessment = xprop.simulate.mooring(500, 2).propriety.assess()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     xprop.write_report(assessment, path := pathlib.Path(folder, "mooring.html"))
    ...     path.read_text(encoding="utf-8")[:15]
    '<!DOCTYPE html>'
    """
    if not is_assessment(assessment):
        raise InputError(
            f"A report is made of an assessment, but this {type(assessment).__name__} is none. "
            "Use write_report(ds.propriety.assess(), 'report.html')."
        )
    target = Path(path).expanduser() if isinstance(path, str | os.PathLike) else Path()
    if target.suffix.lower() not in (".html", ".htm") or not target.parent.is_dir():
        raise InputError(
            f"path must end in .html and lie in a folder that exists, but it is {str(path)!r}. "
            "Use for example 'report.html'."
        )
    import_extra("matplotlib", "plot")
    found, attrs = moorings(assessment, "band", None), assessment.attrs
    title = str(attrs.get("title", "")).removeprefix("Result of xprop.assess")
    with answering(maker("assess")):
        page = _template().render(
            title=label(title or attrs.get("source") or "Mooring"),
            tally=tally(found, assessment) if found[0].name else "",
            command=label(attrs.get("command", "")),
            opening=label(attrs.get("opening", "# data: the currents that were assessed")),
            version=label(found[0].attrs["history"].partition(":")[0]),
            moorings=[(one, _parts(one)) for one in found],
        )
    with atomic_write(target) as partial:
        partial.write_text(page, encoding="utf-8")


@cache
def _template() -> Any:
    import jinja2  # slow to import

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(files("xprop.report").joinpath("page.html").read_text("utf-8"))


def _parts(one: Mooring) -> dict[str, Any]:
    """What the page shows of one mooring, besides its sentences."""
    from xprop.report.figures.assessment import page_figures

    test, depths = one.test, one.by_depth
    fullest = depths.top_down[depths.values("n_samples")[depths.top_down].argmax()]
    flow, flow_notes = one.table(one.flow_axes, full=True), []
    if one.spectrum is None:
        rows, bands = ellipses.shown_records(depths, _MOST_DEPTHS)[0], depths.coordinate("band")
        flow = ellipses.columns(
            depths, np.tile(rows, bands.size), np.arange(bands.size).repeat(rows.size)
        )
        flow_notes = [ellipses.key(depths), *ellipses.notes(depths)]
    return {
        "figures": page_figures(one, fullest),
        "tides": tides.table(depths, _MOST_TIDES),
        "flow": flow,
        "flow_notes": flow_notes,
        "doubted": one.table(one.axes[one.axes["doubt"] != ""], full=True),
        "bands": propriety.band_table(test, one.bands),
        "joint_notes": resolution.merged_tides(test),
        "rotary_depth": record_name(depths, fullest),
        "methods": {
            "K": test.ds.attrs["K"],
            "level": percent(one.alpha),
            "confidence": percent(1 - one.alpha),
            "tides": listed(tides.removed(depths)),
        },
        "calls": [label(line) for line in one.attrs["calls"].splitlines()],
    }
