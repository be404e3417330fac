"""Rewards that count only the best few agents."""

from collections.abc import Iterable

from contract_env.common.checks import whole
from contract_env.common.dataclass import frozen_dataclass
from contract_env.rewards.blocks import RULES, fill
from contract_env.rewards.coordinates import Coordinates
from contract_env.rewards.matroid_rank import MatroidRank
from contract_env.rewards.matroids import UniformMatroid
from contract_env.rewards.recipes import Draw
from contract_env.rewards.sections import numbers
from contract_env.storage.fields import as_whole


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
    _draws = {kind: Draw(RULES, fill, lambda f, row: KDemand(f, row.room[0]), rank=lambda n: max(2, n // 10))}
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
    _draws = {kind: Draw(RULES, fill, lambda values, _: UnitDemand(values), rank=None)}

    def __init__(self, values: Iterable[float]) -> None:
        super().__init__(values, 1)
