"""The agents that training can go on from: the shipped one, or that of a finished run."""

import os
from pathlib import Path
from typing import Any

from contract_env.errors import InputError
from contract_env.storage import as_path
from contract_train.config import RunConfig
from contract_train.runs import trained_run

PRETRAINED = "pretrained"


def located(config: dict[str, Any], file: str | None) -> dict[str, Any]:
    """`config` with the folder of `from` as a full path. In a file it is relative to that file."""
    start = config.get("from")
    if not isinstance(start, str | os.PathLike) or start == PRETRAINED:
        return config
    return config | {"from": os.path.abspath(Path(file or "").parent / as_path(start))}


def inherited(start: str, config: RunConfig, agents: set[int]) -> dict[str, Any]:
    """The keys of a config that shape the agent, as they were for `start`. `config` has to agree."""
    run = trained_run(start)
    manifest, old = run.manifest(), run.config()
    if old.environment.observation == "full" and agents != {manifest.agents}:
        raise InputError(
            f"{start}: the agent sees the full state of {manifest.agents} agents, so it cannot go on with "
            f"{max(agents - {manifest.agents})}"
        )
    network = {
        key: old.hyperparameters[key] for key in ("policy_kwargs", "use_sde") if key in old.hyperparameters
    }
    shape = {
        "policy": old.policy or "mlp",
        "network": old.network,
        "environment": old.environment.model_dump(include={"actions", "multiples", "observation"}),
        "hyperparameters": network,
    }
    own = config.to_dict(exclude_unset=True, exclude_none=True)
    for key, value in shape.items():
        asked = own.get(key, value)
        for part, was in value.items() if isinstance(value, dict) else [(None, value)]:
            if (now := asked.get(part, was) if part else asked) != was:
                raise InputError(
                    f"{start}: its {key}{f'.{part}' if part else ''} is {was}, and cannot become {now}"
                )
    return {"algo": old.algo, **shape}


def weights_of(start: str) -> Any:
    from contract_train.tensors import load_tensors

    return load_tensors(Path(start) / "agent.npz").get("policy")
