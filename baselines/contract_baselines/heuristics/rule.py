"""The rule of a price list, and rollouts of it, in compiled code on the engine's own ledger."""

import math
from collections.abc import Callable

import numpy as np

from contract_env.common import TOLERANCE
from contract_env.envs import (
    Answers,
    Ledger,
    Rules,
    Settings,
    accepts,
    allowed,
    enrol,
    incentives,
    least_above,
    note,
    push_out,
    quote,
    rules_of,
    undo_join,
)
from contract_env.instances import Instance, model_of
from contract_env.native import (
    Flags,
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
SETTLED_UP_TO = 24
"""So does one with more players, if marginals never rise: the two teams then differ by little."""
RIVALS = 6
"""An adaptive list looks out for so many of each agent's rivals."""
OPTIMISM = 0.3
"""The list for low shared factors is followed while they have this chance, as a low offer teaches more."""
KEPT = 16
"""The most rollouts of one future that are kept for other offers to share."""


class Prices(Record):
    """A price list. What is to come and the caution go by place in the order, and other arrays by agent."""

    flat: bool  # The rule of `tuned-price`: the threshold is on marginal² / cost.
    adaptive: bool  # It looks out for rivals, which no printed table could.
    least: float  # Tuning and planning try no hire of less merit.
    shared_up_to: float  # If positive, the next list takes over once the shared factor seems to be higher.
    top: Floats = sized("agents")  # The highest ratio of true to stated cost.
    threshold: Floats = sized("agents")
    multiple: Floats = sized("agents")
    worth: Floats = sized("agents")  # If positive, the multiple is of the cost over this, not of break-even.
    other_worth: Floats = sized("agents")  # What tuning tries as the `worth`, beside 0.
    reward_to_come: Floats = sized("agents")
    share_to_come: Floats = sized("agents")
    caution: Floats = sized("agents")  # In random order, it draws thresholds and multiples to 1 at the end.
    star: Flags = sized("agents")  # It counts as a rival while it may still come, and not in what is to come.
    rival: Ints = sized("agents", times=RIVALS)
    rivalry: Floats = sized("agents", times=RIVALS)  # How much each of an agent's rivals counts; 0 for none.


class Outcomes(Record):
    """The rollouts of one future so far. Each stands for all offers from its own up to its `until`."""

    count: int
    offer: Floats = sized("kept")
    until: Floats = sized("kept")
    enough: Floats = sized("kept")
    signed: Flags = sized("kept")
    left: Floats = sized("kept")  # The principal's share at the end, before that offer is paid.
    reward: Floats = sized("kept")


class Play(Record):
    """An episode in progress: its ledger, a mark to rewind it to, and the arrivals still to come."""

    work: int
    steps: int  # How many arrivals it has met.
    watched: int  # The agent whose offer is being tried.
    watched_top: float
    enough: float  # Its contract could fall to this, and all would have gone the same way.
    until: float  # And it could rise to just below this.
    variant: int  # The list that is played, or the first of those for the values of the shared factor.
    multiples: int  # How many the levels have, if offers are held to levels.
    arrivals: int
    marked_players: int
    marked_workers: int
    marked_spent: float
    far_reward: float  # What the agents who are left out of the rollouts are expected to add,
    far_share: float  # and to be paid.
    to_come: float  # The list's `reward_to_come` when the rollouts start.
    fixed_rate: float  # If positive, the `rate` throughout the rollouts.
    rules: Rules
    ledger: Ledger
    search: Search
    stream: Stream
    outcomes: Outcomes
    answers: Answers  # Only its posterior is read.
    workers: Ints = sized("agents")  # The running team at the mark.
    future: Ints = sized("agents", extra=1)
    countdown: Floats = sized("agents")  # For each agent, how many places follow its own.
    possible: Ints = sized("agents", extra=1)
    costs: Floats = sized("agents")  # The true costs of this rollout. The list never reads them.
    revealed: Floats = sized("agents")  # The `incentives` at those costs.
    marked_posterior: Floats = sized("shared")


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
    plays = Rows(Play, models.sizes | rules.sizes | {"kept": KEPT, "answers": instance.n}, threads)
    data = plays.data
    data["rules"], data["search"]["limit"], data["watched"] = rules.data, ROLLOUT_WORK, NOBODY
    data["countdown"], data["costs"] = np.arange(instance.n)[::-1], instance.costs
    data["multiples"] = len(settings.multiples) * (settings.actions == "levels")
    data["ledger"]["adjusted"] = bool(instance.private)
    spread(lambda thread, *part: function(models, plays, thread, *part, *rest), count, threads, chunk)
    return int(data["work"].sum()), int(data["steps"].sum())


@inlined
def team_of(model: Model, ledger: Ledger) -> Team:
    """Those whom the list counts on. Where marginals can rise, one who shirks now may yet work."""
    return ledger.working if model.submodular else ledger.hired


@inlined
def _watch(play: Play, member: int, least: float, works: bool) -> bool:
    """Note that a member `works`, or does not, for a contract of `least` or more."""
    if member == play.watched:
        if works:
            play.enough = max(play.enough, least)
        else:
            play.until = min(play.until, least)
    return works


@kernel
def _stays(model: Model, play: Play, member: int, margin: float) -> bool:
    """Whether the list expects a member to go on working for a marginal."""
    play.work += effort(model, member)
    works = willing(incentives(play.ledger)[member], margin, model.cost[member])
    if member == play.watched:
        least = play.watched_top * quote(model.cost[member], margin)
        if not works or least <= play.ledger.contract[member] * (1.0 + TOLERANCE):
            _watch(play, member, least, works)
    return works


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
    gone = push_out(model, team, incentives(play.ledger), others, count, margins)
    for at in range(count):
        _stays(model, play, others[at], margins[others[at]])
    gain, margin = team.value - before, marginal(model, team, agent)
    undo_join(model, team, agent, others, count, gone)
    play.work += 4 * (1 + gone) * effort(model, agent)
    return gain if gain > TOLERANCE * margin else 0.0, quote(model.cost[agent], margin)


@inlined
def rate(model: Model, prices: Prices, play: Play, place: int, offer: float) -> float:
    """The reward that a unit of share is worth after an offer: the reward at the end over the share left."""
    if play.fixed_rate:
        return quote(play.fixed_rate, 1.0 - offer)
    to_come = prices.reward_to_come[place]
    done = 1.0 - to_come / play.to_come if play.to_come > 0 else 0.0  # The part of the far agents who came.
    left = (1.0 - play.ledger.spent - done * play.far_share - offer) * (1.0 - prices.share_to_come[place])
    return quote(team_of(model, play.ledger).value + done * play.far_reward + to_come, left)


@kernel
def threat_to(model: Model, prices: Prices, play: Play, agent: int, place: int) -> float:
    """What an arrival's rivals who are still to come would bring beyond their pay, each by its rivalry."""
    total, team, worth = 0.0, team_of(model, play.ledger), rate(model, prices, play, place, 0.0)
    for at in range(RIVALS * agent, RIVALS * (agent + 1)):
        rival = prices.rival[at]
        if prices.rivalry[at] > 0 and play.countdown[rival] < play.countdown[agent]:
            margin = marginal(model, team, rival)
            price = quote(model.cost[rival], margin)
            play.work += 2 * effort(model, rival)
            if margin > price * worth and permitted(model, play, rival, price):
                total += prices.rivalry[at] * (margin - price * worth)
    return total


@inlined
def merit(
    model: Model, prices: Prices, play: Play, place: int, gain: float, offer: float, threat: float
) -> float:
    """A hire's gain over what its offer costs the principal, if the caution is 1 and there is no threat.

    Those scale its distance from 1, which is the same as to scale the threshold's.
    """
    cost = offer * rate(model, prices, play, place, offer)
    if gain <= 0 or not cost < math.inf:
        return -math.inf
    if gain > cost:
        return 1.0 + quote(gain - cost, cost * prices.caution[place] + threat)
    return max(0.0, 1.0 + (gain / cost - 1.0) / prices.caution[place])


@inlined
def place_of(model: Model, play: Play, agent: int) -> int:
    return model.n - 1 - int(play.countdown[agent])


@inlined
def clears(merit: float, threshold: float) -> bool:
    return threshold < NEVER and merit >= threshold * (1.0 - TOLERANCE)


@inlined
def efficient(margin: float, cost: float, threshold: float) -> bool:
    """The test of `tuned-price`. It takes arrays too."""
    return (margin > 0) & (margin * margin >= threshold * cost * (1.0 - TOLERANCE))


@inlined
def marked_up(model: Model, prices: Prices, place: int, multiple: float, price: float, floor: float) -> float:
    """Under private costs a multiple is a guess at the true cost, so neither caution nor floor lifts it."""
    if model.shared_count:
        return multiple * max(floor, price)
    return max(floor, price * (1.0 + (multiple - 1.0) * prices.caution[place]))


@kernel
def held(model: Model, play: Play, agent: int, contract: float) -> float:
    """The least offer among the actions that is no less than a contract, or infinity."""
    if not play.multiples:
        return least_above(play.rules, contract)
    least, cost = contract * (1.0 - TOLERANCE / 2), model.cost[agent]
    solo, break_even = quote(cost, model.value[agent]), quote(cost, marginal(model, play.ledger.hired, agent))
    best = solo if solo >= least else math.inf
    for at in range(play.multiples):
        if least <= play.rules.multiples[at] * break_even < best:
            best = play.rules.multiples[at] * break_even
    return best


@kernel
def terms(model: Model, play: Play, agent: int, margin: float, worth: float) -> tuple[float, float, float]:
    """An arrival's gain, the price that its multiple applies to, and the least that it may be offered."""
    cost = model.cost[agent]
    floor = quote(cost, marginal(model, play.ledger.hired, agent)) if play.rules.declines else 0.0
    if worth > 0 and not model.submodular:
        return worth, cost / worth, floor
    gain, price = appraise(model, play, agent, margin)
    floor = max(floor, price)
    return gain, cost / worth if worth > 0 else floor, floor


@kernel
def listed_offer(model: Model, prices: Prices, play: Play, agent: int) -> float:
    """What the list offers to an arrival. Most fail even at their solo price, so that is tried first."""
    threshold, multiple, cost = prices.threshold[agent], prices.multiple[agent], model.cost[agent]
    play.work, play.steps = play.work + 3 + effort(model, agent), play.steps + 1
    margin = marginal(model, play.ledger.hired if prices.flat else team_of(model, play.ledger), agent)
    if prices.flat:
        offer, wanted = multiple * quote(cost, margin), efficient(margin, cost, threshold)
    else:
        place = place_of(model, play, agent)
        solo = marked_up(model, prices, place, multiple, quote(cost, model.value[agent]), 0.0)
        if model.submodular and not clears(merit(model, prices, play, place, margin, solo, 0.0), threshold):
            return 0.0
        gain, price, floor = terms(model, play, agent, margin, prices.worth[agent])
        offer = held(model, play, agent, marked_up(model, prices, place, multiple, price, floor))
        threat = threat_to(model, prices, play, agent, place) if prices.adaptive else 0.0
        wanted = clears(merit(model, prices, play, place, gain, offer, threat), threshold)
    return offer if wanted and permitted(model, play, agent, offer) else 0.0


@inlined
def _chance_up_to(model: Model, play: Play, shared: float) -> float:
    total = 0.0
    for at in range(model.shared_count):
        total += play.answers.posterior[at] * (model.shared[at] <= shared)
    return total


@inlined
def followed(model: Model, lists: Rows[Prices], play: Play) -> int:
    """The number of the list that makes the next offer."""
    at = play.variant
    while lists[at].shared_up_to > 0 and _chance_up_to(model, play, lists[at].shared_up_to) < OPTIMISM:
        at += 1
    return at


@kernel
def ask(model: Model, play: Play, agent: int, offer: float, learning: bool) -> float:
    """The contract that an arrival signs: 0 if it declines the offer."""
    if offer == 0 or not play.rules.declines:
        return offer
    margin = marginal(model, play.ledger.hired, agent)
    signs = _watch(play, agent, quote(play.costs[agent], margin), accepts(offer, margin, play.costs[agent]))
    if learning:
        note(model, play.answers, agent, offer, margin, not signs)
        play.work += model.shared_count * (model.own_start[agent + 1] - model.own_start[agent])
    return offer if signs else 0.0


@kernel
def close(model: Model, prices: Prices, play: Play, agent: int, offer: float) -> None:
    """Sign an offer, or a pass. Where marginals can rise, a list counts the free agents among the hired.

    Under private costs the list counts on all whom it hires. It sees a margin only above the highest cost.
    """
    ledger, rules = play.ledger, play.rules
    if offer > 0 or model.cost[agent] == 0:
        if ledger.adjusted:
            price = quote(model.cost[agent], marginal(model, team_of(model, ledger), agent))
            ledger.effective[agent] = max(offer / prices.top[agent], price if price < math.inf else 0.0)
        enrol(model, ledger, play.search, agent, offer)
        play.work += 6 * effort(model, agent)
        read = (
            prices.flat or rules.declines or play.multiples > 0
        )  # Or `safe`; otherwise `hired` stays empty.
        if (offer > 0 and (read or rules.safe)) or not (read or model.submodular):
            join(model, ledger.hired, agent)
        if rules.safe and not model.submodular and play.watched != NOBODY:
            _stays(model, play, play.watched, marginal(model, ledger.hired, play.watched))


@kernel
def finish(model: Model, lists: Rows[Prices], play: Play, first: int) -> float:
    """Play the list on `future[first:]`. Returns the reward in the principal's best equilibrium."""
    ledger, search, team, watched = play.ledger, play.search, play.ledger.working, play.watched
    prices, learning = lists[followed(model, lists, play)], lists[0].shared_up_to > 0
    for at in range(first, play.arrivals):
        agent = play.future[at]
        offer = listed_offer(model, prices, play, agent)
        if offer > 0 or model.cost[agent] == 0:
            close(model, prices, play, agent, ask(model, play, agent, offer, learning))
            prices = lists[followed(model, lists, play)]
    rough = model.submodular and (ledger.count > SETTLED_UP_TO or play.far_reward > 0)
    if ledger.adjusted or (team.size < ledger.count and not rough):
        for at in range(ledger.count):
            agent = search.pool[at] = ledger.players[at]
            play.revealed[agent] = ledger.contract[agent] * (model.cost[agent] / (play.costs[agent] or 1.0))
        if settle(model, search, play.revealed, ledger.count, True):
            team = search.inside
        play.work += search.work
    if watched != NOBODY:
        works = team.slot[watched] > 0
        alone = ledger.adjusted and not works  # At a higher offer it might push another out.
        margin = model.value[watched] if alone else marginal(model, team, watched)
        _watch(play, watched, quote(play.costs[watched], margin), works)
    reward = team.value
    disband(model, search.inside)
    play.work += 20
    spend(search, 20 + 4 * play.arrivals)  # It looks for Ctrl-C.
    return reward


@kernel
def mark(model: Model, play: Play) -> None:
    """Note the ledger as it is, for rollouts to start from."""
    ledger, play.outcomes.count = play.ledger, 0
    play.marked_players, play.marked_workers, play.marked_spent = (
        ledger.count,
        ledger.working.size,
        ledger.spent,
    )
    for at in range(ledger.working.size):
        play.workers[at] = ledger.working.members[at]
    for at in range(model.shared_count):
        play.marked_posterior[at] = play.answers.posterior[at]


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
    for at in range(model.shared_count):
        play.answers.posterior[at] = play.marked_posterior[at]
    ledger.spent = play.marked_spent


@kernel
def try_offer(model: Model, lists: Rows[Prices], play: Play, agent: int, offer: float, first: int) -> float:
    """The utility after an offer at the mark, if the list plays `future[first:]`. It sets `play.enough`.

    A higher offer that would keep the agent at work no longer is only dearer, so it is not played again.
    That fails where the list learns from the answer.
    """
    ledger, outcomes, at = play.ledger, play.outcomes, 0
    offer = offer if offer > 0 and permitted(model, play, agent, offer) else 0.0
    while at < outcomes.count and not outcomes.offer[at] <= offer <= outcomes.until[at]:
        at += 1
    if at == outcomes.count:
        at %= KEPT
        prices, learning = lists[followed(model, lists, play)], lists[0].shared_up_to > 0
        play.watched, play.watched_top, play.enough, outcomes.count = agent, prices.top[agent], 0.0, at + 1
        play.until = math.inf
        signed = ask(model, play, agent, offer, learning)
        close(model, prices, play, agent, signed)
        if learning or offer == 0 or not (signed == 0 or team_of(model, ledger).slot[agent] or model.matroid):
            play.until = offer
        play.watched = agent if signed > 0 else NOBODY
        reward = outcomes.reward[at] = finish(model, lists, play, first)
        if not model.submodular and (play.rules.safe or reward < ledger.hired.value * (1.0 - TOLERANCE)):
            play.until = offer  # Any higher offer might allow another hire, or open a better equilibrium.
        outcomes.offer[at], outcomes.until[at] = offer, max(offer, play.until * (1.0 - 2 * TOLERANCE))
        outcomes.enough[at], outcomes.left[at] = play.enough, 1.0 - ledger.spent + signed
        outcomes.signed[at], play.watched = signed > 0, NOBODY
        rewind(model, play)
    play.work, play.enough = play.work + 3 + play.rules.safe * effort(model, agent), outcomes.enough[at]
    left = outcomes.left[at] - play.far_share - offer * outcomes.signed[at]
    return max(0.0, left) * (outcomes.reward[at] + play.far_reward)
