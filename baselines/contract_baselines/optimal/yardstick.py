"""The online optimum, for the results of an evaluation."""

from dataclasses import dataclass

from contract_baselines.optimal.induction import optimal_policy
from contract_baselines.optimal.solving import FREE, QUICK_WORK, STEPWISE
from contract_baselines.policy import Policy
from contract_env.instances import Instance


@dataclass(frozen=True)
class Online:
    """The best online policy's expected utility lies from `value` to `upper_bound`."""

    value: float
    upper_bound: float
    exact: bool


def online_yardstick(instance: Instance, order: str, safe: bool = False) -> tuple[Online, Policy] | None:
    """The online optimum and a deterministic policy that earns its `value`, if they are quick to find."""
    policy = optimal_policy(instance, order, STEPWISE if safe else FREE, QUICK_WORK)
    if policy is None or (optimum := policy.optimum) is None:
        return None
    return Online(optimum.value, optimum.upper_bound, optimum.exact), policy
