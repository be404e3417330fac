"""Break each policy of the paper in turn, and see the row of `reproduce` that is meant to catch it fail."""

import numpy as np
import pytest

from contract_baselines.paper import budgeted_problem, knapsack_problem
from contract_baselines.paper.claims import (
    bounds,
    constants,
    guarantees,
    instances,
    knapsacks,
    laminar_gap,
    schemes,
    xos_gap,
)
from contract_baselines.paper.contention.best_fit import BestFitOcrs
from contract_baselines.paper.contention.chain import ChainOcrs
from contract_baselines.paper.policies import (
    additive_safe,
    hire_all,
    laminar_safe,
    matroid_safe,
    matroid_union,
    single_ocrs,
    single_threshold,
    submodular,
    team_pricing,
    xos_columns,
    xos_safe,
    zero_cost,
)
from contract_baselines.policy import Mixture, offer
from contract_env.instances import strata

BEST_AGENT = single_threshold.expected_best_agent
THEOREM_1 = submodular.build


def scaled_threshold(factor):
    return single_threshold, "expected_best_agent", lambda instance: factor * BEST_AGENT(instance)


def accept_all(self, agents, came):
    return came


def everyone(self, arrivals):
    return offer(arrivals.active, arrivals.solo_price)


def half_price(self, arrivals):
    return offer(arrivals.active, arrivals.solo_price / 2)


def loaded_coin(instance, order):
    return Mixture("zero-cost", [(0.6, zero_cost.OfferNothing()), (0.4, THEOREM_1(instance, order))])


def only_knapsack(knapsack, instance, order):
    return knapsack


def only_single(knapsack, instance, order):
    return single_threshold.SingleThreshold(instance)


BREAKS = {
    "no coin": ((submodular, "SINGLE_CHANCE", 0), constants, "Theorem 1: its coin"),
    "a fair coin": ((submodular, "SINGLE_CHANCE", 1 / 2), constants, "Theorem 1: its coin"),
    "only one agent": ((submodular, "SINGLE_CHANCE", 1), guarantees, "submodular"),
    "too few crowds": ((submodular, "CROWD", 14 / 15), constants, "Theorem 1: ν*/μ* just above"),
    "too many crowds": ((submodular, "CROWD", 12 / 13), constants, "Theorem 1: ν*/μ* just below"),
    "too few small": ((budgeted_problem, "SMALL", 1 / 15), constants, "Algorithm 1: an agent just below"),
    "too many small": ((budgeted_problem, "SMALL", 1 / 13), constants, "Algorithm 1: an agent just above"),
    "a low price": ((team_pricing, "PRICE", 0.88), constants, "Algorithm 1: its price"),
    "a high price": ((team_pricing, "PRICE", 0.91), constants, "Algorithm 1: its price"),
    "no markup": ((team_pricing, "MARKUP", 1), constants, "Algorithm 1: its price"),
    "a high cap": ((team_pricing, "CAP", 1 / 4), constants, "Algorithm 1: its price"),
    "a low threshold": (scaled_threshold(0.9), guarantees, "single-threshold"),
    "a high threshold": (scaled_threshold(1.1), guarantees, "single-threshold"),
    "a timid scheme": ((single_ocrs, "SELECTABILITY", 0.45), schemes, "Single-agent OCRS"),
    "zero-cost's coin": ((zero_cost, "build", loaded_coin), constants, "zero-cost: its coin"),
    "a cheap knapsack": ((additive_safe, "UNIT_PRICE", 0.6), constants, "additive-safe: its price"),
    "a dear knapsack": ((additive_safe, "UNIT_PRICE", 0.7), constants, "additive-safe: its price"),
    "a free knapsack": ((additive_safe, "UNIT_PRICE", 0), knapsacks, "additive-safe, its knapsack alone"),
    "a large budget": ((knapsack_problem, "BUDGET", 1), knapsacks, "additive-safe, its knapsack: shares"),
    "no single branch": ((additive_safe, "better_branch", only_knapsack), guarantees, "additive-safe"),
    "no knapsack branch": ((matroid_safe, "better_branch", only_single), guarantees, "matroid-safe"),
    "no best fit": ((BestFitOcrs, "accept", accept_all), knapsacks, "matroid-safe, its knapsack: shares"),
    "no chain": ((ChainOcrs, "accept", accept_all), knapsacks, "matroid-safe, its knapsack alone"),
    "no chain in the union": (
        (ChainOcrs, "accept", accept_all),
        knapsacks,
        "matroid-union, its knapsack alone",
    ),
    "no room checked": (
        (matroid_union, "fits", lambda _: True),
        knapsacks,
        "matroid-union, its knapsack: shares",
    ),
    "a wrong scale": ((matroid_union, "SCALE", 1 / 5), knapsacks, "matroid-union, nothing binding"),
    "no union branch": ((matroid_union, "better_branch", only_single), guarantees, "matroid-union"),
    "hire-all underpays": (
        (hire_all.HireAll, "act", half_price),
        laminar_gap,
        "Tree: leaves won by hire-all",
    ),
    "π hires all": ((laminar_safe.LaminarSafe, "act", everyone), laminar_gap, "Tree: leaves won by π"),
    "one column": ((xos_columns, "columns_and_hires", lambda price: (1, 1)), xos_gap, "Grid: xos-columns"),
    "xos-safe hires all": ((xos_safe, "Greedy", hire_all.HireAll), xos_gap, "Grid: xos-safe"),
    "a plain sample": ((strata, "RARE", 0), bounds, "Ladder of 22 agents"),
}


@pytest.fixture(autouse=True)
def only_the_telling_instances(monkeypatch):
    few = [instances.hard()[at] for at in (0, 2, 3)]
    monkeypatch.setattr(instances, "DRAWS", 0)
    for part in (guarantees, knapsacks):
        monkeypatch.setattr(part, "hard", lambda: few)
    monkeypatch.setattr(guarantees, "EPISODES", 100)
    monkeypatch.setattr(laminar_gap, "HEIGHTS", [2, 4])
    monkeypatch.setattr(xos_gap, "SIDES", [30])
    for part in (laminar_gap, xos_gap):
        monkeypatch.setattr(part, "points", part.points.__wrapped__)


def row(part, name):
    return next(claim for claim in part.claims(0) if claim.name.startswith(name))


@pytest.mark.parametrize("name", BREAKS)
@pytest.mark.slow
def test_a_broken_policy_fails_its_row(name, monkeypatch):
    change, part, claim = BREAKS[name]
    monkeypatch.setattr(*change)
    with np.errstate(divide="ignore"):
        assert not row(part, claim).holds


def test_those_rows_hold_when_nothing_is_broken():
    for part in {part for _, part, _ in BREAKS.values()}:
        assert [claim.name for claim in part.claims(0) if not claim.holds] == []
