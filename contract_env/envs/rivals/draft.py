"""A cheap stand-in for the prophet: add agents to a team, greedily, while they beat the going rate."""

from contract_env.common.numerics import TOLERANCE
from contract_env.envs.ledger import Ledger
from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Floats, Ints, Record, sized
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model, Team
from contract_env.rewards.teams import crowd, join, leave, marginal, rivals
from contract_env.solvers.incentives import price, willing

DRAFTED, SIGNED, PROTECTED = range(3)
"""A member is paid whatever it comes to need, or has its contract and may shirk, or stays regardless."""


class Draft(Record):
    rate: float  # The reward that a unit of share has to buy.
    left: float  # The share that is unspent.
    beside: float  # Reward that is expected from agents outside the draft.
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
def _pays(draft: Draft) -> bool:
    value, share = draft.value * (1.0 - TOLERANCE), draft.share
    return value > draft.rate * share and value * (draft.left - share) > share * (
        draft.team.value + draft.beside
    )


@kernel
def weigh(model: Model, draft: Draft, agent: int) -> bool:
    """Whether an outsider is worth adding, after what it does to the members."""
    team = draft.team
    draft.value, draft.touched = marginal(model, team, agent), 0
    if draft.value <= 0:
        return False
    draft.share = draft.own = price(model.cost[agent], model.value[agent] if model.matroid else draft.value)
    # A matroid's marginal has counted whom it displaces. With clauses, every member would have to be asked.
    if model.matroid or model.clausal or not _pays(draft):
        return _pays(draft)
    draft.touched = rivals(model, team, agent, draft.found)
    if draft.touched:
        crowd(model, team, agent, 1)
        for at in range(draft.touched):
            member = draft.found[at]
            if draft.standing[member] != PROTECTED:
                after = draft.after[at] = marginal(model, team, member)
                if draft.standing[member] == DRAFTED:
                    draft.share += price(model.cost[member], after) - draft.pay[member]
                elif not willing(draft.pay[member], after, model.cost[member]):
                    draft.value -= after
        crowd(model, team, agent, -1)
    return _pays(draft)


@kernel
def take(model: Model, draft: Draft, agent: int) -> None:
    """Add the agent last weighed."""
    join(model, draft.team, agent)
    draft.standing[agent], draft.pay[agent], draft.added[draft.adds] = DRAFTED, draft.own, agent
    draft.adds += 1
    draft.left -= draft.share
    for at in range(draft.touched):
        member, after = draft.found[at], draft.after[at]
        if draft.standing[member] == DRAFTED:
            draft.pay[member] = price(model.cost[member], after)
        elif draft.standing[member] == SIGNED and not willing(draft.pay[member], after, model.cost[member]):
            leave(model, draft.team, member)
            draft.dropped[draft.drops] = member
            draft.drops += 1


@kernel
def undo(model: Model, draft: Draft) -> None:
    """Take back all that `take` has done to the team."""
    for at in range(draft.adds - 1, -1, -1):
        leave(model, draft.team, draft.added[at])
    for at in range(draft.drops):
        join(model, draft.team, draft.dropped[at])
    draft.adds = draft.drops = 0


@kernel
def copy_working(model: Model, draft: Draft, ledger: Ledger) -> None:
    """Start an empty draft from the running team."""
    for at in range(ledger.count):
        agent = ledger.players[at]
        if ledger.working.slot[agent]:
            join(model, draft.team, agent)
            draft.standing[agent], draft.pay[agent] = SIGNED, ledger.contract[agent]


@kernel
def force(model: Model, draft: Draft, agent: int) -> None:
    """Add an outsider for good, and let go the members whom it makes unwilling, the weakest first."""
    team = draft.team
    count = rivals(model, team, agent, draft.found)
    join(model, team, agent)
    draft.standing[agent] = PROTECTED
    sort_by(draft.found, count, model.value)
    for at in range(count - 1, -1, -1):
        member = draft.found[at]
        if not willing(draft.pay[member], marginal(model, team, member), model.cost[member]):
            leave(model, team, member)
