"""Coherence, phase and gain of two real series (Nettheim 1966)."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd
import xarray as xr

from xprop.analysis.coherence.pair_coherence import PairKernel, outputs
from xprop.errors import InputError, check_choice, check_count
from xprop.ingest.currents import Series
from xprop.ingest.qc_flags import is_flag
from xprop.ingest.time.align import clock_offset, common_times
from xprop.kernels.lag_window.estimator import (
    Method,
    Smoothing,
    usable_bins,
)
from xprop.kernels.lag_window.windows import WINDOWS
from xprop.kernels.multitaper.eigencoefficients import Detrend
from xprop.kernels.multitaper.tapers import Taper
from xprop.kernels.options import Plan
from xprop.kernels.preprocess.gaps import (
    Missing,
)
from xprop.kernels.status import Status
from xprop.pipeline import metadata
from xprop.pipeline.apply import Records, as_records, map_records
from xprop.pipeline.limits import check_size, check_tapers
from xprop.pipeline.options import Alpha, Band, FrequencyStep, Options, fourier_bins
from xprop.pipeline.outcome import Outcome
from xprop.pipeline.reading import read_series
from xprop.pipeline.status import deliver
from xprop.pipeline.tides import Tides, tide_axes
from xprop.wording import public

NETTHEIM = (
    "Nettheim, N. (1966). The estimation of coherence. Technical Report 5, Department of "
    "Statistics, Stanford University."
)


@public
def coherence(
    data: xr.DataArray | xr.Dataset | pd.Series,
    other: xr.DataArray | xr.Dataset | pd.Series,
    dim: str | None = None,
    *,
    method: Method = "auto",
    window: str = "parzen",
    max_lag: int | None = None,
    K: int | None = None,
    dt: Any = None,
    qc: bool = True,
    alpha: Alpha = 0.05,
    taper: Taper = "sine",
    detrend: Detrend = "mean",
    tides: Tides = None,
    robust: bool = False,
    missing: Missing = "auto",
    band: Band = None,
    endpoints: bool = False,
    frequency_step: FrequencyStep = None,
    frequency_units: str = "cpd",
) -> xr.Dataset:
    """Estimate the coherence, phase and gain of two real series, even if one lags the other.

    A delay makes the cross-spectrum wind, and smoothing then biases the usual estimate toward
    zero. The default follows Nettheim: it finds the lags that join the series, and smooths
    only what they leave.

    Parameters
    ----------
    data, other : xarray.DataArray, xarray.Dataset of one variable, or pandas.Series
        The real series x and y, with one sampling interval. They are cut to their common times.
        If their clocks differ by part of a step, the phase is corrected. Their other dimensions
        are broadcast into a batch. Dask input gives a lazy result.
    dim : str, optional
        The time dimension, if it cannot be found.
    method : str
        ``"auto"`` is ``"cross_regression"``, and tries ``"preflatten"`` if that model fails its
        test. ``"shift"`` mends a single delay. ``"lag_window"`` and ``"multitaper"`` are the
        usual estimates, and mend none. ``"preflatten_ii"`` and ``"preflatten_iii"`` choose their
        filters anew at each frequency. Nettheim notes that the first takes much computing, and
        does not recommend the second, whose coherence can exceed 1 and is then NaN.
    window : {"parzen", "rectangular", "bartlett", "hann", "hamming", "quadratic", "daniell"}
        The lag window. Only Parzen's, Bartlett's and Daniell's never give a negative spectrum.
    max_lag : int, optional
        Where the window ends, in samples: from 4 to N/4, by default 2√N. A longer window resolves
        more and is noisier. Delays of up to twice as much are searched for.
    K : int, optional
        The number of tapers for ``"multitaper"``, by default 12.
    dt : str, timedelta or pint.Quantity, optional
        The sampling interval, such as ``"1h"``, if the time coordinate does not tell it.
    qc : bool
        Whether to mask the values that quality flags mark as bad. The flags must come with the
        series, as coordinates or as the other variables of its Dataset.
    alpha : float or sequence of float
        The level of ``threshold``; the limits have confidence 1 − alpha. A sequence adds the
        dimension ``alpha``.
    taper : {"sine", "dpss"}
        The tapers for ``"multitaper"``.
    detrend : {"mean", "linear", None}
        What is subtracted from each series first.
    tides : "auto" or sequence of str or float, optional
        Tidal lines to remove from both series, as in `propriety_test`. Without it, a line that
        both hold is coherent within half a bandwidth of its frequency.
    robust : bool
        Whether to leave out spikes, and with any method to prewhiten and to allow for storms that
        both series feel. The storms stay, since evening them out would change the coherence.
    missing : {"auto", "raise"}
        ``"auto"`` leaves gaps out, and allows for them. ``"raise"`` refuses a record that has one.
    band : (float, float), optional
        The lowest and highest frequency to report and to test, in `frequency_units`.
    endpoints : bool
        Whether to add the estimates at zero and at the Nyquist frequency, whatever the `band`.
        They are twice as noisy, and do not count in ``information`` or ``p_value_overall``.
    frequency_step : "auto" or float, optional
        For ``"multitaper"``: fewer frequencies than Fourier's, as in `propriety_test`.
    frequency_units : str
        ``"cpd"``, ``"cph"``, ``"Hz"``, or any unit of 1/time, always counted in cycles.

    Returns
    -------
    xarray.Dataset
        Along ``frequency``: the squared ``coherence``, ``coherence_debiased``,
        ``coherence_lower``, ``coherence_upper``, ``threshold``, ``p_value``, ``gain`` (units of
        `other` per unit of `data`) and ``phase`` (radians; negative where `other` lags, as in
        `scipy.signal.csd`). Per record: ``degrees_of_freedom`` (complex ones: K for K tapers),
        ``bandwidth``, ``information``, ``p_value_overall``, ``method_used``, ``n_samples``,
        ``status``, and with `tides`, ``tide_removed``.

    Raises
    ------
    InputError
        If an argument is unusable, a series is complex, or a single record in memory is constant
        or too short. In a batch or under dask such a record holds NaN and a flag in ``status``.

    Warns
    -----
    DataWarning
        If data in memory were changed or left out, or do not suit the method: a negative spectrum,
        a lag beyond those searched, leakage, a stop band, shared storms or spikes. See ``status``.

    See Also
    --------
    canonical_coherence : For complex or vector series.

    References
    ----------
    Nettheim, N. (1966). The estimation of coherence. Technical Report 5, Department of
    Statistics, Stanford University.

    Examples
    --------
    y is x delayed by 30 hours, plus noise that leaves a true coherence of 0.8.

    >>> import numpy as np, xarray as xr
    >>> signal, noise = np.random.default_rng(0).standard_normal((2, 4030))
    >>> time = {"time": xr.date_range("2020-01-01", periods=4000, freq="h")}
    >>> x = xr.DataArray(signal[30:], time)
    >>> y = xr.DataArray(signal[:-30] + 0.5 * noise[30:], time)
    >>> for method in ("lag_window", "auto"):
    ...     result = coherence(x, y, method=method, max_lag=40)
    ...     print(result.method_used.item(), f"{result.coherence.mean():.1f}")
    lag_window 0.0
    cross_regression 0.8
    """
    options = Options(
        dim,
        K,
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
    check_choice("method", method, get_args(Method))
    check_choice("window", window, list(WINDOWS))
    check_choice("endpoints", endpoints, (True, False))
    x, y = _read("data", data, options), _read("other", other, options)
    return deliver(run(x, y, options, method, window, max_lag, endpoints))


def run(
    x: Series,
    y: Series,
    options: Options,
    method: Method,
    window: str,
    max_lag: int | None,
    endpoints: bool,
) -> Outcome:
    """`coherence` of two series that have been read."""
    pair = common_times(x, y)
    inputs = [as_records(series, False) for series in pair]
    smoothing = _smoothing(inputs[0], options, method, window, max_lag)
    plan, units, n_times = smoothing.plan, options.units(inputs[0]), inputs[0].n_times
    check_size(plan.K, 2, plan.bins.size)
    frequency = metadata.frequency_axis(plan.bins, n_times, units, plan.n_fft)
    if endpoints:
        values = np.r_[0, frequency.values, units.per_sample / 2]
        frequency = xr.Variable("frequency", values, frequency.attrs)
    axes = {
        "frequency": frequency,
        "alpha": metadata.alpha_axis(options.alpha),
        **tide_axes(plan, units),
    }
    kernel = PairKernel(smoothing, endpoints, clock_offset(x, y), units.per_sample)
    result = map_records(kernel, inputs, outputs(*pair, plan, units), axes, cost=plan.K or 4)
    del result.variables["n_channels"], result.variables["channel_used"]
    _refuse_if_too_short(result.variables["status"], smoothing)
    lags = {"window": window, "max_lag": smoothing.max_lag, "taper": None}
    own = {"method": method, "endpoints": endpoints, **({} if method == "multitaper" else lags)}
    return metadata.finalise_result(
        result, inputs, coherence, options.resolved(plan), NETTHEIM, own=own, units=units
    )


def _read(name: str, data: Any, options: Options) -> Series:
    if isinstance(data, xr.Dataset):
        names = [key for key, x in data.data_vars.items() if not is_flag(key, x.variable)]
        if len(names := names or list(data.data_vars)) != 1:
            raise InputError(
                f"coherence takes one variable as {name}, but the Dataset holds {names}. Select "
                f"one, as in ds[{names[:1]}], or use canonical_coherence for currents."
            )
        data = data.set_coords([key for key in data.data_vars if key not in names])[names[0]]
    if not isinstance(data, xr.DataArray | pd.Series):
        raise InputError(
            f"coherence takes two real DataArrays, but {name} is a {type(data).__name__}. Pass one "
            "variable, as in coherence(ds.u, wind.u), or use canonical_coherence for currents."
        )
    if data.dtype.kind == "c":
        raise InputError(
            f"coherence takes two real series, but {name} is complex. Pass one component, as in "
            f"{name}.real, or use canonical_coherence, which takes complex series."
        )
    return read_series(data, options.dim, dt=options.dt, qc=options.qc)


def _smoothing(
    records: Records, options: Options, method: Method, window: str, max_lag: int | None
) -> Smoothing:
    """Check the options that set the resolution."""
    K, taper, n_times = options.K, options.taper, records.n_times
    default = max(4, min(round(2 * n_times**0.5), n_times // 8))
    if method == "multitaper":
        if max_lag is not None or window != "parzen":
            raise InputError(
                "method='multitaper' has no lag window. Leave out max_lag and window, and set "
                "the resolution with K."
            )
        K = check_tapers(12 if K is None else K, records)
        bins = fourier_bins(records, K, taper, options.n_fft(records, K))
        return Smoothing(method, window, default, options.plan(records, K, bins))

    if K is not None or taper != "sine" or options.frequency_step is not None:
        raise InputError(
            f"method={method!r} has no tapers. Leave out K, taper and frequency_step, and set the "
            "resolution with max_lag; or use method='multitaper'."
        )
    max_lag = check_count("max_lag", default if max_lag is None else max_lag, 4)
    bins = np.arange(n_times // 2 + 1)
    smoothing = Smoothing(method, window, max_lag, Plan(0, bins))
    if n_times < smoothing.fewest_samples:
        raise InputError(
            f"The record is too short: max_lag={max_lag} needs {smoothing.fewest_samples} times, "
            f"but the series share {n_times}. Use a longer record"
            + (f", or max_lag={n_times // 4} or less." if n_times >= 32 else ".")
        )
    bins = bins[usable_bins(bins, np.ones(n_times, bool), smoothing)]
    return replace(smoothing, plan=options.plan(records, 0, bins))


def _refuse_if_too_short(status: xr.Variable, smoothing: Smoothing) -> None:
    """The usual advice names K, which a lag window lacks."""
    lag_window = smoothing.method != "multitaper" and smoothing.plan.missing == "auto"
    if (
        lag_window
        and status.chunks is None
        and status.size == 1
        and status.values.item() & Status.TOO_SHORT
    ):
        raise InputError(
            f"The record is too short for max_lag={smoothing.max_lag}: it needs at least "
            f"{smoothing.fewest_samples} times at which neither series is missing (NaN), in long "
            "stretches. Use a better-covered record, a smaller max_lag, or method='multitaper'."
        )
