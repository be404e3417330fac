"""A cheap stand-in for the prophet: add agents to a team, greedily, while they beat the going rate."""

from contract_env.common.numerics import TOLERANCE
from contract_env.envs.engine.ledger import Ledger, push_out
from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Floats, Ints, Record, sized
from contract_env.rewards.layout import Model, Team
from contract_env.rewards.teams import crowd, join, leave, marginal, rivals
from contract_env.solvers.incentives import price, willing

CHOSEN, SIGNED, PROTECTED = range(3)
"""A member is paid whatever it comes to need, or has its contract and may shirk, or stays regardless."""


class GreedyTeam(Record):
    rate: float  # The reward that a unit of share has to buy.
    left: float  # The share that is unspent.
    beside: float  # Reward that is expected from agents outside the greedy team.
    value: float  # What the agent last weighed would add to the reward,
    share: float  # and to the payments,
    own: float  # of which this is its own price.
    touched: int  # How many members it would affect, in `found`.
    adds: int
    drops: int
    team: Team
    standing: Ints = sized("agents")
    pay: Floats = sized("agents")
    found: Ints = sized("agents", extra=1)
    after: Floats = sized("agents")  # The marginals of `found` beside the agent last weighed.
    added: Ints = sized("agents")
    dropped: Ints = sized("agents")


@inlined
def _pays(greedy: GreedyTeam) -> bool:
    value, share = greedy.value * (1.0 - TOLERANCE), greedy.share
    return value > greedy.rate * share and value * (greedy.left - share) > share * (
        greedy.team.value + greedy.beside
    )


@kernel
def weigh(model: Model, greedy: GreedyTeam, agent: int) -> bool:
    """Whether an outsider is worth adding, after what it does to the members."""
    team = greedy.team
    greedy.value, greedy.touched = marginal(model, team, agent), 0
    if greedy.value <= 0:
        return False
    greedy.share = greedy.own = price(
        model.cost[agent], model.value[agent] if model.matroid else greedy.value
    )
    # A matroid's marginal has counted whom it displaces. With clauses, every member would have to be asked.
    if model.matroid or model.clausal or not _pays(greedy):
        return _pays(greedy)
    greedy.touched = rivals(model, team, agent, greedy.found)
    if greedy.touched:
        crowd(model, team, agent, 1)
        for at in range(greedy.touched):
            member = greedy.found[at]
            if greedy.standing[member] != PROTECTED:
                after = greedy.after[at] = marginal(model, team, member)
                if greedy.standing[member] == CHOSEN:
                    greedy.share += price(model.cost[member], after) - greedy.pay[member]
                elif not willing(greedy.pay[member], after, model.cost[member]):
                    greedy.value -= after
        crowd(model, team, agent, -1)
    return _pays(greedy)


@kernel
def take(model: Model, greedy: GreedyTeam, agent: int) -> None:
    """Add the agent last weighed."""
    join(model, greedy.team, agent)
    greedy.standing[agent], greedy.pay[agent], greedy.added[greedy.adds] = CHOSEN, greedy.own, agent
    greedy.adds += 1
    greedy.left -= greedy.share
    for at in range(greedy.touched):
        member, after = greedy.found[at], greedy.after[at]
        if greedy.standing[member] == CHOSEN:
            greedy.pay[member] = price(model.cost[member], after)
        elif greedy.standing[member] == SIGNED and not willing(greedy.pay[member], after, model.cost[member]):
            leave(model, greedy.team, member)
            greedy.dropped[greedy.drops] = member
            greedy.drops += 1


@kernel
def undo(model: Model, greedy: GreedyTeam) -> None:
    """Take back all that `take` has done to the team."""
    for at in range(greedy.adds - 1, -1, -1):
        leave(model, greedy.team, greedy.added[at])
    for at in range(greedy.drops):
        join(model, greedy.team, greedy.dropped[at])
    greedy.adds = greedy.drops = 0


@kernel
def copy_working(model: Model, greedy: GreedyTeam, ledger: Ledger) -> None:
    """Start an empty greedy team from the running team."""
    for at in range(ledger.count):
        agent = ledger.players[at]
        if ledger.working.slot[agent]:
            join(model, greedy.team, agent)
            greedy.standing[agent], greedy.pay[agent] = SIGNED, ledger.contract[agent]


@kernel
def force(model: Model, greedy: GreedyTeam, agent: int) -> None:
    """Add an outsider for good, and let go the members whom it makes unwilling, the weakest first."""
    team = greedy.team
    count = rivals(model, team, agent, greedy.found)
    join(model, team, agent)
    greedy.standing[agent] = PROTECTED
    push_out(model, team, greedy.pay, greedy.found, count, greedy.after)
