"""What has to hold for every registered id."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence

from contract_env.catalogue import BUILT_IN

pytestmark = [
    # Gymnasium says so of an id that has a later version.
    pytest.mark.filterwarnings("error", "ignore:.*is out of date:DeprecationWarning"),
    pytest.mark.parametrize("id", ["OnlineContract-v0", *BUILT_IN]),
]


def play(env, steps, seed):
    rng, trace = np.random.default_rng(seed), []
    for _ in range(steps):
        trace.append(env.step(rng.integers(8) * (rng.random() < 0.4)))
        assert trace[-1][0] in env.observation_space
        if trace[-1][2]:
            trace.append(env.reset())
    return trace


def test_gymnasium_checker(id):
    check_env(gymnasium.make(id).unwrapped, skip_render_check=True)


def test_the_seed_decides_the_episodes(id):
    first, second = gymnasium.make(id), gymnasium.make(EnvSpec.from_json(gymnasium.spec(id).to_json()))
    second.reset(seed=5)
    play(second, 7, 1)
    traces = [(env.reset(seed=3), play(env, 300, 0)) for env in (first, second)]
    assert data_equivalence(*traces, exact=True)


def test_a_copy_goes_on_from_the_middle_of_an_episode(id):
    env = gymnasium.make(id)
    env.reset(seed=1)
    play(env, 11, 1)
    copies = [pickle.loads(pickle.dumps(env)), copy.deepcopy(env)]
    want = play(env, 200, 2)
    assert all(data_equivalence(play(other, 200, 2), want, exact=True) for other in copies)
