"""The online optimum, for the results of an evaluation."""

from contract_baselines.policy import Policy
from contract_baselines.results import Online
from contract_env.instances.instance import Instance


def online_yardstick(instance: Instance, order: str) -> tuple[Online, Policy] | None:
    """The online optimum and a deterministic policy that earns its `value`, if they are quick to find."""
    return None
