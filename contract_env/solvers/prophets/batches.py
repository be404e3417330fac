"""The offline optimum of each of many realisations, on several threads."""

import numpy as np

from contract_env.common.checks import real, whole
from contract_env.common.numerics import TOLERANCE, BoolArray, FloatArray
from contract_env.common.progress import report
from contract_env.instances.instance import Instance, model_of, require_known_costs
from contract_env.native.records import Rows
from contract_env.native.threads import spread, thread_count
from contract_env.rewards.layout import Model
from contract_env.solvers.prophets.offline import solve_realisations
from contract_env.solvers.workspace import MOST_WORK, Search

WORK = 1_000_000_000
"""The work allowed for one realisation."""
SAMPLE_WORK = 20_000_000_000
"""The work allowed for a whole sample, divided evenly among its realisations."""
LEAST_WORK = 2_000_000
NO_ROWS = np.empty((0, 0))
CHUNKS = 48
"""A thread takes its rows in about this many turns, so that none is left waiting for long."""


def work_for(realisations: int) -> int:
    """The default work limit for each of so many realisations."""
    return min(WORK, max(LEAST_WORK, SAMPLE_WORK // realisations))


def solve_rows(
    instance: Instance,
    active: BoolArray,
    costs: FloatArray,
    budget: float | None,
    work_limit: int,
    contracts: FloatArray,
) -> FloatArray:
    """The value and the bound for each row of `active`. `costs` and `contracts` count if they have rows."""
    models = model_of(instance)
    threads = 1 if instance.reward.interpreted else min(thread_count(), len(active))
    if len(costs):
        models = Rows(Model, models.sizes, threads)
        models.data[:] = model_of(instance).data
    searches, results = Rows(Search, models.sizes, threads), np.empty((len(active), 2))
    searches.data["limit"] = whole("work_limit", work_limit, 1, MOST_WORK)
    searches.data["goal"]["budgeted"] = budget is not None
    searches.data["goal"]["budget"] = 1 if budget is None else real("budget", budget) * (1 + TOLERANCE)
    solved = [0] * threads

    def task(thread: int, start: int, stop: int) -> None:
        solve_realisations(models, searches, thread, active, costs, results, contracts, start, stop)
        solved[thread] += stop - start
        if thread == 0:
            report("prophet", sum(solved), len(active))

    chunk = max(1, min(64, len(active) // (CHUNKS * threads)))
    spread(task, len(active), threads, chunk, halt=lambda: searches.data["limit"].fill(0))
    return results


def optimal_values(
    instance: Instance,
    active: BoolArray,
    costs: FloatArray | None = None,
    *,
    budget: float | None = None,
    work_limit: int | None = None,
) -> tuple[FloatArray, FloatArray]:
    """The value and the upper bound for each row of flags: the prophet's, or with a `budget` the budgeted.

    Under private costs, `costs` must have the true costs of each row. Equal rows are solved once.
    """
    if costs is None:
        require_known_costs(instance, "The prophet, unless it is given the true costs,")
    rows = np.array(active, dtype=np.bool_, order="C").reshape(-1, instance.n)
    limit = work_for(max(1, len(rows))) if work_limit is None else work_limit
    if not len(rows):
        return np.empty(0), np.empty(0)
    packed = np.packbits(rows, axis=1)
    if costs is not None:
        costs = np.array(costs, dtype=np.float64, order="C").reshape(rows.shape)
        packed = np.hstack([packed, (costs * rows).view(np.uint8)])
    _, first, places = np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True, return_inverse=True)
    distinct = rows[first], NO_ROWS if costs is None else costs[first]
    results = solve_rows(instance, *distinct, budget, limit, NO_ROWS)[places.ravel()]
    return results[:, 0], results[:, 1]
