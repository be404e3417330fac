"""How far long work has come.

Work calls `report`, or loops over `track`, however deep it is, and hands no callback down. Whoever wants to
hear opens `reporting`: a public function for its `progress` argument, and a command for its bars.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

from contract_env.common.checks import callback

T = TypeVar("T")
Progress = Callable[[str, int, int], object]
"""Called as `progress(label, done, total)`."""


@dataclass
class _Listener:
    hear: Progress


_listener: ContextVar[_Listener | None] = ContextVar("listener", default=None)


@contextmanager
def _listening(listener: _Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def reporting(progress: Progress | None) -> Iterator[None]:
    """Within this, `progress` hears what this thread reports. With None, the caller's listener stays."""
    callback("progress", progress)
    if progress is None:
        yield
        return

    def hear(label: str, done: int, total: int) -> None:
        with _listening(None):  # What the listener itself computes is no part of the work.
            progress(label, done, total)

    with _listening(_Listener(hear)):
        yield


def report(label: str, done: int, total: int) -> None:
    if listener := _listener.get():
        listener.hear(label, done, total)


def track(
    items: Iterable[T], label: str, total: int | None = None, size: Callable[[T], int] = lambda _: 1
) -> Iterator[T]:
    """Each of `items`, with progress from 0 to `total`, which by default is the sum of their sizes.

    What is reported during an item's turn moves this count through that item, under no label of its own.
    """
    if not (listener := _listener.get()):
        yield from items
        return
    whole = sum(map(size, items := list(items))) if total is None else total
    outer, start, end, shown = listener.hear, 0, 0, 0

    def hear(_: str, done: int, of: int) -> None:
        nonlocal shown
        if shown < (reached := min(start + (end - start) * done // max(of, 1), end - 1)):
            outer(label, shown := reached, whole)

    outer(label, 0, whole)
    listener.hear = hear
    try:
        for item in items:
            start, end = end, end + size(item)
            yield item
            outer(label, shown := end, whole)
    finally:
        listener.hear = outer
