"""The coordinates in which instances are searched, and the instance that each point stands for.

A point has a row for each agent. Its stake is p (f - c), what it would earn the principal alone. The hard
instances known have stakes of one size, but values, prices and probabilities that span many. So the
stake is a coordinate, and stays as it is when the price or the probability moves.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from contract_env.common.checks import choice, whole
from contract_env.common.numerics import FloatArray, IntArray
from contract_env.errors import InputError
from contract_env.instances.instance import FORMAT, Instance
from contract_env.rewards.classes import CLASSES
from contract_env.rewards.coordinates import Coordinates

SEARCHED_KINDS = {cls.kind: (cls, cls._coordinates) for cls in CLASSES if cls._coordinates}
STAKE, PRICE, CHANCE, LINKS = range(4)
"""Columns: the log of the stake, the logit of the solo price, and the log of the probability.

If agents overlap, n + 1 more follow from `LINKS` on. The `Coordinates` of the class say what they mean.
"""
RANGE = 14.0
"""Prices stay about 1e-6 from 0 and from 1, where float64 still resolves what the principal keeps."""
LOW, HIGH = (-4.0, -RANGE, -RANGE, 0.0, -1.0), (2.0, RANGE, 0.0, 1.0, 1.0)
MARGIN = (0.0, 4.0, 1.0, 0.2, 0.5)
"""The optimiser may go so far past the limits, to which it is clipped, so that it meets them often."""


class InstanceArrays(NamedTuple):
    """Instances of one size, a row for each."""

    values: FloatArray
    prices: FloatArray
    chances: FloatArray
    weights: FloatArray
    """By agent and element or clause; 0 where the agent has no part in it. Otherwise just the values."""


def _rounded(number: float, digits: int) -> Fraction:
    return Fraction(f"{number:.{digits - 1}e}")


def _written(number: Fraction) -> int | str:
    return int(number) if number.denominator == 1 else str(number)


@dataclass(frozen=True)
class Family:
    """A class of rewards. `k` is that of k-demand."""

    kind: str
    k: int = 2

    def __post_init__(self) -> None:
        choice("reward", self.kind, SEARCHED_KINDS)
        whole("k", self.k, 1)

    @property
    def coordinates(self) -> Coordinates:
        return SEARCHED_KINDS[self.kind][1]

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
        point[:, :LINKS] = np.c_[
            np.log(stakes / stakes.max()) + 1, logit(instance.costs / values), np.log(chances)
        ]
        if instance.reward.kind == self.kind:
            self.coordinates.link(instance.reward, point[:, LINKS:])
        return np.clip(point, *self.box(instance.n))

    def among(self, point: FloatArray, agents: IntArray) -> FloatArray:
        """The point of these agents alone, in this order."""
        columns = np.r_[: LINKS + 1, LINKS + 1 + agents] if self.coordinates.overlapping else slice(None)
        return np.array(point[agents][:, columns])

    def decode(self, points: FloatArray) -> InstanceArrays:
        n = points.shape[1]
        points = np.clip(points, self._by_column(n, LOW), self._by_column(n, HIGH))
        prices, chances = expit(points[..., PRICE]), np.exp(points[..., CHANCE])
        values = np.exp(points[..., STAKE]) / (chances * (1 - prices))
        weights = self.coordinates.weights(values, points[..., LINKS:])
        return InstanceArrays(self.coordinates.value.reduce(weights, axis=2), prices, chances, weights)

    def reward(self, weights: list[list[Any]]) -> dict[str, Any]:
        """The `reward` section of a file, for one row of `InstanceArrays.weights`."""
        fields = {"k": self.k} | self.coordinates.section(list(zip(*weights, strict=True)))
        return {"kind": self.kind, **{key: fields[key] for key in SEARCHED_KINDS[self.kind][0]._readers}}

    def floats(self, batch: InstanceArrays, row: int) -> dict[str, Any]:
        """The contents of an instance file for one row."""
        return {
            "costs": batch.values[row] * batch.prices[row],
            "probabilities": batch.chances[row],
            "reward": self.reward(batch.weights[row].tolist()),
        }

    def fractions(self, point: FloatArray, digits: int) -> dict[str, Any]:
        """The same in fractions. A price near 1 keeps its digits in what it leaves to the principal."""
        _, prices, chances, floats = (column[0].tolist() for column in self.decode(point[None]))
        weights = [[_rounded(weight, digits) for weight in row] for row in floats]
        values = self.coordinates.value.reduce(np.array(weights), axis=1)
        shares = [_rounded(x, digits) if x < 0.5 else 1 - _rounded(1 - x, digits) for x in prices]
        return {
            "format": FORMAT,
            "costs": [_written(value * share) for value, share in zip(values, shares, strict=True)],
            "probabilities": [_written(_rounded(chance, digits)) for chance in chances],
            "reward": self.reward([list(map(_written, row)) for row in weights]),
        }
