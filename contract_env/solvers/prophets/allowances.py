"""How much work each realisation of a sample gets, where there is too little for proofs.

One realisation gets 10⁹ units. A sample divides 2·10¹⁰ among its realisations, with at least 2·10⁶ for each.
From 200 agents and 200 realisations, eight are solved first. If half end with a bracket wider than 3%, the
sample gets a quarter of the work, since more would hardly narrow it. The optimum with everyone active bounds
every realisation: where one long search for it is tighter, that is used, and the sample gets a tenth.
"""

import math
from typing import NamedTuple

import numpy as np

from contract_env.common.numerics import BoolArray, FloatArray
from contract_env.instances.instance import Instance, lowest_costs
from contract_env.solvers.prophets.batches import WORK, optimal_values
from contract_env.solvers.workspace import SLACK

PROBES, PROBED_FROM = 8, 200
WIDE = 0.03
SPARED, FRUGAL, CAPPED = 4, 8, 10
"""A sample that cannot be proven gets one part in so many of its work; the last, if it has a ceiling."""
LEAST_SPARED_WORK = 1_000_000
CEILING_PART = 32
"""The search for a ceiling gets one part in this many of the whole sample's work."""


class Allowance(NamedTuple):
    """The work for each realisation, and a bound on the optimum of all that the instance can draw."""

    limit: int
    ceiling: float = math.inf

    def narrowed(self, values: FloatArray, bounds: FloatArray) -> tuple[FloatArray, FloatArray]:
        attained = values * (1 + SLACK) >= self.ceiling
        return values, np.where(attained, values, np.minimum(bounds, self.ceiling))


def allowance(
    instance: Instance, limit: int, realisations: int, budget: float | None = None, *, frugal: bool = False
) -> Allowance:
    """`limit`; or a part of it, if half of some trial realisations end with a wide bracket.

    The trials are the instance's own, so that no row's answer depends on the others. If `frugal`, they get
    only that part themselves.

    The optimum with everyone active is a ceiling on every realisation. Where teams are small, one long search
    for it gives a tighter bound than a short search of each.
    """
    if realisations < PROBED_FROM or instance.n < PROBED_FROM:
        return Allowance(limit)
    if instance.private:  # The optimum at the lowest costs bounds those at all others.
        instance = instance.replace(costs=lowest_costs(instance), private=None)

    def part(of: int) -> int:
        return min(limit, max(LEAST_SPARED_WORK, limit // of))

    def solve(rows: BoolArray, work: int) -> tuple[FloatArray, FloatArray]:
        return optimal_values(instance, rows, budget=budget, work_limit=work)

    spared, everyone = part(FRUGAL if frugal else SPARED), instance.probabilities > 0
    probes = np.random.default_rng(0).random((PROBES, instance.n)) < instance.probabilities
    values, bounds = solve(probes, spared if frugal else limit)
    if np.mean(bounds > (1 + WIDE) * values) < 1 / 2:
        return Allowance(limit)
    usual = solve(probes, spared)[1].mean() if not frugal else bounds.mean()
    if solve(everyone, spared)[0][0] >= usual:
        return Allowance(spared)
    ceiling = float(solve(everyone, min(WORK, limit * realisations // CEILING_PART))[1][0])
    return Allowance(part(CAPPED) if ceiling < usual else spared, ceiling)
