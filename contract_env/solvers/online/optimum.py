"""The expected utility of the best online policy."""

from dataclasses import dataclass, field
from typing import Literal

from contract_env.checks import flag, whole
from contract_env.errors import WorkLimitError
from contract_env.instances.instance import Instance, model_of
from contract_env.levels import MULTIPLES
from contract_env.numerics import TOLERANCE, IntArray
from contract_env.rewards.additive import Additive
from contract_env.solvers.online.additive import bracket_additive
from contract_env.solvers.online.game import agents_who_matter, game_of
from contract_env.solvers.online.plans import Plan, TreePlan
from contract_env.solvers.online.tree import empty_tree, search_tree
from contract_env.solvers.workspace import MOST_WORK

MOST_AGENTS = 16
"""The tree lists every team."""
ONLINE_WORK = 10_000_000_000


@dataclass(frozen=True)
class OnlineOptimum:
    """The optimum over all real-valued contracts lies from `value` to `upper_bound`, equal if `exact`.

    A deterministic policy earns at least `value`. By `method`, it is the best of all ("induction"), the
    best in the default levels ("levels"), or the lower end of a bracket for additive rewards ("bracket").
    """

    value: float
    upper_bound: float
    exact: bool
    method: Literal["induction", "levels", "bracket"]
    _plan: Plan = field(repr=False, compare=False)


def plan_of(optimum: OnlineOptimum) -> Plan:
    """The policy that earns `optimum.value`."""
    return optimum._plan


def by_induction(
    instance: Instance, agents: IntArray, safe: bool, work_limit: int, *, or_levels: bool
) -> OnlineOptimum | None:
    """Search all contracts and then, if allowed, the levels. None if each search met the work limit."""
    games, n = game_of(instance, agents), len(agents)
    for multiples in ((), MULTIPLES) if or_levels else ((),):
        trees = empty_tree(n, safe, multiples)
        if search_tree(games, trees, work_limit):
            tree, plan = trees[0], TreePlan(agents, trees.data[0]["plan"][2**n : -1].copy())
            bound = max(tree.value, tree.prophet) if multiples else tree.value
            return OnlineOptimum(
                tree.value, bound, not multiples, "levels" if multiples else "induction", plan
            )
    return None


def by_bracket(instance: Instance, agents: IntArray, work_limit: int) -> OnlineOptimum:
    value, bound, plan = bracket_additive(instance, agents, work_limit)
    closed = bound <= value * (1 + TOLERANCE)
    return OnlineOptimum(value, value if closed else bound, closed, "bracket", plan)


def optimal_online(instance: Instance, safe: bool = False, *, work_limit: int = ONLINE_WORK) -> OnlineOptimum:
    """The most that an online policy, or a `safe` one, can expect when agents arrive in their fixed order.

    With up to 16 agents who matter it is exact, or the best in levels if that meets the work limit. With
    more, additive rewards get a bracket, and any other raises `WorkLimitError` at once.
    """
    model_of(instance)
    safe, work_limit = flag("safe", safe), whole("work_limit", work_limit, 1, MOST_WORK)
    agents, additive = agents_who_matter(instance), isinstance(instance.reward, Additive)
    if len(agents) <= MOST_AGENTS and (
        optimum := by_induction(instance, agents, safe, work_limit, or_levels=not additive)
    ):
        return optimum
    if additive:
        return by_bracket(instance, agents, work_limit)
    if len(agents) > MOST_AGENTS:
        raise WorkLimitError(
            f"the online optimum takes time exponential in the agents: {len(agents):,} matter here, and at "
            f"most {MOST_AGENTS} are solved unless the reward is additive; the expected prophet bounds it"
        )
    raise WorkLimitError(
        f"the online optimum was not found within {work_limit:,} units of work, even in levels; "
        "raise work_limit"
    )
