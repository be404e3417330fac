"""What the benchmarks share."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping

REPEATS = 5
PEAK = """
import resource
try:
    print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
except OSError:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
"""
"""Code that prints the most kilobytes that its process has held."""


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def alternated(*works: Callable[[], float]) -> list[float]:
    """The median of each measurement. They take turns, so that a busy machine slows all alike."""
    rounds = [[work() for work in works] for _ in range(REPEATS)]
    return [statistics.median(column) for column in zip(*rounds, strict=True)]


def python(code: str, environment: Mapping[str, str] | None = None) -> str:
    """What some code prints in a new interpreter."""
    return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)


def table(header: list[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
