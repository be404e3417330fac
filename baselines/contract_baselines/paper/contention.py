"""Online contention resolution schemes (OCRS), for a knapsack and for a matroid.

Item i comes with probability x_i, and the items are feasible only on average. A scheme accepts a feasible set
of them as they come, and gives each one that comes a guaranteed chance. Each plays a batch of episodes: call
`start`, and then `accept` with each episode's item and whether it came.
"""

import math
from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np

from contract_baselines.streams import stream
from contract_env.common import TOLERANCE, BoolArray, FloatArray, IntArray
from contract_env.errors import InputError
from contract_env.rewards import GraphicMatroid, Matroid, PartitionMatroid, UniformMatroid

SELECTABILITY = 1 / (3 + math.exp(-2))
CELLS = 4096


class BestFitOcrs:
    """The knapsack scheme of Jiang, Ma and Zhang. Items come in order, and each has exactly the chance γ.

    The capacity is 1, and the expected load Σ x_i size_i is at most that. Sizes are rounded up to a grid,
    so that the law of the used capacity is exact. That adds at most ½ to the load, so a load of ½ is
    always served; a load that is not raises `InputError`.
    """

    def __init__(self, sizes: FloatArray, x: FloatArray) -> None:
        self.cells = max(CELLS, math.ceil(2 * x.sum()))
        self.sizes = np.ceil(np.minimum(sizes, 1) * self.cells).astype(np.int64)
        self.boundary, self.chance = np.full(len(x), self.cells + 1), np.zeros(len(x))
        used = np.zeros(self.cells + 1)
        used[0] = 1
        for item in np.flatnonzero(x).tolist():
            self._plan(item, x[item], used)

    def _plan(self, item: int, comes: float, used: FloatArray) -> None:
        """Serve the item on the fullest states in which it fits, of mass γ, and move that mass up."""
        size = self.sizes[item]
        fitting = used[: self.cells - size + 1]
        fuller = np.cumsum(fitting[::-1])[::-1]
        if fuller[0] < SELECTABILITY * (1 - TOLERANCE):
            raise InputError(f"x: the load is too high to serve item {item}")
        served = np.clip(SELECTABILITY - (fuller - fitting), 0, fitting)
        self.boundary[item] = boundary = np.flatnonzero(served)[0]
        self.chance[item] = served[boundary] / fitting[boundary]
        fitting -= comes * served
        used[size:] += comes * served

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        self.rng, self.used = rng, np.zeros(episodes, np.int64)

    def accept(self, items: IntArray, came: BoolArray) -> BoolArray:
        boundary, lucky = self.boundary[items], self.rng.random(len(items)) < self.chance[items]
        full_enough = (self.used > boundary) | ((self.used == boundary) & lucky)
        taken: BoolArray = came & full_enough & (self.used + self.sizes[items] <= self.cells)
        self.used += self.sizes[items] * taken
        return taken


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
    """Independent sets of a matroid, which start empty. No row may be named twice in one `take`."""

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


SAMPLES = 4000


class ChainOcrs:
    """The matroid scheme of Feldman, Svensson and Zenklusen. Each agent has at least the chance 1 - `scale`.

    That holds in any order, if x is within `scale` times the matroid polytope.

    Agents who would be spanned too often are protected in an inner layer: the outer layers must leave room
    for all of them. The chances of being spanned are sampled, so it holds up to an error of about 0.01.
    """

    def __init__(self, matroid: Matroid, x: FloatArray, scale: float) -> None:
        self.matroid, self.x, self.scale = matroid, x, scale
        self.layer = np.zeros(len(x), np.int64)
        # By Markov's inequality a block is full with a chance of at most `scale`, so one layer does.
        if blocks_of(matroid, len(x)) is None:
            rng, agents = stream("chain"), np.flatnonzero(x)
            while 0 < len(inner := self._protected(agents, rng)) < len(agents):
                self.layer[inner] += 1
                agents = inner

    def _protected(self, agents: IntArray, rng: np.random.Generator) -> IntArray:
        """Grow S by each e with Pr[e ∈ span((R(x) ∪ S) - e)] > `scale`, until there is none."""
        sets = spans(self.matroid, len(self.x), SAMPLES, agents[:0])
        came = {agent: rng.random(SAMPLES) < self.x[agent] for agent in agents.tolist()}
        for agent, rows in came.items():
            sets.take(np.flatnonzero(rows), agent)

        def crowded(agent: int) -> bool:
            # Who else comes does not depend on the agent, so the samples without it are those of R(x) - e.
            without = np.flatnonzero(~came[agent])
            return bool(sets.fits(without, np.full(len(without), agent)).mean() < 1 - self.scale)

        inner: list[int] = []
        while found := list(filter(crowded, came)):
            for agent in found:
                sets.take(np.arange(SAMPLES), agent)
                del came[agent]
            inner += found
        return np.array(sorted(inner), np.int64)

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        self.accepted = [
            spans(self.matroid, len(self.x), episodes, np.flatnonzero(self.layer > layer))
            for layer in range(self.layer.max() + 1)
        ]

    def accept(self, agents: IntArray, came: BoolArray) -> BoolArray:
        """Take an agent if its layer's set stays independent once the inner layers are contracted."""
        taken = np.zeros(len(agents), np.bool_)
        for layer, sets in enumerate(self.accepted):
            rows = np.flatnonzero(came & (self.layer[agents] == layer))
            taken[rows] = sets.take(rows, agents[rows])
        return taken
