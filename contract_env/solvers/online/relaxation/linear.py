"""Branch and bound on one linear problem of the inner search. Every team that may be best is valued exactly.

A node is the team `inside` and the candidates `pool[:count]`, as in the prophet's search.
"""

import math

from contract_env.native.jit import inlined, kernel
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import disband, join, leave, marginal
from contract_env.solvers.incentives import affordable
from contract_env.solvers.online.relaxation.bands import best_offer
from contract_env.solvers.online.relaxation.inner import Inner, at_best, beyond_best, value_team
from contract_env.solvers.overlap import IN, OUT, UNDECIDED, overlap_bound
from contract_env.solvers.prophets.branching import retire
from contract_env.solvers.workspace import Search, effort, spend

SWEEPS = 8
OVERLAP_FROM = 8
"""With fewer candidates than this, searching is cheaper than the bound on their overlaps."""


@inlined
def _lean(model: Model, inner: Inner, agent: int) -> float:
    """At most how much better an agent's offer scores if it works than if it rides."""
    share = at_best(model, inner, agent)[1]
    inner.search.work += inner.bands.count
    return best_offer(inner.bands, agent, share, inner.rate)[0] - inner.riding[agent]


@kernel
def _appraise(model: Model, inner: Inner, count: int) -> tuple[float, int]:
    """The most that `inside` scores, and the number of candidates who could join it, each with its `lean`."""
    search, team, pool = inner.search, inner.search.inside, inner.search.pool
    score, owed, useful, reward = inner.constant, 0.0, 0, 0.0
    for at in range(team.size):
        agent = team.members[at]
        score += _lean(model, inner, agent)
        owed, reward = owed + search.share[agent], reward + inner.most[agent]
        if model.matroid and search.margin[agent] < model.value[agent]:
            owed = math.inf  # Some best team is independent.
    if not affordable(owed, 1.0):
        return -math.inf, 0
    for at in range(count):
        agent = pool[at]
        lean, margin = _lean(model, inner, agent), search.margin[agent]
        spanned = model.matroid and margin < model.value[agent]
        if margin > 0 and not spanned and affordable(owed + search.share[agent], 1.0):
            search.lean[agent], search.verdict[agent] = lean + inner.weight * margin, UNDECIDED
            pool[at], pool[useful] = pool[useful], agent
            useful += 1
    return score + inner.weight * min(reward, team.value), useful


@kernel
def _greedy_gain(model: Model, search: Search, count: int, needed: float) -> float:
    """The most that candidates can add under a matroid. Rules out those who cannot take it past `needed`."""
    team, agents, size, gain, last = search.inside, search.trail, search.inside.size, 0.0, math.inf
    for at in range(count):
        agents[at] = search.pool[at]
    sort_by(agents, count, search.lean)
    for at in range(count):
        agent, lean = agents[at], search.lean[agents[at]]
        search.work += 16 + effort(model, agent)
        search.key[agent] = min(0.0, lean)
        if lean > 0 and marginal(model, team, agent) >= model.value[agent]:
            join(model, team, agent)
            gain, last = gain + lean, lean
        elif lean > 0:  # It could only take the place of someone at least as good as the last.
            search.key[agent] = lean - last
    for at in range(count):
        if gain + search.key[agents[at]] <= needed:
            search.verdict[agents[at]] = OUT
    while team.size > size:
        leave(model, team, team.members[team.size - 1])
    return gain


@kernel
def _overlap_gain(model: Model, inner: Inner, count: int, needed: float) -> float:
    """The bound for coverage. A rise in an agent's price is free as far as a higher band makes up for it."""
    search, bands, ratio = inner.search, inner.bands, inner.rate / inner.weight
    for at in range(count + search.inside.size):
        agent = search.pool[at] if at < count else search.inside.members[at - count]
        share = search.share[agent]
        net = best_offer(bands, agent, share, inner.rate)[0]
        search.terms.free_rise[agent] = (best_offer(bands, agent, share, 0.0)[0] - net) / inner.rate - share
        search.terms.bonus[agent] = (net - inner.riding[agent]) / inner.weight + ratio * share
    return inner.weight * overlap_bound(
        model, search, search.pool, count, ratio, needed / inner.weight, SWEEPS
    )


@kernel
def _gain(model: Model, inner: Inner, count: int, needed: float) -> float:
    """Bound what candidates can add to the score, and give verdicts where only one choice passes `needed`."""
    search, gain = inner.search, 0.0
    for at in range(count):
        gain += max(0.0, search.lean[search.pool[at]])
    for at in range(count):
        lean = search.lean[search.pool[at]]
        if gain - abs(lean) <= needed:
            search.verdict[search.pool[at]] = IN if lean > 0 else OUT
    if model.covering and inner.crowded and gain > needed and count >= OVERLAP_FROM:
        return min(gain, _overlap_gain(model, inner, count, needed))
    return _greedy_gain(model, search, count, needed) if model.matroid and gain > needed else gain


@kernel
def search_linear(model: Model, inner: Inner, count: int) -> None:
    """Value every team of `pool[:count]` that scores above the best so far in the linear problem."""
    search, team, pool = inner.search, inner.search.inside, inner.search.pool
    forks, fresh = 0, False
    while True:
        score, count = _appraise(model, inner, count)
        if fresh and score > beyond_best(search):
            value_team(model, inner)
        bound = score + _gain(model, inner, count, beyond_best(search) - score)
        if count and bound > beyond_best(search):
            if not spend(search, 1):
                search.bound = max(search.bound, bound)
                break
            possible = retire(search, count, OUT)
            count = retire(search, possible, IN)
            fresh = possible > 0
            if count == possible and count:
                count -= 1
                for at in range(count):
                    if search.lean[pool[at]] > search.lean[pool[count]]:
                        pool[at], pool[count] = pool[count], pool[at]
                search.forks.at[forks], search.forks.size[forks] = count, team.size
                search.forks.bound[forks] = bound
                forks += 1
            for at in range(count, possible):
                join(model, team, pool[at])
        elif forks:
            forks -= 1
            count, fresh = search.forks.at[forks], False
            while team.size > search.forks.size[forks]:
                leave(model, team, team.members[team.size - 1])
        else:
            break
    for fork in range(forks):
        search.bound = max(search.bound, search.forks.bound[fork])
    disband(model, team)
