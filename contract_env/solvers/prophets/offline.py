"""The best team for one realisation: which search each reward gets, and those where marginals may rise.

A member whose marginal is zero can always be dropped. So the best team under XOS lies within its top
clause, where each member's marginal is at most its weight: each clause is an additive problem that
bounds its teams, and most often solves them.
"""

import math

from contract_env.common import BoolArray, FloatArray
from contract_env.native import Rows, compiled, compiled_separately, kernel
from contract_env.rewards import Model, disband, join, leave, marginal, weight_in
from contract_env.solvers.incentives import price
from contract_env.solvers.overlap import grain_of, part_end, split
from contract_env.solvers.prophets.branching import branch
from contract_env.solvers.prophets.local_search import first_team
from contract_env.solvers.prophets.objective import (
    ceiling,
    consider,
    fill,
    rank,
    solve_additive,
    to_beat,
    worth,
)
from contract_env.solvers.workspace import SLACK, Search, effort, join_all, spend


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
    join_all(model, upper, search.pool, count)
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
    """Move those who are worth hiring, in a clause or with -1 alone, to the front. Returns their number."""
    pool, size = search.pool, 0
    for at in range(count):
        agent = pool[at]
        weight = model.value[agent] if clause < 0 else weight_in(model, agent, clause)
        if weight > 0 and worth(search, 1.0, price(model.cost[agent], weight)) > 0:
            search.margin[agent], search.share[agent] = weight, price(model.cost[agent], weight)
            pool[at], pool[size] = pool[size], agent
            size += 1
    search.work += 4 * count
    return size


@compiled_separately
def solve_xos(model: Model, search: Search, count: int) -> None:
    """First every clause as an additive problem, then a search of those whose bound still stands."""
    join_all(model, search.upper, search.pool, count)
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


OVERSHOOT = 0.45
RELAXATION_PART = 100
"""Where agents overlap, the additive relaxation gets one part in this many of the work."""


@kernel
def _drop_dominated(model: Model, search: Search, count: int) -> tuple[int, bool]:
    """Where one agent covers all of its part at the lowest price, as in a laminar family, keep only it.

    Returns how many candidates are left, and whether no two of them overlap.
    """
    split(model, search, count)
    first, size, apart = 0, 0, True
    while first < count:
        last, top, lowest = part_end(search, first, count), -1, math.inf
        for at in range(first, last):
            join(model, search.inside, search.pool[at])
            lowest = min(lowest, search.share[search.pool[at]])
        for at in range(first, last):
            agent = search.pool[at]
            if model.value[agent] >= search.inside.value * (1.0 - SLACK) and search.share[agent] <= lowest:
                top = agent
        disband(model, search.inside)
        for at in range(first, last):
            if top < 0 or search.pool[at] == top:
                search.pool[size] = search.pool[at]
                size += 1
        first, apart = last, apart and top >= 0
    return size, apart


@kernel
def _solve_submodular(model: Model, search: Search, count: int) -> None:
    """The additive relaxation comes first. It is often attained, and it alone is tight on equal agents."""
    count, additive, best = _gather(model, search, count, -1), model.additive, search.best
    for at in range(count):
        agent = search.pool[at]
        value = worth(search, model.value[agent], search.share[agent])
        if value > best.value:
            best.value, best.reward, best.size, best.members[0] = value, model.value[agent], 1, agent
    if model.covering:
        count, additive = _drop_dominated(model, search, count)
    bound = solve_additive(model, search, count, search.limit // (2 if additive else RELAXATION_PART))
    consider(model, search)
    disband(model, search.inside)
    if bound <= to_beat(search):
        return
    search.grain = grain_of(model, search, 0, count) if model.covering else 0.0
    search.graph.overshoot = OVERSHOOT
    first_team(model, search, count)
    branch(model, search, count, bound)


@compiled
def solve_realisations(
    models: Rows[Model],
    searches: Rows[Search],
    thread: int,
    active: BoolArray,
    costs: FloatArray,
    results: FloatArray,
    contracts: FloatArray,
    start: int,
    stop: int,
) -> None:
    """For each row of `active` write the value and its bound; and the contracts, if that array has rows.

    Agents outside the team get the contract -1. If `costs` has rows, each thread needs a model of its own.
    """
    model, search = models[thread], searches[thread]
    for row in range(start, stop):
        count = 0
        for agent in range(model.n):
            search.pool[count] = agent
            count += active[row, agent]
            if len(costs):
                model.cost[agent] = costs[row, agent]
        search.work, search.best.size, search.best.value, search.bound, search.grain = 0, 0, 0.0, 0.0, 0.0
        if model.submodular:
            _solve_submodular(model, search, count)
        elif model.clausal:
            solve_xos(model, search, count)
        else:
            join_all(model, search.upper, search.pool, count)
            reach = search.upper.value
            disband(model, search.upper)
            try_subsets(model, search, count, -1, reach)
        results[row, 0] = search.best.value
        results[row, 1] = search.bound if search.bound > to_beat(search) else search.best.value
        if len(contracts):
            join_all(model, search.inside, search.best.members, search.best.size)
            for at in range(search.best.size):
                agent = search.best.members[at]
                contracts[row, agent] = price(model.cost[agent], marginal(model, search.inside, agent))
            disband(model, search.inside)
