"""Weighted matroid rank, and its special cases: additive, k-demand and unit-demand rewards."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from contract_env.common.checks import agent_count, amounts, whole
from contract_env.common.dataclass import frozen_dataclass
from contract_env.common.limits import MAX_AGENTS
from contract_env.common.numerics import FloatArray
from contract_env.errors import InputError
from contract_env.native.jit import inlined
from contract_env.native.records import Ints
from contract_env.rewards import blocks, forest
from contract_env.rewards.base import Reward, by_kind, numbers
from contract_env.rewards.layout import NOTHING, Layout, Model, Team, TeamRules, accumulate
from contract_env.rewards.matroids import MATROIDS, GraphicMatroid, Matroid, PartitionMatroid, UniformMatroid
from contract_env.rewards.recipes import Coordinates, Draw, draw_values
from contract_env.storage.fields import as_whole


def _matroid(data: Any) -> object:
    return data if isinstance(data, Matroid) else by_kind("reward.matroid", data, MATROIDS)


def _partition(values: FloatArray, row: Layout) -> "MatroidRank":
    return MatroidRank(values, PartitionMatroid(row.by_group(), row.room))


def _graphic(values: FloatArray, row: Layout) -> "MatroidRank":
    return MatroidRank(values, GraphicMatroid(row.group.reshape(-1, 2)))


@frozen_dataclass
class MatroidRank(Reward):
    """f(S) is the value of the heaviest subset of S that is independent in `matroid`.

    Args:
        values: What each agent is worth when it counts.
        matroid: Which sets of agents can all count at once.

    Raises:
        InputError: If a value is negative or not finite, or the matroid does not fit the agents.
    """

    values: FloatArray
    matroid: Matroid
    kind = "matroid_rank"
    submodular = True
    _readers = {"values": numbers, "matroid": _matroid}
    _rules = Reward._rules._replace(can=("interpreted", "matroid"))  # The built-in matroids have their own.
    _draws = {
        "partition": Draw(blocks.RULES, blocks.fill, _partition, groups=lambda n: max(2, n // 10)),
        "graphic": Draw(forest.RULES, draw_values, _graphic, entries_each=2, groups=lambda n: max(4, n // 5)),
    }

    def __init__(self, values: Iterable[float], matroid: Matroid) -> None:
        values = amounts("reward.values", values)
        self._set(values=values, n=agent_count("reward.values", len(values)), matroid=matroid)
        if not isinstance(matroid, Matroid):
            raise InputError(f"reward.matroid: expected a Matroid, got {matroid!r:.40}")
        matroid._check(self.n)

    def _heaviest(self, team: frozenset[int]) -> FloatArray:
        return self.values[self.matroid.basis(sorted(team, key=lambda agent: -self.values[agent]))]

    def _value(self, team: frozenset[int]) -> float:
        return math.fsum(self._heaviest(team))

    def _marginal(self, agent: int, team: frozenset[int]) -> float:
        return math.fsum([*self._heaviest(team | {agent}), *-self._heaviest(team - {agent})])

    def _lay_out(self) -> Layout:
        return self.matroid._lay_out(self.singles) or super()._lay_out()


# The rules of an additive team. Those of the other matroids are in `blocks.py` and `forest.py`.


@inlined
def marginal(model: Model, team: Team, agent: int) -> float:
    return model.value[agent]


@inlined
def move(model: Model, team: Team, agent: int, step: int) -> None:
    accumulate(team, step * model.value[agent])


@inlined
def rivals(model: Model, team: Team, agent: int, found: Ints) -> int:
    return 0


@frozen_dataclass
class Additive(MatroidRank):
    """f(S) is the sum of the values in S: the rank function of a matroid that forbids nothing.

    Args:
        values: What each agent adds.

    Raises:
        InputError: If there are no values, or one is negative or not finite.
    """

    kind = "additive"
    _readers = {"values": numbers}
    _rules = TeamRules(marginal, move, rivals, can=("matroid", "additive"))
    _draws = {kind: Draw(_rules, draw_values, lambda values, _: Additive(values), 0, groups=0)}
    _coordinates = Coordinates()

    def __init__(self, values: Iterable[float]) -> None:
        super().__init__(values, UniformMatroid(MAX_AGENTS))
        self._set(matroid=UniformMatroid(self.n))

    def _singles(self) -> FloatArray:
        return self.values

    def _lay_out(self) -> Layout:
        return Layout(self._rules, np.zeros(self.n + 1, np.int64), NOTHING, NOTHING, NOTHING)


@frozen_dataclass
class KDemand(MatroidRank):
    """f(S) is the sum of the `k` largest values in S.

    Args:
        values: What each agent is worth alone.
        k: How many agents count.

    Raises:
        InputError: If a value is negative or not finite, or `k` is not a whole number from 0.
    """

    k: int
    kind = "k_demand"
    _readers = {"values": numbers, "k": as_whole}
    _draws = {
        kind: Draw(
            blocks.RULES, blocks.fill, lambda f, row: KDemand(f, row.room[0]), rank=lambda n: max(2, n // 10)
        )
    }
    _coordinates = Coordinates()

    def __init__(self, values: Iterable[float], k: int) -> None:
        self._set(k=whole("reward.k", k))
        super().__init__(values, UniformMatroid(self.k))


@frozen_dataclass
class UnitDemand(KDemand):
    """f(S) is the largest value in S.

    Args:
        values: What each agent is worth alone.

    Raises:
        InputError: If there are no values, or one is negative or not finite.
    """

    kind = "unit_demand"
    _readers = {"values": numbers}
    _draws = {kind: Draw(blocks.RULES, blocks.fill, lambda values, _: UnitDemand(values), rank=None)}

    def __init__(self, values: Iterable[float]) -> None:
        super().__init__(values, 1)
