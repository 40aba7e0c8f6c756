"""The test for serial correlation in a vector series (Liggett 1977)."""

from collections.abc import Sequence
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xprop.analysis.independent.iid import Samples, complete_samples, read_samples, real_components
from xprop.errors import InputError, check_count
from xprop.kernels.cumulative_periodogram import (
    division_counts,
    even_divisions,
    even_out,
    has_uneven_variance,
    inflation,
    largest_deviation,
    wide_enough,
)
from xprop.kernels.preprocess.diagnostics import is_nonstationary
from xprop.kernels.preprocess.gaps import Group, Missing
from xprop.kernels.status import Status
from xprop.nulls.whiteness import LargestDeviation, probability_inside
from xprop.pipeline import metadata
from xprop.pipeline.apply import Arrays, ChannelDim, Output, Records, map_records
from xprop.pipeline.groups import (
    USAGE,
    note_failure,
)
from xprop.pipeline.options import Alpha, Options, check_alpha
from xprop.pipeline.outcome import Outcome
from xprop.pipeline.status import deliver
from xprop.wording import public

LIGGETT = (
    "Liggett, W. S. (1977). A test for serial correlation in multivariate data. "
    "The Annals of Statistics."
)
MAX_COMPONENTS = 40
MAX_DIVISIONS = 255

Divisions = int | Sequence[int] | None

_OUTPUTS = {
    "statistic": Output("largest deviation of an eigenvalue from its expected value"),
    "p_value": Output("p-value of whiteness"),
    "reject": Output("whether an eigenvalue lies outside its band", ("alpha",), bool),
    "eigenvalue": Output("share of the variance below the division", ("division", "mode")),
    "expected": Output("share of the frequencies below the division", ("division",)),
    "lower": Output("lower edge of the band for white noise", ("division", "alpha")),
    "upper": Output("upper edge of the band for white noise", ("division", "alpha")),
    **USAGE,
}


@public
def whiteness_test(
    data: Samples,
    dim: str | None = None,
    *,
    divisions: Divisions = None,
    channel_dim: ChannelDim = None,
    u: str | None = None,
    v: str | None = None,
    qc: bool = True,
    alpha: Alpha = 0.05,
    robust: bool = False,
    missing: Missing = "auto",
    seed: int = 0,
) -> xr.Dataset:
    """Test whether a Gaussian vector series is free of serial correlation.

    In white noise, every mixture of the channels has the same share of its variance below a
    frequency as there are Fourier frequencies below it. The test finds the mixtures that
    stray furthest from that, so it also sees one channel that depends on another's past.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray or array_like
        Currents, a real or complex DataArray, or a plain array of n samples by p channels.
        A complex channel counts as two real ones; at most 40 real ones are tested together.
    dim : str, optional
        The time dimension, if it cannot be found.
    divisions : int or sequence of int, optional
        How many evenly spaced divisions of the frequencies to test, or the descending numbers N_k
        of Fourier frequencies below each. The default grows with the record from 3 to 15.
    channel_dim, u, v, qc, alpha
        As in `propriety_test`.
    robust : bool
        Whether to even out storms and spikes, and to widen the bands for what is left of them, so
        that they do not pass for correlation.
    missing : {"auto", "raise"}
        ``"auto"`` drops poor channels and closes up the gaps, which keeps the level exact.
    seed : int
        For the check of uneven variance, and where the null distribution has to be simulated.

    Returns
    -------
    xarray.Dataset
        ``statistic``, ``p_value`` and ``reject``; ``eigenvalue`` (division, mode), with its
        ``expected`` value and the band from ``lower`` to ``upper`` that holds all the eigenvalues
        with chance 1 − alpha; ``n_channels``, ``n_samples``, ``channel_used`` and ``status``. All
        are dimensionless. A ``p_value`` too small to compute is given as a bound, usually 1e-9.

    Raises
    ------
    InputError
        If an argument is unusable, or a single record in memory is singular or too short.

    Warns
    -----
    DataWarning
        If data in memory were left out, or their variance changes with time.

    References
    ----------
    Liggett, W. S. (1977). A test for serial correlation in multivariate data.
    The Annals of Statistics.

    Examples
    --------
    Two channels, each white, of which the second repeats the first:

    >>> import numpy as np
    >>> x = np.random.default_rng(0).normal(size=501)
    >>> bool(whiteness_test(x).reject)
    False
    >>> bool(whiteness_test(np.column_stack([x[1:], x[:-1]])).reject)
    True
    """
    options = Options(
        dim, channel_dim=channel_dim, u=u, v=v, qc=qc, alpha=alpha, robust=robust, missing=missing
    )
    seed = check_count("seed", seed, 0)
    return deliver(run(read_samples(data, options), options, divisions, seed))


def run(records: Records, options: Options, divisions: Divisions, seed: int) -> Outcome:
    """`whiteness_test` of records that have been read."""
    p = records.p * (2 if records.series.values.dtype.kind == "c" else 1)
    counts = _check_divisions(records.n_times, p, divisions)
    axes = {
        "division": metadata.counting_axis("division", len(counts) - 1, "division, highest first"),
        "mode": metadata.counting_axis("mode", p, "eigenvalue, largest first"),
        "alpha": metadata.alpha_axis(options.alpha),
    }
    # Given as a list, the divisions travel with their N_0, to be scaled to each record's own.
    rule = divisions if isinstance(divisions, Integral | None) else counts
    kernel = partial(_whiteness_block, rule=rule, most=len(counts), options=options, seed=seed)
    result = map_records(kernel, [records], _OUTPUTS, axes, cost=4)
    own = {"divisions": divisions, "seed": seed}
    return metadata.finalise_result(result, [records], whiteness_test, options, LIGGETT, own=own)


def whiteness_level(n_samples: int, p: int, divisions: int | Sequence[int]) -> float:
    """The exact false-alarm rate of the bands that Liggett proposed (his eq. 17).

    Neighbouring bands meet half way between their divisions, and the outermost reach 0 and 1.
    `whiteness_test` instead sizes its bands to the level that is asked for.

    Parameters
    ----------
    n_samples : int
        The length of the series.
    p : int
        The number of real channels.
    divisions : sequence of int, or int
        The descending numbers N_k of Fourier frequencies below each division, out of
        ``(n_samples - 1) // 2``; or how many evenly spaced divisions.

    Returns
    -------
    float
        The chance that white noise has an eigenvalue outside its band, to within about 1e-8.

    Examples
    --------
    >>> round(whiteness_level(256, 2, [95, 64, 33]), 5)
    0.0839
    """
    p = check_count("p", p)
    counts = _check_divisions(check_count("n_samples", n_samples), p, divisions)
    edges = np.add(counts[1:-1], counts[2:]) / (2 * counts[0])
    rough, fine = (probability_inside(counts, p, [*edges, 0], [1, *edges], n) for n in (32, 64))
    if abs(fine - rough) > 1e-8 or fine > 1 + 1e-7:
        raise InputError(
            f"Rounding spoils the level for p={p} with divisions as far apart as "
            f"{list(counts[1:])}. Use more divisions, spaced more evenly, or fewer channels."
        )
    return max(1 - fine, 0.0)


def _check_divisions(n_samples: int, p: int, divisions: Any) -> tuple[int, ...]:
    total = (n_samples - 1) // 2
    if p > MAX_COMPONENTS or total < 2 * p:
        raise InputError(
            f"Whiteness can be tested for p <= {MAX_COMPONENTS} real channels (a complex one is "
            f"two) and at least 4p + 1 samples, but there are {p} and {n_samples}. Use a longer "
            "record or fewer channels (.propriety.leading_modes(6), or channel_dim=False for each "
            "alone). A plain array has one sample in each row."
        )
    listed = np.asarray(divisions, object)
    if listed.ndim == 0:
        m = 0 if divisions is None else check_count("divisions", divisions)
        counts = division_counts(total, p, m) if m <= MAX_DIVISIONS else ()
    elif listed.ndim == 1 and all(isinstance(count, Integral) for count in listed):
        counts = (total, *map(int, listed))
    else:
        counts = ()
    if not 1 < len(counts) <= MAX_DIVISIONS + 1 or not wide_enough(counts, p):
        most = min(total // p - 1, MAX_DIVISIONS)
        raise InputError(
            f"divisions must cut the {total} Fourier frequencies into parts of at least p={p}: "
            f"give a number from 1 to {most}, or that many descending counts of frequencies such "
            f"as {list(even_divisions(total, min(most, 3)))}, not {divisions!r}."
        )
    return counts


def _whiteness_block(
    z: NDArray[Any], *, rule: Any, most: int, options: Options, seed: int, out: Arrays
) -> None:
    def divided(group: Group) -> tuple[tuple[int, ...], int]:
        p = group.channels.size * (2 if np.iscomplexobj(z) else 1)
        total = (group.n_samples - 1) // 2
        counts = division_counts(total, p, rule)
        if len(counts) > most:  # fewer channels allow more divisions than the result has room for
            counts = division_counts(total, p, most - 1)
        return counts, p

    for group, values in complete_samples(
        z, options.missing, out, lambda group: wide_enough(*divided(group))
    ):
        counts, p = divided(group)
        null = LargestDeviation(counts, p, seed)
        expected, m = null.expected[:, None], len(counts) - 1
        critical = np.array([null.isf(level) for level in check_alpha(options.alpha)])
        for record, series in zip(group.records, values, strict=True):
            x = even_out(real_components(series)) if options.robust else real_components(series)
            statistic, eigenvalues = largest_deviation(x, null)
            if np.isnan(statistic):
                note_failure(out, record, Status.SINGULAR)
                continue
            factor = inflation(x, null) if options.robust else 1
            out["statistic"][record] = statistic
            out["p_value"][record] = p_value = null.sf(statistic / factor)
            out["reject"][record] = statistic > factor * critical
            # In a shorter series, chance alone would too often look like storms. And large values
            # cluster in any series that is plainly correlated.
            if not options.robust and group.n_samples >= 300:
                stormy = is_nonstationary(series).any()
                if stormy or (p_value > 1e-8 and has_uneven_variance(x, null)):
                    out["status"][record] |= Status.INTERMITTENT.value
            out["eigenvalue"][record, :m, :p] = eigenvalues
            out["expected"][record, :m] = null.expected
            out["lower"][record, :m] = (expected - factor * critical).clip(0)
            out["upper"][record, :m] = (expected + factor * critical).clip(max=1)
