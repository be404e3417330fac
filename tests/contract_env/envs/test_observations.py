import random

import numpy as np
import pytest

import contract_env as ce
from brute import KINDS, random_spec, scaled


def watch(env, levels, **options):
    seen, over = [env.reset(options=options)[0]], False
    for level in levels:
        if not over:
            observation, _, over, _, _ = env.step(level)
            seen.append(observation)
    return np.array(seen)


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_depends_on_who_comes_later_or_in_what_order(kind):
    rng = random.Random(kind)
    env = ce.OnlineContractEnv(random_spec(rng, kind, 9), observation="full", order="random")
    for _ in range(10):
        order, levels = rng.sample(range(9), 9), rng.choices(range(8), k=3)
        other = order[:4] + rng.sample(order[4:], 5)
        all_come, none_come = (
            watch(env, levels, active=order, order=order),
            watch(env, levels, active=order[:4], order=other),
        )
        np.testing.assert_allclose(all_come, none_come, atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_features_have_no_scale(kind):
    rng = random.Random(kind)
    spec, levels = random_spec(rng, kind, 8), rng.choices(range(8), k=8)
    seen = [
        watch(ce.OnlineContractEnv(scaled(spec, 2.0**power)), levels, active=range(8))
        for power in (0, -40, 40)
    ]
    assert (seen[0] == seen[1]).all()
    assert (seen[0] == seen[2]).all()


def test_features_of_an_arrival_who_would_push_a_worker_out():
    covers = ce.Coverage([1, 1, 2], [[0, 1], [1, 2], [2]])
    env = ce.OnlineContractEnv(ce.Instance([0.2, 0.3, 0.01], [1, 1, 1], covers), observation="full")
    seen = watch(env, [2])[1]
    features = dict(zip(ce.FEATURES, seen, strict=False))
    want = {"position": 1 / 3, "share_left": 0.9, "marginal": 2 / 3, "pushed": 1 / 2, "pushed_value": 1 / 3}
    assert {name: features[name] for name in want} == pytest.approx(want)
    assert features["erosion"] == pytest.approx(0.5, abs=0.01)
    assert seen[len(ce.FEATURES) :] == pytest.approx([-1, 1, 0, 0.1, 0, 0, 1, 0, 0])
