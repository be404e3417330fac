"""The best online policy from the middle of an episode, whatever was offered before."""

import math
from collections.abc import Mapping

import numpy as np

from contract_env.common.numerics import IntArray
from contract_env.instances.instance import Instance, require_known_costs
from contract_env.rewards.additive import Additive
from contract_env.solvers.incentives import kept, willing
from contract_env.solvers.online.game import agents_who_matter
from contract_env.solvers.online.optimum import (
    MOST_AGENTS,
    OnlineOptimum,
    by_induction,
    optimal_online,
    plan_of,
)
from contract_env.solvers.online.plans import LaterPlan


def _additive(
    instance: Instance, later: IntArray, arrival: int, left: float, reward: float, work_limit: int
) -> OnlineOptimum:
    """(left - P)(reward + R) is `left` times the utility of an instance whose costs are over `left`, and
    which starts with a free agent worth `reward`."""
    later = later[instance.reward.singles[later] * left > instance.costs[later]]
    costs, values = instance.costs[later], instance.reward.singles[later]
    chances = np.where(later == arrival, 1, instance.probabilities[later])
    rest = Instance(np.append(0, costs / left), np.append(1, chances), Additive(np.append(reward, values)))
    best, first = optimal_online(rest, work_limit=work_limit), np.zeros(1, np.int64)
    plan_of(best).step(first, np.zeros(1, np.int64))
    plan = LaterPlan(later, costs / values, plan_of(best), int(first[0]))
    return OnlineOptimum(left * best.value, left * best.upper_bound, best.exact, best.method, plan)


def optimal_onward(
    instance: Instance,
    given: Mapping[int, float],
    arrival: int,
    safe: bool,
    work_limit: int,
    *,
    stepwise: bool = False,
    most: int = MOST_AGENTS,
) -> OnlineOptimum | None:
    """The optimum when `arrival` is active and awaits an offer. Its plan starts with that offer.

    `given` has the contract of each active agent before it. Where those contracts can no longer be made safe,
    `safe` is dropped. None if more than `most` agents still matter, or if the work limit was met.
    """
    require_known_costs(instance, "The optimum from the middle of an episode")
    costs, values, submodular = instance.costs, instance.reward.singles, instance.reward.submodular
    later = agents_who_matter(instance)
    later = later[later > arrival]
    if values[arrival] > costs[arrival] or not submodular:
        later = np.append(arrival, later)

    def may_work(agent: int) -> bool:
        if submodular:
            return values[agent] > 0 and willing(given[agent], values[agent], costs[agent])
        return bool(given[agent] > 0 or costs[agent] == 0)

    players = list(filter(may_work, sorted(given)))
    if instance.reward.additive:
        left = kept(math.fsum(given.values()))
        return _additive(instance, later, arrival, left, math.fsum(values[players]), work_limit)
    if len(players) + len(later) > most:
        return None
    idle = given.keys() - players
    safe = safe and not any(given[agent] > 0 and costs[agent] > 0 for agent in idle)
    best = by_induction(
        instance,
        np.append(np.array(players, np.int64), later),
        safe,
        work_limit,
        stepwise=stepwise,
        present=len(players) + (arrival in later),
        signed=[given[agent] for agent in players],
        wasted=math.fsum(given[agent] for agent in idle),
    )
    if safe and best and best.value == -math.inf:
        return optimal_onward(instance, given, arrival, False, work_limit, stepwise=stepwise, most=most)
    return best
