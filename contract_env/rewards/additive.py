"""Additive rewards."""

from collections.abc import Iterable

import numpy as np

from contract_env.common.dataclass import frozen_dataclass
from contract_env.common.limits import MAX_AGENTS
from contract_env.common.numerics import FloatArray
from contract_env.native.jit import inlined
from contract_env.native.records import Ints
from contract_env.rewards.coordinates import Coordinates
from contract_env.rewards.layout import NOTHING, Layout, Model, Team, TeamRules, accumulate
from contract_env.rewards.matroid_rank import MatroidRank
from contract_env.rewards.matroids import UniformMatroid
from contract_env.rewards.recipes import Draw, draw_values
from contract_env.rewards.sections import numbers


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
