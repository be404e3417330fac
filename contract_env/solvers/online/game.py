"""A small instance written out in full: the reward, marginals and prices of every team.

Also what the solvers of the online optimum share.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from contract_env.common import FloatArray, IntArray
from contract_env.instances import Instance, lowest_costs, model_of
from contract_env.native import Floats, Ints, Record, Rows, buffer, compiled, kernel, sized
from contract_env.rewards import Model, Team, disband, join, marginal
from contract_env.solvers.incentives import price

ABSENT = -1.0
"""Stands for the offer to an agent who is not active."""
TOKEN = 1e-30
"""Hires an agent who costs nothing, for a share too small to count."""
NOISE = 1e-13
"""A bound that beats a value by less than this fraction differs from it only by rounding."""


class Game(Record):
    """A team is a bit mask. Tables by agent and team are indexed with `agent << n | team`."""

    n: int
    submodular: bool
    cost: Floats = sized("agents")
    chance: Floats = sized("agents")
    reward: Floats = sized("teams")
    margin: Floats = sized("cells")
    owed: Floats = sized("cells")  # The least share that keeps the members from this agent on at work.


def empty_game(n: int) -> Rows[Game]:
    games = Rows(Game, {"agents": n, "teams": 2**n, "cells": (n + 1) * 2**n})
    games[0].n = n
    return games


@kernel
def _set_prices(game: Game) -> None:
    """Fill `owed` from the costs and marginals."""
    n = game.n
    for agent in range(n - 1, -1, -1):
        cost = game.cost[agent]
        for team in range(1 << n):
            owed = game.owed[(agent + 1) << n | team]
            if team >> agent & 1 and cost > 0:
                margin = game.margin[agent << n | team]
                owed += price(cost, margin) if margin > 0 else math.inf
            game.owed[agent << n | team] = owed


@kernel
def tabulate(model: Model, members: Team, game: Game, agents: Ints) -> None:
    """Marginals are asked of the reward, since a difference of two entries loses the small ones."""
    for team in range(1 << game.n):
        for at in range(game.n):
            if team >> at & 1:
                join(model, members, agents[at])
        game.reward[team] = members.value
        for at in range(game.n):
            if not team >> at & 1:
                cell = at << game.n | team
                game.margin[cell] = game.margin[cell | 1 << at] = marginal(model, members, agents[at])
        disband(model, members)
    _set_prices(game)


@compiled
def _tabulate(models: Rows[Model], teams: Rows[Team], games: Rows[Game], agents: NDArray[np.int32]) -> None:
    tabulate(models[0], teams[0], games[0], buffer(agents, 0))


def agents_who_matter(instance: Instance) -> IntArray:
    """Those who may be active; if marginals never rise, only those worth more than they cost."""
    worthwhile = instance.reward.singles > lowest_costs(instance) if instance.reward.submodular else True
    return np.flatnonzero((instance.probabilities > 0) & worthwhile)


def game_of(instance: Instance, agents: IntArray) -> Rows[Game]:
    """The game among `agents` alone, renumbered from 0."""
    models, games = model_of(instance), empty_game(len(agents))
    games[0].submodular = instance.reward.submodular
    games.data["cost"], games.data["chance"] = instance.costs[agents], instance.probabilities[agents]
    _tabulate(models, Rows(Team, models.sizes), games, agents.astype(np.int32))
    return games


@dataclass(frozen=True)
class OnlinePlan(ABC):
    """A finite automaton. Its state starts at 0, and moves only when one of `agents` arrives."""

    agents: IntArray

    def step(self, states: IntArray, arrivals: IntArray) -> FloatArray:
        """The offer to each active arrival, or 0 where that is -1. Moves `states` on."""
        offers, turns = np.zeros(len(states)), np.searchsorted(self.agents, arrivals)
        rows = np.flatnonzero(np.searchsorted(self.agents, arrivals, side="right") > turns)
        offers[rows], states[rows] = self._move(states[rows], turns[rows])
        return offers

    @abstractmethod
    def _move(self, states: IntArray, turns: IntArray) -> tuple[FloatArray, IntArray]:
        """The offers and the next states, when `agents[turns]` arrive."""
