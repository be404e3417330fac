"""Maximise a ratio: differential evolution at each size, and moves that grow a good instance by one agent.

The ratio has wide plateaus, on which some agents do nothing. So each size keeps a leader, which gives way
to any instance that is about as good, and each round starts a short evolution from one of the leaders.
"""

from collections.abc import Callable
from typing import NamedTuple, NoReturn

import numpy as np
from scipy.optimize import differential_evolution

from contract_env.common.numerics import FloatArray
from contract_env.solvers.search.family import CHANCE, STAKE, Family
from contract_env.solvers.search.opponents import Opponent

POPULATION = 40
CANDIDATE_WORK = 15_000
"""The optimiser's own work for each instance."""
SMALLEST = 3
PLATEAU = 2e-4
"""Ratios within this fraction are about as good."""
FRESH, GROWN = 0.2, 0.4
"""How often a round starts from nothing, and from the size below. Others start from their own size."""


class Leader(NamedTuple):
    ratio: float
    point: FloatArray


class Evolution:
    """`best` is the best instance of `agents` agents so far, whenever the search is stopped.

    `watch` is called after each generation, and ends the search by raising.
    """

    def __init__(
        self, family: Family, agents: int, opponent: Opponent, seed: int, watch: Callable[[], object]
    ) -> None:
        self.family, self.agents, self.opponent, self.watch = family, agents, opponent, watch
        self.rng = np.random.default_rng(seed)
        self.leaders: dict[int, Leader] = {}
        self.best: Leader | None = None
        self.work = self.tried = 0

    def _rate(self, points: FloatArray) -> FloatArray:
        ratios, work = self.opponent.score(self.family, self.family.decode(points))
        self.work, self.tried = self.work + work + CANDIDATE_WORK * len(points), self.tried + len(points)
        top = int(ratios.argmax())
        if points.shape[1] == self.agents and (self.best is None or ratios[top] > self.best.ratio):
            self.best = Leader(float(ratios[top]), points[top].copy())
        self.watch()
        return ratios

    def _evolve(self, points: FloatArray) -> None:
        shape = points.shape[1:]
        low, high = self.family.box(shape[0])
        try:
            found = differential_evolution(
                lambda flat: -self._rate(flat.T.reshape(-1, *shape)),
                np.c_[low.ravel(), high.ravel()],
                init=points.reshape(len(points), -1),
                maxiter=self.opponent.generations,
                recombination=0.9,
                tol=PLATEAU / 20,
                polish=False,
                vectorized=True,
                updating="deferred",
                rng=self.rng,
            )
        except RuntimeError as error:  # SciPy wraps a ValueError of the objective in a misleading message.
            raise error.__cause__ or error from None
        leader = self.leaders.get(shape[0])
        if leader is None or -found.fun > leader.ratio * (1 - PLATEAU):
            self.leaders[shape[0]] = Leader(
                max(-found.fun, leader.ratio if leader else 0), found.x.reshape(shape)
            )

    def _random(self, n: int) -> FloatArray:
        low, high = self.family.box(n)
        return self.rng.uniform(low, high, (POPULATION, *low.shape))

    def _around(self, point: FloatArray) -> FloatArray:
        """A population at one random distance from a point, and the point itself."""
        low, high = self.family.box(len(point))
        points = point + 10 ** self.rng.uniform(-1.5, 0) * self.rng.normal(size=(POPULATION, *point.shape))
        points[0] = point
        return points.clip(low, high)

    def _grown(self, point: FloatArray) -> FloatArray:
        """A population with one more agent: either a stranger, or a twin who shares another's stake."""
        n = len(point)
        agent = int(self.rng.integers(n))
        if self.rng.random() < 0.5:
            place = int(self.rng.integers(n + 1))
            points = self._around(self.family.among(point, np.insert(np.arange(n), place, agent)))
            points[:, place] = self._random(n + 1)[:, place]
            return points
        grown = self.family.among(point, np.insert(np.arange(n), agent, agent))
        grown[agent : agent + 2, STAKE] -= np.log(2)
        grown[agent + self.rng.integers(2), CHANCE] = min(0, grown[agent, CHANCE]) - np.log(2)
        return self._around(grown)

    def _population(self, n: int) -> FloatArray:
        draw = self.rng.random()
        below, own = self.leaders.get(n - 1), self.leaders.get(n)
        if below and (
            own is None or below.ratio > own.ratio * (1 + PLATEAU) or FRESH <= draw < FRESH + GROWN
        ):
            return self._grown(below.point)
        if own is None or draw < FRESH:
            return self._random(n)
        point = own.point
        if n == 1 or self.rng.random() < 0.3:
            return self._around(point)
        return self._grown(self.family.among(point, np.delete(np.arange(n), self.rng.integers(n))))

    def run(self, start: FloatArray | None) -> NoReturn:
        """Go round the sizes until `watch` raises."""
        self._rate(
            start[None] if start is not None and len(start) == self.agents else self._random(self.agents)
        )
        if start is not None:
            self._evolve(self._around(start))
        least = min(SMALLEST, self.agents) if start is None else len(start)
        while True:
            for n in range(least, self.agents + 1):
                self._evolve(self._population(n))
