"""A ceiling on what any online policy can expect: exact if enumerated, else an upper confidence limit.

A prophet pays a penalty for seeing the future, whose mean is 0 for every online policy.

An agent's surprise is 1 if it is active and 0 if not, less its probability. An offer to agent i that reaches
band k is charged Σ_j surprise_j · weight_ijk over those of i's neighbours j who come later. The weights are
the sum of a few layers, and each layer after the first is scaled by two gates: one for i and one for j, each
linear in what is known of that agent's earlier neighbours. So all that multiplies a surprise is settled
before its agent comes. An agent has a fixed number of neighbours, so the penalty's cost is linear in the
agents, and a weight is fitted as well on a large team as on a small one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import eye_array
from threadpoolctl import threadpool_limits

from contract_env.common import (
    TOLERANCE,
    BoolArray,
    FloatArray,
    IntArray,
    Progress,
    choice,
    flag,
    report,
    reporting,
    track,
    whole,
)
from contract_env.instances import MOST_ENUMERATED, Instance, draw_all, model_of, realise
from contract_env.instances.sources import ORDERS
from contract_env.solvers.online.penalised import PenalisedProphet, Solved, largest_marginals
from contract_env.solvers.prophets.optimum import optimal_values, work_for
from contract_env.solvers.workspace import MOST_WORK
from contract_env.statistics import Estimate, Sample

NEIGHBOURS, GATED_LAYERS = 20, 3
FIRST_GATES = 0.1
STEP, GATE_STEP = 0.17, 0.85
"""The first steps, times the square root of the number of steps."""
MEMORY, DAMPING = 0.98, 0.5
"""The decay of the mean square of a gradient; and the part of its usual size below which it is held back."""
BASELINE_RATE = 0.08
"""The step in which the usual offers, a linear guess from the past, follow the prophet's."""


class _Weights:
    """They follow noisy gradients, each over its own recent size, as in RMSProp."""

    def __init__(self, start: FloatArray, step: float) -> None:
        self.value, self._step, self._count, self._square = start, step, 0, np.zeros_like(start)

    def descend(self, gradient: FloatArray, pace: float) -> None:
        self._count += 1
        self._square += max(1 - MEMORY, 1 / self._count) * (gradient**2 - self._square)
        size = np.sqrt(self._square)
        if floor := DAMPING * size.mean():
            self.value -= self._step * pace * gradient / (size + floor)


class Penalty:
    """Charges for offers, and their fitting. Inside, arrays are by layer, agent, neighbour or band, and row.

    Args:
        chances: Float (n,), the probability that each agent is active.
        scales: Float (n,), how much the coming of each can matter, up to 1.
        links: Float (n, n), from 0. An agent's neighbours are those with the largest entries in its row.
        bands: The number of bands of offers.
        shuffled: Whether the order is random.
        rng: Draws the first gates.
    """

    def __init__(
        self,
        chances: FloatArray,
        scales: FloatArray,
        links: FloatArray,
        bands: int,
        shuffled: bool,
        rng: np.random.Generator,
    ) -> None:
        n, self._chances, self._scales, self._shuffled = len(chances), chances, scales[:, None], shuffled
        sides = np.tri(n, k=-1) + shuffled * np.tri(n, k=-1).T
        self._earlier, self._later = (
            np.argsort(-side * (1 + links))[:, :NEIGHBOURS] for side in (sides, sides.T)
        )
        self._scatter = eye_array(n, format="csc")[:, self._later.ravel()]
        width = self._later.shape[1]
        self._weights = _Weights(np.zeros((1 + GATED_LAYERS, n, bands, width)), STEP)
        known = 1 + width * (1 + shuffled)
        self._gates = _Weights(FIRST_GATES * rng.normal(size=(n, 2 * GATED_LAYERS, known)), GATE_STEP)
        self._habits = np.zeros((n, bands, known))
        self.work = self._weights.value.size // WEIGHTS_PER_WORK

    def bonuses(self, active: BoolArray, places: IntArray) -> tuple[FloatArray, FloatArray]:
        """The bonuses by row, agent and band, if the agents come in the order of `places` (agent, row).

        Also, by row, the bonuses of the usual offers. Those are an online policy, so their mean is 0, and
        subtracting them takes most of the noise off a bound.
        """
        self._active, surprises = active.T[:, None], (active - self._chances).T.copy()
        passed, self._ahead = places[self._earlier] < places[:, None], places[self._later] > places[:, None]
        known = [np.ones(self._active.shape), surprises[self._earlier] * passed, passed - 0.5]
        self._past = np.hstack(known[: 2 + self._shuffled])
        self._usual = (self._habits @ self._past).clip(0, 1) * self._active
        gates = np.ones((2, 1 + GATED_LAYERS, *surprises.shape))
        gates[:, 1:] = (self._gates.value @ self._past).swapaxes(0, 1).reshape(gates[:, 1:].shape)
        gates[0, 1:] += 1
        self._own, self._surprises = gates[0, :, :, None], surprises * self._scales
        self._signals = (gates[1] * self._surprises).take(self._later, axis=1)
        self._signals *= self._ahead
        self._charges = self._weights.value @ self._signals
        steps = -(self._own * self._charges).sum(axis=0)
        return steps.cumsum(axis=1).transpose(2, 0, 1), (self._usual * steps).sum(axis=(0, 1))

    def learn(self, reached: BoolArray, chances: FloatArray, pace: float) -> None:
        """Lower the prophet's mean on the last rows, given their `chances` and the bands that she reached."""
        # What the past foretells of the offers adds nothing to the gradient but noise.
        pull = (self._usual - reached.transpose(1, 2, 0)) * chances
        seen = self._active @ chances[:, None]
        self._habits -= BASELINE_RATE * pull @ self._past.mT / np.where(seen > 0, seen, 1)
        gated, own = pull * self._own, (self._charges[1:] * pull).sum(axis=2)
        signals = self._weights.value[1:].mT @ gated[1:]
        signals *= self._ahead
        others = [self._scatter @ layer.reshape(-1, len(chances)) * self._surprises for layer in signals]
        self._weights.descend(gated @ self._signals.mT, pace)
        self._gates.descend(np.stack([*own, *others], axis=1) @ self._past.mT, pace)


FEWEST_PENALISED, MOST_PENALISED = 32, 2000
"""Within these limits, the penalty is on those whom the prophet of the pilot hired."""
BANDS = 10
BELOW = 1 - 4 * TOLERANCE
"""A band starts just below a price, so that no tie with that price lies in the band before."""
BATCH, ENUMERATED = 64, 7
PILOT_STEPS, PILOT_PART = 128, 16
"""The pilot, which has no penalty, takes so many batches, and one part in this many of the work."""
FITTED_SOLVES, MEASURED_SOLVES = 2000, 250
"""One realisation gets at most one part in so many of the work: in the fitting, and in the bound."""
STEPS_PER_AGENT, LEAST_STEPS, MOST_STEPS = 64, 120, 4000
WEIGHTS_PER_WORK = 3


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


def _links(active: BoolArray, offers: FloatArray) -> FloatArray:
    """How much the offer to one agent of a pair moves with the coming of the other, and that one matters."""
    surprises = active - active.mean(axis=0)
    usual = offers.sum(axis=0) / np.maximum(active.sum(axis=0), 1)
    moves = np.abs((offers - usual * active).T @ surprises) / np.maximum(surprises.std(axis=0), TOLERANCE)
    links: FloatArray = (moves + moves.T) * np.sqrt(offers.mean(axis=0))
    return links


class Relaxation:
    """A penalty and the prophet who pays it. There is no `penalty` until `fit` finds one."""

    def __init__(self, instance: Instance, shuffled: bool, rng: np.random.Generator, work: int) -> None:
        self.instance, self.shuffled, self.rng, self.work = instance, shuffled, rng, work
        self.penalty: Penalty | None = None

    def solve(
        self, active: BoolArray, work_limit: int, proving: bool = True, free: FloatArray | float = np.inf
    ) -> Solved:
        """The penalised prophet on some rows. In random order, each row has an order of its own.

        `free` bounds her in each row without the penalty. That helps where a search meets the work limit.
        """
        if not self.penalty:
            return self.prophet.solve(active, np.zeros((len(active), 0, 0)), work_limit, proving)
        agents = self.prophet.agents
        places = np.tile(np.arange(len(agents))[:, None], len(active))
        places = self.rng.permuted(places, axis=0) if self.shuffled else places
        bonuses, usual = self.penalty.bonuses(active[:, agents], places)
        values, bounds, work, offers = self.prophet.solve(active, self.unit * bonuses, work_limit, proving)
        bounds = np.minimum(
            bounds, free + self.unit * (bonuses.max(axis=2).clip(0) * active[:, agents]).sum(axis=1)
        )
        return Solved(values, bounds - self.unit * usual, work + self.penalty.work, offers)

    def _batches(
        self, label: str, steps: int, work: float
    ) -> Iterator[tuple[float, Sample, BoolArray, Solved]]:
        """Fresh realisations, solved, until the steps or the work run out; with the part that is done.

        While the work runs ahead of the steps, they are solved by local search alone.
        """
        step, spent = 0, 0.0
        while (done := max(step / steps, spent / work)) < 1:
            report(label, int(1000 * done), 1000)
            sample, active = draw_all(self.instance, BATCH, self.rng, enumerate_up_to=ENUMERATED)
            solved = self.solve(active, self.work // FITTED_SOLVES + 1, spent / work <= step / steps)
            yield done, sample, active, solved
            step, spent = step + 1, spent + solved.work.sum()

    def fit(self, safe: bool) -> None:
        """A pilot chooses the agents, bands and neighbours. Then subgradient steps fit the weights."""
        instance, largest = self.instance, largest_marginals(self.instance)
        gains = np.maximum(largest - instance.costs, 0) * (instance.probabilities > 0)
        if not len(agents := np.flatnonzero(gains)):
            return
        self.prophet, pilot = PenalisedProphet(instance, largest, agents, np.zeros((len(agents), 0))), []
        for done, sample, active, solved in self._batches("pilot", PILOT_STEPS, self.work / PILOT_PART):
            if done == 0 and np.mean(solved.bounds > solved.values) > 1 / 2:
                return  # The work is too little to prove anything.
            pilot.append([active[:, agents], solved.offers])
            if sample.complete:
                break
        present, offers = np.hstack(pilot)
        hires = np.count_nonzero(offers, axis=0)
        count = np.clip(np.count_nonzero(hires), FEWEST_PENALISED, MOST_PENALISED)
        chosen = np.sort(np.lexsort((-(gains * instance.probabilities)[agents], -hires))[:count])
        agents, offers, self.unit = agents[chosen], offers[:, chosen], gains.max()
        edges = _edges(instance.costs[agents] / largest[agents], offers)
        self.prophet = PenalisedProphet(instance, largest, agents, edges, safe)
        terms = instance.probabilities[agents], gains[agents] / self.unit, _links(present[:, chosen], offers)
        self.penalty = Penalty(*terms, edges.shape[1], self.shuffled, self.rng)
        steps = int(np.clip(STEPS_PER_AGENT * len(agents), LEAST_STEPS, MOST_STEPS))
        for done, sample, _, solved in self._batches("fitting", steps, self.work):
            self.penalty.learn(solved.offers[..., None] >= edges, sample.weights, (1 - done) / steps**0.5)

    def measure(self, count: int, label: str) -> tuple[Sample, FloatArray]:
        """A new sample, and rows of the prophet's values, her bounds, the penalised ones and their work."""
        most = -1 if self.penalty and self.shuffled else MOST_ENUMERATED
        sample, batches = realise(self.instance, count, self.rng, enumerate_up_to=most)
        rows, parts = len(sample.weights), []
        limit = min(work_for(rows // 4 + 1), self.work // MEASURED_SOLVES + 1)
        for active, costs in track(batches, label, rows, lambda batch: len(batch.active)):
            found, bounds = optimal_values(self.instance, active, costs, work_limit=work_for(rows))
            pieces = np.array_split(np.arange(len(active)), 1 + len(active) // BATCH) if self.penalty else []
            solved = [
                self.solve(active[at], limit, True, bounds[at])[1:3] for at in track(pieces, label, size=len)
            ]
            parts.append([found, bounds, *(np.hstack(solved) if solved else [bounds, bounds])])
        return sample, np.hstack(parts)


FITTING_WORK = 8_000_000_000
TRIAL_SAMPLES = 250
"""The sample that chooses between the penalty and none."""
LEAST_SAMPLES, MOST_SAMPLES = 500, 40_000
SAMPLES_PER_AGENT = 1000
SAMPLE_PART = 3
"""By default the reported sample takes about one part in this many of the work of fitting."""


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
        work_limit: The work for fitting the penalty. The default takes up to about a minute of one core.
        progress: Called as `progress(label, done, total)` along the way.

    Returns:
        The bound with its 95% interval, and as a share of the prophet.

    Raises:
        InputError: If an argument is of the wrong kind or out of range.

    Examples:
        >>> import contract_env as ce
        >>> project = ce.Instance([4, 2, 8], [1, 1, 0.5], ce.Coverage([40, 20, 40], [[0], [1], [0, 2]]))
        >>> 59 - 1e-6 < ce.online_bound(project).high < 64
        True
    """
    model_of(instance)
    shuffled, work = choice("order", order, ORDERS) == "random", whole("work_limit", work_limit, 1, MOST_WORK)
    count = None if samples is None else whole("samples", samples, 2)
    safe = flag("safe", safe)
    relaxation, usual = Relaxation(instance, shuffled, np.random.default_rng(whole("seed", seed)), work), 0
    # The matrices are small, and on a busy machine BLAS's threads would take ten times as long.
    with reporting(progress), threadpool_limits(1, "blas"):
        if not instance.private:
            relaxation.fit(safe)
        if relaxation.penalty:
            trial, (_, free, penalised, effort) = relaxation.measure(TRIAL_SAMPLES, "checking the fit")
            usual = int(
                min(work / (SAMPLE_PART * effort.mean()), SAMPLES_PER_AGENT * instance.n, MOST_SAMPLES)
            )
            relaxation.penalty = relaxation.penalty if (free - penalised) @ trial.weights > 0 else None
        sample, (found, _, bounds, _) = relaxation.measure(count or max(usual, LEAST_SAMPLES), "bound")
    mean = sample.mean(bounds, sample.complete, scale=bounds)
    share = sample.ratio(bounds, found, sample.complete)
    return OnlineBound(mean.mean, mean.low, mean.high, mean.exact, share, relaxation.penalty is not None)
