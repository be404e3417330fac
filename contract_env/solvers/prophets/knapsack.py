"""Both offline objectives for additive values, by dynamic programming.

The search starts where the fractional knapsack stops, and works outwards, in the manner of Pisinger's
minimal algorithm. It keeps the pairs of payments and reward that no other pair dominates and that a bound
cannot rule out, so agents that are exactly alike cost it nothing.
"""

import math

import numpy as np

from contract_env.common.numerics import ROUNDING
from contract_env.native.jit import compiled_separately, kernel
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import join
from contract_env.solvers.prophets.objective import ceiling, fill, rank, target, to_beat, worth
from contract_env.solvers.workspace import SLACK, Search, spend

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
