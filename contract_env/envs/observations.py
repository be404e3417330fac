"""The observation: features without a scale, each from -1 to 1. `docs/environment.md` defines them."""

import math

from contract_env.envs.actions import quote
from contract_env.envs.lane import Lane
from contract_env.envs.ledger import Ledger, utility
from contract_env.envs.outlook import SHOWN, Outlook, Plan, balance, part
from contract_env.native.jit import compiled_separately, inlined
from contract_env.native.records import Ints, Singles, prefetch
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import crowd, marginal, owed, rivals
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
        prefetch(ledger.contract, others[0])
        crowd(model, team, agent, 1)
        for at in range(count):
            rival = others[at]
            margin = owed(model, team, rival)
            shirks = not willing(ledger.contract[rival], margin, model.cost[rival])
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
    scale = part(1.0, exposed, exposed > 0)
    out[ARRIVAL + 11], out[ARRIVAL + 12] = erosion * scale, 2.0 * math.sqrt(variance) * scale
    out[ARRIVAL + 13], out[ARRIVAL + 14] = heft * scale, balance(company, 2.0 * model.value[agent])
    if model.covering:
        return exposed, shared == 0
    return marginal(model, ledger.working, agent), False


@inlined
def _describe_arrival(
    model: Model, plan: Plan, lane: Lane, margin: float, pushed: int, lost: float, rate: float, out: Singles
) -> None:
    ledger, agent = lane.ledger, lane.agent
    value, cost, reward = model.value[agent], model.cost[agent], ledger.working.value
    share = min(1.0, quote(cost, margin))
    gain = (kept(ledger.spent) - share) * (reward + margin - lost) - utility(ledger)
    out[ARRIVAL] = 1.0
    out[ARRIVAL + 1] = balance(value * plan.size, plan.reward)
    out[ARRIVAL + 2] = min(1.0, part(lane.margin, value, value > 0))
    out[ARRIVAL + 3] = min(1.0, part(margin, value, value > 0))
    out[ARRIVAL + 4] = balance(min(1.0, lane.solo) * plan.size, 0.5)
    out[ARRIVAL + 5] = balance(min(1.0, lane.break_even) * plan.size, 0.5)
    out[ARRIVAL + 6] = balance(margin, rate * share)
    out[ARRIVAL + 7] = balance(margin - lost, rate * share)
    out[ARRIVAL + 8] = gain * plan.size / (abs(gain) * plan.size + plan.utility)
    out[ARRIVAL + 9] = balance(float(pushed), 1.0)
    out[ARRIVAL + 10] = balance(lost, margin)


@inlined
def observe(model: Model, plan: Plan, outlook: Outlook, lane: Lane, others: Ints, out: Singles) -> None:
    ledger, ahead = lane.ledger, min(lane.position + 1, model.n)
    left, reward = kept(ledger.spent), ledger.working.value
    out[0], out[1] = lane.position / model.n, left
    out[2], out[3] = balance(reward, plan.reward), balance(left * reward, plan.utility)
    out[4], out[5], out[6] = balance(float(ledger.working.size), plan.size), 1.0 / plan.size, plan.paid
    shown, row = outlook.shown, SHOWN * ahead
    out[7], out[8], out[9], out[10] = shown[row], shown[row + 1], shown[row + 2], shown[row + 3]
    out[11], out[12], out[13] = shown[row + 4], shown[row + 5], shown[row + 6]
    if lane.present:
        # The rate at the end, if the rest of the episode brings its usual part of the usual team.
        rest = outlook.rest[ahead]
        rate = (reward + rest * plan.reward) / max(left - rest * plan.paid, 0.1 * left + 1e-12)
        margin, alone = _describe_overlap(model, outlook, ledger, lane.agent, out)
        pushed, lost = (0, 0.0) if alone else _pushed(model, ledger, others, lane.agent)
        _describe_arrival(model, plan, lane, margin, pushed, lost, rate, out)
    else:
        for column in range(ARRIVAL, WIDTH):
            out[column] = 0.0


@compiled_separately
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
