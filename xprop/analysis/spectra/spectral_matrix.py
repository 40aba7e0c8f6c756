"""The spectral matrix and the complementary spectral matrix of a complex vector series."""

from functools import partial
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from xprop.analysis.spectra import spectral_density
from xprop.errors import InputError
from xprop.kernels import Bins, ComplexArray
from xprop.kernels.multitaper.eigencoefficients import Detrend, frequency_blocks
from xprop.kernels.multitaper.tapers import Taper
from xprop.kernels.options import Plan
from xprop.kernels.preprocess.chain import Pair
from xprop.kernels.preprocess.gaps import Group, Missing
from xprop.pipeline import metadata
from xprop.pipeline.apply import CHANNEL, Arrays, ChannelDim, Output, Records, map_records
from xprop.pipeline.limits import MAX_EIGENCOEFFICIENTS, check_size, check_tapers, default_tapers
from xprop.pipeline.options import Band, FrequencyStep, Options, all_bins, fourier_bins
from xprop.pipeline.outcome import Outcome
from xprop.pipeline.status import deliver
from xprop.pipeline.tides import Tides, tide_axes
from xprop.wording import public

_SMALL = 2**14  # values that are not worth dividing into blocks
_MOST_PASSES = 16  # over the frequencies of one record; each tapers it again


@public
def spectral_matrix(
    data: xr.Dataset | xr.DataArray,
    dim: str | None = None,
    K: int | None = None,
    *,
    channel_dim: ChannelDim = None,
    u: str | None = None,
    v: str | None = None,
    dt: Any = None,
    qc: bool = True,
    taper: Taper = "sine",
    detrend: Detrend = "mean",
    tides: Tides = None,
    robust: bool = False,
    missing: Missing = "auto",
    band: Band = None,
    frequency_step: FrequencyStep = None,
    frequency_units: str = "cpd",
) -> xr.Dataset:
    """Estimate the spectral matrix S(f) and the complementary spectral matrix R(f) of u + iv.

    With J the tapered Fourier transforms, S is the mean over the tapers of J(f) J(f)ᴴ, and R that
    of J(f) J(−f)ᵀ. Positive frequencies turn anticlockwise. The series is proper where R is 0.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        The currents, in any form that `currents` accepts. Dask input gives a lazy result.
    dim : str, optional
        The time dimension, if it cannot be found.
    K : int, optional
        The number of tapers, max(12, 3p) by default. S is singular if K < p.
    channel_dim, u, v, dt, qc, taper, detrend, tides, missing
        As in `propriety_test`. With `tides`, the result describes the flow without them.
    robust : bool
        Whether to prewhiten, which stops a steep spectrum from leaking. The filter is undone and
        storms keep their weight, so the matrices stay those of the flow.
    band : (float, float), optional
        The lowest and highest signed frequency, in `frequency_units`.
    frequency_step, frequency_units
        As in `propriety_test`.

    Returns
    -------
    xarray.Dataset
        ``S`` and ``R`` (m² s⁻² per unit of frequency) along ``frequency``, the channel dimension,
        and that name + ``_other``. They are complex: save them with
        ``to_netcdf(..., auto_complex=True)``. Per record: ``bandwidth``, ``n_channels``,
        ``n_samples``, ``channel_used``, ``status``, and with `tides`, ``tide_removed``.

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
    >>> import xprop
    >>> ds = xprop.simulate.mooring(1000, 3, band=(3, 4), coherency=0.8)
    >>> dict(spectral_matrix(ds).S.sizes)
    {'frequency': 1000, 'depth': 3, 'depth_other': 3}
    """
    options = Options(
        dim,
        K,
        channel_dim=channel_dim,
        u=u,
        v=v,
        dt=dt,
        qc=qc,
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
    """`spectral_matrix` of records that have been read."""
    n, p, channel = records.n_times, records.p, records.channel_dim
    K = check_tapers(default_tapers(p) if options.K is None else options.K, records, least=1)
    fourier_bins(records, K, options.taper)
    plan = options.plan(records, K, all_bins(n, options.n_fft(records, K), signed=True))
    units = options.units(records)
    _check_result_size(records, plan)
    check_size(K, 2 * p, plan.bins.size)

    other = f"{channel}_other"
    dims, density = ("frequency", CHANNEL, other), spectral_density.density_units(records, units)
    outputs = {
        "S": Output("spectral matrix", dims, complex, density),
        "R": Output("complementary spectral matrix", dims, complex, density),
        **spectral_density.record_outputs(plan, units),
    }
    axes = {
        "frequency": metadata.frequency_axis(plan.bins, n, units, plan.n_fft),
        other: None if channel is None else xr.Variable(other, np.arange(p)),
        **tide_axes(plan, units),
    }
    kernel = partial(_matrix_block, plan=plan, per_sample=units.per_sample)
    draft = map_records(kernel, [records], outputs, axes, cost=4 * (K + p))
    draft.coords.pop(other, None)
    result, notes = metadata.finalise_result(
        draft,
        [records],
        spectral_matrix,
        options.resolved(plan),
        metadata.CHANDNA_WALDEN,
        units=units,
    )
    if channel in result.coords:
        result.coords[other] = (other, result[channel].values, result[channel].attrs)
    return Outcome(result, notes)


def _check_result_size(records: Records, plan: Plan) -> None:
    """Refuse matrices that would fill memory. Dask holds those of only a few records at a time."""
    count = prod(records.batch.values()) if records.series.values.chunks is None else 1
    if (size := 2 * count * records.p**2 * plan.bins.size) > MAX_EIGENCOEFFICIENTS:
        raise InputError(
            f"S and R may hold {MAX_EIGENCOEFFICIENTS:,} values in memory, but would hold {size:,} "
            f"({size / 2**26:.0f} GiB). Use frequency_step='auto', a narrower band= or fewer "
            f"channels{', or .chunk() the records' if count > 1 else ''}."
        )


def _matrix_block(z: ComplexArray, *, plan: Plan, per_sample: float, out: Arrays) -> None:
    # The eigencoefficients outweigh the result, so only those of some frequencies are held at once.
    bins = np.unique(abs(plan.bins))
    held = 2 * z.shape[0] * z.shape[1] * plan.K * bins.size
    passes = min(held // max(out["S"].size * 3 // 4, _SMALL) + 1, _MOST_PASSES, bins.size)
    blocks = frequency_blocks(bins, z.shape[-1], plan.n_fft or z.shape[-1], passes)
    for group, estimator in spectral_density.estimators(z, plan, per_sample, out):
        for i, (positions, classes) in enumerate(blocks):
            some, flags = bins[positions], None if i else out
            pair = spectral_density.scaled_pair(group, estimator, some, per_sample, flags, classes)
            _write_matrices(out, group, pair, some, plan)
            del pair
        spectral_density.note_storms(out, group, estimator)


def _write_matrices(out: Arrays, group: Group, pair: Pair, bins: Bins, plan: Plan) -> None:
    """Write S and R at ±``bins``, from J(f) and conj J(−f), each ``[record, channel, k, bin]``."""
    step = max(1, _SMALL // pair[0][..., 0].size)
    for sign, sides in ((1, pair), (-1, pair[::-1])):
        wanted = np.flatnonzero(np.isin(sign * bins, plan.bins))
        for start in range(0, wanted.size, step):
            some = wanted[start : start + step]
            own, mirror = (np.ascontiguousarray(np.moveaxis(x[..., some], 3, 1)) for x in sides)
            positions = np.searchsorted(plan.bins, sign * bins[some])
            where = np.ix_(group.records, positions, group.channels, group.channels)
            for name, other in (("S", own), ("R", mirror)):
                product = own @ other.conj().mT / plan.K
                out[name][where] = product if sign > 0 else product.conj()
