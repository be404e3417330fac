"""Sizes beyond enumeration, against SciPy's HiGHS, closed forms and the definition."""

import os
import signal
import threading

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import contract_env as ce
from contract_env.solvers.prophets.optimum import optimal_values

HARD = ce.Generator("coverage", 3000, price=0.002)


def heaviest(values, rows, room):
    found = milp(
        -values,
        integrality=1,
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(rows, ub=room),
        options={"mip_rel_gap": 0},
    )
    return -found.fun


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["additive", "correlated", "k_demand", "partition"])
def test_budgeted_optimum_against_highs(kind, seed):
    rng, n = np.random.default_rng(seed), 40 if kind == "correlated" else 200
    sizes = rng.integers(1, 200, n)
    values = sizes + 20.0 if kind == "correlated" else rng.integers(1, 200, n).astype(float)
    rows, room, reward = [sizes], [1000], ce.Additive(values)
    if kind == "k_demand":
        rows, room, reward = [sizes, np.ones(n)], [1000, 12], ce.KDemand(values, 12)
    elif kind == "partition":
        blocks = np.arange(n).reshape(10, -1)
        rows, room = [sizes, *np.repeat(np.eye(10), 20, axis=1)], [1000] + [2] * 10
        reward = ce.MatroidRank(values, ce.PartitionMatroid(blocks, [2] * 10))
    found = ce.budgeted(ce.Instance(values * sizes / 2000, np.ones(n), reward))
    assert found.exact
    assert found.value == pytest.approx(heaviest(values, np.array(rows), room))


@pytest.mark.parametrize("reward", [ce.Additive([1] * 999), ce.KDemand([1] * 999, 500), ce.XOS([[1] * 999])])
def test_agents_who_are_all_alike(reward):
    found = ce.prophet(ce.Instance([0.0023] * 999, [1] * 999, reward))
    assert found.exact
    assert found.value == pytest.approx(max(size * (1 - 0.0023 * size) for size in range(500)))


def test_equal_agents_who_overlap_in_a_ring():
    covers = [[(2 * agent + step) % 600 for step in range(3)] for agent in range(300)]
    found = ce.prophet(ce.Instance([0.021] * 300, [1] * 300, ce.Coverage([1] * 600, covers)))
    assert found.exact
    assert found.value == pytest.approx(max(3 * size * (1 - 0.007 * size) for size in range(150)))


def test_prophet_of_a_disjoint_union_of_pairs_by_its_own_recursion():
    """Whole prices make the payments a small grid, so the best reward at each is a plain knapsack."""
    rng, best, covers, weights, costs = np.random.default_rng(0), np.zeros(2401), [], [], []
    for pair in range(200):
        shared = int(rng.integers(1, 3))
        own, units = rng.choice([shared, 2], 2), rng.integers(1, 6, 2) * 24
        covers += [[3 * pair, 3 * pair + 1], [3 * pair, 3 * pair + 2]]
        weights += [shared, *own]
        costs += list(units / 2400)
        before, teams = best.copy(), [(units[i] // (shared + own[i]), shared + own[i]) for i in range(2)]
        for paid, reward in [*teams, (sum(units // own), shared + own.sum())]:
            best[paid:] = np.maximum(best[paid:], before[:-paid] + reward)
    found = ce.prophet(ce.Instance(costs, [1] * 400, ce.Coverage(weights, covers)), work_limit=20_000_000)
    want = max(best * (1 - np.arange(2401) / 2400))
    assert found.value <= want * (1 + 1e-12) <= found.upper_bound * (1 + 1e-11)
    assert found.value == pytest.approx(want, rel=1e-3)


def test_past_its_limit_the_prophet_gives_a_real_team_and_a_bound():
    instance = HARD.sample(0)
    found = ce.prophet(instance, work_limit=30_000_000)
    assert not found.exact
    assert found.value < found.upper_bound < 1.25 * found.value
    assert ce.equilibrium(instance, found.contracts).utility == pytest.approx(found.value)
    sample = ce.expected_prophet(instance, 3, work_limit=1_000_000)
    assert not sample.proven
    assert sample.low < sample.mean < sample.upper_bound < sample.high


def test_an_answer_does_not_depend_on_the_searches_before_it():
    instance = ce.load_instance("OnlineContract-Coverage200-v0")
    active = np.random.default_rng(0).random((12, 200)) < 0.7
    together = np.array(optimal_values(instance, active, work_limit=60_000))
    assert (together[:, ::-1] == np.array(optimal_values(instance, active[::-1], work_limit=60_000))).all()


@pytest.mark.parametrize("seed", range(3))
def test_hundreds_hired_at_their_solo_price_are_a_set_packing(seed):
    drawn = ce.Generator("coverage", 300, size=3, size_spread=0.3, value_spread=0.3, price=1e-3).sample(seed)
    rows = np.zeros((600, 300))
    for agent, elements in enumerate(drawn.reward.covers):
        rows[elements, agent] = 1
    found = ce.equilibrium(drawn, drawn.costs / drawn.reward.singles)
    assert found.reward == pytest.approx(heaviest(1e6 * drawn.reward.singles, rows, 1) / 1e6)


def test_an_equilibrium_past_its_limit_is_an_error():
    instance = HARD.sample(0)
    with pytest.raises(ce.WorkLimitError, match="not proven within 1,000,000"):
        ce.equilibrium(
            instance,
            np.minimum(instance.costs / instance.reward.singles, 1),
            work_limit=10**6,
            selection="worst",
        )


@pytest.mark.parametrize("solve", [ce.prophet, lambda hard, **limit: ce.expected_prophet(hard, 8, **limit)])
def test_ctrl_c_stops_a_search_that_would_never_end(solve):
    hard = HARD.sample(0)
    solve(hard, work_limit=1)
    alarm = threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT])
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    alarm.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(hard, work_limit=10**15)
    finally:
        alarm.cancel()
        signal.signal(signal.SIGINT, handler)


def test_a_huge_agent_leaves_no_trace_on_small_ones():
    covers = ce.Coverage([1e12, 0.1, 0.3], [[0, 1], [1], [2]])
    instance = ce.Instance([1e12 + 0.1 - 1e-4, 0.001, 0.003], [1, 1, 1], covers)
    assert ce.prophet(instance).value == pytest.approx(0.4 * 0.98, rel=1e-12)
    assert ce.equilibrium(instance, [0.5, 0.01, 0.01]).utility == pytest.approx(0.4 * 0.48, rel=1e-12)


def test_a_rare_agent_is_not_missed():
    instance = ce.Instance([0.5, 5e5], [1, 1e-6], ce.UnitDemand([1, 1e6]))
    assert ce.expected_prophet(instance, samples=100).mean == pytest.approx(0.5 * (1 - 1e-6) + 0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda pair: ce.equilibrium(pair, [0.1]), "contracts: has 1 entries"),
        (lambda pair: ce.equilibrium(pair, [0.1, np.nan]), r"contracts\[1\]"),
        (lambda pair: ce.equilibrium(pair, [0.1, 2]), "is above 1"),
        (lambda pair: ce.equilibrium(pair, [0, 0], selection="first"), "selection"),
        (lambda pair: ce.prophet(pair, [-1]), "is negative"),
        (lambda pair: ce.prophet(pair, [0.0]), "whole number"),
        (lambda pair: ce.prophet(pair.to_dict()), "see load_instance"),
        (lambda pair: ce.budgeted(pair, budget=-1), "budget"),
        (lambda pair: ce.expected_prophet(pair, samples=1), "samples"),
        (
            lambda pair: ce.prophet(ce.Instance([0.01] * 2, [1, 1], lambda team: len(team) % 2)),
            "not monotone",
        ),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call(ce.Instance([0.1, 0.1], [1, 1], ce.Additive([1, 1])))


@pytest.mark.parametrize("n", [3, 30])
def test_a_false_claim_of_submodularity_is_caught(n):
    with pytest.raises(ValueError, match="not submodular"):
        ce.SetFunction(n, lambda team: len(team) ** 2, submodular=True)
    assert ce.SetFunction(n, lambda team: sum(0.1 * 7**i for i in team), submodular=True).submodular


def test_dense_coverage_against_every_team():
    """Deep searches, in which many candidates gain nothing alone and members lose elements to them."""
    teams = np.arange(2**14)[:, None] >> np.arange(14) & 1
    for seed in range(120):
        shape = {"groups": 12 + seed % 3 * 6, "size_spread": 0.3} | (
            {"value_spread": 0} if seed >= 60 else {}
        )
        instance = ce.Generator("coverage", 14, price=0.06, **shape).sample(seed)
        covers = np.array(
            [np.isin(range(len(instance.reward.weights)), row) for row in instance.reward.covers]
        )
        counts = teams.astype(float) @ covers
        rewards, margins = (
            (counts > 0) @ instance.reward.weights,
            (counts == 1) * instance.reward.weights @ covers.T,
        )
        paid = (teams * instance.costs / np.maximum(margins, 1e-30)).sum(axis=1)
        assert ce.prophet(instance).value == pytest.approx(((1 - paid) * rewards).max(), rel=1e-9)
        assert ce.budgeted(instance).value == pytest.approx(rewards[paid <= 0.5].max(), rel=1e-9)
