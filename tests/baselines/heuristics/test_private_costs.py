import copy

import numpy as np
import pytest

import contract_baselines as cb
import contract_env as ce
from contract_baselines.evaluation.playing import Arena
from contract_baselines.heuristics.simulation import draw, measure
from contract_env.errors import InputError

HIDDEN = {"own": [0.7, 1.4], "shared": [0.5, 2]}


def drawn(kind, agents, private=HIDDEN):
    return ce.Generator(kind, agents, price=0.08).sample(11).replace(private=private)


def utility(instance, policy, **keywords):
    return cb.evaluate(instance, [policy], online=False, **keywords).policies[0].utility.mean


@pytest.mark.parametrize("declines", [False, True])
@pytest.mark.parametrize("kind", ["coverage", "unit_demand", "xos"])
def test_the_planner_is_near_the_optimum(kind, declines):
    instance = drawn(kind, 4)
    planner = cb.make_policy("planner", instance, declines=declines, effort=0.2)
    best = ce.optimal_online(instance, declines=declines).value
    assert 0.98 * best <= utility(instance, planner, declines=declines) <= best * (1 + 1e-9)


@pytest.mark.parametrize("declines", [False, True])
def test_a_lone_agent_is_offered_the_price_that_is_best_in_expectation(declines):
    """Its price is 0.1 or 0.6. The low offer keeps 0.9 half of the time, and the high one 0.4 always."""
    instance = ce.Instance([0.1], [1], ce.Additive([1]), private={"own": [1, 6]})
    for name in ("price-list", "planner"):
        assert utility(instance, name, declines=declines) == pytest.approx(0.5 * 0.9)


def test_only_the_planner_learns_the_shared_factor_from_an_answer():
    """Offer 0.05 first. If it is taken, hire all three at that price, and else the other two at 0.2."""
    instance = ce.Instance([0.1] * 3, [1] * 3, ce.Additive([1] * 3), private={"shared": [0.5, 2]})
    assert utility(instance, "planner", declines=True) == pytest.approx((0.85 * 3 + 0.6 * 2) / 2)
    assert utility(instance, "price-list", declines=True) < 0.95 * (0.85 * 3 + 0.6 * 2) / 2


@pytest.mark.parametrize("rules", [{}, {"declines": True}, {"declines": True, "actions": "levels"}])
@pytest.mark.parametrize(
    ("kind", "order"), [("coverage", "random"), ("partition", "fixed"), ("xos", "fixed")]
)
def test_what_is_tuned_is_what_the_engine_plays(kind, order, rules):
    instance, rng = drawn(kind, 10), np.random.default_rng(0)
    prices, draws = cb.PriceList(instance, order, effort=0.03, **rules), draw(instance, order, 100, rng)
    orders = draws.orders if order == "random" else None
    played = Arena(instance, order).play(prices, draws.active, orders, rng, costs=draws.costs)
    measure(instance, prices.settings, tuned := copy.deepcopy(prices._rollouts.tuned), draws)
    assert played.utility.any()
    assert tuned.utility == pytest.approx(played.utility @ draws.weights)


def test_without_answers_no_offer_depends_on_a_true_cost():
    instance, rng = drawn("coverage", 8), np.random.default_rng(0)
    planner, arena = cb.make_policy("planner", instance, effort=0.05), Arena(instance, "fixed")
    arena.play(planner, np.ones((6, 8), bool), None, rng)
    made = ce.Arrivals(arena.engine(planner, 6)).contracts
    assert made.any()
    assert (made == made[0]).all()


@pytest.mark.parametrize("name", ["greedy", "tuned-price", "lookahead"])
def test_the_other_baselines_offer_what_they_would_at_the_stated_costs(name):
    private, made = drawn("coverage", 8), []
    for instance in (private, private.replace(private=None)):
        policy, arena = cb.make_policy(name, instance), Arena(instance, "fixed")
        arena.play(policy, np.ones((1, 8), bool), None, np.random.default_rng(0))
        made.append(ce.Arrivals(arena.engine(policy, 1)).contracts.copy())
    assert made[0].any()
    assert (made[0] == made[1]).all()


def test_safety_is_refused():
    with pytest.raises(InputError, match="safe"):
        cb.make_policy("planner", drawn("coverage", 4), safe=True)
