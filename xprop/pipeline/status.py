"""Every note in words, for the warning and the summary, in Python and in the shell."""

from collections.abc import Callable, Mapping, Sequence
from string import Formatter
from typing import Any, NamedTuple

import xarray as xr

from xprop.errors import warn_combined
from xprop.kernels import BoolArray, FloatArray
from xprop.kernels.status import Status
from xprop.pipeline.outcome import Note, Outcome
from xprop.wording import advice, counted, either, listed, option, takes

Sentences = Sequence[str]
# What a sentence may advise, as {name}. It is left out for a caller that lacks the argument.
_ADVISED: dict[str, Any] = {"robust": True, "tides": "auto", "method": "auto", "channel_dim": False}


class Message(NamedTuple):
    """What a flag means, and what to do about it. ``{where}`` counts the records that have it."""

    text: Sentences
    doubt: bool = False  # whether the p-values may be wrong
    warn: bool = True  # False if the warning tells it with counts, or not at all
    instead: Mapping[str, Sentences] = {}  # by analysis, where its consequence is another
    if_robust: Sentences = ()  # where the text would advise robust=True


# The gravest come first.
MESSAGES = {
    Status.TOO_SHORT: Message(
        ["Too few usable samples: the values are NaN, which is evidence of nothing."], warn=False
    ),
    Status.SINGULAR: Message(
        [
            "The channels are singular, so some or all values are NaN: one is constant, or repeats "
            "a mixture of the others, and should be left out.",
            "Or test each channel alone with {channel_dim}.",
        ],
        warn=False,
        instead={
            "coherence": [
                "Coherence needs two series that vary, but one is constant, is a pure trend, or "
                "has no power in the band. Check the selection, and whether the instrument had "
                "stalled."
            ],
            **dict.fromkeys(
                ("rotary_spectra", "check_instruments", "variance_ellipses", "compare_ellipses"),
                ("The current is constant, so the values are NaN.",),
            ),
        },
    ),
    Status.OUT_OF_PLACE: Message(
        [
            "The start or the end of the record is unlike all the rest{where}, in speed or in "
            "depth, as on deck or during the descent. Those times were kept, and can make or turn "
            "an ellipse. Select the times between first_time and last_time of {check}."
        ],
        doubt=True,
        instead={
            "check_instruments": [
                "The instrument seems out of place at the start or the end{where}: see first_time "
                "and last_time."
            ]
        },
    ),
    Status.DOUBTFUL_CLOCK: Message(
        ["The tide's timing wanders{where} as a faulty clock would make it: see timing."]
    ),
    Status.INTERMITTENT: Message(
        [
            "The record is intermittent{where} (its variance changes with time, or its spectrum is "
            "too steep for the tapers), so the plain test raises too many false alarms.",
            "Use {robust}.",
        ],
        doubt=True,
        instead={
            "whiteness_test": [
                "The variance changes with time{where}, which can make the test reject without any "
                "serial correlation.",
                "Use {robust}.",
            ],
            "rotary_spectra": [
                "The variance changes with time{where}, so the confidence limits are too narrow "
                "and the stability is too often significant.",
                "Use {robust}.",
            ],
            "spectral_matrix": [
                "The variance changes with time{where}, so the matrices are averages over fewer "
                "than K independent estimates. To judge a coherence, use the robust form of "
                "propriety_test or canonical_coherence."
            ],
        },
        if_robust=[
            "Even after prewhitening the record is intermittent or far from white{where}, so the "
            "test raises too many false alarms. Look for spikes, for bins out of the water, and "
            "for a filter.",
            "If it was filtered, test only the pass band, with {band}.",
            "If it has tides, use {tides}.",
        ],
    ),
    Status.SHARED_LINES: Message(
        ["Around spectral lines in both series, the estimate is not prewhitened."], warn=False
    ),
    Status.NEGATIVE_SPECTRUM: Message(
        [
            "The window gave a negative spectrum or a coherence above 1 at some frequencies"
            "{where}, which hold NaN. The windows 'parzen', 'bartlett' and 'daniell' cannot do so."
        ]
    ),
    Status.DISTANT_LAG: Message(
        [
            "The series correlate most at a lag beyond those searched{where}, so their coherence "
            "is underestimated. Use a larger max_lag."
        ]
    ),
    Status.LEAKAGE: Message(
        [
            "Leakage from the strong frequencies swamps the weak ones{where}, so the estimates and "
            "p-values there are wrong.",
            "Use {method}, which prewhitens.",
        ],
        doubt=True,
        instead=dict.fromkeys(
            ("rotary_spectra", "spectral_matrix"),
            (
                "Leakage from the strong frequencies swamps the weak ones{where}, so the densities "
                "there are too high.",
                "A steep spectrum needs {robust}.",
                "If the record was filtered, keep to its pass band with {band}.",
            ),
        ),
    ),
    Status.STOP_BAND: Message(
        [
            "The spectrum has a stop band{where}, as a filter, a running mean or an interpolation "
            "leaves. What is found there is leakage and rounding. Use the original record, or keep "
            "below the frequency_limit of {check}.",
            "Select the pass band with {band}.",
            "Select the pass band with {bands}.",
        ],
        doubt=True,
        instead={
            "coherence": [
                "A series has almost no power at some frequencies{where}, as after a low-pass "
                "filter. What is found there is leakage and rounding, or NaN.",
                "Use the unfiltered series, or {band} to select the pass band.",
            ],
            "check_instruments": [
                "The spectrum has a stop band{where}, as a filter or an interpolation leaves: see "
                "frequency_limit."
            ],
        },
    ),
    Status.HIGH_PASS: Message(
        [
            "The lowest frequencies hold almost no power{where}, as after a high-pass filter. What "
            "is found there is leakage. Use the original record, or keep above the "
            "lowest_frequency of {check}.",
            "Select the pass band with {band}.",
            "Select the pass band with {bands}.",
        ],
        doubt=True,
        instead={
            "check_instruments": [
                "The lowest frequencies hold almost no power{where}, as after a high-pass filter: "
                "see lowest_frequency."
            ]
        },
    ),
    Status.SHARED_STORMS: Message(
        [
            "The series share storms or spikes{where}, so the p-values are too small.",
            "Use {robust}.",
        ],
        doubt=True,
        if_robust=[
            "Even with {robust} the series share storms or spikes{where}, so the p-values are too "
            "small. Use {method}, and mask any spikes that are faults."
        ],
    ),
    Status.HEAVY_TAILS: Message(
        [
            "The samples have heavier tails than a Gaussian{where}, so T1 and T2 reject too often.",
            "Use {robust}.",
        ],
        doubt=True,
    ),
    Status.STALLED: Message(
        [
            "One value is repeated{where} for far longer than the record's resolution explains, as "
            "when an instrument stalls. Those samples count as missing."
        ]
    ),
    Status.RECURRING_GAPS: Message(
        [
            "Gaps recur at a steady interval. That copies any strong signal to other frequencies, "
            "where bands may be false."
        ],
        doubt=True,
        warn=False,
    ),
    Status.CHANNELS_DROPPED: Message(
        ["Empty, constant or poorly covered channels were left out."], warn=False
    ),
    Status.GAPS_INTERPOLATED: Message(
        ["Gaps of one or two samples were interpolated."], warn=False
    ),
    Status.GAPS_SKIPPED: Message(["Times with gaps were left out."], warn=False),
}
SERIAL = (
    "The samples are serially correlated{where} (see p_value_whiteness), so T1 and T2 reject "
    "too often. Thin them until they are independent, or use propriety_test."
)
SERIAL_LEVEL = 0.01  # the chance that a call on independent samples warns of serial correlation


def is_serial(p_value_whiteness: FloatArray) -> BoolArray:
    """Which records are serially correlated, allowing for their number."""
    return p_value_whiteness < SERIAL_LEVEL / p_value_whiteness.size


def among(records: BoolArray) -> str:
    """How many of a batch's records are meant."""
    return f" in {records.sum():,} of {records.size:,} records" if records.size > 1 else ""


def deliver(outcome: Outcome) -> xr.Dataset:
    """The result, after the one warning that its notes call for."""
    warn_combined(map(words, outcome.notes))
    return outcome.result


def words(note: Note) -> str:
    """A note as sentences for the caller."""
    if isinstance(note.kind, Status):
        return message(note.kind, **note.facts)
    return _WORDS[note.kind](**note.facts)


def message(flag: Status, analysis: str, robust: bool, where: str = "", **facts: Any) -> str:
    """What ``flag`` means in a result of this ``analysis``."""
    entry, told = MESSAGES[flag], []
    facts |= {"where": where, "check": either("xprop.check_instruments", "xpropriety check")}
    usual = entry.if_robust if robust and entry.if_robust else entry.text
    for sentence in entry.instead.get(analysis, usual):
        names = {name for _, name, _, _ in Formatter().parse(sentence) if name} - {*facts}
        if takes(*names):
            spelt = {x: option(**{x: _ADVISED[x]}) if x in _ADVISED else option(x) for x in names}
            told.append(sentence.format(**facts, **spelt))
    return " ".join(told)


def _too_short(missing: int, size: int, gaps_refused: bool) -> str:
    gaps = f"{missing:,} of its {size:,} values are missing (NaN)"
    if gaps_refused:
        return (
            f"The record has gaps, and {option(missing='raise')}: {gaps}. "
            f"Select a complete stretch, or use {option(missing='auto')}."
        )
    if missing == size:
        return f"The record has no usable data: {gaps}. Check the selection and the quality flags."
    return (
        f"The record is too short for this analysis{': ' + gaps if missing else ''}. "
        "Use a longer or better-covered record, or fewer channels."
        + advice("A smaller {} may do.", "K")
        + advice("So may a wider {}.", "band")
    )


def _channels_dropped(where: str, count: int = 0, dim: str = "", labels: Any = ()) -> str:
    noun = "empty, constant or poorly covered channel"
    which = f": {dim} {listed(labels, 12)}" if labels else where
    return f"Left out {counted(count, noun) if count else noun + 's'}{which}."


def _times_skipped(where: str, most: int, total: int) -> str:
    return f"Left out {'up to ' if where else ''}{most:,} of {total:,} times with gaps{where}."


def _failed(count: int, total: int, gaps_refused: bool) -> str:
    gaps = f"have gaps ({option(missing='raise')}), " if gaps_refused else ""
    return (
        f"{count:,} of {total:,} records {gaps}are too short or singular, and hold NaN: see "
        f"{either('status', 'the variable status of the result')}."
    )


_WORDS: dict[str, Callable[..., str]] = {
    "input": "{text}".format,
    "serial": SERIAL.format,
    "too short": _too_short,
    "failed": _failed,
    "channels dropped": _channels_dropped,
    "times skipped": _times_skipped,
    "interpolated": lambda where, count: (
        f"Interpolated {counted(count, 'value')} in short gaps{where}."
    ),
    "gaps recur": (
        "Gaps recur about every {period:.0f} samples. That copies any strong signal to frequencies "
        "whole cycles per recurrence away, where bands may be false."
    ).format,
    "partly singular": "Some frequencies are singular{where}, and hold NaN.".format,
}
