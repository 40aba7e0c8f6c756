"""What ``vectors=True`` adds to the test: each mode's weights, and its pattern in the currents."""

import numpy as np

from xprop.kernels import IntArray
from xprop.kernels.canonical.coherencies import canonical_vectors
from xprop.kernels.multitaper.tapers import half_bandwidth
from xprop.kernels.options import Plan
from xprop.kernels.preprocess.chain import Pair, Preprocessed
from xprop.kernels.preprocess.gaps import Group
from xprop.pipeline.apply import CHANNEL, Arrays, Output


def vector_outputs(speed_units: str) -> dict[str, Output]:
    """The variables that `write_vectors` fills."""
    dims, variables = ("frequency", CHANNEL, "mode"), {}
    for side, sense in {"a": "anticlockwise", "b": "clockwise"}.items():
        variables[f"vector_{side}"] = Output(f"canonical vector of the {sense} part", dims, complex)
        variables[f"pattern_{side}"] = Output(
            f"{sense} current of the mode, rms over a bandwidth", dims, complex, speed_units
        )
    return variables | {
        "channel_coherency": Output("squared coherency of the channel alone", dims[:2])
    }


def write_vectors(
    out: Arrays,
    group: Group,
    series: Preprocessed,
    plan: Plan,
    channels: slice | IntArray,
    positions: IntArray,
    pair: Pair,
    before_gain: Pair,
) -> None:
    """Fill the variables at these ``positions`` from the series' ``pair`` there.

    A pattern is the covariance of the currents with the mode's canonical variate: S times the
    weights, if nothing was filtered. It uses the pair from before the variance was evened out,
    and undoes the prewhitening.
    """
    a, b = (x[:, channels] for x in pair)
    where = np.ix_(group.records, positions, group.channels, np.arange(a.shape[1]))
    bins, width = plan.bins[positions], 2 * half_bandwidth(plan.taper, group.n_samples, plan.K)
    responses = series.response(bins), series.response(-bins).conj()
    for name, tested, weights, own, response in zip(
        "ab", (a, b), canonical_vectors(a, b), before_gain, responses, strict=True
    ):
        variates = tested.transpose(0, 3, 2, 1).conj() @ weights
        currents = (own[:, channels] / response[:, channels, None]).transpose(0, 3, 1, 2)
        out[f"vector_{name}"][where] = weights
        out[f"pattern_{name}"][where] = currents @ variates * (np.sqrt(width) / plan.K)
    with np.errstate(invalid="ignore"):
        a, b = (x / np.linalg.norm(x, axis=2, keepdims=True) for x in (a, b))
    alone = np.abs(np.vecdot(a.mT, b.mT)) ** 2
    out["channel_coherency"][np.ix_(group.records, positions, group.channels)] = alone.mT
