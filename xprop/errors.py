"""What xprop raises and warns with."""

import importlib
import inspect
import warnings
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """The data or the arguments cannot be used. The message gives the cause and a way out."""


class DataWarning(UserWarning):
    """Data were changed or left out, or break an assumption of the analysis."""


def warn_once(notes: Iterable[str]) -> None:
    """Join a call's notes, if it has any, into one warning that points at the caller's line."""
    message = " ".join(dict.fromkeys(notes))
    if not message:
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
