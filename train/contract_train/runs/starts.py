"""The agents that training can fine-tune: the shipped one, or that of a finished run."""

import os
from pathlib import Path
from typing import Any

from contract_baselines.learned import BY_AGENT, NETWORK, OBSERVATION, SETTINGS, WEIGHTS
from contract_env.envs import WITH_RIVALS
from contract_env.errors import InputError
from contract_env.storage import as_path, plain_data
from contract_train.runs.config import Environment, RunConfig
from contract_train.runs.run import Run, trained_run

PRETRAINED = "pretrained"


def located(config: dict[str, Any], file: str | None) -> dict[str, Any]:
    """`config` with the folder of `from` as a full path. In a file it is relative to that file."""
    start = config.get("from")
    if not isinstance(start, str | os.PathLike) or start == PRETRAINED:
        return config
    return config | {"from": os.path.abspath(Path(file or "").parent / as_path(start))}


def shape_of(config: RunConfig) -> dict[str, Any]:
    """The keys of a filled config that an agent's weights were made for."""
    own = config.hyperparameters
    order = {"order"} if config.policy == "prior" and config.environment.observation == "full" else set()
    return {
        "algo": config.algo,
        "policy": config.policy or "mlp",
        "network": config.network,
        "environment": config.environment.model_dump(
            include={"actions", "multiples", "observation", "shares", *order}
        ),
        "hyperparameters": {key: own[key] for key in ("policy_kwargs", "use_sde") if key in own},
    }


def _config_of(start: str, own: dict[str, Any], agents: set[int]) -> RunConfig:
    if start == PRETRAINED:
        environment = {key: plain_data(getattr(SETTINGS, key)) for key in Environment.model_fields}
        del environment["shares"]
        asked = own.get("environment", {}).get("observation")
        environment["observation"] = asked if asked in WITH_RIVALS else OBSERVATION
        return RunConfig(policy="rivals", network=NETWORK, environment=Environment(**environment))
    run = trained_run(start)
    config, seen = run.config(), run.manifest().agents
    if config.environment.observation in BY_AGENT and agents != {seen}:
        raise InputError(
            f"{start}: the agent sees the full state of {seen} agents, so it cannot go on with "
            f"{max(agents - {seen})}"
        )
    return config


def inherited(start: str, own: dict[str, Any], agents: set[int]) -> dict[str, Any]:
    """The shape of the agent `start`. The keys that the user set, `own`, have to agree with it."""
    shape = shape_of(_config_of(start, own, agents))
    # Weights fit other algorithms or not, which shows as they load. The set network's fit any levels.
    free = ("algo", "environment.multiples") if shape["policy"] == "rivals" else ("algo",)
    for key, value in shape.items():
        asked = own.get(key, value)
        for part, was in value.items() if isinstance(value, dict) else [(None, value)]:
            field, now = (f"{key}.{part}", asked.get(part, was)) if part else (key, asked)
            if now != was and was is not None and field not in free:
                raise InputError(f"{start}: its {field} is {was}, and cannot become {now}")
    return shape


def is_taught(config: RunConfig) -> bool:
    """Whether a teacher had a part in the agent, or in the one that it started from. A lost one may have."""
    if config.warm_start.steps or config.start in (None, PRETRAINED):
        return bool(config.warm_start.steps or config.start)
    try:
        return bool(Run(Path(config.start or "")).results()["training"].get("taught", True))
    except InputError:
        return True


def weights_of(start: str) -> Any:
    from contract_train.runs.tensors import load_tensors

    return load_tensors(WEIGHTS if start == PRETRAINED else Run(Path(start)).agent_file).get("policy")
