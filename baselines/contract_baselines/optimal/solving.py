"""The online optimum, solved once for an instance or a history and then remembered."""

from functools import lru_cache
from weakref import WeakKeyDictionary

from contract_env.errors import WorkLimitError
from contract_env.instances import Instance
from contract_env.solvers import (
    MOST_AGENTS,
    ONLINE_WORK,
    WIDTH,
    OnlineOptimum,
    agents_who_matter,
    by_induction,
    optimal_online,
    optimal_onward,
)

QUICK_WORK = 1_500_000_000
MOST_CALLED = 12
"""The most agents for a reward written in Python, which is called for every team."""

Given = tuple[tuple[int, float], ...]
"""Active agents of the past, with their contracts."""

_quick: WeakKeyDictionary[Instance, OnlineOptimum | None] = WeakKeyDictionary()


def _most(instance: Instance) -> int:
    return MOST_CALLED if instance.reward.interpreted else MOST_AGENTS


def _if_close(optimum: OnlineOptimum | None) -> OnlineOptimum | None:
    return optimum if optimum and optimum.upper_bound <= (1 + WIDTH) * optimum.value else None


def quick_optimum(instance: Instance) -> OnlineOptimum | None:
    """The optimum in the fixed order, if it is quick to find exactly or to bracket closely."""
    if instance not in _quick:
        agents, found = agents_who_matter(instance), None
        if instance.reward.additive:
            found = optimal_online(instance, work_limit=QUICK_WORK)
        elif len(agents) <= _most(instance):
            found = by_induction(instance, agents, False, QUICK_WORK, or_levels=False)
        _quick[instance] = _if_close(found)
    return _quick[instance]


@lru_cache(maxsize=2)
def optimum_of(instance: Instance, safe: bool) -> OnlineOptimum:
    return optimal_online(instance, safe)


@lru_cache(maxsize=32)
def quick_onward(instance: Instance, given: Given, arrival: int, safe: bool) -> OnlineOptimum | None:
    """As `quick_optimum`, from the moment when `arrival` awaits an offer."""
    return _if_close(
        optimal_onward(
            instance, dict(given), arrival, safe, QUICK_WORK, or_levels=False, most=_most(instance)
        )
    )


def onward(instance: Instance, given: Given, arrival: int, safe: bool) -> OnlineOptimum:
    """The same with all the work that `optimal_online` may take."""
    found = quick_onward(instance, given, arrival, safe) or optimal_onward(
        instance, dict(given), arrival, safe, ONLINE_WORK, or_levels=True
    )
    if found is None:
        raise WorkLimitError(
            "the online optimum after these offers takes too much work; try the policy planner"
        )
    return found
