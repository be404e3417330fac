"""Under XOS only one clause counts in the end. This says how far an offer backs the likely winner."""

import math

from contract_env.envs.ledger import Ledger
from contract_env.envs.rivals.forecast import Forecast
from contract_env.envs.rivals.pilots import Pilots
from contract_env.native.jit import kernel
from contract_env.native.records import Floats, Record, sized
from contract_env.rewards.layout import Model
from contract_env.solvers.incentives import price, willing

LEAST_DOUBT = 0.02
"""Of the arrival's value. It also keeps every exponent below 50."""


class Race(Record):
    best: float  # The highest score.
    spread: float  # The standard deviation of the surplus to come in that clause.
    doubt: float  # Scores this close to each other are hard to tell apart.
    odds: float  # The sum over the clauses of exp((score - best) / doubt).
    score: Floats = sized("groups")  # What the hired bring to a clause, and the surplus that is to come.
    variance: Floats = sized("groups")


@kernel
def score_clauses(
    model: Model, pilots: Pilots, forecast: Forecast, ledger: Ledger, race: Race, rate: float
) -> None:
    for clause in range(model.groups):
        race.score[clause] = race.variance[clause] = 0.0
    for at in range(ledger.count):
        agent = ledger.players[at]
        for entry in range(model.start[agent], model.start[agent + 1]):
            if willing(ledger.contract[agent], model.weight[entry], model.cost[agent]):
                race.score[model.group[entry]] += model.weight[entry]
    for rank in range(pilots.count):
        agent = pilots.ranked[rank]
        if forecast.later[agent] and pilots.efficiency[agent] > rate:
            chance = model.probability[agent]
            for entry in range(model.start[agent], model.start[agent + 1]):
                surplus = max(0.0, model.weight[entry] - rate * price(model.cost[agent], model.weight[entry]))
                race.score[model.group[entry]] += chance * surplus
                race.variance[model.group[entry]] += chance * (1.0 - chance) * surplus * surplus
    race.best = race.spread = 0.0
    for clause in range(model.groups):
        if race.score[clause] > race.best:
            race.best, race.spread = race.score[clause], math.sqrt(race.variance[clause])


@kernel
def set_doubt(model: Model, race: Race, deviations: float, value: float) -> None:
    race.doubt, race.odds = deviations * race.spread + LEAST_DOUBT * value, 0.0
    for clause in range(model.groups):
        race.odds += math.exp((race.score[clause] - race.best) / race.doubt)


@kernel
def backing(model: Model, race: Race, agent: int, offer: float) -> tuple[float, float]:
    """What an offer adds to the soft maximum of the scores, and the odds of a clause in which it works."""
    odds, working = race.odds, 0.0
    for entry in range(model.start[agent], model.start[agent + 1]):
        if willing(offer, model.weight[entry], model.cost[agent]):
            before = math.exp((race.score[model.group[entry]] - race.best) / race.doubt)
            after = before * math.exp(model.weight[entry] / race.doubt)
            odds, working = odds + after - before, working + after
    return race.doubt * math.log(odds / race.odds), min(1.0, working / odds)
