"""The paper's coin that extends Theorem 1 to agents who cost nothing, at twice the ratio."""

import numpy as np

from contract_baselines.paper.policies import submodular
from contract_baselines.policy import Mixture, Policy
from contract_env.common import FloatArray
from contract_env.envs import Arrivals
from contract_env.instances import Instance


class OfferNothing(Policy):
    """Those who cost nothing work all the same."""

    deterministic = True

    def act(self, arrivals: Arrivals) -> FloatArray:
        return np.zeros(len(arrivals))


def without_free_agents(instance: Instance) -> Instance:
    """The same numbering, but a free agent is never expected, and is too dear to be noticed if it comes."""
    paid = instance.costs > 0
    if paid.all():
        return instance
    costs = np.where(paid, instance.costs, np.maximum(instance.reward.singles, 1))
    return Instance(costs, instance.probabilities * paid, instance.reward)


def build(instance: Instance, order: str) -> Policy:
    theorem = submodular.build(without_free_agents(instance), order)
    return Mixture("zero-cost", [(1 / 2, OfferNothing()), (1 / 2, theorem)])
