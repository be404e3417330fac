"""The built-in policies by name."""

from importlib import import_module
from typing import TYPE_CHECKING

from contract_env.checks import choice

if TYPE_CHECKING:
    from contract_baselines.policy import Policy
    from contract_env.instances.instance import Instance

POLICIES = {
    "submodular": "Theorem 1, whole: the 2/58 coin and the branch on ν*/μ*",
    "team-pricing": "Algorithm 1 alone",
    "single-threshold": "The first agent worth half the expected best one",
    "single-ocrs": "One large agent, by contention resolution",
    "zero-cost": "The coin that extends Theorem 1 to agents who cost nothing",
    "additive-safe": "The 20-competitive safe policy for additive rewards",
    "matroid-safe": "The 58.2-competitive safe policy for matroid rank rewards",
    "hire-all": "Hires every active agent: the free side of the laminar gap",
    "laminar-safe": "The safe side of the laminar gap",
    "xos-columns": "Hires from a few columns: the free side of the XOS gap",
    "xos-safe": "Hires from one column: the safe side of the XOS gap",
    "random": "Any level that is not masked",
    "greedy": "Hires at break-even whenever that pays at once",
    "tuned-price": "A threshold on marginal² / cost and one markup, both tuned",
    "lookahead": "Tries each level on sampled futures, finished by tuned-price",
    "optimal": "The best online policy, by backward induction",
    "optimal-safe": "The best safe policy, by backward induction",
    "pretrained": "The trained agent that ships with the package",
}
"""Each name and what it is. Its module in `policies` has a function `build(instance, order)`."""


def make_policy(name: str, instance: "Instance", order: str = "fixed") -> "Policy":
    """Build a policy for one instance. Raises `NotApplicableError` outside the policy's reward class."""
    from contract_baselines.policy import NotApplicableError
    from contract_env.instances.sources import order_of

    module = import_module(
        f"contract_baselines.policies.{choice('policy', name, POLICIES).replace('-', '_')}"
    )
    try:
        policy: Policy = module.build(instance, order_of(instance, order))
    except NotApplicableError as error:
        raise NotApplicableError(f"policy {name}: {error}") from None
    policy.name = name
    return policy


def usual_baselines(instance: "Instance") -> list[str]:
    """The policies to compare with when none are named."""
    return [
        "random",
        "greedy",
        "submodular" if instance.reward.submodular else "single-threshold",
        "tuned-price",
    ]
