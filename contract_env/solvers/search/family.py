"""The coordinates in which instances are searched, and the instance that each point stands for.

A point has a row for each agent. Its stake is p (f - c), what it would earn the principal alone. The hard
instances known have stakes of one size, but values, prices and probabilities that span many. So the
stake is a coordinate, and stays as it is when the price or the probability moves.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import expit, logit

from contract_env.checks import choice, whole
from contract_env.errors import InputError
from contract_env.instances.instance import FORMAT, Instance
from contract_env.numerics import FloatArray, IntArray
from contract_env.rewards.coverage import Coverage
from contract_env.rewards.xos import XOS

KINDS = ("additive", "unit_demand", "k_demand", "coverage", "xos")
STAKE, PRICE, CHANCE, SHARED = range(4)
"""Columns: the log of the stake, the logit of the solo price, and the log of the probability.

Coverage and XOS have n + 1 more. In coverage, each agent has an element that it shares: `SHARED` is its
weight, as a part of the least value among those who cover it, and a positive entry in the others says who
does. In XOS those n are the agent's weight in each clause, as a part of its value.
"""
RANGE = 14.0
"""Prices stay about 1e-6 from 0 and from 1, where float64 still resolves what the principal keeps."""
LOW, HIGH = (-4.0, -RANGE, -RANGE, 0.0, -1.0), (2.0, RANGE, 0.0, 1.0, 1.0)
MARGIN = (0.0, 4.0, 1.0, 0.2, 0.5)
"""The optimiser may go so far past the limits, to which it is clipped, so that it meets them often."""


class Batch(NamedTuple):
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


def _keep_elements(reward: Coverage, point: FloatArray) -> None:
    """Give each shared element to a different agent who covers it, for as many as that is possible."""
    covers = np.array([np.isin(np.arange(len(reward.weights)), row) for row in reward.covers])
    weights = covers * reward.weights * (covers.sum(axis=0) > 1)
    for owner, element in zip(*linear_sum_assignment(weights > 0, maximize=True), strict=True):
        if weights[owner, element]:
            point[owner, SHARED] = weights[owner, element] / reward.singles[covers[:, element]].min()
            point[:, SHARED + 1 + owner] = np.where(covers[:, element], 0.5, -0.5)


def _keep_clauses(reward: XOS, point: FloatArray) -> None:
    """Give each agent a clause in which it has its full value, and as many different ones as possible."""
    parts = np.array([np.bincount(*clause, reward.n) for clause in reward.clauses]) / reward.singles
    own = parts.argmax(axis=0)
    for clause, agent in zip(*linear_sum_assignment(parts == 1, maximize=True), strict=True):
        if parts[clause, agent] == 1:
            own[agent] = clause
    point[:, SHARED + 1 :] = parts[own].T


@dataclass(frozen=True)
class Family:
    """A class of rewards. `k` is that of k-demand."""

    kind: str
    k: int = 2

    def __post_init__(self) -> None:
        choice("reward", self.kind, KINDS)
        whole("k", self.k, 1)

    @property
    def overlapping(self) -> bool:
        return self.kind in ("coverage", "xos")

    def _by_column(self, n: int, numbers: tuple[float, ...]) -> FloatArray:
        columns = [*numbers[:-1], *[numbers[-1]] * n] if self.overlapping else numbers[:SHARED]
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
        point = self._by_column(instance.n, (0.0, 0.0, 0.0, 0.0, 1.0 if self.kind == "xos" else -0.1))
        point[:, :SHARED] = np.c_[
            np.log(stakes / stakes.max()) + 1, logit(instance.costs / values), np.log(chances)
        ]
        if isinstance(instance.reward, Coverage) and self.kind == "coverage":
            _keep_elements(instance.reward, point)
        elif isinstance(instance.reward, XOS) and self.kind == "xos":
            _keep_clauses(instance.reward, point)
        return np.clip(point, *self.box(instance.n))

    def among(self, point: FloatArray, agents: IntArray) -> FloatArray:
        """The point of these agents alone, in this order."""
        columns = np.r_[: SHARED + 1, SHARED + 1 + agents] if self.overlapping else slice(None)
        return np.array(point[agents][:, columns])

    def decode(self, points: FloatArray) -> Batch:
        n = points.shape[1]
        points = np.clip(points, self._by_column(n, LOW), self._by_column(n, HIGH))
        prices, chances = expit(points[..., PRICE]), np.exp(points[..., CHANCE])
        values = np.exp(points[..., STAKE]) / (chances * (1 - prices))
        weights, parts, own = values[..., None], points[..., SHARED + 1 :], np.eye(n, dtype=np.bool_)
        if self.kind == "xos":
            weights = weights * np.where(own, 1, parts.clip(0))
        elif self.kind == "coverage":
            covers = own | (parts > 0)
            shared = covers * (points[..., SHARED] * np.where(covers, weights, np.inf).min(axis=1))[:, None]
            alone = (values - shared.sum(axis=2)).clip(0)
            weights = np.concatenate([shared, own * alone[..., None]], axis=2)
            values = weights.sum(axis=2)
        return Batch(values, prices, chances, weights)

    def reward(self, weights: list[list[Any]]) -> dict[str, Any]:
        """The `reward` section of a file, for one row of `Batch.weights`."""
        columns = list(zip(*weights, strict=True))
        if self.kind == "xos":
            return {"kind": "xos", "clauses": list(map(list, dict.fromkeys(columns)))}
        if self.kind == "coverage":
            columns = [column for column in columns if any(column)]
            covers = [[at for at, column in enumerate(columns) if column[i]] for i in range(len(weights))]
            return {"kind": "coverage", "weights": [next(filter(None, c)) for c in columns], "covers": covers}
        return {
            "kind": self.kind,
            "values": list(columns[0]),
            **({"k": self.k} if self.kind == "k_demand" else {}),
        }

    def floats(self, batch: Batch, row: int) -> dict[str, Any]:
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
        values = [sum(row, Fraction()) if self.kind == "coverage" else max(row) for row in weights]
        shares = [_rounded(x, digits) if x < 0.5 else 1 - _rounded(1 - x, digits) for x in prices]
        return {
            "format": FORMAT,
            "costs": [_written(value * share) for value, share in zip(values, shares, strict=True)],
            "probabilities": [_written(_rounded(chance, digits)) for chance in chances],
            "reward": self.reward([list(map(_written, row)) for row in weights]),
        }
