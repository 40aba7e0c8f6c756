"""One mooring's assessment in sentences, as its summary, its page and a survey all give it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xprop.errors import InputError
from xprop.ingest.coordinates import depth_labels, position_names
from xprop.report import formatting
from xprop.report.find_bands import find_bands
from xprop.report.formatting import bearing, label, number, percent, periods, probability, span
from xprop.report.result import Criterion, Latitude, Result, check_filled, read
from xprop.report.spectrum import COLUMNS, Spectrum
from xprop.report.text import band_notes, caveats, ellipses, propriety, tides
from xprop.report.text.instruments import clock_doubts
from xprop.wording import counted, listed

_WHY_DOUBTED = {
    "noise": "noise in a compass or a speed sensor could make this axis, which turns with the slow "
    "flow or lies where the spectrum is flat. So could turbulence, or a vibrating mooring.",
    "compass": "the ellipse may be so nearly round that a compass error of 3° could make it.",
    "clock": "a wrong clock leaves part of the tide behind, which could be this axis.",
}


def moorings(tree: xr.DataTree, criterion: Criterion, latitude: Latitude) -> list["Mooring"]:
    """The one assessment that ``tree`` is, or those that it holds."""
    found = []
    for node in tree.subtree:
        if node.attrs.get("xprop_analysis") == "assess" and "calls" in node.attrs:
            if lost := {"test", "ellipses"} - set(node.children):
                raise InputError(f"The assessment has lost its node {min(lost)!r}. Pass all of it.")
            own = node.attrs.get("latitude") if latitude is None else latitude
            results = {x: read(y.to_dataset(), criterion, own) for x, y in node.children.items()}
            name = "" if node is tree else label(node.relative_to(tree))
            found.append(Mooring(name, node.attrs, results))
            check_filled(found[-1].by_depth)
    if not found:
        raise InputError("The tree holds no assessment. Pass all of what .propriety.assess() gave.")
    return found


@dataclass(frozen=True)
class Mooring:
    """The results of one assessment, by node. Release 0.1.0 had no spectrum and no instruments."""

    name: str
    attrs: dict[Any, Any]
    results: dict[str, Result]

    @property
    def test(self) -> Result:
        """The joint test."""
        return self.results["test"]

    @property
    def by_depth(self) -> Result:
        """The result that holds each depth's own flow and tides."""
        return self.results.get("spectrum", self.results["ellipses"])

    @property
    def alpha(self) -> float:
        """The significance level."""
        return float(self.test.levels[0])

    @cached_property
    def spectrum(self) -> Spectrum | None:
        """The ellipse spectrum, with its rows."""
        if "spectrum" not in self.results:
            return None
        checks = self.results.get("instruments")
        return Spectrum(self.results["spectrum"], self.alpha, checks.ds if checks else None)

    @cached_property
    def axes(self) -> pd.DataFrame:
        """The rows of `principal_axes`."""
        return self.spectrum.rows if self.spectrum else pd.DataFrame(columns=COLUMNS)

    @property
    def flow_axes(self) -> pd.DataFrame:
        """The rows on which nothing casts doubt."""
        return self.axes[self.axes["doubt"] == ""]

    @cached_property
    def bands(self) -> pd.DataFrame:
        """The bands of the joint test."""
        return find_bands(self.test, self.alpha)

    @cached_property
    def _looks(self) -> list[float]:
        """The p-values of the joint test and of the spectrum, as far as they were made."""
        both = self.test.values("p_value_overall")[0], getattr(self.spectrum, "p_value", np.nan)
        return [float(x) for x in both if np.isfinite(x)]

    @property
    def p_value(self) -> float:
        """Of "proper", allowing for both looks at the record (Bonferroni)."""
        return min(len(self._looks) * min(self._looks, default=np.nan), 1)

    @property
    def improper(self) -> bool:
        """The verdict."""
        return self.p_value < self.alpha

    def north(self) -> str:
        """What bearings are measured from."""
        return formatting.north(self.by_depth)

    def record(self) -> str:
        """What was measured, where and when."""
        result, start = self.by_depth, label(self.attrs["time_coverage_start"])
        text = label(self.attrs["duration"])
        if "T" in start:
            text += f" from {start.partition('T')[0]}"
        held = result.top_down[result.values("n_samples")[result.top_down] > 0]
        modes = "explained_variance" in result.ds.coords
        if modes:
            text += f" in {counted(held.size, 'mode')}"
        for dim in result.batch if held.size and not modes else ():
            where = span(*(formatting.record_name(result, x) for x in held[[0, -1]]))
            labels = depth_labels(result.ds["status"], dim)
            if "dep" not in str(labels.name).lower() and labels.attrs.get("units", "1") != "1":
                where = f"{label(labels.name)} {where}"  # such as a height above the bed
            text += f" at {held.size} depths ({where})" if held.size > 1 else f" at {where}"
        if position := _position(result):
            text += f", {position}"
        there = ", at the depth where each mode is strongest" if modes else ""
        return f"{text}. Bearings are clockwise from {self.north()}{there}."

    def mean_flow(self) -> str:
        """The mean flow, if it was kept."""
        return ellipses.mean_flow(self.by_depth)

    def tides(self) -> str:
        """The largest of the tides that were removed."""
        return tides.sentence(self.by_depth)

    def largest_tide(self) -> tuple[str, float] | None:
        """Its name, and its bearing or NaN."""
        lines = tides.by_size(self.by_depth)
        return next(((x.name, x.bearing) for x in lines if not x.seasonal), None)

    @cached_property
    def flow_p_value(self) -> float:
        """The evidence for the `flow_axes`, to which what is in doubt adds nothing."""
        rows = self.flow_axes
        if len(rows) and not self.instrument_doubts():
            return self.p_value
        return max(len(self._looks) * rows["p_value"].min(), self.p_value) if len(rows) else np.nan

    def verdict(self) -> str:
        """Whether the flow favours a direction."""
        if self.flow_p_value < self.alpha:
            text = f"The flow favours a direction ({self._p(self.flow_p_value)})."
        elif self.improper:
            text = f"The record is improper ({self._p(self.p_value)}){self._without_a_direction()}."
        else:
            text = f"No evidence that the flow favours a direction ({self._p(self.p_value)})."
            if len(self.axes) or len(self.bands):
                return f"{text} Take what follows as leads only."
            return f"{text} A weak preference can go unseen."
        return f"{text} But see the caveats." if self._test_is_suspect() else text

    def _without_a_direction(self) -> str:
        if self.instrument_doubts() and not self._has_sound_band():
            return ", but perhaps only because of its instruments"
        if len(self.flow_axes):
            return ", but the directions below are leads only"
        if self.spectrum:
            return ", but no clear direction of the flow was found at any depth"
        return ": its ellipses keep a preferred orientation"

    def headline(self) -> str:
        """The finding, in one line."""
        rows = self.flow_axes[self.flow_axes["bearing_error"] < 90]
        if rows.empty or not self.flow_p_value < self.alpha:
            return self.verdict()
        row, others = rows.iloc[0], len(self.flow_axes) - 1
        axis = bearing(row["bearing"], row["bearing_error"])
        share = f"{100 * row['variance_share']:.2g}% of the variance"
        if row["p_value_steady"] < self.alpha:
            share += "; it changes with time"
        more = f", and {counted(others, 'more axis', 'more axes')}" if others else ""
        return f"The flow favours {axis}° at periods of {self.places(rows)[0]} ({share}){more}."

    def table(self, rows: pd.DataFrame, full: bool = False) -> dict[str, list[str]]:
        """Some of the `axes`, by heading. A ``full`` table is too wide for a terminal."""
        if not self.spectrum or rows.empty:
            return {}
        table = ellipses.row_table(self.spectrum, rows.index)
        if full:
            table["anisotropy"] = [_anisotropy(row) for _, row in rows.iterrows()]
            table["p-value"] = [probability(x, self.alpha) for x in rows["p_value"]]
        return table

    def slow_flow(self) -> str:
        """The ellipse of the slow flow, whether or not it is significant."""
        if not self.spectrum or not (slow := self.spectrum.slow_flow):
            return ""
        result, low, high = self.by_depth, slow["frequency_low"], slow["frequency_high"]
        scale, unit = ellipses.speed_unit(result)
        size = f"{ellipses.axes(slow['major'], slow['minor'], scale)} {unit.strip(' ()')}".strip()
        share = f"{slow['variance_share']:.0%} of the variance"
        text = f"The slowest flow ({periods(low, high, result)}, {share}): {size} rms"
        if np.isnan(slow["p_value"]):
            return f"{text}, with too few cycles to judge its direction."
        text += f", anisotropy {_anisotropy(slow)}"
        if not slow["bearing_error"] < 90:
            return f"{text}, with no direction that the record can show."
        text += f", bearing {bearing(slow['bearing'], slow['bearing_error'])}°"
        if (self.axes["frequency_low"] < high).any():
            return f"{text}."
        return f"{text} ({self._p(slow['p_value'])} by itself, too weak for the search to list it)."

    @property
    def changing_axes(self) -> pd.DataFrame:
        """The rows of the flow that are shown to change with time."""
        return self.flow_axes[self.flow_axes["p_value_steady"] < self.alpha]

    @cached_property
    def clock_doubts(self) -> list[str]:
        """Where and when the tide's timing went wrong."""
        return clock_doubts(self.results["instruments"]) if "instruments" in self.results else []

    def instrument_doubts(self) -> list[str]:
        """What the instruments may have made, a sentence or two for each cause."""
        found = [*self.clock_doubts]
        for doubt, rows in self.axes[self.axes["doubt"] != ""].groupby("doubt", sort=False):
            found.append(f"{listed(self.places(rows), 3)}: {_WHY_DOUBTED[str(doubt)]}")
        unexplained = self.bands[~self._overlaps(self.axes[self.axes["doubt"] == "noise"])]
        if len(unexplained) and (floor := band_notes.noise_floor(self.test, unexplained)):
            found.append(floor)
        return found

    def joint_test(self) -> str:
        """What the test of all the depths together found."""
        test, bands = self.test, self.bands
        p_value, unit = test.values("p_value_overall")[0], formatting.frequency_unit(test)
        lead = "All depths together" if self._channels > 1 else "The test by frequency"
        figure = self._p(p_value)
        if bands.empty:
            thin = p_value < self.alpha and self.improper
            found = "improper, but in no one band" if thin else "no band stands out"
            return f"{lead}: {found} ({figure})."
        edges = bands[["frequency_low", "frequency_high"]].to_numpy()
        edges = edges[edges[:, 1] >= np.maximum.accumulate(edges[:, 1])]  # no peak inside a band
        where = listed((span(number(low, 3), number(high, 3), "–") for low, high in edges), 6)
        found = "improper" if p_value < self.alpha and self.improper else "a lead only"
        return f"{lead}: {found} at {where} {unit} ({figure})."

    def left_out(self) -> list[str]:
        """The times, depths and frequencies that were not analysed."""
        return self._lines("left_out")

    def caveats(self) -> list[str]:
        """What else casts doubt on the p-values, the spectra or the names of the tides."""
        found = [*self._lines("caveats"), *propriety.selections(self.test)]
        if "caveats" not in self.attrs and caveats.is_suspect(self.test):
            found.append("The test may not hold its level on this record: see the notes.")
        if self._too_many_alarms():
            found.append(f"The joint test's p-values are too small. {self._false_alarms()}")
        found += _above_the_surface(self.by_depth)
        return found + caveats.unresolved_tides(self.test) + caveats.aliases(self.by_depth)

    def doubts(self) -> list[str]:
        """Every doubt, about the instruments or about the test."""
        return self.instrument_doubts() + self.caveats()

    def notes(self) -> list[str]:
        """What reading and preparing the record changed."""
        told = {*self.left_out(), *self._lines("caveats")}
        return [note for note in self._lines("notes") if note not in told]

    def settings(self) -> str:
        """What the joint test was given, and how it did on proper copies of the record."""
        test, unit = self.test, formatting.frequency_unit(self.test)
        what = counted(self._channels, "depth")
        if "explained_variance" in test.ds.coords:
            what = f"{counted(test.values('n_channels')[0], 'mode')} of {what}"
        text = (
            f"The joint test took {what} at {test.values('n_samples')[0]:,.0f} times, with K = "
            f"{test.ds.attrs['K']} (bandwidth {number(test.values('bandwidth')[0], 2)} {unit})."
        )
        return text if self._too_many_alarms() else f"{text} {self._false_alarms()}".strip()

    def _test_is_suspect(self) -> bool:
        return caveats.is_suspect(self.test) or self._too_many_alarms()

    @property
    def _channels(self) -> int:
        return int(self.test.ds.coords.get("modes_n_channels", self.test.values("n_channels")[0]))

    def _p(self, p_value: float) -> str:
        text = probability(p_value, self.alpha)
        return f"p {text}" if text.startswith("<") else f"p = {text}"

    def _lines(self, name: str) -> list[str]:
        return [label(line) for line in str(self.attrs.get(name, "")).splitlines() if line]

    def places(self, rows: pd.DataFrame) -> list[str]:
        """``18–2.2 h at 200–400 m`` for each of these rows."""
        table = self.table(rows)
        return [
            when if where in ("", "-", "all") else f"{when} at {where}"
            for when, where in zip(table.get("periods", []), table.get("depths", []), strict=True)
        ]

    def _overlaps(self, rows: pd.DataFrame) -> Any:
        """Which of the joint test's bands have their peak within one of these rows."""
        low, high = (rows[f"frequency_{end}"].to_numpy() for end in ("low", "high"))
        peak = self.bands[["peak_frequency"]].to_numpy()
        return ((low <= peak) & (peak <= high)).any(1)

    def _has_sound_band(self) -> bool:
        """Whether the joint test has a band that no doubt about the instruments touches."""
        doubted = self._overlaps(self.axes[self.axes["doubt"] != ""])
        doubted |= band_notes.on_noise_floor(self.test, self.bands)
        if self.clock_doubts:
            doubted |= ~self.bands["near"].isin(["", "inertial"]).to_numpy()
        return not doubted.all()

    def _calibration(self) -> tuple[float, float]:
        """The rate of false alarms, and its standard error."""
        if (result := self.results.get("calibration")) is None:
            return np.nan, np.nan
        return result.values("false_alarm_rate")[0], result.values("false_alarm_error")[0]

    def _too_many_alarms(self) -> bool:
        rate, error = self._calibration()
        return bool(rate - self.alpha > 2 * error)

    def _false_alarms(self) -> str:
        rate, error = self._calibration()
        if not error < self.alpha and not self._too_many_alarms():
            return ""  # the record is too short to measure them
        return (
            f"On proper copies of the record its false alarms are {100 * rate:.1f} ± "
            f"{100 * error:.1f}%, at a nominal {percent(self.alpha)}."
        )


def _anisotropy(row: Any) -> str:
    return "{anisotropy:.2f} ({anisotropy_lower:.2f}–{anisotropy_upper:.2f})".format_map(row)


def _above_the_surface(result: Result) -> list[str]:
    """A note if the depths change sign, as where an upward profiler's last bins are in the air."""
    for dim in result.batch:
        depths = depth_labels(result.ds["status"], dim)
        if (
            depths.dtype.kind in "fi"
            and depths.attrs.get("positive") == "down"
            and depths.max() > 0
        ):
            dry = [formatting.record_name(result, i) for i, x in enumerate(depths.values) if x < 0]
            if dry:
                return [f"Above the surface, and so no current: {listed(dry)}. Select the others."]
    return []


def _position(result: Result) -> str:
    """``44.1°N 63.2°W``, as far as it is known."""
    parts = []
    for axis, sides, most in ("latitude", "NS", 90), ("longitude", "EW", 360):
        names = position_names(result.ds, axis)
        degrees = float(result.ds[names[0]].values.flat[0]) if names else np.nan
        if abs(degrees) <= most:
            degrees = (degrees + 180) % 360 - 180
            parts.append(f"{abs(degrees):.1f}°{sides[degrees < 0]}")
    return " ".join(parts)
