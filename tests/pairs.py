"""Pairs of real series whose true coherence is known."""

import numpy as np
import xarray as xr
from scipy import signal


def hourly(values):
    """Label `values[..., time]`. Frequency in cph is then frequency in cycles per sample."""
    time = xr.date_range("2020-01-01", periods=values.shape[-1], freq="h")
    return xr.DataArray(values, {"time": time}, ("record", "time")[2 - values.ndim :])


def red(rng, shape, poles=(0.9,)):
    """Autoregressive noise `[..., time]`."""
    noise = rng.standard_normal((*shape[:-1], shape[-1] + 500))
    return signal.lfilter([1], np.poly(poles), noise)[..., 500:]


def lagged(rng, shape, lags, noise=0.5):
    """White x, and y = the sum of x at each of the lags + noise."""
    x = rng.standard_normal((*shape[:-1], shape[-1] + 2000))
    y = sum(np.roll(x, lag, -1) for lag in lags) + noise * rng.standard_normal(x.shape)
    return hourly(x[..., 1000:-1000]), hourly(y[..., 1000:-1000])


def two_lag_coherence(frequency, lag, noise=0.5):
    """The truth for `lagged(..., [lag, -lag], noise)`."""
    power = 4 * np.cos(2 * np.pi * frequency * lag) ** 2
    return power / (power + noise**2)


def shared_band(rng, shape, band, delay=0):
    """Series with coherence 0.64 in `band`, in cycles per sample, and none outside it."""
    frequency = np.fft.rfftfreq(2 * shape[-1])
    common = np.fft.rfft(rng.standard_normal((*shape[:-1], 2 * shape[-1])))
    common = np.fft.irfft(2 * common * ((frequency > band[0]) & (frequency < band[1])))
    return tuple(
        hourly(np.roll(common, lag, -1)[..., : shape[-1]] + rng.standard_normal(shape))
        for lag in (0, delay)
    )
