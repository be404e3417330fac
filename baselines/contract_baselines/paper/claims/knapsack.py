"""The claims of Theorems 4 and 5: the schemes, each knapsack branch by itself, and the ratios."""

import math
from collections.abc import Iterator

import numpy as np

from contract_baselines.evaluation.playing import Arena
from contract_baselines.paper.claims.claim import (
    MANY_EPISODES,
    Branch,
    Claim,
    earns,
    frequency,
    guarantee,
    hires,
    within,
    worst_ratio,
)
from contract_baselines.paper.claims.instances import MATROIDS, SLIGHT, generated, hard, like
from contract_baselines.paper.contention import BestFitOcrs, ChainOcrs
from contract_baselines.paper.knapsack import PricedKnapsack, TwoSchemes, UnionBound
from contract_baselines.streams import stream
from contract_env.common import TOLERANCE, FloatArray, IntArray
from contract_env.envs import Arrivals
from contract_env.instances import Instance, draw_all
from contract_env.rewards import GraphicMatroid
from contract_env.solvers import optimal_values

EPISODES = 2000
BUDGET, SMALL = 2 / 3, 1 / 3
CONTESTED = (20, 1, SMALL, 0.1)
"""Two of these agents are active on average, and fill the knapsack. The relaxation takes each that comes."""
BEST_FIT = 1 / (3 + math.exp(-2))


def selections(scheme: BestFitOcrs | ChainOcrs, x: FloatArray, seed: int) -> tuple[IntArray, IntArray]:
    """How often each item was accepted, and how often it came, when they come in order with chances x."""
    scheme.start(MANY_EPISODES, rng := stream("schemes", seed))
    came = rng.random((len(x), MANY_EPISODES)) < x[:, None]
    taken = [scheme.accept(np.full(MANY_EPISODES, item), rows) for item, rows in enumerate(came)]
    return np.sum(taken, axis=1), came.sum(axis=1)


def hat(paths: int) -> tuple[GraphicMatroid, FloatArray]:
    """Paths of two edges between two vertices, then the edge that joins them, with x in half the polytope.

    With many paths, taking whatever fits would nearly always span that last edge.
    """
    edges = [(end, middle) for middle in range(2, paths + 2) for end in (0, 1)]
    return GraphicMatroid([*edges, (0, 1)]), np.append(np.full(2 * paths, 1 / 4), 1 / 2)


def schemes(seed: int) -> Iterator[Claim]:
    """How often each contention resolution scheme accepts an item that comes."""
    sizes = stream("sizes", seed).permutation(np.geomspace(0.02, 1, 12))
    x = np.full(12, 0.99 / sizes.sum())
    counts = selections(BestFitOcrs(sizes, x), x, seed)
    yield frequency("Best-fit OCRS: Pr[accepted | came]", "1/(3 + e⁻²) = 0.319", *counts, BEST_FIT)
    for paths in (9, 30):  # The last edge is spanned just under half of the time, or must be protected.
        graph, x = hat(paths)
        counts = selections(ChainOcrs(graph, x, 1 / 2), x, seed)
        yield frequency(
            f"Chain OCRS, {paths} paths: Pr[accepted | came]", "≥ 1/2", *counts, 1 / 2, or_more=True
        )


def constants(seed: int) -> Iterator[Claim]:
    """The posted price, and how often an active agent is hired where z is 1."""
    # The best knapsack holds 102, so a share costs 102. Two agents ask 1% more and 1% less than that allows.
    probed = like((1, 1, 1.01 / 102, 1), (1, 1, 0.99 / 102, 1), (100, 1, SLIGHT, 1))
    yield earns(
        "additive-safe: its price", "additive-safe", probed, 101 * (1 - 0.99 / 102 - 100 * SLIGHT), seed
    )
    counts = hires(TwoSchemes, like(CONTESTED), seed)
    yield frequency("matroid-safe, no rank binding: Pr[hired | active]", "γ/2 = 0.159", *counts, BEST_FIT / 2)
    counts = hires(UnionBound, like((3, 1, SLIGHT, 1)), seed)
    yield frequency("matroid-union, nothing binding: Pr[hired | active]", "1/6", *counts, 1 / 6)
    counts = hires(UnionBound, like(CONTESTED, rank=2), seed)
    yield frequency(
        "matroid-union, both binding: Pr[hired | active]", "≥ 1/12", *counts, 1 / 12, or_more=True
    )


def _alone(name: str, branch: Branch, bound: float, instances: list[Instance], seed: int) -> Iterator[Claim]:
    """The branch's reward as a share of the best knapsack of small items, and what it pays."""
    shares, paid, safe = [], 0.0, True
    for instance in instances:
        policy, arena, rng = branch(instance), Arena(instance, "fixed"), stream("knapsack claim", seed)
        sample, active = draw_all(instance, EPISODES, rng, budget=BUDGET)
        played = arena.play(policy, active, None, rng)
        small = instance.costs <= SMALL * instance.reward.singles * (1 + TOLERANCE)
        best = optimal_values(instance, active & small, budget=BUDGET)[1]
        shares.append(
            sample.ratio(Arrivals(arena.engine(policy, len(active))).hired_reward, best, within=(0, 1))
        )
        paid, safe = max(paid, played.share_paid.max()), safe and not played.unsafe.any()
    yield worst_ratio(f"{name}, its knapsack alone", bound, shares, safe)
    yield within(f"{name}, its knapsack: shares paid", "≤ 2/3", paid, 0.66, BUDGET, "each episode")


def branches(seed: int) -> Iterator[Claim]:
    """Each knapsack branch by itself, since the single-agent branch can hide its faults."""
    sums = [*hard(), like(CONTESTED)]
    matroids = [*sums, like((20, 1, SLIGHT, 0.1), rank=2), *generated(MATROIDS, seed)]
    yield from _alone("additive-safe", PricedKnapsack, 3, sums + generated(["additive"], seed), seed)
    yield from _alone("matroid-safe", TwoSchemes, 4 / BEST_FIT, matroids, seed)
    yield from _alone("matroid-union", UnionBound, 12, matroids, seed)


def ratios(seed: int) -> Iterator[Claim]:
    """The competitive ratios."""
    matroids = hard() + generated(MATROIDS, seed)
    yield guarantee("additive-safe", 20, hard() + generated(["additive"], seed), seed, safe=True)
    yield guarantee("matroid-safe", 4 * (4 / BEST_FIT + 2), matroids, seed, safe=True)
    for order in ("fixed", "random"):
        yield guarantee("matroid-union", 56, matroids, seed, safe=True, order=order)


CHECKS = schemes, constants, branches, ratios
