"""One step of policy improvement over the price list."""

from typing import Any

import numpy as np

from contract_baselines.heuristics.planning import BLOCK, UNTRIED, first_best
from contract_baselines.heuristics.price_list import MOST_FUTURES, PriceList
from contract_baselines.heuristics.simulation import markups_for
from contract_baselines.policy import Policy
from contract_env.common import MULTIPLES, TOLERANCE, FloatArray, IntArray, whole
from contract_env.envs import Arrivals
from contract_env.instances import Instance

FEWEST, FUTURES = BLOCK // 2, 512
EPISODE_WORK = 500_000_000
"""Futures are fewer where an episode would take more than this, were every choice close."""
MARKUPS = np.append(1.04 ** np.arange(19), [2.25, 2.5, 3])


class Planner(Policy):
    """Try each offer, finish the same sampled futures with the price list, and take the best mean.

    Offers that fall behind are dropped, and the rest meet more futures, up to `futures`. These follow from
    the episode so far, so this is one fixed policy, and it can be evaluated exactly.
    """

    name = "planner"
    deterministic = True

    def __init__(
        self, instance: Instance, order: str, futures: int | None = None, *, effort: float = 1.0, **rules: Any
    ) -> None:
        self.prices = PriceList(instance, order, effort=effort, **rules)
        self._rollouts, tuned = self.prices._rollouts, self.prices._rollouts.tuned
        if futures is None:
            affordable = int(EPISODE_WORK / (tuned.episode_work * (1 + 2 * tuned.hires)))
            self.futures = min(FUTURES, affordable // BLOCK * BLOCK)
        else:
            self.futures = whole("futures", futures, 1, MOST_FUTURES)
        if not self.futures:
            self.notes = ["Planning on this instance would pass the work limit, so it plays as price-list."]
        self.bind(self.prices.instance, self.prices.order)

    def _candidates(
        self, arrivals: Arrivals, rows: IntArray, listed: FloatArray, price: FloatArray
    ) -> FloatArray:
        """A pass and the offers worth trying, in rising order."""
        instance, worths = self._rollouts.instance, self._rollouts.tuned.columns["other_worth"]
        agents, solo = arrivals.agent[rows], arrivals.solo_price[rows]
        columns = [np.zeros(len(rows)), listed, solo]
        if len(markups_for(instance)) > 1:
            markups = MARKUPS if instance.reward.submodular else MULTIPLES
            columns += [np.outer(price, markups), arrivals.break_even[rows]]
        if not instance.reward.submodular:
            with np.errstate(divide="ignore"):
                columns += [instance.costs[agents] / worths[agents], np.outer(solo, MULTIPLES)]
        offers = self._on_grid(np.sort(np.column_stack(columns), axis=1))
        repeated = offers[:, 1:] <= offers[:, :-1] * (1 + TOLERANCE)
        offers[:, 1:][repeated | (offers[:, 1:] >= 1 - arrivals.spent[rows, None])] = UNTRIED
        return offers

    def act(self, arrivals: Arrivals) -> FloatArray:
        if not self.futures:
            return self.prices.act(arrivals)
        listed, price = self._rollouts.quotes(arrivals, self._rollouts.instance.costs > 0)
        rows, chosen = np.flatnonzero(price), np.zeros(len(arrivals))
        offers = self._candidates(arrivals, rows, listed[rows], price[rows])
        hopeful = (offers > 0).any(axis=1)
        rows, offers = rows[hopeful], offers[hopeful]
        values, enough = self._rollouts.values(arrivals, rows, offers, (FEWEST, self.futures))
        best = first_best(values)
        offer, least = offers[np.arange(len(rows)), best], enough[np.arange(len(rows)), best]
        chosen[rows] = np.where(least > 0, np.minimum(offer, self._on_grid(least)), offer)
        return chosen

    def _on_grid(self, offers: FloatArray) -> FloatArray:
        """Rounded up, if the planner is held to a grid."""
        if (settings := self._rollouts.settings).actions != "grid":
            return offers
        grid = np.array([0, *settings.shares, np.inf])
        return grid[np.searchsorted(grid, offers * (1 - TOLERANCE / 2))]
