"""The optimum from the middle of an episode, against brute force."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest

import contract_env as ce
from brute import KINDS, Brute, random_spec, tied_contracts
from brute_online import best_online
from contract_env.solvers.online.optimum import ONLINE_WORK, optimal_onward, plan_of


def first_offer(best, arrival):
    return plan_of(best).step(np.zeros(1, np.int64), np.array([arrival]))[0]


@pytest.mark.parametrize("safe", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_it_is_the_best_after_any_history(kind, safe):
    for seed in range(12):
        rng = random.Random(f"{kind} {seed}")
        spec, arrival = random_spec(rng, kind, 5), rng.randint(2, 4)
        brute = Brute(spec)
        brute.chances[arrival] = Fraction(1)
        active = frozenset(agent for agent in range(arrival) if rng.random() < 0.8)
        past = [share * (agent in active) for agent, share in enumerate(tied_contracts(rng, brute)[:arrival])]
        if sum(past) > 1:
            continue
        given = {agent: float(past[agent]) for agent in active}
        best = optimal_onward(ce.load_instance(spec), given, arrival, safe, ONLINE_WORK)
        still_safe = safe and best_online(brute, True, contracts=past, active=active) > -math.inf
        want = best_online(brute, still_safe, contracts=past, active=active)
        assert best.exact
        assert best.value == pytest.approx(float(want), rel=1e-9, abs=1e-12), (spec, given)
        offer = Fraction(first_offer(best, arrival))
        offer = offer.limit_denominator(10**7) or offer
        earned = best_online(brute, still_safe, contracts=[*past, offer], active=active | {arrival})
        assert float(earned) == pytest.approx(float(want), rel=1e-9, abs=1e-12), (spec, given)


def test_a_large_additive_instance_follows_the_ledger():
    """Forty alike agents who all come: with `left` and reward r, k more earn (left - k / 50)(r + k)."""
    instance = ce.Instance([0.02] * 40, [1] * 40, ce.Additive([1] * 40))
    for given, left, reward in [({0: 0.5}, 0.5, 1), ({0: 0.01, 1: 0.02}, 0.97, 1), ({0: 0.99}, 0.01, 1)]:
        best = optimal_onward(instance, given, 2, False, ONLINE_WORK)
        want = max((left - k / 50) * (reward + k) for k in range(39))
        assert best.value * (1 - 1e-9) <= want <= best.upper_bound * (1 + 1e-9) <= want * 1.005
    assert first_offer(best, 2) == 0
