"""Choose the bands of a penalty from a pilot sample, and fit its weights."""

from dataclasses import dataclass

import numpy as np

from contract_env.common.numerics import TOLERANCE, BoolArray, FloatArray, IntArray
from contract_env.common.progress import report
from contract_env.instances.instance import Instance
from contract_env.instances.realisations import draw_all
from contract_env.solvers.online.relaxation.penalty import Penalty
from contract_env.solvers.online.relaxation.prophet import PenalisedProphet, Solved, largest_marginals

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
