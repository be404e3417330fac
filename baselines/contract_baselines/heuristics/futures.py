"""What the engine's ledgers hold, and what offers would lead to, as the price list sees them."""

from functools import cached_property

import numpy as np

from contract_baselines.heuristics.planning import BLOCK, Race, plan, quotes
from contract_baselines.heuristics.pricing import Past, Play
from contract_baselines.heuristics.rollouts import UNTRIED, run
from contract_baselines.heuristics.tuning import Tuned
from contract_baselines.streams import stream
from contract_env.envs import Arrivals
from contract_env.errors import InputError
from contract_env.instances import Instance
from contract_env.native import Rows, thread_count
from contract_env.numerics import BoolArray, FloatArray, IntArray

POOL_ROWS, POOL_FLAGS = 8192, 2**22


def _pasts(arrivals: Arrivals, rows: IntArray) -> Rows[Past]:
    ledgers = arrivals._column("ledger")
    counts = ledgers["count"][rows]
    width = int(counts.max())
    pasts, signed = Rows(Past, {"agents": width}, len(rows)), np.arange(width) < counts[:, None]
    players, columns = ledgers["players"][rows, :width] * signed, pasts.data
    columns["agent"], columns["place"], columns["count"] = (
        arrivals.agent[rows],
        arrivals._column("position")[rows],
        counts,
    )
    columns["players"], columns["paid"] = players, ledgers["contract"][rows[:, None], players] * signed
    columns["working"] = (ledgers["working"]["slot"][rows[:, None], players] > 0) & signed
    return pasts


def _keys(pasts: Rows[Past]) -> IntArray:
    """A seed for each history, which depends on nothing else."""
    columns = pasts.data
    signed = np.arange(columns["players"].shape[1]) < columns["count"][:, None]
    keys: IntArray = ((columns["players"].astype(np.int64) + 1) ** 3 * signed).sum(
        axis=1
    ) * 1_000_003 + columns["agent"]
    return keys


class Futures:
    """Reads a batch of episodes for one tuned list, and plays it on from there."""

    def __init__(self, instance: Instance, order: str, tuned: Tuned) -> None:
        self.instance, self.shuffled, self.tuned, self.work = instance, order == "random", tuned, 0

    def waiting(self, arrivals: Arrivals, wanted: BoolArray) -> IntArray:
        """The episodes whose arrival awaits an offer, and is one of the `wanted` agents."""
        if (agents := arrivals.contracts.shape[1]) != self.instance.n:
            raise InputError(
                f"the price list is for {self.instance.n} agents, but this instance has {agents}"
            )
        return np.flatnonzero(arrivals.active & wanted[arrivals.agent])

    def quotes(self, arrivals: Arrivals, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        """The list's offer in each of `rows`, and the arrival's least price; 0 if no hire could pay."""
        offers, prices = np.zeros(len(rows)), np.zeros(len(rows))
        if len(rows):
            given = self.tuned.prices, _pasts(arrivals, rows), self.tuned.least
            self.work += int(
                run(quotes, Play, self.instance, len(rows), 1024, *given, offers, prices).data["work"].sum()
            )
        return offers, prices

    @cached_property
    def _pool(self) -> tuple[BoolArray, FloatArray]:
        """Futures in which rare agents of great value are common; each agent's weight, absent and active."""
        n, chances, rng = self.instance.n, self.instance.probabilities, stream("futures")
        stakes = chances * np.maximum(self.instance.reward.singles - self.instance.costs, 0)
        extra = np.maximum(
            np.minimum(stakes / (self.tuned.utility or stakes.sum() or 1), 0.5) - 4 * chances, 0
        )
        tilted = chances + extra / max(1, extra.sum())
        blocks = max(1, min(POOL_ROWS, POOL_FLAGS // n) // BLOCK)
        ranks = rng.permuted(np.tile(np.arange(BLOCK, dtype=np.int8)[:, None], (blocks, 1, n)), axis=1)
        pool = (ranks < tilted * BLOCK - rng.random((blocks, 1, n))).reshape(-1, n)
        ratios = np.ones((n, 2))
        ratios[extra > 0] = (
            np.column_stack([1 - chances, chances])[extra > 0]
            / np.column_stack([1 - tilted, tilted])[extra > 0]
        )
        return pool, ratios

    def values(
        self,
        arrivals: Arrivals,
        rows: IntArray,
        offers: FloatArray,
        fewest: int,
        most: int,
        rng: np.random.Generator | None = None,
    ) -> tuple[FloatArray, FloatArray]:
        """The mean utility after each offer that is not negative, and the least offer that would do as well.

        `offers` has a row for each of `rows`, and starts with a pass. Equal pasts share the work.
        """
        if not len(rows):
            return offers, offers
        pasts = _pasts(arrivals, rows)
        passed = arrivals.passed[rows] if self.shuffled else np.zeros((len(rows), 0), np.bool_)
        seeds, copies = (
            _keys(pasts) if rng is None else rng.integers(2**63, size=len(rows)),
            np.arange(len(rows)),
        )
        if rng is None:
            seen: dict[bytes, int] = {}
            histories = np.hstack([pasts.data.view(np.uint8).reshape(len(rows), -1), passed])
            copies = np.array([seen.setdefault(history.tobytes(), len(seen)) for history in histories])
            firsts = np.unique(copies, return_index=True)[1]
            pasts, passed, seeds, offers = (
                _pasts(arrivals, rows[firsts]),
                passed[firsts],
                seeds[firsts],
                offers[firsts],
            )
        count, offers = offers.shape[1], np.ascontiguousarray(offers)
        values, enough = np.full(offers.shape, UNTRIED), np.zeros(offers.shape)
        races = Rows(Race, {"offers": count, "futures": most, "outcomes": most * count}, thread_count())
        given = self.tuned.prices, races, pasts, passed, seeds, *self._pool, fewest, most, offers
        self.work += int(
            run(plan, Play, self.instance, len(offers), 4, *given, values, enough).data["work"].sum()
        )
        return values[copies], enough[copies]
