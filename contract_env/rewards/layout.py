"""An instance and a team of its agents, as kernels see them.

Every reward is laid out as agents that belong to groups: the elements of a coverage function, the blocks
of a partition, the vertices of a graph or the clauses of an XOS function. `one_group` gives agent i just
entry i.

`move` is called once `Team.slot` has changed, and must set `Team.value`. A team may keep its state in `code`,
and for each group in `count`, `holder` and `total`. `disband` clears those without calling `move`, so all
zeros must mean the empty team. Sum with `exact_sum` and subtract with `excess`, or rounding will decide ties.
A class's `_coordinates` lets the search for hard instances reach it; the certificate then needs its formula.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from contract_env.common.numerics import ROUNDING, FloatArray, IntArray
from contract_env.native.jit import inlined
from contract_env.native.records import Floats, Ints, Record, sized

NOTHING: NDArray[Any] = np.zeros(0, np.int64)


class Model(Record):
    """An instance. Its flags say what the reward can do, and are all that a solver may ask about it."""

    kind: int  # Which `TeamRules` it follows. Only `teams.py` reads this.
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
    callback: int  # The id of the `Reward`, for interpreted rules.
    shared_count: int  # The length of the list of shared factors; 0 unless the costs are private.
    cost: Floats = sized("agents")  # The stated cost.
    probability: Floats = sized("agents")
    value: Floats = sized("agents")  # f({i})
    start: Ints = sized("agents", extra=1)  # Agent i owns the entries from start[i] to start[i + 1].
    group: Ints = sized("entries")
    weight: Floats = sized("entries")
    room: Ints = sized("groups")  # The capacity of a block; 1 for other groups.
    shelf: Ints = sized("blocks")  # Where a block's members start in `Team.ranked`.
    table: Floats = sized("table")  # Any other numbers that the rules need.
    shared: Floats = sized("shared")  # The lists of `PrivateCosts`. No draw from them is in a model.
    own: Floats = sized("own")
    own_start: Ints = sized("private", extra=1)  # Agent i's list is from own_start[i] to own_start[i + 1].


class Team(Record):
    """A set of agents that knows its reward. All zeros is the empty team."""

    size: int
    value: float
    residue: float  # What rounding left out of `value`.
    code: int  # Table: the bit mask. Graphic: the number of spare edges. XOS: the top clause.
    members: Ints = sized("agents")
    slot: Ints = sized("agents")  # One more than an agent's index in `members`; 0 for outsiders.
    count: Ints = sized("groups")  # Members in each group. Graphic: marks on vertices.
    holder: Ints = sized("groups")  # Coverage: the xor of those members. Graphic: the edge up, plus one.
    ranked: Ints = sized("ranked")  # Partition: members by falling value. Graphic: the spare edges.
    path: Ints = sized("ranked")  # Graphic: room for one cycle.
    total: Floats = sized("totals")
    total_residue: Floats = sized("totals")


@inlined
def everyone(model: Model, team: Team, agent: int, found: Ints) -> int:
    for at in range(team.size):
        found[at] = team.members[at]
    return team.size


class TeamRules(NamedTuple):
    """The kernels that keep the teams of a class of rewards. `teams.py` calls them."""

    marginal: Callable[[Model, Team, int], float]
    """f(team with the agent) - f(team without it)."""
    move: Callable[[Model, Team, int, int], None]
    """Bring `Team.value` up to date once an agent has joined (`step` 1) or left (-1)."""
    rivals: Callable[[Model, Team, int, Ints], int] = everyone
    """List the members whose marginal may change if an outsider joins, and return their number."""
    can: tuple[str, ...] = ()
    """The flags of `Model` that hold, except `submodular`, which each reward says for itself."""
    sizes: Callable[[int, int], dict[str, int]] = lambda n, groups: {}
    """The lengths that it needs of `blocks`, `ranked`, `totals` and `table`."""

    def dimensions(self, n: int, groups: int, entries: int) -> dict[str, int]:
        """The lengths of the arrays in all records that serve a reward of this shape."""
        optional = dict.fromkeys(("blocks", "ranked", "totals", "table", "shared", "own", "private"), 0)
        return {"agents": n, "groups": groups, "entries": entries} | optional | self.sizes(n, groups)


class Layout(NamedTuple):
    """A reward's part of a `Model`."""

    rules: TeamRules
    start: IntArray
    group: IntArray
    weight: FloatArray
    room: IntArray
    table: FloatArray = NOTHING
    shelf: IntArray = NOTHING

    def by_group(self) -> list[IntArray]:
        """The entries of each group."""
        ends = np.cumsum(np.bincount(self.group, minlength=len(self.room)))
        return np.split(np.argsort(self.group, kind="stable"), ends[:-1])


def one_group(rules: TeamRules, values: FloatArray, table: FloatArray = NOTHING) -> Layout:
    """The layout of a reward in which any agent may affect any other."""
    n = len(values)
    return Layout(rules, np.arange(n + 1), np.zeros(n, np.int64), values, np.ones(1, np.int64), table)


@inlined
def two_sum(total: float, residue: float, amount: float) -> tuple[float, float]:
    """Add to `total`, and add to `residue` what rounding left out."""
    rough = total + amount
    taken = rough - total
    return rough, residue + ((total - (rough - taken)) + (amount - taken))


@inlined
def exact_sum(total: float, residue: float, amount: float) -> tuple[float, float]:
    """Add to a sum kept in two floats, so that adding and removing a large amount leaves no trace."""
    rough, residue = two_sum(total, residue, amount)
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
