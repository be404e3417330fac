"""Matroids over the agents."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from contract_env.checks import indices, listed, whole
from contract_env.errors import InputError
from contract_env.frozen import Frozen
from contract_env.numerics import FloatArray
from contract_env.rewards.layout import GRAPHIC, PARTITION, Layout


class Matroid(ABC):
    """Subclass this and define `independent` for a matroid of your own.

    Solvers rely on the matroid axioms and do not check them.
    """

    @abstractmethod
    def independent(self, team: frozenset[int]) -> bool:
        """Whether a set of agents is independent."""

    def basis(self, agents: Iterable[int]) -> list[int]:
        """The greedy basis: each of `agents` in turn, if it keeps the set independent."""
        chosen: list[int] = []
        for agent in agents:
            if self.independent(frozenset([*chosen, agent])):
                chosen.append(agent)
        return chosen

    def to_dict(self) -> dict[str, Any]:
        """The `matroid` section of an instance file."""
        raise InputError("reward.matroid: a matroid defined in Python cannot be written to a file")

    def _check(self, n: int) -> None:
        """Raise unless this can be a matroid over n agents."""
        if not self.independent(frozenset()):
            raise InputError("reward.matroid: the empty set must be independent")

    def _layout(self, values: FloatArray) -> Layout | None:
        """None if kernels have to call back into Python."""
        return None


class UniformMatroid(Matroid, Frozen):
    """Any `rank` agents or fewer are independent."""

    def __init__(self, rank: int) -> None:
        self.rank = whole("reward.matroid.rank", rank)

    def independent(self, team: frozenset[int]) -> bool:
        return len(team) <= self.rank

    def basis(self, agents: Iterable[int]) -> list[int]:
        return list(agents)[: self.rank]

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "uniform", "rank": self.rank}

    def _layout(self, values: FloatArray) -> Layout:
        n = len(values)
        return Layout(
            PARTITION, np.arange(n + 1), np.zeros(n, np.int64), values, np.array([min(self.rank, n)])
        )


class PartitionMatroid(Matroid, Frozen):
    """At most `capacities[b]` agents from `blocks[b]`. An agent in no block is unconstrained."""

    def __init__(self, blocks: Iterable[Iterable[int]], capacities: Iterable[int]) -> None:
        rows = enumerate(listed("reward.matroid.blocks", blocks))
        self.blocks = tuple(tuple(indices(f"reward.matroid.blocks[{at}]", row).tolist()) for at, row in rows)
        self.capacities = tuple(indices("reward.matroid.capacities", capacities).tolist())
        if len(self.capacities) != len(self.blocks):
            raise InputError(
                f"reward.matroid.capacities: has {len(self.capacities)} entries, "
                f"but there are {len(self.blocks)} blocks"
            )
        homes: dict[int, int] = {}
        for at, block in enumerate(self.blocks):
            for agent in block:
                if agent in homes:
                    raise InputError(
                        f"reward.matroid.blocks[{at}]: agent {agent} is already in block {homes[agent]}"
                    )
                homes[agent] = at
        self._block = homes

    def independent(self, team: frozenset[int]) -> bool:
        return len(self.basis(team)) == len(team)

    def basis(self, agents: Iterable[int]) -> list[int]:
        chosen, taken = [], Counter[int | None]()
        for agent in agents:
            block = self._block.get(agent)
            taken[block] += 1
            if block is None or taken[block] <= self.capacities[block]:
                chosen.append(agent)
        return chosen

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": "partition",
            "blocks": list(map(list, self.blocks)),
            "capacities": list(self.capacities),
        }

    def _check(self, n: int) -> None:
        for at, block in enumerate(self.blocks):
            indices(f"reward.matroid.blocks[{at}]", block, n)

    def _layout(self, values: FloatArray) -> Layout:
        n = len(values)
        group = np.array([self._block.get(agent, len(self.blocks)) for agent in range(n)])
        return Layout(PARTITION, np.arange(n + 1), group, values, np.minimum([*self.capacities, n], n))


class GraphicMatroid(Matroid, Frozen):
    """Agent i is the edge `edges[i]`, and forests are independent."""

    def __init__(self, edges: Iterable[Iterable[int]]) -> None:
        pairs = []
        for agent, edge in enumerate(listed("reward.matroid.edges", edges)):
            ends = indices(f"reward.matroid.edges[{agent}]", edge).tolist()
            if len(ends) != 2:
                raise InputError(f"reward.matroid.edges[{agent}]: an edge has 2 ends, got {len(ends)}")
            pairs.append((ends[0], ends[1]))
        self.edges: tuple[tuple[int, int], ...] = tuple(pairs)

    def independent(self, team: frozenset[int]) -> bool:
        return len(self.basis(team)) == len(team)

    def basis(self, agents: Iterable[int]) -> list[int]:
        above: dict[int, int] = {}

        def root(vertex: int) -> int:
            while vertex in above:
                above[vertex] = vertex = above.get(above[vertex], above[vertex])
            return vertex

        chosen = []
        for agent in agents:
            left, right = map(root, self.edges[agent])
            if left != right:
                above[left] = right
                chosen.append(agent)
        return chosen

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "graphic", "edges": list(map(list, self.edges))}

    def _check(self, n: int) -> None:
        if len(self.edges) != n:
            raise InputError(f"reward.matroid.edges: has {len(self.edges)} entries, but there are {n} agents")

    def _layout(self, values: FloatArray) -> Layout:
        vertices, group = np.unique(np.ravel(self.edges), return_inverse=True)
        start = 2 * np.arange(len(values) + 1)
        return Layout(GRAPHIC, start, group, np.repeat(values, 2), np.ones(len(vertices), np.int64))
