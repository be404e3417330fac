"""`observation="full"`: the features, and then the state of every agent."""

from typing import Any

from contract_env.envs.engine.lane import Lane
from contract_env.envs.observations.features import FEATURES, WIDTH, Features, Summary, write_features
from contract_env.native.jit import inlined
from contract_env.native.records import Singles
from contract_env.rewards.layout import Model
from contract_env.solvers.workspace import Search

BLOCKS = ("arrived", "contract", "working")


@inlined
def _write_full(model: Model, memory: Summary, lane: Lane, search: Search, fresh: bool, out: Singles) -> None:
    write_features(model, memory, lane, search, fresh, out)
    n, ledger = model.n, lane.ledger
    for column in range(WIDTH, WIDTH + len(BLOCKS) * n):
        out[column] = 0.0
    for position in range(min(lane.position + 1, n)):
        out[WIDTH + lane.schedule.order[position]] = 1.0 if position == lane.position else -1.0
    for at in range(ledger.count):
        agent = ledger.players[at]
        out[WIDTH + n + agent] = min(1.0, ledger.contract[agent])
        out[WIDTH + 2 * n + agent] = 1.0 if ledger.working.slot[agent] else -1.0


class Full(Features):
    """For each agent: whether it has arrived, its contract, and whether it is in the running team."""

    kernels = Features.kernels._replace(write=_write_full)

    @classmethod
    def names(cls, settings: Any, n: int) -> list[str]:
        return [*FEATURES, *(f"{block}[{agent}]" for block in BLOCKS for agent in range(n))]
