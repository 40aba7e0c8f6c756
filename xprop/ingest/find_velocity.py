"""Which variables hold the current, and how they combine into u + iv."""

import itertools
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import xarray as xr

from xprop.errors import InputError
from xprop.ingest import conventions, directions
from xprop.ingest.conventions import words
from xprop.ingest.units import metres_per_second, units_of
from xprop.wording import listed, option

Form = Literal["components", "polar", "complex", "stacked", "real"]

# A standard name ranks by its line in the table; these come after all of those.
_BY_NAME, _BY_LONG_NAME, _POLAR, _LESSER = 20, 21, 100, 200


@dataclass(frozen=True)
class Source:
    """One way to read a series from a Dataset."""

    form: Form
    names: tuple[Hashable, ...]

    def __str__(self) -> str:
        keys = ("speed", "direction") if self.form == "polar" else ("u", "v")
        return option(**dict(zip(keys, self.names, strict=False)))


def find_source(
    ds: xr.Dataset, u: str | None, v: str | None, speed: str | None, direction: str | None
) -> Source:
    """The variables that the caller named, or else the one best reading."""
    given = {"u": u, "v": v, "speed": speed, "direction": direction}
    named = {key: name for key, name in given.items() if name is not None}
    source = _named_source(ds, named) if named else _best_source(ds)
    if problem := _grid_problem(ds, source):
        raise InputError(problem)
    if source.form == "components" and not named:
        directions.refuse_reversed(ds, source.names)
    return source


def candidates(ds: xr.Dataset) -> dict[Source, int]:
    """Every reading of the Dataset's currents, with its rank: the lowest is the best."""
    variables = {
        name: x
        for name, x in ds.data_vars.variables.items()
        if x.ndim and x.dtype.kind in "fiucO" and not is_something_else(name, x)
        if conventions.WIND_BESIDE.get(str(name)) not in ds.variables
        if not _is_map_position(name, x)
    }
    ranked: dict[Source, int] = {}
    for source, rank in _readings(ds, variables):
        # A standard name makes `u_ship` or `UCUR_max` a current, but not the first choice.
        if rank < _LESSER and any(_oddly_named(name) for name in source.names):
            rank += _LESSER
        ranked[source] = min(rank, ranked.get(source, rank))
    return ranked


def beam_velocities(ds: xr.Dataset) -> list[Hashable]:
    """Variables that each hold the velocity along one acoustic beam."""
    return [name for name in ds.data_vars if conventions.BEAM_VELOCITIES.fullmatch(str(name))]


def _named_source(ds: xr.Dataset, named: dict[str, str]) -> Source:
    for key, name in named.items():
        if not isinstance(name, Hashable) or name not in ds.variables:
            got = repr(name) if isinstance(name, str) else f"a {type(name).__name__}"
            raise InputError(f"{option(key)} must name a variable, but got {got}. {_listing(ds)}")
    names = tuple(named.values())
    form: Form = "components" if set(named) <= {"u", "v"} else "polar"
    if form == "polar" and not set(named) <= {"speed", "direction"}:
        raise InputError(
            f"Give either {option('u', 'v')}, or {option('speed', 'direction')}, not {named}."
        )
    if len(names) == 2:
        if names[0] == names[1] or any(ds.variables[name].dtype.kind == "c" for name in names):
            raise InputError(
                f"A current needs two different real variables, but got {Source(form, names)}. "
                f"A complex variable is named with {option('u')} alone."
            )
        return Source(form, names)
    if "u" in named and (whole := _whole(ds, names[0])):
        return whole
    place = 0 if set(named) <= {"u", "speed"} else 1
    pairs = [s for s in candidates(ds) if s.form == form and s.names[place] == names[0]]
    if len(pairs) != 1:
        both = option("u", "v") if form == "components" else option("speed", "direction")
        raise InputError(
            f"Nothing clearly goes with {names[0]!r}: give both {both}. {_listing(ds)}"
        )
    return pairs[0]


def _best_source(ds: xr.Dataset) -> Source:
    ranked = candidates(ds)
    if not ranked:
        if beams := beam_velocities(ds):
            raise InputError(directions.frame_message(repr(beams[0]), "beam"))
        raise InputError(
            "Found no currents: that takes a complex variable, an eastward and a northward "
            f"velocity, or a speed and a direction. {_listing(ds)} Name two of them with "
            f"{option('u', 'v')}, or with {option('speed', 'direction')}."
        )
    if len(ranked) > 1:  # `east` can be a distance, and `V` a voltage
        ranked = {s: rank for s, rank in ranked.items() if _is_speed(ds, s)} or ranked
    # ROMS has u_eastward beside its staggered u.
    usable = {s: rank for s, rank in ranked.items() if not _grid_problem(ds, s)} or ranked
    best = [source for source, rank in usable.items() if rank == min(usable.values())]
    # A better name does not make the surface current stand for the profile.
    best += [s for s in ranked if s not in best and _ndim(ds, s) > _ndim(ds, best[0])]
    # A name does not settle which is which against the long names.
    if ranked[best[0]] == _BY_NAME:
        best += [s for s in ranked if s not in best and s.names == best[0].names[::-1]]
    if len(best) > 1:
        choices = listed((f"({source})" for source in best), last="or")
        raise InputError(f"More than one reading of the currents is as good. Choose {choices}.")
    if (
        ranked[best[0]] == _BY_NAME
        and best[0].form == "components"
        and conventions.FRAMELESS_NAMES.fullmatch(str(best[0].names[0]))
        and (frame := directions.stated_frame(ds)) in conventions.UNROTATED_FRAMES
    ):
        raise InputError(
            f"{directions.frame_message('the Dataset', frame)} If that is done, or the instrument "
            f"could not turn, pass {best[0]}."
        )
    return best[0]


def _readings(
    ds: xr.Dataset, variables: dict[Hashable, xr.Variable]
) -> Iterator[tuple[Source, int]]:
    standard = {n: _standard_name(x) for n, x in variables.items()}
    # SeaDataNet files may name a variable freely and give its code in an attribute.
    codes = {
        n: str(x.attrs.get("sdn_parameter_urn", "")).rpartition(":")[2]
        for n, x in variables.items()
    }
    names = {name: str(name) for name in variables}
    long_names = {n: str(x.attrs.get("long_name", "")) for n, x in variables.items()}
    real = [name for name, x in variables.items() if x.dtype.kind != "c"]
    stated = [name for name in real if "sea_water" in standard[name]]

    for name in variables:
        if (name not in real or _role(names[name])[0] == "vector") and (whole := _whole(ds, name)):
            yield whole, _BY_NAME
        elif _role(long_names[name])[0] == "vector" and (whole := _whole(ds, name)):
            yield whole, _BY_LONG_NAME

    form: Form
    for form, penalty, plain, lesser, table in (
        (
            "components",
            0,
            conventions.STANDARD_COMPONENTS,
            conventions.LESSER_COMPONENTS,
            conventions.COMPONENTS,
        ),
        ("polar", _POLAR, conventions.STANDARD_POLAR, conventions.LESSER_POLAR, conventions.POLAR),
    ):
        by_name = [*_paired(real, names, table), *_worded(real, names, form)]
        for rank, line in *enumerate(plain), *enumerate(lesser, _LESSER):
            if not (first := [n for n in stated if _matches(line[0], standard[n])]):
                continue
            second = [n for n in stated if _matches(line[1], standard[n])]
            pairs = list(itertools.product(first, second))
            # Where names sort several such variables into pairs, the crossed pairs are no choice.
            matched = [pair for pair in pairs if pair in by_name]
            for pair in matched if set().union(*matched) == {*first, *second} else pairs:
                yield Source(form, pair), penalty + rank
        for pair in *by_name, *_paired(real, codes, table):
            yield Source(form, pair), penalty + _BY_NAME
        for pair in _worded(real, long_names, form, described=True):
            yield Source(form, pair), penalty + _BY_LONG_NAME
    for pair in _paired(real, names, conventions.LESSER_NAMES):
        yield Source("components", pair), _LESSER + _BY_NAME


@lru_cache(maxsize=4096)
def _matches(pattern: str, name: str) -> bool:
    return bool(re.fullmatch(pattern, name))


def _paired(
    names: list[Hashable], labels: dict[Hashable, str], table: tuple[tuple[str, str], ...]
) -> Iterator[tuple[Hashable, Hashable]]:
    first, second = ([(n, _lines(labels[n], table, side)) for n in names] for side in (0, 1))
    for (a, a_lines), (b, b_lines) in itertools.product([x for x in first if x[1]], second):
        if a != b and a_lines & b_lines:
            yield a, b


@lru_cache(maxsize=4096)
def _lines(label: str, table: tuple[tuple[str, str], ...], side: int) -> frozenset[object]:
    matches = ((line, re.fullmatch(line[side], label.lower())) for line in table)
    return frozenset((line, match.groups()) for line, match in matches if match)


def _worded(
    names: list[Hashable], labels: dict[Hashable, str], form: Form, described: bool = False
) -> list[tuple[Hashable, Hashable]]:
    roles = {name: _role(labels[name], described) for name in names}

    def having(role: str) -> list[Hashable]:
        return [name for name in names if roles[name][0] == role]

    if form == "polar":
        return list(itertools.product(having("speed") or having("vector"), having("direction")))
    pairs = itertools.product(having("u"), having("v"))
    return [(a, b) for a, b in pairs if roles[a][1] == roles[b][1]]


@lru_cache(maxsize=4096)
def _role(label: str, described: bool = False) -> tuple[str | None, tuple[object, ...]]:
    """What a name or a long name stands for, and what its partner's must share with it."""
    label = re.sub(r"(?<=[a-z])(\^|\*\*)?-1", "", label, flags=re.IGNORECASE)
    label = conventions.FROM_NORTH.sub("", " ".join(words(label)))
    found: dict[str, list[str]] = {}
    for word in words(label):
        role = next((r for r, p in conventions.ROLE_WORDS.items() if p.fullmatch(word)), None)
        if role is None and conventions.VELOCITY_WORDS.fullmatch(word):
            role = "vector"
        if role is None and not conventions.NEUTRAL_WORDS.fullmatch(word):
            return None, ()
        found.setdefault(role or "", []).append(word)
    moving = "vector" in found or "speed" in found
    sides = [role for role in ("u", "v") if role in found]
    if described and not moving and "water" not in found.get("", ()):
        return None, ()
    if not sides:
        return next((r for r in ("direction", "speed", "vector") if r in found), None), ()
    vague = all(conventions.NEEDS_VELOCITY_WORD.fullmatch(word) for word in found[sides[0]])
    if len(sides) == 2 or "direction" in found or (vague and not moving):
        return None, ()
    rest = [w for w in words(label) if w not in found[sides[0]] and w not in ("west", "south")]
    return sides[0], (*rest, *(len(word) == 1 for word in found[sides[0]]))


def is_something_else(name: Hashable, variable: xr.Variable) -> bool:
    """Whether a variable is known to be no current. What it declares outranks its name."""
    attrs = variable.attrs
    standard = _standard_name(variable)
    methods = re.findall(r": *(\w+)\b(?!:)", re.sub(r"\(.*?\)", "", str(attrs.get("cell_methods"))))
    keys = ("long_name", "sdn_parameter_name", "description")
    described = next((str(attrs[key]) for key in keys if key in attrs), "")
    if any(map(conventions.OTHER_METHODS.fullmatch, methods)):
        return True
    if conventions.NOT_WHOLE_CURRENT.search(f"{standard} {described}"):
        return True
    # Some files repeat the legend of its flags on the velocity itself.
    if "flag_meanings" in attrs and units_of(variable) is None:
        return True
    if "sea_water" in standard:
        of_name, others = conventions.NOT_VELOCITY, standard
    else:
        of_name = conventions.NOT_CURRENT
        described = conventions.PROCESSING.sub("", described)
        others = re.sub("(?i)quality.controlled", "", f"{standard} {described}")
    return any(map(of_name.fullmatch, words(str(name)))) or any(
        map(conventions.NOT_CURRENT.fullmatch, words(others))
    )


def _is_map_position(name: Hashable, variable: xr.Variable) -> bool:
    said = words(f"{name} {variable.attrs.get('long_name', '')}")
    if not any(map(conventions.NEEDS_SPEED_UNITS.fullmatch, said)):
        return False
    units = units_of(variable)
    moving = any(map(conventions.VELOCITY_WORDS.fullmatch, said))
    return not (moving or (units and metres_per_second(units)))


def _standard_name(variable: xr.Variable) -> str:
    return str(variable.attrs.get("standard_name", "")).strip().replace("seawater", "sea_water")


def _oddly_named(name: Hashable) -> bool:
    patterns = conventions.NOT_CURRENT, conventions.EXTREMES
    return any(pattern.fullmatch(word) for word in words(str(name)) for pattern in patterns)


def _whole(ds: xr.Dataset, name: Hashable) -> Source | None:
    if ds.variables[name].dtype.kind == "c":
        return Source("complex", (name,))
    return None if directions.component_dim(ds, name) is None else Source("stacked", (name,))


def _is_speed(ds: xr.Dataset, source: Source) -> bool:
    speeds = source.names[:1] if source.form == "polar" else source.names
    stated = (units_of(ds.variables[name]) for name in speeds)
    return all(units is None or metres_per_second(units) for units in stated)


def _ndim(ds: xr.Dataset, source: Source) -> int:
    return min(ds.variables[name].ndim for name in source.names) - (source.form == "stacked")


def _grid_problem(ds: xr.Dataset, source: Source) -> str | None:
    if len(source.names) == 1:
        return None
    first, second = (ds.variables[name] for name in source.names)
    places: list[tuple[Hashable, ...]] = [first.dims, second.dims]
    if set(first.dims) == set(second.dims):
        # Staggered grids of one shape differ only in the longitudes that they point to.
        places = [_longitudes(ds, first), _longitudes(ds, second)]
        if not all(places) or places[0] == places[1]:
            return None
    return (
        f"{source.names[0]!r} and {source.names[1]!r} must share one grid and one time axis, but "
        f"they lie on {places[0]} and {places[1]}. If the grid is staggered or the times differ, "
        "interpolate both to the same points first."
    )


def _longitudes(ds: xr.Dataset, variable: xr.Variable) -> tuple[str, ...]:
    names = variable.attrs.get("coordinates") or variable.encoding.get("coordinates") or ""
    return tuple(
        name
        for name in sorted(str(names).split())
        if "lon" in name.lower()
        and name in ds.variables
        and set() < set(ds.variables[name].dims) <= set(variable.dims)
    )


def _listing(ds: xr.Dataset) -> str:
    names = listed(map(repr, ds.data_vars), 20)
    return f"The variables are {names}." if names else "There are no variables."
