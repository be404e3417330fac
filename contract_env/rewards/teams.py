"""Change a team and ask for marginals, whatever the reward. Solvers and the engine stand on these."""

from contract_env.native.interpreter import call_python
from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Ints
from contract_env.rewards import blocks, coverage, forest, xos
from contract_env.rewards.layout import (
    ADDITIVE,
    COVERAGE,
    GRAPHIC,
    PARTITION,
    PYTHON,
    TABLE,
    XOS,
    Model,
    Team,
    accumulate,
    excess,
)


@kernel
def _other_marginal(model: Model, team: Team, agent: int) -> float:
    if model.kind == ADDITIVE:
        return model.value[agent]
    if model.kind == PARTITION:
        return blocks.marginal(model, team, agent)
    if model.kind == GRAPHIC:
        return forest.marginal(model, team, agent)
    if model.kind == XOS:
        return xos.marginal(model, team, agent)
    if model.kind == TABLE:
        return excess(model.table[team.code | 1 << agent], model.table[team.code & ~(1 << agent)])
    return call_python(model.callback, team.members, team.size, agent)


@kernel
def marginal(model: Model, team: Team, agent: int) -> float:
    """f(team with the agent) - f(team without it), for a member or an outsider."""
    if model.kind == COVERAGE:
        return coverage.marginal(model, team, agent)
    return _other_marginal(model, team, agent)


@kernel
def _move(model: Model, team: Team, agent: int, step: int) -> None:
    if model.kind == COVERAGE:
        coverage.move(model, team, agent, step)
    elif model.kind == ADDITIVE:
        accumulate(team, step * model.value[agent])
    elif model.kind == PARTITION:
        blocks.move(model, team, agent, step)
    elif model.kind == GRAPHIC:
        forest.move(model, team, agent, step)
    elif model.kind == XOS:
        xos.move(model, team, agent, step)
    elif model.kind == TABLE:
        team.code ^= 1 << agent
        team.value = model.table[team.code]
    elif model.kind == PYTHON:
        team.value = call_python(model.callback, team.members, team.size, -1)


@kernel
def join(model: Model, team: Team, agent: int) -> None:
    """Add an outsider."""
    team.members[team.size] = agent
    team.size += 1
    team.slot[agent] = team.size
    _move(model, team, agent, 1)


@kernel
def leave(model: Model, team: Team, agent: int) -> None:
    """Remove a member. The last member takes its place in `members`."""
    team.size -= 1
    last = team.members[team.size]
    team.members[team.slot[agent] - 1] = last
    team.slot[last] = team.slot[agent]
    team.slot[agent] = 0
    _move(model, team, agent, -1)
    if team.size == 0:
        team.value = team.residue = 0.0


@kernel
def disband(model: Model, team: Team) -> None:
    """Remove everyone, in time that grows with the team and not with n."""
    for at in range(team.size):
        agent = team.members[at]
        team.slot[agent] = 0
        for entry in range(model.start[agent], model.start[agent + 1]):
            group = model.group[entry]
            team.count[group] = team.holder[group] = 0
            if model.kind == XOS:
                team.total[group] = team.total_residue[group] = 0.0
    team.size = team.code = 0
    team.value = team.residue = 0.0


@inlined
def rivals(model: Model, team: Team, agent: int, found: Ints) -> int:
    """List the members whose marginal may change if an outsider joins, and return their number."""
    if model.kind == COVERAGE:
        return coverage.rivals(model, team, agent, found)
    if model.kind == ADDITIVE:
        return 0
    if model.kind == PARTITION:
        return blocks.rivals(model, team, agent, found)
    if model.kind == GRAPHIC:
        return forest.rivals(model, team, agent, found)
    for at in range(team.size):
        found[at] = team.members[at]
    return team.size


@inlined
def crowd(model: Model, team: Team, agent: int, step: int) -> None:
    """Let an outsider in (`step` 1) just long enough to ask its rivals' marginals, and out again (-1)."""
    if model.kind == COVERAGE:
        for entry in range(model.start[agent], model.start[agent + 1]):
            team.count[model.group[entry]] += step
    elif step > 0:
        join(model, team, agent)
    else:
        leave(model, team, agent)
