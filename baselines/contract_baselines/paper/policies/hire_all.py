"""The free side of the laminar gap."""

from contract_baselines.paper.structures import parents
from contract_baselines.policy import Policy, offer
from contract_env.common import FloatArray
from contract_env.envs import Arrivals
from contract_env.instances import Instance


class HireAll(Policy):
    """Offer everyone the solo price. Those with no active ancestor work, and all below them ride free."""

    deterministic = True

    def act(self, arrivals: Arrivals) -> FloatArray:
        return offer(arrivals.active, arrivals.solo_price)


def build(instance: Instance, order: str) -> Policy:
    parents(instance)
    return HireAll()
