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
from contract_env.envs import Settings, clear, least_above, utility
from contract_env.instances import Instance, model_of
from contract_env.native import Floats, Rows, buffer, compiled, kernel
from contract_env.rewards import Model, marginal

MARKUPS = np.array(
    [1, 1.025, 1.05, 1.075, 1.1, 1.125, 1.15, 1.2, 1.25, 1.3, 1.35, 1.4, 1.45, 1.5, 1.6, 1.7, 1.85, 2, 2.5, 3]
)
THRESHOLDS = np.array(
    [
        *(
            0,
            0.01,
            0.1,
            0.2,
            0.3,
            0.4,
            0.5,
            0.6,
            0.7,
            0.75,
            0.8,
            0.85,
            0.9,
            0.95,
            1,
            1.05,
            1.1,
            1.15,
            1.2,
            1.3,
        ),
        *(1.4, 1.5, 1.6, 1.8, 2, 2.25, 2.5, 3, 3.5, 4, 5, 6, 8, 12, 20, 50, 200, 1000, NEVER),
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


@kernel
def _measure_agent(
    model: Model,
    prices: Prices,
    play: Play,
    at: int,
    worth: float,
    weight: float,
    least: float,
    markups: Floats,
    count: int,
    thresholds: Floats,
    steps: int,
    room: Floats,
    offers: Floats,
    values: Floats,
    leads: Floats,
) -> None:
    """Credit each multiple's lead over a pass to the highest threshold that its offer clears."""
    agent, place, team = play.future[at], play.place[at], team_of(model, play.ledger)
    gain, price, floor = terms(model, play, agent, marginal(model, team, agent), worth)
    spent, reward, tried = play.ledger.spent, team.value, 0
    while tried < count:
        offer = least_above(play.rules, max(floor, marked_up(prices, place, markups[tried], price)))
        offers[tried + 1] = offer
        if not merit(prices, place, spent, reward, gain, offer) >= least:
            break
        tried += 1
    tried *= tried > 0 and permitted(model, play, agent, offers[tried])
    if tried:
        remember(model, play, agent, place)
        try_offers(model, prices, play, play.past, at + 1, 0, tried + 1, offers, values, room)
        restore(model, play, play.past)
    step = steps - 1
    for option in range(tried):
        score = merit(prices, place, spent, reward, gain, offers[option + 1])
        while not clears(score, thresholds[step]):
            step -= 1
        leads[option * steps + step] += weight * (values[option + 1] - values[0])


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
    room: FloatArray,
    totals: FloatArray,
    means: FloatArray,
    leads: FloatArray,
) -> None:
    model, prices, play = models[0], lists[0], plays[thread]
    ledger, team = play.ledger, team_of(model, play.ledger)
    parts, varied, bases, count, steps = leads.shape
    play.watched = NOBODY
    for row in range(part, len(active), parts):
        play.arrivals, weight = 0, weights[row]
        for place in range(model.n):
            agent = play.future[play.arrivals] = orders[row, place]
            play.place[play.arrivals] = place
            wanted = prices.threshold[agent] < NEVER or slots[agent] >= 0 or model.cost[agent] == 0
            play.arrivals += active[row, agent] and wanted
        play.work += model.n
        for at in range(play.arrivals):
            agent, place = play.future[at], play.place[at]
            for basis in range(bases if slots[agent] >= 0 else 0):
                own = part * 3 * (count + 1)
                _measure_agent(
                    model,
                    prices,
                    play,
                    at,
                    basis * worths[agent],
                    weight,
                    least,
                    buffer(markups, 0),
                    count,
                    buffer(thresholds, 0),
                    steps,
                    buffer(room, own),
                    buffer(room, own + count + 1),
                    buffer(room, own + 2 * (count + 1)),
                    buffer(leads, ((part * varied + slots[agent]) * bases + basis) * count * steps),
                )
            before, offer = team.value, listed_offer(model, prices, play, agent, place)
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
    room = np.zeros((parts, 3, len(markups) + 1))
    worths = np.zeros(instance.n) if worths is None else worths.copy()  # A read-only array is another type.
    given = (prices, *draws, slots, worths, least, markups, THRESHOLDS, room)
    plays = run(_play, Play, instance, settings, parts, 1, *given, totals, means, leads)
    (value, hires), (gains, shares) = totals.sum(axis=0), means.sum(axis=0)
    cleared = leads.sum(axis=0)[..., ::-1].cumsum(axis=-1)[..., ::-1]
    work, steps = (int(plays.data[name].sum()) for name in ("work", "steps"))
    return Measurements(float(value), gains, shares, float(hires), work, steps, cleared)
