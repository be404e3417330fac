"""The instances that the guarantees are held on: generated ones, and ones on which a wrong constant shows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from contract_baselines.streams import seed_for
from contract_env.instances import Generator, Instance, ladder
from contract_env.rewards import Additive, KDemand

DRAWS = 2
SHAPES = [(8, 0.1, 1.5), (8, 0.4, 0.6), (30, 0.05, 0.6), (60, 0.03, 0.1)]
"""The agents, the median solo price and the spread of values: from a few unequal agents to a crowd."""
MATROIDS = ["additive", "k_demand", "partition", "graphic"]
SLIGHT = 1e-6
"""A solo price that is next to nothing."""
RARELY = 1e-6

Group = tuple[int, float, float, float]
"""Like agents: their number, and each one's value, solo price and probability."""


def generated(kinds: Sequence[str], seed: int, shapes: Sequence[Any] = SHAPES) -> list[Instance]:
    """`DRAWS` instances of each kind in each shape."""
    return [
        Generator(kind, n, price=price, value_spread=spread).sample(
            seed_for(f"{kind} {n} {price} {draw}", seed)
        )
        for kind in kinds
        for n, price, spread in shapes
        for draw in range(DRAWS)
    ]


def like(*groups: Group, rank: int | None = None) -> Instance:
    """The groups arrive one after another. The reward is like, or the sum of the `rank` best values."""
    table = np.array(groups)
    values, prices, chances = np.repeat(table[:, 1:], table[:, 0].astype(int), axis=0).T
    return Instance(values * prices, chances, KDemand(values, rank) if rank else Additive(values))


def beside_large(worth: float) -> Instance:
    """ν* is 39, and a large agent adds `worth` to μ*. Theorem 1 changes its branch where that is 3."""
    return like((39, 1, SLIGHT, 1), (1, 2 * worth, SLIGHT, 1 / 2))


def temptations() -> list[Instance]:
    """A sure agent, then a rare one who is worth a little more or less. A wrong threshold fails."""
    return [like((1, 1, SLIGHT, 1), (1, worth / RARELY, SLIGHT, RARELY), rank=1) for worth in (0.98, 1.02)]


def hard() -> list[Instance]:
    """Additive instances on each of which some part of the policies is all that earns."""
    crowd: Group = (200, 1, SLIGHT, 0.9)
    return [
        like((400, 1, SLIGHT, 1)),  # No single agent will do.
        like((13, 1, SLIGHT, 1)),  # Nobody is small.
        like((1, 1, 0.9, 1), (1, 1e-3, SLIGHT, 1)),  # The one who matters is beyond every budget.
        like((2, 0.01, 1 / 3, 1), (100, 1, 1 / 150, 1)),  # Worthless agents would fill the knapsack.
        like((1, 10, 0.9, 1), (1, 9.8 / RARELY, 0.9, RARELY)),  # Two such, and the threshold takes the first.
        like((2, 0.17, 0.168, 1), (2, 0.5, 1 / 3, 1)),  # Two who are barely worth their price block the best.
        beside_large(2.9),
        beside_large(3.1),
        *(like(crowd, (1, stake / RARELY, 0.3, RARELY)) for stake in (1, 15, 2000)),
        like((1, 15 / RARELY, 0.45, RARELY), crowd),
        ladder(rungs=20),
    ]
