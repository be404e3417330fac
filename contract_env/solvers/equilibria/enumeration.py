"""The largest or smallest equilibrium when marginals may rise, so that dominance says nothing."""

import math

from contract_env.native.jit import compiled_separately, kernel
from contract_env.native.records import Floats
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import disband, join, leave, marginal
from contract_env.rewards.xos import weight_in
from contract_env.solvers.incentives import eager, willing
from contract_env.solvers.workspace import SLACK, Search, effort, keep, spend


@kernel
def _is_equilibrium(model: Model, search: Search, contracts: Floats, count: int) -> bool:
    for at in range(count):
        agent = search.pool[at]
        gain = marginal(model, search.inside, agent)
        search.work += effort(model, agent)
        if search.inside.slot[agent]:
            if not willing(contracts[agent], gain, model.cost[agent]):
                return False
        elif eager(contracts[agent], gain, model.cost[agent]):
            return False
    return True


@kernel
def _try_subsets(
    model: Model, search: Search, contracts: Floats, count: int, optional: int, clause: int, largest: bool
) -> None:
    """Flip subsets of `trail[:optional]` out of `inside` if `largest`, or else into it, while that can win.

    With a `clause`, a team counts for its sum in that clause.
    """
    team, forks, at, fresh = search.inside, 0, 0, True
    while spend(search, 8):
        value = team.value if clause < 0 else team.total[clause]
        score = value if largest else -value
        if score <= search.best.value + SLACK * value:
            at = optional
        elif (
            fresh and value >= team.value * (1.0 - SLACK) and _is_equilibrium(model, search, contracts, count)
        ):
            keep(search, team, score)
            at = optional
        fresh = at < optional
        if fresh:
            search.forks.at[forks] = at
            forks += 1
        elif forks:
            forks -= 1
            at = search.forks.at[forks]
        else:
            break
        if team.slot[search.trail[at]]:
            leave(model, team, search.trail[at])
        else:
            join(model, team, search.trail[at])
        at += 1
    disband(model, team)


@kernel
def _try_clause(
    model: Model, search: Search, contracts: Floats, count: int, clause: int, largest: bool
) -> None:
    """Try the equilibria whose top clause is this one.

    A worker's marginal is then at most its weight there, and a shirker's at least that.
    """
    optional = 0
    for at in range(count):
        agent = search.pool[at]
        weight = weight_in(model, agent, clause)
        if weight > 0 and willing(contracts[agent], weight, model.cost[agent]):
            forced = eager(contracts[agent], weight, model.cost[agent])
            if forced or largest:
                join(model, search.inside, agent)
            if not forced:
                search.trail[optional] = agent
                optional += 1
    search.work += 4 * count
    _try_subsets(model, search, contracts, count, optional, clause, largest)


@compiled_separately
def settle_monotone(model: Model, search: Search, contracts: Floats, count: int, largest: bool) -> None:
    """Fill the empty team `inside` with the workers among `pool[:count]`."""
    best = search.best
    best.value, best.size = -math.inf, 0
    for at in range(count):
        join(model, search.upper, search.pool[at])
    if model.clausal:
        _try_clause(model, search, contracts, count, search.upper.code, largest)
        for clause in range(model.groups):
            hopeful = search.upper.total[clause] > best.value and clause != search.upper.code
            if hopeful and spend(search, 1):
                _try_clause(model, search, contracts, count, clause, largest)
    else:
        optional = 0
        for at in range(count):
            agent = search.pool[at]
            if willing(contracts[agent], search.upper.value, model.cost[agent]):
                search.trail[optional] = agent
                optional += 1
                if largest:
                    join(model, search.inside, agent)
        _try_subsets(model, search, contracts, count, optional, -1, largest)
    if best.value == -math.inf:
        search.work = max(search.work, search.limit + 1)
    for at in range(best.size):
        join(model, search.inside, best.members[at])
