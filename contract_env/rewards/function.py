"""Rewards given by a Python function."""

import random
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import combinations, islice

from contract_env.common.checks import agent_count, flag, real, whole
from contract_env.common.dataclass import frozen_dataclass
from contract_env.common.numerics import TOLERANCE
from contract_env.errors import InputError
from contract_env.rewards.base import Reward
from contract_env.rewards.table import Table

CHECKED_IN_FULL = {True: 16, False: 10}
"""The most agents for which every team is tried, with and without the claim that f is submodular."""
PAIRS = {True: 20_000, False: 200}
"""How many pairs of agents are tried beyond that, at each end and on chains. 200 agents make 19,900 pairs."""
MEMBERS_TRIED = 4_000_000
"""The pairs times the agents, at most."""
REMEMBERED_MEMBERS, NAMED_MEMBERS = 1_000_000, 20
NOBODY = frozenset[int]()


@frozen_dataclass
class SetFunction(Reward):
    """Your own monotone function of a frozenset of the agents 0 to `n` - 1, worth 0 on the empty set.

    It must always give the same answer, because answers are remembered. A claim that it is submodular is
    checked on every team up to 16 agents. Beyond that it is checked on the smallest teams, on the largest, on
    random chains of growing teams, and on each team that a solver asks about later. That takes up to about
    100,000 calls, and can miss a fault that shows in only a few teams of middle size.

    Args:
        n: The number of agents.
        function: Takes a frozenset of agent numbers, and returns what they produce together.
        submodular: Whether no agent ever adds more to a larger team. True lets solvers reach far beyond
            20 agents; if it is untrue and the check misses that, they may be wrong.

    Raises:
        InputError: If the function is found to be negative, not monotone, or not submodular as claimed.

    Examples:
        >>> SetFunction(3, lambda team: len(team) ** 0.5, submodular=True)([0, 1])
        1.4142135623730951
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
        if (empty := self._value(NOBODY)) != 0:
            raise InputError(f"reward: the empty set must be worth 0, got {empty}")
        self._inspect()

    @cached_property
    def _known(self) -> dict[frozenset[int], float]:
        return {}

    def _inspect(self) -> None:
        """Solvers prune on these two properties, and so might never meet the set that breaks one."""
        if self.n <= CHECKED_IN_FULL[self.submodular]:
            teams = [NOBODY]
            for agent in range(self.n):
                teams += [team | {agent} for team in teams]
            if Table(list(map(self._value, teams)))._largest_rise > TOLERANCE and self.submodular:
                raise InputError("submodular: the function is not submodular: a marginal rises with the team")
            return
        for pairs in (
            self._at_an_end(NOBODY),
            self._at_an_end(frozenset(range(self.n))),
            self._on_chains(),
        ):
            for agent, other, team in islice(pairs, min(PAIRS[self.submodular], MEMBERS_TRIED // self.n)):
                self._marginal(agent, team | {other}, team - {other})

    def _at_an_end(self, end: frozenset[int]) -> Iterator[tuple[int, int, frozenset[int]]]:
        """Two agents and a team: teams that differ from `end` in those two, then in three, and so on."""
        for size in range(2, self.n + 1):
            for changed in combinations(range(self.n), size):
                yield from ((*pair, end.symmetric_difference(changed)) for pair in combinations(changed, 2))

    def _on_chains(self) -> Iterator[tuple[int, int, frozenset[int]]]:
        """Two neighbours in a random order, and those before them, at up to 200 places in each order."""
        rng = random.Random(0)
        while order := rng.sample(range(self.n), self.n):
            for at in range(1, self.n, self.n // 201 + 1):
                yield order[at], order[at - 1], frozenset(order[:at])

    def _value(self, team: frozenset[int]) -> float:
        value = self._known.get(team)
        if value is None:
            if len(self._known) * self.n > REMEMBERED_MEMBERS:
                self._known.clear()
            members = sorted(team) if len(team) <= NAMED_MEMBERS else f"{len(team)} agents"
            value = self._known[team] = real(f"reward({members})", self.function(team))
        return value

    def _marginal(self, agent: int, team: frozenset[int], *subsets: frozenset[int]) -> float:
        """Under the claim, it may not exceed the marginal to the empty set, or to any of `subsets`."""
        larger, smaller = self._value(team | {agent}), self._value(others := team - {agent})
        if larger < smaller * (1 - TOLERANCE):
            raise InputError(
                f"reward: the function is not monotone: adding agent {agent} to {sorted(others)} lowers it"
            )
        for subset in (NOBODY, *subsets) if self.submodular else ():
            if larger - smaller > super()._marginal(agent, subset) + TOLERANCE * larger:
                raise InputError(
                    f"submodular: the function is not submodular: agent {agent} adds more to "
                    f"{sorted(others)} than to {sorted(subset - {agent})}"
                )
        return super()._marginal(agent, team)
