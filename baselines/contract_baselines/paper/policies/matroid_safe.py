"""The paper's 58.2-competitive safe policy for weighted matroid rank rewards."""

import numpy as np

from contract_baselines.paper.contention import best_fit, chain
from contract_baselines.paper.contention.relaxation import relaxed_prophet
from contract_baselines.paper.knapsack_problem import better_branch, matroid_of, small_items
from contract_baselines.policy import NotApplicableError, Policy, offer
from contract_env.common import FloatArray
from contract_env.envs import Arrivals
from contract_env.instances import Instance
from contract_env.rewards import Matroid


class TwoSchemes(Policy):
    """Make an active agent available with probability z_i/2, and hire it if both schemes accept.

    Each scheme keeps its own accepted set, whatever the other decides, as its guarantee requires.
    """

    def __init__(self, instance: Instance, matroid: Matroid) -> None:
        sizes, chances = small_items(instance)
        self.available = chain.SCALE * relaxed_prophet(matroid, instance.reward.singles, sizes, chances)
        self.matroid = chain.ChainOcrs(matroid, chances * self.available)
        self.knapsack = best_fit.BestFitOcrs(sizes, chances * self.available)

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        self.rng = rng
        self.matroid.start(episodes)
        self.knapsack.start(episodes, rng)

    def act(self, arrivals: Arrivals) -> FloatArray:
        agent = arrivals.agent
        available = arrivals.active & (self.rng.random(len(arrivals)) < self.available[agent])
        hire = self.matroid.accept(agent, available) & self.knapsack.accept(agent, available)
        return offer(hire, arrivals.solo_price)


def build(instance: Instance, order: str) -> Policy:
    matroid = matroid_of(instance)
    if order != "fixed":
        raise NotApplicableError(
            "it needs a fixed order, which its knapsack scheme plans for; try matroid-union"
        )
    return better_branch(TwoSchemes(instance, matroid), instance, order)
