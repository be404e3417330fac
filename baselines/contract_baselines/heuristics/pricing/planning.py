"""Value offers by sampled futures that the price list plays, in compiled code."""

import math

from contract_baselines.heuristics.pricing.offers import NOBODY, try_offers
from contract_baselines.heuristics.pricing.rule import (
    Past,
    Play,
    Prices,
    appraise,
    in_the_running,
    listed_offer,
    merit,
    permitted,
    restore,
    team_of,
)
from contract_baselines.heuristics.rollouts import UNTRIED, never_pays
from contract_env.common import TOLERANCE, BoolArray, FloatArray, IntArray
from contract_env.envs import clear, quote
from contract_env.native import Flags, Floats, Record, Rows, buffer, compiled, kernel, shuffle, sized, uniform
from contract_env.rewards import Model, marginal

BLOCK = 32
"""Futures are stratified in blocks of this many: each agent is active in its due part of a block."""
DOUBT, NEGLIGIBLE = 2.0, 2e-4
"""An offer is dropped once this many standard errors would not put it that fraction ahead of the leader."""


class Candidates(Record):
    """The offers to one arrival, while they are compared."""

    count: int
    leader: int
    offers: Floats = sized("offers")  # Negative once dropped.
    latest: Floats = sized("offers")  # Their outcomes on the latest future.
    weights: Floats = sized("futures")
    outcomes: Floats = sized("outcomes")  # By future, then by offer.


@compiled
def screen(
    models: Rows[Model],
    lists: Rows[Prices],
    agents: IntArray,
    places: IntArray,
    spent: FloatArray,
    rewards: FloatArray,
    hopeful: BoolArray,
) -> None:
    """Flag the arrivals to whom the list may make an offer. That needs no copy of a ledger."""
    model = models[0]
    for row in range(len(agents)):
        agent, reward = agents[row], rewards[row] * (1.0 - TOLERANCE)  # A copy's may round otherwise.
        hopeful[row] = in_the_running(
            model, lists[0], agent, places[row], spent[row], reward, model.value[agent]
        )


@compiled
def quotes(
    models: Rows[Model],
    plays: Rows[Play],
    thread: int,
    start: int,
    stop: int,
    lists: Rows[Prices],
    pasts: Rows[Past],
    least: float,
    offers: FloatArray,
    prices: FloatArray,
) -> None:
    """For each arrival, the list's offer and the least price at which it works; 0 if it is hopeless."""
    model, play = models[0], plays[thread]
    play.watched, ledger = NOBODY, play.ledger
    for row in range(start, stop):
        agent, place = pasts[row].agent, pasts[row].place
        restore(model, play, pasts[row])
        offers[row] = listed_offer(model, lists[0], play, agent, place)
        team, value = team_of(model, ledger), model.value[agent]
        margin, solo = marginal(model, team, agent), quote(model.cost[agent], value)
        screened = model.submodular and least > 0
        hopeless = never_pays(model, ledger, agent) or (
            screened and merit(lists[0], place, ledger.spent, team.value, margin, solo) < least
        )
        gain, price = (0.0, 0.0) if hopeless and offers[row] == 0 else appraise(model, play, agent, margin)
        if screened and offers[row] == 0:
            price *= merit(lists[0], place, ledger.spent, team.value, gain, price) >= least
        possible = permitted(model, play, agent, price) or permitted(model, play, agent, 1.0 - ledger.spent)
        prices[row] = price if possible else 0.0
        clear(model, ledger)


@kernel
def _error(candidates: Candidates, futures: int, one: int, other: int, lead: float) -> float:
    """The standard error of one offer's lead over another."""
    squares, total = 0.0, 0.0
    for future in range(futures):
        first = future * candidates.count
        gap = candidates.outcomes[first + one] - candidates.outcomes[first + other] - lead
        squares += (candidates.weights[future] * gap) ** 2
        total += candidates.weights[future]
    return math.sqrt(squares) / total


@kernel
def _narrow(candidates: Candidates, futures: int, values: Floats, dropping: bool) -> int:
    """Bring the values up to date, drop the offers that cannot win, and count the rest.

    Those dropped before keep their distance from the leader of that time.
    """
    earlier, was, total, left = candidates.leader, values[candidates.leader], 0.0, 0
    for future in range(futures):
        total += candidates.weights[future]
    for at in range(candidates.count):
        if candidates.offers[at] >= 0:
            values[at] = 0.0
            for future in range(futures):
                values[at] += (
                    candidates.weights[future] / total * candidates.outcomes[future * candidates.count + at]
                )
    for at in range(candidates.count):
        if candidates.offers[at] < 0 and values[at] != UNTRIED:
            values[at] = max(0.0, values[at] + values[earlier] - was)
        elif candidates.offers[at] >= 0 and values[at] > values[candidates.leader] * (1.0 + TOLERANCE):
            candidates.leader = at
    best = values[candidates.leader]
    for at in range(candidates.count if dropping else 0):
        if candidates.offers[at] >= 0 and at != candidates.leader:
            lead = values[at] - best
            if lead + DOUBT * _error(candidates, futures, at, candidates.leader, lead) < NEGLIGIBLE * best:
                candidates.offers[at] = -1.0
        left += candidates.offers[at] >= 0
    return left


@kernel
def _still_to_come(
    model: Model, play: Play, past: Past, matter: Flags, passed: Flags, shuffled: bool
) -> tuple[int, int]:
    """List in `possible` the later agents who could matter. Returns how many: all, and the uncertain."""
    count, doubtful = 0, 0
    for agent in range(0 if shuffled else past.agent + 1, model.n):
        if matter[agent] and agent != past.agent and not (shuffled and passed[agent]):
            play.possible[count] = agent
            count += 1
            doubtful += model.probability[agent] < 1
    return count, doubtful


@kernel
def _enumerate(model: Model, play: Play, possible: int, number: int) -> float:
    """Make the future whose bits are `number`, and return its probability."""
    play.arrivals, weight = 0, 1.0
    for at in range(possible):
        agent = play.future[play.arrivals] = play.possible[at]
        chance, active = model.probability[agent], 1
        if chance < 1:
            active, number = number & 1, number >> 1
            weight *= chance if active else 1.0 - chance
        play.arrivals += active
    return weight


@kernel
def _sample(play: Play, possible: int, active: Flags, ratios: Floats) -> float:
    """Make the future of one row of the pool, and return its weight."""
    count, weight = 0, 1.0
    for at in range(possible):
        agent = play.future[count] = play.possible[at]
        weight *= ratios[2 * agent + active[agent]]
        count += active[agent]
    play.arrivals = count
    return weight


@kernel
def _line_up(model: Model, play: Play, now: int, shuffled: bool) -> None:
    """Give the arrivals their places. In random order they are shuffled, and spread evenly."""
    if shuffled:
        shuffle(play.stream, play.future, play.arrivals)
    stride = (model.n - now) / (play.arrivals + 1)
    for at in range(play.arrivals):
        play.place[at] = min(model.n - 1, now + int((at + 1) * stride + 0.5)) if shuffled else play.future[at]


@compiled
def plan(
    models: Rows[Model],
    plays: Rows[Play],
    thread: int,
    start: int,
    stop: int,
    lists: Rows[Prices],
    matter: BoolArray,
    all_candidates: Rows[Candidates],
    pasts: Rows[Past],
    passed: BoolArray,
    seeds: IntArray,
    pool: BoolArray,
    ratios: FloatArray,
    fewest: int,
    most: int,
    width: int,
    offers: FloatArray,
    values: FloatArray,
    enough: FloatArray,
) -> None:
    """Write the value of each offer that is not negative. Futures double from `fewest` while it is close.

    Each `width` columns of `offers` are followed by another of the `lists`.
    """
    model, play, candidates = models[0], plays[thread], all_candidates[thread]
    count, shuffled = offers.shape[1], passed.shape[1] > 0
    play.watched, candidates.count = NOBODY, count
    tried, latest = candidates.offers, candidates.latest
    for row in range(start, stop):
        past, check, candidates.leader = pasts[row], fewest, 0
        possible, doubtful = _still_to_come(
            model, play, past, buffer(matter, 0), buffer(passed, row * passed.shape[1]), shuffled
        )
        whole = doubtful < 30 and 1 << doubtful <= most and (possible < 2 or not shuffled)
        futures, play.stream.state = 1 << doubtful if whole else most, seeds[row]
        first = BLOCK * int(uniform(play.stream) * (len(pool) // BLOCK))
        for at in range(count):
            tried[at] = offers[row, at]
        for future in range(futures):
            if whole:
                candidates.weights[future] = _enumerate(model, play, possible, future)
            else:
                active = buffer(pool, (first + future) % len(pool) * model.n)
                candidates.weights[future] = _sample(play, possible, active, buffer(ratios, 0))
            _line_up(model, play, past.place, shuffled)
            play.work += possible
            for low in range(0, count, width):
                prices, least = lists[low // width], buffer(enough, row * count)
                try_offers(model, prices, play, past, 0, low, low + width, tried, latest, least)
            for at in range(count):
                candidates.outcomes[future * count + at] = latest[at]
            last = future + 1 == futures
            if last or (future + 1 == check and not whole):
                check *= 2
                if _narrow(candidates, future + 1, buffer(values, row * count), not last) < 2:
                    break
