"""From the plain data of a config to the keywords of an SB3 class.

SB3 meets most bad values only once it is training, so each keyword gets a type here, which pydantic checks.
Classes are looked up in torch and SB3 alone, so no hyperparameter imports code.
"""

import inspect
import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import torch
from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, RootModel, StrictBool, create_model
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer
from stable_baselines3.common import buffers, noise, torch_layers
from stable_baselines3.common.sb2_compat.rmsprop_tf_like import RMSpropTFLike

from contract_env.common import choice
from contract_env.errors import InputError, suggestion
from contract_env.storage import Number, Whole, validate
from contract_train.runs.config import Positive, RunConfig
from contract_train.runs.defaults import ALGORITHMS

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


@dataclass
class Schedule:
    """Values spread evenly from the start of training to its end, with straight lines between them."""

    values: list[float]

    def __call__(self, left: float) -> float:
        return float(np.interp(1 - left, np.linspace(0, 1, len(self.values)), self.values))


def _from_zoo(value: Any) -> Any:
    """RL Zoo writes `lin_0.1` for a schedule from 0.1 to 0."""
    return [value.removeprefix("lin_"), 0] if str(value).startswith("lin_") else value


def _one_of(*classes: Any) -> Any:
    """The type of the name of one of these classes."""
    known = {kind.__name__: kind for kind in classes if isinstance(kind, type)}

    def find(path: str) -> type:
        home, _, name = path.rpartition(".")
        if home.partition(".")[0] not in ("", "nn", "th", "torch", "stable_baselines3", "sb3_contrib"):
            raise ValueError(f"a config can name the classes of torch and SB3 only, not {path:.80}")
        if name not in known:
            raise ValueError(f"unknown class {name!r:.40}; {suggestion(name, known)}")
        return known[name]

    return Annotated[str, AfterValidator(find)]


def _mapping(**types: Any) -> Any:
    """The type of a dict in which these keys, if they are there, have these types."""
    fields: Any = {key: (kind | None, None) for key, kind in types.items()}
    model = create_model("Keywords", __config__=ConfigDict(extra="allow"), **fields)
    return Annotated[model, AfterValidator(lambda found: {k: v for k, v in found if v is not None})]


def _action_noise(keywords: dict[str, Any]) -> Any:
    try:
        kind = keywords.pop("class")
        return kind(**{key: np.full(1, value, float) for key, value in ({"mean": 0} | keywords).items()})
    except (KeyError, TypeError):
        raise ValueError("expected a class and its keywords, such as sigma") from None


Amount = Annotated[Number, Field(ge=0)]
Part = Annotated[Amount, Field(le=1)]
Points = Annotated[list[Amount], Field(min_length=1), AfterValidator(Schedule)]
_OPTIMISERS = (getattr(torch.optim, name) for name in torch.optim.__all__ if name not in NO_STEP)
_TYPES: dict[str, Any] = {
    **dict.fromkeys(
        ("learning_rate", "clip_range", "clip_range_vf"),
        Annotated[Amount | Points, BeforeValidator(_from_zoo)],
    ),
    **dict.fromkeys(("gamma", "gae_lambda", "tau", "exploration_initial_eps", "exploration_final_eps"), Part),
    **dict.fromkeys(("gradient_steps", "sde_sample_freq"), Annotated[Whole, Field(ge=-1)]),
    **dict.fromkeys(("learning_starts", "stats_window_size", "verbose"), Annotated[Whole, Field(ge=0)]),
    **dict.fromkeys(("max_grad_norm", "target_kl"), Amount | Literal[math.inf]),
    **dict.fromkeys(("rollout_buffer_kwargs", "replay_buffer_kwargs"), dict),
    "train_freq": Positive | tuple[Positive, Literal["step", "episode"]],
    "target_entropy": Number | Literal["auto"],
    "device": Annotated[str, Field(pattern=r"^(auto|cpu|(cuda|mps|xpu)(:\d+)?)$")],
    "action_noise": Annotated[
        _mapping(**{"class": _one_of(noise.NormalActionNoise, noise.OrnsteinUhlenbeckActionNoise)}),
        AfterValidator(_action_noise),
    ],
    "policy_kwargs": _mapping(
        net_arch=list[Positive] | dict[Literal["pi", "vf", "qf"], list[Positive]],
        n_critics=Positive,
        hiring=Annotated[Number, Field(gt=0, lt=1)],
        smoothing=Amount,
        activation_fn=_one_of(*vars(torch.nn.modules.activation).values(), torch.nn.Identity),
        optimizer_class=_one_of(*_OPTIMISERS, RMSpropTFLike),
        features_extractor_class=_one_of(torch_layers.FlattenExtractor),
    ),
    "replay_buffer_class": _one_of(buffers.ReplayBuffer, buffers.NStepReplayBuffer),
}
_BY_DEFAULT = {
    bool: StrictBool,
    int: Positive,
    str: Amount | Annotated[str, Field(pattern=r"^auto(_[0.]*[1-9].*)?$")],
}
"""The type of any other keyword, by that of its default. SAC's `ent_coef` is the one that is text."""


def keywords_of(config: RunConfig) -> dict[str, Any]:
    """The config's hyperparameters as its SB3 class takes them."""
    parameters = inspect.signature(ALGORITHMS[config.algo].model_class()).parameters
    known, keywords = [name for name in parameters if not name.startswith("_")], dict[str, Any]()
    usual = {name: parameters[name].default for name in READ_HERE if name in known}
    buffer = MaskableRolloutBuffer if config.algo == "maskable-ppo" else buffers.RolloutBuffer
    types = _TYPES | {"rollout_buffer_class": _one_of(buffer)}
    for name, value in {"gamma": 1.0, **usual, **config.hyperparameters}.items():
        field, parameter = f"hyperparameters.{name}", parameters[choice("hyperparameters", name, known)]
        if value is None and "None" in str(parameter.annotation):
            keywords |= {} if parameter.default is None else {name: None}
        elif name in SET_ELSEWHERE:
            raise InputError(f"{field}: {SET_ELSEWHERE[name]}")
        else:
            kind: Any = types.get(name, _BY_DEFAULT.get(type(parameter.default), Amount))
            keywords[name] = validate(RootModel[dict[str, kind]], {field: value}).root[field]
    if config.trains_by_episodes and config.envs != 1:
        raise InputError(
            "hyperparameters.train_freq: SB3 counts episodes in one environment only; set envs: 1"
        )
    if keywords.get("optimize_memory_usage"):  # SB3 cannot do both, and no episode here times out.
        keywords.setdefault("replay_buffer_kwargs", {}).setdefault("handle_timeout_termination", False)
        keywords["buffer_size"] = max(keywords["buffer_size"], 2 * (config.envs or 1))
    return keywords
