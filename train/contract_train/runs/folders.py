"""Make the run folder of a job, or open one again to resume."""

import os
import platform
import shutil
import tempfile
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from contract_env.errors import InputError
from contract_env.instances import Drawing, Generator, Instance, Neighbourhoods, Varied, save_instance
from contract_env.storage import plain_data, write_document, write_json
from contract_train.runs.jobs import Job, fingerprint
from contract_train.runs.run import FORMAT, Manifest, Run, features_of

PACKAGES = ("contract-env", "gymnasium", "numba", "numpy", "sb3-contrib", "stable-baselines3", "torch")


def is_free(folder: Path) -> bool:
    return not os.path.lexists(folder) or (folder.is_dir() and not any(folder.iterdir()))


def _store(source: Instance | Drawing, path: Path) -> str | dict[str, Any] | None:
    """What the stored config says for a source; None for one that exists only as Python code."""
    if isinstance(source, Generator | Neighbourhoods | Varied):
        fields = {key: plain_data(value) for key, value in asdict(source).items() if value is not None}
        return {"generator": fields.pop("kind", type(source).__name__.lower()), **fields}
    if not isinstance(source, Instance):
        return None
    try:
        source.reward.to_dict()
    except InputError:
        return None
    save_instance(source, path)
    return path.name


def check_free(folder: Path) -> None:
    if not is_free(folder):
        advice = (
            "choose another --out, or go on with --resume" if Run(folder).exists else "choose another --out"
        )
        raise InputError(f"{folder}: already exists and is not empty; {advice}")


def create(job: Job, folder: Path) -> Run:
    """Make the folder whole, or not at all."""
    check_free(folder)
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as scratch:
        draft, several = Path(scratch, "run"), len(job.sources) > 1
        stored = [
            _store(source, draft / f"instance{f'-{at}' * several}.json")
            for at, source in enumerate(job.sources)
        ]
        instance = None if None in stored else stored if several else stored[0]
        write_document(
            draft / "config.yaml",
            {"format": job.config.format, "instance": instance} | job.config.to_dict(exclude={"instance"}),
        )
        manifest = Manifest(
            format=FORMAT,
            seed=job.config.seed,
            agents=job.example("evaluation").n,
            features=features_of(job.config),
            fingerprints=list(map(fingerprint, job.sources)),
            versions={"python": platform.python_version(), **{name: version(name) for name in PACKAGES}},
        )
        write_json(draft / "run.json", manifest.model_dump())
        if folder.exists():  # It is empty, but it may be someone's working directory.
            for file in sorted(draft.iterdir()):
                shutil.move(file, folder)
        else:
            draft.rename(folder)
    return Run(folder)


def _differences(
    given: dict[str, Any], asked: dict[str, Any], stored: dict[str, Any], prefix: str = ""
) -> list[str]:
    found = []
    for key, value in given.items():
        if isinstance(value, dict) and isinstance(stored.get(key), dict):
            found += _differences(value, asked[key], stored[key], f"{prefix}{key}.")
        elif asked[key] != stored.get(key):
            found.append(f"{prefix}{key}: the run was started with {stored.get(key)}, not {asked[key]}")
    return found


def reopen(job: Job, run: Run) -> Job:
    """The job that a run was started with, if nothing that the user asks for now contradicts it."""
    manifest, config = run.manifest(), run.config()
    given = {key: value for key, value in job.given.items() if key not in ("instance", "format")}
    problems = _differences(given, job.config.to_dict(), config.to_dict())
    if manifest.fingerprints != list(map(fingerprint, job.sources)):
        problems.append("instance: the run was started on another one")
    if problems:
        raise InputError(f"{run.folder}: cannot resume: {problems[0]}")
    return Job(config, job.sources, job.given)
