"""Who contests each element of a coverage function, and what the element yields, for `overlap.py`.

A candidate has an edge at each element that it contests. The edge holds what the element gains by giving
itself to that candidate alone, and the penalty that comes off if the candidate shares it.

A price is convex in the marginal, so the rise from losing one element alone is always a safe penalty. Where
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
            worth, edge, contested = (
                search.worth[element],
                search.elements.last[element],
                is_contested(search, element),
            )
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
