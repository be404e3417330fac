"""The prophet inequality for one agent, with the threshold of Kleinberg and Weinberg."""

import numpy as np

from contract_baselines.policy import Policy, offer
from contract_env.common import TOLERANCE, FloatArray
from contract_env.envs import Arrivals
from contract_env.instances import Instance


def solo_gains(instance: Instance) -> FloatArray:
    """What the principal keeps from each agent alone at its solo price."""
    return np.maximum(instance.reward.singles - instance.costs, 0)


def expected_best_agent(instance: Instance) -> float:
    """E[max of the solo gains over the active agents], exactly."""
    gains = solo_gains(instance)
    ranked = np.argsort(-gains)
    chances = instance.probabilities[ranked]
    none_better = np.cumprod(np.append(1, 1 - chances[:-1]))
    return float(np.sum(gains[ranked] * chances * none_better))


class SingleThreshold(Policy):
    """Hire the first agent whose solo gain is at least half the expected best, at its solo price."""

    deterministic = True

    def __init__(self, instance: Instance) -> None:
        gains = solo_gains(instance)
        self.good_enough = (gains > 0) & (gains >= expected_best_agent(instance) / 2 * (1 - TOLERANCE))

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        self.looking = np.ones(episodes, np.bool_)

    def act(self, arrivals: Arrivals) -> FloatArray:
        hire = self.looking & (arrivals.hired_count == 0) & arrivals.active & self.good_enough[arrivals.agent]
        self.looking &= ~(hire & (arrivals.solo_price == 0))  # Taking a free agent signs no contract.
        return offer(hire, arrivals.solo_price)


def build(instance: Instance, order: str) -> Policy:
    return SingleThreshold(instance)
