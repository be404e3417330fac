"""Recognise the paper's tree and grid from the reward itself, so that an instance from a file works too."""

from typing import NamedTuple

import numpy as np

from contract_baselines.policy import NotApplicableError
from contract_env.common import TOLERANCE, FloatArray, IntArray
from contract_env.instances import Instance
from contract_env.rewards import XOS, Coverage

NOBODY = -1


def parents(instance: Instance) -> IntArray:
    """The agent with the least set around each agent's, or `NOBODY`. Of equal sets, the later is above."""
    reward = instance.reward
    if not isinstance(reward, Coverage):
        raise NotApplicableError(f"it needs a laminar coverage reward, and this is {reward.kind}")
    parent, lowest = np.full(instance.n, NOBODY), np.full(len(reward.weights), NOBODY)
    for agent in np.argsort(list(map(len, reward.covers)), kind="stable")[::-1]:
        elements = list(reward.covers[agent])
        above = set(lowest[elements].tolist())
        if len(above) > 1:
            other = next(i for i in above if i != NOBODY and not set(elements) <= set(reward.covers[i]))
            raise NotApplicableError(
                f"it needs a laminar coverage reward, and the sets of agents {agent} and {other} cross"
            )
        parent[agent], lowest[elements] = above.pop() if above else NOBODY, agent
    return parent


class Grid(NamedTuple):
    column: IntArray
    columns: int
    price: float
    """Every agent's solo price, which the paper writes 1/(2m)."""


def _alike(numbers: FloatArray) -> bool:
    return bool(numbers.min() > 0 and numbers.max() <= numbers.min() * (1 + TOLERANCE))


def grid(instance: Instance) -> Grid:
    """The columns of an XOS reward whose clauses divide agents of one value and one cost."""
    reward, needs = instance.reward, "it needs an XOS grid"
    if not isinstance(reward, XOS):
        raise NotApplicableError(f"{needs}, and this reward is {reward.kind}")
    columns = [agents for agents, _ in reward.clauses if len(agents)]
    counts = np.bincount(np.concatenate([agents for agents, _ in reward.clauses]), minlength=instance.n)
    if (counts != 1).any():
        agent = int(np.argmax(counts != 1))
        raise NotApplicableError(f"{needs}, and agent {agent} is in {counts[agent]} clauses instead of one")
    if not (_alike(reward.singles) and _alike(instance.costs)):
        raise NotApplicableError(f"{needs}, in which all agents have one value and one positive cost")
    column = np.zeros(instance.n, np.int64)
    for at, agents in enumerate(columns):
        column[agents] = at
    return Grid(column, len(columns), float(instance.costs[0] / reward.singles[0]))
