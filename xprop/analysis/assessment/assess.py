"""Every analysis of one mooring, with the choices made from its length and coverage."""

import logging
import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xprop.analysis.assessment import resolution
from xprop.analysis.canonical.calibrate import calibrate
from xprop.analysis.canonical.propriety_test import propriety_test
from xprop.analysis.ellipses.frequency_bands import by_edges, find_latitude
from xprop.analysis.ellipses.variance_ellipses import variance_ellipses
from xprop.analysis.records.leading_modes import leading_modes
from xprop.analysis.records.windows import windows
from xprop.analysis.spectra.rotary_spectra import rotary_spectra
from xprop.errors import DataWarning, InputError, check_count, warn_combined
from xprop.ingest.coordinates import depth_labels
from xprop.kernels.canonical import band_search
from xprop.kernels.preprocess.gaps import Group, group_records, span
from xprop.pipeline.apply import ChannelDim, Records
from xprop.pipeline.options import Options
from xprop.pipeline.reading import Data
from xprop.wording import public

_MOST_MOORINGS = 12
_LEAST_SAMPLES = 32
_NEGLIGIBLE = 1e-9  # of the variance: such a mode is rounding error
_LOG = logging.getLogger(__name__)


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
    """Find whether a mooring's currents are improper, in which bands, which way and when.

    This drops what is empty, chooses the modes and K without looking at the test's outcome, and
    runs the other analyses with ``robust=True`` and ``tides="auto"``. Dask input is computed.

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
        The results ``test``, ``ellipses``, ``rotary``, and where the record is long enough,
        ``calibration`` and ``windows``. The ellipses' coordinate ``selected`` marks the bands that
        the test found, and their ``tide_major``, ``tide_minor`` and ``tide_orientation`` are the
        tides removed at each depth. The attributes ``choices`` and ``calls`` say what was chosen
        and why, and repeat it. Several moorings each have such a tree, as a child. `summary`,
        `bands`, `plot` and `write_report` take the whole.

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
    >>> assessment.propriety.summary().split(":")[0]
    'Improper'
    >>> list(assessment.children)
    ['test', 'calibration', 'ellipses', 'rotary']
    """
    if np.ndim(alpha):
        raise InputError(f"An assessment has one level, not {alpha!r}. Use for example alpha=0.05.")
    K = None if K is None else check_count("K", K, 2)
    modes = None if modes is None else check_count("modes", modes)
    reading = {"dim": dim, "u": u, "v": v, "dt": dt, "qc": qc}
    options = Options(
        K=K, channel_dim=channel_dim, alpha=alpha, frequency_units=frequency_units, **reading
    )
    records = options.read(data)
    find_latitude(latitude, replace(records, series=_first(records)))
    if (count := prod(records.batch.values())) > _MOST_MOORINGS:
        raise InputError(
            f"An assessment is for one mooring, or at most {_MOST_MOORINGS}, but these currents "
            f"hold {count:,}: {records.batch}. Select one in Python, as in "
            f"data.isel({next(iter(records.batch))}=0), or take the ellipses of them all."
        )
    given = _arguments({k: x for k, x in reading.items() if x is not None and x is not True})
    trees, refused, notes = {}, [], list(records.series.notes)
    for index in np.ndindex(*records.batch.values()):
        where = dict(zip(records.batch, index, strict=True))
        name = ", ".join(f"{d} {records.series.values[d].values[i]}" for d, i in where.items())
        run = _Run(records, options, latitude, where, [f"z = data.propriety.currents({given})"])
        try:
            tree = run.assess(modes)
        except InputError as error:
            if count == 1:
                raise InputError(" ".join([str(error), *notes])) from None
            refused.append(f"Left out {name}: {error}")
            continue
        key = name.replace("/", "_")
        trees[key + f" ({index})" * (key in trees)] = tree
        notes += [f"In {name}: " * (count > 1) + note for note in run.notes]
    if not trees:
        raise InputError(" ".join(refused))
    warn_combined([*notes, *refused])
    if count == 1:
        return tree
    root = xr.Dataset(attrs={"xprop_analysis": "assess", "notes": " ".join(refused)})
    return xr.DataTree(root, trees)


def _first(records: Records) -> Any:
    """The series of the first mooring."""
    values = records.series.values.isel(dict.fromkeys(records.batch, 0))
    return replace(records.series, values=values)


@dataclass
class _Run:
    """The assessment of the mooring at ``where``, with a record of what it did."""

    records: Records
    options: Options
    latitude: float | None
    where: dict[Any, int]
    calls: list[str]
    choices: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def assess(self, modes: int | None) -> xr.DataTree:
        series, options = self.records.series, self.options
        z = self._trimmed()
        name, tested, extent, p = self._channels(z, modes)
        K, reason = (options.K, "as given") if options.K else resolution.choose_K(p, extent)
        self.choices.append(f"K={K} tapers: {reason}.")

        shared = {"dim": series.dim, "alpha": options.alpha}
        shared["frequency_units"] = options.frequency_units
        depths = {"channel_dim": options.channel_dim} if options.channel_dim else {}
        tides = "auto" if series.physical else None
        spectral = {**shared, "K": K, "frequency_step": "auto"}
        testing = {**spectral, **(depths if tested is z else {}), "robust": True, "tides": tides}
        test = self._call("test", propriety_test, name, tested, testing, heed=True)
        nodes = {"test": test}
        with suppress(InputError):  # the shifted copies need a few more bandwidths than the test
            nodes["calibration"] = self._call("calibration", calibrate, name, tested, testing)

        removed = test["constituent"].values[test["tide_removed"].values].tolist() if tides else []
        shaping = {**shared, **depths, "tides": removed or None, "latitude": self.latitude}
        nodes["ellipses"] = self._ellipses(z, shaping, _found_bands(test))
        if removed:  # the joint test has the tides of modes, or only of the times that all share
            alone = {**spectral, "channel_dim": False, "tides": removed}
            fitted = self._call("tides", propriety_test, "z", z, alone)
            for part in ("major", "minor", "orientation"):
                nodes["ellipses"][f"tide_{part}"] = fitted[f"tide_{part}"].variable
        nodes["rotary"] = self._call("rotary", rotary_spectra, "z", z, spectral)
        if length := resolution.choose_window(K, extent, z.sizes[series.dim]):
            cut = self._call("cut", windows, name, tested, {"length": length, "dim": series.dim})
            nodes["windows"] = self._call("windows", propriety_test, "cut", cut, testing)

        times, step = z[series.dim].values, series.step if series.physical else None
        attrs = {
            **{key: test.attrs[key] for key in ("Conventions", "references", "xprop_format")},
            "history": test.attrs["history"].replace("propriety_test", "assess"),
            "title": "Result of xprop.assess",
            "xprop_analysis": "assess",
            "time_coverage_start": _time(times[0]),
            "time_coverage_end": _time(times[-1]),
            "duration": resolution.duration(times.size, step),
            "n_times": times.size,
            "choices": " ".join(self.choices),
            "notes": " ".join([*series.notes, *self.notes]),
            "calls": "\n".join(self.calls),
            **({} if self.latitude is None else {"latitude": float(self.latitude)}),
        }
        for node in nodes.values():
            del node.attrs["Conventions"]  # CF allows it only in the root
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **nodes})

    def _trimmed(self) -> xr.DataArray:
        """The mooring's currents in memory, less its empty depths and its empty start and end."""
        time, channel = self.records.series.dim, self.records.channel_dim
        z = self.records.series.values.isel(self.where).compute()
        present, kept = np.isfinite(_as_block(z, time)[0]), dict(self.where)
        if not present.any():
            raise InputError("The record has no usable data. Check the selection and its flags.")
        if channel and not (filled := present.any(1)).all():
            whole = filled[span(filled)].all()
            kept[channel] = span(filled) if whole else np.flatnonzero(filled).tolist()
            empty = ", ".join(map(str, depth_labels(z, channel).values[~filled]))
            self.notes.append(f"Left out the empty {channel} {empty}.")
        if (times := span(present.any(0))) != slice(0, z.sizes[time]):
            kept[time] = times
        if kept:
            self.calls.append(f"z = z.isel({kept})")
        return z.isel(kept, missing_dims="ignore")

    def _channels(
        self, z: xr.DataArray, modes: int | None
    ) -> tuple[str, xr.DataArray, resolution.Extent, int]:
        """What to test: its name in the calls, the depths or their modes, its extent and its p."""
        series, channel = self.records.series, self.records.channel_dim
        extent, p = self._extent(z)
        if modes is not None and modes > p:
            raise InputError(f"modes={modes} needs as many usable depths, but there are {p}.")
        n = chosen = modes or resolution.choose_channels(p, extent, self.options.K)
        if channel and modes is None:
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                share = leading_modes(z, n, series.dim, channel_dim=channel)["explained_variance"]
            n = max(int((share > _NEGLIGIBLE).sum()), 1)
        if not channel or (n == p and modes is None):
            return "z", z, extent, p
        arguments = {"n": n, "dim": series.dim, "channel_dim": channel}
        reduced = self._call("modes", leading_modes, "z", z, arguments, heed=True)
        held = float(reduced["explained_variance"].sum())
        cause = "some repeat the others" if n < chosen else "testing them all has little power"
        reason = "as given" if modes else f"since {cause}"
        self.choices.append(
            f"The {int(reduced['modes_n_channels'])} depths were reduced to {n} "
            f"mode{'s' * (n > 1)} with {held:.0%} of the variance, {reason}."
        )
        return "modes", reduced, *self._extent(reduced)

    def _extent(self, z: xr.DataArray) -> tuple[resolution.Extent, int]:
        series = self.records.series
        group: Group = next(group_records(_as_block(z, series.dim), "auto"))
        if group.n_samples < _LEAST_SAMPLES:
            raise InputError(
                f"An assessment needs {_LEAST_SAMPLES} times or more at which the currents are "
                f"known and vary, but there are {group.n_samples}. Use a longer record."
            )
        step = series.step * group.stride if series.physical else None
        return resolution.Extent(group.n_samples // group.stride, step), group.channels.size

    def _ellipses(
        self, z: xr.DataArray, arguments: dict[str, Any], found: dict[str, tuple[float, float]]
    ) -> xr.Dataset:
        """The usual bands, then those that the test found. Each set has its own q-values."""
        parts = [self._call("ellipses", variance_ellipses, "z", z, arguments)]
        if found:
            parts += [
                self._call("selected", variance_ellipses, "z", z, arguments | {"bands": found})
            ]
        joined = xr.concat(parts, "band", data_vars="minimal", coords="minimal", compat="override")
        selected = np.arange(joined.sizes["band"]) >= parts[0].sizes["band"]
        attrs = {"long_name": "whether the band was selected because the test found it"}
        return joined.assign_coords(selected=("band", selected, attrs))

    def _call(
        self,
        target: str,
        function: Any,
        name: str,
        data: xr.DataArray,
        arguments: dict[str, Any],
        heed: bool = False,
    ) -> Any:
        """Run an analysis and write down the call. Most warnings would only repeat the test's."""
        _LOG.info("Computing %s", target)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            result = function(data, **arguments)
        told = [str(x.message) for x in caught if heed or x.category is not DataWarning]
        self.notes += ["In the modes: " * (name == "modes") + text for text in told]
        usual = {"dim": "time", "alpha": 0.05, "frequency_units": "cpd"}
        shown = {key: x for key, x in arguments.items() if x is not None and x != usual.get(key)}
        listed = ", ".join(filter(None, [name, _arguments(shown)]))
        self.calls.append(f"{target} = xprop.{function.__name__}({listed})")
        return result


def _found_bands(test: xr.Dataset) -> dict[str, tuple[float, float]]:
    """The bands that `xprop.bands` lists for this test, each made at least a bandwidth wide."""
    frequency, bandwidth = test["frequency"].values, float(test["bandwidth"])
    shape = (int(test["n_channels"]),) * 2 + (test.attrs["K"],)
    M, excess = test["M"].values[None], test["excess_M"].values[None]
    step = np.diff(frequency).min(initial=bandwidth) / bandwidth
    searched = max(int(test["n_samples"]) / (2 * shape[2] + 2) - 1, np.isfinite(M).sum() * step)
    search = band_search.Search.of(
        M, excess, frequency[None] / bandwidth, np.array([step]), np.array([searched]), shape
    )
    owner, zero, rows = band_search.features(search)[0], np.zeros(1, np.intp), []
    for number in np.unique(owner[owner > 0]):
        own = search.M[0, owner == number]
        if band_search.p_values(search, zero, own, zero)[0] < test.attrs["alpha"]:
            low, high = frequency[np.abs(owner) == number][[0, -1]]
            spare = max(bandwidth - (high - low), 0) / 2
            rows.append([float(f"{x:.6g}") for x in (low - spare, high + spare)])
    return by_edges(sorted(rows))


def _as_block(z: xr.DataArray, time: str) -> Any:
    return z.transpose(..., time).values.reshape(1, -1, z.sizes[time])


def _arguments(arguments: dict[str, Any]) -> str:
    plain = {key: x.item() if isinstance(x, np.number) else x for key, x in arguments.items()}
    return ", ".join(f"{key}={value!r}" for key, value in plain.items())


def _time(stamp: Any) -> str:
    if isinstance(stamp, np.timedelta64):
        return str(pd.Timedelta(stamp))
    return np.datetime_as_string(stamp, "s") if isinstance(stamp, np.datetime64) else str(stamp)
