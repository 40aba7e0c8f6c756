"""The analyses of one mooring, composed from records that were read once."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xprop.analysis.assessment import preparation, resolution
from xprop.analysis.assessment.log import Log
from xprop.analysis.assessment.preparation import Named
from xprop.analysis.canonical import calibrate, propriety_test
from xprop.analysis.canonical.significant_bands import band_edges
from xprop.analysis.ellipses import frequency_bands, variance_ellipses
from xprop.analysis.records import check_instruments, windows
from xprop.analysis.spectra import rotary_spectra
from xprop.errors import InputError
from xprop.kernels.status import Status
from xprop.pipeline.apply import Records
from xprop.pipeline.options import Band, Options
from xprop.pipeline.outcome import Outcome
from xprop.pipeline.progress import showing_progress, tracked

_CHECKS_ALPHA = 0.01  # a doubt on an instrument is raised less readily than a finding
_FILTERS = (Status.STOP_BAND, Status.HIGH_PASS)


@dataclass(frozen=True)
class Mooring:
    """The assessment of one mooring. The ``options`` are those that the user gave."""

    options: Options
    modes: int | None
    latitude: float | None
    log: Log

    def assess(self, records: Records) -> xr.DataTree:
        """All the nodes, for ``records`` in memory that have no batch dimensions."""
        series, log = records.series, self.log
        z = preparation.trimmed(Named("z", records), log)
        checks = self._run("instruments", check_instruments, z, {"alpha": _CHECKS_ALPHA}).result
        z = preparation.in_place(z, checks, log)
        band = preparation.pass_band(z, checks, self.options.frequency_units, log)
        options = replace(self.options, band=band)
        tested = preparation.reduced(preparation.together(z, log), options, self.modes, log)
        extent, p = preparation.extent_of(tested, options)
        K, reason = (options.K, "as given") if options.K else resolution.choose_K(p, extent)
        log.choices.append(f"K={K} tapers: {reason}.")

        detided = {"tides": "auto" if series.physical else None}
        spectral = {"K": K, "frequency_step": "auto", "robust": True, "band": band}
        testing = spectral | detided

        def nodes() -> Iterator[tuple[str, xr.Dataset | None]]:
            test = self._told(self._run("test", propriety_test, tested, testing))
            yield "test", test
            yield "calibration", self._calibration(tested, testing)
            yield "ellipses", self._ellipses(z, detided, band, test)
            rotary = self._run("rotary", rotary_spectra, z, spectral)
            yield "rotary", self._told(rotary, "the rotary spectra")
            length = resolution.choose_window(K, extent, z.records.n_times)
            yield "windows", self._windows(tested, length, testing) if length else None
            yield "spectrum", self._shapes("spectrum", z, detided, "spectrum")

        with showing_progress():
            found = dict(node for _, node in zip(tracked(range(6)), nodes(), strict=True))
        return self._tree({**found, "instruments": checks}, z)

    def _run(
        self, target: str, analysis: ModuleType, data: Named, shared: dict[str, Any], **own: Any
    ) -> Outcome:
        """Call the ``run`` of an analysis, and write down the public call that repeats it."""
        arguments = {"dim": data.records.series.dim, "alpha": self.options.alpha, **shared}
        arguments["frequency_units"] = self.options.frequency_units
        if self.options.channel_dim == data.records.channel_dim and analysis is not rotary_spectra:
            arguments["channel_dim"] = self.options.channel_dim
        outcome = analysis.run(data.records, Options(**arguments), **own)
        function = f"xprop.{outcome.result.attrs['xprop_analysis']}"
        self.log.call(target, function, data.name, **arguments, **own)
        return outcome

    def _told(self, outcome: Outcome, place: str = "") -> xr.Dataset:
        self.log.pass_on(outcome.notes, place)
        return outcome.result

    def _calibration(self, tested: Named, testing: dict[str, Any]) -> xr.Dataset | None:
        with suppress(InputError):  # the shifted copies need a few more bandwidths than the test
            return self._told(self._run("calibration", calibrate, tested, testing), "the copies")
        return None

    def _windows(self, tested: Named, length: int, testing: dict[str, Any]) -> xr.Dataset | None:
        """No finding rests on the windows, so their flags are left to their own summary."""
        series = tested.records.series
        self.log.call("cut", "xprop.windows", tested.name, length=length, dim=series.dim)
        with suppress(InputError):  # a narrow pass band may hold none of a window's frequencies
            cut = tested.holding(windows.run(series, length), "cut")
            return self._run("windows", propriety_test, cut, testing).result
        return None

    def _shapes(self, target: str, z: Named, shared: dict[str, Any], bands: Any) -> xr.Dataset:
        own = {"bands": bands, "latitude": self.latitude}
        outcome = self._run(target, variance_ellipses, z, shared, **own)
        # A stop band has been told already, and `principal_axes` keeps out of it.
        notes = tuple(x for x in outcome.notes if x.kind not in _FILTERS)
        return self._told(Outcome(outcome.result, notes), "the ellipses")

    def _ellipses(
        self, z: Named, shared: dict[str, Any], band: Band, test: xr.Dataset
    ) -> xr.Dataset:
        """The usual bands, then those that the test found. Each set has its own q-values."""
        parts = [self._shapes("ellipses", z, shared, band and self._usual_bands(z, *band))]
        if found := [[float(f"{x:.6g}") for x in ends] for ends in band_edges(test)]:
            parts += [self._shapes("selected", z, shared, frequency_bands.by_edges(found))]
        joined = xr.concat(parts, "band", data_vars="minimal", coords="minimal", compat="override")
        selected = np.arange(joined.sizes["band"]) >= parts[0].sizes["band"]
        attrs = {"long_name": "whether the band was selected because the test found it"}
        return joined.assign_coords(selected=("band", selected, attrs))

    def _usual_bands(self, z: Named, low: float, high: float) -> dict[str, tuple[float, float]]:
        """What lies of each between these frequencies."""
        units = self.options.units(z.records)
        usual = frequency_bands.band_edges(None, z.records, units, self.latitude)
        cut = {name: (max(float(a), low), min(float(b), high)) for name, (a, b) in usual.items()}
        least = 2 * units.per_sample / z.records.n_times
        held = {name: (a, b) for name, (a, b) in cut.items() if b - a > least}
        return held or frequency_bands.by_edges([(low, high)])

    def _tree(self, found: dict[str, xr.Dataset | None], z: Named) -> xr.DataTree:
        nodes = {name: node for name, node in found.items() if node is not None}
        series, test = z.records.series, nodes["test"].attrs
        times, step = z.values[series.dim].values, series.step if series.physical else None
        attrs = {
            **{key: test[key] for key in ("Conventions", "references", "xprop_format")},
            "history": test["history"].replace("propriety_test", "assess"),
            "title": "Result of xprop.assess",
            "xprop_analysis": "assess",
            "time_coverage_start": _time(times[0]),
            "time_coverage_end": _time(times[-1]),
            "duration": resolution.duration(times.size, step),
            "n_times": times.size,
            **self.log.attributes(),
            **({} if self.latitude is None else {"latitude": float(self.latitude)}),
        }
        for node in nodes.values():
            del node.attrs["Conventions"]  # CF allows it only in the root
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **nodes})


def _time(stamp: Any) -> str:
    if isinstance(stamp, np.timedelta64):
        return str(pd.Timedelta(stamp))
    return np.datetime_as_string(stamp, "s") if isinstance(stamp, np.datetime64) else str(stamp)
