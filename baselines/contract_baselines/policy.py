"""What baselines, trained agents and users' policies have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from contract_env.envs import Arrivals, Settings
from contract_env.errors import InputError
from contract_env.numerics import TOLERANCE, BoolArray, FloatArray


class NotApplicableError(InputError):
    """A policy was asked to play an instance or an order that it is not defined for."""


class Policy(ABC):
    """Plays a batch of episodes at once. Subclass this and define `act`."""

    name: str = "policy"
    settings: Settings = Settings(actions="share")
    """The environment that it acts in: by default, actions are the contracts themselves."""
    deterministic: bool = False
    """True if it uses no chance, so that enumerating the realisations gives its exact value."""
    notes: Sequence[str] = ()
    """What a reader of its results should know."""

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        """Called before each batch. Reset any state here; take all chance from `rng`."""
        self.rng = rng

    @abstractmethod
    def act(self, arrivals: Arrivals) -> NDArray[Any]:
        """One action for each episode. Those of rows that are not `arrivals.active` are ignored."""

    def branches(self) -> list[tuple[float, "Policy"]]:
        """The policies that this is a lottery over, with their probabilities."""
        return [(1.0, self)]


def offer(hire: BoolArray, contracts: FloatArray) -> FloatArray:
    """Share actions: the contract where `hire` is set, and a pass elsewhere or if it is above 1."""
    return np.where(hire & (contracts <= 1 + TOLERANCE), np.minimum(contracts, 1), 0.0)


class Mixture(Policy):
    """Tosses one coin before each episode to choose a policy. Evaluation weighs the branches instead."""

    def __init__(self, name: str, parts: Sequence[tuple[float, Policy]]) -> None:
        self.name = name
        self._parts = [(chance * inner, leaf) for chance, part in parts for inner, leaf in part.branches()]
        chances = [chance for chance, _ in self._parts]
        if not chances or min(chances) < 0 or abs(sum(chances) - 1) > TOLERANCE:
            raise InputError(f"{name}: a mixture's probabilities must add up to 1, got {chances}")
        if len({part.settings for _, part in parts}) > 1:
            raise InputError(f"{name}: the parts of a mixture must have the same settings")
        self.settings = parts[0][1].settings
        self.notes = list(dict.fromkeys(note for _, part in parts for note in part.notes))

    def branches(self) -> list[tuple[float, Policy]]:
        return self._parts

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        self._coin = rng.choice(len(self._parts), episodes, p=[chance for chance, _ in self._parts])
        for _, part in self._parts:
            part.start(episodes, rng)

    def act(self, arrivals: Arrivals) -> NDArray[Any]:
        actions = np.array([np.ravel(part.act(arrivals)) for _, part in self._parts])
        chosen: NDArray[Any] = actions[self._coin, np.arange(len(arrivals))]
        return chosen
