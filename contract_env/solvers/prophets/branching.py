"""Branch and bound for both offline objectives under a submodular reward.

A node is the team `inside` and the candidates `pool[:count]`.
"""

import math

from contract_env.native.jit import compiled_separately, inlined, kernel
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import added, disband, join, leave, owed
from contract_env.solvers.incentives import price
from contract_env.solvers.overlap.bound import IN, OUT, UNDECIDED, forget
from contract_env.solvers.prophets.bounding import bound_node, bound_root
from contract_env.solvers.prophets.iterated_search import iterated_search
from contract_env.solvers.prophets.objective import least_margin, offer, to_beat, worth
from contract_env.solvers.workspace import Search, effort, spend

WIDE_GAP = 1.05
"""A bound is far off if it is this many times the best team."""
FEW = 48
"""With no more candidates than this, a plain search is the quickest."""
ITERATED_PART = 5
FIRST_STEP, LONGEST_STEP = 0.2, 0.8
"""The parts of the gap by which the bar is lowered: at first, and at most."""
GROWTH, SAFETY = 12.0, 1.5
"""A step aims at this many times the work of the last; or at all that is left, divided by this."""
LEAN_WEIGHT, AGAINST_WEIGHT = 4, 16
"""The weight of a lean in the choice of a branch. Under coverage only a lean against an agent counts."""


@inlined
def _appraise_members(model: Model, search: Search) -> tuple[float, bool]:
    """Offer `inside`. Returns its payments, and whether it may be part of a better team."""
    team, paid = search.inside, 0.0
    for at in range(team.size):
        agent = team.members[at]
        search.margin[agent] = owed(model, team, agent)
        search.work += effort(model, agent)
        paid += price(model.cost[agent], search.margin[agent])
    offer(search, paid)
    left, viable = search.goal.budget - paid, worth(search, 1.0, paid) > 0
    for at in range(team.size if viable else 0):
        agent = team.members[at]
        cost, margin = model.cost[agent], search.margin[agent]
        least = least_margin(search, cost, left)
        search.floor[agent] = max(least, price(cost, left + price(cost, margin)))
        viable &= margin >= least
    return paid, viable


@kernel
def _appraise(model: Model, search: Search, count: int) -> tuple[int, float]:
    """Price the candidates, and put those that cannot help last. Returns how many stay, and the pay."""
    paid, viable = _appraise_members(model, search)
    left, pool, useful = search.goal.budget - paid, search.pool, 0
    for at in range(count if viable else 0):
        agent = pool[at]
        cost, margin = model.cost[agent], added(model, search.inside, agent)
        share, least = price(cost, margin), least_margin(search, cost, left)
        search.work += effort(model, agent)
        dependent = model.matroid and margin < model.value[agent]  # Some best team is independent.
        if margin > 0 and margin >= least and share <= left and not dependent:
            search.margin[agent], search.share[agent] = margin, share
            search.floor[agent], search.verdict[agent] = max(least, price(cost, left)), UNDECIDED
            pool[at], pool[useful] = pool[useful], agent
            useful += 1
    return useful, paid


@kernel
def retire(search: Search, count: int, verdict: int) -> int:
    """Move the candidates with a verdict to the end. Returns how many are left."""
    pool, left = search.pool, 0
    for at in range(count):
        if search.verdict[pool[at]] != verdict:
            pool[at], pool[left] = pool[left], pool[at]
            left += 1
    return left


@kernel
def _choose(model: Model, search: Search, count: int) -> int:
    """Move the candidate to branch on to the end, and return it."""
    pool, choice, highest = search.pool, 0, -math.inf
    for at in range(count):
        lean = search.lean[pool[at]]
        merit = search.margin[pool[at]] + (
            AGAINST_WEIGHT * min(0.0, lean) if model.covering else LEAN_WEIGHT * lean
        )
        if merit > highest:
            choice, highest = at, merit
    agent = pool[choice]
    for at in range(choice, count - 1):
        pool[at] = pool[at + 1]
    pool[count - 1] = agent
    return agent


@kernel
def _drop_worse(model: Model, search: Search, count: int, refused: int) -> int:
    """Once an agent is refused, so are those of its block who are worth no more and priced no lower."""
    value, share = model.value[refused], price(model.cost[refused], model.value[refused])
    for at in range(count):
        agent = search.pool[at]
        worse = model.value[agent] <= value and price(model.cost[agent], model.value[agent]) >= share
        search.verdict[agent] = OUT if worse and model.group[agent] == model.group[refused] else UNDECIDED
    return retire(search, count, OUT)


@kernel
def _descend(model: Model, search: Search, count: int, bound: float, rate: float) -> float:
    """Search the teams of `pool[:count]`, depth first. Returns a bound on those left unsearched, or 0."""
    team, forks, nodes = search.inside, 0, 0
    while True:
        count, paid = _appraise(model, search, count)
        if count and bound > to_beat(search):
            nodes += 1
            node, rate = bound_node(model, search, count, paid, rate, nodes)
            bound = min(bound, node)
        if count and bound > to_beat(search):
            if not spend(search, 1):
                break
            possible = retire(search, count, OUT)
            count = retire(search, possible, IN)
            for at in range(count, possible):
                join(model, team, search.pool[at])
            if count == possible and count:
                agent = _choose(model, search, count)
                count -= 1
                search.forks.at[forks], search.forks.size[forks] = count, team.size
                search.forks.bound[forks], search.forks.rate[forks] = bound, rate
                forks += 1
                join(model, team, agent)
            continue
        if forks == 0:
            bound = 0.0
            break
        forks -= 1
        count, bound, rate = search.forks.at[forks], search.forks.bound[forks], search.forks.rate[forks]
        while team.size > search.forks.size[forks]:
            leave(model, team, team.members[team.size - 1])
        if model.partitioned:
            count = _drop_worse(model, search, count, search.pool[count])
    for fork in range(forks):
        bound = max(bound, search.forks.bound[fork])
    disband(model, team)
    return bound


@kernel
def _lower_bar(model: Model, search: Search, count: int, bound: float, rate: float) -> float:
    """Look only for teams above a bar, which becomes the bound, and lower it for as long as the work lasts.

    A search that meets the work limit leaves the bound much as it was, so each step is sized to fit: work
    grows about exponentially as the bar falls. Returns the bound, early if a whole search looks affordable.
    """
    step, before = FIRST_STEP * (bound - search.best.value), 0.0
    while step > 0 and bound - step > to_beat(search):
        began, search.goal.bar = search.work, bound - step
        bound, search.goal.bar = max(search.goal.bar, _descend(model, search, count, bound, rate)), 0.0
        used, gap = 1.0 + search.work - began, bound - search.best.value
        room = (search.limit - search.work) / (SAFETY * used)
        if room < SAFETY:
            break
        if before:
            pace = math.log(max(2.0, used / before)) / step
            if SAFETY * pace * gap < math.log(room):
                break
            step = min(math.log(GROWTH if room > 2 * GROWTH else room) / pace, LONGEST_STEP * gap)
        before = used
    return bound


@compiled_separately
def branch(model: Model, search: Search, count: int, bound: float) -> None:
    """Search all teams of `pool[:count]`, none of which is worth more than `bound`."""
    forget(model, search, search.pool, count)
    count = _appraise(model, search, count)[0]
    if count == 0:
        return
    root, rate = bound_root(model, search, count)
    bound, count = min(bound, root), retire(search, count, OUT)
    if model.covering and count > FEW and bound > WIDE_GAP * search.best.value:
        iterated_search(model, search, count, search.work + search.limit // ITERATED_PART)
        bound = _lower_bar(model, search, count, bound, rate)
    if bound > to_beat(search) and search.work <= search.limit:
        bound = _descend(model, search, count, bound, rate)
    if search.goal.budgeted and search.grain:
        bound = search.grain * math.floor(bound / search.grain + 0.01)
    search.bound = max(search.bound, bound)
