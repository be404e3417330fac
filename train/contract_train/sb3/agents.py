"""Load a trained agent from its run folder."""

import copy
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from contract_baselines.learned import BY_AGENT, OTHER_INSTANCE, AgentPolicy
from contract_env.common import require
from contract_env.envs import SIZES, Settings
from contract_env.errors import InputError
from contract_env.instances import Instance, Source, fingerprint, load_instance
from contract_env.rewards import Additive
from contract_env.storage import naming
from contract_train.runs.config import RunConfig
from contract_train.runs.jobs import is_taught
from contract_train.runs.run import FORMAT, check_format, trained_run


class Agent(AgentPolicy):
    """A trained agent as a policy.

    Args:
        model: An SB3 model.
        name: What results call it.
        settings: Those of the environment that it was trained in.

    Attributes:
        model: The SB3 model.
        settings: Those of its environment: `gymnasium.make(id, **vars(agent.settings))` makes it.
        num_timesteps: How many steps it learnt from rewards, or 0 if that is not known.
        curve: Its learning curve: the `steps` and the validation `share` of each checkpoint.

    Raises:
        InputError: The model's actions are not those of `settings`.
    """

    num_timesteps = 0
    curve: Sequence[dict[str, Any]] = ()

    def __init__(self, model: Any, name: str, settings: Settings) -> None:
        # Its own training environment only scales the rewards, so it need not be played through that.
        own = copy.copy(model) if hasattr(getattr(model, "env", None), "stagger") else model
        if own is not model:
            own.env = None
        super().__init__(own, name=name, settings=settings)
        self.model = model
        if getattr(model.policy, "any_size", False):
            self.settings, self._agent = self.settings.replace(**dict.fromkeys(SIZES)), copy.copy(own)
            self._agent.observation_space = None


def read_agent(path: Path, model: Any) -> None:
    """Give a model the weights in an agent.npz."""
    from contract_train.sb3.models import load_tensors, load_weights

    saved = load_tensors(path)
    check_format(path, {"format": 1} | saved, FORMAT)
    with naming(path):
        load_weights(model, saved.get("policy"))


def blank_model(config: RunConfig, agents: int, **changes: Any) -> Any:
    """An untrained model on the CPU, with the spaces for that many agents but no environment."""
    from contract_train.sb3.models import build_model, kept_random_state
    from contract_train.sb3.vec_env import ContractVecEnv

    instance = Instance([1] * agents, [1] * agents, Additive([1] * agents))
    shape = ContractVecEnv(instance, config.envs or 1, **asdict(config.settings))
    with kept_random_state():
        model = build_model(config, shape, agents, device="cpu", verbose=0, **changes)
    model.env = None
    return model


def load_agent(folder: str | os.PathLike[str], instance: Source | None = None) -> Agent:
    """Load the agent of a finished run. Nothing is unpickled.

    Args:
        folder: The run folder.
        instance: The instance that it is to play, to check that it can.

    Returns:
        The agent, which `evaluate` takes as a policy.

    Raises:
        InputError: The run is unfinished or damaged, or its agent cannot play `instance`.
    """
    run = trained_run(folder)
    require("train")
    manifest, config = run.manifest(), run.config()
    agent = Agent(blank_model(config, manifest.agents), os.fspath(folder), config.settings)
    if instance is not None and agent.settings.observation in BY_AGENT:
        if (played := load_instance(instance)).n != manifest.agents:
            raise InputError(
                f"{run.folder}: the agent sees the full state of {manifest.agents} agents, and this instance "
                f"has {played.n}; train with `observation: features` for an agent that plays any instance"
            )
        agent.notes = [] if fingerprint(played) in manifest.fingerprints else [OTHER_INSTANCE]
    agent.taught = is_taught(config)
    with suppress(InputError, LookupError):  # The agent can play without its run's results.
        agent.curve = run.results()["curve"]
        agent.num_timesteps = 0 if config.start else agent.curve[-1]["steps"]
    read_agent(run.agent_file, agent.model)
    return agent
