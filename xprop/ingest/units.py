"""Units of speed, time and frequency, in UDUNITS or casual spelling."""

from dataclasses import dataclass

from xprop.errors import InputError

_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_FREQUENCIES = {"cpd": "d", "cph": "h", "cpm": "min", "Hz": "s"} | {f"{k}-1": k for k in _SECONDS}


@dataclass(frozen=True)
class FrequencyUnits:
    """How a result writes its frequencies and periods."""

    per_sample: float
    label: str
    period_label: str


def frequency_units(units: str, step: float, physical: bool) -> FrequencyUnits:
    """Express one cycle per sample in `units`."""
    if units not in _FREQUENCIES:
        raise InputError(f"frequency_units must be a unit of 1/time, but got {units!r}.")
    if not physical:
        return FrequencyUnits(1 / step, "1", "1")
    period = _FREQUENCIES[units]
    return FrequencyUnits(_SECONDS[period] / step, f"{period}-1", period)


def hertz(label: str) -> float | None:
    """Size in Hz of a frequency label; None for bare numbers."""
    return None if label == "1" else 1 / _SECONDS[_FREQUENCIES[label]]
