"""How instances of a class of rewards are made: drawn at random, or varied by the search for hard ones.

Draws run in compiled code, and write straight into a `Model`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from contract_env.common.limits import MAX_AGENTS
from contract_env.common.numerics import BoolArray, FloatArray
from contract_env.native.draws import Stream, lognormal, uniform
from contract_env.native.jit import compiled_separately, kernel
from contract_env.native.records import Floats, Record, sized
from contract_env.rewards.layout import Layout, Model, TeamRules


class Recipe(Record):
    """The fields of `Generator`, with its defaults filled in."""

    kind: int
    groups: int
    entries: int
    entries_each: int  # -1 if each agent's number of entries is drawn.
    rank: int
    crew: int
    star: float
    star_probability: float
    size: float
    skew: float
    price: float
    price_spread: float
    value_spread: float
    size_spread: float
    least_probability: float
    most_probability: float
    key: int  # Drawn once for each instance.
    stream: Stream
    scratch: Floats = sized("groups")


class Draw(NamedTuple):
    """One kind of `Generator`."""

    rules: TeamRules
    fill: Callable[[Recipe, Model], None]
    """A kernel that writes the agents' values and entries, and whatever else the rules read."""
    reward: Callable[[FloatArray, Layout], Any]
    """The same reward as a Python object, given those values and entries."""
    entries_each: int = 1
    """-1 if `size` and `size_spread` decide."""
    groups: int | Callable[[int], int] = 1
    """The number of groups, or if the user may choose, the default for n agents."""
    rank: Callable[[int], int] | None = lambda n: 1
    """The default for n agents; None if it is always 1."""
    size: float = 4.5
    most_agents: int = MAX_AGENTS


@kernel
def draw_groups(recipe: Recipe, model: Model, agent: int) -> None:
    """Give an agent different groups, in rising order. With skew, low numbers are more popular."""
    first, size = model.start[agent], recipe.entries_each
    if size < 0:
        room = min(model.groups, recipe.entries - first - (model.n - 1 - agent))
        size = max(1, min(room, int(recipe.size * lognormal(recipe.stream, recipe.size_spread) + 0.5)))
    for end in range(first, first + size):
        draw = uniform(recipe.stream)
        group = int((draw ** (1.0 + recipe.skew) if recipe.skew else draw) * (model.groups - (end - first)))
        for at in range(first, end):  # Step over those that are taken, and then carry the larger ones up.
            taken = model.group[at]
            group += taken <= group
            model.group[at], group = min(taken, group), max(taken, group)
        model.group[end] = group
    model.start[agent + 1] = first + size


@compiled_separately
def draw_values(recipe: Recipe, model: Model) -> None:
    """Give each agent its groups, and one value that is its weight in all of them."""
    for agent in range(model.n):
        draw_groups(recipe, model, agent)
        model.value[agent] = lognormal(recipe.stream, recipe.value_spread) / model.n
        for entry in range(model.start[agent], model.start[agent + 1]):
            model.weight[entry] = model.value[agent]


class Coordinates:
    """Those of a class that the agents' values describe in full. Subclass it if agents overlap.

    Each agent then has n + 1 more coordinates, its `links`: the first from 0 to 1, the others from -1 to 1.
    Arrays are by instance, agent and group.
    """

    overlapping = False
    unlinked = 0.0
    """Where an agent's last n links start."""
    value: Any = np.maximum
    """Reduces an agent's weights to its value."""

    def weights(self, values: FloatArray, links: FloatArray) -> FloatArray:
        """Each agent's weight in each group; 0 where it has no part in it."""
        return values[..., None]

    def section(self, groups: list[tuple[Any, ...]]) -> dict[str, Any]:
        """The keys of the `reward` section, given each group's weights by agent."""
        return {"values": list(groups[0])}

    def link(self, reward: Any, links: FloatArray) -> None:
        """Set `links` as near as they can come to a reward of this class."""


def matched(allowed: BoolArray) -> list[tuple[int, int]]:
    """As many pairs of a row and a column as are `allowed` with no row or column twice."""
    from scipy.optimize import linear_sum_assignment

    return [
        pair for pair in zip(*linear_sum_assignment(allowed, maximize=True), strict=True) if allowed[pair]
    ]
