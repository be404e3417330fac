"""Write what the rollouts found: the arrival's columns, a row for each rival and a row for each level."""

import math

from contract_env.envs.engine.lane import Lane
from contract_env.envs.observations.outlook import Scale, balance
from contract_env.envs.observations.rivals.clauses import ClauseScores, backing, set_doubt
from contract_env.envs.observations.rivals.columns import (
    CONTENDER,
    FIRST_LEVEL,
    FIRST_RIVAL,
    LEVEL_WIDTH,
    RIVAL_ROWS,
    RIVAL_WIDTH,
    fraction,
    signed,
)
from contract_env.envs.observations.rivals.greedy import GreedyTeam
from contract_env.envs.observations.rivals.rollouts import Rollouts
from contract_env.envs.observations.rivals.scenarios import Scenarios
from contract_env.envs.observations.rivals.shortlist import MOST_ACTIVE, Shortlist
from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Floats, Ints, Record, Singles, sized
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model
from contract_env.solvers.incentives import kept, price, willing

FIRM, HEDGED = 0.15, 0.6
"""The doubt between clauses, in standard deviations of what is to come."""


class Scratch(Record):
    """The working memory of one observation."""

    value: float  # The arrival's value, or its marginal if that is more: the unit of reward.
    surplus: float  # What the stake is reckoned on: `value`, less the cost if the scenarios are weighted.
    rate: float  # The going rate, as the rollouts found it.
    greedy: GreedyTeam
    shortlist: Shortlist
    rollouts: Rollouts
    clauses: ClauseScores
    order: Ints = sized("listed")
    contest: Floats = sized("listed")


@inlined
def _share(model: Model, agent: int, margin: float) -> float:
    """What a later agent would have to be paid at this marginal; 1 if no share will do."""
    return min(1.0, price(model.cost[agent], model.value[agent] if model.matroid else margin))


@inlined
def _surplus(model: Model, scratch: Scratch, agent: int, margin: float) -> float:
    return max(0.0, margin - scratch.rate * _share(model, agent, margin))


@kernel
def write_arrival(
    model: Model, scale: Scale, scenarios: Scenarios, lane: Lane, scratch: Scratch, out: Singles
) -> None:
    rollouts, agent, value = scratch.rollouts, lane.agent, scratch.value
    spread = math.sqrt(max(0.0, rollouts.final_square - rollouts.final * rollouts.final))
    out[CONTENDER] = 1.0
    out[CONTENDER + 1] = scenarios.hires[agent]
    out[CONTENDER + 2] = scenarios.held[agent]
    out[CONTENDER + 3] = balance(scratch.surplus * rollouts.left * scale.size, scale.utility)
    out[CONTENDER + 4] = balance(scratch.rate, scratch.greedy.rate)
    out[CONTENDER + 5] = fraction(rollouts.left, kept(lane.ledger.spent))
    out[CONTENDER + 6] = balance(value, rollouts.reward)
    out[CONTENDER + 7] = balance(value, scratch.rate * min(1.0, lane.solo))
    out[CONTENDER + 8] = balance(rollouts.net, scratch.rate * _share(model, agent, rollouts.margin))
    out[CONTENDER + 9], out[CONTENDER + 10] = fraction(rollouts.net, value), fraction(rollouts.margin, value)
    out[CONTENDER + 11], out[CONTENDER + 12] = fraction(rollouts.final, value), fraction(2.0 * spread, value)
    out[CONTENDER + 13], out[CONTENDER + 14] = rollouts.eroded, rollouts.displaced
    out[CONTENDER + 15] = signed(scratch.shortlist.vacancy, 2.0)
    out[CONTENDER + 16] = balance(scratch.shortlist.bar, value)
    out[CONTENDER + 17] = fraction(scratch.shortlist.expected, MOST_ACTIVE)


@kernel
def write_rivals(
    model: Model, scenarios: Scenarios, lane: Lane, scratch: Scratch, shuffled: bool, out: Singles
) -> None:
    """The rows of those who have the most surplus to lose to the arrival, or the most to take from it."""
    rollouts, value, count = scratch.rollouts, scratch.value, 0
    for at in range(scratch.shortlist.count):
        agent, before, after = scratch.shortlist.agents[at], rollouts.before[at], rollouts.after[at]
        surplus = _surplus(model, scratch, agent, before)
        stake = abs(surplus - _surplus(model, scratch, agent, after)) + 0.5 * abs(before - after)
        scratch.contest[at] = (
            model.probability[agent] * stake + abs(rollouts.without[at] - rollouts.beside[at]) * surplus
        )
        if scratch.contest[at] > 1e-6 * value:
            scratch.order[count], count = at, count + 1
    sort_by(scratch.order, count, scratch.contest)
    for row in range(min(count, RIVAL_ROWS)):
        at, first = scratch.order[row], FIRST_RIVAL + row * RIVAL_WIDTH
        agent, before, after = scratch.shortlist.agents[at], rollouts.before[at], rollouts.after[at]
        out[first], out[first + 1] = model.probability[agent], scenarios.hires[agent]
        out[first + 2] = scenarios.held[agent]
        out[first + 3] = rollouts.without[at]
        out[first + 4] = rollouts.beside[at]
        out[first + 5] = balance(before, value)
        out[first + 6] = balance(_surplus(model, scratch, agent, before), value)
        out[first + 7] = balance(_surplus(model, scratch, agent, after), value)
        out[first + 8] = balance(before, scratch.rate * _share(model, agent, before))
        out[first + 9] = balance(after, scratch.rate * _share(model, agent, after))
        out[first + 10] = fraction(before - after, max(rollouts.margin, abs(before - after)))
        out[first + 11] = fraction(before - after, max(before, after))
        out[first + 12] = 0.5 if shuffled else (agent - lane.agent) / (model.n - lane.agent)


@inlined
def _dangers(
    model: Model, scenarios: Scenarios, scratch: Scratch, offer: float, cost: float
) -> tuple[float, float]:
    """The chance of a rival who alone takes the whole slack: one that scenarios hire, one worth a swap."""
    rollouts, clear, safe = scratch.rollouts, 1.0, 1.0
    for at in range(scratch.shortlist.count):
        agent, before = scratch.shortlist.agents[at], rollouts.before[at]
        if before > rollouts.after[at] and not willing(
            offer, rollouts.margin - before + rollouts.after[at], cost
        ):
            clear *= 1.0 - model.probability[agent] * scenarios.hires[agent]
            safe *= 1.0 - model.probability[agent] * (_surplus(model, scratch, agent, before) > rollouts.net)
    return 1.0 - clear, 1.0 - safe


@kernel
def write_levels(
    model: Model, scenarios: Scenarios, lane: Lane, scratch: Scratch, levels: int, out: Singles
) -> None:
    rollouts, value, cost = scratch.rollouts, scratch.value, model.cost[lane.agent]
    stake, best = scratch.surplus * rollouts.left, -math.inf
    for level in range(levels):
        best = max(best, rollouts.gain[level]) if rollouts.offer[level] > 0 else best
    for level in range(levels):
        offer, first = rollouts.offer[level], FIRST_LEVEL + level * LEVEL_WIDTH
        if offer > 0:
            net = rollouts.net if willing(offer, rollouts.margin, cost) else 0.0
            now = (rollouts.left - offer) * net - offer * rollouts.reward
            out[first + 1] = balance(offer - cost / value, 0.5 * cost / value)
            out[first + 2] = balance(scratch.rate * offer, value)
            out[first + 3] = fraction(rollouts.margin - cost / offer, value)
            out[first + 4] = signed(now, 0.5 * stake)
            out[first + 5] = signed(rollouts.gain[level], 0.5 * stake)
            out[first + 6] = balance(best - rollouts.gain[level], 0.05 * stake)
            out[first + 7] = signed(rollouts.kept_gain[level], 0.5 * stake)
            out[first + 8], out[first + 9] = rollouts.pushed_out[level], rollouts.outgrown[level]
            out[first + 10] = balance(rollouts.blocked[level], 0.25 * value)
            out[first + 11], out[first + 12] = _dangers(model, scenarios, scratch, offer, cost)


@kernel
def write_clauses(model: Model, lane: Lane, scratch: Scratch, levels: int, out: Singles) -> None:
    rollouts = scratch.rollouts
    for hedged in range(2):
        set_doubt(model, scratch.clauses, HEDGED if hedged else FIRM, scratch.value)
        for level in range(levels):
            offer, first = rollouts.offer[level], FIRST_LEVEL + level * LEVEL_WIDTH
            if offer > 0:
                added, holds = backing(model, scratch.clauses, lane.agent, offer)
                gain = (rollouts.left - offer) * added - offer * rollouts.reward
                out[first + 13 + hedged] = signed(gain, 0.5 * scratch.surplus * rollouts.left)
                out[first + 15] = holds
