"""The course of an episode, compiled: who arrives, what an action does, what it pays, and forks."""

import math
from hashlib import blake2b
from secrets import randbits

from contract_env.envs.engine.ledger import Ledger, conclude, sign, utility, works
from contract_env.envs.engine.past import NOBODY, Past, accepts, draw_costs, forget, note
from contract_env.envs.engine.rules import SIGNED, Rules, offer_of, quote
from contract_env.native.draws import Stream, below, shuffle, uniform
from contract_env.native.jit import compiled, compiled_separately, inlined, kernel
from contract_env.native.records import Flags, Floats, Ints, Record, Rows, sized
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import added, leave
from contract_env.solvers.incentives import price
from contract_env.solvers.workspace import Search


class Realisation(Record):
    """What chance has decided for one episode. No observer or policy is given this."""

    stream: Stream
    steps: int
    given_active: bool  # These three say what the next episode replays. The rest is drawn.
    given_order: bool
    given_costs: bool
    private: bool  # Whether `costs` holds. If not, the true costs are the stated ones.
    queue: Ints = sized("agents", extra=1)  # The positions that get a step.
    order: Ints = sized("agents")
    active: Flags = sized("agents")
    costs: Floats = sized("agents")


@inlined
def true_cost(model: Model, realisation: Realisation, agent: int) -> float:
    return realisation.costs[agent] if realisation.private else model.cost[agent]


@inlined
def realise_costs(model: Model, past: Past, realisation: Realisation) -> None:
    """Draw the true costs, given the answers so far."""
    realisation.private = model.shared_count > 0
    if realisation.private:
        draw_costs(model, past.answers, realisation.stream, realisation.costs)


@inlined
def _queue(rules: Rules, model: Model, realisation: Realisation, first: int, steps: int) -> None:
    """List the positions from `first` on that get a step, after the `steps` that are listed."""
    for position in range(first, model.n):
        realisation.queue[steps] = position
        agent = realisation.order[position] if rules.shuffled else position
        steps += rules.include_inactive | realisation.active[agent]
    realisation.steps = steps


@compiled_separately
def start(rules: Rules, model: Model, past: Past, realisation: Realisation) -> None:
    """Start an episode on an empty ledger. What is not given of its realisation is drawn."""
    for agent in range(model.n):
        past.active[agent] = False
        if not realisation.given_active:
            realisation.active[agent] = uniform(realisation.stream) < model.probability[agent]
    for position in range(model.n * rules.shuffled):
        past.order[position] = NOBODY
        if not realisation.given_order:
            realisation.order[position] = position
    if rules.shuffled and not realisation.given_order:
        shuffle(realisation.stream, realisation.order, model.n)
    _queue(rules, model, realisation, 0, 0)
    past.over, past.step, past.previous, past.credited = False, 0, 0, 0.0
    past.declined, past.ledger.adjusted, realisation.private = False, rules.declines, realisation.given_costs
    if rules.declines or model.shared_count or past.answers.factors:
        forget(model, past.answers, rules.declines)
    if not realisation.given_costs:
        realise_costs(model, past, realisation)
    realisation.given_active = realisation.given_order = realisation.given_costs = False


@inlined
def arrive(rules: Rules, model: Model, past: Past, realisation: Realisation) -> None:
    """Bring in the agent of the present step, if there is one. This is how the realisation becomes known."""
    past.position, past.agent, past.present = model.n, NOBODY, False
    past.margin, past.solo, past.break_even = 0.0, math.inf, math.inf
    if past.step < realisation.steps:
        past.position = realisation.queue[past.step]
        agent = past.agent = realisation.order[past.position] if rules.shuffled else past.position
        past.present = past.active[agent] = not rules.include_inactive or realisation.active[agent]
        if past.present:
            past.margin = added(model, past.ledger.hired, agent)
            past.solo = quote(model.cost[agent], model.value[agent])
            past.break_even = quote(model.cost[agent], past.margin)
    if rules.shuffled:
        for position in range(past.previous, min(past.position + 1, model.n)):
            past.order[position] = realisation.order[position]


@compiled_separately
def _ask(kind: int, model: Model, past: Past, realisation: Realisation, offer: float) -> float:
    """Note the arrival's answer to an offer, and return the contract that it signs."""
    agent = past.agent
    if offer == 0 or (offer < 0 and kind != SIGNED):
        past.ledger.effective[agent] = 0.0
        return 0.0
    signs = offer > 0 if kind == SIGNED else accepts(offer, past.margin, true_cost(model, realisation, agent))
    note(model, past.answers, agent, abs(offer), past.margin, not signs)
    # One who signs for less than its stated price has shown that its cost is that much lower.
    past.declined, past.ledger.effective[agent] = not signs, max(offer, price(model.cost[agent], past.margin))
    return offer if signs else 0.0


@compiled_separately
def reveal(model: Model, ledger: Ledger, realisation: Realisation) -> None:
    """At the end, turn to the true costs. Those of the running team who would not work at them leave it."""
    ledger.adjusted = True
    for at in range(ledger.count):
        agent = ledger.players[at]
        ledger.effective[agent] = ledger.contract[agent]
        if model.cost[agent] > 0:
            ledger.effective[agent] *= model.cost[agent] / true_cost(model, realisation, agent)
        if ledger.working.slot[agent] and not works(model, ledger, ledger.working, agent):
            leave(model, ledger.working, agent)


@inlined
def act(
    rules: Rules, kind: int, model: Model, past: Past, realisation: Realisation, search: Search, action: float
) -> bool:
    """Make the offer and move on. False if an equilibrium met the work limit."""
    ledger, players = past.ledger, past.ledger.count
    past.declined = False
    if past.present:
        offer = offer_of(rules, kind, model, past, search.found, action)
        if rules.declines and (action != 0 or model.cost[past.agent] == 0):
            offer = _ask(kind, model, past, realisation, action if kind == SIGNED else offer)
        sign(model, ledger, search, past.agent, offer)
    past.step, past.previous = past.step + 1, past.position
    past.over = past.step >= realisation.steps
    if past.over and (realisation.private or rules.declines):
        reveal(model, ledger, realisation)
    # Local repairs keep the running team close to the best equilibrium only if marginals never rise.
    if past.over or (ledger.count > players and not model.submodular):
        return conclude(model, ledger, search, True)
    return True


@inlined
def pay(rules: Rules, past: Past) -> float:
    """The reward of the step just played."""
    before = past.credited
    if past.over or rules.shaped:
        past.credited = utility(past.ledger)
    return past.credited - before


def fork_key(seed: int | None, generation: int) -> int:
    """Unrelated to the key of `reset` for that seed, and to those of the forks that this one comes from."""
    if seed is None:
        return randbits(63)
    return int.from_bytes(blake2b(b"%x %x" % (seed, generation), digest_size=8).digest()) >> 1


@kernel
def _reorder(realisation: Realisation, came: Ints, first: int, n: int) -> None:
    """Shuffle the agents from position `first` on, starting from their numbers and not their old order."""
    for position in range(n):
        came[realisation.order[position]] = position < first
    position = first
    for agent in range(n):
        if not came[agent]:
            other = first + below(realisation.stream, position - first + 1)
            realisation.order[position] = realisation.order[other]
            realisation.order[other] = agent
            position += 1


@compiled
def redraw(
    all_rules: Rows[Rules],
    models: Rows[Model],
    pasts: Rows[Past],
    realisations: Rows[Realisation],
    searches: Rows[Search],
    key: int,
) -> None:
    """Draw all that the first episode has not revealed. The result depends on its past and `key` alone."""
    rules, model, past, realisation = all_rules[0], models[0], pasts[0], realisations[0]
    realisation.stream.state, first = key, past.position + 1
    if not past.over:
        realise_costs(model, past, realisation)
    if past.position >= model.n:
        return
    if rules.shuffled:
        _reorder(realisation, searches[0].pool, first, model.n)
    for position in range(first, model.n):
        agent = realisation.order[position]
        realisation.active[agent] = uniform(realisation.stream) < model.probability[agent]
    _queue(rules, model, realisation, first, past.step + 1)
    for step in range(realisation.steps, model.n + 1):
        realisation.queue[step] = 0
