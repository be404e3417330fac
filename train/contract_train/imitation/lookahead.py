"""Imitate `lookahead`, the teacher of format 1 configs, in one round that it plays itself."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.special import softmax

from contract_baselines.heuristics import UNTRIED, Lookahead
from contract_env.common import Progress
from contract_env.envs import Arrivals
from contract_env.instances import Instance
from contract_train.runs.jobs import Job
from contract_train.sb3.learning_env import reward_scale
from contract_train.sb3.vec_env import ContractVecEnv

LANES = 256
BATCH, LEARNING_RATE, WEIGHT_DECAY = 512, 5e-3, 0.05
FORCED_KEPT = 0.3
"""The fraction kept of the steps at which passing is the only choice."""


def _lessons(
    job: Job, instance: Instance, steps: int, rng: np.random.Generator, tick: Callable[[int], object]
) -> list[NDArray[Any]]:
    """Observations, the teacher's chances for each level, and the return still to come (NaN if unknown)."""
    plan, length = job.config.warm_start, max(1, int(instance.probabilities.sum()))
    lanes = int(np.clip(steps // (3 * length), 1, LANES))
    env = ContractVecEnv(instance, lanes, int(rng.integers(2**63)), **asdict(job.settings))
    teacher, arrivals = Lookahead(instance, job.settings.order, plan.futures or 1), Arrivals(env.engine)
    seen, rows = env.reset(), []
    # One hire among many moves the utility less, so the teacher has to tell finer differences apart.
    scale, temperature = reward_scale(env), (plan.temperature or 1) * min(1, 5 / env.engine.plans[0].size)
    for _ in range(-(-steps // lanes)):
        values = teacher.values(arrivals)
        has_choice = (values[:, 1:] != UNTRIED).any(axis=1)
        values[:, 0] = np.maximum(values[:, 0], 0)
        logits = np.where(values == UNTRIED, -np.inf, values / scale / temperature)
        to_come = np.where(
            has_choice, (values.max(axis=1) - env.engine.lanes.data["credited"]) / scale, np.nan
        )
        kept = has_choice | (rng.random(lanes) < FORCED_KEPT)
        rows.append((seen[kept], softmax(logits[kept], axis=1), to_come[kept]))
        seen = np.asarray(env.step(np.argmax(logits + rng.gumbel(size=logits.shape), axis=1))[0])
        tick(lanes)
    return [np.concatenate(column, dtype=np.float32) for column in zip(*rows, strict=True)]


def _fit(policy: Any, lessons: list[torch.Tensor], epochs: int, report: Progress) -> None:
    updates = max(1, epochs * len(lessons[0]) // BATCH)
    optimiser = torch.optim.AdamW(policy.parameters(), LEARNING_RATE, weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, updates)
    for update in range(updates):
        rows = torch.randint(len(lessons[0]), (BATCH,))
        seen, chances, to_come = (column[rows] for column in lessons)
        errors = (policy.predict_values(seen)[:, 0] - to_come.nan_to_num()) * to_come.isfinite()
        loss = torch.nn.functional.cross_entropy(policy.get_distribution(seen).distribution.logits, chances)
        optimiser.zero_grad()
        (loss + torch.nn.functional.huber_loss(errors, torch.zeros(BATCH)) * 2).backward()  # type: ignore[no-untyped-call]
        optimiser.step()
        schedule.step()
        report("imitating", update + 1, updates)


def teach(
    policy: Any, job: Job, instances: list[Instance], rng: np.random.Generator, report: Progress
) -> None:
    """Fit the actor to lookahead's choices, softened, and the critic to its estimates."""
    steps, done = job.config.warm_start.steps or 0, 0

    def tick(count: int) -> None:
        nonlocal done
        done += count
        report("playing lookahead", min(done, steps), steps)

    parts = [_lessons(job, instance, -(-steps // len(instances)), rng, tick) for instance in instances]
    lessons = [torch.from_numpy(np.concatenate(column)) for column in zip(*parts, strict=True)]
    if len(lessons[0]):
        _fit(policy, lessons, job.config.warm_start.epochs or 1, report)
