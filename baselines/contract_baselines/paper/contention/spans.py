"""Independent sets of a matroid, one for each episode of a batch."""

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np

from contract_env.common import BoolArray, IntArray
from contract_env.rewards import GraphicMatroid, Matroid, PartitionMatroid, UniformMatroid

REMEMBERED = 2**14


def blocks_of(matroid: Matroid, n: int) -> tuple[IntArray, IntArray] | None:
    """Each agent's block and each block's capacity, for a uniform or a partition matroid."""
    if isinstance(matroid, UniformMatroid):
        return np.zeros(n, np.int64), np.array([min(matroid.rank, n)])
    if not isinstance(matroid, PartitionMatroid):
        return None
    block = np.full(n, len(matroid.blocks))
    for at, members in enumerate(matroid.blocks):
        block[list(members)] = at
    return block, np.array([*matroid.capacities, n])


class Spans(ABC):
    """Sets that start empty, numbered by rows. No row may be named twice in one `take`."""

    @abstractmethod
    def fits(self, rows: IntArray, agents: IntArray) -> BoolArray:
        """Whether each agent lies outside the span of its row's set."""

    @abstractmethod
    def _add(self, rows: IntArray, agents: IntArray) -> None: ...

    def take(self, rows: IntArray, agents: IntArray | int) -> BoolArray:
        """Add each agent to its row's set if it fits, and say which did."""
        agents = np.broadcast_to(agents, rows.shape)
        fits = self.fits(rows, agents)
        self._add(rows[fits], agents[fits])
        return fits


class _Blocks(Spans):
    def __init__(self, block: IntArray, capacities: IntArray, count: int) -> None:
        self.block, self.room = block, np.tile(capacities, (count, 1))

    def fits(self, rows: IntArray, agents: IntArray) -> BoolArray:
        return np.greater(self.room[rows, self.block[agents]], 0)

    def _add(self, rows: IntArray, agents: IntArray) -> None:
        self.room[rows, self.block[agents]] -= 1


class _Forests(Spans):
    def __init__(self, matroid: GraphicMatroid, count: int) -> None:
        vertices, ends = np.unique(np.ravel(matroid.edges), return_inverse=True)
        self.ends = ends.reshape(-1, 2)
        self.tree = np.tile(np.arange(len(vertices), dtype=np.min_scalar_type(len(vertices))), (count, 1))

    def fits(self, rows: IntArray, agents: IntArray) -> BoolArray:
        left, right = self.tree[rows, self.ends[agents].T]
        return np.asarray(left != right)

    def _add(self, rows: IntArray, agents: IntArray) -> None:
        left, right = self.tree[rows, self.ends[agents].T][..., None]
        self.tree[rows] = np.where(self.tree[rows] == left, right, self.tree[rows])


class _Asked(Spans):
    def __init__(self, matroid: Matroid, count: int) -> None:
        self.independent = lru_cache(REMEMBERED)(matroid.independent)
        self.sets = [frozenset[int]()] * count

    def fits(self, rows: IntArray, agents: IntArray) -> BoolArray:
        pairs = zip((self.sets[row] for row in rows.tolist()), agents.tolist(), strict=True)
        return np.array([new not in team and self.independent(team | {new}) for team, new in pairs], np.bool_)

    def _add(self, rows: IntArray, agents: IntArray) -> None:
        for row, agent in zip(rows.tolist(), agents.tolist(), strict=True):
            self.sets[row] |= {agent}


def spans(matroid: Matroid, n: int, count: int, start: IntArray) -> Spans:
    """`count` sets, each a basis of the agents in `start`."""
    if blocks := blocks_of(matroid, n):
        sets: Spans = _Blocks(*blocks, count)
    else:
        sets = _Forests(matroid, count) if isinstance(matroid, GraphicMatroid) else _Asked(matroid, count)
    for agent in matroid.basis(start.tolist()):
        sets.take(np.arange(count), agent)
    return sets
