"""The later agents whose hiring depends most on the arrival's."""

from contract_env.envs.observations.rivals.forecast import LEAST_KEPT, Forecast, blended
from contract_env.envs.observations.rivals.greedy import GreedyTeam, weigh
from contract_env.envs.observations.rivals.scenarios import RATES, Scenarios
from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Floats, Ints, Record, sized
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model

MOST_LISTED, MOST_ACTIVE = 64, 10.0
"""The list ends at this many agents, or when this many of them are expected to be active."""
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
