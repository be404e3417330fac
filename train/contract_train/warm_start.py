"""Start an agent by imitating `lookahead`.

From scratch, policy gradients settle early on paying everyone a safety margin. Paying the bare price and
then keeping clear of overlaps is better, but only if both are done at once. Lookahead shows the way there.
"""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.special import softmax

from contract_baselines.evaluation import Progress
from contract_baselines.heuristics import UNTRIED, Lookahead
from contract_baselines.streams import stream
from contract_env.envs import Arrivals
from contract_env.instances import Instance, load_instance
from contract_train.jobs import Job
from contract_train.learning_env import reward_scale
from contract_train.vec_env import ContractVecEnv

DRAWS = 32
"""Lookahead needs a fixed instance, so it plays this many draws from the generators, or two from each."""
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
    teacher, arrivals = Lookahead(instance, job.settings.order, plan.futures), Arrivals(env.engine)
    seen, rows = env.reset(), []
    # One hire among many moves the utility less, so the teacher has to tell finer differences apart.
    scale, temperature = reward_scale(env), plan.temperature * min(1, 5 / env.engine.plans[0].size)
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
        actor, critic = policy.mlp_extractor(policy.extract_features(seen))
        errors = (policy.value_net(critic)[:, 0] - to_come.nan_to_num()) * to_come.isfinite()
        loss = torch.nn.functional.cross_entropy(policy.action_net(actor), chances)
        optimiser.zero_grad()
        (loss + torch.nn.functional.huber_loss(errors, torch.zeros(BATCH)) * 2).backward()  # type: ignore[no-untyped-call]
        optimiser.step()
        schedule.step()
        report("imitating", update + 1, updates)


def warm_start(model: Any, job: Job, report: Progress) -> None:
    """Fit the actor to lookahead's choices, softened, and the critic to its estimates."""
    rng, steps, done = stream("warm start", job.config.seed), job.config.warm_start.steps or 0, 0
    instances = [
        instance
        for source in job.sources
        for instance in (
            [source]
            if isinstance(source, Instance)
            else [load_instance(source(rng)) for _ in range(max(2, DRAWS // len(job.sources)))]
        )
    ]

    def tick(count: int) -> None:
        nonlocal done
        done += count
        report("playing lookahead", min(done, steps), steps)

    parts = [_lessons(job, instance, -(-steps // len(instances)), rng, tick) for instance in instances]
    lessons = [torch.from_numpy(np.concatenate(column)) for column in zip(*parts, strict=True)]
    if len(lessons[0]):
        _fit(model.policy, lessons, job.config.warm_start.epochs, report)
