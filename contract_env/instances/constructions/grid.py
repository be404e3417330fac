"""The XOS grid, on which no online policy is within a constant of the prophet."""

import math

import numpy as np

from contract_env.common.checks import whole
from contract_env.common.limits import MAX_AGENTS
from contract_env.common.numerics import FloatArray
from contract_env.instances.instance import Instance
from contract_env.rewards.xos import XOS

MOST_LOAD = 200
"""A column has more active agents than this with a probability below 1/200!, which is 0 in float64."""


def max_load_tail(side: int) -> FloatArray:
    """Entry k is the probability that some column has more than k active agents."""
    loads = np.arange(min(side, MOST_LOAD))
    # The binomial law, each term from the one before, so that any side stays in range.
    ratios = (1 - (loads - 1) / float(side - 1)) / (loads + 1)
    exactly = math.exp(side * math.log1p(-1 / side)) * np.cumprod(ratios)
    tail: FloatArray = -np.expm1(float(side) * np.log1p(-np.cumsum(exactly[::-1])[::-1]))
    return tail


def xos_grid(*, side: int = 10) -> Instance:
    """A square of like agents who arrive row by row. The reward is the most workers in any one column.

    Each is active with probability 1/side and costs 1/(2m), where m is the expected load of the fullest
    column.
    """
    side = whole("side", side, 2, math.isqrt(MAX_AGENTS))
    n, m = side**2, math.fsum(max_load_tail(side))
    reward = XOS.sparse(n, [(np.arange(column, n, side), np.ones(side)) for column in range(side)])
    return Instance(np.full(n, 1 / (2 * m)), np.full(n, 1 / side), reward, name=f"XOS grid, {side} by {side}")
