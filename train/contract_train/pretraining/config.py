"""The config of pretraining, format 1. `configs/pretrained.yaml` is the one that ships."""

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
    """Where the instances come from.

    Attributes:
        kinds: The weight of each kind of `Varied`.
        agents: The least and the most, drawn evenly in the logarithm. Tables have 5 to 16.
        random_order: The fraction that is played in random order.
    """

    kinds: Annotated[dict[str, Amount], Field(min_length=1)]
    agents: Agents
    random_order: Annotated[Number, Field(ge=0, le=1)]

    @field_validator("kinds")
    @classmethod
    def _known(cls, kinds: dict[str, float]) -> dict[str, float]:
        return {choice("kind", kind, VARIED_KINDS): weight for kind, weight in kinds.items()}


class Distilling(Section):
    """Turns in which the student plays, and the planner's rollouts value every level.

    Attributes:
        instances: How many are new in each turn of the warm start.
        arrivals: About how many active agents are played on each. So too in the other sections.
        effort: Of tuning each price list.
        futures: The rollouts for each decision.
    """

    instances: Annotated[list[Count], Field(min_length=1)]
    agents: Agents
    arrivals: Count
    effort: Amount
    futures: Count
    epochs: Count
    learning_rate: Amount


class Improving(Section):
    """PPO from the distilled agent.

    Attributes:
        temperature: The entropy bonus, in stakes. It and the learning rate fall evenly to 0.
        checks: How many times the student is validated.
    """

    rounds: Annotated[Whole, Field(ge=0)]
    instances: Count
    arrivals: Count
    learning_rate: Amount
    temperature: Amount
    checks: Count


class Adversary(Section):
    """Before each round of PPO, a search for an instance on which the student falls short of the optimum.

    Attributes:
        effort: Of each search.
        instances: How many of those found so far join each round.
    """

    agents: Annotated[list[Annotated[Whole, Field(ge=2, le=8)]], Pair]
    effort: Amount
    instances: Count


class ValidationPlan(Section):
    instances: Count
    arrivals: Count


class PretrainingConfig(Section):
    format: Literal[1] = 1
    seed: Annotated[Whole, Field(ge=0, lt=2**32)] = 0
    network: Annotated[list[Annotated[Count, Field(le=512)]], Pair]
    observation: Literal["rivals", "weighted-rivals"] = "rivals"
    mix: Mix
    start: Literal["pretrained"] | None = None
    """Begin with the weights of that agent."""
    distilling: Distilling | None = None
    improving: Improving
    adversary: Adversary | None = None
    validation: ValidationPlan
