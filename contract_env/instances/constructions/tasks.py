"""Instances for the benchmark's tasks that no generator draws."""

import numpy as np

from contract_env.common.checks import real, whole
from contract_env.instances.generators import Generator
from contract_env.instances.instance import Instance
from contract_env.rewards.additive import Additive
from contract_env.rewards.table import Table


def crews(*, size: int = 3, agents: int = 14, projects: int = 10, seed: int = 0) -> Instance:
    """Each project pays nothing until all of its crew work. A crew has `size` members."""
    n, rng = whole("agents", agents, 2, 16), np.random.RandomState(whole("seed", seed, 0, 2**32 - 1))
    teams, table, size = np.arange(2**n), np.zeros(2**n), whole("size", size, 1, n)
    for _ in range(whole("projects", projects, 1, 1000)):
        crew = int((1 << rng.permutation(n)[:size]).sum())
        table += rng.randint(50, 151) * (teams & crew == crew)
    costs, chances = rng.randint(10, 41, n) / (2 * size), rng.randint(50, 96, n) / 100
    return Instance(costs, chances, Table(table), name=f"crews of {size}")


def rare_star(*, probability: float = 0.002, agents: int = 30, seed: int = 0) -> Instance:
    """Ordinary agents, then a star who seldom comes. It brings as much as they do, for half the reward."""
    crowd, chance = Generator("additive", agents).sample(seed), real("probability", probability, 1e-9, 1)
    star = 0.6 * float(crowd.reward.singles @ crowd.probabilities) / chance
    return Instance(
        np.append(crowd.costs, star / 2),
        np.append(crowd.probabilities, chance),
        Additive(np.append(crowd.reward.singles, star)),
        name=f"a star with probability {chance:g}",
    )
