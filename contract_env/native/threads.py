"""Run kernels on several cores.

Plain threads over kernels that release the GIL, not numba's `parallel=True`: after that has run under
OpenMP, forked workers die.
"""

import os
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import cache, partial
from queue import SimpleQueue
from threading import Lock, Thread

from contract_env.errors import InputError

THREADS_VARIABLE = "CONTRACT_ENV_THREADS"
MOST_BY_DEFAULT = 8


def thread_count() -> int:
    """The threads to use: `CONTRACT_ENV_THREADS`, or else the cores of this process, up to 8."""
    text = os.environ.get(THREADS_VARIABLE)
    if not text:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, MOST_BY_DEFAULT)
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"{THREADS_VARIABLE}: expected a whole number from 1, got {text!r}")
    return int(text)


class _Helpers:
    """Threads that wait for jobs. A `ThreadPoolExecutor` would add a fifth to the step of a batch."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._started = 0

    def _serve(self) -> None:
        while True:
            self._jobs.get()()

    def call(self, job: Callable[[], None], threads: int) -> None:
        """Hand over a job, once there are at least so many threads."""
        while self._started < threads:
            Thread(target=self._serve, name="contract-env", daemon=True).start()
            self._started += 1
        self._jobs.put(job)


@cache
def _helpers(process: int) -> _Helpers:
    """Keyed on the process, as a forked child inherits no threads."""
    return _Helpers()


def _wait_for(locks: Sequence[AbstractContextManager[object]]) -> None:
    """A helper that has yet to start holds no lock, and will find that it is not wanted."""
    for busy in locks:
        with busy:
            pass


def together(task: Callable[[int], object], threads: int, halt: Callable[[], object]) -> None:
    """Call `task(0)`, and meanwhile `task(thread)` on those of the other threads that start in time.

    If any raises, Ctrl-C included, `halt` is called to cut the others short, and the first exception is
    raised once they have ended.
    """
    failures: list[BaseException] = []
    wanted = True

    def assist(thread: int, busy: AbstractContextManager[object]) -> None:
        with busy:
            try:
                if wanted:
                    task(thread)
            except BaseException as failure:
                failures.append(failure)
                halt()

    locks = [Lock() for _ in range(threads - 1)]
    try:
        for thread, busy in enumerate(locks, 1):
            _helpers(os.getpid()).call(partial(assist, thread, busy), threads - 1)
        task(0)
        wanted = False
        _wait_for(locks)
    except BaseException as failure:
        wanted = False
        failures.append(failure)
        halt()
        _wait_for(locks)
    if failures:
        raise failures[0]


def spread(
    task: Callable[[int, int, int], object],
    count: int,
    threads: int,
    chunk: int,
    halt: Callable[[], object] | None = None,
) -> None:
    """Call `task(thread, start, stop)` over `range(count)`, `chunk` items at a time, `together`.

    After a failure no more chunks start.
    """
    starts = deque(range(0, count, chunk))

    def work(thread: int) -> None:
        while True:
            try:
                start = starts.popleft()
            except IndexError:
                return
            task(thread, start, min(start + chunk, count))

    def stop() -> None:
        starts.clear()
        if halt:
            halt()

    together(work, min(threads, len(starts)), stop)
