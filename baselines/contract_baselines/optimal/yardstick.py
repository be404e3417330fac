"""The online optimum, for the results of an evaluation."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

from contract_baselines.optimal.induction import Optimal
from contract_baselines.policy import Policy
from contract_env.instances import Instance
from contract_env.rewards import Additive, SetFunction
from contract_env.solvers import (
    MOST_AGENTS,
    WIDTH,
    OnlineOptimum,
    agents_who_matter,
    by_induction,
    optimal_online,
)

QUICK_WORK = 1_500_000_000
MOST_CALLED = 12
"""The most agents for a reward written in Python, which is called for every team."""

_known: WeakKeyDictionary[Instance, OnlineOptimum | None] = WeakKeyDictionary()


@dataclass(frozen=True)
class Online:
    """The best online policy's expected utility lies from `value` to `upper_bound`."""

    value: float
    upper_bound: float
    exact: bool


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
