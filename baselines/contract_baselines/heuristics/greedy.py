"""The myopic baseline."""

import numpy as np

from contract_baselines.policy import Policy, offer
from contract_env.common import TOLERANCE, FloatArray
from contract_env.envs import Arrivals
from contract_env.instances import Instance


class Greedy(Policy):
    """Hire at break-even if the principal would gain, were everyone hired to work and nobody else to come."""

    deterministic = True

    def act(self, arrivals: Arrivals) -> FloatArray:
        left, reward, price = 1 - arrivals.spent, arrivals.hired_reward, np.minimum(arrivals.break_even, 1)
        return offer((left - price) * (reward + arrivals.marginal) > left * reward * (1 + TOLERANCE), price)


def build(instance: Instance, order: str) -> Policy:
    return Greedy()
