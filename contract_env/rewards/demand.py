"""Rewards that count only the best few agents."""

from collections.abc import Iterable
from typing import Any

from contract_env.checks import whole
from contract_env.rewards.matroid_rank import MatroidRank
from contract_env.rewards.matroids import UniformMatroid


class KDemand(MatroidRank):
    """f(S) is the sum of the `k` largest values in S."""

    kind = "k_demand"

    def __init__(self, values: Iterable[float], k: int) -> None:
        self.k = whole("reward.k", k)
        super().__init__(values, UniformMatroid(self.k))

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, "values": self.values.tolist(), "k": self.k}


class UnitDemand(KDemand):
    """f(S) is the largest value in S."""

    kind = "unit_demand"

    def __init__(self, values: Iterable[float]) -> None:
        super().__init__(values, 1)

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, "values": self.values.tolist()}
