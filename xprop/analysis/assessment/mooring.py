"""The analyses of one mooring, composed from records that were read once."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xprop.analysis.assessment import coverage, resolution
from xprop.analysis.assessment.log import Log
from xprop.analysis.canonical import calibrate, propriety_test
from xprop.analysis.canonical.significant_bands import band_edges
from xprop.analysis.ellipses import variance_ellipses
from xprop.analysis.ellipses.frequency_bands import band_edges as named_edges
from xprop.analysis.ellipses.frequency_bands import by_edges
from xprop.analysis.records import check_instruments, leading_modes, windows
from xprop.analysis.spectra import rotary_spectra
from xprop.errors import InputError
from xprop.ingest.coordinates import depth_labels
from xprop.ingest.units import units_of
from xprop.kernels import ComplexArray, IntArray
from xprop.kernels.preprocess.gaps import group_records, span
from xprop.kernels.status import Status
from xprop.pipeline.apply import Records
from xprop.pipeline.options import Options
from xprop.pipeline.outcome import Outcome
from xprop.pipeline.progress import showing_progress, tracked
from xprop.wording import counted, listed

_LEAST_SAMPLES = 32
_CHECKS_ALPHA = 0.01  # a doubt on an instrument is raised less readily than a finding
_NEGLIGIBLE = 1e-9  # of the variance: such a mode is rounding error


@dataclass(frozen=True)
class _Named:
    """Records, and what the calls that repeat the assessment name them."""

    name: str
    records: Records

    @property
    def values(self) -> xr.DataArray:
        return self.records.series.values

    @property
    def block(self) -> ComplexArray:
        """The values as ``[channel, time]``."""
        return self.values.transpose(..., self.records.series.dim).values.reshape(
            self.records.p, -1
        )

    def holding(self, values: xr.DataArray, name: str = "", channel_dim: str = "") -> "_Named":
        """Records derived from these. They are not screened again, and bring no notes."""
        series = replace(self.records.series, values=values, notes=())
        return _Named(name or self.name, Records(series, channel_dim or self.records.channel_dim))


class Mooring:
    """The assessment of one mooring, step by step."""

    def __init__(self, options: Options, modes: int | None, latitude: float | None, log: Log):
        self.options, self.modes, self.latitude, self.log = options, modes, latitude, log
        self.limit: float | None = None  # the frequency above which a filter has left nothing

    def assess(self, records: Records) -> xr.DataTree:
        """All the nodes, for ``records`` in memory that have no batch dimensions."""
        series, log = records.series, self.log
        z = self._trimmed(_Named("z", records))
        checks = self._run("instruments", check_instruments, z, {"alpha": _CHECKS_ALPHA}, None)
        z = self._in_place(z, checks)
        self._keep_to_pass_band(z, checks)
        tested = self._reduced(self._together(z))
        extent, p = self._extent(tested)
        K, reason = (
            (self.options.K, "as given") if self.options.K else resolution.choose_K(p, extent)
        )
        log.choices.append(f"K={K} tapers: {reason}.")

        tides, band = "auto" if series.physical else None, self.limit and (0, self.limit)
        spectral = {"K": K, "frequency_step": "auto", "robust": True, "band": band}
        testing = {**spectral, "tides": tides}
        nodes: dict[str, xr.Dataset] = {}

        def test() -> xr.Dataset:
            return self._run("test", propriety_test, tested, testing)

        def calibration() -> xr.Dataset | None:
            with suppress(InputError):  # shifted copies need a few more bandwidths than the test
                return self._run("calibration", calibrate, tested, testing, "the calibration")
            return None

        def ellipses() -> xr.Dataset:
            return self._ellipses(z, tides, nodes["test"])

        def spectrum() -> xr.Dataset:
            own = {"bands": "spectrum", "latitude": self.latitude}
            return self._run(
                "spectrum", variance_ellipses, z, {"tides": tides}, "the ellipses", **own
            )

        def rotary() -> xr.Dataset:
            return self._run("rotary", rotary_spectra, z, spectral, "the rotary spectra")

        def in_windows() -> xr.Dataset | None:
            if not (length := resolution.choose_window(K, extent, z.records.n_times)):
                return None
            log.call("cut", "xprop.windows", tested.name, length=length, dim=series.dim)
            cut = tested.holding(windows.run(tested.records.series, length), "cut")
            return self._run("windows", propriety_test, cut, testing, "the windows")

        steps: dict[str, Callable[[], xr.Dataset | None]] = {
            "test": test,
            "calibration": calibration,
            "ellipses": ellipses,
            "rotary": rotary,
            "windows": in_windows,
            "spectrum": spectrum,
        }
        with showing_progress():
            for name in tracked(list(steps)):
                if (node := steps[name]()) is not None:
                    nodes[name] = node
        return self._tree({**nodes, "instruments": checks}, z)

    def _run(
        self,
        target: str,
        analysis: Any,
        data: _Named,
        shared: dict[str, Any],
        place: str | None = "",
        **own: Any,
    ) -> xr.Dataset:
        """Run the module ``analysis``. Of any ``place`` but the test, only doubts are told.

        With None for a place, the assessment acts on the notes instead.
        """
        dim, channel_dim = data.records.series.dim, self.options.channel_dim or None
        arguments = {"dim": dim, "alpha": self.options.alpha, **shared}
        arguments["frequency_units"] = self.options.frequency_units
        if channel_dim == data.records.channel_dim and analysis is not rotary_spectra:
            arguments["channel_dim"] = channel_dim
        outcome: Outcome = analysis.run(data.records, Options(**arguments), **own)
        function = f"xprop.{outcome.result.attrs['xprop_analysis']}"
        self.log.call(target, function, data.name, **arguments, **own)
        if place is not None:
            self.log.pass_on(outcome.notes, place)
        return outcome.result

    def _trimmed(self, z: _Named, depths_too: bool = True) -> _Named:
        """The currents less their empty depths, and their empty start and end."""
        time, channel = z.records.series.dim, z.records.channel_dim
        present, kept = np.isfinite(z.block), {}
        if not present.any():
            raise InputError("The record has no usable data. Check the selection and its flags.")
        if depths_too and channel and not (filled := present.any(1)).all():
            kept[channel] = _indexer(np.flatnonzero(filled))
            self.log.leave_out(f"Left out {_depths(z, np.flatnonzero(~filled))}: no data.")
        if (times := span(present.any(0))) != slice(0, z.records.n_times):
            kept[time] = times
        if kept:
            self.log.call("z", "z.isel", str(kept))
        return z.holding(z.values.isel(kept))

    def _in_place(self, z: _Named, checks: xr.Dataset) -> _Named:
        """The currents less their times on deck, or on the way down or up."""
        away = (checks["status"].values & Status.OUT_OF_PLACE.value > 0).ravel()
        if not away.any():
            return z
        series, counts = z.records.series, checks["n_out_of_place"].values.reshape(-1, 2).max(0)
        ends = [
            f"the {end} {resolution.duration(count, series.step if series.physical else None)}"
            for end, count in zip(("first", "last"), counts, strict=True)
            if count
        ]
        where = "" if away.all() else f" at {_depths(z, np.flatnonzero(away))}"
        self.log.leave_out(
            f"Left out {listed(ends) or 'all'}{where}: out of place, as on deck or on the way "
            "down or up."
        )
        time, shown = z.values[series.dim], f"z[{series.dim!r}]"
        inside = f"({shown} >= instruments.first_time) & ({shown} <= instruments.last_time)"
        self.log.call("z", "z.where", inside)
        kept = z.values.where((time >= checks["first_time"]) & (time <= checks["last_time"]))
        return self._trimmed(z.holding(kept), depths_too=False)

    def _keep_to_pass_band(self, z: _Named, checks: xr.Dataset) -> None:
        """Set the `limit`, if any depth was filtered or interpolated."""
        filtered = (checks["status"].values & Status.STOP_BAND.value > 0).ravel()
        if filtered.any():
            limit = checks["frequency_limit"]
            self.limit = float(f"{limit.values.ravel()[filtered].min():.3g}")
            where = "" if filtered.all() else f" at {_depths(z, np.flatnonzero(filtered))}"
            self.log.leave_out(
                f"Left out the frequencies above {self.limit:.2g} {self.options.frequency_units}, "
                f"where the spectrum{where} falls away as a filter or an interpolation makes it."
            )

    def _together(self, z: _Named) -> _Named:
        """The depths for the joint test: not those whose gaps would cost it too many times."""
        if not (channel := z.records.channel_dim):
            return z
        usable = coverage.usable_times(z.block)
        kept = coverage.best_together(usable)
        if kept.size in (0, z.records.p):
            return z
        labels, lost = depth_labels(z.values, channel), np.delete(np.arange(len(usable)), kept)
        varying = usable[usable.any(-1)]
        cost = 1 - varying.all(0).sum() / usable[kept].all(0).sum()
        cause = (
            f"gaps there would cost it {cost:.0%} of its times" if cost else "nothing varies there"
        )
        if labels.dtype.kind in "fiu" and (pair := coverage.redeployed(labels.values, usable)).size:
            cause = (
                f"{pair[0]:g} and {pair[1]:g} are never present together, as when deployments "
                "whose bins differ slightly are joined. Give such bins the same depths before "
                "joining them, to use the whole record"
            )
        self.log.leave_out(f"The joint test leaves out {_depths(z, lost)}: {cause}.")
        self.log.call("together", "z.isel", str(choice := {channel: _indexer(kept)}))
        return z.holding(z.values.isel(choice), "together")

    def _reduced(self, z: _Named) -> _Named:
        """What to test: the depths, or as many of their modes as the tapers can test well."""
        (extent, p), channel = self._extent(z), z.records.channel_dim
        if self.modes and self.modes > p:
            raise InputError(f"{self.modes} modes need as many usable depths, but there are {p}.")
        if not channel:
            return z
        n = chosen = self.modes or resolution.choose_channels(p, extent, self.options.K)
        options = Options(z.records.series.dim, channel_dim=channel)
        result, notes = leading_modes.run(z.records, options, chosen)
        share = result["explained_variance"].values
        if not self.modes and (n := max(int((share > _NEGLIGIBLE).sum()), 1)) == p:
            return z
        self.log.call(
            "modes", "xprop.leading_modes", z.name, n=n, dim=options.dim, channel_dim=channel
        )
        self.log.pass_on(notes)
        cause = "some repeat the others" if n < chosen else "testing them all has little power"
        self.log.choices.append(
            f"The {int(result['modes_n_channels'])} depths were reduced to {counted(n, 'mode')} "
            f"with {share[:n].sum():.0%} of the variance, "
            f"{'as given' if self.modes else f'since {cause}'}."
        )
        return z.holding(result["modes"].isel(channel=slice(n)), "modes", "channel")

    def _ellipses(self, z: _Named, tides: str | None, test: xr.Dataset) -> xr.Dataset:
        """The usual bands, then those that the test found. Each set has its own q-values."""
        sets: dict[str, Any] = {"ellipses": None}
        if self.limit:
            units = self.options.units(z.records)
            sets["ellipses"] = {
                name: (float(low), min(float(high), self.limit))
                for name, (low, high) in named_edges(None, z.records, units, self.latitude).items()
                if float(low) + 2 * units.per_sample / z.records.n_times < self.limit
            } or by_edges([(0, self.limit)])
        if found := [[float(f"{x:.6g}") for x in ends] for ends in band_edges(test)]:
            sets["selected"] = by_edges(found)
        parts = [
            self._run(
                name,
                variance_ellipses,
                z,
                {"tides": tides},
                "the ellipses",
                bands=bands,
                latitude=self.latitude,
            )
            for name, bands in sets.items()
        ]
        joined = xr.concat(parts, "band", data_vars="minimal", coords="minimal", compat="override")
        selected = np.arange(joined.sizes["band"]) >= parts[0].sizes["band"]
        attrs = {"long_name": "whether the band was selected because the test found it"}
        return joined.assign_coords(selected=("band", selected, attrs))

    def _extent(self, z: _Named) -> tuple[resolution.Extent, int]:
        """The times and the number of channels that a joint test of ``z`` would use."""
        series, group = z.records.series, next(group_records(z.block[None], "auto"))
        if group.n_samples < _LEAST_SAMPLES:
            raise InputError(
                f"An assessment needs {_LEAST_SAMPLES} times or more at which the currents are "
                f"known and vary, but there are {group.n_samples}. Use a longer record."
            )
        nyquist = self.options.units(z.records).per_sample / 2
        stride = max(group.stride, nyquist / (self.limit or nyquist))
        step = series.step * stride if series.physical else None
        return resolution.Extent(int(group.n_samples / stride), step, stride), group.channels.size

    def _tree(self, nodes: dict[str, xr.Dataset], z: _Named) -> xr.DataTree:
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


def _indexer(positions: IntArray) -> slice | list[int]:
    whole = (np.diff(positions) == 1).all()
    return slice(int(positions[0]), int(positions[-1]) + 1) if whole else positions.tolist()


def _depths(z: _Named, positions: IntArray) -> str:
    """``10 and 20 m``; or ``bin 3 and 4``, for channels without a unit."""
    labels = depth_labels(z.values, str(z.records.channel_dim))[positions]
    names = listed(f"{x:.5g}" if labels.dtype.kind == "f" else x for x in labels.values)
    units = units_of(labels.variable)
    return f"{names} {units}" if units not in (None, "1") else f"{z.records.channel_dim} {names}"


def _time(stamp: Any) -> str:
    if isinstance(stamp, np.timedelta64):
        return str(pd.Timedelta(stamp))
    return np.datetime_as_string(stamp, "s") if isinstance(stamp, np.datetime64) else str(stamp)
