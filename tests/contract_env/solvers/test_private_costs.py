"""The prophet and the online optimum under private costs and declines, against brute force."""

import random

import numpy as np
import pytest

import contract_baselines as cb
import contract_env as ce
from brute import KINDS, random_spec
from brute_online import best_of_six, best_under_private_costs, worlds
from contract_env.envs import Engine
from contract_env.instances import realise
from contract_env.solvers import optimal_values


def private_spec(kind, seed, n=3):
    rng = random.Random(f"{kind} {seed}")
    own = [rng.choice([[1], [0.5, 1.5], [0.25, 2], [1, 0.5, 1]]) for _ in range(n)]
    return random_spec(rng, kind, n) | {"private": {"own": own, "shared": rng.choice([[1], [1.5, 1]])}}


@pytest.mark.parametrize("kind", KINDS)
def test_the_prophet_knows_the_true_costs(kind):
    spec = private_spec(kind, 0)
    instance, every = ce.load_instance(spec), worlds(spec)
    want = np.mean([float(w.expectation(lambda active, w=w: w.optima(active)[0])) for w in every])
    found = ce.expected_prophet(instance)
    assert found.exact
    assert found.mean == pytest.approx(want)
    assert ce.online_bound(instance).high == pytest.approx(want)
    costs = list(map(float, every[-1].costs))
    assert ce.prophet(instance, costs=costs).value == pytest.approx(float(every[-1].optima(range(3))[0]))


def earned_by_optimal(instance, declines):
    """Played in the engine, on every realisation."""
    policy = cb.make_policy("optimal", instance, declines=declines)
    sample, [(active, costs)] = realise(instance, 0, None, enumerate_up_to=12)
    engine = Engine(instance, len(active), policy.settings, observing=False)
    engine.reset(None, active, None, costs)
    policy.start(len(active), None)
    list(engine.play(lambda arrivals: engine.load(policy.act(arrivals))))
    return engine.totals().utility @ sample.weights


@pytest.mark.parametrize("declines", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_the_online_optimum(kind, declines):
    for seed in range(2):
        spec = private_spec(kind, seed)
        if seed % 2:
            del spec["private"]
        want = float(best_under_private_costs(spec, declines))
        assert ce.optimal_online(ce.load_instance(spec), declines=declines).value == pytest.approx(want)
        assert earned_by_optimal(ce.load_instance(spec), declines) == pytest.approx(want)


@pytest.mark.parametrize("declines", [False, True])
def test_six_agents_in_a_chain(declines):
    spec = {
        "costs": [1 / 8, 1 / 4, 1 / 16, 1 / 8, 1 / 4, 1 / 8],
        "probabilities": [1, 0.75, 0.5, 0.75, 1, 0.5],
        "reward": {"kind": "coverage", "weights": [1] * 7, "covers": [[i, i + 1] for i in range(6)]},
        "private": {"own": [[1, 2], [0.5, 1], [1, 2, 4], [1, 2], [0.5, 1], [1, 2]], "shared": [1, 2]},
    }
    instance, want = ce.load_instance(spec), best_of_six(spec, declines)
    assert ce.optimal_online(instance, declines=declines).value == pytest.approx(want)
    assert earned_by_optimal(instance, declines) == pytest.approx(want)


@pytest.mark.parametrize("kind", ["coverage", "xos", "table"])
def test_costs_that_are_private_in_name_only_give_the_known_optimum(kind):
    """Seven agents take several words of teams."""
    known = ce.Generator(kind, 7, price=0.1).sample(0)
    halved = known.replace(costs=known.costs / 2, private={"own": [2, 2]})
    assert ce.optimal_online(halved).value == pytest.approx(ce.optimal_online(known).value, rel=1e-10)


def test_a_sampled_interval_covers_the_costs():
    private = {"own": [0.5, 1, 2], "shared": [0.5, 2]}
    instance = ce.Instance([0.1] * 4, [1, 1, 1, 0.01], ce.Additive([1, 2, 3, 4]), private=private)
    truth, covered = ce.expected_prophet(instance).mean, 0
    for seed in range(60):
        sample, [batch] = realise(instance, 200, np.random.default_rng(seed))
        found = sample.mean(optimal_values(instance, *batch)[0])
        covered += found.low <= truth <= found.high
    assert covered >= 53


@pytest.mark.parametrize(
    "solve",
    [
        ce.prophet,
        ce.budgeted,
        lambda instance: ce.certify(instance.to_dict()),
        lambda instance: ce.optimal_online(instance, safe=True),
        lambda instance: ce.optimal_online(instance, order="random"),
        lambda instance: cb.make_policy("optimal-safe", instance),
        lambda instance: cb.make_policy("optimal", instance, "random"),
        lambda instance: ce.equilibrium(instance, [0.1] * 3),
        lambda instance: optimal_values(instance, np.ones(3, bool)),
    ],
)
def test_no_solver_takes_stated_costs_for_true_ones(solve):
    with pytest.raises(ce.InputError, match="private costs"):
        solve(ce.load_instance(private_spec("coverage", 0)))
