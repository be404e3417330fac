"""The best online policy in fixed order, by backward induction: depth first, and cut by the prophet's bound.

A node holds the teams in which the episode may still end. Each offer rules teams out: a member must be
willing, and an outsider must not be eager. The teams that outlast all n agents are the equilibria. A safe
policy's final set of hires is tracked in the same way. A node is searched only for a value above its floor,
below which it cannot change any choice higher up.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from contract_env.common import FloatArray, IntArray
from contract_env.native import (
    Floats,
    Ints,
    Record,
    Rows,
    check_signals,
    compiled,
    compiled_separately,
    inlined,
    kernel,
    sized,
    sort_by,
)
from contract_env.solvers.incentives import affordable, eager, kept, price, willing
from contract_env.solvers.online.game import ABSENT, NOISE, TOKEN, Game, OnlinePlan
from contract_env.solvers.workspace import WORK_BETWEEN_SIGNALS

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


FAILED = -math.inf


class Tree(Record):
    """`offer` and `bound` have a row for each depth.

    A node's plan is its offer, then the plan if the agent is absent, then the plan if it is present. That
    is 2^k - 1 numbers with k agents to come, kept in `plan` from index 2^k.
    """

    depth: int  # Of the root.
    value: float
    prophet: float
    limit: int
    heard: int  # The work at which Ctrl-C was last looked for.
    outcomes: Outcomes
    offer: Floats = sized("rows")
    bound: Floats = sized("rows")
    plan: Floats = sized("row")


def empty_tree(n: int, safe: bool, multiples: Sequence[float] = ()) -> Rows[Tree]:
    """Room to search n agents: in levels if `multiples` are given, and otherwise over all contracts."""
    width = 2 ** (n + 1)
    trees = Rows(Tree, {"depths": n + 1, "row": width, "rows": (n + 1) * width, "multiples": len(multiples)})
    outcomes = trees[0].outcomes
    outcomes.safe, outcomes.width, outcomes.levels = safe, width, len(multiples)
    trees.data["outcomes"]["multiples"] = multiples
    return trees


@kernel
def _adopt(tree: Tree, size: int, start: int) -> None:
    """Copy the plan of the child just searched, which has `size` - 1 numbers, to `start`."""
    for at in range(size - 1):
        tree.plan[start + at] = tree.plan[size + at]


@compiled_separately
def _best(game: Game, tree: Tree, agent: int, floor: float) -> float:
    """The most that can be expected when this agent is about to arrive; `FAILED` unless it passes `floor`."""
    outcomes, half = tree.outcomes, 1 << (game.n - agent) >> 1
    if agent == game.n:
        value = foresight(game, outcomes, agent)
        return value if value > floor else FAILED
    row, chance, highest = agent * outcomes.width, game.chance[agent], FAILED
    end = row + list_offers(game, outcomes, agent, tree.offer, row)
    tree.offer[end] = 0.0
    end += chance == 1 or game.cost[agent] == 0  # Otherwise a pass is the same as an absence.
    for at in range(row, end):
        if outcomes.work >= tree.limit:
            return FAILED
        if outcomes.work > tree.heard + WORK_BETWEEN_SIGNALS:
            tree.heard = outcomes.work
            check_signals()
        make_offer(game, outcomes, agent, tree.offer[at])
        tree.bound[at] = foresight(game, outcomes, agent + 1)
        highest = max(highest, tree.bound[at])
    absent, present = 0.0, FAILED
    for at in range(2 * half, 3 * half):
        tree.plan[at] = 0.0
    if chance < 1:
        make_offer(game, outcomes, agent, ABSENT)
        absent = _best(game, tree, agent + 1, min(floor, (floor - chance * highest) / (1.0 - chance)))
        if absent == FAILED:
            return FAILED
        _adopt(tree, half, 2 * half + 1)
        if game.cost[agent] > 0:
            present = absent
            _adopt(tree, half, 3 * half)
    while outcomes.work < tree.limit:  # The offer with the highest bound is next, as long as it can matter.
        bar = max(present, (floor - (1.0 - chance) * absent) / chance)
        chosen, highest = -1, bar + NOISE * abs(bar)
        for at in range(row, end):
            if tree.bound[at] > highest:
                chosen, highest = at, tree.bound[at]
        outcomes.work += 8 + end - row
        if chosen < 0:
            break
        make_offer(game, outcomes, agent, tree.offer[chosen])
        tree.bound[chosen], value = FAILED, _best(game, tree, agent + 1, bar)
        if value > FAILED:
            tree.plan[2 * half], present = tree.offer[chosen], value
            _adopt(tree, half, 3 * half)
    value = blend(chance, present, absent)
    return value if value > floor else FAILED


@kernel
def plant(game: Game, tree: Tree) -> None:
    """Start a search: list every affordable outcome at depth 0."""
    outcomes = tree.outcomes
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
    outcomes.count[0], outcomes.work, tree.heard = count, 0, 0


@kernel
def grow(game: Game, tree: Tree, work: int) -> bool:
    """Set the root's `prophet`, `value` and `plan`. False if that would take more than this work."""
    tree.prophet, tree.limit = foresight(game, tree.outcomes, tree.depth), work
    tree.value = _best(game, tree, tree.depth, -1.0 - max(0.0, tree.prophet))
    return tree.outcomes.work < work


@compiled
def search_tree(
    games: Rows[Game], trees: Rows[Tree], work_limit: int, signed: FloatArray, wasted: float
) -> bool:
    """`grow`, after the first agents have `signed` their contracts, and `wasted` has gone to others."""
    game, tree = games[0], trees[0]
    plant(game, tree)
    tree.outcomes.spent[0], tree.depth = wasted, len(signed)
    for agent in range(len(signed)):
        make_offer(game, tree.outcomes, agent, signed[agent])
    return grow(game, tree, work_limit)


@dataclass(frozen=True)
class TreePlan(OnlinePlan):
    """An offer for every history, laid out as `Tree` describes. The state counts the entries skipped."""

    offers: FloatArray

    def _move(self, states: IntArray, turns: IntArray) -> tuple[FloatArray, IntArray]:
        return self.offers[states + turns], states + 2 ** (len(self.agents) - turns - 1) - 1
