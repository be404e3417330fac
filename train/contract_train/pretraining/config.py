"""The config of pretraining, format 1. `docs/generalisation.md` describes each key."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from contract_env.common import choice
from contract_env.instances import VARIED_KINDS
from contract_env.storage import Number, Section, Whole

Count = Annotated[Whole, Field(ge=1)]
Amount = Annotated[Number, Field(gt=0)]
Pair = Field(min_length=2, max_length=2)
Agents = Annotated[list[Annotated[Whole, Field(ge=4, le=10_000)]], Pair]


class Mix(Section):
    """Where the instances come from."""

    kinds: Annotated[dict[str, Amount], Field(min_length=1)]
    agents: Agents
    random_order: Annotated[Number, Field(ge=0, le=1)]

    @field_validator("kinds")
    @classmethod
    def _known(cls, kinds: dict[str, float]) -> dict[str, float]:
        return {choice("kind", kind, VARIED_KINDS): weight for kind, weight in kinds.items()}


class Distilling(Section):
    """Rounds in which the student plays, and the planner's rollouts value every level."""

    instances: Annotated[list[Count], Field(min_length=1)]
    agents: Agents
    arrivals: Count
    effort: Amount
    futures: Count
    epochs: Count
    learning_rate: Amount


class Improving(Section):
    """PPO from the distilled agent."""

    rounds: Annotated[Whole, Field(ge=0)]
    instances: Count
    arrivals: Count
    learning_rate: Amount
    temperature: Amount
    checks: Count


class Validation(Section):
    instances: Count
    arrivals: Count


class PretrainingConfig(Section):
    format: Literal[1] = 1
    seed: Annotated[Whole, Field(ge=0, lt=2**32)] = 0
    network: Annotated[list[Annotated[Count, Field(le=512)]], Pair]
    mix: Mix
    distilling: Distilling
    improving: Improving
    validation: Validation
