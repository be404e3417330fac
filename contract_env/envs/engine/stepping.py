"""The compiled step of a batch, with an observation's kernels compiled into it."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from contract_env.envs.engine.episode import Exchange, act, arrive, begin, pay
from contract_env.envs.engine.lane import Lane
from contract_env.envs.engine.observer import Kernels
from contract_env.envs.engine.prefetching import REACH, fetch_ahead, fetch_output, fetch_signing, next_arrival
from contract_env.envs.engine.rules import Rules
from contract_env.envs.engine.turns import take
from contract_env.native.jit import compiled
from contract_env.native.records import Rows, buffer
from contract_env.rewards.layout import Model
from contract_env.rewards.recipes import Recipe
from contract_env.solvers.workspace import Search

NO_ACTIONS = -1


@cache
def step_function(kernels: Kernels) -> Callable[..., bool]:
    write, prepare, prefetch = kernels
    reads_rivals = prefetch is not Kernels().prefetch

    def advance(
        all_rules: Rows[Rules],
        models: Rows[Model],
        memories: Rows[Any],
        lanes: Rows[Lane],
        searches: Rows[Search],
        recipes: Rows[Recipe],
        exchanges: Rows[Exchange],
        observations: NDArray[np.float32],
        kind: int,
        chunk: int,
        thread: int,
    ) -> bool:
        """Do what is requested of each lane, and in those that do not begin, play an action of this `kind`.

        Threads take `chunk` lanes at a time; 0 is for one alone. False if an equilibrium met the work limit.
        """
        rules, exchange, search, stop = all_rules[0], exchanges[0], searches[thread], 0
        count, width = observations.shape
        while chunk or not stop:
            start = chunk * take(exchange.turns, thread, -(-count // chunk)) if chunk else 0
            if start < 0:
                break
            stop = min(start + chunk, count) if chunk else count
            for row in range(start, stop):
                model, lane, fresh = models[row], lanes[row], exchange.fresh[row]
                if kind != NO_ACTIONS:
                    exchange.rewards[row], exchange.ended[row] = 0.0, False
                    if row + REACH < stop:
                        fetch_output(buffer(observations, (row + 1) * width))
                        if fetch_ahead(models, lanes, row, rules.shuffled, exchange.scattered, reads_rivals):
                            position, agent = next_arrival(lanes[row + 1], rules.shuffled)
                            prefetch(models[row + 1], memories[row + 1], position, agent)
                        if exchange.actions[row + 1] > 0 and lanes[row + 1].present:
                            fetch_signing(models[row + 1], lanes[row + 1])
                if fresh and exchange.begins[row]:
                    begin(rules, model, lane, search, recipes[thread], exchange, row)
                elif kind != NO_ACTIONS and not lane.over:
                    if not act(rules, kind, model, lane, search, exchange.actions[row]):
                        return False
                    exchange.rewards[row], exchange.ended[row] = pay(rules, lane), lane.over
                elif not fresh:
                    continue
                if fresh:
                    if rules.shuffled or exchange.new_instance[row]:
                        prepare(model, memories[row], lane, search, exchange.new_instance[row])
                    exchange.fresh[row] = exchange.new_instance[row] = False
                arrive(rules, model, lane)
                write(model, memories[row], lane, search, fresh, buffer(observations, row * width))
                exchange.agents[row] = lane.agent
        return True

    advance.__name__ = advance.__qualname__ = f"advance{write.__name__}"  # It is cached under its name.
    return compiled(advance)
