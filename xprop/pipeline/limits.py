"""Whether the channels, the tapers and the length of a record fit together, and fit in memory."""

import numpy as np

from xprop.errors import InputError, check_count
from xprop.kernels.multitaper.tapers import half_bandwidth, supported
from xprop.kernels.preprocess.gaps import group_records
from xprop.nulls.propriety import MAX_CHANNELS, MAX_TAPERS
from xprop.pipeline.apply import Records
from xprop.wording import either, listed, option, takes

MAX_EIGENCOEFFICIENTS = 2**29


def default_tapers(p: int, q: int | None = None) -> int:
    """K for ``p`` channels against ``q``, by default as many, where the caller gives none."""
    return max(12, (3 * (p + (q or p)) + 1) // 2)


def check_tapers(K: int, records: Records, least: int = 2) -> int:
    """A number of tapers within the limits, for records whose channels are within them too."""
    check_channels(records)
    K = check_count("K", K, least)
    if K > MAX_TAPERS:
        raise InputError(
            f"At most {MAX_TAPERS} tapers can be used, but K={K}. Use fewer, on a shorter record "
            f"or with coarser sampling ({option('resample')}) if need be."
        )
    return K


def check_channels(records: Records) -> None:
    """Refuse more channels than any analysis takes."""
    if records.p > MAX_CHANNELS:
        raise InputError(
            f"At most {MAX_CHANNELS} channels can be analysed together, but "
            f"{records.channel_dim!r} has {records.p}. Instead, {fewer_channels(6)}."
        )


def choose_tapers(K: int | None, records: Records, p: int | None = None) -> int:
    """K for a propriety test of ``p`` channels: by default, all that the records have."""
    K = check_tapers(default_tapers(p or records.p) if K is None else K, records)
    if 2 * (p or records.p) > K or _has_no_bins(records, K):
        refuse_misfit(K, records, p)
    return K


def refuse_misfit(K: int, records: Records, p: int | None = None) -> None:
    """If the channels, K and the usable times do not fit together, say what would."""
    subject = f"{records.channel_dim!r} has" if p is None else "the largest set has"
    p, n, values = p or records.p, records.n_times, records.series.values
    if values.chunks is None and values.size == records.p * n:
        z = values.transpose(..., records.series.dim).values.reshape(1, -1, n)
        n = next(group_records(z, "auto")).n_samples or n
    most = _most_tapers(n)
    if 2 * p <= K <= most:
        return
    times = f"{n:,} times"
    if n < records.n_times:
        times += f" that the depths share, of {records.n_times:,}"
    if most < 2:
        raise InputError(f"The record is too short for any test: it has {times}, and needs 10.")
    if 2 * p <= most < K:
        raise InputError(
            f"The record is too short for K={K} tapers: it has {times}. Use "
            f"{option(K=min(most, max(2 * p, min(default_tapers(p), n // 8))))}, or a longer one."
        )
    if 2 * p <= most:
        modes, fewer = K // 2, None
        cause = (
            f"K={K} tapers can test at most {K // 2} channels (K >= 2p), but {subject} {p}. "
            f"Use {option(K=2 * p)} or more, up to {most}. Or"
        )
    else:
        fewer = min(K, most, max(4, min(n // 8, 24)))
        modes = max(fewer // 3, 1)
        cause = (
            f"No number of tapers fits: {subject} {p} channels, which need {2 * p} or more, but "
            f"the record is too short for over {most}: it has {times}. Instead,"
        )
    raise InputError(f"{cause} {fewer_channels(modes, fewer)}.")


def fewer_channels(modes: int, K: int | None = None) -> str:
    """The ways to fewer channels that are open to the caller, each with this ``K`` if given."""
    also = f" and {option(K=K)}" if K else ""
    reduce = either(
        f".propriety.leading_modes({modes})", option(modes=modes) if takes("modes") else ""
    )
    ways = [f"reduce the channels with {reduce}{also}"] if reduce else []
    if takes("channel_dim"):
        ways.append(f"take each depth alone with {option(channel_dim=False)}{also}")
    return listed([*ways, f"select fewer depths{either('', ' with --depths')}"], last="or")


def _most_tapers(n_samples: int) -> int:
    """The largest K that is sure to leave a frequency to test."""
    return n_samples // 2 - 3


def _has_no_bins(records: Records, K: int) -> bool:
    n = records.n_times
    return not supported(n // 4 + np.arange(2), n, half_bandwidth("sine", n, K)).any()


def check_size(K: int, n_columns: int, n_frequencies: int) -> None:
    """Refuse a record whose K × ``n_columns`` matrices, one per frequency, would fill memory."""
    if (size := K * n_columns * n_frequencies) > MAX_EIGENCOEFFICIENTS:
        raise InputError(
            f"One record would hold {size:,} eigencoefficients ({size / 2**26:.0f} GiB), and the "
            f"limit is {MAX_EIGENCOEFFICIENTS:,}. Use {option(frequency_step='auto')} or a "
            f"narrower {option('band')}, or {fewer_channels(6)}."
        )
