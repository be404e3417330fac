import random

import numpy as np
import pytest

import contract_env as ce
from brute import KINDS, Brute, random_spec, scaled
from brute_online import best_online, levels
from contract_baselines.catalogue import make_policy
from contract_baselines.evaluation.comparing import evaluate
from contract_baselines.optimal.induction import Optimal, online_yardstick
from contract_baselines.policy import NotApplicableError
from contract_env.instances.constructions import ladder
from contract_env.solvers.online import optimum, tree
from contract_env.solvers.online.game import agents_who_matter, game_of


def played(instance, policy):
    result = evaluate(instance, [policy], online=False).policies[0]
    assert result.utility.exact
    return result


@pytest.mark.parametrize("safe", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_is_the_brute_force_one(kind, safe):
    rng = random.Random(f"{kind} {safe}")
    for case in range(10):
        spec = random_spec(rng, kind, rng.randint(1, 4))
        want, factor = float(best_online(Brute(spec), safe)), (1, 1e-12, 1e12)[case % 3]
        found = ce.optimal_online(ce.load_instance(scaled(spec, factor)), safe)
        assert (found.exact, found.method, found.upper_bound) == (True, "induction", found.value)
        assert found.value / factor == pytest.approx(want, abs=1e-10), spec


@pytest.mark.parametrize("safe", [False, True])
@pytest.mark.parametrize("kind", ["coverage", "graphic", "xos", "table"])
@pytest.mark.slow
def test_the_search_in_levels_is_the_brute_force_one(kind, safe):
    rng = random.Random(f"levels {kind} {safe}")
    for _ in range(8):
        spec = random_spec(rng, kind, 4)
        instance = ce.load_instance(spec)
        agents = agents_who_matter(instance)
        trees = tree.empty_tree(len(agents), safe, ce.Settings().multiples)
        assert tree.search_tree(game_of(instance, agents), trees, 10**9, np.empty(0), 0.0)
        assert trees[0].value == pytest.approx(float(best_online(Brute(spec), safe, levels)), abs=1e-10), spec


@pytest.mark.parametrize("kind", KINDS)
def test_the_policies_earn_the_solvers_value(kind):
    rng = random.Random(f"play {kind}")
    for _ in range(6):
        instance = ce.load_instance(random_spec(rng, kind, rng.randint(2, 8)))
        free, safe = played(instance, "optimal"), played(instance, "optimal-safe")
        assert free.utility.mean == pytest.approx(ce.optimal_online(instance).value, abs=1e-10)
        assert safe.utility.mean == pytest.approx(ce.optimal_online(instance, True).value, abs=1e-10)
        assert safe.safe
        assert safe.utility.mean - 1e-10 <= free.utility.mean <= ce.expected_prophet(instance).mean + 1e-10


@pytest.mark.parametrize(
    ("name", "free", "safe"),
    [
        ("NotSafe", 0.161, 0.09),
        ("UnitDemandBound", 0.05, 0.05),
        ("FourAgents", 1, 1),
        ("FourAgentsTwoDemand", 1, 1),
        ("Ladder", 1, 1),
        ("ThreeXos", 17 / 27, 17 / 27),
    ],
)
def test_the_papers_values(name, free, safe):
    instance = ce.load_instance(f"OnlineContract-{name}-v0")
    assert ce.optimal_online(instance).value == pytest.approx(free)
    assert ce.optimal_online(instance, safe=True).value == pytest.approx(safe)


def test_a_free_agent_is_hired_to_keep_its_complement_safe():
    instance = ce.Instance([0, 0.25], [1, 1], ce.Table([0, 0, 0, 1]))
    result = played(instance, "optimal-safe")
    assert (result.utility.mean, result.safe) == (0.75, True)


def test_levels_take_over_at_the_work_limit_and_say_so():
    instance = ce.load_instance("OnlineContract-Table8-v0")
    found, best = ce.optimal_online(instance, work_limit=200_000), ce.optimal_online(instance)
    assert (found.method, found.exact) == ("levels", False)
    assert found.value < best.value < found.upper_bound
    assert found.upper_bound == pytest.approx(ce.expected_prophet(instance).mean)
    result = played(instance, Optimal(instance, found))
    assert result.utility.mean == pytest.approx(found.value)
    assert "only bracketed" in result.notes[0]
    with pytest.raises(ce.WorkLimitError, match="even in levels"):
        ce.optimal_online(instance, work_limit=10)


def badly_scaled(seed, n):
    rng = np.random.default_rng(seed)
    values, small = 10 ** rng.uniform(-2, 7, n), 10 ** rng.uniform(-6, 0, n)
    prices = np.where(values > 100, 1 - small, small * (rng.random(n) < 0.9))
    return ce.Instance(
        values * prices, np.minimum(1, rng.random(n) / (values * (1 - prices))), ce.Additive(values)
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_bracket_holds_the_optimum_and_its_policy_earns_the_lower_end(seed):
    plain = ce.Generator("additive", 12, price=0.3 / (1 + seed)).sample(seed)
    for instance in plain, badly_scaled(seed, 12), ladder(rungs=5 + seed):
        best = ce.optimal_online(instance).value
        for work in 1, 30_000, 10**9:
            found = optimum.by_bracket(instance, agents_who_matter(instance), work)
            earned = played(instance, Optimal(instance, found)).utility.mean
            assert np.diff([found.value, earned, best, found.upper_bound]).min() >= -1e-8 * best
        assert found.upper_bound <= 1.005 * found.value


@pytest.mark.parametrize("n", [17, 100, 1000])
def test_large_additive_brackets_are_within_half_a_percent(n):
    for instance in ce.Generator("additive", n).sample(n), badly_scaled(n, n), ladder(rungs=n):
        found = ce.optimal_online(instance)
        assert found.value <= found.upper_bound <= 1.005 * found.value
    assert found.value == pytest.approx(1, rel=1e-3)


def test_the_yardstick_is_known_only_where_it_is_quick_and_tight():
    small, large = (ce.load_instance(f"OnlineContract-Coverage{n}-v0") for n in (8, 50))
    assert online_yardstick(large, "fixed") is None
    assert online_yardstick(small, "random") is None
    assert evaluate(small, ["optimal"]).policies[0].online_share.mean == pytest.approx(1)
    results = evaluate("OnlineContract-Additive100-v0", ["optimal"], episodes=4000)
    utility = results.policies[0].utility
    assert abs(utility.mean - results.online.value) < utility.high - utility.low


def test_refusals_say_why():
    large = ce.load_instance("OnlineContract-Coverage200-v0", agents=1000)
    with pytest.raises(ce.WorkLimitError, match="at most 16"):
        ce.optimal_online(large)
    with pytest.raises(NotApplicableError, match="too much work"):
        make_policy("optimal-safe", large)
    with pytest.raises(NotApplicableError, match="random order"):
        make_policy("optimal", large, "random")
    with pytest.raises(ce.InputError, match="safe"):
        ce.optimal_online(ladder(), "yes")
    with pytest.raises(ce.InputError, match="instance"):
        ce.optimal_online("ladder.yaml")
