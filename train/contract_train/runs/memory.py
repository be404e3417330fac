"""Refuse a job that cannot fit in memory, before anything large is made."""

from itertools import pairwise
from typing import Any

from contract_env.common import check_room
from contract_env.envs import Engine
from contract_train.runs.defaults import ALGORITHMS
from contract_train.runs.jobs import Job

FLOAT = 4
PER_STEP = 64
"""Bytes beside the observation: the action, the reward, the value, the advantage and so on."""
WORK_PER_AGENT = 50
"""A low guess at what one future costs the planner."""
WEIGHT_COPIES = 10
"""The weights, their gradients, Adam's two moments and the best so far; and four of those in a checkpoint."""


def needs(job: Job, keywords: dict[str, Any]) -> dict[str, int]:
    """About how many bytes each part of training takes, by the words that say how to shrink it."""
    config, envs = job.config, job.config.envs or 1
    levels = getattr(job.settings.action_space(), "n", 1)
    engines = [Engine(source, 1, job.settings) for source in job.sources]
    width = max(engine.observations.size for engine in engines)
    lane, seen = sum(engine.bytes_each for engine in engines) // len(engines), FLOAT * width
    own = keywords.get("policy_kwargs", {})
    layers = own.get("net_arch") or config.network
    towers = list(layers.values()) if isinstance(layers, dict) else [layers] * 2
    towers *= 1 + own.get("n_critics", 2) if config.algo == "sac" else 1
    weights = sum(a * b for tower in towers for a, b in pairwise([width, *tower, levels]))
    signals = 2 * seen + 2 * FLOAT * sum(map(sum, towers))
    rollout = keywords.get("n_steps", 1) * envs
    plan = config.warm_start  # A teacher is asked at about a third of the steps, as long as its work lasts.
    asked = (plan.steps or 0) // 3
    if plan.teacher == "planner" and plan.work:
        asked = min(asked, plan.work // (WORK_PER_AGENT * engines[0].n * (plan.futures or 1)))
    parts = {
        "the environments; lower envs": envs * (lane + signals),
        "the network; make network smaller": WEIGHT_COPIES * FLOAT * weights,
        "the warm start; lower warm_start.steps": asked * (seen + FLOAT * levels),
    }
    if ALGORITHMS[config.algo].on_policy:  # SB3 copies a rollout to shuffle it.
        parts["a rollout; lower envs or hyperparameters.n_steps"] = rollout * (2 * seen + PER_STEP)
        batch = min(keywords.get("batch_size") or rollout, rollout)
    else:  # A checkpoint copies the part of the buffer that is filled.
        size, batch = max(keywords["buffer_size"], envs), keywords["batch_size"]
        each = seen * (1 if keywords.get("optimize_memory_usage") else 2) + PER_STEP // 2
        filled = min(size, config.steps or 0)
        parts["the replay buffer; lower hyperparameters.buffer_size"] = (size + filled) * each
    shrink = "hyperparameters.batch_size" if "batch_size" in keywords else "envs or hyperparameters.n_steps"
    return parts | {f"a batch; lower {shrink}": batch * signals}


def check_memory(job: Job, keywords: dict[str, Any]) -> None:
    parts = needs(job, keywords)
    check_room("training", sum(parts.values()), f"The largest part is {max(parts, key=parts.__getitem__)}")
