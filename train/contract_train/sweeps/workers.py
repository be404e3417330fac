"""Run the jobs of a sweep on local processes or on Ray. `python -m` of this module is one local worker."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from importlib import import_module
from pathlib import Path
from typing import Any

from contract_env.common import require
from contract_env.errors import InputError, WorkLimitError
from contract_env.native import THREADS_VARIABLE
from contract_env.storage import write_bytes
from contract_train.runs.prophets import remembering
from contract_train.runs.run import Run
from contract_train.runs.training import train
from contract_train.sweeps.config import Entry

Outcomes = Iterator[tuple[Entry, str | None]]
"""Each job as it ends, with its error if it failed."""

PROPHETS = "prophets"
ONE_CORE = dict.fromkeys((THREADS_VARIABLE, "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]


def run_locally(entries: list[Entry], folder: Path, workers: int) -> Outcomes:
    """A process for each job, so that one that is killed takes no other with it."""
    running: set[subprocess.Popen[str]] = set()

    def work(entry: Entry) -> tuple[Entry, str | None]:
        words = [sys.executable, "-m", __name__, str(folder / entry.folder), str(folder / PROPHETS)]
        pipes: dict[str, Any] = {
            "stdin": subprocess.PIPE,
            "stdout": subprocess.DEVNULL,
            "stderr": subprocess.PIPE,
        }
        with subprocess.Popen(
            words, env=os.environ | ONE_CORE, text=True, errors="replace", **pipes
        ) as process:
            running.add(process)
            errors = process.communicate(json.dumps(entry.config))[1]
        if process.returncode < 0:
            return entry, f"killed by signal {-process.returncode}"
        return entry, (
            _last_line(errors) or f"exit status {process.returncode}"
        ) if process.returncode else None

    pool = ThreadPoolExecutor(workers)
    try:
        for future in as_completed([pool.submit(work, entry) for entry in entries]):
            yield future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for process in list(running):
            process.terminate()


def _train_and_pack(config: dict[str, Any]) -> dict[str, bytes]:
    """Train in a scratch folder, and return its files."""
    os.environ.update(ONE_CORE)
    with tempfile.TemporaryDirectory() as scratch:
        folder = train(config, Path(scratch, "run")).folder
        return {
            path.relative_to(folder).as_posix(): path.read_bytes()
            for path in folder.rglob("*")
            if path.is_file()
        }


def _unpack(files: dict[str, bytes], run: Run) -> None:
    for name in sorted(files, key=lambda name: name == run.results_file.name):
        write_bytes(run.folder / name, files[name], overwrite=True)


def run_on_ray(entries: list[Entry], folder: Path, address: str) -> Outcomes:
    """The nodes need the package with its `train` extra, but no disk in common with the driver."""
    require("ray")
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    ray = import_module("ray")
    connected = ray.is_initialized()
    try:
        ray.init(address=address, ignore_reinit_error=True, log_to_driver=False, logging_level="ERROR")
    except (ConnectionError, ValueError, RuntimeError) as error:
        raise InputError(f"--ray {address}: cannot join that cluster: {_last_line(str(error))}") from None
    try:
        task = ray.remote(num_cpus=1, max_retries=1)(_train_and_pack)
        pending = {task.remote(entry.config): entry for entry in entries}
        while pending:
            [ready], _ = ray.wait(list(pending))
            entry, failure = pending.pop(ready), None
            try:
                _unpack(ray.get(ready), Run(folder / entry.folder))
            except ray.exceptions.RayError as error:
                failure = _last_line(str(getattr(error, "cause", error))) or type(error).__name__
            yield entry, failure
    finally:
        if not connected:
            ray.shutdown()


if __name__ == "__main__":
    try:
        with remembering(Path(sys.argv[2])):
            train(json.load(sys.stdin), sys.argv[1], resume=True)
    except (InputError, WorkLimitError) as expected:
        sys.exit(str(expected))
