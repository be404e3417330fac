"""Both offline objectives when marginals may rise: XOS, and any monotone function.

A member whose marginal is zero can always be dropped. So the best team under XOS lies within its top
clause, where each member's marginal is at most its weight: each clause is an additive problem that
bounds its teams, and most often solves them.
"""

from contract_env.native.jit import compiled_separately, kernel
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import disband, join, leave
from contract_env.rewards.xos import weight_in
from contract_env.solvers.incentives import price
from contract_env.solvers.prophets.knapsack import solve_additive
from contract_env.solvers.prophets.objective import ceiling, consider, fill, rank, to_beat, worth
from contract_env.solvers.workspace import Search, effort, spend


@kernel
def _bound(model: Model, search: Search, at: int, count: int, clause: int) -> float:
    """Bound the teams between `inside` and `upper`, which adds the candidates `pool[at:count]`."""
    team, paid = search.inside, 0.0
    for member in range(team.size):
        agent = team.members[member]
        paid += price(model.cost[agent], search.upper.value) if clause < 0 else search.share[agent]
    if clause < 0 or worth(search, 1.0, paid) <= 0:
        return worth(search, search.upper.value, paid)
    score, rate, stop = fill(search, at, count, team.total[clause], paid)
    search.work += stop - at
    return ceiling(search, score, rate)


@compiled_separately
def try_subsets(model: Model, search: Search, count: int, clause: int, bound: float) -> None:
    """Search the teams of `pool[:count]`, with `bound` above them all; under a clause the pool is ranked."""
    team, upper, forks, at = search.inside, search.upper, 0, 0
    for index in range(count):
        join(model, upper, search.pool[index])
    while bound > to_beat(search):
        if not spend(search, 8 + team.size + effort(model, search.pool[0])):
            search.bound = max(search.bound, bound)
            break
        if at < count and _bound(model, search, at, count, clause) > to_beat(search):
            search.forks.at[forks] = at
            forks += 1
            join(model, team, search.pool[at])
            if team.value > search.best.value:
                consider(model, search)
        elif forks:
            forks -= 1
            while at > search.forks.at[forks] + 1:
                at -= 1
                join(model, upper, search.pool[at])
            at -= 1
            leave(model, team, search.pool[at])
            leave(model, upper, search.pool[at])
        else:
            break
        at += 1
    disband(model, team)
    disband(model, upper)


@kernel
def _gather(model: Model, search: Search, count: int, clause: int) -> int:
    """Move the agents who can serve a clause to the front of the pool. Returns their number."""
    pool, size = search.pool, 0
    for at in range(count):
        agent = pool[at]
        weight = weight_in(model, agent, clause)
        if weight > 0 and worth(search, 1.0, price(model.cost[agent], weight)) > 0:
            search.margin[agent], search.share[agent] = weight, price(model.cost[agent], weight)
            pool[at], pool[size] = pool[size], agent
            size += 1
    search.work += 4 * count
    return size


@compiled_separately
def solve_xos(model: Model, search: Search, count: int) -> None:
    """First every clause as an additive problem, then a search of those whose bound still stands."""
    for at in range(count):
        join(model, search.upper, search.pool[at])
    for clause in range(model.groups):
        search.worth[clause] = search.upper.total[clause]
    disband(model, search.upper)
    for searching in range(2):
        for clause in range(model.groups):
            if search.worth[clause] <= to_beat(search):
                continue
            if not spend(search, 1):
                search.bound = max(search.bound, searching * search.worth[clause])
                continue
            size = _gather(model, search, count, clause)
            if searching:
                rank(search, search.pool, size)
                try_subsets(model, search, size, clause, search.worth[clause])
            else:
                search.worth[clause] = solve_additive(model, search, size, search.limit)
                consider(model, search)
                disband(model, search.inside)
