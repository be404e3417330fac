"""The rules of an episode, compiled. Each function that Python calls serves the lanes of a batch."""

import math

import numpy as np
from numpy.typing import NDArray

from contract_env.common.numerics import BoolArray, FloatArray, IntArray
from contract_env.envs.actions import LEVELS, Rules, offer_of, quote
from contract_env.envs.fetching import (
    FEW_GROUPS,
    REACH,
    fetch_counts,
    fetch_links,
    fetch_output,
    fetch_queue,
    fetch_signing,
)
from contract_env.envs.lane import NOBODY, Lane
from contract_env.envs.ledger import clear, conclude, sign, utility, works
from contract_env.envs.observations import observe, observe_state
from contract_env.envs.outlook import Outlook, Plan, make_plan, survey
from contract_env.instances.drawing import draw_model
from contract_env.native.draws import shuffle, uniform
from contract_env.native.jit import compiled, compiled_separately, inlined, kernel
from contract_env.native.records import Rows, Singles, buffer
from contract_env.native.turns import Turns, take
from contract_env.rewards.layout import Model
from contract_env.rewards.recipes import Recipe
from contract_env.rewards.teams import added
from contract_env.solvers.workspace import Search, spend

SAME_EPISODE, NEW_EPISODE, NEW_MODEL, NEW_PLAN, NEW_OUTLOOK = 1, 2, 4, 8, 16
GIVEN_ACTIVE, GIVEN_ORDER = 32, 64
"""Bits of the `duties` of `begin`."""


@inlined
def _arrive(
    rules: Rules, model: Model, plan: Plan, outlook: Outlook, lane: Lane, search: Search, out: Singles
) -> None:
    """Bring in the agent of the lane's present step, if there is one, and observe."""
    schedule = lane.schedule
    lane.position, lane.agent, lane.present = model.n, NOBODY, False
    lane.margin, lane.solo, lane.break_even = 0.0, math.inf, math.inf
    if lane.step < schedule.steps:
        lane.position = schedule.queue[lane.step]
        agent = lane.agent = schedule.order[lane.position] if rules.shuffled else lane.position
        lane.present = not rules.include_inactive or schedule.active[agent]
        if lane.present:
            lane.margin = added(model, lane.ledger.hired, agent)
            lane.solo = quote(model.cost[agent], model.value[agent])
            lane.break_even = quote(model.cost[agent], lane.margin)
    if rules.blind:
        return
    observe(model, plan, outlook, lane, search.found, out)
    if rules.full:
        observe_state(model, lane, out)


@kernel
def _realise(rules: Rules, model: Model, lane: Lane, duties: int) -> None:
    schedule, steps = lane.schedule, 0
    if not duties & GIVEN_ACTIVE:
        for agent in range(model.n):
            schedule.active[agent] = uniform(schedule.stream) < model.probability[agent]
    if rules.shuffled and not duties & GIVEN_ORDER:
        for position in range(model.n):
            schedule.order[position] = position
        shuffle(schedule.stream, schedule.order, model.n)
    for position in range(model.n):
        schedule.queue[steps] = position
        steps += (
            rules.include_inactive | schedule.active[schedule.order[position] if rules.shuffled else position]
        )
    schedule.steps = steps


@compiled
def dismiss(models: Rows[Model], lanes: Rows[Lane], which: BoolArray) -> None:
    """Empty the ledgers, while the models are still those that filled them."""
    for row in range(len(which)):
        if which[row]:
            clear(models[row], lanes[row].ledger)


@compiled_separately
def begin(
    rules: Rules,
    model: Model,
    plan: Plan,
    outlook: Outlook,
    lane: Lane,
    search: Search,
    recipe: Recipe,
    seed: int,
    duties: int,
) -> None:
    """Get a lane ready for its arrival."""
    if duties & NEW_EPISODE:
        clear(model, lane.ledger)
        if duties & NEW_MODEL:
            draw_model(recipe, model, seed)
        _realise(rules, model, lane, duties)
        lane.over, lane.step, lane.credited = False, 0, 0.0
    if duties & NEW_PLAN:
        make_plan(model, plan, search)
    if duties & NEW_OUTLOOK:
        survey(model, plan, outlook, search, lane.schedule.order)
    spend(search, model.n)  # So that Ctrl-C is heard.


@inlined
def _act(rules: Rules, model: Model, lane: Lane, search: Search, action: float) -> bool:
    """Make the offer and move on. False if an equilibrium met the work limit."""
    ledger, players = lane.ledger, lane.ledger.count
    if lane.present:
        offer = offer_of(rules, rules.actions, action, lane.solo, lane.break_even, ledger.spent)
        sign(model, ledger, search, lane.agent, offer)
    lane.step += 1
    lane.over = lane.step >= lane.schedule.steps
    # Local repairs keep the running team close to the best equilibrium only if marginals never rise.
    if lane.over or (ledger.count > players and not model.submodular):
        return conclude(model, ledger, search)
    return True


@compiled
def advance(
    rules: Rows[Rules],
    models: Rows[Model],
    plans: Rows[Plan],
    outlooks: Rows[Outlook],
    lanes: Rows[Lane],
    searches: Rows[Search],
    recipes: Rows[Recipe],
    turns: Rows[Turns],
    seeds: IntArray,
    observations: NDArray[np.float32],
    agents: IntArray,
    actions: FloatArray,
    rewards: FloatArray,
    ended: BoolArray,
    scattered: bool,
    which: BoolArray,
    duties: int,
    playing: bool,
    chunk: int,
    thread: int,
) -> bool:
    """Do any `duties` in the flagged lanes, and if `playing` play an action in the others.

    Threads take `chunk` lanes at a time; 0 is for one alone. False if an equilibrium met the work limit.
    """
    rule, search, count, stop = rules[0], searches[thread], len(agents), 0
    while chunk or not stop:
        start = chunk * take(turns[0], thread, -(-count // chunk)) if chunk else 0
        if start < 0:
            break
        stop = min(start + chunk, count) if chunk else count
        for row in range(start, stop):
            model, lane = models[row], lanes[row]
            if playing:
                rewards[row], ended[row] = 0.0, False
                if row + REACH < stop:
                    fetch_queue(lanes[row + REACH])
                    fetch_output(buffer(observations, (row + 1) * observations.shape[1]))
                    if scattered or model.groups > FEW_GROUPS:
                        fetch_links(rule, models, outlooks, lanes, row)
                    else:
                        fetch_counts(model, lanes[row + 1])
                    if actions[row + 1] > 0 and lanes[row + 1].present:
                        fetch_signing(models[row + 1], lanes[row + 1])
            if duties and which[row]:
                seed = seeds[row] if duties & NEW_MODEL else 0
                begin(rule, model, plans[row], outlooks[row], lane, search, recipes[thread], seed, duties)
            elif lane.over or not playing:
                continue
            else:
                if not _act(rule, model, lane, search, actions[row]):
                    return False
                ended[row] = lane.over
                if lane.over or rule.shaped:
                    rewards[row], lane.credited = utility(lane.ledger) - lane.credited, utility(lane.ledger)
            out = buffer(observations, row * observations.shape[1])
            _arrive(rule, model, plans[row], outlooks[row], lane, search, out)
            agents[row] = lane.agent
    return True


@compiled
def list_offers(rules: Rows[Rules], lanes: Rows[Lane], offers: FloatArray) -> None:
    """Write the contract of each level for each lane."""
    for row in range(offers.shape[0]):
        lane = lanes[row]
        for level in range(offers.shape[1]):
            offers[row, level] = offer_of(
                rules[0], LEVELS, float(level), lane.solo, lane.break_even, lane.ledger.spent
            )


@compiled
def report(
    lanes: Rows[Lane],
    which: BoolArray,
    utilities: FloatArray,
    contracts: FloatArray,
    active: BoolArray,
    workers: BoolArray,
) -> None:
    """Write how the flagged episodes ended into arrays of zeros."""
    for row in range(len(which)):
        if which[row]:
            lane = lanes[row]
            utilities[row] = lane.credited
            for agent in range(active.shape[1]):
                active[row, agent] = lane.schedule.active[agent]
            for at in range(lane.ledger.count):
                agent = lane.ledger.players[at]
                contracts[row, agent] = lane.ledger.contract[agent]
                workers[row, agent] = lane.ledger.working.slot[agent] > 0


@compiled
def audit(models: Rows[Model], lanes: Rows[Lane], riders: IntArray, safe: BoolArray) -> None:
    """Count the hired who do not work, and say whether each of the hired would work beside all the others."""
    for row in range(len(safe)):
        ledger = lanes[row].ledger
        riders[row], safe[row] = 0, True
        for at in range(ledger.hired.size):
            agent = ledger.hired.members[at]
            riders[row] += ledger.working.slot[agent] == 0
            safe[row] &= works(models[row], ledger, ledger.hired, agent)
