"""The units that a learner measures rewards in."""

from typing import NamedTuple

import numpy as np

from contract_env.envs import Engine, Settings, scale_of
from contract_env.instances import Instance
from contract_env.solvers import expected_prophet

SAMPLES, SEED = 256, 2**31 - 1


class Usual(NamedTuple):
    utility: np.float64
    """A rough guess at the prophet's mean."""
    size: float


def usual_team(instance: Instance) -> Usual:
    """That of the features. It is chosen greedily, and misses complements, so there the prophet is asked."""
    engine = Engine(instance, 1, Settings())
    engine.begin()
    greedy = scale_of(engine)[0]
    best = 0.0 if instance.reward.subadditive else expected_prophet(instance, SAMPLES, SEED).mean
    return Usual(np.float64(best or greedy["utility"]), float(greedy["size"]))
