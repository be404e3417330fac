"""One step of policy improvement over the price list."""

import numpy as np

from contract_baselines.heuristics.planning import BLOCK
from contract_baselines.heuristics.price_list import MOST_FUTURES, PriceList
from contract_baselines.heuristics.rollouts import UNTRIED
from contract_baselines.policy import Policy
from contract_env.checks import whole
from contract_env.envs import Arrivals
from contract_env.instances import Instance, model_of
from contract_env.levels import MULTIPLES
from contract_env.numerics import TOLERANCE, FloatArray, IntArray

FUTURES = 512
EPISODE_WORK = 100_000_000
MARKUPS = np.append(1.04 ** np.arange(19), [2.25, 2.5, 3])


class Planner(Policy):
    """Try each offer, finish the same sampled futures with the price list, and take the best mean."""

    deterministic = True
    name = "planner"

    def __init__(
        self, instance: Instance, order: str, futures: int | None = None, *, effort: float = 1.0
    ) -> None:
        self.prices = PriceList(instance, order, effort=effort)
        tuned = self.prices._tuned
        affordable = int(EPISODE_WORK / (tuned.episode_work * (1 + 2 * tuned.hires)))
        self.futures = (
            min(FUTURES, affordable // BLOCK * BLOCK)
            if futures is None
            else whole("futures", futures, 1, MOST_FUTURES)
        )
        if not self.futures:
            self.notes = ["Planning on this instance would pass the work limit, so it plays as price-list."]

    @property
    def work(self) -> int:
        """The work of tuning, and of every decision since."""
        return self.prices.work

    def values(self, arrivals: Arrivals, rng: np.random.Generator | None = None) -> FloatArray:
        """The mean utility after each level, on more futures where the choice is close."""
        most = self.futures or 1
        return self.prices._values(arrivals, min(BLOCK, most), most, rng)

    def _candidates(
        self, arrivals: Arrivals, rows: IntArray, own: FloatArray, price: FloatArray
    ) -> FloatArray:
        instance, worths = self.prices.instance, self.prices._tuned.worths
        columns = [np.zeros(len(rows)), own, arrivals.solo_price[rows]]
        if not model_of(instance)[0].matroid:
            columns += [np.outer(price, MARKUPS), arrivals.break_even[rows]]
        if worths is not None:
            with np.errstate(divide="ignore"):
                planned = instance.costs[arrivals.agent[rows]] / worths[arrivals.agent[rows]]
            columns += [np.outer(planned, MULTIPLES), np.outer(arrivals.solo_price[rows], MULTIPLES[2:])]
        offers = np.sort(np.column_stack(columns), axis=1)
        repeated = offers[:, 1:] <= offers[:, :-1] * (1 + TOLERANCE)
        offers[:, 1:][repeated | (offers[:, 1:] >= 1 - arrivals.spent[rows, None])] = UNTRIED
        return offers

    def act(self, arrivals: Arrivals) -> FloatArray:
        if not self.futures:
            return self.prices.act(arrivals)
        futures, chosen = self.prices._futures, np.zeros(len(arrivals))
        rows = futures.waiting(arrivals, self.prices.instance.costs > 0)
        own, price = futures.quotes(arrivals, rows)
        rows, own, price = rows[price > 0], own[price > 0], price[price > 0]
        offers = self._candidates(arrivals, rows, own, price)
        rows, offers = rows[(offers > 0).any(axis=1)], offers[(offers > 0).any(axis=1)]
        values, enough = futures.values(arrivals, rows, offers, min(BLOCK, self.futures), self.futures)
        best = (
            np.arange(len(rows)),
            np.argmax(values >= values.max(axis=1, keepdims=True) * (1 - TOLERANCE), axis=1),
        )
        chosen[rows] = np.where(enough[best] > 0, np.minimum(offers[best], enough[best]), offers[best])
        return chosen


def build(instance: Instance, order: str) -> Policy:
    return Planner(instance, order)
