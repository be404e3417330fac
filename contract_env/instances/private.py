"""Costs that the principal does not know. This is our extension of the paper's model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from contract_env.common import FloatArray, IntArray, listed, real, whole
from contract_env.common.limits import MAX_ENTRIES
from contract_env.errors import InputError
from contract_env.storage import as_number, section

MAX_FACTOR = 1e6
"""A factor lies between this and its inverse."""


@dataclass(frozen=True, repr=False)
class PrivateCosts:
    """What the principal knows of the true costs. Get it as `instance.private`.

    In each episode the true cost of agent i is `costs[i]` times a factor from `own[i]` times a factor from
    `shared`. Each is drawn uniformly from its list, and the shared one is drawn once for all agents.

    Attributes:
        own: A list of factors for each agent.
        shared: The list of factors that all agents share.
    """

    own: tuple[tuple[float, ...], ...]
    shared: tuple[float, ...]

    @cached_property
    def counts(self) -> IntArray:
        """Int (n,): the length of each agent's list."""
        counts = np.array([len(row) for row in self.own])
        counts.flags.writeable = False
        return counts

    @cached_property
    def table(self) -> FloatArray:
        """Float (n, longest list): `own` as an array. A shorter list is padded with its last factor."""
        width = int(self.counts.max())
        table = np.array([row + row[-1:] * (width - len(row)) for row in self.own])
        table.flags.writeable = False
        return table

    @cached_property
    def _sizes(self) -> dict[str, int]:
        """The lengths of the arrays of a `Model` that hold the lists."""
        return {"shared": len(self.shared), "own": int(self.counts.sum()), "private": len(self.own)}

    @cached_property
    def _fields(self) -> dict[str, Any]:
        """Those arrays."""
        return {
            "shared": self.shared,
            "own": np.concatenate(self.own),
            "own_start": np.r_[0, self.counts.cumsum()],
        }

    def draw(self, count: int, rng: np.random.Generator, shared: FloatArray | None = None) -> FloatArray:
        """Draw the ratio of true to stated cost for every agent.

        Args:
            count: The number of episodes.
            rng: The source of chance.
            shared: Float (count,), the shared factor of each episode. By default it is drawn too.

        Returns:
            Float (count, n). Multiply by `instance.costs` for the true costs.
        """
        shared = rng.choice(self.shared, count) if shared is None else shared
        places = rng.integers(self.counts, size=(count, len(self.own)))
        factors: FloatArray = self.table[np.arange(len(self.own)), places] * shared[:, None]
        return factors

    def to_dict(self) -> dict[str, Any]:
        """Describe the lists as an instance file does.

        Returns:
            `own` and `shared` as plain lists. `own` is one list if it is the same for all agents.
        """
        own = list(self.own[0]) if len(set(self.own)) == 1 else list(map(list, self.own))
        return {"own": own, "shared": list(self.shared)}

    def __repr__(self) -> str:
        return f"PrivateCosts({self.to_dict()})"


def distribution(factors: Sequence[float]) -> tuple[FloatArray, FloatArray]:
    """The distinct factors of a list, in rising order, and the probability of each."""
    distinct, counts = np.unique(factors, return_counts=True)
    return distinct, counts / len(factors)


def read_private(data: Any, n: int) -> PrivateCosts | None:
    """Check what a user gave as `private` for `n` agents. None or an empty mapping means known costs."""
    data = data.to_dict() if isinstance(data, PrivateCosts) else data
    if data is None or not section("private", data, (), ("own", "shared")):
        return None
    rows = listed("private.own", data.get("own", [1]))
    if not any(isinstance(row, Iterable) and not isinstance(row, str) for row in rows):
        own = (_factors("private.own", rows),) * n
    elif len(rows) == n:
        own = tuple(_factors(f"private.own[{agent}]", row) for agent, row in enumerate(rows))
    else:
        raise InputError(f"private.own: has {len(rows)} lists, but there are {n} agents")
    whole("private.own: agents times factors", n * max(map(len, own)), 0, MAX_ENTRIES)
    return PrivateCosts(own, _factors("private.shared", data.get("shared", [1])))


def _factors(field: str, data: Any) -> tuple[float, ...]:
    if not (items := listed(field, data)):
        raise InputError(f"{field}: is empty; give at least one factor, such as 1")
    return tuple(
        real(f"{field}[{at}]", as_number(item), 1 / MAX_FACTOR, MAX_FACTOR) for at, item in enumerate(items)
    )
