"""The pure Nash equilibrium that is best, or worst, for the principal.

Submodular rewards are settled in `dominance.py`. Where marginals may rise, dominance says nothing, and teams
are enumerated here.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from contract_env.common.checks import agent_set, amounts, choice, whole
from contract_env.common.numerics import TOLERANCE, FloatArray
from contract_env.errors import WorkLimitError
from contract_env.instances.instance import Instance, at_true_costs, model_of
from contract_env.native.jit import compiled, compiled_separately, kernel
from contract_env.native.records import Floats, Rows, buffer
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import disband, join, leave, marginal
from contract_env.rewards.xos import weight_in
from contract_env.solvers.equilibria.dominance import settle_submodular
from contract_env.solvers.incentives import eager, kept, willing
from contract_env.solvers.workspace import MOST_WORK, SLACK, Search, effort, keep, spend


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
    for at in range(count):
        join(model, search.upper, search.pool[at])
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
    for at in range(best.size):
        join(model, search.inside, best.members[at])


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
        contracts: A share for each of the n agents; those of inactive agents are ignored. If the shares add
            up to more than 1, the best equilibrium is the one with the least reward.
        active: Agent numbers, or a flag for each agent. None is everyone.
        costs: Float (n,), the true costs. They are required if the instance has private costs.
        selection: Of several equilibria, the one that gives the principal the most, or the least.
        work_limit: The most work to spend. A billion units take a few seconds.

    Returns:
        The equilibrium.

    Raises:
        InputError: If a share is outside 0 to 1, or an agent does not exist.
        WorkLimitError: If the answer could not be proven within the limit.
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
