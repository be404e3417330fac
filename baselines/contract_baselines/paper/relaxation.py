"""The relaxed prophet: a linear program for the knapsack under a matroid, whose ranks are added as cuts."""

from typing import Any

import numpy as np
from scipy.optimize import linprog, nnls
from scipy.sparse import block_array, coo_array, csr_array, eye_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from contract_baselines.paper.contention import blocks_of, spans
from contract_env.common import TOLERANCE, FloatArray, IntArray
from contract_env.errors import WorkLimitError
from contract_env.rewards import GraphicMatroid, Matroid

MOST_ROUNDS = 1000
VIOLATION = 1e-6
"""A rank may be exceeded by this much, which is above the tolerance of the LP solver."""
STEPS_PER_AGENT = 100
WORK = 200_000_000
"""The steps of one search, times the square of its number of agents."""
MOST_FLOW = 2**30


def _overfull_edges(matroid: GraphicMatroid, y: FloatArray) -> list[list[int]]:
    """Sets with y(S) > rank(S) in a graph, by a flow for each root in turn.

    Each edge sends its y to its ends, where every vertex but the root can take 1. The edges that are stuck
    make a set that is too dense. Flows are whole numbers, and y is rounded down to them.
    """
    agents = np.flatnonzero(y)
    vertices, ends = np.unique(np.array(matroid.edges)[agents].ravel(), return_inverse=True)
    edges, unit = np.arange(len(agents)), int(MOST_FLOW / max(1, y.sum()))
    source, sink = len(edges) + len(vertices), len(edges) + len(vertices) + 1
    tails = np.concatenate([np.full(len(edges), source), np.repeat(edges, 2), np.arange(len(edges), source)])
    heads = np.concatenate([edges, len(edges) + ends, np.full(len(vertices), sink)])
    arcs = tails.astype(np.int32), heads.astype(np.int32)
    supply, found = np.floor(y[agents] * unit), []
    for root in range(len(vertices)):
        room = [supply, np.full(len(ends), MOST_FLOW + 1), unit * (np.arange(len(vertices)) != root)]
        network = csr_array((np.concatenate(room).astype(np.int32), arcs), (sink + 1, sink + 1))
        solved = maximum_flow(network, source, sink)
        if supply.sum() - solved.flow_value > VIOLATION * unit:
            stuck = breadth_first_order(network > solved.flow, source, return_predecessors=False)
            found.append(agents[stuck[stuck < len(edges)]].tolist())
        supply[(ends.reshape(-1, 2) == root).any(axis=1)] = 0
    return found


def _overfull(matroid: Matroid, y: FloatArray) -> list[list[int]]:
    """Sets with y(S) > rank(S) in any matroid, from its greedy bases; none if y is in the polytope.

    Fujishige's method: take the point w of least norm among the bases less y. No set exceeds its rank by
    more than the negative entries of w add up to, and those entries make the worst set.
    """
    agents = np.flatnonzero(y)
    wanted, corners = y[agents], np.zeros((len(agents), 0))
    point = -wanted
    for _ in range(min(STEPS_PER_AGENT * (len(agents) + 1), WORK // (len(agents) + 1) ** 2)):
        most = -point[point < 0].sum()
        if most <= VIOLATION:
            return []
        order = np.argsort(point, kind="stable")
        corner = np.isin(agents, matroid.basis(agents[order].tolist())) - wanted
        excess = -np.cumsum(corner[order])
        if excess.max() >= most / 2:
            records = np.flatnonzero((excess == np.maximum.accumulate(excess)) & (excess >= VIOLATION / 2))
            peaks = records[np.append(np.diff(records) > 1, True)]
            return [agents[order[: last + 1]].tolist() for last in peaks]
        corners = np.column_stack([corners, corner])
        lifted = np.vstack([corners, np.ones(corners.shape[1])])
        weights = nnls(lifted, np.append(np.zeros(len(agents)), 1), maxiter=STEPS_PER_AGENT * len(lifted))[0]
        point, corners = corners @ weights / weights.sum(), corners[:, weights > 0]
    raise WorkLimitError(
        f"the relaxation was not solved: its {len(agents):,} agents are too many for a matroid defined in "
        "Python, or the matroid breaks the axioms"
    )


def _connected_parts(matroid: Matroid, team: list[int]) -> list[list[int]]:
    """A basis of each connected part of a set that holds a circuit. Their constraints imply the set's."""
    basis = matroid.basis(team)
    part_of, closed = {member: [member] for member in basis}, set[int]()
    for agent in sorted(set(team).difference(basis)):
        # The greedy basis drops whichever member of the agent's circuit comes last.
        joined: list[int] = []
        while dropped := set(rest := sorted(part_of.keys() - joined)).difference(
            matroid.basis([agent, *joined, *rest])
        ):
            joined += part_of[dropped.pop()]
        part_of |= dict.fromkeys(joined, joined)
        closed.update(joined)
    return [part for member, part in part_of.items() if member in closed and member == part[0]]


def violated(matroid: Matroid, y: FloatArray) -> dict[frozenset[int], int]:
    """Spans on which y exceeds the rank, each with its rank. y is at most 1, and 0 on loops."""
    n, found = len(y), {}
    teams = _overfull_edges(matroid, y) if isinstance(matroid, GraphicMatroid) else _overfull(matroid, y)
    for team in sorted({tuple(sorted(team)) for team in teams}):
        for basis in _connected_parts(matroid, list(team)):
            spanned = ~spans(matroid, n, 1, np.array(basis)).fits(np.zeros(n, np.int64), np.arange(n))
            if y[spanned].sum() > len(basis):
                found[frozenset(np.flatnonzero(spanned).tolist())] = len(basis)
    return found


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

    Args:
        matroid: Which sets of agents can all count at once.
        values: Float (n,), each agent's value f_i.
        sizes: Float (n,), each agent's part of the knapsack, whose capacity is 1.
        chances: Float (n,), each agent's probability p_i.

    Returns:
        Float (n,), the chance x_i of taking an agent who is active. Ranks hold to within about 1e-6.

    Raises:
        WorkLimitError: If the cuts take too long. A matroid of your own can do so at several hundred agents.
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
