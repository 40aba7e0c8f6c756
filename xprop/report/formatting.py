"""Numbers, units and labels as a reader would write them."""

import textwrap
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xprop import wording
from xprop.report.reference_frequencies import unit_in_hertz
from xprop.report.result import Result

_UNITS = {"d-1": "cpd", "h-1": "cph", "min-1": "cpm", "s-1": "Hz", "1": "cycles per unit"}
# Each unit of time in seconds, and the shortest period that reads best in it.
_SPANS = {"yr": (31557600, 2 * 31557600), "d": (86400, 172800), "h": (3600, 7200), "min": (60, 120)}


def frequency_unit(result: Result) -> str:
    """The unit of frequency as it is spoken."""
    units = result.variable("frequency").attrs.get("units", "1")
    return _UNITS.get(units, units)


def period(frequency: float, result: Result) -> str:
    """The period of a frequency, in the unit of time that suits it."""
    if frequency == 0:
        return "inf"
    if (unit := unit_in_hertz(result)) is None:
        return number(1 / abs(frequency))
    seconds = 1 / abs(frequency * unit)
    name = next((name for name, (_, least) in _SPANS.items() if seconds > least * 0.9999), "s")
    return f"{number(seconds / _SPANS.get(name, (1,))[0])} {name}"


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
    """Labels that stand together. Dates are cut to days where that tells them apart."""
    if values.dtype.kind == "M" and (np.diff(np.unique(values)) >= np.timedelta64(2, "D")).all():
        values = values.astype("datetime64[D]") if np.unique(values).size > 1 else values
    return [label(value) for value in values]


def label(value: Any) -> str:
    """A user's label on one line, with control characters spelled out."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    elif isinstance(value, np.datetime64):
        value = np.datetime_as_string(value, "auto")
    elif isinstance(value, float | np.floating):
        value = f"{value:.7g}"
    elif isinstance(value, tuple):
        value = " ".join(map(label, value))
    return "".join(x if x.isprintable() else ascii(x)[1:-1] for x in str(value))


def shown_units(result: Result, name: Hashable) -> str:
    """A variable's units, or nothing if it has none."""
    units = result.ds[name].attrs.get("units", "1")
    return "" if units == "1" else label(units)


def table(columns: Mapping[Any, Sequence[Any]]) -> str:
    """Aligned columns of ASCII text. One with nothing to show is left out."""
    cells = [
        [plain(label(x)) for x in (name, *column)]
        for name, column in columns.items()
        if any(x not in ("", "-") for x in map(str, column))
    ]
    padded = [[x.ljust(max(map(len, column))) for x in column] for column in cells]
    return "\n".join(("  " + "  ".join(row)).rstrip() for row in zip(*padded, strict=True))


def fill(text: str, indent: str = "") -> str:
    """A paragraph that fits a terminal."""
    return textwrap.fill(text, 79, subsequent_indent=indent, break_on_hyphens=False)


def runs(middles: NDArray[Any], found: NDArray[np.bool_], most: int) -> str:
    """The first and last of the ``middles`` in each run of windows where something was found."""
    names = np.array(labels(middles))
    ends = np.flatnonzero(np.diff(found, prepend=False, append=False)).reshape(-1, 2) - [0, 1]
    return listed([" to ".join(dict.fromkeys(names[x])) for x in ends], most)


def plain(text: str) -> str:
    """Text that any console can print."""
    return text.encode("ascii", "backslashreplace").decode()


def extent(result: Result, name: str) -> str:
    """A variable's value or range over the records that were analysed, if the result has it."""
    values = result.variable(name).values if name in result.ds else np.empty(0)
    values = values[values > 0]
    ends = (values.min(), values.max()) if values.size else ()
    return " to ".join(dict.fromkeys(number(x, 3) for x in ends))
