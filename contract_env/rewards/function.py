"""Rewards given by a Python function."""

from collections.abc import Callable
from typing import Any

from contract_env.checks import agent_count, flag, real, whole
from contract_env.errors import InputError
from contract_env.numerics import TOLERANCE
from contract_env.rewards.base import Reward
from contract_env.rewards.layout import PYTHON, Layout

REMEMBERED_MEMBERS = 1_000_000


class SetFunction(Reward):
    """Your own monotone function of a frozenset of the agents 0 to `n` - 1, worth 0 on the empty set.

    It must always give the same answer, because answers are remembered. `submodular=True` lets solvers
    reach far beyond 20 agents; it is taken on trust, and if it is untrue their answers may be wrong.
    """

    kind = "function"

    def __init__(
        self, n: int, function: Callable[[frozenset[int]], float], *, submodular: bool = False
    ) -> None:
        self.n = agent_count("n", whole("n", n))
        if not callable(function):
            raise InputError(f"reward: expected a function of a set of agents, got {function!r:.40}")
        self.function = function
        self.submodular = flag("submodular", submodular)
        self._known: dict[frozenset[int], float] = {}
        if (empty := self._value(frozenset())) != 0:
            raise InputError(f"reward: the empty set must be worth 0, got {empty}")

    def to_dict(self) -> dict[str, Any]:
        raise InputError("reward: a Python function cannot be written to a file; tabulate it as a Table")

    def _value(self, team: frozenset[int]) -> float:
        value = self._known.get(team)
        if value is None:
            if len(self._known) * self.n > REMEMBERED_MEMBERS:
                self._known = {}
            value = self._known[team] = real(f"reward({sorted(team)})", self.function(team))
        return value

    def _marginal(self, agent: int, team: frozenset[int]) -> float:
        if self._value(team | {agent}) < self._value(team - {agent}) * (1 - TOLERANCE):
            others = sorted(team - {agent})
            raise InputError(
                f"reward: the function is not monotone: adding agent {agent} to {others} lowers it"
            )
        return super()._marginal(agent, team)

    def _layout(self) -> Layout:
        return Layout.one_group(PYTHON, self.singles, callback=self._answer)
