"""The course of an episode, compiled: who arrives, what an action does, and what it pays."""

import math

from contract_env.envs.engine.actions import offer_of, quote
from contract_env.envs.engine.lane import NOBODY, Lane
from contract_env.envs.engine.ledger import clear, conclude, sign, utility
from contract_env.envs.engine.rules import Rules
from contract_env.envs.engine.turns import Turns
from contract_env.instances.drawing import draw_model
from contract_env.native.draws import shuffle, uniform
from contract_env.native.jit import compiled_separately, inlined, kernel
from contract_env.native.records import Flags, Floats, Longs, Record, sized
from contract_env.rewards.layout import Model
from contract_env.rewards.recipes import Recipe
from contract_env.rewards.teams import added
from contract_env.solvers.workspace import Search, spend

NOT_DRAWN = -1
"""The kind of a recipe where no instance is drawn in compiled code."""


class Exchange(Record):
    """What Python and the compiled step pass to each other, with an item for each lane."""

    scattered: bool  # The lanes have instances of their own.
    turns: Turns
    actions: Floats = sized("lanes")
    rewards: Floats = sized("lanes")
    agents: Longs = sized("lanes")
    seeds: Longs = sized("lanes")  # Of new instances that are drawn in compiled code.
    ended: Flags = sized("lanes")
    # Requests, which the step clears. The others count only where `fresh` is set.
    fresh: Flags = sized("lanes")  # The observation has to be made from nothing.
    begins: Flags = sized("lanes")
    new_instance: Flags = sized("lanes")
    given_active: Flags = sized("lanes")
    given_order: Flags = sized("lanes")


@kernel
def _realise(rules: Rules, model: Model, lane: Lane, given_active: bool, given_order: bool) -> None:
    schedule, steps = lane.schedule, 0
    if not given_active:
        for agent in range(model.n):
            schedule.active[agent] = uniform(schedule.stream) < model.probability[agent]
    if rules.shuffled and not given_order:
        for position in range(model.n):
            schedule.order[position] = position
        shuffle(schedule.stream, schedule.order, model.n)
    for position in range(model.n):
        schedule.queue[steps] = position
        steps += (
            rules.include_inactive | schedule.active[schedule.order[position] if rules.shuffled else position]
        )
    schedule.steps = steps


@compiled_separately
def begin(
    rules: Rules, model: Model, lane: Lane, search: Search, recipe: Recipe, exchange: Exchange, row: int
) -> None:
    """Start a lane's next episode."""
    clear(model, lane.ledger)
    if exchange.new_instance[row] and recipe.kind != NOT_DRAWN:
        draw_model(recipe, model, exchange.seeds[row])
    _realise(rules, model, lane, exchange.given_active[row], exchange.given_order[row])
    lane.over, lane.step, lane.credited = False, 0, 0.0
    exchange.begins[row] = exchange.given_active[row] = exchange.given_order[row] = False
    spend(search, model.n)  # So that Ctrl-C is heard.


@inlined
def arrive(rules: Rules, model: Model, lane: Lane) -> None:
    """Bring in the agent of the lane's present step, if there is one."""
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


@inlined
def act(rules: Rules, kind: int, model: Model, lane: Lane, search: Search, action: float) -> bool:
    """Make the offer and move on. False if an equilibrium met the work limit."""
    ledger, players = lane.ledger, lane.ledger.count
    if lane.present:
        sign(model, ledger, search, lane.agent, offer_of(rules, kind, model, lane, search.found, action))
    lane.step += 1
    lane.over = lane.step >= lane.schedule.steps
    # Local repairs keep the running team close to the best equilibrium only if marginals never rise.
    if lane.over or (ledger.count > players and not model.submodular):
        return conclude(model, ledger, search, True)
    return True


@inlined
def pay(rules: Rules, lane: Lane) -> float:
    """The reward of the step just played."""
    before = lane.credited
    if lane.over or rules.shaped:
        lane.credited = utility(lane.ledger)
    return lane.credited - before
