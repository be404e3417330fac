"""The best online policy, as backward induction finds it."""

import copy
from typing import Any

import numpy as np

from contract_baselines.optimal.solving import Given, onward, optimum_of
from contract_baselines.policy import NotApplicableError, Policy, offer
from contract_env.common import FloatArray, money
from contract_env.envs import Arrivals
from contract_env.errors import WorkLimitError
from contract_env.instances import Instance
from contract_env.solvers import OnlineOptimum, affordable, plan_of

CAVEATS = {"levels": "It is only the best in levels", "bracket": "The optimum is only bracketed"}
STRAYED = -1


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

    def __init__(self, instance: Instance, optimum: OnlineOptimum | None, safe: bool = False) -> None:
        self.instance, self.optimum, self.safe = instance, optimum, safe
        self._sure_so_far = np.cumsum(instance.probabilities == 1)
        if optimum and not optimum.exact:
            self.notes = [
                f"{CAVEATS[optimum.method]}: this policy expects at least {money(optimum.value, digits=6)}, "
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
        self._last, self._offered = (
            np.where(active, arrivals.agent, self._last),
            np.where(active, offers, self._offered),
        )
        return offers


def build(instance: Instance, order: str, *, safe: bool = False) -> Policy:
    if order != "fixed":
        raise NotApplicableError("backward induction needs a fixed order of arrival")
    try:
        return Optimal(instance, optimum_of(instance, safe), safe)
    except WorkLimitError as error:
        raise NotApplicableError(str(error)) from None


def build_safe(instance: Instance, order: str) -> Policy:
    """The best policy whose hires are always willing to work beside each other."""
    return build(instance, order, safe=True)
