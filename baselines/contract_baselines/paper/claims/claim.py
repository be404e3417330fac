"""One claim, and the rules by which a number or a sample settles it.

Claims spell the paper's constants out, and take none from the policies, so that a wrong one there fails.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from contract_baselines.evaluation.comparing import evaluate
from contract_baselines.evaluation.playing import Arena
from contract_baselines.policy import Policy
from contract_baselines.streams import stream
from contract_env.common import TOLERANCE, BoolArray, FloatArray, IntArray
from contract_env.envs import Arrivals, Totals
from contract_env.instances import Instance
from contract_env.solvers import optimal_online
from contract_env.statistics import Estimate, Interval

RISK = 1e-4
"""The chance that any interval of one row of frequencies misses its probability."""
WIDENING = 2.5
"""Turns a 95% interval into one of about five standard errors."""
EPISODES, FEW_EPISODES, MANY_EPISODES = 4000, 500, 40_000

Branch = Callable[[Instance], Policy]
METHODS = {
    "exact": "every realisation is enumerated; a bound must also be approached by an instance built for that",
    "each episode": "the bound must hold in every sampled episode, and be approached in some",
    "interval": "the worst end of the worst instance's 95% interval must meet the bound",
    "frequency": f"Clopper-Pearson intervals, jointly {1 - RISK:.2%}, must lie above a bound or hold a value",
    "illustration": "simulation must be within 5 standard errors of the formula; finite sizes prove no limit",
}


@dataclass(frozen=True)
class Claim:
    """One row of the report.

    Attributes:
        name: What is measured.
        paper: What the paper says of it.
        ours: What the code gives.
        method: The key of `METHODS` that says how the two are compared.
        holds: Whether they agree.
    """

    name: str
    paper: str
    ours: str
    method: str
    holds: bool


def within(name: str, paper: str, ours: float, low: float, high: float, method: str = "exact") -> Claim:
    """The claim that a number lies from `low` to `high`, up to the tolerance of a tie.

    Where the paper gives one end, the other is what an instance built to be tight is known to reach. So code
    that errs on the easy side of the bound fails too.
    """
    holds = low * (1 - TOLERANCE) <= ours <= high * (1 + TOLERANCE)
    return Claim(name, paper, f"{ours:.6f}", method, bool(holds))


def online(instance: Instance, safe: bool = False, order: str = "fixed") -> float:
    """The online optimum over all contracts; NaN, which fails every check, if it is not proven."""
    optimum = optimal_online(instance, safe, order=order)
    return optimum.value if optimum.exact else math.nan


def consistent(estimate: Interval, value: float) -> bool:
    """Whether a sampled mean could have come from `value`."""
    reach = WIDENING * (estimate.high - estimate.low) / 2
    return math.isclose(estimate.mean, value, rel_tol=TOLERANCE, abs_tol=reach)


def earns(name: str, policy: str, instance: Instance, value: float, seed: int) -> Claim:
    """The claim that a policy earns a value that was worked out by hand."""
    utility = evaluate(instance, policy, episodes=EPISODES, seed=seed, online=False)[policy].utility
    method = "exact" if utility.exact else "illustration"
    return Claim(name, f"{value:.4f}", f"{utility:.4f}", method, consistent(utility, value))


def frequency_bounds(hits: IntArray, trials: IntArray | int) -> tuple[FloatArray, FloatArray]:
    """Clopper-Pearson intervals that hold together, by Bonferroni, except with the chance `RISK`."""
    tail, misses = RISK / (2 * len(hits)), trials - hits
    low = np.where(hits > 0, betaincinv(hits, misses + 1, tail), 0)
    return low, np.where(misses > 0, betaincinv(hits + 1, misses, 1 - tail), 1)


def frequency(
    name: str, paper: str, hits: IntArray, trials: IntArray | int, chance: float, *, or_more: bool = False
) -> Claim:
    """The claim that each of some events has this `chance`, or with `or_more` at least that."""
    (low, high), rates = frequency_bounds(hits, trials), hits / trials
    holds = low.min() >= chance if or_more else low.max() <= chance <= high.min()
    return Claim(name, paper, f"{rates.min():.3f} to {rates.max():.3f}", "frequency", bool(holds))


def finished(
    policy: Policy, instance: Instance, episodes: int, rng: np.random.Generator
) -> tuple[BoolArray, Totals, Arrivals]:
    """Who was active, what came of it, and the episodes as they ended, in fixed order."""
    arena, active = Arena(instance, "fixed"), rng.random((episodes, instance.n)) < instance.probabilities
    return active, arena.play(policy, active, None, rng), Arrivals(arena.engine(policy, episodes))


def hires(branch: Branch, instance: Instance, seed: int) -> tuple[IntArray, IntArray]:
    """How often each agent was hired, and how often it was active."""
    active, _, ended = finished(branch(instance), instance, MANY_EPISODES, stream("hire rate", seed))
    return (ended.contracts > 0).sum(axis=0), active.sum(axis=0)


def worst_ratio(name: str, bound: float, shares: Iterable[Estimate | None], safe: bool = True) -> Claim:
    """The claim that no share is below 1/`bound`.

    Every instance has to pass its own test, so their number calls for no wider intervals.
    """
    known = [share for share in shares if share]  # Without one, the prophet earns nothing either.
    mean, low = min(share.mean for share in known), min(share.low for share in known)
    ratio, high = (1 / share if share > 0 else math.inf for share in (mean, low))
    ours = f"{ratio:.2f}, ≤ {high:.2f}" + ("" if safe else ", not safe")
    holds = safe and high <= bound * (1 + TOLERANCE)
    return Claim(f"{name}: worst ratio of {len(known)}", f"≤ {bound:.3g}", ours, "interval", holds)


def guarantee(
    name: str, bound: float, instances: list[Instance], seed: int, *, safe: bool = False, order: str = "fixed"
) -> Claim:
    """The claim that a policy's competitive ratio is at most `bound`, and if asked that it is `safe`."""
    rows = [
        evaluate(one, name, episodes=FEW_EPISODES, seed=seed, order=order, online=False)[name]
        for one in instances
    ]
    label = name if order == "fixed" else f"{name} in {order} order"
    return worst_ratio(label, bound, [row.share for row in rows], not safe or all(row.safe for row in rows))
