"""The coordinates in which instances are searched, and the evolution that maximises a ratio over them.

A point has a row for each agent. Its stake is p (f - c), what it would earn the principal alone. The hard
instances known have stakes of one size, but values, prices and probabilities that span many. So the
stake is a coordinate, and stays as it is when the price or the probability moves.

The ratio has wide plateaus, on which some agents do nothing. So each size keeps a leader, which gives way
to any instance that is about as good, and each round starts a short differential evolution from one of the
leaders, or from one that has grown by an agent.
"""

from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np
from scipy.optimize import differential_evolution
from scipy.special import expit, logit

from contract_env.common import FloatArray, IntArray, choice, whole
from contract_env.errors import InputError
from contract_env.instances import Instance
from contract_env.rewards.teams import CLASSES

SEARCHED_KINDS: dict[str, Any] = {cls.kind: cls for cls in CLASSES if cls._coordinates}
STAKE, PRICE, CHANCE, LINKS = range(4)
"""Columns: the log of the stake, the logit of the solo price, and the log of the probability.

If agents overlap, n + 1 more follow from `LINKS` on. The `Coordinates` of the class say what they mean.
"""
RANGE = 14.0
"""Prices stay about 1e-6 from 0 and from 1, where float64 still resolves what the principal keeps."""
LOW, HIGH = (-4.0, -RANGE, -RANGE, 0.0, -1.0), (2.0, RANGE, 0.0, 1.0, 1.0)
MARGIN = (0.0, 4.0, 1.0, 0.2, 0.5)
"""The optimiser may go so far past the limits, to which it is clipped, so that it meets them often."""


def _rounded(number: float, digits: int) -> Fraction:
    return Fraction(f"{number:.{digits - 1}e}")


def _written(number: Fraction) -> int | str:
    return int(number) if number.denominator == 1 else str(number)


class Family:
    """The instances of one class of rewards, as points.

    Args:
        kind: A key of `SEARCHED_KINDS`.
        k: That of k-demand.
    """

    def __init__(self, kind: str, k: int = 2) -> None:
        self.cls, self.k = SEARCHED_KINDS[choice("reward", kind, SEARCHED_KINDS)], whole("k", k, 1)
        self.coordinates = self.cls._coordinates

    def _by_column(self, n: int, numbers: tuple[float, ...]) -> FloatArray:
        columns = [*numbers[:-1], *[numbers[-1]] * n] if self.coordinates.overlapping else numbers[:LINKS]
        return np.tile(columns, (n, 1))

    def box(self, n: int) -> tuple[FloatArray, FloatArray]:
        """The least and the largest point that the optimiser may try."""
        margin = self._by_column(n, MARGIN)
        return self._by_column(n, LOW) - margin, self._by_column(n, HIGH) + margin

    def point_of(self, instance: Instance) -> FloatArray:
        """An instance's agents, as near as the limits allow. Overlaps are kept if it is of this family."""
        values, chances = instance.reward.singles, instance.probabilities
        stakes = chances * (values - instance.costs)
        if (stakes <= 0).any():
            raise InputError(
                f"start: agent {stakes.argmin()} is never active, or worth no more than it costs"
            )
        point = self._by_column(instance.n, (0.0, 0.0, 0.0, 0.0, self.coordinates.unlinked))
        point.T[:LINKS] = np.log(stakes / stakes.max()) + 1, logit(instance.costs / values), np.log(chances)
        if type(instance.reward) is self.cls:
            self.coordinates.link(instance.reward, point[:, LINKS:])
        return point.clip(*self.box(instance.n))

    def among(self, point: FloatArray, agents: IntArray) -> FloatArray:
        """The point of these agents alone, in this order."""
        columns = np.r_[: LINKS + 1, LINKS + 1 + agents] if self.coordinates.overlapping else slice(None)
        return point[agents][:, columns]

    def decode(self, points: FloatArray) -> tuple[FloatArray, ...]:
        """The solo prices, the probabilities and the weights of some points.

        The first two are by point and agent. The weights are also by element or clause, and 0 where the agent
        has no part in it. If agents do not overlap, an agent's one weight is its value.
        """
        n = points.shape[1]
        points = points.clip(self._by_column(n, LOW), self._by_column(n, HIGH))
        prices, chances = expit(points[..., PRICE]), np.exp(points[..., CHANCE])
        values = np.exp(points[..., STAKE]) / (chances * (1 - prices))
        return prices, chances, self.coordinates.weights(values, points[..., LINKS:])

    def reward(self, weights: list[list[Any]]) -> dict[str, Any]:
        """The `reward` section of a file, for the weights of one point."""
        section = self.coordinates.section(list(zip(*weights, strict=True)))
        fields = {"kind": self.cls.kind, "k": self.k, **section}
        return {key: fields[key] for key in ("kind", *self.cls._readers)}

    def document(self, point: FloatArray, digits: int = 15) -> dict[str, Any]:
        """The contents of an instance file, in fractions. A price near 1 has its digits in what it leaves."""
        prices, chances, floats = (column[0] for column in self.decode(point[None]))
        weights = [[_rounded(weight, digits) for weight in row] for row in floats]
        values = self.coordinates.value.reduce(np.array(weights), axis=1)
        shares = [_rounded(x, digits) if x < 0.5 else 1 - _rounded(1 - x, digits) for x in prices]
        return {
            "costs": [_written(value * share) for value, share in zip(values, shares, strict=True)],
            "probabilities": [_written(_rounded(chance, digits)) for chance in chances],
            "reward": self.reward([list(map(_written, row)) for row in weights]),
        }


POPULATION = 40
SMALLEST = 3
PLATEAU = 2e-4
"""Ratios within this fraction are about as good."""
FRESH, GROWN = 0.2, 0.4
"""How often a round starts from nothing, and from the size below. Others start from their own size."""


class Evolution:
    """Differential evolution at each size, with moves that grow a good instance by one agent.

    Args:
        family: What the points stand for.
        rate: Takes points (count, n, columns) and returns their ratios. It ends the search by raising.
        generations: The length of one round.
        seed: The seed of all the moves.
    """

    def __init__(
        self, family: Family, rate: Callable[[FloatArray], FloatArray], generations: int, seed: int
    ) -> None:
        self.family, self.rate, self.generations = family, rate, generations
        self.rng = np.random.default_rng(seed)
        self.leaders: dict[int, FloatArray] = {}
        self.ratios = defaultdict[int, float](float)

    def _evolve(self, points: FloatArray) -> None:
        count, n, columns = points.shape
        try:
            found = differential_evolution(
                lambda flat: -self.rate(flat.T.reshape(-1, n, columns)),
                np.reshape(self.family.box(n), (2, -1)).T,
                init=points.reshape(count, -1),
                maxiter=self.generations,
                recombination=0.9,
                tol=PLATEAU / 20,
                polish=False,
                vectorized=True,
                updating="deferred",
                rng=self.rng,
            )
        except RuntimeError as error:  # SciPy wraps a ValueError of the objective in a misleading message.
            raise error.__cause__ or error from None
        if -found.fun >= self.ratios[n] * (1 - PLATEAU):
            self.leaders[n], self.ratios[n] = found.x.reshape(n, -1), max(-found.fun, self.ratios[n])

    def _random(self, n: int) -> FloatArray:
        low, high = self.family.box(n)
        return self.rng.uniform(low, high, (POPULATION, *low.shape))

    def _around(self, point: FloatArray) -> FloatArray:
        """A population at one random distance from a point, and the point itself."""
        points = point + 10 ** self.rng.uniform(-1.5, 0) * self.rng.normal(size=(POPULATION, *point.shape))
        points[0] = point
        return points.clip(*self.family.box(len(point)))

    def _grown(self, point: FloatArray) -> FloatArray:
        """A population with one more agent: either a stranger, or a twin who shares another's stake."""
        n = len(point)
        agent = self.rng.integers(n)
        if self.rng.random() < 0.5:
            place = self.rng.integers(n + 1)
            points = self._around(self.family.among(point, np.insert(range(n), place, agent)))
            points[:, place] = self._random(n + 1)[:, place]
            return points
        grown = self.family.among(point, np.insert(range(n), agent, agent))
        grown[agent : agent + 2, STAKE] -= np.log(2)
        grown[agent + self.rng.integers(2), CHANCE] = min(0, grown[agent, CHANCE]) - np.log(2)
        return self._around(grown)

    def _population(self, n: int) -> FloatArray:
        draw, known = self.rng.random(), n in self.leaders
        behind = not known or self.ratios[n - 1] > self.ratios[n] * (1 + PLATEAU)
        if n - 1 in self.leaders and (behind or FRESH <= draw < FRESH + GROWN):
            return self._grown(self.leaders[n - 1])
        if not known or draw < FRESH:
            return self._random(n)
        if n == 1 or self.rng.random() < 0.3:
            return self._around(self.leaders[n])
        return self._grown(self.family.among(self.leaders[n], np.delete(range(n), self.rng.integers(n))))

    def run(self, agents: int, start: FloatArray | None) -> NoReturn:
        """Go round the sizes up to `agents`, until `rate` raises. The first points rated have that size."""
        least = min(SMALLEST, agents) if start is None else len(start)
        self.rate(self._random(agents) if start is None or least < agents else start[None])
        if start is not None:
            self._evolve(self._around(start))
        while True:
            for n in range(least, agents + 1):
                self._evolve(self._population(n))
