"""Compile on a second core: a background process runs a job on a tiny instance, and so fills the cache.

Numba compiles one function at a time in a process. Nothing depends on the background process: whatever it has
not reached, the job compiles for itself.
"""

import atexit
import os
import sys
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL

from contract_env.common.processes import start_child, stop_child
from contract_env.native.threads import THREADS_VARIABLE, thread_count

SECONDS_TO_END = 0.1
_named: list[str] = []
_asked: set[tuple[str, ...]] = set()


def precompile_on_miss(function: str, *arguments: str) -> None:
    """Name a `module:function` that needs the code which this process will need later. It runs on a miss."""
    _named[:] = function, *arguments


def due() -> tuple[str, ...]:
    """The job last named, the first time of asking, if there is a core and an interpreter for it."""
    job = tuple(_named)
    interpreter = Path(sys.executable or "").name.startswith("python") and not getattr(sys, "frozen", False)
    if job in _asked or not interpreter or thread_count() == 1:
        return ()
    _asked.add(job)
    return job


def start(job: tuple[str, ...]) -> None:
    """The process is silent, and ends with this one if not before."""
    environment = os.environ | {THREADS_VARIABLE: "1", "OPENBLAS_NUM_THREADS": "1"}
    with suppress(OSError):
        process = start_child(*job, env=environment, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)
        atexit.register(stop_child, process, SECONDS_TO_END)
