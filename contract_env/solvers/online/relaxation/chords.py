"""Solve the inner problem as a few linear ones.

With F the reward and L the share left, F L is at most (F + t L)² / 4t for any ratio t. On an interval where
(F + t L) / 2t lies from x to y, that square is at most its chord, (x + y)(F + t L) / 2 - t x y. A team that
beats the best so far must then do so in the linear problem of its own interval.
"""

import math

from contract_env.common.numerics import BoolArray, FloatArray, IntArray
from contract_env.native.jit import compiled, kernel
from contract_env.native.records import Rows
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import disband, join
from contract_env.rewards.xos import weight_in
from contract_env.solvers.incentives import affordable, price
from contract_env.solvers.online.relaxation.inner import Inner, at_best, riding_offer, value_team
from contract_env.solvers.online.relaxation.linear import search_linear
from contract_env.solvers.overlap import forget
from contract_env.solvers.workspace import spend

WIDEST = 0.2
"""The first interval is at most this part of the share left. Large teams lie close, and get a shorter one."""
LEAST_LEFT = 0.25
"""The ratio is chosen as if the greedy team left at least this share, so that intervals stay few."""


@kernel
def _greedy_team(model: Model, inner: Inner, count: int) -> tuple[float, float, int]:
    """Hire greedily, bonuses aside. Returns the team's reward, the share that it leaves, and its size."""
    search, team, reward, left = inner.search, inner.search.inside, 0.0, 1.0
    while spend(search, count):
        chosen, highest = -1, -1.0
        for at in range(count):
            agent = search.pool[at]
            margin, share = at_best(model, inner, agent)
            pays = margin > 0 and margin * (left - share) > share * reward
            if pays and not team.slot[agent] and margin / share > highest:
                chosen, highest = agent, margin / share
        if chosen < 0:
            break
        join(model, team, chosen)
        reward, left = reward + search.margin[chosen], left - search.share[chosen]
    value_team(model, inner)
    size = team.size
    disband(model, team)
    return reward, left, size


@kernel
def _search_interval(model: Model, inner: Inner, count: int, ratio: float, low: float, high: float) -> None:
    inner.weight = (low + high) / 2
    inner.rate = ratio * inner.weight
    inner.constant = inner.rate - ratio * low * high
    for at in range(inner.count):
        agent = inner.present[at]
        inner.riding[agent] = riding_offer(inner, agent, inner.rate)[0]
        inner.constant += inner.riding[agent]
    inner.search.work += inner.count * inner.bands.count
    search_linear(model, inner, count)


@kernel
def _search_teams(model: Model, inner: Inner, clause: int, searching: bool) -> None:
    """Search the teams whose reward is that of one clause; or with -1, all teams.

    Unless `searching`, only the greedy team is valued, so that the search has something to beat.
    """
    search, count, reach = inner.search, 0, 0.0
    for at in range(inner.count):
        agent = inner.present[at]
        most = inner.most[agent] = inner.largest[agent] if clause < 0 else weight_in(model, agent, clause)
        if most > 0 and affordable(price(model.cost[agent], most), 1.0):
            search.pool[count] = agent
            count, reach = count + 1, reach + most
    if count == 0:
        return
    reward, left, size = _greedy_team(model, inner, count)
    inner.crowded = count >= inner.crowd
    if not searching:
        return
    reward, left = reward if reward > 0 else reach, max(left, LEAST_LEFT)
    ratio, width = reward / left, left * min(WIDEST, 1.0 / max(size, 1))
    # Intervals widen away from the first team, where a loose chord does no harm.
    low = high = left + width / 2
    while low > 0:
        end, low = low, max(0.0, low - max(width, (left - low) / 2))
        _search_interval(model, inner, count, ratio, low, end)
    while high < (reach / ratio + 1.0) / 2:
        start, high = high, high + max(width, (high - left) / 2)
        _search_interval(model, inner, count, ratio, start, high)


@compiled
def solve_penalised(
    models: Rows[Model],
    inners: Rows[Inner],
    thread: int,
    start: int,
    stop: int,
    active: BoolArray,
    agents: IntArray,
    bonuses: FloatArray,
    results: FloatArray,
    offers: FloatArray,
) -> None:
    """For each row write the best value found, a bound on it and the work; and the offers to `agents`.

    `bonuses` is by row, place in `agents` and band, from band 1.
    """
    model, inner = models[0], inners[thread]
    search, bands = inner.search, inner.bands
    for row in range(start, stop):
        for at in range(len(agents)):
            inner.offer[agents[at]] = 0.0
            for band in range(1, bands.count):
                bands.bonus[agents[at] * bands.count + band] = bonuses[row, at, band - 1]
        inner.count, search.work, search.best.value, search.bound = 0, 0, -math.inf, -math.inf
        for agent in range(model.n):
            if active[row, agent]:
                inner.present[inner.count] = agent
                inner.count += 1
        forget(model, search, inner.present, inner.count)
        value_team(model, inner)
        for searching in range(0 if model.clausal else 1, 2):
            for clause in range(model.groups if model.clausal else 1):
                _search_teams(model, inner, clause if model.clausal else -1, searching == 1)
        results[row, 0], results[row, 1], results[row, 2] = (
            search.best.value,
            max(search.best.value, search.bound),
            search.work,
        )
        for at in range(len(agents)):
            offers[row, at] = inner.offer[agents[at]]
