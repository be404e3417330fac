"""The expected utility of the best online policy."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from contract_env.common.checks import choice, flag, whole
from contract_env.common.levels import MULTIPLES
from contract_env.common.numerics import TOLERANCE, IntArray
from contract_env.errors import InputError, WorkLimitError
from contract_env.instances.instance import Instance, model_of, require_known_costs
from contract_env.instances.sources import ORDERS
from contract_env.solvers.online.additive import bracket_additive
from contract_env.solvers.online.game import agents_who_matter, game_of
from contract_env.solvers.online.plans import OnlinePlan, TreePlan
from contract_env.solvers.online.private import PrivatePlan
from contract_env.solvers.online.random_order import RandomOrderPlan, solve_random_order
from contract_env.solvers.online.tree import empty_tree, search_tree
from contract_env.solvers.workspace import MOST_WORK

MOST_AGENTS = 16
"""The tree lists every team."""
ONLINE_WORK = 10_000_000_000


@dataclass(frozen=True)
class OnlineOptimum:
    """The most that an online policy can expect, over all real-valued contracts.

    Attributes:
        value: What a deterministic policy is proven to expect, at least.
        upper_bound: What no online policy exceeds.
        exact: Whether the two are equal.
        method: How that policy was found. It is the best of all ("induction"), the best in the default
            levels ("levels"), or the lower end of a bracket for additive rewards ("bracket").
    """

    value: float
    upper_bound: float
    exact: bool
    method: Literal["induction", "levels", "bracket"]
    _plan: OnlinePlan | RandomOrderPlan | PrivatePlan = field(repr=False, compare=False)


def plan_of(optimum: OnlineOptimum) -> Any:
    """The policy that earns `optimum.value`."""
    return optimum._plan


def by_induction(
    instance: Instance,
    agents: IntArray,
    safe: bool,
    work_limit: int,
    *,
    or_levels: bool = False,
    stepwise: bool = False,
    present: int = 0,
    signed: Sequence[float] = (),
    wasted: float = 0.0,
) -> OnlineOptimum | None:
    """Search all contracts and then, if allowed, the levels. None if each search met the work limit.

    The first `present` agents are known to be active. `signed` and `wasted` are those of `search_tree`.
    """
    require_known_costs(instance, "This search")
    games, n = game_of(instance, agents), len(agents)
    games.data["chance"][0, :present] = 1
    for multiples in ((), MULTIPLES) if or_levels else ((),):
        trees = empty_tree(n, safe, multiples)
        trees[0].outcomes.stepwise = stepwise and not instance.reward.submodular
        if search_tree(games, trees, work_limit, signed, wasted):
            tree, plan = trees[0], TreePlan(agents, trees.data[0]["plan"][2**n : -1].copy())
            plan = plan.after(len(signed))
            bound = max(tree.value, tree.prophet) if multiples else tree.value
            return OnlineOptimum(
                tree.value, bound, not multiples, "levels" if multiples else "induction", plan
            )
    return None


def by_bracket(instance: Instance, agents: IntArray, work_limit: int) -> OnlineOptimum:
    value, bound, plan = bracket_additive(instance, agents, work_limit)
    closed = bound <= value * (1 + TOLERANCE)
    return OnlineOptimum(value, value if closed else bound, closed, "bracket", plan)


def needs_beliefs(instance: Instance, declines: bool, safe: bool, stepwise: bool) -> bool:
    """Whether the problem differs from the paper's. At known costs, no safe offer is ever declined."""
    always_signed = instance.reward.additive or stepwise or (safe and instance.reward.submodular)
    return instance.private is not None or (declines and not always_signed)


def optimal_online(
    instance: Instance,
    safe: bool = False,
    *,
    order: str = "fixed",
    stepwise: bool = False,
    declines: bool = False,
    work_limit: int = ONLINE_WORK,
) -> OnlineOptimum:
    """The most that an online policy, or a `safe` one, can expect.

    In fixed order it is exact with up to 16 agents who matter, or the best in levels if that meets the work
    limit. With more, additive rewards get a bracket. In random order it is exact, for about 8 agents.
    With private costs or `declines` it is exact in fixed order, for 6 to 10 agents.

    Args:
        instance: The instance to solve.
        safe: Allow only policies whose hires are in the end all willing to work beside each other.
        order: `"fixed"`, or `"random"` for a uniformly random order that is not told ahead.
        stepwise: With `safe`, ask for that after every arrival, as an environment with `safe=True` does.
            For submodular rewards it makes no difference.
        declines: Whether an arrival turns down an offer that does not cover its true cost.
        work_limit: The most steps to take. It counts work and not seconds, so results repeat.

    Returns:
        The optimum, or a bracket around it.

    Raises:
        InputError: If an argument is not of its kind, or private costs or `declines` come with random order
            or `safe`.
        WorkLimitError: At once if more than 16 agents matter and the reward is not additive, or later if
            even the search in levels meets the work limit. In random order, at once if it is too large.
    """
    model_of(instance)
    safe, work_limit = flag("safe", safe), whole("work_limit", work_limit, 1, MOST_WORK)
    agents, additive = agents_who_matter(instance), instance.reward.additive
    stepwise = flag("stepwise", stepwise) and safe
    choice("order", order, ORDERS)
    if needs_beliefs(instance, flag("declines", declines), safe, stepwise):
        if safe or order == "random":
            raise InputError(
                f"{'safe' if safe else 'order'}: with private costs or declines, the online optimum is "
                "solved only in fixed order and without safe"
            )
        plan = PrivatePlan(instance, agents, declines, work_limit)
        return OnlineOptimum(plan.value, plan.value, True, "induction", plan)
    if order == "random":
        if len(agents) <= MOST_AGENTS and (
            solved := solve_random_order(instance, agents, safe, stepwise, work_limit)
        ):
            return OnlineOptimum(solved[0], solved[0], True, "induction", solved[1])
        raise WorkLimitError(
            f"the online optimum in random order takes time and memory exponential in the agents: "
            f"{len(agents):,} matter here, which is too many for {work_limit:,} units of work; "
            "online_bound bounds it"
        )
    if len(agents) <= MOST_AGENTS and (
        optimum := by_induction(instance, agents, safe, work_limit, or_levels=not additive, stepwise=stepwise)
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
