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
from contract_env.solvers.workspace import SLACK, Search, effort, spend

OUT, UNDECIDED, IN = -1, 0, 1
COVERED, CONTESTED = 1, 2


@inlined
def _penalty(model: Model, search: Search, agent: int, weight: float, rate: float, most: float) -> float:
    """What it costs at least if an agent loses an element; `most` if it then falls below its `floor`."""
    margin = search.margin[agent]
    rest = margin * (1.0 + SLACK) - weight
    if rest < search.floor[agent] * (1.0 - 2 * TOLERANCE):
        return most
    rise = price(model.cost[agent], rest) - price(model.cost[agent], margin) - search.cushion[agent]
    return min(most, max(0.0, rate * rise))


@inlined
def _worth(model: Model, search: Search, entry: int, rate: float) -> float:
    """What covering an entry's element adds: its weight, or less than nothing if a member loses it."""
    element, inside = model.group[entry], search.inside
    if inside.count[element] == 1:
        holder = inside.holder[element]
        return -_penalty(model, search, holder, model.weight[entry], rate, 4 * search.margin[holder])
    return 0.0 if inside.count[element] else model.weight[entry]


@kernel
def _sort_out(model: Model, search: Search, agents: Ints, count: int, rate: float) -> int:
    """Copy the candidates to `seated`: first those who gain something alone, whose number is returned.

    The others can only lower the bound, so it is found without them.
    """
    gaining, idle = 0, count
    for at in range(count):
        agent = agents[at]
        search.own[agent] = search.bounty[agent] - rate * price(model.cost[agent], search.margin[agent])
        if search.own[agent] + search.margin[agent] >= 0:
            search.seated[gaining] = agent
            gaining += 1
        else:
            idle -= 1
            search.seated[idle] = agent
    return gaining


@kernel
def _mark(model: Model, search: Search, count: int, mark: int) -> None:
    """Mark the elements of `seated[:count]` in `seen`."""
    for at in range(count):
        for entry in range(model.start[search.seated[at]], model.start[search.seated[at] + 1]):
            search.seen[model.group[entry]] = mark


@kernel
def _seat(model: Model, search: Search, count: int, rate: float) -> int:
    """Give each candidate a seat at each element that it contests. Returns the number of such elements."""
    agents, elements, seats, links = search.seated, 0, 0, 0
    for at in range(count):
        for entry in range(model.start[agents[at]], model.start[agents[at] + 1]):
            search.seen[model.group[entry]] += 1
    for at in range(count):
        agent = agents[at]
        search.links[at] = links
        for entry in range(model.start[agent], model.start[agent + 1]):
            element, worth = model.group[entry], _worth(model, search, entry, rate)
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
    _mark(model, search, count, 0)
    return elements


@inlined
def _survey(search: Search, element: int, absent: int) -> None:
    """Sum up the seats but `absent`: the best alone, the best sharer, and the best set of sharers."""
    alone = sharer = -math.inf
    sharers = 0.0
    for seat in range(search.first[element], search.last[element]):
        gain = -math.inf if seat == absent else -search.seat_message[seat]
        alone = max(alone, gain)
        gain -= search.seat_penalty[seat]
        sharer = max(sharer, gain)
        sharers += max(0.0, gain)
    search.alone[element], search.sharer[element] = alone, sharer
    search.sharers[element] = sharers + min(0.0, sharer)
    search.work += search.last[element] - search.first[element]


@inlined
def _counts(search: Search, element: int, seat: int) -> bool:
    """Whether a seat has any part in its element's summary. On a crowded element most have none."""
    gain = -search.seat_message[seat]
    shared = gain - search.seat_penalty[seat]
    return (gain >= search.alone[element]) | (shared >= min(0.0, search.sharer[element]))


@inlined
def _yield(search: Search, element: int) -> float:
    """The most that an element yields, by its summary."""
    return max(0.0, search.worth[element] + max(search.alone[element], search.sharers[element]))


@inlined
def _change(search: Search, element: int, penalty: float) -> float:
    """What one more seat adds to the summary if its candidate has to join, messages aside."""
    return search.worth[element] + max(0.0, search.sharers[element] - penalty) - _yield(search, element)


@kernel
def _update(model: Model, search: Search, agent: int, at: int) -> float:
    """Level one candidate's messages and set its `lean`. Returns what it added to the bound before."""
    first, last = search.links[at], search.links[at + 1]
    lean = held = search.own[agent]
    before = 0.0
    for link in range(first, last):
        element, seat = model.group[search.link_entry[link]], search.link_seat[link]
        if _counts(search, element, seat):
            _survey(search, element, seat)
        change = search.change[link - first] = _change(search, element, search.seat_penalty[seat])
        lean += change
        held += search.seat_message[seat]
        before += max(0.0, change - search.seat_message[seat])
    portion = lean / (last - first)
    for link in range(first, last):
        message = search.change[link - first] - portion
        entry, seat = search.link_entry[link], search.link_seat[link]
        search.seat_message[seat] = search.message[entry] = message
        if _counts(search, model.group[entry], seat):
            search.alone[model.group[entry]] = -math.inf  # Every seat then counts, and asks for a new survey.
    search.lean[agent] = lean
    return before + max(0.0, held)


@kernel
def forget(model: Model, search: Search, agents: Ints, count: int) -> None:
    """Reset the messages, so that no answer depends on an earlier search."""
    for at in range(count):
        for entry in range(model.start[agents[at]], model.start[agents[at] + 1]):
            search.message[entry] = 0.0


@kernel
def _diffuse(model: Model, search: Search, count: int, elements: int, target: float, sweeps: int) -> float:
    """Sweep over `seated[:count]` until the bound meets `target`, or falls too slowly to get there."""
    bound, work, agents = 0.0, 0, search.seated
    for at in range(elements):
        element = search.contested[at]
        _survey(search, element, -1)
        bound += _yield(search, element)
    for at in range(count):
        held = search.own[agents[at]]
        for link in range(search.links[at], search.links[at + 1]):
            held += search.seat_message[search.link_seat[link]]
        bound += max(0.0, held)
        work += 4 + 2 * (search.links[at + 1] - search.links[at])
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


@kernel
def _idle_lean(model: Model, search: Search, agent: int, rate: float) -> float:
    """How much the bound changes at most if a candidate without seats has to join."""
    lean = search.own[agent]
    for entry in range(model.start[agent], model.start[agent + 1]):
        element, worth = model.group[entry], _worth(model, search, entry, rate)
        if search.seen[element] == CONTESTED:
            shared = (
                _penalty(model, search, agent, worth, rate, 2 * search.margin[agent]) if worth > 0 else 0.0
            )
            worth = _change(search, element, shared)
        elif search.seen[element]:  # A member's loss may be counted already.
            worth = max(0.0, worth)
        lean += worth
    return min(lean, search.own[agent] + search.margin[agent])


@kernel
def overlap_bound(
    model: Model, search: Search, agents: Ints, count: int, rate: float, target: float, sweeps: int
) -> float:
    """Bound the gain from any subset of `agents[:count]`, stopping early at `target`.

    Reads `margin` and `floor` of the candidates and of the members. Sets each candidate's `lean`, by how
    much the bound prefers it in, and its `verdict` if only one choice can lead above the target.
    """
    gaining = _sort_out(model, search, agents, count, rate)
    elements = _seat(model, search, gaining, rate)
    bound = _diffuse(model, search, gaining, elements, target, sweeps)
    if bound <= target or gaining == count:
        return bound
    _mark(model, search, gaining, COVERED)
    for at in range(elements):
        element = search.contested[at]
        _survey(search, element, -1)
        search.seen[element] = CONTESTED
    for at in range(gaining, count):
        agent = search.seated[at]
        search.lean[agent] = search.own[agent] + search.margin[agent]
        if bound + search.lean[agent] > target and search.verdict[agent] != OUT:
            search.lean[agent] = _idle_lean(model, search, agent, rate)
            search.work += effort(model, agent)
        if bound + search.lean[agent] <= target:
            search.verdict[agent] = OUT
    _mark(model, search, gaining, 0)
    return bound
