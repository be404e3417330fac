"""One large agent, by Alaei's online contention resolution scheme."""

import numpy as np

from contract_baselines.paper.budgeted_problem import budgeted_problem
from contract_baselines.paper.policies.single_threshold import solo_gains
from contract_baselines.policy import Policy, offer
from contract_env.common import BoolArray, FloatArray
from contract_env.envs import Arrivals
from contract_env.instances import Instance

SELECTABILITY = 1 / 2


def relaxation(instance: Instance, allowed: BoolArray) -> FloatArray:
    """Maximise Σ z_i (f_i - c_i) with Σ z_i ≤ 1 and z_i ≤ p_i, a constraint that the paper leaves out."""
    ranked = np.argsort(-solo_gains(instance), kind="stable")
    chances, z = (instance.probabilities * allowed)[ranked], np.zeros(instance.n)
    z[ranked] = np.clip(1 - (np.cumsum(chances) - chances), 0, chances)
    return z


class SingleOcrs(Policy):
    """While nobody is hired, take active agent i with probability (z_i/p_i) · ½ / (1 - ½ Σ_{j before i} z_j).

    Each agent is then hired with probability exactly z_i/2.
    """

    def __init__(self, instance: Instance) -> None:
        problem = budgeted_problem(instance)
        self.z, self.notes = relaxation(instance, problem.large), problem.notes
        self.wanted = np.divide(self.z, instance.probabilities, out=np.zeros(instance.n), where=self.z > 0)

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        self.rng, self.looking = rng, np.ones(episodes, np.bool_)

    def act(self, arrivals: Arrivals) -> FloatArray:
        wanted = self.wanted[arrivals.agent] * (self.looking & (arrivals.hired_count == 0) & arrivals.active)
        still_looking = 1 - SELECTABILITY * (arrivals.passed @ self.z) if wanted.any() else 1
        hire = self.rng.random(len(arrivals)) < wanted * SELECTABILITY / still_looking
        self.looking &= ~(hire & (arrivals.solo_price == 0))  # Taking a free agent signs no contract.
        return offer(hire, arrivals.solo_price)


def build(instance: Instance, order: str) -> Policy:
    return SingleOcrs(instance)
