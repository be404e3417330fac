"""`observation="features"`: numbers without a scale, each from -1 to 1. The manual defines them.

They are measured against two things that need no realisation: the `Scale` of the instance, and the `Outlook`,
which sums up the set of agents who have not come yet.
"""

import math
from collections.abc import Sequence
from typing import Any

from contract_env.common.numerics import TOLERANCE
from contract_env.envs.engine.ledger import Ledger, incentives, utility
from contract_env.envs.engine.observer import Kernels, Observer
from contract_env.envs.engine.past import Past
from contract_env.envs.engine.rules import Rules, quote
from contract_env.native.draws import Stream, below, uniform
from contract_env.native.jit import compiled_separately, inlined, kernel
from contract_env.native.records import Floats, Ints, Record, Singles, prefetch, sized
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import added, crowd, disband, join, marginal, owed, rivals
from contract_env.solvers.incentives import kept, price, willing
from contract_env.solvers.prophets.local_search import extra_pay
from contract_env.solvers.workspace import Search

FEATURES = (
    "position",
    "share_left",
    "reward",
    "utility",
    "team_size",
    "usual_team_size",
    "usual_share",
    "hires_to_come",
    "value_to_come_low",
    "value_to_come",
    "value_to_come_high",
    "cost_to_come_low",
    "cost_to_come",
    "cost_to_come_high",
    "active",
    "value",
    "marginal",
    "working_marginal",
    "solo_price",
    "break_even_price",
    "efficiency",
    "net_efficiency",
    "gain",
    "pushed",
    "pushed_value",
    "erosion",
    "erosion_spread",
    "eroder_value",
    "company",
)
WIDTH = len(FEATURES)
ARRIVAL = FEATURES.index("active")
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
    """In fixed order, `survey` fills this for all steps. In random order, `follow` fills it step by step."""

    seen: int  # How many positions `follow` has taken out of `sums`.
    total: float  # The middle tier's value before anybody has come.
    limit: float  # In random order, the sum of the agents' values. Otherwise 0.
    shown: Singles = sized("agents", times=SHOWN, extra=SHOWN)  # For the agents from each position on.
    rest: Floats = sized("agents", extra=1)  # The middle tier's value from each position on.
    threat: Singles = sized("entries")  # From 0 to 1: how many likely hires of the entry's group come later.
    heft: Singles = sized("entries")  # From 0 to 1: how valuable they are beside the entry's agent.
    # What is shown, and then each group's likely hires and their value, summed over the agents to come:
    sums: Floats = sized("groups", times=4, extra=2 * SHOWN)
    whole: Floats = sized("groups", times=4, extra=2 * SHOWN)  # The same over all agents.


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


@inlined
def _add(sums: Floats, at: int, amount: float, sign: float, limit: float) -> None:
    """Keep a sum in two parts. If `limit` bounds it, neither is ever rounded, so it ignores the order."""
    high = amount + limit - limit
    sums[2 * at] += sign * high
    sums[2 * at + 1] += sign * (amount - high)


@inlined
def _sum(sums: Floats, at: int) -> float:
    return sums[2 * at] + sums[2 * at + 1]


@kernel
def _count(model: Model, scale: Scale, outlook: Outlook, agent: int, sign: float) -> None:
    """Add an agent to those to come (`sign` 1), or take it out (-1)."""
    value, cost, chance = model.value[agent], model.cost[agent], model.probability[agent]
    share = price(cost, value) if value > cost else 0.0
    efficiency = value / (share * scale.rate) if value > cost else 0.0
    sums, most, likely = outlook.sums, float(model.n * (outlook.limit > 0)), chance * _appeal(efficiency)
    _add(sums, 0, likely, sign, most)
    for tier, hired in (
        (1, chance * _appeal(efficiency * 2.0)),
        (2, likely),
        (3, chance * _appeal(efficiency / 2.0)),
    ):
        _add(sums, tier, hired * value, sign, outlook.limit)
        _add(sums, tier + 3, hired * share, sign, most)
    for entry in range(model.start[agent], model.start[agent + 1]):
        _add(sums, SHOWN + 2 * model.group[entry], likely, sign, most)
        _add(sums, SHOWN + 2 * model.group[entry] + 1, likely * value, sign, outlook.limit)


@kernel
def _show(model: Model, scale: Scale, outlook: Outlook, position: int, agent: int) -> None:
    """Note the sums over the agents from `position` on, who all come after `agent`."""
    sums, row = outlook.sums, SHOWN * position
    outlook.shown[row], outlook.rest[position] = balance(_sum(sums, 0), 2.0), _sum(sums, 2)
    for tier in range(1, 4):
        outlook.shown[row + tier] = balance(_sum(sums, tier), scale.reward)
        outlook.shown[row + tier + 3] = balance(_sum(sums, tier + 3), 0.5)
    for entry in range(model.start[agent], model.start[agent + 1]):
        at, room = SHOWN + 2 * model.group[entry], float(model.room[model.group[entry]])
        outlook.threat[entry] = balance(_sum(sums, at), room)
        outlook.heft[entry] = balance(_sum(sums, at + 1), room * model.value[agent])


@compiled_separately
def survey(model: Model, scale: Scale, outlook: Outlook, shuffled: bool) -> None:
    """Sum up the agents, from the last to the first."""
    size, outlook.limit = 2 * SHOWN + 4 * model.groups, 0.0
    for at in range(size):
        outlook.sums[at] = 0.0
    for agent in range(model.n if shuffled else 0):
        outlook.limit += model.value[agent]
    for agent in range(model.n - 1, -1, -1):
        if not shuffled:
            _show(model, scale, outlook, agent + 1, agent)
        _count(model, scale, outlook, agent, 1.0)
    outlook.total = _sum(outlook.sums, 2)
    for at in range(size if shuffled else 0):
        outlook.whole[at] = outlook.sums[at]


@compiled_separately
def follow(model: Model, scale: Scale, outlook: Outlook, past: Past, fresh: bool) -> None:
    """In random order, take out those who have come since the last step."""
    for at in range(2 * SHOWN + 4 * model.groups if fresh else 0):
        outlook.sums[at] = outlook.whole[at]
    ahead = min(past.position + 1, model.n)
    for position in range(0 if fresh else outlook.seen, ahead):
        _count(model, scale, outlook, past.order[position], -1.0)
    outlook.seen = ahead
    _show(model, scale, outlook, ahead, past.order[ahead - 1])


class Summary(Record):
    scale: Scale
    outlook: Outlook


@inlined
def _pushed(model: Model, ledger: Ledger, others: Ints, agent: int) -> tuple[int, float]:
    """How many of the running team would shirk if the arrival worked, and the reward that they would take."""
    team, pushed, lost = ledger.working, 0, 0.0
    count = rivals(model, team, agent, others)
    if count:
        prefetch(ledger.contract, others[0])
        crowd(model, team, agent, 1)
        for at in range(count):
            rival = others[at]
            margin = owed(model, team, rival)
            shirks = not willing(incentives(ledger)[rival], margin, model.cost[rival])
            pushed, lost = pushed + shirks, lost + shirks * margin
        crowd(model, team, agent, -1)
    return pushed, lost


@inlined
def _describe_overlap(
    model: Model, outlook: Outlook, ledger: Ledger, agent: int, out: Singles
) -> tuple[float, bool]:
    """How the arrival's groups are shared with the hired, and with those likely to be hired later.

    Returns its marginal to the running team, and whether it surely has no rivals there. Under coverage both
    come with the loop.
    """
    shared = 0
    exposed = erosion = variance = heft = company = 0.0
    for entry in range(model.start[agent], model.start[agent + 1]):
        group, threat = model.group[entry], outlook.threat[entry]
        weight = model.weight[entry] * ((not model.covering) | (ledger.working.count[group] == 0))
        exposed, shared = exposed + weight, shared + ledger.working.count[group]
        erosion += weight * threat
        variance += weight * weight * threat * (1.0 - threat)
        heft += weight * outlook.heft[entry]
        company += model.weight[entry] * ledger.hired.count[group]
    unit = part(1.0, exposed, exposed > 0)
    out[ARRIVAL + 11], out[ARRIVAL + 12] = erosion * unit, 2.0 * math.sqrt(variance) * unit
    out[ARRIVAL + 13], out[ARRIVAL + 14] = heft * unit, balance(company, 2.0 * model.value[agent])
    if model.covering:
        return exposed, shared == 0
    return marginal(model, ledger.working, agent), False


@inlined
def _describe_arrival(
    model: Model, scale: Scale, past: Past, margin: float, pushed: int, lost: float, rate: float, out: Singles
) -> None:
    ledger, agent = past.ledger, past.agent
    value, cost, reward = model.value[agent], model.cost[agent], ledger.working.value
    share = min(1.0, quote(cost, margin))
    gain = (kept(ledger.spent) - share) * (reward + margin - lost) - utility(ledger)
    out[ARRIVAL] = 1.0
    out[ARRIVAL + 1] = balance(value * scale.size, scale.reward)
    out[ARRIVAL + 2] = min(1.0, part(past.margin, value, value > 0))
    out[ARRIVAL + 3] = min(1.0, part(margin, value, value > 0))
    out[ARRIVAL + 4] = balance(min(1.0, past.solo) * scale.size, 0.5)
    out[ARRIVAL + 5] = balance(min(1.0, past.break_even) * scale.size, 0.5)
    out[ARRIVAL + 6] = balance(margin, rate * share)
    out[ARRIVAL + 7] = balance(margin - lost, rate * share)
    out[ARRIVAL + 8] = gain * scale.size / (abs(gain) * scale.size + scale.utility)
    out[ARRIVAL + 9] = balance(float(pushed), 1.0)
    out[ARRIVAL + 10] = balance(lost, margin)


@inlined
def write_features(
    rules: Rules, model: Model, memory: Summary, past: Past, search: Search, fresh: bool, out: Singles
) -> None:
    scale, outlook, others = memory.scale, memory.outlook, search.found
    if rules.shuffled:
        follow(model, scale, outlook, past, fresh)
    ledger, ahead = past.ledger, min(past.position + 1, model.n)
    left, reward = kept(ledger.spent), ledger.working.value
    out[0], out[1] = past.position / model.n, left
    out[2], out[3] = balance(reward, scale.reward), balance(left * reward, scale.utility)
    out[4], out[5], out[6] = balance(float(ledger.working.size), scale.size), 1.0 / scale.size, scale.paid
    shown, row = outlook.shown, SHOWN * ahead
    out[7], out[8], out[9], out[10] = shown[row], shown[row + 1], shown[row + 2], shown[row + 3]
    out[11], out[12], out[13] = shown[row + 4], shown[row + 5], shown[row + 6]
    if past.present:
        # The rate at the end, if the rest of the episode brings its usual part of the usual team.
        rest = part(outlook.rest[ahead], outlook.total, outlook.total > 0)
        rate = (reward + rest * scale.reward) / max(left - rest * scale.paid, 0.1 * left + 1e-12)
        margin, alone = _describe_overlap(model, outlook, ledger, past.agent, out)
        pushed, lost = (0, 0.0) if alone else _pushed(model, ledger, others, past.agent)
        _describe_arrival(model, scale, past, margin, pushed, lost, rate, out)
    else:
        for column in range(ARRIVAL, WIDTH):
            out[column] = 0.0


@inlined
def _prepare(rules: Rules, model: Model, memory: Summary, search: Search) -> None:
    measure(model, memory.scale, search)
    survey(model, memory.scale, memory.outlook, rules.shuffled)


@inlined
def _fetch(model: Model, memory: Summary, agent: int) -> None:
    outlook = memory.outlook
    prefetch(outlook.shown, SHOWN * agent + SHOWN)
    prefetch(outlook.rest, agent + 1)
    for entry in (model.start[agent], model.start[agent + 1] - 1):
        prefetch(outlook.threat, entry)
        prefetch(outlook.heft, entry)


class Features(Observer):
    """The team so far, the arrival, and the agents who may still come, for any number of agents."""

    kernels = Kernels(write_features, _prepare, _fetch)
    memory_record = Summary

    @classmethod
    def groups(cls, settings: Any, n: int) -> dict[str, Sequence[str]]:
        return {"features": FEATURES}
