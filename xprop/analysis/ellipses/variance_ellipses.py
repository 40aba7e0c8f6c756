"""Variance ellipses in bands of frequency: along which direction, and how strongly."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xprop.analysis.ellipses.frequency_bands import Bands, band_edges
from xprop.ingest.directions import REFERENCE
from xprop.kernels import ComplexArray, FloatArray, IntArray, ellipses
from xprop.kernels.canonical.multiple_testing import q_values
from xprop.kernels.multitaper.eigencoefficients import Detrend
from xprop.kernels.options import Plan
from xprop.kernels.preprocess.chain import subtract_tides
from xprop.kernels.preprocess.gaps import Group, Missing, group_records
from xprop.kernels.preprocess.harmonic_fit import alias
from xprop.kernels.status import Status
from xprop.pipeline import metadata
from xprop.pipeline.apply import Arrays, ChannelDim, Output, Records, map_records
from xprop.pipeline.groups import (
    USAGE,
    note_failure,
    usable_groups,
)
from xprop.pipeline.options import Alpha, Options
from xprop.pipeline.outcome import Outcome
from xprop.pipeline.reading import Data
from xprop.pipeline.status import deliver
from xprop.pipeline.tides import Tides, tide_axes, tide_outputs
from xprop.wording import public

_LEAST_SAMPLES = 16
_REFERENCES = (
    "Fieller, E. C. (1954). Some problems in interval estimation. Journal of the Royal "
    "Statistical Society B, 16, 175-185."
)


@public
def variance_ellipses(
    data: Data,
    dim: str | None = None,
    *,
    bands: Bands = None,
    tides: Tides = None,
    latitude: float | xr.DataArray | None = None,
    alpha: Alpha = 0.05,
    channel_dim: ChannelDim = None,
    u: str | None = None,
    v: str | None = None,
    dt: Any = None,
    qc: bool = True,
    detrend: Detrend = "mean",
    missing: Missing = "auto",
    frequency_units: str = "cpd",
) -> xr.Dataset:
    """Find the direction, size and shape of the current's ellipse in each band, at each depth.

    The errors come from how the ellipse varies within the record, so they allow for storms and
    red spectra.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray, pandas.DataFrame or complex array
        The currents, in any form that `currents` accepts. Dask input gives a lazy result.
    dim : str, optional
        The time dimension, if it cannot be found.
    bands : mapping or pandas.DataFrame, optional
        Names and their (low, high) in `frequency_units`, or the table that `bands` gave. The
        default is those of ``subinertial``, ``diurnal``, ``near-inertial``, ``semidiurnal``,
        ``supertidal`` and some slower bands that the record holds, or failing that, octaves.
    tides : "auto" or sequence of str or float, optional
        Lines to remove first, as in `propriety_test`.
    latitude : float or xarray.DataArray, optional
        Degrees north, for the near-inertial band. The default is the currents' own.
    alpha : float or sequence of float
        The limits have confidence 1 − alpha. A sequence adds the dimension ``alpha``.
    channel_dim : str or False, optional
        The dimension of the depths that ``q_value`` allows for: by default the vertical one.
    u, v, dt, qc, detrend, missing, frequency_units
        As in `propriety_test`.

    Returns
    -------
    xarray.Dataset
        Along ``band``, whose edges are ``frequency_low`` and ``frequency_high``: ``major`` and
        ``minor``, the rms speeds along the axes (m s-1); the major axis's ``orientation``
        (anticlockwise from east) and ``bearing`` (clockwise from north), from 0 to 180 degrees;
        ``orientation_error``, half of their interval, or 90 if there is no direction;
        ``anisotropy``, from 0 (a circle) to 1 (a line), with ``anisotropy_lower`` and
        ``anisotropy_upper``; ``rotary_coefficient``, +1 if anticlockwise; ``variance_share``;
        ``p_value`` of "a circle", NaN if the band holds too few cycles; and ``q_value``. Per
        depth: ``n_samples``, ``status``, and with `tides`, ``tide_removed``.

    Raises
    ------
    InputError
        If an argument is unusable, or a single record in memory is constant or too short.

    Warns
    -----
    DataWarning
        If data in memory were filled in or left out.

    Examples
    --------
    >>> import xprop
    >>> ds = xprop.simulate.mooring(4000, 2, band=(1.8, 2.2), coherency=0.8)
    >>> found = ds.propriety.ellipses().sel(band="semidiurnal", depth=100)
    >>> bool(abs(found.orientation - 30) < found.orientation_error < 5)
    True
    """
    options = Options(
        dim,
        channel_dim=channel_dim,
        u=u,
        v=v,
        dt=dt,
        qc=qc,
        alpha=alpha,
        detrend=detrend,
        tides=tides,
        missing=missing,
        frequency_units=frequency_units,
    )
    return deliver(run(options.read(data), options, bands, latitude))


def run(
    mooring: Records,
    options: Options,
    bands: Bands = None,
    latitude: float | xr.DataArray | None = None,
) -> Outcome:
    """`variance_ellipses` of records that have been read."""
    records = replace(mooring, channel_dim=None)
    units, plan = options.units(records), options.plan(records, 0, np.arange(1))
    edges = band_edges(bands, records, units, latitude)
    low, high = (_along_bands(ends) for ends in zip(*edges.values(), strict=True))
    limits = xr.concat(xr.broadcast(xr.DataArray(low), xr.DataArray(high)), "<edge>")
    limits_input = Records(
        replace(records.series, values=limits / units.per_sample, dim="<edge>"), "<band>"
    )

    outputs = _outputs(records.series.values.attrs) | tide_outputs(plan)
    axes = {
        "band": xr.Variable("band", np.array(list(edges)), {"long_name": "band of frequencies"}),
        "alpha": metadata.alpha_axis(options.alpha),
        **tide_axes(plan, units),
    }
    kernel = partial(_ellipses_block, plan=plan)
    draft = map_records(kernel, [records, limits_input], outputs, axes, cost=8)
    del draft.variables["n_channels"], draft.variables["channel_used"]
    draft.variables["q_value"] = _adjusted(draft.variables["p_value"], mooring.channel_dim)
    for name, edge in {"low": low, "high": high}.items():
        attrs = {"long_name": f"{name}est frequency of the band", "units": units.label}
        dims = ["band", *edge.dims[1:]]
        draft.coords[f"frequency_{name}"] = xr.Variable(dims, edge.data, attrs)
    own = {"bands_selected": isinstance(bands, pd.DataFrame)}
    result, notes = metadata.finalise_result(
        draft, [records], variance_ellipses, options.resolved(plan), _REFERENCES, own=own
    )
    return Outcome(result.assign_attrs(channel_dim=mooring.channel_dim or "false"), notes)


def _along_bands(ends: Sequence[Any]) -> xr.Variable:
    """One edge of every band. Where any depends on latitude, all lie along its dimensions."""
    variables = [xr.as_variable(1.0 * end) for end in ends]
    sizes = {dim: size for variable in variables for dim, size in variable.sizes.items()}
    return xr.Variable.concat([variable.set_dims(sizes) for variable in variables], "<band>")


def _outputs(attrs: dict[str, Any]) -> dict[str, Output]:
    speed, east = attrs.get("units", "1"), attrs.get(REFERENCE, "east")
    north = "north" if east == "east" else f"90 degrees anticlockwise of {east}"
    each, limit = ("band",), ("band", "alpha")
    return {
        "major": Output("rms speed along the major axis", each, units=speed),
        "minor": Output("rms speed along the minor axis", each, units=speed),
        "orientation": Output(f"major axis, anticlockwise from {east}", each, units="degree"),
        "bearing": Output(f"major axis, clockwise from {north}", each, units="degree"),
        "orientation_error": Output("half of the orientation's interval", limit, units="degree"),
        "anisotropy": Output("anisotropy, 0 for a circle and 1 for a line", each),
        "anisotropy_lower": Output("lower confidence limit of the anisotropy", limit),
        "anisotropy_upper": Output("upper confidence limit of the anisotropy", limit),
        "rotary_coefficient": Output("rotary coefficient, +1 if anticlockwise", each),
        "variance_share": Output("share of the variance that lies in the band", each),
        "p_value": Output("p-value of no preferred direction", each),
        **USAGE,
    }


def _adjusted(p_value: xr.Variable, channel_dim: str | None) -> xr.Variable:
    """The q-values over each mooring's depths and bands."""
    dims = [channel_dim, "band"] if channel_dim else ["band"]
    q_value = xr.apply_ufunc(
        partial(_joint_q_values, n_axes=len(dims)),
        p_value if p_value.chunks is None else p_value.chunk(dict.fromkeys(dims, -1)),
        input_core_dims=[dims],
        output_core_dims=[dims],
        dask="parallelized",
        output_dtypes=[float],
    )
    q_value.attrs = Output("p-value adjusted for the false discovery rate").attributes()
    return q_value.transpose(*p_value.dims)


def _joint_q_values(p_value: FloatArray, n_axes: int) -> FloatArray:
    return q_values(p_value.reshape(*p_value.shape[:-n_axes], -1)).reshape(p_value.shape)


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _ellipses_block(z: ComplexArray, edges: FloatArray, *, plan: Plan, out: Arrays) -> None:
    """The ellipses of ``z[record, 1, time]`` in ``edges[record, band, 2]``, in cycles a sample."""
    alpha, tidal = np.array(plan.alpha), alias(np.array(plan.lines))
    least = _LEAST_SAMPLES + (0 if plan.detect_lines else 2 * len(plan.lines))

    def observed_times(group: Group) -> IntArray:
        return np.flatnonzero(group.used & np.isfinite(z[group.records[0], 0]))

    groups = group_records(z, plan.missing)
    for group in usable_groups(groups, out, lambda x: observed_times(x).size >= least, z):
        records, values, times = group.records, group.take(z), observed_times(group)
        residual, removed = subtract_tides(values, group.used, plan)
        if plan.lines:
            out["tide_removed"][records] = removed

        # A depth that was sampled more slowly than the grid is filtered on a grid of its own.
        stride = int(np.gcd.reduce(np.diff(times)))
        own = slice(times[0], times[-1] + 1, stride)
        observed = np.isin(np.arange(z.shape[-1])[own], times)
        variance = np.mean(np.abs(residual[:, 0, times]) ** 2, -1)
        # A trend or a tide and nothing else leaves only rounding noise.
        empty = variance <= 1e-24 * np.mean(np.abs(values[:, 0, times]) ** 2, -1)
        bands = ellipses.band_moments(residual[:, 0, own], observed, edges[records] * stride)
        for band, moments in enumerate(bands):
            share = moments.power[:, 0] / variance
            low, high = edges[records, band].T[..., None]
            lines = (removed & (low <= tidal) & (high > tidal)).sum(-1)
            found = ellipses.shape(moments) | ellipses.uncertainty(moments, lines, alpha)
            # What is left of a record may be too coarse or too short to hold the band.
            resolved = (low * group.stride < 0.5) & ((high - low) * np.ptp(times) > 0.75)
            held = (share > 0) & ~empty & resolved[:, 0]
            for name, value in (found | {"variance_share": share}).items():
                out[name][records[held], band] = value[held]
        note_failure(out, records[empty], Status.SINGULAR)
