"""The config of a training run, format 1. `docs/training.md` describes each key."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from contract_env.storage import Number, Section, Whole

FORMAT = 1
Positive = Annotated[Whole, Field(ge=1)]
Seed = Annotated[Whole, Field(ge=0, lt=2**32)]
Described = str | dict[str, Any]


class Environment(Section):
    """The fields of `Settings`; those left out get the default that suits the instance and the algorithm."""

    actions: str | None = None
    multiples: list[Number] | None = None
    observation: str | None = None
    shaped: bool = True
    order: str | None = None
    include_inactive: bool | None = None


class WarmStart(Section):
    """Imitate `lookahead` before learning from rewards. `steps: 0` turns it off."""

    steps: Annotated[Whole, Field(ge=0, le=5_000_000)] | None = None
    futures: Positive = 16
    temperature: Annotated[Number, Field(gt=0)] = 0.02
    epochs: Positive = 12


class Evaluation(Section):
    episodes: Annotated[Whole, Field(ge=2, le=10_000_000)] = 2000
    seed: Seed = 0
    policies: list[str] | None = None


class Training(Section):
    """What a run and a sweep have in common."""

    format: Literal[1] = 1
    steps: Annotated[Whole, Field(ge=0)] | None = None
    envs: Annotated[Positive, Field(le=65_536)] | None = None
    network: Annotated[list[Annotated[Positive, Field(le=4096)]], Field(max_length=16)] = [64, 64]
    checkpoints: Annotated[Positive, Field(le=1000)] = 10
    environment: Environment = Environment()
    warm_start: WarmStart = WarmStart()
    hyperparameters: dict[str, bool | int | Number | str | None] = {}
    evaluation: Evaluation = Evaluation()


class RunConfig(Training):
    instance: Described | Annotated[list[Described], Field(min_length=1)] | None = None
    algo: str = "ppo"
    seed: Seed = 0


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes`, section by section."""
    result = dict(base)
    for key, value in changes.items():
        both = key != "instance" and isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        result[key] = merged(base[key], value) if both else value
    return result
