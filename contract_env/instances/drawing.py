"""Draw a random instance straight into a `Model`, so that a batch can have a new one every episode."""

import math

from contract_env.native.draws import Stream, below, lognormal, uniform
from contract_env.native.jit import compiled, kernel
from contract_env.native.records import Record, Rows
from contract_env.numerics import BoolArray, IntArray
from contract_env.rewards.layout import ADDITIVE, COVERAGE, GRAPHIC, PARTITION, TABLE, XOS, Model

HIGHEST_PRICE = 0.9
TABLE_POWER = 0.8


class Recipe(Record):
    """The fields of `Generator`, with its defaults filled in."""

    kind: int
    agents: int
    groups: int
    entries: int
    rank: int
    size: float
    skew: float
    price: float
    price_spread: float
    value_spread: float
    size_spread: float
    least_probability: float
    most_probability: float
    stream: Stream


@kernel
def _choose_groups(recipe: Recipe, model: Model, agent: int, size: int) -> None:
    """Give an agent `size` different groups, in rising order. With skew, low numbers are more popular."""
    first = model.start[agent]
    for end in range(first, first + size):
        draw = uniform(recipe.stream)
        group = int((draw ** (1.0 + recipe.skew) if recipe.skew else draw) * (model.groups - (end - first)))
        at = first
        while at < end and model.group[at] <= group:
            group, at = group + 1, at + 1
        for moved in range(end, at, -1):
            model.group[moved] = model.group[moved - 1]
        model.group[at] = group
    model.start[agent + 1] = first + size


@kernel
def _element_weight(recipe: Recipe, key: int, element: int) -> float:
    """The same draw whenever it is asked for, without a place to keep it."""
    state = recipe.stream.state
    recipe.stream.state = key ^ (element << 20)
    weight = lognormal(recipe.stream, recipe.value_spread) / recipe.groups
    recipe.stream.state = state
    return weight


@kernel
def _draw_agent(recipe: Recipe, model: Model, agent: int, key: int) -> float:
    """Draw an agent's entries, and return its value."""
    stream, first = recipe.stream, model.start[agent]
    size = 0 if model.kind == ADDITIVE else 2 if model.kind == GRAPHIC else 1
    if model.kind == COVERAGE or model.kind == XOS:
        room = min(model.groups, recipe.entries - first - (model.n - 1 - agent))
        size = max(1, min(room, int(recipe.size * lognormal(stream, recipe.size_spread) + 0.5)))
    _choose_groups(recipe, model, agent, size)
    value = 0.0 if model.kind == COVERAGE else lognormal(stream, recipe.value_spread) / model.n
    for entry in range(first, first + size):
        if model.kind == COVERAGE:
            model.weight[entry] = _element_weight(recipe, key, int(model.group[entry]))
            value += model.weight[entry]
        elif model.kind == XOS and entry > first:
            model.weight[entry] = lognormal(stream, recipe.value_spread) / model.n
            value = max(value, model.weight[entry])
        else:
            model.weight[entry] = value
    return value


@kernel
def _tabulate(model: Model) -> None:
    """Make the reward a concave power of the sum of the values."""
    for agent in range(model.n):
        for mask in range(1 << agent):
            model.table[mask | 1 << agent] = model.table[mask] + model.value[agent]
    for mask in range(1 << model.n):
        model.table[mask] = math.pow(model.table[mask], TABLE_POWER)
    for agent in range(model.n):
        model.value[agent] = model.weight[agent] = model.table[1 << agent]


@kernel
def _shelve(recipe: Recipe, model: Model) -> None:
    for block in range(model.groups):
        model.room[block], model.shelf[block] = min(recipe.rank, model.n), 0
    for agent in range(model.n):
        model.shelf[model.group[agent]] += 1
    start = 0
    for block in range(model.groups):
        model.shelf[block], start = start, start + model.shelf[block]


@compiled
def draw_instances(recipes: Rows[Recipe], models: Rows[Model], seeds: IntArray, which: BoolArray) -> None:
    recipe = recipes[0]
    for row in range(len(seeds)):
        if not which[row]:
            continue
        model, stream = models[row], recipe.stream
        stream.state = seeds[row]
        key = below(stream, 2**53)
        model.kind, model.n, model.groups = recipe.kind, recipe.agents, recipe.groups
        model.submodular = model.kind != XOS
        model.matroid = model.kind == ADDITIVE or model.kind == PARTITION or model.kind == GRAPHIC
        model.additive, model.covering = model.kind == ADDITIVE, model.kind == COVERAGE
        for group in range(model.groups):
            model.room[group] = 1
        for agent in range(model.n):
            model.value[agent] = _draw_agent(recipe, model, agent, key)
        if model.kind == TABLE:
            _tabulate(model)
        elif model.kind == PARTITION:
            _shelve(recipe, model)
        width = recipe.most_probability - recipe.least_probability
        for agent in range(model.n):
            price = min(HIGHEST_PRICE, recipe.price * lognormal(stream, recipe.price_spread))
            model.cost[agent] = price * model.value[agent]
            model.probability[agent] = recipe.least_probability + width * uniform(stream)
