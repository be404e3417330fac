"""The best online policy by trying every offer after every history, in fractions and without pruning."""

import functools
import itertools
import math
from fractions import Fraction

import numpy as np

from brute import Brute, powerset

MULTIPLES = [Fraction(text) for text in ("1", "1.1", "1.25", "1.5", "2", "3")]
TOKEN = Fraction(1, 10**30)


def any_contract(brute, agent, hired):
    """Every indifference point, and some other shares, which should never help."""
    margins = {brute.marginal(agent, team) for team in powerset(brute.agents)} - {0}
    return {brute.costs[agent] / margin for margin in margins} | {TOKEN, Fraction(1, 7)}


def levels(brute, agent, hired):
    bases = [(1, brute.marginal(agent, frozenset()))] + [(k, brute.marginal(agent, hired)) for k in MULTIPLES]
    return {multiple * brute.costs[agent] / margin for multiple, margin in bases if margin}


def best_in_random_order(brute, safe=False):
    """Each of those who have not had their turn is as likely to be next."""

    @functools.cache
    def value(contracts, active, left):
        if not left:
            return _outcome(brute, safe, contracts, active)
        total = 0
        for agent in left:
            chance, rest = brute.chances[agent], left - {agent}
            offers = [x for x in any_contract(brute, agent, None) | {0} if x + sum(contracts) <= 1]
            after = [(*contracts[:agent], x, *contracts[agent + 1 :]) for x in offers]
            total += (1 - chance) * value(contracts, active, rest) if chance < 1 else 0
            total += chance * max(value(each, active | {agent}, rest) for each in after) if chance else 0
        return total / len(left)

    return value((0,) * len(brute.agents), frozenset(), brute.agents)


def _outcome(brute, safe, contracts, active):
    hired = frozenset(i for i, share in enumerate(contracts) if share)
    if safe and any(contracts[i] * brute.marginal(i, hired) < brute.costs[i] for i in hired):
        return -math.inf
    return max(brute.utilities(contracts, active))


def best_online(brute, safe=False, menu=any_contract, contracts=(), active=frozenset()):
    """From the start, or after the first agents got `contracts`."""

    def value(contracts, active):
        agent, hired = len(contracts), frozenset(i for i, share in enumerate(contracts) if share)
        if agent == len(brute.agents):
            return _outcome(brute, safe, contracts, active)
        chance, total = brute.chances[agent], 0
        if chance < 1:
            total += (1 - chance) * value([*contracts, 0], active)
        if chance > 0:
            offers = [x for x in menu(brute, agent, hired) | {0} if x + sum(contracts) <= 1]
            total += chance * max(value([*contracts, x], active | {agent}) for x in offers)
        return total

    return value(list(contracts), active)


def worlds(spec):
    """A `Brute` for each equally likely draw of all the true costs."""
    private, n = spec.get("private", {}), len(spec["costs"])
    draws = itertools.product(private.get("shared", [1]), *private.get("own", [[1]] * n))
    return [
        Brute(spec | {"costs": [cost * shared * own for cost, own in zip(spec["costs"], owns, strict=True)]})
        for shared, *owns in draws
    ]


def best_under_private_costs(spec, declines):
    """Keeps the draws of the costs that fit the answers so far, and tries every offer on them."""
    every = worlds(spec)
    chances = every[0].chances
    menus = [set().union({0}, *(any_contract(w, i, None) for w in every)) for i in range(len(chances))]

    @functools.cache
    def total(contracts, active, possible):
        agent, hired = len(contracts), frozenset(i for i, share in enumerate(contracts) if share)
        if agent == len(chances) or not possible:
            return sum(max(world.utilities(contracts, active)) for world in possible)

        def offering(x):
            yes = [w for w in possible if not declines or x * w.marginal(agent, hired) >= w.costs[agent]]
            no = [w for w in possible if w not in yes]
            answers = ((x, yes), (0, no))
            return sum(total((*contracts, paid), active | {agent}, tuple(some)) for paid, some in answers)

        present = max(offering(x) for x in menus[agent] if x + sum(contracts) <= 1)
        return chances[agent] * present + (1 - chances[agent]) * total((*contracts, 0), active, possible)

    return total((), frozenset(), tuple(every)) / len(every)


def best_of_six(spec, declines):
    """The same in floats, which are exact on dyadic numbers. A draw keeps its equilibria as 64 bits."""
    every = worlds(spec)
    brute, costs = every[0], np.array([world.costs for world in every], float)
    teams = sorted(map(frozenset, powerset(range(6))), key=brute.f.get, reverse=True)
    rewards, bits = np.array([brute.f[team] for team in teams], float), 1 << np.arange(64, dtype=np.uint64)

    @functools.cache
    def stable(agent, x):
        gains = x * np.array([brute.marginal(agent, team) for team in teams], float) - costs[:, [agent]]
        return np.where([agent in team for team in teams], gains >= 0, gains <= 0) @ bits

    def total(agent, hired, left, draws, alive):
        if agent == 6 or not len(draws):
            return left * rewards[np.bitwise_count(~alive & (alive - 1))].sum()

        def after(x, some):
            kept = alive[some] & stable(agent, x)[draws[some]]
            return total(agent + 1, hired | {agent} if x else hired, left - x, draws[some], kept)

        best = absent = after(0, slice(None))
        for x in menus[agent][menus[agent] <= left]:
            yes = (x * float(brute.marginal(agent, hired)) >= costs[draws, agent]) | (not declines)
            best = max(best, after(x, yes) + after(0, ~yes)) if yes.any() else best
        return absent + float(brute.chances[agent]) * (best - absent)

    margins = [{float(brute.marginal(agent, team)) for team in teams} - {0} for agent in range(6)]
    menus = [np.unique(np.divide.outer(costs[:, agent], list(margins[agent]))) for agent in range(6)]
    start = np.full(len(every), bits.sum())
    return total(0, frozenset(), 1, np.arange(len(every)), start) / len(every)
