"""The prophet who pays a penalty, on many realisations at once."""

from typing import NamedTuple

import numpy as np

from contract_env.common.numerics import BoolArray, FloatArray, IntArray
from contract_env.instances.instance import Instance, model_of
from contract_env.native.records import Rows
from contract_env.native.threads import spread, thread_count
from contract_env.solvers.online.game import game_of
from contract_env.solvers.online.optimum import MOST_AGENTS
from contract_env.solvers.online.relaxation.chords import solve_penalised
from contract_env.solvers.online.relaxation.inner import Inner

AGENTS_AT_ONCE = 800
"""A thread takes rows with about this many agents in all, so that it is not woken for less."""
CROWD = 40


class Solved(NamedTuple):
    """For each realisation: the best value found, a proven bound on it, and the work that it took."""

    values: FloatArray
    bounds: FloatArray
    work: FloatArray
    offers: FloatArray
    """Those that earn the value, a column for each penalised agent."""


def largest_marginals(instance: Instance) -> FloatArray:
    """For each agent, at least its marginal to any team that may be active."""
    if instance.reward.subadditive:
        return instance.reward.singles
    agents, largest = np.flatnonzero(instance.probabilities > 0), np.zeros(instance.n)
    if len(agents) > MOST_AGENTS:
        largest[agents] = instance.reward(agents)
    else:
        margins = game_of(instance, agents).data["margin"].reshape(len(agents) + 1, -1)
        largest[agents] = margins[:-1].max(axis=1)
    return largest


class PenalisedProphet:
    """`edges` has a row for each of `agents`: the least offer of each band from 1 on, rising."""

    def __init__(
        self, instance: Instance, largest: FloatArray, agents: IntArray, edges: FloatArray, safe: bool = False
    ) -> None:
        self.agents, self.edges, self._models = agents, edges, model_of(instance)
        threads, bands = 1 if instance.reward.interpreted else thread_count(), 1 + edges.shape[1]
        self._inners = Rows(Inner, {**self._models.sizes, "bands": instance.n * bands}, threads)
        table = np.full((instance.n, bands), np.inf)
        table[:, 0], table[agents, 1:] = 0, edges
        data = self._inners.data
        data["bands"]["count"], data["bands"]["edge"] = bands, table.ravel()
        data["largest"], data["crowd"] = largest, CROWD
        data["safe"] = safe and instance.costs.all()  # An agent who costs nothing can push out the hired.

    def solve(self, active: BoolArray, bonuses: FloatArray, work_limit: int) -> Solved:
        """`bonuses` is by row of `active`, agent and band, as `edges` is."""
        results, offers = np.empty((len(active), 3)), np.empty((len(active), len(self.agents)))
        limits = self._inners.data["search"]["limit"]
        limits[:] = work_limit
        arrays = np.ascontiguousarray(active), self.agents, np.ascontiguousarray(bonuses), results, offers

        def task(thread: int, start: int, stop: int) -> None:
            solve_penalised(self._models, self._inners, thread, start, stop, *arrays)

        spread(
            task, len(active), len(limits), 1 + AGENTS_AT_ONCE // active.shape[1], halt=lambda: limits.fill(0)
        )
        return Solved(results[:, 0], results[:, 1], results[:, 2], offers)
