"""Sampled episodes, with what the claims need beyond an evaluation's means."""

import numpy as np

from contract_baselines.evaluation.playing import Arena
from contract_baselines.policy import Policy
from contract_env.common import BoolArray
from contract_env.envs import Arrivals, Totals
from contract_env.instances import Instance


def finished(
    policy: Policy, instance: Instance, episodes: int, rng: np.random.Generator
) -> tuple[BoolArray, Totals, Arrivals]:
    """Who was active, what came of it, and the episodes as they ended, in fixed order."""
    arena, active = Arena(instance, "fixed"), rng.random((episodes, instance.n)) < instance.probabilities
    return active, arena.play(policy, active, None, rng), Arrivals(arena.engine(policy, episodes))
