"""Learn the teacher's values in rounds, each played by the student as it then is (DAgger).

The actor's logits are fitted to each level's gain over a temperature, by least squares weighted towards the
levels that it favours. That is linear in the gains, so their noise averages out, where the best of a few
noisy values would be biased. And unlike a policy gradient, it does not stall once the student is sure.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import torch

from contract_baselines.heuristics import PriceList
from contract_baselines.streams import stream
from contract_env.common import report, track
from contract_env.instances import Instance, load_instance
from contract_train.imitation.demonstrations import Demonstrator, Singles
from contract_train.runs.jobs import Job
from contract_train.sb3.recipe import Scaled, whitening
from contract_train.sb3.seeding import flushed_denormals

ROUNDS, FITS = 6, 8
"""The last fits have no new demonstrations."""
UPDATES, LEAST_BATCH, MOST_BATCH = 750, 512, 4096
"""A fit takes at most this many updates, unless even the largest batches would leave its epochs undone."""
LEARNING_RATE, WEIGHT_DECAY, WARMING_UPDATES = 5e-3, 0.05, 50
FIRST_TEMPERATURE, FIRST_BREADTH, FIRST_FLOOR = 5.0, 4.0, 0.04
"""At first the temperature is higher, and the weights are wider than the student's own chances."""
MOST_GAIN = 3.0
CLOSED_BELOW = -1000.0
"""The set network rules levels out by a logit below this."""
TUNING_EFFORT = 3.0
"""In whole tunings of a price list, shared among the instances."""
CRITIC_STEPS, CRITIC_UPDATES = 60_000, 400
DRAWS = 32
"""A teacher needs a fixed instance, so it plays this many draws from the generators, or two from each."""


@contextmanager
def whitened(policy: Any, seen: torch.Tensor, is_new: bool) -> Iterator[None]:
    """Within this, the actor's first layer reads inputs that are uncorrelated over the observations `seen`.

    The choice turns on small differences between correlated features, which gradient descent finds slowly.
    An ordinary MLP gets the whitening folded into its weights afterwards, and so stays as it was built.
    """
    inputs, hidden = policy.pi_features_extractor, getattr(policy.mlp_extractor, "policy_net", None)
    if isinstance(inputs, Scaled):
        inputs.whiten(seen)
    if isinstance(inputs, Scaled) or not (is_new and hidden and len(seen)):
        yield
        return
    first, (centre, mixing) = hidden[0], whitening(inputs(seen))
    with first.register_forward_pre_hook(lambda _, given: (given[0] - centre) @ mixing):
        yield
    first.weight.data = first.weight.data @ mixing.T
    first.bias.data -= first.weight.data @ centre


def _descend(optimiser: torch.optim.Optimizer, rate: float, loss: torch.Tensor) -> None:
    optimiser.param_groups[0]["lr"] = rate
    optimiser.zero_grad()
    loss.backward()  # type: ignore[no-untyped-call]
    optimiser.step()


class _Student:
    """The policy's actor, its demonstrations so far, and how far its schedules have run."""

    def __init__(self, policy: Any, temperature: float) -> None:
        self.policy, self._last_temperature = policy, temperature
        self.optimiser = torch.optim.AdamW(policy.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
        self.seen = self.gains = torch.zeros(0)
        self.done, self.updates = 0.0, 0

    @property
    def temperature(self) -> float:
        return float(self._last_temperature * FIRST_TEMPERATURE ** (1 - self.done))

    def _logits(self, seen: torch.Tensor) -> Any:
        return self.policy.get_distribution(seen).distribution.logits

    @torch.no_grad()
    def guess(self, seen: Singles) -> Any:
        """The gain of each level, as the student now thinks."""
        return (self._logits(torch.from_numpy(seen)) * self.temperature).numpy()

    def watch(self, demonstrators: list[Demonstrator], tick: Callable[[float], object]) -> None:
        """Add one round of each demonstrator to the demonstrations."""
        seen, gains = [self.seen], [self.gains]
        for at, demonstrator in enumerate(demonstrators):
            shown = demonstrator.teach(
                self.guess if self.updates else None,
                lambda used, at=at: tick((at + used) / len(demonstrators)),  # type: ignore[misc]
            )
            seen.append(torch.from_numpy(shown.seen))
            gains.append(torch.from_numpy(shown.gains).clamp(-MOST_GAIN, MOST_GAIN))
        self.seen, self.gains = torch.cat(seen), torch.cat(gains)

    def update(self, batch: int, done: float) -> None:
        """One step, on a loss whose slope is the weighted error of each logit."""
        self.done, self.updates, left = done, self.updates + 1, 1 - done
        rows = torch.randint(len(self.seen), (batch,))
        logits = self._logits(self.seen.index_select(0, rows))
        with torch.no_grad():
            weights = (logits / FIRST_BREADTH**left).softmax(1)
            weights += (logits > CLOSED_BELOW) * (FIRST_FLOOR * left / logits.shape[1])
            errors = logits * self.temperature - self.gains.index_select(0, rows)
            errors -= (weights * errors).sum(1, keepdim=True) / weights.sum(1, keepdim=True)
        rate = LEARNING_RATE * left * min(1, self.updates / WARMING_UPDATES)
        _descend(self.optimiser, rate, (logits * weights * errors).sum())


def _fit_critic(policy: Any, seen: torch.Tensor, to_come: torch.Tensor) -> None:
    updates = min(CRITIC_UPDATES, len(seen) // 32 + 1)
    optimiser = torch.optim.Adam(policy.parameters(), fused=True)
    for update in range(updates):
        rows = torch.randint(len(seen), (LEAST_BATCH,))
        loss = torch.nn.functional.huber_loss(policy.predict_values(seen[rows])[:, 0], to_come[rows])
        _descend(optimiser, LEARNING_RATE / 2 * (1 - update / updates), loss)


def _demonstrators(job: Job) -> list[Demonstrator]:
    rng, settings, plan = stream("warm start", job.config.seed), job.settings, job.config.warm_start
    instances = [
        instance
        for source in job.sources
        for instance in (
            [source]
            if isinstance(source, Instance)
            else [load_instance(source(rng)) for _ in range(max(2, DRAWS // len(job.sources)))]
        )
    ]
    rules = {"safe": settings.safe, "actions": settings.actions, "shares": settings.shares}
    effort, rounds = min(1.0, TUNING_EFFORT / len(instances)), ROUNDS * len(instances)
    return [
        Demonstrator(plan, settings, PriceList(instance, settings.order, effort=effort, **rules), rounds, rng)
        for instance in track(instances, "tuning price-list")
    ]


def warm_start(model: Any, job: Job) -> dict[str, int | None]:
    """Fit the actor to the price list's choices or the planner's values, and the critic to its returns.

    Returns the steps that the student played, and those that the teacher simulated.
    """
    policy, plan, demonstrators = model.policy.cpu(), job.config.warm_start, _demonstrators(job)
    student = _Student(policy, plan.temperature or 1)

    def tick(stages: int, part: float) -> None:
        report(f"learning from {plan.teacher}", int(100 * (stages + part)), 100 * (ROUNDS + FITS))

    student.watch(demonstrators, partial(tick, 0))
    with whitened(policy, student.seen, not job.config.start):
        for number in range(FITS):
            if 0 < number < ROUNDS:
                student.watch(demonstrators, partial(tick, 2 * number))
            rounds = min(number + 1, ROUNDS)
            shown = (plan.epochs or 1) * len(student.seen) / rounds
            batch = int(np.clip(shown / UPDATES, LEAST_BATCH, MOST_BATCH))
            with flushed_denormals():
                for update in range(updates := math.ceil(shown / batch)):
                    student.update(batch, (number + update / updates) / FITS)
                    tick(number + rounds, (update + 1) / updates)
    steps = min(CRITIC_STEPS, plan.steps or 0) // len(demonstrators) + 1
    played = [demonstrator.returns(student.guess, steps) for demonstrator in demonstrators]
    with flushed_denormals():
        _fit_critic(policy, *(torch.from_numpy(np.concatenate(part)) for part in zip(*played, strict=True)))
    policy.zero_grad()
    policy.to(model.device)
    simulated = sum(each.prices.simulated_steps for each in demonstrators)
    counted = None if plan.teacher == "lookahead" else simulated
    return {"student_steps": sum(each.played for each in demonstrators), "teacher_steps": counted}
