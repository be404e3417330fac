"""The prophet and the best online policy in exact fractions, read straight from an instance file.

A search exploits any tolerance that it can find, so what it finds is recomputed here. This module shares
no code with the float model or its solvers, and must stay so. A team is a bit mask of agents.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from contract_env.errors import InputError

ZERO = Fraction(0)
ANY = Fraction(-1)
"""Below every utility."""
MOST_CERTIFIED = 12


def _number(written: Any) -> Fraction:
    above, _, below = str(written).partition("/")
    return Fraction(above.strip()) / Fraction(below.strip() or 1)


def _members(team: int) -> list[int]:
    return [agent for agent in range(team.bit_length()) if team >> agent & 1]


def _clause(written: Any) -> dict[Any, Fraction]:
    """Weights by their index, from a list or from a sparse clause."""
    if isinstance(written, Mapping):
        return dict(zip(map(_number, written["agents"]), map(_number, written["weights"]), strict=True))
    return dict(enumerate(map(_number, written)))


def _rewards(reward: Mapping[str, Any], n: int) -> list[Fraction]:
    """f of every team."""
    kind, teams = reward["kind"], [_members(team) for team in range(2**n)]
    if kind == "coverage":
        weights = _clause(reward["weights"])
        covers = [set(map(_number, row)) for row in reward["covers"]]
        return [sum((weights[e] for e in {e for i in team for e in covers[i]}), ZERO) for team in teams]
    if kind == "xos":
        clauses = list(map(_clause, reward["clauses"]))
        return [max(sum((row.get(i, ZERO) for i in team), ZERO) for row in clauses) for team in teams]
    if kind not in ("table", "additive", "unit_demand", "k_demand"):
        raise InputError(f"reward.kind: {kind} is not certified; write the reward as a table")
    values = list(map(_number, reward["values"]))
    if kind == "table":
        return values
    k = n if kind == "additive" else int(_number(reward.get("k", 1)))
    return [sum(sorted((values[i] for i in team), reverse=True)[:k], ZERO) for team in teams]


@dataclass(frozen=True)
class Certificate:
    """Two expected utilities, as exact fractions.

    Attributes:
        prophet: The prophet's.
        value: The policy's.
    """

    prophet: Fraction
    value: Fraction

    @property
    def ratio(self) -> Fraction | None:
        """`prophet` over `value`; None if the policy earns nothing."""
        return self.prophet / self.value if self.value else None


class ExactGame:
    """The contents of a valid instance file. A decimal means what it says: 0.1 is one tenth."""

    def __init__(self, document: Mapping[str, Any]) -> None:
        self.costs = list(map(_number, document["costs"]))
        self.chances = list(map(_number, document["probabilities"]))
        self.n = len(self.costs)
        if self.n > MOST_CERTIFIED:
            raise InputError(
                f"costs: describes {self.n:,} agents, and at most {MOST_CERTIFIED} are certified"
            )
        if ZERO in self.costs:
            raise InputError(f"costs[{self.costs.index(ZERO)}]: is 0, and only positive costs are certified")
        self.f = _rewards(document["reward"], self.n)
        self.prices = [[self._price(agent, team) for team in range(2**self.n)] for agent in range(self.n)]
        # What is owed to a team's members from each agent on.
        self.owed = [[ZERO] * 2**self.n for _ in range(self.n + 1)]
        for agent in reversed(range(self.n)):
            for team, later in enumerate(self.owed[agent + 1]):
                self.owed[agent][team] = later + self.prices[agent][team] if team >> agent & 1 else later

    def _price(self, agent: int, team: int) -> Fraction:
        """The share that leaves an agent indifferent beside a team; if none does, 2, which nobody pays."""
        marginal = self.f[team | 1 << agent] - self.f[team & ~(1 << agent)]
        return self.costs[agent] / marginal if marginal > 0 else Fraction(2)

    def _foreseen(self, agent: int, left: Fraction, teams: Iterable[int]) -> Fraction:
        """What one expects who knows the agents from `agent` on, and must end in one of `teams`."""
        best = [ZERO] * 2 ** (self.n - agent)
        for team in teams:
            best[team >> agent] = max(best[team >> agent], (left - self.owed[agent][team]) * self.f[team])
        for _ in range(agent, self.n):  # An agent who is there may be left out. Each pass rotates the bits.
            best = best[::2] + list(map(max, best[::2], best[1::2]))
        for chance in self.chances[agent:]:
            pairs = zip(best[::2], best[1::2], strict=True)
            best = [out if out is there else out + chance * (there - out) for out, there in pairs]
        return best[0]

    def prophet(self) -> Fraction:
        return self._foreseen(0, Fraction(1), range(2**self.n))

    def _online(
        self, agent: int, left: Fraction, teams: list[int], safe: bool, wanted: Fraction
    ) -> Fraction | None:
        """The best expected utility from here; None if it is at most `wanted`, or cannot be had safely.

        An offer above a price, and below the next, keeps no team that the price itself would lose.
        """
        if not teams or (bound := self._foreseen(agent, left, teams)) <= wanted:
            return None
        if agent == self.n:
            return bound
        chance, without = self.chances[agent], [team for team in teams if not team >> agent & 1]
        prices = self.prices[agent]
        offers = sorted({prices[team] for team in teams if team >> agent & 1}) if chance else []
        best = self._online(agent + 1, left, without, safe, wanted if chance in (0, 1) else ANY)
        if best is None and chance < 1:
            return None
        rest = (1 - chance) * (best or ZERO)
        for offer in offers:
            # The teams that can still be the equilibrium after the offer, and be paid for.
            room = left - offer
            after = [
                team
                for team in teams
                if (offer >= prices[team] if team >> agent & 1 else not safe and offer <= prices[team])
                and self.owed[agent + 1][team] <= room
            ]
            floor = max((wanted - rest) / chance, ANY if best is None else best)
            found = self._online(agent + 1, room, after, safe, floor)
            best = best if found is None else found
        return value if best is not None and (value := rest + chance * best) > wanted else None

    def online(self, safe: bool) -> Fraction:
        """The expected utility of the best online policy, or the best safe one, over all contracts."""
        teams = [team for team, owed in enumerate(self.owed[0]) if owed <= 1]
        return self._online(0, Fraction(1), teams, safe, ANY) or ZERO

    def earned(self, contracts: list[list[float]], slack: Fraction) -> Fraction:
        """The expected utility of a policy, given the contracts that it signs for each set of active agents.

        An offer within the fraction `slack` of a price counts as that price, which can only help the policy.
        """
        total = ZERO
        for active, row in enumerate(contracts):
            chance = math.prod(p if active >> agent & 1 else 1 - p for agent, p in enumerate(self.chances))
            shares = list(map(Fraction, row))
            hired = sum(1 << agent for agent, share in enumerate(shares) if share)
            rewards = (
                self.f[team]
                for team in range(hired + 1)
                if team & hired == team
                and all(
                    shares[i] >= self.prices[i][team] * (1 - slack)
                    if team >> i & 1
                    else shares[i] <= self.prices[i][team] * (1 + slack)
                    for i in _members(hired)
                )
            )
            total += chance * max(ZERO, 1 - sum(shares)) * max(rewards) if chance else ZERO
        return total
