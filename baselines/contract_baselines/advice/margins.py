"""The least reward that given contracts bring, when each true cost may be a little above or below."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

from contract_env.common import FloatArray
from contract_env.instances import Instance
from contract_env.solvers import willing

MOST_DOUBTFUL = 5
"""Teams are tried one by one if the work of at most this many agents is in doubt."""


@lru_cache(maxsize=4)
def raised(instance: Instance, margin: float) -> Instance:
    """The instance at the highest costs. It is the same object each time, so a policy is tuned only once."""
    return instance.replace(costs=instance.costs * (1 + margin)) if margin else instance


def _subsets(agents: set[int]) -> Iterator[set[int]]:
    return (set(part) for size in range(len(agents) + 1) for part in combinations(agents, size))


def least_reward(instance: Instance, margin: float, contracts: FloatArray, workers: set[int]) -> float:
    """A lower bound on the best equilibrium's reward, for all costs within `margin` of the stated ones.

    If `workers` is an equilibrium at all those costs, the bound is its reward. If not, call an agent sure if
    it is willing at its highest cost, whichever of the other, doubtful agents work. With the sure ones at
    work, the doubtful play a potential game. So there is an equilibrium in which those who work are willing
    at their lowest cost, and the rest are unwilling at their highest. The bound is the least reward of such
    a team.

    Args:
        instance: The instance, with the stated costs.
        margin: The part by which each true cost may be higher or lower.
        contracts: Float (n,), each agent's share.
        workers: The best equilibrium at the highest costs. It may hold agents with no cost and no contract.
    """
    reward, hired, doubtful = instance.reward, set(contracts.nonzero()[0].tolist()), set[int]()

    def works(agent: int, team: set[int], factor: float = 1 + margin) -> bool:
        return willing(contracts[agent], reward.marginal(agent, team), factor * instance.costs[agent])

    if not any(works(agent, workers, 1 - margin) for agent in hired - workers):
        return reward(workers)
    while True:
        sure = (hired | workers) - doubtful
        if len(doubtful) > MOST_DOUBTFUL and not reward.submodular:
            return 0.0
        teams = [sure | part for part in ([doubtful] if reward.submodular else _subsets(doubtful))]
        if not (more := {agent for agent in sure if not all(works(agent, team) for team in teams)}):
            break
        doubtful |= more
    if len(doubtful) > MOST_DOUBTFUL:
        return reward(sure)
    return min(
        reward(sure | part)
        for part in _subsets(doubtful)
        if all(works(agent, sure | part, 1 - margin) for agent in part)
        and not any(works(agent, sure | part) for agent in doubtful - part)
    )
