"""The safe side of the XOS gap."""

from contract_baselines.heuristics.greedy import Greedy
from contract_baselines.paper.structures import grid
from contract_baselines.policy import Policy
from contract_env.instances import Instance


def build(instance: Instance, order: str) -> Policy:
    """Hire the first active agent, and then those of its column for as long as one more pays.

    On a grid that is the greedy policy, since an agent of any other column adds nothing.
    """
    grid(instance)
    return Greedy()
