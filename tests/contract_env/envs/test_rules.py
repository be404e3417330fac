import random
from fractions import Fraction

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

import contract_env as ce
from brute import KINDS, Brute, random_spec, scaled

MULTIPLES = [Fraction(text) for text in ("1", "1.1", "1.25", "1.5", "2", "3")]
PAIR = {
    "costs": [0.1, 0.2],
    "probabilities": [1, 1],
    "reward": {"kind": "coverage", "weights": [1, 1, 1], "covers": [[0, 1], [1, 2]]},
}


def make(instance, **settings):
    return gymnasium.make("contract_env:OnlineContract-v0", instance=instance, **settings).unwrapped


def level_offers(brute, contracts, agent):
    """The contract of each level, None where it is masked."""
    hired = frozenset(other for other, contract in enumerate(contracts) if contract)
    choices = [(1, frozenset()), *((multiple, hired) for multiple in MULTIPLES)]
    offers = [
        multiple * brute.costs[agent] / margin if (margin := brute.marginal(agent, team)) else None
        for multiple, team in choices
    ]
    return [
        Fraction(0),
        *(offer if offer is not None and sum(contracts) + offer <= 1 else None for offer in offers),
    ]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("settings", [{}, {"shaped": True, "order": "random", "include_inactive": True}])
def test_episodes_against_brute_force(kind, settings):
    rng = random.Random(kind)
    for _ in range(8):
        spec, scale = random_spec(rng, kind, rng.randint(1, 7)), rng.choice([1, 1e-12, 1e12])
        brute, env = Brute(spec), make(scaled(spec, scale), **settings)
        for seed in range(8):
            active = [agent for agent in brute.agents if rng.random() < 0.8]
            seen, info = env.reset(seed=seed, options={"active": active})
            contracts, arrived, rewards, over = [Fraction(0)] * len(brute.agents), [], [], False
            while not over:
                agent, level = info["agent"], rng.randrange(8)
                arrived.append(agent)
                offers = level_offers(brute, contracts, agent) if agent in active else [0] + [None] * 7
                assert env.action_masks().tolist() == [offer is not None for offer in offers]
                if offers[level]:
                    contracts[agent] = offers[level]
                seen, reward, over, truncated, info = env.step(level)
                assert seen in env.observation_space
                assert truncated is False
                rewards.append(reward / scale)
            assert sorted(arrived) == (sorted(brute.agents) if settings else sorted(active) or [-1])
            assert settings or not any(rewards[:-1])
            want = pytest.approx(float(max(brute.utilities(contracts, active))), abs=1e-9)
            assert sum(rewards) == want
            assert info["utility"] / scale == want
            assert info["contracts"] == pytest.approx(list(map(float, contracts)))
            assert np.flatnonzero(info["active"]).tolist() == sorted(active)
            assert frozenset(np.flatnonzero(info["workers"]).tolist()) in brute.equilibria(contracts, active)


def test_agents_are_active_independently_and_empty_episodes_count():
    env = make({**PAIR, "probabilities": [0.1, 0.5]})
    env.reset(seed=0)
    counts = np.zeros(4)
    for _ in range(8000):
        env.reset()
        while not (step := env.step(0))[2]:
            pass
        counts[step[4]["active"] @ [1, 2]] += 1
    assert counts / 8000 == pytest.approx([0.45, 0.05, 0.45, 0.05], abs=0.02)


def test_every_order_is_equally_likely():
    three = {"costs": [1] * 3, "probabilities": [1] * 3, "reward": {"kind": "additive", "values": [1] * 3}}
    envs = gymnasium.make_vec("OnlineContract-v0", 6000, instance=three, order="random")
    first, second = envs.reset(seed=0)[1]["agent"], envs.step(np.zeros(6000, int))[4]["agent"]
    assert np.unique(3 * first + second, return_counts=True)[1] == pytest.approx([1000] * 6, abs=120)


@pytest.mark.parametrize(
    ("action", "contract"),
    [(-1, 0), (0, 0), (1e-6, 0.1), (0.09, 0.1), (0.15, 0.15), (0.25, 0.2), (0.65, 0.2 * 3**0.5), (1, 0.6)],
)
def test_markup_runs_from_the_solo_price_to_three_times_break_even(action, contract):
    env = make(PAIR, actions="markup")
    env.reset()
    env.step(np.float32([0.25]))
    assert env.step(np.float32([action]))[4]["contracts"] == pytest.approx([0.05, contract])


@pytest.mark.parametrize(("second", "contracts"), [(0.2, [0.8, 0.2]), (0.21, [0.8, 0])])
def test_a_share_that_takes_the_total_past_one_is_a_pass(second, contracts):
    env = make(PAIR, actions="share")
    env.reset()
    env.step(0.8)
    assert env.step([second])[4]["contracts"].tolist() == contracts


def test_multiples_can_be_set():
    env = make(PAIR, multiples=[4])
    env.reset()
    env.step(2)
    assert env.action_space.n == 3
    assert env.step(2)[4]["contracts"] == pytest.approx([0.2, 0.8])


@pytest.mark.parametrize(
    ("actions", "action"),
    [
        *(("levels", action) for action in (8, -1, 1.5, float("nan"), "1", None, [1, 2])),
        *(("markup", action) for action in ([1.01], [np.nan], [0, 0])),
        *(("share", action) for action in ([-0.1], [np.inf], np.nan)),
    ],
)
def test_an_action_outside_the_space_raises_and_changes_nothing(actions, action):
    env = make(PAIR, actions=actions)
    env.reset()
    with pytest.raises(ValueError, match="action"):
        env.step(action)
    assert env.step(0)[4]["agent"] == 1


def test_a_step_needs_an_episode():
    env = make(PAIR)
    with pytest.raises(ResetNeeded):
        env.step(0)
    env.reset(options={"active": []})
    assert env.step(3)[1:3] == (0, True)
    with pytest.raises(ResetNeeded, match="after the last"):
        env.step(0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"activ": [0]}, "did you mean 'active'"),
        ({"active": [2]}, r"active\[0\]: 2 is out of range"),
        ({"active": [1, 1]}, "listed twice"),
        ({"active": [True]}, "1 flags"),
        ({"order": [1, 0]}, "only with"),
        ({"order": [0, 0]}, "each of the 2 agents once"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        make(PAIR).reset(options=options)


@pytest.mark.parametrize(
    "settings", [{"actions": "level"}, {"shaped": "no"}, {"multiples": []}, {"order": 1}, {"resample": True}]
)
def test_bad_settings(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        make(PAIR, **settings)


def test_an_error_in_a_users_function_comes_through_and_a_reset_recovers():
    broken = []

    def reward(team):
        if len(team) == 2 and 29 in team and broken:  # No check on construction gets this far.
            raise KeyError("mine")
        return len(team)

    env = make(ce.Instance([0.1] * 30, [0] * 28 + [1, 1], reward))
    broken.append(True)
    with pytest.raises(KeyError, match="mine"):
        env.reset()
    with pytest.raises(ResetNeeded):
        env.step(1)
    broken.clear()
    env.reset()
    env.step(1)
    assert env.step(1)[1] == pytest.approx(1.6)
