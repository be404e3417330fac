"""The lemmas about Algorithm 1."""

from collections.abc import Iterator

import numpy as np

from contract_baselines.paper.budgeted_problem import budgeted_problem
from contract_baselines.paper.claims.claim import Claim, frequency_bounds
from contract_baselines.paper.claims.episodes import finished
from contract_baselines.paper.policies.submodular import is_crowd
from contract_baselines.paper.policies.team_pricing import TeamPricing
from contract_baselines.streams import seed_for, stream
from contract_env.common import TOLERANCE, FloatArray
from contract_env.instances import Generator, Instance, load_instance
from contract_env.solvers import optimal_values

EPISODES = 1000
BUDGET = 1 / 2
GOOD = 5 / 8
"""The good event: the best team of small agents within the budget is worth more than this part of ν*."""
GOOD_CHANCE = 117 / 181
TEAM = 4 / 35


def _crowds(seed: int) -> list[Instance]:
    """Instances on which Theorem 1 runs Algorithm 1: with little overlap, much overlap, and much variance."""
    drawn = [
        Generator("coverage", 120, groups=120, size=2, size_spread=0.2, value_spread=0.2, price=1e-4),
        Generator("additive", 300, value_spread=0.02, price=1e-3, probabilities=(0.06, 0.06)),
    ]
    crowd = load_instance("OnlineContract-Crowd120-v0")
    return [crowd, *(generator.sample(seed_for("crowds", seed)) for generator in drawn)]


def _measure(instance: Instance, seed: int) -> FloatArray:
    """Rows of the share paid, f(W)/f(T), the free riders, the good event and f(T)/μ*, for each episode."""
    problem = budgeted_problem(instance)
    active, played, ended = finished(TeamPricing(instance), instance, EPISODES, stream("lemmas", seed))
    hired = ended.hired_reward
    working = np.divide(played.utility, (1 - played.share_paid) * hired, np.ones(EPISODES), where=hired > 0)
    best = optimal_values(instance, active & problem.small, budget=BUDGET)[0]
    good = is_crowd(problem) & (best > GOOD * problem.nu.mean)
    return np.array([played.share_paid, working, played.free_riders, good, hired / problem.mu.mean])


def claims(seed: int) -> Iterator[Claim]:
    paid, working, riders, good, team = np.stack([_measure(crowd, seed) for crowd in _crowds(seed)], axis=1)
    holds = paid.max() <= BUDGET * (1 + TOLERANCE)
    yield Claim("Algorithm 1: shares paid", "≤ 1/2", f"≤ {paid.max():.3f}", "each episode", bool(holds))
    ours = f"≥ {working.min():.3f}; {np.count_nonzero(riders)} episodes with riders"
    yield Claim("Algorithm 1: f(W) / f(T)", "≥ 1/2", ours, "each episode", bool(working.min() >= 1 / 2))
    low = frequency_bounds(np.count_nonzero(good, axis=1), EPISODES)[0].min()
    name, paper = "Algorithm 1: chance of the good event", f"≥ 117/181 = {GOOD_CHANCE:.3f}"
    yield Claim(
        name, paper, f"{good.mean(axis=1).min():.3f}, ≥ {low:.3f}", "frequency", bool(low >= GOOD_CHANCE)
    )
    least, name = team[good > 0].min(initial=np.inf), "Algorithm 1: f(T) / μ* in the good event"
    yield Claim(name, f"≥ 4/35 = {TEAM:.3f}", f"≥ {least:.3f}", "each episode", bool(TEAM <= least < np.inf))
