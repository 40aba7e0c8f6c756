"""The variables of `coherence`, and how a block of pairs fills them."""

from dataclasses import dataclass, replace

import numpy as np

from xprop.ingest.currents import Series
from xprop.ingest.units import FrequencyUnits
from xprop.kernels import BoolArray, FloatArray, IntArray
from xprop.kernels.lag_window.estimator import Estimate, Smoothing, estimate, thinned, usable_bins
from xprop.kernels.lag_window.pointwise import inference
from xprop.kernels.lag_window.windows import FEWEST_DEGREES
from xprop.kernels.options import Plan
from xprop.kernels.preprocess.gaps import Group, group_records
from xprop.kernels.status import Status
from xprop.pipeline.apply import Arrays, Output
from xprop.pipeline.groups import (
    USAGE,
    usable_groups,
)
from xprop.pipeline.tides import tide_outputs, write_removed


def outputs(x: Series, y: Series, plan: Plan, units: FrequencyUnits) -> dict[str, Output]:
    """What `PairKernel` writes."""
    each, levels = ("frequency",), ("frequency", "alpha")
    below, above = (str(series.values.attrs.get("units") or "1") for series in (x, y))
    gain_units = "1" if above == below else above if below == "1" else f"({above})/({below})"
    return {
        "coherence": Output("squared coherence", each),
        "coherence_debiased": Output("squared coherence less its bias", each),
        "coherence_lower": Output("lower confidence limit of the squared coherence", levels),
        "coherence_upper": Output("upper confidence limit of the squared coherence", levels),
        "phase": Output("phase of other relative to data", each, units="rad"),
        "gain": Output("gain from data to other", each, units=gain_units),
        "threshold": Output("upper alpha point of the coherence of incoherent series", levels),
        "p_value": Output("p-value at this frequency", each),
        "degrees_of_freedom": Output("complex degrees of freedom"),
        "information": Output("mean over frequency of -log(1 - coherence)"),
        "p_value_overall": Output("p-value over all frequencies"),
        "method_used": Output("method that gave the estimate", dtype="U16", units=None),
        "bandwidth": Output("resolution bandwidth, 2W", units=units.label),
        **USAGE,
        **tide_outputs(plan),
    }


@dataclass(frozen=True)
class PairKernel:
    """The kernel of `coherence`, for `map_records`."""

    smoothing: Smoothing
    endpoints: bool  # whether the first and the last frequency are 0 and Nyquist
    offset: float  # in steps, between the clocks of the two series
    per_sample: float

    def __call__(self, x: FloatArray, y: FloatArray, *, out: Arrays) -> None:
        """Fill ``out`` for the records of ``x[record, 1, time]`` and ``y[record, 1, time]``."""
        pairs = np.concatenate([x, y], axis=1)
        z = pairs.astype(complex)
        out["method_used"][:] = ""
        groups = group_records(z, self.smoothing.plan.missing, splits=[1])
        for group in usable_groups(groups, out, lambda _: True, z):
            if Status.GAPS_INTERPOLATED in group.status:  # which the estimators leave out as well
                out["status"][group.records] &= ~Status.GAPS_INTERPOLATED.value
                out["status"][group.records] |= Status.GAPS_SKIPPED.value
            for record in group.records:
                own = {name: array[record, ...] for name, array in out.items()}
                own["n_samples"][...] = 0
                own["status"] |= self._analyse(pairs[record], group, own)
        out["status"] &= ~Status.CHANNELS_DROPPED.value

    def _analyse(self, pair: FloatArray, group: Group, out: Arrays) -> int:
        """Fill the variables of one ``pair[2, time]``, and give the bits of its status."""
        used, stride, smoothing = group.used, group.stride, self.smoothing
        if stride > 1:
            pair, used, smoothing = thinned(pair, used, stride, smoothing)
        bins = smoothing.plan.bins * stride
        keep = np.flatnonzero(usable_bins(bins, used, smoothing))
        if not keep.size:
            return Status.TOO_SHORT.value
        scale = np.nanmax(np.abs(pair[:, used]), axis=-1) + np.finfo(float).tiny
        pair = np.where(used, pair, 0) / scale[:, None]  # fourth powers must not overflow

        found, removed = estimate(pair, used, bins[keep], smoothing)
        if not found.spectra.terms >= FEWEST_DEGREES:
            return Status.TOO_SHORT.value
        if np.isnan(value := found.spectra.coherence()).all():
            return Status.SINGULAR.value
        self._write(out, found, keep + self.endpoints, smoothing.plan.bins[keep] / used.size)
        if self.endpoints:
            ends = np.arange(2 if stride == 1 else 1)
            self._write(out, _at_ends(pair, used, ends, smoothing), -ends, ends / 2, edge=True)
        out["gain"] *= scale[1] / scale[0]
        out["degrees_of_freedom"][...] = found.spectra.degrees_of_freedom
        out["bandwidth"][...] = 2 * smoothing.half_bandwidth(used) / stride * self.per_sample
        with np.errstate(divide="ignore"):
            out["information"][...] = -np.nanmean(np.log1p(-value))  # section 1.4
        out["p_value_overall"][...] = found.p_value_overall
        out["method_used"][...] = found.method
        out["n_samples"][...] = np.sum(used & np.isfinite(pair).all(0))
        write_removed(out, ..., removed, used, smoothing.plan)
        return found.findings

    def _write(
        self,
        out: Arrays,
        found: Estimate,
        where: IntArray,
        frequency: FloatArray,
        edge: bool = False,
    ) -> None:
        levels = self.smoothing.plan.alpha
        for name, values in inference(found.spectra, found.spent, levels, edge).items():
            out[name][where] = values
        transfer = found.spectra.transfer() * np.exp(-2j * np.pi * frequency * self.offset)
        out["phase"][where], out["gain"][where] = np.angle(transfer), np.abs(transfer)


def _at_ends(pair: FloatArray, used: BoolArray, ends: IntArray, smoothing: Smoothing) -> Estimate:
    """The estimate at ``ends`` times the Nyquist frequency, where the cross-spectrum is real."""
    odd = used.size % 2  # only an even length has the Nyquist frequency among its own
    pair, used = np.pad(pair, ((0, 0), (0, odd))), np.pad(used, (0, odd))
    fourier = replace(smoothing, plan=replace(smoothing.plan, n_fft=None))
    found, _ = estimate(pair, used, ends * used.size // 2, fourier)
    real = found.spectra._replace(xy=found.spectra.xy.real.astype(complex))
    return found._replace(spectra=real)
