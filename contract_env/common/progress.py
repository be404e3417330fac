"""How far long work has come. Code deep inside a call reports to whoever listens, if anyone does."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from contract_env.common.contexts import holding

Progress = Callable[[str, int, int], object]
"""Called as `progress(label, done, total)`."""

_listener: ContextVar[Progress | None] = ContextVar("listener", default=None)
_counter: ContextVar[Callable[[int], None] | None] = ContextVar("counter", default=None)


@contextmanager
def reporting(progress: Progress) -> Iterator[None]:
    """Within this, `progress` hears what this thread reports."""
    with holding(_listener, progress):
        yield


def report(label: str, done: int, total: int) -> None:
    if (listener := _listener.get()) is not None:
        with holding(_listener, None):  # What the listener itself computes is no part of the work.
            listener(label, done, total)


@contextmanager
def counting(label: str, total: int) -> Iterator[None]:
    """Within this, what is given to `tick` adds up to `total`."""
    done = 0

    def add(amount: int) -> None:
        nonlocal done
        done += amount
        if done < total:
            report(label, done, total)

    report(label, 0, total)
    with holding(_counter, add):
        yield
    report(label, total, total)


def tick(amount: int) -> None:
    if (counter := _counter.get()) is not None:
        with holding(_counter, None):
            counter(amount)
