import random
from fractions import Fraction

import numpy as np
import pytest

import contract_env as ce
from brute import KINDS, Brute, is_independent, random_spec, scaled, tied_contracts


def close(want, scale=1):
    return pytest.approx(float(want) * scale, rel=1e-10, abs=1e-11 * scale)


def cases(kind, count, sizes):
    rng = random.Random(f"{kind} {sizes}")
    for _ in range(count):
        spec, scale = random_spec(rng, kind, rng.choice(sizes)), rng.choice([1, 1e-12, 1e12])
        yield rng, Brute(spec), ce.load_instance(scaled(spec, scale)), scale


def check_equilibria(rng, brute, instance, scale):
    active = frozenset(agent for agent in brute.agents if rng.random() < 0.9)
    contracts = tied_contracts(rng, brute)
    teams, utilities = brute.equilibria(contracts, active), brute.utilities(contracts, active)
    for selection, want in (("best", max(utilities)), ("worst", min(utilities))):
        found = ce.equilibrium(instance, list(map(float, contracts)), sorted(active), selection=selection)
        assert frozenset(found.workers) in teams
        assert found.reward == close(brute.f[frozenset(found.workers)], scale)
        assert found.utility == close(want, scale)


def check_optima(rng, brute, instance, scale):
    active = [agent for agent in brute.agents if rng.random() < 0.9]
    budget = rng.choice([Fraction(1, 2), Fraction(1, 8), 0, 2])
    prophet, budgeted = ce.prophet(instance, active), ce.budgeted(instance, active, float(budget))
    for found, want in zip((prophet, budgeted), brute.optima(active, budget), strict=True):
        assert found.exact
        assert found.value == found.upper_bound == close(want, scale)
        assert set(found.members) <= set(active)
        assert found.contracts.sum() == close(brute.payments(frozenset(found.members)))
    assert budgeted.value == close(brute.f[frozenset(budgeted.members)], scale)
    assert ce.equilibrium(instance, prophet.contracts, active).utility == close(prophet.value / scale, scale)


@pytest.mark.parametrize("kind", KINDS)
def test_equilibria(kind):
    for case in cases(kind, 25, [1, 3, 5, 7, 8]):
        for _ in range(4):
            check_equilibria(*case)


@pytest.mark.parametrize("kind", KINDS)
def test_prophet_and_budgeted_optimum(kind):
    for case in cases(kind, 25, [1, 4, 7, 9]):
        check_optima(*case)


@pytest.mark.parametrize("kind", KINDS)
def test_small_expectations_are_enumerated(kind):
    for _, brute, instance, scale in cases(kind, 4, [2, 5]):
        for which, solve in enumerate((ce.expected_prophet, ce.expected_budgeted)):
            found = solve(instance, samples=10)
            want = brute.expectation(lambda active, brute=brute, which=which: brute.optima(active)[which])
            assert found.exact
            assert found.low == found.high == found.mean == close(want, scale)


@pytest.mark.parametrize("kind", ["coverage", "xos", "table", "graphic"])
def test_python_set_functions(kind):
    for rng, brute, instance, _ in cases(kind, 10, [6]):
        reward = ce.SetFunction(
            6, lambda team, f=brute.f: float(f[team]), submodular=instance.reward.submodular
        )
        own = ce.Instance(list(map(float, brute.costs)), instance.probabilities, reward)
        check_equilibria(rng, brute, own, 1)
        check_optima(rng, brute, own, 1)


class Described(ce.Matroid):
    def __init__(self, description):
        self.description = description

    def independent(self, team):
        return is_independent(self.description, team)


@pytest.mark.parametrize("kind", ["partition", "graphic"])
def test_python_matroids(kind):
    rng = random.Random(kind)
    for _ in range(10):
        spec = random_spec(rng, kind, 7)
        reward = ce.MatroidRank(spec["reward"]["values"], Described(spec["reward"]["matroid"]))
        own = ce.Instance(spec["costs"], spec["probabilities"], reward)
        check_equilibria(rng, Brute(spec), own, 1)
        check_optima(rng, Brute(spec), own, 1)


def tabulate(instance):
    """Every team's reward and every agent's marginal to it, for a coverage or an XOS instance."""
    masks, reward = np.arange(2**instance.n), instance.reward
    inside = masks >> np.arange(instance.n)[:, None] & 1 == 1
    if reward.kind == "xos":
        f = np.max([weights @ inside[agents] for agents, weights in reward.clauses], axis=0)
    else:
        holders = [
            sum(1 << i for i, row in enumerate(reward.covers) if u in row) for u in range(len(reward.weights))
        ]
        f = sum(weight * (masks & mask > 0) for weight, mask in zip(reward.weights, holders, strict=True))
    return inside, f, np.array([f[masks | 1 << i] - f[masks & ~(1 << i)] for i in range(instance.n)])


@pytest.mark.parametrize("kind", ["coverage", "xos"])
@pytest.mark.parametrize("seed", range(12))
def test_sizes_at_which_the_bounds_do_the_work(kind, seed):
    rng = random.Random(seed)
    instance = ce.load_instance(random_spec(rng, kind, 17, free=seed % 3 == 0))
    inside, f, margins = tabulate(instance)
    costs = instance.costs[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        paid = np.where(inside & (costs > 0), costs / margins, 0).sum(axis=0).clip(max=9)
    for solve, want in ((ce.prophet, ((1 - paid) * f).max()), (ce.budgeted, f[paid <= 0.5 + 1e-12].max())):
        assert solve(instance).value == close(want)
        for limit in (1, 300, 3000):
            cut = solve(instance, work_limit=limit)
            assert cut.value <= want * (1 + 1e-12) <= cut.upper_bound * (1 + 1e-11)
            assert cut.exact == (cut.value == cut.upper_bound)
    for multiples in ([1], [1, 1.25, 2]):
        contracts = instance.costs / np.maximum(instance.reward.singles, 1) * rng.choices(multiples, k=17)
        contracts = contracts.clip(max=1)
        gains = contracts[:, None] * margins - costs
        stable = np.where(inside, gains >= -1e-12, gains <= 1e-12).all(axis=0)
        utilities = (1 - contracts.sum()) * f[stable]
        assert ce.equilibrium(instance, contracts).utility == close(utilities.max())
        assert ce.equilibrium(instance, contracts, selection="worst").utility == close(utilities.min())
