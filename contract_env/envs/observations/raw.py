"""The observations with columns for each agent: `"raw"`, and `"full"`, which starts with the features."""

from collections.abc import Sequence
from typing import Any

from contract_env.envs.engine.observer import Kernels, NoMemory, Observer, per_agent
from contract_env.envs.engine.past import Answers, Past, level
from contract_env.envs.engine.rules import Rules
from contract_env.envs.observations.features import WIDTH, Features, Summary, write_features
from contract_env.native.jit import inlined
from contract_env.native.records import Singles
from contract_env.rewards.layout import Model
from contract_env.solvers.workspace import Search

ANSWER_GROUPS = ("declined", "answer")
"""Under `declines`: the offer that an agent has declined, and the `level` of whatever offer it got."""


@inlined
def _write_answer(model: Model, answers: Answers, agent: int, first: int, out: Singles) -> None:
    asked = answers.offer[agent] > 0
    out[first + agent] = min(1.0, answers.offer[agent]) * answers.declined[agent]
    out[first + model.n + agent] = level(model, answers, agent) if asked else 0.0


@inlined
def _write_raw(
    rules: Rules, model: Model, memory: NoMemory, past: Past, search: Search, fresh: bool, out: Singles
) -> None:
    n = model.n
    for column in range((3 + 2 * rules.declines) * n if fresh else 0):
        out[column] = 0.0
    for position in range(0 if fresh else past.previous, past.position):
        agent = past.order[position]
        out[agent], out[2 * n + agent] = 0.0, min(1.0, past.ledger.contract[agent])
        out[n + agent] = 1.0 if model.cost[agent] > 0 or past.active[agent] else -1.0
        if rules.declines:
            _write_answer(model, past.answers, agent, 3 * n, out)
    if past.agent >= 0:
        out[past.agent] = 1.0 if past.present else -1.0


class Raw(Observer):
    """For each agent: whether it is the arrival, whether its turn is over, and its contract.

    An inactive arrival is -1. So is the turn of an inactive agent who costs nothing: had it been active, it
    could work without a contract. That makes the observation Markov for a fixed instance.
    """

    kernels = Kernels(_write_raw)
    shows_answers = True

    @classmethod
    def groups(cls, settings: Any, n: int) -> dict[str, Sequence[str]]:
        return per_agent(n, "arrival", "passed", "contract", *ANSWER_GROUPS * settings.declines)


@inlined
def _write_full(
    rules: Rules, model: Model, memory: Summary, past: Past, search: Search, fresh: bool, out: Singles
) -> None:
    write_features(rules, model, memory, past, search, fresh, out)
    n, ledger = model.n, past.ledger
    for column in range(WIDTH, WIDTH + 3 * n):
        out[column] = 0.0
    for position in range(min(past.position + 1, n)):
        out[WIDTH + past.order[position]] = 1.0 if position == past.position else -1.0
    for at in range(ledger.count):
        agent = ledger.players[at]
        out[WIDTH + n + agent] = min(1.0, ledger.contract[agent])
        out[WIDTH + 2 * n + agent] = 1.0 if ledger.working.slot[agent] else -1.0
    for agent in range(n if rules.declines else 0):
        _write_answer(model, past.answers, agent, WIDTH + 3 * n, out)


class Full(Features):
    """For each agent: whether it has arrived, its contract, and whether it is in the running team."""

    kernels = Features.kernels._replace(write=_write_full)

    @classmethod
    def groups(cls, settings: Any, n: int) -> dict[str, Sequence[str]]:
        return super().groups(settings, n) | per_agent(
            n, "arrived", "contract", "working", *ANSWER_GROUPS * settings.declines
        )
