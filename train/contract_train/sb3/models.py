"""Build an SB3 model from a config, save and restore its state, and keep its training repeatable."""

import io
import json
import random
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import VecEnv
from torch import nn
from torch.distributions import Distribution

from contract_baselines.learned import LAYOUT, read_arrays
from contract_env.envs import PASS, SIZES, WIDTH
from contract_env.errors import InputError
from contract_env.storage import write_bytes
from contract_train.runs.config import RunConfig, merged
from contract_train.runs.defaults import ALGORITHMS
from contract_train.sb3.episodes import EpisodePPO
from contract_train.sb3.graph import GraphPolicy
from contract_train.sb3.hyperparameters import keywords_of
from contract_train.sb3.networks import RivalsMaskablePolicy, RivalsPolicy
from contract_train.sb3.recipe import FEATURE_CENTRE, FEATURE_GAIN, PriorMaskablePolicy, PriorPolicy, Scaled

PASS_BIAS = 3.0
"""A new agent mostly passes. One that hires at random spends the whole reward, and learns nothing."""
REPLAY_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


class Centred(BaseFeaturesExtractor):
    """Spreads the features around 0 by fixed constants, so that there are no running statistics to save."""

    def __init__(self, observation_space: spaces.Box) -> None:
        super().__init__(observation_space, observation_space.shape[0])
        is_feature = torch.arange(self.features_dim) < WIDTH
        self.gain = nn.Buffer(torch.where(is_feature, FEATURE_GAIN, 1.0))
        self.shift = nn.Buffer(-FEATURE_CENTRE * FEATURE_GAIN * is_feature)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return torch.addcmul(self.shift, observations, self.gain)


def build_model(config: RunConfig, env: VecEnv, agents: int, **changes: Any) -> Any:
    """A new model, seeded by the config. `changes` are keywords of its SB3 class."""
    algorithm, settings = ALGORITHMS[config.algo], config.settings
    groups = [
        name for name, at in settings.observation_groups(agents).items() for _ in range(at.start, at.stop)
    ]
    policy: Any = "MlpPolicy"
    kind = algorithm.model_class(bool(config.plays))
    network: dict[str, Any] = {"net_arch": config.network}
    if config.policy == "rivals":
        policy = RivalsMaskablePolicy if config.algo == "maskable-ppo" else RivalsPolicy
    elif config.policy == "prior":
        policy = PriorMaskablePolicy if config.algo == "maskable-ppo" else PriorPolicy
        shown = {"groups": groups, "shuffled": settings.order == "random"}
        network |= {"features_extractor_class": Scaled, "features_extractor_kwargs": shown}
    elif config.policy == "graph":
        policy, kind, grid = GraphPolicy, EpisodePPO if config.plays else kind, settings.actions == "grid"
        network |= {"offers": list(settings.shares if grid else settings.multiples), "grid": grid}
        network["sizes"] = [getattr(settings, name) for name in SIZES]
    elif config.policy == "centred":
        network |= {"activation_fn": nn.ReLU}
        network |= {"features_extractor_class": Centred} if groups[0] == "features" else {}
    keywords = merged({"device": "cpu", "policy_kwargs": network}, merged(keywords_of(config), changes))
    try:
        model = kind(policy, env, seed=config.seed, **keywords)
    except InputError:
        raise
    except (AssertionError, ValueError, TypeError, KeyError, RuntimeError) as error:
        raise InputError(f"hyperparameters: {config.algo} refuses them: {error}") from None
    model.contract_env = {"format": 1, "settings": asdict(settings)}  # So a saved model can be scored.
    if config.policy == "centred" and algorithm.on_policy and isinstance(env.action_space, spaces.Discrete):
        model.policy.action_net.bias.data[PASS] = PASS_BIAS
    return model


def is_finite(weights: dict[str, torch.Tensor]) -> bool:
    return all(tensor.isfinite().all() for tensor in weights.values())


def load_weights(model: Any, weights: Any) -> None:
    """Give the model's policy these weights, if they fit it and are numbers."""
    shapes = {name: tensor.shape for name, tensor in model.policy.state_dict().items()}
    tensors = weights.items() if isinstance(weights, dict) else ()
    if {name: torch.is_tensor(tensor) and tensor.shape for name, tensor in tensors} != shapes:
        raise InputError("its weights do not fit the network of the config")
    if not is_finite(weights):
        raise InputError("its weights are not all finite")
    model.policy.load_state_dict(weights)


def learning_state(model: Any) -> dict[str, Any]:
    """All that training needs in order to go on: weights, optimisers, counters and any replay buffer."""
    counters = ("num_timesteps", "_n_updates", "_n_calls", "_episode_num", "exploration_rate")
    state = {
        "parameters": model.get_parameters(),
        "counters": {name: getattr(model, name) for name in counters if hasattr(model, name)},
        "log_ent_coef": getattr(model, "log_ent_coef", None),
    }
    if (replay := getattr(model, "replay_buffer", None)) is not None:
        used = slice(None if replay.full else replay.pos + 1)
        arrays = {name: getattr(replay, name)[used] for name in REPLAY_ARRAYS if hasattr(replay, name)}
        state["replay"] = {**arrays, "pos": replay.pos, "full": replay.full}
    return state


def restore(model: Any, state: dict[str, Any]) -> None:
    model.set_parameters(state["parameters"], device=model.device)
    vars(model).update(state["counters"])
    if state["log_ent_coef"] is not None:
        model.log_ent_coef.data.copy_(state["log_ent_coef"])
    for name, value in state.get("replay", {}).items():
        if name in REPLAY_ARRAYS:
            getattr(model.replay_buffer, name)[: len(value)] = value
        else:
            setattr(model.replay_buffer, name, value)


def _pack(value: Any, path: str, arrays: dict[str, Any]) -> Any:
    if isinstance(value, torch.Tensor):
        arrays[path] = value.numpy(force=True)
        return {"tensor": path}
    if isinstance(value, np.ndarray):
        arrays[path] = value
        return {"array": path}
    if isinstance(value, dict):
        return {
            "items": [[key, _pack(item, f"{path}/{key}".lstrip("/"), arrays)] for key, item in value.items()]
        }
    if isinstance(value, list | tuple):
        return [_pack(item, f"{path}/{at}", arrays) for at, item in enumerate(value)]
    return value.item() if isinstance(value, np.generic) else value


def _unpack(value: Any, arrays: dict[str, Any]) -> Any:
    match value:
        case {"tensor": path}:
            return torch.from_numpy(arrays[path])
        case {"array": path}:
            return arrays[path]
        case {"items": items}:
            return {key: _unpack(item, arrays) for key, item in items}
        case list():
            return [_unpack(item, arrays) for item in value]
    return value


def save_tensors(path: Path, state: dict[str, Any]) -> None:
    arrays: dict[str, Any] = {}
    arrays[LAYOUT] = np.frombuffer(json.dumps(_pack(state, "", arrays)).encode(), np.uint8)
    data = io.BytesIO()
    np.savez(data, **arrays)
    write_bytes(path, data.getvalue(), overwrite=True)


def load_tensors(path: Path) -> dict[str, Any]:
    arrays = read_arrays(path)
    try:
        return dict(_unpack(json.loads(arrays[LAYOUT].tobytes()), arrays))
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path}: cannot be read: some of its arrays are missing or damaged") from None


@contextmanager
def kept_random_state() -> Iterator[None]:
    """SB3 draws from the global generators. Training borrows them, and gives them back as they were."""
    states = random.getstate(), np.random.get_state(), torch.get_rng_state()
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])
        torch.set_rng_state(states[2])


@contextmanager
def unchecked_distributions() -> Iterator[None]:
    """torch checks the arguments of every distribution that it makes, which is slow and cannot be traced."""
    checked = Distribution._validate_args
    Distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        Distribution.set_default_validate_args(checked)


@contextmanager
def flushed_denormals() -> Iterator[None]:
    """Tiny chances and the momentum of idle weights become denormal, which is very slow."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


@contextmanager
def repeatable() -> Iterator[None]:
    """One torch thread, so that sums come out the same on any number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with kept_random_state(), unchecked_distributions():
            yield
    finally:
        torch.set_num_threads(threads)
