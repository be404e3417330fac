"""What a user of SB3 expects of a training and of its model."""

import copy

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import CheckpointCallback, EvalCallback
from stable_baselines3.common.monitor import Monitor

import contract_baselines as cb
import contract_env as ce
import contract_train as ct
from contract_train.runs.jobs import make_job
from contract_train.runs.learning import Learner
from contract_train.sb3.learning_env import LearningEnv
from contract_train.sb3.models import load_tensors
from tiny_runs import ID, tiny


def test_an_mlp_trains_to_the_weights_that_sb3_alone_reaches(tmp_path, monkeypatch):
    """Both get the same episodes and the same coins."""
    config, twins = tiny(policy="mlp", steps=512, hyperparameters={"ent_coef": 0.01}), []
    monkeypatch.setattr(LearningEnv, "stagger", lambda env, _: env.reset())
    seed = LearningEnv.seed
    monkeypatch.setattr(LearningEnv, "seed", lambda env, _: seed(env, 0) and env.parts[0].seed(0))
    monkeypatch.setattr("contract_train.runs.learning.seed_for", lambda *_: 0)
    ct.train(config, tmp_path, callback=lambda variables, _: not twins.append(variables["self"]))
    envs = ct.ContractVecEnv(ID, 16, **twins[0].contract_env["settings"])
    own = {"gamma": 1, "seed": 0, "policy_kwargs": {"net_arch": [16]}} | config["hyperparameters"]
    plain = PPO("MlpPolicy", envs, **own)
    plain.set_random_seed(0)
    plain.learn(512)
    trained = load_tensors(tmp_path / "checkpoints/0001.npz")["parameters"]["policy"]
    torch.testing.assert_close(trained, dict(plain.policy.state_dict()))


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_callbacks_save_models_that_can_be_scored(algo, tmp_path):
    settings = {"observation": "features", "multiples": [1, 1.5]}
    best = EvalCallback(Monitor(gymnasium.make(ID, **settings)), None, None, 1, 8, None, tmp_path, verbose=0)
    config = tiny(algo, environment=settings, checkpoints=2)
    ct.train(config, tmp_path / "run", callback=[CheckpointCallback(8, tmp_path), best])
    saved = sorted(tmp_path.glob("*.zip"))
    assert len(saved) == 3
    for path in saved:
        agent = ct.load_zip(path, trust=True)
        assert agent.settings.multiples == (1, 1.5)
        assert cb.evaluate(ID, [agent], online=False).policies[0].utility.mean >= 0


def test_a_copy_of_a_loaded_model_learns_and_so_does_one_with_other_environments(tmp_path):
    agent = ct.load_agent(ct.train(tiny(), tmp_path / "run").folder)
    twin = copy.deepcopy(agent.model)
    twin.set_env(ct.ContractVecEnv(ID, 16, **vars(agent.settings)))
    agent.model.save(tmp_path / "model.zip")
    alone = type(twin).load(tmp_path / "model.zip", ct.ContractVecEnv(ID, 3, **vars(agent.settings)))
    before = agent.model.policy.mlp_extractor.policy_net[0].weight.clone()
    for model in (twin, alone):
        assert not model.learn(1000).policy.mlp_extractor.policy_net[0].weight.equal(before)
    assert agent.model.policy.mlp_extractor.policy_net[0].weight.equal(before)


def test_the_learners_environment_honours_indices():
    small, large = (ce.Generator("additive", n).sample(0) for n in (3, 9))
    env = LearningEnv([small, large], 6, ce.Settings())
    env.reset()
    assert [each.n for each in env.get_attr("instance")] == [3, 3, 3, 9, 9, 9]
    assert [each.n for each in env.get_attr("instance", [5, 0])] == [9, 3]
    assert np.array_equal(env.env_method("action_masks", indices=4), env.env_method("action_masks")[4:5])
    env.set_attr("label", 0)
    env.set_attr("label", 1, [2, 3])
    assert env.get_attr("label") == [0, 0, 1, 1, 0, 0]
    assert len(env.env_is_wrapped(Monitor)) == 6


def test_the_critic_gets_true_returns_and_the_advantages_are_centred():
    learner = Learner(make_job(tiny(hyperparameters={"gae_lambda": 1}), {}))
    model, returns = learner.model, []
    train = model.train
    model.train = lambda: (returns.append(model.rollout_buffer.returns.copy()), train())
    model.learn(1)
    buffer = model.rollout_buffer
    assert np.array_equal(buffer.returns, buffer.swap_and_flatten(returns[0]))
    assert buffer.advantages.reshape(-1, 4, 8).sum(axis=1) == pytest.approx(0, abs=1e-4)
