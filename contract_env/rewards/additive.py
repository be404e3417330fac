"""Additive rewards."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from contract_env.limits import MAX_AGENTS
from contract_env.numerics import FloatArray
from contract_env.rewards.layout import ADDITIVE, Layout
from contract_env.rewards.matroid_rank import MatroidRank
from contract_env.rewards.matroids import UniformMatroid


class Additive(MatroidRank):
    """f(S) is the sum of the values in S: the rank function of a matroid that forbids nothing."""

    kind = "additive"

    def __init__(self, values: Iterable[float]) -> None:
        super().__init__(values, UniformMatroid(MAX_AGENTS))
        self.matroid = UniformMatroid(self.n)

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, "values": self.values.tolist()}

    def _singles(self) -> FloatArray:
        return self.values

    def _layout(self) -> Layout:
        nothing = np.zeros(0, np.int64)
        return Layout(ADDITIVE, np.zeros(self.n + 1, np.int64), nothing, np.zeros(0), nothing)
