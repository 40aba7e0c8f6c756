"""From two records to a white, stationary pair (steps 1 and 2 of Nettheim's section 3.9)."""

from typing import NamedTuple

import numpy as np
import scipy

from xprop.kernels import BoolArray, FloatArray
from xprop.kernels.lag_window.assumptions import local_outliers
from xprop.kernels.lag_window.stepwise import Filter, longest_order, stepwise_whitening
from xprop.kernels.lag_window.windows import Spectra
from xprop.kernels.options import Plan
from xprop.kernels.preprocess.chain import subtract_tides
from xprop.kernels.preprocess.spectral_lines import Lines, fade, find_lines, refit_tides

_ROUNDS = 3  # large spikes hide smaller ones


class Stationary(NamedTuple):
    """A pair ``[2, time]`` at two stages. Missing values are NaN: none is interpolated."""

    raw: FloatArray  # less its trend, and the tides that the plan removes
    removed: BoolArray  # [line of the plan]
    white: FloatArray  # also less its other `lines`, and through the `filters`
    lines: Lines
    filters: list[Filter]

    def line_spectra(self, used: BoolArray, half_width: float) -> Spectra:
        """The power of each line, spread evenly over the ``half_width`` to either side of it."""
        taper = used * fade(used) ** 2
        x, y = scipy.fft.rfft(self.lines.fit * taper) / np.linalg.norm(taper)
        distance = np.abs(scipy.fft.rfftfreq(used.size) - self.lines.frequency[:, None])
        near, width = (distance <= half_width).any(0), 2 * int(half_width * used.size) + 1
        xx, yy, xy = (
            scipy.ndimage.uniform_filter1d(a.conj() * b, width)[None] * near
            for a, b in ((x, x), (y, y), (x, y))
        )
        return Spectra(xx.real, yy.real, xy, 0, np.ones(1))


def make_stationary(pair: FloatArray, used: BoolArray, plan: Plan, max_lag: int) -> Stationary:
    """Take trends, tides and lines out of ``pair[2, time]``; if robust, spikes too."""
    found = _whitened(pair, used, plan, max_lag)
    for _ in range(_ROUNDS * plan.robust):
        if not (outlying := np.array([local_outliers(row) for row in found.white])).any():
            break
        pair = np.where(outlying, np.nan, pair)
        found = _whitened(pair, used, plan, max_lag)  # the spikes had spoilt every fit
    return found


def _whitened(pair: FloatArray, used: BoolArray, plan: Plan, max_lag: int) -> Stationary:
    z, removed = subtract_tides(pair[None].astype(complex), used, plan)
    raw = np.where(used, z[0].real, np.nan)
    rest = refit_tides(raw, np.compress(removed[0], plan.lines))
    lines = find_lines(rest)
    rest = rest - lines.fit
    filters = [stepwise_whitening(row, longest_order(used.size, max_lag)) for row in rest]
    white = np.array([whiten(row) for whiten, row in zip(filters, rest, strict=True)])
    return Stationary(raw, removed[0], white, lines, filters)
