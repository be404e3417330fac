"""Learn the teacher's values in rounds, each played by the student as it then is (DAgger).

The actor's logits are fitted to each level's gain over a temperature, by least squares weighted towards the
levels that it favours. That is linear in the gains, so their noise averages out, where the best of a few
noisy values would be biased. And unlike a policy gradient, it does not stall once the student is sure.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch

from contract_baselines.heuristics import PriceList
from contract_env.common import report, track
from contract_env.envs import Settings
from contract_env.instances import Instance
from contract_train.imitation.demonstrations import Demonstrations, Demonstrator, Singles
from contract_train.imitation.descent import descend
from contract_train.imitation.students import Student, student_of
from contract_train.runs.config import WarmStart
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


class _Fit:
    """The student, its demonstrations so far, and how far its schedules have run."""

    def __init__(self, student: Student, temperature: float, learning_rate: float) -> None:
        self.student, self._last_temperature, self._rate = student, temperature, learning_rate
        self.optimiser = torch.optim.AdamW(student.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
        self.demonstrations: list[torch.Tensor] = []
        self.done, self.updates = 0.0, 0

    @property
    def temperature(self) -> float:
        return float(self._last_temperature * FIRST_TEMPERATURE ** (1 - self.done))

    @torch.no_grad()
    def guess(self, seen: Singles) -> Singles:
        return (self.student(*self.student.inputs(torch.from_numpy(seen))) * self.temperature).numpy()  # type: ignore[no-any-return]

    def add(self, demonstrations: Demonstrations) -> None:
        gains = torch.from_numpy(demonstrations.gains).clamp(-MOST_GAIN, MOST_GAIN)
        new = [gains, *self.student.inputs(torch.from_numpy(demonstrations.seen))]
        self.demonstrations = (
            [torch.cat(pair) for pair in zip(self.demonstrations, new, strict=True)]
            if self.demonstrations
            else new
        )

    def step(self, batch: int, done: float) -> tuple[float, torch.Tensor]:
        """The learning rate, and a loss whose slope is the weighted error of each logit."""
        self.done, self.updates, left = done, self.updates + 1, 1 - done
        rows = torch.randint(len(self.demonstrations[0]), (batch,))
        gains, *inputs = (column.index_select(0, rows) for column in self.demonstrations)
        logits = self.student(*inputs)
        with torch.no_grad():
            weights = (logits / FIRST_BREADTH**left).softmax(1)
            weights += (logits > CLOSED_BELOW) * (FIRST_FLOOR * left / logits.shape[1])
            errors = logits * self.temperature - gains
            errors -= (weights * errors).sum(1, keepdim=True) / weights.sum(1, keepdim=True)
        rate = self._rate * left * min(1, self.updates / WARMING_UPDATES)
        return rate, (logits * weights * errors).sum()


def _fit_critic(policy: Any, seen: torch.Tensor, to_come: torch.Tensor) -> None:
    updates = min(CRITIC_UPDATES, len(seen) // 32 + 1)

    def steps() -> Iterator[tuple[float, torch.Tensor]]:
        for update in range(updates):
            rows = torch.randint(len(seen), (LEAST_BATCH,))
            loss = torch.nn.functional.huber_loss(policy.predict_values(seen[rows])[:, 0], to_come[rows])
            yield LEARNING_RATE / 2 * (1 - update / updates), loss

    descend(torch.optim.Adam(policy.parameters(), fused=True), steps())


def _demonstrations(
    demonstrators: list[Demonstrator], fit: _Fit | None, tick: Callable[[float], object]
) -> Demonstrations:
    """One round in each demonstrator."""
    student = fit.guess if fit and fit.updates else None
    taught = [
        demonstrator.teach(student, partial(lambda at, used: tick((at + used) / len(demonstrators)), at))
        for at, demonstrator in enumerate(demonstrators)
    ]
    return Demonstrations(*map(np.concatenate, zip(*taught, strict=True)))


def teach(
    policy: Any,
    plan: WarmStart,
    problems: Sequence[tuple[Instance, Settings]],
    rng: np.random.Generator,
    *,
    is_new: bool,
    effort: float | None = None,
    learning_rate: float = LEARNING_RATE,
) -> dict[str, int | None]:
    """Fit the actor to the price list's choices or the planner's values, and the critic to its returns.

    Returns the steps that the student played, and those that the teacher simulated.
    """
    demonstrators, effort = list[Demonstrator](), effort or min(1.0, TUNING_EFFORT / len(problems))
    for instance, settings in track(problems, "tuning price-list"):
        rules = {"safe": settings.safe, "actions": settings.actions, "shares": settings.shares}
        prices = PriceList(instance, settings.order, effort=effort, **rules)
        demonstrators.append(Demonstrator(plan, settings, prices, ROUNDS * len(problems), rng))

    def steps(number: int, rounds: int, batch: int, updates: int) -> Iterator[tuple[float, torch.Tensor]]:
        for update in range(updates):
            yield fit.step(batch, (number + update / updates) / FITS)
            tick(number + rounds, (update + 1) / updates)

    def tick(stages: int, part: float) -> None:
        report(f"learning from {plan.teacher}", int(100 * (stages + part)), 100 * (ROUNDS + FITS))

    demonstrations = _demonstrations(demonstrators, None, partial(tick, 0))
    student = student_of(policy, torch.from_numpy(demonstrations.seen), settings, is_new)
    fit = _Fit(student, plan.temperature or 1, learning_rate)
    for number in range(FITS):
        if number < ROUNDS:
            fit.add(
                _demonstrations(demonstrators, fit, partial(tick, 2 * number)) if number else demonstrations
            )
        rounds = min(number + 1, ROUNDS)
        shown = (plan.epochs or 1) * len(fit.demonstrations[0]) / rounds
        batch = int(np.clip(shown / UPDATES, LEAST_BATCH, MOST_BATCH))
        with flushed_denormals():
            descend(fit.optimiser, steps(number, rounds, batch, math.ceil(shown / batch)))
    played = [
        demonstrator.returns(fit.guess, min(CRITIC_STEPS, plan.steps or 0) // len(demonstrators) + 1)
        for demonstrator in demonstrators
    ]
    student.finish()
    with flushed_denormals():
        _fit_critic(policy, *(torch.from_numpy(np.concatenate(part)) for part in zip(*played, strict=True)))
    policy.zero_grad()
    simulated = sum(each.prices.simulated_steps for each in demonstrators)
    counted = None if plan.teacher == "lookahead" else simulated
    return {"student_steps": sum(each.played for each in demonstrators), "teacher_steps": counted}
