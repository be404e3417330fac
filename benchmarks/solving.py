"""The solvers, against enumeration and SciPy's HiGHS."""

import os
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from timing import PEAK, python, table

import contract_baselines as cb
import contract_env as ce
from contract_baselines.evaluation.playing import Arena
from contract_env.common.numerics import BoolArray
from contract_env.native import THREADS_VARIABLE

REALISATIONS = 20


def _realisations(instance: ce.Instance) -> BoolArray:
    return np.random.default_rng(0).random((REALISATIONS, instance.n)) < instance.probabilities


def _time(solve: Callable[[BoolArray], float], active: BoolArray) -> tuple[float, list[float]]:
    """Milliseconds for each realisation, and the answers."""
    solve(active[0])
    start = time.process_time()
    values = list(map(solve, active))
    return 1000 * (time.process_time() - start) / len(active), values


def _enumerate(instance: ce.Instance, active: BoolArray) -> float:
    """The prophet for coverage, from all teams at once in NumPy."""
    assert isinstance(instance.reward, ce.Coverage)
    agents, covers = np.flatnonzero(active), instance.reward.covers
    teams, paid = np.arange(2 ** len(agents)), np.zeros(2 ** len(agents))
    f = np.zeros(len(teams))
    for element, weight in enumerate(instance.reward.weights):
        if holders := sum(1 << bit for bit, agent in enumerate(agents) if element in covers[agent]):
            f += weight * (teams & holders > 0)
    for bit, agent in enumerate(agents):
        margins = np.maximum(f - f[teams & ~(1 << bit)], 1e-30)
        paid += (teams >> bit & 1) * instance.costs[agent] / margins
    return float(((1 - paid) * f).max())


def _highs(instance: ce.Instance, active: BoolArray) -> float:
    values = instance.reward.singles[active]
    budget = LinearConstraint(1e3 * instance.costs[active] / values, ub=500)
    found = milp(
        -1e6 * values, integrality=1, bounds=Bounds(0, 1), constraints=budget, options={"mip_rel_gap": 0}
    )
    return float(-found.fun / 1e6)


def against_peers() -> str:
    rows = []
    for name, instance, ours, peer, theirs in (
        (
            "Prophet, coverage, 30 agents",
            ce.Generator("coverage", 30).sample(0),
            ce.prophet,
            "Enumeration",
            _enumerate,
        ),
        (
            "Budgeted, additive, 100 agents",
            ce.Generator("additive", 100).sample(0),
            ce.budgeted,
            "HiGHS",
            _highs,
        ),
        (
            "Budgeted, additive, 1,000 agents",
            ce.Generator("additive", 1000).sample(0),
            ce.budgeted,
            "HiGHS",
            _highs,
        ),
    ):
        active = _realisations(instance)
        own, got = _time(lambda row: ours(instance, row).value, active)  # noqa: B023
        other, want = _time(partial(theirs, instance), active)
        np.testing.assert_allclose(got, want, rtol=1e-7)
        rows.append([name, f"{own:.2f}", peer, f"{other:.1f}", f"{other / own:,.0f}"])
    return table(["Problem", "ms", "Peer", "Its ms", "Times faster"], rows)


def _graph(nodes: int) -> ce.Instance:
    """Each node covers its neighbourhood, in a graph grown by preferential attachment."""
    rng, ends, covers = np.random.default_rng(0), [0], [{node} for node in range(nodes)]
    for node in range(1, nodes):
        for other in [ends[at] for at in rng.integers(len(ends), size=3)]:
            covers[node].add(other)
            covers[other].add(node)
            ends += [node, other]
    reward = ce.Coverage(np.ones(nodes), covers)
    return ce.Instance(
        reward.singles * 0.002 * rng.lognormal(0, 0.6, nodes), rng.uniform(0.1, 0.9, nodes), reward
    )


def prophets() -> str:
    alike = {"size": 6, "size_spread": 0.1, "value_spread": 0, "price_spread": 0.1, "groups": 1200}
    instances = {
        "Additive, 1,000 agents": ce.Generator("additive", 1000).sample(0),
        **{f"Coverage, {n:,} agents": ce.Generator("coverage", n).sample(0) for n in (50, 200, 400, 1000)},
        "Coverage, 400 near-equal overlapping agents": ce.Generator("coverage", 400, **alike).sample(0),  # type: ignore[arg-type]
        "Graphic matroid, 1,000 agents": ce.Generator("graphic", 1000, groups=60).sample(0),
        "XOS, 1,000 agents": ce.Generator("xos", 1000).sample(0),
        "Neighbourhoods of a 5,000-node graph": _graph(5000),
    }
    rows = []
    for name, instance in instances.items():
        found, times = [], []
        for active in _realisations(instance)[: 5 if instance.n > 1000 else None]:
            start = time.process_time()
            found.append(ce.prophet(instance, active))
            times.append(1000 * (time.process_time() - start))
        gap = max(team.upper_bound / team.value - 1 for team in found)
        proven = f"{sum(team.exact for team in found)} of {len(found)}"
        rows.append([name, f"{np.mean(times):,.2f}", f"{max(times):,.2f}", proven, f"{gap:.2%}"])
    return table(["Instance", "Mean ms", "Worst ms", "Proven", "Widest bracket"], rows)


def online_optima() -> str:
    rows = []
    for kind, n, price in [
        ("table", 8, 0.05),
        ("coverage", 12, 0.05),
        ("coverage", 16, 0.05),
        ("xos", 16, 0.05),
        ("additive", 100, 0.05),
        ("additive", 1000, 0.005),
        ("additive", 200_000, 0.1),
    ]:
        ce.optimal_online(ce.Generator(kind, 20 if kind == "additive" else 4).sample(0))  # Loads the code.
        instance, start = ce.Generator(kind, n, price=price).sample(0), time.process_time()
        best = ce.optimal_online(instance)
        taken, gap = time.process_time() - start, best.upper_bound / best.value - 1
        rows.append([f"`{kind}`", f"{n:,}", best.method, f"{gap:.2%}", f"{taken:.3f}"])
    return table(["Reward", "Agents", "Method", "Bound above value", "Seconds"], rows)


CEILING = """
import time, contract_env as ce
ce.online_bound(ce.Generator("coverage", 3).sample(0))
start, found = time.process_time(), ce.online_bound(ce.Generator("coverage", {agents}).sample({seed}))
print(time.process_time() - start, found.share.high)
"""


def ceilings(sizes: tuple[int, ...] = (20, 200), seed: int = 2) -> str:
    """`online_bound` on one thread, in a new process for each size."""
    one_thread = os.environ | {THREADS_VARIABLE: "1"}
    printed = [python(CEILING.format(agents=agents, seed=seed) + PEAK, one_thread) for agents in sizes]
    taken, shares, kilobytes = np.array([text.split() for text in printed], float).T
    rows = [
        [agents, f"{own:.1f}", f"{own / taken[0]:.1f}", f"{peak / 1024:.0f}", f"{share:.3f}"]
        for agents, own, peak, share in zip(sizes, taken, kilobytes, shares, strict=True)
    ]
    return table(["Agents", "Processor seconds", "Ratio to the first row", "Peak MB", "Ceiling"], rows)


def policies(sources: list[str]) -> str:
    rows = []
    for name in ("lookahead", "price-list", "planner", "pretrained"):
        cb.evaluate("OnlineContract-Coverage8-v0", [name], online=False)
        row = [f"`{name}`"]
        for instance in map(ce.load_instance, sources):
            rng, start = np.random.default_rng(0), time.process_time()
            policy, arena = cb.make_policy(name, instance), Arena(instance, "fixed")
            made, active = time.process_time() - start, rng.random((100, instance.n)) < instance.probabilities
            arena.play(policy, active, None, rng)
            played = time.process_time() - start - made
            row += [f"{made:.1f}", f"{1000 * played / len(active):.2f}"]
        rows.append(row)
    sizes = [ce.load_instance(source).n for source in sources]
    columns = [f"{n} agents: {what}" for n in sizes for what in ("s to make", "ms an episode")]
    return table(["Policy", *columns], rows)
