"""A bound for coverage that charges agents for overlapping.

It bounds what any set of candidates can add to f - rate × payments, starting from the team `inside`.
An element that two agents share counts once, and each of them pays a penalty: the rise in its price from
losing that element. Prices are convex in the marginal, so the penalties never overstate the real rise.

The choice of each candidate, and the choice of who covers each contested element, are then maximised
separately, with a message between each candidate and each of its elements. Any messages give a valid
bound. Sweeps of max-sum diffusion lower it towards that of the linear relaxation, and show on the way
which candidates have to be in or out.
"""

import math

from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Ints
from contract_env.numerics import TOLERANCE
from contract_env.rewards.layout import Model
from contract_env.solvers.incentives import price
from contract_env.solvers.workspace import SLACK, Search, spend

OUT, UNDECIDED, IN = -1, 0, 1


@inlined
def _penalty(model: Model, search: Search, agent: int, weight: float, rate: float, most: float) -> float:
    """What it costs at least if an agent loses an element; `most` if it then falls below its `floor`."""
    margin = search.margin[agent]
    rest = margin * (1.0 + SLACK) - weight
    if rest < search.floor[agent] * (1.0 - 2 * TOLERANCE):
        return most
    rise = price(model.cost[agent], rest) - price(model.cost[agent], margin) - search.cushion[agent]
    return min(most, max(0.0, rate * rise))


@kernel
def _seat(model: Model, search: Search, agents: Ints, count: int, rate: float) -> int:
    """Give each candidate a seat at each element that it contests. Returns the number of such elements."""
    inside, elements, seats, links = search.inside, 0, 0, 0
    for at in range(count):
        for entry in range(model.start[agents[at]], model.start[agents[at] + 1]):
            search.seen[model.group[entry]] += 1
    for at in range(count):
        agent = agents[at]
        search.links[at] = links
        search.own[agent] = search.bounty[agent] - rate * price(model.cost[agent], search.margin[agent])
        for entry in range(model.start[agent], model.start[agent + 1]):
            element, worth = model.group[entry], model.weight[entry]
            if inside.count[element] > 1:
                continue
            if inside.count[element] == 1:
                holder = inside.holder[element]
                worth = -_penalty(model, search, holder, worth, rate, 4 * search.margin[holder])
            if search.seen[element] == 1 or worth == 0:
                search.own[agent] += worth
                continue
            if search.seen[element]:
                search.first[element] = search.last[element] = seats
                seats += search.seen[element]
                search.seen[element], search.worth[element] = 0, worth
                search.contested[elements] = element
                elements += 1
            seat = search.last[element]
            search.last[element] += 1
            search.link_entry[links], search.link_seat[links] = entry, seat
            links += 1
            search.seat_message[seat] = search.message[entry]
            search.seat_penalty[seat] = (
                _penalty(model, search, agent, worth, rate, 2 * search.margin[agent]) if worth > 0 else 0.0
            )
    search.links[count] = links
    for at in range(count):
        for entry in range(model.start[agents[at]], model.start[agents[at] + 1]):
            search.seen[model.group[entry]] = 0
    return elements


@inlined
def _element(search: Search, element: int, absent: int) -> tuple[float, float]:
    """The most that an element yields without the seat `absent`, and the best set of others to share it."""
    alone = sharer = -math.inf
    sharers = 0.0
    for seat in range(search.first[element], search.last[element]):
        gain = -math.inf if seat == absent else -search.seat_message[seat]
        alone = max(alone, gain)
        gain -= search.seat_penalty[seat]
        sharer = max(sharer, gain)
        sharers += max(0.0, gain)
    sharers += min(0.0, sharer)
    return max(0.0, search.worth[element] + max(alone, sharers)), sharers


@kernel
def _update(model: Model, search: Search, agent: int, at: int) -> float:
    """Level one candidate's messages and set its `lean`. Returns what it added to the bound before."""
    first, last = search.links[at], search.links[at + 1]
    lean = held = search.own[agent]
    before = 0.0
    for link in range(first, last):
        element, seat = model.group[search.link_entry[link]], search.link_seat[link]
        without, sharers = _element(search, element, seat)
        change = search.worth[element] + max(0.0, sharers - search.seat_penalty[seat]) - without
        search.change[link - first] = change
        lean += change
        held += search.seat_message[seat]
        before += max(0.0, change - search.seat_message[seat])
    portion = lean / (last - first)
    for link in range(first, last):
        message = search.change[link - first] - portion
        search.seat_message[search.link_seat[link]] = search.message[search.link_entry[link]] = message
    search.lean[agent] = lean
    return before + max(0.0, held)


@kernel
def forget(model: Model, search: Search, agents: Ints, count: int) -> None:
    """Reset the messages, so that no answer depends on an earlier search."""
    for at in range(count):
        for entry in range(model.start[agents[at]], model.start[agents[at] + 1]):
            search.message[entry] = 0.0


@kernel
def overlap_bound(
    model: Model, search: Search, agents: Ints, count: int, rate: float, target: float, sweeps: int
) -> float:
    """Bound the gain from any subset of `agents[:count]`, stopping early at `target`.

    Reads `margin` and `floor` of the candidates and of the members. Sets each candidate's `lean`, by how
    much the bound prefers it in, and its `verdict` if only one choice can lead above the target.
    """
    bound, work = 0.0, 0
    for at in range(_seat(model, search, agents, count, rate)):
        element = search.contested[at]
        bound += _element(search, element, -1)[0]
        work += (search.last[element] - search.first[element] + 2) ** 2 // 2
    for at in range(count):
        held = search.own[agents[at]]
        for link in range(search.links[at], search.links[at + 1]):
            held += search.seat_message[search.link_seat[link]]
        bound += max(0.0, held)
        work += 4
    spend(search, 2 * work)
    for sweep in range(sweeps):
        previous = bound
        for at in range(count):
            agent = agents[at]
            bound -= _update(model, search, agent, at)
            lean = search.lean[agent]
            if bound + min(0.0, lean) <= target:
                search.verdict[agent] = IN if lean > 0 else OUT
            bound += max(0.0, lean)
            if bound <= target:
                spend(search, work)
                return bound
        if not spend(search, work) or (sweep > 0 and (previous - bound) * (sweeps - sweep) < bound - target):
            break
    return bound
