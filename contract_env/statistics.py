"""Means and ratios of means, with 95% intervals."""

import math
from dataclasses import dataclass

import numpy as np

from contract_env.numerics import FloatArray, IntArray

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """A mean with a 95% interval from `low` to `high`. If it is `exact`, the three are equal."""

    mean: float
    low: float
    high: float
    exact: bool = False

    @classmethod
    def known(cls, value: float) -> "Estimate":
        return cls(value, value, value, exact=True)


@dataclass(frozen=True)
class Sample:
    """How the rows of some values were drawn: each has a weight, and is independent within its stratum.

    A plain sample is one stratum. An enumeration has a stratum for each realisation, with its probability
    divided among its rows. Values that cannot vary within a stratum then have an `exact` mean.
    """

    weights: FloatArray
    strata: IntArray

    @classmethod
    def plain(cls, count: int) -> "Sample":
        return cls(np.full(count, 1 / count), np.zeros(count, np.int64))

    @classmethod
    def stratified(cls, chances: FloatArray, repeats: IntArray | int = 1) -> "Sample":
        return cls(np.repeat(chances / repeats, repeats), np.repeat(np.arange(len(chances)), repeats))

    def mean(self, values: FloatArray, exact: bool = False) -> Estimate:
        return self._around(math.fsum(values * self.weights), values, exact)

    def ratio(self, above: FloatArray, below: FloatArray, exact: bool = False) -> Estimate | None:
        """The ratio of two means, with a paired interval by the delta method. None if the lower is 0."""
        top, bottom = math.fsum(above * self.weights), math.fsum(below * self.weights)
        return self._around(top / bottom, (above - top / bottom * below) / bottom, exact) if bottom else None

    def _around(self, centre: float, values: FloatArray, exact: bool) -> Estimate:
        """Student's interval, with Satterthwaite's degrees of freedom."""
        if exact:
            return Estimate.known(centre)
        from scipy.special import stdtrit

        counts = np.bincount(self.strata)
        if counts.min() < 2:
            return Estimate(centre, -math.inf, math.inf)
        errors = (values - (np.bincount(self.strata, values) / counts)[self.strata]) * self.weights
        variances = np.bincount(self.strata, errors**2) * counts / (counts - 1)
        total, half = variances.sum(), 0.0
        if total > 0:
            freedom = 1 / ((variances / total) ** 2 / (counts - 1)).sum()
            half = float(stdtrit(freedom, (1 + CONFIDENCE) / 2) * math.sqrt(total))
        return Estimate(centre, centre - half, centre + half)
