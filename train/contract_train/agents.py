"""Load a trained agent from its run folder."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from contract_baselines.learned import AgentPolicy
from contract_env.envs import FEATURES, Settings
from contract_env.errors import InputError
from contract_env.extras import require
from contract_env.instances import Instance, Source, load_instance
from contract_env.rewards import Additive
from contract_train.jobs import fingerprint, settings_of
from contract_train.runs import Manifest, Run


class Agent(AgentPolicy):
    """A trained agent as a policy. `model` is the SB3 model, and `settings` those of its environment."""

    def __init__(self, model: Any, name: str, settings: Settings) -> None:
        super().__init__(model, name=name, settings=settings)
        self.model = model


def _fit(run: Run, manifest: Manifest, instance: Instance) -> list[str]:
    """Raise if an agent that sees the whole state cannot play an instance; else say what to beware of."""
    if instance.n != manifest.agents:
        raise InputError(
            f"{run.folder}: the agent sees the full state of {manifest.agents} agents, and this instance has "
            f"{instance.n}; train with `observation: features` for an agent that plays any instance"
        )
    if fingerprint(instance) in manifest.fingerprints:
        return []
    return ["It sees which agent is which, and was trained on another instance."]


def load_agent(folder: str | os.PathLike[str], instance: Source | None = None) -> Agent:
    """The agent of a finished run, checked to fit `instance` if one is given. Nothing is unpickled."""
    run = Run(Path(folder))
    manifest, config = run.manifest(), run.config()
    require("train")
    from contract_train.models import build_model
    from contract_train.seeding import kept_random_state
    from contract_train.tensors import load_tensors
    from contract_train.vec_env import ContractVecEnv

    if not run.agent_file.is_file():
        raise InputError(f"{folder}: training has not finished; go on with contract-env train --resume")
    if tuple(manifest.features) != FEATURES:
        raise InputError(f"{folder}: the agent was trained on other features than this environment gives")
    settings, n = settings_of(config), manifest.agents
    notes = (
        _fit(run, manifest, load_instance(instance))
        if instance is not None and settings.observation == "full"
        else []
    )
    shape = ContractVecEnv(
        Instance([1] * n, [1] * n, Additive([1] * n)), config.envs or 1, **asdict(settings)
    )
    with kept_random_state():
        model = build_model(config, shape)
    try:
        model.policy.load_state_dict(load_tensors(run.agent_file)["policy"])
    except (KeyError, RuntimeError):
        raise InputError(f"{run.agent_file}: its weights do not fit the network in config.yaml") from None
    model.env = None
    agent = Agent(model, os.fspath(folder), settings)
    agent.notes = notes
    return agent
