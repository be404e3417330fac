"""Split agents of a coverage function into parts that cannot affect each other."""

from contract_env.native.jit import kernel
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model
from contract_env.solvers.workspace import Search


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
