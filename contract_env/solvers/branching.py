"""Branch and bound for both offline objectives under a submodular reward.

A node is the team `inside` and the candidates `pool[:count]`. Adding agents can only lower marginals, so
the candidates' present marginals and prices bound all that lies below. The fractional knapsack over them
is tried first, then a bound that knows the reward's structure. Either may fix candidates in or out.
"""

import math

from contract_env.native.jit import kernel
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import disband, join, leave, marginal
from contract_env.solvers.incentives import price
from contract_env.solvers.local_search import follow_leans
from contract_env.solvers.objective import ceiling, consider, fill, rank, target, to_beat, worth
from contract_env.solvers.overlap import IN, OUT, UNDECIDED, forget, overlap_bound
from contract_env.solvers.workspace import Search, effort, spend

SWEEPS = 12
ROOT_SWEEPS = 200
ROOT_STEP, BUDGETED_STEP, LEAST_STEP = 1.2, 1.6, 1.04
TRIALS = 12
FAR_OFF = 1.04
LEANING = 4
RATE_STEP = 1.02


@kernel
def _appraise(model: Model, search: Search, count: int, paid: float) -> int:
    """Price the candidates, and move those that cannot help to the end. Returns how many are left."""
    left, pool, useful = search.budget - paid, search.pool, 0
    for at in range(count):
        agent = pool[at]
        margin = marginal(model, search.inside, agent)
        share = price(model.cost[agent], margin)
        search.work += effort(model, agent)
        # Under a matroid some best team is independent.
        if margin > 0 and share <= left and not (model.matroid and margin < model.value[agent]):
            search.margin[agent], search.share[agent] = margin, share
            search.floor[agent], search.verdict[agent] = price(model.cost[agent], left), UNDECIDED
            pool[at], pool[useful] = pool[useful], agent
            useful += 1
    for at in range(search.inside.size):
        agent = search.inside.members[at]
        search.margin[agent] = marginal(model, search.inside, agent)
        search.floor[agent] = price(model.cost[agent], left + price(model.cost[agent], search.margin[agent]))
    return useful


@kernel
def _reach(model: Model, search: Search, count: int) -> float:
    """The reward if every candidate joined."""
    for at in range(count):
        join(model, search.inside, search.pool[at])
        search.work += 2 * effort(model, search.pool[at])
    reward = search.inside.value
    for at in range(count - 1, -1, -1):
        leave(model, search.inside, search.pool[at])
    return reward


@kernel
def _greedy_bound(model: Model, search: Search, count: int, rate: float, needed: float) -> float:
    """The largest gain in score under a matroid, which the greedy algorithm finds exactly."""
    team, agents, size, gain = search.inside, search.trail, search.inside.size, 0.0
    for at in range(count):
        agent = agents[at] = search.pool[at]
        search.lean[agent] = search.margin[agent] - rate * search.share[agent]
    sort_by(agents, count, search.lean)
    for at in range(count):
        agent = agents[at]
        search.work += 16 + effort(model, agent)
        if search.lean[agent] > 0 and marginal(model, team, agent) >= model.value[agent]:
            join(model, team, agent)
            gain += search.lean[agent]
    consider(model, search)
    for at in range(count):
        agent = agents[at]
        if not team.slot[agent]:
            search.lean[agent] = min(0.0, search.lean[agent])
            if gain + search.lean[agent] <= needed:
                search.verdict[agent] = OUT
    while team.size > size:
        leave(model, team, team.members[team.size - 1])
    return gain


@kernel
def _structured(model: Model, search: Search, count: int, paid: float, rate: float, sweeps: int) -> float:
    """The bound for coverage or a matroid, at one rate."""
    score = search.inside.value + rate * (search.budget - paid)
    needed = target(search, rate) - score
    if model.covering:
        score += overlap_bound(model, search, search.pool, count, rate, needed, sweeps)
    else:
        score += _greedy_bound(model, search, count, rate, needed)
    return ceiling(search, score, rate)


@kernel
def _overspends(search: Search, count: int, paid: float, rate: float) -> bool:
    """Whether the candidates that the last bound leans to call for a higher rate."""
    reward, left = search.inside.value, search.budget - paid
    for at in range(count):
        if search.lean[search.pool[at]] > 0:
            reward += search.margin[search.pool[at]]
            left -= search.share[search.pool[at]]
    return left < 0 if search.budgeted else reward > rate * left


@kernel
def _tune(
    model: Model, search: Search, count: int, paid: float, rate: float, step: float, sweeps: int
) -> tuple[float, float]:
    """Look near `rate` for the one that gives the lowest structured bound. Returns the bound and the rate.

    A `step` of `RATE_STEP` is taken once. A longer one is taken until it has shrunk to `LEAST_STEP`.
    """
    bound, trials = _structured(model, search, count, paid, rate, sweeps), 1 if step == RATE_STEP else TRIALS
    if not _overspends(search, count, paid, rate):
        step = 1.0 / step
    for _ in range(trials):
        if bound <= to_beat(search) or search.work > search.limit:
            break
        trial = _structured(model, search, count, paid, rate * step, sweeps)
        if trial < bound:
            bound, rate = trial, rate * step
        else:
            step = step**-0.6
            if max(step, 1.0 / step) < LEAST_STEP:
                break
    return bound, rate


@kernel
def _tune_root(model: Model, search: Search, count: int, rate: float) -> tuple[float, float]:
    """Find the rate in short runs of sweeps, then lower the bound in long ones: in many if it is far off."""
    bound, rate = _tune(
        model, search, count, 0.0, rate, BUDGETED_STEP if search.budgeted else ROOT_STEP, SWEEPS
    )
    if bound > FAR_OFF * search.best and search.work <= search.limit:
        lower, rate = _tune(model, search, count, 0.0, rate, ROOT_STEP, ROOT_SWEEPS)
        bound = min(bound, lower)
    if model.covering and bound > to_beat(search) and search.work <= search.limit:
        bound = min(bound, _structured(model, search, count, 0.0, rate, ROOT_SWEEPS))
        follow_leans(model, search, count)
    return bound, rate


@kernel
def _bound(model: Model, search: Search, count: int, paid: float, rate: float) -> tuple[float, float]:
    """Bound a node and give verdicts. `rate` is the parent's, or -1 at the root."""
    rank(search, search.pool, count)
    score, fill_rate, stop = fill(search, 0, count, search.inside.value, paid)
    bound, spare = ceiling(search, score, fill_rate), score - target(search, fill_rate)
    if stop == count:
        bound = min(bound, worth(search, _reach(model, search, count), paid))
    for at in range(count):
        agent = search.pool[at]
        lean = search.lean[agent] = search.margin[agent] - fill_rate * search.share[agent]
        if abs(lean) >= spare:
            search.verdict[agent] = IN if lean > 0 else OUT
    if bound <= to_beat(search) or not (model.covering or model.matroid):
        return bound, fill_rate
    if rate >= 0:
        structured, rate = _tune(model, search, count, paid, rate, RATE_STEP, SWEEPS)
    else:
        rate = (
            min(fill_rate, (1.0 if search.budgeted else 2.0) * search.best) if fill_rate > 0 else search.best
        )
        structured, rate = _tune_root(model, search, count, rate)
    return min(bound, structured), rate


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
def _choose(search: Search, count: int) -> int:
    """Move the candidate to branch on to the end, and return it."""
    pool, choice, highest = search.pool, 0, -math.inf
    for at in range(count):
        merit = search.margin[pool[at]] + LEANING * search.lean[pool[at]]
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
def branch(model: Model, search: Search, count: int, bound: float) -> None:
    """Search all teams of `pool[:count]`, none of which is worth more than `bound`."""
    team, forks, rate = search.inside, 0, -1.0
    forget(model, search, search.pool, count)
    while True:
        paid = consider(model, search)
        count = _appraise(model, search, count, paid) if worth(search, 1.0, paid) > 0 else 0
        if count and bound > to_beat(search):
            node, rate = _bound(model, search, count, paid, rate)
            bound = min(bound, node)
        if count and bound > to_beat(search):
            if not spend(search, 1):
                break
            possible = retire(search, count, OUT)
            count = retire(search, possible, IN)
            for at in range(count, possible):
                join(model, team, search.pool[at])
            if count == possible and count:
                agent = _choose(search, count)
                count -= 1
                search.fork_at[forks], search.fork_size[forks] = count, team.size
                search.fork_bound[forks], search.fork_rate[forks] = bound, rate
                forks += 1
                join(model, team, agent)
            continue
        if forks == 0:
            bound = 0.0
            break
        forks -= 1
        count, bound, rate = search.fork_at[forks], search.fork_bound[forks], search.fork_rate[forks]
        while team.size > search.fork_size[forks]:
            leave(model, team, team.members[team.size - 1])
        if model.partitioned:
            count = _drop_worse(model, search, count, search.pool[count])
    for fork in range(forks):
        bound = max(bound, search.fork_bound[fork])
    search.bound = max(search.bound, bound)
    disband(model, team)
