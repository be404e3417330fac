"""Break what each row of `reproduce` checks, and see the row fail."""

import dataclasses
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np
import pytest

import contract_env as ce
from contract_baselines import make_policy
from contract_baselines.paper import claims, contention, gaps, knapsack, submodular
from contract_baselines.paper.claims import bounds, claim, instances, lemmas
from contract_baselines.paper.contention import BestFitOcrs, ChainOcrs
from contract_baselines.policy import Mixture, offer
from contract_env.instances import strata
from contract_env.solvers import optimal_values

THEOREM_1, SAFE, GAPS = claims.submodular, claims.knapsack, claims.gaps


class Break(NamedTuple):
    """Set an attribute to a wrong value, and name the rows of a check that must then fail."""

    owner: object
    attribute: str
    value: object
    check: object
    rows: str
    """Patterns that match the starts of their names, with | between."""

    def covers(self, name):
        return any(fnmatchcase(name, f"{start}*") for start in self.rows.split("|"))


def altered(owner, attribute, change):
    """A function whose every answer is changed."""
    right = getattr(owner, attribute)
    return owner, attribute, lambda *args, **keywords: change(right(*args, **keywords))


def scaled(owner, attribute, factor):
    return altered(owner, attribute, lambda found: np.multiply(found, factor))


def with_field(field, change):
    return lambda found: dataclasses.replace(found, **{field: change(getattr(found, field))})


def ignoring_safety(instance, safe, order):
    return ce.optimal_online(instance, order=order)


def optimum(factor, budgeted):
    """The solver's values are off by a factor: those within a budget, or the prophet's."""

    def wrong(instance, active, budget):
        return np.multiply(
            optimal_values(instance, active, budget=budget), factor if bool(budget) == budgeted else 1
        )

    return lemmas, "optimal_values", wrong, lemmas.lemmas


def accept_all(self, agents, came):
    return came


def everyone(self, arrivals):
    return offer(arrivals.active, arrivals.solo_price)


def half_price(self, arrivals):
    return offer(arrivals.active, arrivals.solo_price / 2)


def loaded_coin(instance):
    return Mixture("zero-cost", [(0.6, submodular.OfferNothing()), (0.4, submodular.submodular(instance))])


def only_knapsack(branch, instance, order):
    return branch


def only_single(branch, instance, order):
    return submodular.SingleThreshold(instance)


BREAKS = {
    "a high online optimum": Break(
        *altered(claim, "optimal_online", with_field("value", lambda value: value * 1.00001)),
        bounds.ratios,
        "Unit demand|Four|Ladder of seven",
    ),
    "a plain sample": Break(strata, "RARE", 0, bounds.ratios, "Ladder of 22 agents"),
    "safety is ignored": Break(claim, "optimal_online", ignoring_safety, bounds.safety, "Not safe|Tree of"),
    "the worst equilibrium": Break(
        bounds, "equilibrium", lambda *given: ce.equilibrium(*given, selection="worst"), bounds.safety, "XOS"
    ),
    "a doubled prophet": Break(*optimum(2, False), "Decomposition|Matroid rank: prophet|Subadditivity"),
    "a prophet of 0": Break(*optimum(0, False), "Decomposition|Matroid rank: prophet|Subadditivity"),
    "a high h": Break(*optimum(1.01, True), "h is XOS|Efron"),
    "a low h": Break(*optimum(0.98, True), "h is XOS|Efron"),
    "a prophet who wants reward": Break(
        lemmas, "prophet", lambda *given: ce.budgeted(*given, 1), lemmas.lemmas, "Matroid rank: second"
    ),
    "offers that are not safe": Break(
        lemmas, "make_policy", lambda name, one, safe: make_policy(name, one), lemmas.lemmas, "Safe offers"
    ),
    "high marginals": Break(*scaled(ce.Reward, "marginal", 1.01), lemmas.lemmas, "XOS"),
    "a markup of 1.9": Break(submodular, "MARKUP", 1.9, THEOREM_1.team, "Algorithm 1: f(W)"),
    "a markup of 2.1": Break(submodular, "MARKUP", 2.1, THEOREM_1.team, "Algorithm 1: shares"),
    "a markup of 4": Break(submodular, "MARKUP", 4, THEOREM_1.team, "μ"),
    "a low cap": Break(submodular, "CAP", 1 / 9, THEOREM_1.team, "Algorithm 1: f(T)"),
    "a high ν*": Break(
        *altered(submodular, "expected_optimum", with_field("mean", lambda mean: 1.6 * mean)),
        THEOREM_1.team,
        "*chance of",
    ),
    "a large agent counts as small": Break(submodular, "SMALL", 1 / 13, THEOREM_1.large_agent, "μ"),
    "no coin": Break(submodular, "SINGLE_CHANCE", 0, THEOREM_1.constants, "Theorem 1: its coin"),
    "a fair coin": Break(submodular, "SINGLE_CHANCE", 1 / 2, THEOREM_1.constants, "Theorem 1: its coin"),
    "only one agent": Break(submodular, "SINGLE_CHANCE", 1, THEOREM_1.ratios, "submodular|zero-cost"),
    "too few crowds": Break(submodular, "CROWD", 14 / 15, THEOREM_1.constants, "Theorem 1: * above"),
    "too many crowds": Break(submodular, "CROWD", 12 / 13, THEOREM_1.constants, "Theorem 1: * below"),
    "too few small": Break(submodular, "SMALL", 1 / 15, THEOREM_1.constants, "Algorithm 1: * below"),
    "too many small": Break(submodular, "SMALL", 1 / 13, THEOREM_1.constants, "Algorithm 1: * above"),
    "a low price": Break(submodular, "PRICE", 0.88, THEOREM_1.constants, "Algorithm 1: its price"),
    "a high price": Break(submodular, "PRICE", 0.91, THEOREM_1.constants, "Algorithm 1: its price"),
    "no markup": Break(submodular, "MARKUP", 1, THEOREM_1.constants, "Algorithm 1: its price"),
    "a high cap": Break(submodular, "CAP", 1 / 4, THEOREM_1.constants, "Algorithm 1: its price"),
    "zero-cost's coin": Break(submodular, "zero_cost", loaded_coin, THEOREM_1.constants, "zero-cost"),
    "a low threshold": Break(*scaled(submodular, "expected_best_agent", 0.9), THEOREM_1.ratios, "single-"),
    "a high threshold": Break(*scaled(submodular, "expected_best_agent", 1.1), THEOREM_1.ratios, "single-"),
    "a timid scheme": Break(
        submodular, "SELECTABILITY", 0.45, THEOREM_1.large_agent, "Single-agent OCRS|*single-ocrs"
    ),
    "a chain of one layer": Break(ChainOcrs, "_protected", lambda _, a, rng: a[:0], SAFE.schemes, "Chain*30"),
    "a chain that refuses a tenth more": Break(
        *altered(ChainOcrs, "accept", lambda taken: taken & (np.arange(len(taken)) % 9 > 0)),
        SAFE.schemes,
        "Chain OCRS, 9",
    ),
    "a timid best fit": Break(contention, "SELECTABILITY", 0.3, SAFE.schemes, "Best-fit"),
    "a cheap knapsack": Break(knapsack, "UNIT_PRICE", 0.6, SAFE.constants, "additive-safe: its price"),
    "a dear knapsack": Break(knapsack, "UNIT_PRICE", 0.7, SAFE.constants, "additive-safe: its price"),
    "z is not halved": Break(knapsack.TwoSchemes, "scale", 0.6, SAFE.constants, "matroid-safe"),
    "a high scale": Break(knapsack.UnionBound, "scale", 1 / 5, SAFE.constants, "matroid-union, nothing"),
    "a low scale": Break(knapsack.UnionBound, "scale", 1 / 12, SAFE.constants, "matroid-union, both"),
    "a free knapsack": Break(knapsack, "UNIT_PRICE", 0, SAFE.branches, "additive-safe, its knapsack alone"),
    "no room checked": Break(knapsack, "fits", lambda _: True, SAFE.branches, "add*shares|*union*shares"),
    "no best fit": Break(BestFitOcrs, "accept", accept_all, SAFE.branches, "matroid-safe*shares"),
    "no chain": Break(ChainOcrs, "accept", accept_all, SAFE.branches, "matroid*alone"),
    "no single branch": Break(knapsack, "better_branch", only_knapsack, SAFE.ratios, "*"),
    "no knapsack branch": Break(knapsack, "better_branch", only_single, SAFE.ratios, "*"),
    "hire-all underpays": Break(gaps.HireAll, "act", half_price, GAPS.tree, "*won by hire-all"),
    "a low ceiling": Break(*scaled(GAPS, "best_safe", 0.6), GAPS.tree, "*ceiling"),
    "a high ceiling": Break(*scaled(GAPS, "best_safe", 1.5), GAPS.tree, "*ceiling"),
    "safety is ignored on a star": Break(claim, "optimal_online", ignoring_safety, GAPS.stars, "Star"),
    "π hires all": Break(gaps.LaminarSafe, "act", everyone, GAPS.tree, "Trees: leaves won by π"),
    "one column": Break(gaps, "columns_and_hires", lambda price: (1, 1), GAPS.grid, "*xos-columns"),
    "xos-safe hires all": Break(gaps.Greedy, "act", everyone, GAPS.grid, "Grids: xos-safe"),
    "a low load": Break(*scaled(GAPS, "max_load_tail", 0.5), GAPS.grid, "Grids: the prophet|Grid of side"),
}


@pytest.fixture(autouse=True)
def only_the_telling_instances(monkeypatch):
    few = [instances.hard()[at] for at in (0, 2, 3)]
    monkeypatch.setattr(instances, "DRAWS", 0)
    monkeypatch.setattr(lemmas, "TIGHT", [*lemmas.TIGHT, instances.like((6, 1, 0.1, 0.5), rank=2)])
    for part in (THEOREM_1, SAFE):
        monkeypatch.setattr(part, "hard", lambda: few)
    monkeypatch.setattr(claim, "FEW_EPISODES", 100)
    monkeypatch.setattr(SAFE, "EPISODES", 500)
    monkeypatch.setattr(GAPS, "HEIGHTS", [2, 4])
    monkeypatch.setattr(GAPS, "SIDES", [20])
    monkeypatch.setattr(GAPS, "GRID_EPISODES", 1000)
    monkeypatch.setattr(THEOREM_1, "EPISODES", 200)
    for name in ("tree_results", "safe_ceiling", "grid_results"):
        monkeypatch.setattr(GAPS, name, getattr(GAPS, name).__wrapped__)
    submodular.budgeted_problem.cache_clear()
    yield
    submodular.budgeted_problem.cache_clear()


@pytest.mark.parametrize("fault", BREAKS.values(), ids=BREAKS)
@pytest.mark.slow
def test_a_fault_fails_its_rows(fault, monkeypatch):
    monkeypatch.setattr(fault.owner, fault.attribute, fault.value)
    with np.errstate(divide="ignore", invalid="ignore"):
        rows = [row for row in fault.check(0) if fault.covers(row.name)]
    assert rows
    assert [row for row in rows if row.holds] == []


@pytest.mark.parametrize("check", claims.CHECKS)
def test_each_row_holds_when_nothing_is_broken_and_some_fault_fails_it(check):
    for row in check(0):
        assert row.holds is True, row
        assert any(fault.check is check and fault.covers(row.name) for fault in BREAKS.values()), row
