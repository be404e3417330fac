"""A stratified sample of realisations, in which rare agents are sure to appear.

The rare agents stand in a line, greatest stake first. A realisation belongs to the stratum of the first of
them who does the unusual thing, or to a last stratum if none does. Each stratum's probability is known, and
within it everybody further down the line is drawn as always, so the weighted mean is unbiased.
"""

from typing import NamedTuple

import numpy as np

from contract_env.common.numerics import BoolArray, FloatArray, IntArray
from contract_env.instances.instance import Instance
from contract_env.instances.rarity import SampleCell, cells, rare, seldom, stakes_of
from contract_env.statistics import Sample

UNCOMMON = 0.25
"""Beside rare agents, one who is active less often than this joins the line if its stake is large."""
ROWS_TO_A_STRATUM = 8
MOST_STRATA, MOST_CELLS = 2048, 64
BY_CHANCE, BY_STAKE, EVENLY = 0.4, 0.5, 0.1
"""How the rows are shared out among the strata. The first and last guard against a misjudged stake."""


class _Line(NamedTuple):
    """One cell's line. Its last place stands for nobody."""

    places: IntArray
    """Each agent's place; past the end for those who are not in it."""
    chances: FloatArray
    """For each place, the probability that it is the first unusual one."""
    sizes: FloatArray
    """For each place, roughly what is earned then."""

    def runs(self, ratio: float) -> list[IntArray]:
        """The places in runs whose sizes are within `ratio` of each other; singly if that is 1."""
        places = np.arange(len(self.sizes))
        if ratio == 1:
            return list(places[:, None])
        falls = -np.log(np.maximum(self.sizes / (self.sizes[0] or 1), np.finfo(float).tiny))
        return np.split(places, np.flatnonzero(np.diff(falls // np.log(ratio))) + 1)


def _expected_best(chances: FloatArray, stakes: FloatArray) -> float:
    ranked = np.argsort(-stakes, kind="stable")
    return float(stakes[ranked] @ _firsts(chances[ranked])[:-1])


def _firsts(chances: FloatArray) -> FloatArray:
    """The probability that each of some independent events is the first to happen, and then that none is."""
    firsts: FloatArray = np.append(chances, 1) * np.append(1, np.cumprod(1 - chances))
    return firsts


def _line(instance: Instance, cell: SampleCell, budget: float | None) -> _Line:
    chances, stakes = cell.chances, stakes_of(instance, cell.values, budget)
    floor = cell.lift + _expected_best(np.where(seldom(chances), 0, chances), stakes)
    joins = rare(instance, budget) | (chances < UNCOMMON) & (stakes > floor)
    agents = np.flatnonzero(joins & (chances > 0) & (chances < 1))
    gains = np.where(chances < UNCOMMON, stakes, 0)  # An absence gains nothing.
    agents = agents[np.argsort(-gains[agents], kind="stable")]
    places = np.full(instance.n, instance.n + 1)
    places[agents] = np.arange(len(agents))
    unusual = np.minimum(chances, 1 - chances)[agents]
    return _Line(places, cell.weight * _firsts(unusual), floor + np.append(gains[agents], 0))


def _allot(chances: FloatArray, stakes: FloatArray, count: int) -> IntArray:
    """Two rows for each stratum, and the rest of `count` shared out; but never less than half of it."""
    by_stake = stakes / stakes.sum() if stakes.any() else chances
    shares = np.cumsum(BY_CHANCE * chances + BY_STAKE * by_stake + EVENLY / len(chances))
    spare = max(count - 2 * len(chances), count // 2)
    rows: IntArray = 2 + np.diff(np.rint(spare * shares / shares[-1]), prepend=0).astype(np.int64)
    return rows


class Strata:
    """The plan of about `count` rows, in random order: each one's weight, cell and first unusual agent."""

    def __init__(
        self, instance: Instance, count: int, rng: np.random.Generator, budget: float | None = None
    ) -> None:
        room = min(count // ROWS_TO_A_STRATUM, MOST_STRATA)
        parts = cells(instance, min(max(room, 4), MOST_CELLS))
        lines = [_line(instance, cell, budget) for cell in parts]
        singly = sum(np.count_nonzero(line.chances) for line in lines) <= room
        for ratio in (1,) if singly else (2, 4):
            strata = [
                (index, places, line.chances[places])
                for index, line in enumerate(lines)
                for places in line.runs(ratio)
                if line.chances[places].any()
            ]
            if len(strata) <= room:
                break
        chances = np.array([each.sum() for *_, each in strata])
        sizes = np.array([lines[index].sizes[places[0]] for index, places, _ in strata])
        rows = _allot(chances, chances * sizes, count)
        firsts = [
            rng.choice(places, size, p=each / each.sum())
            for (_, places, each), size in zip(strata, rows, strict=True)
        ]
        planned, shuffled = Sample.stratified(chances, rows), rng.permutation(rows.sum())
        hidden = sum(cell.hidden for cell in parts)
        self.sample = Sample(planned.weights[shuffled], planned.strata[shuffled], guarded=True, hidden=hidden)
        self._cells = np.array([index for index, *_ in strata])[self.sample.strata]
        self._firsts = np.concatenate(firsts)[shuffled]
        self._chances = np.array([cell.chances for cell in parts])
        self._places = np.array([line.places for line in lines])

    def realise(self, rows: slice, rng: np.random.Generator) -> BoolArray:
        """Who is active in these rows."""
        which, first = self._cells[rows] if len(self._chances) > 1 else 0, self._firsts[rows, None]
        chances, places = self._chances[which], self._places[which]
        active: BoolArray = rng.random((len(first), chances.shape[-1])) < chances
        np.copyto(active, (chances >= UNCOMMON) ^ (places == first), where=places <= first)
        return active
