"""Pilots: imagined realisations that are fixed for an instance, and so say nothing of any episode."""

import math

from contract_env.envs.outlook import Plan
from contract_env.envs.rivals.draft import Draft, take, weigh
from contract_env.native.draws import Stream, below, uniform
from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Floats, Ints, Record, sized
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import disband, marginal
from contract_env.solvers.incentives import price

PILOT_COUNT = 24
"""Each is a bit of an int32."""
RATES, RATE_STEP = 3, 1.5
"""The pilots are drafted at the instance's usual rate, and at one step below and above it."""


class Pilots(Record):
    flown: bool
    count: int  # Of `ranked`.
    stream: Stream
    ranked: Ints = sized("agents")  # Those who might be worth hiring, by falling `surplus`.
    surplus: Floats = sized("agents")  # Its value less its solo price, at the usual rate.
    efficiency: Floats = sized("agents")  # The highest rate at which it might pay.
    active: Ints = sized("agents")  # The pilots in which it is active.
    wanted: Ints = sized("agents")  # Those that would hire it at the usual rate, were it active.
    hires: Floats = sized("agents")  # Their fraction.
    held: Floats = sized("agents")  # Its mean marginal to their teams, over its value.
    value: Floats = sized("rated agents")  # For each agent and rate, the reward it is expected to bring,
    share: Floats = sized("rated agents")  # and the share that it is expected to take.


@inlined
def rate_at(plan: Plan, tier: int) -> float:
    return plan.rate * math.pow(RATE_STEP, tier - 1.0)


@kernel
def _draw_activity(stream: Stream, chance: float) -> int:
    """A random set of pilots, as near in number to the agent's chance as it can be."""
    mask, missing = 0, int(chance * PILOT_COUNT + uniform(stream))
    for pilot in range(PILOT_COUNT):
        if below(stream, PILOT_COUNT - pilot) < missing:
            mask, missing = mask | 1 << pilot, missing - 1
    return mask


@kernel
def _rank(model: Model, plan: Plan, pilots: Pilots) -> None:
    pilots.count = pilots.stream.state = 0
    alone_at_best = model.submodular or model.clausal
    for agent in range(model.n):
        value, cost = model.value[agent], model.cost[agent]
        pilots.hires[agent] = pilots.held[agent] = 0.0
        for tier in range(RATES):
            pilots.value[RATES * agent + tier] = pilots.share[RATES * agent + tier] = 0.0
        if model.probability[agent] > 0 and (value > cost or not alone_at_best):
            share = price(cost, value) if value > cost else 1.0
            pilots.surplus[agent] = value - plan.rate * share
            pilots.efficiency[agent] = value / share if alone_at_best else math.inf
            pilots.active[agent] = _draw_activity(pilots.stream, model.probability[agent])
            pilots.wanted[agent], pilots.ranked[pilots.count] = 0, agent
            pilots.count += 1
    sort_by(pilots.ranked, pilots.count, pilots.surplus)


@kernel
def _fly(model: Model, pilots: Pilots, draft: Draft, pilot: int, tier: int) -> None:
    """Draft one pilot's team. The inactive are weighed too, so that a rare agent is judged as well as any."""
    draft.left, draft.beside = 1.0, 0.0
    for rank in range(pilots.count):
        agent = pilots.ranked[rank]
        if pilots.efficiency[agent] > draft.rate and weigh(model, draft, agent):
            weight = model.probability[agent] / PILOT_COUNT
            pilots.value[RATES * agent + tier] += weight * draft.value
            pilots.share[RATES * agent + tier] += weight * draft.share
            pilots.wanted[agent] |= (tier == 1) << pilot
            if pilots.active[agent] >> pilot & 1:
                take(model, draft, agent)
    for rank in range(pilots.count if tier == 1 else 0):
        agent = pilots.ranked[rank]
        if pilots.wanted[agent] >> pilot & 1:
            pilots.hires[agent] += 1.0
            pilots.held[agent] += marginal(model, draft.team, agent)
    disband(model, draft.team)
    draft.adds = 0


@kernel
def fly_pilots(model: Model, plan: Plan, pilots: Pilots, draft: Draft) -> None:
    _rank(model, plan, pilots)
    for tier in range(RATES):
        draft.rate = rate_at(plan, tier)
        for pilot in range(PILOT_COUNT):
            _fly(model, pilots, draft, pilot, tier)
    for agent in range(model.n):
        if pilots.held[agent] > 0:
            pilots.held[agent] /= max(pilots.held[agent], pilots.hires[agent] * model.value[agent])
        pilots.hires[agent] /= PILOT_COUNT
    pilots.flown = True
