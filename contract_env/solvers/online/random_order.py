"""The best online policy when the order is random and not told ahead, by backward induction on arrays.

Each agent has an axis, with an index for its absence and one for each offer that is worth making. The value
of a set of agents who are still to come is an array over the axes of all the others.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from contract_env.common import BoolArray, FloatArray, IntArray
from contract_env.instances import Instance
from contract_env.solvers.incentives import affordable, eager, willing
from contract_env.solvers.online.game import ABSENT, TOKEN, game_of

WORK_PER_CELL = 400


@dataclass(frozen=True)
class RandomOrderPlan:
    """`values[waiting]` is what a policy can expect while the agents of that bit mask are still to come."""

    agents: IntArray
    options: list[FloatArray]
    values: dict[int, FloatArray]

    def offer(self, past: Mapping[int, float], arrival: int) -> float | None:
        """`past` has the contract of each agent whose turn is over, or `ABSENT`. None if it is no option."""
        index: list[int | slice] = []
        waiting, offers = 0, np.zeros(1)
        if any(contract > 0 and agent not in self.agents for agent, contract in past.items()):
            return None
        for at, (agent, options) in enumerate(zip(self.agents.tolist(), self.options, strict=True)):
            if agent == arrival:
                index.append(slice(int(0 in options), None))
                offers = options[index[-1]]
            elif agent not in past:
                waiting |= 1 << at
                index.append(0)
            elif (contract := past[agent] if past[agent] or 0 in options else ABSENT) in options:
                index.append(int(np.searchsorted(options, contract)))
            else:
                return None
        return max(0.0, float(offers[np.argmax(self.values[waiting][tuple(index)])]))


def _options(cost: float, margins: FloatArray, token: bool) -> FloatArray:
    """A pass is the same as an absence, unless the agent costs nothing."""
    if cost == 0:
        return np.array([ABSENT, 0, *[TOKEN] * token])
    return np.append(ABSENT, np.unique(cost / margins[margins >= cost]))


def _block(flags: list[BoolArray]) -> tuple[slice, ...] | None:
    """Each axis has one run of flags."""
    runs = [np.flatnonzero(each) for each in flags]
    return tuple(slice(run[0], run[-1] + 1) for run in runs) if all(map(len, runs)) else None


def _endings(
    costs: FloatArray, margins: FloatArray, rewards: FloatArray, options: list[FloatArray]
) -> tuple[FloatArray, BoolArray]:
    """For all contracts: the reward of the best equilibrium, and whether they are safe."""
    best, safe = np.zeros(list(map(len, options))), np.zeros(list(map(len, options)), np.bool_)
    for team in np.argsort(rewards, kind="stable").tolist():
        content, hired = [], []
        for agent, offers in enumerate(options):
            terms = offers, margins[agent, team], costs[agent]
            works = (offers >= 0) & willing(*terms)  # type: ignore[arg-type]
            content.append(works if team >> agent & 1 else ~np.asarray(eager(*terms)))  # type: ignore[arg-type]
            hired.append(works & (offers > 0) if team >> agent & 1 else offers <= 0)
        if (block := _block(content)) is not None:
            best[block] = rewards[team]
        if (block := _block(hired)) is not None:
            safe[block] = True
    return best, safe


def solve_random_order(
    instance: Instance,
    agents: IntArray,
    safe: bool,
    stepwise: bool,
    work_limit: int,
    signed: Mapping[int, float] | None = None,
) -> tuple[float, RandomOrderPlan] | None:
    """The optimum and its plan, or None if the work allows neither. `signed` agents have that offer alone."""
    n, signed = len(agents), signed or {}
    if WORK_PER_CELL * 3**n > work_limit:
        return None
    game = game_of(instance, agents).data[0]
    costs, margins = game["cost"], game["margin"].reshape(n + 1, -1)
    token = safe and not instance.reward.submodular
    options = [
        np.array([ABSENT, signed[agent]]) if agent in signed else _options(costs[at], margins[at], token)
        for at, agent in enumerate(agents.tolist())
    ]
    if WORK_PER_CELL * math.prod(len(each) + 1 for each in options) > work_limit:
        return None
    reward, is_safe = _endings(costs, margins, game["reward"], options)
    spent = np.asarray(sum(np.ix_(*(each.clip(0) for each in options)), 0.0))
    utility = np.where(affordable(spent, 1.0), (1 - spent).clip(0) * reward, -np.inf)  # type: ignore[arg-type]
    values = {0: np.where(is_safe, utility, -np.inf) if safe else utility}
    for waiting in range(1, 2**n):
        turns = []
        for at in (at for at in range(n) if waiting >> at & 1):
            absent, present = np.split(values[waiting ^ 1 << at], [1], axis=at)
            best = present.max(axis=at, keepdims=True, initial=-np.inf)
            best, chance = best if costs[at] == 0 else np.maximum(best, absent), game["chance"][at]
            turns.append(best if chance == 1 else chance * best + (1 - chance) * absent if chance else absent)
        values[waiting] = np.mean(turns, axis=0)
        if stepwise:
            so_far = tuple(slice(1 if waiting >> at & 1 else None) for at in range(n))
            values[waiting][~is_safe[so_far]] = -np.inf
    return float(values[2**n - 1].item()), RandomOrderPlan(agents, options, values)
