"""The prophet, the column policy and the safe policy on grids of growing size."""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.stats import binom, poisson

from contract_baselines.evaluation.comparing import evaluate
from contract_baselines.paper.claims.claim import Claim, consistent
from contract_baselines.paper.claims.strongest import two_columns
from contract_baselines.paper.policies.xos_columns import columns_and_hires
from contract_baselines.streams import stream
from contract_env.common import FloatArray
from contract_env.instances import max_load_tail, xos_grid
from contract_env.statistics import Estimate, Interval, Sample

SIDES = (5, 10, 20, 50, 100)
EPISODES = 2000
SAFE_BOUND = 2
LARGE_SIDES, LARGE_EPISODES = (10, 30, 100, 300, 1000, 3000), 20_000
MOST_LOAD = 20
"""In the Poisson limit, a column's load passes this with a chance below 10⁻¹⁹."""


class GridResult(NamedTuple):
    side: int
    prophet: Interval
    columns: Estimate
    safe: Estimate
    stayed_safe: bool


def _price(side: int) -> float:
    return 1 / (2 * math.fsum(max_load_tail(side)))


def _one_column(tail: FloatArray, side: int) -> float:
    """Hiring in one column while that pays, if it has more than k agents with the chance `tail[k]`."""
    return float(tail @ np.maximum(0, 1 - (2 * np.arange(len(tail)) + 1) * _price(side)))


def prophet_value(side: int) -> float:
    """Exact at every size."""
    return _one_column(max_load_tail(side), side)


def safe_value(side: int) -> float:
    """Exact: the first active agent is in some row, and each row below may add one to its column."""
    rows, missed = np.arange(side), (1 - 1 / side) ** side
    more = binom.sf(rows[:, None] - 1, side - 1 - rows, 1 / side)
    return _one_column(more @ (missed**rows * (1 - missed)), side)


def safe_limit(side: int) -> float:
    """With each column's load taken as Poisson, which is off by O(1/side)."""
    return _one_column(poisson.sf(np.arange(MOST_LOAD) - 1, 1), side)


def columns_limit(side: int) -> float:
    """With Poisson loads too. Those who are hired then fall into the picked columns like balls into bins."""
    price = _price(side)
    columns, hires = columns_and_hires(price)
    hired = np.arange(hires + 1)
    exactly, fullest = poisson.pmf(hired, columns), np.zeros(hires + 1)
    law = poisson.pmf(hired, 1)
    for load in range(MOST_LOAD):
        within = np.eye(1, hires + 1)[0]
        for _ in range(columns):
            within = np.convolve(within, law[: load + 1])[: hires + 1]
        fullest += 1 - within / exactly
    chances = np.append(exactly[:-1], poisson.sf(hires - 1, columns))
    return float(chances @ (fullest * (1 - hired * price)))


@cache
def points(seed: int) -> list[GridResult]:
    found = []
    for side in SIDES:
        grid = xos_grid(side=side)
        results = evaluate(grid, ["xos-columns", "xos-safe"], episodes=EPISODES, seed=seed, online=False)
        columns, safe = results.policies
        found.append(GridResult(side, results.prophet, columns.utility, safe.utility, safe.safe))
    return found


@cache
def two_column_points(seed: int) -> list[Estimate]:
    rng, sample = stream("two columns", seed), Sample.plain(LARGE_EPISODES)
    return [sample.mean(two_columns(side, _price(side), LARGE_EPISODES, rng)) for side in LARGE_SIDES]


def claims(seed: int) -> Iterator[Claim]:
    grids = points(seed)
    first, last, sizes = grids[0], grids[-1], f"{SIDES[0] ** 2} to {SIDES[-1] ** 2:,} agents"
    holds = all(consistent(grid.prophet, prophet_value(grid.side)) for grid in grids)
    ours = f"{first.prophet.mean:.3f} to {last.prophet.mean:.3f}"
    yield Claim(f"Grid: the prophet, {sizes}", "Θ(log n / log log n)", ours, "illustration", holds)
    name, ours = f"Grid: xos-columns, {last.side**2:,} agents", f"{last.columns.mean:.3f}"
    holds = consistent(last.columns, columns_limit(last.side))
    yield Claim(name, "Θ(log log n / log log log n)", ours, "illustration", holds)
    holds = all(
        grid.stayed_safe and grid.safe.high <= SAFE_BOUND and consistent(grid.safe, safe_value(grid.side))
        for grid in grids
    )
    ours = f"{first.safe.mean:.3f} to {last.safe.mean:.3f}"
    yield Claim(f"Grid: xos-safe, {sizes}", f"≤ {SAFE_BOUND}", ours, "illustration", holds)
    side, free = LARGE_SIDES[-1], two_column_points(seed)[-1]
    holds = safe_value(side) < free.low
    ours = f"{safe_value(side):.3f} < {free.mean:.3f} < {prophet_value(side):.3f}"
    name = f"Grid: xos-safe, two columns and the prophet, side {side:,}"
    yield Claim(
        name, "safe < online < prophet", ours, "illustration", holds and free.high < prophet_value(side)
    )
