"""Scenarios: sampled realisations that are fixed for an instance, and so say nothing of any episode."""

import math

from contract_env.envs.observations.outlook import Scale
from contract_env.envs.observations.rivals.greedy import GreedyTeam, take, weigh
from contract_env.native.draws import Stream, below, uniform
from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Flags, Floats, Ints, Record, sized
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import disband, marginal
from contract_env.solvers.incentives import price

SCENARIO_COUNT = 24
"""Each is a bit of an int32."""
RATES, RATE_STEP = 3, 1.5
"""The scenarios are solved at the instance's usual rate, and at one step below and above it."""


class Scenarios(Record):
    solved: bool
    weighted: bool  # Whether `weighting.py` applies. If not, weights are 1 and nobody is heavy.
    all_listed: bool  # Whether every later agent is on the shortlist, so that no going rate is needed.
    weight: Floats = sized("scenarios")  # With a mean of 1.
    heavy: Flags = sized("agents")  # Too rare or too dear to be summed into a forecast.
    count: int  # Of `ranked`.
    stream: Stream
    ranked: Ints = sized("agents")  # Those who might be worth hiring, by falling `surplus`.
    surplus: Floats = sized("agents")  # Its value less its solo price, at the usual rate.
    efficiency: Floats = sized("agents")  # The highest rate at which it might pay.
    active: Ints = sized("agents")  # The scenarios in which it is active.
    wanted: Ints = sized("agents")  # Those that would hire it at the usual rate, were it active.
    hires: Floats = sized("agents")  # Their fraction.
    held: Floats = sized("agents")  # Its mean marginal to their teams, over its value.
    value: Floats = sized("agents", times=RATES)  # By agent and rate, the reward it is expected to bring,
    share: Floats = sized("agents", times=RATES)  # and the share that it is expected to take.


@inlined
def rate_at(scale: Scale, tier: int) -> float:
    return scale.rate * math.pow(RATE_STEP, tier - 1.0)


@kernel
def _draw_activity(stream: Stream, chance: float) -> int:
    """A random set of scenarios, as near in number to the agent's chance as it can be."""
    mask, missing = 0, int(chance * SCENARIO_COUNT + uniform(stream))
    for scenario in range(SCENARIO_COUNT):
        if below(stream, SCENARIO_COUNT - scenario) < missing:
            mask, missing = mask | 1 << scenario, missing - 1
    return mask


@kernel
def draw_scenarios(model: Model, scale: Scale, scenarios: Scenarios) -> None:
    scenarios.count = scenarios.stream.state = 0
    for scenario in range(SCENARIO_COUNT):
        scenarios.weight[scenario] = 1.0
    alone_at_best = model.submodular or model.clausal
    for agent in range(model.n):
        value, cost = model.value[agent], model.cost[agent]
        scenarios.hires[agent] = scenarios.held[agent] = 0.0
        for tier in range(RATES):
            scenarios.value[RATES * agent + tier] = scenarios.share[RATES * agent + tier] = 0.0
        if model.probability[agent] > 0 and (value > cost or not alone_at_best):
            share = price(cost, value) if value > cost else 1.0
            scenarios.surplus[agent] = value - scale.rate * share
            scenarios.efficiency[agent] = value / share if alone_at_best else math.inf
            scenarios.active[agent] = _draw_activity(scenarios.stream, model.probability[agent])
            scenarios.wanted[agent], scenarios.ranked[scenarios.count] = 0, agent
            scenarios.count += 1
    sort_by(scenarios.ranked, scenarios.count, scenarios.surplus)


@kernel
def _solve_one(model: Model, scenarios: Scenarios, greedy: GreedyTeam, scenario: int, tier: int) -> None:
    """Hire one scenario's team. The inactive are weighed too, so that a rare agent is judged as any is."""
    greedy.left, greedy.beside = 1.0, 0.0
    for rank in range(scenarios.count):
        agent = scenarios.ranked[rank]
        if scenarios.efficiency[agent] > greedy.rate and weigh(model, greedy, agent):
            weight = model.probability[agent] / SCENARIO_COUNT * scenarios.weight[scenario]
            scenarios.value[RATES * agent + tier] += weight * greedy.value
            scenarios.share[RATES * agent + tier] += weight * greedy.share
            scenarios.wanted[agent] |= (tier == 1) << scenario
            if scenarios.active[agent] >> scenario & 1:
                take(model, greedy, agent)
    for rank in range(scenarios.count if tier == 1 else 0):
        agent = scenarios.ranked[rank]
        if scenarios.wanted[agent] >> scenario & 1:
            scenarios.hires[agent] += scenarios.weight[scenario]
            scenarios.held[agent] += scenarios.weight[scenario] * marginal(model, greedy.team, agent)
    disband(model, greedy.team)
    greedy.adds = 0


@kernel
def solve_scenarios(model: Model, scale: Scale, scenarios: Scenarios, greedy: GreedyTeam) -> None:
    for tier in range(RATES):
        greedy.rate = rate_at(scale, tier)
        for scenario in range(SCENARIO_COUNT):
            _solve_one(model, scenarios, greedy, scenario, tier)
    for agent in range(model.n):
        if scenarios.held[agent] > 0:
            scenarios.held[agent] /= max(scenarios.held[agent], scenarios.hires[agent] * model.value[agent])
        scenarios.hires[agent] = min(1.0, scenarios.hires[agent] / SCENARIO_COUNT)
    scenarios.solved = True
