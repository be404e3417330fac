"""The paper's 20-competitive safe policy for additive rewards."""

import math

from contract_baselines.paper.budgeted_problem import SAMPLES, WORK
from contract_baselines.paper.knapsack_problem import BUDGET, better_branch, fits, small_items
from contract_baselines.policy import NotApplicableError, Policy, offer
from contract_baselines.streams import seed_for
from contract_env.common import ROUNDING, TOLERANCE, FloatArray
from contract_env.envs import Arrivals
from contract_env.instances import Instance
from contract_env.solvers import expected_budgeted

UNIT_PRICE = 2 / 3
"""The whole knapsack is priced at this multiple of its expected optimum."""


class PricedKnapsack(Policy):
    """Hire a small agent who fits in the budget and is worth its size times one posted price.

    This is the policy of Dütting, Feldman, Kesselheim and Lucier. Its reward is a third of the optimum.
    """

    deterministic = True

    def __init__(self, instance: Instance) -> None:
        sizes, chances = small_items(instance)
        items = Instance(instance.costs, chances, instance.reward)
        self.optimum = expected_budgeted(items, SAMPLES, seed_for("knapsack"), budget=BUDGET, work_limit=WORK)
        prices = sizes * UNIT_PRICE * self.optimum.mean
        self.worth_its_price = (chances > 0) & (instance.reward.singles >= prices * (1 - TOLERANCE))

    def act(self, arrivals: Arrivals) -> FloatArray:
        return offer(self.worth_its_price[arrivals.agent] & fits(arrivals), arrivals.solo_price)


def build(instance: Instance, order: str) -> Policy:
    reward = instance.reward
    # A submodular function is additive exactly when nothing is lost in the set of everyone.
    if not reward.submodular or reward(range(instance.n)) < math.fsum(reward.singles) * (1 - ROUNDING):
        raise NotApplicableError(f"it needs an additive reward, and this {reward.kind} is not known to be")
    return better_branch(PricedKnapsack(instance), instance, order)
