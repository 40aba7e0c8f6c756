"""Rotary spectra, spectral matrices and coherence, in words."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xprop.errors import InputError
from xprop.kernels import FloatArray
from xprop.report.formatting import percent, period, shown_units
from xprop.report.result import Result
from xprop.report.text.hypotheses import COHERENCE, NOT_ANALYSED, Columns, Findings, judge, listing
from xprop.wording import counted


def coherence(result: Result) -> Findings:
    """Whether two series are related, how strongly, and where most."""
    overall, value = result.values("p_value_overall"), result.values("coherence", "frequency")
    known = np.isfinite(value).sum(1)
    count = np.where(known, known, np.nan)
    above = value > result.values("threshold", "frequency")
    debiased = np.nansum(result.values("coherence_debiased", "frequency"), 1)
    columns: Columns = {
        "method": (result.values("method_used"), str),
        "mean, debiased": (debiased / count, "{:.2f}".format),
        "above threshold": (above.sum(1) / count, percent),
        "peak": (np.fmax.reduce(value, 1), "{:.2f}".format),
        "at": (_peak(result, value), lambda x: period(x, result)),
    }
    notes = [
        f"By chance {percent(result.levels[0])} of the frequencies lie above the threshold, and "
        "the peak overstates the truth. Phase and gain mean little below the threshold."
    ]
    return judge(result, overall, COHERENCE, "overall p-value", columns), notes


def rotary_spectra(result: Result) -> Findings:
    """How the variance divides between the senses of rotation."""
    return _senses(result, *(result.values(x, "frequency") for x in ("clockwise", "anticlockwise")))


def spectral_matrix(result: Result) -> Findings:
    """The same, for the sum over the channels."""
    trace, sign = np.nansum(diagonal(result, "S")[0], -1), np.sign(result.frequency)
    return _senses(result, trace * (1 - sign) / 2, trace * (1 + sign) / 2)


def diagonal(result: Result, name: str) -> tuple[FloatArray, NDArray[Any]]:
    """The size of a matrix's diagonal, ``[record, frequency, channel]``, and those channels."""
    dims = [result.ds.attrs["channel_dim"] + suffix for suffix in ("", "_other")]
    own, other = map(result.coordinate, dims)
    same = np.eye(own.size) if np.array_equal(own, other) else own[:, None] == other
    rows, columns = np.nonzero(same)
    if not rows.size:
        raise InputError(f"The selection holds no diagonal of {name}. Select alike along {dims}.")
    return np.abs(result.values(name, "frequency", *dims)[..., rows, columns]), own[rows]


def _senses(result: Result, clockwise: FloatArray, anticlockwise: FloatArray) -> Findings:
    power = np.nansum(clockwise, 1), np.nansum(anticlockwise, 1)
    if not (known := power[0] + power[1] > 0).any():
        return [NOT_ANALYSED], []
    share = power[0] / np.where(known, power[0] + power[1], np.nan)
    ends = " to ".join(dict.fromkeys(map(percent, (np.nanmin(share), np.nanmax(share)))))
    among = f", over {counted(known.sum(), 'record')}" if result.size > 1 else ""
    lead = f"Of the variance at these frequencies, {ends} turns clockwise{among}."
    columns: dict[str, Any] = {"clockwise": (share, percent)}
    for sense, density in {"clockwise": clockwise, "anticlockwise": anticlockwise}.items():
        peak = _peak(result, density * np.abs(result.frequency))
        columns[f"{sense} peak"] = (peak, lambda x: period(x, result))
    peaks = "The peaks are those of frequency times density, to within a bandwidth."
    if units := shown_units(result, "S" if "S" in result.ds else "clockwise"):
        peaks += f" Densities are in {units}."
    return [lead, listing(result, np.where(known, 0, np.nan), columns, "first"), peaks], []


def _peak(result: Result, values: FloatArray) -> FloatArray:
    """The frequency of each record's largest value, or NaN."""
    filled = np.nan_to_num(values)
    return np.where(filled.max(1) > 0, result.frequency[filled.argmax(1)], np.nan)
