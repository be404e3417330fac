"""What has to hold for every observation."""

import random

import gymnasium
import numpy as np
import pytest

import contract_env as ce
from brute import KINDS, random_spec, scaled
from contract_env.envs import OBSERVATIONS
from episodes import ID, same, steps

every = pytest.mark.parametrize("observation", OBSERVATIONS)
PRIVATE = {"own": [0.5, 1, 2], "shared": [0.5, 2]}


def watch(env, levels, **options):
    """All that a policy is shown until the last step: observations, masks, infos and rewards."""
    observation, info = env.reset(seed=0, options=options)
    seen = [[*observation, *env.action_masks(), 0, *info.values()]]
    for level in levels:
        assert observation in env.observation_space
        observation, reward, over, _, info = env.step(level)
        if over:
            break
        seen.append([*observation, *env.action_masks(), reward, *info.values()])
    assert observation in env.observation_space
    return np.array(seen, float)


@every
@pytest.mark.parametrize("declines", [False, True])
def test_it_is_in_its_space_and_has_no_scale(observation, declines):
    for kind in KINDS:
        rng = random.Random(kind)
        spec, levels = random_spec(rng, kind, 7), rng.choices(range(8), k=7)
        spec |= {"format": 2, "private": PRIVATE} if declines else {}
        envs = [
            ce.OnlineContractEnv(scaled(spec, 2.0**power), observation=observation, declines=declines)
            for power in (0, -40, 40)
        ]
        first, *others = (watch(env, levels, active=range(7)) for env in envs)
        np.testing.assert_allclose(others, [first] * 2, atol=1e-5 * ("rivals" in observation))
        names, groups = envs[0].settings.observation_names(7), envs[0].settings.observation_groups(7)
        assert envs[0].observation_space.shape == (len(set(names)),) == (len(names),)
        assert [name for group in groups.values() for name in names[group]] == names


@every
@pytest.mark.parametrize("order", ["fixed", "random"])
@pytest.mark.parametrize("declines", [False, True])
def test_nothing_shows_who_comes_later_or_a_true_cost(observation, order, declines):
    """Under declines the first four agents have true costs that differ too little to change an answer."""
    for kind in KINDS:
        rng = random.Random(kind)
        instance = ce.load_instance(random_spec(rng, kind, 8)).replace(private=PRIVATE)
        env = ce.OnlineContractEnv(
            instance, observation=observation, order=order, declines=declines, shaped=True
        )
        for _ in range(3):
            turns = rng.sample(range(8), 8) if order == "random" else list(range(8))
            levels, seen, known = rng.choices(range(env.action_space.n), k=4), [], rng.uniform(0.3, 2)
            for coming in (5, 8):
                factors = np.array([rng.uniform(0.25, 4) for _ in range(8)])
                if declines:
                    factors[turns[:4]] = known * (1 + 1e-7 * coming)
                options = {"active": turns[:coming], "costs": factors * instance.costs}
                options |= {"order": turns[:5] + rng.sample(turns[5:], 3)} if order == "random" else {}
                seen.append(watch(env, levels, **options))
            np.testing.assert_array_equal(*seen)


@every
def test_under_declines_it_shows_the_answer_and_the_offer_that_got_it(observation):
    instance = ce.Instance([0.1] * 2, [1] * 2, ce.Additive([1, 1]), private=PRIVATE)
    env, seen = ce.OnlineContractEnv(instance, observation=observation, actions="share", declines=True), set()
    for offer in (0, 0.06, 0.07, 0.3):
        env.reset(options={"costs": [0.2, 0.2]})
        seen.add(env.step(offer)[0].tobytes())
    assert len(seen) == 4


@every
@pytest.mark.parametrize(
    "keywords",
    [
        {"instance": "OnlineContract-Xos8-v0", "order": "random", "include_inactive": True},
        {"instance": ce.Generator("coverage", 9, price=0.1, private=PRIVATE), "declines": True},
    ],
)
def test_a_batch_shows_what_single_environments_do(observation, keywords):
    native, looped = (
        gymnasium.make_vec(ID, 3, how, observation=observation, **keywords)
        for how in ("vector_entry_point", "sync")
    )
    assert same(*((envs.reset(seed=[4, 5, 6]), steps(envs)) for envs in (native, looped)))


@every
@pytest.mark.slow
def test_it_trains(observation, tmp_path):
    training = pytest.importorskip("contract_train")
    from tiny_runs import tiny

    instance = {"generator": "coverage", "agents": 6, "seed": 0, "private": PRIVATE}
    config = tiny(instance=instance, environment={"observation": observation, "declines": True}, policy="mlp")
    run = training.train(config, tmp_path / "run")
    assert np.isfinite(run.results()["policies"][-1]["share"])


def test_features_of_an_arrival_who_would_push_a_worker_out():
    covers = ce.Coverage([1, 1, 2], [[0, 1], [1, 2], [2]])
    env = ce.OnlineContractEnv(ce.Instance([0.2, 0.3, 0.01], [1, 1, 1], covers), observation="full")
    env.reset()
    seen = env.step(2)[0]
    features = dict(zip(ce.FEATURES, seen, strict=False))
    want = {"position": 1 / 3, "share_left": 0.9, "marginal": 2 / 3, "pushed": 1 / 2, "pushed_value": 1 / 3}
    assert {name: features[name] for name in want} == pytest.approx(want)
    assert features["erosion"] == pytest.approx(0.5, abs=0.01)
    assert seen[len(ce.FEATURES) :] == pytest.approx([-1, 1, 0, 0.1, 0, 0, 1, 0, 0])
