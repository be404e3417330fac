"""Backward induction over offers and arrivals, depth first, cut by the prophet's bound.

A node is searched only for a value above its `floor`, below which it cannot change any choice higher up.
The search keeps its own stack, so that it can pause and let Python see Ctrl-C.
"""

import math
from collections.abc import Sequence

import numpy as np

from contract_env.common.numerics import FloatArray
from contract_env.native.jit import compiled, kernel
from contract_env.native.records import Floats, Ints, Record, Rows, sized
from contract_env.solvers.online.game import Game
from contract_env.solvers.online.outcomes import (
    ABSENT,
    Outcomes,
    blend,
    foresight,
    list_offers,
    make_offer,
    open_outcomes,
)

FAILED = -math.inf
NOISE = 1e-13
"""A bound that beats a value by less than this fraction differs from it only by rounding."""
WORK_AT_ONCE = 20_000_000
ENTER, BOUND, AFTER_ABSENCE, AFTER_OFFER = range(4)


class Tree(Record):
    """One frame for each depth.

    A node's plan is its offer, then the plan if the agent is absent, then the plan if it is present. That
    is 2^k - 1 numbers with k agents to come, kept in `plan` from index 2^k.
    """

    depth: int
    value: float  # Of the node that was finished last.
    prophet: float
    bounded: int
    outcomes: Outcomes
    stage: Ints = sized("depths")
    options: Ints = sized("depths")
    floor: Floats = sized("depths")
    absent: Floats = sized("depths")
    present: Floats = sized("depths")
    tried: Floats = sized("depths")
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
def _descend(game: Game, tree: Tree, offer: float, floor: float, stage: int) -> None:
    agent = tree.depth
    make_offer(game, tree.outcomes, agent, offer)
    tree.stage[agent], tree.tried[agent] = stage, offer
    tree.depth, tree.stage[agent + 1], tree.floor[agent + 1] = agent + 1, ENTER, floor


@kernel
def _finish(tree: Tree, value: float) -> None:
    tree.value = value if value > tree.floor[tree.depth] else FAILED
    tree.depth -= 1


@kernel
def _adopt(game: Game, tree: Tree, present: bool) -> None:
    """Make the plan of the child just searched a branch of this node's."""
    size = 1 << (game.n - tree.depth - 1)
    for at in range(size - 1):
        tree.plan[2 * size + (size if present else 1) + at] = tree.plan[size + at]
    if present:
        tree.plan[2 * size], tree.present[tree.depth] = max(0.0, tree.tried[tree.depth]), tree.value


@kernel
def _enter(game: Game, tree: Tree) -> None:
    agent = tree.depth
    row = agent * tree.outcomes.width
    count = list_offers(game, tree.outcomes, agent, tree.offer, row)
    if game.chance[agent] == 1 or game.cost[agent] == 0:  # Otherwise a pass is the same as an absence.
        tree.offer[row + count] = 0.0
        count += 1
    tree.options[agent], tree.bounded, tree.stage[agent] = count, 0, BOUND
    tree.absent[agent], tree.present[agent] = 0.0, FAILED


@kernel
def _bound_next(game: Game, tree: Tree) -> None:
    """Bound one more offer. After the last, search the agent's absence."""
    agent, outcomes = tree.depth, tree.outcomes
    row, chance, floor = agent * outcomes.width, game.chance[agent], tree.floor[agent]
    if tree.bounded < tree.options[agent]:
        make_offer(game, outcomes, agent, tree.offer[row + tree.bounded])
        tree.bound[row + tree.bounded] = foresight(game, outcomes, agent + 1)
        tree.bounded += 1
        return
    highest = FAILED
    for at in range(row, row + tree.options[agent]):
        highest = max(highest, tree.bound[at])
    if chance < 1:
        _descend(game, tree, ABSENT, min(floor, (floor - chance * highest) / (1.0 - chance)), AFTER_ABSENCE)
    else:
        size = 1 << (game.n - agent)
        for at in range(size + 1, size + size // 2):
            tree.plan[at] = 0.0
        _try_next(game, tree)


@kernel
def _try_next(game: Game, tree: Tree) -> None:
    """Search the offer with the highest bound, or finish the node if that cannot matter."""
    agent = tree.depth
    row, chance = agent * tree.outcomes.width, game.chance[agent]
    floor = max(tree.present[agent], (tree.floor[agent] - (1.0 - chance) * tree.absent[agent]) / chance)
    chosen, highest = -1, floor + NOISE * abs(floor)
    for at in range(row, row + tree.options[agent]):
        if tree.bound[at] > highest:
            chosen, highest = at, tree.bound[at]
    tree.outcomes.work += 8 + tree.options[agent]
    if chosen < 0:
        _finish(tree, blend(chance, tree.present[agent], tree.absent[agent]))
    else:
        tree.bound[chosen] = FAILED
        _descend(game, tree, tree.offer[chosen], floor, AFTER_OFFER)


@kernel
def plant(game: Game, tree: Tree) -> None:
    """Start a search."""
    open_outcomes(game, tree.outcomes)
    tree.prophet = foresight(game, tree.outcomes, 0)
    tree.depth, tree.stage[0], tree.floor[0] = 0, ENTER, -1.0 - tree.prophet


@kernel
def grow(game: Game, tree: Tree, work: int) -> bool:
    """Search until so much work is done in all. True once `value` and `plan` are the root's."""
    while tree.depth >= 0 and tree.outcomes.work < work:
        agent = tree.depth
        if agent == game.n:
            _finish(tree, foresight(game, tree.outcomes, agent))
        elif tree.stage[agent] == ENTER:
            _enter(game, tree)
        elif tree.stage[agent] == BOUND:
            _bound_next(game, tree)
        elif tree.stage[agent] == AFTER_OFFER:
            if tree.value > FAILED:
                _adopt(game, tree, True)
            _try_next(game, tree)
        elif tree.value == FAILED:
            _finish(tree, FAILED)
        else:
            tree.absent[agent] = tree.value
            _adopt(game, tree, False)
            if game.cost[agent] > 0:
                _adopt(game, tree, True)
            _try_next(game, tree)
    return tree.depth < 0


@compiled
def _resume(
    games: Rows[Game], trees: Rows[Tree], signed: FloatArray, wasted: float, done: int, work: int
) -> bool:
    game, tree = games[0], trees[0]
    if done == 0:
        plant(game, tree)
        tree.outcomes.spent[0] = wasted
        for agent in range(len(signed)):  # A node of the past has one offer, and none left to try.
            tree.options[agent], tree.absent[agent], tree.present[agent] = 0, 0.0, FAILED
            _descend(game, tree, signed[agent], tree.floor[0], AFTER_OFFER)
        tree.prophet = foresight(game, tree.outcomes, len(signed))
    return grow(game, tree, work)


def search_tree(
    games: Rows[Game], trees: Rows[Tree], work_limit: int, signed: Sequence[float] = (), wasted: float = 0.0
) -> bool:
    """Solve a game. False if the work limit was met first.

    The first agents, whose chances must be 1, have `signed` their contracts, and `wasted` has gone to others.
    """
    past = np.array(signed, np.float64)
    return any(
        _resume(games, trees, past, wasted, done, min(done + WORK_AT_ONCE, work_limit))
        for done in range(0, work_limit, WORK_AT_ONCE)
    )
