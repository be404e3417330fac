"""The lower bounds and counterexamples, each computed exactly on its construction."""

import math
from collections.abc import Iterator

import numpy as np

from contract_baselines.paper.claims.claim import Claim, consistent, online, within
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
from contract_env.solvers import equilibrium, expected_prophet

EPSILON = 0.001
M = 10**6
RUNGS, MANY_RUNGS = 5, 20


def _ratio(instance: Instance) -> float:
    return expected_prophet(instance).mean / online(instance)


def _ladder_ratio(rungs: int) -> float:
    """By hand. The prophet takes the rare agent, or else the better of all active rungs and 1."""
    count, total = np.indices(
        (rungs + 1, rungs**2 + 1)
    )  # The number of active rungs, and the sum of their j.
    chances = 1.0 * (count + total == 0)
    for j in range(1, rungs + 1):
        chances += (np.roll(chances, (1, j), (0, 1)) - chances) / j
    return float(1 + (1 - 1 / M) * np.sum(chances * np.maximum(1, (1 - 2 * count / M) * total / rungs)))


def ratios(seed: int) -> Iterator[Claim]:
    """The lower bounds on the competitive ratio."""
    ratio, paper = _ratio(unit_demand_bound(epsilon=EPSILON)), 2 - EPSILON
    yield within(f"Unit demand: prophet / online, ε = {EPSILON}", f"2 - ε = {paper}", ratio, paper, paper)
    paper = 1 + (1 - 1 / M) * ((3 / 2 - 6 / M) / 2 + 1 / 2)
    for kind, build in (("additive", four_agents), ("2-demand", four_agents_two_demand)):
        name = f"Four {kind} agents: prophet / online, M = 10⁶"
        yield within(name, f"{paper:.6f} → 9/4", _ratio(build(M=M)), paper, paper)
    ratio, ours = _ratio(ladder(rungs=RUNGS, M=M)), _ladder_ratio(RUNGS)
    yield within("Ladder of seven agents beats that, M = 10⁶", "9/4", ratio, max(9 / 4, ours), ours)
    # Too long to enumerate, and nearly half of its value comes from an agent who is active once in 10⁶.
    found, value = expected_prophet(ladder(rungs=MANY_RUNGS, M=M), seed=seed), _ladder_ratio(MANY_RUNGS)
    holds = consistent(found, value) and found.high - found.low < 0.1
    yield Claim("Ladder of 22 agents: the prophet", f"{value:.3f}", f"{found:.3f}", "illustration", holds)


def safety(seed: int) -> Iterator[Claim]:
    """What safety costs, and what it does not promise under XOS."""
    pair, paper = not_safe(epsilon=EPSILON), (2 - 6 * EPSILON) / (1 - EPSILON)
    safe, value = online(pair, safe=True), EPSILON * (1 - EPSILON)
    yield within(f"Not safe: the best safe policy, ε = {EPSILON}", "ε(1 - ε)", safe, value, value)
    yield within("Not safe: online / best safe", f"≥ {paper:.6f} → 2", online(pair) / safe, paper, 2)
    tree = laminar(degree=2, height=2)
    gap = online(tree) / online(tree, safe=True)
    yield Claim("Tree of seven agents: online / best safe", "> 1", f"{gap:.6f}", "exact", gap > 1)
    trio = three_xos()  # If all three work in the equilibrium, the offers are safe.
    all_work = equilibrium(trio, [1 / 6, 1 / 8, 1 / 8]).workers == [0, 1, 2]
    needed = trio.costs[0] / trio.reward.marginal(0, [1]) if all_work else math.nan
    yield within("XOS: safe at 1/6, yet beside agent 1 alone needs", "2/3", needed, 2 / 3, 2 / 3)


CHECKS = ratios, safety
