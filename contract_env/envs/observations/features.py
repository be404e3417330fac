"""`observation="features"`: numbers without a scale, each from -1 to 1. The manual defines them."""

import math
from typing import Any

from numpy.typing import NDArray

from contract_env.envs.engine.actions import quote
from contract_env.envs.engine.core import Engine
from contract_env.envs.engine.lane import Lane
from contract_env.envs.engine.ledger import Ledger, utility
from contract_env.envs.engine.observer import Kernels, Observer
from contract_env.envs.observations.outlook import SHOWN, Outlook, Scale, balance, measure, part, survey
from contract_env.native.jit import inlined
from contract_env.native.records import Ints, Record, Singles, prefetch
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import crowd, marginal, owed, rivals
from contract_env.solvers.incentives import kept, willing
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
    unit = part(1.0, exposed, exposed > 0)
    out[ARRIVAL + 11], out[ARRIVAL + 12] = erosion * unit, 2.0 * math.sqrt(variance) * unit
    out[ARRIVAL + 13], out[ARRIVAL + 14] = heft * unit, balance(company, 2.0 * model.value[agent])
    if model.covering:
        return exposed, shared == 0
    return marginal(model, ledger.working, agent), False


@inlined
def _describe_arrival(
    model: Model, scale: Scale, lane: Lane, margin: float, pushed: int, lost: float, rate: float, out: Singles
) -> None:
    ledger, agent = lane.ledger, lane.agent
    value, cost, reward = model.value[agent], model.cost[agent], ledger.working.value
    share = min(1.0, quote(cost, margin))
    gain = (kept(ledger.spent) - share) * (reward + margin - lost) - utility(ledger)
    out[ARRIVAL] = 1.0
    out[ARRIVAL + 1] = balance(value * scale.size, scale.reward)
    out[ARRIVAL + 2] = min(1.0, part(lane.margin, value, value > 0))
    out[ARRIVAL + 3] = min(1.0, part(margin, value, value > 0))
    out[ARRIVAL + 4] = balance(min(1.0, lane.solo) * scale.size, 0.5)
    out[ARRIVAL + 5] = balance(min(1.0, lane.break_even) * scale.size, 0.5)
    out[ARRIVAL + 6] = balance(margin, rate * share)
    out[ARRIVAL + 7] = balance(margin - lost, rate * share)
    out[ARRIVAL + 8] = gain * scale.size / (abs(gain) * scale.size + scale.utility)
    out[ARRIVAL + 9] = balance(float(pushed), 1.0)
    out[ARRIVAL + 10] = balance(lost, margin)


@inlined
def write_features(
    model: Model, memory: Summary, lane: Lane, search: Search, fresh: bool, out: Singles
) -> None:
    scale, outlook, others = memory.scale, memory.outlook, search.found
    ledger, ahead = lane.ledger, min(lane.position + 1, model.n)
    left, reward = kept(ledger.spent), ledger.working.value
    out[0], out[1] = lane.position / model.n, left
    out[2], out[3] = balance(reward, scale.reward), balance(left * reward, scale.utility)
    out[4], out[5], out[6] = balance(float(ledger.working.size), scale.size), 1.0 / scale.size, scale.paid
    shown, row = outlook.shown, SHOWN * ahead
    out[7], out[8], out[9], out[10] = shown[row], shown[row + 1], shown[row + 2], shown[row + 3]
    out[11], out[12], out[13] = shown[row + 4], shown[row + 5], shown[row + 6]
    if lane.present:
        # The rate at the end, if the rest of the episode brings its usual part of the usual team.
        rest = outlook.rest[ahead]
        rate = (reward + rest * scale.reward) / max(left - rest * scale.paid, 0.1 * left + 1e-12)
        margin, alone = _describe_overlap(model, outlook, ledger, lane.agent, out)
        pushed, lost = (0, 0.0) if alone else _pushed(model, ledger, others, lane.agent)
        _describe_arrival(model, scale, lane, margin, pushed, lost, rate, out)
    else:
        for column in range(ARRIVAL, WIDTH):
            out[column] = 0.0


@inlined
def _prepare(model: Model, memory: Summary, lane: Lane, search: Search, new_instance: bool) -> None:
    if new_instance:
        measure(model, memory.scale, search)
    survey(model, memory.scale, memory.outlook, search, lane.schedule.order)


@inlined
def _prefetch(model: Model, memory: Summary, position: int, agent: int) -> None:
    outlook = memory.outlook
    prefetch(outlook.shown, SHOWN * (position + 1))
    prefetch(outlook.shown, SHOWN * (position + 2) - 1)
    prefetch(outlook.rest, position + 1)
    for entry in (model.start[agent], model.start[agent + 1] - 1):
        prefetch(outlook.threat, entry)
        prefetch(outlook.heft, entry)


class Features(Observer):
    """The team so far, the arrival, and the agents who may still come, for any number of agents."""

    kernels = Kernels(write_features, _prepare, _prefetch)
    memory_record = Summary

    @classmethod
    def names(cls, settings: Any, n: int) -> list[str]:
        return list(FEATURES)


def scale_of(engine: Engine) -> NDArray[Any]:
    """For each lane, or one for all, the `Scale` of its instance. It has seen no realisation.

    Where the observation needs none, it is that of the first lane's present instance.
    """
    if not isinstance(engine.observer, Features):
        engine = Engine(engine.instance(), 1, engine.settings.replace(observation="features"))
        engine.begin()
    return engine.observer.memory.data["scale"]
