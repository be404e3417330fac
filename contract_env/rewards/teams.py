"""The list of the classes of reward, and the kernels that change a team whatever its class.

Files, generators and the search find the classes here. Solvers and the engine stand on the kernels. The rules
of coverage are small enough to be copied into inner loops. The others are called.
"""

from typing import Any

from contract_env.native.jit import inlined, kernel, switch
from contract_env.native.records import Ints
from contract_env.rewards import coverage
from contract_env.rewards.base import Reward
from contract_env.rewards.coverage import Coverage
from contract_env.rewards.layout import Model, Team, TeamRules
from contract_env.rewards.matroid_rank import Additive, KDemand, MatroidRank, UnitDemand
from contract_env.rewards.matroids import MATROIDS
from contract_env.rewards.table import Table
from contract_env.rewards.xos import XOS

CLASSES: tuple[type[Reward], ...] = (Additive, UnitDemand, KDemand, Coverage, MatroidRank, XOS, Table)

_HAVE_RULES: tuple[Any, ...] = (*CLASSES, *MATROIDS, Reward)
RULES: tuple[TeamRules, ...] = tuple(dict.fromkeys(cls._rules for cls in _HAVE_RULES))
"""`Model.kind` is an index into these."""
DRAWS = {kind: (cls, draw) for cls in CLASSES for kind, draw in vars(cls).get("_draws", {}).items()}
"""`Recipe.kind` is an index into these."""


def header(rules: TeamRules, n: int, groups: int, submodular: bool) -> dict[str, int]:
    """The fields of a `Model` that say what it is and what it can do."""
    fields: dict[str, int] = {name: name in rules.can for name, kind in Model._fields.items() if kind is bool}
    totals = rules.sizes(n, groups).get("totals", 0)
    return dict(fields, kind=RULES.index(rules), n=n, groups=groups, totals=totals, submodular=submodular)


SWEPT = 64
"""Clearing this many groups in a row is as quick as clearing those of one member."""

_marginal = switch("marginal", [rules.marginal for rules in RULES])
_any_move = switch("move", [rules.move for rules in RULES])
_rivals = switch("rivals", [rules.rivals for rules in RULES])


@inlined
def marginal(model: Model, team: Team, agent: int) -> float:
    """f(team with the agent) - f(team without it), for a member or an outsider."""
    return coverage.marginal(model, team, agent) if model.covering else _marginal(model, team, agent)


@inlined
def added(model: Model, team: Team, agent: int) -> float:
    """The marginal of one who is known to be an outsider, which saves a visit to memory."""
    return coverage.covered(model, team, agent, 0) if model.covering else _marginal(model, team, agent)


@inlined
def owed(model: Model, team: Team, agent: int) -> float:
    """The same for one who is known to be a member."""
    return coverage.covered(model, team, agent, 1) if model.covering else _marginal(model, team, agent)


@inlined
def rivals(model: Model, team: Team, agent: int, found: Ints) -> int:
    """List the members whose marginal may change if an outsider joins, and return their number."""
    if model.covering:
        return coverage.rivals(model, team, agent, found)
    return _rivals(model, team, agent, found)


@inlined
def _move(model: Model, team: Team, agent: int, step: int) -> None:
    if model.covering:
        coverage.move(model, team, agent, step)
    else:
        _any_move(model, team, agent, step)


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
    wholesale = model.covering and model.groups <= SWEPT * team.size
    for group in range(model.groups if wholesale else 0):
        team.count[group] = 0
    for group in range(model.groups if wholesale else 0):
        team.holder[group] = 0
    for at in range(team.size):
        agent = team.members[at]
        team.slot[agent] = 0
        for entry in range(model.start[agent], 0 if wholesale else model.start[agent + 1]):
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
