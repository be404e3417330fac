"""The laminar tree, on which safe policies fall behind the others."""

import math
from itertools import count

import numpy as np

from contract_env.common.checks import choice, real, whole
from contract_env.common.limits import MAX_AGENTS, MAX_MAGNITUDE
from contract_env.errors import InputError
from contract_env.instances.instance import Instance
from contract_env.rewards.coverage import Coverage

HEIGHT = 4


def paper_degree(agents: int) -> int:
    """The degree that the paper's proof asks for. It is above 200 at every size."""
    log = math.log(whole("agents", agents, 3))
    return math.ceil(max(4 * (2 * log / math.log(log) + 2) ** 2 + 1, math.sqrt(log)))


def _nodes(degree: int, height: int) -> int:
    return int(degree ** (height + 1) - 1) // (degree - 1)


def _shape(degree: int | str, height: int | None, agents: int | None) -> tuple[int, int, int]:
    """The degree, the height and the number of nodes, from those that were given."""
    if isinstance(degree, str):
        choice("degree", degree, ["paper"])
        if agents is None:
            raise InputError("degree: the paper's formula needs the parameter agents")
        degree = paper_degree(whole("agents", agents, 3, MAX_AGENTS))
    degree = whole("degree", degree, 2, MAX_AGENTS)
    if agents is None:
        height = whole("height", HEIGHT if height is None else height, 1, MAX_AGENTS.bit_length())
        if _nodes(degree, height) > MAX_AGENTS:
            raise InputError(f"height: {height} with degree {degree} makes more than {MAX_AGENTS:,} agents")
        return degree, height, _nodes(degree, height)
    if height is not None:
        raise InputError("height: it follows from agents; give only one of the two")
    agents = whole("agents", agents, 2, MAX_AGENTS)
    return degree, next(height for height in count(1) if _nodes(degree, height) >= agents), agents


def laminar(
    *,
    degree: int | str = 3,
    height: int | None = None,
    agents: int | None = None,
    probability: float | None = None,
    cost: float = 1e-6,
) -> Instance:
    """Each node of a tree is an agent who covers the leaves below it. The deepest come first, the root last.

    Give the `height` of a complete tree, or a number of `agents`, which leaves the last level part full.
    Each is active with `probability`, by default 1/(2·height).
    """
    degree, height, n = _shape(degree, height, agents)
    chance = 1 / (2 * height) if probability is None else real("probability", probability, 0, 1)
    cost = real("cost", cost, 1 / MAX_MAGNITUDE, 1)
    # Numbered from the root by levels, node v has the parent (v - 1) // degree.
    leaves = range((n - 2) // degree + 1, n)
    below: list[list[int]] = [[] for _ in range(leaves.start)] + [[leaf] for leaf in range(len(leaves))]
    for node in range(n - 1, 0, -1):
        below[(node - 1) // degree] += below[node]
    return Instance(
        np.full(n, cost),
        np.full(n, chance),
        Coverage(np.ones(len(leaves)), below[::-1]),
        name=f"laminar tree of degree {degree} and height {height}",
    )
