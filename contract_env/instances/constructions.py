"""Instances that are built by a formula: the paper's examples and lower bounds, and those of two tasks."""

import math
from itertools import count
from typing import Any

import numpy as np

from contract_env.common import FloatArray, choice, real, whole
from contract_env.common.limits import MAX_AGENTS, MAX_MAGNITUDE
from contract_env.errors import InputError
from contract_env.instances.generators import Generator
from contract_env.instances.instance import Instance
from contract_env.rewards import XOS, Additive, Coverage, KDemand, Table, UnitDemand

LEAST_EPSILON = 1e-7
"""Below this, the differences that the examples turn on come near the tolerance of a tie."""


def not_safe(*, epsilon: float = 0.1) -> Instance:
    """A sure small agent, then a rare large one. The best policy hires both and lets the first ride free."""
    epsilon = real("epsilon", epsilon, LEAST_EPSILON, 1)
    name = f"not safe, ε = {epsilon:g}"
    return Instance([epsilon**2, epsilon], [1, epsilon], UnitDemand([epsilon, 1]), name=name)


def unit_demand_bound(*, epsilon: float = 0.1) -> Instance:
    """Each of two agents asks for half, so hiring both leaves nothing. The prophet's ratio is 2 - ε."""
    epsilon = real("epsilon", epsilon, LEAST_EPSILON, 1)
    name = f"unit-demand bound, ε = {epsilon:g}"
    return Instance([epsilon / 2, 1 / 2], [1, epsilon], UnitDemand([epsilon, 1]), name=name)


def three_xos() -> Instance:
    """The contracts 1/6, 1/8 and 1/8 are safe here, yet working is not dominant for the first agent."""
    reward = XOS([[0, 4 / 9, 0], [4 / 9, 1 / 9, 4 / 9]])
    return Instance([2 / 27, 1 / 72, 1 / 18], [1, 1, 1], reward, name="three XOS agents")


LEAST_M, MOST_M = 2, 1e7
"""The last two agents leave the principal a share of 1/M, which must stay well above the tolerance."""


def ladder(*, rungs: int = 5, M: float = 1e6) -> Instance:
    """Rung j of k has value j/k, probability 1/j and the solo price 2/M. Two costly agents follow.

    The rungs together, the sure costly agent and the rare one are each worth about 1 to an online policy,
    which can afford only one of the three.
    """
    rungs, M = whole("rungs", rungs, 1, MAX_AGENTS - 2), real("M", M, LEAST_M, MOST_M)
    steps = np.arange(1, rungs + 1)
    values = steps / rungs
    return Instance(
        [*(2 * values / M), M - 1, M**2 - M],
        [*(1 / steps), 1, 1 / M],
        Additive([*values, M, M**2]),
        name=f"ladder of {rungs}, M = {M:g}",
    )


def four_agents(*, M: float = 1000) -> Instance:
    """The ladder of two rungs. The prophet's ratio tends to 9/4 as M grows."""
    return ladder(rungs=2, M=M).replace(name=f"four agents, M = {M:g}")


def four_agents_two_demand(*, M: float = 1000) -> Instance:
    """The same four agents, of whom only the best two count."""
    four = four_agents(M=M)
    return four.replace(reward=KDemand(four.reward.singles, 2), name=f"{four.name}, 2-demand")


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


MOST_LOAD = 200
"""A column has more active agents than this with a probability below 1/200!, which is 0 in float64."""


def max_load_tail(side: int) -> FloatArray:
    """Entry k is the probability that some column has more than k active agents."""
    loads = np.arange(min(side, MOST_LOAD))
    # The binomial law, each term from the one before, so that any side stays in range.
    ratios = (1 - (loads - 1) / float(side - 1)) / (loads + 1)
    exactly = math.exp(side * math.log1p(-1 / side)) * np.cumprod(ratios)
    tail: FloatArray = -np.expm1(float(side) * np.log1p(-np.cumsum(exactly[::-1])[::-1]))
    return tail


def xos_grid(*, side: int = 10) -> Instance:
    """A square of like agents who arrive row by row. The reward is the most workers in any one column.

    Each is active with probability 1/side and costs 1/(2m), where m is the expected load of the fullest
    column.
    """
    side = whole("side", side, 2, math.isqrt(MAX_AGENTS))
    n, m = side**2, math.fsum(max_load_tail(side))
    reward = XOS.sparse(n, [(np.arange(column, n, side), np.ones(side)) for column in range(side)])
    return Instance(np.full(n, 1 / (2 * m)), np.full(n, 1 / side), reward, name=f"XOS grid, {side} by {side}")


def crews(*, size: int = 3, agents: int = 14, projects: int = 10, seed: int = 0) -> Instance:
    """Each project pays nothing until all of its crew work. A crew has `size` members."""
    n, rng = whole("agents", agents, 2, 16), np.random.RandomState(whole("seed", seed, 0, 2**32 - 1))
    teams, table, size = np.arange(2**n), np.zeros(2**n), whole("size", size, 1, n)
    for _ in range(whole("projects", projects, 1, 1000)):
        crew = int((1 << rng.permutation(n)[:size]).sum())
        table += rng.randint(50, 151) * (teams & crew == crew)
    costs, chances = rng.randint(10, 41, n) / (2 * size), rng.randint(50, 96, n) / 100
    return Instance(costs, chances, Table(table), name=f"crews of {size}")


def rare_star(*, probability: float = 0.002, agents: int = 30, seed: int = 0) -> Instance:
    """Ordinary agents, then a star who seldom comes. It brings as much as they do, for half the reward."""
    crowd, chance = Generator("additive", agents).sample(seed), real("probability", probability, 1e-9, 1)
    star = 0.6 * float(crowd.reward.singles @ crowd.probabilities) / chance
    return Instance(
        np.append(crowd.costs, star / 2),
        np.append(crowd.probabilities, chance),
        Additive(np.append(crowd.reward.singles, star)),
        name=f"a star with probability {chance:g}",
    )


_PAPER = (
    not_safe,
    unit_demand_bound,
    four_agents,
    four_agents_two_demand,
    ladder,
    three_xos,
    laminar,
    xos_grid,
)
CONSTRUCTIONS: dict[str, Any] = {function.__name__: function for function in (*_PAPER, crews, rare_star)}
