import itertools
import math
import random

import numpy as np
import pytest

import contract_env as ce
from brute import KINDS, Brute, powerset, random_spec, scaled
from contract_env.instances import draw_all
from contract_env.solvers.online import bound, penalised
from contract_env.solvers.online.penalised import PenalisedProphet, largest_marginals


def prices(brute, team):
    margins = {agent: brute.marginal(agent, team - {agent}) for agent in team}
    return {
        agent: float(brute.costs[agent] / margin) if margin else math.inf if brute.costs[agent] else 0.0
        for agent, margin in margins.items()
    }


def choices(edges, bonuses, least):
    """The cheapest offer from `least` up in each band, with the band's bonus."""
    bands = zip([0, *edges], [*edges, math.inf], [0, *bonuses], strict=True)
    return [(max(start, least), bonus) for start, end, bonus in bands if least < end]


def inner_problem(spec, rng, size, work_limit=10**9):
    instance = ce.load_instance(spec)
    edges = np.sort(rng.uniform(0, size, (instance.n, 2)), axis=1)
    bonuses = rng.normal(0, size * instance.reward(range(instance.n)) / 2, (1, instance.n, 2))
    solver = PenalisedProphet(instance, largest_marginals(instance), np.arange(instance.n), edges)
    return edges, bonuses[0], solver.solve(np.ones((1, instance.n), bool), bonuses, work_limit)


@pytest.mark.parametrize("kind", KINDS)
def test_the_inner_problem_against_every_team_and_every_band(kind):
    rng, met = random.Random(f"inner {kind}"), 0
    for case in range(12):
        spec = random_spec(rng, kind, 4) | {"probabilities": [1] * 4}
        brute, best = Brute(spec), 0
        edges, bonuses, solved = inner_problem(spec, np.random.default_rng(case), (0.1, 0.6)[case % 2])
        for team in map(frozenset, powerset(range(4))):
            least = prices(brute, team)
            for offers in itertools.product(
                *(choices(edges[i], bonuses[i], least.get(i, 0)) for i in range(4))
            ):
                paid, bonus = map(sum, zip(*offers, strict=True))
                if paid <= 1:
                    best = max(best, (1 - paid) * float(brute.f[team]) + bonus)
        assert solved.bounds[0] >= best - 1e-9, spec
        met += solved.bounds[0] == pytest.approx(best)
        hurried = inner_problem(spec, np.random.default_rng(case), (0.1, 0.6)[case % 2], work_limit=1)[2]
        assert hurried.bounds[0] >= best - 1e-9, spec
    assert met >= 6  # It is only a bound where the offers would pass 1.


@pytest.mark.parametrize("crowd", [1, 100])
def test_the_bound_on_overlaps_loses_no_team(crowd, monkeypatch):
    monkeypatch.setattr(penalised, "CROWD", crowd)
    for seed in range(6):
        instance = ce.Generator("coverage", 9, groups=14, price=0.04, price_spread=0.3).sample(seed)
        edges, bonuses, solved = inner_problem(instance.to_dict(), np.random.default_rng(seed), 0.1)
        best = -math.inf
        for team in map(frozenset, powerset(range(9))):
            margins, reward = {i: instance.reward.marginal(i, team) for i in team}, instance.reward(team)
            if all(margins.values()):
                least = [instance.costs[i] / margins[i] if i in team else 0 for i in range(9)]
                each = map(choices, edges, bonuses, least)
                best = max(best, reward + sum(max(bonus - reward * x for x, bonus in own) for own in each))
        assert solved.values[0] == solved.bounds[0] == pytest.approx(best)


@pytest.mark.parametrize("name", ["Coverage200", "Graphic100", "Partition100", "Xos50", "Table14"])
def test_with_no_penalty_it_is_the_prophet(name):
    instance = ce.load_instance(f"OnlineContract-{name}-v0")
    active, nobody = np.random.default_rng(0).random((8, instance.n)) < instance.probabilities, np.arange(0)
    solver = PenalisedProphet(instance, largest_marginals(instance), nobody, np.zeros((0, 0)))
    found = solver.solve(active, np.zeros((8, 0, 0)), 10**9).bounds
    assert found == pytest.approx([ce.prophet(instance, row).value for row in active], rel=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_a_penalty_costs_an_online_policy_nothing_and_a_prophet_something(seed, monkeypatch):
    monkeypatch.setattr(bound, "NEIGHBOURS", (3, 20)[seed // 3])
    rng, n, shuffled = np.random.default_rng(seed), 5, seed % 2 == 1
    chances, places = rng.random(n), rng.permutation(n) if shuffled else np.arange(n)
    active = np.array(list(itertools.product([False, True], repeat=n)))
    weights, orders = np.where(active, chances, 1 - chances).prod(axis=1), np.tile(places[:, None], 2**n)
    penalty = bound.Penalty(chances, rng.random(n), rng.random((n, n)), 3, shuffled, rng)
    for _ in range(30):
        penalty.bonuses(active, orders)
        penalty.learn(rng.random((len(active), n, 3)) < 0.5, weights, 0.2)
    (bonuses, usual), bands = penalty.bonuses(active, orders), rng.integers(3, size=(n, 2**n))
    assert usual.any()
    assert weights @ usual == pytest.approx(0, abs=1e-12)

    def mean_bonus(sees):
        histories = (active[:, None] & sees) @ 2 ** np.arange(n)
        return weights @ np.take_along_axis(bonuses, bands[range(n), histories][..., None], 2).sum(
            axis=(1, 2)
        )

    assert mean_bonus(places[:, None] >= places) == pytest.approx(0, abs=1e-12)
    assert abs(mean_bonus(np.ones((n, n), bool))) > 1e-4


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_the_bound_lies_between_the_online_optimum_and_the_prophet(kind):
    """Ties and free agents are everywhere in these, and every third has an agent who is rare and valuable."""
    rng = random.Random(f"bound {kind}")
    for case in range(12):
        spec = scaled(random_spec(rng, kind, rng.randint(2, 6)), (1, 1e-12, 1e12, 1)[case % 4])
        if case % 3 == 0:
            spec["probabilities"][int(ce.load_instance(spec).reward.singles.argmax())] = 10.0 ** -rng.randint(
                2, 9
            )
        instance = ce.load_instance(spec)
        found = ce.online_bound(instance, seed=case, work_limit=(10**9, 10**5)[case % 5 == 4])
        assert found.exact
        assert found.high >= ce.optimal_online(instance).value * (1 - 1e-9), spec
        assert found.high <= ce.expected_prophet(instance).mean * (1 + 1e-9), spec


@pytest.mark.parametrize("name", ["not_safe", "unit_demand_bound", "four_agents", "ladder", "three_xos"])
def test_the_papers_instances(name):
    instance = ce.load_instance({"construction": name})
    assert ce.online_bound(instance).high >= ce.optimal_online(instance).value * (1 - 1e-9)


def test_a_sampled_bound_with_a_rare_agent():
    found = ce.online_bound(ce.load_instance({"construction": "ladder", "rungs": 20}), 2000, work_limit=10**8)
    assert not found.exact
    assert 1 <= found.high < 2.4  # The best online policy earns 1, and the prophet 2.275.


def test_complements_written_in_python():
    instance = ce.Instance(
        [0.1] * 3, [0.9, 0.5, 0.3], lambda team: 2.0 * ({0, 1} <= team) + 3.0 * ({0, 2} <= team)
    )
    best, prophet = ce.optimal_online(instance).value, ce.expected_prophet(instance).mean
    assert best * (1 - 1e-9) <= ce.online_bound(instance).high < (best + prophet) / 2


@pytest.mark.slow
def test_it_closes_half_of_the_gap_at_twelve_agents():
    gaps = np.zeros(2)
    for seed in range(3):
        instance = ce.Generator("coverage", 12, price=0.1).sample(seed)
        best, found = ce.optimal_online(instance).value, ce.online_bound(instance, work_limit=2 * 10**8)
        assert found.high >= best * (1 - 1e-9)
        gaps += 1 - found.share.mean, 1 - best / ce.expected_prophet(instance).mean
    assert gaps[0] >= gaps[1] / 2


def test_in_random_order_it_bounds_a_policy_that_is_told_the_order():
    costs, chances, values = np.array([[0.02, 0.1, 0.3, 0.9], [0.9, 0.6, 0.4, 0.2], [0.2, 0.5, 1, 2]])
    told = [
        ce.optimal_online(ce.Instance(costs[order], chances[order], ce.UnitDemand(values[order]))).value
        for order in map(list, itertools.permutations(range(4)))
    ]
    instance = ce.Instance(costs, chances, ce.UnitDemand(values))
    relaxation = bound.Relaxation(instance, True, np.random.default_rng(0), 10**9)
    relaxation.fit(safe=False)
    sample, active = draw_all(instance, 0, None, enumerate_up_to=4)
    for order, best in zip(itertools.permutations(range(4)), told, strict=True):
        bonuses, _ = relaxation.penalty.bonuses(active, np.tile(np.argsort(order)[:, None], len(active)))
        solved = relaxation.prophet.solve(active, relaxation.unit * bonuses, 10**9)
        assert solved.bounds @ sample.weights >= best * (1 - 1e-9)
    found = ce.online_bound(instance, order="random")
    assert np.mean(told) / ce.expected_prophet(instance).mean <= found.share.high < 0.99


def test_a_seed_repeats_on_any_number_of_threads(monkeypatch):
    instance, found = ce.load_instance("OnlineContract-Coverage50-v0"), []
    for threads in "13":
        monkeypatch.setenv("CONTRACT_ENV_THREADS", threads)
        found.append(ce.online_bound(instance, 300, 5, work_limit=10**8))
    assert found[0] == found[1]
    assert found[0].share.high < 0.99


def test_with_too_little_work_it_is_the_prophets():
    found = ce.online_bound(ce.load_instance("OnlineContract-Coverage50-v0"), 100, work_limit=1)
    assert (found.penalised, found.share.mean) == (False, 1)


@pytest.mark.parametrize(
    ("field", "value"), [("samples", 1), ("seed", -1), ("order", "any"), ("work_limit", 0)]
)
def test_bad_input(field, value):
    with pytest.raises(ce.InputError, match=f"^{field}: "):
        ce.online_bound(ce.load_instance("OnlineContract-NotSafe-v0"), **{field: value})


@pytest.mark.slow
def test_on_large_teams_a_short_fit_already_helps():
    instance = ce.Generator("coverage", 150).sample(0)
    assert ce.online_bound(instance, 300, work_limit=5 * 10**8).share.high < 1


def test_the_local_search_comes_near_the_best_offers():
    instance, rng = ce.Generator("coverage", 60).sample(0), np.random.default_rng(0)
    relaxation = bound.Relaxation(instance, False, rng, 10**8)
    relaxation.fit(safe=False)
    active = rng.random((50, instance.n)) < instance.probabilities
    rough, best = (relaxation.solve(active, 10**8, proving).values for proving in (False, True))
    assert (rough <= best * (1 + 1e-9)).all()
    assert rough.mean() > 0.98 * best.mean()


def test_progress_is_shown_in_every_stage():
    heard = {}
    instance = ce.Generator("coverage", 30).sample(0)
    ce.online_bound(
        instance, 200, work_limit=10**8, progress=lambda label, *_: heard.setdefault(label, []).append(_)
    )
    assert list(heard) == ["pilot", "fitting", "checking the fit", "bound"]
    assert all(len(counts) > 2 and counts == sorted(counts) for counts in heard.values())
