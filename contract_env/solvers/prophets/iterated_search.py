"""Iterated local search for a good team, where the bounds are too far off to lead to one."""

from contract_env.native.draws import below
from contract_env.native.jit import compiled_separately, kernel
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import added, disband, join, leave
from contract_env.solvers.incentives import price
from contract_env.solvers.prophets.local_search import extra_pay
from contract_env.solvers.prophets.objective import consider, payments, worth
from contract_env.solvers.workspace import Search, effort, spend

PATIENCE = 40
"""The search ends after this many steps for each member without a better team."""
RESTART_BELOW = 0.96
"""It returns to the best team from one that is worth less than this part of it."""
MOST_DROPPED = 3


@kernel
def _fill_up(model: Model, search: Search, count: int, barred: int) -> float:
    """Add the candidate who improves `inside` most, until none does. Returns what the team is then worth."""
    team, paid = search.inside, payments(model, search, search.inside)
    while True:
        highest, choice, pay = worth(search, team.value, paid), -1, 0.0
        for at in range(count):
            agent = search.pool[at]
            value, cost = model.value[agent], model.cost[agent]
            hopeless = worth(search, team.value + value, paid + price(cost, value)) <= highest
            if hopeless or team.slot[agent] or agent == barred:
                continue
            gain = added(model, team, agent)
            search.work += effort(model, agent)
            if gain > 0 and worth(search, team.value + gain, paid + price(cost, gain)) > highest:
                extra = extra_pay(model, search, agent, gain)
                if worth(search, team.value + gain, paid + extra) > highest:
                    highest, choice, pay = worth(search, team.value + gain, paid + extra), agent, extra
        spend(search, count)
        if choice < 0:
            consider(model, search)
            return highest
        join(model, team, choice)
        paid += pay


@compiled_separately
def iterated_search(model: Model, search: Search, count: int, until: int) -> None:
    """Drop a few members at random and fill up without the first, over and over until work is `until`."""
    best = search.best
    team, stream, failures, value = search.inside, search.stream, 0, -1.0
    stream.state = 0
    while search.work <= min(until, search.limit) and failures < PATIENCE * best.size:
        if team.size == 0 or value < RESTART_BELOW * best.value:
            disband(model, team)
            for at in range(best.size):
                join(model, team, best.members[at])
        barred, before = team.members[below(stream, team.size)], best.value
        leave(model, team, barred)
        for _ in range(min(team.size, below(stream, MOST_DROPPED))):
            leave(model, team, team.members[below(stream, team.size)])
        value = _fill_up(model, search, count, barred)
        failures = 0 if best.value > before else failures + 1
    disband(model, team)
