"""Build an SB3 model from a config, and take its state out or put it back."""

import inspect
from importlib import import_module
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import VecEnv

from contract_env.checks import choice, flag, real, whole
from contract_env.envs import PASS, WIDTH
from contract_env.errors import InputError
from contract_env.storage import as_whole
from contract_train.algorithms import ALGORITHMS
from contract_train.config import RunConfig

FEATURE_CENTRE, FEATURE_GAIN = 0.4, 4.0
PASS_BIAS = 3.0
"""A new agent mostly passes. One that hires at random spends the whole reward, and learns nothing."""
NOT_HYPERPARAMETERS = (
    "policy",
    "env",
    "seed",
    "device",
    "verbose",
    "policy_kwargs",
    "tensorboard_log",
    "_init_setup_model",
)
REPLAY_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


class Centred(BaseFeaturesExtractor):
    """Spreads the features around 0 by fixed constants, so that there are no running statistics to save."""

    shift: torch.Tensor
    gain: torch.Tensor

    def __init__(self, observation_space: spaces.Box) -> None:
        super().__init__(observation_space, observation_space.shape[0])
        is_feature = torch.arange(self.features_dim) < WIDTH
        self.register_buffer("gain", torch.where(is_feature, FEATURE_GAIN, 1.0))
        self.register_buffer("shift", -FEATURE_CENTRE * FEATURE_GAIN * is_feature)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return torch.addcmul(self.shift, observations, self.gain)


def _checked(model_class: type, hyperparameters: dict[str, Any]) -> dict[str, Any]:
    """SB3 meets a value of the wrong type only once it is training, so compare each with its default."""
    known = {
        name: parameter.default
        for name, parameter in inspect.signature(model_class).parameters.items()
        if name not in NOT_HYPERPARAMETERS and not name.endswith(("_class", "_kwargs"))
    }
    for name, value in hyperparameters.items():
        field, default = f"hyperparameters.{name}", known[choice("hyperparameters", name, known)]
        if isinstance(default, bool):
            flag(field, value)
        elif isinstance(default, int):
            hyperparameters[name] = whole(
                field, as_whole(value), min(default, 0 if name == "learning_starts" else 1)
            )
        elif not (value is default or (default == "auto" and str(value).startswith("auto"))):
            real(
                field,
                value,
                -1e9 if name == "target_entropy" else 0,
                1 if name in ("gamma", "gae_lambda") else 1e9,
            )
    return hyperparameters


def build_model(config: RunConfig, env: VecEnv) -> Any:
    """A new model, seeded by the config."""
    module, name = ALGORITHMS[config.algo].path.split(":")
    model_class = getattr(import_module(module), name)
    hyperparameters = _checked(model_class, {"gamma": 1.0, **config.hyperparameters})
    network = {
        "net_arch": config.network,
        "activation_fn": torch.nn.ReLU,
        "features_extractor_class": Centred,
    }
    try:
        model = model_class(
            "MlpPolicy", env, seed=config.seed, device="cpu", policy_kwargs=network, **hyperparameters
        )
    except (AssertionError, ValueError) as error:
        raise InputError(f"hyperparameters: {config.algo} refuses them: {error}") from None
    if ALGORITHMS[config.algo].on_policy and isinstance(env.action_space, spaces.Discrete):
        model.policy.action_net.bias.data[PASS] = PASS_BIAS
    return model


def learning_state(model: Any) -> dict[str, Any]:
    """All that training needs in order to go on: weights, optimisers, counters and any replay buffer."""
    counters = ("num_timesteps", "_n_updates", "_n_calls", "_episode_num", "exploration_rate")
    state = {
        "parameters": model.get_parameters(),
        "counters": {name: getattr(model, name) for name in counters if hasattr(model, name)},
        "log_ent_coef": getattr(model, "log_ent_coef", None),
    }
    if (replay := getattr(model, "replay_buffer", None)) is not None:
        state["replay"] = {name: getattr(replay, name) for name in (*REPLAY_ARRAYS, "pos", "full")}
    return state


def restore(model: Any, state: dict[str, Any]) -> None:
    model.set_parameters(state["parameters"], device="cpu")
    vars(model).update(state["counters"])
    if state["log_ent_coef"] is not None:
        model.log_ent_coef.data.copy_(state["log_ent_coef"])
    if "replay" in state:
        vars(model.replay_buffer).update(state["replay"])
