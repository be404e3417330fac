"""Play price lists on realisations of their own, and count the work."""

from dataclasses import dataclass

import numpy as np

from contract_baselines.heuristics.pricing.rule import Prices
from contract_baselines.heuristics.pricing.sensitivity import Draws, Measurements, measure
from contract_baselines.heuristics.rollouts import draw_orders
from contract_baselines.streams import stream
from contract_env.common import FloatArray, IntArray, report
from contract_env.envs import Settings
from contract_env.instances import Instance, draw_all, uncertain
from contract_env.native import Rows

LEAST_WORK, AGENT_WORK, MOST_WORK = 1_300_000_000, 6_500_000, 4_000_000_000
"""The limit on one tuning, at an effort of 1, grows with the agents.

A unit is about one visit to an entry of the model.
"""
INTERPRETED_PART = 0.3
"""A reward in Python gets this part of it."""
ENUMERATED, WHOLE_PLAYS = 10, 750
"""In fixed order, all realisations of so many uncertain agents are weighed if they can be played so often."""
MOST_FLAGS = 2**23


@dataclass
class Tuned:
    """A price list, and what was learnt of it on the way."""

    prices: Rows[Prices]
    worths: FloatArray | None = None
    """The worths that its entries may take in place of the marginal."""
    least: float = 0.0
    """No hire of less merit than this is tried."""
    utility: float = 0.0
    hires: float = 0.0
    episode_work: float = 1.0
    work: int = 0
    steps: int = 0
    """The work and the simulated steps of the whole tuning."""
    others: tuple[Rows[Prices], ...] = ()
    """Where marginals can rise: lists that aim elsewhere. They do worse, but not after every history."""

    @property
    def columns(self) -> np.void:
        """The arrays of `Prices`, by name."""
        row: np.void = self.prices.data[0]
        return row


class Simulator:
    """Draws realisations and plays lists on them. `whole` holds all the realisations, where they are few."""

    def __init__(self, instance: Instance, settings: Settings, effort: float) -> None:
        self.instance, self.settings, self.order = instance, settings, settings.order
        self.rng = stream("price list")
        work = min(max(LEAST_WORK, AGENT_WORK * instance.n), MOST_WORK)
        self.limit = work * effort * (INTERPRETED_PART if instance.reward.interpreted else 1)
        self.scale = max(effort, 0.1)
        """Samples have this multiple of their usual rows, unless the limit cuts them."""
        self.work, self.steps, self.episode_work = 0, 0, 1.0
        self.whole: Draws | None = None

    def _draws(self, rows: int, enumerate_up_to: int = -1) -> Draws:
        sample, active = draw_all(self.instance, rows, self.rng, enumerate_up_to=enumerate_up_to)
        return Draws(active, draw_orders(self.instance.n, len(active), self.order, self.rng), sample.weights)

    def gauge(self, tuned: Tuned) -> None:
        """Measure the work of an episode, and so decide whether to enumerate."""
        self.play(tuned, self._draws(int(np.clip(2000 // self.instance.n, 1, 16))))
        doubtful = int(uncertain(self.instance).sum())
        few = self.order == "fixed" and doubtful <= ENUMERATED
        if few and (doubtful == 0 or 2**doubtful * self.episode_work * WHOLE_PLAYS <= self.limit):
            self.whole = self._draws(1, ENUMERATED)

    def draw(self, rows: float) -> Draws:
        return self.whole or self._draws(max(1, int(min(rows, MOST_FLAGS / self.instance.n))))

    def afford(self, rows: int, part: float) -> Draws:
        """About `rows` draws, but no more than can be played once with a `part` of the limit."""
        return self.draw(min(rows * self.scale, part * self.limit / self.episode_work))

    def play(self, tuned: Tuned, draws: Draws, varied: IntArray | None = None) -> Measurements:
        found = measure(self.instance, self.settings, tuned.prices, draws, varied, tuned.worths, tuned.least)
        self.work, self.steps = self.work + found.work, self.steps + found.steps
        self.report(min(0.99, self.work / self.limit))
        tuned.utility, tuned.hires = found.utility, found.hires
        if varied is None:
            self.episode_work = tuned.episode_work = found.work / len(draws.weights)
        return found

    def report(self, part: float) -> None:
        """Progress is the part of the limit that is used, so the tuning may end sooner than it suggests."""
        report("tuning price-list", int(100 * part), 100)

    def settle(self, tuned: Tuned, draws: Draws, rounds: int) -> Tuned:
        """Bring what a list expects into line with what it does."""
        for _ in range(rounds):
            expect(tuned, self.play(tuned, draws), 0.6)
        return tuned

    def ranked(self, lists: list[Tuned], draws: Draws) -> list[Tuned]:
        """The lists, from the best on these draws to the worst. Ties keep their order at any scale."""
        values = np.array([self.play(tuned, draws).utility for tuned in lists])
        ranks = np.argsort(-np.round(values / (values.max() or 1), 9), kind="stable")
        return [lists[at] for at in ranks]


def expect(tuned: Tuned, found: Measurements, step: float) -> None:
    """Move what a list expects of later arrivals towards what they brought."""
    for name, means in (("reward_to_come", found.gains), ("share_to_come", found.shares)):
        later = np.append(np.cumsum(means[:0:-1])[::-1], 0)
        tuned.columns[name] += step * (np.maximum(later, 0) - tuned.columns[name])
