"""Find the rank constraints of a matroid that a point breaks, knowing only its greedy bases."""

import numpy as np
from scipy.optimize import nnls
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from contract_env.errors import WorkLimitError
from contract_env.numerics import FloatArray
from contract_env.rewards.matroids import Matroid

VIOLATION = 1e-6
"""A rank may be exceeded by this much, which is above the tolerance of the LP solver."""
STEPS_PER_AGENT = 100


def _overfull(matroid: Matroid, y: FloatArray) -> list[list[int]]:
    """Sets with y(S) > rank(S); none if y is in the polytope.

    Fujishige's method: take the point w of least norm among the bases less y. No set exceeds its rank by
    more than the negative entries of w add up to, and those entries make the worst set.
    """
    agents = np.flatnonzero(y)
    wanted, corners = y[agents], np.zeros((len(agents), 0))
    point = -wanted
    for _ in range(STEPS_PER_AGENT * (len(agents) + 1)):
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
    raise WorkLimitError("the relaxation was not solved: check that the matroid obeys the axioms")


def _circuit(matroid: Matroid, basis: list[int], agent: int) -> list[int]:
    """The circuit that an agent closes. The greedy basis drops whichever of its members comes last."""
    circuit = [agent]
    while True:
        order = circuit + [member for member in basis if member not in circuit]
        dropped = set(order).difference(matroid.basis(order), circuit)
        if not dropped:
            return circuit
        circuit += dropped


def _connected_flats(matroid: Matroid, team: list[int], agents: list[int]) -> list[frozenset[int]]:
    """The connected parts of a set's span among `agents`. Their constraints imply that of the set."""
    basis = matroid.basis(team)
    inside = frozenset(basis)
    spanned = [agent for agent in agents if agent not in inside and not matroid.independent(inside | {agent})]
    links = [(agent, member) for agent in spanned for member in _circuit(matroid, basis, agent)]
    size = max(agents) + 1
    graph = coo_array((np.ones(len(links)), np.reshape(links, (-1, 2)).T.astype(np.int64)), (size, size))
    part = connected_components(graph, directed=False)[1]
    return [frozenset(np.flatnonzero(part == label).tolist()) for label in np.unique(part[spanned])]


def violated(matroid: Matroid, y: FloatArray, agents: list[int]) -> dict[frozenset[int], int]:
    """Sets of `agents` on which y, at most 1 everywhere, exceeds the rank, each with its rank."""
    flats = {flat for team in _overfull(matroid, y) for flat in _connected_flats(matroid, team, agents)}
    ranks = {flat: len(matroid.basis(flat)) for flat in sorted(flats, key=sorted)}
    return {flat: rank for flat, rank in ranks.items() if y[list(flat)].sum() > rank}
