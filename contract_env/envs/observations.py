"""The observation: features without a scale, each from -1 to 1. `docs/environment.md` defines them."""

import math

from contract_env.envs.actions import quote
from contract_env.envs.lane import Lane
from contract_env.envs.ledger import Ledger, utility
from contract_env.envs.outlook import AHEAD, TIERS, Outlook, Plan, balance
from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Ints, Singles
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import crowd, marginal, rivals
from contract_env.solvers.incentives import kept, willing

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
STATE_BLOCKS = 3
"""`observation="full"` appends this many numbers for each agent."""


@inlined
def _pushed(model: Model, ledger: Ledger, others: Ints, agent: int) -> tuple[int, float]:
    """How many of the running team would shirk if the arrival worked, and the reward that they would take."""
    team, pushed, lost = ledger.working, 0, 0.0
    count = rivals(model, team, agent, others)
    if count:
        crowd(model, team, agent, 1)
        for at in range(count):
            rival = others[at]
            margin = marginal(model, team, rival)
            shirks = not willing(ledger.contract[rival], margin, model.cost[rival])
            pushed, lost = pushed + shirks, lost + shirks * margin
        crowd(model, team, agent, -1)
    return pushed, lost


@inlined
def _describe_overlap(model: Model, outlook: Outlook, ledger: Ledger, agent: int, out: Singles) -> None:
    """How the arrival's groups are shared with the hired, and with those likely to be hired later."""
    exposed = erosion = variance = heft = company = 0.0
    for entry in range(model.start[agent], model.start[agent + 1]):
        group, threat = model.group[entry], outlook.threat[entry]
        weight = model.weight[entry] * ((not model.covering) | (ledger.working.count[group] == 0))
        exposed += weight
        erosion += weight * threat
        variance += weight * weight * threat * (1.0 - threat)
        heft += weight * outlook.heft[entry]
        company += model.weight[entry] * ledger.hired.count[group]
    scale = 1.0 / exposed if exposed > 0 else 0.0
    out[ARRIVAL + 11], out[ARRIVAL + 12] = erosion * scale, 2.0 * math.sqrt(variance) * scale
    out[ARRIVAL + 13], out[ARRIVAL + 14] = heft * scale, balance(company, 2.0 * model.value[agent])


@inlined
def _describe_arrival(model: Model, plan: Plan, lane: Lane, others: Ints, rate: float, out: Singles) -> None:
    ledger, agent = lane.ledger, lane.agent
    value, cost, reward = model.value[agent], model.cost[agent], ledger.working.value
    margin = marginal(model, ledger.working, agent)
    pushed, lost = _pushed(model, ledger, others, agent)
    share = min(1.0, quote(cost, margin))
    gain = (kept(ledger.spent) - share) * (reward + margin - lost) - utility(ledger)
    out[ARRIVAL] = 1.0
    out[ARRIVAL + 1] = balance(value * plan.size, plan.reward)
    out[ARRIVAL + 2] = min(1.0, lane.margin / value) if value > 0 else 0.0
    out[ARRIVAL + 3] = min(1.0, margin / value) if value > 0 else 0.0
    out[ARRIVAL + 4] = balance(min(1.0, lane.solo) * plan.size, 0.5)
    out[ARRIVAL + 5] = balance(min(1.0, lane.break_even) * plan.size, 0.5)
    out[ARRIVAL + 6] = balance(margin, rate * share)
    out[ARRIVAL + 7] = balance(margin - lost, rate * share)
    out[ARRIVAL + 8] = gain * plan.size / (abs(gain) * plan.size + plan.utility)
    out[ARRIVAL + 9] = balance(float(pushed), 1.0)
    out[ARRIVAL + 10] = balance(lost, margin)


@kernel
def observe(model: Model, plan: Plan, outlook: Outlook, lane: Lane, others: Ints, out: Singles) -> None:
    ledger, ahead = lane.ledger, AHEAD * min(lane.position + 1, model.n)
    left, reward = kept(ledger.spent), ledger.working.value
    out[0], out[1] = lane.position / model.n, left
    out[2], out[3] = balance(reward, plan.reward), balance(left * reward, plan.utility)
    out[4], out[5], out[6] = balance(float(ledger.working.size), plan.size), 1.0 / plan.size, plan.paid
    out[7] = balance(outlook.ahead[ahead + 2 * TIERS], 2.0)
    for tier in range(TIERS):
        out[8 + tier] = balance(outlook.ahead[ahead + tier], plan.reward)
        out[8 + TIERS + tier] = balance(outlook.ahead[ahead + TIERS + tier], 0.5)
    if lane.present:
        # The rate at the end, if the rest of the episode brings its usual part of the usual team.
        rest = outlook.ahead[ahead + 1] / outlook.ahead[1] if outlook.ahead[1] > 0 else 0.0
        rate = (reward + rest * plan.reward) / max(left - rest * plan.paid, 0.1 * left + 1e-12)
        _describe_arrival(model, plan, lane, others, rate, out)
        _describe_overlap(model, outlook, ledger, lane.agent, out)
    else:
        for column in range(ARRIVAL, WIDTH):
            out[column] = 0.0


@kernel
def observe_state(model: Model, lane: Lane, out: Singles) -> None:
    """Append, for each agent: whether it has arrived, its contract, and whether it is in the running team."""
    n, ledger = model.n, lane.ledger
    for column in range(WIDTH, WIDTH + STATE_BLOCKS * n):
        out[column] = 0.0
    for position in range(min(lane.position + 1, n)):
        out[WIDTH + lane.schedule.order[position]] = 1.0 if position == lane.position else -1.0
    for at in range(ledger.count):
        agent = ledger.players[at]
        out[WIDTH + n + agent] = min(1.0, ledger.contract[agent])
        out[WIDTH + 2 * n + agent] = 1.0 if ledger.working.slot[agent] else -1.0
