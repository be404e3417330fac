"""A safe policy for weighted matroid rank rewards that is 56-competitive in any order.

It repairs Theorem 4, whose proof multiplies the chances of two schemes that are not independent. Here the
chances of being refused are added up instead: at most 1/6 by the matroid, and 1/3 by the knapsack.
"""

import numpy as np

from contract_baselines.paper.contention.chain import ChainOcrs
from contract_baselines.paper.contention.relaxation import relaxed_prophet
from contract_baselines.paper.knapsack_problem import better_branch, fits, matroid_of, small_items
from contract_baselines.policy import Policy, offer
from contract_env.common import FloatArray
from contract_env.envs import Arrivals
from contract_env.instances import Instance
from contract_env.rewards import Matroid

SCALE = 1 / 6


class UnionBound(Policy):
    """Make an active agent available with probability z_i/6, and hire it if the chain accepts and it fits."""

    def __init__(self, instance: Instance, matroid: Matroid) -> None:
        sizes, chances = small_items(instance)
        self.available = SCALE * relaxed_prophet(matroid, instance.reward.singles, sizes, chances)
        self.matroid = ChainOcrs(matroid, chances * self.available, SCALE)

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        self.rng = rng
        self.matroid.start(episodes)

    def act(self, arrivals: Arrivals) -> FloatArray:
        available = arrivals.active & (self.rng.random(len(arrivals)) < self.available[arrivals.agent])
        return offer(self.matroid.accept(arrivals.agent, available) & fits(arrivals), arrivals.solo_price)


def build(instance: Instance, order: str) -> Policy:
    return better_branch(UnionBound(instance, matroid_of(instance)), instance, order)
