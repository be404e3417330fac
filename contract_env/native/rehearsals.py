"""Compile on a second core: a process of its own rehearses a job on a tiny instance, and so fills the cache.

Numba compiles one function at a time in a process. Nothing depends on the rehearsal: whatever it has not
reached, the job compiles for itself.
"""

import atexit
import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from contract_env.native.threads import THREADS_VARIABLE, thread_count

SCRIPT = """
import json, pkgutil, signal, sys
signal.signal(signal.SIGTERM, signal.default_int_handler)
sys.path[:], (function, *arguments) = json.loads(sys.argv[1])
pkgutil.resolve_name(function)(*arguments)
"""
SECONDS_TO_END = 0.1
_foreseen: list[str] = []
_asked: set[tuple[str, ...]] = set()


def foresee(function: str, *arguments: str) -> None:
    """Name a `module:function` that needs the code which this process will need later. It runs on a miss."""
    _foreseen[:] = function, *arguments


def _end(process: "subprocess.Popen[bytes]") -> None:
    """It gets a moment to remove a file that it has half written."""
    process.terminate()
    with suppress(subprocess.TimeoutExpired):
        process.wait(SECONDS_TO_END)
    process.kill()
    process.wait()


def due() -> tuple[str, ...]:
    """What was last foreseen, the first time of asking, if there is a core and an interpreter for it."""
    job = tuple(_foreseen)
    interpreter = Path(sys.executable or "").name.startswith("python") and not getattr(sys, "frozen", False)
    if job in _asked or not interpreter or thread_count() == 1:
        return ()
    _asked.add(job)
    return job


def start(job: tuple[str, ...]) -> None:
    """The rehearsal is silent, and ends with this process if not before."""
    command = [sys.executable, "-P", "-c", SCRIPT, json.dumps([list(map(str, sys.path)), job])]
    environment, null = os.environ | {THREADS_VARIABLE: "1", "OPENBLAS_NUM_THREADS": "1"}, subprocess.DEVNULL
    with suppress(OSError):
        process = subprocess.Popen(command, env=environment, stdin=null, stdout=null, stderr=null)
        atexit.register(_end, process)
