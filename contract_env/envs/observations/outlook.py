"""What can be said of the future without seeing it. The observation is measured against this.

Nothing here reads who is active, and what is said at one position depends only on the set of agents after
it, not on their order.
"""

from contract_env.common.numerics import TOLERANCE
from contract_env.native.draws import Stream, below, uniform
from contract_env.native.jit import compiled_separately, inlined, kernel
from contract_env.native.records import Floats, Ints, Record, Singles, sized
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import added, disband, join
from contract_env.solvers.incentives import price
from contract_env.solvers.prophets.local_search import extra_pay
from contract_env.solvers.workspace import Search

SCENARIOS = 12
STRIDES = (1, 5, 7, 11)
CAUTION = 0.8
"""A scenario asks each hire for this fraction of the rate that the scenarios before it ended with."""
SHOWN = 7
"""Features of the agents to come: the likely hires, then their value and their share in three tiers.

A tier counts those who reach half the going rate, that rate, or twice it.
"""


class Scale(Record):
    """The scale of an instance, from a greedy offline team on a few fixed sampled realisations."""

    reward: float
    utility: float
    paid: float
    size: float
    rate: float  # The going rate: the reward that a unit of share has to buy to be worth spending.
    stream: Stream


class Outlook(Record):
    shown: Singles = sized("agents", times=SHOWN, extra=SHOWN)
    rest: Floats = sized("agents", extra=1)  # The part of the middle tier's value that is still to come.
    threat: Singles = sized("entries")  # From 0 to 1: how many likely hires of the entry's group come later.
    heft: Singles = sized("entries")  # From 0 to 1: how valuable they are beside the entry's agent.


@inlined
def part(amount: float, whole: float, defined: bool) -> float:
    """Their ratio, or 0. To divide always is quicker than a branch that the processor cannot guess."""
    return (amount if defined else 0.0) / (whole if defined else 1.0)


@inlined
def balance(amount: float, usual: float) -> float:
    """0 for nothing, 1/2 for the usual amount, and towards 1 above it."""
    return part(amount, amount + usual, amount > 0)


@inlined
def _pays(gain: float, extra: float, rate: float, paid: float, reward: float) -> bool:
    return (gain >= rate * extra) & (gain * (1.0 - paid - extra) > extra * reward)


@kernel
def _solve_greedily(model: Model, search: Search, rate: float) -> float:
    """Hire greedily into `inside` from one scenario, asking for at least `rate`. Returns the pay."""
    team, paid, count = search.inside, 0.0, 0
    for at in range(model.n):
        agent = search.trail[count] = search.pool[at]
        # A stride coprime to SCENARIOS visits the unit interval evenly, so each agent is active its share.
        draw = search.lean[agent] + search.terms.own[agent]
        search.lean[agent] = draw = draw - (draw >= 1)
        count += draw < model.probability[agent]
    for at in range(count):
        agent = search.trail[at]
        if not search.key[agent] * (1.0 - paid) > team.value:
            break
        if model.covering and model.value[agent] < rate * (search.share[agent] - TOLERANCE):
            continue
        gain = added(model, team, agent)
        # Under coverage no rival's price falls, so most can be refused on their own price.
        least = price(model.cost[agent], gain) - TOLERANCE
        if gain > 0 and (not model.covering or _pays(gain, least, rate, paid, team.value)):
            extra = extra_pay(model, search, agent, gain)
            if _pays(gain, extra, rate, paid, team.value):
                join(model, team, agent)
                paid += extra
    return paid


@compiled_separately
def measure(model: Model, scale: Scale, search: Search) -> None:
    scale.stream.state, alone, alone_reward = 0, 0.0, 0.0
    for agent in range(model.n):
        value, cost, chance = model.value[agent], model.cost[agent], model.probability[agent]
        search.pool[agent], search.share[agent] = agent, price(cost, value)
        search.key[agent] = value / search.share[agent] if value > cost else 0.0
        search.lean[agent] = uniform(scale.stream)
        search.terms.own[agent] = STRIDES[below(scale.stream, len(STRIDES))] / SCENARIOS
        if chance * (value - cost) > alone:
            alone, alone_reward = chance * (value - cost), chance * value
    sort_by(search.pool, model.n, search.key)
    reward = utility = paid = size = rate = 0.0
    for scenario in range(SCENARIOS):
        share = _solve_greedily(model, search, CAUTION * rate)
        reward, utility = reward + search.inside.value, utility + search.inside.value * (1.0 - share)
        paid, size = paid + share, size + search.inside.size
        rate = reward / (scenario + 1 - paid)
        disband(model, search.inside)
    # The scenarios miss an agent who is rare but worth a great deal.
    scale.reward, scale.utility = max(reward / SCENARIOS, alone_reward), max(utility / SCENARIOS, alone)
    if scale.utility == 0:
        scale.reward = scale.utility = 1.0
    scale.paid, scale.size = paid / SCENARIOS, max(1.0, size / SCENARIOS)
    scale.rate = scale.reward / (1.0 - scale.paid)


@inlined
def _appeal(efficiency: float) -> float:
    """A smooth step from 0 to 1 where an agent's efficiency, in units of some rate, passes 1."""
    square = efficiency * efficiency
    return 1.0 - 1.0 / (1.0 + square * square)


@compiled_separately
def survey(model: Model, scale: Scale, outlook: Outlook, search: Search, order: Ints) -> None:
    """Sum up, for each position of `order`, the agents after it."""
    load, mass = search.worth, search.update.change
    for group in range(model.groups):
        load[group] = mass[group] = 0.0
    for column in range(SHOWN):
        outlook.shown[SHOWN * model.n + column] = 0.0
    outlook.rest[model.n] = hires = low = middle = high = low_share = middle_share = high_share = 0.0
    for position in range(model.n - 1, -1, -1):
        agent, row, shown = order[position], SHOWN * position, outlook.shown
        value, cost, chance = model.value[agent], model.cost[agent], model.probability[agent]
        share = price(cost, value) if value > cost else 0.0
        efficiency = value / (share * scale.rate) if value > cost else 0.0
        likely = chance * _appeal(efficiency)
        possible, certain = chance * _appeal(efficiency * 2.0), chance * _appeal(efficiency / 2.0)
        hires += likely
        low, low_share = low + possible * value, low_share + possible * share
        middle, middle_share = middle + likely * value, middle_share + likely * share
        high, high_share = high + certain * value, high_share + certain * share
        shown[row], outlook.rest[position] = balance(hires, 2.0), middle
        shown[row + 1], shown[row + 4] = balance(low, scale.reward), balance(low_share, 0.5)
        shown[row + 2], shown[row + 5] = balance(middle, scale.reward), balance(middle_share, 0.5)
        shown[row + 3], shown[row + 6] = balance(high, scale.reward), balance(high_share, 0.5)
        for entry in range(model.start[agent], model.start[agent + 1]):
            group = model.group[entry]
            outlook.threat[entry] = balance(load[group], float(model.room[group]))
            outlook.heft[entry] = balance(mass[group], model.room[group] * value)
            load[group] += likely
            mass[group] += likely * value
    for position in range(model.n):
        outlook.rest[position] = part(outlook.rest[position], middle, middle > 0)
