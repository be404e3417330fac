"""The best-fit knapsack scheme of Jiang, Ma and Zhang."""

import math

import numpy as np

from contract_env.common import TOLERANCE, BoolArray, FloatArray, IntArray
from contract_env.errors import InputError

SELECTABILITY = 1 / (3 + math.exp(-2))
CELLS = 4096


class BestFitOcrs:
    """Items come in order, i with probability x_i, and each is then accepted with probability exactly γ.

    The capacity is 1, and the expected load Σ x_i size_i is at most that. Sizes are rounded up to a grid,
    so that the law of the used capacity is exact. That adds at most ½ to the load, so a load of ½ is
    always served; a load that is not raises `InputError`.
    """

    def __init__(self, sizes: FloatArray, x: FloatArray) -> None:
        self.cells = max(CELLS, math.ceil(2 * x.sum()))
        self.sizes = np.ceil(np.minimum(sizes, 1) * self.cells).astype(np.int64)
        self.boundary, self.chance = np.full(len(x), self.cells + 1), np.zeros(len(x))
        used = np.zeros(self.cells + 1)
        used[0] = 1
        for item in np.flatnonzero(x).tolist():
            self._plan(item, x[item], used)

    def _plan(self, item: int, comes: float, used: FloatArray) -> None:
        """Serve the item on the fullest states in which it fits, of mass γ, and move that mass up."""
        size = self.sizes[item]
        fitting = used[: self.cells - size + 1]
        fuller = np.cumsum(fitting[::-1])[::-1]
        if fuller[0] < SELECTABILITY * (1 - TOLERANCE):
            raise InputError(f"x: the load is too high to serve item {item}")
        served = np.clip(SELECTABILITY - (fuller - fitting), 0, fitting)
        self.boundary[item] = boundary = np.flatnonzero(served)[0]
        self.chance[item] = served[boundary] / fitting[boundary]
        fitting -= comes * served
        used[size:] += comes * served

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        self.rng, self.used = rng, np.zeros(episodes, np.int64)

    def accept(self, items: IntArray, came: BoolArray) -> BoolArray:
        boundary, lucky = self.boundary[items], self.rng.random(len(items)) < self.chance[items]
        full_enough = (self.used > boundary) | ((self.used == boundary) & lucky)
        taken: BoolArray = came & full_enough & (self.used + self.sizes[items] <= self.cells)
        self.used += self.sizes[items] * taken
        return taken
