"""The test of the canonical coherencies between any two vector series."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xprop.analysis.canonical import frequency_test
from xprop.errors import InputError
from xprop.ingest.currents import Series
from xprop.ingest.time.align import common_times
from xprop.kernels import ComplexArray
from xprop.kernels.multitaper.eigencoefficients import Detrend
from xprop.kernels.multitaper.tapers import Taper
from xprop.kernels.options import Engine, Plan
from xprop.kernels.preprocess.chain import preprocess
from xprop.kernels.preprocess.gaps import Missing, group_records
from xprop.nulls.propriety import Null, null_distribution
from xprop.pipeline import metadata
from xprop.pipeline.apply import Arrays, ChannelDim, Output, Records, as_records, map_records
from xprop.pipeline.groups import supports, usable_groups
from xprop.pipeline.limits import check_channels, check_size, check_tapers, default_tapers
from xprop.pipeline.options import Alpha, Band, FrequencyStep, Options, fourier_bins
from xprop.pipeline.outcome import Outcome
from xprop.pipeline.reading import Data, read_currents, read_series
from xprop.pipeline.status import deliver
from xprop.pipeline.tides import Tides, tide_axes, tide_outputs, write_tides
from xprop.wording import public


@public
def canonical_coherence(
    data: Data,
    other: Data,
    dim: str | None = None,
    K: int | None = None,
    *,
    channel_dim: ChannelDim = None,
    u: str | None = None,
    v: str | None = None,
    dt: Any = None,
    qc: bool = True,
    alpha: Alpha = 0.05,
    null: Null = "exact",
    taper: Taper = "sine",
    detrend: Detrend = "mean",
    tides: Tides = None,
    robust: bool = False,
    missing: Missing = "auto",
    band: Band = None,
    frequency_step: FrequencyStep = None,
    frequency_units: str = "cpd",
    engine: Engine = "auto",
) -> xr.Dataset:
    """Test, at every frequency, whether two vector series are coherent.

    This is the propriety test with another series in place of the conjugate. The two are cut to
    their common times, and their batch dimensions are broadcast.

    Parameters
    ----------
    data, other : xarray.Dataset or xarray.DataArray
        Series of p and q channels. A Dataset goes through `currents`. A DataArray is taken as it
        is, real or complex. For wind, pass ``currents(ds, u=..., v=...)``.
    dim : str, optional
        The time dimension, if it cannot be found.
    K : int, optional
        The number of tapers, at least p + q. The default is max(12, 3(p + q)/2).
    channel_dim : str or False, optional
        The dimension of the channels, in whichever series has it. By default it is the vertical
        dimension of each, or one named ``channel``. False takes each series alone.
    u, v : str, optional
        The names of the velocities in `data`, and in `other` if it has them too.
    robust : bool
        Whether to prewhiten, cut down bursts that both series have at once, and divide M by its
        ``inflation``. Other storms stay, since evening them out would change the coherencies.
    dt, qc, alpha, null, taper, detrend, tides, missing, engine
        As for `propriety_test`.
    band, frequency_step, frequency_units
        As for `propriety_test`. `band` is signed if the frequencies are.

    Returns
    -------
    xarray.Dataset
        The variables of `propriety_test`, with min(p, q) modes, and ``n_channels_other``. If either
        series is complex, ``frequency`` is signed: negative is clockwise.

    Examples
    --------
    >>> import xprop
    >>> z = xprop.simulate.mooring(1000, 3, coherency=0).propriety.currents()
    >>> upper, lower = z.isel(depth=[0, 1]), z.isel(depth=[2])
    >>> result = upper.propriety.canonical_coherence(lower, K=12)
    >>> bool(result.p_value_overall < 0.001), int(result.n_channels_other)
    (True, 1)
    """
    options = Options(
        dim,
        K,
        channel_dim=channel_dim,
        u=u,
        v=v,
        dt=dt,
        qc=qc,
        alpha=alpha,
        null=null,
        taper=taper,
        detrend=detrend,
        tides=tides,
        robust=robust,
        missing=missing,
        band=band,
        frequency_step=frequency_step,
        frequency_units=frequency_units,
        engine=engine,
    )
    own = _read(data, dim, u, v, dt, qc)
    named = isinstance(other, xr.Dataset) and u in other and v in other
    other_dim = dim if dim in getattr(other, "dims", ()) else None
    theirs = _read(other, other_dim, u if named else None, v if named else None, dt, qc)
    return deliver(run(*_as_pair(*common_times(own, theirs), channel_dim), options))


def run(first: Records, second: Records, options: Options) -> Outcome:
    """`canonical_coherence` of records that have been read, and share their times."""
    p, q = first.p, second.p
    check_channels(second)
    K = check_tapers(default_tapers(p, q) if options.K is None else options.K, first)
    if p + q > K:
        raise InputError(
            f"K={K} tapers are too few for {p} and {q} channels (K >= p + q). Use K={p + q} or "
            "more, select fewer depths, or reduce them with .propriety.leading_modes()."
        )
    null_distribution(p, K, options.null, q)
    bins = fourier_bins(first, K, options.taper, options.n_fft(first, K))
    if "c" in (first.series.values.dtype.kind, second.series.values.dtype.kind):
        bins = np.concatenate([-bins[::-1], bins])
    plan, units = options.plan(first, K, bins), options.units(first)
    check_size(K, p + q, plan.bins.size)

    outputs = frequency_test.outputs(plan, units) | tide_outputs(plan)
    outputs["n_channels_other"] = Output("number of the other's channels used", dtype=np.int32)
    axes = {
        "frequency": metadata.frequency_axis(plan.bins, first.n_times, units, plan.n_fft),
        "mode": metadata.counting_axis("mode", min(p, q), "canonical mode"),
        "alpha": metadata.alpha_axis(options.alpha),
        **tide_axes(plan, units),
    }
    kernel = partial(_test_block, plan=plan, per_sample=units.per_sample)
    result = map_records(kernel, [first, second], outputs, axes, cost=K)
    return metadata.finalise_result(
        result,
        [first, second],
        canonical_coherence,
        options.resolved(plan),
        metadata.CHANDNA_WALDEN,
        units=units,
    )


def _read(data: Any, dim: str | None, u: str | None, v: str | None, dt: Any, qc: bool) -> Series:
    if isinstance(data, xr.Dataset):
        return read_currents(data, dim, u=u, v=v, dt=dt, qc=qc)
    return read_series(data, dim, dt=dt, qc=qc)


def _as_pair(first: Series, second: Series, channel_dim: ChannelDim) -> tuple[Records, Records]:
    """A named channel dimension need be in only one of the two."""
    if (
        not isinstance(channel_dim, str)
        or channel_dim not in first.values.dims + second.values.dims
    ):
        return as_records(first, channel_dim), as_records(second, channel_dim)
    one, two = (
        as_records(x, channel_dim if channel_dim in x.values.dims else None)
        for x in (first, second)
    )
    return one, two


def _test_block(
    x: ComplexArray, y: ComplexArray, *, plan: Plan, per_sample: float, out: Arrays
) -> None:
    both = np.concatenate([x, y], axis=1, dtype=complex)
    groups = group_records(both, plan.missing, splits=[x.shape[1]])
    for group in usable_groups(groups, out, supports(plan, plan.bins), both):
        p = int((group.channels < x.shape[1]).sum())
        series = preprocess(group.take(both), group.used, plan, split=p)
        write_tides(out, group, series, slice(None))
        comparison = frequency_test.Comparison(out, group, slice(p), slice(p, None))
        frequency_test.write_test_statistics([comparison], series, plan, per_sample)
        tested = out["n_samples"][group.records] > 0
        out["n_channels_other"][group.records] = tested * (group.channels.size - p)
