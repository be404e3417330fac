"""One step of policy improvement over the price list."""

from typing import Any

import numpy as np

from contract_baselines.heuristics.planning import BLOCK, UNTRIED, first_best
from contract_baselines.heuristics.price_list import HELD, MOST_FUTURES, cheapest_level, tuned_rollouts
from contract_baselines.heuristics.simulation import factors_of, margins_pay
from contract_baselines.policy import Policy
from contract_env.common import MULTIPLES, TOLERANCE, FloatArray, IntArray, whole
from contract_env.envs import Arrivals
from contract_env.instances import Instance

FEWEST, FEWEST_PRIVATE, FUTURES = BLOCK // 2, 2 * BLOCK, 512
EPISODE_WORK = 500_000_000
"""Futures are fewer where an episode would take more than this, were every choice close."""
MARKUPS = np.append(1.04 ** np.arange(19), [2.25, 2.5, 3, 4, 5, 7, 10, 20])


class Planner(Policy):
    """Try each offer, finish the same sampled futures with the price list, and take the best mean.

    Offers that fall behind are dropped, and the rest meet more futures, up to `futures`. These follow from
    the episode so far, so this is one fixed policy, and it can be evaluated exactly. Under private costs a
    future has true costs too, drawn from the posterior given the answers.

    Args:
        instance: The instance.
        order: "fixed" or "random".
        futures: The most futures for one decision. By default 512, or fewer on a large instance.
        effort: Scales the tuning of its list.
        **rules: As for `PriceList`.
    """

    name = "planner"
    deterministic = True

    def __init__(
        self, instance: Instance, order: str, futures: int | None = None, *, effort: float = 1.0, **rules: Any
    ) -> None:
        self._rollouts = rollouts = tuned_rollouts(instance, order, effort, rules, True)
        self.instance, self.settings = instance, rollouts.settings.replace(order="fixed")
        if futures is None:
            # Where rollouts play only a part of the agents, more futures gain little.
            part, tuned = (1 + rollouts.near(0).sum()) / (1 + rollouts.players.sum()), rollouts.tuned
            affordable = EPISODE_WORK / (part * tuned.episode_work * (1 + 2 * tuned.hires))
            self.futures = int(min(max(FUTURES * part**1.15, 2 * FEWEST), affordable)) // FEWEST * FEWEST
        else:
            self.futures = whole("futures", futures, 1, MOST_FUTURES)
        if not self.futures:
            self.notes = ["Planning on this instance would pass the work limit, so it follows its list."]
        self.bind(instance, order)

    def _candidates(
        self, arrivals: Arrivals, rows: IntArray, listed: FloatArray, price: FloatArray
    ) -> FloatArray:
        """A pass and the offers worth trying, in rising order."""
        instance, worths = self._rollouts.instance, self._rollouts.tuned.columns["other_worth"]
        agents, solo, even = arrivals.agent[rows], arrivals.solo_price[rows], arrivals.break_even[rows]
        columns, factors = [solo, even], factors_of(instance)[agents]
        if margins_pay(instance):
            markups = MARKUPS if instance.reward.submodular and not instance.private else MULTIPLES
            columns.append(np.outer(np.maximum(price, even) if self.settings.declines else price, markups))
        if not instance.reward.submodular:
            with np.errstate(divide="ignore"):
                columns += [instance.costs[agents] / worths[agents], np.outer(solo, MULTIPLES)]
        offers = np.hstack([np.column_stack(columns) * factor[:, None] for factor in factors.T])
        if self.settings.actions in HELD:
            offers = arrivals.offers[rows]
            least = solo * factors[:, 0] * (1 - TOLERANCE) if instance.reward.submodular else np.zeros(1)
            offers[offers < least[:, None]] = 0
        offers = np.sort(np.column_stack([np.zeros(len(rows)), listed, offers]), axis=1)
        repeated = offers[:, 1:] <= offers[:, :-1] * (1 + TOLERANCE)
        offers[:, 1:][repeated | (offers[:, 1:] >= 1 - arrivals.spent[rows, None])] = UNTRIED
        return offers

    def act(self, arrivals: Arrivals) -> FloatArray | IntArray:
        """As `Policy.act`: the shares, or the actions if it is held to levels or a grid."""
        shares, price = self._rollouts.quotes(arrivals)
        held, rows = self.settings.actions in HELD, np.flatnonzero(price)
        if self.futures and len(rows):
            offers = self._candidates(arrivals, rows, shares[rows], price[rows])
            fewest = FEWEST_PRIVATE if self.instance.private else FEWEST
            values, enough = self._rollouts.values(arrivals, rows, offers, (fewest, self.futures))
            best = np.arange(len(rows)), first_best(values)
            lower = (enough[best] > 0) & (enough[best] < offers[best]) & (not held)
            shares[rows] = np.where(lower, enough[best], offers[best])
        return cheapest_level(arrivals, shares) if held else shares
