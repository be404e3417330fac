"""Read the ledgers of a batch of episodes, and play a price list on from there."""

from functools import cached_property

import numpy as np

from contract_baselines.heuristics.pricing.planning import BLOCK, Candidates, plan, quotes, screen
from contract_baselines.heuristics.pricing.rule import NEVER, Past, Play, Prices
from contract_baselines.heuristics.pricing.simulator import Tuned
from contract_baselines.heuristics.rollouts import UNTRIED, first_best, run
from contract_baselines.streams import stream
from contract_env.common import BoolArray, FloatArray, IntArray
from contract_env.envs import Arrivals, Settings, players_of
from contract_env.errors import InputError
from contract_env.instances import Instance, model_of
from contract_env.native import Rows, thread_count

POOL_ROWS, POOL_FLAGS = 8192, 2**22
UNDERSEEN = 4
"""An agent is made more common in the futures if its part of the utility is this many times its chance."""


def _pasts(arrivals: Arrivals, rows: IntArray) -> Rows[Past]:
    """A note of each of these episodes, with zeros after its players."""
    counts, players, paid, working = players_of(arrivals, rows)
    pasts = Rows(Past, {"agents": players.shape[1]}, len(rows))
    notes = pasts.data
    notes["agent"], notes["place"], notes["count"] = arrivals.agent[rows], arrivals.position[rows], counts
    notes["players"], notes["paid"], notes["working"] = players, paid, working
    return pasts


def _seeds(pasts: Rows[Past]) -> IntArray:
    """A seed for each history, which depends on nothing else."""
    players = pasts.data["players"].astype(np.int64)
    seeds: IntArray = (players**3).sum(axis=1) * 1_000_003 + pasts.data["agent"]
    return seeds


def _distinct(pasts: Rows[Past], passed: BoolArray) -> tuple[IntArray, IntArray]:
    """The first episode with each history, and for every episode the number of its history."""
    seen: dict[bytes, int] = {}
    histories = np.hstack([pasts.data.view(np.uint8).reshape(len(pasts), -1), passed])
    numbers = np.array([seen.setdefault(history.tobytes(), len(seen)) for history in histories])
    return np.unique(numbers, return_index=True)[1], numbers


class Futures:
    """Answers for one tuned list in any batch of episodes. `work` counts what that has taken."""

    settings, steps = Settings(actions="share"), 0

    def __init__(self, instance: Instance, settings: Settings, tuned: Tuned) -> None:
        self.instance, self.settings, self.tuned, self.work = instance, settings, tuned, 0
        self.shuffled = settings.order == "random"

    def waiting(self, arrivals: Arrivals, wanted: BoolArray) -> IntArray:
        """The episodes whose arrival awaits an offer, and is one of the `wanted` agents."""
        if (agents := arrivals.contracts.shape[1]) != self.instance.n:
            raise InputError(f"the price list is for {self.instance.n} agents, and not for {agents}")
        return np.flatnonzero(arrivals.active & wanted[arrivals.agent])

    def hopeful(self, arrivals: Arrivals, rows: IntArray) -> IntArray:
        """Those of `rows` in which the list may make an offer."""
        flags, rewards = np.empty(len(rows), np.bool_), arrivals.working_reward[rows]
        columns = arrivals.agent[rows], arrivals.position[rows], arrivals.spent[rows], rewards
        screen(model_of(self.instance), self.tuned.prices, *columns, flags)
        return rows[flags]

    def quotes(self, arrivals: Arrivals, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        """The list's offer in each of `rows`, and the arrival's least price; 0 if no hire could pay."""
        offers, prices = np.zeros(len(rows)), np.zeros(len(rows))
        if len(rows):
            given = self.tuned.prices, _pasts(arrivals, rows), self.tuned.least
            plays = run(quotes, Play, self.instance, self.settings, len(rows), 1024, *given, offers, prices)
            self.work += int(plays.data["work"].sum())
        return offers, prices

    @cached_property
    def _lists(self) -> tuple[Rows[Prices], BoolArray]:
        """The list and its `others`; and the agents who can come, and would play under any of them."""
        every = self.tuned.prices, *self.tuned.others
        lists = Rows(Prices, self.tuned.prices.sizes, len(every))
        lists.data[:] = np.concatenate([prices.data for prices in every])
        playing = (lists.data["threshold"] < NEVER).any(axis=0) | (self.instance.costs == 0)
        return lists, playing & (self.instance.probabilities > 0)

    @cached_property
    def _pool(self) -> tuple[BoolArray, FloatArray]:
        """Futures in which rare agents of great value are common; each agent's weight, absent and active."""
        instance, tuned, rng = self.instance, self.tuned, stream("futures")
        n, chances, values = instance.n, instance.probabilities, instance.reward.singles
        reach = values if tuned.worths is None else np.maximum(values, tuned.worths)
        stakes = chances * np.maximum(reach - instance.costs, 0)
        parts = np.minimum(stakes / (tuned.utility or stakes.sum() or 1), 0.5)
        extra = np.maximum(parts - UNDERSEEN * chances, 0)
        tilted, moved = chances + extra / max(1, extra.sum()), extra > 0
        blocks = max(1, min(POOL_ROWS, POOL_FLAGS // n) // BLOCK)
        ranks = rng.permuted(np.tile(np.arange(BLOCK, dtype=np.int8)[:, None], (blocks, 1, n)), axis=1)
        pool = (ranks < tilted * BLOCK - rng.random((blocks, 1, n))).reshape(-1, n)
        ratios = np.ones((n, 2))
        ratios[moved, 0] = (1 - chances[moved]) / (1 - tilted[moved])
        ratios[moved, 1] = chances[moved] / tilted[moved]
        return pool, ratios

    def values(
        self,
        arrivals: Arrivals,
        rows: IntArray,
        offers: FloatArray,
        futures: tuple[int, int],
        rng: np.random.Generator | None = None,
    ) -> tuple[FloatArray, FloatArray]:
        """The mean utility after each offer that is not negative, and the least offer that would do as well.

        `offers` has a row for each of `rows`, with a pass first. `futures` are the fewest and the most.
        Each offer is followed by the list, or by one of its `others` if that does better after it.
        """
        if not len(rows):
            return offers, offers
        passed = arrivals.passed[rows] if self.shuffled else np.zeros((len(rows), 0), np.bool_)
        firsts = numbers = np.arange(len(rows))
        if rng is None:
            firsts, numbers = _distinct(_pasts(arrivals, rows), passed)
        pasts, (lists, matter), width = _pasts(arrivals, rows[firsts]), self._lists, offers.shape[1]
        seeds = _seeds(pasts) if rng is None else rng.integers(2**63, size=len(rows))
        offers = np.tile(offers[firsts], len(lists))
        values, enough, count = np.full(offers.shape, UNTRIED), np.zeros(offers.shape), offers.shape[1]
        sizes = {"offers": count, "futures": futures[1], "outcomes": futures[1] * count}
        candidates = Rows(Candidates, sizes, thread_count())
        given = lists, matter, candidates, pasts, passed[firsts], seeds, *self._pool, *futures, width
        plays = run(plan, Play, self.instance, self.settings, len(offers), 4, *given, offers, values, enough)
        self.work += int(plays.data["work"].sum())
        self.steps += int(plays.data["steps"].sum())
        values, enough = (array.reshape(len(offers), -1, width)[numbers] for array in (values, enough))
        best = first_best(values)[:, None]
        return np.take_along_axis(values, best, 1)[:, 0], np.take_along_axis(enough, best, 1)[:, 0]
