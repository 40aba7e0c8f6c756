"""The power of the test, for choosing K."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from xprop.errors import InputError, check_count
from xprop.kernels.canonical.coherencies import canonical_coherencies
from xprop.nulls.propriety import null_distribution
from xprop.pipeline.options import check_alpha


def power(
    p: int, K: int, coherency: float | Sequence[float], alpha: float = 0.05, *, seed: int = 0
) -> float:
    """The chance that the test rejects at a frequency with these true canonical coherencies.

    The coherencies must hold across the bandwidth, which grows with K. The chance is simulated,
    with a standard error of at most 0.0025 up to p = 8, growing to 0.025 at p = 80 and beyond.

    Parameters
    ----------
    p : int
        The number of channels.
    K : int
        The number of tapers, at least 2p.
    coherency : float or sequence of float
        The true squared canonical coherencies, from 0 to 1. One number holds for all p modes. In a
        sequence shorter than p, the remaining modes are 0.
    alpha : float
        The significance level.
    seed : int
        The seed of the random numbers.

    Returns
    -------
    float
        The chance of rejecting.

    Examples
    --------
    >>> import xprop
    >>> round(xprop.power(p=2, K=6, coherency=4 / 9), 1)
    0.6
    """
    null = null_distribution(p, K)
    if np.ndim(alpha):
        raise InputError(f"power takes one level at a time, not alpha={alpha!r}.")
    critical = null.isf(check_alpha(alpha)[0])
    true = _true_coherencies(coherency, p)
    rng = np.random.default_rng(check_count("seed", seed, 0))

    draws = int(np.clip(2_560_000 // p**2, 400, 40_000))
    per_block = max(1, 2**16 // p**2)
    rejected = 0
    for start in range(0, draws, per_block):
        # Bartlett's factor of a complex Wishart matrix: 2p rows stand for the K tapers.
        count, diagonal = min(per_block, draws - start), np.arange(2 * p)
        factor = np.tril(rng.standard_normal((count, 2 * p, 2 * p, 2)).view(complex)[..., 0])
        factor[:, diagonal, diagonal] = np.sqrt(rng.chisquare(2 * (K - diagonal), (count, 2 * p)))
        a, noise = np.split(np.moveaxis(factor, 0, -1), 2)
        b = np.sqrt(true) * a + np.sqrt(1 - true) * noise
        log_t, _ = canonical_coherencies(a[None], b[None], "numpy")
        rejected += int((-2 * K * log_t > critical).sum())
    return rejected / draws


def _true_coherencies(coherency: float | Sequence[float], p: int) -> np.ndarray:
    values = np.asarray(coherency, object)
    fit = all(isinstance(x, Real) and 0 <= float(x) <= 1 for x in values.flat)
    if not (fit and values.ndim <= 1 and 0 < values.size <= p):
        raise InputError(
            f"coherency must be a number from 0 to 1, or up to p={p} of them, not {coherency!r}."
        )
    modes = np.pad(values, (0, p - values.size)) if values.ndim else np.full(p, values)
    return modes.astype(float)[:, None, None]
