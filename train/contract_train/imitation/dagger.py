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
from numpy.typing import NDArray

from contract_baselines.heuristics import UNTRIED, Lookahead, PriceList
from contract_baselines.streams import stream
from contract_env.common import BoolArray, FloatArray, report, track
from contract_env.envs import PASS, Arrivals, Engine, Settings, stream_keys
from contract_env.instances import Instance, load_instance
from contract_train.runs.config import WarmStart
from contract_train.runs.defaults import episode_length, usual_size, usual_utility
from contract_train.runs.jobs import Job
from contract_train.sb3.models import flushed_denormals
from contract_train.sb3.recipe import Scaled, whitening

Singles = NDArray[np.float32]
MOST_LANES = 2048
USUAL_TEAM = 4
"""One hire among more than this many moves the utility less, so gains are measured in a smaller unit."""
HOPELESS, WASTED = -0.05, -0.02
"""The gain of hiring an arrival that no offer suits; and of a masked level, or one that the list shuns."""
DOUBT, LEAST_ASKED = 0.005, 0.05
"""The teacher is asked wherever the student thinks a hire within DOUBT of a pass, and seldom elsewhere."""
NOISE = 0.001
"""The noise in the student's choices, so that it also meets the states that small mistakes lead to."""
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


class _AskedArrivals(Arrivals):
    """Shows the teacher only the arrivals that it is asked about."""

    def __init__(self, engine: Engine, rows: BoolArray) -> None:
        super().__init__(engine)
        self._rows = rows

    @property
    def active(self) -> BoolArray:
        return self._rows


class Demonstrator:
    """One instance, its price list, and episodes that go on from one round to the next."""

    def __init__(
        self, plan: WarmStart, settings: Settings, prices: PriceList, rounds: int, rng: np.random.Generator
    ) -> None:
        """Each round here gets its part of the steps and of the work, which `rounds` share in all."""
        self.plan, self.prices, self.rng, instance = plan, prices, rng, prices.instance
        self._steps, self._work = -(-(plan.steps or 1) // rounds), (plan.work or np.inf) / rounds
        self._length = length = round(episode_length(instance, settings))
        self.played = 0
        """How many steps have been played here."""
        self.engine = Engine(instance, int(np.clip(self._steps // (2 * length), 1, MOST_LANES)), settings)
        self.engine.seed(stream_keys(rng, self.engine.num_envs))
        self.engine.reset()
        self.utility = usual_utility(instance)
        self._unit = self.utility * min(1, USUAL_TEAM / usual_size(instance))
        self._lookahead = None
        if plan.teacher == "lookahead":
            self._lookahead = Lookahead(instance, prices.order, plan.futures or 1, safe=settings.safe)
        for step in range(length):  # Spread the lanes over an episode.
            self._step(
                self.prices.levels(Arrivals(self.engine)), np.arange(self.engine.num_envs) % length == step
            )

    def _step(self, levels: NDArray[Any], afresh: BoolArray | bool = False) -> None:
        self.engine.load(levels)
        self.engine.step()
        self.played += self.engine.num_envs
        self.engine.reset(self.engine.ended | afresh)

    def _planned(self, rows: BoolArray) -> FloatArray:
        """A few futures for each state are enough: the student averages their noise over many states."""
        asked = _AskedArrivals(self.engine, rows)
        if self._lookahead:
            values = self._lookahead.values(asked)[rows]
        else:
            values = self.prices.values(asked, self.plan.futures or 1, self.rng)[rows]
        gains: FloatArray = np.where(values == UNTRIED, np.nan, values - values[:, :1]) / self._unit
        hopeless = np.isnan(gains[:, 1:]).all(axis=1)
        gains[~asked.mask[rows]], gains[:, PASS] = WASTED, 0
        for level in range(1, gains.shape[1]):  # What is left untried repeats the offer before it.
            gains[:, level] = np.where(np.isnan(gains[:, level]), gains[:, level - 1], gains[:, level])
        gains[hopeless, 1:] = HOPELESS
        return gains

    def teach(
        self, student: Callable[[Singles], Singles] | None, tick: Callable[[float], object]
    ) -> list[torch.Tensor]:
        """Play until the steps or the work run out. The list plays if no `student` guesses the gains.

        Returns the observations at which the teacher was asked, and for each the gain of every level: what it
        earns beyond a pass, in usual utilities.
        """
        engine, rng, arrivals = self.engine, self.rng, Arrivals(self.engine)
        rows, used, began = [], 0.0, self.prices.work
        while used < 1:
            levels = listed = self.prices.levels(arrivals)
            interest = np.full(engine.num_envs, 4 * LEAST_ASKED)
            if student is not None:
                guess = student(engine.observations)
                lead = guess[:, 1:].max(axis=1) - guess[:, PASS]
                interest = np.maximum(LEAST_ASKED, np.exp(np.minimum(0, 2 * (lead / DOUBT + 1))))
                levels = np.argmax(guess + NOISE * rng.standard_exponential(guess.shape, np.float32), axis=1)
            asked = arrivals.active & ((listed != PASS) | (rng.random(engine.num_envs) < interest))
            if self.plan.teacher != "price-list":
                gains = self._planned(asked)
            else:
                gains = WASTED * (np.arange(engine.choices) != listed[asked, None])
            rows.append((engine.observations[asked], gains))
            self._step(levels)
            used = max(len(rows) * engine.num_envs / self._steps, (self.prices.work - began) / self._work)
            tick(min(1, used))
        return [torch.from_numpy(np.concatenate(part, dtype=np.float32)) for part in zip(*rows, strict=True)]

    def returns(
        self, student: Callable[[Singles], Singles], steps: int, scaled: bool = True
    ) -> tuple[Singles, Singles]:
        """Observations of the student's play, and the return from each; if `scaled`, in usual utilities."""
        engine, rows = self.engine, list[Any]()
        watched = min(engine.num_envs, -(-steps // self._length))
        finished = np.zeros(watched, np.bool_)
        while len(rows) * watched < steps or not finished.all():
            seen = engine.observations[:watched].copy()
            self._step(student(engine.observations).argmax(axis=1))
            rows.append((seen, engine.rewards[:watched].copy(), engine.ended[:watched].copy()))
            finished |= engine.ended[:watched]
        seen, rewards, ended = map(np.array, zip(*rows, strict=True))
        to_come = np.full((len(rows) + 1, watched), np.nan, np.float32)
        for step in reversed(range(len(rows))):
            to_come[step] = rewards[step] + np.where(ended[step], 0, to_come[step + 1])
        known = np.isfinite(to_come[:-1])
        return seen[known], to_come[:-1][known] / np.float32(self.utility if scaled else 1)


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
        guess = self.guess if self.updates else None
        shown = [
            demonstrator.teach(guess, lambda used, at=at: tick((at + used) / len(demonstrators)))  # type: ignore[misc]
            for at, demonstrator in enumerate(demonstrators)
        ]
        self.seen, self.gains = map(torch.cat, zip((self.seen, self.gains), *shown, strict=True))
        self.gains.clamp_(-MOST_GAIN, MOST_GAIN)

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
    played = [
        demonstrator.returns(student.guess, steps, not job.config.is_plain) for demonstrator in demonstrators
    ]
    with flushed_denormals():
        _fit_critic(policy, *(torch.from_numpy(np.concatenate(part)) for part in zip(*played, strict=True)))
    policy.zero_grad()
    policy.to(model.device)
    simulated = sum(each.prices.simulated_steps for each in demonstrators)
    counted = None if plan.teacher == "lookahead" else simulated
    return {"student_steps": sum(each.played for each in demonstrators), "teacher_steps": counted}
