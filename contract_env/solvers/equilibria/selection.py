"""The pure Nash equilibrium that is best, or worst, for the principal."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from contract_env.common.checks import agent_set, amounts, choice, whole
from contract_env.common.numerics import TOLERANCE, FloatArray
from contract_env.errors import WorkLimitError
from contract_env.instances.instance import Instance, at_true_costs, model_of
from contract_env.native.jit import compiled, kernel
from contract_env.native.records import Floats, Rows, buffer
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import disband, join, marginal
from contract_env.solvers.equilibria.dominance import settle_submodular
from contract_env.solvers.equilibria.enumeration import settle_monotone
from contract_env.solvers.incentives import kept, willing
from contract_env.solvers.workspace import MOST_WORK, Search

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
