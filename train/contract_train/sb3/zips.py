"""Load an SB3 zip as a policy: one that `export` wrote, or a user's own."""

import json
import os
import zipfile
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import Any

from contract_baselines.learned import as_policy, misfit_notes
from contract_baselines.policy import Policy
from contract_env.common import require
from contract_env.envs import Settings
from contract_env.errors import InputError
from contract_env.instances import Instance, Source, load_instance, load_source, order_of
from contract_env.storage import naming, section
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


def _model_class(data: dict[str, Any]) -> Any:
    path = next((path for keys, path in _SIGNS.items() if data.keys() >= set(keys.split())), None)
    if path is None:
        raise InputError("holds no model of an algorithm of SB3 or sb3-contrib")
    if "Maskable" in str(data.get("rollout_buffer_class")):
        path = "sb3_contrib:MaskablePPO"
    module, name = path.split(":")
    return getattr(import_module(module), name)


def _contents(path: Path) -> dict[str, Any]:
    """The model's attributes, read without unpickling any."""
    try:
        with zipfile.ZipFile(path) as archive:
            return dict(json.loads(archive.read("data")))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {(error.strerror or str(error)).lower()}") from None
    except Exception:  # What zipfile raises depends on which byte is wrong.
        raise InputError(f"{path}: is damaged, or is no zip that SB3 saved") from None


def load_zip(file: str | os.PathLike[str], instance: Source) -> Policy:
    """Load a model that SB3 saved, or that `export` wrote.

    Loading a zip unpickles it, which can run any code. Load only files that you trust.

    Args:
        file: The zip. Its algorithm is found from its contents.
        instance: What it is to play. A zip from `export` carries its settings; for any other they are
            guessed from its spaces and from this instance, and its results say so.

    Returns:
        A policy that `evaluate` takes.

    Raises:
        InputError: The file is no such zip, it needs a module that is missing, or its spaces are not those
            of the environment.
    """
    path, name = Path(file).expanduser(), os.fspath(file)
    data = _contents(path)
    if about := data.get(ATTRIBUTE):
        check_format(path, about, FORMAT)
    require("train")
    from contract_train.sb3.seeding import kept_random_state

    with naming(name), kept_random_state():
        kind = _model_class(data)
        try:
            model = kind.load(path, device="cpu")
        except Exception as error:  # Unpickling can raise anything.
            raise InputError(
                f"{kind.__name__} cannot load it: {type(error).__name__}: {error!s:.200}"
            ) from None
        if about:
            keywords = section(
                "settings", about.get("settings"), (), [field.name for field in fields(Settings)]
            )
            agent = Agent(model, name, Settings(**keywords))
            if isinstance(played := load_source(instance), Instance):
                agent.notes = misfit_notes(model, agent.settings, played)
            return agent
    model.__name__ = name
    return as_policy(model, load_instance(instance), order_of(instance, None))
