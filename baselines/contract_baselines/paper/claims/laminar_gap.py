"""The gap between free and safe policies on trees of growing height, in random order."""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from contract_baselines.evaluation.comparing import evaluate
from contract_baselines.paper.claims.claim import Claim, consistent
from contract_baselines.paper.claims.strongest import DepthRule
from contract_env.instances import laminar
from contract_env.statistics import Estimate

DEGREE = 3
HEIGHTS = range(2, 9)
EPISODES = 600
COST = 1e-12
ALLOWANCE = 0.34


class TreeResult(NamedTuple):
    """Utilities as shares of the leaves."""

    height: int
    agents: int
    free: Estimate
    safe: Estimate
    stayed_safe: bool
    best_safe: Estimate
    """Of the depth rule."""


def free_share(height: int) -> float:
    """A leaf is covered if any node on its path is active."""
    return 1 - (1 - 1 / (2 * height)) ** (height + 1)


def safe_share(height: int) -> float:
    """π hires an active node at a depth if all those above it are inactive and came before it."""
    p = 1 / (2 * height)
    return sum(p * (1 - p) ** depth / (depth + 1) for depth in range(height + 1))


@cache
def points(seed: int) -> list[TreeResult]:
    found = []
    for height in HEIGHTS:
        tree, leaves = laminar(degree=DEGREE, height=height, cost=COST), DEGREE**height
        rows = evaluate(
            tree,
            ["hire-all", "laminar-safe", DepthRule(tree, ALLOWANCE)],
            episodes=EPISODES,
            seed=seed,
            order="random",
            exact=False,
            online=False,
        ).policies
        free, safe, best = (
            Estimate(u.mean / leaves, u.low / leaves, u.high / leaves) for u in (r.utility for r in rows)
        )
        found.append(TreeResult(height, tree.n, free, safe, rows[1].safe and rows[2].safe, best))
    return found


def claims(seed: int) -> Iterator[Claim]:
    trees, floor = points(seed), 1 - math.exp(-1 / 2)
    holds = all(consistent(t.free, free_share(t.height)) and free_share(t.height) >= floor for t in trees)
    ours = f"{trees[0].free.mean:.3f} to {trees[-1].free.mean:.3f}"
    sizes = f"{trees[0].agents} to {trees[-1].agents:,} agents"
    yield Claim(f"Tree: leaves won by hire-all, {sizes}", f"≥ {floor:.3f}", ours, "illustration", holds)
    holds = all(t.stayed_safe and consistent(t.safe, safe_share(t.height)) for t in trees)
    ours = f"{trees[0].safe.mean:.3f} to {trees[-1].safe.mean:.3f}"
    yield Claim(f"Tree: leaves won by π, {sizes}", "O(log h / h) → 0", ours, "illustration", holds)
    first, last = (tree.free.mean / tree.best_safe.mean for tree in (trees[0], trees[-1]))
    holds = (
        first < last
        and trees[-1].safe.high < trees[-1].best_safe.low < trees[-1].best_safe.high < trees[-1].free.low
    )
    name = f"Tree: hire-all over our best safe rule, {sizes}"
    yield Claim(name, "grows without bound", f"{first:.2f} to {last:.2f}", "illustration", holds)
