"""A bound for coverage that charges agents for overlapping.

It bounds what any set of candidates can add to f - rate × payments, starting from the team `inside`.
An element that two agents share counts once, and each of them pays a penalty for the rise in its price.

The choice of each candidate, and the choice of who covers each contested element, are then maximised
separately, with a message between each candidate and each of its elements. Any messages give a valid
bound. Sweeps of max-sum diffusion lower it towards that of the linear relaxation, and show on the way
which candidates have to be in or out.

`split` finds the parts of a set of agents that do not overlap at all, so that each can be searched alone.
"""

from contract_env.native.jit import compiled_separately, inlined, kernel
from contract_env.native.records import Ints
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model
from contract_env.solvers.factor_graph import (
    best_slope,
    build_graph,
    change_by,
    is_contested,
    penalty,
    remove_edge,
    restore_edge,
    save_messages,
    steepest,
    summarise,
    worth_of,
    yield_of,
)
from contract_env.solvers.incentives import price
from contract_env.solvers.workspace import Search, effort, spend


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
