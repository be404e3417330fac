"""The instances that the guarantees are held on: generated ones, and ones on which a wrong constant shows."""

from collections.abc import Sequence

import numpy as np

from contract_baselines.streams import seed_for
from contract_env.instances import Generator, Instance, ladder
from contract_env.rewards import Additive, UnitDemand

DRAWS = 2
SHAPES = [(8, 0.1, 1.5), (8, 0.4, 0.6), (30, 0.05, 0.6), (60, 0.03, 0.1)]
"""The agents, the median solo price and the spread of values: from a few unequal agents to a crowd."""
MATROIDS = ["additive", "k_demand", "partition", "graphic"]
SLIGHT = 1e-6
"""A solo price that is next to nothing."""
RARELY = 1e-6

Group = tuple[int, float, float, float]
"""Like agents: their number, and each one's value, solo price and probability."""


def generated(kinds: Sequence[str], seed: int) -> list[Instance]:
    return [
        Generator(kind, n, price=price, value_spread=spread).sample(
            seed_for(f"{kind} {n} {price} {draw}", seed)
        )
        for kind in kinds
        for n, price, spread in SHAPES
        for draw in range(DRAWS)
    ]


def additive(*groups: Group) -> Instance:
    """The groups arrive one after another."""
    table = np.array(groups)
    values, prices, chances = np.repeat(table[:, 1:], table[:, 0].astype(int), axis=0).T
    return Instance(values * prices, chances, Additive(values))


def beside_large(worth: float) -> Instance:
    """ν* is 39, and a large agent adds `worth` to μ*. Theorem 1 changes its branch where that is 3."""
    return additive((39, 1, SLIGHT, 1), (1, 2 * worth, SLIGHT, 1 / 2))


def temptations() -> list[Instance]:
    """A sure agent, then a rare one who is worth a little more or less. A wrong threshold fails."""
    pairs = (additive((1, 1, SLIGHT, 1), (1, worth / RARELY, SLIGHT, RARELY)) for worth in (0.98, 1.02))
    return [pair.replace(reward=UnitDemand(pair.reward.singles)) for pair in pairs]


def hard() -> list[Instance]:
    """Additive instances on each of which some part of the policies is all that earns."""
    crowd: Group = (200, 1, SLIGHT, 0.9)
    return [
        additive((400, 1, SLIGHT, 1)),  # No single agent will do.
        additive((13, 1, SLIGHT, 1)),  # Nobody is small.
        additive((1, 1, 0.9, 1), (1, 1e-3, SLIGHT, 1)),  # The one who matters is beyond every budget.
        additive((2, 0.01, 1 / 3, 1), (100, 1, 1 / 150, 1)),  # Worthless agents would fill the knapsack.
        beside_large(2.9),
        beside_large(3.1),
        *(additive(crowd, (1, stake / RARELY, 0.3, RARELY)) for stake in (1, 15, 2000)),
        additive((1, 15 / RARELY, 0.45, RARELY), crowd),
        ladder(rungs=20),
    ]


def partly_free(instance: Instance) -> Instance:
    return instance.replace(costs=instance.costs * (np.arange(instance.n) % 4 > 0))
