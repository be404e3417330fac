"""Try several offers to one arrival on one future, which the price list plays to its end."""

import math

from contract_baselines.heuristics.pricing.rule import (
    Past,
    Play,
    Prices,
    close,
    listed_offer,
    permitted,
    restore,
    team_of,
)
from contract_env.common import TOLERANCE
from contract_env.envs import clear, conclude, quote
from contract_env.native import Floats, kernel
from contract_env.rewards import Model, marginal
from contract_env.solvers import spend

NOBODY = -1


@kernel
def finish(model: Model, play: Play) -> None:
    """Find the equilibrium, and count the work."""
    play.search.work = 0
    conclude(model, play.ledger, play.search, True)
    play.work += 20 + play.search.work
    spend(play.search, 20 + 4 * play.arrivals)


@kernel
def _roll(
    model: Model, prices: Prices, play: Play, past: Past, offer: float, first: int
) -> tuple[float, float]:
    """The reward at the end after one offer, and the shares of all the others."""
    ledger, agent = play.ledger, past.agent
    restore(model, play, past)
    made = offer > 0 and permitted(model, play, agent, offer)
    play.watched, play.enough = agent, 0.0
    close(model, play, agent, offer if made else 0.0)
    play.short = math.inf if team_of(model, ledger).slot[agent] or model.matroid else offer
    for at in range(first, play.arrivals):
        later = play.future[at]
        close(model, play, later, listed_offer(model, prices, play, later, play.place[at]))
    finish(model, play)
    price = quote(model.cost[agent], marginal(model, ledger.working, agent))
    if ledger.working.slot[agent]:
        play.enough = max(play.enough, price)
    else:
        play.short = min(play.short, price)
    if not model.submodular and (
        play.rules.safe or ledger.working.value < ledger.hired.value * (1.0 - TOLERANCE)
    ):
        play.short = offer  # Any higher offer might allow another hire, or open a better equilibrium.
    reward, others = ledger.working.value, ledger.spent - offer
    play.watched = NOBODY
    clear(model, ledger)
    return reward, others


@kernel
def try_offers(
    model: Model,
    prices: Prices,
    play: Play,
    past: Past,
    first: int,
    low: int,
    high: int,
    offers: Floats,
    values: Floats,
    enough: Floats,
) -> None:
    """Write the utility after each of `offers[low:high]` that is not negative, on `future[first:]`.

    A higher offer that would keep the agent at work no longer is only dearer, so it is not played again.
    `enough` is raised to the least contract that would have done as well as each offer.
    """
    played, short, reward, others = -1.0, -1.0, 0.0, 0.0
    for at in range(low, high):
        offer = offers[at]
        if offer >= 0:
            if played <= 0 or not played <= offer < short * (1.0 - TOLERANCE):
                reward, others = _roll(model, prices, play, past, offer, first)
                played, short = offer, play.short
            values[at] = max(0.0, 1.0 - others - offer) * reward
            enough[at] = max(enough[at], play.enough)
    play.work += high - low
