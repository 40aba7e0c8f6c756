"""The tides that were removed at each depth, in words and as a table."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xprop.kernels.preprocess.constituents import SEASONS
from xprop.pipeline.tides import reported_tides
from xprop.report.formatting import bearing, label, record_name
from xprop.report.result import Result
from xprop.report.text.ellipses import axes, speed_unit


class Tide(NamedTuple):
    """One line, at the depth where it is largest."""

    name: str
    depth: str  # empty if there is but one
    major: float
    minor: float
    bearing: float  # NaN if its error allows none
    error: float  # of the bearing; NaN in a result of release 0.1.0

    @property
    def seasonal(self) -> bool:
        """Whether it is the annual or the semiannual cycle."""
        return self.name.partition("+")[0] in SEASONS


def by_size(result: Result) -> list[Tide]:
    """The lines that were removed and stand out from the noise, the largest first."""
    if "tide_major" not in result.ds:
        return []
    major, minor, angle = (
        result.values(f"tide_{x}", "constituent") for x in ("major", "minor", "orientation")
    )
    error = np.full(major.shape, np.nan)
    if "tide_orientation_error" in result.ds:
        error = result.values("tide_orientation_error", "constituent")
    bearings = np.where(error >= 90, np.nan, (90 - angle) % 180)
    size, names, found = np.nan_to_num(major), reported_names(result), []
    if "tide_major_error" in result.ds:  # a line within its error may be noise, however large
        size[size < result.values("tide_major_error", "constituent")] = 0
    for line in np.argsort(-size.max(0), kind="stable")[: size.any(0).sum()]:
        at = size[:, line].argmax(), line
        depth = record_name(result, at[0]) if result.size > 1 else ""
        found.append(Tide(names[at], depth, major[at], abs(minor[at]), bearings[at], error[at]))
    return found


def reported_names(result: Result) -> NDArray[Any]:
    """``S2+K2`` at each ``[record, line]`` that holds an ellipse; empty at the others."""
    names = [label(x) for x in result.coordinate("constituent")]
    if "tide_group" not in result.ds:
        return np.where(result.values("tide_removed", "constituent") == 1, names, "")
    groups, which = np.unique(
        np.nan_to_num(result.values("tide_group", "constituent")), return_inverse=True, axis=0
    )
    reported = [reported_tides(names, group) for group in groups]
    return np.array([[own.get(name, "") for name in names] for own in reported])[which.ravel()]


def removed(result: Result) -> list[str]:
    """The names of the lines that were removed from any record."""
    names = reported_names(result).T if "tide_removed" in result.ds else np.empty(0, str)
    return list(dict.fromkeys(names[names != ""].tolist()))


def sentence(result: Result) -> str:
    """The largest tide, and that the rest of a report is without the tides."""
    if not (found := by_size(result)):
        return "Tides: small lines were removed." if removed(result) else ""
    tide, (scale, unit) = found[0], speed_unit(result)
    size = f"{axes(tide.major, tide.minor, scale)} {unit.strip(' ()')}".strip()
    where = f" at {tide.depth}" if tide.depth else ""
    if np.isnan(tide.bearing):
        ellipse = f"{size}{where}, with no clear direction"
    else:
        ellipse = f"{size} along {bearing(tide.bearing)}°{where}"
    lead = f"Tides: {tide.name}"
    if tide.seasonal:
        lead = f"Tides and seasons: the seasonal cycle {tide.name}"
    return f"{lead} is the largest found, {ellipse}. What follows is the flow without them."


def table(result: Result, most: int) -> dict[str, list[str]]:
    """The ``most`` largest tides, by heading."""
    found, (scale, unit) = by_size(result)[:most], speed_unit(result)
    return {
        "tide": [x.name for x in found],
        "largest at": [x.depth for x in found],
        f"semi-axes{unit}": [axes(x.major, x.minor, scale) for x in found],
        "bearing": [_bearing(x) for x in found],
    }


def _bearing(tide: Tide) -> str:
    if np.isnan(tide.bearing):
        return "none"
    return bearing(tide.bearing, tide.error if np.isfinite(tide.error) else None)
