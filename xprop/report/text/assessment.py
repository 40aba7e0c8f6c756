"""One mooring's assessment in sentences, as its summary and its page both give it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xprop.errors import InputError
from xprop.kernels.canonical.multiple_testing import q_values
from xprop.kernels.status import Status
from xprop.report import formatting
from xprop.report.find_bands import find_bands
from xprop.report.formatting import label, number, percent, period, probability
from xprop.report.kinds import kind_of
from xprop.report.result import Criterion, Latitude, Result, read
from xprop.report.text import caveats, ellipses, propriety
from xprop.wording import counted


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
    if not found:
        raise InputError("The tree holds no assessment. Pass all of what .propriety.assess() gave.")
    return found


@dataclass(frozen=True)
class Mooring:
    """The results of one assessment, by node."""

    name: str
    attrs: dict[Any, Any]
    results: dict[str, Result]

    @property
    def test(self) -> Result:
        """The joint test."""
        return self.results["test"]

    @property
    def alpha(self) -> float:
        """The significance level."""
        return float(self.test.levels[0])

    @property
    def improper(self) -> bool:
        """The verdict."""
        return bool(self.test.values("p_value_overall")[0] < self.alpha)

    @cached_property
    def bands(self) -> pd.DataFrame:
        """The test's bands, with the ellipse of each at the depth where it is clearest."""
        found, shapes = (
            find_bands(self.test, self.alpha).reset_index(drop=True),
            self.results["ellipses"],
        )
        low, high = (shapes.values(f"frequency_{end}", "band")[0] for end in ("low", "high"))
        start, end = (found[[f"frequency_{x}"]].to_numpy() for x in ("low", "high"))
        shared = np.fmin(high, end) - np.fmax(low, start)
        holds = shared >= 0.9 * (end - start)
        holds &= shapes.coordinate("selected") == 1
        band = np.where(holds, shared / (high - low), -1).argmax(1)
        q_value = np.where(holds.any(1), shapes.values("q_value", "band")[:, band], np.nan)
        p_value = np.nan_to_num(shapes.values("p_value", "band")[:, band], nan=2)
        return found.assign(
            band=np.where(holds.any(1), band, -1),
            record=p_value.argmin(0),
            n_depths=(q_value < self.alpha).sum(0),
            n_tested=np.isfinite(q_value).sum(0),
        )

    def finding(self) -> str:
        """The verdict."""
        text, _, *power = kind_of(self.test).text(self.test)[0]
        if not self.improper and self.bands.empty:
            text = " ".join([text, *power]).strip()
        if self.tides():
            text += " This is the flow that is left when the steady tides are removed."
        if selections := propriety.selections(self.test):
            text = " ".join([text, *selections])
        elif self.improper and self.bands.empty:
            text += " The evidence is spread too thinly to name a band."
        if not self.improper and len(self.bands):
            text += " The verdict does not back the bands below: take them as leads only."
        recurring = int(self.test.ds.coords.get("modes_status", 0)) & Status.RECURRING_GAPS
        if recurring or caveats.is_suspect(self.test) or self._too_many_alarms():
            text += " But the test may not hold its level here: see below."
        return text

    def band_table(self, most: int | None = None) -> dict[str, list[str]]:
        """The ``most`` significant bands, by heading."""
        rows = self.bands.sort_values("p_value", kind="stable")[:most].sort_index()
        shapes, directed = self.results["ellipses"], (rows["n_depths"] > 0).to_numpy()
        cells = ellipses.columns(shapes, rows["record"].to_numpy(), rows["band"].to_numpy())
        speeds = next(name for name in cells if name.startswith("axes"))
        edges = rows[["frequency_low", "frequency_high"]].to_numpy()
        counts = rows[["n_depths", "n_tested"]].to_numpy()

        def if_directed(column: list[str]) -> list[str]:
            return [x if shown else "-" for x, shown in zip(column, directed, strict=True)]

        return {
            f"band ({formatting.frequency_unit(self.test)})": [
                "-".join(dict.fromkeys(number(x, 3) for x in pair)) for pair in edges
            ],
            "peak": [period(x, self.test) for x in rows["peak_frequency"]],
            "near": list(rows["near"]),
            "p-value": [probability(x, self.alpha) for x in rows["p_value"]],
            "depths": [f"{n}/{total}" if total and shapes.size > 1 else "-" for n, total in counts],
            "at": if_directed([self.depth(x) for x in rows["record"]]),
            "bearing": if_directed(cells["bearing"]),
            speeds: if_directed(cells[speeds]),
        }

    def band_notes(self) -> list[str]:
        """How to read the table of bands, and what a band with no direction means."""
        shapes, notes = self.results["ellipses"], []
        if (self.bands["n_depths"] > 0).any():
            count = "'depths' counts those with a direction, and the clearest is shown. "
            notes.append(
                f"{count * (shapes.size > 1)}Bearings are clockwise from {ellipses.north(shapes)}, "
                "and axes are rms speeds. The test selected these bands, so their ellipses look "
                "somewhat more definite than they are."
            )
        hidden = self.bands[(self.bands["n_depths"] == 0) & (self.bands["n_tested"] > 0)]
        if len(hidden):
            peaks = ", ".join(number(x, 3) for x in hidden["peak_frequency"][:6])
            peaks += f"{', ...' * (len(hidden) > 6)} {formatting.frequency_unit(self.test)}"
            notes.append(
                f"Near {peaks} the flow is improper jointly, but no single depth shows a "
                "direction. It may be too weak to see at one depth: look for bearings that agree "
                "in the ellipses. Or it turns within the band. Or only a mixture of depths has "
                "one, as when clockwise motion at some keeps step with anticlockwise at others."
                if shapes.size > 1
                else f"Near {peaks} the flow is improper, but the band's ellipse shows no "
                "direction. That may turn within the band, or be hidden by storms."
            )
        return notes

    def tides(self) -> str:
        """The tides that were removed, and the ellipse of the largest."""
        if "tide_removed" not in self.test.ds:
            return ""
        names = self.test.coordinate("constituent")[
            self.test.values("tide_removed", "constituent")[0] == 1
        ]
        if not names.size:
            return ""
        text = f"Tides removed: {', '.join(map(label, names))}."
        if table := self.tide_table(1):
            name, *where, bearing, axes = (column[0] for column in table.values())
            unit = ellipses.speed_unit(self.results["ellipses"])[1].strip(" ()")
            text += (
                f" The largest is {name}{''.join(f' at {x}' for x in where)}, with semi-axes of "
                f"{f'{axes} {unit}'.strip()} along a bearing of {bearing}."
            )
        return " ".join([text, *caveats.aliases(self.test)])

    def tide_table(self, most: int) -> dict[str, list[str]]:
        """The ``most`` largest tides, each at the depth where it is largest."""
        shapes = self.results["ellipses"]
        if "tide_major" not in shapes.ds:
            return {}
        major, minor, angle = (
            shapes.values(f"tide_{x}", "constituent").T for x in ("major", "minor", "orientation")
        )
        size = np.nan_to_num(major)
        lines = np.argsort(-size.max(1), kind="stable")[: min(most, size.any(1).sum())]
        at = lines, size.argmax(1)[lines]
        scale, unit = ellipses.speed_unit(shapes)
        table = {
            "tide": [label(x) for x in shapes.coordinate("constituent")[lines]],
            **({"at": [self.depth(x) for x in at[1]]} if shapes.size > 1 else {}),
            "bearing": [f"{round(90 - x) % 180:03d}" for x in angle[at]],
            f"semi-axes{unit}": [
                ellipses.axes(x, abs(y), scale) for x, y in zip(major[at], minor[at], strict=True)
            ],
        }
        return table if lines.size else {}

    def seasons(self) -> str:
        """In which windows the flow is improper."""
        if "windows" not in self.results:
            return "The record is too short to say when."
        result = self.results["windows"]
        p_value = result.values("p_value_overall")
        found, tested = q_values(p_value) < self.alpha, np.isfinite(p_value).sum()
        among = f"{tested:,} half-overlapping window{'s' * int(tested != 1)}"
        if not found.any():
            return f"When: none of {among} is improper on its own."
        text = f"When: improper at some frequency in each of {among}."
        if found.sum() < tested:
            middles = formatting.runs(result.coordinate("window"), found, 3)
            text = text.replace("each", f"{found.sum():,}", 1)[:-1] + f", centred on {middles}."
        if self.bands.empty:
            return text
        band, own = self.bands.loc[self.bands["p_value"].idxmin()], find_bands(result, self.alpha)
        low, high, half = band["frequency_low"], band["frequency_high"], result.steps.max() / 2
        shares = (own["frequency_low"] - half <= high) & (own["frequency_high"] + half >= low)
        shows = np.isin(np.arange(result.size), own.index[shares])
        where = f"those centred on {formatting.runs(result.coordinate('window'), shows, 3)}"
        return (
            f"{text} The band at {number(low, 3)}-{number(high, 3)} "
            f"{formatting.frequency_unit(result)} shows in "
            f"{where if shows.any() else 'none of them alone, so its season is unknown'}."
        )

    def check(self) -> str:
        """Whether the test holds its level on this record."""
        rate, error = self._false_alarms()
        if not error < self.alpha and not self._too_many_alarms():
            return "Check: the record is too short to measure the test's false alarms on it."
        doubt = " That is too many, so the p-values are too small." * self._too_many_alarms()
        return (
            f"Check: on proper copies of this record the test rejects {100 * rate:.1f} +/- "
            f"{100 * error:.1f}% of the frequencies, at a nominal {percent(self.alpha)}.{doubt}"
        )

    def used(self) -> str:
        """What was analysed, what was chosen and why."""
        test, attrs = self.test, self.attrs
        count, width = test.values("n_samples")[0], number(test.values("bandwidth")[0], 2)
        noun = "mode" if "explained_variance" in test.ds.coords else "depth"
        return (
            f"Used: {counted(test.values('n_channels')[0], noun)} at {count:,.0f} of "
            f"{attrs['n_times']:,} times ({attrs['duration']}), with a bandwidth of {width} "
            f"{formatting.frequency_unit(test)}. {label(attrs['choices'])}"
        )

    def _false_alarms(self) -> tuple[float, float]:
        """Their rate, and its standard error."""
        if (result := self.results.get("calibration")) is None:
            return np.nan, np.nan
        return result.values("false_alarm_rate")[0], result.values("false_alarm_error")[0]

    def _too_many_alarms(self) -> bool:
        rate, error = self._false_alarms()
        return bool(rate - self.alpha > 2 * error)

    def depth(self, record: int) -> str:
        """One of the ellipses' depths, with its units."""
        shapes = self.results["ellipses"]
        return " ".join(
            f"{label(float(f'{x:.4g}') if isinstance(x, np.floating) else x)} "
            f"{formatting.shown_units(shapes, dim)}".strip()
            for dim, x in shapes.labels(record).items()
        )
