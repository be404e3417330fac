import itertools

import numpy as np
import pytest

import contract_baselines as cb
import contract_env as ce
from contract_baselines.evaluation.playing import Arena
from contract_baselines.heuristics.simulation import draw, measure
from contract_baselines.heuristics.tuned_price import Lookahead, TunedPrice, flat_list


@pytest.mark.parametrize("name", ["Coverage50", "Partition100", "Xos50"])
@pytest.mark.slow
def test_the_heuristics_come_weakest_first(name):
    names = ["random", "greedy", "tuned-price", "lookahead"]
    results = cb.evaluate(f"OnlineContract-{name}-v0", names, episodes=100)
    for weaker, stronger in itertools.pairwise(names):
        assert results[stronger].lead[weaker].low > 0


@pytest.mark.parametrize("name", ["Coverage50", "Graphic100", "Xos50", "Table14"])
def test_the_compiled_price_rule_is_the_policy(name):
    instance, rng = ce.load_instance(f"OnlineContract-{name}-v0"), np.random.default_rng(0)
    draws, policy = draw(instance, "random", 50, rng), TunedPrice(instance, "random")
    played = Arena(instance, "random").play(policy, draws.active, draws.orders, rng).utility
    measure(instance, ce.Settings(), tuned := flat_list(instance, policy.threshold, policy.multiple), draws)
    assert played.any()
    assert tuned.utility == pytest.approx(played @ draws.weights)


def test_greedy_takes_the_first_and_then_only_what_pays():
    instance = ce.Instance([0.5, 0.3, 1], [1, 1, 1], ce.Additive([1, 1, 10]))
    assert cb.evaluate(instance, ["greedy"])["greedy"].utility.mean == pytest.approx(0.4 * 11)


def test_lookahead_tolerates_a_free_rider():
    pair = ce.load_instance("OnlineContract-NotSafe-v0")
    assert cb.evaluate(pair, [Lookahead(pair, "fixed")]).policies[0].utility.mean == pytest.approx(0.161)


def test_lookahead_decides_alike_whoever_is_still_to_come():
    instance, rng = ce.load_instance("OnlineContract-Coverage50-v0"), np.random.default_rng(0)
    active = np.tile(rng.random(50) < 0.6, (8, 1))
    active[:, 30:] = rng.random((8, 20)) < 0.5
    arena, policy = Arena(instance, "fixed"), cb.make_policy("lookahead", instance)
    arena.play(policy, active, None, rng)
    early = ce.Arrivals(arena.engine(policy, 8)).contracts[:, :30]
    assert early.any()
    assert (early == early[0]).all()
