"""A bracket on the online optimum for additive rewards, at any size.

An agent's price never depends on the others, so a policy only chooses whom to hire, and is always safe.

The method is backward induction on a grid of the share spent s and the reward so far r.

A policy that goes on to pay P for a reward R earns (1 - s)(r + E[R]) - r E[P] - E[PR], which is linear in
s and in r. The optimum is a maximum of these, so it is convex in each, and interpolating it errs upwards.
A policy whose state is a node has its three moments computed exactly, and so bounds the optimum below.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from contract_env.common import FloatArray, IntArray
from contract_env.instances import Instance
from contract_env.native import check_signals, compiled, inlined
from contract_env.solvers.online.game import OnlinePlan

UPPER, PAID, REWARD, PRODUCT = range(4)
"""What a node holds: the upper bound, and the plan's E[P], E[R] and E[PR]."""
HIRE, MORE_SPENT, MORE_REWARD, RELAXED_HIRE = 1, 2, 4, 8
"""Bits of a move: the plan hires; it then rounds each coordinate up; the upper bound hires."""


def cell_of(axis: FloatArray, points: FloatArray) -> IntArray:
    """The interval of an axis that holds each point; the last one for points beyond it."""
    return np.minimum(np.searchsorted(axis, points, side="right") - 1, len(axis) - 2)


@dataclass(frozen=True)
class GridPlan(OnlinePlan):
    """For additive rewards. The state is a node of a grid, near the share spent and the reward so far."""

    prices: FloatArray
    values: FloatArray
    spent: FloatArray
    reward: FloatArray
    moves: NDArray[np.uint8]

    def _move(self, states: IntArray, turns: IntArray) -> tuple[FloatArray, IntArray]:
        row, column = np.divmod(states, len(self.reward))
        moves = self.moves[turns, row, column]
        row = cell_of(self.spent, self.spent[row] + self.prices[turns]) + (moves & MORE_SPENT > 0)
        column = cell_of(self.reward, self.reward[column] + self.values[turns]) + (moves & MORE_REWARD > 0)
        hire = moves & HIRE > 0
        return self.prices[turns] * hire, np.where(hire, row * len(self.reward) + column, states)


class Landings(NamedTuple):
    """Where a hire leads from each node of one axis, a row for each agent."""

    point: FloatArray
    cell: IntArray
    part: FloatArray
    """How far across its cell the point lies, from 0 to 1."""

    @classmethod
    def of(cls, axis: FloatArray, steps: FloatArray) -> "Landings":
        point = axis + steps[:, None]
        cell = cell_of(axis, point)
        return cls(point, cell, np.minimum(1, (point - axis[cell]) / np.diff(axis)[cell]))


@inlined
def earnings(left: float, reward: float, paid: float, gained: float, product: float) -> float:
    """E[(left - P)(reward + R)], from E[P], E[R] and E[PR]."""
    return left * (reward + gained) - reward * paid - product


@compiled
def _induct(
    chances: FloatArray,
    prices: FloatArray,
    values: FloatArray,
    spent: FloatArray,
    reward: FloatArray,
    down: Landings,
    across: Landings,
    nodes: FloatArray,
    moves: NDArray[np.uint8],
) -> None:
    """Step `nodes` back over the agents. A hire never leads to an earlier row, so one array serves."""
    for agent in range(len(chances) - 1, -1, -1):
        check_signals()
        chance, price, value = chances[agent], prices[agent], values[agent]
        for row in range(len(spent)):
            left, a, u = 1.0 - down.point[agent, row], down.cell[agent, row], down.part[agent, row]
            if left <= 0:
                break
            later = nodes[a : a + 2].copy() if a == row else nodes[a : a + 2]  # This row is about to change.
            for column in range(len(reward)):
                total = across.point[agent, column]
                b, w = across.cell[agent, column], across.part[agent, column]
                # Beyond the grid, a unit of reward is worth at most the share that is left.
                upper, best, corner = left * max(0.0, total - reward[-1]), -np.inf, 0
                for at in range(4):
                    i, j = at & 1, b + (at >> 1)
                    upper += (u if i else 1 - u) * (w if at >> 1 else 1 - w) * later[i, j, UPPER]
                    earned = earnings(
                        left, total, later[i, j, PAID], later[i, j, REWARD], later[i, j, PRODUCT]
                    )
                    if earned > best:
                        best, corner = earned, at
                move, node = 0, nodes[row, column]
                if upper > node[UPPER]:
                    node[UPPER] += chance * (upper - node[UPPER])
                    move = RELAXED_HIRE
                if best > earnings(1.0 - spent[row], reward[column], node[PAID], node[REWARD], node[PRODUCT]):
                    i, j = corner & 1, b + (corner >> 1)
                    paid, gained = price + later[i, j, PAID], value + later[i, j, REWARD]
                    product = price * gained + value * later[i, j, PAID] + later[i, j, PRODUCT]
                    node[PAID] += chance * (paid - node[PAID])
                    node[REWARD] += chance * (gained - node[REWARD])
                    node[PRODUCT] += chance * (product - node[PRODUCT])
                    move |= HIRE | i * MORE_SPENT | (corner >> 1) * MORE_REWARD
                moves[agent, row, column] = move


@compiled
def _flow(
    chances: FloatArray,
    down: Landings,
    across: Landings,
    moves: NDArray[np.uint8],
    usual: float,
    mass: FloatArray,
    by_row: FloatArray,
    by_column: FloatArray,
) -> None:
    """Carry `mass` forward as the upper bound would, and add up what is at stake in its hires."""
    for agent in range(len(chances)):
        for row in range(mass.shape[0] - 1, -1, -1):
            a, u = down.cell[agent, row], down.part[agent, row]
            leaving = chances[agent] * mass[row] * (moves[agent, row] >= RELAXED_HIRE)
            mass[row] -= leaving
            for column in range(mass.shape[1]):
                if leaving[column] > 0:
                    flow, b, w = leaving[column], across.cell[agent, column], across.part[agent, column]
                    stake = flow * (usual + (1.0 - down.point[agent, row]) * across.point[agent, column])
                    by_row[agent, row] += stake * u * (1 - u)
                    by_column[agent, column] += stake * w * (1 - w)
                    mass[a, b] += flow * (1 - u) * (1 - w)
                    mass[a, b + 1] += flow * (1 - u) * w
                    mass[a + 1, b] += flow * u * (1 - w)
                    mass[a + 1, b + 1] += flow * u * w


def _landings(plan: GridPlan) -> tuple[Landings, Landings]:
    return Landings.of(plan.spent, plan.prices), Landings.of(plan.reward, plan.values)


def solve_grid(plan: GridPlan, chances: FloatArray) -> tuple[float, float]:
    """Fill in the plan's moves. Returns what it earns at least, and what no policy exceeds."""
    nodes = np.zeros((len(plan.spent), len(plan.reward), 4))
    nodes[:, :, UPPER] = np.outer(1 - plan.spent, plan.reward)
    _induct(chances, plan.prices, plan.values, plan.spent, plan.reward, *_landings(plan), nodes, plan.moves)
    return float(nodes[0, 0, REWARD] - nodes[0, 0, PRODUCT]), float(nodes[0, 0, UPPER])


def _split(axis: FloatArray, steps: FloatArray, stakes: FloatArray, count: int) -> FloatArray:
    points, stakes = (axis + steps[:, None])[stakes > 0], stakes[stakes > 0]
    if not len(points):
        return axis
    ranks = (np.arange(count) + 0.5) / count
    return np.union1d(axis, np.quantile(points, ranks, weights=stakes, method="inverted_cdf"))


def finer_axes(
    plan: GridPlan, chances: FloatArray, usual: float, count: int
) -> tuple[FloatArray, FloatArray]:
    """Add up to `count` nodes to each axis of a solved grid, at points where hires land between nodes."""
    mass = np.zeros(plan.moves.shape[1:])
    mass[0, 0] = 1
    by_row, by_column = np.zeros(plan.moves.shape[:2]), np.zeros(plan.moves.shape[::2])
    _flow(chances, *_landings(plan), plan.moves, usual, mass, by_row, by_column)
    return _split(plan.spent, plan.prices, by_row, count), _split(plan.reward, plan.values, by_column, count)


WIDTH = 0.005
"""The bracket is refined until its ends are within this fraction, or the work limit is met."""
FINE_WIDTH, FINE_WORK = 0.0005, 200_000_000
"""It is refined further, to this width, for as long as that is cheap."""
NODE_WORK = 20
"""The work of one agent at one node."""
MOST_NODES = 2_000_000
FIRST_NODES = 8


class Bracket(NamedTuple):
    value: float
    upper_bound: float
    plan: GridPlan

    def within(self, width: float) -> bool:
        return self.upper_bound <= (1 + width) * self.value


def _threshold(agents: IntArray, chances: FloatArray, prices: FloatArray, values: FloatArray) -> Bracket:
    """Hire all whose value per share passes a fixed rate. That is nearly optimal when teams are large.

    For any rate t, (1 - P) R <= (t (1 - P) + R)² / 4t, and the sum is largest for those who pass t. The
    mean of that square bounds the prophet.
    """
    ranked = np.argsort(prices / values, kind="stable")
    p, price, value = chances[ranked], prices[ranked], values[ranked]
    paid, reward = np.cumsum(p * price), np.cumsum(p * value)
    earned = (1 - paid) * reward - np.cumsum(p * (1 - p) * price * value)
    last = int(earned.argmax())
    rate = reward[last] / max(1 - paid[last], np.finfo(float).eps)
    if last + 1 < len(agents) and price[last + 1] > 0:
        rate = max(rate, value[last + 1] / price[last + 1])
    if price[last] > 0:
        rate = min(rate, value[last] / price[last])
    surplus = np.maximum(0, value - rate * price)
    bound = ((rate + p @ surplus) ** 2 + (p * (1 - p)) @ surplus**2) / (4 * rate)
    moves = np.zeros((len(agents), 2, 2), np.uint8)
    moves[ranked[: last + 1]] = HIRE
    ends = np.array([0.0, 1.0])
    return Bracket(float(earned[last]), float(bound), GridPlan(agents, prices, values, ends, ends, moves))


def _first_axis(steps: FloatArray, end: float) -> FloatArray:
    """Evenly spaced nodes, and one for each order of magnitude."""
    least = steps[steps > 0].min(initial=end)
    scales = np.geomspace(least, end, min(4 * FIRST_NODES, 1 + int(np.log10(end / least))), endpoint=False)
    return np.union1d(np.linspace(0, end, FIRST_NODES), scales)


def bracket_additive(instance: Instance, agents: IntArray, work_limit: int) -> Bracket:
    """The tightest bracket that the work allows, among `agents`, who are each worth more than they cost."""
    chances, values = instance.probabilities[agents], instance.reward.singles[agents]
    prices = instance.costs[agents] / values
    best, work = _threshold(agents, chances, prices, values), 0
    spent, reward = _first_axis(prices, 1.0), _first_axis(values, values.sum())
    while not best.within(FINE_WIDTH):
        nodes = len(spent) * len(reward)
        work += NODE_WORK * len(agents) * nodes
        if nodes > MOST_NODES or work > (min(work_limit, FINE_WORK) if best.within(WIDTH) else work_limit):
            break
        moves = np.zeros((len(agents), len(spent), len(reward)), np.uint8)
        plan = GridPlan(agents, prices, values, spent, reward, moves)
        value, bound = solve_grid(plan, chances)
        best = Bracket(
            max(value, best.value), min(bound, best.upper_bound), plan if value > best.value else best.plan
        )
        if not best.within(FINE_WIDTH):
            spent, reward = finer_axes(plan, chances, best.value, max(FIRST_NODES, max(moves.shape[1:]) // 2))
            if len(spent) * len(reward) == nodes:
                break
    return best
