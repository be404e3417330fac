"""Teams under a partition matroid: each block keeps its members sorted by falling value."""

import numpy as np

from contract_env.common.numerics import FloatArray, IntArray
from contract_env.native.jit import compiled_separately, kernel
from contract_env.native.records import Ints
from contract_env.rewards.layout import Layout, Model, Team, TeamRules, accumulate
from contract_env.rewards.recipes import Recipe, draw_values


@kernel
def _displaced(model: Model, team: Team, agent: int, inside: bool) -> float:
    """The value that an agent has to beat to count in its block."""
    block = model.group[agent]
    rank = model.room[block] - (0 if inside else 1)
    if model.room[block] == 0 or team.count[block] <= rank:
        return 0.0
    return model.value[team.ranked[model.shelf[block] + rank]]


@compiled_separately
def marginal(model: Model, team: Team, agent: int) -> float:
    return max(0.0, model.value[agent] - _displaced(model, team, agent, team.slot[agent] > 0))


@compiled_separately
def move(model: Model, team: Team, agent: int, step: int) -> None:
    block, value = model.group[agent], model.value[agent]
    displaced = _displaced(model, team, agent, step < 0)
    if value > displaced:
        accumulate(team, step * value)
        accumulate(team, -step * displaced)
    first = model.shelf[block]
    at = first + team.count[block]
    if step > 0:
        while at > first and model.value[team.ranked[at - 1]] < value:
            team.ranked[at] = team.ranked[at - 1]
            at -= 1
        team.ranked[at] = agent
    else:
        carried = team.ranked[at - 1]
        while carried != agent:
            at -= 1
            carried, team.ranked[at - 1] = team.ranked[at - 1], carried
    team.count[block] += step


@compiled_separately
def rivals(model: Model, team: Team, agent: int, found: Ints) -> int:
    block = model.group[agent]
    count = team.count[block] if team.count[block] >= model.room[block] else 0
    for rank in range(count):
        found[rank] = team.ranked[model.shelf[block] + rank]
    return count


@compiled_separately
def fill(recipe: Recipe, model: Model) -> None:
    draw_values(recipe, model)
    for block in range(model.groups):
        model.room[block], model.shelf[block] = min(recipe.rank, model.n), 0
    for agent in range(model.n):
        model.shelf[model.group[agent]] += 1
    start = 0
    for block in range(model.groups):
        model.shelf[block], start = start, start + model.shelf[block]


RULES = TeamRules(marginal, move, rivals, ("matroid", "partitioned"), lambda n, k: {"blocks": k, "ranked": n})


def lay_out(values: FloatArray, block: IntArray, capacities: list[int]) -> Layout:
    """The layout of agents who each belong to one block."""
    n, members = len(values), np.bincount(block, minlength=len(capacities))
    room = np.array([min(capacity, n) for capacity in capacities])
    return Layout(RULES, np.arange(n + 1), block, values, room, shelf=np.cumsum(members) - members)
