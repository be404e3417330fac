"""Ask early for the memory that a lane's step will read. This changes no result.

A batch outgrows the processor's nearer caches, and each address depends on the item before it: the queue
names the agent, and the agent its groups. So each link is fetched one lane before the next.
"""

from contract_env.envs.engine.lane import Lane
from contract_env.envs.engine.ledger import Ledger
from contract_env.native.jit import compiled_separately, inlined
from contract_env.native.records import Rows, Singles, prefetch
from contract_env.rewards.layout import Model, Team

REACH = 6
"""How many lanes ahead the first link is fetched."""
FEW_GROUPS, ITEMS_IN_A_LINE = 160, 16
FEW_ENTRIES = 12
"""With more for each agent, prefetching the rivals takes longer than waiting for them."""


@inlined
def next_arrival(lane: Lane, shuffled: bool) -> tuple[int, int]:
    """The position and the agent of the lane's next arrival; 0 and 0 if there is none."""
    if lane.step + 1 >= lane.schedule.steps:
        return 0, 0
    position = lane.schedule.queue[lane.step + 1]
    return position, lane.schedule.order[position] if shuffled else position


@inlined
def fetch_output(out: Singles) -> None:
    prefetch(out, 0)
    prefetch(out, ITEMS_IN_A_LINE)


@inlined
def _fetch_team(model: Model, team: Team, agent: int) -> None:
    for entry in range(model.start[agent], model.start[agent + 1]):
        prefetch(team.count, model.group[entry])
        prefetch(team.holder, model.group[entry])


@inlined
def fetch_signing(model: Model, lane: Lane) -> None:
    ledger = lane.ledger
    prefetch(ledger.contract, lane.agent)
    prefetch(ledger.players, ledger.count)
    prefetch(ledger.hired.slot, lane.agent)
    prefetch(ledger.hired.members, ledger.hired.size)
    prefetch(ledger.working.slot, lane.agent)
    prefetch(ledger.working.members, ledger.working.size)
    _fetch_team(model, ledger.hired, lane.agent)
    _fetch_team(model, ledger.working, lane.agent)


@inlined
def fetch_counts(model: Model, lane: Lane) -> None:
    """Few groups are fetched whole, which is quicker than to find out which are needed."""
    for group in range(0, model.groups + ITEMS_IN_A_LINE - 1, ITEMS_IN_A_LINE):
        prefetch(lane.ledger.hired.count, group)
        prefetch(lane.ledger.working.count, group)


@inlined
def _fetch_agent(model: Model, agent: int) -> None:
    prefetch(model.start, agent)
    prefetch(model.cost, agent)
    prefetch(model.value, agent)


@inlined
def _fetch_entries(model: Model, agent: int) -> None:
    for entry in (model.start[agent], model.start[agent + 1] - 1):
        prefetch(model.group, entry)
        prefetch(model.weight, entry)


@inlined
def _fetch_groups(model: Model, ledger: Ledger, agent: int, holders: bool) -> None:
    for entry in range(model.start[agent], model.start[agent + 1]):
        prefetch(ledger.hired.count, model.group[entry])
        prefetch(ledger.working.count, model.group[entry])
        prefetch(ledger.working.holder, model.group[entry] * holders)


@inlined
def _fetch_holders(model: Model, team: Team, agent: int) -> None:
    for entry in range(model.start[agent], model.start[agent + 1]):
        prefetch(team.holder, model.group[entry] * (team.count[model.group[entry]] == 1))


@inlined
def _fetch_rivals(model: Model, ledger: Ledger, agent: int) -> None:
    for entry in range(model.start[agent], model.start[agent + 1]):
        if ledger.working.count[model.group[entry]] == 1:
            rival = ledger.working.holder[model.group[entry]]
            prefetch(ledger.contract, rival)
            prefetch(model.cost, rival)
            prefetch(model.weight, model.start[rival])
            for other in range(model.start[rival], model.start[rival + 1]):
                prefetch(ledger.working.count, model.group[other])


@compiled_separately
def fetch_links(models: Rows[Model], lanes: Rows[Lane], row: int, shuffled: bool, rivals: bool) -> None:
    """Fetch a link for each of the lanes after `row`. `rivals` says that the observation reads those."""
    model, lane = models[row + 1], lanes[row + 1]
    sparse = model.groups > FEW_GROUPS and model.start[model.n] <= FEW_ENTRIES * model.n
    far = model.covering and sparse and rivals  # Then the chain goes on to the arrival's rivals.
    at = row + 1 + 2 * far
    _fetch_agent(models[at + 2], next_arrival(lanes[at + 2], shuffled)[1])
    _fetch_entries(models[at + 1], next_arrival(lanes[at + 1], shuffled)[1])
    _fetch_groups(models[at], lanes[at].ledger, next_arrival(lanes[at], shuffled)[1], not far)
    if far:
        _fetch_holders(
            models[row + 2], lanes[row + 2].ledger.working, next_arrival(lanes[row + 2], shuffled)[1]
        )
        _fetch_rivals(model, lane.ledger, next_arrival(lane, shuffled)[1])


@inlined
def fetch_ahead(
    models: Rows[Model], lanes: Rows[Lane], row: int, shuffled: bool, scattered: bool, rivals: bool
) -> bool:
    """Fetch for the lanes after `row`. Says whether the instances are too large to stay in the caches."""
    prefetch(lanes[row + REACH].schedule.queue, lanes[row + REACH].step + 1)
    if scattered or models[row].groups > FEW_GROUPS:
        fetch_links(models, lanes, row, shuffled, rivals)
        return True
    fetch_counts(models[row], lanes[row + 1])
    return False
