"""The simulation behind the rivals observation: scenarios, a forecast from them, and rollouts of an offer.

A scenario is a sampled realisation that is fixed for an instance, and so says nothing of any episode. On
each, a team is hired greedily while agents beat the going rate: a cheap stand-in for the prophet. For an
arrival, the later agents near it are listed, and hired greedily in each scenario, with it and without.
Under XOS only one clause counts in the end, so an offer is also valued by how it changes the clauses' odds.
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


ALWAYS = 2.0
"""The nearness of those who are listed whoever arrives."""


class Shortlist(Record):
    count: int
    expected: float  # How many of them will be active.
    reward: float  # What the later agents who are not on it are expected to bring,
    left: float  # and the share that they are expected to leave.
    vacancy: float  # Free places in the arrival's block less better agents to come, in standard deviations.
    bar: float  # The surplus of the agent who is expected to take the last of those places.
    stamp: int
    agents: Ints = sized("listed")
    surplus: Floats = sized("agents")
    near: Floats = sized("groups")  # `stamp` on the arrival's groups, and half less on its rivals'.


@inlined
def _nearness(model: Model, shortlist: Shortlist, agent: int) -> float:
    """1 if an agent shares a group with the arrival, 1/2 if only with one of its rivals, else at most 0."""
    most = 0.0
    for entry in range(model.start[agent], model.start[agent + 1]):
        most = max(most, shortlist.near[model.group[entry]])
    return 1.0 if model.clausal else most + 1.0 - shortlist.stamp


@inlined
def _mark(model: Model, shortlist: Shortlist, agent: int, mark: float) -> None:
    for entry in range(model.start[agent], model.start[agent + 1]):
        shortlist.near[model.group[entry]] = max(mark, shortlist.near[model.group[entry]])


@kernel
def _gather(
    model: Model,
    scenarios: Scenarios,
    forecast: Forecast,
    greedy: GreedyTeam,
    shortlist: Shortlist,
    nearness: float,
) -> None:
    for rank in range(scenarios.count):
        agent = scenarios.ranked[rank]
        if not forecast.later[agent]:
            continue
        if scenarios.all_listed or scenarios.heavy[agent]:
            wanted = nearness == ALWAYS
        else:
            wanted = (
                scenarios.efficiency[agent] > greedy.rate and _nearness(model, shortlist, agent) == nearness
            )
        if wanted:
            if shortlist.count == MOST_LISTED or shortlist.expected >= MOST_ACTIVE:
                return
            shortlist.reward -= blended(forecast, scenarios.value, RATES * agent)
            shortlist.left += blended(forecast, scenarios.share, RATES * agent)
            pays = weigh(model, greedy, agent)
            if pays or not model.submodular:
                shortlist.agents[shortlist.count] = agent
                rate = greedy.team.value + greedy.value if scenarios.all_listed else greedy.rate
                shortlist.surplus[agent] = greedy.value - rate * greedy.share if pays else 0.0
                shortlist.count += 1
                shortlist.expected += model.probability[agent]


@kernel
def _queue_for_block(
    model: Model,
    scenarios: Scenarios,
    forecast: Forecast,
    greedy: GreedyTeam,
    shortlist: Shortlist,
    arrival: int,
) -> None:
    """A large block has more places than the list has agents, so its whole queue is counted as well."""
    block = model.group[model.start[arrival]]
    places = model.room[block] - greedy.team.count[block] - 0.5
    queued = better = variance = 0.0
    for rank in range(scenarios.count):
        agent = scenarios.ranked[rank]
        if forecast.later[agent] and model.group[model.start[agent]] == block:
            chance, gain = model.probability[agent], 1.0 - greedy.rate / scenarios.efficiency[agent]
            if gain > 0:
                if queued < places <= queued + chance:
                    shortlist.bar = gain * model.value[agent]
                queued += chance
                if (
                    model.value[arrival] > model.cost[arrival]
                    and scenarios.surplus[agent] > scenarios.surplus[arrival]
                ):
                    better, variance = better + chance, variance + chance * (1.0 - chance)
    shortlist.vacancy = (places - better) / (variance + 0.25) ** 0.5


@kernel
def list_rivals(
    model: Model,
    scenarios: Scenarios,
    forecast: Forecast,
    greedy: GreedyTeam,
    shortlist: Shortlist,
    arrival: int,
) -> None:
    """List those who share a group with the arrival, then those who share one with them.

    `greedy` holds the running team, and `greedy.left` the share that is unspent.
    """
    shortlist.count, shortlist.expected, shortlist.vacancy, shortlist.bar = 0, 0.0, 0.0, 0.0
    shortlist.reward = blended(forecast, forecast.value, 0)
    shortlist.left = greedy.left - blended(forecast, forecast.share, 0)
    shortlist.stamp += 1
    _mark(model, shortlist, arrival, float(shortlist.stamp))
    if scenarios.weighted:
        _gather(model, scenarios, forecast, greedy, shortlist, ALWAYS)
    if not model.additive:
        _gather(model, scenarios, forecast, greedy, shortlist, 1.0)
    if model.partitioned:
        _queue_for_block(model, scenarios, forecast, greedy, shortlist, arrival)
    elif shortlist.count and not model.clausal:
        for at in range(shortlist.count):
            _mark(model, shortlist, shortlist.agents[at], shortlist.stamp - 0.5)
        _gather(model, scenarios, forecast, greedy, shortlist, 0.5)
    sort_by(shortlist.agents, shortlist.count, shortlist.surplus)
    shortlist.reward = max(0.0, shortlist.reward)
    shortlist.left = min(greedy.left, max(shortlist.left, LEAST_KEPT * greedy.left))
    if scenarios.all_listed:
        shortlist.reward, shortlist.left = 0.0, greedy.left


EACH = 1.0 / SCENARIO_COUNT


class Rollouts(Record):
    """Means over the scenarios, unless a field is kept for each."""

    reward: float  # At the end, after a pass.
    left: float
    net: float  # What the arrival adds to the running team, less those whom it pushes out.
    margin: float  # Its marginal once they have gone.
    final: float  # Its marginal at the end, if no later hire spares it,
    final_square: float
    eroded: float  # how often that is less than `margin`,
    displaced: float  # and how often it is nothing.
    passed_reward: Floats = sized("scenarios")
    passed_left: Floats = sized("scenarios")
    # For each of the shortlist:
    before: Floats = sized("listed")  # Its marginal to the running team,
    after: Floats = sized("listed")  # and to that team with the arrival.
    without: Floats = sized("listed")  # How often it is hired after a pass,
    beside: Floats = sized("listed")  # and beside the arrival.
    # For each hire of the scenario in hand:
    value: Floats = sized("listed")
    share: Floats = sized("listed")
    erosion: Floats = sized("listed")
    # For each level:
    offer: Floats = sized("levels")  # 0 if it is masked or repeats another.
    gain: Floats = sized("levels")  # In utility over a pass, if the arrival is let go when that is better,
    kept_gain: Floats = sized("levels")  # and if it never is.
    pushed_out: Floats = sized("levels")
    outgrown: Floats = sized("levels")  # How often a hire that is wanted would take more than its slack,
    blocked: Floats = sized("levels")  # and the surplus of those hires.


@kernel
def _pass(
    model: Model,
    scenarios: Scenarios,
    greedy: GreedyTeam,
    shortlist: Shortlist,
    rollouts: Rollouts,
    scenario: int,
) -> None:
    greedy.left, each = shortlist.left, EACH * scenarios.weight[scenario]
    for at in range(shortlist.count):
        agent = shortlist.agents[at]
        if scenarios.active[agent] >> scenario & 1 and weigh(model, greedy, agent):
            take(model, greedy, agent)
            rollouts.without[at] += each
    rollouts.passed_reward[scenario] = greedy.team.value + greedy.beside
    rollouts.passed_left[scenario] = greedy.left
    rollouts.reward += each * rollouts.passed_reward[scenario]
    rollouts.left += each * greedy.left
    undo(model, greedy)


@kernel
def _hire(
    model: Model,
    scenarios: Scenarios,
    greedy: GreedyTeam,
    shortlist: Shortlist,
    rollouts: Rollouts,
    scenario: int,
    arrival: int,
) -> int:
    """Hire beside the arrival, noting what each hire takes from its marginal. Returns their number."""
    margin, hires, each = rollouts.margin, 0, EACH * scenarios.weight[scenario]
    for at in range(shortlist.count):
        agent = shortlist.agents[at]
        if scenarios.active[agent] >> scenario & 1 and weigh(model, greedy, agent):
            before = greedy.team.value
            take(model, greedy, agent)
            # In a matroid the displaced shirk, so an agent has its whole value until it is displaced itself.
            after = margin if model.matroid else marginal(model, greedy.team, arrival)
            rollouts.value[hires], rollouts.share[hires] = greedy.team.value - before, greedy.share
            rollouts.erosion[hires], margin, hires = margin - after, after, hires + 1
            rollouts.beside[at] += each
    if model.matroid and marginal(model, greedy.team, arrival) <= 0:
        margin = 0.0
    rollouts.final += each * margin
    rollouts.final_square += each * margin * margin
    rollouts.eroded += each * (margin < 0.999 * rollouts.margin)
    rollouts.displaced += each * (margin <= 0)
    undo(model, greedy)
    return hires


@inlined
def _score(
    greedy: GreedyTeam,
    rollouts: Rollouts,
    scenario: int,
    level: int,
    each: float,
    hires: int,
    cost: float,
    left: float,
) -> None:
    """Keep the hires that the offer leaves room for, and compare the result with the scenario's pass."""
    offer = rollouts.offer[level]
    margin = rollouts.margin
    reward = greedy.team.value + greedy.beside
    blocked = 0.0
    for at in range(hires):
        if rollouts.erosion[at] <= 0 or willing(offer, margin - rollouts.erosion[at], cost):
            margin -= rollouts.erosion[at]
            reward += rollouts.value[at]
            left -= rollouts.share[at]
        else:
            blocked += max(0.0, rollouts.value[at] - greedy.rate * rollouts.share[at])
    wasted, works = -offer * rollouts.passed_reward[scenario], willing(offer, margin, cost)
    passed = rollouts.passed_left[scenario] * rollouts.passed_reward[scenario]
    gain = (left - offer) * reward - passed if works else wasted
    rollouts.gain[level] += each * max(gain, wasted)
    rollouts.kept_gain[level] += each * gain
    rollouts.pushed_out[level] += each * (gain <= wasted * (1.0 - 1e-6))
    rollouts.outgrown[level] += each * (blocked > 0)
    rollouts.blocked[level] += each * blocked


@kernel
def roll_out(
    model: Model,
    scenarios: Scenarios,
    greedy: GreedyTeam,
    shortlist: Shortlist,
    rollouts: Rollouts,
    arrival: int,
    levels: int,
) -> None:
    """`greedy` holds the running team, and is left with the arrival in it. `rollouts.offer` is filled."""
    team, least = greedy.team, 1.0
    rollouts.reward = rollouts.left = 0.0
    rollouts.final = rollouts.final_square = rollouts.eroded = rollouts.displaced = 0.0
    for level in range(levels):
        rollouts.gain[level] = rollouts.kept_gain[level] = 0.0
        rollouts.pushed_out[level] = rollouts.outgrown[level] = rollouts.blocked[level] = 0.0
        least = min(least, rollouts.offer[level]) if rollouts.offer[level] > 0 else least
    for at in range(shortlist.count):
        rollouts.before[at] = marginal(model, team, shortlist.agents[at])
        rollouts.without[at] = rollouts.beside[at] = 0.0
    greedy.beside = shortlist.reward
    for scenario in range(SCENARIO_COUNT):
        _pass(model, scenarios, greedy, shortlist, rollouts, scenario)
    reward = team.value
    force(model, greedy, arrival)
    rollouts.net, rollouts.margin = team.value - reward, marginal(model, team, arrival)
    for at in range(shortlist.count):
        rollouts.after[at] = marginal(model, team, shortlist.agents[at])
    for scenario in range(SCENARIO_COUNT):
        greedy.left, each = shortlist.left - least, EACH * scenarios.weight[scenario]
        hires = _hire(model, scenarios, greedy, shortlist, rollouts, scenario, arrival)
        for level in range(levels):
            if rollouts.offer[level] > 0:
                _score(greedy, rollouts, scenario, level, each, hires, model.cost[arrival], shortlist.left)


LEAST_DOUBT = 0.02
"""Of the arrival's value. It also keeps every exponent below 50."""


class ClauseScores(Record):
    best: float  # The highest score.
    spread: float  # The standard deviation of the surplus to come in that clause.
    doubt: float  # Scores this close to each other are hard to tell apart.
    odds: float  # The sum over the clauses of exp((score - best) / doubt).
    score: Floats = sized("groups")  # What the hired bring to a clause, and the surplus that is to come.
    variance: Floats = sized("groups")


@kernel
def score_clauses(
    model: Model, scenarios: Scenarios, forecast: Forecast, ledger: Ledger, clauses: ClauseScores, rate: float
) -> None:
    for clause in range(model.groups):
        clauses.score[clause] = clauses.variance[clause] = 0.0
    for at in range(ledger.count):
        agent = ledger.players[at]
        for entry in range(model.start[agent], model.start[agent + 1]):
            if willing(incentives(ledger)[agent], model.weight[entry], model.cost[agent]):
                clauses.score[model.group[entry]] += model.weight[entry]
    for rank in range(scenarios.count):
        agent = scenarios.ranked[rank]
        if forecast.later[agent] and scenarios.efficiency[agent] > rate:
            chance = model.probability[agent]
            for entry in range(model.start[agent], model.start[agent + 1]):
                surplus = max(0.0, model.weight[entry] - rate * price(model.cost[agent], model.weight[entry]))
                clauses.score[model.group[entry]] += chance * surplus
                clauses.variance[model.group[entry]] += chance * (1.0 - chance) * surplus * surplus
    clauses.best = clauses.spread = 0.0
    for clause in range(model.groups):
        if clauses.score[clause] > clauses.best:
            clauses.best, clauses.spread = clauses.score[clause], math.sqrt(clauses.variance[clause])


@kernel
def set_doubt(model: Model, clauses: ClauseScores, deviations: float, value: float) -> None:
    clauses.doubt, clauses.odds = deviations * clauses.spread + LEAST_DOUBT * value, 0.0
    for clause in range(model.groups):
        clauses.odds += math.exp((clauses.score[clause] - clauses.best) / clauses.doubt)


@kernel
def backing(model: Model, clauses: ClauseScores, agent: int, offer: float) -> tuple[float, float]:
    """What an offer adds to the soft maximum of the scores, and the odds of a clause in which it works."""
    odds, working = clauses.odds, 0.0
    for entry in range(model.start[agent], model.start[agent + 1]):
        if willing(offer, model.weight[entry], model.cost[agent]):
            before = math.exp((clauses.score[model.group[entry]] - clauses.best) / clauses.doubt)
            after = before * math.exp(model.weight[entry] / clauses.doubt)
            odds, working = odds + after - before, working + after
    return clauses.doubt * math.log(odds / clauses.odds), min(1.0, working / odds)
