"""The largest or smallest equilibrium of a submodular reward.

An agent's marginal lies between its marginals to `upper`, all who may yet work, and to `inside`, all who
surely do. That settles most agents. The rest fall into independent parts, and each is searched.
"""

import math

from contract_env.native.jit import compiled_separately, kernel
from contract_env.native.records import Floats
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import crowd, join, leave, marginal, rivals
from contract_env.solvers.factor_graph import grain_of
from contract_env.solvers.incentives import eager, price, willing
from contract_env.solvers.overlap import IN, OUT, UNDECIDED, forget, overlap_bound, part_end, split
from contract_env.solvers.workspace import SLACK, Search, effort, just_above, spend

CONFLICT, SETTLED, OPEN = range(3)
BOUND_FROM = 14
"""With fewer undecided agents than this, searching is cheaper than the overlap bound."""
SWEEPS = 20


@kernel
def _decide(model: Model, search: Search, agent: int, state: int) -> None:
    search.decisions.state[agent] = state
    search.trail[search.decisions.count] = agent
    search.decisions.count += 1
    if state == IN:
        join(model, search.inside, agent)
    else:
        leave(model, search.upper, agent)


@kernel
def _undo(model: Model, search: Search, depth: int) -> None:
    decisions = search.decisions
    while decisions.count > depth:
        decisions.count -= 1
        agent = search.trail[decisions.count]
        if decisions.state[agent] == IN:
            leave(model, search.inside, agent)
        else:
            join(model, search.upper, agent)
        decisions.state[agent] = UNDECIDED


@kernel
def _pushes(model: Model, search: Search, contracts: Floats, agent: int) -> bool:
    """Whether an agent, by working, would make one who has to work unwilling."""
    count, pushes = rivals(model, search.inside, agent, search.found), False
    if count:
        crowd(model, search.inside, agent, 1)
        for at in range(count):
            rival = search.found[at]
            search.work += effort(model, rival)
            if not willing(contracts[rival], marginal(model, search.inside, rival), model.cost[rival]):
                pushes = True
        crowd(model, search.inside, agent, -1)
    return pushes


@kernel
def _propagate(model: Model, search: Search, contracts: Floats, first: int, last: int, largest: bool) -> int:
    """Make every forced decision. SETTLED: `upper`, or `inside` if not `largest`, is an equilibrium."""
    decisions = search.decisions
    depth, backwards, settled = -1, False, True
    while depth != decisions.count:
        depth, backwards, settled, work = decisions.count, not backwards, True, 0
        for step in range(first, last):
            agent = search.pool[first + last - 1 - step if backwards else step]
            contract, cost, state = contracts[agent], model.cost[agent], decisions.state[agent]
            work += 2 * effort(model, agent)
            if state != UNDECIDED and not decisions.guessing:  # What dominance has decided stays so.
                continue
            most, least = marginal(model, search.inside, agent), marginal(model, search.upper, agent)
            search.margin[agent] = most
            if state != OUT and not willing(contract, most, cost):
                if state == IN:
                    return CONFLICT
                _decide(model, search, agent, OUT)
            elif state != IN and eager(contract, least, cost):
                if state == OUT:
                    return CONFLICT
                _decide(model, search, agent, IN)
            elif state == UNDECIDED and decisions.guessing and _pushes(model, search, contracts, agent):
                _decide(model, search, agent, OUT)
            elif largest:
                settled = settled and (state == OUT or willing(contract, least, cost))
            else:
                settled = settled and (state == IN or not eager(contract, most, cost))
        if not spend(search, work):
            return CONFLICT
    return SETTLED if settled else OPEN


@kernel
def _choose(model: Model, search: Search, first: int, last: int, largest: bool, grain: float) -> int:
    """The agent to branch on; -1 if the bound rules this branch out, and -2 if it decided someone."""
    count, agents = 0, search.found
    for at in range(first, last):
        agent = search.pool[at]
        if search.decisions.state[agent] == UNDECIDED:
            agents[count] = agent
            search.lean[agent], search.verdict[agent] = 0.0, UNDECIDED
            count += 1
    if largest and model.covering and count >= BOUND_FROM and search.best.size >= 0:
        target = just_above(search.best.value, grain) - search.inside.value
        if overlap_bound(model, search, agents, count, 0.0, target, SWEEPS) <= target:
            return -1
    choice, depth = agents[0], search.decisions.count
    for at in range(count):
        agent = agents[at]
        if search.verdict[agent] != UNDECIDED:
            _decide(model, search, agent, search.verdict[agent])
        if search.margin[agent] + search.lean[agent] > search.margin[choice] + search.lean[choice]:
            choice = agent
    return choice if depth == search.decisions.count else -2


@kernel
def _search_part(
    model: Model, search: Search, contracts: Floats, first: int, last: int, largest: bool
) -> None:
    """Add the workers of one part to `inside` and `upper`, which are equal before and after."""
    best = search.best
    team = search.upper if largest else search.inside
    sign, grain = 1.0 if largest else -1.0, grain_of(model, search, first, last)
    for at in range(first, last):
        join(model, search.upper, search.pool[at])
    best.value, best.size, search.decisions.count, forks = -math.inf, -1, 0, 0
    while search.work <= search.limit:
        outcome = _propagate(model, search, contracts, first, last, largest)
        promising = outcome != CONFLICT and sign * team.value > best.value + SLACK * team.value
        choice = _choose(model, search, first, last, largest, grain) if promising and outcome == OPEN else -1
        if promising and outcome == SETTLED:
            best.value, best.size = sign * team.value, 0
            for at in range(first, last):
                if team.slot[search.pool[at]]:
                    best.members[best.size] = search.pool[at]
                    best.size += 1
        if choice >= 0:
            search.forks.at[forks] = search.decisions.count
            forks += 1
            _decide(model, search, choice, IN if largest else OUT)
        elif choice == -1:
            if forks == 0:
                break
            forks -= 1
            agent = search.trail[search.forks.at[forks]]
            _undo(model, search, search.forks.at[forks])
            _decide(model, search, agent, OUT if largest else IN)
    _undo(model, search, 0)
    for at in range(best.size):
        join(model, search.inside, best.members[at])
    for at in range(first, last):
        if not search.inside.slot[search.pool[at]]:
            leave(model, search.upper, search.pool[at])


@compiled_separately
def settle_submodular(model: Model, search: Search, contracts: Floats, count: int, largest: bool) -> None:
    """Fill the empty team `inside` with the workers among `pool[:count]`."""
    decisions = search.decisions
    for at in range(count):
        agent = search.pool[at]
        decisions.state[agent], search.floor[agent] = (UNDECIDED, price(model.cost[agent], contracts[agent]))
        join(model, search.upper, agent)
    decisions.count, decisions.guessing = 0, False
    settled = _propagate(model, search, contracts, 0, count, largest) == SETTLED
    undecided = 0
    for at in range(count):
        agent = search.pool[at]
        if decisions.state[agent] != UNDECIDED:
            search.floor[agent] = 0.0
            if not settled:
                search.margin[agent] = marginal(model, search.inside, agent)
        elif not settled:
            leave(model, search.upper, agent)
            search.pool[undecided] = agent
            undecided += 1
        elif largest:
            join(model, search.inside, agent)
    split(model, search, undecided)
    forget(model, search, search.pool, undecided)
    first, decisions.guessing = 0, True
    while first < undecided:
        last = part_end(search, first, undecided)
        _search_part(model, search, contracts, first, last, largest)
        first = last
