"""The online optimum, solved once for an instance or a history and then remembered.

It counts as solved only if it is exact, or bracketed to within half a percent.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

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
FREE, SAFE, STEPWISE = range(3)
"""Which policies count: all, those that end safely, or those that are safe after every arrival."""

Given = tuple[tuple[int, float], ...]
"""Active agents of the past, with their contracts."""


@dataclass(frozen=True)
class Online:
    """The best online policy's expected utility lies from `value` to `upper_bound`."""

    value: float
    upper_bound: float
    exact: bool


def _most(instance: Instance, work: int) -> int:
    return MOST_CALLED if instance.reward.interpreted and work == QUICK_WORK else MOST_AGENTS


def _if_close(optimum: OnlineOptimum | None) -> OnlineOptimum | None:
    return optimum if optimum and optimum.upper_bound <= (1 + WIDTH) * optimum.value else None


@lru_cache(maxsize=8)
def optimum_of(
    instance: Instance, order: str, safety: int, work: int, declines: bool
) -> OnlineOptimum | None:
    """The optimum from the start. None if it takes more than this work."""
    agents, safe, stepwise = agents_who_matter(instance), safety > FREE, safety == STEPWISE
    if len(agents) > _most(instance, work) and not instance.reward.additive:
        return None
    if order == "fixed" and not (instance.reward.additive or instance.private or declines):
        return by_induction(instance, agents, safe, work, stepwise=stepwise)
    with suppress(WorkLimitError):
        return _if_close(
            optimal_online(instance, safe, order=order, stepwise=stepwise, declines=declines, work_limit=work)
        )
    return None


@lru_cache(maxsize=32)
def quick_onward(
    instance: Instance, given: Given, arrival: int, safety: int, work: int = QUICK_WORK
) -> OnlineOptimum | None:
    """The same in fixed order, from the moment when `arrival` awaits an offer."""
    options = {"stepwise": safety == STEPWISE, "most": _most(instance, work)}
    return _if_close(optimal_onward(instance, dict(given), arrival, safety > FREE, work, **options))  # type: ignore[arg-type]


def onward(instance: Instance, given: Given, arrival: int, safety: int) -> OnlineOptimum:
    """The same with all the work that `optimal_online` may take."""
    past = instance, given, arrival, safety
    if (found := quick_onward(*past) or quick_onward(*past, ONLINE_WORK)) is None:
        raise too_much_work("after these offers")
    return found


def too_much_work(where: str) -> WorkLimitError:
    return WorkLimitError(f"the online optimum {where} takes too much work; try the policy planner")
