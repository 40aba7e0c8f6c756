"""The findings of the analyses that estimate rather than test, in words."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xprop.errors import InputError
from xprop.kernels import FloatArray
from xprop.report.results import Result
from xprop.report.verdicts import COHERENCE, Columns, Findings, judge, listing
from xprop.report.wording import counted, number, percent, period, units_of

_NOTHING = "Not analysed: the result holds no values."


def calibration(result: Result) -> Findings:
    """Whether the test holds its level."""
    alpha = result.levels[0]
    rate, error = (result.values(f"false_alarm_{x}") for x in ("rate", "error"))
    nominal, own = (result.values(f"{x}critical_value") for x in ("", "calibrated_"))
    high, known = rate - alpha > 2 * error, np.isfinite(rate)
    if not known.any():
        return [_NOTHING], []
    if result.size > 1:
        lead = (
            f"Too many false alarms in {high.sum():,} of {counted(known.sum(), 'record')}: their "
            f"rate is over two standard errors above the nominal {percent(alpha)}. About one "
            "record in 40 is that high by chance."
        )
    else:
        state = "Too many false alarms" if high[0] else "No excess of false alarms was found"
        lead = (
            f"{state}: on proper copies of this record the test rejects {percent(rate[0])} of the "
            f"frequencies (standard error {percent(error[0])}), at a nominal {percent(alpha)}."
        )
    columns: Columns = {
        "false alarms": (rate, percent),
        "standard error": (error, percent),
        "critical M": (nominal, number),
        "calibrated M": (own, number),
    }
    remedy = "Try robust=True, or compare" if result.ds.attrs["robust"] == "false" else "Compare"
    advice = f"Where false alarms are too many, p-values are too small. {remedy} M with "
    notes = [advice + "calibrated_critical_value."] if high.any() else []
    return [lead, listing(result, -rate, columns, "highest")], notes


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
        return [_NOTHING], []
    share = power[0] / np.where(known, power[0] + power[1], np.nan)
    ends = " to ".join(dict.fromkeys(map(percent, (np.nanmin(share), np.nanmax(share)))))
    among = f", over {counted(known.sum(), 'record')}" * (result.size > 1)
    lead = f"Of the variance at these frequencies, {ends} turns clockwise{among}."
    columns: dict[str, Any] = {"clockwise": (share, percent)}
    for sense, density in {"clockwise": clockwise, "anticlockwise": anticlockwise}.items():
        peak = _peak(result, density * np.abs(result.frequency))
        columns[f"{sense} peak"] = (peak, lambda x: period(x, result))
    name = "S" if "S" in result.ds else "clockwise"
    units = f" Densities are in {units_of(result, name)}." * bool(units_of(result, name))
    peaks = f"The peaks are those of frequency times density, to within a bandwidth.{units}"
    return [lead, listing(result, np.where(known, 0, np.nan), columns, "first"), peaks], []


def _peak(result: Result, values: FloatArray) -> FloatArray:
    """The frequency of each record's largest value, or NaN."""
    filled = np.nan_to_num(values)
    return np.where(filled.max(1) > 0, result.frequency[filled.argmax(1)], np.nan)
