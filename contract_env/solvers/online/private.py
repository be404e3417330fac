"""The best online policy in fixed order when costs are private, or agents may decline.

A node of the search holds the principal's belief as weighted cases. A case is a shared factor, and the set
of teams that can still be the equilibrium, as a bit set with the most valuable team first. An offer removes
the teams in which the agent would shirk or join in, which depends on its true cost, so it splits the cases.

Only offers that leave the agent indifferent, at some cost and in some team, can be best. There are hundreds,
so they are searched by bisection. A range of offers is ruled out at once if it would lose even with its
lowest offer paid, and with every team kept that any of its offers keeps.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from contract_env.common import BoolArray, IntArray
from contract_env.errors import WorkLimitError
from contract_env.instances import Instance, PrivateCosts, distribution
from contract_env.native import check_signals, compiled, compiled_separately, kernel
from contract_env.native.records import Floats, Ints, Longs, Record, Rows, sized
from contract_env.solvers.incentives import eager, willing
from contract_env.solvers.online.game import ABSENT, NOISE, TOKEN, game_of
from contract_env.solvers.workspace import MOST_WORK

MOST_AGENTS, MOST_CELLS = 10, 100_000_000
BITS, MODULUS = 63, 67
"""Teams in a word of a bit set. Their bits all differ modulo 67, which finds the lowest bit at once."""
POWERS = 1 << np.arange(BITS)
NOBODY, GIVEN, FIRST = range(3)
"""An agent's offers are numbered: its absence, an offer made in the past, and then those to search."""
Past = tuple[tuple[float, bool], ...]
"""For each agent so far, its offer or `ABSENT`, and False if it declined."""


class Beliefs(Record):
    """A level is one of an agent's possible true costs, counted from the lowest."""

    n: int
    declines: bool
    factors: int  # How many shared factors there are.
    levels: int
    width: int  # Room for one agent's offers.
    words: int
    work: int
    limit: int
    chance: Floats = sized("depths")
    margin: Floats = sized("cells")  # As in `Game`.
    reward: Floats = sized("rewards")  # By word, and lowest bit modulo `MODULUS`.
    cost: Floats = sized("costs")  # By agent and level.
    odds: Floats = sized("odds")  # By agent, shared factor and level.
    # By agent and offer.
    offer: Floats = sized("offers")
    listed: Ints = sized("offers")
    works: Longs = sized("sets")  # Also by level: the teams with the agent in which it is willing.
    shirks: Longs = sized("sets")  # The teams without it which it is not eager to join.
    # By depth.
    left: Floats = sized("depths")
    hired: Ints = sized("depths")
    choice: Ints = sized("depths")  # The best offer found last.
    start: Ints = sized("depths", extra=1)  # The first case.
    # By case.
    shared: Ints = sized("cases")
    weight: Floats = sized("cases")
    teams: Longs = sized("teams")
    possible: Longs = sized("sets")  # By level: the teams of all cases in which it can occur.


@kernel
def _follow(node: Beliefs, agent: int, low: int, high: int, cheapest: int, dearest: int) -> None:
    """Make the next depth: the agent has a cost from level `cheapest` up to `dearest`, and signs a range."""
    words, begin, offers = node.words, node.start[agent + 1], agent * node.width
    end, paid = begin, max(0.0, node.offer[offers + low])
    for case in range(node.start[agent], begin):
        shared = node.shared[case]
        for level in range(cheapest, dearest):
            odds = node.odds[(agent * node.factors + shared) * node.levels + level]
            if odds > 0:
                works = ((offers + high) * node.levels + level) * words
                shirks = ((offers + low) * node.levels + level) * words
                same = end > begin and node.shared[end - 1] == shared
                for word in range(words):
                    kept = node.works[works + word] | node.shirks[shirks + word]
                    teams = node.teams[end * words + word] = node.teams[case * words + word] & kept
                    same = same and teams == node.teams[(end - 1) * words + word]
                if not same:
                    node.shared[end], node.weight[end] = shared, 0.0
                    end += 1
                node.weight[end - 1] += node.weight[case] * odds
    node.start[agent + 2], node.left[agent + 1] = end, node.left[agent] - paid
    node.hired[agent + 1] = node.hired[agent] | (paid > 0) << agent
    node.work += 8 + (begin - node.start[agent]) * (dearest - cheapest) * words


@kernel
def _accepted(node: Beliefs, agent: int, offer: float) -> int:
    """The number of levels of cost at which the agent signs."""
    margin, level = node.margin[agent << node.n | node.hired[agent]], 0
    while level < node.levels and willing(offer, margin, node.cost[agent * node.levels + level]):
        level += 1
    return level if node.declines else node.levels


@kernel
def _optimistic(node: Beliefs, depth: int) -> float:
    """The utility if the best team left in each case came about for no more pay. In the end it does."""
    total = 0.0
    for case in range(node.start[depth], node.start[depth + 1]):
        for word in range(node.words):
            teams = node.teams[case * node.words + word]
            if teams != 0:
                total += node.weight[case] * node.reward[word * MODULUS + (teams & -teams) % MODULUS]
                break
    return node.left[depth] * total


@kernel
def _list_offers(node: Beliefs, agent: int) -> int:
    """List the offers that change an answer or keep one more team. Returns where the list ends."""
    words, levels, offers = node.words, node.levels, agent * node.width
    for at in range(levels * words):
        node.possible[at] = 0
    for case in range(node.start[agent], node.start[agent + 1]):
        for level in range(levels):
            if node.odds[(agent * node.factors + node.shared[case]) * levels + level] > 0:
                for word in range(words):
                    node.possible[level * words + word] |= node.teams[case * words + word]
    end, last, option, accepted = offers, offers + NOBODY, offers + FIRST, _accepted(node, agent, ABSENT)
    while node.offer[option] < node.left[agent]:
        signs, useful = _accepted(node, agent, node.offer[option]), node.offer[option] <= TOKEN
        for at in range(signs * words):
            gained = node.works[option * levels * words + at] & ~node.works[last * levels * words + at]
            useful |= node.possible[at] & (gained if at < accepted * words else -1) != 0
        if useful:
            node.listed[end], last, accepted = option - offers, option, signs
            end += 1
        option += 1
    node.work += (option - offers) * levels * words // 2
    return end


@compiled_separately
def _best_of(node: Beliefs, agent: int, first: int, last: int, signs: int, floor: float, test: bool) -> float:
    """As `_value`, for the cases that sign the best of the offers listed from `first` to `last`."""
    _follow(node, agent, node.listed[first], node.listed[last], 0, signs)
    value = _value(node, agent + 1, floor, test or first < last)
    if value <= floor:
        return -math.inf
    if first == last:
        node.choice[agent] = node.listed[first]
        return value
    middle = (first + last) // 2
    lower, upper = (first, middle), (middle + 1, last)
    if node.choice[agent] > node.listed[middle]:  # What was best last time is tried first.
        lower, upper = upper, lower
    value = _best_of(node, agent, lower[0], lower[1], signs, floor, test)
    if value == math.inf:
        return value
    return max(value, _best_of(node, agent, upper[0], upper[1], signs, max(floor, value * (1 + NOISE)), test))


@compiled_separately
def _value(node: Beliefs, agent: int, floor: float, test: bool) -> float:
    """The best expected utility from here, summed over the cases; or any number up to `floor`, if it is.

    A `test` only asks whether it passes `floor`, and gives infinity if so.
    """
    most = _optimistic(node, agent)
    if agent == node.n or most <= max(floor, 0.0) or node.work > node.limit:
        return math.inf if test and most > floor else most
    _follow(node, agent, NOBODY, NOBODY, 0, node.levels)
    chance = node.chance[agent]
    needed = (floor - chance * most) / (1 - chance) if chance < 1 else 0.0
    present = absent = _value(node, agent + 1, needed, False)
    if absent <= needed and needed > 0:
        return floor
    floor = (floor - (1 - chance) * absent) / chance
    first, end = agent * node.width, _list_offers(node, agent)
    while first < end and not (test and present > floor):
        offer = node.offer[agent * node.width + node.listed[first]]
        last, signs = first, _accepted(node, agent, offer)
        while last + 1 < end and offer > TOKEN:
            if _accepted(node, agent, node.offer[agent * node.width + node.listed[last + 1]]) > signs:
                break
            last += 1
        bar = max(floor, present * (1 + NOISE))
        _follow(node, agent, node.listed[first], node.listed[last], 0, signs)
        needed = bar - _optimistic(node, agent + 1)
        _follow(node, agent, NOBODY, NOBODY, signs, node.levels)
        declined = _value(node, agent + 1, needed, False)
        if declined > needed:
            present = max(present, declined + _best_of(node, agent, first, last, signs, bar - declined, test))
        first = last + 1
    if agent < node.n - 3:
        check_signals()
    return math.inf if test and present > floor else chance * present + (1 - chance) * absent


@compiled
def _solve(nodes: Rows[Beliefs], signed: BoolArray) -> float:
    node = nodes[0]
    for agent in range(len(signed)):
        offer = node.offer[agent * node.width + GIVEN]
        signs = _accepted(node, agent, offer) if offer > 0 else node.levels
        if signed[agent] or offer <= 0:
            _follow(node, agent, GIVEN, GIVEN, 0, signs)
        else:
            _follow(node, agent, NOBODY, NOBODY, signs, node.levels)
    return _value(node, len(signed), 0.0, False)


class PrivatePlan:
    """The optimum among `agents`, which is searched again after each history that is asked about.

    Raises:
        WorkLimitError: At once if its tables would be too large, or when the search meets `work_limit`.
    """

    def __init__(self, instance: Instance, agents: IntArray, declines: bool, work_limit: int) -> None:
        self.agents, n = agents, len(agents)
        refusal = WorkLimitError(
            f"the online optimum with private costs or declines takes time exponential in the agents: {n:,} "
            f"matter here, which is too many for {work_limit:,} units of work; the expected prophet bounds it"
        )
        private = instance.private or PrivateCosts(((1.0,),) * instance.n, (1.0,))
        shared, weights = distribution(private.shared)
        own = [distribution(private.own[agent]) for agent in agents[:MOST_AGENTS]]
        counts = [len(factors) for factors, _ in own]
        levels, cases = len(shared) * max([1, *counts]), (n + 1) * len(shared) * math.prod(counts)
        if n > MOST_AGENTS or max(cases, levels**2 * 2**n) * 2**n > MOST_CELLS:
            raise refusal
        game = game_of(instance, agents).data[0]
        words, width = max(1, math.ceil((2**n - 1) / BITS)), FIRST + 2 + levels * 2**n // 2
        self._teams = np.resize(np.argsort(-game["reward"], kind="stable"), (words, BITS))
        self._margins = game["margin"].reshape(n + 1, -1)
        self._costs, odds = np.full((n, levels), math.inf), np.zeros((n, len(shared), levels))
        sizes = {"depths": n + 1, "cells": self._margins.size, "rewards": words * MODULUS, "cases": cases}
        sizes |= {"costs": n * levels, "odds": odds.size, "offers": n * width, "teams": cases * words}
        self._nodes = Rows(Beliefs, sizes | {"sets": n * width * levels * words})
        node = self._nodes[0]
        node.n, node.declines, node.factors, node.levels = n, declines, len(shared), levels
        node.width, node.words, node.limit = width, words, work_limit
        fields = self._nodes.data[0]
        fields["offer"] = math.inf
        for at, (factors, chances) in enumerate(own):
            cost = game["cost"][at] * np.outer(shared, factors)
            costs, margins = np.unique(cost), self._margins[at]
            self._costs[at, : len(costs)] = costs
            odds[at] = chances @ (cost[..., None] == self._costs[at])
            ties = np.unique(costs[:, None] / margins[margins > 0])
            self._write(at, NOBODY, [ABSENT, 0, *(ties if costs[0] else [0, TOKEN][: 1 + declines])])
        fields["margin"], fields["cost"], fields["odds"] = game["margin"], self._costs.ravel(), odds.ravel()
        fields["reward"].reshape(words, -1)[:, POWERS % MODULUS] = game["reward"][self._teams]
        fields["start"][1], fields["teams"][: len(shared) * words] = len(shared), POWERS.sum()
        fields["shared"][: len(shared)], fields["weight"][: len(shared)] = range(len(shared)), weights
        fields["chance"][:n] = game["chance"]
        self._offers: dict[tuple[Past, float], float] = {}
        self.value = self._search((), 1.0)
        if node.work > work_limit:
            raise refusal
        node.limit = MOST_WORK  # What is solved can always be played.

    def _write(self, at: int, first: int, offers: list[float]) -> None:
        """Give an agent these offers, numbered from `first`."""
        fields, column = self._nodes.data[0], np.reshape(offers, (-1, 1, 1, 1))
        terms: Any = column, self._margins[at, self._teams], self._costs[at, :, None, None]
        member, start = self._teams >> at & 1 > 0, at * fields["width"] + first
        fields["offer"][start : start + len(offers)] = offers
        works, shirks = member & (column >= 0) & willing(*terms), ~member & ~eager(*terms)
        for name, flags in (("works", works), ("shirks", shirks)):
            fields[name].reshape(len(fields["offer"]), *flags.shape[1:3])[start:][: len(offers)] = (
                flags @ POWERS
            )

    def _search(self, past: Past, left: float) -> float:
        """The optimum after a past, times the chance of its answers. It leaves the next offer in `choice`."""
        for at, (offer, _) in enumerate(past):
            self._write(at, GIVEN, [offer])
        self._nodes.data["left"], self._nodes.data["choice"] = left, NOBODY
        return _solve(self._nodes, np.array([signed for _, signed in past], np.bool_))

    def offer(self, past: Mapping[int, float], arrival: int, declined: Mapping[int, float]) -> float:
        """The best offer to `arrival`.

        `past` has the contract of each earlier agent, or `ABSENT`, and `declined` the offers turned down.
        """
        if arrival not in self.agents:
            return 0.0
        earlier, node = self.agents[self.agents < arrival].tolist(), self._nodes[0]
        left = 1 - sum(max(0, paid) for agent, paid in past.items() if agent not in earlier)
        known = tuple((declined.get(each, past[each]), each not in declined) for each in earlier), left
        if known not in self._offers:
            self._search(*known)
            self._offers[known] = max(0.0, node.offer[len(earlier) * node.width + node.choice[len(earlier)]])
        return self._offers[known]
