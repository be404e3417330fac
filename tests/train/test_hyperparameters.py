import numpy as np
import pytest
import torch
from stable_baselines3.common.buffers import NStepReplayBuffer
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.type_aliases import TrainFrequencyUnit

import contract_train as ct
from tiny_runs import tiny, weights

MARKUP = {"environment": {"actions": "markup"}}
DOCUMENTED = [
    (
        "ppo",
        {
            "clip_range": lambda left: 0.2 * left,
            "clip_range_vf": "lin_0.5",
            "target_kl": None,
            "max_grad_norm": np.inf,
        },
        {},
        lambda model: (model.clip_range(0.5), model.clip_range_vf(1)) == pytest.approx((0.1, 0.5)),
    ),
    (
        "ppo",
        {"use_sde": True, "sde_sample_freq": -1, "policy_kwargs": {"squash_output": True}, "device": "auto"},
        MARKUP,
        lambda model: model.use_sde and model.policy.squash_output,
    ),
    (
        "maskable-ppo",
        {"batch_size": None, "rollout_buffer_class": "MaskableRolloutBuffer", "rollout_buffer_kwargs": {}},
        {},
        lambda model: model.batch_size is None,
    ),
    (
        "a2c",
        {
            "policy_kwargs": {
                "net_arch": {"pi": [5], "vf": []},
                "activation_fn": torch.nn.Tanh,
                "optimizer_class": "AdamW",
                "optimizer_kwargs": {"betas": (0.8, 0.9)},
            }
        },
        {},
        lambda model: (
            isinstance(model.policy.mlp_extractor.policy_net[1], torch.nn.Tanh)
            and isinstance(model.policy.optimizer, torch.optim.AdamW)
        ),
    ),
    (
        "dqn",
        {"gradient_steps": -1, "train_freq": (4, "step"), "optimize_memory_usage": True},
        {},
        lambda model: model.gradient_steps == -1 and model.replay_buffer.optimize_memory_usage,
    ),
    (
        "dqn",
        {"train_freq": [20, "episode"], "n_steps": 3, "learning_starts": 0, "exploration_fraction": 0},
        {"envs": None},
        lambda model: (
            model.train_freq.unit is TrainFrequencyUnit.EPISODE
            and isinstance(model.replay_buffer, NStepReplayBuffer)
        ),
    ),
    (
        "sac",
        {
            "ent_coef": "auto_0.1",
            "target_entropy": -2,
            "action_noise": NormalActionNoise(np.zeros(1), np.ones(1)),
        },
        {},
        lambda model: model.log_ent_coef.exp().item() == pytest.approx(0.1) and model.action_noise() != 0,
    ),
    (
        "sac",
        {"gradient_steps": 0, "use_sde": True, "use_sde_at_warmup": True, "sde_sample_freq": 4},
        {},
        lambda model: model.gradient_steps == 0 and model.use_sde_at_warmup,
    ),
]


@pytest.mark.parametrize(("algo", "keywords", "changes", "arrived"), DOCUMENTED)
def test_what_sb3_documents_trains_is_stored_and_resumes(algo, keywords, changes, arrived, tmp_path):
    config = tiny(algo, hyperparameters=keywords, checkpoints=2, **changes)
    run = ct.train(config, tmp_path)
    assert arrived(ct.load_agent(tmp_path).model)
    before = weights(tmp_path)
    for path in (run.results_file, run.agent_file, run.checkpoints()[-1]):
        path.unlink()
    assert weights(ct.train(config, tmp_path, resume=True).folder) == before


@pytest.mark.parametrize(("rate", "halfway"), [(0.004, 0.002), ([0.004], 0.004), ([0, 0.003, 0], 0.003)])
def test_a_schedule_runs_over_the_whole_job(rate, halfway, tmp_path):
    rates = {}

    def note(variables, _):
        model = variables["self"]
        rates[model.num_timesteps] = model.policy.optimizer.param_groups[0]["lr"]
        return True

    ct.train(tiny(steps=512, checkpoints=4, hyperparameters={"learning_rate": rate}), tmp_path, callback=note)
    assert rates[256 + 16] == pytest.approx(halfway)


@pytest.mark.parametrize(
    ("algo", "keywords", "message"),
    [
        ("dqn", {"gradient_steps": -2}, "gradient_steps: must be greater than or equal to -1"),
        ("dqn", {"train_freq": [1, "episode"]}, "set envs: 1"),
        ("dqn", {"train_freq": [1, "steps"]}, r"train_freq\[1\]: must be 'step' or 'episode'"),
        ("sac", {"action_noise": {"class": "NormalActionNoise"}}, "action_noise: expected a class and its"),
        ("ppo", {"policy_kwargs": {"net_arch": [8, 0]}}, r"policy_kwargs.net_arch\[1\]: must be greater"),
        ("ppo", {"device": "gpu"}, "device: .*cuda"),
        ("ppo", {"normalize_advantage": "often"}, "normalize_advantage: expected true or false"),
        ("dqn", {"replay_buffer_class": "HerReplayBuffer"}, "replay_buffer_class"),
        ("dqn", {"replay_buffer_kwargs": {"depth": 3}}, "dqn refuses them"),
        ("sac", {"ent_coef": "auto_0"}, "ent_coef"),
        ("ppo", {"n_steps": None}, "n_steps: expected a whole number"),
        ("ppo", {"learning_rate": float("nan")}, "learning_rate"),
        ("ppo", {"seed": 3}, "own key seed"),
        ("ppo", {"use_sde": True}, "ppo refuses them"),
        ("ppo", {"policy_kwargs": {"activation_fn": "mine.ReLU"}}, "classes of torch and SB3 only"),
    ],
)
def test_what_cannot_work_is_refused_before_there_is_a_folder(algo, keywords, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        ct.train(tiny(algo, hyperparameters=keywords), tmp_path / "run")
    assert not any(tmp_path.iterdir())


def test_divergence_is_named(tmp_path):
    with pytest.raises(ValueError, match="diverged"):
        ct.train(tiny(hyperparameters={"learning_rate": 1e30}), tmp_path)
