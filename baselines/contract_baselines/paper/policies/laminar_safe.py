"""The safe side of the laminar gap: the paper's policy π."""

import numpy as np

from contract_baselines.paper.structures import NOBODY, parents
from contract_baselines.policy import Policy, offer
from contract_env.common import FloatArray
from contract_env.envs import Arrivals, Settings
from contract_env.instances import Instance


class LaminarSafe(Policy):
    """Hire an agent, at its solo price, only if each of its ancestors has come by and was inactive."""

    settings = Settings(actions="share", include_inactive=True)
    deterministic = True
    notes = ("This is the paper's π. On a tree of small degree, other safe policies can earn more.",)

    def __init__(self, instance: Instance) -> None:
        self.parent = parents(instance)

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        self.inactive = np.zeros((episodes, len(self.parent)), np.bool_)

    def act(self, arrivals: Arrivals) -> FloatArray:
        hire = arrivals.active.copy()
        self.inactive[np.arange(len(hire)), arrivals.agent] = ~hire
        rows = np.flatnonzero(hire)
        above = self.parent[arrivals.agent[rows]]
        while len(rows):
            hire[rows] = (above == NOBODY) | self.inactive[rows, above]
            climbing = hire[rows] & (above != NOBODY)
            rows, above = rows[climbing], self.parent[above[climbing]]
        return offer(hire, arrivals.solo_price)


def build(instance: Instance, order: str) -> Policy:
    return LaminarSafe(instance)
