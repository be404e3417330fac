"""The best online policy, as backward induction finds it."""

import copy
from contextlib import suppress
from typing import Any

import numpy as np

from contract_baselines.optimal.solving import (
    FREE,
    QUICK_WORK,
    SAFE,
    STEPWISE,
    Given,
    Online,
    onward,
    optimum_of,
    too_much_work,
)
from contract_baselines.policy import NotApplicableError, Policy, offer
from contract_env.common import FloatArray, money
from contract_env.envs import Arrivals
from contract_env.errors import InputError
from contract_env.instances import Instance
from contract_env.solvers import (
    ABSENT,
    ONLINE_WORK,
    OnlineOptimum,
    OnlinePlan,
    PrivatePlan,
    affordable,
    agents_who_matter,
    plan_of,
    solve_random_order,
)

STRAYED, UNSEEN = -1, -2


def given_in(instance: Instance, contracts: FloatArray, were_active: Any) -> Given:
    """The part of a past that bears on the future: the hired, and the active who cost nothing."""
    players = np.flatnonzero((contracts > 0) | (were_active & (instance.costs == 0)))
    return tuple(zip(players.tolist(), contracts[players].tolist(), strict=True))


class Optimal(Policy):
    """Follow the solver's plan. A plan knows only its own path, so an episode that leaves it gets a new one.

    Without an `optimum`, each episode is solved from where the first offer is asked for.
    """

    name = "optimal"
    deterministic = True

    def __init__(self, instance: Instance, optimum: OnlineOptimum | None, safe: int = FREE) -> None:
        self.instance, self.optimum, self.safe = instance, optimum, safe
        self._sure_so_far = np.cumsum(instance.probabilities == 1)
        if optimum and not optimum.exact:
            self.notes = [
                f"The optimum is only bracketed: "
                f"this policy expects at least {money(optimum.value, digits=6)}, "
                f"and the best one at most {money(optimum.upper_bound, digits=6)}."
            ]

    def __deepcopy__(self, memo: dict[int, Any]) -> "Optimal":
        """Plans are large, and never change."""
        twin = copy.copy(self)
        for name, value in vars(self).items():
            setattr(twin, name, value.copy() if isinstance(value, np.ndarray | list) else value)
        return twin

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        self._plans = [plan_of(self.optimum)] if self.optimum else []
        self._follows = np.full(episodes, 0 if self.optimum else STRAYED)
        self._states, self._last, self._sure = (np.zeros(episodes, np.int64) for _ in range(3))
        self._offered = np.zeros(episodes)

    def act(self, arrivals: Arrivals) -> FloatArray:
        self._notice_strays(arrivals)
        if len(rows := np.flatnonzero(arrivals.active & (self._follows == STRAYED))):
            known: dict[tuple[Given, int], int] = {}
            were_active = arrivals.were_active
            for row in rows.tolist():
                past = (
                    given_in(self.instance, arrivals.contracts[row], were_active[row]),
                    int(arrivals.agent[row]),
                )
                if past not in known:
                    known[past] = len(self._plans)
                    self._plans.append(plan_of(onward(self.instance, *past, self.safe)))
                self._follows[row], self._states[row] = known[past], 0
                self._sure[row] = self._sure_so_far[past[1]]
        return self._step(arrivals)

    def witness(self, arrivals: Arrivals) -> None:
        """In place of `act`, for an arrival whose offer is settled already. It solves nothing."""
        self._notice_strays(arrivals)
        self._step(arrivals)

    def _notice_strays(self, arrivals: Arrivals) -> None:
        """An episode strays by another offer than the plan's, or by an event of probability 0."""
        chances = self.instance.probabilities[arrivals.agent]
        self._sure += arrivals.active & (chances == 1)
        overruled = arrivals.contracts[np.arange(len(arrivals)), self._last] != self._offered
        unforeseen = (chances == 0) | (self._sure != self._sure_so_far[arrivals.agent])
        self._follows[arrivals.active & (overruled | unforeseen)] = STRAYED

    def _step(self, arrivals: Arrivals) -> FloatArray:
        active, offers = arrivals.active, np.zeros(len(arrivals))
        for at, plan in enumerate(self._plans):
            offers += plan.step(self._states, np.where(active & (self._follows == at), arrivals.agent, -1))
        offers = offer(active, offers)
        offers *= affordable(arrivals.spent + offers, 1.0)  # type: ignore[arg-type]
        self._last = np.where(active, arrivals.agent, self._last)
        self._offered = np.where(active, offers, self._offered)
        return offers


class OptimalByHistory(Policy):
    """Ask the solver's plan about each history: in random order, with private costs, or under declines.

    After offers that a plan for random order does not know, the rest is solved again.
    """

    name = "optimal"
    deterministic = True

    def __init__(self, instance: Instance, optimum: OnlineOptimum, safe: int = FREE) -> None:
        self.instance, self.optimum, self.safe = instance, optimum, safe

    def _offer(self, history: FloatArray, arrival: int) -> float:
        """`history` has a row of contracts and a row of declined offers."""
        past, declined = (
            {agent: x for agent, x in enumerate(row) if x != UNSEEN} for row in history.tolist()
        )
        plan = plan_of(self.optimum)
        if isinstance(plan, PrivatePlan):
            return plan.offer(past, arrival, declined)
        found: float | None = plan.offer(past, arrival)
        if found is None:
            signed = {agent: paid for agent, paid in past.items() if paid > 0}
            agents = np.union1d(agents_who_matter(self.instance), list(signed)).astype(np.int64)
            safety = self.safe > FREE, self.safe == STEPWISE
            if not (solved := solve_random_order(self.instance, agents, *safety, ONLINE_WORK, signed)):
                raise too_much_work("after these offers")
            found = solved[1].offer(past, arrival)
        return found or 0.0

    def act(self, arrivals: Arrivals) -> FloatArray:
        rows, offers = np.flatnonzero(arrivals.active), np.zeros(len(arrivals))
        pasts = np.where(arrivals.were_active, arrivals.contracts, np.where(arrivals.passed, ABSENT, UNSEEN))
        declined = np.where(arrivals.declined, arrivals.declined_offers, UNSEEN)
        states = np.column_stack([pasts, declined, arrivals.agent])[rows]
        states, which = np.unique(states, axis=0, return_inverse=True)
        chosen = [self._offer(state[:-1].reshape(2, -1), int(state[-1])) for state in states]
        offers[rows] = np.array(chosen)[which.ravel()]
        return offer(arrivals.active, offers)


def optimal_policy(
    instance: Instance, order: str, safety: int, work: int, declines: bool = False
) -> Optimal | OptimalByHistory | None:
    """The best policy. None unless the optimum is exact, or closely bracketed, within that work."""
    with suppress(InputError):
        return _solved(instance, order, safety, work, declines)
    return None


def _solved(
    instance: Instance, order: str, safety: int, work: int, declines: bool
) -> Optimal | OptimalByHistory | None:
    optimum = optimum_of(instance, order, safety, work, declines)
    kind = Optimal if optimum and isinstance(plan_of(optimum), OnlinePlan) else OptimalByHistory
    return kind(instance, optimum, safety) if optimum else None


def online_yardstick(
    instance: Instance, order: str, safe: bool = False, declines: bool = False
) -> tuple[Online, Policy] | None:
    """The online optimum and a deterministic policy that earns its `value`, if they are quick to find."""
    policy = optimal_policy(instance, order, STEPWISE if safe else FREE, QUICK_WORK, declines)
    best = policy and policy.optimum
    return (Online(best.value, best.upper_bound, best.exact), policy) if policy and best else None


def _built(instance: Instance, order: str, safety: int, declines: bool) -> Policy:
    try:
        policy = _solved(instance, order, safety, ONLINE_WORK, declines)
    except InputError as error:
        raise NotApplicableError(str(error)) from None
    if policy is None:
        agents = len(agents_who_matter(instance))
        raise NotApplicableError(str(too_much_work(f"of {agents:,} agents who matter, in {order} order,")))
    return policy


def build(instance: Instance, order: str, *, safe: bool = False, declines: bool = False) -> Policy:
    """The best online policy under these rules."""
    return _built(instance, order, STEPWISE if safe else FREE, declines)


def build_safe(instance: Instance, order: str, *, safe: bool = False, declines: bool = False) -> Policy:
    """The best policy whose hires are in the end all willing to work beside each other."""
    return _built(instance, order, STEPWISE if safe else SAFE, declines)
