"""What a second process compiles during a first evaluation, while the first compiles the prophet."""

from collections.abc import Iterable

import numpy as np

from contract_baselines.catalogue import make_policy
from contract_baselines.evaluation.playing import Arena
from contract_env.envs import tiny_instance
from contract_env.native import precompile_on_miss

USUAL = ("tuned-price", "price-list")
WITH_KERNELS = (*USUAL, "lookahead", "planner")


def precompile_policies(policies: Iterable[object] | None) -> None:
    """None stands for the usual baselines, of an instance that is not loaded yet."""
    given = USUAL if policies is None else policies
    names = [name for name in given if isinstance(name, str) and name in WITH_KERNELS]
    precompile_on_miss(f"{__name__}:play", *names)


def play(*names: str) -> None:
    instance = tiny_instance()
    policies = [make_policy(name, instance) for name in (*names, "random")]
    for policy in policies:
        Arena(instance, "fixed").play(policy, np.ones((1, 2), np.bool_), None, np.random.default_rng(0))
