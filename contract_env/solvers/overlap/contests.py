"""Who contests each element of a coverage function, and what the element yields, for `overlap.py`.

A candidate has a seat at each element that it contests. The seat holds what the element gains by giving
itself to that candidate alone, and the penalty that comes off if the candidate shares it.
"""

import math

from contract_env.native.jit import inlined, kernel
from contract_env.rewards.layout import Model
from contract_env.solvers.overlap.penalties import penalty, resume_slope, steepest
from contract_env.solvers.workspace import Search

NOWHERE = 0
"""The seat that takes the writes for an element without any, which is quicker than to branch."""
CROWD = 8
"""An element with more seats than this keeps its summary, and one with fewer is quicker to sum up anew."""


@inlined
def worth_of(model: Model, search: Search, element: int, weight: float, rate: float) -> float:
    """What covering an element adds: its weight, or less than nothing if a member loses it."""
    times = search.inside.count[element]
    holder = search.inside.holder[element] * (times == 1)
    loss = penalty(model, search, holder, weight, rate, 4 * search.margin[holder])
    return weight if times == 0 else -loss if times == 1 else 0.0


@inlined
def is_contested(search: Search, element: int) -> bool:
    """For an element that some seated candidate covers."""
    return search.first[element] != NOWHERE


@inlined
def _count_claims(model: Model, search: Search, count: int) -> None:
    """List the elements of `seated[:count]` in `claimed`, with their claims in `seen`."""
    claims = 0
    for at in range(count):
        for entry in range(model.start[search.seated[at]], model.start[search.seated[at] + 1]):
            element = search.claimed[claims] = model.group[entry]
            claims += search.seen[element] == 0
            search.seen[element] += 1
            search.worth[element] = model.weight[entry]
    search.claims = claims


@inlined
def _lay(model: Model, search: Search, rate: float) -> int:
    """Set out each contested element's seats in fours, the spare ones empty. Returns how many there are."""
    elements, seats = 0, NOWHERE + 4
    for at in range(search.claims):
        element = search.contested[elements] = search.claimed[at]
        if search.inside.size:
            search.worth[element] = worth_of(model, search, element, search.worth[element], rate)
        contested = (search.seen[element] > 1) & (search.worth[element] != 0)
        first = search.first[element] = search.last[element] = seats * contested
        end = first + (search.seen[element] * contested - 1 & -4) * contested + 4
        for seat in range(end - 3, end):
            search.seat_gain[seat], search.seat_penalty[seat] = -math.inf, 0.0
        elements, seats = elements + contested, max(seats, end)
    return elements


@kernel
def seat_all(model: Model, search: Search, count: int, rate: float) -> int:
    """Give `seated[:count]` their seats, until `adjourn`. Returns the number of contested elements."""
    _count_claims(model, search, count)
    elements, links = _lay(model, search, rate), 0
    for at in range(count):
        agent = search.seated[at]
        search.links[at] = links
        shared = resume_slope(model, search, agent, rate) if search.grain else 0.0
        own = search.own[agent]
        for entry in range(model.start[agent], model.start[agent + 1]):
            element = model.group[entry]
            worth, seat, contested = (
                search.worth[element],
                search.last[element],
                is_contested(search, element),
            )
            if not search.grain:
                shared = penalty(model, search, agent, worth, rate, steepest(search, agent))
            search.link_entry[links], search.link_element[links] = entry, element
            search.link_seat[links], search.last[element] = seat, seat + contested
            search.seat_gain[seat], search.seat_penalty[seat] = -search.message[entry], shared * (worth > 0)
            own, links = own + worth * (1 - contested), links + contested
        search.own[agent] = own
    search.links[count] = links
    return elements


@inlined
def adjourn(search: Search, count: int) -> None:
    """Keep the messages of `seated[:count]` for next time, and clear `seen`."""
    for link in range(search.links[count]):
        search.message[search.link_entry[link]] = -search.seat_gain[search.link_seat[link]]
    for at in range(search.claims):
        search.seen[search.claimed[at]] = 0


@inlined
def sum_up(search: Search, element: int) -> tuple[float, float]:
    """The gain of the best seat alone, and of the best set of sharers."""
    gains, penalties, alone, sharers = search.seat_gain, search.seat_penalty, -math.inf, 0.0
    at = search.first[element]
    while True:
        alone = max(alone, max(max(gains[at], gains[at + 1]), max(gains[at + 2], gains[at + 3])))
        sharers += max(0.0, gains[at] - penalties[at])
        sharers += max(0.0, gains[at + 1] - penalties[at + 1])
        sharers += max(0.0, gains[at + 2] - penalties[at + 2])
        sharers += max(0.0, gains[at + 3] - penalties[at + 3])
        at += 4
        if at >= search.last[element]:
            return alone, sharers


@inlined
def survey(search: Search, element: int) -> None:
    """Keep an element's summary."""
    search.alone[element], search.sharers[element] = sum_up(search, element)
    search.work += search.last[element] - search.first[element]


@inlined
def _crowded(search: Search, element: int) -> bool:
    return search.last[element] - search.first[element] > CROWD


@inlined
def _counts(search: Search, element: int, seat: int) -> bool:
    """Whether a seat has any part in its element's summary. On a crowded element most have none."""
    gain = search.seat_gain[seat]
    return (gain >= search.alone[element]) | (gain > search.seat_penalty[seat])


@inlined
def vacate(search: Search, element: int, seat: int) -> tuple[float, float]:
    """The summary of the other seats. `occupy` the seat afterwards."""
    if not _crowded(search, element):
        search.seat_gain[seat] = -math.inf
        return sum_up(search, element)
    if _counts(search, element, seat):
        search.seat_gain[seat] = -math.inf
        survey(search, element)
    return search.alone[element], search.sharers[element]


@inlined
def occupy(search: Search, element: int, seat: int, gain: float) -> None:
    search.seat_gain[seat] = gain
    if _crowded(search, element) and _counts(search, element, seat):
        search.alone[element] = -math.inf  # Every seat then counts, and asks for a new survey.


@inlined
def yield_of(worth: float, alone: float, sharers: float) -> float:
    """The most that an element yields, by its summary."""
    return max(0.0, worth + max(alone, sharers + min(0.0, alone)))


@inlined
def change_by(worth: float, alone: float, sharers: float, shared: float) -> float:
    """What one more seat, with the penalty `shared`, adds to that if its candidate has to join."""
    return worth + max(0.0, sharers - shared) - yield_of(worth, alone, sharers)
