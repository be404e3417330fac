"""The claims of Theorem 1: its constants, the lemmas about its branches, and its ratio."""

from collections.abc import Iterator

import numpy as np

from contract_baselines.evaluation.comparing import evaluate
from contract_baselines.paper.claims.claim import (
    FEW_EPISODES,
    MANY_EPISODES,
    Claim,
    earns,
    finished,
    frequency,
    guarantee,
    hires,
    within,
    worst_ratio,
)
from contract_baselines.paper.claims.instances import (
    MATROIDS,
    SLIGHT,
    beside_large,
    generated,
    hard,
    like,
    temptations,
)
from contract_baselines.paper.submodular import SingleOcrs, TeamPricing, budgeted_problem, solo_gains
from contract_baselines.streams import seed_for, stream
from contract_env.common import FloatArray
from contract_env.instances import Generator, Instance, load_instance
from contract_env.rewards import Coverage
from contract_env.solvers import optimal_values
from contract_env.statistics import Estimate

EPISODES = 1000
COIN = 2 / 58
NEAR = 1.01
"""Two agents probe a price: one who asks this much more, and one who asks this much less."""


def _team(reward: float, size: int) -> float:
    """What Algorithm 1 earns from a team whose members all have a slight price."""
    return reward * (1 - 2 * size * SLIGHT)


def constants(seed: int) -> Iterator[Claim]:
    """Each coin, threshold and price, on an instance where the policy's value follows from it by hand.

    The guarantees are loose, so they survive many a wrong constant. These rows do not.
    """
    lone = like((1, 10, 0.9, 1))
    yield earns("Theorem 1: its coin, on one costly agent", "submodular", lone, COIN, seed)
    yield earns("zero-cost: its coin, on the same", "zero-cost", lone, COIN / 2, seed)
    # Algorithm 1 stops at ν*/5. The other branch hires the large agent half of the times that it comes.
    for worth, side, budgeted in ((2.9, "above", _team(7, 7)), (3.1, "below", 3.1 * (1 - SLIGHT) / 2)):
        value = COIN * worth * (1 - SLIGHT) + (1 - COIN) * budgeted
        yield earns(f"Theorem 1: ν*/μ* just {side} 13/14", "submodular", beside_large(worth), value, seed)
    for worth, side, value in ((2.9, "below", _team(2.9 + 5, 6)), (3.1, "above", _team(7, 7))):
        instance = like((1, worth, SLIGHT, 1), (39, 1, SLIGHT, 1))
        yield earns(f"Algorithm 1: an agent just {side} μ*/14", "team-pricing", instance, value, seed)
    most = 5 / 4 / 102  # What an agent of value 1 may cost when ν* is 102.
    probed = like((1, 1, most * NEAR, 1), (1, 1, most / NEAR, 1), (100, 1, SLIGHT, 1))
    value = 20 * (1 - 2 * (most / NEAR + 19 * SLIGHT))
    yield earns("Algorithm 1: its price, markup and cap", "team-pricing", probed, value, seed)


def _shadowed(overlap: float) -> Instance:
    """Twenty who ask nearly all that Algorithm 1 allows, and then a cheap crowd that brings ν* to 101.

    Each of the twenty is followed by an agent who adds next to nothing, but covers `overlap` of its value. It
    shirks if that is above 1/2, and without the markup it would shirk in any case.
    """
    covers = [[at, at + 1] for at in range(60) if at % 3 < 2] + [[at] for at in range(60, 141)]
    reward = Coverage([1 - overlap, overlap, 1e-3] * 20 + [1] * 81, covers)
    return Instance([5 / 4 / 102, 1e-12] * 20 + [SLIGHT] * 81, [1] * 121, reward)


def _crowds(seed: int) -> list[Instance]:
    """Instances on which Theorem 1 runs Algorithm 1."""
    dense = Generator("coverage", 120, groups=120, size=2, size_spread=0.2, value_spread=0.2, price=1e-4)
    return [
        _shadowed(0.49),
        _shadowed(0.51),
        like(
            (2, 0.88, SLIGHT, 1), (12, 1, SLIGHT, 1), (1, 2, SLIGHT, 1 / 2)
        ),  # The third just passes the cap.
        like((300, 1, 1e-3, 0.055)),  # Barely enough come to make a crowd, so h varies much.
        dense.sample(seed_for("crowds", seed)),
        load_instance("OnlineContract-Crowd120-v0"),
    ]


def _measure(instance: Instance, seed: int) -> FloatArray:
    """Rows of the share paid, f(W)/f(T), the good event and f(T)/μ*, for each episode."""
    problem = budgeted_problem(instance)
    active, played, ended = finished(TeamPricing(instance), instance, EPISODES, stream("lemmas", seed))
    hired = ended.hired_reward
    working = np.divide(played.utility, (1 - played.share_paid) * hired, np.ones(EPISODES), where=hired > 0)
    best = optimal_values(instance, active & problem.small, budget=1 / 2)[0]
    good = problem.is_crowd & (best > 5 / 8 * problem.nu.mean)
    return np.array([played.share_paid, working, good, hired / problem.mu.mean])


def _budgeted(policy: str, bound: float, instances: list[Instance], episodes: int, seed: int) -> Claim:
    """The claim that a policy earns at least μ* over `bound`."""
    shares = []
    for one in instances:
        mu = budgeted_problem(one).mu
        found = evaluate(one, policy, episodes=episodes, seed=seed, online=False)[policy].utility
        shares.append(Estimate(found.mean / mu.mean, found.low / mu.high, found.high / mu.low))
    return worst_ratio(f"μ* / {policy}", bound, shares)


def team(seed: int) -> Iterator[Claim]:
    """The lemmas about Algorithm 1, which hires T, of whom W work. In the good event f(X*) > 5ν*/8."""
    crowds = _crowds(seed)
    paid, working, good, hired = np.stack([_measure(crowd, seed) for crowd in crowds], axis=1)
    yield within("Algorithm 1: shares paid", "≤ 1/2", paid.max(), 0.49, 1 / 2, "each episode")
    yield within("Algorithm 1: f(W) / f(T)", "≥ 1/2", working.min(), 1 / 2, 0.52, "each episode")
    name, hits = "Algorithm 1: chance of the good event", np.count_nonzero(good, axis=1)
    yield frequency(name, "≥ 117/181 = 0.646", hits, EPISODES, 117 / 181, or_more=True)
    name, least = "Algorithm 1: f(T) / μ* in the good event", hired[good > 0].min(initial=np.inf)
    yield within(name, "≥ 4/35 = 0.114", least, 4 / 35, 0.12, "each episode")
    yield _budgeted("team-pricing", 55, crowds, FEW_EPISODES, seed)


def large_agent(seed: int) -> Iterator[Claim]:
    """The branch that hires one large agent."""
    four = like((4, 1, SLIGHT, 1 / 4))  # Here z is p, and adds up to 1.
    yield frequency("Single-agent OCRS: Pr[hired | active]", "1/2", *hires(SingleOcrs, four, seed), 1 / 2)
    # In the last, one agent is just large, takes the whole budget, and just keeps ν* below 13μ*/14.
    instances = [four, beside_large(3.1), like((13, 1, SLIGHT, 1), (1, 1.05, 0.499, 1))]
    most = max(budgeted_problem(one).mu.mean / (SingleOcrs(one).z @ solo_gains(one)) for one in instances)
    yield within("μ* / the LP of the large agents", "≤ 28", float(most), 26, 28)
    yield _budgeted("single-ocrs", 56, instances, MANY_EPISODES, seed)


def ratios(seed: int) -> Iterator[Claim]:
    """The competitive ratios."""
    any_class = generated([*MATROIDS, "coverage"], seed)
    yield guarantee("single-threshold", 2, temptations() + generated(["unit_demand"], seed), seed, safe=True)
    yield guarantee("submodular", 174, hard() + any_class, seed)
    partly_free = [one.replace(costs=one.costs * (np.arange(one.n) % 4 > 0)) for one in any_class]
    yield guarantee("zero-cost", 348, hard() + partly_free, seed)


CHECKS = constants, team, large_agent, ratios
