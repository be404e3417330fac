"""Play a price list on realisations, and measure what other entries for some of its agents would earn."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from contract_baselines.heuristics.rule import (
    NEVER,
    Play,
    Prices,
    ask,
    clears,
    close,
    finish,
    held,
    listed_offer,
    mark,
    marked_up,
    merit,
    place_of,
    run,
    team_of,
    terms,
    threat_to,
    try_offer,
)
from contract_env.common import BoolArray, FloatArray, IntArray
from contract_env.envs import Settings, clear
from contract_env.instances import Instance, model_of, realise
from contract_env.native import Rows, compiled
from contract_env.rewards import Model, marginal

MARKUPS = np.r_[np.arange(40, 46) / 40, np.arange(23, 31) / 20, 1.6, 1.7, 1.85, 2, 2.3, 2.6, 3, 4, 5, 7, 10]
"""The multiples that tuning tries. A cheap agent who is mostly overlapped can need the highest."""
MOST_FACTORS, MARGINS = 12, (1, 1.2, 1.5)
"""Under private costs, the multiples are up to so many ratios of true to stated cost, times these."""
THRESHOLDS = np.concatenate(
    [
        [0, 0.01, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1, 1.05, 1.1, 1.15, 1.2],
        [1.3, 1.4, 1.5, 1.6, 1.8, 2, 2.25, 2.5, 3, 3.5, 4, 5, 6, 8, 12, 20, 50, 200, 1000, NEVER],
    ]
)
PARTS = 8
"""Sums are kept for this many parts of the rows, whatever the threads, so that they round alike."""


@dataclass
class Tuned:
    """A price list, and what was learnt of it on the way."""

    prices: Rows[Prices]
    means: FloatArray
    """(2, 2, n). By place and then by agent: what is added to the team on average, and the share paid."""
    utility: float = 0.0
    hires: float = 0.0
    episode_work: float = 1.0
    work: int = 0
    steps: int = 0
    """The work and the simulated steps of the whole tuning."""
    others: tuple[Rows[Prices], ...] = ()
    """Where marginals can rise: lists that aim elsewhere. They do worse, but not after every history."""

    @classmethod
    def blank(cls, instance: Instance) -> Self:
        prices = Rows(Prices, model_of(instance).sizes)
        prices.data["top"] = factors_of(instance)[:, -1]
        return cls(prices, np.zeros((2, 2, instance.n)))

    @property
    def columns(self) -> np.void:
        """The fields of `Prices`, by name."""
        row: np.void = self.prices.data[0]
        return row


def stacked(lists: Sequence[Rows[Prices]]) -> Rows[Prices]:
    every = np.concatenate([prices.data for prices in lists])
    rows = Rows(Prices, lists[0].sizes, len(every))
    rows.data[:] = every
    return rows


class Draws(NamedTuple):
    """Realisations: who is active, their order, their true costs if private, and weights that add up to 1."""

    active: BoolArray
    orders: NDArray[np.int32]
    costs: FloatArray
    weights: FloatArray


def draw(instance: Instance, order: str, rows: int, rng: np.random.Generator, enumerated: int = -1) -> Draws:
    """About `rows` realisations; or all, if they are at most 2 to the power `enumerated`."""
    sample, batches = realise(instance, rows, rng, enumerate_up_to=enumerated)
    flags, drawn = zip(*batches, strict=True)
    active, costs = np.concatenate(flags), np.concatenate(drawn) if instance.private else np.zeros((0, 0))
    orders = np.tile(np.arange(instance.n, dtype=np.int32), (len(active), 1))
    return Draws(active, rng.permuted(orders, axis=1) if order == "random" else orders, costs, sample.weights)


@compiled
def _play(
    models: Rows[Model],
    plays: Rows[Play],
    thread: int,
    part: int,
    _: int,
    lists: Rows[Prices],
    draws: Draws,
    slots: IntArray,
    markups: FloatArray,
    thresholds: FloatArray,
    totals: FloatArray,
    means: FloatArray,
    leads: FloatArray,
) -> None:
    """Each entry's lead over a pass is credited to the highest threshold that its offer clears."""
    model, prices, play = models[0], lists[0], plays[thread]
    ledger, team = play.ledger, team_of(model, play.ledger)
    active, orders, costs, weights = draws
    parts, varied, bases, count, steps = leads.shape
    for row in range(part, len(active), parts):
        play.arrivals, weight, earned = 0, weights[row], 0.0
        for place in range(model.n):
            agent = play.future[play.arrivals] = orders[row, place]
            play.countdown[agent] = model.n - 1 - place
            if model.shared_count:
                play.costs[agent] = costs[row, agent]
            wanted = prices.threshold[agent] < NEVER or slots[agent] >= 0 or model.cost[agent] == 0
            play.arrivals += active[row, agent] and wanted
        play.work += model.n
        if varied:
            earned = finish(model, lists, play, 0) * (1.0 - ledger.spent)
            clear(model, ledger)
        for at in range(play.arrivals):
            agent, place = play.future[at], place_of(model, play, play.future[at])
            before, listed = team.value, listed_offer(model, prices, play, agent)
            if slots[agent] >= 0:
                mark(model, play)
                threat = threat_to(model, prices, play, agent, place)
                for basis in range(bases):
                    worth, step = basis * prices.other_worth[agent], steps - 1
                    gain, price, floor = terms(model, play, agent, marginal(model, team, agent), worth)
                    for entry in range(count):
                        offer = marked_up(model, prices, place, markups[agent, entry], price, floor)
                        offer = held(model, play, agent, offer)
                        score = merit(model, prices, play, place, gain, offer, threat)
                        if not score >= prices.least:
                            break
                        while not clears(score, thresholds[step]):
                            step -= 1
                        passed = try_offer(model, lists, play, agent, 0.0, at + 1) if listed else earned
                        hired = try_offer(model, lists, play, agent, offer, at + 1)
                        leads[part, slots[agent], basis, entry, step] += weight * (hired - passed)
            signed = ask(model, play, agent, listed, False)
            close(model, prices, play, agent, signed)
            for by, index in enumerate((place, agent)):
                if by or not prices.star[agent]:
                    means[part, by, 0, index] += weight * (team.value - before)
                    means[part, by, 1, index] += weight * signed
        totals[part, 0] += weight * finish(model, lists, play, play.arrivals) * (1.0 - ledger.spent)
        totals[part, 1] += weight * ledger.count
        clear(model, ledger)


def overlaps(instance: Instance, amounts: FloatArray) -> FloatArray:
    """For each agent j, the sum over i of `amounts[i]` times the weight that i has in the groups of j."""
    model = model_of(instance).data[0]
    owner = np.repeat(np.arange(instance.n), np.diff(model["start"]))
    group = model["group"][: len(owner)]
    heat = np.bincount(group, amounts[owner] * model["weight"][: len(owner)])
    return np.bincount(owner, heat[group], instance.n).astype(float)


def spaced(rows: FloatArray, most: int) -> FloatArray:
    """At most so many columns of sorted rows, the first and the last among them."""
    rows = np.unique(np.sort(rows), axis=1)
    return rows[:, np.unique(np.linspace(0, rows.shape[1] - 1, most).round().astype(int))]


@lru_cache(maxsize=16)
def factors_of(instance: Instance) -> FloatArray:
    """For each agent, ratios of true to stated cost from the lowest to the highest; 1 if costs are known."""
    if not (private := instance.private):
        return np.ones((instance.n, 1))
    own, shared = (spaced(rows, MOST_FACTORS) for rows in (private.table, np.array([private.shared])))
    return spaced(np.kron(own, shared).astype(float), MOST_FACTORS)


def margins_pay(instance: Instance) -> bool:
    """In a matroid a margin buys nothing: one who is displaced adds nothing, and so shirks at any price."""
    return not model_of(instance)[0].matroid


@lru_cache(maxsize=16)
def markups_for(instance: Instance) -> FloatArray:
    """For each agent, the multiples that tuning tries, in rising order."""
    margins = (MARGINS if instance.private else MARKUPS) if margins_pay(instance) else [1]
    return np.sort(np.kron(factors_of(instance), [margins]))


def measure(
    instance: Instance, settings: Settings, tuned: Tuned, draws: Draws, agents: IntArray | None = None
) -> tuple[FloatArray, int, int]:
    """Play the list, and try every entry for each of `agents`. `tuned` notes its utility and its hires.

    The first basis of a price is the agent's marginal. The list's `other_worth`, if any, is a second.
    Returns what hiring earns over passing, by agent, basis, multiple and threshold; the work; and the steps.
    """
    agents, markups = np.empty(0, np.int64) if agents is None else agents, markups_for(instance)
    slots, parts = np.full(instance.n, -1), min(PARTS, -(-draws.active.size // 4096), len(draws.active))
    slots[agents] = np.arange(len(agents))
    bases = 1 + tuned.columns["other_worth"].any()
    leads = np.zeros((parts, len(agents), bases, markups.shape[1], len(THRESHOLDS)))
    totals, means = np.zeros((parts, 2)), np.zeros((parts, 2, 2, instance.n))
    given = tuned.prices, draws, slots, markups, THRESHOLDS, totals, means, leads
    work, steps = run(_play, instance, settings, parts, 1, *given)
    tuned.utility, tuned.hires = totals.sum(axis=0).tolist()
    tuned.means = means.sum(axis=0)
    if not len(agents):
        tuned.episode_work = work / len(draws.weights)
    return leads.sum(axis=0)[..., ::-1].cumsum(axis=-1)[..., ::-1], work, steps
