"""The frequency-domain test of propriety (Chandna and Walden 2016)."""

from typing import Any

import xarray as xr

from xprop.analysis.canonical.channel_sets import run_test
from xprop.kernels.multitaper.eigencoefficients import Detrend
from xprop.kernels.multitaper.tapers import Taper
from xprop.kernels.options import Engine
from xprop.kernels.preprocess.gaps import Missing
from xprop.nulls.propriety import Null
from xprop.pipeline.apply import ChannelDim, Records
from xprop.pipeline.options import Alpha, Band, FrequencyStep, Options
from xprop.pipeline.outcome import Outcome
from xprop.pipeline.reading import Data
from xprop.pipeline.status import deliver
from xprop.pipeline.tides import Tides
from xprop.wording import public


@public
def propriety_test(
    data: Data,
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
    vectors: bool = False,
    engine: Engine = "auto",
) -> xr.Dataset:
    """Test, at every frequency, whether the current ellipses keep a preferred orientation.

    The series z = u + iv at p depths is *proper* at frequency f if its anticlockwise part is
    uncorrelated with its clockwise part. On a complete record the defaults give the statistic of
    Chandna and Walden (2016), with its exact null distribution.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray, pandas.DataFrame or complex array
        The currents, in any form that `currents` accepts. Dask input gives a lazy result.
    dim : str, optional
        The time dimension, if it cannot be found.
    K : int, optional
        The number of tapers, at least 2p. More give more power, and blur more frequencies
        together. The default is max(12, 3p).
    channel_dim : str or False, optional
        The dimension of the p channels that are tested jointly: by default the vertical one.
        False tests each depth alone. Every element of the other dimensions is its own record.
    u, v : str, optional
        The names of the eastward and northward velocity, if they cannot be found.
    dt : str, timedelta or pint.Quantity, optional
        The sampling interval, such as ``"1h"``, if the time coordinate does not tell it.
    qc : bool
        Whether values flagged as bad are left out.
    alpha : float or sequence of float
        The significance level. A sequence adds the dimension ``alpha``.
    null : {"exact", "scaled_f", "box", "asymptotic"}
        The null distribution: see `null_distribution`.
    taper : {"sine", "dpss"}
        Sine tapers, or Slepian tapers with NW = (K + 1)/2.
    detrend : {"mean", "linear", None}
        What is subtracted from each channel first.
    tides : "auto" or sequence of str or float, optional
        Lines to remove: constituents such as ``"M2"``, or frequencies in `frequency_units`.
        ``"auto"`` removes the whole steady tide, aliased or not. Lines that the record cannot tell
        apart are reported as one, and can be named so: ``"S2+K2"``. Name the lines even if
        another tool has removed them, or the test will reject at each.
    robust : bool
        Whether to prewhiten, even out storms, and divide M by the ``inflation`` that any uneven
        variance still causes. Use it on real records.
    missing : {"auto", "raise"}
        ``"auto"`` drops poor channels, interpolates gaps of one or two samples, and leaves out
        longer ones. ``"raise"`` refuses a record that has a gap or a constant channel.
    band : (float, float), optional
        The lowest and highest frequency to test, in `frequency_units`.
    frequency_step : "auto" or float, optional
        By default the Fourier frequencies are tested, which repeat each other K + 1 times over.
        ``"auto"`` tests about three to a bandwidth, which is faster and finds as much. A number, in
        `frequency_units`, gives its multiples whatever the record's length. It is rounded so that a
        whole number of steps fills the sampling frequency.
    frequency_units : str
        ``"cpd"``, ``"cph"``, ``"Hz"``, or any unit of 1/time, always counted in cycles.
    vectors : bool
        Whether to add each mode's vertical structure, ``pattern_a`` and ``pattern_b`` (m s-1), and
        its weights, ``vector_a`` and ``vector_b``. They are complex: save them with
        ``to_netcdf(..., auto_complex=True)``.
    engine : {"auto", "numpy", "numba"}
        What computes the canonical coherencies. The results agree to rounding.

    Returns
    -------
    xarray.Dataset
        Along ``frequency``: ``M``, ``T``, ``p_value``, ``q_value``, ``reject``,
        ``canonical_coherency``, ``coherence_spread`` and ``total_coherence``, all dimensionless.
        Per record: ``p_value_overall``, ``critical_value``, ``critical_coherency``, ``bandwidth``
        (in `frequency_units`), ``n_channels``, ``n_samples``, ``channel_used`` and ``status``. With
        `tides`: ``tide_removed``, ``tide_group``, and the ellipses ``tide_major``, ``tide_minor``,
        ``tide_major_error`` (m s-1), ``tide_orientation`` and ``tide_orientation_error`` (degrees;
        90 if the line has no direction). Without `robust`, a red spectrum raises false alarms
        within 1.5 bandwidths of zero, so that ``red_edge`` then stays out of ``p_value_overall``.

    Raises
    ------
    InputError
        If an argument is unusable, or a single record in memory cannot be tested. In a batch or
        under dask such a record holds NaN and a flag in ``status``.

    Warns
    -----
    DataWarning
        If data in memory were changed or left out, or break an assumption of the test.

    References
    ----------
    Chandna, S. and Walden, A. T. (2016). A frequency domain test for propriety of
    complex-valued vector time series. IEEE Transactions on Signal Processing.

    Examples
    --------
    >>> import xprop
    >>> ds = xprop.simulate.mooring(2000, 3, band=(3, 4), coherency=0.8)
    >>> result = ds.propriety.test(dim="time", K=12)
    >>> bool(result.p_value_overall < 0.001)
    True
    >>> bool(result.reject.sel(frequency=3.5, method="nearest"))
    True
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
        vectors=vectors,
        engine=engine,
    )
    return deliver(run(options.read(data), options))


def run(records: Records, options: Options) -> Outcome:
    """`propriety_test` of records that have been read."""
    return run_test(propriety_test, records, options)
