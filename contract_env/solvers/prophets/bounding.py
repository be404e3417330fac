"""Bounds on a node of `branching.py`: the team `inside`, and the candidates `pool[:count]`.

Adding agents can only lower marginals, so the candidates' present marginals and prices bound all that lies
below. The fractional knapsack over them is tried first, then a bound that knows the reward's structure.
Either may fix candidates in or out.
"""

import math

from contract_env.native.jit import compiled_separately, kernel
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import join, leave, marginal
from contract_env.solvers.overlap.bound import IN, OUT, overlap_bound
from contract_env.solvers.prophets.local_search import follow_leans
from contract_env.solvers.prophets.objective import ceiling, consider, fill, rank, target, to_beat, worth
from contract_env.solvers.workspace import Search, effort

NODE_SWEEPS, TRIAL_SWEEPS, ROOT_SWEEPS = 10, 12, 40
ROOT_STEP, BUDGETED_STEP, NODE_STEP, LEAST_STEP = 1.1, 1.6, 1.02, 1.04
"""Factors by which a trial changes the rate."""
TRIALS = 12
TUNED_EVERY = 4
"""Under coverage, one node in this many tries the knapsack and a second rate."""
DRIFT = 1.015
"""Where the prophet's bound is close, none does: each node moves the rate by this factor, untried."""
ABOVE_BEST = 1.1
"""A relaxation packs more reward into its share than a team can, so its rate is about this much higher."""
SAVED_PART = 3
"""The root's bound leaves one part in this many of the work to the search for teams."""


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


@compiled_separately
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
    score = search.inside.value + rate * (search.goal.budget - paid)
    needed = target(search, rate) - score
    if model.covering:
        score += overlap_bound(model, search, search.pool, count, rate, needed, sweeps)
    else:
        score += _greedy_bound(model, search, count, rate, needed)
    return ceiling(search, score, rate)


@kernel
def _overspends(search: Search, count: int, paid: float, rate: float) -> bool:
    """Whether the candidates that the last bound leans to call for a higher rate."""
    reward, left = search.inside.value, search.goal.budget - paid
    for at in range(count):
        if search.lean[search.pool[at]] > 0:
            reward += search.margin[search.pool[at]]
            left -= search.share[search.pool[at]]
    return left < 0 if search.goal.budgeted else reward > rate * left


@kernel
def _tune(
    model: Model, search: Search, count: int, paid: float, rate: float, step: float, trials: int, sweeps: int
) -> tuple[float, float]:
    """Look near `rate` for the one that gives the lowest structured bound. Returns the bound and the rate."""
    bound = _structured(model, search, count, paid, rate, sweeps)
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
            # A rate that is off by a fraction loosens the bound by about the square of half of that.
            gap = max(0.0, bound / search.best.value - 1.0)
            if max(step, 1.0 / step) < max(LEAST_STEP, 1.0 + math.sqrt(gap) / 2):
                break
    return bound, rate


@kernel
def _knapsack_bound(model: Model, search: Search, count: int, paid: float) -> tuple[float, float]:
    """The bound that takes no overlap into account, and its rate."""
    rank(search, search.pool, count)
    score, rate, stop = fill(search, 0, count, search.inside.value, paid)
    bound, spare = ceiling(search, score, rate), score - target(search, rate)
    if stop == count:
        bound = min(bound, worth(search, _reach(model, search, count), paid))
    for at in range(count):
        agent = search.pool[at]
        lean = search.lean[agent] = search.margin[agent] - rate * search.share[agent]
        if abs(lean) >= spare:
            search.verdict[agent] = IN if lean > 0 else OUT
    return bound, rate


@kernel
def bound_root(model: Model, search: Search, count: int) -> tuple[float, float]:
    """Find the rate in short runs of sweeps, then lower the bound in a long one. Returns it and the rate."""
    best = search.best
    bound, rate = _knapsack_bound(model, search, count, 0.0)
    if search.goal.budgeted and model.covering:
        bound = min(bound, _reach(model, search, count))
    if bound <= to_beat(search) or not (model.covering or model.matroid):
        return bound, rate
    if search.goal.budgeted:
        rate, step = min(rate, best.value) if rate > 0 else best.value, BUDGETED_STEP
    else:
        rate, step = ABOVE_BEST * best.reward * (best.reward / best.value), ROOT_STEP
    saved = max(0, search.limit - search.work) // SAVED_PART
    search.work += saved
    lower, rate = _tune(model, search, count, 0.0, rate, step, TRIALS, TRIAL_SWEEPS)
    if model.covering and lower > to_beat(search) and search.work <= search.limit:
        lower = min(lower, _structured(model, search, count, 0.0, rate, ROOT_SWEEPS))
    search.work -= saved
    if model.covering and lower > to_beat(search):
        follow_leans(model, search, count)
    return min(bound, lower), rate


@kernel
def bound_node(
    model: Model, search: Search, count: int, paid: float, rate: float, number: int
) -> tuple[float, float]:
    """Bound a search's node of this `number`, starting from its parent's rate. Returns the bound and rate."""
    if model.covering and not search.goal.budgeted and not search.goal.bar:
        bound = _structured(model, search, count, paid, rate, NODE_SWEEPS)
        return bound, rate * DRIFT if _overspends(search, count, paid, rate) else rate / DRIFT
    bound, thorough = math.inf, not model.covering or number % TUNED_EVERY == 0
    if thorough:
        bound = _knapsack_bound(model, search, count, paid)[0]
    if bound <= to_beat(search) or not (model.covering or model.matroid):
        return bound, rate
    lower, rate = _tune(model, search, count, paid, rate, NODE_STEP, int(thorough), NODE_SWEEPS)
    return min(bound, lower), rate
