"""Backward induction for additive rewards, on a grid of the share spent s and the reward so far r.

A policy that goes on to pay P for a reward R earns (1 - s)(r + E[R]) - r E[P] - E[PR], which is linear in
s and in r. The optimum is a maximum of these, so it is convex in each, and interpolating it errs upwards.
A policy whose state is a node has its three moments computed exactly, and so bounds the optimum below.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from contract_env.common.numerics import FloatArray, IntArray
from contract_env.native.jit import compiled, inlined
from contract_env.solvers.online.plans import HIRE, MORE_REWARD, MORE_SPENT, GridPlan, cell_of

UPPER, PAID, REWARD, PRODUCT = range(4)
"""What a node holds: the upper bound, and the plan's E[P], E[R] and E[PR]."""
RELAXED_HIRE = 8
"""One more bit of a move: the upper bound hires here."""
CELLS_AT_ONCE = 2_000_000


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
    """Step `nodes` back over some agents. A hire never leads to an earlier row, so one array serves."""
    for agent in range(len(chances) - 1, -1, -1):
        chance, price, value = chances[agent], prices[agent], values[agent]
        for row in range(len(spent)):
            left, a, u = 1.0 - down.point[agent, row], down.cell[agent, row], down.part[agent, row]
            if left <= 0:
                break
            later = nodes[a : a + 2].copy() if a == row else nodes[a : a + 2]  # This row is about to change.
            for column in range(len(reward)):
                total, b, w = (
                    across.point[agent, column],
                    across.cell[agent, column],
                    across.part[agent, column],
                )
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


def _chunks(plan: GridPlan) -> list[slice]:
    size = max(1, CELLS_AT_ONCE // plan.moves[0].size)
    return [slice(start, start + size) for start in range(0, len(plan.agents), size)]


def _landings(plan: GridPlan, some: slice) -> tuple[Landings, Landings]:
    return Landings.of(plan.spent, plan.prices[some]), Landings.of(plan.reward, plan.values[some])


def solve_grid(plan: GridPlan, chances: FloatArray) -> tuple[float, float]:
    """Fill in the plan's moves. Returns what it earns at least, and what no policy exceeds."""
    nodes = np.zeros((len(plan.spent), len(plan.reward), 4))
    nodes[:, :, UPPER] = np.outer(1 - plan.spent, plan.reward)
    for some in reversed(_chunks(plan)):
        agents = chances[some], plan.prices[some], plan.values[some]
        _induct(*agents, plan.spent, plan.reward, *_landings(plan, some), nodes, plan.moves[some])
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
    for some in _chunks(plan):
        _flow(
            chances[some],
            *_landings(plan, some),
            plan.moves[some],
            usual,
            mass,
            by_row[some],
            by_column[some],
        )
    return _split(plan.spent, plan.prices, by_row, count), _split(plan.reward, plan.values, by_column, count)
