"""Change a team and ask for marginals, whatever the reward. Solvers and the engine stand on these."""

from contract_env.native.jit import inlined, kernel, switch
from contract_env.rewards import coverage
from contract_env.rewards.classes import RULES
from contract_env.rewards.layout import Model, Team

_marginal = kernel(switch("marginal", [rules.marginal for rules in RULES]))
_move = kernel(switch("move", [rules.move for rules in RULES]))
rivals = inlined(switch("rivals", [rules.rivals for rules in RULES]))
"""`rivals(model, team, agent, found)` lists the members whose marginal may change if an outsider joins."""


@kernel
def marginal(model: Model, team: Team, agent: int) -> float:
    """f(team with the agent) - f(team without it), for a member or an outsider."""
    if model.covering:  # Small enough to be copied into the solvers' inner loops.
        return coverage.marginal(model, team, agent)
    return _marginal(model, team, agent)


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
            if group < model.totals:
                team.total[group] = team.total_residue[group] = 0.0
    team.size = team.code = 0
    team.value = team.residue = 0.0


@inlined
def crowd(model: Model, team: Team, agent: int, step: int) -> None:
    """Let an outsider in (`step` 1) just long enough to ask its rivals' marginals, and out again (-1)."""
    if model.covering:
        for entry in range(model.start[agent], model.start[agent + 1]):
            team.count[model.group[entry]] += step
    elif step > 0:
        join(model, team, agent)
    else:
        leave(model, team, agent)
