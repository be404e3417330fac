"""Means and ratios of means, with 95% intervals."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from contract_env.common.numerics import ROUNDING, TOLERANCE, FloatArray, IntArray

CONFIDENCE = 0.95
UNSEEN_ROWS = 3
"""The rule of three: what a sample should hold three times, it misses one time in twenty."""
AGREEING = 1e-3
"""Rows agree if their standard deviation is less than this part of their mean."""
FEW_ROWS, FEW_PART = 30, 0.1
"""Student's interval is not trusted if the spread rests on fewer rows than this, and this part of all."""


def student(freedom: float) -> float:
    """Half of Student's interval, in standard errors."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, (1 + CONFIDENCE) / 2))


def seed_arm(values: Sequence[float]) -> float:
    """Half the interval of a mean over training seeds; 0 for one seed, which says nothing of their spread."""
    if len(set(values)) < 2:
        return 0.0
    return float(student(len(values) - 1) * np.std(values, ddof=1) / math.sqrt(len(values)))


def widened(mean: float, low: float, high: float, arm: float) -> tuple[float, float]:
    """The ends of an interval that also covers an independent source of chance, of half-width `arm`."""
    return mean - math.hypot(mean - low, arm), mean + math.hypot(high - mean, arm)


class Interval:
    """A mean with an interval, which takes a number's format."""

    mean: float
    low: float
    high: float
    exact: bool

    def __format__(self, spec: str) -> str:
        return with_interval(self, lambda number: format(number, spec)) if spec else str(self)


def with_interval(found: Interval, write: Callable[[float], str]) -> str:
    """`mean [low, high]`; the mean alone if it is exact."""
    mean = write(found.mean)
    return mean if found.exact else f"{mean} [{write(found.low)}, {write(found.high)}]"


@dataclass(frozen=True)
class Estimate(Interval):
    """A mean with its 95% interval.

    It takes a number's format: `f"{share:.3f}"` gives `0.944 [0.943, 0.945]`, or `0.944` if it is exact.

    Attributes:
        mean: The estimate.
        low: The lower end of the interval.
        high: The upper end of the interval.
        exact: Whether nothing was sampled, so that the three numbers are equal.
    """

    mean: float
    low: float
    high: float
    exact: bool = False

    @classmethod
    def known(cls, value: float) -> "Estimate":
        """A value that is known exactly.

        Args:
            value: The value.

        Returns:
            An exact estimate, whose interval is that one point.
        """
        return cls(value, value, value, exact=True)


@dataclass(frozen=True)
class Sample:
    """How the rows of some values were drawn: each has a weight, and is independent within its stratum.

    A plain sample is one stratum. An enumeration has a stratum for each realisation, with its probability
    divided among its rows. Values that cannot vary within a stratum then have an `exact` mean.
    """

    weights: FloatArray
    strata: IntArray
    complete: bool = False
    """Whether it is an enumeration."""
    guarded: bool = False
    """Whether intervals always leave room for a kind of row that was never drawn, as with rare agents.

    Otherwise they do where the rows agree, or their spread rests on a few of them.
    """
    hidden: float = 0.0
    """How much reward, in expectation, teams of rare agents may add that have no stratum of their own."""

    @classmethod
    def plain(cls, count: int) -> "Sample":
        return cls(np.full(count, 1 / count), np.zeros(count, np.int64))

    @classmethod
    def stratified(cls, chances: FloatArray, repeats: IntArray | int = 1) -> "Sample":
        return cls(np.repeat(chances / repeats, repeats), np.repeat(np.arange(len(chances)), repeats))

    @classmethod
    def joined(cls, parts: Sequence["Sample"]) -> "Sample":
        """The rows of all these samples, each of which weighs the same and keeps its own strata."""
        firsts = np.cumsum([0, *(part.strata.max() + 1 for part in parts)])
        return cls(
            np.concatenate([part.weights for part in parts]) / len(parts),
            np.concatenate([part.strata + first for part, first in zip(parts, firsts, strict=False)]),
            guarded=any(part.guarded for part in parts),
            hidden=sum(part.hidden for part in parts) / len(parts),
        )

    def repeated(self, stakes: FloatArray, count: int) -> tuple["Sample", IntArray]:
        """An enumeration with about `count` rows, to average over other chance; and each realisation's rows.

        Half go by probability, and half by what is at stake.
        """
        parts = self.weights * stakes
        parts = (self.weights + (parts / parts.sum() if parts.any() else self.weights)) / 2
        repeats = np.maximum(2, np.rint(count * parts)).astype(np.int64)
        return replace(Sample.stratified(self.weights, repeats), complete=True, guarded=True), repeats

    def mean(self, values: FloatArray, exact: bool = False, *, scale: FloatArray | None = None) -> Estimate:
        """For a utility or a reward, give as `scale` the most that each row could earn: the prophet's."""
        centre = math.fsum(values * self.weights)
        if exact:
            return Estimate.known(centre)
        down = self._unseen(values)
        up = down if scale is None else max(down, self._unseen(scale)) + self.hidden
        found = self._around(centre, values, down, up)
        return replace(found, low=max(found.low, 0.0)) if values.min() >= 0 else found

    def ratio(
        self,
        above: FloatArray,
        below: FloatArray,
        exact: bool = False,
        *,
        within: tuple[float, float] | None = None,
    ) -> Estimate | None:
        """The ratio of two means of utilities, with a paired interval by the delta method.

        It is None if the lower mean is 0. `within` is the range of one row's ratio, where that is known.
        """
        top, bottom = math.fsum(above * self.weights), math.fsum(below * self.weights)
        if not bottom:
            return None
        centre = top / bottom
        if exact:
            return Estimate.known(centre)
        unseen = (max(self._unseen(above), self._unseen(below)) + self.hidden) / abs(bottom)
        if within is None:
            down = up = unseen * max(1, abs(centre))
        else:
            # An unseen row may be larger than those drawn, or stand in for one at the range's other end.
            down, up = (
                max(min(unseen, 1) * abs(centre - end), self._unseen(above - end * below) / abs(bottom))
                for end in within
            )
        return self._around(centre, self._influence(above - centre * below, below, bottom), down, up)

    def _influence(self, residuals: FloatArray, below: FloatArray, bottom: float) -> FloatArray:
        """What each row does to a ratio."""
        return residuals / bottom

    def _unseen(self, values: FloatArray) -> float:
        """How far rows as large as these, of a kind that was never drawn, could move their mean."""
        return UNSEEN_ROWS * float(np.abs(values * self.weights).max())

    def _around(self, centre: float, values: FloatArray, down: float, up: float) -> Estimate:
        half = self._half_width(values)
        if self.guarded or values.std() <= AGREEING * abs(centre) or self._rests_on_few(values):
            return Estimate(centre, centre - math.hypot(half, down), centre + math.hypot(half, up))
        return Estimate(centre, centre - half, centre + half)

    def _rests_on_few(self, values: FloatArray) -> bool:
        errors = values - values.mean()
        squares = (errors / (np.abs(errors).max() or 1)) ** 2
        return bool(squares.sum() ** 2 <= min(FEW_ROWS, FEW_PART * len(values)) * (squares**2).sum())

    def _half_width(self, values: FloatArray) -> float:
        """Of Student's interval, with Satterthwaite's degrees of freedom."""
        counts = np.bincount(self.strata)
        if counts.min() < 2:
            return math.inf
        errors = (values - (np.bincount(self.strata, values) / counts)[self.strata]) * self.weights
        variances = np.bincount(self.strata, errors**2) * counts / (counts - 1)
        if not (total := variances.sum()) > 0:
            return 0.0
        freedom = 1 / ((variances / total) ** 2 / (counts - 1)).sum()
        return student(float(freedom)) * math.sqrt(total)


class SkewedSample(Sample):
    """A plain sample of a few rows of very unlike sizes, such as instances. Student's interval is too narrow.

    Ratios take the jackknife's variance, and an interval is stretched on the side of the longer tail, by the
    cube-root transformation that removes the skewness of Student's statistic.
    """

    def _influence(self, residuals: FloatArray, below: FloatArray, bottom: float) -> FloatArray:
        others = (bottom - below * self.weights) / (1 - self.weights)
        influence: FloatArray = residuals / np.where(others > ROUNDING * bottom, others, bottom)
        return influence

    def _around(self, centre: float, values: FloatArray, down: float, up: float) -> Estimate:
        half, count = self._half_width(values), len(values)
        if count < 3 or not half:
            return Estimate(centre, centre - half, centre + half)
        spread = float(values.std(ddof=1))
        error, cubes = spread / math.sqrt(count), float((((values - values.mean()) / spread) ** 3).sum())
        bend = cubes * math.sqrt(count) / (6 * (count - 1) * (count - 2))
        if abs(bend) < TOLERANCE:
            return Estimate(centre, centre - half, centre + half)
        low, high = (
            centre - error * (math.cbrt(1 + 6 * bend * (quantile - bend)) - 1) / (2 * bend)
            for quantile in (half / error, -half / error)
        )
        return Estimate(centre, min(low, centre - half), max(high, centre + half))
