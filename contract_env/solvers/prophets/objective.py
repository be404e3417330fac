"""The two offline objectives, and the linear bound that they share.

The prophet maximises (1 - payments) × f, and the budgeted optimum f with payments within a budget. With
`left` the share that is unspent, and any rate at which share is exchanged for reward, a team's score is
f + rate × left. The budgeted optimum is at most the best score, and the prophet's utility at most
score² / (4 rate), by the inequality of the means.
"""

import math

from contract_env.common.numerics import TOLERANCE
from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Ints
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model, Team
from contract_env.rewards.teams import marginal
from contract_env.solvers.incentives import price
from contract_env.solvers.workspace import Search, effort, just_above, keep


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
