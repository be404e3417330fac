import math
from fractions import Fraction

import gymnasium
import numpy as np
import pytest
from scipy.stats import binom

import contract_env as ce
from brute import Brute
from contract_baselines import evaluate
from contract_env.instances.constructions import paper_degree


def built(name, **parameters):
    return ce.load_instance(f"OnlineContract-{name}-v0", **parameters)


@pytest.mark.parametrize(
    ("name", "prophet", "online", "safe"),
    [
        ("NotSafe", 0.171, 0.161, 0.09),
        ("UnitDemandBound", 0.095, 0.05, 0.05),
        ("FourAgents", 2.245753, 1, 1),
        ("FourAgentsTwoDemand", 2.245753, 1, 1),
        ("ThreeXos", 17 / 27, 17 / 27, 17 / 27),
    ],
)
def test_known_values(name, prophet, online, safe):
    instance = built(name)
    assert ce.expected_prophet(instance).mean == pytest.approx(prophet, rel=1e-9)
    assert ce.optimal_online(instance).value == pytest.approx(online, rel=1e-9)
    assert ce.optimal_online(instance, safe=True).value == pytest.approx(safe, rel=1e-9)


@pytest.mark.parametrize(("rungs", "ratio"), [(2, 2.249996), (5, 2.259994), (8, 2.266139)])
def test_ladder(rungs, ratio):
    instance = built("Ladder", rungs=rungs)
    assert ce.optimal_online(instance).value == pytest.approx(1, rel=1e-8)
    assert ce.expected_prophet(instance).mean == pytest.approx(ratio, abs=5e-7)


def test_the_bounds_hold_at_the_ends_of_their_ranges():
    four, pair = built("FourAgents", M=1e7), built("UnitDemandBound", epsilon=1e-7)
    assert ce.expected_prophet(four).mean / ce.optimal_online(four).value == pytest.approx(9 / 4, abs=1e-6)
    assert ce.expected_prophet(pair).mean / ce.optimal_online(pair).value == pytest.approx(2 - 1e-7, abs=1e-9)


def test_three_xos_agents_have_five_equilibria():
    instance, contracts = built("ThreeXos"), [Fraction(1, 6), Fraction(1, 8), Fraction(1, 8)]

    def exactly(numbers):
        return [Fraction(number).limit_denominator(100) for number in numbers]

    spec = instance.to_dict()
    spec["costs"] = exactly(spec["costs"])
    spec["reward"]["clauses"] = list(map(exactly, spec["reward"]["clauses"]))
    assert len(Brute(spec).equilibria(contracts, range(3))) == 5
    assert ce.equilibrium(instance, list(map(float, contracts))).utility == pytest.approx(7 / 12)


def test_the_tree_comes_leaves_first():
    tree = built("Laminar", degree=2, height=2)
    assert tree.reward.covers == ((3,), (2,), (1,), (0,), (2, 3), (0, 1), (0, 1, 2, 3))
    assert set(tree.probabilities) == {1 / 4}


def test_a_number_of_agents_leaves_the_last_level_part_full():
    tree = built("Laminar", degree=3, agents=9)
    assert tree.reward.singles.tolist() == [1, 1, 1, 1, 1, 1, 2, 3, 6]
    assert paper_degree(10_000) == 426  # 4 · 10.2964² + 1 = 425.06
    assert built("Laminar", degree="paper", agents=500).probabilities[0] == 1 / 4


def test_pi_is_not_the_best_safe_policy_when_leaves_come_first():
    tree = built("Laminar", degree=4, height=1, cost=1e-12)
    assert evaluate(tree, "laminar-safe")["laminar-safe"].utility.mean == pytest.approx(2)
    assert ce.optimal_online(tree, safe=True).value == pytest.approx(2.25)


@pytest.mark.parametrize("side", [2, 3, 10, 300])
def test_the_grid_is_priced_by_the_expected_fullest_column(side):
    m = np.sum(1 - binom.cdf(np.arange(side), side, 1 / side) ** side)
    grid = built("XosGrid", side=side)
    assert grid.costs == pytest.approx(1 / (2 * m), rel=1e-12)
    assert grid.reward([0, 1, side]) == 2


def test_a_tree_of_ten_thousand_is_exact():
    env = gymnasium.make("contract_env:OnlineContract-v0", instance="OnlineContract-Laminar-v0:agents=10000")
    tree, ended = built("Laminar", agents=10_000), False
    env.reset(seed=0)
    while not ended:
        _, utility, ended, _, info = env.step(1)
    active = np.flatnonzero(info["active"])
    covers = {agent: set(tree.reward.covers[agent]) for agent in active}
    tops = [i for i in active if not any(covers[i] <= covers[j] for j in active if j > i)]
    leaves = len(set().union(*covers.values()))
    assert utility == pytest.approx(leaves * (1 - sum(1e-6 / len(covers[i]) for i in active)), rel=1e-12)
    prophet = ce.prophet(tree, active)
    assert prophet.exact
    assert prophet.value == pytest.approx(leaves * (1 - sum(1e-6 / len(covers[i]) for i in tops)), rel=1e-9)


def test_a_grid_of_ten_thousand_is_exact():
    grid, rng = built("XosGrid", side=100), np.random.default_rng(0)
    price = grid.costs[0]
    for _ in range(5):
        active = rng.random(grid.n) < 0.01
        loads = active.reshape(100, 100).sum(axis=0)
        prophet = ce.prophet(grid, active)
        assert prophet.exact
        assert prophet.value == pytest.approx(max(k * (1 - k * price) for k in range(loads.max() + 1)))
        hired = rng.choice(np.flatnonzero(active), math.floor(1 / price), replace=False)
        settled = ce.equilibrium(grid, price * np.isin(np.arange(grid.n), hired), active)
        assert settled.reward == np.bincount(hired % 100).max()


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("NotSafe", {"epsilon": 0}, "epsilon: expected a number"),
        ("NotSafe", {"eps": 0.1}, "eps: .* no such parameter"),
        ("FourAgents", {"M": 1e12}, "M: expected a number"),
        ("Ladder", {"rungs": 2.5}, "rungs: expected a whole number"),
        ("ThreeXos", {"M": 3}, "it has none"),
        ("Laminar", {"degree": 1}, "degree: must be at least 2"),
        ("Laminar", {"degree": "paper"}, "needs the parameter agents"),
        ("Laminar", {"degree": 1000, "height": 20}, "more than 1,000,000 agents"),
        ("Laminar", {"height": 2, "agents": 9}, "give only one"),
        ("Laminar", {"cost": 0}, "cost: expected a number"),
        ("XosGrid", {"side": 1001}, "side: must be at most 1,000"),
    ],
)
def test_bad_parameters(name, parameters, message):
    with pytest.raises(ce.InputError, match=message):
        built(name, **parameters)
