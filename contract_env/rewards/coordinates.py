"""How the search for hard instances varies a class of rewards."""

from typing import Any

import numpy as np

from contract_env.common.numerics import BoolArray, FloatArray


class Coordinates:
    """Those of a class that the agents' values describe in full. Subclass it if agents overlap.

    Each agent then has n + 1 more coordinates, its `links`: the first from 0 to 1, the others from -1 to 1.
    Arrays are by instance, agent and group.
    """

    overlapping = False
    unlinked = 0.0
    """Where an agent's last n links start."""
    value: Any = np.maximum
    """Reduces an agent's weights to its value."""

    def weights(self, values: FloatArray, links: FloatArray) -> FloatArray:
        """Each agent's weight in each group; 0 where it has no part in it."""
        return values[..., None]

    def section(self, groups: list[tuple[Any, ...]]) -> dict[str, Any]:
        """The keys of the `reward` section, given each group's weights by agent."""
        return {"values": list(groups[0])}

    def link(self, reward: Any, links: FloatArray) -> None:
        """Set `links` as near as they can come to a reward of this class."""


def matched(allowed: BoolArray) -> list[tuple[int, int]]:
    """As many pairs of a row and a column as are `allowed` with no row or column twice."""
    from scipy.optimize import linear_sum_assignment

    return [
        pair for pair in zip(*linear_sum_assignment(allowed, maximize=True), strict=True) if allowed[pair]
    ]
