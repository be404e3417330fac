"""A run folder: its files, and how to tell whole ones from damaged ones. `docs/training.md` lists them."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from contract_baselines.learned import SETTINGS
from contract_env.envs import FEATURES, LEVEL_COLUMNS, RIVAL_COLUMNS, SUMMARY_COLUMNS, WITH_RIVALS
from contract_env.errors import InputError
from contract_env.storage import InputWarning, Section, naming, read_document, validate
from contract_train.runs.config import PRETRAINED, RunConfig, upgraded, with_old_mlp

FORMAT = 1
"""Of the agent, the checkpoints and the results."""
FOLDER_FORMAT = 2
"""Of run.json. In a folder of format 1, the policy `mlp` is the one that is now called `centred`."""


class Manifest(Section):
    format: int
    seed: int
    agents: int
    features: list[str]
    fingerprints: list[str]
    versions: dict[str, str]


class NewerFormatError(InputError):
    """A file comes from a later release. It is not damaged, so nothing may replace it."""


def check_format(path: Path, data: Any, newest: int) -> None:
    if not isinstance(data, dict) or not isinstance(data.get("format"), int):
        raise InputError(f"{path}: format: is missing")
    if data["format"] > newest:
        raise NewerFormatError(
            f"{path}: format: {data['format']} is newer than {newest}; upgrade contract-env"
        )


def read_versioned(path: Path, newest: int) -> dict[str, Any]:
    """A stored document, unless it comes from a later release."""
    data: dict[str, Any] = read_document(path)
    check_format(path, data, newest)
    return data


@dataclass(frozen=True)
class Run:
    """The folder of one training run.

    Attributes:
        folder: Where it is. Nothing is read until a method asks for it.
    """

    folder: Path

    @property
    def exists(self) -> bool:
        """Whether a run has been started in the folder."""
        return (self.folder / "run.json").is_file()

    @property
    def agent_file(self) -> Path:
        """The weights, written when training ends."""
        return self.folder / "agent.npz"

    @property
    def results_file(self) -> Path:
        """The final comparison, written last."""
        return self.folder / "results.json"

    @property
    def _pretraining(self) -> Path:
        """What the folder of a pretraining, format 1, has in place of run.json and config.yaml."""
        return self.folder / "pretraining.json"

    def manifest(self) -> Manifest:
        """Read run.json.

        Returns:
            The seed, the features, digests of the instances, and the versions of packages.

        Raises:
            InputError: The folder holds no run, or one that is damaged or from a later release.
        """
        if self._pretraining.exists():
            features = features_of(self.config())
            return Manifest(format=1, seed=0, agents=1, features=features, fingerprints=[], versions={})
        if not self.exists:
            raise InputError(f"{self.folder}: is not a run folder: it has no run.json")
        path = self.folder / "run.json"
        return validate(Manifest, read_versioned(path, FOLDER_FORMAT), str(path))

    def config(self) -> RunConfig:
        """Read config.yaml.

        Returns:
            The config in today's format, with every default filled in.

        Raises:
            InputError: It is missing, damaged or from a later release.
        """
        if self._pretraining.exists():
            if not isinstance(own := read_versioned(self._pretraining, 1).get("config"), dict):
                raise InputError(f"{self._pretraining}: config: is missing")
            start = PRETRAINED if own.get("distilling") or own.get("start") else None  # So it is taught.
            return rivals_config(own.get("network"), own.get("observation", "rivals"), start)
        path = self.folder / "config.yaml"
        data = read_document(path)
        if self.manifest().format == 1 and isinstance(data, dict):
            data = with_old_mlp(data | {"policy": data.get("policy") or "mlp"})
        with naming(path):
            return validate(RunConfig, upgraded(data, 1))

    def results(self) -> dict[str, Any]:
        """Read results.json.

        Returns:
            What `evaluate --json` prints, with the keys `training`, `curve` and `offers` besides.

        Raises:
            InputError: The run is not finished, or the file is damaged or from a later release.
        """
        if not self.results_file.is_file():
            raise InputError(f"{self.folder}: the run is not finished; go on with --resume")
        results = read_versioned(self.results_file, FORMAT)
        for key in ("prophet", "policies", "training", "curve", "offers"):
            if not results.get(key):
                raise InputError(f"{self.results_file}: {key}: is missing; write it again with --resume")
        return results

    def checkpoint_file(self, number: int) -> Path:
        """Name a checkpoint.

        Args:
            number: 0 for the one before learning from rewards, then 1, 2 and so on.

        Returns:
            Its path, whether or not it exists.
        """
        return self.folder / "checkpoints" / f"{number:04}.npz"

    def checkpoints(self) -> list[Path]:
        """List the checkpoints.

        Returns:
            Their paths, oldest first.
        """
        return sorted((self.folder / "checkpoints").glob("[0-9]*.npz"))


def rivals_config(network: Any, observation: str, start: str | None = None) -> RunConfig:
    """The config of a network such as the shipped one."""
    environment = {"actions": "levels", "multiples": list(SETTINGS.multiples), "observation": observation}
    return validate(
        RunConfig, {"policy": "rivals", "network": network, "environment": environment, "from": start}
    )


def trained_run(folder: str | os.PathLike[str]) -> Run:
    """The run in a folder, if it has an agent that this release's environment suits."""
    run = Run(Path(folder).expanduser())
    manifest = run.manifest()
    if not os.path.lexists(run.agent_file):
        raise InputError(f"{folder}: training has not finished; go on with contract-env train --resume")
    if manifest.features != features_of(run.config()):
        raise InputError(f"{folder}: the agent was trained on other features than this environment gives")
    return run


def features_of(config: RunConfig) -> list[str]:
    """The names of the columns that the agent sees."""
    rivals = (
        SUMMARY_COLUMNS + RIVAL_COLUMNS + LEVEL_COLUMNS
        if config.environment.observation in WITH_RIVALS
        else ()
    )
    return [] if config.environment.observation == "raw" else [*FEATURES, *rivals]


def set_aside(path: Path, reason: str, suffix: str) -> None:
    """Nothing is deleted: a file that is of no use is renamed."""
    names = (path.with_name(f"{path.name}.{suffix}{number or ''}") for number in count())
    free = next(name for name in names if not os.path.lexists(name))
    path.rename(free)
    warnings.warn(f"{reason}; it is kept as {free.name}, and made again", InputWarning, stacklevel=1)


def usable(path: Path, read: Callable[[], object]) -> bool:
    """Whether `read` can read the file. One that it cannot is set aside."""
    if not os.path.lexists(path):
        return False
    try:
        read()
    except NewerFormatError:
        raise
    except InputError as error:
        set_aside(path, str(error), "damaged")
        return False
    return True
