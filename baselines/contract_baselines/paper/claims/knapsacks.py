"""The knapsack branch of each safe policy by itself, since the single-agent branch can hide its faults."""

from collections.abc import Callable, Iterator

from contract_baselines.evaluation.playing import Arena
from contract_baselines.paper.claims.claim import BEST_FIT, Claim, frequency_bounds, worst_ratio
from contract_baselines.paper.claims.episodes import finished
from contract_baselines.paper.claims.instances import MATROIDS, SLIGHT, additive, generated, hard
from contract_baselines.paper.knapsack_problem import matroid_of
from contract_baselines.paper.policies.additive_safe import PricedKnapsack
from contract_baselines.paper.policies.matroid_safe import TwoSchemes
from contract_baselines.paper.policies.matroid_union import UnionBound
from contract_baselines.policy import Policy
from contract_baselines.streams import stream
from contract_env.common import TOLERANCE
from contract_env.envs import Arrivals
from contract_env.instances import Instance, draw_all
from contract_env.rewards import KDemand
from contract_env.solvers import optimal_values

EPISODES, MANY_EPISODES = 2000, 40_000
BUDGET, SMALL = 2 / 3, 1 / 3
Branch = Callable[[Instance], Policy]


def _two_schemes(instance: Instance) -> Policy:
    return TwoSchemes(instance, matroid_of(instance))


def _union_bound(instance: Instance) -> Policy:
    return UnionBound(instance, matroid_of(instance))


def _contested(price: float, rank: int) -> Instance:
    """Twenty agents, of whom two are active on average. The relaxation takes each whenever it comes."""
    instance = additive((20, 1, price, 0.1))
    return instance.replace(reward=KDemand(instance.reward.singles, rank))


def _alone(name: str, branch: Branch, bound: float, instances: list[Instance], seed: int) -> Iterator[Claim]:
    """The branch's reward as a share of the best knapsack of small items, and what it pays."""
    shares, paid, safe = [], 0.0, True
    for instance in instances:
        policy, arena, rng = branch(instance), Arena(instance, "fixed"), stream("knapsack claim", seed)
        sample, active = draw_all(instance, EPISODES, rng, budget=BUDGET)
        played = arena.play(policy, active, None, rng)
        small = instance.costs <= SMALL * instance.reward.singles * (1 + TOLERANCE)
        best = optimal_values(instance, active & small, budget=BUDGET)[1]
        shares.append(
            sample.ratio(Arrivals(arena.engine(policy, len(active))).hired_reward, best, within=(0, 1))
        )
        paid, safe = max(paid, played.share_paid.max()), safe and not played.unsafe.any()
    yield worst_ratio(f"{name}, its knapsack alone", bound, shares, safe)
    holds = bool(paid <= BUDGET * (1 + TOLERANCE))
    yield Claim(f"{name}, its knapsack: shares paid", "≤ 2/3", f"≤ {paid:.3f}", "each episode", holds)


def _hire_rate(
    name: str, paper: str, branch: Branch, instance: Instance, span: tuple[float, float], seed: int
) -> Claim:
    """How often an active agent is hired, where z is 1. Each agent's interval has to reach into `span`."""
    active, _, ended = finished(branch(instance), instance, MANY_EPISODES, stream("hire rate", seed))
    hired, came = (ended.contracts > 0).sum(axis=0), active.sum(axis=0)
    (low, high), (least, most) = frequency_bounds(hired, came), span
    holds = low.max() <= most and (high.min() if least == most else low.min()) >= least
    ours = f"{(hired / came).min():.3f} to {(hired / came).max():.3f}"
    return Claim(name, paper, ours, "frequency", bool(holds))


def claims(seed: int) -> Iterator[Claim]:
    full, spanned = _contested(SMALL, 20), _contested(SLIGHT, 2)
    sums = [*hard(), additive((20, 1, SMALL, 0.1))]
    matroids = [*sums, spanned, *generated(MATROIDS, seed)]
    yield from _alone("additive-safe", PricedKnapsack, 3, sums + generated(["additive"], seed), seed)
    yield from _alone("matroid-safe", _two_schemes, 4 / BEST_FIT, matroids, seed)
    yield from _alone("matroid-union", _union_bound, 12, matroids, seed)
    rate, name = BEST_FIT / 2, "Pr[hired | active]"
    yield _hire_rate(
        f"matroid-safe, no rank binding: {name}", f"{rate:.3f}", _two_schemes, full, (rate, rate), seed
    )
    free, both = additive((3, 1, SLIGHT, 1)), _contested(SMALL, 2)
    yield _hire_rate(
        f"matroid-union, nothing binding: {name}", "1/6", _union_bound, free, (1 / 6, 1 / 6), seed
    )
    yield _hire_rate(f"matroid-union, both binding: {name}", "≥ 1/12", _union_bound, both, (1 / 12, 1), seed)
