"""The memory that a search works in, and the count of its work."""

from contract_env.common.numerics import TOLERANCE
from contract_env.native.draws import Stream
from contract_env.native.interpreter import check_signals
from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Floats, Ints, Record, sized
from contract_env.rewards.layout import Model, Team

SLACK = TOLERANCE / 1000
"""A branch is dropped unless it could beat the best answer by this fraction."""

MOST_WORK = 2**62
WORK_BETWEEN_SIGNALS = 2_000_000
WORK_PER_CALLBACK = 300


class Search(Record):
    """One unit of work is about one visit to an entry of the model."""

    work: int
    limit: int
    unheard: int  # Work since Ctrl-C was last looked for.
    guessing: bool  # Some members of `inside` are there by a branch, and not by dominance.
    budgeted: bool  # Maximise f within `budget`, and not the principal's utility.
    budget: float
    best: float
    bound: float  # On all that the work limit left unexplored.
    reward: float  # Of the best team.
    bar: float  # Teams that are worth no more than this are not looked for.
    grain: float  # If not 0, the weight of every element.
    overshoot: float  # How far the overlap bound moves its messages past their level.
    size: int  # Of the best team, in `chosen`.
    depth: int  # Of `trail`.
    claims: int  # The length of `claimed`.
    stream: Stream
    inside: Team
    upper: Team
    chosen: Ints = sized("agents")
    pool: Ints = sized("agents")  # The agents in play.
    found: Ints = sized("agents", extra=1)
    state: Ints = sized("agents")
    verdict: Ints = sized("agents")
    part: Ints = sized("agents")
    trail: Ints = sized("agents")
    fork_at: Ints = sized("agents", extra=1)
    fork_size: Ints = sized("agents", extra=1)
    fork_bound: Floats = sized("agents", extra=1)
    fork_rate: Floats = sized("agents", extra=1)
    key: Floats = sized("agents")
    margin: Floats = sized("agents")
    share: Floats = sized("agents")
    floor: Floats = sized("agents")
    lean: Floats = sized("agents")
    own: Floats = sized("agents")
    bounty: Floats = sized("agents")  # What a candidate adds to the overlap bound beside reward and price.
    cushion: Floats = sized("agents")  # The rise in a price that the overlap bound does not charge for.
    slope: Floats = sized("agents")
    least_slope: Floats = sized("agents")
    rebate: Floats = sized("agents")
    seen: Ints = sized("groups")  # All zeros between uses.
    first: Ints = sized("groups")
    last: Ints = sized("groups")
    worth: Floats = sized("groups")
    links: Ints = sized("agents", extra=1)
    link_entry: Ints = sized("entries")
    link_seat: Ints = sized("entries")
    link_element: Ints = sized("entries")
    seat_gain: Floats = sized("entries", times=2, extra=4)
    seat_penalty: Floats = sized("entries", times=2, extra=4)
    message: Floats = sized("entries")
    claimed: Ints = sized("groups", extra=1)
    contested: Ints = sized("groups")
    change: Floats = sized("groups")
    portion: Floats = sized("groups")
    lure: Floats = sized("groups")
    ranked_lure: Floats = sized("groups")
    alone: Floats = sized("groups")
    sharers: Floats = sized("groups")
    seated: Ints = sized("agents")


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
    search.best, search.reward, search.size = value, team.value, team.size
    for at in range(team.size):
        search.chosen[at] = team.members[at]
