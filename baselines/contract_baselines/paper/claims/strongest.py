"""Stronger policies than the paper's own for its two constructions, so that no gap is overstated."""

import numpy as np

from contract_baselines.paper.structures import NOBODY, parents
from contract_baselines.policy import Policy, offer
from contract_env.common import FloatArray
from contract_env.envs import Arrivals, Settings
from contract_env.instances import Instance


class DepthRule(Policy):
    """On a tree, hire an arrival who overlaps nobody hired, if it is high enough for the time that is left.

    Its depth over the height has to be at most the part of the agents who have come, plus `allowance`.
    """

    settings = Settings(actions="share", safe=True)
    deterministic = True

    def __init__(self, instance: Instance, allowance: float) -> None:
        parent, depths = parents(instance), np.zeros(instance.n)
        above = parent.copy()
        while (above != NOBODY).any():
            depths += above != NOBODY
            above = np.where(above == NOBODY, NOBODY, parent[above])
        self.name, self._from = "depth rule", instance.n * (depths / depths.max() - allowance)

    def act(self, arrivals: Arrivals) -> FloatArray:
        return offer(arrivals.position >= self._from[arrivals.agent], arrivals.solo_price)


def two_columns(side: int, price: float, count: int, rng: np.random.Generator) -> FloatArray:
    """Utilities on the grid of a policy that follows the columns of the first two arrivals.

    It is the best of those that hire only there, by backward induction on the two loads; a free-rider's pay
    buys a second chance at a full column. Only those columns are drawn, so any side can be played.
    """
    most, chance = int(1 / price) + 1, 1 / side
    loads = np.arange(most + 1)
    value = np.maximum(loads[:, None], loads) * (1 - price * (loads[:, None] + loads))
    hires = np.zeros((side, 2, most + 1, most + 1), np.bool_)
    for row in reversed(range(side)):
        for column in (1, 0):
            after = np.full_like(value, -np.inf)
            np.moveaxis(after, column, 0)[:-1] = np.moveaxis(value, column, 0)[1:]
            hires[row, column] = after > value
            value = value + chance * np.maximum(after - value, 0)
    first = rng.geometric(chance, count) - 1
    second = first + rng.geometric(chance, count)
    while (same := (second - first) % side == 0).any():  # One of the first column is passed over.
        second += same * rng.geometric(chance, count)
    held = np.zeros((2, count), np.int64)
    for row in range(side):
        for column, start in enumerate((first, second)):
            comes = (start // side == row) | (start // side < row) & (rng.random(count) < chance)
            seen = (column == 1) | (start // side == row) | (row > second // side)
            held[column] += comes & seen & hires[row, column, held[0], held[1]]
    utilities: FloatArray = held.max(axis=0) * (1 - price * held.sum(axis=0))
    return utilities
