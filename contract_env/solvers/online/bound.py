"""A ceiling on what any online policy can expect: exact if enumerated, else an upper confidence limit.

A penalty for seeing the future, whose mean is 0 for every online policy, and its fitting.

An agent's surprise is 1 if it is active and 0 if not, less its probability. An offer to agent i that reaches
band k is charged Σ_j surprise_j · weight_ijk over the agents j who come later. The weights are the sum of a
few layers, and each layer after the first is scaled by two gates: one for i and one for j, each linear in
the surprises before that agent. So all that multiplies a surprise is settled before its agent comes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from contract_env.common.checks import choice, flag, whole
from contract_env.common.numerics import TOLERANCE, BoolArray, FloatArray, IntArray
from contract_env.common.progress import Progress, report, reporting, track
from contract_env.instances.instance import Instance, model_of
from contract_env.instances.realisations import MOST_ENUMERATED, draw_all, realise
from contract_env.instances.sources import ORDERS
from contract_env.solvers.online.penalised import PenalisedProphet, Solved, largest_marginals
from contract_env.solvers.prophets.optimum import optimal_values, work_for
from contract_env.solvers.workspace import MOST_WORK
from contract_env.statistics import Estimate, Sample

GATED_LAYERS = 3
FIRST_GATES = 0.1
STEP, GATE_STEP = 0.006, 0.025
FULL_STEP_UP_TO = 50
"""With more agents a bonus adds up more noisy weights, and tips a closer choice, so steps are shorter."""
MOMENTUM, MEMORY, DAMPING = 0.8, 0.98, 0.3
"""Adam's two decay rates; and the part of the mean gradient below which a weight is held back."""
BASELINE_RATE = 0.1


class _Pass(NamedTuple):
    """What the gradient needs of one computation of the bonuses."""

    active: BoolArray
    later: BoolArray
    surprises: FloatArray
    weights: FloatArray
    own_gates: FloatArray
    signals: FloatArray
    charges: FloatArray


class _Adam:
    """Weights that follow noisy gradients, by the method of Kingma and Ba."""

    def __init__(self, start: FloatArray, step: float) -> None:
        self.value, self._step, self._count = start, step, 0
        self._mean, self._square = np.zeros_like(start), np.zeros_like(start)

    def descend(self, gradient: FloatArray, pace: float) -> None:
        self._count += 1
        self._mean += (1 - MOMENTUM) * (gradient - self._mean)
        self._square += (1 - MEMORY) * (gradient**2 - self._square)
        size = np.sqrt(self._square / (1 - MEMORY**self._count))
        if floor := DAMPING * size.mean():
            self.value -= self._step * pace * self._mean / (size + floor)


class Penalty:
    """For agents with these `chances`. `scales` say how much the coming of each can matter, up to 1."""

    def __init__(self, chances: FloatArray, scales: FloatArray, bands: int, rng: np.random.Generator) -> None:
        n, self._chances, self._scales = len(chances), chances, scales
        step = STEP * min(1, FULL_STEP_UP_TO / n) ** 1.5
        self._weights = _Adam(np.zeros((1 + GATED_LAYERS, n, n, bands)), step)
        self._gates = _Adam(FIRST_GATES * rng.normal(size=(2, GATED_LAYERS, n, n)), GATE_STEP)
        self._usual = np.zeros((n, bands))

    @property
    def size(self) -> int:
        return self._weights.value.size

    def bonuses(self, active: BoolArray, places: IntArray) -> FloatArray:
        """By row, agent and band, when the agents come in the order of their `places`."""
        surprises, later = active - self._chances, places[:, None] < places
        layers, n, _, bands = self._weights.value.shape
        gates = np.ones((2, layers, *active.shape))
        gates[:, 1:] = surprises @ (self._gates.value * later)
        gates[0, 1:] += 1
        weights = (self._weights.value * later.T[:, :, None]).reshape(layers, n, n * bands)
        signals = gates[1] * surprises * self._scales
        charges = (signals @ weights).reshape(layers, *active.shape, bands)
        self._last = _Pass(active, later, surprises, weights, gates[0], signals, charges)
        bonuses: FloatArray = -np.einsum("lri,lrik->rik", gates[0], charges).cumsum(axis=2)
        return bonuses

    def learn(self, reached: BoolArray, chances: FloatArray, pace: float) -> None:
        """Lower the prophet's mean on the last rows, given their `chances` and the bands that she reached."""
        last = self._last
        # How often a band is usually reached adds nothing to the gradient but noise.
        pull = (self._usual * last.active[..., None] - reached) * chances[:, None, None]
        seen = chances @ last.active
        often = np.einsum("r,rik->ik", chances, reached)[seen > 0] / seen[seen > 0, None]
        self._usual[seen > 0] += BASELINE_RATE * (often - self._usual[seen > 0])
        gated = (pull * last.own_gates[..., None]).reshape(*last.own_gates.shape[:2], -1)
        weights = (last.signals.mT @ gated).reshape(self._weights.value.shape) * last.later.T[:, :, None]
        own = np.einsum("lrik,rik->lri", last.charges[1:], pull)
        others = (gated[1:] @ last.weights[1:].mT) * last.surprises * self._scales
        self._weights.descend(weights, pace)
        self._gates.descend(last.surprises.T @ np.array([own, others]) * last.later, pace)


MOST_PENALISED = 250
BANDS = 6
BELOW = 1 - 4 * TOLERANCE
"""A band starts just below a price, so that no tie with that price lies in the band before."""
PILOT_ROWS, PILOT_BATCH = 2048, 64
PILOT_PART = 20
"""The pilot gets one part in this many of the work."""
SOLVES = 2000
"""One realisation gets one part in this many of the work."""
BATCH, LEAST_BATCH = 128, 32
ENUMERATED = 7
STEPS_PER_AGENT, LEAST_STEPS, MOST_STEPS = 40, 120, 2000
WEIGHTS_PER_WORK = 8


@dataclass(frozen=True)
class Relaxation:
    """A penalty and the prophet who pays it. `unit` turns the penalty's scale into the reward's."""

    prophet: PenalisedProphet
    penalty: Penalty
    unit: float
    shuffled: bool
    row_work: float
    """About what one realisation takes."""

    def places(self, rng: np.random.Generator) -> IntArray:
        count = len(self.prophet.agents)
        return rng.permutation(count) if self.shuffled else np.arange(count)

    def bonuses(self, active: BoolArray, rng: np.random.Generator) -> FloatArray:
        """All the rows share one order."""
        return self.unit * self.penalty.bonuses(active[:, self.prophet.agents], self.places(rng))

    def solve(self, active: BoolArray, rng: np.random.Generator, work_limit: int) -> Solved:
        """Each row has an order of its own, so that the rows are independent."""
        parts = np.split(active, len(active) if self.shuffled else 1)
        bonuses = np.concatenate([self.bonuses(part, rng) for part in parts])
        return self.prophet.solve(active, bonuses, work_limit)


def _pilot(prophet: PenalisedProphet, instance: Instance, rng: np.random.Generator, work: int) -> Solved:
    """What is offered with no penalty. Rare agents come more often than they would, which does no harm."""
    solved: list[Solved] = []
    while len(solved) * PILOT_BATCH < PILOT_ROWS and sum(s.work.sum() for s in solved) <= work / PILOT_PART:
        sample, active = draw_all(instance, PILOT_BATCH, rng, enumerate_up_to=ENUMERATED)
        solved.append(
            prophet.solve(active, np.zeros((len(active), *prophet.edges.shape)), work // SOLVES + 1)
        )
        if sample.complete:
            break
    return Solved(*map(np.concatenate, zip(*solved, strict=True)))


def _edges(least: FloatArray, offers: FloatArray) -> FloatArray:
    """Each agent's least price, then prices that the pilot often paid it."""
    edges = np.full((len(least), BANDS), np.inf)
    edges[:, 0] = np.where(least > 0, least, np.inf)
    ranks = (np.arange(BANDS - 1) + 0.5) / (BANDS - 1)
    for row, paid in zip(edges, offers.T, strict=True):
        if len(higher := paid[paid * BELOW > row[0]]):
            prices = np.unique(np.quantile(higher, ranks, method="inverted_cdf"))
            row[1 : 1 + len(prices)] = prices
    used = max(1, int(np.isfinite(edges).sum(axis=1).max()))
    edges *= BELOW
    return edges[:, :used]


def prepare(
    instance: Instance, shuffled: bool, rng: np.random.Generator, work: int, safe: bool = False
) -> Relaxation | None:
    """A relaxation with no penalty yet. None if nobody is worth hiring, or the work allows no solves."""
    largest = largest_marginals(instance)
    gains = np.maximum(largest - instance.costs, 0) * (instance.probabilities > 0)
    agents = np.flatnonzero(gains)
    if not len(agents):
        return None
    pilot = _pilot(
        PenalisedProphet(instance, largest, agents, np.zeros((len(agents), 0))), instance, rng, work
    )
    if np.mean(pilot.bounds > pilot.values) > 1 / 2:
        return None
    stakes, hires = (gains * instance.probabilities)[agents], np.count_nonzero(pilot.offers, axis=0)
    chosen = np.sort(np.lexsort((-stakes, -hires))[:MOST_PENALISED])
    agents, unit = agents[chosen], gains.max()
    edges = _edges(instance.costs[agents] / largest[agents], pilot.offers[:, chosen])
    penalty = Penalty(instance.probabilities[agents], gains[agents] / unit, edges.shape[1], rng)
    row_work = 2 * pilot.work.mean() + penalty.size / WEIGHTS_PER_WORK
    return Relaxation(
        PenalisedProphet(instance, largest, agents, edges, safe), penalty, unit, shuffled, row_work
    )


def fit(relaxation: Relaxation, instance: Instance, rng: np.random.Generator, work: int) -> None:
    """Subgradient steps, on fresh realisations each. They shrink as the steps or the work run out."""
    prophet, penalty = relaxation.prophet, relaxation.penalty
    steps = int(np.clip(STEPS_PER_AGENT * len(prophet.agents), LEAST_STEPS, MOST_STEPS))
    rows = int(np.clip(work / (steps * relaxation.row_work), LEAST_BATCH, BATCH))
    step, spent = 0, 0.0
    while (done := max(step / steps, spent / work)) < 1:
        report("fitting", int(1000 * done), 1000)
        sample, active = draw_all(instance, rows, rng, enumerate_up_to=ENUMERATED)
        solved = prophet.solve(active, relaxation.bonuses(active, rng), work // SOLVES + 1)
        penalty.learn(solved.offers[..., None] >= prophet.edges, sample.weights, 1 - done)
        step, spent = step + 1, spent + solved.work.sum() + len(active) * penalty.size / WEIGHTS_PER_WORK


FITTING_WORK = 30_000_000_000
LEAST_SAMPLES, MOST_SAMPLES = 500, 40_000
SAMPLES_PER_AGENT = 1000
SAMPLE_PART = 8
"""By default the reported sample takes about one part in this many of the work of fitting."""
TRIAL_PART = 8
"""The sample that chooses between the penalty and none is one part in this many of the reported one."""


@dataclass(frozen=True)
class OnlineBound(Estimate):
    """An upper bound on the expected utility of every online policy. Quote `high`.

    Unless it is `exact`, that is an upper confidence limit: it is too low for about one seed in forty.

    Attributes:
        mean: The estimate of the bound.
        low: The lower end of the bound's 95% interval. It says nothing of what a policy can earn.
        high: The upper end of that interval.
        exact: Whether every realisation was weighed, so that the three numbers are equal.
        share: The bound as a share of the prophet, paired on the same realisations; None if she earns 0.
        penalised: False if no penalty was found that helps, so that the bound is the prophet's.
    """

    share: Estimate | None = None
    penalised: bool = False


def _measure(
    instance: Instance,
    relaxation: Relaxation | None,
    count: int,
    rng: np.random.Generator,
    label: str,
) -> tuple[Sample, FloatArray]:
    """A sample, and three rows of values on it: the prophet's teams, her bounds, and the penalised bounds."""
    shuffled = relaxation is not None and relaxation.shuffled
    sample, batches = realise(instance, count, rng, enumerate_up_to=-1 if shuffled else MOST_ENUMERATED)
    rows, parts = len(sample.weights), []
    for active, costs in track(batches, label, rows, lambda batch: len(batch.active)):
        found, bounds = optimal_values(instance, active, costs, work_limit=work_for(rows))
        penalised = relaxation.solve(active, rng, work_for(rows // 4 + 1)).bounds if relaxation else bounds
        parts.append([found, bounds, penalised])
    return sample, np.concatenate(parts, axis=1)


def online_bound(
    instance: Instance,
    samples: int | None = None,
    seed: int = 0,
    *,
    order: str = "fixed",
    safe: bool = False,
    work_limit: int = FITTING_WORK,
    progress: Progress | None = None,
) -> OnlineBound:
    """Bound what any online policy can expect, over all real-valued contracts, by information relaxation.

    A prophet sees who will be active, and pays a penalty that costs an online policy nothing on average.
    The penalty is fitted on one sample, and the bound is measured on another. It holds for every class of
    reward, and whatever the work limit: less work only makes it looser. It also holds where agents may
    decline. Under private costs there is no penalty, and the bound is the prophet's.

    Args:
        instance: The instance; see `load_instance`.
        samples: The realisations to measure the bound on. By default 500 to 40,000, as the work allows.
            With at most 16 uncertain agents in fixed order, all realisations are weighed instead.
        seed: The seed of all the samples.
        order: `"fixed"` or `"random"`. In random order the bound holds even if the order is announced.
        safe: Bound only the safe policies. The prophet then pays nobody who does not work.
        work_limit: The work for fitting the penalty. The default takes about a minute of one core.
        progress: Called as `progress(label, done, total)` along the way.

    Returns:
        The bound with its 95% interval, and as a share of the prophet.

    Raises:
        InputError: If an argument is of the wrong kind or out of range.
    """
    model_of(instance)
    shuffled, work = choice("order", order, ORDERS) == "random", whole("work_limit", work_limit, 1, MOST_WORK)
    count = None if samples is None else whole("samples", samples, 2)
    fitting, choosing, measuring = np.random.default_rng(whole("seed", seed)).spawn(3)
    safe = flag("safe", safe)
    relaxation = None if instance.private else prepare(instance, shuffled, fitting, work, safe)
    affordable = work / (SAMPLE_PART * relaxation.row_work) if relaxation else 0
    usual = int(max(LEAST_SAMPLES, min(affordable, SAMPLES_PER_AGENT * instance.n, MOST_SAMPLES)))
    # The matrices are small, and on a busy machine BLAS's threads would take ten times as long.
    with reporting(progress), threadpool_limits(1, "blas"):
        if relaxation:
            fit(relaxation, instance, fitting, work)
            trial, (_, free, penalised) = _measure(
                instance, relaxation, usual // TRIAL_PART, choosing, "checking the fit"
            )
            relaxation = relaxation if penalised @ trial.weights < free @ trial.weights else None
        sample, (found, _, bounds) = _measure(instance, relaxation, count or usual, measuring, "bound")
    mean = sample.mean(bounds, sample.complete, scale=bounds)
    share = sample.ratio(bounds, found, sample.complete)
    return OnlineBound(mean.mean, mean.low, mean.high, mean.exact, share, relaxation is not None)
