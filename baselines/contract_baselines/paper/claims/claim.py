"""One claim, and the rules by which a sample may settle it.

Claims spell the paper's constants out, and take none from the policies, so that a wrong one there fails.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import betaincinv

from contract_env.common import TOLERANCE, FloatArray, IntArray
from contract_env.statistics import Estimate, Interval

RISK = 1e-4
"""The chance that any interval of one row of frequencies misses its probability."""
WIDENING = 2.5
"""Turns a 95% interval into one of about five standard errors."""

BEST_FIT = 1 / (3 + math.exp(-2))

METHODS = {
    "exact": "every realisation was enumerated",
    "each episode": "the bound is checked in every sampled episode",
    "interval": "the worst end of the worst instance's 95% interval must meet the bound",
    "frequency": f"Clopper-Pearson intervals, jointly {1 - RISK:.2%}, must lie above a bound or hold a value",
    "illustration": "simulation must be within 5 standard errors of the formula; finite sizes prove no limit",
}


@dataclass(frozen=True)
class Claim:
    name: str
    paper: str
    ours: str
    method: Literal["exact", "each episode", "interval", "frequency", "illustration"]
    holds: bool


def equal(ours: float, theirs: float) -> bool:
    return math.isclose(ours, theirs, rel_tol=TOLERANCE)


def consistent(estimate: Interval, value: float) -> bool:
    """Whether a sampled mean could have come from `value`."""
    reach = WIDENING * (estimate.high - estimate.low) / 2
    return abs(estimate.mean - value) <= reach or equal(estimate.mean, value)


def frequency_bounds(hits: IntArray, trials: IntArray | int) -> tuple[FloatArray, FloatArray]:
    """Clopper-Pearson intervals that hold together, by Bonferroni, except with the chance `RISK`."""
    tail, misses = RISK / (2 * len(hits)), trials - hits
    low = np.where(hits > 0, betaincinv(hits, misses + 1, tail), 0)
    return low, np.where(misses > 0, betaincinv(hits + 1, misses, 1 - tail), 1)


def worst_ratio(name: str, bound: float, shares: Iterable[Estimate | None], safe: bool = True) -> Claim:
    """Every instance has to pass its own test, so their number calls for no wider intervals."""
    known = [share for share in shares if share]  # Without one, the prophet earns nothing either.
    mean, low = min(share.mean for share in known), min(share.low for share in known)
    ratio, high = (1 / share if share > 0 else math.inf for share in (mean, low))
    ours = f"{ratio:.2f}, ≤ {high:.2f}" + ("" if safe else ", not safe")
    holds = safe and high <= bound * (1 + TOLERANCE)
    return Claim(f"{name}: worst ratio of {len(known)}", f"≤ {bound:.3g}", ours, "interval", holds)
