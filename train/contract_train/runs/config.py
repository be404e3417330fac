"""The config of a training run, format 2. `docs/training.md` describes each key."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from contract_env.envs import Settings
from contract_env.errors import InputError
from contract_env.storage import Number, Section, Whole, as_whole, plain_data

FORMAT = 2
PRETRAINED = "pretrained"
RULES = {"order", "safe", "declines"}
"""The settings that bind every policy of a comparison."""
SCHEDULE_POINTS = 101
Positive = Annotated[Whole, Field(ge=1)]
Seed = Annotated[Whole, Field(ge=0, lt=2**32)]
Described = str | dict[str, Any]


def _storable(value: Any) -> Any:
    """A keyword of SB3 as a file can hold it: a class by its name, and a schedule by its values."""
    value = plain_data(value)
    if isinstance(value, Mapping):
        return {key: _storable(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_storable, value))
    if isinstance(value, type):
        return f"{value.__module__}.{value.__name__}"
    if hasattr(value, "_sigma"):  # SB3's action noises show their arguments in no other way.
        fields = {"mean": "_mu", "sigma": "_sigma", "theta": "_theta", "dt": "_dt"}
        own = {key: getattr(value, name) for key, name in fields.items() if hasattr(value, name)}
        return _storable({"class": type(value), **own})
    if callable(value):
        return [float(value(left)) for left in np.linspace(1, 0, SCHEDULE_POINTS).tolist()]
    if not isinstance(value, bool | int | float | str | None):
        raise ValueError(f"a config cannot hold {value!r:.40}")
    return value


class Environment(Section):
    """The fields of `Settings`; those left out get the default that suits the instance and the algorithm."""

    actions: str | None = None
    multiples: list[Number] | None = None
    observation: str | None = None
    shaped: bool = True
    order: str | None = None
    include_inactive: bool | None = None
    safe: bool | None = None
    shares: list[Number] | None = None
    declines: bool | None = None
    max_agents: Whole | None = None
    max_links: Whole | None = None
    max_factors: Whole | None = None


class WarmStart(Section):
    """Imitate a teacher before learning from rewards. `steps: 0` turns it off."""

    teacher: Literal["planner", "price-list", "lookahead"] = "planner"
    steps: Annotated[Whole, Field(ge=0, le=50_000_000)] | None = None
    work: Positive | None = None
    futures: Annotated[Positive, Field(le=2**16)] | None = None
    temperature: Annotated[Number, Field(gt=0)] | None = None
    epochs: Positive | None = None


class EvaluationPlan(Section):
    episodes: Annotated[Whole, Field(ge=2, le=10_000_000)] = 2000
    seed: Seed = 0
    policies: list[str] | None = None
    bound: bool = False
    instances: Annotated[Whole, Field(ge=2)] | None = None
    """How many a sweep draws from a generator."""

    def keywords(self) -> dict[str, Any]:
        """For `evaluate`."""
        return {"episodes": self.episodes, "seed": self.seed} | ({"bound": True} if self.bound else {})


class Training(Section):
    """What a run and a sweep have in common."""

    format: Literal[1, 2] = 2
    start: Annotated[str | None, Field(alias="from")] = None
    steps: Annotated[Whole, Field(ge=0)] | None = None
    envs: Annotated[Positive, Field(le=65_536)] | None = None
    policy: Literal["mlp", "centred", "prior", "rivals", "graph"] | None = None
    plays: Annotated[Positive, Field(le=64)] | None = None
    network: Annotated[list[Annotated[Positive, Field(le=4096)]], Field(max_length=16)] = [64, 64]
    checkpoints: Annotated[Positive, Field(le=1000)] = 10
    environment: Environment = Environment()
    warm_start: WarmStart = WarmStart()
    hyperparameters: dict[str, Annotated[Any, BeforeValidator(_storable)]] = {}
    evaluation: EvaluationPlan = EvaluationPlan()

    def to_dict(self, **which: Any) -> dict[str, Any]:
        """With the keys that a file has."""
        return self.model_dump(by_alias=True, **which)


class RunConfig(Training):
    instance: Described | Annotated[list[Described], Field(min_length=1)] | None = None
    algo: str = "ppo"
    seed: Seed = 0

    @property
    def settings(self) -> Settings:
        return Settings(**self.environment.model_dump(exclude_none=True))

    @property
    def is_plain(self) -> bool:
        """Whether SB3 trains as it would alone: its own network, rewards as they are, and no schedules."""
        return self.policy == "mlp"

    @property
    def trains_by_episodes(self) -> bool:
        """SB3 does that with one environment only."""
        return "episode" in str(self.hyperparameters.get("train_freq"))


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes`, section by section."""
    result = dict(base)
    for key, value in changes.items():
        both = key != "instance" and isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        result[key] = merged(base[key], value) if both else value
    return result


def flattened(data: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of a config, under a key such as `environment.order`."""
    for key, value in data.items():
        yield from flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def with_old_mlp(data: Any) -> Any:
    """A config of a time when `policy: mlp` named the network that is now called `centred`."""
    if not isinstance(data, Mapping):
        return data
    variants = (
        {"algos": list(map(with_old_mlp, data["algos"]))} if isinstance(data.get("algos"), list) else {}
    )
    return {**data, **variants} | ({"policy": "centred"} if data.get("policy") == "mlp" else {})


def upgraded(data: Any, unstated: int = FORMAT) -> Any:
    """A config in today's format. In format 1 the teacher is lookahead, and `mlp` is not plain.

    `unstated` is the format of one that does not say.
    """
    if not isinstance(data, Mapping):
        return data
    stated = as_whole(data.get("format", unstated))
    if isinstance(stated, int) and stated > FORMAT:
        raise InputError(f"format: {stated} is newer than {FORMAT}; upgrade contract-env")
    if stated != 1 or isinstance(stated, bool):
        return {**data, "format": stated}
    return merged({"warm_start": {"teacher": "lookahead"}}, with_old_mlp(data)) | {"format": FORMAT}
