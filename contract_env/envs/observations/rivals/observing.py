"""The rivals observation of each lane, compiled."""

import numpy as np
from numpy.typing import NDArray

from contract_env.common.numerics import TOLERANCE, BoolArray
from contract_env.envs.engine.actions import LEVELS, SOLO, offer_of
from contract_env.envs.engine.lane import Lane
from contract_env.envs.engine.rules import Rules
from contract_env.envs.observations.features import WIDTH, Summary
from contract_env.envs.observations.outlook import Scale, balance
from contract_env.envs.observations.rivals.clauses import score_clauses
from contract_env.envs.observations.rivals.columns import FIRST_LEVEL, LEVEL_WIDTH, fraction
from contract_env.envs.observations.rivals.forecast import Forecast, find_rate, strike_off
from contract_env.envs.observations.rivals.greedy import copy_working
from contract_env.envs.observations.rivals.rollouts import roll_out
from contract_env.envs.observations.rivals.rows import (
    Scratch,
    write_arrival,
    write_clauses,
    write_levels,
    write_rivals,
)
from contract_env.envs.observations.rivals.scenarios import Scenarios, draw_scenarios, solve_scenarios
from contract_env.envs.observations.rivals.shortlist import list_rivals
from contract_env.envs.observations.rivals.weighting import weigh_scenarios
from contract_env.native.jit import compiled, inlined, kernel
from contract_env.native.records import Rows, Singles, buffer
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import disband, marginal
from contract_env.solvers.incentives import kept

CONTENDS_FROM = 0.6
"""An arrival is looked into if, at its least price, it brings this fraction of the going rate."""


@inlined
def _open_levels(
    rules: Rules, model: Model, lane: Lane, scratch: Scratch, levels: int, out: Singles
) -> float:
    """Flag the pass, and each level that is not masked and no repeat of the solo price. Returns the least."""
    least, out[FIRST_LEVEL] = np.inf, 1.0
    for level in range(SOLO, levels):
        offer = offer_of(rules, LEVELS, model, lane, scratch.greedy.found, float(level))
        is_open = offer > 0 and (level == SOLO or abs(offer - lane.solo) > TOLERANCE * offer)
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
    lane: Lane,
    scratch: Scratch,
    least: float,
) -> bool:
    ledger = lane.ledger
    margin = marginal(model, ledger.working, lane.agent)
    scratch.value = max(model.value[lane.agent], margin, lane.margin)
    # The forecast knows nothing of the team so far, so it is not trusted above the usual rate.
    rate = min(forecast.rate, max(scale.rate, ledger.working.value / max(kept(ledger.spent), TOLERANCE)))
    rate *= not (scenarios.all_listed or scenarios.heavy[lane.agent])
    scratch.surplus = max(
        scratch.value - scenarios.weighted * model.cost[lane.agent], TOLERANCE * scratch.value
    )
    return least < kept(ledger.spent) and (margin if model.submodular else scratch.value) > (
        CONTENDS_FROM * rate * least
    )


@kernel
def _look_into(
    model: Model, scenarios: Scenarios, forecast: Forecast, lane: Lane, scratch: Scratch, levels: int
) -> None:
    greedy = scratch.greedy
    greedy.rate, greedy.left, greedy.beside = forecast.rate, kept(lane.ledger.spent), 0.0
    greedy.rate *= not scenarios.all_listed
    copy_working(model, greedy, lane.ledger)
    list_rivals(model, scenarios, forecast, greedy, scratch.shortlist, lane.agent)
    roll_out(model, scenarios, greedy, scratch.shortlist, scratch.rollouts, lane.agent, levels)
    disband(model, greedy.team)
    scratch.rate = scratch.rollouts.reward / scratch.rollouts.left


@compiled
def observe_lanes(
    all_rules: Rows[Rules],
    models: Rows[Model],
    summaries: Rows[Summary],
    lanes: Rows[Lane],
    all_scenarios: Rows[Scenarios],
    forecasts: Rows[Forecast],
    scratches: Rows[Scratch],
    observations: NDArray[np.float32],
    which: BoolArray,
) -> None:
    rules, scratch, width = all_rules[0], scratches[0], observations.shape[1]
    levels = (width - FIRST_LEVEL) // LEVEL_WIDTH
    for row in range(len(which)):
        if not which[row]:
            continue
        model, scale, lane = models[row], summaries[row].scale, lanes[row]
        scenarios, forecast, out = all_scenarios[row], forecasts[row], buffer(observations, row * width)
        for column in range(WIDTH, width):
            out[column] = 0.0
        if not scenarios.solved:
            draw_scenarios(model, scale, scenarios)
            if scenarios.weighted:
                weigh_scenarios(model, scale, scenarios)
            solve_scenarios(model, scale, scenarios, scratch.greedy)
        strike_off(model, scenarios, forecast, lane, rules.shuffled)
        find_rate(scale, forecast, lane)
        out[WIDTH], out[WIDTH + 1] = 1.0 * model.matroid, 1.0 * model.submodular
        out[WIDTH + 2], out[WIDTH + 3] = 1.0 * model.clausal, 1.0 * rules.shuffled
        out[WIDTH + 4], out[WIDTH + 5] = balance(forecast.rate, scale.rate), forecast.left
        out[WIDTH + 6] = fraction(lane.ledger.working.value, forecast.reward)
        least = _open_levels(rules, model, lane, scratch, levels, out)
        if lane.present and _contends(model, scale, scenarios, forecast, lane, scratch, least):
            _look_into(model, scenarios, forecast, lane, scratch, levels)
            write_arrival(model, scale, scenarios, lane, scratch, out)
            write_rivals(model, scenarios, lane, scratch, rules.shuffled, out)
            write_levels(model, scenarios, lane, scratch, levels, out)
            if model.clausal and not scenarios.all_listed:
                score_clauses(model, scenarios, forecast, lane.ledger, scratch.clauses, scratch.rate)
                write_clauses(model, lane, scratch, levels, out)
