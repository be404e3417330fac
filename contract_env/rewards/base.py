"""What every reward function offers."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np

from contract_env.common.checks import agent_set, whole
from contract_env.common.dataclass import read_only
from contract_env.common.numerics import ROUNDING, FloatArray
from contract_env.native.interpreter import call_python
from contract_env.native.jit import inlined
from contract_env.rewards.coordinates import Coordinates
from contract_env.rewards.layout import Layout, Model, Team, TeamRules, one_group
from contract_env.rewards.recipes import Draw
from contract_env.rewards.sections import Section


@inlined
def _ask_marginal(model: Model, team: Team, agent: int) -> float:
    return call_python(model.callback, team.members, team.size, agent)


@inlined
def _ask_value(model: Model, team: Team, agent: int, step: int) -> None:
    team.value = call_python(model.callback, team.members, team.size, -1)


class Reward(Section):
    """A monotone function f of sets of the agents 0 to n - 1, with f(∅) = 0. It never changes.

    `reward(team)` is f(team). For a function of your own, use `SetFunction`.

    Attributes:
        kind: The name of its class in a file.
        n: The number of agents.
        submodular: True only if it is known that no agent adds more to a larger team. Solvers then prune.
    """

    n: int = 0
    submodular: bool = False
    _rules: ClassVar[TeamRules] = TeamRules(_ask_marginal, _ask_value, can=("interpreted",))
    _draws: ClassVar[Mapping[str, Draw]] = {}
    """The kinds of `Generator` that draw this class."""
    _coordinates: ClassVar[Coordinates | None] = None
    """None if the search for hard instances leaves this class out."""

    def __call__(self, team: Iterable[int]) -> float:
        """Find what a team produces.

        Args:
            team: Agent numbers, or a flag for each agent.

        Returns:
            f(team).

        Raises:
            InputError: If an agent does not exist, or is listed twice.
        """
        return self._value(self._members(team))

    def marginal(self, agent: int, team: Iterable[int]) -> float:
        """Find what an agent adds to a team.

        Args:
            agent: An agent's number. It may be in the team or not.
            team: Agent numbers, or a flag for each agent.

        Returns:
            f(team with `agent`) - f(team without it).

        Raises:
            InputError: If an agent does not exist, or is listed twice.
        """
        return self._marginal(whole("agent", agent, 0, self.n - 1), self._members(team))

    @cached_property
    def singles(self) -> FloatArray:
        """f({i}) for each agent."""
        values: FloatArray = read_only(np.asarray(self._singles(), dtype=np.float64))
        return values

    @property
    def additive(self) -> bool:
        """True only if f is known to be the sum of the agents' values."""
        return "additive" in self._layout.rules.can

    @property
    def subadditive(self) -> bool:
        """True only if it is known that no agents are worth more together than apart."""
        return self.submodular or "clausal" in self._layout.rules.can

    @property
    def interpreted(self) -> bool:
        """Whether solvers have to call Python for each value, which is slow."""
        return "interpreted" in self._layout.rules.can

    @cached_property
    def _layout(self) -> Layout:
        return self._lay_out()

    @abstractmethod
    def _value(self, team: frozenset[int]) -> float: ...

    def _lay_out(self) -> Layout:
        return one_group(self._rules, self.singles)

    def _singles(self) -> FloatArray:
        return np.array([self._value(frozenset([agent])) for agent in range(self.n)])

    def _marginal(self, agent: int, team: frozenset[int]) -> float:
        larger, smaller = self._value(team | {agent}), self._value(team - {agent})
        return larger - smaller if larger - smaller > ROUNDING * larger else 0.0

    def _members(self, team: Iterable[int]) -> frozenset[int]:
        return frozenset(np.flatnonzero(agent_set("team", team, self.n)).tolist())

    def _answer(self, members: bytes, agent: int) -> float:
        """What interpreted rules ask: an agent's marginal, or for -1 the team's value."""
        team = frozenset(memoryview(members).cast("i"))
        return self._value(team) if agent < 0 else self._marginal(agent, team)

    def __repr__(self) -> str:
        return f"<{self.kind} reward of {self.n} agents>"
