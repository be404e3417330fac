"""Rewards given by a Python function."""

from collections.abc import Callable
from functools import cached_property

from contract_env.common.checks import agent_count, flag, real, whole
from contract_env.common.dataclass import frozen_dataclass
from contract_env.common.numerics import TOLERANCE
from contract_env.errors import InputError
from contract_env.rewards.base import Reward
from contract_env.rewards.table import Table

CHECKED_IN_FULL = 10
CHECKED_IN_A_CHAIN = 200
REMEMBERED_MEMBERS = 1_000_000


@frozen_dataclass
class SetFunction(Reward):
    """Your own monotone function of a frozenset of the agents 0 to `n` - 1, worth 0 on the empty set.

    It must always give the same answer, because answers are remembered. Monotonicity and `submodular` are
    checked in full up to 10 agents, and beyond that on one chain of sets.

    Args:
        n: The number of agents.
        function: Takes a frozenset of agent numbers, and returns what they produce together.
        submodular: Whether no agent ever adds more to a larger team. True lets solvers reach far beyond
            20 agents; if it is untrue their answers may be wrong.

    Raises:
        InputError: If the function is found to be negative, not monotone, or not submodular as claimed.
    """

    function: Callable[[frozenset[int]], float]
    kind = "function"

    def __init__(
        self, n: int, function: Callable[[frozenset[int]], float], *, submodular: bool = False
    ) -> None:
        n = agent_count("n", whole("n", n))
        if not callable(function):
            raise InputError(f"reward: expected a function of a set of agents, got {function!r:.40}")
        self._set(n=n, function=function, submodular=flag("submodular", submodular))
        if (empty := self._value(frozenset())) != 0:
            raise InputError(f"reward: the empty set must be worth 0, got {empty}")
        self._inspect()

    @cached_property
    def _known(self) -> dict[frozenset[int], float]:
        return {}

    def _inspect(self) -> None:
        """Solvers prune on these two properties, and so might never meet the set that breaks one."""
        if self.n <= CHECKED_IN_FULL:
            teams = (
                frozenset(agent for agent in range(self.n) if mask >> agent & 1) for mask in range(2**self.n)
            )
            table = Table(list(map(self._value, teams)))
            rises = table._largest_rise > TOLERANCE * table.values[-1]
        else:
            chain = range(min(self.n, CHECKED_IN_A_CHAIN))
            gains = [self._marginal(agent, frozenset(range(agent))) for agent in chain]
            slack = TOLERANCE * sum(gains)
            rises = any(gain > self._value(frozenset([agent])) + slack for agent, gain in enumerate(gains))
        if self.submodular and rises:
            raise InputError(
                "submodular: the function is not submodular: an agent's marginal rises with the team"
            )

    def _value(self, team: frozenset[int]) -> float:
        value = self._known.get(team)
        if value is None:
            if len(self._known) * self.n > REMEMBERED_MEMBERS:
                self._known.clear()
            value = self._known[team] = real(f"reward({sorted(team)})", self.function(team))
        return value

    def _marginal(self, agent: int, team: frozenset[int]) -> float:
        if self._value(team | {agent}) < self._value(team - {agent}) * (1 - TOLERANCE):
            others = sorted(team - {agent})
            raise InputError(
                f"reward: the function is not monotone: adding agent {agent} to {others} lowers it"
            )
        return super()._marginal(agent, team)
