"""The inner problem of `bound.py`: the best that a prophet can do who is paid a bonus for each offer.

The offers to an agent fall into bands, and each band carries a bonus, which may be negative. Band 0 starts
at the offer 0 and has no bonus. The prophet chooses workers, and offers each at least what makes it work
beside the others. Anyone else who is active may be given an offer for the sake of its bonus, and rides free.
Under a safe policy the hired all work, so the bound on those allows no such offer.

The problem is solved as a few linear ones. With F the reward and L the share left, F L is at most
(F + t L)² / 4t for any ratio t. On an interval where (F + t L) / 2t lies from x to y, that square is at most
its chord, (x + y)(F + t L) / 2 - t x y. A team that beats the best so far must then do so in the linear
problem of its own interval. Branch and bound searches each of these, and values exactly every team that may
be best, starting from the team of a local search. A node is the team `inside` and the candidates
`pool[:count]`, as in the prophet's search.
"""

import math
from typing import NamedTuple

import numpy as np

from contract_env.common import TOLERANCE, BoolArray, FloatArray, IntArray
from contract_env.instances import Instance, model_of
from contract_env.native import (
    Floats,
    Ints,
    Record,
    Rows,
    compiled,
    inlined,
    kernel,
    sized,
    spread,
    thread_count,
)
from contract_env.rewards import Model, added, crowd, disband, join, leave, marginal, owed, rivals, weight_in
from contract_env.solvers.incentives import affordable, price
from contract_env.solvers.online.game import game_of
from contract_env.solvers.online.optimum import MOST_AGENTS
from contract_env.solvers.overlap import UNDECIDED, forget, overlap_bound
from contract_env.solvers.prophets.branching import abandon, greedy_gain, judge_by_lean, step_back, step_down
from contract_env.solvers.prophets.objective import rank
from contract_env.solvers.workspace import SLACK, Search, effort, join_all, spend

RAISES = 12
"""The most rates at which one team is valued."""


class Inner(Record):
    """`search.best` has the best value found, and `search.bound` lies above all that was left unsearched."""

    crowd: int  # From so many candidates at the root, the bound on their overlaps pays.
    crowded: bool
    safe: bool  # Nobody rides free.
    count: int  # Of `present`.
    weight: float  # The linear problem in hand is weight × F - rate × offers + bonuses + constant.
    rate: float
    constant: float
    left: float  # The share that the team of the local search leaves.
    bands: int  # Tables by agent and band are indexed with `agent * bands + band`.
    search: Search
    edge: Floats = sized("bands")  # The least offer of a band; infinite if the band is not used.
    bonus: Floats = sized("bands")
    present: Ints = sized("agents")
    largest: Floats = sized("agents")  # At least an agent's marginal to any team.
    most: Floats = sized("agents")  # The same, among the teams that are being searched.
    riding: Floats = sized("agents")  # What an agent adds to the linear problem if it does not work.
    need: Floats = sized("agents")  # The price of each member of the team that is being valued.
    trial: Floats = sized("agents")
    offer: Floats = sized("agents")  # The best offers found.


@inlined
def best_offer(inner: Inner, agent: int, least: float, rate: float) -> tuple[float, float]:
    """Of the offers from `least` up, the largest bonus less the cost of the share; and that offer."""
    first = inner.bands * agent
    net, offer, reached = -math.inf, least, least * (1.0 - TOLERANCE)
    for at in range(first + inner.bands - 1, first - 1, -1):
        edge = inner.edge[at]
        if edge <= 1.0:
            share = max(edge, least)
            if inner.bonus[at] - rate * share >= net:
                net, offer = inner.bonus[at] - rate * share, share
            if edge <= reached:
                break
    return net, offer


@inlined
def beyond_best(search: Search) -> float:
    return search.best.value + SLACK * abs(search.best.value)


@inlined
def riding_offer(inner: Inner, agent: int, rate: float) -> tuple[float, float]:
    """As `best_offer`, to an agent who does not work."""
    return (0.0, 0.0) if inner.safe else best_offer(inner, agent, 0.0, rate)


@kernel
def _make_offers(inner: Inner, rate: float) -> tuple[float, float]:
    """Write the best offers at a rate into `trial`. Returns their net worth and their sum."""
    search, net, paid = inner.search, 0.0, 0.0
    for at in range(inner.count):
        agent = inner.present[at]
        if search.inside.slot[agent]:
            gain, inner.trial[agent] = best_offer(inner, agent, inner.need[agent], rate)
        else:
            gain, inner.trial[agent] = riding_offer(inner, agent, rate)
        net, paid = net + gain, paid + inner.trial[agent]
    search.work += inner.count * inner.bands
    return net, paid


@kernel
def value_team(model: Model, inner: Inner) -> None:
    """Keep the offers to the team `inside` if they are the best so far.

    Share costs the team's reward. Where the offers then pass 1, any higher rate gives a bound as well.
    """
    search, team, due = inner.search, inner.search.inside, 0.0
    for at in range(team.size):
        agent = team.members[at]
        inner.need[agent] = price(model.cost[agent], marginal(model, team, agent))
        search.work += effort(model, agent)
        due += inner.need[agent]
    if not affordable(due, 1.0):
        return
    low, high, rate, value = team.value, math.inf, team.value, math.inf
    for attempt in range(RAISES):
        net, paid = _make_offers(inner, rate)
        value = min(value, rate + net)
        if value <= search.best.value:
            return
        if paid > 1.0:
            low = rate
        elif attempt == 0:
            break
        else:
            high = rate
        rate = (low + high) / 2 if high < math.inf else 2 * low + value / 2
    search.best.value = value
    for at in range(inner.count):
        inner.offer[inner.present[at]] = inner.trial[inner.present[at]]


SWEEPS = 8
OVERLAP_FROM = 8
"""With fewer candidates than this, searching is cheaper than the bound on their overlaps."""


@inlined
def _lean(model: Model, inner: Inner, agent: int) -> float:
    """At most how much better an agent's offer scores if it works than if it rides.

    It sets the agent's `margin` and `share`: its marginal and price at best, in any team around `inside`.
    """
    search = inner.search
    margin = marginal(model, search.inside, agent) if model.submodular else inner.most[agent]
    search.margin[agent], search.share[agent] = margin, price(model.cost[agent], margin)
    search.work += effort(model, agent) + inner.bands
    return best_offer(inner, agent, search.share[agent], inner.rate)[0] - inner.riding[agent]


@kernel
def _appraise(model: Model, inner: Inner, count: int) -> tuple[float, int]:
    """The most that `inside` scores, and the number of candidates who could join it, each with its `lean`."""
    search, team, pool = inner.search, inner.search.inside, inner.search.pool
    score, due, useful, reward = inner.constant, 0.0, 0, 0.0
    for at in range(team.size):
        agent = team.members[at]
        score += _lean(model, inner, agent)
        due, reward = due + search.share[agent], reward + inner.most[agent]
        if model.matroid and search.margin[agent] < model.value[agent]:
            due = math.inf  # Some best team is independent.
    if not affordable(due, 1.0):
        return -math.inf, 0
    for at in range(count):
        agent = pool[at]
        lean, margin = _lean(model, inner, agent), search.margin[agent]
        spanned = model.matroid and margin < model.value[agent]
        if margin > 0 and not spanned and affordable(due + search.share[agent], 1.0):
            search.lean[agent], search.verdict[agent] = lean + inner.weight * margin, UNDECIDED
            pool[at], pool[useful] = pool[useful], agent
            useful += 1
    return score + inner.weight * min(reward, team.value), useful


@kernel
def _overlap_gain(model: Model, inner: Inner, count: int, needed: float) -> float:
    """The bound for coverage. A rise in an agent's price is free as far as a higher band makes up for it."""
    search, ratio = inner.search, inner.rate / inner.weight
    for at in range(count + search.inside.size):
        agent = search.pool[at] if at < count else search.inside.members[at - count]
        share = search.share[agent]
        net = best_offer(inner, agent, share, inner.rate)[0]
        search.terms.free_rise[agent] = (best_offer(inner, agent, share, 0.0)[0] - net) / inner.rate - share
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
    judge_by_lean(search, count, gain - needed)
    if model.covering and inner.crowded and gain > needed and count >= OVERLAP_FROM:
        return min(gain, _overlap_gain(model, inner, count, needed))
    return greedy_gain(model, search, count, needed, False) if model.matroid and gain > needed else gain


@kernel
def search_linear(model: Model, inner: Inner, count: int) -> None:
    """Value every team of `pool[:count]` that scores above the best so far in the linear problem."""
    search, valued = inner.search, 0
    while True:
        score, count = _appraise(model, inner, count)
        if search.inside.size > valued and score > beyond_best(search):
            value_team(model, inner)
        bound = score + _gain(model, inner, count, beyond_best(search) - score)
        valued = search.inside.size
        if count and bound > beyond_best(search):
            if not spend(search, 1):
                search.bound = max(search.bound, abandon(model, search, bound))
                return
            count = step_down(model, search, count, bound, 0.0)
        elif search.forks.count:
            count = step_back(model, search)
        else:
            disband(model, search.inside)
            return


WIDEST = 0.2
"""The first interval is at most this part of the share left. Large teams lie close, and get a shorter one."""
PASSES, ENOUGH = 5, 0.002
"""The local search ends after so many passes, or after one that gains less than this part of the reward."""
RESERVED = 8
"""However much the others took, each interval gets one part in this many of the work limit."""
LEAST_LEFT = 0.25
"""The ratio is chosen as if the first team left at least this share, so that intervals stay few."""


@inlined
def _hiring(model: Model, inner: Inner, agent: int, margin: float, rate: float) -> tuple[float, float]:
    """As `best_offer`, to an agent who works for this marginal. No price counts for more than 1."""
    inner.search.work += effort(model, agent) + inner.bands
    return best_offer(inner, agent, min(1.0, price(model.cost[agent], margin)), rate)


@kernel
def _flip(model: Model, inner: Inner, agent: int, least: float) -> float:
    """Take an agent into `inside`, or out of it, if that gains more than `least`. Returns the gain."""
    team, found, member = inner.search.inside, inner.search.found, inner.search.inside.slot[agent] > 0
    if member:
        leave(model, team, agent)
    margin, count = added(model, team, agent), rivals(model, team, agent, found)
    rate = team.value + margin
    net, paid = _hiring(model, inner, agent, margin, rate)
    for step in range(1, -2 if count else 1, -2):
        crowd(model, team, agent, step)
        for at in range(count):
            own, offer = _hiring(model, inner, found[at], owed(model, team, found[at]), rate)
            net, paid = net + step * own, paid + step * offer
    sign = -1 if member else 1
    gain = sign * (net + (inner.left + member * paid) * margin - riding_offer(inner, agent, rate)[0])
    if gain > least:
        inner.left -= sign * paid
    if member != (gain > least):
        join(model, team, agent)
    return gain


@kernel
def _swap_in(model: Model, inner: Inner, agent: int) -> float:
    """Take an outsider in, and drop the rivals who are then not worth keeping, if all that is a gain."""
    team, dropped, left, size = inner.search.inside, inner.search.trail, inner.left, 0
    count = rivals(model, team, agent, dropped)
    gain = _flip(model, inner, agent, -math.inf)
    for at in range(count):
        gain += max(0.0, _flip(model, inner, dropped[at], 0.0))
        dropped[size] = dropped[at]
        size += not team.slot[dropped[at]]
    if gain <= 0:
        inner.left = left
        leave(model, team, agent)
        join_all(model, team, dropped, size)
    return gain


@kernel
def _local_search(model: Model, inner: Inner, count: int) -> tuple[float, int]:
    """Value a team that no single change improves. Returns its reward and its size, and sets `left`."""
    search, team, inner.left = inner.search, inner.search.inside, 1.0
    rank(search, search.pool, count)
    for turn in range(1 if model.matroid else PASSES):
        gain = 0.0
        for at in range(count):
            agent = search.pool[at]
            most, rate = inner.most[agent], team.value
            if team.slot[agent] or turn == 0:
                gain += max(0.0, _flip(model, inner, agent, 0.0))
            elif (
                inner.left * most + _hiring(model, inner, agent, most, rate)[0]
                > riding_offer(inner, agent, rate)[0]
            ):
                gain += max(0.0, _swap_in(model, inner, agent))
        if not spend(search, count) or gain <= ENOUGH * team.value:
            break
    value_team(model, inner)
    reward, size = team.value, team.size
    disband(model, team)
    return reward, size


@kernel
def _search_interval(model: Model, inner: Inner, count: int, ratio: float, low: float, high: float) -> None:
    inner.weight = (low + high) / 2
    inner.rate = ratio * inner.weight
    inner.constant = inner.rate - ratio * low * high
    for at in range(inner.count):
        agent = inner.present[at]
        inner.riding[agent] = riding_offer(inner, agent, inner.rate)[0]
        inner.constant += inner.riding[agent]
    limit = inner.search.limit
    inner.search.work = min(inner.search.work + inner.count * inner.bands, limit - limit // RESERVED)
    search_linear(model, inner, count)


@kernel
def _search_teams(model: Model, inner: Inner, clause: int, searching: bool) -> None:
    """Search the teams whose reward is that of one clause; or with -1, all teams.

    Unless `searching`, only a local search is run, so that the search has something to beat.
    """
    search, count, reach = inner.search, 0, 0.0
    for at in range(inner.count):
        agent = inner.present[at]
        most = inner.most[agent] = inner.largest[agent] if clause < 0 else weight_in(model, agent, clause)
        if most > 0 and affordable(price(model.cost[agent], most), 1.0):
            search.pool[count], search.margin[agent] = agent, most
            search.share[agent] = price(model.cost[agent], most)
            count, reach = count + 1, reach + most
    if count == 0:
        return
    reward, size = _local_search(model, inner, count)
    inner.crowded = count >= inner.crowd
    if not searching:
        return
    reward, left = reward if reward > 0 else reach, max(inner.left, LEAST_LEFT)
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
    proving: bool,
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
    search = inner.search
    proving |= model.matroid  # There the greedy bound is exact, and quicker than swaps.
    for row in range(start, stop):
        for at in range(len(agents)):
            inner.offer[agents[at]] = 0.0
            for band in range(1, inner.bands):
                inner.bonus[agents[at] * inner.bands + band] = bonuses[row, at, band - 1]
        inner.count, search.work, search.best.value, search.bound = 0, 0, -math.inf, -math.inf
        for agent in range(model.n):
            if active[row, agent]:
                inner.present[inner.count] = agent
                inner.count += 1
        forget(model, search, inner.present, inner.count)
        value_team(model, inner)
        for searching in range(proving and not model.clausal, 1 + proving):
            for clause in range(model.groups if model.clausal else 1):
                _search_teams(model, inner, clause if model.clausal else -1, searching == 1)
        results[row, 0], results[row, 1], results[row, 2] = search.best.value, search.bound, search.work
        for at in range(len(agents)):
            offers[row, at] = inner.offer[agents[at]]


AGENTS_AT_ONCE = 800
"""A thread takes rows with about this many agents in all, so that it is not woken for less."""
CROWD = 40


class Solved(NamedTuple):
    """For each realisation: the best value found, a proven bound on it, and the work that it took."""

    values: FloatArray
    bounds: FloatArray
    work: FloatArray
    offers: FloatArray
    """Those that earn the value, a column for each penalised agent."""


def largest_marginals(instance: Instance) -> FloatArray:
    """For each agent, at least its marginal to any team that may be active."""
    if instance.reward.subadditive:
        return instance.reward.singles
    agents, largest = np.flatnonzero(instance.probabilities > 0), np.zeros(instance.n)
    if len(agents) > MOST_AGENTS:
        largest[agents] = instance.reward(agents)
    else:
        margins = game_of(instance, agents).data["margin"].reshape(len(agents) + 1, -1)
        largest[agents] = margins[:-1].max(axis=1)
    return largest


class PenalisedProphet:
    """`edges` has a row for each of `agents`: the least offer of each band from 1 on, rising."""

    def __init__(
        self, instance: Instance, largest: FloatArray, agents: IntArray, edges: FloatArray, safe: bool = False
    ) -> None:
        self.agents, self.edges, self._models = agents, edges, model_of(instance)
        threads, bands = 1 if instance.reward.interpreted else thread_count(), 1 + edges.shape[1]
        self._inners = Rows(Inner, {**self._models.sizes, "bands": instance.n * bands}, threads)
        table = np.full((instance.n, bands), np.inf)
        table[:, 0], table[agents, 1:] = 0, edges
        data = self._inners.data
        data["bands"], data["edge"] = bands, table.ravel()
        data["largest"], data["crowd"] = largest, CROWD
        data["safe"] = safe and instance.costs.all()  # An agent who costs nothing can push out the hired.

    def solve(self, active: BoolArray, bonuses: FloatArray, work_limit: int, proving: bool = True) -> Solved:
        """`bonuses` is by row of `active`, agent and band, as `edges` is.

        Unless `proving`, the local search alone may give the offers, and `bounds` has no meaning.
        """
        results, offers = np.empty((len(active), 3)), np.empty((len(active), len(self.agents)))
        limits = self._inners.data["search"]["limit"]
        limits[:] = work_limit
        arrays = np.ascontiguousarray(active), self.agents, np.ascontiguousarray(bonuses), results, offers

        def task(thread: int, start: int, stop: int) -> None:
            solve_penalised(self._models, self._inners, thread, start, stop, proving, *arrays)

        spread(
            task, len(active), len(limits), 1 + AGENTS_AT_ONCE // active.shape[1], halt=lambda: limits.fill(0)
        )
        return Solved(results[:, 0], results[:, :2].max(axis=1), results[:, 2], offers)
