"""A stratified sample of realisations, in which rare agents are sure to appear.

The rare agents stand in a line, greatest stake first. A realisation belongs to the stratum of the first of
them who does the unusual thing, or to a last stratum if none does. Each stratum's probability is known, and
within it everybody further down the line is drawn as always, so the weighted mean is unbiased.
"""

import heapq
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from contract_env.common import TOLERANCE, BoolArray, FloatArray, IntArray
from contract_env.instances.instance import Instance, lowest_costs
from contract_env.statistics import Sample

RARE = 0.05
"""An agent is rare if it is active less often than this."""
TOWERING = 4
"""A nearly sure agent is rarely absent if it is worth this many standard deviations of all the others."""
UNLIKELY, LIKELY_ENOUGH = 0.02, 0.1
"""A valuable team that meets less often than the first gets strata, until it meets as often as the second."""
PRIZE, NEGLIGIBLE = 3, 1e-4
"""A valuable team earns this many times the most of some plain draws, and this part of their mean."""
PLAIN_DRAWS, MOST_SEARCHED = 32, 500


def stakes_of(instance: Instance, values: FloatArray, budget: float | None) -> FloatArray:
    """The most that agents of these values add to the prophet's utility, or to a budgeted optimum."""
    if budget is None:
        return np.maximum(values - lowest_costs(instance), 0)
    return values * (lowest_costs(instance) <= budget * values * (1 + TOLERANCE))


def doubtful(chances: FloatArray) -> BoolArray:
    return (chances > 0) & (chances < 1)


def seldom(chances: FloatArray) -> BoolArray:
    return (chances > 0) & (chances < RARE)


def rare(instance: Instance, budget: float | None = None) -> BoolArray:
    """Flags the agents who are rarely active, or rarely absent and worth far more than the others' noise."""
    chances = instance.probabilities
    if not (nearly_sure := (chances > 1 - RARE) & (chances < 1)).any():
        return seldom(chances)
    squares = stakes_of(instance, instance.reward.singles, budget) ** 2
    variances = chances * (1 - chances) * squares
    towering: BoolArray = squares > TOWERING**2 * (variances.sum() - variances)
    return seldom(chances) | (nearly_sure & towering)


@dataclass(frozen=True)
class SampleCell:
    """The realisations in which some rare agents are settled: their `chances` are 0 or 1."""

    weight: float
    chances: FloatArray
    values: FloatArray
    """What each agent can add to the reward here."""
    lift: float = 0.0
    """What the rare agents who are settled as active add."""
    hidden: float = 0.0
    """What the other rare agents may add only together, in expectation and generously."""
    pivot: int = -1
    """The agent who does most of that."""


def _chance_of_meeting(instance: Instance, chances: FloatArray, team: list[int], level: float) -> float:
    """That as many come as `team` has, from it and those who could stand in for a member."""
    sure, pool = np.flatnonzero(chances == 1).tolist(), set(team)
    for other in set(np.flatnonzero(doubtful(chances)).tolist()) - pool:
        if any(instance.reward([*sure, other, *(set(team) - {member})]) >= level for member in team):
            pool.add(other)
    counts = np.ones(1)
    for agent in pool:
        counts = np.convolve(counts, [1 - chances[agent], chances[agent]])
    return float(counts[len(team) :].sum())


def _with_unlikely_team(instance: Instance, cell: SampleCell) -> SampleCell:
    """Look for a few agents, rare or not, who seldom all come and then earn far more than is usual."""
    reward, chances = instance.reward, cell.chances
    most, unlikely = reward(chances > 0), UNLIKELY if cell.weight == 1 else LIKELY_ENOUGH
    plain = [reward(row) for row in np.random.default_rng(0).random((PLAIN_DRAWS, instance.n)) < chances]
    level, mean, unsure = most / 2, float(np.mean(plain)), doubtful(chances)
    usual = float(np.quantile(plain, 0.9))
    cell = cell if cell.weight == 1 else replace(cell, lift=max(cell.lift, mean))
    while unsure.sum() <= MOST_SEARCHED and level > max(PRIZE * usual / 2, NEGLIGIBLE * most):
        members = chances > 0
        for agent in np.flatnonzero(unsure)[np.argsort(chances[unsure], kind="stable")]:
            members[agent] = False
            members[agent] = reward(members) < level
        team = np.flatnonzero(members & unsure).tolist()
        chance = _chance_of_meeting(instance, chances, team, level)
        stake = chance * reward(members)
        lone = len(team) == 1 and chances[team[0]] < RARE  # It has a stratum already.
        matters = stake > NEGLIGIBLE * mean and cell.weight * stake > cell.hidden
        if team and not lone and chance < unlikely and matters:
            pivot = min(team, key=lambda agent: chances[agent])
            cell = replace(cell, lift=cell.lift + stake, hidden=cell.weight * stake, pivot=pivot)
        level /= 4
    return cell


def _examined(instance: Instance, weight: float, chances: FloatArray) -> SampleCell:
    cell = _with_rare_agents(instance, weight, chances)
    return cell if cell.hidden else _with_unlikely_team(instance, cell)


@lru_cache(maxsize=16)
def has_unlikely_team(instance: Instance) -> bool:
    """Whether a plain sample would miss agents who are worth much only together."""
    return not instance.reward.subadditive and _examined(instance, 1.0, instance.probabilities).hidden > 0


def _with_rare_agents(instance: Instance, weight: float, chances: FloatArray) -> SampleCell:
    """Add the rare agents to the usual ones, least first, and see who adds far more than alone."""
    reward, agents = instance.reward, np.flatnonzero(seldom(chances))
    usual = np.flatnonzero(chances >= RARE).tolist()
    floor, values = reward(usual), reward.singles.copy()
    settled = values[seldom(instance.probabilities) & (chances == 1)].max(initial=0)
    lift = max(floor - reward(np.flatnonzero(instance.probabilities >= RARE).tolist()), settled)
    if not len(agents):
        return SampleCell(weight, chances, values, lift)
    values[agents] = np.maximum(values[agents], [reward([*usual, each]) - floor for each in agents.tolist()])
    agents = agents[np.argsort(values[agents], kind="stable")]
    steps = np.diff([floor, *(reward(usual + agents[: k + 1].tolist()) for k in range(len(agents)))])
    excess = np.maximum(steps - 2 * values[agents] - floor, 0)
    # Other teams may earn what this one does, so the excess counts whenever any two rare agents meet.
    meeting = chances[agents] @ np.minimum(np.append(0, np.cumsum(chances[agents])[:-1]), 1)
    hidden = float(weight * min(meeting, 1) * excess.sum())
    return SampleCell(weight, chances, values, lift, hidden, int(agents[excess.argmax()]))


@lru_cache(maxsize=16)
def cells(instance: Instance, most: int) -> list[SampleCell]:
    """Divide the realisations until no rare agents matter only together, or there are `most` cells.

    Under a subadditive reward nobody adds more than it is worth alone, so one cell does.
    """
    if instance.reward.subadditive:
        return [SampleCell(1.0, instance.probabilities, instance.reward.singles)]
    root = _examined(instance, 1.0, instance.probabilities)
    heap = [(-root.hidden, 0, root)]
    while len(heap) < most and heap[0][2].hidden > 0:
        serial, cell = 2 * len(heap), heapq.heappop(heap)[2]
        chance = cell.chances[cell.pivot]
        for state, part in enumerate((1 - chance, chance)):
            chances = cell.chances.copy()
            chances[cell.pivot] = state
            child = _examined(instance, cell.weight * part, chances)
            heapq.heappush(heap, (-child.hidden, serial + state, child))
    return [cell for *_, cell in heap]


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


def _firsts(chances: FloatArray) -> FloatArray:
    """The probability that each of some independent events is the first to happen, and then that none is."""
    firsts: FloatArray = np.append(chances, 1) * np.append(1, np.cumprod(1 - chances))
    return firsts


def _line(instance: Instance, cell: SampleCell, budget: float | None) -> _Line:
    chances, stakes = cell.chances, stakes_of(instance, cell.values, budget)
    ranked = np.argsort(-stakes, kind="stable")
    floor = cell.lift + stakes[ranked] @ _firsts(np.where(seldom(chances), 0, chances)[ranked])[:-1]
    joins = rare(instance, budget) | (chances < UNCOMMON) & (stakes > floor)
    agents = np.flatnonzero(joins & doubtful(chances))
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
