"""Rewards given by a table of all their values."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from contract_env.common.checks import amounts
from contract_env.common.dataclass import frozen_dataclass
from contract_env.common.limits import MAX_TABLE_AGENTS
from contract_env.common.numerics import ROUNDING, TOLERANCE, FloatArray
from contract_env.errors import InputError
from contract_env.native.draws import below, lognormal
from contract_env.native.jit import compiled_separately, inlined, kernel
from contract_env.rewards.base import Reward, numbers
from contract_env.rewards.layout import Layout, Model, Team, TeamRules, excess, one_group
from contract_env.rewards.recipes import Draw, Recipe, draw_values

POWER = 0.8
BONUS = 3
"""The median that a project pays for each member of its crew, over an agent's median value alone."""


@inlined
def marginal(model: Model, team: Team, agent: int) -> float:
    return excess(model.table[team.code | 1 << agent], model.table[team.code & ~(1 << agent)])


@inlined
def move(model: Model, team: Team, agent: int, step: int) -> None:
    team.code ^= 1 << agent
    team.value = model.table[team.code]


@kernel
def _add_project(recipe: Recipe, model: Model) -> None:
    """Draw a crew, and add what its project pays to every team that holds all of it."""
    crew = size = 0
    while size < recipe.crew:
        member = 1 << below(recipe.stream, model.n)
        size += crew & member == 0
        crew |= member
    bonus, team = BONUS * size * lognormal(recipe.stream, recipe.value_spread) / model.n, crew
    while team < 1 << model.n:
        model.table[team] += bonus
        team = (team + 1) | crew


@compiled_separately
def fill(recipe: Recipe, model: Model) -> None:
    """Make the reward a concave power of the sum of the values; or with `crew`, that sum and projects."""
    draw_values(recipe, model)
    for agent in range(model.n):
        for mask in range(1 << agent):
            model.table[mask | 1 << agent] = model.table[mask] + model.value[agent]
    for mask in range(0 if recipe.crew else 1 << model.n):
        model.table[mask] = math.pow(model.table[mask], POWER)
    for _ in range(model.n // recipe.crew if recipe.crew else 0):
        _add_project(recipe, model)
    for agent in range(model.n):
        model.value[agent] = model.weight[agent] = model.table[1 << agent]


@frozen_dataclass
class Table(Reward):
    """Any monotone function of up to 20 agents, given by all its values.

    Args:
        values: `values[mask]` is f of the set in which agent i is bit i of `mask`.

    Raises:
        InputError: If there are not 2^n values, the first is not 0, or adding an agent lowers one.
    """

    values: FloatArray
    _largest_rise: float
    kind = "table"
    submodular = True  # As drawn ones are, but for crews. Any other finds out for itself.
    _readers = {"values": numbers}
    _rules = TeamRules(marginal, move, sizes=lambda n, groups: {"table": 2**n})
    _draws = {kind: Draw(_rules, fill, lambda _, row: Table(row.table), most_agents=MAX_TABLE_AGENTS)}

    def __init__(self, values: Iterable[float]) -> None:
        values = amounts("reward.values", values)
        self._set(values=values, n=len(values).bit_length() - 1)
        if not 1 <= self.n <= MAX_TABLE_AGENTS or len(self.values) != 2**self.n:
            raise InputError(
                f"reward.values: has {len(self.values):,} entries; "
                f"a table has 2^n, for 1 to {MAX_TABLE_AGENTS} agents"
            )
        if self.values[0] != 0:
            raise InputError(f"reward.values[0]: the empty set must be worth 0, got {self.values[0]}")
        rises = [0.0, *(rise for agent in range(self.n) for rise in self._rises(agent))]
        self._set(submodular=not any(rises), _largest_rise=max(rises))

    def _rises(self, agent: int) -> Iterator[float]:
        """The most by which each other agent raises this one's marginal, if it does, as a part of f there."""
        without, including = self.values.reshape(-1, 2, 2**agent).transpose(1, 0, 2).reshape(2, -1)
        gains = including - without
        if (falls := gains < -TOLERANCE * without).any():
            high, low = divmod(int(falls.argmax()), 2**agent)
            mask = high * 2 ** (agent + 1) + low
            raise InputError(
                f"reward.values[{mask + 2**agent}]: the table is not monotone: adding agent {agent} to the "
                f"set of entry {mask} lowers {self.values[mask]} to {self.values[mask + 2**agent]}"
            )
        gains[gains <= ROUNDING * including] = 0
        for other in range(self.n - 1):
            before, after = gains.reshape(-1, 2, 2**other).transpose(1, 0, 2)
            if (rising := after > before * (1 + TOLERANCE / 1000)).any():
                yield float(
                    np.max((after - before)[rising] / including.reshape(-1, 2, 2**other)[:, 1][rising])
                )

    def _value(self, team: frozenset[int]) -> float:
        return float(self.values[sum(1 << agent for agent in team)])

    def _lay_out(self) -> Layout:
        return one_group(self._rules, self.singles, self.values)
