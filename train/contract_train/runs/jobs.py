"""From what a user typed to a job: instances loaded, the agent to fine-tune found, defaults filled in."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from contract_baselines.catalogue import POLICIES
from contract_baselines.learned import BY_AGENT, NETWORK, OBSERVATION, is_stored
from contract_baselines.streams import stream
from contract_env.catalogue import DEFAULT_INSTANCE
from contract_env.envs import SIZES, WITH_RIVALS, Engine, Settings
from contract_env.errors import InputError, untrusted
from contract_env.instances import (
    Drawing,
    Instance,
    fingerprint,
    instance_from_dict,
    is_description,
    load_instance,
    load_source,
)
from contract_env.storage import as_path, naming, read_document, validate
from contract_train.runs.config import (
    FORMAT,
    PRETRAINED,
    RULES,
    RunConfig,
    Training,
    flattened,
    merged,
    upgraded,
)
from contract_train.runs.defaults import with_defaults
from contract_train.runs.run import Run, rivals_config, trained_run


def located(config: dict[str, Any], file: str | None) -> dict[str, Any]:
    """`config` with `from` and its stored policies as full paths. In a file they are relative to it."""
    folder = Path(file or "").parent
    match config:
        case {"evaluation": {"policies": list(names)}}:
            paths = [
                os.path.abspath(folder / as_path(name))
                if is_stored(name)
                or (isinstance(name, str) and name not in POLICIES and os.path.exists(folder / name))
                else name
                for name in names
            ]
            config = merged(config, {"evaluation": {"policies": paths}})
    start = config.get("from")
    if not isinstance(start, str | os.PathLike) or start == PRETRAINED:
        return config
    return config | {"from": os.path.abspath(folder / as_path(start))}


def refuse_code(config: Training) -> None:
    """For a config from a file that the user has not said to trust."""
    for at, name in enumerate(config.evaluation.policies or ()):
        if ":" in name and not is_stored(name):
            raise untrusted(f"evaluation.policies[{at}]: {name} would be imported")


def shape_of(config: RunConfig) -> dict[str, Any]:
    """The keys of a filled config that an agent's weights were made for."""
    own = config.hyperparameters
    order = {"order"} if config.policy == "prior" and config.environment.observation == "full" else set()
    return {
        "algo": config.algo,
        "policy": config.policy,
        "network": config.network,
        "environment": config.environment.model_dump(
            include={"actions", "multiples", "observation", "shares", "declines", *order}
        ),
        "hyperparameters": {key: own[key] for key in ("policy_kwargs", "use_sde") if key in own},
    }


def _config_of(start: str, own: dict[str, Any], agents: set[int]) -> RunConfig:
    if start == PRETRAINED:
        asked = own.get("environment", {}).get("observation")
        return rivals_config(NETWORK, asked if asked in WITH_RIVALS else OBSERVATION)
    run = trained_run(start)
    config, seen = run.config(), run.manifest().agents
    if config.environment.observation in BY_AGENT and agents != {seen}:
        raise InputError(
            f"{start}: the agent sees the full state of {seen} agents, so it cannot go on with "
            f"{max(agents - {seen})}"
        )
    return config


def inherited(start: str, own: dict[str, Any], agents: set[int]) -> dict[str, Any]:
    """The shape of the agent `start`. The keys that the user set, `own`, have to agree with it."""
    shape = shape_of(_config_of(start, own, agents))
    # Weights fit other algorithms or not, which shows as they load. The set network's fit any levels.
    free = ("algo", "environment.multiples") if shape["policy"] == "rivals" else ("algo",)
    had = dict(flattened(shape))
    for field, now in flattened(own):
        if (was := had.get(field)) not in (now, None) and field not in free:
            raise InputError(f"{start}: its {field} is {was}, and cannot become {now}")
    return shape


def is_taught(config: RunConfig) -> bool:
    """Whether a teacher had a part in the agent, or in the one that it started from. A lost one may have."""
    if config.warm_start.steps or not config.start:
        return bool(config.warm_start.steps)
    with suppress(InputError):
        return config.start == PRETRAINED or Run(Path(config.start)).results()["training"].get("taught", True)
    return True


@dataclass(frozen=True)
class Job:
    config: RunConfig
    sources: list[Instance | Drawing]
    given: dict[str, Any]
    """The keys that the user set, as opposed to defaults."""
    file: str | None = None
    cache: Path | None = None
    """Where the prophet's values are kept for other jobs."""
    trust: bool = False
    """Whether code that a file names may run."""

    @property
    def settings(self) -> Settings:
        return self.config.settings

    @property
    def rules(self) -> dict[str, Any]:
        """For `evaluate`."""
        return {rule: getattr(self.settings, rule) for rule in RULES}

    @property
    def on_one_instance(self) -> bool:
        return len(self.sources) == 1 and isinstance(self.sources[0], Instance)

    @property
    def fingerprints(self) -> list[str]:
        return [fingerprint(example_of(source, "fingerprint")) for source in self.sources]

    def example(self, purpose: str) -> Instance:
        """The instance, or a draw from the first generator that training has not seen."""
        return example_of(self.sources[0], purpose)


def example_of(source: Instance | Drawing, purpose: str) -> Instance:
    return source if isinstance(source, Instance) else load_instance(source(stream(purpose)))


def beside(item: Any, file: str | None) -> Any:
    """A path in a config is relative to the config."""
    if isinstance(item, str) and file and (os.path.splitext(item)[1] or os.sep in item) and ":" not in item:
        return str(Path(file).parent / os.path.expanduser(item))
    return item


def items_of(named: Any, file: str | None) -> list[Any]:
    """The sources that the key `instance` names."""
    return [beside(item, file) for item in (named if isinstance(named, list) else [named])]


def _read(source: Any) -> tuple[dict[str, Any], str | None, Any]:
    """The config's contents, its file, and the instance if that is what `source` is."""
    file = os.fspath(source) if isinstance(source, str | os.PathLike) and os.path.isfile(source) else None
    data = read_document(file) if file else source
    if file and Path(file).name == "config.yaml" and (run := Run(Path(file).parent)).exists:
        data = run.config().to_dict(exclude_unset=True)  # The folder's format says what `mlp` means.
    if not isinstance(data, Mapping):
        return {}, None, DEFAULT_INSTANCE if source is None else source
    if data.keys() & {"costs", "probabilities", "reward"}:
        return {}, None, load_instance(source) if file else instance_from_dict(data)
    if "instances" in data:
        raise InputError(f"{file or 'config'}: this is a sweep; run it with contract-env sweep")
    return ({}, None, data) if is_description(data) else (dict(data), file, None)


def make_job(source: Any, changes: Mapping[str, Any], resumed: Run | None = None, trust: bool = False) -> Job:
    """`source` is a config, as a file or a dict, or anything that stands for an instance or a generator.

    A job that goes on in the run `resumed` does not need the agent that it once started from.
    """
    data, file, instance = _read(source)
    changes = {key.rstrip("_"): value for key, value in changes.items() if value is not None}
    with naming(file):
        data = located(upgraded(data, changes.get("format", FORMAT)), file)
    given = upgraded(merged(data, located(changes, None)))
    if instance is None and not isinstance(given.get("instance"), str | dict | list | None):
        instance = given.pop("instance")
    validate(RunConfig, {key: value for key, value in data.items() if key in given}, file)
    config = validate(RunConfig, given)
    with naming(file):
        if file and not trust and "policies" not in changes.get("evaluation", ()):
            refuse_code(config)
        if instance is None and config.instance is None:
            raise InputError("instance: is missing")
        items = items_of(config.instance if instance is None else instance, file)
        with naming("instance" if file else None):
            sources = list(map(load_source, items))
        examples = [example_of(source, "evaluation") for source in sources]
        if config.start:
            own, sizes = config.to_dict(exclude_unset=True, exclude_none=True), {each.n for each in examples}
            with naming("from"):
                begun = resumed.config() if resumed and resumed.exists else None
                shape = shape_of(begun) if begun else inherited(config.start, own, sizes)
            config = validate(RunConfig, merged(shape, own))
        config = with_defaults(config, examples, Job(config, sources, {}).on_one_instance, items[0])
        if config.environment.observation == "plain":  # One width has to fit all the sources.
            with naming("environment"):
                fitted = [vars(Engine(source, 1, config.settings).settings) for source in sources]
            room = {name: max(each[name] for each in fitted) for name in SIZES}
            config = config.model_copy(update={"environment": config.environment.model_copy(update=room)})
        return Job(config, sources, given, file, trust=trust)
