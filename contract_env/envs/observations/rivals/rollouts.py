"""Hire from the shortlist in each scenario, without the arrival and with it, and so value each offer."""

from contract_env.envs.observations.rivals.greedy import GreedyTeam, force, take, undo, weigh
from contract_env.envs.observations.rivals.scenarios import SCENARIO_COUNT, Scenarios
from contract_env.envs.observations.rivals.shortlist import Shortlist
from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Floats, Record, sized
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import marginal
from contract_env.solvers.incentives import willing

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
