"""Load an SB3 zip as a policy: one that `export` wrote, or a user's own.

A zip keeps some attributes as pickles, each beside a plain description. An export is built again from those
descriptions and its weights, so no code from the file runs. Any other zip has to be trusted.
"""

import io
import json
import os
import re
import zipfile
from contextlib import suppress
from importlib import import_module
from inspect import signature
from pathlib import Path
from pkgutil import iter_modules, resolve_name
from typing import Any

from contract_baselines.learned import misfit_notes
from contract_baselines.policy import Policy
from contract_env.common import flag, require
from contract_env.envs import FEATURES, OBSERVATIONS, Settings
from contract_env.errors import InputError, untrusted
from contract_env.instances import Instance, Source, load_source
from contract_env.storage import naming
from contract_train.runs.run import check_format
from contract_train.sb3.agents import Agent
from contract_train.sb3.exporting import ATTRIBUTE, FORMAT

_SIGNS = {
    "cg_max_steps": "sb3_contrib:TRPO",
    "n_delta": "sb3_contrib:ARS",
    "_last_lstm_states": "sb3_contrib:RecurrentPPO",
    "top_quantiles_to_drop_per_net": "sb3_contrib:TQC",
    "n_quantiles exploration_rate": "sb3_contrib:QRDQN",
    "policy_delay ent_coef": "sb3_contrib:CrossQ",
    "policy_delay": "stable_baselines3:TD3",
    "target_entropy": "stable_baselines3:SAC",
    "exploration_rate": "stable_baselines3:DQN",
    "clip_range": "stable_baselines3:PPO",
    "gae_lambda": "stable_baselines3:A2C",
}
"""A zip does not name its algorithm. It is the first of these whose attributes it has."""
_FOR_LEARNING = (
    *("lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule", "train_freq", "action_noise"),
    *("rollout_buffer_class", "replay_buffer_class"),
)
"""Pickled attributes that play no part in acting. Without trust they get SB3's defaults."""
_LIBRARY_PARTS = (
    *("torch.nn", "torch.optim", "stable_baselines3.common.torch_layers"),
    "stable_baselines3.common.sb2_compat.rmsprop_tf_like",
)


def _model_class(data: dict[str, Any]) -> Any:
    path = next((path for keys, path in _SIGNS.items() if data.keys() >= set(keys.split())), None)
    if path is None:
        raise InputError("holds no model of an algorithm of SB3 or sb3-contrib")
    return resolve_name(
        "sb3_contrib:MaskablePPO" if "Maskable" in str(data.get("rollout_buffer_class")) else path
    )


def _part(path: str) -> type:
    """The layer, policy or optimiser that `module.Name` stands for.

    It is found by its name among torch's, SB3's and ours, so it may have moved since the zip was written.
    """
    import torch

    ours = [each.name for each in iter_modules([str(Path(__file__).parent)], f"{__package__}.")]
    homes = {"contract_train": ours, "torch": _LIBRARY_PARTS, "stable_baselines3": _LIBRARY_PARTS}
    for module in homes[path.partition(".")[0]]:
        found = getattr(import_module(module), path.rpartition(".")[2], None)
        if isinstance(found, type) and issubclass(found, torch.nn.Module | torch.optim.Optimizer):
            return found
    raise LookupError(path)


def _network(data: dict[str, Any], kind: Any) -> dict[str, Any]:
    """An export's class of policy and its keywords. Nothing, if they are not those of an export."""
    with suppress(LookupError):
        needs = data[ATTRIBUTE].get("needs")
        policy = _part(needs.split()[-1]) if needs else kind.policy_aliases["MlpPolicy"]
        keywords: Any = {
            key: _part(re.sub(r"^<class '|'>$", "", value)) if str(value).startswith("<") else value
            for key, value in data["policy_kwargs"].items()
            if not key.startswith(":")
        }
        if "names" in (
            inputs := keywords.get("features_extractor_kwargs", {})
        ):  # As `Scaled` once took them.
            names = inputs.pop("names")
            inputs["groups"] = ["features" if name in FEATURES else name.partition("[")[0] for name in names]
        if needs or data["policy_class"]["__module__"] == policy.__module__:
            return {"policy_class": policy, "policy_kwargs": keywords}
    return {}


def _loaded(content: bytes, data: dict[str, Any], trust: bool) -> Any:
    """SB3 leaves a pickle unread if it is given something to stand in its place."""
    kind = _model_class(data)
    given = _network(data, kind)
    if given and not trust:
        settings, parameters = Settings(**data[ATTRIBUTE]["settings"]), signature(kind).parameters
        given |= {key: parameters[key].default if key in parameters else None for key in _FOR_LEARNING}
        given["action_space"] = settings.action_space()
        given["observation_space"] = OBSERVATIONS[settings.observation].space(
            *data["observation_space"]["_shape"]
        )
    pickled = {key for key, value in data.items() if isinstance(value, dict) and ":serialized:" in value}
    if not trust and pickled - given.keys():
        raise untrusted("it is not as `export` wrote it, so loading would unpickle it")
    return kind.load(
        io.BytesIO(content), device="cpu", custom_objects={key: given[key] for key in pickled & given.keys()}
    )


def load_zip(
    file: str | os.PathLike[str],
    instance: Source | None = None,
    *,
    trust: bool = False,
    settings: Settings | None = None,
) -> Policy:
    """Load a model that `export` wrote, or that SB3 saved.

    Args:
        file: The zip. Its algorithm is found from its contents.
        instance: What it is to play. If the model was made for another instance, its notes say so.
        trust: Allow unpickling, which can run any code. An export loads without it.
        settings: Those that the model was trained with. A zip from `export` or from `train` carries its own.

    Returns:
        A policy that `evaluate` takes. Its `model` is the SB3 model.

    Raises:
        InputError: The file is no such zip, it needs trust, or its settings are unknown or do not fit it.
    """
    path, name, trust = Path(file).expanduser(), os.fspath(file), flag("trust", trust)
    try:
        content = path.read_bytes()
        data = dict(json.loads(zipfile.ZipFile(io.BytesIO(content)).read("data").decode()))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {(error.strerror or str(error)).lower()}") from None
    except Exception:  # What zipfile raises depends on which byte is wrong.
        raise InputError(f"{path}: is damaged, or is no zip that SB3 saved") from None
    if about := data.get(ATTRIBUTE):
        check_format(path, about, FORMAT)
    require("train")
    from contract_train.sb3.models import kept_random_state

    with naming(name), kept_random_state():
        try:
            model = _loaded(content, data, trust)
        except InputError:
            raise
        except Exception as error:  # A foreign file can make SB3 raise anything.
            raise InputError(f"SB3 cannot load it: {type(error).__name__}: {error!s:.200}") from None
    agent = Agent(model, name, settings)  # type: ignore[arg-type]
    if instance is not None and isinstance(played := load_source(instance), Instance):
        agent.notes = misfit_notes(model, agent.settings, played)
    return agent
