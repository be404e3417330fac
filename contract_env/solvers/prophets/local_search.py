"""Local search for a good team under a submodular reward, so that the bounds have something to beat."""

import math

from contract_env.native import compiled_separately, kernel, sort_by
from contract_env.native.draws import below
from contract_env.rewards import Model, added, crowd, disband, join, leave, owed, rivals
from contract_env.solvers.incentives import price
from contract_env.solvers.prophets.objective import consider, payments, worth
from contract_env.solvers.workspace import SLACK, Search, effort, join_all, spend

DECAY = 0.85
ROUNDS = 4
SWAPPED_FROM = 1.5
"""Only those are swapped in whose value for each unit of share is this many times the objective."""


@kernel
def extra_pay(model: Model, search: Search, agent: int, gain: float) -> float:
    """How much the payments of `inside` rise if an outsider adds `gain`: its price, and its rivals' rise."""
    team = search.inside
    extra, count = price(model.cost[agent], gain), rivals(model, team, agent, search.found)
    search.work += 2 * effort(model, agent)
    for step in range(1, -2, -2):
        if count:
            crowd(model, team, agent, step)
        for at in range(count):
            extra += step * price(model.cost[search.found[at]], owed(model, team, search.found[at]))
            search.work += effort(model, search.found[at])
    return extra


@kernel
def _grow(model: Model, search: Search, count: int) -> None:
    """Add agents that improve the team, in passes that ask for less and less reward for each share."""
    team, paid, asked = search.inside, payments(model, search, search.inside), math.inf
    while spend(search, count):
        offered = 0.0
        for at in range(count):
            agent = search.pool[at]
            if team.slot[agent] or model.value[agent] <= offered * search.share[agent]:
                continue
            gain, before = added(model, team, agent), worth(search, team.value, paid)
            least = price(model.cost[agent], gain)
            search.work += effort(model, agent)
            if gain <= offered * least or not worth(search, team.value + gain, paid + least) > before:
                continue
            extra = extra_pay(model, search, agent, gain)
            if gain > 0 and worth(search, team.value + gain, paid + extra) > before:
                if extra <= 0 or gain >= asked * extra:
                    join(model, team, agent)
                    paid += extra
                else:
                    offered = max(offered, gain / extra)
        if offered == 0:
            return
        asked = DECAY * min(asked, offered)


@kernel
def _swap(model: Model, search: Search, agent: int, paid: float) -> float:
    """Put an outsider in the place of its rivals if that is better. Returns the payments afterwards."""
    team, replaced = search.inside, search.trail
    before, after = worth(search, team.value, paid), paid
    count = rivals(model, team, agent, replaced)
    if count == 0 or count > 3:
        return paid
    for at in range(count):
        leave(model, team, replaced[at])
        after -= extra_pay(model, search, replaced[at], added(model, team, replaced[at]))
    gain = added(model, team, agent)
    after += extra_pay(model, search, agent, gain)
    if worth(search, team.value + gain, after) > before * (1.0 + SLACK):
        join(model, team, agent)
        return after
    join_all(model, team, replaced, count)
    return paid


@kernel
def _shed(model: Model, search: Search, agent: int, paid: float) -> float:
    """Drop a member if that is better. Returns the payments afterwards."""
    before = worth(search, search.inside.value, paid)
    leave(model, search.inside, agent)
    after = paid - extra_pay(model, search, agent, added(model, search.inside, agent))
    if worth(search, search.inside.value, after) > before * (1.0 + SLACK):
        return after
    join(model, search.inside, agent)
    return paid


@compiled_separately
def first_team(model: Model, search: Search, count: int) -> None:
    """Find a local optimum among the ranked `pool[:count]`, whose `share` is their solo price."""
    for _ in range(ROUNDS):
        _grow(model, search, count)
        start = paid = consider(model, search)
        for at in range(count):
            if search.inside.slot[search.pool[at]]:
                paid = _shed(model, search, search.pool[at], paid)
            elif search.key[search.pool[at]] >= SWAPPED_FROM * search.best.value:
                paid = _swap(model, search, search.pool[at], paid)
        if paid == start:
            break
    consider(model, search)
    disband(model, search.inside)


@kernel
def trail_by_lean(search: Search, count: int) -> None:
    """Copy the candidates to `trail`, by falling lean."""
    for at in range(count):
        search.trail[at] = search.pool[at]
    sort_by(search.trail, count, search.lean)


@kernel
def follow_leans(model: Model, search: Search, count: int) -> None:
    """Search locally again, from those whom a bound leans to. That often finds the best team of all."""
    team, agents, paid = search.inside, search.trail, 0.0
    trail_by_lean(search, count)
    for at in range(count):
        agent = agents[at]
        if search.lean[agent] < 0:
            break
        gain = added(model, team, agent)
        extra = extra_pay(model, search, agent, gain)
        if gain > 0 and worth(search, team.value + gain, paid + extra) > worth(search, team.value, paid):
            join(model, team, agent)
            paid += extra
    first_team(model, search, count)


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
            join_all(model, team, best.members, best.size)
        barred, before = team.members[below(stream, team.size)], best.value
        leave(model, team, barred)
        for _ in range(min(team.size, below(stream, MOST_DROPPED))):
            leave(model, team, team.members[below(stream, team.size)])
        value = _fill_up(model, search, count, barred)
        failures = 0 if best.value > before else failures + 1
    disband(model, team)
