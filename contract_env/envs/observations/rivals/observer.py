"""Write the rivals observation, in a compiled pass of its own after each step."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from contract_env.common.numerics import TOLERANCE, BoolArray
from contract_env.envs.engine.copies import blank_row, row_of
from contract_env.envs.engine.observer import Records
from contract_env.envs.engine.past import Past
from contract_env.envs.engine.rules import LEVELS, SOLO, Rules, offer_of
from contract_env.envs.observations.features import WIDTH, Features, Scale, Summary, balance
from contract_env.envs.observations.rivals.columns import (
    CONTENDER,
    FIRST_LEVEL,
    FIRST_RIVAL,
    LEVEL_COLUMNS,
    LEVEL_WIDTH,
    RIVAL_COLUMNS,
    RIVAL_ROWS,
    RIVAL_WIDTH,
    SUMMARY_COLUMNS,
    fraction,
    signed,
)
from contract_env.envs.observations.rivals.rollouts import (
    ClauseScores,
    Rollouts,
    Shortlist,
    backing,
    list_rivals,
    roll_out,
    score_clauses,
    set_doubt,
)
from contract_env.envs.observations.rivals.scenarios import (
    MOST_ACTIVE,
    MOST_LISTED,
    RATES,
    SCENARIO_COUNT,
    Forecast,
    GreedyTeam,
    Scenarios,
    copy_working,
    draw_scenarios,
    find_rate,
    solve_scenarios,
    strike_off,
    weigh_scenarios,
)
from contract_env.native.jit import compiled, inlined, kernel
from contract_env.native.records import Floats, Ints, Record, Rows, Singles, buffer, sized
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import disband, marginal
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
    model: Model, scale: Scale, scenarios: Scenarios, past: Past, scratch: Scratch, out: Singles
) -> None:
    rollouts, agent, value = scratch.rollouts, past.agent, scratch.value
    spread = math.sqrt(max(0.0, rollouts.final_square - rollouts.final * rollouts.final))
    out[CONTENDER] = 1.0
    out[CONTENDER + 1] = scenarios.hires[agent]
    out[CONTENDER + 2] = scenarios.held[agent]
    out[CONTENDER + 3] = balance(scratch.surplus * rollouts.left * scale.size, scale.utility)
    out[CONTENDER + 4] = balance(scratch.rate, scratch.greedy.rate)
    out[CONTENDER + 5] = fraction(rollouts.left, kept(past.ledger.spent))
    out[CONTENDER + 6] = balance(value, rollouts.reward)
    out[CONTENDER + 7] = balance(value, scratch.rate * min(1.0, past.solo))
    out[CONTENDER + 8] = balance(rollouts.net, scratch.rate * _share(model, agent, rollouts.margin))
    out[CONTENDER + 9], out[CONTENDER + 10] = fraction(rollouts.net, value), fraction(rollouts.margin, value)
    out[CONTENDER + 11], out[CONTENDER + 12] = fraction(rollouts.final, value), fraction(2.0 * spread, value)
    out[CONTENDER + 13], out[CONTENDER + 14] = rollouts.eroded, rollouts.displaced
    out[CONTENDER + 15] = signed(scratch.shortlist.vacancy, 2.0)
    out[CONTENDER + 16] = balance(scratch.shortlist.bar, value)
    out[CONTENDER + 17] = fraction(scratch.shortlist.expected, MOST_ACTIVE)


@kernel
def write_rivals(
    model: Model, scenarios: Scenarios, past: Past, scratch: Scratch, shuffled: bool, out: Singles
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
        out[first + 12] = 0.5 if shuffled else (agent - past.agent) / (model.n - past.agent)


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
    model: Model, scenarios: Scenarios, past: Past, scratch: Scratch, levels: int, out: Singles
) -> None:
    rollouts, value, cost = scratch.rollouts, scratch.value, model.cost[past.agent]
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
def write_clauses(model: Model, past: Past, scratch: Scratch, levels: int, out: Singles) -> None:
    rollouts = scratch.rollouts
    for hedged in range(2):
        set_doubt(model, scratch.clauses, HEDGED if hedged else FIRM, scratch.value)
        for level in range(levels):
            offer, first = rollouts.offer[level], FIRST_LEVEL + level * LEVEL_WIDTH
            if offer > 0:
                added, holds = backing(model, scratch.clauses, past.agent, offer)
                gain = (rollouts.left - offer) * added - offer * rollouts.reward
                out[first + 13 + hedged] = signed(gain, 0.5 * scratch.surplus * rollouts.left)
                out[first + 15] = holds


CONTENDS_FROM = 0.6
"""An arrival is looked into if, at its least price, it brings this fraction of the going rate."""


@inlined
def _open_levels(
    rules: Rules, model: Model, past: Past, scratch: Scratch, levels: int, out: Singles
) -> float:
    """Flag the pass, and each level that is not masked and no repeat of the solo price. Returns the least."""
    least, out[FIRST_LEVEL] = np.inf, 1.0
    for level in range(SOLO, levels):
        offer = offer_of(rules, LEVELS, model, past, scratch.greedy.found, float(level))
        is_open = offer > 0 and (level == SOLO or abs(offer - past.solo) > TOLERANCE * offer)
        scratch.rollouts.offer[level] = offer if is_open else 0.0
        out[FIRST_LEVEL + level * LEVEL_WIDTH] = 1.0 * is_open
        least = min(least, offer) if is_open else least
    return least


@inlined
def _contends(
    model: Model,
    scale: Scale,
    scenarios: Scenarios,
    forecast: Forecast,
    past: Past,
    scratch: Scratch,
    least: float,
) -> bool:
    ledger = past.ledger
    margin = marginal(model, ledger.working, past.agent)
    scratch.value = max(model.value[past.agent], margin, past.margin)
    # The forecast knows nothing of the team so far, so it is not trusted above the usual rate.
    rate = min(forecast.rate, max(scale.rate, ledger.working.value / max(kept(ledger.spent), TOLERANCE)))
    rate *= not (scenarios.all_listed or scenarios.heavy[past.agent])
    scratch.surplus = max(
        scratch.value - scenarios.weighted * model.cost[past.agent], TOLERANCE * scratch.value
    )
    return least < kept(ledger.spent) and (margin if model.submodular else scratch.value) > (
        CONTENDS_FROM * rate * least
    )


@kernel
def _look_into(
    model: Model, scenarios: Scenarios, forecast: Forecast, past: Past, scratch: Scratch, levels: int
) -> None:
    greedy = scratch.greedy
    greedy.rate, greedy.left, greedy.beside = forecast.rate, kept(past.ledger.spent), 0.0
    greedy.rate *= not scenarios.all_listed
    copy_working(model, greedy, past.ledger)
    list_rivals(model, scenarios, forecast, greedy, scratch.shortlist, past.agent)
    roll_out(model, scenarios, greedy, scratch.shortlist, scratch.rollouts, past.agent, levels)
    disband(model, greedy.team)
    scratch.rate = scratch.rollouts.reward / scratch.rollouts.left


@compiled
def observe_batch(
    all_rules: Rows[Rules],
    models: Rows[Model],
    summaries: Rows[Summary],
    pasts: Rows[Past],
    all_scenarios: Rows[Scenarios],
    forecasts: Rows[Forecast],
    scratches: Rows[Scratch],
    observations: NDArray[np.float32],
    which: BoolArray,
    levels: int,
) -> None:
    rules, scratch, width = all_rules[0], scratches[0], observations.shape[1]
    for row in range(len(which)):
        if not which[row]:
            continue
        model, scale, past = models[row], summaries[row].scale, pasts[row]
        scenarios, forecast, out = all_scenarios[row], forecasts[row], buffer(observations, row * width)
        for column in range(WIDTH, FIRST_LEVEL + levels * LEVEL_WIDTH):
            out[column] = 0.0
        if not scenarios.solved:
            draw_scenarios(model, scale, scenarios)
            if scenarios.weighted:
                weigh_scenarios(model, scale, scenarios)
            solve_scenarios(model, scale, scenarios, scratch.greedy)
        strike_off(model, scenarios, forecast, past)
        find_rate(scale, forecast, past)
        out[WIDTH], out[WIDTH + 1] = 1.0 * model.matroid, 1.0 * model.submodular
        out[WIDTH + 2], out[WIDTH + 3] = 1.0 * model.clausal, 1.0 * rules.shuffled
        out[WIDTH + 4], out[WIDTH + 5] = balance(forecast.rate, scale.rate), forecast.left
        out[WIDTH + 6] = fraction(past.ledger.working.value, forecast.reward)
        least = _open_levels(rules, model, past, scratch, levels, out)
        if past.present and _contends(model, scale, scenarios, forecast, past, scratch, least):
            _look_into(model, scenarios, forecast, past, scratch, levels)
            write_arrival(model, scale, scenarios, past, scratch, out)
            write_rivals(model, scenarios, past, scratch, rules.shuffled, out)
            write_levels(model, scenarios, past, scratch, levels, out)
            if model.clausal and not scenarios.all_listed:
                score_clauses(model, scenarios, forecast, past.ledger, scratch.clauses, scratch.rate)
                write_clauses(model, past, scratch, levels, out)


class Rivals(Features):
    """The features; then the later agents who contest the arrival, and what each level would bring."""

    second_pass = True

    def __init__(self, settings: Any, models: Rows[Model], num_envs: int) -> None:
        super().__init__(settings, models, num_envs)
        sizes = {
            "rates": RATES,
            "scenarios": SCENARIO_COUNT,
            "listed": MOST_LISTED,
            "levels": settings.levels,
        }
        sizes |= models.sizes
        self._scenarios, self._scratch = Rows(Scenarios, sizes, len(models)), Rows(Scratch, sizes)
        self._forecasts = Rows(Forecast, sizes, num_envs)

    @classmethod
    def groups(cls, settings: Any, n: int) -> dict[str, Sequence[str]]:
        return super().groups(settings, n) | {
            "summary": SUMMARY_COLUMNS,
            "rivals": [f"rival[{row}].{name}" for row in range(RIVAL_ROWS) for name in RIVAL_COLUMNS],
            "levels": [f"level[{row}].{name}" for row in range(settings.levels) for name in LEVEL_COLUMNS],
        }

    def finish(
        self, records: Records, out: NDArray[np.float32], which: BoolArray, fresh: BoolArray, new: BoolArray
    ) -> None:
        self._forecasts.data["seen"][fresh] = 0
        if new.any():
            self._scenarios.data["solved"][new] = False
        own = self._scenarios, self._forecasts, self._scratch
        observe_batch(*records[:4], *own, out, which, self._scratch.sizes["levels"])

    def fork(self, row: int, own_memory: bool) -> Self:
        twin = super().fork(row, own_memory)
        twin._forecasts, twin._scratch = row_of(self._forecasts, row), blank_row(self._scratch)
        if own_memory:
            twin._scenarios = row_of(self._scenarios, row if len(self._scenarios) > 1 else 0)
        return twin


class WeightedRivals(Rivals):
    """The same columns, from scenarios that also do justice to agents who are rare or dear."""

    def __init__(self, settings: Any, models: Rows[Model], num_envs: int) -> None:
        super().__init__(settings, models, num_envs)
        self._scenarios.data["weighted"] = True
