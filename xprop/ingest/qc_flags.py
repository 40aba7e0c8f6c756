"""Quality flags: which ones judge a variable, and which of their values mean bad."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xprop.ingest import conventions
from xprop.ingest.conventions import FlagScheme, words
from xprop.ingest.find_velocity import candidates
from xprop.ingest.limits import as_stored, stored_type
from xprop.ingest.units import units_of
from xprop.wording import listed

_ALL_BITS = -1


@dataclass(frozen=True)
class Meaning:
    """What it means that ``flag & mask == value`` (CF conventions, section 3.5)."""

    text: str
    value: int
    mask: int = _ALL_BITS

    @property
    def bad(self) -> bool:
        """Whether it rejects the datum. Suspect data are kept."""
        return bool(conventions.BAD_MEANINGS.search(" ".join(words(self.text))))

    @property
    def understood(self) -> bool:
        """Whether it says plainly to reject or to keep."""
        return self.bad or bool(conventions.KEPT_MEANINGS.search(" ".join(words(self.text))))


@dataclass(frozen=True)
class Flag:
    """A flag variable that judges the series, and what its values mean."""

    name: Hashable
    meanings: tuple[Meaning, ...]
    fills: Sequence[float] = ()  # the numbers that decoding has turned into NaN

    def rejects(self, values: np.ndarray) -> np.ndarray:
        """Where the flag marks the data bad."""
        bad = [meaning for meaning in self.meanings if meaning.bad]
        rejected = holds(values, bad)
        # The code for a missing value may also be the flag's own fill.
        if any(meaning.mask == _ALL_BITS and meaning.value in self.fills for meaning in bad):
            rejected |= pd.isna(values)
        return rejected


def holds(values: np.ndarray, meanings: Sequence[Meaning]) -> np.ndarray:
    """Where any of these meanings applies."""
    codes, present = _codes(values)
    found = np.zeros(values.shape, bool)
    for meaning in meanings:
        found |= (codes & meaning.mask) == meaning.value
    return found & present


def find_flags(
    ds: xr.Dataset, names: Sequence[Hashable], time_name: Hashable, time_dim: Hashable
) -> tuple[list[Flag], list[str]]:
    """The readable flags of these variables, and notes on those that could not be used."""
    variables = ds.variables
    dims = set(variables[names[0]].dims)
    passed_over = {*names, *ds.dims, *ignored_flags(variables[names[0]])}
    flags, unreadable, unlinked, notes = [], [], [], []
    of_others: dict[Hashable, set[Hashable]] = {}
    for name, x in variables.items():
        if name in passed_over or x.dtype.kind in "Mmc":
            continue
        scheme = _scheme(ds, name)
        fixed = scheme is not None and re.fullmatch(scheme.flags, str(name), re.IGNORECASE)
        if not (fixed or is_flag(name, x)):
            continue
        owners = {owner for owner in variables if owner != name and _links(ds, owner, name)}
        if scheme and fixed and dims.issuperset(x.dims):
            owners.update(n for n in names if re.fullmatch(scheme.judges, str(n), re.IGNORECASE))

        if owners.intersection([*names, time_name]):
            # ARM calls a time bad if it follows a gap, which says nothing against its data.
            assessed = _assessments(ds, x) if owners.intersection(names) else ()
            meanings = (assessed or _meanings(x, scheme)) if dims.issuperset(x.dims) else ()
            if any(meaning.understood for meaning in meanings):
                flags.append(Flag(name, meanings, conventions.fill_values(x.encoding)))
                notes += _unexplained(flags[-1], x)
            elif owners.intersection(names):
                unreadable.append(name)
        elif owners:
            of_others[name] = owners
        elif not (
            not dims.issuperset(x.dims)
            or (name in ds.coords and time_dim not in x.dims)  # a label, which stays in sight
            or any(map(conventions.OTHER_QUANTITIES.fullmatch, words(str(name))))
            or (scheme and re.fullmatch(scheme.details, str(name), re.IGNORECASE))
        ):
            unlinked.append(name)

    if of_others and not any(_links(ds, name, flag.name) for name in names for flag in flags):
        # Some files flag only the speed and direction from which u and v were worked out.
        forms = {name: source.form for source in candidates(ds) for name in source.names}
        twins = {name for name, form in forms.items() if form != forms.get(names[0], form)}
        unlinked += [name for name, owners in of_others.items() if owners & twins]
    # OceanSITES may judge a whole variable in an attribute.
    verdicts = {name: str(variables[name].attrs.get("QC_indicator")) for name in names}
    if bad := [repr(n) for n, x in verdicts.items() if x in ("3", "4") or Meaning(x, 0).bad]:
        notes.append(f"Kept {' and '.join(bad)}, although the attribute `QC_indicator` says bad.")

    stated = dict.fromkeys(flag for name in names for flag in _ancillary(variables[name]))
    absent = [name for name in stated if name not in variables and _called_flag(name)]
    for found, cause in (
        (unreadable, "their meaning cannot be read from `flag_values` and `flag_meanings`"),
        (unlinked, "no `ancillary_variables` attribute links them to the data"),
        (absent, "`ancillary_variables` names them but they are absent"),
    ):
        if found:
            notes.append(
                f"The flags in {listed(map(repr, found))} were not applied, because {cause}."
            )
    return flags, notes


def ignored_flags(variable: xr.Variable) -> list[str]:
    """The flags that were left unapplied when this series was first read."""
    return str(variable.attrs.get(conventions.IGNORED_FLAGS, "")).split(", ")


def is_flag(name: Hashable, variable: xr.Variable) -> bool:
    """Whether a variable tells the quality of data. A data mode or a land mask does not."""
    attrs, units = variable.attrs, units_of(variable) or ""
    if re.search(r"/|-\d|^deg|bar$", units):  # a measurement, whatever else it says
        return False
    if _called_flag(name) or str(attrs.get("standard_name", "")).endswith("quality_flag"):
        return True
    if "flag_meanings" in attrs:
        legend = Meaning(" ".join(np.ravel(attrs["flag_meanings"]).astype(str)), 0)
        return legend.bad or bool(re.search("(?i)good|pass|suspect|quality", legend.text))
    return (
        "flag_values" in attrs
        or "flag_masks" in attrs
        or "_flag" in str(attrs.get("standard_name"))
    )


def _called_flag(name: Hashable) -> bool:
    return any(map(conventions.FLAG_WORDS.fullmatch, words(str(name)))) or (
        str(name).lower().endswith(("qc", "flag"))
    )


def _ancillary(variable: xr.Variable) -> list[str]:
    key = "ancillary_variables"
    stated = variable.attrs.get(key, variable.encoding.get(key, ""))
    return (
        re.findall(r"[^\s,]+", stated)
        if isinstance(stated, str)
        else list(map(str, np.ravel(stated)))
    )


def _links(ds: xr.Dataset, owner: Hashable, flag: Hashable) -> bool:
    if flag in _ancillary(ds.variables[owner]):
        return True
    owner, flag = str(owner).lower(), str(flag).lower()
    patterns = (link.format(re.escape(owner)) for link in conventions.FLAG_LINKS)
    return owner in flag and any(re.fullmatch(pattern, flag) for pattern in patterns)


def _scheme(ds: xr.Dataset, name: Hashable) -> FlagScheme | None:
    stated = [*ds.variables[name].attrs.values(), ds.attrs.get("institution")]
    text = f"{name} {' '.join(value for value in stated if isinstance(value, str))}".lower()
    return next(
        (s for s in conventions.FLAG_SCHEMES if re.search(s.evidence, text, re.DOTALL)), None
    )


def _assessments(ds: xr.Dataset, variable: xr.Variable) -> tuple[Meaning, ...]:
    """ARM's verdicts, which stand apart from the sentences that describe its tests."""
    attrs = variable.attrs
    if "flag_assessments" in attrs:
        legend = {**attrs, "flag_meanings": attrs["flag_assessments"]}
        return _meanings(xr.Variable((), 0, legend), None)
    for holder in (attrs, ds.attrs) if "flag_meanings" not in attrs else ():
        keys = ((conventions.ASSESSMENT.fullmatch(str(key)), x) for key, x in holder.items())
        found = [(key[1].lower(), int(key[2]), str(x)) for key, x in keys if key]
        bits = [(1 << (n - 1), x) for kind, n, x in found if kind == "bit" and 0 < n < 64]
        values = [Meaning(x, n) for kind, n, x in found if kind == "flag"]
        if bits or values:
            return tuple([Meaning(x, mask, mask) for mask, x in bits] or values)
    return ()


def _meanings(variable: xr.Variable, scheme: FlagScheme | None) -> tuple[Meaning, ...]:
    """A flag's own legend, or else its centre's. Empty if neither is there and adds up."""
    attrs = dict(variable.attrs)
    if "_Unsigned" in variable.encoding:  # decoding leaves the legend signed
        for key in attrs.keys() & {"flag_values", "flag_masks"}:
            attrs[key] = [as_stored(x, stored_type(variable)) for x in _integers(attrs[key])]
    fixed = tuple(
        Meaning(text, value) for value, text in (scheme.meanings if scheme else {}).items()
    )
    if "flag_meanings" not in attrs:
        legend = re.findall(r"(?<![\w.-])(\d+) ?= ?([a-zA-Z][^,;.=\d]*)", f"{attrs.get('comment')}")
        return tuple(Meaning(t.strip(), int(v)) for v, t in legend) if len(legend) > 1 else fixed

    texts = attrs["flag_meanings"]
    if isinstance(texts, str):
        texts = re.split(r"\s*[,;]\s*" if re.search("[,;]", texts) else r"\s+", texts.strip())
    texts = np.ravel(texts).astype(str).tolist()
    masks = _integers(attrs.get("flag_masks", [_ALL_BITS] * len(texts)))
    values = _integers(attrs.get("flag_values", attrs.get("flag_masks", [])))
    if not len(texts) == len(values) == len(masks):
        return fixed  # OceanSITES' manual has a legend of nine words for eight values
    # A mask of 0 would match everything; files use it for "no bit is set".
    return tuple(
        Meaning(t, v, m or _ALL_BITS) for t, v, m in zip(texts, values, masks, strict=True)
    )


def _integers(stated: Any) -> list[int]:
    if isinstance(stated, str):  # "0, 1, 2", "0b 1b", "0:1:2" or "A B C"
        stated = [re.sub(r"(?<=\d)[bsL]$", "", item) for item in re.findall(r"[-\w.]+", stated)]
    codes, present = _codes(np.ravel(stated))
    return codes.tolist() if present.all() else []


def _codes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Flags as integers, and where there is one. They may come as floats, or as text."""
    if values.dtype.kind in "SUOT":
        places, labels = pd.factorize(values.ravel().astype(object))
        numbers = np.array([*map(_code, labels), np.nan])
        values = numbers[places].reshape(values.shape)
    present = np.abs(values) < np.float64(2**63)  # neither NaN nor a fill value such as 1e35
    return np.where(present, values, 0).astype(np.int64), present


def _code(label: Any) -> float:
    text = (label.decode("latin-1") if isinstance(label, bytes) else str(label)).strip()
    try:
        return float(text)
    except ValueError:
        return ord(text) if len(text) == 1 else np.nan


def _unexplained(flag: Flag, variable: xr.Variable) -> list[str]:
    """A note on flag values that say neither to keep nor to reject."""
    unclear = [meaning for meaning in flag.meanings if not meaning.understood]
    found = [meaning.text for meaning in unclear]
    if variable.chunks is None:
        values = variable.values
        found = [meaning.text for meaning in unclear if holds(values, [meaning]).any()]
        if all(meaning.mask == _ALL_BITS for meaning in flag.meanings):
            codes, present = _codes(values)
            known = [m.value for m in flag.meanings] + conventions.fill_values(variable.attrs)
            found += map(str, np.unique(codes[present & ~np.isin(codes, known)]))
            if values.dtype.kind in "SUOT" and not present.any():
                found.append("with text")
    if not found:
        return []
    return [f"Data that {flag.name!r} flags {listed(found)} were kept: that meaning is not known."]
