import copy
import csv
import itertools
import pickle

import numpy as np
import pytest

import contract_baselines as cb
import contract_env as ce
from contract_baselines.evaluation.playing import Arena
from contract_baselines.heuristics.planner import Planner
from contract_baselines.heuristics.planning import UNTRIED
from contract_baselines.heuristics.simulation import Draws, measure
from contract_env.envs import Engine, Settings
from contract_env.errors import InputError
from contract_env.instances.generators import KINDS

FOUR = ["tuned-price", "lookahead", "price-list", "planner"]


def drawn(kind, agents=7, seed=3, **fields):
    return ce.Generator(kind, agents, price=0.1, **fields).sample(seed)


def contracts(policy, instance, order="fixed", rows=30, active=None):
    arena, rng = Arena(instance, order), np.random.default_rng(0)
    active = rng.random((rows, instance.n)) < instance.probabilities if active is None else active
    arena.play(policy, active, arena.orders(len(active), rng), rng)
    return ce.Arrivals(arena.engine(policy, len(active))).contracts.copy()


def utilities(instance, names=FOUR, **keywords):
    return [row.utility.mean for row in cb.evaluate(instance, names, online=False, **keywords).policies]


@pytest.mark.parametrize("kind", KINDS)
def test_each_beats_its_elder_and_the_planner_is_near_the_optimum(kind):
    instance = drawn(kind, 6)
    tuned, lookahead, listed, planner = utilities(instance)
    best = ce.optimal_online(instance).upper_bound
    assert tuned <= listed * (1 + 1e-9)
    assert max(lookahead, listed) <= planner * (1 + 1e-4)
    assert 0.98 * best <= planner <= best * (1 + 1e-9)


@pytest.mark.parametrize("order", ["fixed", "random"])
@pytest.mark.parametrize("kind", ["coverage", "graphic", "xos", "table"])
def test_what_is_tuned_is_what_the_engine_plays(kind, order):
    base, rng = drawn(kind, 12), np.random.default_rng(0)
    instance = ce.Instance(base.costs * (np.arange(12) % 5 > 0), base.probabilities, base.reward)
    prices, arena = cb.PriceList(instance, order, effort=0.1), Arena(instance, order)
    active, orders = rng.random((100, 12)) < 0.6, arena.orders(100, rng)
    played = arena.play(prices, active, orders, rng)
    orders = np.tile(np.arange(12), (100, 1)) if orders is None else orders
    draws = Draws(active, orders.astype(np.int32), np.zeros((0, 0)), np.full(100, 0.01))
    assert played.share_paid.any()
    measure(instance, prices.settings, tuned := copy.deepcopy(prices._rollouts.tuned), draws)
    assert tuned.utility == pytest.approx(played.utility.mean())


def test_a_person_who_follows_the_saved_list_makes_the_same_offers(tmp_path):
    instance = drawn("coverage", 12, groups=14)
    prices, f, costs = cb.PriceList(instance), instance.reward, instance.costs
    prices.save(tmp_path / "list.csv")
    with (tmp_path / "list.csv").open(encoding="utf-8") as file:
        entries = list(csv.DictReader(file))
    active, pushed = np.random.default_rng(1).random((60, 12)) < 0.6, 0
    for present, made in zip(active, contracts(prices, instance, active=active), strict=True):
        team, paid = [], np.zeros(12)
        for agent in np.flatnonzero(present):
            entry, stay = entries[agent], [*team, agent]
            for member in sorted(team, key=lambda member: f.singles[member]):
                if paid[member] * f.marginal(member, stay) < costs[member] * (1 - 1e-9):
                    stay.remove(member)
            if entry["threshold"] == "never" or (gain := f(stay) - f(team)) <= 1e-12:
                continue
            even = costs[agent] / f.marginal(agent, stay)
            offer = float(entry["multiple"]) * (
                costs[agent] / float(entry["worth"]) if entry["share"] else even
            )
            assert not entry["share"] or offer <= float(entry["share"]) <= offer * 1.001
            offer = max(offer, even)
            left = (1 - paid.sum() - offer) * (1 - float(entry["share_to_come"]))
            reward = f(team) + float(entry["reward_to_come"])
            if left > 0 and gain * left >= float(entry["threshold"]) * offer * reward:
                pushed += len(stay) <= len(team)
                team, paid[agent] = stay, offer
        assert made == pytest.approx(paid)
    assert pushed


def test_complements_are_hired_though_the_first_adds_nothing_alone():
    pair = ce.Instance([0.1, 0.2], [1, 0.5], ce.Table([0, 0, 0, 1]))
    assert utilities(pair) == pytest.approx([0, 0, 0.35, 0.35])


def test_a_margin_is_exactly_what_the_overlap_will_cost():
    instance = ce.Instance([0.13, 0.1], [1, 1], ce.Coverage([0.77, 0.23, 1], [[0, 1], [1, 2]]))
    assert contracts(Planner(instance, "fixed"), instance, rows=1)[0] == pytest.approx([0.13 / 0.77, 0.1])


def test_both_wait_for_a_rare_agent_of_great_value():
    instance = ce.Instance([0.02] * 30 + [0.99e9], [0.5] * 30 + [1e-5], ce.Additive([1] * 30 + [1e9]))
    for name in ("price-list", "planner"):
        made = contracts(cb.make_policy(name, instance), instance, active=np.ones((1, 31), bool))[0]
        assert made == pytest.approx([0] * 30 + [0.99])


@pytest.mark.parametrize("order", ["fixed", "random"])
def test_neither_threads_nor_scale_nor_the_future_change_an_offer(order, monkeypatch):
    base, made = drawn("coverage", 14), []
    for threads, scale in (("1", 1), ("3", 1), ("1", 1e12), ("1", 1e-12)):
        monkeypatch.setenv("CONTRACT_ENV_THREADS", threads)
        reward = ce.Coverage(base.reward.weights * scale, base.reward.covers)
        instance = ce.Instance(base.costs * scale, base.probabilities, reward)
        planner = Planner(instance, order, 64, effort=0.4 if order == "fixed" else 0.1)
        prices = cb.PriceList(instance, order, effort=0.4 if order == "fixed" else 0.1)
        made.append(np.array([contracts(each, instance, order, 12) for each in (planner, prices)]))
    assert (made[0] == made[1]).all()
    assert made[2] == pytest.approx(made[0])
    assert made[3] == pytest.approx(made[0])
    active = np.random.default_rng(0).random((8, 14)) < 0.6
    active[:, :8] = active[0, :8]
    for row in range(8 * (order == "fixed")):
        early = contracts(planner, instance, active=active[row : row + 1])[0, :8]
        assert early.any()
        assert (early == contracts(planner, instance, active=active)[0, :8]).all()


def test_values_are_the_means_over_all_futures_from_any_history():
    instance = drawn("coverage", 6, groups=20)
    prices, settings = cb.PriceList(instance), Settings(multiples=(1.5, 1, 1.2))
    active = np.ones((8, 6), bool)
    active[:, 3:] = list(itertools.product([False, True], repeat=3))
    chances = np.where(active, instance.probabilities, 1 - instance.probabilities)[:, 3:].prod(axis=1)

    def after(steps, settings):
        engine = Engine(instance, 8, settings)
        engine.reset(None, active)
        for action in steps:
            engine.load(np.full(8, action))
            engine.step()
        return engine, ce.Arrivals(engine)

    _, arrivals = after([0, 4], settings)
    values, tried = prices.values(arrivals)[0], 0
    for level in np.flatnonzero(values != UNTRIED):
        engine, later = after(
            [*arrivals.contracts[0, :2], arrivals.offers[0, level]], Settings(actions="share")
        )
        while later.active.any():
            engine.load(prices.act(later))
            engine.step()
        tried += 1
        assert values[level] == pytest.approx(engine.returns @ chances)
    assert tried >= 3


@pytest.mark.parametrize("agents", [5, 14])
def test_a_python_function_is_tuned_within_the_work_limit(agents):
    values = np.linspace(1, 2, agents)
    reward = ce.SetFunction(agents, lambda team: values[list(team)].sum() ** 0.8, submodular=True)
    instance = ce.Instance(0.07 * values, [0.5] * agents, reward)
    prices = cb.PriceList(instance, effort=0.05)
    assert prices.work < 5e7
    greedy, listed = utilities(instance, ["greedy", prices], episodes=100, exact=False)
    assert listed > greedy


def test_a_large_instance_stays_within_the_work_limit():
    instance = ce.Generator("graphic", 10000).sample(0)
    planner = Planner(instance, "fixed", effort=0.02)
    assert planner._rollouts.work < 1e8
    assert "work limit" in planner.notes[0]


@pytest.mark.parametrize(("costs", "chances"), [([0, 0], [1, 0.5]), ([5, 5], [1, 1]), ([0.1, 0.1], [0, 0])])
def test_with_nobody_to_pay_they_pass(costs, chances):
    instance = ce.Instance(costs, chances, ce.Additive([1, 2]))
    assert utilities(instance, FOUR[2:]) == pytest.approx([2.0 * (costs[0] == 0)] * 2)
    assert "not listed (2 of 2)" in str(cb.PriceList(instance))


def test_names_stay_text_and_nothing_is_overwritten(tmp_path):
    names = ["=1+1", "Bo\x1b[31m"]
    prices = cb.PriceList(ce.Instance([0.1, 0.2], [1, 1], ce.Additive([3, 6]), names=names), "random")
    text = str(pickle.loads(pickle.dumps(prices)))
    assert all(word in text for word in ("=1+1", "Bo\\x1b[31m", "3.334%", "caution"))
    prices.save(path := tmp_path / "list.csv")
    assert [line.split(",")[1] for line in path.read_text().splitlines()] == ["name", "'=1+1", "Bo\\x1b[31m"]
    with pytest.raises(InputError, match="already exists"):
        prices.save(path)


def test_another_instance_is_refused():
    prices, engine = cb.PriceList(drawn("additive")), Engine(drawn("additive", 9), 1, Settings())
    engine.reset()
    with pytest.raises(InputError, match="is for 7 agents"):
        prices.act(ce.Arrivals(engine))
    with pytest.raises(cb.NotApplicableError):
        cb.evaluate(drawn("coverage"), [prices])


def test_under_safe_a_cheap_agent_gets_the_wide_margin_that_leaves_room_for_a_rival():
    """Beside agent 1, agent 0 adds a sixth of its value, and so needs six times its solo price."""
    instance = ce.Instance([0.0012, 0.01], [1, 0.5], ce.Coverage([0.2, 1, 1], [[0, 1], [1, 2]]))
    made = contracts(Planner(instance, "fixed", safe=True), instance, active=np.ones((1, 2), bool))
    assert made[0] == pytest.approx([0.006, 0.01])


def test_in_random_order_the_planner_waits_for_a_star_as_a_simple_rule_does():
    class Wait(cb.Policy):
        def act(self, arrivals):
            gone = arrivals.passed[:, -1] & (arrivals.spent < 0.5)
            return np.where(gone | (arrivals.agent == 11), arrivals.solo_price, 0)

    instance = ce.Instance([0.0025] * 11 + [7.2], [0.4] * 12, ce.KDemand([1 / 12] * 11 + [8], 12))
    rule, planner = cb.evaluate(instance, [Wait(), "planner"], order="random", online=False).policies
    assert planner.utility.mean >= 0.999 * rule.utility.mean > 0.4


@pytest.mark.parametrize("rules", [{"actions": "levels", "multiples": (1.7, 1)}, {"actions": "grid"}])
def test_held_to_some_actions_they_play_those_and_lose_little(rules):
    instance = drawn("coverage", 6)
    held = [cb.make_policy(name, instance, effort=0.1, **rules) for name in ("price-list", "planner")]
    assert {policy.settings for policy in held} == {Settings(**rules)}
    listed, planner = utilities(instance, held)
    assert 0.9 * ce.optimal_online(instance).value <= listed <= planner * (1 + 1e-9)


def test_rollouts_play_the_agents_near_the_arrival_and_count_the_rest():
    """A hundred pairs of twins, whose second halves come last."""
    reward = ce.Coverage(np.ones(100), [[agent % 100] for agent in range(200)])
    instance = ce.Instance(np.full(200, 0.002), np.full(200, 0.5), reward)
    prices, engine = cb.PriceList(instance, effort=0.2), Engine(instance, 1, Settings())
    near = prices._rollouts.near(3)
    assert near[103]
    assert near.sum() == 64  # Of the 196 who are still to come.
    engine.reset(None, np.ones((1, 200), bool))
    everyone = 75 * (1 - 75 * 0.002)  # Three pairs in four have a twin who comes.
    assert prices.values(ce.Arrivals(engine), 256)[0, 0] == pytest.approx(everyone, rel=0.02)
