"""The advice that the readers share, worded for a file or a DataFrame, in Python or the shell."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from xprop.wording import either, listed, option

_IN_FRAME = ContextVar("in_frame", default=False)


@contextmanager
def about_a_frame() -> Iterator[None]:
    """Word the messages inside for a DataFrame, which has rows, and which its owner can edit."""
    token = _IN_FRAME.set(True)
    try:
        yield
    finally:
        _IN_FRAME.reset(token)


def file_or_frame(file: str, frame: str) -> str:
    """The words that suit the table being read."""
    return frame if _IN_FRAME.get() else file


def line() -> str:
    """What the numbers in a table's index count."""
    return file_or_frame("line", "row")


def with_columns() -> str:
    """How a column is renamed, to end a sentence."""
    return file_or_frame(f" with {option('columns')}", "")


def by_empty_name() -> str:
    """How a column is left out, to end a sentence."""
    return file_or_frame(f", by an empty name in {option('columns')}", "")


def hand_over(result: str = "DataFrame") -> str:
    """How to go on with what another library has read."""
    return either(f"pass the {result} to xprop.currents", f"save the {result} as CSV or netCDF")


def quoted(names: Iterable[object], last: str = "and") -> str:
    """The names that a file offers, with the rest of a long list counted."""
    return listed(map(repr, names), 30, last) or "none"
