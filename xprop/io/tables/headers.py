"""What the label of a column says: a name, perhaps units, perhaps a depth."""

import re
from collections.abc import Mapping

import xarray as xr

from xprop.ingest.conventions import TIME
from xprop.ingest.coordinates import is_depth
from xprop.ingest.find_velocity import candidates

_BRACKETS = re.compile(r"\s*[(\[{]([^)\]}]*)[)\]}]")
_LENGTH_PER_SECOND = r"(mm|cm|m)(?:[_ ./]?(?:per[_ ]?|p)?(?:s|sec|second)(?:\^?-?1)?)"
_TRAILING_UNITS = re.compile(
    rf"(?<=[^\W_])[_ ,/]+(?:in[_ ])?({_LENGTH_PER_SECOND}|m|knots?|kts?"
    r"|deg(?:rees?)?_?(?:t|true)?)$",
    re.I,
)
SPEED_UNITS = re.compile(rf"[(\[]?({_LENGTH_PER_SECOND}|knots?|kts?)[)\]]?", re.I)
_ELAPSED_TIME = re.compile(r"(time|t)[_ ](s|sec|seconds|min|minutes|h|hr|hours|d|days)", re.I)
_QUALIFIER = re.compile(r"(from|to|towards?|east|north)(ward)?|-?[\d.,]+ ?m", re.I)
_LEVEL = re.compile(
    r"(?P<before>\D*?)(?:-|[_ @#.]*)(?:at[_ ]|bin[_ ]?|cell[_ ]?|\d+_(?=[\d.,]+ ?m))?"
    r"(?P<level>-?\d+(?:[.,p]\d+)?)(?P<metres>[_ ]?m(?![a-z]))?(?P<after>\D*)",
    re.I,
)
_TIME_PARTS = {
    "time": "yyyymmdd",
    "year": "year yr yyyy yy",
    "month": "month mon mo mm",
    "day": "day dy dd da",
    "day_of_year": "dayofyear doy yearday yday",
    "hour": "hour hours hr hh",
    "minute": "minute minutes min mn mi",
    "second": "second seconds sec ss",
    "hhmm": "hhmm",
    "hhmmss": "hhmmss",
}
_TIME_PART = {word: part for part, words in _TIME_PARTS.items() for word in words.split()}


def split_units(label: str) -> tuple[str, str]:
    """``("u_10m", "cm/s")`` from "u_10m (cm/s)", "u (10m) [cm/s]" or "u_10m_cm_s"."""
    name, units = _BRACKETS.sub("", label).strip(), ""
    for inside in map(str.strip, _BRACKETS.findall(label)):
        if units or _QUALIFIER.fullmatch(inside):
            name = f"{name}_{inside}"
        else:
            units = inside
    if not units and (elapsed := _ELAPSED_TIME.fullmatch(name)):
        return elapsed[1], elapsed[2]
    found = _TRAILING_UNITS.search(name)
    # In "u_10_m" the m belongs to the depth.
    if found and not units and not (found[1].lower() == "m" and name[found.start() - 1].isdigit()):
        name, units = name[: found.start()], f"{found[2]}/s".lower() if found[2] else found[1]
    return "depth" if name.lower() == "depth" else name, units


def split_level(name: str) -> tuple[str, float, bool] | None:
    """``("u_qc", 10.0, True)`` from "u_10m_qc". The last tells whether the number is in metres."""
    found = _LEVEL.fullmatch(name)
    if not found:
        return None
    stem = "_".join(filter(None, (found[end].strip("_- ") for end in ("before", "after"))))
    level = float(re.sub("[,pP]", ".", found["level"]))
    return (stem, level, bool(found["metres"])) if stem else None


def time_parts(names: list[str]) -> list[str | None]:
    """The part of a time that each name stands for, if any."""
    # WinADCP exports SerYear, SerMon and so on.
    words = [re.sub(r"^ser|[\W_]|(utc|gmt)$", "", name.lower()) for name in names]
    parts = ["time" if TIME.fullmatch(word) else _TIME_PART.get(word) for word in words]
    # "mm" is the minute if it stands beside the hour or the second, as in YY MM DD hh mm.
    for i, word in enumerate(words):
        if word == "mm" and {"hour", "second"} & set(parts[max(i - 1, 0) : i + 2]):
            parts[i] = "minute"
        if word == "min" and "max" in words:
            parts[i] = None
    return parts


def roles(units: Mapping[str, str], named: Mapping[str, str]) -> dict[str, str]:
    """Which of these names, and of their stems without a level, `currents` would make use of.

    Each is "u", "v", "speed", "direction" or "depth". `units` holds those of each name, or "", and
    `named` the user's own choices.
    """
    stems = {level[0]: x for name, x in units.items() if (level := split_level(name))}
    probes = {
        name: xr.Variable("column", [0.0], {"units": x} if x else {})
        for name, x in {**units, **stems}.items()
    }
    found = {name: "depth" for name, probe in probes.items() if is_depth(name, probe)}
    given = {name: role for role, name in named.items() if role != "dim"}
    if len(given) < 2:
        for source in candidates(xr.Dataset(probes)):
            pair = ("speed", "direction") if source.form == "polar" else ("u", "v")
            found.update(zip(map(str, source.names), pair, strict=False))
    return found | {name: role for name, role in given.items() if name in probes}


def recognise(labels: list[str], named: Mapping[str, str]) -> tuple[bool, bool]:
    """Whether these labels name a whole velocity, and whether they name a time."""
    names = [label if label in named.values() else split_units(label)[0] for label in labels]
    units = {name: split_units(label)[1] for name, label in zip(names, labels, strict=True)}
    found = set(roles(units, named).values())
    time = named.get("dim") in names or any(time_parts(names))
    return found >= {"u", "v"} or found >= {"speed", "direction"}, time
