"""Words for whoever made the call. Advice names only what that caller can give, as they would.

A message is built from these pieces when it is raised, so nothing has to edit finished prose.
"""

import inspect
import shlex
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar, get_args

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")
# What the readers take. An analysis that lacks one of these can be given their output.
_OF_CURRENTS = {"u", "v", "speed", "direction", "dt", "resample", "timezone", "declination"}
_OF_FILES = {"dayfirst", "columns", "sheet", "units"}
_SWITCHES = {"qc", "dayfirst", "robust", "vectors", "overwrite", "assess"}


@dataclass(frozen=True)
class Caller:
    """A Python function or a shell command, with the names of the arguments that it takes."""

    arguments: frozenset[str] | None = None  # None if they are not known
    shell: bool = False


_CALLER: ContextVar[Caller | None] = ContextVar("caller", default=None)


def caller() -> Caller:
    """Who is being answered. Pass it to `answering` to carry it to another thread or process."""
    return _CALLER.get() or Caller()


@contextmanager
def answering(who: Caller) -> Iterator[None]:
    """Word the messages inside for ``who``, unless an outer call is being answered already."""
    token = _CALLER.set(_CALLER.get() or who)
    try:
        yield
    finally:
        _CALLER.reset(token)


def public(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """Word the errors and warnings of a public function for the arguments that it takes."""
    who = Caller(arguments_of(function))

    @wraps(function)
    def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Value:
        with answering(who):
            return function(*args, **kwargs)

    return call


def arguments_of(function: Callable[..., Any]) -> frozenset[str] | None:
    """The names that a function takes, with those of its ``**options``; None if it takes any."""
    names: set[str] = set()
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is not parameter.VAR_KEYWORD:
            names.add(name)
        elif unpacked := get_args(parameter.annotation):
            names |= unpacked[0].__annotations__.keys()
        else:
            return None
    return frozenset(names)


def takes(*names: str) -> bool:
    """Whether the caller takes all of these arguments."""
    known = caller().arguments
    return known is None or known.issuperset(names)


def either(python: str, shell: str) -> str:
    """The words that suit the caller, where the two ways of doing a thing differ."""
    return shell if caller().shell else python


def option(*names: str, **values: Any) -> str:
    """Arguments as the caller would write them: ``dt='1h'``, or ``--dt 1h`` in the shell.

    ``names`` are given without a value. If a Python caller lacks an argument that a reader
    takes, the reader's call is given in its place.
    """
    if caller().shell:
        flags = [f"--{name.replace('_', '-')}" for name in names]
        valued = " ".join(_flag(name, value) for name, value in values.items())
        return listed(filter(None, [*flags, valued]))
    wanted = {*names, *values}
    valued = ", ".join(f"{name}={value!r}" for name, value in values.items())
    if not takes(*wanted) and wanted <= _OF_CURRENTS | _OF_FILES:
        reader = "currents" if wanted <= _OF_CURRENTS else "open_currents"
        inside = filter(None, ["...", *(f"{name}=..." for name in names), valued])
        return f"xprop.{reader}({', '.join(inside)})"
    return listed(filter(None, [*(f"{name}=" for name in names), valued]))


def advice(sentence: str, *names: str, **values: Any) -> str:
    """`` Use robust=True.`` from ``"Use {}."``, or nothing if the caller cannot do that."""
    return f" {sentence.format(option(*names, **values))}" if takes(*names, *values) else ""


def _flag(name: str, value: Any) -> str:
    flag = name.replace("_", "-")
    if name in _SWITCHES:
        return f"--{flag}" if value else f"--no-{flag}"
    if isinstance(value, tuple):
        return shlex.join([f"--{flag}", *map(str, value)])
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    return shlex.join([f"--{flag}", text.lower() if value is None or value is False else text])


def counted(count: Any, noun: str, plural: str = "") -> str:
    """``1 spike``, ``3 spikes``."""
    return f"{count:,.0f} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Iterable[Any], most: int = 8, last: str = "and") -> str:
    """``a, b and c``. The rest of a long list is counted."""
    words = [str(item) for item in items]
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
