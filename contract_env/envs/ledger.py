"""The contracts signed so far, and how they end. A ledger knows nothing of who is still to come."""

from contract_env.native.jit import compiled_separately, inlined, kernel
from contract_env.native.records import Floats, Ints, Record, sized
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model, Team
from contract_env.rewards.teams import disband, join, leave, marginal, rivals
from contract_env.solvers.equilibria.selection import settle
from contract_env.solvers.incentives import eager, kept, willing
from contract_env.solvers.workspace import Search


class Ledger(Record):
    """`working` is the running team: players who would all work together, repaired at each signing.

    It serves the observation and shaped rewards. `conclude` turns it into the principal's best equilibrium.
    """

    spent: float
    count: int
    hired: Team
    working: Team
    players: Ints = sized("agents")  # The hired, and the active agents who cost nothing.
    contract: Floats = sized("agents")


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
    return willing(ledger.contract[agent], marginal(model, team, agent), model.cost[agent])


@compiled_separately
def conclude(model: Model, ledger: Ledger, search: Search) -> bool:
    """Make `working` the best equilibrium of the contracts so far. False if the work limit was met."""
    team = ledger.working
    if team.size == ledger.count:  # Everyone works, so no equilibrium is worth more.
        return True
    for at in range(ledger.count):
        search.pool[at] = ledger.players[at]
    proven = settle(model, search, ledger.contract, ledger.count, True)
    for at in range(ledger.count if proven else 0):
        agent = ledger.players[at]
        if team.slot[agent] and not search.inside.slot[agent]:
            leave(model, team, agent)
        elif search.inside.slot[agent] and not team.slot[agent]:
            join(model, team, agent)
    disband(model, search.inside)
    return proven


@compiled_separately
def admit(model: Model, ledger: Ledger, others: Ints, agent: int) -> None:
    """Put a new player in the running team, and let go those whom it makes unwilling, the weakest first.

    That is undone if it would not work even then, or if it may shirk and the team was better without it.
    """
    team, before, gone = ledger.working, ledger.working.value, 0
    count = rivals(model, team, agent, others)
    join(model, team, agent)
    insists = eager(ledger.contract[agent], marginal(model, team, agent), model.cost[agent])
    sort_by(others, count, model.value)
    for at in range(count - 1, -1, -1):
        rival = others[at]
        if not works(model, ledger, team, rival):
            leave(model, team, rival)
            gone += 1
            others[count - gone] = rival
    if not insists and ((gone and team.value < before) or not works(model, ledger, team, agent)):
        leave(model, team, agent)
        for at in range(count - gone, count):
            join(model, team, others[at])


@kernel
def sign(model: Model, ledger: Ledger, search: Search, agent: int, offer: float) -> None:
    """Record the offer to an active agent. An agent who costs nothing plays even if it is offered nothing."""
    if offer > 0:
        ledger.contract[agent] = offer
        ledger.spent += offer
        join(model, ledger.hired, agent)
    elif model.cost[agent] > 0:
        return
    ledger.players[ledger.count] = agent
    ledger.count += 1
    admit(model, ledger, search.found, agent)
