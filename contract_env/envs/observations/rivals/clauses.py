"""Under XOS only one clause counts in the end. This says how far an offer backs the likely winner."""

import math

from contract_env.envs.engine.ledger import Ledger
from contract_env.envs.observations.rivals.forecast import Forecast
from contract_env.envs.observations.rivals.scenarios import Scenarios
from contract_env.native.jit import kernel
from contract_env.native.records import Floats, Record, sized
from contract_env.rewards.layout import Model
from contract_env.solvers.incentives import price, willing

LEAST_DOUBT = 0.02
"""Of the arrival's value. It also keeps every exponent below 50."""


class ClauseScores(Record):
    best: float  # The highest score.
    spread: float  # The standard deviation of the surplus to come in that clause.
    doubt: float  # Scores this close to each other are hard to tell apart.
    odds: float  # The sum over the clauses of exp((score - best) / doubt).
    score: Floats = sized("groups")  # What the hired bring to a clause, and the surplus that is to come.
    variance: Floats = sized("groups")


@kernel
def score_clauses(
    model: Model, scenarios: Scenarios, forecast: Forecast, ledger: Ledger, clauses: ClauseScores, rate: float
) -> None:
    for clause in range(model.groups):
        clauses.score[clause] = clauses.variance[clause] = 0.0
    for at in range(ledger.count):
        agent = ledger.players[at]
        for entry in range(model.start[agent], model.start[agent + 1]):
            if willing(ledger.contract[agent], model.weight[entry], model.cost[agent]):
                clauses.score[model.group[entry]] += model.weight[entry]
    for rank in range(scenarios.count):
        agent = scenarios.ranked[rank]
        if forecast.later[agent] and scenarios.efficiency[agent] > rate:
            chance = model.probability[agent]
            for entry in range(model.start[agent], model.start[agent + 1]):
                surplus = max(0.0, model.weight[entry] - rate * price(model.cost[agent], model.weight[entry]))
                clauses.score[model.group[entry]] += chance * surplus
                clauses.variance[model.group[entry]] += chance * (1.0 - chance) * surplus * surplus
    clauses.best = clauses.spread = 0.0
    for clause in range(model.groups):
        if clauses.score[clause] > clauses.best:
            clauses.best, clauses.spread = clauses.score[clause], math.sqrt(clauses.variance[clause])


@kernel
def set_doubt(model: Model, clauses: ClauseScores, deviations: float, value: float) -> None:
    clauses.doubt, clauses.odds = deviations * clauses.spread + LEAST_DOUBT * value, 0.0
    for clause in range(model.groups):
        clauses.odds += math.exp((clauses.score[clause] - clauses.best) / clauses.doubt)


@kernel
def backing(model: Model, clauses: ClauseScores, agent: int, offer: float) -> tuple[float, float]:
    """What an offer adds to the soft maximum of the scores, and the odds of a clause in which it works."""
    odds, working = clauses.odds, 0.0
    for entry in range(model.start[agent], model.start[agent + 1]):
        if willing(offer, model.weight[entry], model.cost[agent]):
            before = math.exp((clauses.score[model.group[entry]] - clauses.best) / clauses.doubt)
            after = before * math.exp(model.weight[entry] / clauses.doubt)
            odds, working = odds + after - before, working + after
    return clauses.doubt * math.log(odds / clauses.odds), min(1.0, working / odds)
