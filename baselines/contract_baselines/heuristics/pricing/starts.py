"""Lists with one entry for everyone, from which the descent starts."""

import copy

import numpy as np

from contract_baselines.heuristics.pricing.rule import NEVER, Prices
from contract_baselines.heuristics.pricing.sensitivity import Draws, markups_for
from contract_baselines.heuristics.pricing.simulator import Simulator, Tuned
from contract_env.common import TOLERANCE, FloatArray
from contract_env.instances import model_of
from contract_env.native import Rows
from contract_env.solvers import prophet

ROWS, PART = 200, 0.002
"""The draws on which starts are compared, and the most of the work limit that one play of them takes."""
MULTIPLES, THRESHOLDS = (1, 1.2, 1.5, 2), (1, 0.8, 1.2, 1.5, 2, 3, 5, 12, 0)
CUTS = 8
EASED = 3
"""In random order, caution falls to nothing over the last one part in so many of the places."""
TEAMS, AIMS, TEAM_WORK, MOST_AIMED = 8, 3, 200_000, 2000


def _uniform(like: Tuned, threshold: float, multiple: float) -> Tuned:
    tuned = copy.deepcopy(like)
    tuned.columns["threshold"][tuned.columns["threshold"] < NEVER] = threshold
    tuned.columns["multiple"] = multiple
    return tuned


def _first(simulator: Simulator) -> Tuned:
    """Hire at break-even whoever pays for itself."""
    instance = simulator.instance
    tuned = Tuned(Rows(Prices, model_of(instance).sizes))
    useful = (instance.costs > 0) & (instance.probabilities > 0)
    if instance.reward.submodular:
        useful &= instance.reward.singles > instance.costs
        if len(markups_for(instance)) > 1:
            tuned.worths = tuned.columns["worth"] = instance.reward.singles
    left = np.linspace(1, 0, instance.n, endpoint=False)
    tuned.columns["caution"] = np.minimum(1, EASED * left) if simulator.order == "random" else 1
    tuned.columns["threshold"], tuned.columns["multiple"] = np.where(useful, 1, NEVER), 1
    return tuned


def _scan(simulator: Simulator, first: Tuned, multiple: float, draws: Draws) -> Tuned:
    like = simulator.settle(_uniform(first, 1.2, multiple), draws, 2)
    lists = [simulator.settle(_uniform(like, threshold, multiple), draws, 1) for threshold in THRESHOLDS]
    return simulator.ranked(lists, draws)[0]


def _select(simulator: Simulator, like: Tuned, draws: Draws) -> list[Tuned]:
    """Lists of only the best by value² / cost, as the tuned price chooses.

    Where all the others must be passed to leave room for a few, no change of one entry shows it.
    """
    instance, listed = simulator.instance, np.flatnonzero(like.columns["threshold"] < NEVER)
    efficiency = instance.reward.singles[listed] ** 2 / instance.costs[listed]
    ranked, lists = np.sort(efficiency)[::-1], []
    for count in np.unique(np.geomspace(1, len(listed), CUTS).round().astype(int)) if len(listed) else ():
        for threshold in (0, 1):
            tuned = _uniform(like, threshold, like.columns["multiple"][0])
            tuned.columns["threshold"][listed[efficiency < ranked[count - 1] * (1 - TOLERANCE)]] = NEVER
            lists.append(simulator.settle(tuned, draws, 2))
    return lists


def _aims(simulator: Simulator, first: Tuned, draws: Draws) -> list[Tuned]:
    """Lists that aim at one team from the start, and pay each agent for what it would add to that team.

    The teams are some that the prophet hires, and everyone. Under an XOS reward, this commits to a clause.
    """
    instance, everyone = simulator.instance, simulator.instance.probabilities > 0
    rows = [everyone, *(simulator.rng.random((TEAMS, instance.n)) < instance.probabilities)]
    teams = {tuple(prophet(instance, np.flatnonzero(row), work_limit=TEAM_WORK).members) for row in rows}
    lists: dict[bytes, Tuned] = {}
    for team in sorted((teams | {tuple(np.flatnonzero(everyone).tolist())}) - {()}):
        worths: FloatArray = np.array([instance.reward.marginal(agent, team) for agent in range(instance.n)])
        tuned = lists[worths.tobytes()] = _uniform(first, 1, 1)
        tuned.worths = tuned.columns["worth"] = worths
        tuned.columns["threshold"][worths <= instance.costs] = NEVER
    settled = [simulator.settle(tuned, draws, 3) for tuned in lists.values()]
    return simulator.ranked(settled, draws)[:AIMS] if settled else []


def starts(simulator: Simulator) -> list[Tuned]:
    """A few lists, best first. One pays no margin, and others do: a descent seldom crosses between them."""
    instance, first = simulator.instance, _first(simulator)
    simulator.gauge(first)
    draws = simulator.afford(ROWS, PART)
    simulator.settle(first, draws, 4)
    multiples = MULTIPLES if len(markups_for(instance)) > 1 else MULTIPLES[:1]
    bare, *marked = [_scan(simulator, first, multiple, draws) for multiple in multiples]
    lists = simulator.ranked([bare, *(simulator.ranked(marked, draws)[:2] if marked else [])], draws)
    like = lists[0]
    if (
        not instance.reward.submodular
        and instance.n <= MOST_AIMED
        and (aims := _aims(simulator, first, draws))
    ):
        for tuned in lists:
            tuned.worths = aims[0].worths
        lists = lists[:2] + aims
    lists = simulator.ranked(lists, draws)
    best = simulator.ranked([lists[0], *_select(simulator, like, draws)], draws)[0]
    return lists if best is lists[0] else [best, *lists]


def polished(simulator: Simulator, tuned: Tuned) -> Tuned:
    """A start with a finer threshold and multiple, for instances too large to tune agent by agent."""
    for step in (1.12, 1.06, 1.03):
        draws, listed = simulator.afford(ROWS, 5 * PART), tuned.columns["threshold"]
        threshold, multiple = listed.min(), tuned.columns["multiple"][0]
        moves = [(threshold * step, multiple), (threshold / step, multiple)]
        if len(markups_for(simulator.instance)) > 1:
            moves += [(threshold, multiple * step), (threshold, max(1, multiple / step))]
        near = [_uniform(tuned, round(threshold, 2), round(multiple, 2)) for threshold, multiple in moves]
        tuned = simulator.ranked([simulator.settle(each, draws, 2) for each in (tuned, *near)], draws)[0]
    return tuned
