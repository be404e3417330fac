"""A threshold and a multiple for each agent, tuned by simulation."""

import numpy as np

from contract_baselines.heuristics.futures import Futures
from contract_baselines.heuristics.pricing import NEVER
from contract_baselines.heuristics.rollouts import UNTRIED
from contract_baselines.heuristics.tuning import tune
from contract_baselines.policy import Policy
from contract_env.checks import real, whole
from contract_env.envs import Arrivals
from contract_env.instances import Instance, Source, load_instance, order_of
from contract_env.numerics import TOLERANCE, FloatArray, IntArray

FUTURES, MOST_FUTURES = 32, 2**16


class PriceList(Policy):
    """A threshold and a multiple for each agent."""

    deterministic = True
    name = "price-list"

    def __init__(self, instance: Source, order: str | None = None, *, effort: float = 1.0) -> None:
        self.order, self.instance = order_of(instance, order), load_instance(instance)
        self._tuned = tune(self.instance, self.order, real("effort", effort, 1e-6, 1000))
        self._futures = Futures(self.instance, self.order, self._tuned)
        self._listed = self._tuned.prices.data["threshold"][0] < NEVER

    @property
    def work(self) -> int:
        """The work of tuning, and of every decision since."""
        return self._tuned.work + self._futures.work

    def act(self, arrivals: Arrivals) -> FloatArray:
        offers, rows = np.zeros(len(arrivals)), self._futures.waiting(arrivals, self._listed)
        offers[rows] = self._futures.quotes(arrivals, rows)[0]
        return offers

    def levels(self, arrivals: Arrivals) -> IntArray:
        """The cheapest level that offers as much as the list does, or else the dearest."""
        wanted, offers = self.act(arrivals)[:, None], arrivals.offers
        enough = offers >= wanted * (1 - TOLERANCE)
        return np.where(
            enough.any(axis=1), np.where(enough, offers, np.inf).argmin(axis=1), offers.argmax(axis=1)
        )

    def values(
        self, arrivals: Arrivals, futures: int = FUTURES, rng: np.random.Generator | None = None
    ) -> FloatArray:
        """The mean utility after each level, if the list plays on."""
        futures = whole("futures", futures, 1, MOST_FUTURES)
        return self._values(arrivals, futures, futures, rng)

    def _values(
        self, arrivals: Arrivals, fewest: int, most: int, rng: np.random.Generator | None
    ) -> FloatArray:
        offers, rows = arrivals.offers, self._futures.waiting(arrivals, self.instance.costs > 0)
        values = np.full(offers.shape, UNTRIED)
        values[arrivals.active, 0] = 0
        offers[:, 1:][(offers[:, 1:] == offers[:, :-1]) | (offers[:, 1:] <= 0)] = UNTRIED
        rows = rows[(self._futures.quotes(arrivals, rows)[1] > 0) & (offers[rows] > 0).any(axis=1)]
        values[rows] = self._futures.values(arrivals, rows, offers[rows], fewest, most, rng)[0]
        return values


def build(instance: Instance, order: str) -> Policy:
    return PriceList(instance, order)
