"""Write what the trials found: the arrival's columns, a row for each rival and a row for each level."""

import math

from contract_env.envs.lane import Lane
from contract_env.envs.outlook import Plan, balance
from contract_env.envs.rivals.clauses import Race, backing, set_doubt
from contract_env.envs.rivals.columns import (
    CONTENDER,
    FIRST_LEVEL,
    FIRST_RIVAL,
    LEVEL_WIDTH,
    RIVAL_ROWS,
    RIVAL_WIDTH,
    fraction,
    signed,
)
from contract_env.envs.rivals.draft import Draft
from contract_env.envs.rivals.pilots import Pilots
from contract_env.envs.rivals.shortlist import MOST_ACTIVE, Shortlist
from contract_env.envs.rivals.trials import Trial
from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Floats, Ints, Record, Singles, sized
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model
from contract_env.solvers.incentives import kept, price, willing

FIRM, HEDGED = 0.15, 0.6
"""The doubt between clauses, in standard deviations of what is to come."""


class Desk(Record):
    """The working memory of one observation."""

    value: float  # The arrival's value, or its marginal if that is more: the unit of reward.
    rate: float  # The going rate, as the trials found it.
    draft: Draft
    shortlist: Shortlist
    trial: Trial
    race: Race
    order: Ints = sized("listed")
    contest: Floats = sized("listed")


@inlined
def _share(model: Model, agent: int, margin: float) -> float:
    """What a later agent would have to be paid at this marginal; 1 if no share will do."""
    return min(1.0, price(model.cost[agent], model.value[agent] if model.matroid else margin))


@inlined
def _surplus(model: Model, desk: Desk, agent: int, margin: float) -> float:
    return max(0.0, margin - desk.rate * _share(model, agent, margin))


@kernel
def write_arrival(model: Model, plan: Plan, pilots: Pilots, lane: Lane, desk: Desk, out: Singles) -> None:
    trial, agent, value = desk.trial, lane.agent, desk.value
    spread = math.sqrt(max(0.0, trial.final_square - trial.final * trial.final))
    out[CONTENDER], out[CONTENDER + 1], out[CONTENDER + 2] = 1.0, pilots.hires[agent], pilots.held[agent]
    out[CONTENDER + 3] = balance(value * trial.left * plan.size, plan.utility)
    out[CONTENDER + 4] = balance(desk.rate, desk.draft.rate)
    out[CONTENDER + 5] = fraction(trial.left, kept(lane.ledger.spent))
    out[CONTENDER + 6] = balance(value, trial.reward)
    out[CONTENDER + 7] = balance(value, desk.rate * min(1.0, lane.solo))
    out[CONTENDER + 8] = balance(trial.net, desk.rate * _share(model, agent, trial.margin))
    out[CONTENDER + 9], out[CONTENDER + 10] = fraction(trial.net, value), fraction(trial.margin, value)
    out[CONTENDER + 11], out[CONTENDER + 12] = fraction(trial.final, value), fraction(2.0 * spread, value)
    out[CONTENDER + 13], out[CONTENDER + 14] = trial.eroded, trial.displaced
    out[CONTENDER + 15] = signed(desk.shortlist.vacancy, 2.0)
    out[CONTENDER + 16] = balance(desk.shortlist.bar, value)
    out[CONTENDER + 17] = fraction(desk.shortlist.expected, MOST_ACTIVE)


@kernel
def write_rivals(model: Model, pilots: Pilots, lane: Lane, desk: Desk, shuffled: bool, out: Singles) -> None:
    """The rows of those who have the most surplus to lose to the arrival, or the most to take from it."""
    trial, value, count = desk.trial, desk.value, 0
    for at in range(desk.shortlist.count):
        agent, before, after = desk.shortlist.agents[at], trial.before[at], trial.after[at]
        surplus = _surplus(model, desk, agent, before)
        stake = abs(surplus - _surplus(model, desk, agent, after)) + 0.5 * abs(before - after)
        desk.contest[at] = (
            model.probability[agent] * stake + abs(trial.without[at] - trial.beside[at]) * surplus
        )
        if desk.contest[at] > 1e-6 * value:
            desk.order[count], count = at, count + 1
    sort_by(desk.order, count, desk.contest)
    for row in range(min(count, RIVAL_ROWS)):
        at, first = desk.order[row], FIRST_RIVAL + row * RIVAL_WIDTH
        agent, before, after = desk.shortlist.agents[at], trial.before[at], trial.after[at]
        out[first], out[first + 1] = model.probability[agent], pilots.hires[agent]
        out[first + 2], out[first + 3], out[first + 4] = (
            pilots.held[agent],
            trial.without[at],
            trial.beside[at],
        )
        out[first + 5] = balance(before, value)
        out[first + 6] = balance(_surplus(model, desk, agent, before), value)
        out[first + 7] = balance(_surplus(model, desk, agent, after), value)
        out[first + 8] = balance(before, desk.rate * _share(model, agent, before))
        out[first + 9] = balance(after, desk.rate * _share(model, agent, after))
        out[first + 10] = fraction(before - after, max(trial.margin, abs(before - after)))
        out[first + 11] = fraction(before - after, max(before, after))
        out[first + 12] = 0.5 if shuffled else (agent - lane.agent) / (model.n - lane.agent)


@inlined
def _dangers(model: Model, pilots: Pilots, desk: Desk, offer: float, cost: float) -> tuple[float, float]:
    """The chance of a rival who alone takes the whole slack: one that pilots hire, one worth a swap."""
    trial, clear, safe = desk.trial, 1.0, 1.0
    for at in range(desk.shortlist.count):
        agent, before = desk.shortlist.agents[at], trial.before[at]
        if before > trial.after[at] and not willing(offer, trial.margin - before + trial.after[at], cost):
            clear *= 1.0 - model.probability[agent] * pilots.hires[agent]
            safe *= 1.0 - model.probability[agent] * (_surplus(model, desk, agent, before) > trial.net)
    return 1.0 - clear, 1.0 - safe


@kernel
def write_levels(model: Model, pilots: Pilots, lane: Lane, desk: Desk, levels: int, out: Singles) -> None:
    trial, value, cost = desk.trial, desk.value, model.cost[lane.agent]
    stake, best = value * trial.left, -math.inf
    for level in range(levels):
        best = max(best, trial.gain[level]) if trial.offer[level] > 0 else best
    for level in range(levels):
        offer, first = trial.offer[level], FIRST_LEVEL + level * LEVEL_WIDTH
        if offer > 0:
            net = trial.net if willing(offer, trial.margin, cost) else 0.0
            now = (trial.left - offer) * net - offer * trial.reward
            out[first + 1] = balance(offer - cost / value, 0.5 * cost / value)
            out[first + 2] = balance(desk.rate * offer, value)
            out[first + 3] = fraction(trial.margin - cost / offer, value)
            out[first + 4], out[first + 5] = signed(now, 0.5 * stake), signed(trial.gain[level], 0.5 * stake)
            out[first + 6] = balance(best - trial.gain[level], 0.05 * stake)
            out[first + 7] = signed(trial.kept_gain[level], 0.5 * stake)
            out[first + 8], out[first + 9] = trial.pushed_out[level], trial.outgrown[level]
            out[first + 10] = balance(trial.blocked[level], 0.25 * value)
            out[first + 11], out[first + 12] = _dangers(model, pilots, desk, offer, cost)


@kernel
def write_clauses(model: Model, lane: Lane, desk: Desk, levels: int, out: Singles) -> None:
    trial = desk.trial
    for hedged in range(2):
        set_doubt(model, desk.race, HEDGED if hedged else FIRM, desk.value)
        for level in range(levels):
            offer, first = trial.offer[level], FIRST_LEVEL + level * LEVEL_WIDTH
            if offer > 0:
                added, holds = backing(model, desk.race, lane.agent, offer)
                gain = (trial.left - offer) * added - offer * trial.reward
                out[first + 13 + hedged], out[first + 15] = signed(gain, 0.5 * desk.value * trial.left), holds
