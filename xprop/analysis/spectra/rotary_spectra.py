"""Rotary spectra and current ellipses."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xprop.analysis.spectra import spectral_density
from xprop.kernels import BoolArray, ComplexArray, FloatArray
from xprop.kernels.canonical.inflation import Weights, local_pair, needs_inflation
from xprop.kernels.multitaper import ellipse
from xprop.kernels.multitaper.density import mean_power
from xprop.kernels.multitaper.eigencoefficients import Detrend
from xprop.kernels.multitaper.tapers import Taper, half_bandwidth, supported
from xprop.kernels.options import Plan
from xprop.kernels.preprocess.chain import Pair, preprocess, transform
from xprop.kernels.preprocess.gaps import Group, Missing
from xprop.pipeline import metadata
from xprop.pipeline.apply import Arrays, Output, Records, map_records
from xprop.pipeline.groups import (
    independent_spacing,
    supported_bins,
)
from xprop.pipeline.limits import check_size, choose_tapers
from xprop.pipeline.options import Alpha, Band, FrequencyStep, Options, all_bins, fourier_bins
from xprop.pipeline.outcome import Outcome
from xprop.pipeline.status import deliver
from xprop.pipeline.tides import Tides, tide_axes
from xprop.wording import public

SENSES = ("anticlockwise", "clockwise")


@public
def rotary_spectra(
    data: xr.Dataset | xr.DataArray,
    dim: str | None = None,
    K: int | None = None,
    *,
    u: str | None = None,
    v: str | None = None,
    dt: Any = None,
    qc: bool = True,
    alpha: Alpha = 0.05,
    taper: Taper = "sine",
    detrend: Detrend = "mean",
    tides: Tides = None,
    robust: bool = False,
    missing: Missing = "auto",
    band: Band = None,
    frequency_step: FrequencyStep = None,
    frequency_units: str = "cpd",
) -> xr.Dataset:
    """Split the variance of each current record by frequency and by sense of rotation.

    Each depth is taken alone, at frequencies from 0 to Nyquist.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        The currents, in any form that `currents` accepts. Dask input gives a lazy result.
    dim : str, optional
        The time dimension, if it cannot be found.
    K : int, optional
        The number of tapers, 12 by default. More give narrower limits and coarser resolution.
    u, v, dt, qc
        As in `propriety_test`.
    alpha : float or sequence of float
        The limits have confidence 1 − alpha. A sequence adds the dimension ``alpha``.
    taper, detrend, tides, missing, band, frequency_step, frequency_units
        As in `propriety_test`. With `tides`, the result describes the flow without them.
    robust : bool
        Whether to guard against steep spectra and storms. The densities stay those of the flow,
        but free of leakage, and with limits that allow for storms. ``stability`` becomes that of
        the robust test, so that storms do not pass for a preferred orientation.

    Returns
    -------
    xarray.Dataset
        Along ``frequency``: the densities ``anticlockwise`` and ``clockwise`` (m² s⁻² per unit of
        frequency), whose sum integrates to the taper-weighted variance of u + iv, each with
        ``…_lower`` and ``…_upper``; ``rotary_coefficient``, from −1 (clockwise circles) to +1;
        ``orientation`` of the major axis, 0 to 180 degrees anticlockwise from east; and
        ``stability``, from 0 (no preferred orientation) to 1. Per record: ``bandwidth``,
        ``n_samples``, ``status``, and with `tides`, ``tide_removed``.

    Raises
    ------
    InputError
        If an argument is unusable, or a single record in memory is constant or too short.

    Warns
    -----
    DataWarning
        If data in memory were filled in or left out, or break an assumption of the estimate.

    Examples
    --------
    An inertial oscillation at 1.5 cycles per day, in the northern hemisphere:

    >>> import numpy as np, xarray as xr
    >>> z = xr.DataArray(np.exp(-2j * np.pi * 1.5 * np.arange(960) / 24), dims="time")
    >>> z += np.random.default_rng(0).normal(0, 0.01, (960, 2)) @ [1, 1j]
    >>> result = rotary_spectra(z, dt="1h", robust=True)
    >>> round(float(result.rotary_coefficient.sel(frequency=1.5, method="nearest")), 2)
    -1.0
    >>> round(float(result.clockwise.integrate("frequency")), 2)
    1.0
    """
    options = Options(
        dim,
        K,
        channel_dim=False,
        u=u,
        v=v,
        dt=dt,
        qc=qc,
        alpha=alpha,
        taper=taper,
        detrend=detrend,
        tides=tides,
        robust=robust,
        missing=missing,
        band=band,
        frequency_step=frequency_step,
        frequency_units=frequency_units,
    )
    return deliver(run(options.read(data), options))


def run(records: Records, options: Options) -> Outcome:
    """`rotary_spectra` of records that have been read. Each channel is taken alone."""
    records = Records(records.series, None)
    K = choose_tapers(options.K, records)
    fourier_bins(records, K, options.taper)
    plan = options.plan(records, K, all_bins(records.n_times, options.n_fft(records, K)))
    check_size(K, 2, plan.bins.size)
    units = options.units(records)

    each, density = ("frequency",), spectral_density.density_units(records, units)
    outputs = {}
    for sense in SENSES:
        outputs[sense] = Output(f"{sense} spectral density", each, units=density)
        for side in ("lower", "upper"):
            name = f"{side} confidence limit of the {sense} spectral density"
            outputs[f"{sense}_{side}"] = Output(name, (*each, "alpha"), units=density)
    outputs |= {
        "rotary_coefficient": Output("rotary coefficient, +1 if anticlockwise", each),
        "orientation": Output("major axis, anticlockwise from east", each, units="degree"),
        "stability": Output("stability of the ellipse's orientation", each),
        **spectral_density.record_outputs(plan, units),
    }
    axes = {
        "frequency": metadata.frequency_axis(plan.bins, records.n_times, units, plan.n_fft),
        "alpha": metadata.alpha_axis(options.alpha),
        **tide_axes(plan, units),
    }
    kernel = partial(_rotary_block, plan=plan, per_sample=units.per_sample)
    result = map_records(kernel, [records], outputs, axes, cost=3 * K if plan.robust else K)
    del result.variables["n_channels"], result.variables["channel_used"]
    return metadata.finalise_result(
        result,
        [records],
        rotary_spectra,
        options.resolved(plan),
        metadata.CHANDNA_WALDEN,
        units=units,
    )


def _rotary_block(z: ComplexArray, *, plan: Plan, per_sample: float, out: Arrays) -> None:
    for group, estimator in spectral_density.estimators(z, plan, per_sample, out):
        records = group.records
        pair = spectral_density.scaled_pair(group, estimator, plan.bins, per_sample, out)
        a, b = (side[:, 0] for side in pair)
        power = mean_power(a), mean_power(b)
        stability = ellipse.stability(a, b)
        if plan.robust:
            tapers = estimator.effective_tapers()
            # Prewhitening all but removes a strong line, whose stability owes nothing to storms.
            kept = np.isnan(stability) | estimator.near_lines(plan.bins)[:, 0]
            stability = np.where(kept, stability, _robust_stability(group.take(z), group, plan))
        else:
            tapers = np.full((records.size, 1), plan.K)
            spectral_density.note_storms(out, group, estimator, _has_seasons(pair, group, plan))
        # Within W of either end the band overlaps its mirror image, which at worst (rectilinear
        # flow) halves the degrees of freedom.
        half_width = half_bandwidth(plan.taper, group.n_samples, plan.K)
        inside = supported(plan.bins, z.shape[-1], half_width, group.stride).astype(int)
        factors = ellipse.confidence_factors(tapers * [0.5, 1], np.array(plan.alpha))
        for sense, density in zip(SENSES, power, strict=True):
            out[sense][records] = density
            for side, factor in zip(("lower", "upper"), factors, strict=True):
                out[f"{sense}_{side}"][records] = density[..., None] * factor[:, inside]
        out["rotary_coefficient"][records] = ellipse.rotary_coefficient(*power)
        out["orientation"][records] = ellipse.orientation(a, b)
        out["stability"][records] = stability


def _robust_stability(z: ComplexArray, group: Group, plan: Plan) -> FloatArray:
    """The ℓ² ``[record, bin]`` that gives the M of the robust test, and so has the usual null."""
    series = preprocess(z, group.used, plan)
    stability = ellipse.stability(*transform(series, plan, plan.bins))[:, 0]
    grid, local = local_pair(series, plan, plan.bins, group.stride)
    return 1 - (1 - stability) ** (1 / Weights.of(grid, *local).inflation(plan.bins))


def _has_seasons(pair: Pair, group: Group, plan: Plan) -> BoolArray:
    """Whether, in each record, the variance of some band is too uneven for the plain stability."""
    inside = np.flatnonzero(supported_bins(group, plan, plan.bins))
    apart = inside[:: independent_spacing(group, plan)]
    if apart.size == 0:
        return np.zeros(group.records.size, bool)
    return needs_inflation(pair[0][..., apart], pair[1][..., apart])
