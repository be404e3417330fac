import itertools
import math
import random
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import contract_env as ce
from brute import Brute, random_spec, scaled
from contract_baselines import NotApplicableError, evaluate, make_policy
from contract_baselines.evaluation.playing import Arena
from contract_baselines.paper.claims import gaps
from contract_baselines.paper.claims.claim import consistent, finished, frequency_bounds
from contract_baselines.paper.gaps import columns_and_hires
from contract_baselines.paper.knapsack import PricedKnapsack, TwoSchemes, UnionBound
from contract_baselines.paper.submodular import SingleOcrs, SingleThreshold, TeamPricing, budgeted_problem


def built(name, **parameters):
    return ce.load_instance(f"OnlineContract-{name}-v0", **parameters)


def result(instance, policy, **keywords):
    return evaluate(instance, [policy], online=False, **keywords).policies[0]


def branches(instance):
    return [(chance, type(part)) for chance, part in make_policy("submodular", instance).branches()]


@pytest.mark.parametrize(("name", "branch"), [("Crowd120", TeamPricing), ("Coverage8", SingleOcrs)])
def test_theorem_1_runs_algorithm_1_only_on_a_crowd(name, branch):
    assert branches(built(name)) == [(2 / 58, SingleThreshold), (pytest.approx(56 / 58), branch)]


@pytest.mark.parametrize(("large", "branch"), [(2.9, TeamPricing), (3.1, SingleOcrs)])
def test_the_branch_turns_at_thirteen_fourteenths(large, branch):
    """ν* is 39, and μ* is that plus the large agent, which counts as small only up to 3."""
    instance = ce.Instance([1e-4] * 40, [1] * 40, ce.Additive([1] * 39 + [large]))
    assert branches(instance)[1][1] is branch


def test_algorithm_1_follows_its_pseudocode():
    instance = ce.Generator("coverage", 120, groups=120, size=2, price=0.01).sample(0)
    problem, f = budgeted_problem(instance), instance.reward
    mu, nu = problem.mu.mean, problem.nu.mean
    active, _, ended = finished(TeamPricing(instance), instance, 10, np.random.default_rng(0))
    assert ended.hired_count.min() > 1
    for row, contracts in zip(active, ended.contracts, strict=True):
        team, expected = [], np.zeros(instance.n)
        for i in np.flatnonzero(row):
            cost, gain = instance.costs[i], f.marginal(i, team)
            small = 2 * cost <= f([i]) <= mu / 14
            if small and gain >= 2 / math.sqrt(5) * math.sqrt(cost * nu) and f([*team, i]) <= nu / 5:
                team, expected[i] = [*team, i], 2 * cost / gain
        assert contracts == pytest.approx(expected)


@pytest.mark.parametrize("order", ["fixed", "random"])
def test_single_ocrs_hires_each_agent_with_half_its_z(order):
    instance = ce.Instance([0.1, 0.1, 0.1, 3, 0.1], [0.5, 0.3, 0.4, 1, 0.9], ce.Additive([2, 4, 3, 5, 1]))
    policy, arena, rng = SingleOcrs(instance), Arena(instance, order), np.random.default_rng(0)
    z, episodes = np.array([0.3, 0.3, 0.4, 0, 0]), 40_000
    assert policy.z == pytest.approx(z)
    arena.play(policy, rng.random((episodes, 5)) < instance.probabilities, arena.orders(episodes, rng), rng)
    hires = (ce.Arrivals(arena.engine(policy, episodes)).contracts > 0).sum(axis=0)
    low, high = frequency_bounds(hires, episodes)
    assert np.all((low <= z / 2) & (z / 2 <= high))


def test_single_threshold_against_brute_force():
    rng = random.Random(0)
    for _ in range(30):
        spec = random_spec(rng, "unit_demand", 5, free=False)
        brute = Brute(spec)
        gains = [max(0, brute.f[frozenset([i])] - cost) for i, cost in enumerate(brute.costs)]
        best = brute.expectation(lambda active, gains=gains: max((gains[i] for i in active), default=0))
        taken = [gain if gain >= Fraction(best) / 2 else 0 for gain in gains]
        earned = brute.expectation(lambda active, t=taken: next((t[i] for i in sorted(active) if t[i]), 0))
        assert result(spec, "single-threshold").utility.mean == pytest.approx(float(earned))
        assert 2 * earned >= best


def test_zero_cost_hides_free_agents_from_theorem_1():
    """Heads earns the free 8. On tails the threshold keeps 9/10 of both, and the OCRS hires half the time."""
    instance = ce.Instance([0, 0.1], [1, 1], ce.Additive([8, 1]))
    tails = 2 / 58 * 8.1 + 56 / 58 * (8.1 + 8) / 2
    assert consistent(result(instance, "zero-cost", episodes=20_000).utility, (8 + tails) / 2)
    assert result(ce.Instance([0], [0.5], ce.Additive([8])), "zero-cost").utility.mean == pytest.approx(4)


def test_the_priced_knapsack_by_hand():
    """The best knapsack holds 12, so a share costs 12. Agent 0 is too dear, 1 is large, and 4 has no room."""
    values, prices = np.array([2, 9, 4, 4, 4, 4]), np.array([0.2, 0.4, 0.3, 0.2, 0.2, 0.1])
    instance = ce.Instance(values * prices, [1] * 6, ce.Additive(values))
    ended = finished(PricedKnapsack(instance), instance, 1, np.random.default_rng(0))[2]
    assert ended.contracts[0] == pytest.approx([0, 0, 0.3, 0.2, 0, 0.1])


@pytest.mark.parametrize(
    ("policy", "kind", "ratio"),
    [
        ("additive-safe", "additive", 20),
        *(
            (policy, kind, ratio)
            for policy, ratio in (("matroid-safe", 58.2), ("matroid-union", 56))
            for kind in ("additive", "k_demand", "uniform", "partition", "graphic")
        ),
        *(("zero-cost", kind, 348) for kind in ("coverage", "concave")),
    ],
)
def test_guarantees_on_small_instances_with_ties_loops_and_free_agents(policy, kind, ratio):
    rng = random.Random(1)
    for _ in range(15):
        spec = random_spec(rng, kind, rng.randint(1, 6))
        row, tiny = (result(each, policy, episodes=200) for each in (spec, scaled(spec, 2.0**-40)))
        assert row.share is None or row.share.low >= 1 / ratio
        assert row.safe or policy == "zero-cost"
        assert tiny.utility.mean == pytest.approx(row.utility.mean * 2.0**-40, rel=1e-9, abs=0)


def test_the_safe_policies_take_the_better_branch():
    assert isinstance(make_policy("additive-safe", built("Additive100")), PricedKnapsack)
    assert isinstance(make_policy("matroid-safe", built("Additive100")), TwoSchemes)
    assert isinstance(make_policy("matroid-safe", built("UnitDemand100")), SingleThreshold)
    rare = ce.Instance([0.1, 0.9e12], [1, 1e-6], ce.Additive([1, 1e12]))
    assert result(rare, "additive-safe").share.mean > 0.99


def test_the_two_schemes_hire_half_z_times_gamma_where_no_matroid_binds():
    instance = ce.Instance([0.3, 0.6, 0.9, 4], [1, 1, 1, 1], ce.Additive([1, 2, 3, 10]))
    episodes, z = 40_000, np.array([2 / 9, 1, 1, 0])
    ended = finished(TwoSchemes(instance), instance, episodes, np.random.default_rng(0))[2]
    (low, high), chance = (
        frequency_bounds((ended.contracts > 0).sum(axis=0), episodes),
        z / 2 / (3 + math.exp(-2)),
    )
    assert np.all((low <= chance) & (chance <= high))


@pytest.mark.parametrize("order", ["fixed", "random"])
def test_the_union_bound_hires_each_agent_a_twelfth_of_its_z(order):
    """Parallel edges and paths crowd one another out, and two hires fill the knapsack."""
    edges = [(0, 1), (0, 1), (0, 2), (2, 1), (0, 3), (3, 1)]
    instance = ce.Instance([1 / 3] * 6, [1 / 3] * 6, ce.MatroidRank([1] * 6, ce.GraphicMatroid(edges)))
    policy, arena, rng = (
        UnionBound(instance),
        Arena(instance, order),
        np.random.default_rng(0),
    )
    active = rng.random((30_000, 6)) < 1 / 3
    played = arena.play(policy, active, arena.orders(len(active), rng), rng)
    hires = (ce.Arrivals(arena.engine(policy, len(active))).contracts > 0).sum(axis=0)
    low, high = frequency_bounds(hires, active.sum(axis=0))
    assert low.min() >= 1 / 12
    assert high.max() < 1 / 5
    assert not played.unsafe.any()
    assert played.share_paid.max() == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("policy", "ratio", "stake"),
    [
        ("submodular", 174, 0.3),
        ("additive-safe", 20, 12),
        ("matroid-safe", 58.2, 3),
        ("matroid-union", 56, 3),
    ],
)
def test_a_rare_agent_beside_a_crowd_breaks_no_theorem(policy, ratio, stake):
    """Wherever it stands, so that a plain sample would sometimes meet it. The crowd alone is worth 53."""
    for place in range(0, 60, 3):
        values, prices, chances = np.ones(60), np.full(60, 1e-5), np.full(60, 0.9)
        values[place], prices[place], chances[place] = 3000 * stake, 0.3, 1 / 3000
        row = result(ce.Instance(values * prices, chances, ce.Additive(values)), policy, episodes=60)
        assert row.utility.mean * ratio >= 53 + 0.7 * stake


def test_a_matroid_of_ones_own_plays_like_the_built_in_one():
    class Forests(ce.Matroid):
        def independent(self, team):
            return graph.reward.matroid.independent(team)

    graph = ce.Generator("graphic", 20, groups=8, price=0.02).sample(0)
    own = ce.Instance(graph.costs, graph.probabilities, ce.MatroidRank(graph.reward.values, Forests()))
    first, second = (
        finished(TwoSchemes(each), each, 100, np.random.default_rng(0))[1] for each in (graph, own)
    )
    assert first.team_size.max() > 1
    assert first.utility == pytest.approx(second.utility)
    assert not second.unsafe.any()


def test_under_hire_all_exactly_the_top_active_nodes_work():
    tree = built("Laminar")
    active, played, ended = finished(make_policy("hire-all", tree), tree, 30, np.random.default_rng(0))
    for row, contracts, utility in zip(active, ended.contracts, played.utility, strict=True):
        covers = {i: set(tree.reward.covers[i]) for i in np.flatnonzero(row)}
        tops = [i for i in covers if not any(covers[i] < other for other in covers.values())]
        assert ce.equilibrium(tree, contracts, row).workers == tops
        assert utility == pytest.approx((1 - contracts.sum()) * sum(len(covers[i]) for i in tops))


def test_the_laminar_policies_earn_their_closed_forms():
    tree = built("Laminar", degree=2, height=2, cost=1e-12)
    assert result(tree, "hire-all").utility.mean == pytest.approx(4 * (1 - 0.75**3))
    assert result(tree, "laminar-safe").utility.mean == pytest.approx(4 / 4)
    assert 4 * gaps.safe_share(2) == pytest.approx(1 + 0.75 / 2 + 0.75**2 / 3)
    shuffled = result(tree, "laminar-safe", order="random", episodes=20_000)
    assert shuffled.safe
    assert consistent(shuffled.utility, 4 * gaps.safe_share(2))


def test_the_dynamic_program_for_safe_policies_matches_the_certificate():
    rng = np.random.default_rng(0)
    for n in [1, 3, 5, 7, 7, 7]:
        covers = [{agent} for agent in range(n)]
        for agent, parent in enumerate(rng.integers(np.arange(n) + 1, n + 1)):
            if parent < n:
                covers[parent] |= covers[agent]
        weights, chances, orders = rng.random(n), rng.random(n), rng.random((3, n)).argsort()

        def tree(order, weights=weights, chances=chances, covers=covers):
            reward = ce.Coverage(weights, [sorted(covers[agent]) for agent in order])
            return ce.Instance([1e-12] * len(order), chances[order], reward)

        exact = [float(ce.certify(tree(order).to_dict(), safe=True).value) for order in orders]
        assert gaps.best_safe(tree(np.arange(n)), orders) == pytest.approx(exact)


def test_the_safe_ceiling_is_above_the_best_safe_policy_in_random_order():
    tree = built("Laminar", degree=2, height=2, cost=1e-12)
    ceiling = gaps.best_safe(tree, np.array(list(itertools.permutations(range(7))))).mean()
    assert ceiling * 0.95 < ce.optimal_online(tree, safe=True, order="random").value < ceiling


def test_pi_is_not_the_best_safe_policy_on_a_star_of_degree_4():
    star = built("Laminar", degree=4, height=1, cost=1e-12)
    assert ce.optimal_online(star, safe=True, order="random").value > 4 * gaps.safe_share(1) + 0.01


@pytest.mark.parametrize("policy", ["submodular", "additive-safe", "matroid-union"])
def test_under_private_costs_a_policy_offers_the_stated_price_and_claims_no_guarantee(policy):
    known = built("Additive8")
    private = known.replace(private={"shared": [0.5, 2]})
    offers = finished(make_policy(policy, private), private, 50, np.random.default_rng(0))[2].contracts
    stated = np.broadcast_to(known.costs / known.reward.singles, offers.shape)
    assert offers.any()
    assert offers[offers > 0] == pytest.approx(stated[offers > 0])
    assert "guarantees do not apply" in " ".join(evaluate(private, policy, episodes=20, online=False).notes)


def test_pi_loses_nothing_when_the_root_comes_first():
    tree = built("Laminar", degree=2, height=2, cost=1e-12)
    upended = ce.Instance(tree.costs, tree.probabilities, ce.Coverage([1] * 4, tree.reward.covers[::-1]))
    assert result(upended, "laminar-safe").share.mean == pytest.approx(1)


def test_pi_stays_safe_when_two_agents_cover_the_same_set():
    assert result(built("Laminar", degree=2, agents=8, probability=0.5), "laminar-safe", order="random").safe


@pytest.mark.parametrize("side", [2, 3])
def test_the_grid_formulas_match_enumeration(side):
    results = evaluate(built("XosGrid", side=side), "xos-safe", online=False)
    assert results.prophet.mean == pytest.approx(gaps.prophet_value(side))
    assert results["xos-safe"].utility.mean == pytest.approx(gaps.safe_value(side))
    assert results["xos-safe"].safe


@pytest.mark.parametrize("side", range(2, 13))
@pytest.mark.slow
def test_no_online_policy_beats_xos_safe_on_a_small_grid(side):
    """A marginal is 0 or 1, so the only useful offer is the cost, and the state is the hires' columns."""
    price = built("XosGrid", side=side).costs[0]

    @cache
    def best(agent, columns):
        left = 1 - price * len(columns)
        if agent == side**2 or left <= 0:
            return max(0, left) * max(map(columns.count, columns), default=0)
        passed = best(agent + 1, columns)
        return passed + max(0, best(agent + 1, tuple(sorted((*columns, agent % side)))) - passed) / side

    assert best(0, ()) == pytest.approx(gaps.safe_value(side), rel=1e-12)


@pytest.mark.parametrize("side", [3, 8])
def test_two_columns_earns_what_its_formula_says(side):
    price, p = built("XosGrid", side=side).costs[0], 1 / side

    @cache
    def value(row, turn, loads):
        """The columns take their turns in each row, once both are open."""
        if row == side:
            return max(loads) * (1 - price * sum(loads)) * (min(loads) > 0)
        if not loads[1]:
            found, opened = 1 - (1 - p) ** (side - loads[0]), (1, loads[0])
            return found * value(row + 1, 0, opened) + (1 - found) * value(row + 1, 0, loads)
        more = (loads[0] + 1 - turn, loads[1] + turn)
        passed, hired = (value(row + turn, 1 - turn, each) for each in (loads, more))
        return passed + p * max(0, hired - passed)

    assert gaps.two_columns_value(side) == pytest.approx(value(0, 0, (0, 0)))


def test_xos_columns_keeps_to_its_columns_and_hires():
    grid = built("XosGrid")
    assert [columns_and_hires(1 / (2 * m)) for m in (0.4, 2, 2.61, 4.2)] == [(1, 1), (2, 3), (3, 3), (4, 6)]
    policy = make_policy("xos-columns", grid)
    active, _, ended = finished(policy, grid, 200, np.random.default_rng(0))
    assert set(policy.picked.sum(axis=1)) == {3}
    assert policy.picked.any(axis=0).all()
    for row, picked, contracts in zip(active, policy.picked, ended.contracts, strict=True):
        assert np.flatnonzero(contracts).tolist() == [i for i in np.flatnonzero(row) if picked[i % 10]][:3]


def test_the_poisson_limits():
    assert gaps.safe_limit(2000) == pytest.approx(gaps.safe_value(2000), abs=2e-3)
    side, rng, episodes = 10**30, np.random.default_rng(0), 40_000
    price = gaps._price(side)
    columns, hires = columns_and_hires(price)
    hired = np.minimum(rng.poisson(columns, episodes), hires)
    earned = rng.multinomial(hired, [1 / columns] * columns).max(axis=1) * (1 - hired * price)
    assert gaps.columns_limit(side) == pytest.approx(earned.mean(), abs=5 * earned.std() / episodes**0.5)


@pytest.mark.parametrize(
    ("name", "policy"),
    [
        ("Laminar", "hire-all"),
        ("Laminar", "laminar-safe"),
        ("XosGrid", "xos-columns"),
        ("XosGrid", "xos-safe"),
    ],
)
def test_a_saved_construction_is_recognised(name, policy, tmp_path):
    ce.save_instance(built(name), tmp_path / "saved.json")
    saved, direct = (
        result(source, policy, episodes=100) for source in (tmp_path / "saved.json", built(name))
    )
    assert saved.utility == direct.utility


@pytest.mark.parametrize(
    ("policy", "name", "order", "message"),
    [
        ("submodular", "Xos8", "fixed", "submodular reward"),
        ("zero-cost", "Xos8", "fixed", "submodular reward"),
        ("additive-safe", "KDemand8", "fixed", "additive reward"),
        ("matroid-safe", "Coverage8", "fixed", "matroid rank reward"),
        ("matroid-union", "Coverage8", "random", "matroid rank reward"),
        ("matroid-safe", "Additive8", "random", "fixed order"),
        ("hire-all", "Additive8", "fixed", "laminar coverage"),
        ("laminar-safe", "Coverage50", "fixed", r"agents \d+ and \d+ cross"),
        ("xos-columns", "ThreeXos", "fixed", "agent 1 is in 2 clauses"),
        ("xos-safe", "Laminar", "fixed", "XOS grid"),
    ],
)
def test_a_policy_outside_its_class_says_so(policy, name, order, message):
    with pytest.raises(NotApplicableError, match=f"policy {policy}: .*{message}"):
        make_policy(policy, built(name), order)
