"""The units that a learner measures rewards in."""

import numpy as np

from contract_env.envs import Engine, Settings, scale_of
from contract_env.instances import Instance
from contract_env.solvers import expected_prophet

SAMPLES, SEED = 256, 2**31 - 1


def _greedy(instance: Instance, field: str) -> float:
    """A figure of the team that the features call usual."""
    engine = Engine(instance, 1, Settings())
    engine.begin()
    return float(scale_of(engine)[field][0])


def usual_size(instance: Instance) -> float:
    return _greedy(instance, "size")


def usual_utility(instance: Instance) -> np.float64:
    """A rough guess at the prophet's mean. A greedy team misses complements, so there she is asked."""
    best = 0.0 if instance.reward.subadditive else expected_prophet(instance, SAMPLES, SEED).mean
    return np.float64(best or _greedy(instance, "utility"))
