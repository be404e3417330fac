"""Teams under a graphic matroid: a heaviest spanning forest, and a list of the spare edges."""

from contract_env.native.jit import compiled_separately, inlined, kernel
from contract_env.native.records import Ints
from contract_env.rewards.layout import Model, Team, TeamRules, accumulate


@inlined
def _across(model: Model, edge: int, vertex: int) -> int:
    return model.group[2 * edge] + model.group[2 * edge + 1] - vertex


@kernel
def _toggle_marks(model: Model, team: Team, edge: int) -> bool:
    """Flip the marks from both ends of an edge up to their roots; say if they are in one tree.

    If so, the vertices left marked are those whose edges up form the path between the ends.
    """
    root = previous = -1
    for end in range(2):
        previous, root = root, model.group[2 * edge + end]
        while team.holder[root]:
            team.count[root] ^= 1
            root = _across(model, team.holder[root] - 1, root)
    return root == previous


@compiled_separately
def _cycle(model: Model, team: Team, edge: int, found: Ints) -> int:
    """List the forest's edges on the cycle that an outside edge closes."""
    count = 0
    closed = _toggle_marks(model, team, edge)
    for end in range(2):
        vertex = model.group[2 * edge + end]
        while team.count[vertex]:
            team.count[vertex] = 0
            found[count] = team.holder[vertex] - 1
            vertex = _across(model, found[count], vertex)
            count += 1
    return count if closed else 0


@kernel
def _lightest(model: Model, team: Team, edge: int) -> int:
    """The lightest edge of the forest on the cycle that an outside edge closes, or -1."""
    lightest = -1
    for at in range(_cycle(model, team, edge, team.path)):
        if lightest < 0 or model.value[team.path[at]] < model.value[lightest]:
            lightest = team.path[at]
    return lightest


@kernel
def _lower_end(model: Model, team: Team, edge: int) -> int:
    """The vertex that hangs from an edge of the forest; -1 for any other edge."""
    for end in range(2):
        if team.holder[model.group[2 * edge + end]] == edge + 1:
            return model.group[2 * edge + end]
    return -1


@kernel
def _replacement(model: Model, team: Team, edge: int) -> int:
    """The heaviest spare edge that could stand in for an edge of the forest, or -1."""
    best = -1
    for at in range(team.code):
        spare = team.ranked[at]
        if best < 0 or model.value[spare] > model.value[best]:
            for step in range(_cycle(model, team, spare, team.path)):
                if team.path[step] == edge:
                    best = spare
    return best


@kernel
def _link(model: Model, team: Team, edge: int) -> None:
    """Join two trees, after making one end of the edge the root of its own."""
    accumulate(team, model.value[edge])
    vertex = model.group[2 * edge]
    while True:
        edge, team.holder[vertex] = team.holder[vertex] - 1, edge + 1
        if edge < 0:
            return
        vertex = _across(model, edge, vertex)


@kernel
def _cut(model: Model, team: Team, edge: int) -> None:
    team.holder[_lower_end(model, team, edge)] = 0
    accumulate(team, -model.value[edge])


@compiled_separately
def marginal(model: Model, team: Team, agent: int) -> float:
    if not team.slot[agent]:
        other = _lightest(model, team, agent)
    elif _lower_end(model, team, agent) >= 0:
        other = _replacement(model, team, agent)
    else:
        return 0.0
    return model.value[agent] if other < 0 else max(0.0, model.value[agent] - model.value[other])


@compiled_separately
def move(model: Model, team: Team, agent: int, step: int) -> None:
    spare = agent
    if model.value[agent] == 0:  # Loops are among these.
        return
    if step > 0:
        lightest = _lightest(model, team, agent)
        if lightest < 0 or model.value[lightest] < model.value[agent]:
            spare = lightest
            if lightest >= 0:
                _cut(model, team, lightest)
            _link(model, team, agent)
        if spare >= 0:
            team.ranked[team.code] = spare
            team.code += 1
        return
    if _lower_end(model, team, agent) >= 0:
        spare = _replacement(model, team, agent)
        _cut(model, team, agent)
        if spare < 0:
            return
        _link(model, team, spare)
    team.code -= 1
    for at in range(team.code):
        if team.ranked[at] == spare:
            team.ranked[at] = team.ranked[team.code]


RULES = TeamRules(marginal, move, _cycle, ("matroid",), lambda n, groups: {"ranked": n})
