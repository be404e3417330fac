"""Weighted coverage."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from contract_env.common.checks import agent_count, amounts, indices, listed
from contract_env.common.dataclass import frozen_dataclass
from contract_env.common.limits import MAX_ELEMENTS, MAX_ENTRIES
from contract_env.common.numerics import FloatArray
from contract_env.errors import InputError
from contract_env.native.draws import lognormal
from contract_env.native.jit import compiled_separately, inlined
from contract_env.native.records import Ints
from contract_env.rewards.base import Reward, numbers, whole_rows
from contract_env.rewards.layout import Layout, Model, Team, TeamRules, two_sum
from contract_env.rewards.recipes import Coordinates, Draw, Recipe, draw_groups, matched


@inlined
def _exactly(team: Team, element: int, times: int) -> int:
    """1 if the team covers an element so many times, and else 0.

    LLVM would turn a weight times `count == times` into a branch, which the processor often guesses wrong.
    """
    return -(((team.count[element] ^ times) - 1) >> 63)


@inlined
def covered(model: Model, team: Team, agent: int, times: int) -> float:
    """The weight of an agent's elements that the team covers exactly so many times."""
    total = 0.0
    for entry in range(model.start[agent], model.start[agent + 1]):
        total += model.weight[entry] * _exactly(team, model.group[entry], times)
    return total


@inlined
def marginal(model: Model, team: Team, agent: int) -> float:
    return covered(model, team, agent, 1 if team.slot[agent] else 0)


@inlined
def move(model: Model, team: Team, agent: int, step: int) -> None:
    alone, value, residue = 0 if step > 0 else 1, team.value, team.residue
    for entry in range(model.start[agent], model.start[agent + 1]):
        element = model.group[entry]
        change = step * _exactly(team, element, alone)
        value, residue = two_sum(value, residue, change * model.weight[entry])
        team.count[element] += step
        team.holder[element] ^= agent
    team.value, team.residue = two_sum(value, 0.0, residue)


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


@compiled_separately
def fill(recipe: Recipe, model: Model) -> None:
    """An element's weight is drawn from a state of its own, and so is the same whoever covers it."""
    for agent in range(model.n):
        draw_groups(recipe, model, agent)
    state, weights = recipe.stream.state, recipe.scratch
    for element in range(model.groups):
        weights[element] = 0.0
    for entry in range(model.start[model.n]):
        weights[model.group[entry]] = 1.0
    for element in range(model.groups):
        if weights[element]:
            recipe.stream.state = recipe.key ^ (element << 20)
            weights[element] = lognormal(recipe.stream, recipe.value_spread) / model.groups
    recipe.stream.state = state
    for agent in range(model.n):
        value = 0.0
        for entry in range(model.start[agent], model.start[agent + 1]):
            model.weight[entry] = weights[model.group[entry]]
            value += model.weight[entry]
        model.value[agent] = value


def _drawn(values: FloatArray, row: Layout) -> "Coverage":
    weights = np.zeros(len(row.room))
    weights[row.group] = row.weight
    return Coverage(weights, np.split(row.group, row.start[1:-1]))


class _Shared(Coordinates):
    """Each agent has an element to itself, and one that it shares.

    Its first link is the shared one's weight, as a part of the least value among those who cover it. The
    others are positive for the agents whose shared elements it covers.
    """

    overlapping, unlinked, value = True, -0.1, np.add

    def weights(self, values: FloatArray, links: FloatArray) -> FloatArray:
        own = np.eye(values.shape[1], dtype=np.bool_)
        covers = own | (links[..., 1:] > 0)
        shared = covers * (links[..., 0] * np.where(covers, values[..., None], np.inf).min(axis=1))[:, None]
        return np.concatenate([shared, own * (values - shared.sum(axis=2)).clip(0)[..., None]], axis=2)

    def section(self, groups: list[tuple[Any, ...]]) -> dict[str, Any]:
        used = list(filter(any, groups))
        covers = [[at for at, group in enumerate(used) if group[agent]] for agent in range(len(groups[0]))]
        return {"weights": [next(filter(None, group)) for group in used], "covers": covers}

    def link(self, reward: "Coverage", links: FloatArray) -> None:
        """Give each shared element to a different agent who covers it, for as many as that is possible."""
        covers = np.array([np.isin(np.arange(len(reward.weights)), row) for row in reward.covers])
        weights = covers * reward.weights * (covers.sum(axis=0) > 1)
        for owner, element in matched(weights > 0):
            links[owner, 0] = weights[owner, element] / reward.singles[covers[:, element]].min()
            links[:, 1 + owner] = np.where(covers[:, element], 0.5, -0.5)


@frozen_dataclass
class Coverage(Reward):
    """f(S) is the total weight of the elements that S covers.

    Args:
        weights: What each element is worth.
        covers: For each agent, the numbers of the elements that it covers.

    Raises:
        InputError: If a weight is negative or not finite, or an element does not exist.
    """

    weights: FloatArray
    covers: tuple[tuple[int, ...], ...]
    kind = "coverage"
    submodular = True
    _readers = {"weights": numbers, "covers": whole_rows}
    _rules = TeamRules(marginal, move, rivals, can=("covering",))
    _draws = {kind: Draw(_rules, fill, _drawn, entries_each=-1, groups=lambda n: 2 * n)}
    _coordinates = _Shared()

    def __init__(self, weights: Iterable[float], covers: Iterable[Iterable[int]]) -> None:
        self._set(weights=amounts("reward.weights", weights))
        if len(self.weights) > MAX_ELEMENTS:
            raise InputError(f"reward.weights: {len(self.weights):,} elements; the limit is {MAX_ELEMENTS:,}")
        rows = listed("reward.covers", covers)
        n = agent_count("reward.covers", len(rows))
        covers = (
            tuple(sorted(set(indices(f"reward.covers[{agent}]", row, len(self.weights)).tolist())))
            for agent, row in enumerate(rows)
        )
        self._set(n=n, covers=tuple(covers))
        if (entries := sum(map(len, self.covers))) > MAX_ENTRIES:
            raise InputError(f"reward.covers: {entries:,} entries in all; the limit is {MAX_ENTRIES:,}")

    def _value(self, team: frozenset[int]) -> float:
        return math.fsum(self.weights[list({element for agent in team for element in self.covers[agent]})])

    def _marginal(self, agent: int, team: frozenset[int]) -> float:
        own = set(self.covers[agent]).difference(*(self.covers[other] for other in team - {agent}))
        return math.fsum(self.weights[list(own)])

    def _singles(self) -> FloatArray:
        owners = np.repeat(np.arange(self.n), np.diff(self._layout.start))
        return np.bincount(owners, self._layout.weight, self.n).astype(float)

    def _lay_out(self) -> Layout:
        elements = np.array([element for row in self.covers for element in row], dtype=np.int64)
        used, group = np.unique(elements, return_inverse=True)
        start = np.cumsum([0, *map(len, self.covers)])
        return Layout(self._rules, start, group, self.weights[elements], np.ones(len(used), np.int64))
