"""The two offline objectives, and the linear bound that they share.

The prophet maximises (1 - payments) × f, and the budgeted optimum f with payments within a budget. With
`left` the share that is unspent, and any rate at which share is exchanged for reward, a team's score is
f + rate × left. The budgeted optimum is at most the best score, and the prophet's utility at most
score² / (4 rate), by the inequality of the means.

`solve_additive` is exact for additive values. It starts where the fractional knapsack stops, and works
outwards, in the manner of Pisinger's minimal algorithm. It keeps the pairs of payments and reward that no
other pair dominates and that a bound cannot rule out, so agents that are exactly alike cost it nothing.
"""

import math

import numpy as np

from contract_env.common import ROUNDING, TOLERANCE
from contract_env.native import Ints, compiled_separately, inlined, kernel, sort_by
from contract_env.rewards import Model, Team, join, marginal
from contract_env.solvers.incentives import price
from contract_env.solvers.workspace import SLACK, Search, effort, just_above, keep, spend


@inlined
def worth(search: Search, reward: float, paid: float) -> float:
    """The objective; -1 for a team that costs too much."""
    if paid > search.goal.budget:
        return -1.0
    return reward if search.goal.budgeted else reward * (1.0 - paid)


@inlined
def ceiling(search: Search, score: float, rate: float) -> float:
    """The most that a team with this score is worth."""
    if search.goal.budgeted or score <= 0:
        return score
    return score * (score / (4.0 * rate))


@inlined
def to_beat(search: Search) -> float:
    """Rewards differ by whole grains, and the prophet's utilities do not."""
    return max(search.goal.bar, just_above(search.best.value, search.grain * search.goal.budgeted))


@inlined
def least_margin(search: Search, cost: float, left: float) -> float:
    """The least that a member adds to a best team, if that team leaves no more share than `left`.

    With less, the prophet would rather save its price.
    """
    if search.goal.budgeted:
        return 0.0
    return (math.sqrt(cost) * math.sqrt(cost / 4.0 + to_beat(search)) - cost * (0.5 + TOLERANCE)) / left


@inlined
def target(search: Search, rate: float) -> float:
    """The score that a team must pass to beat the best so far."""
    return to_beat(search) if search.goal.budgeted else 2.0 * math.sqrt(rate) * math.sqrt(to_beat(search))


@kernel
def payments(model: Model, search: Search, team: Team) -> float:
    """The least total share for which the whole team works."""
    paid = 0.0
    for at in range(team.size):
        agent = team.members[at]
        search.work += effort(model, agent)
        paid += price(model.cost[agent], marginal(model, team, agent))
    return paid


@inlined
def offer(search: Search, paid: float) -> None:
    """Keep `inside` if, with these payments, it is the best team so far."""
    value = worth(search, search.inside.value, paid)
    if value > search.best.value:
        keep(search, search.inside, value)


@kernel
def consider(model: Model, search: Search) -> float:
    """Find the payments of `inside`, `offer` it, and return them."""
    paid = payments(model, search, search.inside)
    offer(search, paid)
    return paid


@kernel
def rank(search: Search, agents: Ints, count: int) -> None:
    """Sort candidates by falling `margin` for each unit of `share`."""
    for at in range(count):
        search.key[agents[at]] = search.margin[agents[at]] / search.share[agents[at]]
    sort_by(agents, count, search.key)
    search.work += 8 * count


@kernel
def fill(search: Search, first: int, last: int, reward: float, paid: float) -> tuple[float, float, int]:
    """The fractional knapsack over the ranked `pool[first:last]`: its score, its rate, and where it stops."""
    left = search.goal.budget - paid
    for at in range(first, last):
        margin, share = search.margin[search.pool[at]], search.share[search.pool[at]]
        if not search.goal.budgeted and margin * left <= reward * share:
            return 2.0 * reward, reward / left, at
        if share > left or (not search.goal.budgeted and margin * (left - share) < (reward + margin) * share):
            return reward + margin / share * left, margin / share, at
        reward += margin
        left -= share
    return (reward, 0.0, last) if search.goal.budgeted else (2.0 * reward, reward / left, last)


MOST_STEPS = 4_000_000
"""Bounds the memory: each state ever kept leaves one step behind, to trace the best team back."""


@kernel
def _bound(search: Search, reward: float, paid: float, adding: float, dropping: float) -> float:
    """Bound a state, if more share buys reward at most at `adding`, and less loses at least `dropping`."""
    left = search.goal.budget - paid
    if left < 0 or (not search.goal.budgeted and reward > dropping * left):
        if dropping == math.inf:
            return worth(search, reward, paid)
        return ceiling(search, reward + dropping * left, dropping)
    if search.goal.budgeted or reward < adding * left:
        return ceiling(search, reward + adding * left, adding)
    return reward * left


@compiled_separately
def solve_additive(model: Model, search: Search, count: int, most_work: int) -> float:
    """Treat `pool[:count]` as additive, with values `margin` and prices `share`, and rank them.

    Returns a bound on the objective. It is met by the team left in `inside`, unless work ran out or no
    team beats `search.best.value`.
    """
    best = search.best
    pool, known = search.pool, best.value
    rank(search, pool, count)
    score, rate, middle = fill(search, 0, count, 0.0, 0.0)
    states, steps = (
        np.zeros((64, 3)),
        np.zeros((64, 2), np.int32),
    )  # (paid, reward, step); (item, earlier step)
    merged = np.empty((64, 3))
    for at in range(middle):
        states[0, 0] += search.share[pool[at]]
        states[0, 1] += search.margin[pool[at]]
    best.value = max(known, worth(search, states[0, 1], states[0, 0]))
    alive, taken, best_step, low, high = 1, 1, 0, middle - 1, middle
    bound = ceiling(search, score, rate)
    while alive and (low >= 0 or high < count) and taken < MOST_STEPS and spend(search, 4):
        if search.work > most_work:
            break
        if high < count and (low < 0 or high - middle < middle - low):
            item, sign, high = high, 1.0, high + 1
        else:
            item, sign, low = low, -1.0, low - 1
        margin, share = sign * search.margin[pool[item]], sign * search.share[pool[item]]
        if score + margin - rate * share <= target(search, rate):
            continue
        adding = search.key[pool[high]] if high < count else 0.0
        dropping = search.key[pool[low]] if low >= 0 else math.inf
        if len(merged) < 2 * alive:
            merged = np.empty((4 * alive, 3))
        if len(steps) < taken + alive:
            shorter, steps = steps, np.empty((2 * (taken + alive), 2), np.int32)
            for step in range(taken):
                steps[step, 0], steps[step, 1] = shorter[step, 0], shorter[step, 1]
        old = new = size = 0
        highest, bound = -math.inf, 0.0
        while old < alive or new < alive:
            changed = old == alive or (new < alive and states[new, 0] + share < states[old, 0])
            if changed:
                paid, reward, step = states[new, 0] + share, states[new, 1] + margin, int(states[new, 2])
                new += 1
            else:
                paid, reward, step = states[old, 0], states[old, 1], int(states[old, 2])
                old += 1
            if reward <= highest:
                continue
            highest = reward * (1.0 + ROUNDING)
            value, most = worth(search, reward, paid), _bound(search, reward, paid, adding, dropping)
            if changed and (value > best.value or most > to_beat(search)):
                steps[taken, 0], steps[taken, 1] = item, step
                step, taken = taken, taken + 1
            if value > best.value:
                best.value, best_step = value, step
            if most > to_beat(search):
                if size and merged[size - 1, 0] >= paid * (1.0 - ROUNDING):
                    size -= 1
                merged[size, 0], merged[size, 1], merged[size, 2] = paid, reward, step
                size, bound = size + 1, max(bound, most)
        search.work += 4 * alive
        states, merged, alive = merged, states, size
    for at in range(count):
        search.decisions.state[pool[at]] = at < middle
    while best_step:
        search.decisions.state[pool[steps[best_step, 0]]] ^= 1
        best_step = steps[best_step, 1]
    for at in range(count):
        if search.decisions.state[pool[at]]:
            join(model, search.inside, pool[at])
    finished = not alive or (low < 0 and high == count)
    bound, best.value = (best.value if finished else max(best.value, bound * (1.0 + SLACK)), known)
    return bound
