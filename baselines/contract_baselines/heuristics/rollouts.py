"""Play the price rule in compiled code, on the engine's own ledger, for tuning and for lookahead."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from contract_env.common import TOLERANCE, BoolArray, FloatArray, IntArray
from contract_env.envs import (
    Arrivals,
    Ledger,
    Rules,
    Settings,
    allowed,
    clear,
    conclude,
    quote,
    rules_of,
    sign,
    utility,
)
from contract_env.instances import Instance, model_of
from contract_env.native import (
    Ints,
    Record,
    Rows,
    Stream,
    compiled,
    inlined,
    kernel,
    shuffle,
    sized,
    spread,
    thread_count,
    uniform,
)
from contract_env.rewards import Model, marginal
from contract_env.solvers import Search

ROLLOUT_WORK = 1_000_000
"""A rollout whose equilibrium takes more counts its running team instead. No reported number does."""
UNTRIED = -1.0

R = TypeVar("R", bound=Record)


class Rollout(Record):
    threshold: float
    multiple: float
    stream: Stream
    past: Ints = sized("agents")
    possible: Ints = sized("agents")
    future: Ints = sized("agents", extra=1)
    rules: Rules
    ledger: Ledger
    search: Search


@inlined
def efficient(margin: float, cost: float, threshold: float) -> bool:
    """The price rule's test. It takes arrays too."""
    return (margin > 0) & (margin * margin >= threshold * cost * (1.0 - TOLERANCE))


@inlined
def never_pays(model: Model, ledger: Ledger, agent: int) -> bool:
    """If marginals never rise, one who would not pay now, at its full value and solo price, never will."""
    left = 1.0 - ledger.spent - quote(model.cost[agent], model.value[agent])
    return model.submodular and left * (ledger.working.value + model.value[agent]) <= utility(ledger)


@kernel
def _finish(model: Model, rollout: Rollout, count: int) -> float:
    """Play the price rule over `future[:count]`, and empty the ledger. Returns the utility."""
    ledger = rollout.ledger
    for at in range(count):
        agent = rollout.future[at]
        margin = marginal(model, ledger.hired, agent)
        offer = rollout.multiple * quote(model.cost[agent], margin)
        hire = efficient(margin, model.cost[agent], rollout.threshold) and allowed(
            rollout.rules, model, ledger, rollout.search.found, agent, offer
        )
        sign(model, ledger, rollout.search, agent, offer if hire else 0.0)
    conclude(model, ledger, rollout.search, True)
    value = utility(ledger)
    clear(model, ledger)
    return value


@inlined
def _may_hire(model: Model, rollout: Rollout, agent: int) -> bool:
    return not model.submodular or efficient(model.value[agent], model.cost[agent], rollout.threshold)


@compiled
def _play_rules(
    models: Rows[Model],
    rollouts: Rows[Rollout],
    thread: int,
    start: int,
    stop: int,
    rules: FloatArray,
    active: BoolArray,
    orders: NDArray[np.int32],
    values: FloatArray,
) -> None:
    model, rollout = models[0], rollouts[thread]
    for rule in range(start, stop):
        rollout.threshold, rollout.multiple = rules[rule, 0], rules[rule, 1]
        for row in range(len(active)):
            count = 0
            for position in range(model.n):
                agent = rollout.future[count] = orders[row, position]
                count += active[row, agent] and _may_hire(model, rollout, agent)
            values[rule, row] = _finish(model, rollout, count)


@compiled
def _try_offers(
    models: Rows[Model],
    rollouts: Rows[Rollout],
    thread: int,
    start: int,
    stop: int,
    rule: tuple[float, float],
    agents: IntArray,
    offers: FloatArray,
    contracts: FloatArray,
    passed: BoolArray,
    were_active: BoolArray,
    futures: int,
    values: FloatArray,
) -> None:
    model, rollout = models[0], rollouts[thread]
    ledger, search = rollout.ledger, rollout.search
    rollout.threshold, rollout.multiple = rule
    for row in range(start, stop):
        arrival, players, possible = agents[row], 0, 0
        rollout.stream.state = arrival
        for agent in range(model.n):
            if contracts[row, agent] > 0 or (were_active[row, agent] and model.cost[agent] == 0):
                rollout.past[players] = agent
                players += 1
                rollout.stream.state ^= int(uniform(rollout.stream) * 2.0**53) + agent
                sign(model, ledger, search, agent, contracts[row, agent])
            elif not passed[row, agent] and agent != arrival and _may_hire(model, rollout, agent):
                rollout.possible[possible] = agent
                possible += 1
        hopeless = never_pays(model, ledger, arrival)
        clear(model, ledger)
        values[row, 0], tried = 0.0, 0
        for level in range(1, 0 if hopeless else offers.shape[1]):
            if offers[row, level] > 0 and offers[row, level] != offers[row, level - 1]:
                values[row, level], tried = 0.0, tried + 1
        for _ in range(futures if tried else 0):
            count = 0
            for at in range(possible):
                rollout.future[count] = rollout.possible[at]
                count += uniform(rollout.stream) < model.probability[rollout.possible[at]]
            if rollout.rules.shuffled:
                shuffle(rollout.stream, rollout.future, count)
            for level in range(offers.shape[1]):
                if values[row, level] != UNTRIED:
                    for at in range(players):
                        sign(model, ledger, search, rollout.past[at], contracts[row, rollout.past[at]])
                    sign(model, ledger, search, arrival, offers[row, level])
                    values[row, level] += _finish(model, rollout, count) / futures


def run(
    function: Callable[..., None],
    record: type[R],
    instance: Instance,
    settings: Settings,
    count: int,
    chunk: int,
    *arguments: object,
) -> Rows[R]:
    """Spread a kernel over `range(count)`. Returns each thread's `record`, with `rules` and `search`."""
    models, rules = model_of(instance), rules_of(settings)
    threads = 1 if instance.reward.interpreted or count <= chunk else thread_count()
    records = Rows(record, models.sizes | rules.sizes, threads)
    records.data["rules"], records.data["search"]["limit"] = rules.data, ROLLOUT_WORK
    spread(lambda *part: function(models, records, *part, *arguments), count, threads, chunk)
    return records


def draw_orders(n: int, count: int, order: str, rng: np.random.Generator) -> NDArray[np.int32]:
    orders = np.tile(np.arange(n, dtype=np.int32), (count, 1))
    return rng.permuted(orders, axis=1) if order == "random" else orders


def first_best(values: FloatArray) -> IntArray:
    """Along the second axis, the first that ties with the largest."""
    best: IntArray = np.argmax(values >= values.max(axis=1, keepdims=True) * (1 - TOLERANCE), axis=1)
    return best


def price_rule_values(
    instance: Instance, settings: Settings, rules: FloatArray, active: BoolArray, orders: NDArray[np.int32]
) -> FloatArray:
    """The utility of each rule, a threshold and a multiple, on each realisation."""
    values = np.empty((len(rules), len(active)))
    run(_play_rules, Rollout, instance, settings, len(rules), 1, rules, active, orders, values)
    return values


def offer_values(
    instance: Instance, settings: Settings, arrivals: Arrivals, rule: tuple[float, float], futures: int
) -> FloatArray:
    """For each episode and level, the mean utility if the price rule plays on; `UNTRIED` if not tried."""
    rows, offers = np.flatnonzero(arrivals.active), arrivals.offers
    values, tried = np.full(offers.shape, UNTRIED), np.full(offers[rows].shape, UNTRIED)
    known = (arrivals.agent, offers, arrivals.contracts, arrivals.passed, arrivals.were_active)
    columns = (array[rows] for array in known)
    run(_try_offers, Rollout, instance, settings, len(rows), 4, rule, *columns, futures, tried)
    values[rows] = tried
    return values
