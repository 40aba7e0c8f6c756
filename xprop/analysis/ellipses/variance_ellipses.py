"""Variance ellipses in bands of frequency: along which direction, and how strongly."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xprop.analysis.ellipses.band_filter import filter_bands, q_values_of
from xprop.analysis.ellipses.frequency_bands import (
    Bands,
    band_edges,
    degrees_along,
    edge_records,
    is_spectrum,
)
from xprop.ingest.units import squared_units
from xprop.kernels import ComplexArray, FloatArray, IntArray, ellipses
from xprop.kernels.ellipse_change import p_value_steady
from xprop.kernels.multitaper.eigencoefficients import Detrend
from xprop.kernels.options import Plan
from xprop.kernels.preprocess.gaps import Missing
from xprop.pipeline import metadata
from xprop.pipeline.apply import Arrays, ChannelDim, Output, Records, map_records
from xprop.pipeline.groups import USAGE
from xprop.pipeline.options import Alpha, Options
from xprop.pipeline.outcome import Outcome
from xprop.pipeline.reading import Data
from xprop.pipeline.status import deliver
from xprop.pipeline.tides import Tides, tide_axes, tide_outputs
from xprop.wording import option, public

Reference: TypeAlias = Literal["mean"] | float | xr.DataArray
_STORED_BLOCKS = 64  # of time: enough for the cosines that give a row's errors, and its changes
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
    reference: Reference = "mean",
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
    bands : mapping, pandas.DataFrame or "spectrum", optional
        Names and their (low, high) in `frequency_units`, or the table that `bands` gave. The
        default is those of ``subinertial``, ``diurnal``, ``near-inertial``, ``semidiurnal``,
        ``supertidal`` and some slower bands that the record holds, or failing that, octaves.
        ``"spectrum"`` gives bands of half an octave, from two cycles a record to the Nyquist
        frequency, for `principal_axes`.
    reference : "mean", float or xarray.DataArray
        The direction to relate the ellipses to: that of each depth's mean flow, or a bearing in
        degrees clockwise from north, such as an isobath's.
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
        ``p_value`` of "a circle", NaN if the band holds too few cycles; ``q_value``;
        ``p_value_steady``, of "the same shape and direction throughout"; ``relative_bearing``,
        clockwise from the reference, from −90 to 90 degrees; and the ``covariance`` (m2 s-2) of
        the parts along the reference and to its left, with half of its interval as
        ``covariance_error``. Per depth: ``mean_speed``, ``mean_bearing`` (toward, from 0 to 360),
        ``p_value_mean``, ``reference_bearing`` (NaN if the mean flow is too weak to give one),
        ``n_samples``, ``status``, and with `tides`, their ellipses. A spectrum also keeps, along
        ``block``, the sums from which `principal_axes` works.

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
    return deliver(run(options.read(data), options, bands, latitude, reference))


def run(
    mooring: Records,
    options: Options,
    bands: Bands = None,
    latitude: float | xr.DataArray | None = None,
    reference: Reference = "mean",
) -> Outcome:
    """`variance_ellipses` of records that have been read."""
    records, spectrum = replace(mooring, channel_dim=None), is_spectrum(bands)
    units, plan = options.units(records), options.plan(records, 0, np.arange(1))
    edges, coords = edge_records(band_edges(bands, records, units, latitude), records, units)
    inputs, speed = [records, edges], records.series.values.attrs.get("units", "1")
    if not (isinstance(reference, str) and reference == "mean"):
        rule = f"{option('reference')} must be 'mean', or a bearing in degrees"
        given = xr.DataArray(degrees_along(records, reference, 360, rule)).expand_dims("<one>")
        inputs.append(Records(replace(records.series, values=given, dim="<one>"), None))

    outputs = _outputs(speed) | tide_outputs(plan, speed, channels=False)
    axes = {**coords, "alpha": metadata.alpha_axis(options.alpha), **tide_axes(plan, units)}
    bounds = None
    if spectrum:
        n_blocks = min(records.n_times, _STORED_BLOCKS)
        bounds = np.linspace(0, records.n_times, n_blocks + 1).astype(np.intp)
        outputs, axes = outputs | _FOR_ROWS, axes | _block_axes(records, bounds)
    kernel = partial(_ellipses_block, plan=plan, bounds=bounds)
    draft = map_records(kernel, inputs, outputs, axes, cost=8)
    del draft.variables["n_channels"], draft.variables["channel_used"]
    draft.variables["q_value"] = q_values_of(draft.variables["p_value"], mooring.channel_dim)
    own = {
        "bands_selected": isinstance(bands, pd.DataFrame),
        "bands": "spectrum" if spectrum else None,
        "latitude": None if isinstance(latitude, xr.DataArray) else latitude,
        "reference": "given" if isinstance(reference, xr.DataArray) else reference,
    }
    result, notes = metadata.finalise_result(
        draft, [records], variance_ellipses, options.resolved(plan), _REFERENCES, own=own
    )
    return Outcome(result.assign_attrs(channel_dim=mooring.channel_dim or "false"), notes)


def _outputs(speed: str) -> dict[str, Output]:
    each, limit = ("band",), ("band", "alpha")
    square = squared_units(speed)
    angle = partial(Output, units="degree")
    return {
        "bearing": angle("major axis, clockwise from north", each),
        "orientation_error": angle("half of the orientation's interval", limit),
        "major": Output("rms speed along the major axis", each, units=speed),
        "minor": Output("rms speed along the minor axis", each, units=speed),
        "anisotropy": Output("anisotropy, 0 for a circle and 1 for a line", each),
        "q_value": Output("", each),  # keeps its place until all the p-values are known
        "p_value": Output("p-value of no preferred direction", each),
        "p_value_steady": Output("p-value of no change in shape or direction", each),
        "variance_share": Output("share of the variance that lies in the band", each),
        "orientation": angle("major axis, anticlockwise from east", each),
        "anisotropy_lower": Output("lower confidence limit of the anisotropy", limit),
        "anisotropy_upper": Output("upper confidence limit of the anisotropy", limit),
        "rotary_coefficient": Output("rotary coefficient, +1 if anticlockwise", each),
        "mean_speed": Output("speed of the mean flow", units=speed),
        "mean_bearing": angle("where the mean flow goes, clockwise from north"),
        "p_value_mean": Output("p-value of no mean flow"),
        "reference_bearing": angle("the reference, clockwise from north"),
        "relative_bearing": angle("major axis, clockwise from the reference", each),
        "covariance": Output(
            "covariance along and to the left of the reference", each, units=square
        ),
        "covariance_error": Output("half of the covariance's interval", limit, units=square),
        **USAGE,
    }


_BY_BLOCK = partial(Output, dims=("band", "block"), dtype=np.float32)
_FOR_ROWS = {
    "anisotropy_along_flow": Output("anisotropy along the slower flow as it turns", ("band",)),
    "n_independent": Output("number of independent ellipses", ("band",)),
    "n_lines": Output("number of tidal lines removed", ("band",)),
    "block_samples": Output("number of times observed", ("block",), np.int32),
    "block_variance": _BY_BLOCK("sum of u² + v², as a share of the band's variance"),
    "block_difference": _BY_BLOCK("sum of u² − v², as a share of the band's variance"),
    "block_product": _BY_BLOCK("sum of 2uv, as a share of the band's variance"),
}


def _block_axes(records: Records, bounds: IntArray) -> dict[str, xr.Variable]:
    """The blocks of time, which are labelled with their first times, and their last."""
    time = records.series.values[records.series.dim]
    units = {key: x for key, x in time.attrs.items() if key == "units"}
    ends = {"block": ("first", bounds[:-1]), "block_end": ("last", bounds[1:] - 1)}
    return {
        name: xr.Variable("block", time.values[at], {"long_name": f"{end} time in block", **units})
        for name, (end, at) in ends.items()
    }


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _ellipses_block(
    z: ComplexArray,
    edges: FloatArray,
    reference: FloatArray | None = None,
    *,
    plan: Plan,
    bounds: IntArray | None,
    out: Arrays,
) -> None:
    """The ellipses of ``z[record, 1, time]`` in ``edges[record, band, 2]``, in cycles a sample.

    ``reference[record, 1, 1]`` is a bearing. A spectrum has the ``bounds`` of its blocks of time.
    """
    alpha = np.array(plan.alpha)
    for one in filter_bands(z, edges, plan, out, bounds, spectrum=bounds is not None):
        records, own = one.records, one.own
        mean, p_value = ellipses.mean_flow(one.flow)
        clear = p_value < ellipses.MEAN_LEVEL
        toward = (90 - np.angle(mean, deg=True)) % 360 % 360
        bearing = np.where(clear, toward, np.nan) if reference is None else reference[records, 0, 0]
        out["mean_speed"][records], out["mean_bearing"][records] = np.abs(mean), toward
        out["reference_bearing"][records], out["p_value_mean"][records] = bearing % 360, p_value

        moments = ellipses.Moments.of(own)
        members = own.power[..., None, :], own.relation[..., None, :]
        found = {
            **one.measures,
            **ellipses.shape(moments),
            **ellipses.uncertainty(moments, alpha),
            **ellipses.relative_to(moments, bearing[:, None], alpha),
            "p_value_steady": p_value_steady(
                *members, own.observations, own.independent[..., None]
            ),
        }
        if bounds is not None:
            out["block_samples"][records] = one.given.observations
            power, relation = (x / moments.power[..., :1] for x in one.given[:2])
            found |= {"n_independent": own.independent, "n_lines": own.lines}
            found |= {"block_difference": relation.real, "block_product": relation.imag}
            found["block_variance"] = power.real
        record, band = np.nonzero(one.held)
        for name, value in found.items():
            out[name][records[record], band] = value[record, band]
