"""The best policy whose hires are always willing to work beside each other."""

from contract_baselines.policies import optimal
from contract_baselines.policy import Policy
from contract_env.instances.instance import Instance


def build(instance: Instance, order: str) -> Policy:
    return optimal.build(instance, order, safe=True)
