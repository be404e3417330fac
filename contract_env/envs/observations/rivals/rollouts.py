"""Value each offer: list the later agents who contest the arrival, and hire from them in each scenario.

Under XOS only one clause counts in the end, so an offer is also valued by how far it backs the likely winner.
"""

import math

from contract_env.envs.engine.ledger import Ledger, incentives
from contract_env.envs.observations.rivals.scenarios import (
    LEAST_KEPT,
    MOST_ACTIVE,
    MOST_LISTED,
    RATES,
    SCENARIO_COUNT,
    Forecast,
    GreedyTeam,
    Scenarios,
    blended,
    force,
    take,
    undo,
    weigh,
)
from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Floats, Ints, Record, sized
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import marginal
from contract_env.solvers.incentives import price, willing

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
