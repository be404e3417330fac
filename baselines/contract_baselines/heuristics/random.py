"""The weakest baseline."""

import numpy as np

from contract_baselines.policy import Policy
from contract_env.common import IntArray
from contract_env.envs import Arrivals, Settings
from contract_env.instances import Instance


class Random(Policy):
    """Each level that is not masked is equally likely."""

    settings = Settings()

    def act(self, arrivals: Arrivals) -> IntArray:
        mask = arrivals.mask
        levels: IntArray = np.where(mask, self.rng.random(mask.shape), -1).argmax(axis=1)
        return levels


def build(instance: Instance, order: str) -> Policy:
    return Random()
