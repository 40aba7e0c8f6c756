"""What xprop raises and warns with."""

import importlib
import inspect
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from numbers import Integral
from types import ModuleType
from typing import Any

import numpy as np


class InputError(ValueError):
    """The data or the arguments cannot be used. The message gives the cause and a way out."""


class DataWarning(UserWarning):
    """Data were changed or left out, or break an assumption of the analysis."""


_GATHERED: ContextVar[list[str] | None] = ContextVar("gathered", default=None)


@contextmanager
def gathering_notes() -> Iterator[list[str]]:
    """Keep the notes of the calls inside from being warned of, for the caller to tell.

    If the calls fail, the notes are passed on, as they may hold the cause.
    """
    notes: list[str] = []
    outer, token = _GATHERED.get(), _GATHERED.set(notes)
    try:
        yield notes
    except Exception:
        if outer is not None:
            outer += notes
        raise
    finally:
        _GATHERED.reset(token)


def warn_combined(notes: Iterable[str]) -> None:
    """Join a call's notes, if it has any, into one warning that points at the caller's line."""
    distinct = list(dict.fromkeys(filter(None, notes)))
    if (gathered := _GATHERED.get()) is not None:
        gathered += distinct
        return
    if not (message := " ".join(distinct)):
        return
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "xprop":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, DataWarning, stacklevel=level)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install the extra that holds it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which comes with xprop[{extra}]. "
            f'In the xprop checkout, run: pip install ".[{extra}]"'
        ) from error


def check_choice(name: str, value: Any, choices: Sequence[Any]) -> None:
    """Refuse a ``value`` that is none of the ``choices``."""
    if not isinstance(value, str | bool | np.bool_ | None) or value not in choices:
        listed = ", ".join(map(repr, choices[:-1]))
        raise InputError(f"{name} must be {listed} or {choices[-1]!r}, not {value!r}.")


def check_count(name: str, value: Any, least: int = 1) -> int:
    """A whole number, ``least`` or more."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


class _UnknownOption(InputError, TypeError):
    """Python itself raises TypeError for an unknown keyword."""


def check_keywords(given: Iterable[str], known: Collection[str]) -> None:
    """Refuse a keyword that is none of the ``known`` ones."""
    if unknown := [name for name in given if name not in known]:
        close = "".join(f" Did you mean {x}=?" for x in get_close_matches(unknown[0], known, 1))
        raise _UnknownOption(
            f"{unknown[0]!r} is no argument of this function.{close} It takes {', '.join(known)}."
        )
