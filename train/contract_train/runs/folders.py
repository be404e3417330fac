"""Make the run folder of a job, or open one again to resume."""

import math
import os
import platform
import shutil
import tempfile
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from contract_env.common import TOLERANCE
from contract_env.errors import InputError
from contract_env.instances import (
    Drawing,
    Generator,
    Instance,
    Neighbourhoods,
    Varied,
    load_source,
    save_instance,
)
from contract_env.storage import plain_data, write_document, write_json
from contract_train.runs.jobs import Job, beside, fingerprint_of
from contract_train.runs.run import FORMAT, Manifest, Run, features_of

PACKAGES = ("contract-env", "gymnasium", "numba", "numpy", "sb3-contrib", "stable-baselines3", "torch")


def is_free(folder: Path) -> bool:
    return not os.path.lexists(folder) or (folder.is_dir() and not any(folder.iterdir()))


def _store(source: Instance | Drawing, path: Path) -> Any:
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
            fingerprints=list(map(fingerprint_of, job.sources)),
            versions={"python": platform.python_version(), **{name: version(name) for name in PACKAGES}},
        )
        write_json(draft / "run.json", manifest.model_dump())
        if folder.exists():  # It is empty, but it may be someone's working directory.
            files = sorted(draft.iterdir())
            try:
                for file in files:
                    shutil.move(file, folder)
            except BaseException:
                for file in files:
                    (folder / file.name).unlink(missing_ok=True)
                raise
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


def _close(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_close(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_close, one, other))
    return math.isclose(one, other, rel_tol=TOLERANCE) if isinstance(one, float) else bool(one == other)


def _sources(job: Job, run: Run) -> list[Instance | Drawing] | None:
    """The run's own, if the job's are the same. One that is drawn again may differ in its last digits."""
    if run.manifest().fingerprints == list(map(fingerprint_of, job.sources)):
        return job.sources
    named = run.config().instance
    items = [] if named is None else named if isinstance(named, list) else [named]
    stored = [load_source(beside(item, str(run.folder / "config.yaml"))) for item in items]

    def same(own: Instance | Drawing, asked: Instance | Drawing) -> bool:
        if not isinstance(own, Instance) or not isinstance(asked, Instance):
            return own == asked
        first, second = own.to_dict(), asked.to_dict()
        return all(_close(first[key], second[key]) for key in ("costs", "probabilities", "reward"))

    return stored if len(stored) == len(job.sources) and all(map(same, stored, job.sources)) else None


def reopen(job: Job, run: Run) -> Job:
    """The job that a run was started with, if nothing that the user asks for now contradicts it."""
    sources, config = _sources(job, run), run.config()
    given = {key: value for key, value in job.given.items() if key not in ("instance", "format")}
    problems = _differences(given, job.config.to_dict(), config.to_dict())
    if sources is None:
        problems.append("instance: the run was started on another one")
    if problems:
        raise InputError(f"{run.folder}: cannot resume: {problems[0]}")
    return Job(config, sources or [], job.given, cache=job.cache)
