"""Algorithm 1 of the paper: a team of small agents, at posted prices."""

import math

import numpy as np

from contract_baselines.paper.budgeted_problem import budgeted_problem
from contract_baselines.policy import Policy, offer
from contract_env.common import TOLERANCE, FloatArray
from contract_env.envs import Arrivals
from contract_env.instances import Instance

PRICE = 2 / math.sqrt(5)
CAP = 1 / 5
MARKUP = 2


class TeamPricing(Policy):
    """Hire a small agent if its marginal is at least 2/√5 · √(cost · ν*) and f stays within ν*/5.

    Pay twice break-even, so that those who work in the end make at least half of f(hired).
    """

    deterministic = True

    def __init__(self, instance: Instance) -> None:
        problem = budgeted_problem(instance)
        self.small, self.notes = problem.small, problem.notes
        self.prices = PRICE * np.sqrt(instance.costs * problem.nu.mean)
        self.cap = CAP * problem.nu.mean

    def act(self, arrivals: Arrivals) -> FloatArray:
        worth_its_price = arrivals.marginal >= self.prices[arrivals.agent] * (1 - TOLERANCE)
        within_cap = arrivals.hired_reward + arrivals.marginal <= self.cap * (1 + TOLERANCE)
        return offer(self.small[arrivals.agent] & worth_its_price & within_cap, MARKUP * arrivals.break_even)


def build(instance: Instance, order: str) -> Policy:
    return TeamPricing(instance)
