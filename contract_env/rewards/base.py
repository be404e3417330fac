"""What every reward function offers."""

from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from contract_env.checks import agent_set, whole
from contract_env.frozen import Frozen, frozen
from contract_env.numerics import ROUNDING, FloatArray
from contract_env.rewards.layout import ADDITIVE, PYTHON, Layout


class Reward(Frozen):
    """A monotone function f of sets of the agents 0 to n - 1, with f(∅) = 0.

    `reward(team)` is f(team). For a function of your own, use `SetFunction`.
    """

    kind: ClassVar[str]
    n: int = 0
    submodular: bool = False
    """True only if the function is known to be submodular. Solvers prune harder when it is."""

    def __call__(self, team: Iterable[int]) -> float:
        return self._value(self._members(team))

    def marginal(self, agent: int, team: Iterable[int]) -> float:
        """f(team with `agent`) - f(team without it)."""
        return self._marginal(whole("agent", agent, 0, self.n - 1), self._members(team))

    @cached_property
    def singles(self) -> FloatArray:
        """f({i}) for each agent."""
        values: FloatArray = frozen(np.asarray(self._singles(), dtype=np.float64))
        return values

    @cached_property
    def additive(self) -> bool:
        """True only if f is known to be the sum of the agents' values."""
        return self._layout().kind == ADDITIVE

    @cached_property
    def interpreted(self) -> bool:
        """Whether solvers have to call Python for each value, which is slow."""
        return self._layout().kind == PYTHON

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The `reward` section of an instance file."""

    @abstractmethod
    def _value(self, team: frozenset[int]) -> float: ...

    @abstractmethod
    def _layout(self) -> Layout: ...

    def _singles(self) -> FloatArray:
        return np.array([self._value(frozenset([agent])) for agent in range(self.n)])

    def _marginal(self, agent: int, team: frozenset[int]) -> float:
        larger, smaller = self._value(team | {agent}), self._value(team - {agent})
        return larger - smaller if larger - smaller > ROUNDING * larger else 0.0

    def _members(self, team: Iterable[int]) -> frozenset[int]:
        return frozenset(np.flatnonzero(agent_set("team", team, self.n)).tolist())

    def _answer(self, members: bytes, agent: int) -> float:
        """What a kernel asks of a PYTHON reward: an agent's marginal, or for -1 the team's value."""
        team = frozenset(memoryview(members).cast("i"))
        return self._value(team) if agent < 0 else self._marginal(agent, team)

    def __repr__(self) -> str:
        return f"<{self.kind} reward of {self.n} agents>"
