"""The lower bounds and counterexamples, each computed exactly on its construction."""

import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

from contract_baselines.paper.claims.claim import Claim, consistent, equal
from contract_env.instances import (
    Instance,
    four_agents,
    four_agents_two_demand,
    ladder,
    laminar,
    not_safe,
    three_xos,
    unit_demand_bound,
)
from contract_env.solvers import equilibrium, expected_prophet, optimal_online, willing

EPSILON = 0.001
M = 10**6
RUNGS, MANY_RUNGS = 5, 20


def _online(instance: Instance, safe: bool = False) -> float:
    """The optimum over all contracts; NaN, which fails every check, if it is not proven."""
    optimum = optimal_online(instance, safe=safe)
    return optimum.value if optimum.exact else math.nan


def _ratio(instance: Instance) -> float:
    return expected_prophet(instance).mean / _online(instance)


def _ladder_ratio(rungs: int) -> float:
    """In fractions. The prophet takes the rare agent, or else the better of all active rungs and 1."""
    chances = {(0, 0): Fraction(1)}  # By the number of active rungs, and their sum.
    for j in range(1, rungs + 1):
        before, chances = chances, defaultdict(Fraction)
        for (count, total), chance in before.items():
            chances[count, total] += chance * Fraction(j - 1, j)
            chances[count + 1, total + j] += chance / j
    usual = sum(
        chance * max(Fraction(1), (1 - Fraction(2 * count, M)) * Fraction(total, rungs))
        for (count, total), chance in chances.items()
    )
    return float(1 + (1 - Fraction(1, M)) * usual)


def _long_ladder(seed: int) -> Claim:
    """Too long to enumerate, and nearly half of its value comes from an agent who is active once in 10⁶."""
    found, value = expected_prophet(ladder(rungs=MANY_RUNGS, M=M), seed=seed), _ladder_ratio(MANY_RUNGS)
    holds = consistent(found, value) and found.high - found.low < 0.1
    return Claim("Ladder of 22 agents: the prophet", f"{value:.3f}", f"{found:.3f}", "illustration", holds)


def _ratios() -> Iterator[Claim]:
    ratio, paper = _ratio(unit_demand_bound(epsilon=EPSILON)), 2 - EPSILON
    name = f"Unit demand: prophet / online, ε = {EPSILON}"
    yield Claim(name, f"2 - ε = {paper}", f"{ratio:.6f}", "exact", equal(ratio, paper))
    paper = 1 + (1 - 1 / M) * ((3 / 2 - 6 / M) / 2 + 1 / 2)
    for kind, build in (("additive", four_agents), ("2-demand", four_agents_two_demand)):
        ratio, name = _ratio(build(M=M)), f"Four {kind} agents: prophet / online, M = 10⁶"
        yield Claim(name, f"{paper:.6f} → 9/4", f"{ratio:.6f}", "exact", equal(ratio, paper))
    ratio = _ratio(ladder(rungs=RUNGS, M=M))
    holds = ratio > 9 / 4 and equal(ratio, _ladder_ratio(RUNGS))
    yield Claim("Ladder of seven agents beats that, M = 10⁶", "9/4", f"{ratio:.6f}", "exact", holds)


def _safety() -> Iterator[Claim]:
    pair = not_safe(epsilon=EPSILON)
    safe, paper = _online(pair, safe=True), (2 - 6 * EPSILON) / (1 - EPSILON)
    gap, name = _online(pair) / safe, f"Not safe: online / best safe, ε = {EPSILON}"
    holds = gap >= paper and equal(safe, EPSILON * (1 - EPSILON))
    yield Claim(name, f"≥ {paper:.6f} → 2", f"{gap:.6f}", "exact", holds)
    tree = laminar(degree=2, height=2)
    gap = _online(tree) / _online(tree, safe=True)
    yield Claim("Tree of seven agents: online / best safe", "> 1", f"{gap:.6f}", "exact", gap > 1)


def _xos_counterexample() -> Claim:
    trio, contracts = three_xos(), [1 / 6, 1 / 8, 1 / 8]
    safe = all(willing(contracts[i], trio.reward.marginal(i, range(3)), trio.costs[i]) for i in range(3))
    needed = trio.costs[0] / trio.reward.marginal(0, [1])
    holds = safe and equilibrium(trio, contracts).workers == [0, 1, 2] and equal(needed, 2 / 3)
    name, ours = "XOS: safe at 1/6, yet beside agent 1 alone needs", f"{needed:.6f}"
    return Claim(name, "2/3", ours if safe else f"{ours}, not safe", "exact", holds)


def claims(seed: int) -> Iterator[Claim]:
    yield from _ratios()
    yield _long_ladder(seed)
    yield from _safety()
    yield _xos_counterexample()
