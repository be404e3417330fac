"""Run the jobs of a sweep on local processes or on Ray."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import cloudpickle

from contract_env.common import require, start_child, stop_child
from contract_env.errors import InputError, WorkLimitError
from contract_env.native import THREADS_VARIABLE
from contract_env.storage import write_bytes
from contract_train.runs.config import merged
from contract_train.runs.jobs import make_job
from contract_train.sweeps.config import Entry
from contract_train.sweeps.jobs import RECORD, run_entry

Outcomes = Iterator[tuple[Entry, str | None]]
"""Each job as it ends, with its traceback or its message if it failed."""

PROPHETS = "prophets"
ONE_CORE = dict.fromkeys((THREADS_VARIABLE, "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
PROCESS_BYTES = 600_000_000
"""What Python, torch and the compiled code take before any training."""


def last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]


def work(folder: str, cache: str) -> None:
    """A local worker. Its job comes on standard input."""
    try:
        run_entry(pickle.load(sys.stdin.buffer), Path(folder), Path(cache))
    except (InputError, WorkLimitError) as expected:
        sys.exit(str(expected))


def run_locally(entries: list[Entry], folder: Path, workers: int) -> Outcomes:
    """A process for each job, so that one that is killed takes no other with it. None outlives this one."""
    running: set[subprocess.Popen[bytes]] = set()

    def wait_for(entry: Entry) -> tuple[Entry, str | None]:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        places, job = (str(folder / entry.folder), str(folder / PROPHETS)), cloudpickle.dumps(entry)
        with start_child(f"{__name__}:work", *places, env=os.environ | ONE_CORE, **pipes) as process:
            running.add(process)
            errors = process.communicate(job)[1].decode(errors="replace").strip()
        if process.returncode < 0:
            return entry, f"killed by signal {-process.returncode}"
        return entry, (errors or f"exit status {process.returncode}") if process.returncode else None

    pool = ThreadPoolExecutor(workers)
    try:
        for future in as_completed([pool.submit(wait_for, entry) for entry in entries]):
            yield future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for process in list(running):
            stop_child(process)


def _train_and_pack(entry: Entry) -> dict[str, bytes]:
    """Train in a scratch folder, and return its files."""
    os.environ.update(ONE_CORE)
    with tempfile.TemporaryDirectory() as scratch:
        run_entry(entry, folder := Path(scratch, "run"), None)
        files = (path for path in folder.rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def _unpack(files: dict[str, bytes], folder: Path) -> None:
    for name in sorted(files, key=lambda name: name in ("results.json", RECORD)):
        write_bytes(folder / name, files[name], overwrite=True)


def for_ray(entry: Entry) -> Entry:
    """Ray shows a job only the GPU that it has chosen for it, so the device `cuda:1` becomes `cuda`."""
    if not str(entry.config.get("hyperparameters", {}).get("device")).startswith("cuda:"):
        return entry
    return replace(entry, config=merged(entry.config, {"hyperparameters": {"device": "cuda"}}))


def resources(entry: Entry, has_gpus: bool) -> dict[str, int]:
    """What a job asks Ray for. The device `auto` takes a GPU if the cluster has any."""
    from contract_train.runs.memory import needs
    from contract_train.sb3.hyperparameters import keywords_of

    keywords = keywords_of((job := make_job(entry.config, {})).config)
    memory = PROCESS_BYTES + (0 if entry.own else int(sum(needs(job, keywords).values())))
    device = keywords.get("device")
    return {
        "num_cpus": 1,
        "num_gpus": int(device == "cuda" or (device == "auto" and has_gpus)),
        "memory": memory,
    }


def run_on_ray(entries: list[Entry], folder: Path, address: str) -> Outcomes:
    """The nodes need the package with its `train` extra, but no disk in common with the driver."""
    require("ray")
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    ray, pending = import_module("ray"), dict[Any, Entry]()
    connected = ray.is_initialized()
    try:
        ray.init(address=address, ignore_reinit_error=True, log_to_driver=False, logging_level="ERROR")
    except (ConnectionError, ValueError, RuntimeError) as error:
        raise InputError(f"--ray {address}: cannot join that cluster: {last_line(str(error))}") from None
    try:
        task, has_gpus = ray.remote(max_retries=1)(_train_and_pack), "GPU" in ray.cluster_resources()
        for entry in entries:
            pending[task.options(**resources(entry, has_gpus)).remote(entry)] = entry
        while pending:
            for ready in ray.wait(list(pending), timeout=1)[0]:
                entry, failure = pending.pop(ready), None
                try:
                    _unpack(ray.get(ready), folder / entry.folder)
                except ray.exceptions.RayError as error:
                    failure = getattr(error, "traceback_str", None) or str(error) or type(error).__name__
                yield entry, failure
    finally:
        for job in pending:
            ray.cancel(job, force=True)
        if not connected:
            ray.shutdown()
