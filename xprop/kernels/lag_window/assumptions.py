"""How far two series are from the white, stationary pair that the theory of coherence assumes.

Series are real, ``[time]``, of zero mean, and NaN where they are missing. x and y are prewhitened.
"""

from collections.abc import Iterable

import numpy as np
import scipy

from xprop.kernels import BoolArray, FloatArray
from xprop.kernels.lag_window.windows import Spectra, lag_weights, lagged_products, windowed_spectra

_TINY = np.finfo(float).tiny
_OUTLYING = 5.6  # mean absolute values: 4.5 standard deviations of a Gaussian


def searched_lags(x: FloatArray, y: FloatArray, max_lag: int) -> int:
    """How far either way a lag is looked for. Prewhitening can move one by up to max_lag."""
    return min(2 * max_lag, int(min(np.isfinite(x).sum(), np.isfinite(y).sum())) // 4)


def strongest_lags(x: FloatArray, y: FloatArray, reaches: Iterable[int]) -> list[tuple[int, float]]:
    """The lag within each ±reach at which y follows x most clearly, and its Bonferroni p-value.

    Each lag has a variance of its own, so that storms and spikes do not pass for a lag.
    """
    variance = lagged_products(x**2, y**2)
    variance = np.maximum(variance, 1e-12 * variance.max() + _TINY)
    score = lagged_products(x, y) ** 2 / variance / max(1, shared_colour(x, y).sum())
    parts = (score[x.size - 1 - reach : x.size + reach] for reach in reaches)
    return [
        (
            int(part.argmax()) - part.size // 2,
            min(part.size * scipy.special.chdtrc(1, part.max()), 1),
        )
        for part in parts
    ]


def shared_colour(x: FloatArray, y: FloatArray) -> FloatArray:
    """The product of the autocorrelations, at each lag at which both are beyond chance.

    Its sum is Bartlett's factor in the variance of a cross-correlation.
    """
    products = np.array([lagged_products(series, series) for series in (x, y)])
    correlation = products / (products[:, [x.size - 1]] + _TINY)
    chance = 4 / np.sqrt(max(np.isfinite(x + y).sum(), 17))
    return np.prod(correlation * (np.abs(correlation) > chance), axis=0)


def storm_profile(x: FloatArray, y: FloatArray) -> FloatArray:
    """By how much storms that both series feel raise the variance of their correlation, by lag."""
    # Spikes are reported, not allowed for: a large one would leave no degrees of freedom.
    x, y = (np.where(local_outliers(series), 0, series) for series in (x, y))
    x, y = (
        series / np.sqrt(np.nansum(series**2) / max(np.isfinite(series).sum(), 1) + _TINY)
        for series in (x, y)
    )
    pairs = np.maximum(lagged_products(1.0 * np.isfinite(x), 1.0 * np.isfinite(y)), 1)
    # The squares of steady Gaussian series covary by twice their squared correlation.
    gaussian = 2 * (lagged_products(x, y) / pairs) ** 2
    return np.maximum(lagged_products(x**2, y**2) / pairs - gaussian, 0)


def allowing_for_storms(spectra: Spectra, x: FloatArray, y: FloatArray) -> Spectra:
    """The ``spectra`` with the freedom that shared storms, and ripples within the window, leave."""
    colour, square, profile = shared_colour(x, y), spectra.weights**2, storm_profile(x, y)
    ripples = max(1, colour.sum() / max(1, colour @ square))
    chance = 5 / np.sqrt(max(spectra.n_used, 1) * square.sum())
    if (storms := profile @ square / square.sum()) < 1 + chance:
        return spectra._replace(n_used=spectra.n_used / ripples)
    weights = spectra.weights * np.sqrt(profile / storms)
    return spectra._replace(n_used=spectra.n_used / ripples / storms, weights=weights)


def share_storms(x: FloatArray, y: FloatArray) -> bool:
    """Whether the variances of the series rise and fall together, beyond chance.

    Only that misleads a test of coherence: one series alone may be `is_nonstationary`.
    """
    profile = storm_profile(x, y)[max(x.size - 9, 0) : x.size + 8].mean()
    return bool(profile > 1.2 + 3 / np.sqrt(max(np.isfinite(x + y).sum(), 1)))


def local_outliers(x: FloatArray) -> BoolArray:
    """Which samples of a prewhitened series are far larger than their neighbours, even in a storm.

    They are left out unseen, so a few sound ones may go too. Faults to report are found on reading.
    """
    present = np.isfinite(x)
    size = np.where(present, np.abs(x), 0)
    total, count = scipy.ndimage.uniform_filter1d(np.array([size, present]), 65, mode="constant")
    return (size * count > _OUTLYING * total) & (
        size > _OUTLYING * size.sum() / max(present.sum(), 1)
    )


def share_spikes(x: FloatArray, y: FloatArray, reach: int) -> bool:
    """Whether spikes alone give a correlation within ±reach that matters to the tests."""
    alone = [np.where(local_outliers(series), series, 0) for series in (x, y)]
    if not np.any(alone, axis=1).all():
        return False
    lags = slice(max(x.size - 1 - reach, 0), x.size + reach)
    theirs, whole = (np.abs(lagged_products(*pair)[lags]) for pair in (alone, (x, y)))
    error = np.sqrt(np.nansum(x**2) * np.nansum(y**2) / max(np.isfinite(x + y).sum(), 1))
    return bool(np.any((theirs > error) & (theirs > 0.1 * whole)))


def unwhitened(x: FloatArray, y: FloatArray, max_lag: int) -> BoolArray:
    """Where prewhitening could not lift a spectrum clear of leakage (step 2 of section 3.9)."""
    spectra = windowed_spectra(x, y, lag_weights("parzen", max_lag, x.size))
    return np.any([power[-1] < 0.02 * power[-1].mean() for power in spectra[:2]], axis=0)


def window_leaks(plain: Spectra, recoloured: Spectra) -> bool:
    """Whether leakage spoils one ``plain`` spectrum over a quarter, or both enough to mislead."""
    with np.errstate(divide="ignore", invalid="ignore"):
        leaked = 1 - np.vstack([recoloured.xx / plain.xx, recoloured.yy / plain.yy]).clip(0, 1)
    swamped = leaked > 0.5
    # Leakage is coherent. This is what it adds, in units of the mean coherence of chance.
    added = np.nan_to_num(leaked).prod(0).mean() * plain.terms
    return bool(swamped.mean(1).max() > 0.25 or swamped.all(0).any() or added > 0.4)
