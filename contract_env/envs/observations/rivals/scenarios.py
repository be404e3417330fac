"""Scenarios, and the forecast of the agents still to come that follows from them.

A scenario is a sampled realisation that is fixed for an instance, and so says nothing of any episode. On
each, a team is hired greedily while agents beat the going rate: a cheap stand-in for the prophet.
"""

import math

from contract_env.common.numerics import TOLERANCE
from contract_env.envs.engine.ledger import Ledger, incentives, push_out
from contract_env.envs.engine.past import Past
from contract_env.envs.observations.features import Scale
from contract_env.native.draws import Stream, below, uniform
from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Flags, Floats, Ints, Record, sized
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model, Team
from contract_env.rewards.teams import crowd, disband, join, leave, marginal, rivals
from contract_env.solvers.incentives import kept, price, willing

CHOSEN, SIGNED, PROTECTED = range(3)
"""A member is paid whatever it comes to need, or has its contract and may shirk, or stays regardless."""


class GreedyTeam(Record):
    rate: float  # The reward that a unit of share has to buy.
    left: float  # The share that is unspent.
    beside: float  # Reward that is expected from agents outside the greedy team.
    value: float  # What the agent last weighed would add to the reward,
    share: float  # and to the payments,
    own: float  # of which this is its own price.
    touched: int  # How many members it would affect, in `found`.
    adds: int
    drops: int
    team: Team
    standing: Ints = sized("agents")
    pay: Floats = sized("agents")
    found: Ints = sized("agents", extra=1)
    after: Floats = sized("agents")  # The marginals of `found` beside the agent last weighed.
    added: Ints = sized("agents")
    dropped: Ints = sized("agents")


@inlined
def _pays(greedy: GreedyTeam) -> bool:
    value, share = greedy.value * (1.0 - TOLERANCE), greedy.share
    return value > greedy.rate * share and value * (greedy.left - share) > share * (
        greedy.team.value + greedy.beside
    )


@kernel
def weigh(model: Model, greedy: GreedyTeam, agent: int) -> bool:
    """Whether an outsider is worth adding, after what it does to the members."""
    team = greedy.team
    greedy.value, greedy.touched = marginal(model, team, agent), 0
    if greedy.value <= 0:
        return False
    greedy.share = greedy.own = price(
        model.cost[agent], model.value[agent] if model.matroid else greedy.value
    )
    # A matroid's marginal has counted whom it displaces. With clauses, every member would have to be asked.
    if model.matroid or model.clausal or not _pays(greedy):
        return _pays(greedy)
    greedy.touched = rivals(model, team, agent, greedy.found)
    if greedy.touched:
        crowd(model, team, agent, 1)
        for at in range(greedy.touched):
            member = greedy.found[at]
            if greedy.standing[member] != PROTECTED:
                after = greedy.after[at] = marginal(model, team, member)
                if greedy.standing[member] == CHOSEN:
                    greedy.share += price(model.cost[member], after) - greedy.pay[member]
                elif not willing(greedy.pay[member], after, model.cost[member]):
                    greedy.value -= after
        crowd(model, team, agent, -1)
    return _pays(greedy)


@kernel
def take(model: Model, greedy: GreedyTeam, agent: int) -> None:
    """Add the agent last weighed."""
    join(model, greedy.team, agent)
    greedy.standing[agent], greedy.pay[agent], greedy.added[greedy.adds] = CHOSEN, greedy.own, agent
    greedy.adds += 1
    greedy.left -= greedy.share
    for at in range(greedy.touched):
        member, after = greedy.found[at], greedy.after[at]
        if greedy.standing[member] == CHOSEN:
            greedy.pay[member] = price(model.cost[member], after)
        elif greedy.standing[member] == SIGNED and not willing(greedy.pay[member], after, model.cost[member]):
            leave(model, greedy.team, member)
            greedy.dropped[greedy.drops] = member
            greedy.drops += 1


@kernel
def undo(model: Model, greedy: GreedyTeam) -> None:
    """Take back all that `take` has done to the team."""
    for at in range(greedy.adds - 1, -1, -1):
        leave(model, greedy.team, greedy.added[at])
    for at in range(greedy.drops):
        join(model, greedy.team, greedy.dropped[at])
    greedy.adds = greedy.drops = 0


@kernel
def copy_working(model: Model, greedy: GreedyTeam, ledger: Ledger) -> None:
    """Start an empty greedy team from the running team."""
    for at in range(ledger.count):
        agent = ledger.players[at]
        if ledger.working.slot[agent]:
            join(model, greedy.team, agent)
            greedy.standing[agent], greedy.pay[agent] = SIGNED, incentives(ledger)[agent]


@kernel
def force(model: Model, greedy: GreedyTeam, agent: int) -> None:
    """Add an outsider for good, and let go the members whom it makes unwilling, the weakest first."""
    team = greedy.team
    count = rivals(model, team, agent, greedy.found)
    join(model, team, agent)
    greedy.standing[agent] = PROTECTED
    push_out(model, team, greedy.pay, greedy.found, count, greedy.after)


SCENARIO_COUNT = 24
"""Each is a bit of an int32."""
RATES, RATE_STEP = 3, 1.5
"""The scenarios are solved at the instance's usual rate, and at one step below and above it."""


class Scenarios(Record):
    solved: bool
    weighted: bool  # Whether `weigh_scenarios` applies. If not, weights are 1 and nobody is heavy.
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


MOST_LISTED, MOST_ACTIVE = 64, 10.0
"""The shortlist ends at this many agents, or when this many of them are expected to be active."""
RARE, DEAR, NOTABLE = 0.1, 0.5, 0.05
"""An agent is heavy if it is so rare or so dear, and its expected value is that part of the usual utility."""
OWN_SCENARIOS = 14
"""The rare among the heavy share out this many scenarios, and are active in no other."""
SMALL_TEAM = 3.0
"""No going rate holds beside a heavy agent, or where the usual team is smaller than this."""
SWEEPS = 8


@kernel
def _match_chance(scenarios: Scenarios, mask: int, chance: float) -> None:
    """Scale the weights, so that the scenarios in `mask` have this part of them."""
    inside = outside = 0.0
    for scenario in range(SCENARIO_COUNT):
        if mask >> scenario & 1:
            inside += scenarios.weight[scenario]
        else:
            outside += scenarios.weight[scenario]
    for scenario in range(SCENARIO_COUNT if inside > 0 and outside > 0 else 0):
        factor = chance / inside if mask >> scenario & 1 else (1.0 - chance) / outside
        scenarios.weight[scenario] *= SCENARIO_COUNT * factor


@kernel
def weigh_scenarios(model: Model, scale: Scale, scenarios: Scenarios) -> None:
    """Make the rare and heavy active in scenarios of their own, and fit weights that undo it (raking)."""
    heavy, rare, expected = 0, 0, 0.0
    for rank in range(scenarios.count):
        agent = scenarios.ranked[rank]
        seldom, dear = model.probability[agent] < RARE, model.cost[agent] > DEAR * model.value[agent]
        worth = model.probability[agent] * model.value[agent]
        scenarios.heavy[agent] = (seldom or dear) and worth >= NOTABLE * scale.utility
        heavy += scenarios.heavy[agent]
        rare += scenarios.heavy[agent] and seldom
        expected += model.probability[agent]
    fits = scenarios.count <= MOST_LISTED and expected <= MOST_ACTIVE
    scenarios.all_listed = fits and (heavy > 0 or scale.size < SMALL_TEAM)
    each, first = max(1, OWN_SCENARIOS // max(rare, 2)), 0
    for rank in range(scenarios.count):
        agent = scenarios.ranked[rank]
        if scenarios.heavy[agent] and model.probability[agent] < RARE:
            scenarios.active[agent] = ((1 << each) - 1) << first
            first = (first + each) % OWN_SCENARIOS
    for _ in range(SWEEPS if rare else 0):
        for turn in range(2):  # The rare come last, so that their chances end exact.
            for rank in range(scenarios.count):
                agent = scenarios.ranked[rank]
                chance = model.probability[agent]
                own = scenarios.heavy[agent] and chance < RARE
                if own if turn else scenarios.all_listed and chance >= RARE:
                    _match_chance(scenarios, scenarios.active[agent], chance)


LEAST_KEPT = 0.3
"""However much is forecast, this fraction of the share that is left is taken to stay unspent."""


class Forecast(Record):
    seen: int  # How many positions have been struck off; 0 starts the episode afresh.
    tier: int  # The going rate lies between this tier's and the next,
    blend: float  # this far along.
    rate: float
    reward: float  # Expected at the end.
    left: float  # The share that is expected to be kept.
    value: Floats = sized("rates")  # To come, at each tier.
    share: Floats = sized("rates")
    later: Flags = sized("agents")


@inlined
def blended(forecast: Forecast, tiers: Floats, first: int) -> float:
    """An amount that is known at each tier, from `tiers[first]` on, at the going rate."""
    low = tiers[first + forecast.tier]
    return low + forecast.blend * (tiers[first + forecast.tier + 1] - low)


@inlined
def _count(scenarios: Scenarios, forecast: Forecast, agent: int, sign: float) -> None:
    forecast.later[agent] = sign > 0
    for tier in range(RATES):
        forecast.value[tier] += sign * scenarios.value[RATES * agent + tier]
        forecast.share[tier] += sign * scenarios.share[RATES * agent + tier]


@kernel
def strike_off(model: Model, scenarios: Scenarios, forecast: Forecast, past: Past) -> None:
    """Leave only the agents after the arrival."""
    if forecast.seen == 0:
        for tier in range(RATES):
            forecast.value[tier] = forecast.share[tier] = 0.0
        for agent in range(model.n):
            _count(scenarios, forecast, agent, 1.0)
    seen = min(past.position + 1, model.n)
    for position in range(forecast.seen, seen):
        _count(scenarios, forecast, past.order[position], -1.0)
    forecast.seen = seen


@kernel
def find_rate(scale: Scale, forecast: Forecast, past: Past) -> None:
    """The rate that, if asked of all to come, is the final reward over the final share kept."""
    left, reward = max(kept(past.ledger.spent), 1e-9), past.ledger.working.value
    forecast.tier, forecast.blend, short = 0, 0.0, 0.0
    for tier in range(RATES):
        before = short
        short = reward + forecast.value[tier] - rate_at(scale, tier) * (left - forecast.share[tier])
        if tier:
            forecast.tier, forecast.blend = tier - 1, 1.0 if short > 0 else before / (before - short)
        if short <= 0:
            break
    forecast.reward = reward + max(0.0, blended(forecast, forecast.value, 0))
    forecast.left = max(left - max(0.0, blended(forecast, forecast.share, 0)), LEAST_KEPT * left)
    forecast.rate = forecast.reward / forecast.left
