"""Teams under a partition matroid: each block keeps its members sorted by falling value."""

from contract_env.native.jit import kernel
from contract_env.native.records import Ints
from contract_env.rewards.layout import Model, Team, accumulate


@kernel
def _displaced(model: Model, team: Team, agent: int, inside: bool) -> float:
    """The value that an agent has to beat to count in its block."""
    block = model.group[agent]
    rank = model.room[block] - (0 if inside else 1)
    if model.room[block] == 0 or team.count[block] <= rank:
        return 0.0
    return model.value[team.ranked[model.shelf[block] + rank]]


@kernel
def marginal(model: Model, team: Team, agent: int) -> float:
    return max(0.0, model.value[agent] - _displaced(model, team, agent, team.slot[agent] > 0))


@kernel
def move(model: Model, team: Team, agent: int, step: int) -> None:
    """Count an agent in (`step` 1) or out (-1)."""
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


@kernel
def rivals(model: Model, team: Team, agent: int, found: Ints) -> int:
    block = model.group[agent]
    count = team.count[block] if team.count[block] >= model.room[block] else 0
    for rank in range(count):
        found[rank] = team.ranked[model.shelf[block] + rank]
    return count
