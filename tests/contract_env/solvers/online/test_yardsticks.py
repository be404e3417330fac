"""The yardsticks in random order, and those on safe policies."""

import random

import numpy as np
import pytest

import contract_baselines as cb
import contract_env as ce
from brute import KINDS, Brute, random_spec
from brute_online import best_in_random_order


@pytest.mark.parametrize("safe", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_in_random_order(kind, safe):
    rng = random.Random(kind)
    for _ in range(4):
        spec = random_spec(rng, kind, 3, free=False)
        found = ce.optimal_online(ce.load_instance(spec), order="random", safe=safe)
        assert found.exact
        assert found.value == pytest.approx(float(best_in_random_order(Brute(spec), safe)), rel=1e-7)


@pytest.mark.parametrize("safe", [False, True])
def test_its_policy_earns_it(safe):
    instance = ce.Generator("coverage", 5, groups=6, price=0.08).sample(4)
    results = cb.evaluate(instance, ["optimal"], order="random", safe=safe, episodes=20_000)
    earned = results["optimal"].utility
    assert earned.low <= ce.optimal_online(instance, order="random", safe=safe).value <= earned.high
    assert results.ceiling.kind == "exact"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_the_safe_ceiling_is_above_the_safe_optimum(kind):
    rng = random.Random(kind)
    for _ in range(25):
        instance = ce.load_instance(random_spec(rng, kind, rng.randint(2, 5)))
        best = ce.optimal_online(instance, safe=True).value
        assert ce.online_bound(instance, safe=True, work_limit=10**6).high >= best * (1 - 1e-9)


def test_the_price_of_safety_is_the_gap_between_the_optima():
    instance = ce.load_instance("OnlineContract-NotSafe-v0")
    results = cb.price_of_safety(instance)
    gap = ce.optimal_online(instance).value - ce.optimal_online(instance, safe=True).value
    assert results["free"].lead["safe"].mean * results.prophet.mean == pytest.approx(gap)
    assert gap > 0


def test_a_tie_earns_nothing_in_the_worst_equilibrium_and_a_margin_does():
    class Margin(cb.Policy):
        def act(self, arrivals):
            return np.full(len(arrivals), 0.3)

    instance = ce.Instance([1], [1], ce.Additive([4]))
    for selection, want in (("best", [3, 2.8]), ("worst", [0, 2.8])):
        results = cb.evaluate(instance, ["greedy", Margin()], selection=selection)
        assert [row.utility.mean for row in results.policies] == pytest.approx(want)
