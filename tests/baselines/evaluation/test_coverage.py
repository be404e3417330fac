"""Intervals hold whatever the source of chance. The truth is by enumeration of all of it."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest

import contract_baselines as cb
import contract_env as ce
from brute import Brute, powerset, random_reward

SEEDS, MOST_MISSES = 30, 5
"""A true 95% interval misses more often than this about once in 300."""


class Coins(cb.Policy):
    """Offers `share` with a `chance`, to the first two who come."""

    def __init__(self, chance, share):
        self.chance, self.share = chance, share

    def act(self, arrivals):
        room = arrivals.spent < 1.5 * self.share
        return self.share * (room & (self.rng.random(len(arrivals)) < self.chance))


def awkward(seed):
    """Chances of very unlike sizes, and a rare agent who may hold most of the value."""
    rng = random.Random(seed)
    reward = random_reward(rng, ("table", "coverage", "xos")[seed % 3], 4)
    if "clauses" in reward:
        reward["clauses"][0][2] = 5000
    chances = rng.sample([1, 0.5, 1 / 64, 63 / 64], 4)
    return {"costs": [rng.randint(1, 6) / 16 for _ in range(4)], "probabilities": chances, "reward": reward}


def truth(brute, policy, order):
    orders = list(itertools.permutations(range(4))) if order == "random" else [range(4)]
    share, chance = Fraction(policy.share), Fraction(policy.chance)

    def mean(active):
        total = np.zeros(2, object)
        for line, heads in itertools.product(orders, powerset(active)):
            hired = [agent for agent in line if agent in heads][:2]
            contracts = [share * (agent in hired) for agent in range(4)]
            weight = chance ** len(heads) * (1 - chance) ** len(active - heads) / len(orders)
            total += weight * np.array([max(brute.utilities(contracts, active)), share * len(hired)])
        return total

    return brute.expectation(mean).astype(float)


@pytest.mark.parametrize(
    ("order", "chance"), [("fixed", 0.5), ("fixed", 1 / 32), ("random", 1), ("random", 0.25)]
)
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_order_and_coins_are_covered(seed, order, chance):
    spec, policy = awkward(seed), Coins(chance, 1 / 4)
    policy.deterministic = chance == 1
    wanted = dict(zip(("utility", "share_paid"), truth(Brute(spec), policy, order), strict=True))
    rows = [
        cb.evaluate(spec, [policy], order=order, episodes=300, seed=each, online=False).policies[0]
        for each in range(SEEDS)
    ]
    for name, want in wanted.items():
        found = [getattr(row, name) for row in rows]
        assert sum(not each.low - 1e-9 <= want <= each.high + 1e-9 for each in found) <= MOST_MISSES


def test_a_policy_that_is_unsafe_in_some_orders_is_not_called_safe():
    class First(cb.Policy):
        deterministic = True

        def act(self, arrivals):
            return 0.25 * ((arrivals.position == 0) | (arrivals.spent > 0))

    instance = ce.Instance([1, 1], [0.2, 1], ce.Table([0, 0, 0, 8]))
    row = cb.evaluate(instance, [First()], order="random").policies[0]
    assert not row.safe
    assert row.free_riders.low < 0.5 * 0.8 < row.free_riders.high


@pytest.mark.slow
def test_a_crew_that_seldom_meets_is_in_the_prophet_and_the_ceiling():
    crew, teams = 0b1111, np.arange(1 << 18)
    table = (teams >> 4 > 0) + 1e6 * (teams & crew == crew)
    instance = ce.Instance([0] * 18, [0.08] * 4 + [0.4] * 14, ce.Table(table))
    want = 1 - 0.6**14 + 1e6 * 0.08**4
    found = [ce.expected_prophet(instance, seed=seed) for seed in range(SEEDS)]
    assert sum(not each.low <= want <= each.high for each in found) <= MOST_MISSES
    assert ce.online_bound(instance, order="random", work_limit=10**7).high >= want


def test_a_generator_with_a_long_tail_is_covered_or_noted():
    drawn = ce.Generator("additive", 1, price=0.5, price_spread=0, value_spread=2.5, probabilities=(1, 1))
    found = [cb.evaluate(drawn, ["greedy"], seed=seed, episodes=40, online=False) for seed in range(SEEDS)]
    want = 0.5 * math.exp(2.5**2 / 2)
    assert (
        sum(not (each.notes or each.prophet.low <= want <= each.prophet.high) for each in found)
        <= MOST_MISSES
    )


def test_a_sampled_ceiling_says_so():
    assert cb.evaluate("OnlineContract-Coverage50-v0", ["greedy"], episodes=20).ceiling.sampled
    assert not cb.evaluate("OnlineContract-Coverage8-v0", ["greedy"]).ceiling.sampled


def test_a_policy_that_never_hires_is_told_so():
    row = cb.evaluate("OnlineContract-Coverage8-v0", [lambda seen: 0]).policies[0]
    assert "hire" in " ".join(row.notes)
