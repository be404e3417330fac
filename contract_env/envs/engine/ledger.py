"""The contracts signed so far, and how they end. A ledger knows nothing of who is still to come."""

from contract_env.native.jit import compiled_separately, inlined, kernel
from contract_env.native.records import Floats, Ints, Record, sized
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model, Team
from contract_env.rewards.teams import disband, join, leave, marginal, rivals
from contract_env.solvers.equilibria import settle
from contract_env.solvers.incentives import eager, kept, willing
from contract_env.solvers.workspace import Search


class Ledger(Record):
    """`working` is the running team: players who would all work together, repaired at each signing.

    It serves the observation and shaped rewards. `conclude` turns it into the principal's best equilibrium.
    """

    spent: float
    count: int
    adjusted: bool  # Whether costs may differ from the stated ones, so that `effective` is in use.
    hired: Team
    working: Team
    players: Ints = sized("agents")  # The hired, and the active agents who cost nothing.
    contract: Floats = sized("agents")
    effective: Floats = sized("agents")


@inlined
def incentives(ledger: Ledger) -> Floats:
    """The contracts that would move the agents in the same way at their stated costs.

    An agent with contract a and k times its stated cost behaves as one with contract a / k and that cost.
    """
    return ledger.effective if ledger.adjusted else ledger.contract


@inlined
def utility(ledger: Ledger) -> float:
    return kept(ledger.spent) * ledger.working.value


@kernel
def clear(model: Model, ledger: Ledger) -> None:
    for at in range(ledger.count):
        ledger.contract[ledger.players[at]] = 0.0
    ledger.spent, ledger.count = 0.0, 0
    disband(model, ledger.hired)
    disband(model, ledger.working)


@inlined
def works(model: Model, ledger: Ledger, team: Team, agent: int) -> bool:
    """Whether an agent is willing to work beside a team."""
    return willing(incentives(ledger)[agent], marginal(model, team, agent), model.cost[agent])


@compiled_separately
def conclude(model: Model, ledger: Ledger, search: Search, best: bool) -> bool:
    """Make `working` the best equilibrium of the contracts, or the worst. False if the work limit was met."""
    team = ledger.working
    if best and team.size == ledger.count:  # Everyone works, so no equilibrium is worth more.
        return True
    for at in range(ledger.count):
        search.pool[at] = ledger.players[at]
    proven = settle(model, search, incentives(ledger), ledger.count, best)
    for at in range(ledger.count if proven else 0):
        agent = ledger.players[at]
        if team.slot[agent] and not search.inside.slot[agent]:
            leave(model, team, agent)
        elif search.inside.slot[agent] and not team.slot[agent]:
            join(model, team, agent)
    disband(model, search.inside)
    return proven


@inlined
def push_out(model: Model, team: Team, contracts: Floats, others: Ints, count: int, margins: Floats) -> int:
    """After an agent has joined, let go those of its rivals `others[:count]` who shirk, the weakest first.

    Returns how many went: they are now the last of `others`. `margins` gets the marginal that each went by.
    """
    gone = 0
    sort_by(others, count, model.value)
    for at in range(count - 1, -1, -1):
        rival = others[at]
        margins[rival] = marginal(model, team, rival)
        if not willing(contracts[rival], margins[rival], model.cost[rival]):
            leave(model, team, rival)
            gone += 1
            others[at], others[count - gone] = others[count - gone], rival
    return gone


@inlined
def undo_join(model: Model, team: Team, agent: int, others: Ints, count: int, gone: int) -> None:
    """Take an agent out again, and bring back those whom it pushed out."""
    leave(model, team, agent)
    for at in range(count - gone, count):
        join(model, team, others[at])


@compiled_separately
def admit(model: Model, ledger: Ledger, search: Search, agent: int) -> None:
    """Put a new player in the running team, and push out those whom it makes unwilling.

    That is undone if it would not work even then, or if it may shirk and the team was better without it.
    """
    team, before, others = ledger.working, ledger.working.value, search.found
    count = rivals(model, team, agent, others)
    join(model, team, agent)
    insists = eager(incentives(ledger)[agent], marginal(model, team, agent), model.cost[agent])
    gone = push_out(model, team, incentives(ledger), others, count, search.key)
    if not insists and ((gone and team.value < before) or not works(model, ledger, team, agent)):
        undo_join(model, team, agent, others, count, gone)


@inlined
def enrol(model: Model, ledger: Ledger, search: Search, agent: int, offer: float) -> None:
    """`sign`, for those who never read `hired`."""
    if offer > 0:
        ledger.contract[agent] = offer
        ledger.spent += offer
    elif model.cost[agent] > 0:
        return
    ledger.players[ledger.count] = agent
    ledger.count += 1
    admit(model, ledger, search, agent)


@kernel
def sign(model: Model, ledger: Ledger, search: Search, agent: int, offer: float) -> None:
    """Record the offer to an active agent. An agent who costs nothing plays even if it is offered nothing."""
    if offer > 0:
        join(model, ledger.hired, agent)
    enrol(model, ledger, search, agent, offer)
