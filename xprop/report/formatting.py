"""Numbers, units and labels as a reader would write them."""

import re
import textwrap
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xprop import wording
from xprop.ingest.coordinates import depth_labels
from xprop.ingest.directions import describe_north
from xprop.report.reference_frequencies import frequency_units, unit_in_hertz
from xprop.report.result import Result

_UNITS = {"d-1": "cpd", "h-1": "cph", "min-1": "cpm", "s-1": "Hz", "1": "cycles per unit"}
# Each unit of time in seconds, and the shortest period that reads best in it.
_SPANS = {
    "yr": (31557600, 2 * 31557600),
    "d": (86400, 172800),
    "h": (3600, 7200),
    "min": (60, 120),
    "s": (1, 0),
}
_SPELT = str.maketrans({"°": " deg", "±": "+/-", "×": "x", "–": "-"})
_TIES = re.compile(r"(?<=\d) (?=(?:m|cm/s|cpd|yr|d|h|min|s)\b|[±×])|(?<=[±×=]) | (?==)")
_UNPRINTABLE = re.compile(r"[^\0-\x7f°±×–]")  # those four are in Windows' Western code page


def frequency_unit(result: Result) -> str:
    """The unit of frequency as it is spoken."""
    units = frequency_units(result)
    return _UNITS.get(units, units)


def period(frequency: float, result: Result, digits: int = 4) -> str:
    """The period of a frequency, in the unit of time that suits it."""
    if frequency == 0:
        return "inf"
    if (unit := unit_in_hertz(result)) is None:
        return number(1 / abs(frequency), digits)
    return duration(1 / abs(frequency * unit), digits)


def duration(seconds: float, digits: int = 4) -> str:
    """A length of time, in the unit that suits it."""
    name = _time_unit(seconds)
    return f"{number(seconds / _SPANS[name][0], digits)} {name}"


def _time_unit(seconds: float) -> str:
    return next((x for x, (_, least) in _SPANS.items() if abs(seconds) > least * 0.9999), "s")


def span(start: str, end: str, between: str = " to ") -> str:
    """``4 to 9 h`` from ``4 h`` and ``9 h``, and ``bin 4 to 9`` from ``bin 4`` and ``bin 9``."""
    value, _, unit = start.partition(" ")
    if start != end and value[:1].isalpha() and end.startswith(f"{value} "):
        return f"{start}{between}{end.removeprefix(f'{value} ')}"
    first = value if unit == end.partition(" ")[2] else start
    return end if start == end else f"{first}{between}{end}"


def periods(low: float, high: float, result: Result) -> str:
    """``18–2.2 h``: a range of frequencies as periods, the longest first."""
    return span(period(low, result, 3), period(high, result, 3), "–")


def bearing(degrees: float, error: float | None = None) -> str:
    """``061 ± 7``: the bearing of an axis. Its error is never rounded to nothing."""
    text = f"{round(degrees) % 180:03d}"
    return text if error is None else f"{text} ± {max(error, 0.5001):.0f}"


def north(result: Result) -> str:
    """What bearings are measured from, to follow "clockwise from"."""
    return label(describe_north(result.ds.attrs))


def number(value: float, digits: int = 4) -> str:
    """A few significant digits."""
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e7 else f"{value:.{digits}g}"


def probability(value: float, alpha: float = 0) -> str:
    """A p-value, which is never rounded to 0, or onto or across ``alpha``."""
    if value < 1e-300:
        return "< 1e-300"
    texts = (f"{value:.{digits}g}" for digits in range(2, 18))
    return next((x for x in texts if np.sign(float(x) - alpha) == np.sign(value - alpha)), "-")


def percent(share: float) -> str:
    """``5%``."""
    return f"{100 * share:.3g}%"


def listed(items: Iterable[Any], most: int = 8) -> str:
    """Users' labels as ``a, b and c``."""
    return wording.listed(map(label, items), most)


def labels(values: NDArray[Any]) -> list[str]:
    """Labels that stand together. Durations share a unit, and dates are days if those differ."""
    if values.dtype.kind == "m" and values.size:
        seconds = values / np.timedelta64(1, "s")
        name = _time_unit(np.abs(seconds).max())
        for digits in range(3, 12):
            texts = [f"{number(x, digits)} {name}" for x in seconds / _SPANS[name][0]]
            if len(set(texts)) == np.unique(values).size:
                break
        return texts
    if values.dtype.kind == "M" and (np.diff(np.unique(values)) >= np.timedelta64(2, "D")).all():
        values = values.astype("datetime64[D]") if np.unique(values).size > 1 else values
    return [label(value) for value in values]


def label(value: Any) -> str:
    """A user's label on one line, with control characters spelled out."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    elif isinstance(value, np.datetime64):
        value = np.datetime_as_string(value, "auto")
    elif isinstance(value, np.timedelta64):
        value = duration(value / np.timedelta64(1, "s"))
    elif isinstance(value, float | np.floating):
        value = f"{value:.7g}"
    elif isinstance(value, tuple):
        value = " ".join(map(label, value))
    return "".join(x if x.isprintable() else ascii(x)[1:-1] for x in str(value))


def shown_units(result: Result, name: Hashable) -> str:
    """A variable's units, or nothing if it has none."""
    units = result.ds[name].attrs.get("units", "1")
    return "" if units == "1" else label(units)


def record_name(result: Result, record: int) -> str:
    """``200 m`` or ``bin 4``: where a record lies along the batch dimensions."""
    parts = []
    for dim, at in zip(
        result.batch, np.unravel_index(record, [*result.batch.values()] or 1), strict=False
    ):
        labels = depth_labels(result.ds["status"], dim)
        value, units = labels.values[at], labels.attrs.get("units", "1")
        text = number(float(value)) if isinstance(value, np.floating) else label(value)
        parts.append(f"{label(dim)} {text}" if units == "1" else f"{text} {label(units)}")
    return " ".join(parts)


def table(columns: Mapping[Any, Sequence[Any]]) -> str:
    """Aligned columns of `plain` text. One with nothing to show is left out."""
    cells = [
        [plain(label(x)) for x in (name, *column)]
        for name, column in columns.items()
        if any(x not in ("", "-") for x in map(str, column))
    ]
    padded = [[x.ljust(max(map(len, column))) for x in column] for column in cells]
    return "\n".join(("  " + "  ".join(row)).rstrip() for row in zip(*padded, strict=True))


def fill(text: str, indent: str = "") -> str:
    """A paragraph that fits a terminal. A number stays on the line of its unit and its error."""
    tied = _TIES.sub("\N{NO-BREAK SPACE}", text)
    lines = textwrap.fill(tied, 79, subsequent_indent=indent, break_on_hyphens=False)
    return lines.replace("\N{NO-BREAK SPACE}", " ")


def runs(middles: NDArray[Any], found: NDArray[np.bool_], most: int) -> str:
    """The first and last of the ``middles`` in each run of windows where something was found."""
    names = np.array(labels(middles))
    ends = np.flatnonzero(np.diff(found, prepend=False, append=False)).reshape(-1, 2) - [0, 1]
    return listed([" to ".join(dict.fromkeys(names[x])) for x in ends], most)


def plain(text: str) -> str:
    """Text in ASCII, but for the signs °, ±, × and –."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def encodable(text: str, encoding: str | None) -> str:
    """`plain` text for a stream of this encoding: its signs are spelt out if they must be."""
    try:
        text.encode(encoding or "ascii")
    except UnicodeEncodeError:
        return text.translate(_SPELT)
    return text


def extent(result: Result, name: str) -> str:
    """A variable's value or range over the records that were analysed, if the result has it."""
    values = result.variable(name).values if name in result.ds else np.empty(0)
    values = values[values > 0]
    ends = (values.min(), values.max()) if values.size else ()
    return " to ".join(dict.fromkeys(number(x, 3) for x in ends))
