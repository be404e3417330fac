"""A bound for coverage that charges agents for overlapping.

It bounds what any set of candidates can add to f - rate × payments, starting from the team `inside`.
An element that two agents share counts once, and each of them pays a penalty for the rise in its price.

The choice of each candidate, and the choice of who covers each contested element, are then maximised
separately, with a message between each candidate and each of its elements. Any messages give a valid
bound. Sweeps of max-sum diffusion lower it towards that of the linear relaxation, and show on the way
which candidates have to be in or out.

A candidate has an edge at each element that it contests. The edge holds what the element gains by giving
itself to that candidate alone, and the penalty that comes off if the candidate shares it.

A price is convex in the marginal, so the rise from losing one element alone is always a safe penalty. Where
all elements weigh the same `grain`, a steeper slope is safe too, with a rebate: the most by which it
overcharges for any number of them. That is far tighter for an agent who would share several.

`split` finds the parts of a set of agents that do not overlap at all, so that each can be searched alone.
"""

import math

from contract_env.common import TOLERANCE
from contract_env.native import Ints, compiled_separately, inlined, kernel, sort_by
from contract_env.rewards import Model
from contract_env.solvers.incentives import price
from contract_env.solvers.workspace import SLACK, Search, effort, spend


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


NOWHERE = 0
"""The edge that takes the writes for an element without any, which is quicker than to branch."""
MANY_EDGES = 8
"""An element with more edges than this keeps its summary, and one with fewer is quicker to sum up anew."""


@inlined
def worth_of(model: Model, search: Search, element: int, weight: float, rate: float) -> float:
    """What covering an element adds: its weight, or less than nothing if a member loses it."""
    times = search.inside.count[element]
    holder = search.inside.holder[element] * (times == 1)
    loss = penalty(model, search, holder, weight, rate, 4 * search.margin[holder])
    return weight if times == 0 else -loss if times == 1 else 0.0


@inlined
def is_contested(search: Search, element: int) -> bool:
    """For an element that some candidate of the graph covers."""
    return search.elements.first[element] != NOWHERE


@inlined
def _list_elements(model: Model, search: Search, count: int) -> None:
    """List the elements of `graph.agents[:count]` in `covered`, with the number who cover each in `seen`."""
    listed = 0
    for at in range(count):
        for entry in range(model.start[search.graph.agents[at]], model.start[search.graph.agents[at] + 1]):
            element = search.elements.covered[listed] = model.group[entry]
            listed += search.seen[element] == 0
            search.seen[element] += 1
            search.worth[element] = model.weight[entry]
    search.elements.count = listed


@inlined
def _lay_out_edges(model: Model, search: Search, rate: float) -> int:
    """Set out each contested element's edges in fours, the spare ones empty. Returns how many there are."""
    elements, edges = 0, NOWHERE + 4
    for at in range(search.elements.count):
        element = search.elements.contested[elements] = search.elements.covered[at]
        if search.inside.size:
            search.worth[element] = worth_of(model, search, element, search.worth[element], rate)
        contested = (search.seen[element] > 1) & (search.worth[element] != 0)
        first = search.elements.first[element] = search.elements.last[element] = edges * contested
        end = first + (search.seen[element] * contested - 1 & -4) * contested + 4
        for edge in range(end - 3, end):
            search.graph.gain[edge], search.graph.penalty[edge] = -math.inf, 0.0
        elements, edges = elements + contested, max(edges, end)
    return elements


@kernel
def build_graph(model: Model, search: Search, count: int, rate: float) -> int:
    """Give `graph.agents[:count]` edges, until `save_messages`. Returns how many elements are contested."""
    graph = search.graph
    _list_elements(model, search, count)
    elements, links = _lay_out_edges(model, search, rate), 0
    for at in range(count):
        agent = graph.agents[at]
        graph.start[at] = links
        shared = resume_slope(model, search, agent, rate) if search.grain else 0.0
        own = search.terms.own[agent]
        for entry in range(model.start[agent], model.start[agent + 1]):
            element = model.group[entry]
            worth, edge = search.worth[element], search.elements.last[element]
            contested = is_contested(search, element)
            if not search.grain:
                shared = penalty(model, search, agent, worth, rate, steepest(search, agent))
            graph.entry[links], graph.element[links] = entry, element
            graph.edge[links], search.elements.last[element] = edge, edge + contested
            graph.gain[edge], graph.penalty[edge] = (-graph.message[entry], shared * (worth > 0))
            own, links = own + worth * (1 - contested), links + contested
        search.terms.own[agent] = own
    graph.start[count] = links
    return elements


@inlined
def save_messages(search: Search, count: int) -> None:
    """Keep the messages of `graph.agents[:count]` for next time, and clear `seen`."""
    graph = search.graph
    for link in range(graph.start[count]):
        graph.message[graph.entry[link]] = -graph.gain[graph.edge[link]]
    for at in range(search.elements.count):
        search.seen[search.elements.covered[at]] = 0


@inlined
def sum_up(search: Search, element: int) -> tuple[float, float]:
    """The gain of the best edge alone, and of the best set of sharers."""
    gains, penalties, alone, sharers = search.graph.gain, search.graph.penalty, -math.inf, 0.0
    at = search.elements.first[element]
    while True:
        alone = max(alone, max(max(gains[at], gains[at + 1]), max(gains[at + 2], gains[at + 3])))
        sharers += max(0.0, gains[at] - penalties[at])
        sharers += max(0.0, gains[at + 1] - penalties[at + 1])
        sharers += max(0.0, gains[at + 2] - penalties[at + 2])
        sharers += max(0.0, gains[at + 3] - penalties[at + 3])
        at += 4
        if at >= search.elements.last[element]:
            return alone, sharers


@inlined
def summarise(search: Search, element: int) -> None:
    """Keep an element's summary."""
    search.elements.alone[element], search.elements.sharers[element] = sum_up(search, element)
    search.work += search.elements.last[element] - search.elements.first[element]


@inlined
def _has_many_edges(search: Search, element: int) -> bool:
    return search.elements.last[element] - search.elements.first[element] > MANY_EDGES


@inlined
def _counts(search: Search, element: int, edge: int) -> bool:
    """Whether an edge has any part in its element's summary. Among many, most have none."""
    gain = search.graph.gain[edge]
    return (gain >= search.elements.alone[element]) | (gain > search.graph.penalty[edge])


@inlined
def remove_edge(search: Search, element: int, edge: int) -> tuple[float, float]:
    """The summary of the other edges. Call `restore_edge` afterwards."""
    if not _has_many_edges(search, element):
        search.graph.gain[edge] = -math.inf
        return sum_up(search, element)
    if _counts(search, element, edge):
        search.graph.gain[edge] = -math.inf
        summarise(search, element)
    return search.elements.alone[element], search.elements.sharers[element]


@inlined
def restore_edge(search: Search, element: int, edge: int, gain: float) -> None:
    search.graph.gain[edge] = gain
    if _has_many_edges(search, element) and _counts(search, element, edge):
        search.elements.alone[element] = -math.inf  # Every edge then counts, and asks for a new summary.


@inlined
def yield_of(worth: float, alone: float, sharers: float) -> float:
    """The most that an element yields, by its summary."""
    return max(0.0, worth + max(alone, sharers + min(0.0, alone)))


@inlined
def change_by(worth: float, alone: float, sharers: float, shared: float) -> float:
    """What one more edge, with the penalty `shared`, adds to that if its candidate has to join."""
    return worth + max(0.0, sharers - shared) - yield_of(worth, alone, sharers)


@kernel
def _root(search: Search, agent: int) -> int:
    while search.part[agent] != agent:
        search.part[agent] = search.part[search.part[agent]]
        agent = search.part[agent]
    return agent


@kernel
def split(model: Model, search: Search, count: int) -> None:
    """Sort `pool[:count]` by part. Agents are linked by the elements that `inside` leaves uncovered."""
    for at in range(count):
        search.part[search.pool[at]] = search.pool[at if model.covering else 0]
    if not model.covering:
        return
    for at in range(count):
        agent = search.pool[at]
        for entry in range(model.start[agent], model.start[agent + 1]):
            element = model.group[entry]
            if search.seen[element]:
                search.part[_root(search, agent)] = _root(search, search.seen[element] - 1)
            elif search.inside.count[element] == 0:
                search.seen[element] = agent + 1
    for at in range(count):
        agent = search.pool[at]
        search.key[agent] = search.part[agent] = _root(search, agent)
        for entry in range(model.start[agent], model.start[agent + 1]):
            search.seen[model.group[entry]] = 0
    sort_by(search.pool, count, search.key)


@kernel
def part_end(search: Search, first: int, count: int) -> int:
    """Where the part that starts at `pool[first]` ends."""
    last = first
    while last < count and search.part[search.pool[last]] == search.part[search.pool[first]]:
        last += 1
    return last


OUT, UNDECIDED, IN = -1, 0, 1


@kernel
def _split_by_gain(model: Model, search: Search, agents: Ints, count: int, rate: float) -> int:
    """Copy the candidates to `graph.agents`: first those who gain something alone, whose number is returned.

    The others can only lower the bound, so it is found without them.
    """
    gaining, idle = 0, count
    for at in range(count):
        agent = agents[at]
        search.terms.own[agent] = search.terms.bonus[agent] - rate * price(
            model.cost[agent], search.margin[agent]
        )
        if search.terms.own[agent] + search.margin[agent] >= 0:
            search.graph.agents[gaining] = agent
            gaining += 1
        else:
            idle -= 1
            search.graph.agents[idle] = agent
    return gaining


@kernel
def _steepen(model: Model, search: Search, agent: int, first: int, last: int, rate: float) -> float:
    """Give an agent its best slope, in the middle of `_update`. Returns its lean."""
    update = search.update
    slope = best_slope(model, search, agent, last - first, rate)
    lean = search.terms.own[agent]
    for link in range(first, last):
        at, edge = link - first, search.graph.edge[link]
        if search.worth[search.graph.element[link]] > 0:
            gain = update.shared[at]
            more = max(0.0, gain - slope) - max(0.0, gain - search.graph.penalty[edge])
            update.change[at], update.portion[at] = (update.change[at] + more, update.portion[at] + more)
            search.graph.penalty[edge] = slope
        lean += update.change[at]
    return lean


@inlined
def _update(model: Model, search: Search, agent: int, at: int, rate: float) -> tuple[float, float]:
    """Level one candidate's messages and set its `lean`. Returns what it adds to the bound, before and after.

    Its elements then hold its lean in equal portions, or with `overshoot` in ones that have swung past that.
    """
    graph, terms, update = search.graph, search.terms, search.update
    first, last = graph.start[at], graph.start[at + 1]
    lean = held = terms.own[agent]
    before, after, steep = 0.0, 0.0, 0
    for link in range(first, last):
        element, edge = graph.element[link], graph.edge[link]
        gain, worth = graph.gain[edge], search.worth[element]
        alone, sharers = remove_edge(search, element, edge)
        change = update.change[link - first] = change_by(worth, alone, sharers, graph.penalty[edge])
        update.portion[link - first], update.shared[link - first] = (change + gain, sharers * (worth > 0))
        steep += update.shared[link - first] > terms.least_slope[agent]
        lean += change
        held -= gain
        before += max(0.0, change + gain)
    before, portions = before + max(0.0, held), lean - held
    if search.grain and (steep > 1) | (terms.rebate[agent] > 0):
        held -= terms.own[agent]
        lean = _steepen(model, search, agent, first, last, rate)
        portions = lean - held - terms.own[agent]
    level = (lean + graph.overshoot * portions) / (last - first)
    for link in range(first, last):
        portion = level - graph.overshoot * update.portion[link - first]
        restore_edge(search, graph.element[link], graph.edge[link], portion - update.change[link - first])
        after += max(0.0, portion)
    search.lean[agent] = lean
    return before, after if graph.overshoot and last > first else max(0.0, lean)


@kernel
def forget(model: Model, search: Search, agents: Ints, count: int) -> None:
    """Reset the messages, so that no answer depends on an earlier search."""
    for at in range(count):
        search.terms.slope[agents[at]] = 0.0
        for entry in range(model.start[agents[at]], model.start[agents[at] + 1]):
            search.graph.message[entry] = 0.0


@kernel
def _diffuse(
    model: Model, search: Search, count: int, elements: int, rate: float, target: float, sweeps: int
) -> float:
    """Sweep over `graph.agents[:count]` until the bound meets `target`, or falls too slowly to get there."""
    graph = search.graph
    bound, work, agents = 0.0, 0, graph.agents
    for at in range(elements):
        element = search.elements.contested[at]
        summarise(search, element)
        bound += yield_of(
            search.worth[element], search.elements.alone[element], search.elements.sharers[element]
        )
    for at in range(count):
        held = search.terms.own[agents[at]]
        for link in range(graph.start[at], graph.start[at + 1]):
            held -= graph.gain[graph.edge[link]]
        bound += max(0.0, held)
        work += 4 + 2 * (graph.start[at + 1] - graph.start[at])
    spend(search, 2 * work)
    for sweep in range(sweeps):
        previous = bound
        for at in range(count):
            agent = agents[at]
            before, after = _update(model, search, agent, at, rate)
            bound, lean = bound - before, search.lean[agent]
            if bound + min(0.0, lean) <= target:
                search.verdict[agent] = IN if lean > 0 else OUT
            if bound + max(0.0, lean) <= target:
                spend(search, work)
                return bound + max(0.0, lean)
            bound += after
        if not spend(search, work) or (sweep > 0 and (previous - bound) * (sweeps - sweep) < bound - target):
            break
    return bound


@kernel
def _idle_lean(model: Model, search: Search, agent: int, rate: float) -> float:
    """How much the bound changes at most if a candidate without edges has to join."""
    lean = search.terms.own[agent]
    for entry in range(model.start[agent], model.start[agent + 1]):
        element = model.group[entry]
        worth = worth_of(model, search, element, model.weight[entry], rate)
        if search.seen[element] and is_contested(search, element):
            shared = penalty(model, search, agent, worth, rate, steepest(search, agent)) if worth > 0 else 0.0
            worth = change_by(worth, search.elements.alone[element], search.elements.sharers[element], shared)
        elif search.seen[element]:  # A member's loss may be counted already.
            worth = max(0.0, worth)
        lean += worth
    return min(lean, search.terms.own[agent] + search.margin[agent])


@compiled_separately
def overlap_bound(
    model: Model, search: Search, agents: Ints, count: int, rate: float, target: float, sweeps: int
) -> float:
    """Bound the gain from any subset of `agents[:count]`, stopping early at `target`.

    Reads `margin` and `floor` of the candidates and of the members. Sets each candidate's `lean`, by how
    much the bound prefers it in, and its `verdict` if only one choice can lead above the target.
    """
    gaining = _split_by_gain(model, search, agents, count, rate)
    elements = build_graph(model, search, gaining, rate)
    bound = _diffuse(model, search, gaining, elements, rate, target, sweeps)
    for at in range(gaining, count if bound > target else 0):
        agent = search.graph.agents[at]
        search.lean[agent] = search.terms.own[agent] + search.margin[agent]
        if bound + search.lean[agent] > target and search.verdict[agent] != OUT:
            for each in range(elements):
                summarise(search, search.elements.contested[each])
            elements, search.lean[agent] = 0, _idle_lean(model, search, agent, rate)
            search.work += effort(model, agent)
        if bound + search.lean[agent] <= target:
            search.verdict[agent] = OUT
    save_messages(search, gaining)
    return bound
