"""A bar for work in memory that takes long. It is silent unless someone is watching."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Item = TypeVar("Item")
_PATIENCE = 3.0  # seconds before the bar appears
# The bar, and the share of it that one pass of the innermost loop stands for.
_WORK: ContextVar[tuple[Any, float] | None] = ContextVar("work", default=None)


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook."""
    return "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()


@contextmanager
def showing_progress() -> Iterator[None]:
    """Let the `tracked` loops inside draw one bar, which is wiped at the end."""
    if _WORK.get() or not is_watched():
        yield
        return
    from tqdm import tqdm

    layout = "{percentage:3.0f}%|{bar:30}| {elapsed}"
    with tqdm(total=1.0, delay=_PATIENCE, leave=False, miniters=0, bar_format=layout) as shown:
        token = _WORK.set((shown, 1.0))
        try:
            yield
        finally:
            _WORK.reset(token)


def tracked(items: Sequence[Item]) -> Iterator[Item]:
    """The ``items``, each an equal part of the step of any loop around this one."""
    if (work := _WORK.get()) is None:
        yield from items
        return
    shown, share = work
    start = shown.n
    for i, item in enumerate(items):
        shown.update(start + share * i / len(items) - shown.n)
        _WORK.set((shown, share / len(items)))
        yield item
    _WORK.set(work)
    shown.n = start
