"""The online optimum, for the results of an evaluation."""

from weakref import WeakKeyDictionary

from contract_baselines.policies.optimal import Optimal
from contract_baselines.policy import Policy
from contract_baselines.results import Online
from contract_env.instances.instance import Instance
from contract_env.rewards.additive import Additive
from contract_env.rewards.function import SetFunction
from contract_env.solvers.online.additive import WIDTH
from contract_env.solvers.online.game import agents_who_matter
from contract_env.solvers.online.optimum import MOST_AGENTS, OnlineOptimum, by_induction, optimal_online

QUICK_WORK = 1_500_000_000
MOST_CALLED = 12
"""The most agents for a reward written in Python, which is called for every team."""

_known: WeakKeyDictionary[Instance, OnlineOptimum | None] = WeakKeyDictionary()


def _quick_optimum(instance: Instance) -> OnlineOptimum | None:
    if isinstance(instance.reward, Additive):
        optimum = optimal_online(instance, work_limit=QUICK_WORK)
        return optimum if optimum.upper_bound <= (1 + WIDTH) * optimum.value else None
    agents = agents_who_matter(instance)
    if len(agents) > (MOST_CALLED if isinstance(instance.reward, SetFunction) else MOST_AGENTS):
        return None
    return by_induction(instance, agents, False, QUICK_WORK, or_levels=False)


def online_yardstick(instance: Instance, order: str) -> tuple[Online, Policy] | None:
    """The online optimum and a deterministic policy that earns its `value`, if they are quick to find."""
    if order != "fixed":
        return None
    if instance not in _known:
        _known[instance] = _quick_optimum(instance)
    optimum = _known[instance]
    return (Online(optimum.value, optimum.upper_bound, optimum.exact), Optimal(optimum)) if optimum else None
