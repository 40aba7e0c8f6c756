"""False alarms, accuracy and coverage of `coherence`, by simulation.

Usage: python tests/benchmarks/coherence.py [STUDY ...] [--records N]
The studies are levels, gaps, accuracy, limits and moments.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from pairs import (
    hard_pair,
    hourly,
    lagged,
    red,
    shared_band,
    two_delays,
    two_lag_coherence,
    with_gaps,
)

from xprop.analysis.coherence.coherence import coherence
from xprop.errors import DataWarning
from xprop.kernels.lag_window.windows import lag_weights, window_moment, windowed_spectra
from xprop.nulls import goodman
from xprop.pipeline.status import MESSAGES

METHODS = ("auto", "shift", "preflatten", "preflatten_ii", "preflatten_iii", "lag_window")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def levels(records):
    """Independent series: the records that the overall test rejects, and those warned of."""
    robust, tapers = {"robust": True}, {"method": "multitaper"}
    cases = [
        ("red", 1000, {}),
        ("red", 64, {}),
        ("tidal", 1000, {"band": (0.12, 0.5)}),
        ("spiky", 1000, {}),
        ("spiky", 1000, robust),
        ("scattered", 1000, {}),
        ("steep", 1000, tapers),
        ("steep", 1000, tapers | robust),
        ("red", 1000, {"window": "rectangular"}),
        ("Lanczos", 1000, {}),
    ]
    warned = sum(flag for flag, entry in MESSAGES.items() if entry.warn)
    row("series", "N", "options", "rejected at 5%", "warned")
    for seed, (kind, n, options) in enumerate(cases):
        pair = hard_pair(kind, np.random.default_rng(seed), (records, n))
        result = coherence(*pair, frequency_units="cph", **options)
        row(
            kind,
            f"{n:,}",
            ", ".join(f"`{key}={value!r}`" for key, value in options.items()),
            f"{(result.p_value_overall < 0.05).mean():.1%}",
            f"{(result.status & warned > 0).mean():.0%}",
        )


def coverage(result, true):
    covered = (result.coherence_lower <= true) & (true <= result.coherence_upper)
    return covered.sum() / result.coherence.count()


def gaps(records):
    """Red series with a coherence of 0.8 and a gain of 1, for N = 4,000, with gaps at random."""
    rng = np.random.default_rng(0)
    x, noise = red(rng, (2, max(records // 10, 1), 4000), [0.95])
    row("missing from x", "from y", "method", "coherence", "gain", "coverage", "n")
    for method in ("auto", "multitaper"):
        for shares in ((0, 0), (0, 0.05), (0, 0.2), (0.2, 0.2)):
            pair = (with_gaps(rng, *both) for both in zip((x, x + noise / 2), shares, strict=True))
            result = coherence(*map(hourly, pair), method=method)
            means = (f"{result[name].mean():.3f}" for name in ("coherence", "gain"))
            n = f"{result.degrees_of_freedom.mean():.0f}"
            row(
                *(f"{share:.0%}" for share in shares),
                method,
                *means,
                f"{coverage(result, 0.8):.0%}",
                n,
            )


def limits(records):
    """Coverage of 95% limits, for n = 12 independent complex terms, and for real ones."""
    x, noise = np.random.default_rng(0).standard_normal((2, 100 * records, 12, 2)) @ [1, 1j]
    row("W", "complex, Goodman", "complex, arctanh", "real, Goodman", "real, arctanh")
    for W in (0, 0.05, 0.3, 0.8):
        y, cells = np.sqrt(W) * x + np.sqrt(1 - W) * noise, []
        for a, b, terms in ((x, y, 24), (x.real, y.real, 12)):
            value = abs(np.vecdot(a, b)) ** 2 / np.vecdot(a, a).real / np.vecdot(b, b).real
            for low, high in (
                goodman.confidence_limits(value, 12, 0.05),
                goodman.arctanh_limits(value, terms, 0.05),
            ):
                cells.append(f"{np.mean((low <= W) & (high >= W)):.1%}")
        row(W, *cells)


def accuracy(records):
    """Root-mean-square error, and coverage of the 95% limits, for N = 4,000."""
    rng, shape, band = np.random.default_rng(0), (max(records // 10, 1), 4000), (0.1, 0.2)
    cases = {
        "no delay": (lagged(rng, shape, [0]), lambda f: 0.8),
        "delay of 30": (lagged(rng, shape, [30]), lambda f: 0.8),
        "lags ±30": (lagged(rng, shape, [30, -30]), lambda f: two_lag_coherence(f, 30)),
        "lags ±5": (lagged(rng, shape, [5, -5]), lambda f: two_lag_coherence(f, 5)),
        "delay of 30 or −20 by band": (two_delays(rng, shape), lambda f: 0.8),
        "one band, delay of 30": (
            shared_band(rng, shape, band, 30),
            lambda f: 0.64 * ((f > band[0]) & (f < band[1])),
        ),
    }
    row("pair", *METHODS)
    for name, (pair, truth) in cases.items():
        cells = []
        for method in METHODS:
            result = coherence(*pair, method=method, max_lag=40, frequency_units="cph")
            true = truth(result.frequency)
            error = np.sqrt(((result.coherence - true) ** 2).mean())
            cells.append(f"{error:.3f}, {coverage(result, true):.0%}")
        row(name, *cells)
    for max_lag in (40, None):
        result = coherence(*pair, max_lag=max_lag, frequency_units="cph")
        rate = (result.p_value.sel(frequency=slice(0.27, None)) < 0.05).mean()
        print(f"auto, max_lag={result.max_lag}: {rate:.1%} rejected above 0.27, outside that band")


def moments(records):
    """Theorem 2 beside lag-window estimates from white series, for N = 2,000 and max_lag = 200."""
    rng, weights = np.random.default_rng(0), lag_weights("parzen", 200, 2000)
    n = 2000 / np.sum(weights**2)
    K0 = window_moment(weights, 3) / window_moment(weights, 2) ** 2 - 1
    row("W", "where", "mean", "theorem", "variance", "theorem")
    for W in (0, 0.3, 0.8):
        draws = []
        for _ in range(10 * records):
            x, noise = rng.standard_normal((2, 2000))
            y = np.sqrt(W) * x + np.sqrt(1 - W) * noise
            draws.append(windowed_spectra(x, y, weights).coherence()[::25])
        for edge, columns in ((False, slice(1, -1)), (True, [0, -1])):
            sample = np.array(draws)[:, columns]
            mean, variance = goodman.moments(W, n, K0, edge=edge)
            figures = (sample.mean(), mean, sample.var(), variance)
            row(W, "0 and π" if edge else "inside", *(f"{x:.4f}" for x in figures))


if __name__ == "__main__":
    studies = {study.__name__: study for study in (levels, gaps, accuracy, limits, moments)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="*", default=list(studies))
    parser.add_argument("--records", type=int, default=1000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", DataWarning)
    for name in arguments.study:
        print(f"\n{studies[name].__doc__}")
        studies[name](arguments.records)
