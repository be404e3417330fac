"""Weighted matroid rank."""

import math
from collections.abc import Iterable
from typing import Any

from contract_env.common.checks import agent_count, amounts
from contract_env.common.dataclass import frozen_dataclass
from contract_env.common.numerics import FloatArray
from contract_env.errors import InputError
from contract_env.rewards import blocks, forest
from contract_env.rewards.base import Reward
from contract_env.rewards.layout import Layout
from contract_env.rewards.matroids import MATROIDS, GraphicMatroid, Matroid, PartitionMatroid
from contract_env.rewards.recipes import Draw, draw_values
from contract_env.rewards.sections import by_kind, numbers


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
