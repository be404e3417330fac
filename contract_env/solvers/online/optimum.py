"""The best online policy and its expected utility: from the start, or from the middle of an episode."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from contract_env.common import MULTIPLES, TOLERANCE, FloatArray, IntArray, choice, flag, whole
from contract_env.errors import InputError, WorkLimitError
from contract_env.instances import Instance, model_of, require_known_costs
from contract_env.instances.sources import ORDERS
from contract_env.rewards import Additive
from contract_env.solvers.incentives import kept, willing
from contract_env.solvers.online.additive import bracket_additive
from contract_env.solvers.online.game import OnlinePlan, agents_who_matter, game_of
from contract_env.solvers.online.private import PrivatePlan
from contract_env.solvers.online.random_order import solve_random_order
from contract_env.solvers.online.tree import TreePlan, empty_tree, search_tree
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
    _plan: Any = field(repr=False, compare=False)


def plan_of(optimum: OnlineOptimum) -> Any:
    """The policy that earns `optimum.value`."""
    return optimum._plan


def _exact(plan: Any, value: float) -> OnlineOptimum:
    return OnlineOptimum(value, value, True, "induction", plan)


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
    games, later = game_of(instance, agents), agents[len(signed) :]
    games.data["chance"][0, :present] = 1
    for multiples in ((), MULTIPLES) if or_levels else ((),):
        trees = empty_tree(len(agents), safe, multiples)
        tree, size = trees[0], 2 ** len(later)
        tree.outcomes.stepwise = stepwise and not instance.reward.submodular
        if search_tree(games, trees, work_limit, np.array(signed, float), wasted):
            plan = TreePlan(later, trees.data[0]["plan"][size : 2 * size - 1].copy())
            if multiples:
                return OnlineOptimum(tree.value, max(tree.value, tree.prophet), False, "levels", plan)
            return _exact(plan, tree.value)
    return None


def by_bracket(instance: Instance, agents: IntArray, work_limit: int) -> OnlineOptimum:
    value, bound, plan = bracket_additive(instance, agents, work_limit)
    closed = bound <= value * (1 + TOLERANCE)
    return OnlineOptimum(value, value if closed else bound, closed, "bracket", plan)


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
    With private costs or `declines` it is exact in fixed order: for 6 agents with a few costs each, and for
    up to 10 as the work allows.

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

    Examples:
        >>> import contract_env as ce
        >>> project = ce.Instance([4, 2, 8], [1, 1, 0.5], ce.Coverage([40, 20, 40], [[0], [1], [0, 2]]))
        >>> round(ce.optimal_online(project).value, 6)
        59.0
    """
    model_of(instance)
    safe, work_limit = flag("safe", safe), whole("work_limit", work_limit, 1, MOST_WORK)
    agents, additive = agents_who_matter(instance), instance.reward.additive
    stepwise = flag("stepwise", stepwise) and safe
    choice("order", order, ORDERS)
    # At known costs, no safe offer is ever declined.
    always_signed = additive or stepwise or (safe and instance.reward.submodular)
    if (flag("declines", declines) and not always_signed) or instance.private:
        if safe or order == "random":
            raise InputError(
                f"{'safe' if safe else 'order'}: with private costs or declines, the online optimum is "
                "solved only in fixed order and without safe"
            )
        plan = PrivatePlan(instance, agents, declines, work_limit)
        return _exact(plan, plan.value)
    if order == "random":
        if len(agents) <= MOST_AGENTS and (
            solved := solve_random_order(instance, agents, safe, stepwise, work_limit)
        ):
            return _exact(solved[1], solved[0])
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


@dataclass(frozen=True)
class LaterPlan(OnlinePlan):
    """For additive rewards: a plan for a smaller instance, whose agent 0 stands for all of the past."""

    prices: FloatArray
    inner: OnlinePlan
    first: int
    """The state of `inner` after that agent."""

    def _move(self, states: IntArray, turns: IntArray) -> tuple[FloatArray, IntArray]:
        states = states + self.first
        hire = self.inner.step(states, turns + 1) > 0
        return self.prices[turns] * hire, states - self.first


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
