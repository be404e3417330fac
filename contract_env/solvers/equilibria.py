"""The pure Nash equilibrium that is best, or worst, for the principal.

Under a submodular reward, an agent's marginal lies between its marginals to `upper`, all who may yet work,
and to `inside`, all who surely do. That settles most agents by dominance. The rest fall into independent
parts, and each is searched. Where marginals may rise, dominance says nothing, and teams are enumerated.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from contract_env.common import TOLERANCE, FloatArray
from contract_env.common.checks import agent_set, amounts, choice, whole
from contract_env.errors import WorkLimitError
from contract_env.instances.instance import Instance, at_true_costs, model_of
from contract_env.native import Floats, Rows, buffer, compiled, compiled_separately, kernel, sort_by
from contract_env.rewards import Model, crowd, disband, join, leave, marginal, rivals, weight_in
from contract_env.solvers.incentives import eager, kept, price, willing
from contract_env.solvers.overlap import IN, OUT, UNDECIDED, forget, grain_of, overlap_bound, part_end, split
from contract_env.solvers.workspace import MOST_WORK, SLACK, Search, effort, join_all, just_above, keep, spend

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
    join_all(model, search.inside, best.members, best.size)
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


@kernel
def _is_equilibrium(model: Model, search: Search, contracts: Floats, count: int) -> bool:
    for at in range(count):
        agent = search.pool[at]
        gain = marginal(model, search.inside, agent)
        search.work += effort(model, agent)
        if search.inside.slot[agent]:
            if not willing(contracts[agent], gain, model.cost[agent]):
                return False
        elif eager(contracts[agent], gain, model.cost[agent]):
            return False
    return True


@kernel
def _try_subsets(
    model: Model, search: Search, contracts: Floats, count: int, optional: int, clause: int, largest: bool
) -> None:
    """Flip subsets of `trail[:optional]` out of `inside` if `largest`, or else into it, while that can win.

    With a `clause`, a team counts for its sum in that clause.
    """
    team, forks, at, fresh = search.inside, 0, 0, True
    while spend(search, 8):
        value = team.value if clause < 0 else team.total[clause]
        score = value if largest else -value
        if score <= search.best.value + SLACK * value:
            at = optional
        elif (
            fresh and value >= team.value * (1.0 - SLACK) and _is_equilibrium(model, search, contracts, count)
        ):
            keep(search, team, score)
            at = optional
        fresh = at < optional
        if fresh:
            search.forks.at[forks] = at
            forks += 1
        elif forks:
            forks -= 1
            at = search.forks.at[forks]
        else:
            break
        if team.slot[search.trail[at]]:
            leave(model, team, search.trail[at])
        else:
            join(model, team, search.trail[at])
        at += 1
    disband(model, team)


@kernel
def _try_clause(
    model: Model, search: Search, contracts: Floats, count: int, clause: int, largest: bool
) -> None:
    """Try the equilibria whose top clause is this one.

    A worker's marginal is then at most its weight there, and a shirker's at least that.
    """
    optional = 0
    for at in range(count):
        agent = search.pool[at]
        weight = weight_in(model, agent, clause)
        if weight > 0 and willing(contracts[agent], weight, model.cost[agent]):
            forced = eager(contracts[agent], weight, model.cost[agent])
            if forced or largest:
                join(model, search.inside, agent)
            if not forced:
                search.trail[optional] = agent
                optional += 1
    search.work += 4 * count
    _try_subsets(model, search, contracts, count, optional, clause, largest)


@compiled_separately
def settle_monotone(model: Model, search: Search, contracts: Floats, count: int, largest: bool) -> None:
    """Fill the empty team `inside` with the workers among `pool[:count]`."""
    best = search.best
    best.value, best.size = -math.inf, 0
    join_all(model, search.upper, search.pool, count)
    if model.clausal:
        _try_clause(model, search, contracts, count, search.upper.code, largest)
        for clause in range(model.groups):
            hopeful = search.upper.total[clause] > best.value and clause != search.upper.code
            if hopeful and spend(search, 1):
                _try_clause(model, search, contracts, count, clause, largest)
    else:
        optional = 0
        for at in range(count):
            agent = search.pool[at]
            if willing(contracts[agent], search.upper.value, model.cost[agent]):
                search.trail[optional] = agent
                optional += 1
                if largest:
                    join(model, search.inside, agent)
        _try_subsets(model, search, contracts, count, optional, -1, largest)
    if best.value == -math.inf:
        search.work = max(search.work, search.limit + 1)
    join_all(model, search.inside, best.members, best.size)


EQUILIBRIUM_WORK = 2_000_000_000


@dataclass(frozen=True)
class Equilibrium:
    """An outcome in which no agent would gain by changing its choice to work or shirk.

    Attributes:
        workers: The agents who work.
        reward: f of those workers.
        utility: What the principal keeps of it.
    """

    workers: list[int]
    reward: float
    utility: float


@kernel
def _settle_matroid(model: Model, search: Search, contracts: Floats, count: int) -> None:
    """The heaviest independent set of those willing alone is an equilibrium, and none is worth more."""
    sort_by(search.pool, count, model.value)
    for at in range(count):
        agent = search.pool[at]
        gain = marginal(model, search.inside, agent)
        if gain > 0 and willing(contracts[agent], gain, model.cost[agent]):
            join(model, search.inside, agent)


@kernel
def settle(model: Model, search: Search, contracts: Floats, count: int, largest: bool) -> bool:
    """Put in `inside` the equilibrium among `pool[:count]` with the largest or the smallest reward.

    False if the work limit was met first. The caller disbands `inside` afterwards.
    """
    search.work = 0
    if model.matroid and largest:
        _settle_matroid(model, search, contracts, count)
    elif model.submodular:
        settle_submodular(model, search, contracts, count, largest)
    else:
        settle_monotone(model, search, contracts, count, largest)
    disband(model, search.upper)
    return search.work <= search.limit


@compiled
def _solve(
    models: Rows[Model], searches: Rows[Search], contracts: FloatArray, count: int, spent: float, best: bool
) -> tuple[bool, float]:
    share = kept(spent)
    return settle(models[0], searches[0], buffer(contracts, 0), count, best == (share >= 0)), share


def too_hard(limit: int) -> WorkLimitError:
    return WorkLimitError(
        f"the equilibrium was not proven within {limit:,} units of work: too many agents depend on each "
        "other's choices; raise work_limit, or offer contracts that leave fewer agents undecided"
    )


def equilibrium(
    instance: Instance,
    contracts: Iterable[float],
    active: Iterable[int] | None = None,
    *,
    costs: Iterable[float] | None = None,
    selection: Literal["best", "worst"] = "best",
    work_limit: int = EQUILIBRIUM_WORK,
) -> Equilibrium:
    """Find who works under given contracts.

    Args:
        instance: The instance.
        contracts: Float (n,), a share for each agent. Those of inactive agents are ignored. If the shares
            add up to more than 1, the best equilibrium is the one with the least reward.
        active: Agent numbers, or a flag for each agent. None is everyone.
        costs: Float (n,), the true costs. They are required if the instance has private costs.
        selection: Of several equilibria, the one that gives the principal the most, or the least.
        work_limit: The most work to spend. A billion units take a few seconds.

    Returns:
        The equilibrium.

    Raises:
        InputError: If a share is outside 0 to 1, or an agent does not exist.
        WorkLimitError: If the answer could not be proven within the limit.

    Examples:
        >>> import contract_env as ce
        >>> project = ce.Instance([4, 2, 8], [1, 1, 0.5], ce.Coverage([40, 20, 40], [[0], [1], [0, 2]]))
        >>> ce.equilibrium(project, [0.1, 0.1, 0.1]).workers
        [1, 2]
    """
    instance = at_true_costs(instance, costs)
    models = model_of(instance)
    present = agent_set("active", active, instance.n)
    shares = amounts("contracts", contracts, length=instance.n, most=1 + TOLERANCE) * present
    best = choice("selection", selection, ("best", "worst")) == "best"
    players = np.flatnonzero(present & ((shares > 0) | (instance.costs == 0)))
    searches = Rows(Search, models.sizes)
    search = searches.data[0]
    search["limit"], search["pool"][: len(players)] = whole("work_limit", work_limit, 1, MOST_WORK), players
    proven, share = _solve(models, searches, shares, len(players), float(shares.sum()), best)
    if not proven:
        raise too_hard(work_limit)
    reward = float(search["inside"]["value"])
    return Equilibrium(np.flatnonzero(search["inside"]["slot"]).tolist(), reward, share * reward + 0.0)
