"""What an offer does at once."""

from dataclasses import dataclass, field

import numpy as np

from contract_baselines.advice.situation import Situation
from contract_env.common import rounded_up
from contract_env.solvers import agents_who_matter, equilibrium, price, willing

MOST_EXAMINED = 2000
"""Later agents who are examined one by one: the likeliest."""


@dataclass(frozen=True)
class Effects:
    """What an offer does if nobody else is hired. Agents are numbers, and shares are fractions.

    With a cost margin, it is judged at the highest costs. With private costs, it is judged at the arrival's
    highest cost and as if all the hired worked, and the lists after `beside` are empty.

    Attributes:
        works: Whether the arrival works.
        beside: The others who work.
        marginal: What the arrival adds to them.
        least: The least share that makes it work beside them; None if it adds nothing and costs something.
        reward: The reward of all who work.
        pay: The arrival's share of that.
        chance: With private costs, the probability that its share of `marginal` covers its true cost. Under
            `declines` that is the probability that it accepts.
        margin: The offer less `least` as it is printed, or 0.
        guards: Later agents beside whom it would stop working at `least`, and goes on at this offer.
        threats: Later agents beside whom it would stop working even so.
        threat_chances: For each of `threats`, the probability that it comes.
        stops: Those who work now, and would stop.
        underpaid: Those whose earlier offer was too low to make them work, even when it was made.
    """

    works: bool
    beside: list[int]
    marginal: float
    least: float | None
    reward: float
    pay: float
    chance: float | None = None
    margin: float = 0.0
    guards: list[int] = field(default_factory=list)
    threats: list[int] = field(default_factory=list)
    threat_chances: list[float] = field(default_factory=list)
    stops: list[int] = field(default_factory=list)
    underpaid: list[int] = field(default_factory=list)


def _least(cost: float, marginal: float) -> float | None:
    return price(cost, marginal) if marginal > 0 or cost == 0 else None


def _private_effects(situation: Situation, share: float) -> Effects:
    market, arrival, hired = situation.market, situation.arrival, situation.hired
    marginal, cost = situation.instance.reward.marginal(arrival, hired), market.cost_range(arrival)[1]
    reward, works = situation.instance.reward([*hired, arrival]), willing(share, marginal, cost)
    chance = market.chance(arrival, share, marginal)
    return Effects(works, hired, marginal, _least(cost, marginal), reward, share * reward, chance)


def effects_of(situation: Situation, share: float) -> Effects:
    """What this share does. Give it as it is printed, since that is the offer that will be made."""
    if situation.instance.private:
        return _private_effects(situation, share)
    instance, arrival, cost = situation.dearest, situation.arrival, situation.cost
    contracts, adds = situation.contracts.copy(), instance.reward.marginal
    before = equilibrium(instance, contracts, situation.active & (np.arange(instance.n) != arrival)).workers
    earlier, underpaid, guards, threats = (list[int]() for _ in range(4))
    for agent, paid in situation.shares.items():
        if agent in before:
            earlier.append(agent)
        elif paid and not willing(paid, adds(agent, earlier), instance.costs[agent]):
            underpaid.append(agent)
    contracts[arrival] = min(share, situation.left)
    after = equilibrium(instance, contracts, situation.active)
    works, beside = arrival in after.workers, [agent for agent in after.workers if agent != arrival]
    marginal = adds(arrival, beside)
    least = _least(cost, marginal)
    rivals = np.intersect1d(situation.later, agents_who_matter(instance)).tolist() if works and least else []
    for rival in sorted(rivals, key=lambda agent: -instance.probabilities[agent])[:MOST_EXAMINED]:
        if not willing(least or 0, left := adds(arrival, [*beside, rival]), cost):
            (guards if willing(share, left, cost) else threats).append(rival)
    return Effects(
        works,
        beside,
        marginal,
        least,
        after.reward,
        share * after.reward,
        margin=0.0 if least is None else max(0.0, share - rounded_up(least)),
        guards=guards,
        threats=threats,
        stops=sorted(set(before) - set(after.workers)),
        threat_chances=instance.probabilities[threats].tolist(),
        underpaid=underpaid,
    )
