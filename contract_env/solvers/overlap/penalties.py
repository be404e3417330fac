"""What `bound.py` charges an agent for each element that it shares.

A price is convex in the marginal, so the rise from losing one element alone is always a safe charge. Where
all elements weigh the same `grain`, a steeper slope is safe too, with a rebate: the most by which it
overcharges for any number of them. That is far tighter for an agent who would share several.
"""

import math

from contract_env.common.numerics import TOLERANCE
from contract_env.native.jit import inlined, kernel
from contract_env.rewards.layout import Model
from contract_env.solvers.incentives import price
from contract_env.solvers.workspace import SLACK, Search


@inlined
def steepest(search: Search, agent: int) -> float:
    """The most that a candidate is charged for an element. That keeps all messages within bounds."""
    return 2 * search.margin[agent]


@inlined
def penalty(model: Model, search: Search, agent: int, weight: float, rate: float, most: float) -> float:
    """What it costs at least if an agent loses some weight; `most` if it then falls below its `floor`."""
    margin = search.margin[agent]
    rest = margin * (1.0 + SLACK) - weight
    rise = price(model.cost[agent], rest) - price(model.cost[agent], margin) - search.terms.free_rise[agent]
    charge = min(most, max(0.0, rate * rise))
    return most if rest < search.floor[agent] * (1.0 - 2 * TOLERANCE) else charge


@kernel
def grain_of(model: Model, search: Search, first: int, last: int) -> float:
    """The weight of the elements of `pool[first:last]` if it is the same for all, and otherwise 0."""
    low, high = math.inf, 0.0
    for at in range(first, last):
        for entry in range(model.start[search.pool[at]], model.start[search.pool[at] + 1]):
            low, high = min(low, model.weight[entry]), max(high, model.weight[entry])
    return high if low == high else 0.0


@inlined
def _rise(model: Model, search: Search, agent: int, rate: float, lost: int) -> float:
    """What losing so many elements costs. Some best team has no member who adds nothing."""
    if (lost + 0.5) * search.grain > search.margin[agent]:
        return math.inf
    return penalty(model, search, agent, lost * search.grain, rate, math.inf)


@inlined
def _set_slope(search: Search, agent: int, slope: float, rebate: float) -> float:
    search.terms.own[agent] += rebate - search.terms.rebate[agent]
    search.terms.slope[agent], search.terms.rebate[agent] = slope, rebate
    return slope


@inlined
def resume_slope(model: Model, search: Search, agent: int, rate: float) -> float:
    """Take up the slope that an agent had last, now that its marginal or the rate has changed."""
    terms = search.terms
    terms.least_slope[agent] = min(_rise(model, search, agent, rate, 1), steepest(search, agent))
    slope, rebate, lost = min(terms.slope[agent], steepest(search, agent)), 0.0, 1
    terms.rebate[agent] = 0.0
    if slope <= terms.least_slope[agent]:
        return terms.least_slope[agent]
    while True:
        excess = lost * slope - _rise(model, search, agent, rate, lost)
        if excess <= rebate:
            return _set_slope(search, agent, slope, rebate)
        rebate, lost = excess, lost + 1


@kernel
def best_slope(model: Model, search: Search, agent: int, links: int, rate: float) -> float:
    """Set the slope that lowers the bound most, if sharing brings an agent `update.shared[:links]`."""
    gains, count, least = search.update.ranked, 0, search.terms.least_slope[agent]
    for link in range(links):
        gain, at = search.update.shared[link], count
        if gain > least:
            while at > 0 and gains[at - 1] < gain:
                gains[at] = gains[at - 1]
                at -= 1
            gains[at] = gain
            search.work += (count - at) // 4
            count += 1
    lost, rise, slope = 1, _rise(model, search, agent, rate, 1), least
    while lost < count and rise < math.inf:
        further, gain = _rise(model, search, agent, rate, lost + 1), min(gains[lost], steepest(search, agent))
        if gain <= further - rise:
            slope = max(slope, gain)
            break
        lost, rise, slope = lost + 1, further, further - rise
    return _set_slope(search, agent, slope, max(0.0, lost * slope - rise))
