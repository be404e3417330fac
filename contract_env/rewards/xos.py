"""XOS rewards: the best of several additive clauses."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from contract_env.checks import agent_count, amounts, indices, listed, whole
from contract_env.errors import InputError
from contract_env.limits import MAX_ELEMENTS, MAX_ENTRIES
from contract_env.native.jit import inlined, kernel
from contract_env.numerics import ROUNDING, FloatArray, IntArray
from contract_env.rewards import layout
from contract_env.rewards.base import Reward
from contract_env.rewards.layout import Layout, Model, Team, exact_sum, excess


class XOS(Reward):
    """f(S) is the largest sum over S of a clause. `clauses` are rows of n weights; see also `sparse`.

    Afterwards `self.clauses` holds each as its agents and their positive weights.
    """

    kind = "xos"
    submodular = False

    def __init__(self, clauses: Iterable[Iterable[float]]) -> None:
        rows = listed("reward.clauses", clauses)
        n = len(listed("reward.clauses[0]", rows[0])) if rows else 1
        weights = [amounts(f"reward.clauses[{at}]", row, length=n) for at, row in enumerate(rows)]
        self._store(agent_count("reward.clauses[0]", n), [(np.arange(n), row) for row in weights])

    @classmethod
    def sparse(cls, n: int, clauses: Iterable[tuple[Iterable[int], Iterable[float]]]) -> "XOS":
        """An XOS reward of `n` agents, each clause given as its agents and their weights."""
        n, rows = agent_count("reward", whole("n", n)), []
        for at, (members, values) in enumerate(listed("reward.clauses", clauses)):
            agents = indices(f"reward.clauses[{at}].agents", members, n)
            if len(np.unique(agents)) < len(agents):
                raise InputError(f"reward.clauses[{at}].agents: an agent is listed twice")
            rows.append((agents, amounts(f"reward.clauses[{at}].weights", values, length=len(agents))))
        reward = cls.__new__(cls)
        reward._store(n, rows)
        return reward._seal()

    def _store(self, n: int, rows: list[tuple[IntArray, FloatArray]]) -> None:
        if not 1 <= len(rows) <= MAX_ELEMENTS:
            raise InputError(f"reward.clauses: has {len(rows):,}; there must be 1 to {MAX_ELEMENTS:,}")
        self.n = n
        self.clauses = tuple((agents[weights > 0], weights[weights > 0]) for agents, weights in rows)
        self._agents, self._weights = (np.concatenate(column) for column in zip(*self.clauses, strict=True))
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

    def _layout(self) -> Layout:
        clause = np.repeat(np.arange(len(self.clauses)), [len(agents) for agents, _ in self.clauses])
        order = np.argsort(self._agents, kind="stable")
        start = np.cumsum([0, *np.bincount(self._agents, minlength=self.n)])
        return Layout(
            layout.XOS, start, clause[order], self._weights[order], np.ones(len(self.clauses), np.int64)
        )


@inlined
def _gap(team: Team, clause: int) -> float:
    """How far a clause lies below the top one."""
    gap = (team.value - team.total[clause]) + (team.residue - team.total_residue[clause])
    return gap if gap > ROUNDING * team.value else 0.0


@kernel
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


@kernel
def move(model: Model, team: Team, agent: int, step: int) -> None:
    """Count an agent in (`step` 1) or out (-1)."""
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
