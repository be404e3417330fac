"""The rule of a price list, and rollouts of it, in compiled code on the engine's own ledger."""

import math
from collections.abc import Callable

from contract_env.common import TOLERANCE
from contract_env.envs import (
    Ledger,
    Rules,
    Settings,
    allowed,
    enrol,
    least_above,
    push_out,
    quote,
    rules_of,
    undo_join,
)
from contract_env.instances import Instance, model_of
from contract_env.native import (
    Floats,
    Ints,
    Record,
    Rows,
    Stream,
    inlined,
    kernel,
    sized,
    spread,
    thread_count,
)
from contract_env.rewards import Model, Team, crowd, disband, join, leave, marginal, rivals
from contract_env.solvers import Search, effort, settle, spend, willing

NEVER = math.inf
"""The threshold of an agent who is never hired."""
NOBODY = -1
ROLLOUT_WORK = 1_000_000
"""A rollout whose equilibrium takes more work counts its running team instead. No reported number does."""
KEPT = 16
"""The most rollouts of one future that are kept for other offers to share."""


class Prices(Record):
    """A price list. The first four arrays go by agent, and the others by place in the order."""

    flat: bool  # The rule of `tuned-price`: the threshold is on marginal² / cost.
    least: float  # Tuning and planning try no hire of less merit.
    threshold: Floats = sized("agents")
    multiple: Floats = sized("agents")
    worth: Floats = sized("agents")  # If positive, the multiple is of the cost over this, not of break-even.
    other_worth: Floats = sized("agents")  # What tuning tries as the `worth`, beside 0.
    reward_to_come: Floats = sized("agents")
    share_to_come: Floats = sized("agents")
    caution: Floats = sized("agents")  # In random order, it draws thresholds and multiples to 1 at the end.


class Outcomes(Record):
    """The rollouts of one future so far. Each stands for all offers from its own up to its `until`."""

    count: int
    offer: Floats = sized("kept")
    until: Floats = sized("kept")
    enough: Floats = sized("kept")
    left: Floats = sized("kept")  # The principal's share at the end, before that offer is paid.
    reward: Floats = sized("kept")


class Play(Record):
    """An episode in progress: its ledger, a mark to rewind it to, and the arrivals still to come."""

    work: int
    steps: int  # How many arrivals it has met.
    watched: int  # The agent whose offer is being tried.
    enough: float  # Its contract could fall to this, and all would have gone the same way.
    until: float  # And it could rise to just below this.
    arrivals: int
    marked_players: int
    marked_workers: int
    marked_spent: float
    rules: Rules
    ledger: Ledger
    search: Search
    stream: Stream
    outcomes: Outcomes
    workers: Ints = sized("agents")  # The running team at the mark.
    future: Ints = sized("agents", extra=1)
    place: Ints = sized("agents", extra=1)
    possible: Ints = sized("agents", extra=1)


def run(
    function: Callable[..., None],
    instance: Instance,
    settings: Settings,
    count: int,
    chunk: int,
    *rest: object,
) -> tuple[int, int]:
    """Spread a kernel over `range(count)`, with a `Play` for each thread. Returns its work and its steps."""
    models, rules = model_of(instance), rules_of(settings)
    threads = 1 if instance.reward.interpreted or count <= chunk else thread_count()
    plays = Rows(Play, models.sizes | rules.sizes | {"kept": KEPT}, threads)
    data = plays.data
    data["rules"], data["search"]["limit"], data["watched"] = rules.data, ROLLOUT_WORK, NOBODY
    spread(lambda thread, *part: function(models, plays, thread, *part, *rest), count, threads, chunk)
    return int(data["work"].sum()), int(data["steps"].sum())


@inlined
def team_of(model: Model, ledger: Ledger) -> Team:
    """Those whom the list counts on. Where marginals can rise, one who shirks now may yet work."""
    return ledger.working if model.submodular else ledger.hired


@kernel
def _note(model: Model, play: Play, member: int, margin: float, works: bool) -> bool:
    """Note what it says of the watched agent's contract that a member `works` for a marginal, or does not."""
    play.work += effort(model, member)
    if member == play.watched:
        if works:
            play.enough = max(play.enough, quote(model.cost[member], margin))
        else:
            play.until = min(play.until, quote(model.cost[member], margin))
    return works


@kernel
def _stays(model: Model, play: Play, member: int, margin: float) -> bool:
    return _note(
        model, play, member, margin, willing(play.ledger.contract[member], margin, model.cost[member])
    )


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
    team, others, count, calm = team_of(model, play.ledger), play.search.found, 0, True
    for at in range(rivals(model, team, agent, others)):
        rival = others[count] = others[at]
        count += model.submodular or _stays(model, play, rival, marginal(model, team, rival))
    if count:
        crowd(model, team, agent, 1)
        for at in range(count):
            calm &= _stays(model, play, others[at], marginal(model, team, others[at]))
        crowd(model, team, agent, -1)
    play.work += 3 * effort(model, agent)
    if calm:
        return margin, quote(model.cost[agent], margin)
    before, margins = team.value, play.search.key
    join(model, team, agent)
    gone = push_out(model, team, play.ledger.contract, others, count, margins)
    for at in range(count):
        _stays(model, play, others[at], margins[others[at]])
    gain, margin = team.value - before, marginal(model, team, agent)
    undo_join(model, team, agent, others, count, gone)
    play.work += 4 * (1 + gone) * effort(model, agent)
    return gain if gain > TOLERANCE * margin else 0.0, quote(model.cost[agent], margin)


@inlined
def merit(model: Model, prices: Prices, play: Play, place: int, gain: float, offer: float) -> float:
    """The fraction by which a hire raises the reward, over that by which it lowers the principal's share.

    Its distance from 1 is divided by the caution, which is the same as to multiply the threshold's.
    """
    left = (1.0 - play.ledger.spent - offer) * (1.0 - prices.share_to_come[place])
    if gain <= 0 or left <= 0:
        return -math.inf
    ratio = quote(gain * left, offer * (team_of(model, play.ledger).value + prices.reward_to_come[place]))
    return max(0.0, 1.0 + (ratio - 1.0) / prices.caution[place])


@inlined
def clears(merit: float, threshold: float) -> bool:
    return threshold < NEVER and merit >= threshold * (1.0 - TOLERANCE)


@inlined
def efficient(margin: float, cost: float, threshold: float) -> bool:
    """The test of `tuned-price`. It takes arrays too."""
    return (margin > 0) & (margin * margin >= threshold * cost * (1.0 - TOLERANCE))


@inlined
def marked_up(prices: Prices, play: Play, place: int, multiple: float, price: float, floor: float) -> float:
    return least_above(play.rules, max(floor, price * (1.0 + (multiple - 1.0) * prices.caution[place])))


@kernel
def terms(model: Model, play: Play, agent: int, margin: float, worth: float) -> tuple[float, float, float]:
    """An arrival's gain, the price that its multiple applies to, and the least that it may be offered."""
    if worth > 0 and not model.submodular:
        return worth, model.cost[agent] / worth, 0.0
    gain, price = appraise(model, play, agent, margin)
    return gain, model.cost[agent] / worth if worth > 0 else price, price


@kernel
def listed_offer(model: Model, prices: Prices, play: Play, agent: int, place: int) -> float:
    """What the list offers to an arrival. Most fail even at their solo price, so that is tried first."""
    threshold, multiple, cost = prices.threshold[agent], prices.multiple[agent], model.cost[agent]
    play.work, play.steps = play.work + 3 + effort(model, agent), play.steps + 1
    margin = marginal(model, play.ledger.hired if prices.flat else team_of(model, play.ledger), agent)
    if prices.flat:
        offer, wanted = multiple * quote(cost, margin), efficient(margin, cost, threshold)
    else:
        solo = marked_up(prices, play, place, multiple, quote(cost, model.value[agent]), 0.0)
        if model.submodular and not clears(merit(model, prices, play, place, margin, solo), threshold):
            return 0.0
        gain, price, floor = terms(model, play, agent, margin, prices.worth[agent])
        offer = marked_up(prices, play, place, multiple, price, floor)
        wanted = clears(merit(model, prices, play, place, gain, offer), threshold)
    return offer if wanted and permitted(model, play, agent, offer) else 0.0


@kernel
def close(model: Model, prices: Prices, play: Play, agent: int, offer: float) -> None:
    """Sign an offer, or a pass. Where marginals can rise, a list counts the free agents among the hired."""
    ledger = play.ledger
    if offer > 0 or model.cost[agent] == 0:
        enrol(model, ledger, play.search, agent, offer)
        play.work += 6 * effort(model, agent)
        read = prices.flat or play.rules.safe or not model.submodular  # Otherwise `hired` is left empty.
        if read and (offer > 0 or not (model.submodular or prices.flat)):
            join(model, ledger.hired, agent)
        if play.rules.safe and not model.submodular and play.watched != NOBODY:
            _stays(model, play, play.watched, marginal(model, ledger.hired, play.watched))


@kernel
def finish(model: Model, prices: Prices, play: Play, first: int) -> float:
    """Play the list on `future[first:]`. Returns the reward in the principal's best equilibrium."""
    ledger, search, team = play.ledger, play.search, play.ledger.working
    for at in range(first, play.arrivals):
        agent = play.future[at]
        close(model, prices, play, agent, listed_offer(model, prices, play, agent, play.place[at]))
    if team.size < ledger.count:
        for at in range(ledger.count):
            search.pool[at] = ledger.players[at]
        if settle(model, search, ledger.contract, ledger.count, True):
            team = search.inside
        play.work += search.work
    if play.watched != NOBODY:
        _note(model, play, play.watched, marginal(model, team, play.watched), team.slot[play.watched] > 0)
    reward = team.value
    disband(model, search.inside)
    play.work += 20
    spend(search, 20 + 4 * play.arrivals)  # It looks for Ctrl-C.
    return reward


@kernel
def mark(play: Play) -> None:
    """Note the ledger as it is, for rollouts to start from."""
    ledger, play.outcomes.count = play.ledger, 0
    play.marked_players, play.marked_workers, play.marked_spent = (
        ledger.count,
        ledger.working.size,
        ledger.spent,
    )
    for at in range(ledger.working.size):
        play.workers[at] = ledger.working.members[at]


@kernel
def rewind(model: Model, play: Play) -> None:
    """Undo all that was signed since the mark."""
    ledger = play.ledger
    while ledger.count > play.marked_players:
        ledger.count -= 1
        player = ledger.players[ledger.count]
        ledger.contract[player] = 0.0
        play.work += 2 * effort(model, player)
        if ledger.working.slot[player]:
            leave(model, ledger.working, player)
        if ledger.hired.slot[player]:
            leave(model, ledger.hired, player)
    for at in range(play.marked_workers if ledger.working.size < play.marked_workers else 0):
        if not ledger.working.slot[play.workers[at]]:
            join(model, ledger.working, play.workers[at])
    ledger.spent = play.marked_spent


@kernel
def try_offer(model: Model, prices: Prices, play: Play, agent: int, offer: float, first: int) -> float:
    """The utility after an offer at the mark, if the list plays `future[first:]`. It sets `play.enough`.

    A higher offer that would keep the agent at work no longer is only dearer, so it is not played again.
    """
    ledger, outcomes, at = play.ledger, play.outcomes, 0
    offer = offer if offer > 0 and permitted(model, play, agent, offer) else 0.0
    while at < outcomes.count and not outcomes.offer[at] <= offer <= outcomes.until[at]:
        at += 1
    if at == outcomes.count:
        at %= KEPT
        play.watched, play.enough, outcomes.count = agent, 0.0, at + 1
        close(model, prices, play, agent, offer)
        play.until = (
            math.inf if offer > 0 and (team_of(model, ledger).slot[agent] or model.matroid) else offer
        )
        reward = outcomes.reward[at] = finish(model, prices, play, first)
        if not model.submodular and (play.rules.safe or reward < ledger.hired.value * (1.0 - TOLERANCE)):
            play.until = offer  # Any higher offer might allow another hire, or open a better equilibrium.
        outcomes.offer[at], outcomes.until[at] = offer, max(offer, play.until * (1.0 - TOLERANCE))
        outcomes.enough[at], outcomes.left[at] = play.enough, 1.0 - ledger.spent + offer
        play.watched = NOBODY
        rewind(model, play)
    play.work, play.enough = play.work + 3 + play.rules.safe * effort(model, agent), outcomes.enough[at]
    return max(0.0, outcomes.left[at] - offer) * outcomes.reward[at]
