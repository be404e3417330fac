"""The claims of Theorems 2 and 3: the gaps on trees of growing height, and on grids of growing size.

So that no gap is overstated, stronger policies than the paper's own are played too, and the trees have an
upper bound on every safe policy.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import numpy as np
from scipy.stats import binom, poisson

from contract_baselines.evaluation.comparing import evaluate
from contract_baselines.evaluation.results import Results
from contract_baselines.paper.claims.claim import Claim, consistent, online, within
from contract_baselines.paper.gaps import NOBODY, columns_and_hires, parents
from contract_baselines.policy import Policy, offer
from contract_baselines.streams import stream
from contract_env.common import FloatArray, IntArray
from contract_env.envs import Arrivals, Settings
from contract_env.instances import Instance, laminar, max_load_tail, xos_grid
from contract_env.statistics import Interval, Sample

DEGREE = 3
HEIGHTS = range(2, 9)
TREE_EPISODES, ORDERS = 600, 200
STARS = 5, 8
ALLOWANCE = 0.34


class DepthRule(Policy):
    """On a tree, hire an arrival who overlaps nobody hired, if it is high enough for the time that is left.

    Its depth over the height has to be at most the part of the agents who have come, plus `ALLOWANCE`.
    """

    settings = Settings(actions="share", safe=True)
    deterministic = True

    def __init__(self, instance: Instance) -> None:
        depths = np.log(instance.reward.singles.max() / instance.reward.singles)  # The tree is complete.
        self.name, self._from = "depth rule", instance.n * (depths / depths.max() - ALLOWANCE)

    def act(self, arrivals: Arrivals) -> FloatArray:
        return offer(arrivals.position >= self._from[arrivals.agent], arrivals.solo_price)


def free_share(height: int) -> float:
    """A leaf is covered if any node on its path is active."""
    return 1 - (1 - 1 / (2 * height)) ** (height + 1)


def safe_share(height: int) -> float:
    """π hires an active node at a depth if all those above it are inactive and came before it."""
    p = 1 / (2 * height)
    return sum(p * (1 - p) ** depth / (depth + 1) for depth in range(height + 1))


def best_safe(tree: Instance, orders: IntArray) -> FloatArray:
    """The most reward that a safe policy can expect on a tree, in each order, if it is told the order ahead.

    A safe policy never hires both an agent and its ancestor. So a hire closes the path above it, and the
    subtrees that hang from that path become separate problems. Backward induction then needs only two numbers
    for each node: the `value` of its subtree while nobody in it is hired, and the `option`, by which that
    exceeds the values of its children. An arrival changes those of its own path alone.

    Args:
        tree: An instance with a laminar coverage reward. Its costs are ignored.
        orders: Int (count, n), the agent at each position.

    Returns:
        Float (count,).
    """
    parent, paths = np.append(parents(tree), NOBODY), [np.arange(tree.n)]  # The last node is above all roots.
    while paths[-1].max() != NOBODY:
        paths.append(parent[paths[-1]])
    above, rows = np.transpose(paths), np.arange(len(orders))[:, None]
    value, option = np.zeros((2, len(orders), tree.n + 1))
    for agents in orders.T[::-1, :, None]:
        path = rows, above[agents[:, 0]]
        lost = value[rows, agents] - option[rows, agents] + option[path].cumsum(axis=1)
        gain = tree.probabilities[agents] * (tree.reward.singles[agents] - lost).clip(0)
        value[path] += gain
        option[path] += np.diff(gain, prepend=0)
    return np.asarray(value[:, NOBODY])


def _tree(height: int, degree: int = DEGREE) -> Instance:
    """The leaves are worth 1 in all, and costs are next to nothing."""
    tree = laminar(degree=degree, height=height, cost=1e-15)
    return tree.replace(reward=tree.reward.replace(weights=[degree**-height] * degree**height))


@cache
def safe_ceiling(height: int, seed: int) -> Interval:
    """An upper bound on every safe policy in random order, since to be told the order can only help."""
    tree, rng = _tree(height), stream("orders", seed)
    return Sample.plain(ORDERS).mean(best_safe(tree, rng.random((ORDERS, tree.n)).argsort()))


@cache
def tree_results(height: int, seed: int) -> Results:
    """`hire-all`, π and the depth rule, in random order."""
    tree = _tree(height)
    policies = ["hire-all", "laminar-safe", DepthRule(tree)]
    return evaluate(
        tree, policies, episodes=TREE_EPISODES, seed=seed, order="random", exact=False, online=False
    )


def _follows(
    name: str, paper: str, found: Sequence[Interval], formula: Iterable[float], holds: bool = True
) -> Claim:
    """The claim that simulation agrees with a formula at each size."""
    ours = ", ".join(f"{each.mean:.2f}" for each in found)
    return Claim(name, paper, ours, "illustration", holds and all(map(consistent, found, formula)))


def utilities(results: list[Results], policy: str) -> list[Interval]:
    """What one policy earns at each size."""
    return [each[policy].utility for each in results]


def tree(seed: int) -> Iterator[Claim]:
    """Theorem 2, on trees of degree 3 and height 2 to 8, which have 13 to 9,841 agents."""
    trees, formula = [tree_results(height, seed) for height in HEIGHTS], list(map(free_share, HEIGHTS))
    free, safe, best = (utilities(trees, policy) for policy in ("hire-all", "laminar-safe", "depth rule"))
    name, holds = "Trees: leaves won by hire-all", min(formula) >= 1 - math.exp(-1 / 2)
    yield _follows(name, "≥ 1 - 1/√e = 0.393", free, formula, holds)
    holds = all(each["laminar-safe"].safe for each in trees)
    yield _follows("Trees: leaves won by π", "O(log h / h) → 0", safe, map(safe_share, HEIGHTS), holds)
    ceilings = [safe_ceiling(height, seed) for height in HEIGHTS]
    gap = [share / ceiling.high for share, ceiling in zip(formula, ceilings, strict=True)]
    holds = max(1, gap[0]) < gap[-1] and all(
        rule.mean <= ceiling.high or consistent(rule, ceiling.high)
        for rule, ceiling in zip(best, ceilings, strict=True)
    )
    name, ours = "Trees: hire-all over the ceiling on safe policies", f"≥ {gap[0]:.2f} to ≥ {gap[-1]:.2f}"
    yield Claim(name, "grows without bound", ours, "illustration", holds)


def stars(seed: int) -> Iterator[Claim]:
    """π is the best safe policy in random order, on stars from degree 5. With the root last, it is not."""
    for degree in STARS:
        ratio = online(_tree(1, degree), True, "random") / safe_share(1)
        yield within(f"Star of degree {degree}, random order: best safe / π", "1", ratio, 1, 1)
    star = _tree(1, 8)  # π waits for the root, and earns 1/2. An active first leaf is worth 1/8 + 7/16.
    ratio = online(star, True) / evaluate(star, "laminar-safe", online=False).policies[0].utility.mean
    yield within("Star of degree 8, root last: best safe / π", "not 1, but 17/16", ratio, 17 / 16, 17 / 16)


SIDES = (5, 10, 20, 50, 100)
GRID_EPISODES = 2000
LARGE_SIDE = 3000
MOST_LOAD = 20
"""In the Poisson limit, a column's load passes this with a chance below 10⁻¹⁹."""


def _price(side: int) -> float:
    return 1 / (2 * math.fsum(max_load_tail(side)))


def _one_column(tail: FloatArray, side: int) -> float:
    """Hiring in one column while that pays, if it has more than k agents with the chance `tail[k]`."""
    return float(tail @ np.maximum(0, 1 - (2 * np.arange(len(tail)) + 1) * _price(side)))


def prophet_value(side: int) -> float:
    """Exact at every size."""
    return _one_column(max_load_tail(side), side)


def safe_value(side: int) -> float:
    """Exact: the first active agent is in some row, and each row below may add one to its column."""
    rows, missed = np.arange(side), (1 - 1 / side) ** side
    more = binom.sf(rows[:, None] - 1, side - 1 - rows, 1 / side)
    return _one_column(more @ (missed**rows * (1 - missed)), side)


def safe_limit(side: int) -> float:
    """With each column's load taken as Poisson, which is off by O(1/side)."""
    return _one_column(poisson.sf(np.arange(MOST_LOAD) - 1, 1), side)


def columns_limit(side: int) -> float:
    """With Poisson loads too. Those who are hired then fall into the picked columns like balls into bins."""
    price = _price(side)
    columns, hires = columns_and_hires(price)
    hired = np.arange(hires + 1)
    exactly, fullest = poisson.pmf(hired, columns), np.zeros(hires + 1)
    law = poisson.pmf(hired, 1)
    for load in range(MOST_LOAD):
        within = np.eye(1, hires + 1)[0]
        for _ in range(columns):
            within = np.convolve(within, law[: load + 1])[: hires + 1]
        fullest += 1 - within / exactly
    chances = np.append(exactly[:-1], poisson.sf(hires - 1, columns))
    return float(chances @ (fullest * (1 - hired * price)))


def two_columns_value(side: int) -> float:
    """Exact, for a policy whose free-rider's pay buys a second chance at a full column.

    It hires the first active agent, and then the first of a later row and another column. From the next row
    on it hires in those two columns whenever that is best, by backward induction on their loads. If no second
    column is found, it is counted as earning nothing.
    """
    price = _price(side)
    loads = np.arange(int(1 / price) + 2)
    two = np.maximum(loads[:, None], loads) * (1 - price * (loads[:, None] + loads))
    none = one = 0.0
    for _ in range(side):
        none += (one - none) * (1 - (1 - 1 / side) ** side)
        one += (two[1, 1] - one) * (1 - (1 - 1 / side) ** (side - 1))
        for column in (two, two.T):
            column[:-1] += np.diff(column, axis=0).clip(0) / side
    return none


@cache
def grid_results(side: int, seed: int) -> Results:
    """`xos-columns` and `xos-safe`."""
    return evaluate(
        xos_grid(side=side), ["xos-columns", "xos-safe"], episodes=GRID_EPISODES, seed=seed, online=False
    )


def grid(seed: int) -> Iterator[Claim]:
    """Theorem 3, on grids of side 5 to 100, which have 25 to 10,000 agents."""
    grids = [grid_results(side, seed) for side in SIDES]
    prophets = [each.prophet for each in grids]
    yield _follows("Grids: the prophet", "Θ(log n / log log n)", prophets, map(prophet_value, SIDES))
    found = utilities(grids[-1:], "xos-columns")
    yield _follows(
        "The largest grid: xos-columns", "Θ(log log n / log log log n)", found, [columns_limit(SIDES[-1])]
    )
    holds = all(each["xos-safe"].safe and each["xos-safe"].utility.high <= 2 for each in grids)
    yield _follows("Grids: xos-safe", "≤ 2", utilities(grids, "xos-safe"), map(safe_value, SIDES), holds)
    safe, free, prophet = (value(LARGE_SIDE) for value in (safe_value, two_columns_value, prophet_value))
    name = f"Grid of side {LARGE_SIDE:,}: xos-safe, two columns, prophet"
    ours = f"{safe:.3f}, {free:.3f}, {prophet:.3f}"
    yield Claim(name, "safe < online < prophet", ours, "exact", bool(safe < free < prophet))


CHECKS = tree, stars, grid
