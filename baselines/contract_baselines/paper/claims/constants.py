"""Each coin, threshold and price, on an instance where the policy's value follows from it by hand.

The guarantees are loose, so they survive many a wrong constant. These rows do not.
"""

import math
from collections.abc import Iterator

from contract_baselines.evaluation.comparing import evaluate
from contract_baselines.paper.claims.claim import Claim, consistent, equal
from contract_baselines.paper.claims.instances import SLIGHT, additive, beside_large
from contract_env.instances import Instance

EPISODES = 4000
COIN = 2 / 58
NEAR = 1.01
"""Two agents probe each price: one who asks this much more, and one who asks this much less."""


def _row(name: str, policy: str, instance: Instance, value: float, seed: int) -> Claim:
    utility = evaluate(instance, [policy], episodes=EPISODES, seed=seed, online=False).policies[0].utility
    if utility.exact:
        return Claim(name, f"{value:.4f}", f"{utility.mean:.4f}", "exact", equal(utility.mean, value))
    return Claim(name, f"{value:.4f}", f"{utility:.4f}", "illustration", consistent(utility, value))


def _team(reward: float, size: int) -> float:
    """What Algorithm 1 earns from a team whose members all have a slight price."""
    return reward * (1 - 2 * size * SLIGHT)


def _branches(seed: int) -> Iterator[Claim]:
    """Algorithm 1 stops at ν*/5. The other branch hires the large agent half of the times that it comes."""
    for worth, side, budgeted in ((2.9, "above", _team(7, 7)), (3.1, "below", 3.1 * (1 - SLIGHT) / 2)):
        value = COIN * worth * (1 - SLIGHT) + (1 - COIN) * budgeted
        yield _row(f"Theorem 1: ν*/μ* just {side} 13/14", "submodular", beside_large(worth), value, seed)
    for worth, side, value in ((2.9, "below", _team(2.9 + 5, 6)), (3.1, "above", _team(7, 7))):
        instance = additive((1, worth, SLIGHT, 1), (39, 1, SLIGHT, 1))
        yield _row(f"Algorithm 1: an agent just {side} μ*/14", "team-pricing", instance, value, seed)


def claims(seed: int) -> Iterator[Claim]:
    lone = additive((1, 10, 0.9, 1))
    yield _row("Theorem 1: its coin, on one costly agent", "submodular", lone, COIN, seed)
    yield _row("zero-cost: its coin, on the same", "zero-cost", lone, COIN / 2, seed)
    yield from _branches(seed)

    most = (math.sqrt(5) / 2) ** 2 / 102  # What an agent of value 1 may cost when ν* is 102.
    probed = additive((1, 1, most * NEAR, 1), (1, 1, most / NEAR, 1), (100, 1, SLIGHT, 1))
    value = 20 * (1 - 2 * (most / NEAR + 19 * SLIGHT))
    yield _row("Algorithm 1: its price, markup and cap", "team-pricing", probed, value, seed)

    most = 1 / 102  # The best knapsack holds 102, so the budget of 2/3 is priced at 2/3 of that.
    probed = additive((1, 1, most * NEAR, 1), (1, 1, most / NEAR, 1), (100, 1, SLIGHT, 1))
    value = 101 * (1 - most / NEAR - 100 * SLIGHT)
    yield _row("additive-safe: its price", "additive-safe", probed, value, seed)
