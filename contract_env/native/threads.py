"""Run kernels on several cores.

Plain threads over kernels that release the GIL, not numba's `parallel=True`: after that has run under
OpenMP, forked workers die.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache

from contract_env.errors import InputError

VARIABLE = "CONTRACT_ENV_THREADS"
MOST_BY_DEFAULT = 8


def thread_count() -> int:
    """The threads to use: `CONTRACT_ENV_THREADS`, or else the cores of this process, up to 8."""
    text = os.environ.get(VARIABLE)
    if not text:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, MOST_BY_DEFAULT)
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"{VARIABLE}: expected a whole number from 1, got {text!r}")
    return int(text)


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """Keyed on the process, because a forked child inherits a pool but not its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="contract-env")


def spread(
    task: Callable[[int, int, int], object],
    count: int,
    threads: int,
    chunk: int,
    halt: Callable[[], object] | None = None,
) -> None:
    """Call `task(thread, start, stop)` over `range(count)`, `chunk` items at a time.

    The caller is thread 0. If any thread raises, Ctrl-C included, no more chunks start, `halt` is
    called to cut the running ones short, and the first exception is raised once they have ended.
    """
    starts = iter(range(0, count, chunk))
    failures: list[BaseException] = []

    def fail(failure: BaseException) -> None:
        failures.append(failure)
        if halt:
            halt()

    def work(thread: int) -> None:
        try:
            for start in starts:
                if failures:
                    return
                task(thread, start, min(start + chunk, count))
        except BaseException as failure:
            fail(failure)

    helpers = min(threads, -(-count // chunk)) - 1
    running = [_pool(os.getpid(), threads - 1).submit(work, thread + 1) for thread in range(helpers)]
    work(0)
    running = [helper for helper in running if not helper.cancel()]
    try:
        wait(running)
    except BaseException as failure:
        fail(failure)
        wait(running)
    if failures:
        raise failures[0]
