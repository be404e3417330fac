"""Playing environments in tests."""

import numpy as np
from gymnasium.utils.env_checker import data_equivalence

ID, SMALL, FIFTY = "OnlineContract-v0", "OnlineContract-Coverage8-v0", "OnlineContract-Coverage50-v0"


def finish(env, action=2):
    """The remaining steps of an episode."""
    steps = [env.step(action)]
    while not steps[-1][2]:
        steps.append(env.step(action))
    return steps


def episodes(env, count=3, **first):
    return [(env.reset(**({} if at else first)), finish(env)) for at in range(count)]


def steps(envs, count=30):
    """Of a vector environment, with actions that hire some and pass others."""
    return [envs.step(row) for row in np.random.default_rng(0).integers(4, size=(count, envs.num_envs))]


def same(one, other):
    return data_equivalence(one, other, exact=True)
