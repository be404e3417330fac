"""`observation="raw"`: the state of the episode, and nothing that is worked out from the reward."""

from typing import Any

from contract_env.envs.engine.lane import Lane
from contract_env.envs.engine.observer import Kernels, NoMemory, Observer
from contract_env.native.jit import inlined
from contract_env.native.records import Singles
from contract_env.rewards.layout import Model
from contract_env.solvers.workspace import Search

BLOCKS = ("arrival", "passed", "contract")


@inlined
def _write_raw(model: Model, memory: NoMemory, lane: Lane, search: Search, fresh: bool, out: Singles) -> None:
    n, schedule = model.n, lane.schedule
    for column in range(len(BLOCKS) * n if fresh else 0):
        out[column] = 0.0
    for position in range(
        0 if fresh else schedule.queue[lane.step - 1] * (schedule.steps > 0), lane.position
    ):
        agent = schedule.order[position]
        out[agent], out[2 * n + agent] = 0.0, min(1.0, lane.ledger.contract[agent])
        out[n + agent] = 1.0 if model.cost[agent] > 0 or schedule.active[agent] else -1.0
    if lane.agent >= 0:
        out[lane.agent] = 1.0 if lane.present else -1.0


class Raw(Observer):
    """For each agent: whether it is the arrival, whether its turn is over, and its contract.

    An inactive arrival is -1. So is the turn of an inactive agent who costs nothing: had it been active, it
    could work without a contract. That makes the observation Markov for a fixed instance.
    """

    kernels = Kernels(_write_raw)

    @classmethod
    def names(cls, settings: Any, n: int) -> list[str]:
        return [f"{block}[{agent}]" for block in BLOCKS for agent in range(n)]
