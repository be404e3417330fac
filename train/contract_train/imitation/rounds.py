"""Learn the teacher's values in rounds, each played by the student as it then is (DAgger).

The actor's logits are fitted to each level's gain over a temperature, by least squares weighted towards the
levels that it favours. That is linear in the gains, so their noise averages out, where the best of a few
noisy values would be biased. And unlike a policy gradient, it does not stall once the student is sure.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch

from contract_baselines.heuristics import PriceList
from contract_env.common import Progress
from contract_env.instances import Instance
from contract_train.imitation.lessons import Classroom, Lessons, Singles
from contract_train.imitation.students import Student, student_of
from contract_train.runs.jobs import Job
from contract_train.sb3.seeding import flushed_denormals

ROUNDS, FITS = 6, 8
"""The last fits have no new lessons."""
UPDATES, LEAST_BATCH, MOST_BATCH = 750, 512, 4096
"""A fit takes at most this many updates, unless even the largest batches would leave its epochs undone."""
LEARNING_RATE, WEIGHT_DECAY, WARMING_UPDATES = 5e-3, 0.05, 50
FIRST_HEAT, FIRST_BREADTH, FIRST_FLOOR = 5.0, 4.0, 0.04
"""At first the temperature is higher, and the weights are wider than the student's own chances."""
MOST_GAIN = 3.0
CLOSED_BELOW = -1000.0
"""The set network rules levels out by a logit below this."""
TUNING_EFFORT = 3.0
"""In whole tunings of a price list, shared among the instances."""
CRITIC_STEPS, CRITIC_UPDATES = 60_000, 400


class _Course:
    """The student, its lessons so far, and how far its schedules have run."""

    def __init__(self, student: Student, temperature: float) -> None:
        self.student, self._last_temperature = student, temperature
        self.optimiser = torch.optim.AdamW(student.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
        self.lessons: list[torch.Tensor] = []
        self.done, self.updates = 0.0, 0

    @property
    def temperature(self) -> float:
        return float(self._last_temperature * FIRST_HEAT ** (1 - self.done))

    @torch.no_grad()
    def guess(self, seen: Singles) -> Singles:
        return (self.student(*self.student.inputs(torch.from_numpy(seen))) * self.temperature).numpy()  # type: ignore[no-any-return]

    def add(self, lessons: Lessons) -> None:
        gains = torch.from_numpy(lessons.gains).clamp(-MOST_GAIN, MOST_GAIN)
        new = [gains, *self.student.inputs(torch.from_numpy(lessons.seen))]
        self.lessons = (
            [torch.cat(pair) for pair in zip(self.lessons, new, strict=True)] if self.lessons else new
        )

    def update(self, batch: int, done: float) -> None:
        self.done, self.updates, left = done, self.updates + 1, 1 - done
        self.optimiser.param_groups[0]["lr"] = LEARNING_RATE * left * min(1, self.updates / WARMING_UPDATES)
        rows = torch.randint(len(self.lessons[0]), (batch,))
        gains, *inputs = (column.index_select(0, rows) for column in self.lessons)
        logits = self.student(*inputs)
        with torch.no_grad():
            weights = (logits / FIRST_BREADTH**left).softmax(1)
            weights += (logits > CLOSED_BELOW) * (FIRST_FLOOR * left / logits.shape[1])
            errors = logits * self.temperature - gains
            errors -= (weights * errors).sum(1, keepdim=True) / weights.sum(1, keepdim=True)
        self.optimiser.zero_grad()
        logits.backward(weights * errors)
        self.optimiser.step()


def _fit_critic(policy: Any, seen: torch.Tensor, to_come: torch.Tensor) -> None:
    updates = min(CRITIC_UPDATES, len(seen) // 32 + 1)
    optimiser = torch.optim.Adam(policy.parameters(), LEARNING_RATE / 2, fused=True)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, updates)
    for _ in range(updates):
        rows = torch.randint(len(seen), (LEAST_BATCH,))
        optimiser.zero_grad()
        torch.nn.functional.huber_loss(policy.predict_values(seen[rows])[:, 0], to_come[rows]).backward()  # type: ignore[no-untyped-call]
        optimiser.step()
        schedule.step()


def _lessons(rooms: list[Classroom], course: _Course | None, tick: Callable[[float], object]) -> Lessons:
    """One round in each room."""
    student = course.guess if course and course.updates else None
    taught = [
        room.teach(student, partial(lambda at, used: tick((at + used) / len(rooms)), at))
        for at, room in enumerate(rooms)
    ]
    return Lessons(*map(np.concatenate, zip(*taught, strict=True)))


def teach(
    policy: Any, job: Job, instances: list[Instance], rng: np.random.Generator, report: Progress
) -> None:
    """Fit the actor to the price list's choices or the planner's values, and the critic to its returns."""
    plan, rooms = job.config.warm_start, list[Classroom]()
    for instance in instances:
        report("tuning price-list", len(rooms), len(instances))
        prices = PriceList(instance, job.settings.order, effort=min(1.0, TUNING_EFFORT / len(instances)))
        rooms.append(Classroom(job, prices, ROUNDS * len(instances), rng))
    report("tuning price-list", len(rooms), len(instances))

    def tick(stages: int, part: float) -> None:
        report(f"learning from {plan.teacher}", int(100 * (stages + part)), 100 * (ROUNDS + FITS))

    lessons = _lessons(rooms, None, partial(tick, 0))
    student = student_of(policy, torch.from_numpy(lessons.seen), job.settings, not job.config.start)
    course = _Course(student, plan.temperature or 1)
    for number in range(FITS):
        if number < ROUNDS:
            course.add(_lessons(rooms, course, partial(tick, 2 * number)) if number else lessons)
        rounds = min(number + 1, ROUNDS)
        shown = (plan.epochs or 1) * len(course.lessons[0]) / rounds
        batch = int(np.clip(shown / UPDATES, LEAST_BATCH, MOST_BATCH))
        with flushed_denormals():
            for update in range(updates := math.ceil(shown / batch)):
                course.update(batch, (number + update / updates) / FITS)
                tick(number + rounds, (update + 1) / updates)
    played = [
        room.returns(course.guess, min(CRITIC_STEPS, plan.steps or 0) // len(rooms) + 1) for room in rooms
    ]
    student.finish()
    with flushed_denormals():
        _fit_critic(policy, *(torch.from_numpy(np.concatenate(part)) for part in zip(*played, strict=True)))
    policy.zero_grad()
