"""The competitive ratios, over generated instances."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from contract_baselines.evaluation.comparing import evaluate
from contract_baselines.paper.claims.claim import Claim
from contract_baselines.paper.claims.episodes import finished
from contract_baselines.paper.knapsack_problem import BUDGET, small_items
from contract_baselines.paper.policies import additive_safe, matroid_safe, submodular, zero_cost
from contract_baselines.policy import Policy
from contract_baselines.streams import seed_for, stream
from contract_env.instances import Generator, Instance
from contract_env.numerics import TOLERANCE
from contract_env.rewards import MatroidRank
from contract_env.solvers import optimal_values
from contract_env.statistics import Estimate, Sample

EPISODES = 500
DRAWS = 3
SHAPES = [(8, 0.1, 1.5), (8, 0.4, 0.6), (30, 0.05, 0.6), (60, 0.03, 0.1)]
"""The agents, the median solo price and the spread of values: from a few unequal agents to a crowd."""
MATROIDS = ["additive", "k_demand", "partition", "graphic"]


def _instances(kinds: Sequence[str], seed: int) -> list[Instance]:
    return [
        Generator(kind, n, price=price, value_spread=spread).sample(
            seed_for(f"{kind} {n} {price} {draw}", seed)
        )
        for kind in kinds
        for n, price, spread in SHAPES
        for draw in range(DRAWS)
    ]


def _partly_free(instance: Instance) -> Instance:
    return Instance(instance.costs * (np.arange(instance.n) % 4 > 0), instance.probabilities, instance.reward)


def _worst(name: str, bound: float, shares: list[Estimate | None], safe: bool = True) -> Claim:
    """Every instance has to pass its own test, so their number calls for no wider intervals."""
    known = [share for share in shares if share]  # Without one, the prophet earns nothing either.
    mean, low = min(share.mean for share in known), min(share.low for share in known)
    ratio, high = (1 / share if share > 0 else math.inf for share in (mean, low))
    ours = f"{ratio:.2f}, ≤ {high:.2f}" + ("" if safe else ", not safe")
    holds = safe and high <= bound * (1 + TOLERANCE)
    return Claim(f"{name}: worst ratio of {len(known)}", f"≤ {bound:.3g}", ours, "interval", holds)


def _guarantee(name: str, bound: float, instances: list[Instance], seed: int, *, safe: bool = False) -> Claim:
    rows = [evaluate(one, name, episodes=EPISODES, seed=seed, online=False)[name] for one in instances]
    return _worst(name, bound, [row.share for row in rows], not safe or all(row.safe for row in rows))


def _knapsack_share(policy: Policy, instance: Instance, seed: int) -> Estimate | None:
    """The reward of a knapsack branch, as a share of the best knapsack of small items."""
    active, _, ended = finished(policy, instance, 4 * EPISODES, stream("knapsack claim", seed))
    best = optimal_values(instance, active & (small_items(instance)[1] > 0), budget=BUDGET)[1]
    return Sample.plain(len(best)).ratio(ended.hired_reward, best)


def claims(seed: int) -> Iterator[Claim]:
    additive, matroids = _instances(["additive"], seed), _instances(MATROIDS, seed)
    any_class = matroids + _instances(["coverage"], seed)
    yield _guarantee("single-threshold", 2, _instances(["unit_demand"], seed), seed, safe=True)
    yield _guarantee("submodular", submodular.COMPETITIVE_RATIO, any_class, seed)
    yield _guarantee("zero-cost", zero_cost.COMPETITIVE_RATIO, list(map(_partly_free, any_class)), seed)
    yield _guarantee("additive-safe", additive_safe.COMPETITIVE_RATIO, additive, seed, safe=True)
    shares = [_knapsack_share(additive_safe.PricedKnapsack(one), one, seed) for one in additive]
    yield _worst("its knapsack alone", additive_safe.KNAPSACK_RATIO, shares)
    yield _guarantee("matroid-safe", matroid_safe.COMPETITIVE_RATIO, matroids, seed, safe=True)
    shares = [
        _knapsack_share(matroid_safe.TwoSchemes(one, one.reward.matroid), one, seed)
        for one in matroids
        if isinstance(one.reward, MatroidRank)
    ]
    yield _worst("its knapsack alone", matroid_safe.KNAPSACK_RATIO, shares)
