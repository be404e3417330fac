"""Branch and bound for both offline objectives under a submodular reward.

A node is the team `inside` and the candidates `pool[:count]`. Adding agents can only lower marginals, so the
candidates' present marginals and prices bound all that lies below. The fractional knapsack over them is tried
first, then a bound that knows the reward's structure. Either may fix candidates in or out.
"""

import math

from contract_env.native import compiled_separately, inlined, kernel
from contract_env.rewards import Model, added, disband, join, marginal, owed
from contract_env.solvers.incentives import price
from contract_env.solvers.overlap import IN, OUT, UNDECIDED, forget, overlap_bound
from contract_env.solvers.prophets.local_search import follow_leans, iterated_search, trail_by_lean
from contract_env.solvers.prophets.objective import (
    ceiling,
    consider,
    fill,
    least_margin,
    offer,
    rank,
    target,
    to_beat,
    worth,
)
from contract_env.solvers.workspace import Search, effort, spend, trim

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
    size = search.inside.size
    for at in range(count):
        join(model, search.inside, search.pool[at])
        search.work += 2 * effort(model, search.pool[at])
    reward = search.inside.value
    trim(model, search.inside, size)
    return reward


@compiled_separately
def greedy_gain(model: Model, search: Search, count: int, needed: float, offering: bool) -> float:
    """The most that the candidates' leans add under a matroid, which the greedy algorithm finds exactly.

    Rules out those who cannot take it past `needed`. If `offering`, the greedy team is offered as the best.
    """
    team, size, gain, last = search.inside, search.inside.size, 0.0, 0.0
    trail_by_lean(search, count)
    for at in range(count):
        agent, lean = search.trail[at], search.lean[search.trail[at]]
        search.work += 16 + effort(model, agent)
        if lean > 0 and marginal(model, team, agent) >= model.value[agent]:
            join(model, team, agent)
            gain, last = gain + lean, lean
        else:
            search.lean[agent] = min(0.0, lean)
        # One who is left out could only take the place of someone at least as good as the last.
        search.key[agent] = lean - last if lean > 0 else lean
    if offering:
        consider(model, search)
    trim(model, team, size)
    for at in range(count):
        if gain + search.key[search.pool[at]] <= needed:
            search.verdict[search.pool[at]] = OUT
    return gain


@kernel
def _set_leans(search: Search, count: int, rate: float) -> None:
    for at in range(count):
        agent = search.pool[at]
        search.lean[agent] = search.margin[agent] - rate * search.share[agent]


@kernel
def judge_by_lean(search: Search, count: int, spare: float) -> None:
    """A bound that has only this much to spare cannot go against a larger lean."""
    for at in range(count):
        lean = search.lean[search.pool[at]]
        if abs(lean) >= spare:
            search.verdict[search.pool[at]] = IN if lean > 0 else OUT


@kernel
def _structured(model: Model, search: Search, count: int, paid: float, rate: float, sweeps: int) -> float:
    """The bound for coverage or a matroid, at one rate."""
    score = search.inside.value + rate * (search.goal.budget - paid)
    needed = target(search, rate) - score
    if model.covering:
        score += overlap_bound(model, search, search.pool, count, rate, needed, sweeps)
    else:
        _set_leans(search, count, rate)
        score += greedy_gain(model, search, count, needed, True)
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
    _set_leans(search, count, rate)
    judge_by_lean(search, count, spare)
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
def _choose(model: Model, search: Search, count: int) -> None:
    """Move the candidate to branch on to the end."""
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


@kernel
def step_down(model: Model, search: Search, count: int, bound: float, rate: float) -> int:
    """Take in those whom the verdicts require, or else fork on one. Returns how many candidates are left."""
    forks, possible = search.forks, retire(search, count, OUT)
    count = retire(search, possible, IN)
    if count == possible and count:
        _choose(model, search, count)
        count -= 1
        forks.at[forks.count], forks.size[forks.count] = count, search.inside.size
        forks.bound[forks.count], forks.rate[forks.count] = bound, rate
        forks.count += 1
    for at in range(count, possible):
        join(model, search.inside, search.pool[at])
    return count


@kernel
def step_back(model: Model, search: Search) -> int:
    """Return to the last fork, now without the agent that it took in. Returns the number of candidates."""
    search.forks.count -= 1
    trim(model, search.inside, search.forks.size[search.forks.count])
    return search.forks.at[search.forks.count]


@kernel
def abandon(model: Model, search: Search, bound: float) -> float:
    """End a search. Returns the largest of `bound` and the bounds of the branches that are left."""
    while search.forks.count:
        search.forks.count -= 1
        bound = max(bound, search.forks.bound[search.forks.count])
    disband(model, search.inside)
    return bound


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
    forks, nodes = search.forks, 0
    while True:
        count, paid = _appraise(model, search, count)
        if count and bound > to_beat(search):
            nodes += 1
            node, rate = bound_node(model, search, count, paid, rate, nodes)
            bound = min(bound, node)
        if count and bound > to_beat(search):
            if not spend(search, 1):
                return abandon(model, search, bound)
            count = step_down(model, search, count, bound, rate)
        elif forks.count:
            count = step_back(model, search)
            bound, rate = forks.bound[forks.count], forks.rate[forks.count]
            if model.partitioned:
                count = _drop_worse(model, search, count, search.pool[count])
        else:
            return abandon(model, search, 0.0)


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
