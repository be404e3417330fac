"""The rule of the price list, in compiled code on the engine's own ledger."""

import math

from contract_env.common import TOLERANCE
from contract_env.envs import Ledger, Rules, allowed, clear, enrol, least_above, push_out, quote, undo_join
from contract_env.native import Floats, Ints, Record, Stream, inlined, kernel, sized
from contract_env.rewards import Model, Team, crowd, join, marginal, rivals
from contract_env.solvers import Search, effort, willing

NEVER = math.inf
"""The threshold of an agent who is never hired."""


class Prices(Record):
    """A price list. The first three arrays go by agent, and the last three by place in the order."""

    threshold: Floats = sized("agents")
    multiple: Floats = sized("agents")
    worth: Floats = sized("agents")  # If positive, the multiple is of the cost over this, not of break-even.
    reward_to_come: Floats = sized("agents")
    share_to_come: Floats = sized("agents")
    caution: Floats = sized("agents")  # In random order, it draws thresholds and multiples to 1 at the end.


class Past(Record):
    """An arrival, and a note of the ledger that it meets."""

    agent: int
    place: int
    count: int
    players: Ints = sized("agents")
    paid: Floats = sized("agents")
    working: Ints = sized("agents")  # Flags those of `players` who are in the running team.


class Play(Record):
    """An episode in progress: its ledger, and the arrivals still to come."""

    work: int
    steps: int  # How many arrivals it has met.
    watched: int  # The agent whose offer is being tried.
    enough: float  # Its contract could fall to this, and all would have gone the same way.
    short: float  # And it could rise to just below this.
    rules: Rules
    ledger: Ledger
    search: Search
    stream: Stream
    past: Past
    arrivals: int
    future: Ints = sized("agents", extra=1)
    place: Ints = sized("agents", extra=1)
    possible: Ints = sized("agents", extra=1)


@inlined
def team_of(model: Model, ledger: Ledger) -> Team:
    """Those whom the list counts on. Where marginals can rise, one who shirks now may yet work."""
    return ledger.working if model.submodular else ledger.hired


@inlined
def _note(model: Model, play: Play, member: int, margin: float) -> bool:
    """Whether a member works for this marginal, and what that says of the watched agent's contract."""
    stays = willing(play.ledger.contract[member], margin, model.cost[member])
    play.work += effort(model, member)
    if member == play.watched:
        if stays:
            play.enough = max(play.enough, quote(model.cost[member], margin))
        else:
            play.short = min(play.short, quote(model.cost[member], margin))
    return stays


@kernel
def _stays(model: Model, play: Play, team: Team, member: int) -> bool:
    return _note(model, play, member, marginal(model, team, member))


@kernel
def _push(model: Model, play: Play, team: Team, agent: int, count: int) -> tuple[float, float]:
    """Let an arrival in and the unwilling of its rivals out, and then undo it all."""
    others, margins, before = play.search.found, play.search.key, team.value
    join(model, team, agent)
    gone = push_out(model, team, play.ledger.contract, others, count, margins)
    for at in range(count):
        _note(model, play, others[at], margins[others[at]])
    gain, margin = team.value - before, marginal(model, team, agent)
    undo_join(model, team, agent, others, count, gone)
    play.work += 4 * (1 + gone) * effort(model, agent)
    return gain if gain > TOLERANCE * margin else 0.0, margin


@inlined
def permitted(model: Model, play: Play, agent: int, offer: float) -> bool:
    return allowed(play.rules, model, play.ledger, play.search.found, agent, offer)


@kernel
def appraise(model: Model, play: Play, agent: int, margin: float) -> tuple[float, float]:
    """An arrival's gain, less those whom it pushes out, and its break-even beside those who stay.

    `margin` is its marginal to the team as it stands.
    """
    if model.matroid or margin <= 0:  # In a matroid it takes the place of one member at most.
        return margin, quote(model.cost[agent], model.value[agent] if model.matroid else 0.0)
    team, others, count = team_of(model, play.ledger), play.search.found, 0
    for at in range(rivals(model, team, agent, others)):
        others[count] = others[at]
        count += model.submodular or _stays(model, play, team, others[at])
    calm = True
    if count:
        crowd(model, team, agent, 1)
        for at in range(count):
            calm &= _stays(model, play, team, others[at])
        crowd(model, team, agent, -1)
    play.work += 3 * effort(model, agent)
    gain, margin = (margin, margin) if calm else _push(model, play, team, agent, count)
    return gain, quote(model.cost[agent], margin)


@inlined
def merit(prices: Prices, place: int, spent: float, reward: float, gain: float, offer: float) -> float:
    """The fraction by which a hire raises the reward, over that by which it lowers the principal's share.

    Its distance from 1 is divided by the caution, which is the same as to multiply the threshold's.
    """
    left = (1.0 - spent - offer) * (1.0 - prices.share_to_come[place])
    if gain <= 0 or left <= 0:
        return -math.inf
    ratio = quote(gain * left, offer * (reward + prices.reward_to_come[place]))
    return max(0.0, 1.0 + (ratio - 1.0) / prices.caution[place])


@inlined
def clears(merit: float, threshold: float) -> bool:
    return threshold < NEVER and merit >= threshold * (1.0 - TOLERANCE)


@inlined
def marked_up(prices: Prices, place: int, multiple: float, price: float) -> float:
    return price * (1.0 + (multiple - 1.0) * prices.caution[place])


@kernel
def terms(model: Model, play: Play, agent: int, margin: float, worth: float) -> tuple[float, float, float]:
    """An arrival's gain, the price that its multiple applies to, and the least that it may be offered."""
    if worth > 0 and not model.submodular:
        return worth, model.cost[agent] / worth, 0.0
    gain, price = appraise(model, play, agent, margin)
    return gain, model.cost[agent] / worth if worth > 0 else price, price


@inlined
def in_the_running(
    model: Model, prices: Prices, agent: int, place: int, spent: float, reward: float, gain: float
) -> bool:
    """False if an arrival who adds at most `gain` fails even at its solo price, as most do."""
    solo = marked_up(prices, place, prices.multiple[agent], quote(model.cost[agent], model.value[agent]))
    return not model.submodular or clears(
        merit(prices, place, spent, reward, gain, solo), prices.threshold[agent]
    )


@kernel
def listed_offer(model: Model, prices: Prices, play: Play, agent: int, place: int) -> float:
    """What the list offers to an arrival."""
    team, spent, threshold = team_of(model, play.ledger), play.ledger.spent, prices.threshold[agent]
    value, multiple = model.value[agent], prices.multiple[agent]
    play.work, play.steps = play.work + 3, play.steps + 1
    if threshold == NEVER or not in_the_running(model, prices, agent, place, spent, team.value, value):
        return 0.0
    margin = marginal(model, team, agent)
    play.work += effort(model, agent)
    if not in_the_running(model, prices, agent, place, spent, team.value, margin):
        return 0.0
    gain, price, floor = terms(model, play, agent, margin, prices.worth[agent])
    offer = least_above(play.rules, max(floor, marked_up(prices, place, multiple, price)))
    wanted = clears(merit(prices, place, spent, team.value, gain, offer), threshold)
    return offer if wanted and permitted(model, play, agent, offer) else 0.0


@inlined
def _hired_matter(model: Model, play: Play, offer: float) -> bool:
    """Whether a player is kept in `hired`, which only `team_of` and the rule on safety read."""
    return not model.submodular or (play.rules.safe and offer > 0)


@kernel
def close(model: Model, play: Play, agent: int, offer: float) -> None:
    """Sign an offer, or a pass."""
    if offer > 0 or model.cost[agent] == 0:
        if _hired_matter(model, play, offer):
            join(model, play.ledger.hired, agent)
        enrol(model, play.ledger, play.search, agent, offer)
        play.work += 6 * effort(model, agent)
        if play.rules.safe and not model.submodular and play.watched >= 0:
            _stays(model, play, play.ledger.hired, play.watched)


@kernel
def remember(model: Model, play: Play, agent: int, place: int) -> None:
    """Note the ledger that an arrival meets, and empty it."""
    ledger, past = play.ledger, play.past
    past.agent, past.place, past.count = agent, place, ledger.count
    for at in range(ledger.count):
        player = past.players[at] = ledger.players[at]
        past.paid[at], past.working[at] = ledger.contract[player], ledger.working.slot[player]
    clear(model, ledger)


@kernel
def restore(model: Model, play: Play, past: Past) -> None:
    """Fill the empty ledger from a note. `hired` is left empty where nothing reads it."""
    ledger = play.ledger
    ledger.count = past.count
    for at in range(past.count):
        player = ledger.players[at] = past.players[at]
        ledger.contract[player] = past.paid[at]
        ledger.spent += past.paid[at]
        if past.working[at]:
            join(model, ledger.working, player)
        if _hired_matter(model, play, past.paid[at]):
            join(model, ledger.hired, player)
        play.work += 2 * effort(model, player)
