"""Play a price list on realisations, and measure what other entries for some of its agents would earn."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from contract_baselines.heuristics.pricing.offers import NOBODY, finish, try_offers
from contract_baselines.heuristics.pricing.rule import (
    NEVER,
    Play,
    Prices,
    clears,
    close,
    listed_offer,
    marked_up,
    merit,
    permitted,
    remember,
    restore,
    team_of,
    terms,
)
from contract_baselines.heuristics.rollouts import run
from contract_env.common import BoolArray, FloatArray, IntArray
from contract_env.envs import Settings, clear, least_above, utility, within_limits
from contract_env.instances import Instance, model_of
from contract_env.native import Floats, Record, Rows, buffer, compiled, kernel, sized
from contract_env.rewards import Model, marginal

MARKUPS = np.array(
    [1, 1.025, 1.05, 1.075, 1.1, 1.125, 1.15, 1.2, 1.25, 1.3, 1.35, 1.4, 1.45, 1.5, 1.6, 1.7, 1.85, 2, 2.5, 3]
)
THRESHOLDS = np.concatenate(
    [
        [0, 0.01, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1, 1.05, 1.1, 1.15, 1.2],
        [1.3, 1.4, 1.5, 1.6, 1.8, 2, 2.25, 2.5, 3, 3.5, 4, 5, 6, 8, 12, 20, 50, 200, 1000, NEVER],
    ]
)
PARTS = 8
"""Sums are kept for this many parts of the rows, whatever the threads, so that they round alike."""


class Draws(NamedTuple):
    """Realisations: who is active, in what order they come, and weights that add up to 1."""

    active: BoolArray
    orders: NDArray[np.int32]
    weights: FloatArray


class Measurements(NamedTuple):
    """Means over the draws."""

    utility: float
    gains: FloatArray
    """What the hire at each place adds to the team."""
    shares: FloatArray
    hires: float
    work: int
    steps: int
    leads: FloatArray
    """What hiring earns over passing, by varied agent, basis of the price, multiple and threshold."""


class Entries(Record):
    """The entries that are tried for one arrival."""

    count: int  # Of `offers`.
    offers: Floats = sized("offers")  # A pass, and those of all entries in rising order.
    values: Floats = sized("offers")
    enough: Floats = sized("offers")
    offer: Floats = sized("offers")  # By basis, then by multiple.
    merit: Floats = sized("offers")  # Negative for one that is not tried.


@kernel
def _list_entries(
    model: Model,
    prices: Prices,
    play: Play,
    entries: Entries,
    at: int,
    worth: float,
    least: float,
    markups: Floats,
    first: int,
    count: int,
) -> None:
    """Add the multiples of one basis, from `first` on, as far as they have the `least` merit."""
    agent, place, team = play.future[at], play.place[at], team_of(model, play.ledger)
    gain, price, floor = terms(model, play, agent, marginal(model, team, agent), worth)
    tried = 0
    while tried < count:
        offer = least_above(play.rules, max(floor, marked_up(prices, place, markups[tried], price)))
        score = merit(prices, place, play.ledger.spent, team.value, gain, offer)
        if not score >= least:
            break
        entries.offer[first + tried], entries.merit[first + tried] = offer, score
        tried += 1
    while tried > 0 and not within_limits(play.rules, play.ledger, entries.offer[first + tried - 1]):
        tried -= 1
    tried *= tried > 0 and permitted(model, play, agent, entries.offer[first + tried - 1])
    for entry in range(first + tried, first + count):
        entries.merit[entry] = -1.0
    for entry in range(first, first + tried):
        slot = entries.count
        while entries.offers[slot - 1] > entries.offer[entry]:
            entries.offers[slot], slot = entries.offers[slot - 1], slot - 1
        entries.offers[slot] = entries.offer[entry]
        entries.count += 1


@kernel
def _credit(
    entries: Entries, first: int, count: int, weight: float, thresholds: Floats, steps: int, leads: Floats
) -> None:
    """Credit each multiple's lead over a pass to the highest threshold that its offer clears."""
    step, slot = steps - 1, 1
    for entry in range(first, first + count):
        if entries.merit[entry] < 0:
            break
        while not clears(entries.merit[entry], thresholds[step]):
            step -= 1
        while entries.offers[slot] < entries.offer[entry]:
            slot += 1
        leads[entry * steps + step] += weight * (entries.values[slot] - entries.values[0])


@kernel
def _value_entries(
    model: Model, prices: Prices, play: Play, entries: Entries, at: int, passed: float
) -> None:
    """`passed` is the utility after a pass, or negative if that is yet to be played."""
    remember(model, play, play.future[at], play.place[at])
    entries.values[0], low = passed, int(passed >= 0)
    offers, values, enough = entries.offers, entries.values, entries.enough
    try_offers(model, prices, play, play.past, at + 1, low, entries.count, offers, values, enough)
    restore(model, play, play.past)


@kernel
def _as_listed(model: Model, prices: Prices, play: Play) -> float:
    """The utility of the whole episode under the list."""
    for at in range(play.arrivals):
        close(
            model, play, play.future[at], listed_offer(model, prices, play, play.future[at], play.place[at])
        )
    finish(model, play)
    earned = utility(play.ledger)
    clear(model, play.ledger)
    return earned


@compiled
def _play(
    models: Rows[Model],
    plays: Rows[Play],
    thread: int,
    part: int,
    _: int,
    lists: Rows[Prices],
    active: BoolArray,
    orders: NDArray[np.int32],
    weights: FloatArray,
    slots: IntArray,
    worths: FloatArray,
    least: float,
    markups: FloatArray,
    thresholds: FloatArray,
    all_entries: Rows[Entries],
    totals: FloatArray,
    means: FloatArray,
    leads: FloatArray,
) -> None:
    model, prices, play = models[0], lists[0], plays[thread]
    ledger, team = play.ledger, team_of(model, play.ledger)
    parts, varied, bases, count, steps = leads.shape
    play.watched, entries = NOBODY, all_entries[part]
    for row in range(part, len(active), parts):
        play.arrivals, weight = 0, weights[row]
        for place in range(model.n):
            agent = play.future[play.arrivals] = orders[row, place]
            play.place[play.arrivals] = place
            wanted = prices.threshold[agent] < NEVER or slots[agent] >= 0 or model.cost[agent] == 0
            play.arrivals += active[row, agent] and wanted
        play.work += model.n
        earned = _as_listed(model, prices, play) if varied else 0.0
        for at in range(play.arrivals):
            agent, place = play.future[at], play.place[at]
            before, offer, entries.count = team.value, listed_offer(model, prices, play, agent, place), 1
            for basis in range(bases if slots[agent] >= 0 else 0):
                worth, multiples = basis * worths[agent], buffer(markups, 0)
                _list_entries(model, prices, play, entries, at, worth, least, multiples, basis * count, count)
            if entries.count > 1:
                _value_entries(model, prices, play, entries, at, -1.0 if offer > 0 else earned)
                own = buffer(leads, (part * varied + slots[agent]) * bases * count * steps)
                for basis in range(bases):
                    _credit(entries, basis * count, count, weight, buffer(thresholds, 0), steps, own)
            close(model, play, agent, offer)
            means[part, 0, place] += weight * (team.value - before)
            means[part, 1, place] += weight * offer
        finish(model, play)
        totals[part, 0] += weight * utility(ledger)
        totals[part, 1] += weight * ledger.count
        clear(model, ledger)


def markups_for(instance: Instance) -> FloatArray:
    """In a matroid a margin buys nothing: one who is displaced adds nothing, and so shirks at any price."""
    return MARKUPS[:1] if model_of(instance)[0].matroid else MARKUPS


def measure(
    instance: Instance,
    settings: Settings,
    prices: Rows[Prices],
    draws: Draws,
    agents: IntArray | None = None,
    worths: FloatArray | None = None,
    least: float = 0.0,
) -> Measurements:
    """Play the list, and try every entry for each of `agents`, but no hire of less merit than `least`.

    The first basis of a price is the agent's marginal. With `worths`, they are a second.
    """
    agents, markups = np.empty(0, np.int64) if agents is None else agents, markups_for(instance)
    slots, parts = np.full(instance.n, -1), min(PARTS, -(-draws.active.size // 4096), len(draws.active))
    slots[agents] = np.arange(len(agents))
    leads = np.zeros((parts, len(agents), 1 if worths is None else 2, len(markups), len(THRESHOLDS)))
    totals, means = np.zeros((parts, 2)), np.zeros((parts, 2, instance.n))
    entries = Rows(Entries, {"offers": 2 * len(markups) + 1}, parts)
    worths = np.zeros(instance.n) if worths is None else worths.copy()  # A read-only array is another type.
    given = (prices, *draws, slots, worths, least, markups, THRESHOLDS, entries)
    plays = run(_play, Play, instance, settings, parts, 1, *given, totals, means, leads)
    (value, hires), (gains, shares) = totals.sum(axis=0), means.sum(axis=0)
    cleared = leads.sum(axis=0)[..., ::-1].cumsum(axis=-1)[..., ::-1]
    work, steps = (int(plays.data[name].sum()) for name in ("work", "steps"))
    return Measurements(float(value), gains, shares, float(hires), work, steps, cleared)
