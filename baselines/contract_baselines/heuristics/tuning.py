"""Tune a price list by simulation: coordinate descent from several starts, within a limit on work."""

import copy
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from contract_baselines.heuristics.pricing import NEVER, Prices
from contract_baselines.heuristics.studying import THRESHOLDS, Draws, Findings, markups_for, study
from contract_baselines.streams import stream
from contract_env.instances import Instance, draw_all, model_of, uncertain
from contract_env.native import Rows
from contract_env.numerics import TOLERANCE, FloatArray, IntArray
from contract_env.solvers import prophet

WORK = 5_000_000_000
"""The limit on one tuning, at an `effort` of 1."""
ENUMERATED = 10
"""With no more uncertain agents than this, tuning in fixed order weighs every realisation."""
SCAN_ROWS, SWEEP_ROWS, CHECK_ROWS, FEWEST_ROWS = 300, 250, 2000, 12
STAGES = ((1, 1, 1, 1), (2, 2, 2), (4, 4, 8))
"""The rows of each sweep, in `SWEEP_ROWS`. After each stage the worse half of the descents is dropped."""
BLOCKS, MEMORY = 6, 0.6
"""A sweep changes a block of agents at a time. Each sweep keeps this much of the evidence before it."""
PLANS, PLAN_WORK, MOST_PLANNED = 3, 200_000, 2000
LEAST_MERIT = 0.5


@dataclass
class Tuned:
    """A price list, and what was learnt of it on the way."""

    prices: Rows[Prices]
    worths: FloatArray | None = None
    """The agents' marginals to a team that it may aim for, where marginals can rise."""
    evidence: FloatArray | None = None
    utility: float = 0.0
    hires: float = 0.0
    episode_work: float = 0.0
    work: int = 0
    least: float = 0.0
    """No hire of less merit than this was tried."""


class _Tuner:
    def __init__(self, instance: Instance, order: str, effort: float) -> None:
        self.instance, self.order, self.effort, self.work = instance, order, effort, 0
        self.rng, self.limit = stream("price list"), WORK * effort
        self.whole: Draws | None = None
        if order == "fixed" and uncertain(instance).sum() <= ENUMERATED:
            sample, active = draw_all(instance, 1, self.rng, enumerate_up_to=ENUMERATED)
            self.whole = Draws(active, self._orders(len(active)), sample.weights)
        self.episode_work = 1.0

    def _orders(self, rows: int) -> np.ndarray:
        orders = np.tile(np.arange(self.instance.n, dtype=np.int32), (rows, 1))
        return self.rng.permuted(orders, axis=1) if self.order == "random" else orders

    def draw(self, rows: float) -> Draws:
        if self.whole:
            return self.whole
        count = int(np.clip(rows, 1, max(1, 2**23 // self.instance.n)))
        sample, active = draw_all(self.instance, count, self.rng)
        return Draws(active, self._orders(len(active)), sample.weights)

    def afford(self, rows: int, part: float) -> Draws:
        """Up to `rows` draws, but no more than can be played with a part of the work."""
        return self.draw(min(rows * max(self.effort, 0.1), part * self.limit / self.episode_work))

    def play(self, tuned: Tuned, draws: Draws, agents: IntArray | None = None) -> Findings:
        found = study(self.instance, tuned.prices, draws, agents, tuned.worths, tuned.least)
        self.work += found.work
        tuned.utility, tuned.hires = found.utility, found.hires
        if agents is None:
            self.episode_work = tuned.episode_work = found.work / len(draws.weights)
        return found

    def expect(self, tuned: Tuned, found: Findings, step: float) -> None:
        """Move what the list expects of later arrivals towards what they brought."""
        for name, means in (("reward_to_come", found.gains), ("share_to_come", found.shares)):
            column, later = tuned.prices.data[name][0], np.append(np.cumsum(means[:0:-1])[::-1], 0)
            column += step * (np.maximum(later, 0) - column)

    def uniform(self, threshold: float, multiple: float, like: Tuned | None = None) -> Tuned:
        """One entry for everyone, with expectations that fit it."""
        tuned = Tuned(copy.deepcopy(like.prices) if like else Rows(Prices, model_of(self.instance).sizes))
        tuned.prices.data["threshold"] = np.where(self.instance.costs > 0, threshold, NEVER)
        tuned.prices.data["multiple"] = multiple
        return tuned

    def settle(self, tuned: Tuned, draws: Draws, rounds: int) -> Tuned:
        for _ in range(rounds):
            self.expect(tuned, self.play(tuned, draws), 0.6)
        return tuned

    def best(self, lists: list[Tuned], draws: Draws) -> list[Tuned]:
        """The lists, from the best on these draws to the worst. Ties keep their order at any scale."""
        values = np.array([self.play(tuned, draws).utility for tuned in lists])
        ranks = np.argsort(-np.round(values / (values.max() or 1), 9), kind="stable")
        return [lists[at] for at in ranks]

    def starts(self) -> list[Tuned]:
        first = self.settle(self.uniform(1, 1), self.draw(1), 1)
        draws, multiples = (
            self.afford(SCAN_ROWS, 0.002),
            markups_for(self.instance)[[0, -13, -7, -3] if len(markups_for(self.instance)) > 1 else [0]],
        )
        self.settle(first, draws, 4)
        starts = []
        for multiple in multiples:
            like = self.settle(self.uniform(1.2, multiple, first), draws, 2)
            scan = [self.uniform(threshold, multiple, like) for threshold in (1, 0.8, 1.2, 1.5, 2, 3, 5, 12)]
            starts.append(self.best([self.settle(tuned, draws, 1) for tuned in scan], draws)[0])
        starts = [starts[0], *self.best(starts[1:], draws)[:2]] if len(starts) > 1 else starts
        if not self.instance.reward.submodular and self.instance.n <= MOST_PLANNED:
            plans = [self.planned(worths, first, draws) for worths in self.worths()]
            plans = self.best(plans, draws)[:PLANS] if plans else []
            for tuned in starts:
                tuned.worths = plans[0].worths if plans else None
            starts = starts[:2] + plans
        return self.best(starts, draws)

    def worths(self) -> list[FloatArray]:
        """Each agent's marginal to a few teams that the prophet hires, and to everyone."""
        instance, possible = self.instance, self.instance.probabilities > 0
        rows = [possible, *(self.rng.random((8, instance.n)) < instance.probabilities)]
        work = max(1, int(PLAN_WORK * self.effort))
        teams = {tuple(prophet(instance, np.flatnonzero(row), work_limit=work).members) for row in rows}
        teams = (teams | {tuple(np.flatnonzero(possible))}) - {()}
        return [
            np.array([instance.reward.marginal(agent, team) for agent in range(instance.n)])
            for team in sorted(teams)
        ]

    def planned(self, worths: FloatArray, like: Tuned, draws: Draws) -> Tuned:
        tuned = self.uniform(1, 1, like)
        tuned.worths = tuned.prices.data["worth"][0] = worths
        tuned.prices.data["threshold"][0, worths == 0] = NEVER
        return self.settle(tuned, draws, 3)

    def sweep(self, tuned: Tuned, rows: float) -> bool:
        """Give each agent its best entry, the others' being as they are. Says if any changed."""
        draws, entries = self.draw(rows), tuned.prices.data[0]
        agents = np.flatnonzero((self.instance.costs > 0) & (self.instance.probabilities > 0))
        blocks = (
            agents[::-1, None]
            if self.whole and len(agents) <= 32
            else np.array_split(self.rng.permutation(agents), min(BLOCKS, len(agents)))
        )
        before = entries.copy()
        for block in blocks:
            found = self.play(tuned, draws, block)
            if tuned.evidence is None:
                tuned.evidence = np.zeros((self.instance.n, *found.leads.shape[1:]))
            leads = tuned.evidence[block] = (0 if self.whole else MEMORY) * tuned.evidence[
                block
            ] + found.leads * rows
            self.choose(tuned, block, leads / (found.utility or 1) / rows)
            if not self.whole:
                self.expect(tuned, found, 0.1)
        if self.whole:
            self.expect(tuned, found, 0.5)
        return any((before[name] != entries[name]).any() for name in ("threshold", "multiple", "worth"))

    def choose(self, tuned: Tuned, block: IntArray, leads: FloatArray) -> None:
        """Take the entries that lead most; among equals, the lowest multiple and the nearest threshold."""
        entries = tuned.prices.data[0]
        _, bases, multiples, steps = np.ogrid[tuple(map(slice, leads.shape))]
        now = np.searchsorted(THRESHOLDS, entries["threshold"][block])[:, None, None, None]
        distance = np.abs(steps - now) + multiples / 32 + bases / 64
        leads = np.where(tuned.least > THRESHOLDS, -np.inf, leads - TOLERANCE * distance)
        basis, multiple, step = np.unravel_index(
            leads.reshape(len(block), -1).argmax(axis=1), leads.shape[1:]
        )
        entries["threshold"][block], entries["multiple"][block] = (
            THRESHOLDS[step],
            markups_for(self.instance)[multiple],
        )
        if tuned.worths is not None:
            entries["worth"][block] = basis * tuned.worths[block]

    def descend(self, lists: list[Tuned]) -> Tuned:
        """Race the descents. The best list so far stays in the race as it is, so none can end worse."""
        kept = copy.deepcopy(lists[0])
        for tuned in lists:
            tuned.least = 0.0 if self.whole else LEAST_MERIT
        row_work = kept.episode_work * (BLOCKS + 6 * kept.hires)
        for number, stage in enumerate(STAGES):
            for at, size in enumerate(stage):
                ahead = len(lists) * sum(stage[at:]) + sum(
                    -(-len(lists) // 2**more) * sum(later)
                    for more, later in enumerate(STAGES[number + 1 :], 1)
                )
                rows = size * min(
                    SWEEP_ROWS * max(self.effort, 0.1), (0.9 * self.limit - self.work) / row_work / ahead
                )
                if rows < (len(self.whole.weights) if self.whole else FEWEST_ROWS) and (
                    not self.whole or self.work + len(lists) * len(self.whole.weights) * row_work > self.limit
                ):
                    continue
                start = self.work
                changed = [self.sweep(tuned, max(rows, 1)) for tuned in lists]
                row_work = (
                    max(1, self.work - start) / len(lists) / (len(self.whole.weights) if self.whole else rows)
                )
                if self.whole and not any(changed):
                    break
            ranked = self.best([kept, *lists], self.afford(CHECK_ROWS, 0.005))
            lists = [tuned for tuned in ranked if tuned is not kept][: -(-len(lists) // 2)]
            kept = copy.deepcopy(ranked[0])
        kept.evidence, kept.work, kept.least = None, self.work, lists[0].least
        return kept


@lru_cache(maxsize=16)
def tune(instance: Instance, order: str, effort: float) -> Tuned:
    """The best list found. It is shared between callers, who must not change it."""
    tuner = _Tuner(instance, order, effort)
    if not ((instance.costs > 0) & (instance.probabilities > 0)).any():
        return tuner.settle(tuner.uniform(NEVER, 1), tuner.draw(1), 1)
    return tuner.descend(tuner.starts())
