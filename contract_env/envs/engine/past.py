"""What the principal knows in one episode. Observers are given this, and never the realisation.

Under `declines` that includes the answers to her offers, and what they tell of the true costs.
"""

import math

from contract_env.envs.engine.ledger import Ledger
from contract_env.native.draws import Stream, below, uniform
from contract_env.native.jit import compiled_separately, inlined, kernel
from contract_env.native.records import Flags, Floats, Ints, Record, Singles, sized
from contract_env.rewards.layout import Model
from contract_env.solvers.incentives import willing

ANSWERS = (
    "last_answer",
    "last_offer",
    "accepted",
    "declined",
    "lowest_accepted",
    "highest_declined",
    "mean_accepted",
    "mean_declined",
    "shared_mean",
    "shared_spread",
)
"""The columns that sum up the answers. The manual defines them."""


class Answers(Record):
    """The offers made so far. The numbers sum up the `level` of those made to agents who have a cost."""

    last: float  # 0 before the first.
    accepts: int
    declines: int
    lowest_accepted: float
    highest_declined: float
    sum_accepted: float
    sum_declined: float
    factors: int  # How many items of `posterior` are in use.
    posterior: Floats = sized("shared")  # The chance of each entry of `model.shared`, given the answers.
    offer: Floats = sized("answers")  # 0 if the agent has had none. Without `declines` these three are empty.
    margin: Floats = sized("answers")  # Its marginal to the hired at that time.
    declined: Flags = sized("answers")


@inlined
def accepts(offer: float, margin: float, true_cost: float) -> bool:
    """An arrival signs if its share of what it adds to the hired covers its true cost."""
    return willing(offer, margin, true_cost)


@inlined
def level(model: Model, answers: Answers, agent: int) -> float:
    """m / (1 + m) for an offer of m times the stated break-even price, negative if it was declined."""
    worth = answers.offer[agent] * answers.margin[agent]
    return (-worth if answers.declined[agent] else worth) / (worth + model.cost[agent] or 1.0)


@compiled_separately
def forget(model: Model, answers: Answers, declines: bool) -> None:
    """Start again from no answers."""
    for agent in range(model.n * declines):
        answers.offer[agent], answers.declined[agent] = 0.0, False
    for at in range(max(answers.factors, model.shared_count)):
        answers.posterior[at] = 1.0 / model.shared_count if at < model.shared_count else 0.0
    answers.accepts = answers.declines = 0
    answers.last = answers.highest_declined = answers.sum_accepted = answers.sum_declined = 0.0
    answers.lowest_accepted, answers.factors = 1.0, model.shared_count


@inlined
def _fits(answers: Answers, agent: int, true_cost: float) -> bool:
    return accepts(answers.offer[agent], answers.margin[agent], true_cost) != answers.declined[agent]


@inlined
def _fitting(model: Model, answers: Answers, agent: int, shared: float) -> int:
    """How many of an agent's own factors would have led to its answer."""
    count = 0
    for at in range(model.own_start[agent], model.own_start[agent + 1]):
        count += _fits(answers, agent, model.cost[agent] * (model.own[at] * shared))
    return count


@kernel
def note(model: Model, answers: Answers, agent: int, offer: float, margin: float, declined: bool) -> None:
    """Record an answer, and update the posterior by Bayes' rule.

    An answer that no factor explains is left out of it. Only replayed costs outside the lists give one.
    """
    answers.offer[agent], answers.margin[agent], answers.declined[agent] = offer, margin, declined
    if model.cost[agent] == 0:
        return
    last = answers.last = math.copysign(level(model, answers, agent), 0.5 - declined)
    answers.accepts, answers.declines = answers.accepts + (not declined), answers.declines + declined
    answers.sum_accepted += max(0.0, last)
    answers.sum_declined += max(0.0, -last)
    answers.lowest_accepted = min(answers.lowest_accepted, 1.0 if declined else last)
    answers.highest_declined = max(answers.highest_declined, -last)
    total = 0.0
    for at in range(model.shared_count):
        total += answers.posterior[at] * _fitting(model, answers, agent, model.shared[at])
    for at in range(model.shared_count if total > 0 else 0):
        answers.posterior[at] *= _fitting(model, answers, agent, model.shared[at]) / total


@inlined
def sum_up(answers: Answers, out: Singles, at: int) -> None:
    """Write the first 8 of `ANSWERS`, which infer nothing, from column `at` on."""
    out[at] = math.copysign(1.0, answers.last) if answers.accepts + answers.declines else 0.0
    out[at + 1] = abs(answers.last)
    out[at + 2], out[at + 3] = (
        answers.accepts / (answers.accepts + 2),
        answers.declines / (answers.declines + 2),
    )
    out[at + 4], out[at + 5] = answers.lowest_accepted, answers.highest_declined
    out[at + 6] = answers.sum_accepted / max(1, answers.accepts)
    out[at + 7] = answers.sum_declined / max(1, answers.declines)


@compiled_separately
def write_answers(model: Model, answers: Answers, out: Singles) -> None:
    """Write the columns `ANSWERS`."""
    sum_up(answers, out, 0)
    mean, distance = 0.0 if model.shared_count else 1.0, 0.0
    for at in range(model.shared_count):
        mean += answers.posterior[at] * model.shared[at]
    for at in range(model.shared_count):
        distance += answers.posterior[at] * abs(model.shared[at] - mean)
    out[8], out[9] = mean / (1.0 + mean), distance / (mean + distance)


@compiled_separately
def draw_costs(model: Model, answers: Answers, stream: Stream, costs: Floats) -> None:
    """Draw every agent's true cost, given the answers. The costs must be private."""
    left, shared = uniform(stream), 0.0
    for at in range(model.shared_count):
        shared = model.shared[at] if left >= 0 and answers.posterior[at] > 0 else shared
        left -= answers.posterior[at]
    answered = answers.accepts + answers.declines > 0
    for agent in range(model.n):
        first, count = model.own_start[agent], model.own_start[agent + 1] - model.own_start[agent]
        bound = answered and answers.offer[agent] > 0 and _fitting(model, answers, agent, shared) > 0
        while True:
            costs[agent] = model.cost[agent] * (model.own[first + below(stream, count)] * shared)
            if not bound or _fits(answers, agent, costs[agent]):
                break


NOBODY = -1


class Past(Record):
    """An episode up to the present arrival. A position is a place in the order, from 0."""

    over: bool
    present: bool  # An active agent awaits an offer.
    declined: bool  # The offer of the step before was declined.
    step: int
    previous: int  # The position of the step before; 0 at the first step.
    position: int  # That of the arrival; n if nobody is left.
    agent: int  # The arrival, or NOBODY.
    margin: float  # Its marginal to the hired.
    solo: float  # Its stated cost over its value alone,
    break_even: float  # and over `margin`.
    credited: float  # The rewards paid out so far.
    ledger: Ledger
    active: Flags = sized("agents")  # Flags those who have come, the arrival included, and are active.
    order: Ints = sized("agents")  # The agent at each position. In random order, NOBODY after the arrival.
    answers: Answers
