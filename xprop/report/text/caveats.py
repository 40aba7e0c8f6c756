"""What a summary says under its findings: the settings, and every caveat."""

import numpy as np

from xprop.ingest.units import DAY
from xprop.kernels import BoolArray
from xprop.kernels.preprocess.constituents import CYCLES_PER_DAY
from xprop.kernels.status import Status
from xprop.pipeline.status import MESSAGES, SERIAL, is_serial, message
from xprop.report.formatting import (
    extent,
    frequency_unit,
    label,
    listed,
    number,
    percent,
    period,
    shown_units,
)
from xprop.report.reference_frequencies import fitted_tides, unit_in_hertz
from xprop.report.result import Result
from xprop.report.text import tides
from xprop.wording import counted, option

_CHECKS = ("calibrate", "check_instruments")
_FINDINGS_OF_CHECKS = (
    Status.OUT_OF_PLACE | Status.STOP_BAND | Status.HIGH_PASS | Status.DOUBTFUL_CLOCK
)
_DENSITY = "leakage was removed by prewhitening. The densities keep their storms"
_PAIR = "the series were prewhitened, and bursts that they share were cut down"
_ROBUST = {
    "propriety_test": "the currents were prewhitened and their storms evened out",
    "rotary_spectra": f"{_DENSITY}, and the stability allows for them",
    "spectral_matrix": _DENSITY,
    "canonical_coherence": _PAIR,
    "coherence": _PAIR,
    "vector_propriety_test": "the statistics allow for heavy tails",
    "whiteness_test": "the test allows for a variance that changes with time",
}


def settings(result: Result) -> str:
    """What was analysed, and how."""
    attrs, parts = result.ds.attrs, []
    for name, noun in (("n_channels", "channel"), ("n_samples", "sample")):
        if used := extent(result, name):
            parts.append(f"1 {noun}" if used == "1" else f"{used} {noun}s")
    if "n_channels_other" in result.ds and parts:
        parts[0] += f" against {extent(result, 'n_channels_other')}"
    if "K" in attrs:
        parts.append(f"K = {attrs['K']} {attrs.get('taper', 'sine')} tapers")
    if "max_lag" in attrs:
        parts.append(f"{attrs['window']} window to lag {attrs['max_lag']}")
    if degrees := extent(result, "degrees_of_freedom"):
        parts.append(f"{degrees} complex degrees of freedom")
    if "frequency" in result.ds.coords:
        frequency, unit = result.frequency, frequency_unit(result)
        if width := extent(result, "bandwidth"):
            parts.append(f"bandwidth {width} {unit}")
        count = counted(frequency.size, "frequency", "frequencies")
        if result.kind not in _CHECKS:  # whose frequencies are the middles of ranges
            parts.append(f"{count} from {number(frequency[0])} to {number(frequency[-1])} {unit}")
    return f"Used: {'; '.join(parts)}." if parts else ""


def is_suspect(result: Result) -> bool:
    """Whether there is a known reason to doubt the p-values."""
    approximate = result.ds.attrs.get("null", "exact") != "exact"
    grave = [flag for flag, entry in MESSAGES.items() if entry.doubt]
    flagged = np.any([result.flagged(flag) for flag in grave], axis=0)
    return result.kind not in _CHECKS and (approximate or (flagged | _serial(result)).any().item())


def caveats(result: Result) -> list[str]:
    """What was changed, left out or approximated, the gravest first."""
    attrs, notes = result.ds.attrs, []
    if (serial := _serial(result)).any():
        notes.append(SERIAL.format(where=_among(serial)))
    for flag in MESSAGES:
        told = result.kind == "check_instruments" and flag in _FINDINGS_OF_CHECKS
        if not told and (flagged := result.flagged(flag)).any():
            meaning = message(flag, result.kind, attrs.get("robust") == "true")
            if flag is Status.CHANNELS_DROPPED:
                meaning += _dropped(result, flagged)
            notes.append(f"{str(flag.name).lower()}{_among(flagged)}: {meaning}")
    notes += _windows(result)
    if attrs.get("null", "exact") != "exact":
        notes.append(
            f"{option(null=attrs['null'])} is an approximation, so the real level can be far from "
            f"alpha, above all when K is near 2p. Use {option(null='exact')}."
        )
    notes += _tides(result)
    if attrs.get("robust") == "true":
        effect = _ROBUST.get(result.kind, _ROBUST["propriety_test"])
        notes.append(f"{option(robust=True)}: {effect}.")
    if "modes_status" in result.ds.coords:
        flags = np.nan_to_num(result.ds["modes_status"].values).astype(int)
        if (flags & Status.CHANNELS_DROPPED).any():
            count = extent(result, "modes_n_channels")
            notes.append(f"The modes come from {count} depths. Poorly covered ones were left out.")
    if attrs.get("qc") == "false":
        notes.append(f"{option(qc=False)}: values flagged as bad were kept.")
    return notes


def _dropped(result: Result, flagged: BoolArray) -> str:
    """Which channels were left out. A scan's sets also leave out those that they never had."""
    dim = result.ds.attrs.get("channel_dim")
    if result.kind == "scan" or dim not in getattr(result.ds.get("channel_used"), "dims", ()):
        return ""
    used = result.values("channel_used", dim)[flagged] == 1
    if not (lost := result.coordinate(dim)[~used[used.any(1)].all(0)]).size:
        return ""
    names = f"{label(dim)} {listed(lost, 12)} {shown_units(result, dim)}".strip()
    return f" Left out of at least one: {names}." if result.size > 1 else f" Left out: {names}."


def _windows(result: Result) -> list[str]:
    if (count := result.batch.get("window", 1)) == 1:
        return []
    attrs, notes = result.ds["window"].attrs, []
    if "p_value_overall" in result.ds:
        notes.append("A window that rejects beside one that does not is no evidence of a change.")
    if (share := attrs.get("step", 1) / attrs.get("length", 1)) < 1:
        notes.append(
            f"The windows overlap by {percent(1 - share)}, so one event, real or chance, can show "
            f"in {number(1 / share, 2)} or more in a row. The {count:,} windows hold the data of "
            f"{number(1 + (count - 1) * share, 2)} separate ones."
        )
    return notes


def _tides(result: Result) -> list[str]:
    if "tide_removed" not in result.ds:
        return []
    names, notes = tides.reported_names(result), ["Tides removed: none was found."]
    if found := tides.removed(result):
        told = listed((x + _among((names == x).any(1)) for x in found), 12)
        notes = [f"Tides removed: {told}. The result describes the flow without them."]
    in_modes = "explained_variance" in result.ds.coords  # whose amplitudes are no depth's speeds
    if "tide_major" in result.ds and not in_modes:
        major = result.variable("tide_major")
        depths = [dim for dim in major.dims if dim not in (*result.batch, "constituent")]
        size = np.nan_to_num(result.values(major, "constituent", *depths))
        if size.any():
            name = names[np.unravel_index(size.argmax(), size.shape)[:2]]
            largest = f"{number(size.max(), 3)} {shown_units(result, 'tide_major')}".strip()
            notes[0] += f" The largest, {name}, has a semi-major axis of up to {largest}."
    return notes + unresolved_tides(result) + aliases(result)


def unresolved_tides(result: Result) -> list[str]:
    """A note on a result of release 0.1.0, which fitted only the lines that a record resolves."""
    if result.ds.attrs.get("tides") != "auto" or "tide_group" in result.ds:
        return []
    return [
        "The xprop that made this result left in the tidal lines that the record cannot tell "
        "apart. Under six months, those can cause bands of their own: run the analysis again."
    ]


def aliases(result: Result) -> list[str]:
    """A note if a tide that was removed is faster than the sampling can show."""
    names, seen, removed = fitted_tides(result)
    per_day = 1 / DAY / (unit_in_hertz(result) or np.nan)
    true = np.array([CYCLES_PER_DAY.get(name, np.nan) for name in names]) * per_day
    aliased = np.flatnonzero(removed.any(0) & (seen < true * (1 - 1e-6)))
    lines = listed(f"{names[i]} at {period(seen[i], result)}" for i in aliased)
    text = "where another steady cycle, such as the seasons, may pass for a tide."
    return [f"Slow sampling shows {lines}, {text}"] if lines else []


def _serial(result: Result) -> BoolArray:
    """The records in which a test for independent samples did not get them."""
    if "p_value_whiteness" not in result.ds:
        return np.zeros(result.size, bool)
    return is_serial(result.values("p_value_whiteness"))


def _among(records: BoolArray) -> str:
    return f" ({records.sum():,} of {records.size:,} records)" if records.size > 1 else ""
