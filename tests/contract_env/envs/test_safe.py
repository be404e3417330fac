"""Safe offers, the grid and the raw observation, against brute force."""

import random
from fractions import Fraction

import gymnasium
import numpy as np
import pytest

import contract_env as ce
from brute import KINDS, Brute, random_spec
from episodes import ID, SMALL

SHARES = [1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2]


def is_safe(brute, contracts):
    hired = frozenset(contracts)
    return all(
        share * brute.marginal(agent, hired) >= brute.costs[agent] for agent, share in contracts.items()
    )


@pytest.mark.parametrize("order", ["fixed", "random"])
@pytest.mark.parametrize("kind", KINDS)
def test_exactly_the_unsafe_offers_are_masked_and_count_as_a_pass(kind, order):
    rng, refused = random.Random(kind), 0
    for seed in range(25):
        brute = Brute(spec := random_spec(rng, kind, 5))
        env = gymnasium.make(ID, instance=spec, actions="grid", shares=SHARES, safe=True, order=order)
        info, contracts, ended = env.reset(seed=seed, options={"active": range(5)})[1], {}, False
        while not ended:
            trials = [contracts | {info["agent"]: Fraction(share)} for share in SHARES]
            allowed = [True, *(sum(each.values()) <= 1 and is_safe(brute, each) for each in trials)]
            assert env.unwrapped.action_masks().tolist() == allowed
            action = rng.randrange(len(allowed))
            contracts = trials[action - 1] if action and allowed[action] else contracts
            refused += not allowed[action]
            _, reward, ended, _, info = env.step(action)
        final = [contracts.get(agent, 0) for agent in range(5)]
        assert info["contracts"].tolist() == final
        assert reward == pytest.approx(float(max(brute.utilities(final, brute.agents))))
    assert refused


@pytest.mark.parametrize("actions", ["levels", "markup", "share"])
def test_every_kind_of_action_is_held_to_it(actions):
    instance, idle = ce.Generator("coverage", 12, groups=8, price=0.03).sample(0), {}
    for safe in (False, True):
        env, idle[safe] = ce.OnlineContractEnv(instance, actions=actions, safe=safe), 0
        env.action_space.seed(0)
        for seed in range(40):
            env.reset(seed=seed)
            while not (
                step := env.step(
                    env.action_space.sample() / 8 if actions == "share" else env.action_space.sample()
                )
            )[2]:
                pass
            idle[safe] += ((step[4]["contracts"] > 0) & ~step[4]["workers"]).sum()
    assert idle[True] == 0 < idle[False]


@pytest.mark.parametrize("order", ["fixed", "random"])
def test_the_raw_observation_is_the_history(order):
    env = gymnasium.make(SMALL, observation="raw", actions="grid", shares=SHARES, order=order)
    line = [3, 0, 6, 1, 7, 2, 5, 4] if order == "random" else list(range(8))
    options = {"active": [1, 2, 6]} | ({"order": line} if order == "random" else {})
    (seen, info), contracts = env.reset(options=options), np.zeros(8)
    for action in (2, 0, 3):
        arrival, passed, paid = seen.reshape(3, 8)
        assert arrival.tolist() == [agent == info["agent"] for agent in range(8)]
        assert set(np.flatnonzero(passed)) == set(line[: line.index(info["agent"])])
        assert paid.tolist() == contracts.tolist()
        contracts[info["agent"]] = [0, *SHARES][action]
        seen, _, _, _, info = env.step(action)


def test_a_grid_hires_agents_who_are_worth_nothing_alone():
    env = ce.OnlineContractEnv(
        ce.Instance([1, 2], [1, 1], ce.Table([0, 0, 0, 16])), actions="grid", shares=SHARES
    )
    env.reset(seed=0)
    env.step(2)
    assert env.step(3)[1] == 16 - 1 - 2


@pytest.mark.parametrize("name", ["order", "safe", "shaped", "actions", "settings"])
def test_a_setting_cannot_be_assigned(name):
    for env in (ce.OnlineContractEnv(SMALL), gymnasium.make_vec(SMALL, 2).unwrapped):
        with pytest.raises((AttributeError, ValueError), match=name):
            setattr(env, name, "random")
