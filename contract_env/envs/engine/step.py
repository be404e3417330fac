"""The compiled step of a batch, with an observation's kernels compiled into it. Start at `step_function`.

Two things here change no result, and only make it quicker. Threads share out the batch in chunks. And memory
is prefetched: a batch outgrows the processor's nearer caches, and each address depends on the item before
it, since the queue names the agent and the agent its groups. So each link is fetched one row before the next.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from contract_env.envs.engine.episode import Realisation, act, arrive, pay, start
from contract_env.envs.engine.ledger import Ledger, clear
from contract_env.envs.engine.observer import Kernels
from contract_env.envs.engine.past import ANSWERS, Past, write_answers
from contract_env.envs.engine.rules import Rules
from contract_env.instances.generators import draw_model
from contract_env.native.jit import compiled, compiled_separately, inlined
from contract_env.native.records import (
    Flags,
    Floats,
    Ints,
    Longs,
    Record,
    Rows,
    Singles,
    buffer,
    count_up,
    prefetch,
    sized,
)
from contract_env.rewards.layout import Model, Team
from contract_env.rewards.recipes import Recipe
from contract_env.solvers.workspace import Search, spend

NO_ACTIONS = -1
"""The kind of action of a call that only resets or observes."""
NOT_DRAWN = -1
"""The kind of a recipe where no instance is drawn in compiled code."""
TAKEN, FROM_FRONT, FROM_BACK = range(3)
NONE_LEFT = -1


class Exchange(Record):
    """What Python and the compiled step pass to each other, with an item for each environment."""

    scattered: bool  # The environments have instances of their own.
    with_answers: bool  # The observation ends with the columns `ANSWERS`.
    chunks: Ints = sized("envs", times=0, extra=3)  # How many the threads have taken. Zeros before a step.
    actions: Floats = sized("envs")
    rewards: Floats = sized("envs")
    agents: Longs = sized("envs")
    episodes: Longs = sized("envs")
    seeds: Longs = sized("envs")  # Of new instances that are drawn in compiled code.
    ended: Flags = sized("envs")
    declined: Flags = sized("envs")
    # Requests, which the step clears. The others count only where `fresh` is set.
    fresh: Flags = sized("envs")  # The observation has to be made from nothing.
    resets: Flags = sized("envs")
    new_instance: Flags = sized("envs")


@inlined
def take(counts: Ints, thread: int, chunks: int) -> int:
    """The number of a chunk that no thread has had, or `NONE_LEFT`.

    Thread 0 starts at the front and the others at the back, so an item tends to stay in one core's cache.
    They leave the last chunk to thread 0, which then need not sleep until they end.
    """
    if thread and count_up(counts, TAKEN, 0) >= chunks - 1:
        return NONE_LEFT
    if count_up(counts, TAKEN, 1) >= chunks:
        return NONE_LEFT
    before = count_up(counts, FROM_BACK if thread else FROM_FRONT, 1)
    return chunks - 1 - before if thread else before


REACH = 6
"""How many rows ahead the first link is fetched."""
FEW_GROUPS, ITEMS_IN_A_LINE = 160, 16


@inlined
def _next_agent(past: Past, realisation: Realisation, shuffled: bool) -> int:
    """Who arrives next; 0 if nobody does."""
    if past.step + 1 >= realisation.steps:
        return 0
    position = realisation.queue[past.step + 1]
    return realisation.order[position] if shuffled else position


@inlined
def fetch_output(out: Singles) -> None:
    prefetch(out, 0)
    prefetch(out, ITEMS_IN_A_LINE)


@inlined
def fetch_numbers(ledger: Ledger) -> None:
    """A team's size and value lie just before its members."""
    prefetch(ledger.hired.members, -6)
    prefetch(ledger.working.members, -6)


@inlined
def _fetch_team(model: Model, team: Team, agent: int) -> None:
    for entry in range(model.start[agent], model.start[agent + 1]):
        prefetch(team.count, model.group[entry])
        prefetch(team.holder, model.group[entry])


@inlined
def fetch_signing(rules: Rules, model: Model, past: Past, realisation: Realisation) -> None:
    ledger, answers = past.ledger, past.answers
    if rules.declines:
        for items in (answers.offer, answers.margin, ledger.effective, realisation.costs):
            prefetch(items, past.agent)
        prefetch(answers.declined, past.agent)
        prefetch(answers.posterior, -4)
    prefetch(ledger.contract, past.agent)
    prefetch(ledger.players, ledger.count)
    prefetch(ledger.hired.slot, past.agent)
    prefetch(ledger.hired.members, ledger.hired.size)
    prefetch(ledger.working.slot, past.agent)
    prefetch(ledger.working.members, ledger.working.size)
    _fetch_team(model, ledger.hired, past.agent)
    _fetch_team(model, ledger.working, past.agent)


@inlined
def fetch_counts(model: Model, past: Past) -> None:
    """Few groups are fetched whole, which is quicker than to find out which are needed."""
    for group in range(0, model.groups + ITEMS_IN_A_LINE - 1, ITEMS_IN_A_LINE):
        prefetch(past.ledger.hired.count, group)
        prefetch(past.ledger.working.count, group)


@inlined
def _fetch_agent(model: Model, agent: int) -> None:
    prefetch(model.start, agent)
    prefetch(model.cost, agent)
    prefetch(model.value, agent)


@inlined
def _fetch_entries(model: Model, agent: int) -> None:
    for entry in (model.start[agent], model.start[agent + 1] - 1):
        prefetch(model.group, entry)
        prefetch(model.weight, entry)


@inlined
def _fetch_groups(model: Model, ledger: Ledger, agent: int, holders: bool) -> None:
    for entry in range(model.start[agent], model.start[agent + 1]):
        prefetch(ledger.hired.count, model.group[entry])
        prefetch(ledger.working.count, model.group[entry])
        prefetch(ledger.working.holder, model.group[entry] * holders)


@compiled_separately
def fetch_links(
    models: Rows[Model], pasts: Rows[Past], realisations: Rows[Realisation], row: int, shuffled: bool
) -> None:
    """Fetch one link for each of three rows from `row` on."""
    _fetch_agent(models[row + 2], _next_agent(pasts[row + 2], realisations[row + 2], shuffled))
    _fetch_entries(models[row + 1], _next_agent(pasts[row + 1], realisations[row + 1], shuffled))
    _fetch_groups(models[row], pasts[row].ledger, _next_agent(pasts[row], realisations[row], shuffled), True)


@cache
def step_function(kernels: Kernels) -> Callable[..., bool]:
    write, prepare, fetch = kernels

    def advance(
        all_rules: Rows[Rules],
        models: Rows[Model],
        memories: Rows[Any],
        pasts: Rows[Past],
        searches: Rows[Search],
        realisations: Rows[Realisation],
        recipes: Rows[Recipe],
        exchanges: Rows[Exchange],
        observations: NDArray[np.float32],
        kind: int,
        chunk: int,
        thread: int,
    ) -> bool:
        """Reset the environments that ask for it, and in the others play an action of this `kind`.

        Threads take `chunk` rows at a time; 0 is for one alone. False if an equilibrium met the work limit.
        """
        rules, exchange, search, stop = all_rules[0], exchanges[0], searches[thread], 0
        count, width = observations.shape
        while chunk or not stop:
            first = chunk * take(exchange.chunks, thread, -(-count // chunk)) if chunk else 0
            if first < 0:
                break
            stop = min(first + chunk, count) if chunk else count
            for row in range(first, stop):
                model, past, realisation, fresh = (
                    models[row],
                    pasts[row],
                    realisations[row],
                    exchange.fresh[row],
                )
                if kind != NO_ACTIONS:
                    exchange.rewards[row], exchange.ended[row] = 0.0, False
                    if row + REACH < stop:
                        fetch_output(buffer(observations, (row + 1) * width))
                        fetch_numbers(pasts[row + REACH].ledger)
                        prefetch(realisations[row + REACH].queue, pasts[row + REACH].step + 1)
                        if exchange.scattered or model.groups > FEW_GROUPS:
                            fetch_links(models, pasts, realisations, row + 1, rules.shuffled)
                            agent = _next_agent(pasts[row + 1], realisations[row + 1], rules.shuffled)
                            fetch(models[row + 1], memories[row + 1], agent)
                        else:
                            fetch_counts(model, pasts[row + 1])
                        if exchange.actions[row + 1] > 0 and pasts[row + 1].present:
                            fetch_signing(rules, models[row + 1], pasts[row + 1], realisations[row + 1])
                if fresh and exchange.resets[row]:
                    clear(model, past.ledger)
                    if exchange.new_instance[row] and recipes[thread].kind != NOT_DRAWN:
                        draw_model(recipes[thread], model, exchange.seeds[row])
                    start(rules, model, past, realisation)
                    exchange.resets[row] = False
                    exchange.episodes[row] += 1
                    spend(search, model.n)  # So that Ctrl-C is heard.
                elif kind != NO_ACTIONS and not past.over:
                    if not act(rules, kind, model, past, realisation, search, exchange.actions[row]):
                        return False
                    exchange.rewards[row], exchange.ended[row] = pay(rules, past), past.over
                elif not fresh:
                    continue
                if fresh:
                    if exchange.new_instance[row]:
                        prepare(rules, model, memories[row], search)
                    exchange.fresh[row] = exchange.new_instance[row] = False
                arrive(rules, model, past, realisation)
                write(rules, model, memories[row], past, search, fresh, buffer(observations, row * width))
                exchange.agents[row] = past.agent
                if rules.declines:
                    exchange.declined[row], last = past.declined, (row + 1) * width - len(ANSWERS)
                    if exchange.with_answers and (fresh or exchange.actions[row] != 0):
                        write_answers(model, past.answers, buffer(observations, last))
        return True

    advance.__name__ = advance.__qualname__ = f"advance{write.__name__}"  # It is cached under its name.
    return compiled(advance)
