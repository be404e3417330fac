"""What an offer does at once: who works, what it comes to, and which later agents it guards against."""

from dataclasses import dataclass, field

import numpy as np

from contract_baselines.advice.situation import Situation
from contract_env.common import rounded_up
from contract_env.solvers import equilibrium, price, willing

MOST_EXAMINED = 2000
"""Later agents who are examined one by one: the likeliest."""


@dataclass(frozen=True)
class Effects:
    """What an offer does if nobody else is hired. Agents are numbers, and shares are fractions.

    Attributes:
        works: Whether the arrival works.
        beside: The others who work.
        marginal: What the arrival adds to them.
        least: The least share that makes it work beside them; None if it adds nothing and costs something.
        margin: The offer less `least`, or 0.
        guards: Later agents beside whom it would stop working at `least`, and goes on at this offer.
        threats: Later agents beside whom it would stop working even so.
        stops: Those who work now, and would stop.
        reward: The reward of all who work.
        pay: The arrival's share of that.
        threat_chances: For each of `threats`, the probability that it comes.
        underpaid: Those whose earlier offer was too low to make them work, even when it was made.
    """

    works: bool
    beside: list[int]
    marginal: float
    least: float | None
    margin: float
    guards: list[int]
    threats: list[int]
    stops: list[int]
    reward: float
    pay: float
    threat_chances: list[float] = field(default_factory=list)
    underpaid: list[int] = field(default_factory=list)


def rivals_of(situation: Situation) -> list[int]:
    """The later agents who may come and work, the likeliest first."""
    instance, later = situation.instance, situation.later
    possible = instance.probabilities[later] > 0
    if instance.reward.submodular:
        possible &= instance.reward.singles[later] > instance.costs[later]
    rivals: list[int] = sorted(later[possible].tolist(), key=lambda agent: -instance.probabilities[agent])
    return [] if instance.reward.additive else rivals


def _underpaid(situation: Situation, workers: set[int]) -> list[int]:
    instance, earlier, found = situation.instance, list[int](), []
    for agent, share in situation.past.items():
        if agent in workers:
            earlier.append(agent)
        elif share and not willing(share, instance.reward.marginal(agent, earlier), instance.costs[agent]):
            found.append(agent)
    return found


def effects_of(situation: Situation, share: float) -> Effects:
    """Who works is judged at the offer as it is printed, since that is the one that will be made."""
    instance, arrival, contracts = situation.instance, situation.arrival, situation.contracts
    active, cost = situation.active, float(instance.costs[arrival])
    before = equilibrium(instance, contracts, active & (np.arange(instance.n) != arrival))
    contracts[arrival] = max(share, min(rounded_up(share), 1 - situation.spent))
    after = equilibrium(instance, contracts, active)
    works, beside = arrival in after.workers, [agent for agent in after.workers if agent != arrival]
    marginal = instance.reward.marginal(arrival, beside)
    least = price(cost, marginal) if marginal > 0 or cost == 0 else None
    guards, threats = list[int](), list[int]()
    for rival in rivals_of(situation)[:MOST_EXAMINED] if works and least else ():
        if not willing(least or 0, left := instance.reward.marginal(arrival, [*beside, rival]), cost):
            (guards if willing(share, left, cost) else threats).append(rival)
    return Effects(
        works=works,
        beside=beside,
        marginal=marginal,
        least=least,
        margin=share - least if least is not None and rounded_up(share) > rounded_up(least) else 0.0,
        guards=guards,
        threats=threats,
        stops=sorted(set(before.workers) - set(after.workers)),
        reward=after.reward,
        pay=share * after.reward,
        threat_chances=instance.probabilities[threats].tolist(),
        underpaid=_underpaid(situation, set(before.workers)),
    )
