"""Weighted coverage."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from contract_env.checks import agent_count, amounts, indices, listed
from contract_env.errors import InputError
from contract_env.limits import MAX_ELEMENTS, MAX_ENTRIES
from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Ints
from contract_env.numerics import FloatArray
from contract_env.rewards.base import Reward
from contract_env.rewards.layout import COVERAGE, Layout, Model, Team, accumulate


class Coverage(Reward):
    """f(S) is the total weight of the elements that S covers; `covers[i]` lists those of agent i."""

    kind = "coverage"
    submodular = True

    def __init__(self, weights: Iterable[float], covers: Iterable[Iterable[int]]) -> None:
        self.weights = amounts("reward.weights", weights)
        if len(self.weights) > MAX_ELEMENTS:
            raise InputError(f"reward.weights: {len(self.weights):,} elements; the limit is {MAX_ELEMENTS:,}")
        rows = listed("reward.covers", covers)
        self.n = agent_count("reward.covers", len(rows))
        self.covers = tuple(
            tuple(sorted(set(indices(f"reward.covers[{agent}]", row, len(self.weights)).tolist())))
            for agent, row in enumerate(rows)
        )
        if (entries := sum(map(len, self.covers))) > MAX_ENTRIES:
            raise InputError(f"reward.covers: {entries:,} entries in all; the limit is {MAX_ENTRIES:,}")

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, "weights": self.weights.tolist(), "covers": list(map(list, self.covers))}

    def _value(self, team: frozenset[int]) -> float:
        return math.fsum(self.weights[list({element for agent in team for element in self.covers[agent]})])

    def _marginal(self, agent: int, team: frozenset[int]) -> float:
        own = set(self.covers[agent]).difference(*(self.covers[other] for other in team - {agent}))
        return math.fsum(self.weights[list(own)])

    def _singles(self) -> FloatArray:
        layout = self._layout()
        return np.bincount(np.repeat(np.arange(self.n), np.diff(layout.start)), layout.weight, self.n).astype(
            float
        )

    def _layout(self) -> Layout:
        elements = np.array([element for row in self.covers for element in row], dtype=np.int64)
        used, group = np.unique(elements, return_inverse=True)
        start = np.cumsum([0, *map(len, self.covers)])
        return Layout(COVERAGE, start, group, self.weights[elements], np.ones(len(used), np.int64))


@inlined
def marginal(model: Model, team: Team, agent: int) -> float:
    own = 1 if team.slot[agent] else 0
    total = 0.0
    for entry in range(model.start[agent], model.start[agent + 1]):
        total += model.weight[entry] * (team.count[model.group[entry]] == own)
    return total


@kernel
def move(model: Model, team: Team, agent: int, step: int) -> None:
    """Count an agent in (`step` 1) or out (-1)."""
    alone = 0 if step > 0 else 1
    for entry in range(model.start[agent], model.start[agent + 1]):
        element = model.group[entry]
        if team.count[element] == alone:
            accumulate(team, step * model.weight[entry])
        team.count[element] += step
        team.holder[element] ^= agent


@inlined
def rivals(model: Model, team: Team, agent: int, found: Ints) -> int:
    count = 0
    for entry in range(model.start[agent], model.start[agent + 1]):
        element = model.group[entry]
        if team.count[element] == 1:
            holder, at = team.holder[element], 0
            while at < count and found[at] != holder:
                at += 1
            found[at] = holder
            count = max(count, at + 1)
    return count
