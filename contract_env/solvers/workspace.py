"""The memory that a search works in, and the count of its work."""

from contract_env.common import TOLERANCE
from contract_env.native import Floats, Ints, Record, Stream, check_signals, inlined, kernel, sized
from contract_env.rewards import Model, Team, join, leave


class Terms(Record):
    """Each candidate's part of the bound, by agent."""

    own: Floats = sized("agents")  # What it adds apart from its contested elements.
    bonus: Floats = sized("agents")  # What it adds beside reward and price.
    free_rise: Floats = sized("agents")  # The rise in its price that is not charged for.
    slope: Floats = sized("agents")  # Its charge for each element that it shares.
    least_slope: Floats = sized("agents")
    rebate: Floats = sized("agents")


class FactorGraph(Record):
    """An edge joins a candidate to an element that it contests. Edges are stored element by element.

    The candidate `agents[k]` reaches its edges by the links from `start[k]` to `start[k + 1]`.
    """

    overshoot: float  # How far an update moves the messages past their level.
    agents: Ints = sized("agents")
    start: Ints = sized("agents", extra=1)
    entry: Ints = sized("entries")  # By link, as are the next two.
    edge: Ints = sized("entries")
    element: Ints = sized("entries")
    gain: Floats = sized("entries", times=2, extra=4)  # By edge, as is the next.
    penalty: Floats = sized("entries", times=2, extra=4)
    message: Floats = sized("entries")  # By entry of the model. Kept from one bound to the next.


class Elements(Record):
    """Those that the candidates cover, and those that several do."""

    count: int
    covered: Ints = sized("groups", extra=1)
    contested: Ints = sized("groups")
    first: Ints = sized("groups")  # By element: where its edges start and end.
    last: Ints = sized("groups")
    alone: Floats = sized("groups")  # Its summary: the gain of the best edge, and of the best set of sharers.
    sharers: Floats = sized("groups")


class Update(Record):
    """By link of the one candidate whose messages are being updated."""

    change: Floats = sized("groups")
    portion: Floats = sized("groups")
    shared: Floats = sized("groups")  # What the element's other sharers gain.
    ranked: Floats = sized("groups")


SLACK = TOLERANCE / 1000
"""A branch is dropped unless it could beat the best answer by this fraction."""

MOST_WORK = 2**62
WORK_BETWEEN_SIGNALS = 2_000_000
WORK_PER_CALLBACK = 300


class Goal(Record):
    """What an offline search maximises: the principal's utility, or f within `budget` if `budgeted`."""

    budgeted: bool
    budget: float
    bar: float  # Teams that are worth no more than this are not looked for.


class Incumbent(Record):
    """The best team so far."""

    value: float
    reward: float
    size: int
    members: Ints = sized("agents")


class Forks(Record):
    """The stack of a depth-first search: for each branch left to try, what restores its node."""

    count: int
    at: Ints = sized("agents", extra=1)
    size: Ints = sized("agents", extra=1)
    bound: Floats = sized("agents", extra=1)
    rate: Floats = sized("agents", extra=1)


class Decisions(Record):
    """Who is decided to be in or out. `Search.trail` has their order, so that they can be undone."""

    count: int
    guessing: bool  # Some were decided by a branch, and not by dominance.
    state: Ints = sized("agents")


class Search(Record):
    """One unit of work is about one visit to an entry of the model."""

    work: int
    limit: int
    unheard: int  # Work since Ctrl-C was last looked for.
    bound: float  # On all that the work limit left unexplored.
    grain: float  # If not 0, the weight of every element.
    best: Incumbent
    goal: Goal
    forks: Forks
    decisions: Decisions
    stream: Stream
    # The node in hand: its members, all who may yet join them, and the candidates.
    inside: Team
    upper: Team
    pool: Ints = sized("agents")
    # What is known of each candidate there.
    margin: Floats = sized("agents")
    share: Floats = sized("agents")
    floor: Floats = sized("agents")  # The least marginal at which it stays.
    lean: Floats = sized("agents")  # By how much the last bound prefers it in.
    verdict: Ints = sized("agents")
    part: Ints = sized("agents")
    # Scratch, which any kernel may overwrite.
    found: Ints = sized("agents", extra=1)
    trail: Ints = sized("agents")
    key: Floats = sized("agents")
    worth: Floats = sized("groups")
    seen: Ints = sized("groups")  # All zeros between uses.
    # The bound on overlaps, for coverage.
    terms: Terms
    graph: FactorGraph
    elements: Elements
    update: Update


@kernel
def spend(search: Search, work: int) -> bool:
    """Count work, and say whether the search may go on."""
    search.work += work
    search.unheard += work
    if search.unheard > WORK_BETWEEN_SIGNALS:
        search.unheard = 0
        check_signals()
    return search.work <= search.limit


@inlined
def effort(model: Model, agent: int) -> int:
    """The work of finding one marginal."""
    return WORK_PER_CALLBACK if model.interpreted else 4 + model.start[agent + 1] - model.start[agent]


@inlined
def just_above(best: float, grain: float) -> float:
    """What a better value has to exceed. Where values differ by whole grains, it has at least one more."""
    return best * (1.0 + SLACK) + 0.99 * grain


@kernel
def keep(search: Search, team: Team, value: float) -> None:
    """Note a team as the best so far."""
    search.best.value, search.best.reward, search.best.size = value, team.value, team.size
    for at in range(team.size):
        search.best.members[at] = team.members[at]


@kernel
def join_all(model: Model, team: Team, agents: Ints, count: int) -> None:
    """Add the outsiders `agents[:count]`."""
    for at in range(count):
        join(model, team, agents[at])


@kernel
def trim(model: Model, team: Team, size: int) -> None:
    """Remove the members who joined last, until so many are left."""
    while team.size > size:
        leave(model, team, team.members[team.size - 1])
