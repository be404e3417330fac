"""Theorems 2 and 3: the policies on each side of the gaps, on the tree and on the grid.

The tree and the grid are recognised from the reward itself, so an instance from a file works too.
"""

import math

import numpy as np

from contract_baselines.heuristics.greedy import Greedy
from contract_baselines.policy import NotApplicableError, Policy, offer
from contract_env.common import TOLERANCE, FloatArray, IntArray
from contract_env.envs import Arrivals, Settings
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


class HireAll(Policy):
    """Offer everyone the solo price. Those with no active ancestor work, and all below them ride free."""

    deterministic = True

    def __init__(self, instance: Instance) -> None:
        parents(instance)

    def act(self, arrivals: Arrivals) -> FloatArray:
        return offer(arrivals.active, arrivals.solo_price)


class LaminarSafe(Policy):
    """Hire an agent, at its solo price, only if each of its ancestors has come by and was inactive."""

    settings = Settings(actions="share", include_inactive=True)
    deterministic = True
    notes = ("This is the paper's π. On a tree of small degree, other safe policies can earn more.",)

    def __init__(self, instance: Instance) -> None:
        self.parent = parents(instance)

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        self.inactive = np.zeros((episodes, len(self.parent)), np.bool_)

    def act(self, arrivals: Arrivals) -> FloatArray:
        hire = arrivals.active.copy()
        self.inactive[np.arange(len(hire)), arrivals.agent] = ~hire
        rows = np.flatnonzero(hire)
        above = self.parent[arrivals.agent[rows]]
        while len(rows):
            hire[rows] = (above == NOBODY) | self.inactive[rows, above]
            climbing = hire[rows] & (above != NOBODY)
            rows, above = rows[climbing], self.parent[above[climbing]]
        return offer(hire, arrivals.solo_price)


def _alike(numbers: FloatArray) -> bool:
    return bool(numbers.min() > 0 and numbers.max() <= numbers.min() * (1 + TOLERANCE))


def columns_of(instance: Instance) -> IntArray:
    """Each agent's column, in an XOS reward whose clauses divide agents of one value and one cost."""
    reward, needs = instance.reward, "it needs an XOS grid"
    if not isinstance(reward, XOS):
        raise NotApplicableError(f"{needs}, and this reward is {reward.kind}")
    columns = [agents for agents, _ in reward.clauses]
    counts = np.bincount(members := np.concatenate(columns), minlength=instance.n)
    if (counts != 1).any():
        agent = int(np.argmax(counts != 1))
        raise NotApplicableError(f"{needs}, and agent {agent} is in {counts[agent]} clauses instead of one")
    if not (_alike(reward.singles) and _alike(instance.costs)):
        raise NotApplicableError(f"{needs}, in which all agents have one value and one positive cost")
    sizes = [len(agents) for agents in columns if len(agents)]
    return np.repeat(range(len(sizes)), sizes)[members.argsort()]


def columns_and_hires(price: float) -> tuple[int, int]:
    """m to the nearest whole number, and 3m/2 rounded down so that at most 3/4 is paid; each at least 1.

    `price` is every agent's solo price, which the paper writes 1/(2m).
    """
    m = 1 / (2 * price) * (1 + TOLERANCE)
    return max(1, round(m)), max(1, math.floor(3 * m / 2))


class XosColumns(Policy):
    """Pick m columns at random, and hire the first 3m/2 active agents in them at the price 1/(2m)."""

    def __init__(self, instance: Instance) -> None:
        self.column = columns_of(instance)
        self.columns, self.hires = columns_and_hires(instance.costs[0] / instance.reward.singles[0])

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        picked = np.arange(self.column.max() + 1) < self.columns
        self.picked = rng.permuted(np.tile(picked, (episodes, 1)), axis=1)

    def act(self, arrivals: Arrivals) -> FloatArray:
        in_picked = self.picked[np.arange(len(arrivals)), self.column[arrivals.agent]]
        return offer(in_picked & (arrivals.hired_count < self.hires), arrivals.solo_price)


def xos_safe(instance: Instance) -> Policy:
    """Hire the first active agent, and then those of its column for as long as one more pays.

    On a grid that is the greedy policy, since an agent of any other column adds nothing.
    """
    columns_of(instance)
    return Greedy()
