"""Weighted matroid rank."""

import math
from collections.abc import Iterable
from typing import Any

from contract_env.checks import agent_count, amounts
from contract_env.errors import InputError
from contract_env.numerics import FloatArray
from contract_env.rewards.base import Reward
from contract_env.rewards.layout import PYTHON, Layout
from contract_env.rewards.matroids import Matroid


class MatroidRank(Reward):
    """f(S) is the value of the heaviest subset of S that is independent in `matroid`."""

    kind = "matroid_rank"
    submodular = True

    def __init__(self, values: Iterable[float], matroid: Matroid) -> None:
        self.values = amounts("reward.values", values)
        self.n = agent_count("reward.values", len(self.values))
        if not isinstance(matroid, Matroid):
            raise InputError(f"reward.matroid: expected a Matroid, got {matroid!r:.40}")
        matroid._check(self.n)
        self.matroid = matroid

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, "values": self.values.tolist(), "matroid": self.matroid.to_dict()}

    def _heaviest(self, team: frozenset[int]) -> FloatArray:
        return self.values[self.matroid.basis(sorted(team, key=lambda agent: -self.values[agent]))]

    def _value(self, team: frozenset[int]) -> float:
        return math.fsum(self._heaviest(team))

    def _marginal(self, agent: int, team: frozenset[int]) -> float:
        return math.fsum([*self._heaviest(team | {agent}), *-self._heaviest(team - {agent})])

    def _layout(self) -> Layout:
        return self.matroid._layout(self.singles) or Layout.one_group(
            PYTHON, self.singles, callback=self._answer
        )
