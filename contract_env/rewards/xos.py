"""XOS rewards: the best of several additive clauses."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from contract_env.common.checks import agent_count, amounts, indices, listed, whole
from contract_env.common.dataclass import frozen_dataclass
from contract_env.common.limits import MAX_ELEMENTS, MAX_ENTRIES
from contract_env.common.numerics import ROUNDING, FloatArray, IntArray
from contract_env.errors import InputError
from contract_env.native.draws import lognormal
from contract_env.native.jit import compiled_separately, inlined, kernel
from contract_env.rewards.base import Reward, numbers, wholes
from contract_env.rewards.layout import Layout, Model, Team, TeamRules, exact_sum, excess
from contract_env.rewards.recipes import Coordinates, Draw, Recipe, draw_groups, matched
from contract_env.storage.fields import section


@inlined
def _gap(team: Team, clause: int) -> float:
    """How far a clause lies below the top one."""
    gap = (team.value - team.total[clause]) + (team.residue - team.total_residue[clause])
    return gap if gap > ROUNDING * team.value else 0.0


@compiled_separately
def marginal(model: Model, team: Team, agent: int) -> float:
    entry, end = model.start[agent], model.start[agent + 1]
    if not team.slot[agent]:
        gain = 0.0
        for at in range(entry, end):
            gain = max(gain, excess(model.weight[at], _gap(team, model.group[at])))
        return gain
    loss = math.inf
    for clause in range(model.groups):
        weight = 0.0
        if entry < end and model.group[entry] == clause:
            weight = model.weight[entry]
            entry += 1
        loss = min(loss, _gap(team, clause) + weight)
    return loss


@compiled_separately
def move(model: Model, team: Team, agent: int, step: int) -> None:
    top, fell = team.code, False
    for entry in range(model.start[agent], model.start[agent + 1]):
        clause = model.group[entry]
        team.count[clause] += step
        total, residue = exact_sum(team.total[clause], team.total_residue[clause], step * model.weight[entry])
        team.total[clause], team.total_residue[clause] = (
            (total, residue) if team.count[clause] else (0.0, 0.0)
        )
        fell = fell or (step < 0 and clause == team.code)
    for entry in range(model.start[agent], model.start[agent + 1]):
        if team.total[model.group[entry]] > team.total[top]:
            top = model.group[entry]
    for clause in range(model.groups if fell else 0):
        if team.total[clause] > team.total[top]:
            top = clause
    team.code, team.value, team.residue = top, team.total[top], team.total_residue[top]


@kernel
def weight_in(model: Model, agent: int, clause: int) -> float:
    low, high = model.start[agent], model.start[agent + 1]
    while low < high:
        middle = (low + high) // 2
        if model.group[middle] == clause:
            return model.weight[middle]
        low, high = (middle + 1, high) if model.group[middle] < clause else (low, middle)
    return 0.0


@compiled_separately
def fill(recipe: Recipe, model: Model) -> None:
    for agent in range(model.n):
        draw_groups(recipe, model, agent)
        model.value[agent] = 0.0
        for entry in range(model.start[agent], model.start[agent + 1]):
            model.weight[entry] = lognormal(recipe.stream, recipe.value_spread) / model.n
            model.value[agent] = max(model.value[agent], model.weight[entry])


def _drawn(values: FloatArray, row: Layout) -> "XOS":
    owner = np.repeat(np.arange(len(values)), np.diff(row.start))
    return XOS.sparse(len(values), [(owner[entries], row.weight[entries]) for entries in row.by_group()])


class _Clauses(Coordinates):
    """Each agent has its full value in a clause of its own. Its links are its parts of that in the others."""

    overlapping, unlinked = True, 1.0

    def weights(self, values: FloatArray, links: FloatArray) -> FloatArray:
        return values[..., None] * np.where(np.eye(values.shape[1]), 1, links[..., 1:].clip(0))

    def section(self, groups: list[tuple[Any, ...]]) -> dict[str, Any]:
        return {"clauses": list(map(list, dict.fromkeys(groups)))}

    def link(self, reward: "XOS", links: FloatArray) -> None:
        """Give as many agents as possible different clauses."""
        parts = np.array([np.bincount(*clause, reward.n) for clause in reward.clauses]) / reward.singles
        own = parts.argmax(axis=0)
        for clause, agent in matched(parts == 1):
            own[agent] = clause
        links[:, 1:] = parts[own].T


@frozen_dataclass
class XOS(Reward):
    """f(S) is the largest sum over S of a clause.

    Args:
        clauses: Rows with a weight for each agent. If most are 0, see `sparse`.

    Attributes:
        clauses: Each clause as its agents and their positive weights.

    Raises:
        InputError: If there is no clause, rows differ in length, or a weight is negative or not finite.
    """

    clauses: tuple[tuple[IntArray, FloatArray], ...]
    _agents: IntArray
    _weights: FloatArray
    kind = "xos"
    _readers = {"clauses": numbers}
    _rules = TeamRules(marginal, move, can=("clausal",), sizes=lambda n, groups: {"totals": groups})
    _draws = {kind: Draw(_rules, fill, _drawn, entries_each=-1, groups=lambda n: 4, size=2)}
    _coordinates = _Clauses()

    def __init__(self, clauses: Iterable[Iterable[float]]) -> None:
        rows = listed("reward.clauses", clauses)
        n = len(listed("reward.clauses[0]", rows[0])) if rows else 1
        weights = [amounts(f"reward.clauses[{at}]", row, length=n) for at, row in enumerate(rows)]
        self._store(agent_count("reward.clauses[0]", n), [(np.arange(n), row) for row in weights])

    @classmethod
    def sparse(cls, n: int, clauses: Iterable[tuple[Iterable[int], Iterable[float]]]) -> "XOS":
        """Make an XOS reward from the weights that are not 0.

        Args:
            n: The number of agents.
            clauses: Each as a pair: its agents, and their weights.

        Returns:
            The reward.

        Raises:
            InputError: If an agent does not exist or is listed twice, or a weight is negative or not finite.
        """
        n, rows = agent_count("reward", whole("n", n)), []
        for at, clause in enumerate(listed("reward.clauses", clauses)):
            if len(pair := listed(f"reward.clauses[{at}]", clause)) != 2:
                raise InputError(f"reward.clauses[{at}]: expected a pair of agents and weights")
            members, values = pair
            agents = indices(f"reward.clauses[{at}].agents", members, n)
            if len(np.unique(agents)) < len(agents):
                raise InputError(f"reward.clauses[{at}].agents: an agent is listed twice")
            rows.append((agents, amounts(f"reward.clauses[{at}].weights", values, length=len(agents))))
        reward = cls.__new__(cls)
        reward._store(n, rows)
        return reward

    @classmethod
    def _read(cls, data: Mapping[str, Any], n: int) -> "XOS":
        """A clause is written as its agents and their weights, or as a row of n weights."""
        clauses = []
        for at, clause in enumerate(listed("reward.clauses", data["clauses"])):
            if isinstance(clause, Mapping):
                section(f"reward.clauses[{at}]", clause, ("agents", "weights"))
                clauses.append((wholes(clause["agents"]), numbers(clause["weights"])))
            else:
                row = amounts(f"reward.clauses[{at}]", numbers(clause), length=n)
                clauses.append((np.flatnonzero(row), row[row > 0]))
        return cls.sparse(n, clauses)

    def _store(self, n: int, rows: list[tuple[IntArray, FloatArray]]) -> None:
        if not 1 <= len(rows) <= MAX_ELEMENTS:
            raise InputError(f"reward.clauses: has {len(rows):,}; there must be 1 to {MAX_ELEMENTS:,}")
        self._set(n=n, clauses=tuple((agents[weights > 0], weights[weights > 0]) for agents, weights in rows))
        agents, weights = map(np.concatenate, zip(*self.clauses, strict=True))
        self._set(_agents=agents, _weights=weights)
        if len(self._agents) > MAX_ENTRIES:
            raise InputError(f"reward.clauses: {len(self._agents):,} weights; the limit is {MAX_ENTRIES:,}")

    def to_dict(self) -> dict[str, Any]:
        if 4 * len(self._agents) < self.n * len(self.clauses):
            rows = [
                {"agents": agents.tolist(), "weights": weights.tolist()} for agents, weights in self.clauses
            ]
            return {"kind": self.kind, "clauses": rows}
        dense = [np.bincount(agents, weights, self.n).tolist() for agents, weights in self.clauses]
        return {"kind": self.kind, "clauses": dense}

    def _value(self, team: frozenset[int]) -> float:
        inside = np.zeros(self.n, np.bool_)
        inside[list(team)] = True
        return max(math.fsum(weights[inside[agents]]) for agents, weights in self.clauses)

    def _singles(self) -> FloatArray:
        values = np.zeros(self.n)
        np.maximum.at(values, self._agents, self._weights)
        return values

    def _lay_out(self) -> Layout:
        clause = np.repeat(np.arange(len(self.clauses)), [len(agents) for agents, _ in self.clauses])
        order = np.argsort(self._agents, kind="stable")
        start = np.cumsum([0, *np.bincount(self._agents, minlength=self.n)])
        room = np.ones(len(self.clauses), np.int64)
        return Layout(self._rules, start, clause[order], self._weights[order], room)
