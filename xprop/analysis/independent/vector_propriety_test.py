"""Propriety of independent complex vectors (Walden and Rubin-Delanchy 2009)."""

from functools import partial

import numpy as np
import xarray as xr

from xprop.analysis.independent.iid import Samples, complete_samples, read_samples, real_components
from xprop.errors import InputError, check_choice, check_count
from xprop.kernels import ComplexArray
from xprop.kernels.canonical.coherencies import canonical_coherencies
from xprop.kernels.cumulative_periodogram import serial_p_value
from xprop.kernels.kurtosis import has_heavy_tails, relative_kurtosis
from xprop.kernels.preprocess.gaps import Group, Missing
from xprop.kernels.status import Status
from xprop.nulls.vector_propriety import minus_log_t1, t2_isf, t2_sf
from xprop.pipeline import metadata
from xprop.pipeline.apply import Arrays, ChannelDim, Output, Records, map_records
from xprop.pipeline.groups import (
    USAGE,
    note_failure,
)
from xprop.pipeline.limits import check_channels
from xprop.pipeline.options import Alpha, Options, check_alpha
from xprop.pipeline.outcome import Note, Outcome
from xprop.pipeline.status import among, deliver, is_serial
from xprop.wording import public

WALDEN_RUBIN_DELANCHY = (
    "Walden, A. T. and Rubin-Delanchy, P. (2009). On testing for impropriety of complex-valued "
    "Gaussian vectors. IEEE Transactions on Signal Processing."
)

_OUTPUTS = {
    "T1": Output("product of 1 - squared canonical correlation"),
    "p_value_T1": Output("p-value of T1"),
    "critical_value_T1": Output("lower alpha point of T1", ("alpha",)),
    "reject_T1": Output("whether T1 is below its critical value", ("alpha",), bool),
    "T2": Output("sum of the squared canonical correlations"),
    "p_value_T2": Output("p-value of T2"),
    "critical_value_T2": Output("upper alpha point of T2", ("alpha",)),
    "reject_T2": Output("whether T2 exceeds its critical value", ("alpha",), bool),
    "canonical_correlation": Output("canonical correlation of z and its conjugate", ("mode",)),
    "p_value_whiteness": Output("p-value of the assumption that the samples are independent"),
    **USAGE,
}


@public
def vector_propriety_test(
    data: Samples,
    dim: str | None = None,
    *,
    demean: bool = True,
    channel_dim: ChannelDim = None,
    u: str | None = None,
    v: str | None = None,
    qc: bool = True,
    alpha: Alpha = 0.05,
    robust: bool = False,
    missing: Missing = "auto",
    seed: int = 0,
) -> xr.Dataset:
    """Test whether independent complex Gaussian vectors are uncorrelated with their conjugates.

    With ℓ the canonical correlations of z and its conjugate, T1 = ∏(1 − ℓ²) is the likelihood
    ratio test and T2 = Σℓ² the locally most powerful one. Successive samples of a current are
    not independent: test a time series with `propriety_test`.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray or array_like
        Currents, a complex DataArray, or a plain complex array of n samples by p channels.
        n must be at least 2p, and one more with `demean`.
    dim : str, optional
        The dimension of the samples. If it is named, they need not be regular in time.
    demean : bool
        Whether to subtract the mean. False takes it to be zero, as the paper does.
    channel_dim, u, v, qc, alpha
        As in `propriety_test`.
    robust : bool
        Whether to allow for heavy tails, such as storms and spikes give. Each ℓ² in T1 and T2 is
        then divided by the samples' kurtosis, relative to a Gaussian's.
    missing : {"auto", "raise"}
        ``"auto"`` drops poor channels, then every incomplete sample.
    seed : int
        For the 200,000 draws that give the null distribution of T2. That of T1 is exact.

    Returns
    -------
    xarray.Dataset
        ``T1`` and ``T2``, and for each ``p_value_…``, ``critical_value_…`` and ``reject_…``;
        ``canonical_correlation`` (mode), not squared; ``p_value_whiteness``, which is small if the
        samples are serially correlated and the rest cannot be trusted; ``n_channels``,
        ``n_samples``, ``channel_used`` and ``status``. All are dimensionless.

    Raises
    ------
    InputError
        If an argument is unusable, or a single record in memory is singular or too short.

    Warns
    -----
    DataWarning
        If data in memory are serially correlated, have heavy tails, or were left out.

    References
    ----------
    Walden, A. T. and Rubin-Delanchy, P. (2009). On testing for impropriety of
    complex-valued Gaussian vectors. IEEE Transactions on Signal Processing.

    Examples
    --------
    >>> import numpy as np
    >>> x, y = np.random.default_rng(0).normal(size=(2, 100, 3))
    >>> bool(vector_propriety_test(x + 1j * y).reject_T1)
    False
    >>> bool(vector_propriety_test(x + 0.5j * y).reject_T1)
    True
    """
    options = Options(
        dim, channel_dim=channel_dim, u=u, v=v, qc=qc, alpha=alpha, robust=robust, missing=missing
    )
    check_choice("demean", demean, (True, False))
    seed = check_count("seed", seed, 0)
    try:
        records = read_samples(data, options)
    except InputError:
        # Independent samples need no regular times. Any other fault is raised again.
        if not isinstance(data, xr.Dataset | xr.DataArray) or dim not in data.coords:
            raise
        records = read_samples(data.drop_vars([dim]), options)
    return deliver(run(records, options, demean, seed))


def run(records: Records, options: Options, demean: bool, seed: int) -> Outcome:
    """`vector_propriety_test` of records that have been read."""
    check_channels(records)
    if records.series.values.dtype.kind != "c":
        raise InputError(
            "Propriety is a property of complex vectors, but the data are real. "
            "Pass u + 1j * v, or a Dataset that holds both components."
        )
    if records.n_times < 2 * records.p + demean:
        raise InputError(
            f"p={records.p} channels need at least {2 * records.p + demean} samples (n >= 2p, and "
            f"one more for the mean), but there are {records.n_times}. Use more samples or fewer "
            "channels. A plain array has one sample in each row."
        )
    axes = {
        "mode": metadata.counting_axis("mode", records.p, "canonical mode"),
        "alpha": metadata.alpha_axis(options.alpha),
    }
    kernel = partial(_vector_block, demean=demean, options=options, seed=seed)
    result = map_records(kernel, [records], _OUTPUTS, axes, cost=8)
    whiteness = result.variables["p_value_whiteness"]
    serial = np.array(False) if whiteness.chunks is not None else is_serial(whiteness.values)
    notes = [Note("serial", {"where": among(serial)})] if serial.any() else []
    own = {"demean": demean, "seed": seed}
    return metadata.finalise_result(
        result,
        [records],
        vector_propriety_test,
        options,
        WALDEN_RUBIN_DELANCHY,
        own=own,
        notes=notes,
    )


def _vector_block(
    z: ComplexArray, *, demean: bool, options: Options, seed: int, out: Arrays
) -> None:
    levels = np.array(check_alpha(options.alpha))

    def suffices(group: Group) -> bool:
        return group.n_samples - demean >= 2 * group.channels.size

    for group, values in complete_samples(z, options.missing, out, suffices):
        n, p = group.n_samples - int(demean), group.channels.size
        centred = (values - values.mean(-1, keepdims=True) if demean else values)[..., None]
        log_t, squared = (x[:, 0] for x in canonical_coherencies(centred, centred.conj(), "numpy"))
        fit = ~np.isnan(log_t)
        note_failure(out, group.records[~fit], Status.SINGULAR)
        records, log_t, squared = group.records[fit], log_t[fit], squared[fit]

        out["canonical_correlation"][records, :p] = np.sqrt(squared)
        if options.robust:
            squared = squared / relative_kurtosis(centred[fit, ..., 0]).clip(1)[:, None]
            with np.errstate(divide="ignore"):
                log_t = np.log1p(-squared).sum(-1)
        else:
            heavy = has_heavy_tails(centred[fit, ..., 0])
            out["status"][records[heavy]] |= Status.HEAVY_TAILS.value

        null, t2 = minus_log_t1(n, p), squared.sum(-1)
        critical_1, critical_2 = np.exp(-null.isf(levels)), t2_isf(levels, n, p, seed)
        out["T1"][records] = np.exp(log_t)
        out["p_value_T1"][records] = null.sf(-log_t)
        out["critical_value_T1"][records] = critical_1
        out["reject_T1"][records] = np.exp(log_t)[:, None] < critical_1
        out["T2"][records] = t2
        out["p_value_T2"][records] = t2_sf(t2, n, p, seed)
        out["critical_value_T2"][records] = critical_2
        out["reject_T2"][records] = t2[:, None] > critical_2
        out["p_value_whiteness"][records] = [
            serial_p_value(real_components(x), seed, options.robust) for x in values[fit]
        ]
