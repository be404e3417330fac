"""Learn the teacher's values in rounds, each played by the student as it then is (DAgger).

The actor's logits are fitted to each level's gain over a temperature, by least squares weighted towards the
levels that it favours. That is linear in the gains, so their noise averages out, where the best of a few
noisy values would be biased. And unlike a policy gradient, it does not stall once the student is sure.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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
from contract_train.sb3.learning_env import stagger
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
CRITIC_STEPS, CRITIC_EPOCHS = 60_000, 3
DRAWS = 32
"""A teacher needs a fixed instance, so it plays this many draws from the generators, or two from each."""


class _AskedArrivals(Arrivals):
    """Shows the teacher only the arrivals that it is asked about."""

    active: Any = None  # It is set from outside, in place of the engine's column.


class Demonstrator:
    """One instance, its price list, and episodes that go on from one round to the next."""

    def __init__(
        self, plan: WarmStart, settings: Settings, prices: PriceList, rounds: int, rng: np.random.Generator
    ) -> None:
        """Each round here gets its part of the steps and of the work, which `rounds` share in all."""
        self.plan, self.prices, self.rng, instance = plan, prices, rng, prices.instance
        self._steps, self._work = -(-(plan.steps or 1) // rounds), (plan.work or np.inf) / rounds
        length = round(episode_length(instance, settings))
        self.engine = Engine(instance, int(np.clip(self._steps // (2 * length), 1, MOST_LANES)), settings)
        self.engine.seed(stream_keys(rng, self.engine.num_envs))
        self._unit = usual_utility(instance) * min(1, USUAL_TEAM / usual_size(instance))
        self._lookahead = None
        if plan.teacher == "lookahead":
            self._lookahead = Lookahead(instance, prices.order, plan.futures or 1, safe=settings.safe)
        self.steps = stagger(self.engine, lambda _: prices.levels(Arrivals(self.engine)))
        """How many steps each environment has played."""

    def _planned(self, rows: BoolArray) -> FloatArray:
        """A few futures for each state are enough: the student averages their noise over many states."""
        asked = _AskedArrivals(self.engine)
        asked.active = rows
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

    def teach(self, student: Callable[[Singles], Singles] | None) -> list[torch.Tensor]:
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
            engine.load(levels)
            engine.step()
            engine.reset(engine.ended.copy())
            self.steps += 1
            used = max(len(rows) * engine.num_envs / self._steps, (self.prices.work - began) / self._work)
            report(f"asking {self.plan.teacher}", min(100, int(100 * used)), 100)
        return [torch.from_numpy(np.concatenate(part, dtype=np.float32)) for part in zip(*rows, strict=True)]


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

    def watch(self, demonstrators: list[Demonstrator]) -> None:
        """Add one round of each demonstrator to the demonstrations."""
        shown = [demonstrator.teach(self.guess if self.updates else None) for demonstrator in demonstrators]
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


def _fit_critic(model: Any, steps: int) -> None:
    """Fit the critic alone to the returns of rollouts of about that many steps in all."""
    optimiser, buffer = torch.optim.Adam(model.policy.parameters(), fused=True), model.rollout_buffer
    callback, rollouts = model._setup_learn(steps)[1], -(-steps // (model.n_steps * model.n_envs))
    for rollout in range(rollouts):
        model.collect_rollouts(model.env, callback, buffer, model.n_steps)
        for _ in range(CRITIC_EPOCHS):
            for batch in buffer.get(LEAST_BATCH):
                values = model.policy.predict_values(batch.observations)[:, 0]
                loss = torch.nn.functional.huber_loss(values, batch.returns)
                _descend(optimiser, LEARNING_RATE / 2 * (1 - rollout / rollouts), loss)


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
    rules: Any = job.rules | (
        {"actions": "grid", "shares": settings.shares} if settings.actions == "grid" else {}
    )
    effort, rounds = min(1.0, TUNING_EFFORT / len(instances)), ROUNDS * len(instances)
    return [
        Demonstrator(plan, settings, PriceList(instance, effort=effort, **rules), rounds, rng)
        for instance in track(instances, "tuning price-list")
    ]


def warm_start(model: Any, job: Job) -> dict[str, int | None]:
    """Fit the actor to the price list's choices or the planner's values, and the critic to its returns.

    Returns the steps that the student played, and those that the teacher simulated.
    """
    policy, plan, demonstrators = model.policy.cpu(), job.config.warm_start, _demonstrators(job)
    student = _Student(policy, plan.temperature or 1)
    student.watch(demonstrators)
    with whitened(policy, student.seen, not job.config.start):
        for number in range(FITS):
            if 0 < number < ROUNDS:
                student.watch(demonstrators)
            shown = (plan.epochs or 1) * len(student.seen) / min(number + 1, ROUNDS)
            batch = int(np.clip(shown / UPDATES, LEAST_BATCH, MOST_BATCH))
            with flushed_denormals():
                for update in range(updates := math.ceil(shown / batch)):
                    student.update(batch, (number + update / updates) / FITS)
                    report(f"learning from {plan.teacher}", math.ceil(100 * student.done), 100)
    policy.to(model.device)
    _fit_critic(model, min(CRITIC_STEPS, plan.steps or 1))
    played = model.num_timesteps + sum(each.steps * each.engine.num_envs for each in demonstrators)
    model.num_timesteps = 0
    simulated = sum(each.prices.simulated_steps for each in demonstrators)
    return {"student_steps": played, "teacher_steps": None if plan.teacher == "lookahead" else simulated}
