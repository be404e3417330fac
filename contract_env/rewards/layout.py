"""An instance and a team of its agents, as kernels see them.

Every reward is laid out as agents that belong to groups: the elements of a coverage function, the blocks
of a partition, the vertices of a graph or the clauses of an XOS function.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from contract_env.native.jit import inlined
from contract_env.native.records import Floats, Ints, Record, sized
from contract_env.numerics import ROUNDING, FloatArray, IntArray

COVERAGE, ADDITIVE, PARTITION, GRAPHIC, XOS, TABLE, PYTHON = range(7)


class Model(Record):
    kind: int
    n: int
    groups: int
    submodular: bool
    matroid: bool  # A weighted matroid rank function, of whatever kind.
    additive: bool  # No agent changes another's marginal.
    covering: bool  # A group counts once, for its weight, if any member is in it.
    partitioned: bool  # An agent is in one group, of which the `room` most valuable members count.
    clausal: bool  # f is the largest of `Team.total`, the groups' sums of weights.
    interpreted: bool  # Kernels call Python for each answer: slow, and on one thread at a time.
    totals: int  # How many groups keep a sum in `Team.total`.
    callback: int  # The id of the Python function of a PYTHON reward.
    cost: Floats = sized("agents")
    probability: Floats = sized("agents")
    value: Floats = sized("agents")  # f({i})
    start: Ints = sized("agents", extra=1)  # Agent i owns the entries from start[i] to start[i + 1].
    group: Ints = sized("entries")
    weight: Floats = sized("entries")
    room: Ints = sized("groups")  # The capacity of a block; 1 for other groups.
    shelf: Ints = sized("blocks")  # Where a block's members start in `Team.ranked`.
    table: Floats = sized("subsets")


class Team(Record):
    """A set of agents that knows its reward. All zeros is the empty team."""

    size: int
    value: float
    residue: float  # What rounding left out of `value`.
    code: int  # TABLE: the bit mask. GRAPHIC: the number of spare edges. XOS: the top clause.
    members: Ints = sized("agents")
    slot: Ints = sized("agents")  # One more than an agent's index in `members`; 0 for outsiders.
    count: Ints = sized("groups")  # Members in each group. GRAPHIC: marks on vertices.
    holder: Ints = sized("groups")  # COVERAGE: the xor of those members. GRAPHIC: the edge up, plus one.
    ranked: Ints = sized("ranked")  # PARTITION: members by falling value. GRAPHIC: the spare edges.
    path: Ints = sized("ranked")  # GRAPHIC: room for one cycle.
    total: Floats = sized("clauses")
    total_residue: Floats = sized("clauses")


def dimensions(kind: int, n: int, groups: int, entries: int) -> dict[str, int]:
    """The lengths of the arrays in all records that serve a reward of this shape."""
    return {
        "agents": n,
        "groups": groups,
        "entries": entries,
        "blocks": groups if kind == PARTITION else 0,
        "ranked": n if kind in (PARTITION, GRAPHIC) else 0,
        "clauses": groups if kind == XOS else 0,
        "subsets": 2**n if kind == TABLE else 0,
    }


@dataclass(frozen=True)
class Layout:
    """A reward's part of a `Model`."""

    kind: int
    start: IntArray
    group: IntArray
    weight: FloatArray
    room: IntArray
    table: FloatArray = field(default_factory=lambda: np.zeros(0))
    callback: Callable[[bytes, int], float] | None = None

    @classmethod
    def one_group(
        cls,
        kind: int,
        values: FloatArray,
        table: FloatArray | None = None,
        callback: Callable[[bytes, int], float] | None = None,
    ) -> "Layout":
        """The layout of a reward in which any agent may affect any other."""
        n = len(values)
        table = np.zeros(0) if table is None else table
        return cls(
            kind, np.arange(n + 1), np.zeros(n, np.int64), values, np.ones(1, np.int64), table, callback
        )


@inlined
def exact_sum(total: float, residue: float, amount: float) -> tuple[float, float]:
    """Add to a sum kept in two floats, so that adding and removing a large amount leaves no trace."""
    rough = total + amount
    taken = rough - total
    residue += (total - (rough - taken)) + (amount - taken)
    total = rough + residue
    return total, residue - (total - rough)


@inlined
def accumulate(team: Team, amount: float) -> None:
    team.value, team.residue = exact_sum(team.value, team.residue, amount)


@inlined
def excess(larger: float, smaller: float) -> float:
    """`larger - smaller`, or 0 if that is negative or mere rounding."""
    difference = larger - smaller
    return difference if difference > ROUNDING * larger else 0.0
