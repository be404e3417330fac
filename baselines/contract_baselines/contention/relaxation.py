"""The relaxed prophet of the knapsack problem under a matroid."""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array, vstack

from contract_baselines.contention.cuts import violated
from contract_baselines.contention.spans import blocks_of
from contract_env.errors import WorkLimitError
from contract_env.numerics import TOLERANCE, FloatArray
from contract_env.rewards.matroids import Matroid

MOST_ROUNDS = 1000


def relaxed_prophet(
    matroid: Matroid, values: FloatArray, sizes: FloatArray, chances: FloatArray
) -> FloatArray:
    """The x in [0, 1]ⁿ that maximises Σ p_i f_i x_i, with Σ p_i size_i x_i ≤ 1 and p·x in the polytope.

    The paper puts x itself in the polytope, which does not bound the prophet. Blocks are written out; the
    ranks of any other matroid are added as cuts.
    """
    n, stakes = len(values), chances * values
    if not stakes.any():
        return np.zeros(n)
    rows, limits = [coo_array((chances * sizes)[None])], [1.0]
    if blocks := blocks_of(matroid, n):
        rows.append(coo_array((chances, (blocks[0], np.arange(n))), (len(blocks[1]), n)))
        limits += blocks[1].tolist()
    bounds, agents = np.column_stack([np.zeros(n), stakes > 0]), np.flatnonzero(stakes).tolist()
    options = {"primal_feasibility_tolerance": TOLERANCE, "dual_feasibility_tolerance": TOLERANCE}
    known: set[frozenset[int]] = set()
    for _ in range(MOST_ROUNDS):
        solved = linprog(-stakes / stakes.max(), vstack(rows), limits, bounds=bounds, options=options)
        if not solved.success:
            raise WorkLimitError(f"the relaxation was not solved: {solved.message}")
        x: FloatArray = solved.x.clip(0, 1)
        cuts = {} if blocks else violated(matroid, chances * x, agents)
        if known.issuperset(cuts):
            return x
        for team, rank in cuts.items():
            rows.append(coo_array((chances * np.isin(np.arange(n), list(team)))[None]))
            limits.append(rank)
        known.update(cuts)
    raise WorkLimitError(f"the relaxation was not solved in {MOST_ROUNDS:,} rounds of cuts")
