"""From the plain data of a config to the keywords of an SB3 class.

SB3 meets most bad values only once it is training, so each is checked here. Classes are looked up in torch
and SB3 alone: a config never imports code, and so loading someone's run never runs any.
"""

import inspect
import re
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer
from stable_baselines3.common import buffers, noise, torch_layers
from stable_baselines3.common.sb2_compat.rmsprop_tf_like import RMSpropTFLike

from contract_env.common import choice, flag, real, whole
from contract_env.errors import InputError
from contract_env.storage import as_number, as_whole, section
from contract_train.runs.config import RunConfig
from contract_train.runs.defaults import ALGORITHMS

Check = Callable[[str, Any], Any]
LARGEST = 1e30
NO_STEP = ("LBFGS", "SparseAdam", "Muon")
"""Optimisers that cannot take SB3's plain steps on these networks."""
READ_HERE = ("learning_rate", "n_steps", "batch_size", "buffer_size")
"""These are always spelled out, with SB3's defaults if the config has none."""
SET_ELSEWHERE = {
    "policy": "set the config's own key policy",
    "env": "set the config's keys instance and environment",
    "seed": "set the config's own key seed",
    "tensorboard_log": "the logs go to tensorboard/ in the run folder",
}


class Schedule:
    """Values spread evenly from the start of training to its end, with straight lines between them."""

    def __init__(self, values: list[float]) -> None:
        self.values = values

    def __call__(self, left: float) -> float:
        return float(np.interp(1 - left, np.linspace(0, 1, len(self.values)), self.values))


def _whole(field: str, value: Any, least: int = 1, most: int | None = None) -> int:
    return whole(field, as_whole(value), least, most)


def _real(field: str, value: Any, least: float = 0, most: float = LARGEST) -> float:
    return real(field, min(value, LARGEST) if isinstance(value, float) else as_number(value), least, most)


def _schedule(field: str, value: Any) -> float | Schedule:
    if isinstance(value, str) and value.startswith("lin_"):  # As RL Zoo writes it.
        value = [value.removeprefix("lin_"), 0]
    if isinstance(value, list) and value:
        return Schedule([_real(f"{field}[{at}]", item) for at, item in enumerate(value)])
    return _real(field, value)


def _frequency(field: str, value: Any) -> int | tuple[int, str]:
    if isinstance(value, list) and len(value) == 2:
        return _whole(f"{field}[0]", value[0]), choice(f"{field}[1]", value[1], ("step", "episode"))
    return _whole(field, value)


def _learned_entropy(field: str, value: Any) -> float | str:
    if isinstance(value, str) and value.startswith("auto_"):
        _real(field, value.removeprefix("auto_"), 1 / LARGEST)
        return value
    return "auto" if value == "auto" else _real(field, value)


def _device(field: str, value: Any) -> str:
    if not re.fullmatch(r"auto|cpu|(cuda|mps|xpu)(:\d+)?", str(value)):
        raise InputError(f"{field}: expected cpu, auto or a device such as cuda:0, got {value!r:.40}")
    return str(value)


def _subclasses(module: ModuleType, base: type) -> list[type]:
    return [kind for kind in vars(module).values() if isinstance(kind, type) and base in kind.__mro__[1:]]


def _one_of(*classes: type) -> Check:
    known = {kind.__name__: kind for kind in classes}

    def check(field: str, value: Any) -> type:
        home, _, name = str(value).rpartition(".")
        if home.partition(".")[0] not in ("", "nn", "th", "torch", "stable_baselines3", "sb3_contrib"):
            raise InputError(
                f"{field}: a config can name the classes of torch and SB3 only, not {value!s:.80}"
            )
        return known[choice(field, name, known)]

    return check


def _action_noise(field: str, value: Any) -> Any:
    own = dict(section(field, value, ("class", "sigma"), ("mean", "theta", "dt")))
    kind = _one_of(noise.NormalActionNoise, noise.OrnsteinUhlenbeckActionNoise)(
        f"{field}.class", own.pop("class")
    )
    section(field, own, (), inspect.signature(kind).parameters)
    for key, item in ({"mean": 0} | own).items():
        single = item[0] if isinstance(item, list) and len(item) == 1 else item
        own[key] = np.array([_real(f"{field}.{key}", single, -LARGEST if key == "mean" else 0)])
    return kind(**own)


def _layers(field: str, value: Any) -> Any:
    if isinstance(value, dict):
        parts = section(field, value, (), ("pi", "vf", "qf"))
        return {key: _layers(f"{field}.{key}", item) for key, item in parts.items()}
    if not isinstance(value, list):
        raise InputError(f"{field}: expected a list of widths, got {value!r:.40}")
    return [_whole(f"{field}[{at}]", width) for at, width in enumerate(value)]


_OF_POLICY: dict[str, Check] = {
    "net_arch": _layers,
    "n_critics": _whole,
    "hiring": partial(_real, least=1e-6, most=1 - 1e-6),
    "smoothing": _real,
    "activation_fn": _one_of(*_subclasses(torch.nn.modules.activation, torch.nn.Module), torch.nn.Identity),
    "optimizer_class": _one_of(
        *(kind for kind in _subclasses(torch.optim, torch.optim.Optimizer) if kind.__name__ not in NO_STEP),
        RMSpropTFLike,
    ),
    "features_extractor_class": _one_of(torch_layers.FlattenExtractor),
}


def _mapping(field: str, value: Any, checks: dict[str, Check]) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{field}: expected a mapping, got {value!r:.40}")
    return {
        key: checks[key](f"{field}.{key}", item) if key in checks and item is not None else item
        for key, item in value.items()
    }


_CHECKS: dict[str, Check] = {
    **dict.fromkeys(("learning_rate", "clip_range", "clip_range_vf"), _schedule),
    **dict.fromkeys(
        ("gamma", "gae_lambda", "tau", "exploration_initial_eps", "exploration_final_eps"),
        partial(_real, most=1),
    ),
    **dict.fromkeys(("gradient_steps", "sde_sample_freq"), partial(_whole, least=-1)),
    **dict.fromkeys(("learning_starts", "stats_window_size", "verbose"), partial(_whole, least=0)),
    **dict.fromkeys(("max_grad_norm", "target_kl"), _real),
    **dict.fromkeys(("rollout_buffer_kwargs", "replay_buffer_kwargs"), partial(_mapping, checks={})),
    "train_freq": _frequency,
    "target_entropy": lambda field, value: value if value == "auto" else _real(field, value, -LARGEST),
    "action_noise": _action_noise,
    "device": _device,
    "policy_kwargs": partial(_mapping, checks=_OF_POLICY),
    "replay_buffer_class": _one_of(buffers.ReplayBuffer, buffers.NStepReplayBuffer),
}
"""Any other keyword is a flag, a count or an amount, as its default is."""


def _check_for(algo: str, parameter: inspect.Parameter) -> Check:
    if parameter.name == "rollout_buffer_class":
        return _one_of(MaskableRolloutBuffer if algo == "maskable-ppo" else buffers.RolloutBuffer)
    by_default: dict[type, Check] = {bool: flag, int: _whole, str: _learned_entropy}
    return _CHECKS.get(parameter.name) or by_default.get(type(parameter.default), _real)


def keywords_of(config: RunConfig) -> dict[str, Any]:
    """The config's hyperparameters as its SB3 class takes them."""
    parameters = inspect.signature(ALGORITHMS[config.algo].model_class()).parameters
    known, keywords = [name for name in parameters if not name.startswith("_")], dict[str, Any]()
    usual = {name: parameters[name].default for name in READ_HERE if name in known}
    for name, value in {"gamma": 1.0, **usual, **config.hyperparameters}.items():
        field, parameter = f"hyperparameters.{name}", parameters[choice("hyperparameters", name, known)]
        if value is None and "None" in str(parameter.annotation):
            keywords |= {} if parameter.default is None else {name: None}
        elif name in SET_ELSEWHERE:
            raise InputError(f"{field}: {SET_ELSEWHERE[name]}")
        else:
            keywords[name] = _check_for(config.algo, parameter)(field, value)
    if config.trains_by_episodes and config.envs != 1:
        raise InputError(
            "hyperparameters.train_freq: SB3 counts episodes in one environment only; set envs: 1"
        )
    if keywords.get("optimize_memory_usage"):  # SB3 cannot do both, and no episode here times out.
        keywords.setdefault("replay_buffer_kwargs", {}).setdefault("handle_timeout_termination", False)
        keywords["buffer_size"] = max(keywords["buffer_size"], 2 * (config.envs or 1))
    return keywords
