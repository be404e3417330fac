"""A run folder, format 1. `docs/training.md` lists its files."""

import os
import platform
import shutil
import tempfile
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from contract_env.envs import FEATURES
from contract_env.errors import InputError
from contract_env.instances import Drawing, Generator, Instance, save_instance
from contract_env.storage import Section, read_document, validate, write_document, write_json
from contract_train.config import RunConfig
from contract_train.jobs import Job, fingerprint

FORMAT = 1
PACKAGES = ("contract-env", "gymnasium", "numba", "numpy", "sb3-contrib", "stable-baselines3", "torch")


class Manifest(Section):
    format: int
    seed: int
    agents: int
    features: list[str]
    fingerprints: list[str]
    versions: dict[str, str]


def read_versioned(path: Path, newest: int) -> dict[str, Any]:
    """A stored document, unless it comes from a later release."""
    data = read_document(path)
    if not isinstance(data, dict) or not isinstance(data.get("format"), int):
        raise InputError(f"{path}: format: is missing")
    if data["format"] > newest:
        raise InputError(f"{path}: format: {data['format']} is newer than {newest}; upgrade contract-env")
    return data


def is_free(folder: Path) -> bool:
    return not os.path.lexists(folder) or (folder.is_dir() and not any(folder.iterdir()))


@dataclass(frozen=True)
class Run:
    """The folder of one training run."""

    folder: Path

    @property
    def exists(self) -> bool:
        return (self.folder / "run.json").is_file()

    @property
    def agent_file(self) -> Path:
        return self.folder / "agent.npz"

    @property
    def results_file(self) -> Path:
        """Written last, so a run that has it is finished."""
        return self.folder / "results.json"

    def manifest(self) -> Manifest:
        if not self.exists:
            raise InputError(f"{self.folder}: is not a run folder: it has no run.json")
        path = self.folder / "run.json"
        return validate(Manifest, read_versioned(path, FORMAT), str(path))

    def config(self) -> RunConfig:
        """The config with every default filled in."""
        path = self.folder / "config.yaml"
        return validate(RunConfig, read_document(path), str(path))

    def results(self) -> dict[str, Any]:
        """What `evaluate --json` prints, with the keys `training`, `curve` and `offers` besides."""
        if not self.results_file.is_file():
            raise InputError(f"{self.folder}: the run is not finished; go on with --resume")
        return read_versioned(self.results_file, FORMAT)

    def checkpoint_file(self, number: int) -> Path:
        return self.folder / "checkpoints" / f"{number:04}.npz"

    def checkpoints(self) -> list[Path]:
        """Oldest first."""
        return sorted((self.folder / "checkpoints").glob("[0-9]*.npz"))


def _store(source: Instance | Drawing, path: Path) -> str | dict[str, Any] | None:
    """What the stored config says for a source; None for one that exists only as Python code."""
    if isinstance(source, Generator):
        fields = {**asdict(source), "probabilities": list(source.probabilities)}
        return {
            "generator": fields.pop("kind"),
            **{key: value for key, value in fields.items() if value is not None},
        }
    if not isinstance(source, Instance):
        return None
    try:
        source.reward.to_dict()
    except InputError:
        return None
    save_instance(source, path)
    return path.name


def create(job: Job, folder: Path) -> Run:
    """Make the folder whole, or not at all."""
    if not is_free(folder):
        advice = (
            "choose another --out, or go on with --resume" if Run(folder).exists else "choose another --out"
        )
        raise InputError(f"{folder}: already exists and is not empty; {advice}")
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
            {"format": FORMAT, "instance": instance} | job.config.model_dump(exclude={"instance"}),
        )
        manifest = Manifest(
            format=FORMAT,
            seed=job.config.seed,
            agents=job.example("evaluation").n,
            features=list(FEATURES),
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
        if isinstance(value, dict):
            found += _differences(value, asked[key], stored[key], f"{prefix}{key}.")
        elif asked[key] != stored.get(key):
            found.append(f"{prefix}{key}: the run was started with {stored.get(key)}, not {asked[key]}")
    return found


def reopen(job: Job, run: Run) -> Job:
    """The job that a run was started with, if nothing that the user asks for now contradicts it."""
    manifest, config = run.manifest(), run.config()
    given = {key: value for key, value in job.given.items() if key != "instance"}
    problems = _differences(given, job.config.model_dump(), config.model_dump())
    if manifest.fingerprints != list(map(fingerprint, job.sources)):
        problems.append("instance: the run was started on another one")
    if problems:
        raise InputError(f"{run.folder}: cannot resume: {problems[0]}")
    return Job(config, job.sources, job.given)
