"""The assessments of a whole archive, as one table of axes and one page with a map."""

import os
from collections.abc import Sequence
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xprop.ingest.coordinates import mean_position, unwrap_longitude
from xprop.ingest.units import DAY
from xprop.kernels.canonical.multiple_testing import q_values
from xprop.report.formatting import frequency_unit, label, probability, shown_units
from xprop.report.reference_frequencies import unit_in_hertz
from xprop.report.spectrum import COLUMNS
from xprop.report.text.assessment import Mooring, moorings
from xprop.wording import counted

# In cycles per day. Tides and inertial motions lie between 40 h, the usual cutoff, and 10 h.
_MOTIONS = {"slow": (0.0, 0.6), "tidal": (0.6, 2.4), "fast": (2.4, np.inf)}

Entry = dict[str, Any]  # what a survey keeps of one mooring, in JSON's types


class Surveyed(NamedTuple):
    """One file of an archive: its moorings, and why it or some of them could not be assessed."""

    path: str
    page: str
    entries: list[Entry]
    failure: str


def entries(assessment: xr.DataTree) -> list[Entry]:
    """What a survey keeps of each mooring of an assessment."""
    return [_entry(one) for one in moorings(assessment, "band", None)]


def _entry(one: Mooring) -> Entry:
    spectrum = one.results["spectrum"]
    latitude, longitude = mean_position(spectrum.ds)
    date, is_date, _ = label(one.attrs["time_coverage_start"]).partition("T")
    return {
        "mooring": one.name,
        "latitude": latitude,
        "longitude": longitude,
        "north": one.north(),
        "frequency_units": frequency_unit(spectrum),
        "speed_units": shown_units(spectrum, "major"),
        "cycles_per_day": (unit_in_hertz(spectrum) or np.nan) * DAY,
        "start": date if is_date else "",
        "alpha": one.alpha,
        "p_value_overall": float(one.test.values("p_value_overall")[0]),
        "improper": one.improper,
        "finding": one.headline(),
        "doubts": one.doubts(),
        "tide": one.largest_tide(),
        "axes": one.axes.to_dict("records"),
    }


def add_q_values(archive: Sequence[Surveyed]) -> None:
    """Give each axis its false discovery rate among those of the whole archive.

    An axis's p-value allows for the search at its own mooring. Only the small ones are listed, so
    each mooring that has no axis counts as one more test, with a p-value of 1.
    """
    found = [entry for file in archive for entry in file.entries]
    axes = [axis for entry in found for axis in entry["axes"]]
    unlisted = [1.0] * sum(not entry["axes"] for entry in found)
    adjusted = q_values(np.array([axis["p_value"] for axis in axes] + unlisted, float))
    for axis, q_value in zip(axes, adjusted, strict=False):
        axis["q_value"] = float(q_value)


def axes_table(archive: Sequence[Surveyed]) -> pd.DataFrame:
    """Every axis of every mooring, once it has its q-value."""
    place, units = ["mooring", "latitude", "longitude"], ["north", "frequency_units", "speed_units"]
    rows = [
        {"file": file.path, **entry, **axis}
        for file in archive
        for entry in file.entries
        for axis in entry["axes"]
    ]
    return pd.DataFrame(rows, columns=["file", *place, *COLUMNS, "q_value", *units])


def index_page(archive: Sequence[Surveyed]) -> str:
    """The archive as HTML that needs no network. Its axes must have their q-values."""
    import jinja2  # slow to import

    shared = os.path.commonprefix([file.path for file in archive])  # noqa: RUF071 (cut below)
    folder = len(shared) - len(os.path.basename(shared))
    rows = [
        _row(entry, label(file.path[folder:]), file.page, number)
        for file in archive
        for number, entry in enumerate(file.entries, 1)
    ]
    placed = [row for row in rows if np.isfinite(row["latitude"] + row["longitude"])]
    unbroken = unwrap_longitude(np.array([row["longitude"] for row in placed]))
    for row, east in zip(placed, unbroken, strict=True):
        row["east"] = float(east)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files("xprop.report").joinpath("survey.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        rows=rows,
        folder=label(shared[:folder]),
        n_files=len(archive),
        n_placed=len(placed),
        norths=sorted({row["north"] for row in rows}),
        failures=[(label(x.path[folder:]), label(x.failure)) for x in archive if x.failure],
        counted=counted,
    )


def _row(entry: Entry, name: str, page: str, number: int) -> dict[str, Any]:
    """What the page shows of one mooring."""
    q_value = min((axis["q_value"] for axis in entry["axes"]), default=np.nan)
    motions = {motion: _main_axis(entry, *edges) for motion, edges in _MOTIONS.items()}
    tide, bearing = entry["tide"] or ("", np.nan)
    if np.isfinite(bearing):  # the axes are those of the flow without it
        motions["tidal"] = {"bearing": round(bearing) % 180, "kind": "tide", "remark": tide}
    return entry | {
        "name": f"{name}, {entry['mooring']}" if entry["mooring"] else name,
        "page": page,
        "anchor": f"#mooring-{number}" if entry["mooring"] else "",
        "east": None,
        "motions": motions,
        "q_value": q_value,
        "q_text": probability(q_value, entry["alpha"]) if entry["axes"] else "",
        "directed": any(not axis["doubt"] for axis in _clear_axes(entry)),
    }


def _clear_axes(entry: Entry) -> list[dict[str, Any]]:
    """The axes that have a bearing, and stand out both at their mooring and in the archive."""
    axes = entry["axes"] if entry["improper"] else []
    return [x for x in axes if x["q_value"] < entry["alpha"] and x["bearing_error"] < 90]


def _main_axis(entry: Entry, low: float, high: float) -> dict[str, Any] | None:
    """The clear axis with the most variance at these frequencies.

    An axis counts if half of its range, or an octave, lies there. One with a doubt comes last.
    """
    ranked = []
    for axis in _clear_axes(entry):
        start, end = (axis[f"frequency_{x}"] * entry["cycles_per_day"] for x in ("low", "high"))
        octaves, inside = np.log2(end / start), np.log2(min(end, high) / max(start, low))
        if inside >= min(octaves / 2, 1):
            weight = axis["variance_share"] * inside / octaves
            ranked.append((not axis["doubt"], weight, axis["bearing"], axis["doubt"]))
    if not ranked:
        return None
    *_, bearing, doubt = max(ranked)
    kind, remark = ("doubted", f"{doubt}?") if doubt else ("axis", "")
    return {"bearing": round(bearing) % 180, "kind": kind, "remark": remark}
