"""The best online policy, as backward induction finds it."""

import numpy as np

from contract_baselines.policy import NotApplicableError, Policy, offer
from contract_env.envs import Arrivals
from contract_env.errors import WorkLimitError
from contract_env.instances import Instance
from contract_env.numerics import FloatArray
from contract_env.solvers import OnlineOptimum, optimal_online, plan_of

CAVEATS = {"levels": "It is only the best in levels", "bracket": "The optimum is only bracketed"}


class Optimal(Policy):
    """Follow the solver's plan."""

    name = "optimal"
    deterministic = True

    def __init__(self, optimum: OnlineOptimum) -> None:
        self.plan = plan_of(optimum)
        if not optimum.exact:
            self.notes = [
                f"{CAVEATS[optimum.method]}: this policy expects at least {optimum.value:.6g}, "
                f"and the best one at most {optimum.upper_bound:.6g}."
            ]

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        self.states = np.zeros(episodes, np.int64)

    def act(self, arrivals: Arrivals) -> FloatArray:
        return offer(
            arrivals.active, self.plan.step(self.states, np.where(arrivals.active, arrivals.agent, -1))
        )


def build(instance: Instance, order: str, *, safe: bool = False) -> Policy:
    if order != "fixed":
        raise NotApplicableError("backward induction needs a fixed order of arrival")
    try:
        return Optimal(optimal_online(instance, safe))
    except WorkLimitError as error:
        raise NotApplicableError(str(error)) from None


def build_safe(instance: Instance, order: str) -> Policy:
    """The best policy whose hires are always willing to work beside each other."""
    return build(instance, order, safe=True)
