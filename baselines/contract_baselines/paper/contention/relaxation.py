"""The relaxed prophet of the knapsack problem under a matroid."""

from typing import Any

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import block_array, coo_array, eye_array

from contract_baselines.paper.contention.cuts import violated
from contract_baselines.paper.contention.spans import blocks_of
from contract_env.common import TOLERANCE, FloatArray, IntArray
from contract_env.errors import WorkLimitError
from contract_env.rewards import GraphicMatroid, Matroid

MOST_ROUNDS = 1000


def _grouped(group: IntArray, groups: int, chances: FloatArray) -> Any:
    """A row for each group, which adds up p_i x_i over its agents."""
    return coo_array((chances, (group, np.arange(len(group)))), (groups, len(group)))


def _orientation(matroid: GraphicMatroid, chances: FloatArray) -> tuple[list[list[Any]], list[float]]:
    """Rows that imply every rank constraint on a set around the busiest vertex, and so save most cuts.

    In a forest each vertex owns at most one edge, and a root none. A second variable for each edge is the
    part of x_i that its left end owns.
    """
    vertices, ends = np.unique(np.ravel(matroid.edges), return_inverse=True)
    left, right = (_grouped(end, len(vertices), chances) for end in ends.reshape(-1, 2).T)
    room = np.ones(len(vertices))
    room[(left + right).sum(axis=1).argmax()] = 0
    each = eye_array(len(chances))
    return [[right, left - right], [-each, each]], [*room, *np.zeros(len(chances))]


def relaxed_prophet(
    matroid: Matroid, values: FloatArray, sizes: FloatArray, chances: FloatArray
) -> FloatArray:
    """The x in [0, 1]ⁿ that maximises Σ p_i f_i x_i, with Σ p_i size_i x_i ≤ 1 and p·x in the polytope.

    The paper puts x itself in the polytope, which does not bound the prophet. Blocks are written out; the
    ranks of any other matroid are added as cuts. Loops must have the value 0.
    """
    n, stakes = len(values), chances * values
    if not stakes.any():
        return np.zeros(n)
    rows, limits = [[coo_array((chances * sizes)[None]), coo_array((1, n))]], [1.0]
    if blocks := blocks_of(matroid, n):
        rows.append([_grouped(blocks[0], len(blocks[1]), chances), None])
        limits += blocks[1].tolist()
    elif isinstance(matroid, GraphicMatroid):
        more_rows, more_limits = _orientation(matroid, chances)
        rows, limits = rows + more_rows, limits + more_limits
    losses = np.append(-stakes / stakes.max(), np.zeros(n))
    bounds = np.column_stack([np.zeros(2 * n), np.tile(stakes > 0, 2)])
    options = {"primal_feasibility_tolerance": TOLERANCE, "dual_feasibility_tolerance": TOLERANCE}
    known: set[frozenset[int]] = set()
    for _ in range(MOST_ROUNDS):
        solved = linprog(losses, block_array(rows), limits, bounds=bounds, options=options)
        if not solved.success:
            raise WorkLimitError(f"the relaxation was not solved: {solved.message}")
        x: FloatArray = solved.x[:n].clip(0, 1)
        cuts = {} if blocks else violated(matroid, chances * x)
        if known.issuperset(cuts):
            return x
        for team, rank in cuts.items():
            rows.append([coo_array((chances * np.isin(np.arange(n), list(team)))[None]), None])
            limits.append(rank)
        known.update(cuts)
    raise WorkLimitError(f"the relaxation was not solved in {MOST_ROUNDS:,} rounds of cuts")
