"""A threshold and a multiple for each agent, tuned by simulation."""

from functools import lru_cache
from typing import Any

import numpy as np

from contract_baselines.heuristics.pricing import sheet
from contract_baselines.heuristics.pricing.futures import Futures
from contract_baselines.heuristics.pricing.rule import NEVER
from contract_baselines.heuristics.pricing.tuning import tune
from contract_baselines.heuristics.rollouts import UNTRIED
from contract_baselines.policy import Policy
from contract_env.common import SHARES, TOLERANCE, WIDTH, FloatArray, IntArray, real, whole
from contract_env.envs import Arrivals, Settings
from contract_env.instances import Instance, Source, load_instance, order_of
from contract_env.rewards import MatroidRank, Table
from contract_env.storage import PathLike, write_text

FUTURES, MOST_FUTURES = 32, 2**16
TABULATED = 12
NO_RULES = ("multiples", "observation", "shaped", "include_inactive", "info")
"""Settings that change no offer of the list, and so need no tuning of their own."""


@lru_cache(maxsize=16)
def _simulated(instance: Instance) -> Instance:
    """The instance, with a table in place of a Python function of few agents."""
    reward, agents = instance.reward, range(instance.n)
    if not reward.interpreted or isinstance(reward, MatroidRank) or instance.n > TABULATED:
        return instance
    table = Table([reward([agent for agent in agents if mask >> agent & 1]) for mask in range(2**instance.n)])
    return Instance(instance.costs, instance.probabilities, table, name=instance.name, names=instance.names)


class PriceList(Policy):
    """The policy `price-list`: a threshold and a multiple for each agent, tuned by simulation.

    It hires an arrival whose gain is at least its threshold times what the offer costs the principal.
    `print` shows the rule and the table. Tuning has its own realisations and a limit on work, so it always
    gives the same list.

    Args:
        instance: An instance, a file, a dict or a registered id.
        order: "fixed" or "random". By default that of the id, or else fixed.
        effort: Scales the samples and the work limit of the tuning. 0.1 is quick, and nearly as good.
        **rules: Fields of `Settings` that limit the offers: `safe=True`, or `actions="grid"` and `shares`.

    Attributes:
        instance: The instance that it was tuned for.
        order: The order that it was tuned for.

    Raises:
        InputError: If the instance cannot be loaded, or another argument is out of range.
    """

    name = "price-list"
    deterministic = True

    def __init__(
        self, instance: Source, order: str | None = None, *, effort: float = 1.0, **rules: Any
    ) -> None:
        self.order, self.instance = order_of(instance, order), load_instance(instance)
        given = Settings(**{"actions": "share", **rules}, order=self.order)
        simulated = _simulated(self.instance)
        held = {"actions": "grid"} if given.actions == "grid" else {"actions": "share", "shares": SHARES}
        settings = given.replace(**held, **{name: getattr(Policy.settings, name) for name in NO_RULES})
        tuned = tune(simulated, settings, real("effort", effort, 1e-6, 1000))
        self._futures = Futures(simulated, settings, tuned)
        self._listed, self._paid = tuned.columns["threshold"] < NEVER, self.instance.costs > 0
        self.bind(self.instance, self.order)

    @property
    def work(self) -> int:
        """The work of the tuning and of every decision since, in units of a few nanoseconds."""
        return self._futures.tuned.work + self._futures.work

    @property
    def simulated_steps(self) -> int:
        """How many arrivals its tuning and its rollouts have met."""
        return self._futures.tuned.steps + self._futures.steps

    def act(self, arrivals: Arrivals) -> FloatArray:
        """Follow the list, whoever made the offers so far.

        Args:
            arrivals: The present step of a batch of episodes.

        Returns:
            The share to offer in each episode; 0 is a pass.
        """
        rows = self._futures.waiting(arrivals, self._listed)
        return self._offers(arrivals, self._futures.hopeful(arrivals, rows))

    def _offers(self, arrivals: Arrivals, rows: IntArray) -> FloatArray:
        offers = np.zeros(len(arrivals))
        offers[rows] = self._futures.quotes(arrivals, rows)[0]
        return offers

    def levels(self, arrivals: Arrivals) -> IntArray:
        """Follow the list in an environment whose actions are levels.

        Args:
            arrivals: The present step of a batch of episodes.

        Returns:
            For each episode, the cheapest level that offers as much as the list does, or else the dearest.
        """
        # Every row is quoted. A warm start ends by this `work`, so a seed's lessons depend on it.
        offers, rows = arrivals.offers, self._futures.waiting(arrivals, self._listed)
        enough = offers >= self._offers(arrivals, rows)[:, None] * (1 - TOLERANCE)
        cheapest = np.where(enough, offers, np.inf).argmin(axis=1)
        levels: IntArray = np.where(enough.any(axis=1), cheapest, offers.argmax(axis=1))
        return levels

    def values(
        self, arrivals: Arrivals, futures: int = FUTURES, rng: np.random.Generator | None = None
    ) -> FloatArray:
        """Estimate the final utility after each level, if the list plays on from there.

        Args:
            arrivals: The present step of a batch of episodes.
            futures: How many futures to sample. All levels meet the same ones.
            rng: Chooses the futures. Without it, they follow from the episode so far.

        Returns:
            A mean for each of `arrivals.offers`; -1 for levels that are masked, repeated or hopeless.
            Where no hire is tried, a pass has 0.

        Raises:
            InputError: If `futures` is out of range.
        """
        futures = whole("futures", futures, 1, MOST_FUTURES)
        return self._values(arrivals, (futures, futures), rng)

    def _values(
        self, arrivals: Arrivals, futures: tuple[int, int], rng: np.random.Generator | None
    ) -> FloatArray:
        offers, rows = arrivals.offers, self._futures.waiting(arrivals, self._paid)
        values = np.full(offers.shape, UNTRIED)
        values[arrivals.active, 0] = 0
        offers[:, 1:][(offers[:, 1:] == offers[:, :-1]) | (offers[:, 1:] <= 0)] = UNTRIED
        rows = rows[(self._futures.quotes(arrivals, rows)[1] > 0) & (offers[rows] > 0).any(axis=1)]
        values[rows] = self._futures.values(arrivals, rows, offers[rows], futures, rng)[0]
        return values

    def table(self, width: int = WIDTH, encoding: str = "utf-8") -> str:
        """Write out the rule and the list. `str` gives the same.

        Args:
            width: The longest line.
            encoding: Characters of names that this lacks are spelt out.

        Returns:
            The text.
        """
        return sheet.as_text(self._futures.instance, self.order, self._futures.tuned, width, encoding)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Save the list as CSV, with a line for each agent. A spreadsheet takes no name for a formula.

        Args:
            path: The file to write.
            overwrite: Whether to replace a file that is there.

        Raises:
            InputError: If the file is there already, or cannot be written.
        """
        write_text(path, sheet.as_csv(self._futures.instance, self._futures.tuned), overwrite=overwrite)

    def __str__(self) -> str:
        return self.table()
