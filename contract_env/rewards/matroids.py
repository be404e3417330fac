"""Matroids over the agents."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from contract_env.common.checks import indices, listed, whole
from contract_env.common.dataclass import frozen_dataclass
from contract_env.common.numerics import FloatArray
from contract_env.errors import InputError
from contract_env.rewards import blocks, forest
from contract_env.rewards.base import Section, whole_rows, wholes
from contract_env.rewards.layout import Layout
from contract_env.storage.fields import as_whole


class Matroid(ABC):
    """A rule for which sets of agents can all count at once. Such a set is called independent.

    Subclass this and define `independent` for a matroid of your own. It may keep attributes, but must always
    give the same answers. Solvers rely on the matroid axioms and do not check them.
    """

    @abstractmethod
    def independent(self, team: frozenset[int]) -> bool:
        """Test a set of agents.

        Args:
            team: Agent numbers.

        Returns:
            Whether the set is independent.
        """

    def basis(self, agents: Iterable[int]) -> list[int]:
        """Take each agent in turn, if it keeps the set independent.

        Args:
            agents: Agent numbers, in the order in which to try them.

        Returns:
            Those taken.
        """
        chosen: list[int] = []
        for agent in agents:
            if self.independent(frozenset([*chosen, agent])):
                chosen.append(agent)
        return chosen

    def to_dict(self) -> dict[str, Any]:
        """Describe it as an instance file does.

        Returns:
            The `matroid` section of the file.

        Raises:
            InputError: If it is a matroid of your own, which no file can hold.
        """
        raise InputError("reward.matroid: a matroid defined in Python cannot be written to a file")

    def _check(self, n: int) -> None:
        """Raise unless this can be a matroid over n agents."""
        if not self.independent(frozenset()):
            raise InputError("reward.matroid: the empty set must be independent")

    def _lay_out(self, values: FloatArray) -> Layout | None:
        """None if kernels have to call back into Python."""
        return None


@frozen_dataclass
class UniformMatroid(Section, Matroid):
    """Any `rank` agents or fewer are independent.

    Args:
        rank: The size of the largest independent sets.

    Raises:
        InputError: If `rank` is not a whole number from 0.
    """

    rank: int
    kind, _readers, _rules = "uniform", {"rank": as_whole}, blocks.RULES

    def __init__(self, rank: int) -> None:
        self._set(rank=whole("reward.matroid.rank", rank))

    def independent(self, team: frozenset[int]) -> bool:
        return len(team) <= self.rank

    def basis(self, agents: Iterable[int]) -> list[int]:
        return list(agents)[: self.rank]

    def _lay_out(self, values: FloatArray) -> Layout:
        return blocks.lay_out(values, np.zeros(len(values), np.int64), [self.rank])


@frozen_dataclass
class PartitionMatroid(Section, Matroid):
    """A set is independent if it takes no more from any block than the block's capacity.

    Args:
        blocks: The agents of each block. An agent in no block is unconstrained.
        capacities: How many count from each block.

    Raises:
        InputError: If an agent is in two blocks, or there is not one capacity for each block.
    """

    blocks: tuple[tuple[int, ...], ...]
    capacities: tuple[int, ...]
    _block: dict[int, int]
    kind, _readers, _rules = "partition", {"blocks": whole_rows, "capacities": wholes}, UniformMatroid._rules

    def __init__(self, blocks: Iterable[Iterable[int]], capacities: Iterable[int]) -> None:
        rows = enumerate(listed("reward.matroid.blocks", blocks))
        self._set(
            blocks=tuple(tuple(indices(f"reward.matroid.blocks[{at}]", row).tolist()) for at, row in rows),
            capacities=tuple(indices("reward.matroid.capacities", capacities).tolist()),
        )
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
        self._set(_block=homes)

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

    def _check(self, n: int) -> None:
        for at, block in enumerate(self.blocks):
            indices(f"reward.matroid.blocks[{at}]", block, n)

    def _lay_out(self, values: FloatArray) -> Layout:
        n = len(values)
        group = np.array([self._block.get(agent, len(self.blocks)) for agent in range(n)])
        return blocks.lay_out(values, group, [*self.capacities, n])


@frozen_dataclass
class GraphicMatroid(Section, Matroid):
    """Each agent is an edge of a graph, and a set is independent if it holds no cycle.

    Args:
        edges: For each agent, the numbers of its two ends.

    Raises:
        InputError: If an edge is not two whole numbers from 0.
    """

    edges: tuple[tuple[int, int], ...]
    kind, _readers, _rules = "graphic", {"edges": whole_rows}, forest.RULES

    def __init__(self, edges: Iterable[Iterable[int]]) -> None:
        pairs = []
        for agent, edge in enumerate(listed("reward.matroid.edges", edges)):
            ends = indices(f"reward.matroid.edges[{agent}]", edge).tolist()
            if len(ends) != 2:
                raise InputError(f"reward.matroid.edges[{agent}]: an edge has 2 ends, got {len(ends)}")
            pairs.append((ends[0], ends[1]))
        self._set(edges=tuple(pairs))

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

    def _check(self, n: int) -> None:
        if len(self.edges) != n:
            raise InputError(f"reward.matroid.edges: has {len(self.edges)} entries, but there are {n} agents")

    def _lay_out(self, values: FloatArray) -> Layout:
        vertices, group = np.unique(np.ravel(self.edges), return_inverse=True)
        start = 2 * np.arange(len(values) + 1)
        return Layout(self._rules, start, group, np.repeat(values, 2), np.ones(len(vertices), np.int64))


MATROIDS = (UniformMatroid, PartitionMatroid, GraphicMatroid)
