"""The teams in which an episode may still end, the offers that tell them apart, and a bound on them.

Each offer rules teams out: a member must be willing, and an outsider must not be eager. The teams that
outlast all n agents are the equilibria. A safe policy's final set of hires is tracked in the same way.
"""

import math

from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Floats, Ints, Record, sized
from contract_env.native.sorting import sort_by
from contract_env.solvers.incentives import affordable, eager, kept, price, willing
from contract_env.solvers.online.game import Game

ABSENT = -1.0
"""Stands for the offer to an agent who is not active."""
TOKEN = 1e-30
"""Hires an agent who costs nothing, for a share too small to count."""
HIRES = 1 << 30
"""Marks an outcome as a safe set of hires, rather than an equilibrium."""


class Outcomes(Record):
    """`alive` has a row of `width` for each depth: the outcomes left when that agent is about to arrive."""

    safe: bool
    stepwise: bool  # The hires have to be safe after every arrival, and not only in the end.
    hires_work: bool  # Safe, and nobody is free: the hires are then the best equilibrium.
    levels: int  # How many `multiples` of break-even may be offered; 0 for any contract.
    width: int
    work: int
    multiples: Floats = sized("multiples")
    count: Ints = sized("depths")
    hired: Ints = sized("depths")
    spent: Floats = sized("depths")
    alive: Ints = sized("rows")
    best: Floats = sized("row")
    wanted: Floats = sized("row")
    ranked: Ints = sized("row")


@kernel
def open_outcomes(game: Game, outcomes: Outcomes) -> None:
    """List every affordable outcome at depth 0."""
    outcomes.hires_work, count = outcomes.safe, 0
    for agent in range(game.n):
        outcomes.hires_work &= game.cost[agent] > 0
    for team in range(1 << game.n):
        if affordable(game.owed[team], 1.0):
            if outcomes.safe:
                outcomes.alive[count] = team | HIRES
                count += 1
            if not outcomes.hires_work:
                outcomes.alive[count] = team
                count += 1
    outcomes.count[0], outcomes.hired[0], outcomes.spent[0], outcomes.work = count, 0, 0.0, 0


@inlined
def _margin(game: Game, outcomes: Outcomes, outcome: int, agent: int) -> float:
    """The marginal that an agent's contract has to suit, if the episode is to end in this outcome."""
    team = outcome & ~HIRES
    margin = game.margin[agent << game.n | team]
    for last in range(agent + 1, game.n if outcomes.stepwise and outcome & HIRES else 0):
        margin = min(margin, game.margin[agent << game.n | team & (1 << last) - 1])
    return margin


@inlined
def _survives(game: Game, outcomes: Outcomes, outcome: int, agent: int, offer: float) -> bool:
    member = outcome >> agent & 1 == 1
    if offer == ABSENT:
        return not member
    margin = _margin(game, outcomes, outcome, agent)
    if outcome & HIRES:
        return member == (offer > 0) and (not member or willing(offer, margin, game.cost[agent]))
    return willing(offer, margin, game.cost[agent]) if member else not eager(offer, margin, game.cost[agent])


@kernel
def make_offer(game: Game, outcomes: Outcomes, agent: int, offer: float) -> None:
    """Fill the next depth with what an offer leaves."""
    row, count, spent = agent * outcomes.width, 0, outcomes.spent[agent] + max(offer, 0.0)
    for at in range(row, row + outcomes.count[agent]):
        outcome = outcomes.alive[at]
        owed = game.owed[(agent + 1) << game.n | outcome & ~HIRES]
        if _survives(game, outcomes, outcome, agent, offer) and affordable(spent + owed, 1.0):
            outcomes.alive[row + outcomes.width + count] = outcome
            count += 1
    outcomes.count[agent + 1], outcomes.spent[agent + 1] = count, spent
    outcomes.hired[agent + 1] = outcomes.hired[agent] | (1 << agent if offer > 0 else 0)
    outcomes.work += 4 + outcomes.count[agent]


@kernel
def foresight(game: Game, outcomes: Outcomes, depth: int) -> float:
    """What a prophet would expect who took over at this depth; -inf if safety may become impossible.

    No online policy earns more. At depth 0 it is the expected prophet, and at depth n the utility.
    """
    best, size, row = outcomes.best, 1 << (game.n - depth), depth * outcomes.width
    for future in range(size):
        best[future] = -math.inf if outcomes.hires_work else 0.0
    possible = not outcomes.safe
    for at in range(row, row + outcomes.count[depth]):
        outcome = outcomes.alive[at]
        team = outcome & ~HIRES
        possible |= outcome != team
        if outcome == team or outcomes.hires_work:
            utility = kept(outcomes.spent[depth] + game.owed[depth << game.n | team]) * game.reward[team]
            best[team >> depth] = max(best[team >> depth], utility)
    outcomes.work += outcomes.count[depth] + size * (2 + game.n - depth) // 2
    for bit in range(game.n - depth):
        for block in range(0, size, 2 << bit):
            for future in range(block, block + (1 << bit)):
                best[future + (1 << bit)] = max(best[future + (1 << bit)], best[future])
    for agent in range(game.n - 1, depth - 1, -1):
        size, chance = size >> 1, game.chance[agent]
        for future in range(size):
            best[future] = blend(chance, best[future + size], best[future])
    return best[0] if possible else -math.inf


@inlined
def blend(chance: float, present: float, absent: float) -> float:
    """An expectation that ignores the absence of an agent who is always there, which may be worth -inf."""
    return present if chance == 1 else chance * present + (1.0 - chance) * absent


@kernel
def _rank_prices(game: Game, outcomes: Outcomes, agent: int) -> int:
    """Put the agent's marginals in the outcomes that include it in `wanted`, and rank them, largest first."""
    row, count = agent * outcomes.width, 0
    for at in range(row, row + outcomes.count[agent]):
        if outcomes.alive[at] >> agent & 1:
            margin = _margin(game, outcomes, outcomes.alive[at], agent)
            if count == 0 or margin != outcomes.wanted[count - 1]:
                outcomes.wanted[count], outcomes.ranked[count] = margin, count
                count += 1
    sort_by(outcomes.ranked, count, outcomes.wanted)
    outcomes.work += outcomes.count[agent] + 4 * count
    return count


@kernel
def _least_level(game: Game, outcomes: Outcomes, agent: int, margin: float) -> float:
    """The smallest level at which the agent works for this marginal; infinite if there is none."""
    cost, least = game.cost[agent], math.inf
    for level in range(outcomes.levels + 1):
        basis = game.margin[agent << game.n | (outcomes.hired[agent] if level else 0)]
        if basis > 0:
            offer = price(cost, basis) * (outcomes.multiples[level - 1] if level else 1.0)
            if willing(offer, margin, cost):
                least = min(least, offer)
    return least


@kernel
def list_offers(game: Game, outcomes: Outcomes, agent: int, offers: Floats, start: int) -> int:
    """Write the positive offers worth trying from `offers[start]` on, and return their number.

    Lowering an offer costs no outcome until the agent stops being willing in one. So only the least
    offer that keeps it willing in each outcome matters.
    """
    cost, count = game.cost[agent], 0
    if cost == 0:  # Hiring it changes nothing, except that others may be safe only beside it.
        offers[start] = TOKEN
        return int(outcomes.safe and not game.submodular and outcomes.levels == 0)
    # The least level counts even if it buys no work, since any hire moves the levels of those to come.
    for at in range(-1 if outcomes.levels else 0, _rank_prices(game, outcomes, agent)):
        margin = outcomes.wanted[outcomes.ranked[at]] if at >= 0 else math.inf
        if count == 0 or not willing(offers[start + count - 1], margin, cost):
            offer = _least_level(game, outcomes, agent, margin) if outcomes.levels else price(cost, margin)
            if not affordable(outcomes.spent[agent] + offer, 1.0):
                break
            offers[start + count] = offer
            count += 1
    return count
