"""The policies that the solvers find, in a form that can be played on a batch of episodes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from contract_env.common.numerics import FloatArray, IntArray

HIRE, MORE_SPENT, MORE_REWARD = 1, 2, 4
"""Bits of a move on a grid: whether to hire, and whether to round each coordinate up afterwards."""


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


@dataclass(frozen=True)
class TreePlan(OnlinePlan):
    """An offer for every history, laid out as `Tree` describes. The state counts the entries skipped."""

    offers: FloatArray

    def _move(self, states: IntArray, turns: IntArray) -> tuple[FloatArray, IntArray]:
        return self.offers[states + turns], states + 2 ** (len(self.agents) - turns - 1) - 1

    def after(self, count: int) -> "TreePlan":
        """The plan for the others, once the first `count` agents have all been present."""
        return TreePlan(
            self.agents[count:], self.offers[len(self.offers) + 1 - (len(self.offers) + 1 >> count) :]
        )


@dataclass(frozen=True)
class GridPlan(OnlinePlan):
    """For additive rewards. The state is a node of a grid, near the share spent and the reward so far."""

    prices: FloatArray
    values: FloatArray
    spent: FloatArray
    reward: FloatArray
    moves: NDArray[np.uint8]

    def _move(self, states: IntArray, turns: IntArray) -> tuple[FloatArray, IntArray]:
        row, column = np.divmod(states, len(self.reward))
        moves = self.moves[turns, row, column]
        row = cell_of(self.spent, self.spent[row] + self.prices[turns]) + (moves & MORE_SPENT > 0)
        column = cell_of(self.reward, self.reward[column] + self.values[turns]) + (moves & MORE_REWARD > 0)
        hire = moves & HIRE > 0
        return self.prices[turns] * hire, np.where(hire, row * len(self.reward) + column, states)


@dataclass(frozen=True)
class LaterPlan(OnlinePlan):
    """For additive rewards: a plan for a smaller instance, whose agent 0 stands for all of the past."""

    prices: FloatArray
    inner: OnlinePlan
    first: int
    """The state of `inner` after that agent."""

    def _move(self, states: IntArray, turns: IntArray) -> tuple[FloatArray, IntArray]:
        states = states + self.first
        hire = self.inner.step(states, turns + 1) > 0
        return self.prices[turns] * hire, states - self.first


def cell_of(axis: FloatArray, points: FloatArray) -> IntArray:
    """The interval of an axis that holds each point; the last one for points beyond it."""
    return np.minimum(np.searchsorted(axis, points, side="right") - 1, len(axis) - 2)
