"""What can be said of the future without seeing it. The observation is measured against this.

Nothing here reads who is active, and what is said at one position depends only on the set of agents after
it, not on their order.
"""

from contract_env.native.draws import Stream, below, uniform
from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Floats, Ints, Record, Singles, sized
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import disband, join, marginal
from contract_env.solvers.incentives import price
from contract_env.solvers.local_search import extra_pay
from contract_env.solvers.workspace import Search

PILOTS = 12
STRIDES = (1, 5, 7, 11)
CAUTION = 0.8
"""A pilot asks each hire for this fraction of the rate that the pilots before it ended with."""
TIERS = 3
"""The agents to come are summed up at three thresholds: half the going rate, that rate, and twice it."""
AHEAD = 2 * TIERS + 1
"""Numbers for each position: each tier's value and share, then the number of likely hires."""


class Plan(Record):
    """The scale of an instance, from a greedy offline team on a few fixed pilot realisations."""

    reward: float
    utility: float
    paid: float
    size: float
    rate: float  # The going rate: the reward that a unit of share has to buy to be worth spending.
    stream: Stream


class Outlook(Record):
    ahead: Floats = sized("ahead")
    threat: Singles = sized("entries")  # From 0 to 1: how many likely hires of the entry's group come later.
    heft: Singles = sized("entries")  # From 0 to 1: how valuable they are beside the entry's agent.


def with_outlook(sizes: dict[str, int]) -> dict[str, int]:
    return {**sizes, "ahead": AHEAD * (sizes["agents"] + 1)}


@inlined
def balance(amount: float, usual: float) -> float:
    """0 for nothing, 1/2 for the usual amount, and towards 1 above it."""
    return amount / (amount + usual) if amount > 0 else 0.0


@kernel
def _pilot(model: Model, search: Search, rate: float) -> float:
    """Hire greedily into `inside` from one pilot realisation, asking for at least `rate`. Returns the pay."""
    team, paid = search.inside, 0.0
    for at in range(model.n):
        agent = search.pool[at]
        # A stride coprime to PILOTS visits the unit interval evenly, so each agent is active its share.
        draw = search.lean[agent] + search.own[agent]
        search.lean[agent] = draw = draw - 1.0 if draw >= 1 else draw
        if draw < model.probability[agent] and search.key[agent] * (1.0 - paid) > team.value:
            gain = marginal(model, team, agent)
            extra = extra_pay(model, search, agent) if gain > 0 else 1.0
            if gain >= rate * extra and gain * (1.0 - paid - extra) > extra * team.value:
                join(model, team, agent)
                paid += extra
    return paid


@kernel
def make_plan(model: Model, plan: Plan, search: Search) -> None:
    plan.stream.state, alone, alone_reward = 0, 0.0, 0.0
    for agent in range(model.n):
        value, cost, chance = model.value[agent], model.cost[agent], model.probability[agent]
        search.pool[agent], search.key[agent] = agent, value / price(cost, value) if value > cost else 0.0
        search.lean[agent], search.own[agent] = (
            uniform(plan.stream),
            STRIDES[below(plan.stream, len(STRIDES))] / PILOTS,
        )
        if chance * (value - cost) > alone:
            alone, alone_reward = chance * (value - cost), chance * value
    sort_by(search.pool, model.n, search.key)
    reward = utility = paid = size = rate = 0.0
    for pilot in range(PILOTS):
        share = _pilot(model, search, CAUTION * rate)
        reward, utility = reward + search.inside.value, utility + search.inside.value * (1.0 - share)
        paid, size = paid + share, size + search.inside.size
        rate = reward / (pilot + 1 - paid)
        disband(model, search.inside)
    # The pilots miss an agent who is rare but worth a great deal.
    plan.reward, plan.utility = max(reward / PILOTS, alone_reward), max(utility / PILOTS, alone)
    if plan.utility == 0:
        plan.reward = plan.utility = 1.0
    plan.paid, plan.size = paid / PILOTS, max(1.0, size / PILOTS)
    plan.rate = plan.reward / (1.0 - plan.paid)


@inlined
def _appeal(efficiency: float) -> float:
    """A smooth step from 0 to 1 where an agent's efficiency, in units of some rate, passes 1."""
    square = efficiency * efficiency
    return 1.0 - 1.0 / (1.0 + square * square)


@kernel
def survey(model: Model, plan: Plan, outlook: Outlook, search: Search, order: Ints) -> None:
    """Sum up, for each position of `order`, the agents after it."""
    load, mass = search.worth, search.change
    for group in range(model.groups):
        load[group] = mass[group] = 0.0
    for column in range(AHEAD):
        outlook.ahead[AHEAD * model.n + column] = 0.0
    for position in range(model.n - 1, -1, -1):
        agent, row = order[position], AHEAD * position
        value, cost = model.value[agent], model.cost[agent]
        share = price(cost, value) if value > cost else 0.0
        efficiency = value / (share * plan.rate) if value > cost else 0.0
        for tier in range(TIERS):
            chance = model.probability[agent] * _appeal(efficiency * 2.0 / (1 << tier))
            outlook.ahead[row + tier] = outlook.ahead[row + AHEAD + tier] + chance * value
            outlook.ahead[row + TIERS + tier] = outlook.ahead[row + AHEAD + TIERS + tier] + chance * share
        likely = model.probability[agent] * _appeal(efficiency)
        outlook.ahead[row + AHEAD - 1] = outlook.ahead[row + 2 * AHEAD - 1] + likely
        for entry in range(model.start[agent], model.start[agent + 1]):
            group = model.group[entry]
            outlook.threat[entry] = balance(load[group], float(model.room[group]))
            outlook.heft[entry] = balance(mass[group], model.room[group] * value)
            load[group] += likely
            mass[group] += likely * value
