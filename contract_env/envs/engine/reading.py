"""What is read from the lanes in compiled code."""

from contract_env.common.numerics import BoolArray, FloatArray
from contract_env.envs.engine.actions import offer_of
from contract_env.envs.engine.lane import Lane
from contract_env.envs.engine.ledger import clear, conclude, utility, works
from contract_env.envs.engine.rules import Rules
from contract_env.native.jit import compiled
from contract_env.native.records import Rows
from contract_env.rewards.layout import Model
from contract_env.solvers.workspace import Search


@compiled
def clear_ledgers(models: Rows[Model], lanes: Rows[Lane], which: BoolArray) -> None:
    """Empty the ledgers, while the models are still those that filled them."""
    for row in range(len(which)):
        if which[row]:
            clear(models[row], lanes[row].ledger)


@compiled
def list_offers(
    rules: Rows[Rules],
    models: Rows[Model],
    lanes: Rows[Lane],
    searches: Rows[Search],
    kind: int,
    actions: FloatArray,
    first: int,
    offers: FloatArray,
) -> None:
    """Write the contract of each action, for the lanes from `first` on."""
    others = searches[0].found
    for row in range(offers.shape[0]):
        model, lane = models[first + row], lanes[first + row]
        for at in range(len(actions)):
            offers[row, at] = offer_of(rules[0], kind, model, lane, others, actions[at])


@compiled
def report(
    lanes: Rows[Lane],
    which: BoolArray,
    utilities: FloatArray,
    contracts: FloatArray,
    active: BoolArray,
    workers: BoolArray,
) -> None:
    """Write how the flagged episodes ended into arrays of zeros."""
    for row in range(len(which)):
        if which[row]:
            lane = lanes[row]
            utilities[row] = lane.credited
            for agent in range(active.shape[1]):
                active[row, agent] = lane.schedule.active[agent]
            for at in range(lane.ledger.count):
                agent = lane.ledger.players[at]
                contracts[row, agent] = lane.ledger.contract[agent]
                workers[row, agent] = lane.ledger.working.slot[agent] > 0


@compiled
def total(
    models: Rows[Model], lanes: Rows[Lane], searches: Rows[Search], worst: bool, totals: FloatArray
) -> bool:
    """Write the `Totals` of finished episodes into zeros. False if an equilibrium met the work limit."""
    for row in range(totals.shape[1]):
        model, ledger = models[row], lanes[row].ledger
        if worst and not conclude(model, ledger, searches[0], False):
            return False
        totals[0, row], totals[1, row], totals[2, row] = utility(ledger), ledger.spent, ledger.hired.size
        for at in range(ledger.hired.size):
            agent = ledger.hired.members[at]
            totals[3, row] += ledger.working.slot[agent] == 0
            if not works(model, ledger, ledger.hired, agent):
                totals[4, row] = 1.0
    return True
