"""The best team for one realisation: which search each reward gets."""

import math

from contract_env.common.numerics import BoolArray, FloatArray
from contract_env.native.jit import compiled, kernel
from contract_env.native.records import Rows
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import disband, join, marginal
from contract_env.solvers.incentives import price
from contract_env.solvers.overlap.parts import part_end, split
from contract_env.solvers.overlap.penalties import grain_of
from contract_env.solvers.prophets.branching import branch
from contract_env.solvers.prophets.knapsack import solve_additive
from contract_env.solvers.prophets.local_search import first_team
from contract_env.solvers.prophets.objective import consider, to_beat, worth
from contract_env.solvers.prophets.subsets import solve_xos, try_subsets
from contract_env.solvers.workspace import SLACK, Search

OVERSHOOT = 0.45
RELAXATION_PART = 100
"""Where agents overlap, the additive relaxation gets one part in this many of the work."""


@kernel
def _price_alone(model: Model, search: Search, count: int) -> int:
    """Keep the candidates who are worth hiring alone, and note the best of them as a team."""
    best = search.best
    size = 0
    for at in range(count):
        agent = search.pool[at]
        search.margin[agent], search.share[agent] = (
            model.value[agent],
            price(model.cost[agent], model.value[agent]),
        )
        value = worth(search, search.margin[agent], search.share[agent])
        if value > best.value:
            best.reward = model.value[agent]
            best.value, best.size, best.members[0] = value, 1, agent
        if value > 0:
            search.pool[size] = agent
            size += 1
    return size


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
    count, additive = _price_alone(model, search, count), model.additive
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
            for at in range(count):
                join(model, search.upper, search.pool[at])
            reach = search.upper.value
            disband(model, search.upper)
            try_subsets(model, search, count, -1, reach)
        results[row, 0] = search.best.value
        results[row, 1] = search.bound if search.bound > to_beat(search) else search.best.value
        if len(contracts):
            for at in range(search.best.size):
                join(model, search.inside, search.best.members[at])
            for at in range(search.best.size):
                agent = search.best.members[at]
                contracts[row, agent] = price(model.cost[agent], marginal(model, search.inside, agent))
            disband(model, search.inside)
