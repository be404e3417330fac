import json

import numpy as np
import pytest
from scipy import stats

import contract_baselines as cb
import contract_env as ce
from contract_baselines.evaluation.populations import drawn_instances
from contract_env.statistics import SkewedSample

GENERATOR = ce.Generator("coverage", 5, price=0.1)


def test_the_interval_is_over_the_instances_own_values():
    names = ["tuned-price", "greedy"]
    results = cb.evaluate(GENERATOR, names, instances=6, seed=2)
    alone = [cb.evaluate(instance, names) for instance in drawn_instances(GENERATOR, 6, 2)]
    tuned, greedy = (np.array([each[name].utility.mean for each in alone]) for name in names)
    prophet, online = np.sum([(each.prophet.mean, each.online.value) for each in alone], axis=0)
    row = results["tuned-price"]
    low, high = stats.t.interval(0.95, 5, tuned.mean(), stats.sem(tuned))
    # One end is Student's, and the other is stretched.
    assert pytest.approx(0) == min(low - row.utility.low, row.utility.high - high)
    assert row.share.mean == pytest.approx(tuned.sum() / prophet)
    assert row.online_share.mean == pytest.approx(tuned.sum() / online)
    assert row.lead["greedy"].mean == pytest.approx((tuned - greedy).sum() / prophet)
    assert online / prophet < results.ceiling.share <= 1
    assert row.seconds >= 0
    assert json.loads(json.dumps(results.to_dict(), allow_nan=False))["instances"] == 6


def test_intervals_cover_instances_of_unlike_sizes():
    rng, sample, covered = np.random.default_rng(0), SkewedSample.plain(20), np.zeros(2)
    for _ in range(1000):
        prophet = rng.lognormal(size=20)
        utility = prophet * rng.uniform(0.5, 1, 20)
        mean, share = sample.mean(utility), sample.ratio(utility, prophet)
        covered += [mean.low < 0.75 * np.exp(0.5) < mean.high, share.low < 0.75 < share.high]
    assert (covered >= 910).all()


def test_a_class_is_built_for_each_instance_that_a_function_draws():
    seen = []

    class Own(cb.Policy):
        def __init__(self, instance):
            seen.append(instance.n)

        def act(self, arrivals):
            return np.zeros(len(arrivals))

    def growing(rng):
        n = 20 + len(seen)
        return {
            "costs": [0.1] * n,
            "probabilities": [0.5] * n,
            "reward": {"kind": "additive", "values": [1] * n},
        }

    results = cb.evaluate(growing, iter([Own]), instances=3, episodes=30, online=False)
    assert seen == [20, 21, 22]
    assert (results.instance, results.agents, results.episodes) == ("growing", 22, 30)


def test_what_cannot_be_evaluated_over_instances_is_refused():
    with pytest.raises(ce.InputError, match="instances: this is one instance"):
        cb.evaluate(GENERATOR.sample(0), ["greedy"], instances=5)
    with pytest.raises(ce.InputError, match="instances"):
        cb.evaluate(GENERATOR, ["greedy"], instances=1)
    with pytest.raises(cb.NotApplicableError, match=r"drawn instance 1: .* another instance"):
        cb.evaluate(GENERATOR, [cb.make_policy("tuned-price", GENERATOR.sample(0))])
