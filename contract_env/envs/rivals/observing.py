"""The rivals observation of each lane, compiled."""

import numpy as np
from numpy.typing import NDArray

from contract_env.common.numerics import TOLERANCE, BoolArray
from contract_env.envs.actions import LEVELS, Rules, offer_of
from contract_env.envs.lane import Lane
from contract_env.envs.observations import WIDTH
from contract_env.envs.outlook import Plan, balance
from contract_env.envs.rivals.clauses import score_clauses
from contract_env.envs.rivals.columns import FIRST_LEVEL, LEVEL_WIDTH, fraction
from contract_env.envs.rivals.draft import copy_working
from contract_env.envs.rivals.forecast import Forecast, find_rate, strike_off
from contract_env.envs.rivals.pilots import Pilots, fly_pilots
from contract_env.envs.rivals.rows import Desk, write_arrival, write_clauses, write_levels, write_rivals
from contract_env.envs.rivals.shortlist import list_rivals
from contract_env.envs.rivals.trials import run_trials
from contract_env.envs.settings import SOLO
from contract_env.native.jit import compiled, inlined, kernel
from contract_env.native.records import Rows, Singles, buffer
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import disband, marginal
from contract_env.solvers.incentives import kept

CONTENDS_FROM = 0.6
"""An arrival is looked into if, at its least price, it brings this fraction of the going rate."""


@inlined
def _open_levels(rules: Rules, lane: Lane, desk: Desk, levels: int, out: Singles) -> float:
    """Flag the pass, and each level that is not masked and no repeat of the solo price. Returns the least."""
    least, out[FIRST_LEVEL] = np.inf, 1.0
    for level in range(SOLO, levels):
        offer = offer_of(rules, LEVELS, float(level), lane.solo, lane.break_even, lane.ledger.spent)
        is_open = offer > 0 and (level == SOLO or abs(offer - lane.solo) > TOLERANCE * offer)
        desk.trial.offer[level], out[FIRST_LEVEL + level * LEVEL_WIDTH] = (
            offer if is_open else 0.0,
            1.0 * is_open,
        )
        least = min(least, offer) if is_open else least
    return least


@inlined
def _contends(model: Model, plan: Plan, forecast: Forecast, lane: Lane, desk: Desk, least: float) -> bool:
    ledger = lane.ledger
    margin = marginal(model, ledger.working, lane.agent)
    desk.value = max(model.value[lane.agent], margin, lane.margin)
    # The forecast knows nothing of the team so far, so it is not trusted above the usual rate.
    rate = min(forecast.rate, max(plan.rate, ledger.working.value / max(kept(ledger.spent), TOLERANCE)))
    return least < kept(ledger.spent) and (margin if model.submodular else desk.value) > (
        CONTENDS_FROM * rate * least
    )


@kernel
def _look_into(model: Model, pilots: Pilots, forecast: Forecast, lane: Lane, desk: Desk, levels: int) -> None:
    draft = desk.draft
    draft.rate, draft.left, draft.beside = forecast.rate, kept(lane.ledger.spent), 0.0
    copy_working(model, draft, lane.ledger)
    list_rivals(model, pilots, forecast, draft, desk.shortlist, lane.agent)
    run_trials(model, pilots, draft, desk.shortlist, desk.trial, lane.agent, levels)
    disband(model, draft.team)
    desk.rate = desk.trial.reward / desk.trial.left


@compiled
def observe_lanes(
    all_rules: Rows[Rules],
    models: Rows[Model],
    plans: Rows[Plan],
    lanes: Rows[Lane],
    all_pilots: Rows[Pilots],
    forecasts: Rows[Forecast],
    desks: Rows[Desk],
    observations: NDArray[np.float32],
    which: BoolArray,
) -> None:
    rules, desk, width = all_rules[0], desks[0], observations.shape[1]
    levels = (width - FIRST_LEVEL) // LEVEL_WIDTH
    for row in range(len(which)):
        if not which[row]:
            continue
        model, plan, lane = models[row], plans[row], lanes[row]
        pilots, forecast, out = all_pilots[row], forecasts[row], buffer(observations, row * width)
        for column in range(WIDTH, width):
            out[column] = 0.0
        if not pilots.flown:
            fly_pilots(model, plan, pilots, desk.draft)
        strike_off(model, pilots, forecast, lane, rules.shuffled)
        find_rate(plan, forecast, lane)
        out[WIDTH], out[WIDTH + 1] = 1.0 * model.matroid, 1.0 * model.submodular
        out[WIDTH + 2], out[WIDTH + 3] = 1.0 * model.clausal, 1.0 * rules.shuffled
        out[WIDTH + 4], out[WIDTH + 5] = balance(forecast.rate, plan.rate), forecast.left
        out[WIDTH + 6] = fraction(lane.ledger.working.value, forecast.reward)
        least = _open_levels(rules, lane, desk, levels, out)
        if lane.present and _contends(model, plan, forecast, lane, desk, least):
            _look_into(model, pilots, forecast, lane, desk, levels)
            write_arrival(model, plan, pilots, lane, desk, out)
            write_rivals(model, pilots, lane, desk, rules.shuffled, out)
            write_levels(model, pilots, lane, desk, levels, out)
            if model.clausal:
                score_clauses(model, pilots, forecast, lane.ledger, desk.race, desk.rate)
                write_clauses(model, lane, desk, levels, out)
