import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

import contract_env as ce
import contract_train as ct
from contract_baselines.learned.pretrained import NETWORK, SETTINGS, WEIGHTS, Pretrained
from contract_env.envs import CONTENDER, Engine, split_rivals
from contract_env.instances import Varied
from contract_train.sb3.models import load_tensors
from contract_train.sb3.networks import RivalsMaskablePolicy, RivalsPolicy


def new_policy(widths):
    env = ct.ContractVecEnv(Varied(10), 1, **vars(SETTINGS))
    return RivalsPolicy(env.observation_space, env.action_space, lambda _: 0.0, net_arch=widths)


@pytest.fixture(scope="module")
def shipped():
    policy = new_policy(NETWORK)
    policy.load_state_dict(load_tensors(WEIGHTS)["policy"])
    return policy


@pytest.fixture(scope="module")
def played():
    """Observations on varied instances, and the levels that the NumPy agent chose."""
    engine, agent, rows = Engine(Varied(20), 32, SETTINGS), Pretrained(observation="rivals"), []
    engine.seed(np.arange(32))
    engine.reset()
    for _ in range(10):
        rows.append((engine.observations.copy(), agent.act(ce.Arrivals(engine))))
        engine.load(rows[-1][1])
        engine.step()
    return tuple(map(np.concatenate, zip(*rows, strict=True)))


def chances(policy, observations):
    with torch.no_grad():
        return policy.get_distribution(torch.from_numpy(observations)).distribution.probs.numpy()


def test_numpy_and_torch_choose_the_same_levels(shipped, played):
    observations, levels = played
    assert len(set(levels)) > 3
    np.testing.assert_array_equal(shipped.predict(observations, deterministic=True)[0], levels)


def test_the_rivals_are_a_set(shipped, played):
    observations, mixed, dropped = played[0], played[0].copy(), played[0].copy()
    split_rivals(mixed)[1][:] = split_rivals(observations)[1][:, ::-1]
    split_rivals(dropped)[1][:] = 0
    np.testing.assert_allclose(chances(shipped, mixed), chances(shipped, observations), atol=1e-4)
    assert np.abs(chances(shipped, dropped) - chances(shipped, observations)).max() > 0.01


def test_only_a_contender_is_hired_and_only_at_an_open_level(shipped, played):
    observations = played[0]
    allowed = split_rivals(observations)[2][:, 1:, 0] * observations[:, [CONTENDER]] > 0
    assert 0 < allowed.mean() < 1
    assert not chances(shipped, observations)[:, 1:][~allowed].any()


@pytest.mark.parametrize(("algorithm", "policy"), [(PPO, RivalsPolicy), (MaskablePPO, RivalsMaskablePolicy)])
def test_sb3_trains_saves_and_loads_it_with_the_shipped_weights_on_other_levels(
    algorithm, policy, shipped, tmp_path
):
    env = ct.ContractVecEnv(Varied(10), 4, observation="rivals", shaped=True)
    model = algorithm(policy, env, n_steps=16, batch_size=64, n_epochs=1, seed=0)
    model.policy.load_state_dict(shipped.state_dict())
    model.learn(64).save(tmp_path / "agent.zip")
    before, after = shipped.state_dict(), algorithm.load(tmp_path / "agent.zip").policy.state_dict()
    assert all(0 < (after[name] - before[name]).abs().max() < 0.01 for name in before if "weight" in name)


def test_it_refuses_another_observation_or_shape():
    with pytest.raises(ce.InputError, match='observation="rivals"'):
        PPO(RivalsPolicy, ct.ContractVecEnv(Varied(10), 1))
    with pytest.raises(ce.InputError, match="two widths"):
        new_policy([8])
