"""The free side of the XOS gap."""

import math

import numpy as np

from contract_baselines.paper.structures import Grid, grid
from contract_baselines.policy import Policy, offer
from contract_env.common import TOLERANCE, FloatArray
from contract_env.envs import Arrivals
from contract_env.instances import Instance


def columns_and_hires(price: float) -> tuple[int, int]:
    """m to the nearest whole number, and 3m/2 rounded down so that at most 3/4 is paid; each at least 1."""
    m = 1 / (2 * price) * (1 + TOLERANCE)
    return max(1, round(m)), max(1, math.floor(3 * m / 2))


class XosColumns(Policy):
    """Pick m columns at random, and hire the first 3m/2 active agents in them at the price 1/(2m)."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.columns, self.hires = columns_and_hires(grid.price)

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        picked = np.arange(self.grid.columns) < self.columns
        self.picked = rng.permuted(np.tile(picked, (episodes, 1)), axis=1)

    def act(self, arrivals: Arrivals) -> FloatArray:
        in_picked = self.picked[np.arange(len(arrivals)), self.grid.column[arrivals.agent]]
        return offer(in_picked & (arrivals.hired_count < self.hires), arrivals.solo_price)


def build(instance: Instance, order: str) -> Policy:
    return XosColumns(grid(instance))
